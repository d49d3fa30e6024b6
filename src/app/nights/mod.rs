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

use crate::dynamics::DynamicsView;
use crate::events::editor::EventEditor;
use crate::export::ExportSources;
use crate::night::NightState;
use crate::scorers::OtherScorings;
use crate::scoring::QueueNavigator;
use crate::shell::Shell;
use crate::staging::StagingState;
use crate::staging::run::StagingRun;
use crate::traces::signals::SignalState;
use crate::traces::{self, NightView};

/// Every feature's state for the night that is open. Dropping it cancels that night's jobs.
pub struct OpenNight {
    /// The recording, its review and the page on screen, which all features share.
    pub night: NightState,
    /// The traces of the current montage.
    pub signals: SignalState,
    /// The model's staging of the night.
    pub stages: StagingState,
    pub event_editor: EventEditor,
    pub queue_navigator: QueueNavigator,
    /// The state of the dynamics view, while that is open.
    pub dynamics: Option<DynamicsView>,
    pub other_scorings: OtherScorings,
}

impl OpenNight {
    /// `requested_scorings` are the files that waiting commands are about to add as scorers.
    fn new(
        recording: Recording,
        signals: SignalState,
        review: Review,
        requested_scorings: Vec<PathBuf>,
        shell: &mut Shell,
    ) -> Self {
        let mut night = NightState::new(recording, Arc::clone(&signals.view), review);
        traces::apply_layout_page_length(&mut night, &signals);
        Self {
            other_scorings: OtherScorings::start_loading(requested_scorings, &night, shell),
            night,
            signals,
            stages: StagingState::default(),
            event_editor: EventEditor::default(),
            queue_navigator: QueueNavigator::default(),
            dynamics: None,
        }
    }

    /// The night with its signals, as the panels draw it.
    pub fn shown(&self) -> NightView<'_> {
        NightView {
            night: &self.night,
            signals: &self.signals,
            is_compact: self.dynamics.is_some(),
        }
    }

    /// The dynamics view and the staging run that it shows, if it is open and there is such a run.
    pub fn visible_dynamics(&self) -> Option<(&DynamicsView, &StagingRun)> {
        self.dynamics.as_ref().zip(self.stages.visible_run(&self.night))
    }

    /// Everything that an export can be made from.
    pub fn export_sources(&self) -> ExportSources<'_> {
        let (dynamics, run) = self.visible_dynamics().unzip();
        ExportSources {
            night: self.shown(),
            proposer: &self.event_editor.proposer,
            dynamics,
            model: run.map_or("", |run| &run.prediction.model),
        }
    }
}
