//! The modal dialogs: which action opens each one, and which feature draws it.

use eframe::egui::{Frame, Id, Modal, Ui};

use super::events::prompts::ProposalForm;
use super::export::form::{ExportForm, ExportedScoring};
use super::nights::worklist::WorkList;
use super::nights::{OpenNight, opening, worklist};
use super::scorers::import::ImportForm;
use super::scoring::edits;
use super::shell::actions::{
    Action, EventAction, FileAction, ModelAction, ScorerAction, ScoringAction, StagingAction,
    WindowAction,
};
use super::shell::commands::{CloseDialog, Commands};
use super::shell::{Shell, UiContext, calibration};
use super::{App, events, export, models, scorers, scoring, shell, staging};

/// The open dialog, with what the user has entered in it so far.
pub enum Dialog {
    /// The help sheet.
    Help,
    /// Asks for the scorer's name.
    Scorer { typed: String },
    /// The command palette, which finds an action by its name.
    Palette { typed: String },
    /// Lets the user assign keys to actions.
    Keys { waiting_for_key: Option<Action> },
    /// Lists the nights in a folder.
    WorkList(WorkList),
    /// The library of models, with their downloads.
    Models { accepts_terms: bool },
    /// Asks what to export, and where to.
    Export(ExportForm),
    /// Asks how to import a scoring.
    Import(Box<ImportForm>),
    /// Measures the screen's scale, so that traces can be drawn at a true size.
    Calibration { points_per_mm: f32 },
    /// Edits the note on the current epoch.
    Note { typed: String },
    /// Asks where in the night to go.
    GoTo { typed: String },
    /// Confirms all of the model's stages above a confidence.
    ConfirmAbove { percent: u8 },
    /// Shows how well the scorers agree.
    Consensus { compared_voters: [usize; 2] },
    /// Chooses the channel pairs that vote on the stages.
    Pairs,
    /// Chooses the detectors that propose events.
    Propose(ProposalForm),
    /// Accepts or rejects many proposed events at once.
    DecideInBulk { confidence: f32 },
    /// Edits the comment on the whole night.
    Comment { typed: String },
    /// Lists the scorings that the review can start from.
    Scorings,
    /// Asks before the review is signed off.
    SignOff,
    /// Asks before epochs that are off the screen are marked as not scored.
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
            (Action::Event(EventAction::DecideInBulk), _) => Self::DecideInBulk { confidence: 0.8 },
            (Action::Scoring(ScoringAction::Comment), Some(night)) => {
                Self::Comment { typed: night.review.state().sign_off.comment.clone() }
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

    /// Draws the dialog over the window, and asks to close it if the user dismisses it.
    pub fn show(&mut self, app: &App, ui_context: &UiContext, commands: &mut Commands) {
        let context = &ui_context.context;
        let frame = Frame::popup(&context.global_style()).inner_margin(18.0);
        let modal = Modal::new(Id::unique(std::mem::discriminant(self))).frame(frame);
        let response = modal.show(context, |ui| self.show_content(ui, app, ui_context, commands));
        if response.should_close() {
            commands.give(CloseDialog);
        }
    }

    /// Draws the dialog's content. A dialog that needs a night closes if there is none.
    fn show_content(
        &mut self,
        ui: &mut Ui,
        app: &App,
        ui_context: &UiContext,
        commands: &mut Commands,
    ) {
        match self {
            Self::Help => shell::prompts::help_sheet(ui, commands),
            Self::Palette { typed } => {
                shell::prompts::command_palette(ui, ui_context, typed, commands)
            }
            Self::Keys { waiting_for_key } => {
                shell::prompts::key_chooser(ui, waiting_for_key, commands)
            }
            Self::Calibration { points_per_mm } => calibration::dialog(ui, points_per_mm, commands),
            Self::Scorer { typed } => opening::scorer_name_dialog(ui, typed, commands),
            Self::WorkList(list) => {
                worklist::table::work_list_dialog(ui, ui_context, list, &app.ahead, commands)
            }
            Self::Models { accepts_terms } => models::panels::library_dialog(
                ui,
                ui_context,
                &app.models,
                app.night.is_some(),
                accepts_terms,
                commands,
            ),
            _ => match &app.night {
                Some(open) => self.show_night_content(ui, open, ui_context, commands),
                None => commands.give(CloseDialog),
            },
        }
    }

    /// Draws the content of a dialog that is about the open night.
    fn show_night_content(
        &mut self,
        ui: &mut Ui,
        open: &OpenNight,
        ui_context: &UiContext,
        commands: &mut Commands,
    ) {
        match self {
            Self::Export(form) => {
                export::panel::show(ui, ui_context, form, &open.export_sources(), commands)
            }
            Self::Import(form) => {
                scorers::import_panel::import_dialog(ui, ui_context, &open.shown(), form, commands)
            }
            Self::Consensus { compared_voters } => {
                scorers::consensus::show(ui, ui_context, &open.night, compared_voters, commands)
            }
            Self::Note { typed } => scoring::prompts::note_dialog(ui, &open.night, typed, commands),
            Self::GoTo { typed } => {
                scoring::prompts::go_to_dialog(ui, &open.night, typed, commands)
            }
            Self::ConfirmAbove { percent } => {
                scoring::prompts::bulk_confirm_dialog(ui, &open.night, percent, commands)
            }
            Self::Scorings => scorers::folder::scorings_dialog(
                ui,
                ui_context,
                &open.night,
                &open.other_scorings.found_in_folder,
                commands,
            ),
            Self::SignOff => scoring::signing::sign_off_dialog(ui, &open.night, commands),
            Self::Unscore => scoring::prompts::unscore_dialog(ui, &open.night, commands),
            Self::Propose(form) => form.show(ui, &open.shown(), &open.event_editor, commands),
            Self::DecideInBulk { confidence } => events::prompts::bulk_decision_dialog(
                ui,
                &open.shown(),
                &open.event_editor,
                confidence,
                commands,
            ),
            Self::Comment { typed } => scoring::statistics::comment_dialog(ui, typed, commands),
            Self::Pairs => staging::pairs::show(ui, &open.shown(), &open.stages, commands),
            // `show_content` draws these, as they need no night.
            Self::Help
            | Self::Palette { .. }
            | Self::Keys { .. }
            | Self::Calibration { .. }
            | Self::Scorer { .. }
            | Self::WorkList(_)
            | Self::Models { .. } => {}
        }
    }
}
