//! The models that others have published: their cards, addresses and hashes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use hypnolens_core::files;
use hypnolens_core::memory::AlignedBuffer;
use sha1::{Digest, Sha1};
use sha2::Sha256;

use super::ModelError;
use super::formats::{ARCHIVE_EXTENSION, read_bytes, robust_files_in};
use crate::networks::{Model, ModelCard};

/// Model files of format 1 are recognised as SLEEPYLAND's by this text, so it cannot change.
pub(super) const SLEEPYLAND_ORIGIN: &str = "U-Sleep as retrained and published by SLEEPYLAND";
/// SLEEPYLAND's U-Sleep for an EEG with an EOG. The next two take one kind of channel alone.
pub const EEG_AND_EOG: &str = "u-sleep-nsrr-2024";
pub const EEG_ONLY: &str = "u-sleep-nsrr-2024_eeg";
pub const EOG_ONLY: &str = "u-sleep-nsrr-2024_eog";
/// Dreem's RobustSleepNet, which takes any set of channels.
pub const ROBUST: &str = "robustsleepnet";
/// dslaborg's three training runs of U-Sleep.
const DSLABORG: [&str; 3] = ["u-sleep-dslaborg-1", "u-sleep-dslaborg-2", "u-sleep-dslaborg-3"];
/// The models that are offered to a new user. Both are under the MIT licence. The first gives the
/// confidence inside epochs.
pub const RECOMMENDED: [&str; 2] = [DSLABORG[0], ROBUST];
pub const SLEEPYLAND: [&str; 3] = [EEG_AND_EOG, EEG_ONLY, EOG_ONLY];
/// The terms that a user must accept before SLEEPYLAND's models are downloaded.
pub const SLEEPYLAND_TERMS: &str = "SLEEPYLAND's maintainers state that these weights inherit the \
    data agreements of the National Sleep Research Resource: non-commercial research only, no \
    redistribution, and no clinical use without authorisation.";

const GITHUB: &str = "https://raw.githubusercontent.com";

/// The file of one of RobustSleepNet's seven networks.
struct RobustFile {
    /// The cohort that this network was not trained on.
    left_out_cohort: &'static str,
    folder: &'static str,
    sha256: &'static str,
}

const ROBUST_FILES: [RobustFile; 7] = [
    RobustFile {
        left_out_cohort: "DOD-H",
        folder: "fdbd193a-0408-4fc8-9a6a-a18351459512",
        sha256: "07ed101eb18e0bff0d72f5f547e261edc5cc4bf7c7de41fe1d5d7f9d96c4a9f7",
    },
    RobustFile {
        left_out_cohort: "DOD-O",
        folder: "a2eb4aed-90de-4968-8535-a424588c0dfa",
        sha256: "e79d91595e25feece64348a1e3ca537529e0a3a28a5eaecfacfdb5ed68a13eb0",
    },
    RobustFile {
        left_out_cohort: "MASS",
        folder: "415fe39c-0729-41b6-bf8a-a04570042f5c",
        sha256: "e92df6faeb56fe36367918a1330a2edb648aa0ad8cbac7d67a59b02f941d4189",
    },
    RobustFile {
        left_out_cohort: "MESA",
        folder: "e5844e92-6b9b-4033-8362-2f139c7bab0e",
        sha256: "97d86e0c2c1dd6628205a5ea5727800124b9bb60d3978acf8e87d702f491c3b1",
    },
    RobustFile {
        left_out_cohort: "MrOS",
        folder: "be685bd5-eaab-4c22-b2e6-c487ecc8773c",
        sha256: "ba5c89d648257526f6f80cdc0f7bee00964bb02c9e3a0355f2ebefac683620e1",
    },
    RobustFile {
        left_out_cohort: "SHHS",
        folder: "8f1969fa-0f79-426e-aaa5-7ab3a076a215",
        sha256: "5326139c6d03a5c3e1bfc6f508975ae1904e9456df8a808fcd23611c9a786586",
    },
    RobustFile {
        left_out_cohort: "Sleep-EDF",
        folder: "0dfcee73-055a-4c4d-929c-8fdf630e14f1",
        sha256: "f25df5e1efc3c43ef1d487f03b3430ef691070bb58fca78b560150e23f63fe0a",
    },
];

