//! The download of published models: the program's only use of the network.

use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{self, Sender};
use ureq::tls::{RootCerts, TlsConfig};

use super::published::{Catalogue, File, Published};
use super::{Library, ModelError};
use crate::networks::Model;

/// Several times the size of a checkpoint.
const MAX_BYTES: usize = 128 << 20;

#[derive(Debug, thiserror::Error)]
pub enum DownloadError {
    #[error("cannot download {name}: {cause}. Fetch {} by hand, then import {}", addresses.join(", "), if addresses.len() == 1 { "that file" } else { "them from one folder" })]
    Failed { name: String, cause: String, addresses: Vec<String> },
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error("the download was cancelled")]
    Cancelled,
}

/// Some bytes and the whole file's size, if the server gave that. No bytes mean the end.
type Piece = Result<(Vec<u8>, Option<u64>), ureq::Error>;

impl Catalogue {
    /// Adds a model to the library, whole or not at all. `progress` gets the share that is done.
    pub fn download(
        &self,
        published: &Published,
        library: &Library,
        mut progress: impl FnMut(f32) -> ControlFlow<()>,
    ) -> Result<PathBuf, DownloadError> {
        let Published { card, servers, files } = published;
        let failed = |cause: &dyn std::fmt::Display| DownloadError::Failed {
            name: card.name.clone(),
            cause: cause.to_string(),
            addresses: files.iter().map(|file| format!("{}/{}", servers[0], file.path)).collect(),
        };
        let mut parts = Vec::new();
        for (index, file) in files.iter().enumerate() {
            let progress = &mut |share| progress((index as f32 + share) / files.len() as f32);
            let mut outcome = Err(String::new());
            for server in servers {
                outcome = outcome.or_else(|_| self.receive(server, file, progress));
            }
            let bytes = outcome.map_err(|cause| failed(&cause))?.ok_or(DownloadError::Cancelled)?;
            let copy = tempfile::NamedTempFile::new().map_err(|cause| failed(&cause))?;
            std::fs::write(&copy, &bytes).map_err(|cause| failed(&cause))?;
            parts.push(Model::load(copy.path()).map_err(|error| match error {
                // The copy's name would mean nothing to the user.
                ModelError::Load { fault, .. } => failed(&fault),
                error => error.into(),
            })?);
        }
        Ok(library.add(&Model::joined(parts, card.clone()).map_err(|cause| failed(&cause))?)?)
    }

    /// `None` if `progress` cancels.
    fn receive(
        &self,
        server: &str,
        file: &File,
        progress: &mut dyn FnMut(f32) -> ControlFlow<()>,
    ) -> Result<Option<Vec<u8>>, String> {
        // On a thread of its own, so that a silent server holds up nothing.
        let (sender, pieces) = channel::bounded(4);
        let (agent, address) = (self.agent(), format!("{server}/{}", file.path));
        std::thread::spawn(move || {
            fetch(&agent, &address, &sender).or_else(|error| sender.send(Err(error)))
        });
        let mut bytes = Vec::new();
        loop {
            let piece = pieces
                .recv_timeout(self.patience)
                .map_err(|_| "the server did not answer in time")?;
            let (piece, total) =
                piece.map_err(|error| format!("the connection failed ({error})"))?;
            if piece.is_empty() || bytes.len() > MAX_BYTES {
                break;
            }
            bytes.extend(piece);
            let share = total.or(file.bytes).map_or(0.0, |total| bytes.len() as f32 / total as f32);
            if progress(share.min(1.0)).is_break() {
                return Ok(None);
            }
        }
        match file.is(&bytes) {
            true => Ok(Some(bytes)),
            false => Err("what arrived is not the published file (its hash differs)".into()),
        }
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
