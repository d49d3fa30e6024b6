//! The download of published models: the program's only use of the network.

use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{self, Sender};
use ureq::tls::{RootCerts, TlsConfig};

use super::published::{Catalogue, PublishedFile, PublishedModel};
use super::{Library, ModelError};
use crate::networks::Model;

/// A download ends at this size, which is several times that of any published file.
const MAX_DOWNLOAD_BYTES: usize = 128 << 20;
const CHUNK_BYTES: usize = 1 << 16;
/// How many chunks the downloading thread may read ahead.
const QUEUED_CHUNKS: usize = 4;
/// The longest that one file may take, even if the server keeps sending.
const TOTAL_TIMEOUT: Duration = Duration::from_secs(3600);

/// Why a published model was not added to the library.
#[derive(Debug, thiserror::Error)]
pub enum DownloadError {
    #[error(
        "cannot download {name}: {cause}. Fetch {} by hand, then import {}",
        addresses.join(", "),
        if addresses.len() == 1 { "that file" } else { "them from one folder" }
    )]
    Failed { name: String, cause: String, addresses: Vec<String> },
    #[error(transparent)]
    Model(#[from] ModelError),
    #[error("the download was cancelled")]
    Cancelled,
}

/// The next bytes of a download. An empty chunk marks the end.
struct DownloadChunk {
    bytes: Vec<u8>,
    /// The size of the whole file, if the server stated it.
    total_bytes: Option<u64>,
}

type ChunkResult = Result<DownloadChunk, ureq::Error>;

impl Catalogue {
    /// Adds a model to the library, whole or not at all. `progress` gets the share that is done.
    pub fn download(
        &self,
        published: &PublishedModel,
        library: &Library,
        mut progress: impl FnMut(f32) -> ControlFlow<()>,
    ) -> Result<PathBuf, DownloadError> {
        let PublishedModel { card, servers, files } = published;
        let mut members = Vec::new();
        for (index, file) in files.iter().enumerate() {
            let mut file_progress = |share| progress((index as f32 + share) / files.len() as f32);
            let bytes = self
                .download_from_any(servers, file, &mut file_progress)
                .map_err(|cause| download_failed(published, cause))?
                .ok_or(DownloadError::Cancelled)?;
            members.push(load_downloaded(published, &bytes)?);
        }
        let model = Model::combine(members, card.clone())
            .map_err(|cause| download_failed(published, cause))?;
        Ok(library.add(&model)?)
    }

    /// Tries each server in turn. If all of them fail, the error is that of the last.
    fn download_from_any(
        &self,
        servers: &[String],
        file: &PublishedFile,
        progress: &mut dyn FnMut(f32) -> ControlFlow<()>,
    ) -> Result<Option<Vec<u8>>, String> {
        let mut last_error = String::new();
        for server in servers {
            match self.download_file(server, file, progress) {
                Ok(bytes) => return Ok(bytes),
                Err(error) => last_error = error,
            }
        }
        Err(last_error)
    }

    /// Downloads one file from one server, and checks its hash. Returns `None` if `progress`
    /// cancels.
    fn download_file(
        &self,
        server: &str,
        file: &PublishedFile,
        progress: &mut dyn FnMut(f32) -> ControlFlow<()>,
    ) -> Result<Option<Vec<u8>>, String> {
        // The request runs on another thread, so that this one can give up on a silent server.
        let (sender, chunks) = channel::bounded(QUEUED_CHUNKS);
        let agent = self.http_agent();
        let address = format!("{server}/{}", file.path);
        std::thread::spawn(move || {
            fetch(&agent, &address, &sender).or_else(|error| sender.send(Err(error)))
        });
        let mut bytes = Vec::new();
        loop {
            let chunk = chunks
                .recv_timeout(self.silence_timeout)
                .map_err(|_| "the server did not answer in time")?
                .map_err(|error| format!("the connection failed ({error})"))?;
            if chunk.bytes.is_empty() || bytes.len() > MAX_DOWNLOAD_BYTES {
                break;
            }
            bytes.extend(chunk.bytes);
            let total_bytes = chunk.total_bytes.or(file.size_bytes);
            let share = total_bytes.map_or(0.0, |total| bytes.len() as f32 / total as f32);
            if progress(share.min(1.0)).is_break() {
                return Ok(None);
            }
        }
        if !file.matches(&bytes) {
            return Err("what arrived is not the published file (its hash differs)".into());
        }
        Ok(Some(bytes))
    }

    #[expect(
        deprecated,
        reason = "ring lacks post-quantum key exchange, which a public, hashed file does not need"
    )]
    fn http_agent(&self) -> ureq::Agent {
        // A hospital's proxy needs the system's certificates.
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config =
            ureq::Agent::config_builder().tls_config(tls.build()).proxy(self.proxy.clone());
        config.timeout_global(Some(TOTAL_TIMEOUT)).build().into()
    }
}

/// Builds the error for a failed download, with the addresses from which to fetch it by hand.
fn download_failed(published: &PublishedModel, cause: impl std::fmt::Display) -> DownloadError {
    let PublishedModel { card, servers, files } = published;
    DownloadError::Failed {
        name: card.name.clone(),
        cause: cause.to_string(),
        addresses: files.iter().map(|file| format!("{}/{}", servers[0], file.path)).collect(),
    }
}

/// Loads one downloaded file of `published`, by way of a temporary copy on disk.
fn load_downloaded(published: &PublishedModel, bytes: &[u8]) -> Result<Model, DownloadError> {
    let copy = tempfile::NamedTempFile::new().map_err(|cause| download_failed(published, cause))?;
    std::fs::write(&copy, bytes).map_err(|cause| download_failed(published, cause))?;
    Model::load(copy.path()).map_err(|error| match error {
        // The copy's name would mean nothing to the user.
        ModelError::Load { problem, .. } => download_failed(published, problem),
        error => error.into(),
    })
}

/// Requests `address`, and sends the reply in chunks until it ends or nobody listens.
fn fetch(
    agent: &ureq::Agent,
    address: &str,
    sender: &Sender<ChunkResult>,
) -> Result<(), ureq::Error> {
    let body = agent.get(address).call()?.into_body();
    let total_bytes = body.content_length();
    let mut reader = body.into_reader();
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        let count = reader.read(&mut buffer)?;
        let chunk = DownloadChunk { bytes: buffer[..count].to_vec(), total_bytes };
        sender.send(Ok(chunk)).map_err(io::Error::other)?;
        if count == 0 {
            return Ok(());
        }
    }
}
