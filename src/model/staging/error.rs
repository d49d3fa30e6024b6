//! Why a night cannot be staged.

use hypnolens_core::recording::OpenError;
use hypnolens_core::recording::selection::NoSuchChannel;

use super::Rate;
use super::prepare::Unusable;
use crate::networks::Task;

#[derive(Debug, thiserror::Error)]
pub enum StageError {
    #[error(transparent)]
    NoSuchChannel(#[from] NoSuchChannel),
    #[error("it has no usable EEG channel. Its channels are: {0}")]
    NoEeg(String),
    #[error("this model takes an EOG, and it has no usable one. Its channels are: {0}")]
    NoEog(String),
    #[error("its channel \"{label}\", which the model needs, cannot be used: {why}")]
    Unusable { label: String, why: Unusable },
    #[error("{network} gives {finest} at most, not {asked}")]
    TooFast { network: &'static str, finest: Rate, asked: Rate },
    #[error("the model {}", if *.0 == Task::Stages { "gives stages, not arousals" } else { "finds arousals, and gives no stages" })]
    OtherTask(Task),
    #[error("{0} finds arousals and gives no stages, so it cannot run together with other models")]
    DetectorAmongModels(String),
    #[error("at most {0} models can stage together")]
    TooManyModels(usize),
    #[error("the network stopped on an internal error ({0})")]
    Failed(String),
    #[error("it is shorter than one epoch of 30 s")]
    TooShort,
    #[error("the model gives no valid probabilities for it. The model file may be damaged")]
    InvalidOutput,
    #[error(transparent)]
    Unreadable(#[from] OpenError),
    #[error(transparent)]
    Read(#[from] hypnolens_core::recording::ReadError),
    #[error("staging was cancelled")]
    Cancelled,
}