/// The file of one of SLEEPYLAND's models. It is named after the epoch of training at which it was
/// saved, and its Dice score then.
struct SleepylandFile {
    model_name: &'static str,
    training_epoch: u32,
    dice_score: &'static str,
    git_hash: &'static str,
}

/// SLEEPYLAND's three U-Sleeps, one for each combination of EEG and EOG.
const SLEEPYLAND_FILES: [SleepylandFile; 3] = [
    SleepylandFile {
        model_name: EEG_AND_EOG,
        training_epoch: 1161,
        dice_score: "0.76550",
        git_hash: "bfcee1f2ee16e5f124664b7e915550aaf455b370",
    },
    SleepylandFile {
        model_name: EEG_ONLY,
        training_epoch: 877,
        dice_score: "0.74960",
        git_hash: "e30c3c649904beb79dcc36983700eb9237f4bf1b",
    },
    SleepylandFile {
        model_name: EOG_ONLY,
        training_epoch: 1459,
        dice_score: "0.75670",
        git_hash: "2b1d3b3f83e6bd6f156d32c0618cb275a2dd8165",
    },
];

/// The SHA-256 of the file of each of the [`DSLABORG`] models.
const DSLABORG_HASHES: [&str; 3] = [
    "eb88c447b543918f2e16a2ce3f4d40e9ae975b07b34f4709568d3a66ff2287ee",
    "bb764d9edcbe66e81b3286e1bb629267f369cfbe89690148ed3bf1b9a8fdb0af",
    "7a8d55940e61da3c6c1b12689647eed105724ea6cf2246ec2aef465db168aa8e",
];

/// A model that can be downloaded.
#[derive(Clone)]
pub struct PublishedModel {
    pub card: ModelCard,
    /// The base addresses of its files, which are tried in turn.
    pub servers: Vec<String>,
    pub files: Vec<PublishedFile>,
}

/// One file of a published model.
#[derive(Clone)]
pub struct PublishedFile {
    /// Its path below the base address.
    pub path: String,
    pub hash: FileHash,
    pub size_bytes: Option<u64>,
    /// If the model has several files, the card of this file when it is used alone.
    pub card: Option<ModelCard>,
}

/// The hash, in hexadecimal, against which a download is checked.
#[derive(Clone)]
pub enum FileHash {
    /// SHA-1, as git hashes a file.
    GitBlob(String),
    Sha256(String),
}

/// The published models, and the network settings for downloading them.
#[derive(Clone)]
pub struct Catalogue {
    pub models: Vec<PublishedModel>,
    pub proxy: Option<ureq::Proxy>,
    /// How long the server may stay silent.
    pub silence_timeout: Duration,
}

impl Default for Catalogue {
    fn default() -> Self {
        let mut models = vec![robust_sleep_net()];
        models.extend((0..DSLABORG.len()).map(dslaborg_model));
        models.extend(SLEEPYLAND_FILES.map(sleepyland_model));
        Self {
            models,
            proxy: super::proxy::system_proxy(),
            silence_timeout: Duration::from_secs(30),
        }
    }
}

/// Describes RobustSleepNet, which is published as one file for each of its networks.
fn robust_sleep_net() -> PublishedModel {
    let card = ModelCard {
        name: ROBUST.into(),
        origin: "RobustSleepNet (Guillot and Thorey 2021), as Dreem publishes it: the mean of \
            seven networks"
            .into(),
        training_data: format!(
            "{}. Each network leaves one of these cohorts out.",
            robust_cohorts(None)
        ),
        terms: "MIT licence, Dreem. Its repository says nothing else of the weights.".into(),
        accuracy: "Its authors give kappa 0.75 to 0.83 for each network on the cohort that it \
            left out. With hypnolens, the seven reach 0.86 on one night of another (ucddb018, \
            one EEG, 822 epochs)."
            .into(),
        ..ModelCard::default()
    };
    PublishedModel {
        files: ROBUST_FILES.iter().map(|file| robust_member_file(file, &card)).collect(),
        servers: vec![format!(
            "{GITHUB}/Dreem-Organization/RobustSleepNet/c8ff3f6f857299eb2bf2e9400483084d5ecd4106/pretrained_model"
        )],
        card,
    }
}

