//! Keeps what has been worked out about a file's channels, so that each is read only once.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::ChannelQuality;
use super::survey::SignalSurvey;
use crate::recording::{Channel, ReadError};
use crate::time::Time;

/// The results for one file, shared by all views of it.
#[derive(Default)]
pub struct QualityCache {
    pub(super) surveys: ChannelCache<SignalSurvey>,
    pub(super) qualities: ChannelCache<ChannelQuality>,
}

/// One result for each channel and each position of the epoch grid.
pub(super) struct ChannelCache<T>(Mutex<Vec<CacheEntry<T>>>);

struct CacheEntry<T> {
    channel: Channel,
    /// How long after the first sample the epochs begin.
    offset: Time,
    result: SharedResult<T>,
}

/// A result that the first thread to ask computes, while the others wait. An error is kept too,
/// since a file that has failed once is not read again.
type SharedResult<T> = Arc<OnceLock<Result<Arc<T>, ReadError>>>;

impl<T> Default for ChannelCache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> ChannelCache<T> {
    pub(super) fn get_or_compute(
        &self,
        channel: &Channel,
        offset: Time,
        compute: impl FnOnce() -> Result<T, ReadError>,
    ) -> Result<Arc<T>, ReadError> {
        // The list is not locked while computing, so other channels can be judged meanwhile.
        self.slot(channel, offset).get_or_init(|| compute().map(Arc::new)).clone()
    }

    fn slot(&self, channel: &Channel, offset: Time) -> SharedResult<T> {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known =
            entries.iter().find(|entry| entry.channel == *channel && entry.offset == offset);
        if let Some(entry) = known {
            return Arc::clone(&entry.result);
        }
        let result = SharedResult::default();
        entries.push(CacheEntry { channel: channel.clone(), offset, result: Arc::clone(&result) });
        result
    }
}
