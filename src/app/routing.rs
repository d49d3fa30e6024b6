//! Hands each command and action to the feature that owns it. No match here has a wildcard, so
//! the compiler names whatever has been forgotten.

use std::sync::Arc;

use super::command::{Command, WhileOpening};
use super::dialogs::Dialog;
use super::export::SetExportPath;
use super::launch::StartMarkers;
use super::layout::{MONTAGE_TAB, ShowTab};
use super::night::commands::Reopen;
use super::nights::opening::NightOpener;
use super::nights::worklist::background::BackgroundStagingCommand;
use super::nights::worklist::{ShowWorkList, WorkList};
use super::nights::{OpenNight, opening};
use super::shell::actions::{Action, ActionStatus, WindowAction};
use super::shell::commands::Open;
use super::shell::notices::Notice;
use super::staging::SetConfidenceRate;
use super::traces::SetPageSeconds;
use super::{App, dynamics, scorers, scoring};

/// Gives the open night, or returns from the function: what is meant for a night is dropped when
/// none is open.
macro_rules! night_or_return {
    ($night:expr) => {
        match $night {
            Some(open) => open,
            None => return,
        }
    };
}

impl App {
    pub(super) fn apply_all(&mut self, commands: Vec<Command>) {
        for command in commands {
            match &mut self.waiting {
                Some(waiting) if command.while_opening() != WhileOpening::RunAtOnce => {
                    waiting.push(command)
                }
                _ => self.apply(command),
            }
            self.apply_follow_ups();
        }
    }

    /// Carries out the commands that the last one asked for.
    pub(super) fn apply_follow_ups(&mut self) {
        let follow_ups = self.shell.take_follow_ups();
        self.apply_all(follow_ups);
    }

    fn apply(&mut self, command: Command) {
        let Self { shell, viewer, models, exports, night: open, dialog, .. } = self;
        match command {
            Command::Action(action) => self.act(action),
            Command::Shell(command) => shell.apply(command),
            Command::Notice(notice) => shell.show(notice),
            Command::ForgetCrashes(_) => StartMarkers::in_data_folder(&shell.data_folder).forget(),
            Command::CloseDialog(_) => *dialog = None,
            Command::ShowTab(ShowTab { index }) => self.side_tab = Some(index),

            Command::Open(Open(path)) => self.opener().open(path),
            Command::Reopen(Reopen { scorer }) => self.opener().reopen(scorer),
            Command::Opening(command) => self.opener().apply(command),
            Command::ShowWorkList(ShowWorkList(folder)) => {
                // The open night's path is absolute too, so that the two can be compared.
                let folder = std::path::absolute(&folder).unwrap_or(folder);
                *dialog = Some(Dialog::WorkList(WorkList::start_reading(folder.clone(), shell)));
                shell.follow_up(BackgroundStagingCommand::SetFolder(folder));
            }
            Command::StageAhead(command) => self.ahead.apply(command, shell),
            Command::ForRecording(recording, command) => {
                if Arc::ptr_eq(&night_or_return!(open).night.recording, &recording) {
                    self.apply(*command);
                }
            }
            Command::Night(command) => night_or_return!(open).night.apply(command, shell),

            Command::SetPageSeconds(SetPageSeconds(seconds)) => viewer.page_seconds = seconds,
            Command::Trace(command) => {
                let OpenNight { night, signals, .. } = night_or_return!(open);
                viewer.apply(command, night, signals, shell);
            }
            Command::Restage(_) => {
                let OpenNight { night, signals, stages, .. } = night_or_return!(open);
                stages.start(
                    night,
                    signals,
                    models.chosen.clone(),
                    models.staging_setup(),
                    &shell.jobs,
                );
            }
            Command::SetRate(SetConfidenceRate { index }) => {
                night_or_return!(open).stages.rate_index = index
            }
            Command::Event(command) => {
                let OpenNight { night, signals, event_editor, .. } = night_or_return!(open);
                event_editor.apply(command, night, signals, shell);
            }
            Command::Scoring(command) => scoring::apply(command, &mut night_or_return!(open).night),
            Command::Dynamics(command) => {
                dynamics::apply(command, &mut night_or_return!(open).dynamics)
            }
            Command::Model(command) => {
                models.apply(command, open.as_ref().map(OpenNight::shown), shell)
            }

            Command::Export(command) => {
                exports.apply(command, &night_or_return!(open).export_sources(), shell)
            }
            Command::ShowExportForm(form) => *dialog = Some(Dialog::Export(form)),
            Command::SetExportPath(SetExportPath(path)) => {
                if let Some(Dialog::Export(form)) = dialog {
                    form.path = path.to_string_lossy().into_owned();
                }
            }

            Command::Scorer(command) => {
                let OpenNight { night, other_scorings, .. } = night_or_return!(open);
                other_scorings.apply(command, &models.library, night, shell);
            }
            Command::PreviewImport(preview) => preview.start(&night_or_return!(open).night, shell),
            Command::ShowImportForm(form) => match dialog {
                None => *dialog = Some(Dialog::Import(Box::new(form))),
                Some(_) => shell.show(form.into_notice()),
            },
            Command::ShowImportAttempt(attempt) => {
                if let Some(Dialog::Import(form)) = dialog {
                    form.receive_attempt(attempt);
                }
            }
        }
    }

