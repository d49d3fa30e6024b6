//! SLEEPYLAND's models, and their download: the program's only use of the network.

use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{self, Sender};
use sha1::{Digest, Sha1};
use ureq::tls::{RootCerts, TlsConfig};

use super::{Library, ModelError};
use crate::model::networks::{Card, Model};

/// Model files of format 1 are told by this, so it cannot change.
pub(super) const ORIGIN: &str = "U-Sleep as retrained and published by SLEEPYLAND";
pub const PAIR: &str = "u-sleep-nsrr-2024";
pub const EEG_ONLY: &str = "u-sleep-nsrr-2024_eeg";
pub const EOG_ONLY: &str = "u-sleep-nsrr-2024_eog";
pub const TERMS: &str = "SLEEPYLAND's maintainers state that these weights inherit the data agreements of the \
    National Sleep Research Resource: non-commercial research only, no redistribution, and no clinical use without authorisation.";

const ADDRESS: &str = "https://raw.githubusercontent.com/biomedical-signal-processing/sleepyland/\
    1d28918c1e627ef92584e24c7fe5e1f9c1aa27d1/usleepyland/model";
/// Several times the size of a checkpoint.
const MAX_BYTES: usize = 128 << 20;

#[derive(Clone)]
pub struct Published {
    pub name: &'static str,
    /// The epoch of training at which it was saved, and its Dice score then, as in the file's name.
    pub epoch: u32,
    pub dice: &'static str,
    /// As git hashes a file.
    pub blob: String,
}

/// What can be downloaded, and how.
#[derive(Clone)]
pub struct Catalogue {
    pub address: String,
    pub models: Vec<Published>,
    pub proxy: Option<ureq::Proxy>,
    /// How long the server may stay silent.
    pub patience: Duration,
}

#[derive(Debug, thiserror::Error)]
pub enum DownloadError {
    #[error("cannot download {name}: {cause}. Fetch {address} by hand, then import that file")]
    Failed { name: &'static str, cause: String, address: String },
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error("the download was cancelled")]
    Cancelled,
}

/// Some bytes and the whole file's size, if the server gave that. No bytes mean the end.
type Piece = Result<(Vec<u8>, Option<u64>), ureq::Error>;

impl Default for Catalogue {
    fn default() -> Self {
        let models = [
            (PAIR, 1161, "0.76550", "bfcee1f2ee16e5f124664b7e915550aaf455b370"),
            (EEG_ONLY, 877, "0.74960", "e30c3c649904beb79dcc36983700eb9237f4bf1b"),
            (EOG_ONLY, 1459, "0.75670", "2b1d3b3f83e6bd6f156d32c0618cb275a2dd8165"),
        ];
        Self {
            address: ADDRESS.into(),
            models: models
                .map(|(name, epoch, dice, blob)| Published { name, epoch, dice, blob: blob.into() })
                .into(),
            proxy: ureq::Proxy::try_from_env(),
            patience: Duration::from_secs(30),
        }
    }
}

impl Published {
    pub fn card(&self) -> Card {
        Card {
            channels: Vec::new(),
            name: self.name.into(),
            origin: ORIGIN.into(),
            training_data: "Cohorts of the National Sleep Research Resource.".into(),
            terms: TERMS.into(),
            accuracy: format!(
                "Dice score {} on its authors' validation data. Not measured with hypnolens.",
                self.dice
            ),
            takes_eog: self.name == EOG_ONLY,
        }
    }
}

impl Catalogue {
    /// A model file, with its published card if it is one of these.
    pub fn load(&self, path: &Path) -> Result<Model, ModelError> {
        let model = Model::load(path)?;
        let blob = std::fs::read(path).map(|bytes| blob_hash(&bytes)).unwrap_or_default();
        let published = self.models.iter().find(|published| published.blob == blob);
        Ok(Model { card: published.map_or(model.card, Published::card), ..model })
    }

    /// Adds a model to the library, whole or not at all. `progress` gets the bytes so far and their total.
    pub fn download(
        &self,
        published: &Published,
        library: &Library,
        mut progress: impl FnMut(u64, Option<u64>) -> ControlFlow<()>,
    ) -> Result<PathBuf, DownloadError> {
        let Published { name, epoch, dice, .. } = *published;
        let address = format!(
            "{}/{name}/model/@epoch_{epoch}_val_dice_{dice}.h5",
            self.address.trim_end_matches('/')
        );
        let failed = |cause: &dyn std::fmt::Display| DownloadError::Failed {
            name,
            cause: cause.to_string(),
            address: address.clone(),
        };

        // On a thread of its own, so that a silent server holds up nothing.
        let (sender, pieces) = channel::bounded(4);
        let (agent, wanted) = (self.agent(), address.clone());
        std::thread::spawn(move || {
            fetch(&agent, &wanted, &sender).or_else(|error| sender.send(Err(error)))
        });
        let mut bytes = Vec::new();
        loop {
            let piece = pieces
                .recv_timeout(self.patience)
                .map_err(|_| failed(&"the server did not answer in time"))?;
            let (piece, total) =
                piece.map_err(|error| failed(&format!("the connection failed ({error})")))?;
            if piece.is_empty() || bytes.len() > MAX_BYTES {
                break;
            }
            bytes.extend(piece);
            if progress(bytes.len() as u64, total).is_break() {
                return Err(DownloadError::Cancelled);
            }
        }
        if blob_hash(&bytes) != published.blob {
            return Err(failed(&"what arrived is not the published file (its hash differs)"));
        }
        let file = tempfile::NamedTempFile::new().map_err(|cause| failed(&cause))?;
        std::fs::write(&file, &bytes).map_err(|cause| failed(&cause))?;
        Ok(library.add(&Model { card: published.card(), ..Model::load(file.path())? })?)
    }