/// Describes one of RobustSleepNet's files, with a card derived from that of the whole model.
fn robust_member_file(file: &RobustFile, whole_card: &ModelCard) -> PublishedFile {
    let card = ModelCard {
        name: format!("{ROBUST}-without-{}", file.left_out_cohort.to_lowercase()),
        origin: "One of the seven networks of RobustSleepNet (Guillot and Thorey 2021), as Dreem \
            publishes it"
            .into(),
        training_data: format!("{}.", robust_cohorts(Some(file.left_out_cohort))),
        accuracy: String::new(),
        ..whole_card.clone()
    };
    PublishedFile {
        path: format!("{}/best_model.gz", file.folder),
        hash: FileHash::Sha256(file.sha256.into()),
        size_bytes: Some(747_520),
        card: Some(card),
    }
}

/// Lists RobustSleepNet's training cohorts, separated by commas.
fn robust_cohorts(except: Option<&str>) -> String {
    let cohorts = ROBUST_FILES.iter().map(|file| file.left_out_cohort);
    cohorts.filter(|&cohort| Some(cohort) != except).collect::<Vec<_>>().join(", ")
}

/// Describes the model at `index` in [`DSLABORG`].
fn dslaborg_model(index: usize) -> PublishedModel {
    let run = index + 1;
    let file = PublishedFile {
        path: format!("usleep-run{run}.pth"),
        hash: FileHash::Sha256(DSLABORG_HASHES[index].into()),
        size_bytes: Some(12_551_209),
        card: None,
    };
    PublishedModel {
        card: ModelCard {
            name: DSLABORG[index].into(),
            origin: format!(
                "The full-size U-Sleep as retrained and published by dslaborg with AnySleep, \
                run {run} of 3"
            ),
            training_data: "The 13 cohorts of the U-Sleep study: ABC, CCSHS, CFS, CHAT, DCSM, \
                HomePAP, MESA, MrOS, PhysioNet 2018, SHHS, SOF, and Sleep-EDF's cassette and \
                telemetry studies.".into(),
            terms: "MIT licence, dslaborg.".into(),
            accuracy: "Its authors give a mean F1 of 0.77 on cohorts that it was not trained on. \
                Not measured with hypnolens.".into(),
            ..ModelCard::default()
        },
        servers: vec![
            "https://media.githubusercontent.com/media/dslaborg/AnySleep/850a3d150c2f66dd6058ef9e511f13b18204beb3/models".into(),
            format!("{GITHUB}/dslaborg/AnySleep/899bfff284f3eb3e7448bc90990f2230757470a2/models"),
        ],
        files: vec![file],
    }
}

/// Describes one of SLEEPYLAND's models.
fn sleepyland_model(file: SleepylandFile) -> PublishedModel {
    let SleepylandFile { model_name, training_epoch, dice_score, git_hash } = file;
    let published_file = PublishedFile {
        path: format!("{model_name}/model/@epoch_{training_epoch}_val_dice_{dice_score}.h5"),
        hash: FileHash::GitBlob(git_hash.into()),
        size_bytes: None,
        card: None,
    };
    PublishedModel {
        card: ModelCard {
            channels: Vec::new(),
            name: model_name.into(),
            origin: SLEEPYLAND_ORIGIN.into(),
            training_data: "Cohorts of the National Sleep Research Resource. The settings of the \
                EEG model name ABC, APOE, APPLES, CCSHS, CFS, CHAT, HomePAP, MESA, MNC, MrOS, \
                MSP, NCHSDB, SHHS, SOF, WSC and the tutorial set."
                .into(),
            terms: SLEEPYLAND_TERMS.into(),
            accuracy: format!(
                "Dice score {dice_score} on its authors' validation data. \
                Not measured with hypnolens."
            ),
            takes_eog: model_name == EOG_ONLY,
        },
        servers: vec![format!(
            "{GITHUB}/biomedical-signal-processing/sleepyland/1d28918c1e627ef92584e24c7fe5e1f9c1aa27d1/usleepyland/model"
        )],
        files: vec![published_file],
    }
}

impl PublishedModel {
    /// Whether the user must accept the model's terms before it is downloaded.
    pub fn needs_consent(&self) -> bool {
        self.card.terms == SLEEPYLAND_TERMS
    }

