//! Everything that the window can be asked to do, as one closed enum.
//!
//! Panels, keys, notices and jobs give commands. Each variant wraps a type that one feature
//! defines and carries out, and `routing.rs` must handle every variant.

use std::sync::Arc;

use hypnolens_core::recording::Recording;

use crate::dynamics::DynamicsCommand;
use crate::events::EventCommand;
use crate::export::form::ExportForm;
use crate::export::{ExportCommand, SetExportPath};
use crate::launch::ForgetCrashes;
use crate::layout::ShowTab;
use crate::models::ModelCommand;
use crate::night::commands::{NightCommand, Reopen, Restage};
use crate::nights::opening::OpeningCommand;
use crate::nights::worklist::ShowWorkList;
use crate::nights::worklist::background::BackgroundStagingCommand;
use crate::scorers::ScorerCommand;
use crate::scorers::import::{ImportAttempt, ImportForm, PreviewImport};
use crate::scoring::ScoringCommand;
use crate::shell::ShellCommand;
use crate::shell::actions::Action;
use crate::shell::commands::{CloseDialog, Open};
use crate::shell::notices::Notice;
use crate::staging::SetConfidenceRate;
use crate::traces::{SetPageSeconds, TraceCommand};

/// Defines [`Command`], and a conversion into it from each wrapped type.
macro_rules! define_commands {
    ($($variant:ident($wrapped:ty),)+) => {
        pub enum Command {
            $($variant($wrapped),)+
            /// A job's result, which counts only while this recording is open.
            ForRecording(Arc<Recording>, Box<Command>),
        }

        $(impl From<$wrapped> for Command {
            fn from(wrapped: $wrapped) -> Self {
                Self::$variant(wrapped)
            }
        })+
    };
}

define_commands! {
    Action(Action),
    Shell(ShellCommand),
    Notice(Notice),
    ForgetCrashes(ForgetCrashes),
    CloseDialog(CloseDialog),
    ShowTab(ShowTab),
    Open(Open),
    Reopen(Reopen),
    Opening(OpeningCommand),
    ShowWorkList(ShowWorkList),
    StageAhead(BackgroundStagingCommand),
    Night(NightCommand),
    SetPageSeconds(SetPageSeconds),
    Trace(TraceCommand),
    Restage(Restage),
    SetRate(SetConfidenceRate),
    Event(EventCommand),
    Scoring(ScoringCommand),
    Dynamics(DynamicsCommand),
    Model(ModelCommand),
    Export(ExportCommand),
    ShowExportForm(ExportForm),
    SetExportPath(SetExportPath),
    Scorer(ScorerCommand),
    PreviewImport(PreviewImport),
    ShowImportForm(ImportForm),
    ShowImportAttempt(ImportAttempt),
}

/// What becomes of a command that arrives while a recording is being opened.
#[derive(Clone, Copy, PartialEq)]
pub enum WhileOpening {
    /// It does not depend on which night is open.
    RunAtOnce,
    /// It is meant for the new night, as a key press is, and is dropped if the opening fails.
    WaitForNewNight,
    /// It runs when the opening has ended, whether that succeeded or not.
    WaitForEnd,
}

impl Command {
    pub fn while_opening(&self) -> WhileOpening {
        match self {
            Self::Action(_)
            | Self::Night(_)
            | Self::Trace(_)
            | Self::SetRate(_)
            | Self::Event(_)
            | Self::Scoring(_)
            | Self::Dynamics(_)
            | Self::Scorer(_) => WhileOpening::WaitForNewNight,
            // If the opening fails, the earlier night stays open and still needs its jobs' results.
            Self::ForRecording(..) | Self::Open(_) => WhileOpening::WaitForEnd,
            Self::Shell(_)
            | Self::Notice(_)
            | Self::ForgetCrashes(_)
            | Self::CloseDialog(_)
            | Self::ShowTab(_)
            | Self::Reopen(_)
            | Self::Opening(_)
            | Self::ShowWorkList(_)
            | Self::StageAhead(_)
            | Self::SetPageSeconds(_)
            | Self::Restage(_)
            | Self::Model(_)
            | Self::Export(_)
            | Self::ShowExportForm(_)
            | Self::SetExportPath(_)
            | Self::PreviewImport(_)
            | Self::ShowImportForm(_)
            | Self::ShowImportAttempt(_) => WhileOpening::RunAtOnce,
        }
    }
}
