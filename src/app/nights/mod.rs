//! From night to night: the start screen, opening and closing, and the work list.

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

/// Each feature's state for the night that is open.
pub struct OpenNight {
    pub night: Night,
    pub signals: Signals,
    pub stages: Stages,
    pub marking: Marking,
    pub route: Route,
    /// While that view is open.
    pub dynamics: Option<Dynamics>,
    pub colleagues: Colleagues,
}

impl OpenNight {
    /// The scorings that are `named` are being read already.
    fn new(
        recording: Recording,
        signals: Signals,
        review: Review,
        named: Vec<PathBuf>,
        shell: &mut Shell,
    ) -> Self {
        let mut night = Night::new(recording, Arc::clone(&signals.view), review);
        traces::open_page(&mut night, &signals);
        Self {
            colleagues: Colleagues::gather(named, &night, shell),
            night,
            signals,
            stages: Stages::default(),
            marking: Marking::default(),
            route: Route::default(),
            dynamics: None,
        }
    }

    pub fn shown(&self) -> Shown<'_> {
        Shown { night: &self.night, signals: &self.signals, is_compact: self.dynamics.is_some() }
    }

    /// The dynamics view with the run that it shows, unless there is nothing to show.
    pub fn dynamics_on_show(&self) -> Option<(&Dynamics, &Staging)> {
        self.dynamics.as_ref().zip(self.stages.on_show(&self.night))
    }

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