    #[expect(
        deprecated,
        reason = "ring lacks post-quantum key exchange, which a public, hashed file does not need"
    )]
    fn agent(&self) -> ureq::Agent {
        // The system's certificates, which a hospital's proxy needs.
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config =
            ureq::Agent::config_builder().tls_config(tls.build()).proxy(self.proxy.clone());
        config.timeout_global(Some(Duration::from_secs(3600))).build().into()
    }
}

fn fetch(agent: &ureq::Agent, address: &str, sender: &Sender<Piece>) -> Result<(), ureq::Error> {
    let body = agent.get(address).call()?.into_body();
    let (total, mut reader, mut buffer) =
        (body.content_length(), body.into_reader(), vec![0; 1 << 16]);
    loop {
        let count = reader.read(&mut buffer)?;
        sender.send(Ok((buffer[..count].to_vec(), total))).map_err(io::Error::other)?;
        if count == 0 {
            return Ok(());
        }
    }
}

pub fn blob_hash(bytes: &[u8]) -> String {
    let hash =
        Sha1::new().chain_update(format!("blob {}\0", bytes.len())).chain_update(bytes).finalize();
    hash.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::library::Weights;
    use crate::model::staging::Voters;
    use crate::test_support::{Reply, real_data, serve};

    fn keras_file() -> Option<Vec<u8>> {
        Some(std::fs::read(real_data("reference/keras-usleep-random.h5")?).unwrap())
    }

    #[test]
    fn a_file_is_hashed_as_git_does() {
        assert_eq!(blob_hash(b"hello\n"), "ce013625030ba8dba906f756967f9e9ca394464a");
    }

    #[test]
    fn downloads_get_their_cards_and_stand_in_where_a_kind_of_channel_is_missing() {
        let Some(file) = keras_file() else { return };
        let folder = tempfile::tempdir().unwrap();
        let (library, (catalogue, requests)) =
            (Library::in_data_folder(folder.path()), serve(&file, Reply::Whole));
        let mut last = (0, None);
        for published in &catalogue.models {
            let note = |done, total| {
                last = (done, total);
                ControlFlow::Continue(())
            };
            assert_eq!(
                Model::load(&catalogue.download(published, &library, note).unwrap()).unwrap().card,
                published.card()
            );
        }
        assert_eq!(last, (file.len() as u64, Some(file.len() as u64)));
        assert!(
            requests
                .recv()
                .unwrap()
                .starts_with("GET /u-sleep-nsrr-2024/model/@epoch_1161_val_dice_0.76550.h5 ")
        );

        let pair = library.find(PAIR).unwrap();
        let stand_in = |chosen, eeg: &[usize], eog: &[usize]| {
            library
                .stand_in(chosen, &Voters { eeg: eeg.into(), eog: eog.into(), ..Voters::default() })
        };
        assert_eq!(
            [stand_in(&pair, &[0], &[]), stand_in(&pair, &[], &[0])],
            [EEG_ONLY, EOG_ONLY].map(|name| library.find(name))
        );
        assert_eq!(
            [stand_in(&pair, &[0], &[1]), stand_in(&Weights::Starter, &[0], &[])],
            [None, None]
        );
    }

    #[test]
    fn a_cut_wrong_silent_or_refused_reply_leaves_nothing_and_gives_the_address() {
        let Some(file) = keras_file() else { return };
        let folder = tempfile::tempdir().unwrap();
        for (reply, cause) in [
            (Reply::Cut, "connection failed"),
            (Reply::Wrong, "hash"),
            (Reply::Stalled, "in time"),
            (Reply::Missing, "404"),
        ] {
            let (mut catalogue, _requests) = serve(&file, reply);
            if reply == Reply::Stalled {
                catalogue.patience = Duration::from_millis(300);
            }
            let result = catalogue.download(
                &catalogue.models[0],
                &Library::in_data_folder(folder.path()),
                |_, _| ControlFlow::Continue(()),
            );
            let message = result.unwrap_err().to_string();
            assert!(message.contains(cause) && message.contains(&catalogue.address), "{message}");
            assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
        }
    }

    #[test]
    fn a_proxy_is_asked_in_place_of_the_server() {
        let folder = tempfile::tempdir().unwrap();
        let ((mut catalogue, at_server), (proxy, at_proxy)) =
            (serve(b"", Reply::Whole), serve(b"", Reply::Missing));
        catalogue.proxy = Some(ureq::Proxy::new(&proxy.address).unwrap());
        assert!(
            catalogue
                .download(&catalogue.models[0], &Library::in_data_folder(folder.path()), |_, _| {
                    ControlFlow::Continue(())
                })
                .is_err()
        );
        assert!(
            at_proxy.recv().unwrap().contains(catalogue.address.trim_start_matches("http://"))
                && at_server.is_empty()
        );
    }
}