    /// Returns the model's card if `contents` include all its files, or a file's own card if they
    /// are that file alone.
    fn card_for_contents(&self, contents: &[AlignedBuffer<u8>]) -> Option<ModelCard> {
        let present: Vec<_> = self
            .files
            .iter()
            .filter(|file| contents.iter().any(|bytes| file.matches(bytes)))
            .collect();
        if present.len() == self.files.len() {
            return Some(self.card.clone());
        }
        match present[..] {
            [file] if contents.len() == 1 => file.card.clone(),
            _ => None,
        }
    }
}

impl PublishedFile {
    /// Whether `bytes` are the content of this file.
    pub fn matches(&self, bytes: &[u8]) -> bool {
        if self.size_bytes.is_some_and(|size| size != bytes.len() as u64) {
            return false;
        }
        match &self.hash {
            FileHash::GitBlob(hash) => *hash == git_blob_hash(bytes),
            FileHash::Sha256(hash) => *hash == sha256(bytes),
        }
    }
}

impl Catalogue {
    /// Takes every file from `server`, if one is given.
    pub fn with_mirror(mut self, server: Option<&str>) -> Self {
        if let Some(server) = server {
            for model in &mut self.models {
                model.servers = vec![server.trim_end_matches('/').into()];
            }
        }
        self
    }

    /// The published models with these names, in that order.
    pub fn named<'a>(
        &'a self,
        names: &'a [&str],
    ) -> impl Iterator<Item = &'a PublishedModel> + Clone {
        names.iter().filter_map(|name| self.models.iter().find(|model| model.card.name == *name))
    }

    /// The size of the download of these models, such as "17.8 MB".
    pub fn download_size(&self, names: &[&str]) -> String {
        let files = self.named(names).flat_map(|model| &model.files);
        let total_bytes: u64 = files.filter_map(|file| file.size_bytes).sum();
        format!("{:.1} MB", total_bytes as f64 / 1e6)
    }

    /// Loads a model file or a folder of them, with its published card if it is in the catalogue.
    pub fn load(&self, path: &Path) -> Result<Model, ModelError> {
        let model = Model::load(path)?;
        Ok(Model { card: self.published_card(path).unwrap_or(model.card), ..model })
    }

    /// Whether a path is worth hashing on every start: it is a folder, or has a published size.
    pub(super) fn may_be_published(&self, path: &Path) -> bool {
        let mut sizes =
            self.models.iter().flat_map(|model| &model.files).filter_map(|file| file.size_bytes);
        path.metadata()
            .is_ok_and(|metadata| metadata.is_dir() || sizes.any(|size| size == metadata.len()))
    }

    /// For one of RobustSleepNet's files, returns the folder that has all seven, if there is one.
    /// Any other path is returned as it is.
    pub fn complete_model_path(&self, path: &Path) -> PathBuf {
        if files::extension_of(path) != ARCHIVE_EXTENSION {
            return path.to_owned();
        }
        let has_all_files =
            |folder: &&Path| self.published_card(folder).is_some_and(|card| card.name == ROBUST);
        // The files are either in one folder, or each in a subfolder of it.
        path.ancestors().skip(1).take(2).find(has_all_files).unwrap_or(path).to_owned()
    }

    /// Recognises a file or a folder by its hashes, and returns its published card.
    fn published_card(&self, path: &Path) -> Option<ModelCard> {
        let paths = if path.is_dir() { robust_files_in(path).ok()? } else { vec![path.to_owned()] };
        let candidates: Vec<_> = self
            .models
            .iter()
            .filter(|model| paths.len() == 1 || paths.len() == model.files.len())
            .collect();
        if candidates.is_empty() {
            return None;
        }
        let contents: Vec<_> =
            paths.iter().map(|path| read_bytes(path).ok()).collect::<Option<_>>()?;
        candidates.into_iter().find_map(|model| model.card_for_contents(&contents))
    }
}

/// The SHA-256 of `bytes`, in hexadecimal.
pub fn sha256(bytes: &[u8]) -> String {
    files::hexadecimal(&Sha256::digest(bytes))
}

/// The hash that git gives to a file with this content, in hexadecimal.
fn git_blob_hash(bytes: &[u8]) -> String {
    let header = format!("blob {}\0", bytes.len());
    files::hexadecimal(&Sha1::new().chain_update(header).chain_update(bytes).finalize())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_file_is_hashed_as_git_does() {
        assert_eq!(super::git_blob_hash(b"hello\n"), "ce013625030ba8dba906f756967f9e9ca394464a");
    }
}
