//! Scored events: marking, editing and measuring them, the detectors' proposals, and the list.

mod actions;
pub mod candidates;
pub mod describe;
mod editing;
pub mod editor;
mod labels;
pub mod list;
mod measuring;
mod navigation;
pub mod overlay;
mod pointer;
pub mod prompts;
pub mod proposals;
pub mod proposer;
#[cfg(test)]
mod tests;
pub mod tools;

use std::collections::BTreeSet;
use std::ops::Range;

use hypnolens_core::scoring::EventFamily;
use hypnolens_core::time::Time;
use hypnolens_detect::{Detector, Findings, HypopnoeaRule};
use hypnolens_model::ArousalDetection;

use self::candidates::BulkDecision;
use self::editor::EventSnapshot;
use self::proposer::DetectorRequest;

/// A request to the event editor. Times count from the start of the first epoch, as on screen.
pub enum EventCommand {
    /// Measures the wave in a lane.
    Measure { lane: usize, times: Range<Time> },
    /// Marks a new event in a lane.
    Add { lane: usize, times: Range<Time> },
    /// Moves or resizes the selected event.
    Adjust { times: Range<Time> },
    /// Selects an event without turning the page.
    Select(EventSnapshot),
    /// Leaves no event selected.
    Deselect,
    /// Turns the page to an event and selects it.
    GoTo(EventSnapshot),
    /// Shows an event that undo or redo has changed, and selects it or the proposal that it was.
    Reveal(EventSnapshot),
    /// Sets the kind of the next event to be marked. With `None`, the lane decides.
    SetKind(Option<String>),
    /// Replaces the set of families that the event list filters out.
    HideFamilies(BTreeSet<EventFamily>),
    /// Chooses the detectors that propose events, for this night and later ones.
    Propose(BTreeSet<Detector>, HypopnoeaRule),
    /// Delivers the result of the detectors' job.
    DetectorsFinished(DetectorRequest, Findings),
    /// Delivers the output of an arousal network.
    ArousalModelFinished(ArousalDetection),
    /// Accepts or rejects many proposals as one step of undo.
    DecideInBulk(BulkDecision),
}
