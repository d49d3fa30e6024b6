//! The reasons why a recording cannot be staged.

use hypnolens_core::recording::ReadError;
use hypnolens_core::recording::selection::NoSuchChannel;

use super::OutputRate;
use super::prepare::PrepareError;
use crate::networks::ModelTask;

/// Staging gave no result. In the messages, "it" is the recording, which the caller names.
#[derive(Debug, thiserror::Error)]
pub enum StageError {
    #[error(transparent)]
    NoSuchChannel(#[from] NoSuchChannel),
    /// No EEG can be used. The text lists the recording's channels.
    #[error("it has no usable EEG channel. Its channels are: {0}")]
    NoEeg(String),
    /// The model stages from an EOG and none can be used. The text lists the recording's channels.
    #[error("this model takes an EOG, and it has no usable one. Its channels are: {0}")]
    NoEog(String),
    /// The model has a fixed set of inputs, and one of them cannot be prepared.
    #[error("its channel \"{label}\", which the model needs, cannot be used: {cause}")]
    UnusableChannel { label: String, cause: PrepareError },
    #[error("{network} gives {finest} at most, not {asked}")]
    RateTooHigh { network: &'static str, finest: OutputRate, asked: OutputRate },
    /// The model is made for the task given here, and was asked for the other one.
    #[error("the model {}", describe_task(.0))]
    WrongTask(ModelTask),
    #[error("{0} finds arousals and gives no stages, so it cannot run together with other models")]
    DetectorAmongModels(String),
    #[error("from 1 to {0} models can stage together")]
    TooManyModels(usize),
    #[error("the network stopped on an internal error ({0})")]
    NetworkFailed(String),
    #[error("it is shorter than one epoch of 30 s")]
    TooShort,
    #[error("the model gives no valid probabilities for it. The model file may be damaged")]
    InvalidOutput,
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("staging was cancelled")]
    Cancelled,
}

fn describe_task(task: &ModelTask) -> &'static str {
    match task {
        ModelTask::Stages => "gives stages, not arousals",
        ModelTask::Arousals => "finds arousals, and gives no stages",
    }
}
