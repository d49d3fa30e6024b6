//! The events through which staging reports its progress and delivers its results.

use std::ops::ControlFlow;

use hypnolens_core::scoring::Probabilities;
use hypnolens_core::time::Epoch;
use hypnolens_core::warning::{Warning, WarningCode};

use super::StageError;

/// One report from a staging that is under way.
pub enum StagingEvent {
    /// The name of the device that runs the network. It is sent again if the device changes.
    Device(String),
    /// The labels of all channels that reach the network.
    Channels(Vec<String>),
    /// A label for each vote (one run of the network), such as "C3 + LOC".
    VoteLabels(Vec<String>),
    /// A sentence to show to the user, for example about a channel that is left out.
    Notice(Warning),
    /// The fraction of the work that is done, from 0 to 1.
    Progress(f32),
    /// The results that follow begin at this epoch.
    StretchBegins(Epoch),
    /// The index of a vote, and its own probabilities for the stretch's epochs. They are NaN where
    /// it abstains. This is sent only if one row per epoch is among the rates.
    Vote(usize, Vec<Probabilities>),
    /// The index of one of several models, and its own probabilities for the stretch's epochs.
    /// This is sent only if one row per epoch is among the rates.
    ModelEpochs(usize, Vec<Probabilities>),
    /// The stretch's final rows at each requested rate. Stretches come in the order of the night,
    /// unless [`Ensemble::begin_at`](super::Ensemble::begin_at) was called.
    Rows(Vec<Vec<Probabilities>>),
}

/// Sends an event to the listener, and fails with [`StageError::Cancelled`] if that cancels.
pub type EventSink<'a> = &'a mut dyn FnMut(StagingEvent) -> Result<(), StageError>;

/// Makes an [`EventSink`] of a listener, so that `?` ends staging when the listener breaks.
pub fn event_sink(
    mut listen: impl FnMut(StagingEvent) -> ControlFlow<()>,
) -> impl FnMut(StagingEvent) -> Result<(), StageError> {
    move |event| match listen(event) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break(()) => Err(StageError::Cancelled),
    }
}

impl StagingEvent {
    /// A notice about a signal that is faulty, missing or left out.
    pub(super) fn signal_notice(text: impl std::fmt::Display) -> Self {
        Self::Notice(Warning::new(WarningCode::SignalUnusable, text))
    }

    /// A notice that another device is used than the one asked for.
    pub(super) fn device_notice(text: impl std::fmt::Display) -> Self {
        Self::Notice(Warning::new(WarningCode::Substituted, text))
    }
}
