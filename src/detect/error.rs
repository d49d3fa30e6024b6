//! The two reasons why a detector may give no result.

use hypnolens_core::recording::ReadError;

/// Why a signal could not be analysed.
pub(crate) enum DetectError {
    /// The sensor is missing or unusable. The text follows "not available:" in a message.
    Unavailable(String),
    /// The file could not be read, which says nothing about the sensor.
    Read(ReadError),
}

impl From<ReadError> for DetectError {
    fn from(error: ReadError) -> Self {
        Self::Read(error)
    }
}

/// A value, or the reason why the recording's sensors cannot give it.
pub(crate) type Availability<T> = Result<T, String>;

/// Separates a failed read, which the caller passes up, from an unavailable sensor, which it
/// reports.
pub(crate) fn availability<T>(
    result: Result<T, DetectError>,
) -> Result<Availability<T>, ReadError> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(DetectError::Unavailable(reason)) => Ok(Err(reason)),
        Err(DetectError::Read(error)) => Err(error),
    }
}

/// Fails because a sensor is missing or unusable.
pub(crate) fn unavailable<T>(reason: impl Into<String>) -> Result<T, DetectError> {
    Err(DetectError::Unavailable(reason.into()))
}
