//! Which dialog is open, and who draws it.

use eframe::egui::{Frame, Id, Modal, Ui};

use super::events::prompts::ProposalForm;
use super::export::form::{ExportForm, ExportedScoring};
use super::nights::worklist::WorkList;
use super::nights::{OpenNight, opening, worklist};
use super::scorers::import::ImportForm;
use super::scoring::edits;
use super::shell::actions::Action;
use super::shell::commands::{CloseDialog, Commands};
use super::shell::{Shell, UiContext, calibration};
use super::{App, events, export, models, scorers, scoring, shell, staging};
use crate::shell::actions::{
    EventAction, FileAction, ModelAction, ScorerAction, ScoringAction, StagingAction, WindowAction,
};

/// The open dialog, with what the user has entered in it so far.
pub enum Dialog {
    Help,
    Scorer { typed: String },
    Palette { typed: String },
    Keys { waiting_for_key: Option<Action> },
    WorkList(WorkList),
    Models { accepts_terms: bool },
    Export(ExportForm),
    Import(Box<ImportForm>),
    Calibration { points_per_mm: f32 },
    Note { typed: String },
    GoTo { typed: String },
    ConfirmAbove { percent: u8 },
    Consensus { compared_voters: [usize; 2] },
    Pairs,
    Propose(ProposalForm),
    InBulk { confidence: f32 },
    Comment { typed: String },
    Scorings,
    SignOff,
    Unscore,
}

impl Dialog {
    /// The dialog that an action opens, if it opens one.
    pub fn opened_by(action: Action, shell: &Shell, open: Option<&OpenNight>) -> Option<Self> {
        Some(match (action, open.map(OpenNight::shown)) {
            (Action::Window(WindowAction::Help), _) => Self::Help,
            (Action::File(FileAction::ChangeScorer), _) => {
                Self::Scorer { typed: shell.scorer.clone() }
            }
            (Action::Model(ModelAction::Models), _) => Self::Models { accepts_terms: false },
            (Action::Window(WindowAction::Palette), _) => Self::Palette { typed: String::new() },
            (Action::Window(WindowAction::ChooseKeys), _) => Self::Keys { waiting_for_key: None },
            (Action::Window(WindowAction::GoTo), _) => Self::GoTo { typed: String::new() },
            (Action::Scoring(ScoringAction::ConfirmAbove), _) => Self::ConfirmAbove { percent: 90 },
            (Action::Scorer(ScorerAction::Consensus), _) => {
                Self::Consensus { compared_voters: [0, 1] }
            }
            (Action::Scorer(ScorerAction::StartFrom), _) => Self::Scorings,
            (Action::Event(EventAction::Propose), _) => {
                Self::Propose(ProposalForm::new(&shell.settings))
            }
            (Action::Event(EventAction::DecideInBulk), _) => Self::InBulk { confidence: 0.8 },
            (Action::Scoring(ScoringAction::Comment), Some(night)) => {
                Self::Comment { typed: night.review.state().closing.comment.clone() }
            }
            (Action::Staging(StagingAction::Pairs), _) => Self::Pairs,
            (Action::Window(WindowAction::Calibrate), _) => Self::Calibration {
                points_per_mm: shell.points_per_mm().unwrap_or(calibration::DEFAULT_POINTS_PER_MM),
            },
            (Action::Scoring(ScoringAction::SignOff), Some(night))
                if !night.review.state().signed_off =>
            {
                Self::SignOff
            }
            (Action::Scoring(ScoringAction::Unscore), Some(night))
                if edits::range_has_stages_off_screen(&night) =>
            {
                Self::Unscore
            }
            (Action::Scoring(ScoringAction::Note), Some(night)) => {
                Self::Note { typed: edits::remark_on(&night, night.current_epoch()).note }
            }
            (Action::Window(WindowAction::Export(content)), Some(night)) => Self::Export(
                ExportForm::new(&night, content, ExportedScoring::default_for(&night), shell),
            ),
            _ => return None,
        })
    }

    pub fn show(&mut self, app: &App, ui_context: &UiContext, commands: &mut Commands) {
        let context = &ui_context.context;
        let frame = Frame::popup(&context.global_style()).inner_margin(18.0);
        let modal = Modal::new(Id::unique(std::mem::discriminant(self))).frame(frame);
        if modal.show(context, |ui| self.fill(ui, app, ui_context, commands)).should_close() {
            commands.give(CloseDialog);
        }
    }

    /// Draws the dialog's content. A dialog that needs a night closes if there is none.
    fn fill(&mut self, ui: &mut Ui, app: &App, ui_context: &UiContext, commands: &mut Commands) {
        match (self, &app.night) {
            (Self::Help, _) => shell::prompts::help_sheet(ui, commands),
            (Self::Palette { typed }, _) => {
                shell::prompts::command_palette(ui, ui_context, typed, commands)
            }
            (Self::Keys { waiting_for_key }, _) => {
                shell::prompts::key_chooser(ui, waiting_for_key, commands)
            }
            (Self::Calibration { points_per_mm }, _) => {
                calibration::dialog(ui, points_per_mm, commands)
            }
            (Self::Scorer { typed }, _) => opening::scorer_name_dialog(ui, typed, commands),
            (Self::WorkList(list), _) => {
                worklist::table::work_list_dialog(ui, ui_context, list, &app.ahead, commands)
            }
            (Self::Models { accepts_terms }, open) => models::panels::library_dialog(
                ui,
                ui_context,
                &app.models,
                open.is_some(),
                accepts_terms,
                commands,
            ),
            (_, None) => commands.give(CloseDialog),
            (Self::Export(form), Some(open)) => {
                export::panel::show(ui, ui_context, form, &open.export_sources(), commands)
            }
            (Self::Import(form), Some(open)) => {
                scorers::import_panel::import_dialog(ui, ui_context, &open.shown(), form, commands)
            }
            (Self::Consensus { compared_voters }, Some(open)) => {
                scorers::consensus::show(ui, ui_context, &open.night, compared_voters, commands)
            }
            (Self::Note { typed }, Some(open)) => {
                scoring::prompts::note_dialog(ui, &open.night, typed, commands)
            }
            (Self::GoTo { typed }, Some(open)) => {
                scoring::prompts::go_to_dialog(ui, &open.night, typed, commands)
            }
            (Self::ConfirmAbove { percent }, Some(open)) => {
                scoring::prompts::bulk_confirm_dialog(ui, &open.night, percent, commands)
            }
            (Self::Scorings, Some(open)) => scorers::beside::scorings_dialog(
                ui,
                ui_context,
                &open.night,
                &open.other_scorings.found_in_folder,
                commands,
            ),
            (Self::SignOff, Some(open)) => {
                scoring::signing::sign_off_dialog(ui, &open.night, commands)
            }
            (Self::Unscore, Some(open)) => {
                scoring::prompts::unscore_dialog(ui, &open.night, commands)
            }
            (Self::Propose(form), Some(open)) => {
                form.show(ui, &open.shown(), &open.event_editor, commands)
            }
            (Self::InBulk { confidence }, Some(open)) => events::prompts::bulk_decision_dialog(
                ui,
                &open.shown(),
                &open.event_editor,
                confidence,
                commands,
            ),
            (Self::Comment { typed }, Some(_)) => {
                scoring::statistics::comment_dialog(ui, typed, commands)
            }
            (Self::Pairs, Some(open)) => {
                staging::pairs::show(ui, &open.shown(), &open.stages, commands)
            }
        }
    }
}
