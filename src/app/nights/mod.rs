//! Moving between nights: the start screen, opening and closing a recording, and the work list.

mod dropped_files;
mod loading;
pub mod opening;
pub mod start;
#[cfg(test)]
mod tests;
pub mod worklist;

use std::path::PathBuf;
use std::sync::Arc;

use hypnolens_core::recording::Recording;
use hypnolens_formats::review::Review;

use crate::dynamics::Dynamics;
use crate::events::marking::Marking;
use crate::export::Sources;
use crate::night::Night;
use crate::scorers::Colleagues;
use crate::scoring::Route;
use crate::shell::Shell;
use crate::staging::Stages;
use crate::staging::worker::Staging;
use crate::traces::signals::Signals;
use crate::traces::{self, Shown};

/// Every feature's state for the night that is open. Dropping it cancels that night's jobs.
pub struct OpenNight {
    /// The recording, its review and the page on screen, which all features share.
    pub night: Night,
    /// The traces of the current montage.
    pub signals: Signals,
    /// The model's staging of the night.
    pub stages: Stages,
    // RENAME: event_editor
    pub marking: Marking,
    // RENAME: queue_navigator
    pub route: Route,
    /// The state of the dynamics view, while that is open.
    pub dynamics: Option<Dynamics>,
    // RENAME: other_scorings
    pub colleagues: Colleagues,
}

impl OpenNight {
    /// `requested_scorings` are the files that waiting commands are about to add as scorers.
    fn new(
        recording: Recording,
        signals: Signals,
        review: Review,
        requested_scorings: Vec<PathBuf>,
        shell: &mut Shell,
    ) -> Self {
        let mut night = Night::new(recording, Arc::clone(&signals.view), review);
        traces::open_page(&mut night, &signals);
        Self {
            colleagues: Colleagues::start_loading(requested_scorings, &night, shell),
            night,
            signals,
            stages: Stages::default(),
            marking: Marking::default(),
            route: Route::default(),
            dynamics: None,
        }
    }

    /// The night with its signals, as the panels draw it.
    pub fn shown(&self) -> Shown<'_> {
        Shown { night: &self.night, signals: &self.signals, is_compact: self.dynamics.is_some() }
    }

    /// The dynamics view and the staging run that it shows, if it is open and there is such a run.
    // RENAME: visible_dynamics
    pub fn dynamics_on_show(&self) -> Option<(&Dynamics, &Staging)> {
        self.dynamics.as_ref().zip(self.stages.on_show(&self.night))
    }

    /// Everything that an export can be made from.
    // RENAME: export_sources
    pub fn sources(&self) -> Sources<'_> {
        let (dynamics, run) = self.dynamics_on_show().unzip();
        Sources {
            night: self.shown(),
            proposer: &self.marking.proposer,
            dynamics,
            model: run.map_or("", |run| &run.prediction.model),
        }
    }
}