    pub(super) fn opener(&mut self) -> NightOpener<'_> {
        let Self { shell, night, waiting, viewer, .. } = self;
        NightOpener { shell, night, waiting, montages: &viewer.montages }
    }

    /// Whether an action is enabled, and whether it is switched on, as its owner says.
    pub(super) fn status(&self, action: Action) -> ActionStatus {
        let with_night = |status: &dyn Fn(&OpenNight) -> ActionStatus| {
            self.night.as_ref().map_or(ActionStatus::enabled_if(false), status)
        };
        match action {
            Action::Shell(action) => self.shell.status(action),
            Action::Window(action) => self.window_status(action),
            Action::File(action) => opening::status(action, self.night.is_some()),
            Action::Model(action) => self.models.status(action),
            Action::Night(_) => ActionStatus::enabled_if(self.night.is_some()),
            Action::Trace(action) => with_night(&|open| self.viewer.status(action, &open.signals)),
            Action::Staging(action) => with_night(&|open| open.stages.status(action, &open.night)),
            Action::Event(action) => with_night(&|open| {
                open.event_editor.status(
                    action,
                    &open.shown(),
                    dynamics::intrusions(&open.dynamics),
                )
            }),
            Action::Scoring(action) => with_night(&|open| scoring::status(action, &open.night)),
            Action::Scorer(action) => {
                with_night(&|open| open.other_scorings.status(action, &open.night))
            }
        }
    }

    fn window_status(&self, action: WindowAction) -> ActionStatus {
        let needs_night = ActionStatus::enabled_if(self.night.is_some());
        let shows_tab = |is_wanted: fn(usize) -> bool| {
            needs_night.on_if(self.night.is_some() && self.side_tab.is_some_and(is_wanted))
        };
        match action {
            WindowAction::Help
            | WindowAction::Palette
            | WindowAction::ChooseKeys
            | WindowAction::Calibrate => ActionStatus::ENABLED,
            WindowAction::GoTo | WindowAction::Export(_) | WindowAction::Deselect => needs_night,
            WindowAction::SidePanel => shows_tab(|tab| tab != MONTAGE_TAB),
            WindowAction::Montage => shows_tab(|tab| tab == MONTAGE_TAB),
            WindowAction::Dynamics => self.night.as_ref().map_or(needs_night, |open| {
                let is_shown = open.dynamics.is_some();
                ActionStatus::enabled_if(is_shown || open.stages.has_fast_rates(&open.night))
                    .on_if(is_shown)
            }),
        }
    }

    /// Carries out an action, unless it is disabled or a dialog is open.
    fn act(&mut self, action: Action) {
        // A dialog hides the traces, so no key may score. Any key closes the help sheet.
        let has_dialog = self.dialog.is_some();
        self.dialog.take_if(|dialog| matches!(dialog, Dialog::Help));
        self.shell.notices.drop_hints();
        if has_dialog {
            return;
        }
        let status = self.status(action);
        if !status.is_enabled {
            if let Some(reason) = status.disabled_reason {
                self.shell.show(Notice::hint(reason));
            }
            return;
        }
        self.dialog = Dialog::opened_by(action, &self.shell, self.night.as_ref());
        // Any action stops the automatic turning of pages.
        self.viewer.stop_turning_pages();
        self.hand_to_owner(action, status.is_on);
    }

    /// `was_on` tells whether the action, if it is a switch, was on before.
    fn hand_to_owner(&mut self, action: Action, was_on: bool) {
        let Self { shell, viewer, models, night: open, .. } = self;
        match action {
            Action::Shell(action) => shell.act(action),
            Action::Window(action) => self.act_on_window(action, was_on),
            Action::File(action) => self.opener().act(action),
            Action::Model(action) => models.act(action, shell),
            Action::Night(action) => night_or_return!(open).night.act(action, shell),
            Action::Trace(action) => {
                let OpenNight { night, signals, .. } = night_or_return!(open);
                viewer.act(action, was_on, night, signals, shell);
            }
            Action::Staging(action) => {
                let OpenNight { night, stages, .. } = night_or_return!(open);
                stages.act(action, night, shell);
            }
            Action::Event(action) => {
                let OpenNight { night, signals, event_editor, dynamics, .. } =
                    night_or_return!(open);
                event_editor.act(action, night, signals, dynamics::intrusions(dynamics), shell);
            }
            Action::Scoring(action) => {
                let OpenNight { night, signals, stages, queue_navigator, .. } =
                    night_or_return!(open);
                queue_navigator.act(action, night, signals, stages, shell);
            }
            Action::Scorer(action) => {
                scorers::act(action, &mut night_or_return!(open).night, shell)
            }
        }
    }

    fn act_on_window(&mut self, action: WindowAction, was_on: bool) {
        let open = night_or_return!(&mut self.night);
        match action {
            // These only open a dialog.
            WindowAction::Help
            | WindowAction::Palette
            | WindowAction::ChooseKeys
            | WindowAction::Calibrate
            | WindowAction::GoTo
            | WindowAction::Export(_) => {}
            WindowAction::Deselect => {
                open.night.clear_range();
                open.event_editor.clear_selection();
            }
            // The side panel and the dynamics view share one place.
            WindowAction::SidePanel => {
                self.side_tab = (!was_on).then_some(0);
                open.dynamics = None;
            }
            WindowAction::Montage => {
                self.side_tab = (!was_on).then_some(MONTAGE_TAB);
                open.dynamics = None;
            }
            WindowAction::Dynamics => {
                self.side_tab = None;
                open.dynamics = (!was_on).then(Default::default);
                // The dynamics view offers other candidates than the detectors do.
                open.event_editor.selected_candidate = None;
            }
        }
    }
}
