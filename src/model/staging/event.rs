//! What staging tells whoever waits for it.

use std::ops::ControlFlow;

use hypnolens_core::scoring::Probabilities;
use hypnolens_core::time::Epoch;

use super::StageError;

pub enum StagingEvent {
    /// The device at work. It comes again if that changes.
    Device(String),
    /// The labels of all channels that reach the network.
    Channels(Vec<String>),
    /// The channels of each vote.
    Voters(Vec<String>),
    Notice(String),
    /// The share that is done.
    Progress(f32),
    /// The rows that come next begin at this epoch.
    Stretch(Epoch),
    /// The next epochs of one vote alone, if 30 s is among the rates. They are NaN where it is silent.
    Vote(usize, Vec<Probabilities>),
    /// The next epochs of one of several models alone, if 30 s is among the rates.
    Opinion(usize, Vec<Probabilities>),
    /// The next rows at each rate asked for. They are final, and come in the night's order unless an epoch was to be first.
    Rows(Vec<Vec<Probabilities>>),
}

pub type Tell<'a> = &'a mut dyn FnMut(StagingEvent) -> Result<(), StageError>;

pub fn teller(
    mut listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
) -> impl FnMut(StagingEvent) -> Result<(), StageError> {
    move |event| if listen(event).is_break() { Err(StageError::Cancelled) } else { Ok(()) }
}
