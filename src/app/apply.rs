//! Carries out commands.

use std::sync::Arc;

use eframe::egui::ViewportCommand;

use super::actions::Action;
use super::command::{Command, NightCommand};
use super::export::ExportForm;
use super::models::ModelCommand;
use super::notices::{Banner, Level};
use super::{App, Dialog, theme};
use crate::settings::Settings;
use crate::time::Time;

/// Shown until the next key.
const NOTHING_TO_CONFIRM: &str =
    "The model has no stage here to confirm. Set one with W, 1, 2, 3 or R.";

impl App {
    pub(super) fn apply_all(&mut self, commands: Vec<Command>) {
        commands.into_iter().for_each(|command| self.apply(command));
    }

    fn apply(&mut self, command: Command) {
        // Keys pressed while a recording opens are meant for it.
        if let (Some(waiting), Command::Do(_) | Command::Night(_) | Command::Open(_)) =
            (&mut self.waiting, &command)
        {
            return waiting.push(command);
        }
        match command {
            Command::Do(action) => self.act(action),
            Command::Night(command) => self.change_night(command),
            Command::For(recording, command) => {
                if self
                    .night
                    .as_ref()
                    .is_some_and(|night| Arc::ptr_eq(&night.recording, &recording))
                    && self.waiting.is_none()
                {
                    self.apply(*command);
                }
            }
            Command::Take(paths) => self.take_files(paths),
            Command::Open(path) => self.open(path),
            Command::Opened(result) => self.finish_opening(result),
            Command::Model(command) => self.change_models(command),
            Command::SetScorer(name) => self.set_scorer(name),
            Command::SetTheme(theme) => {
                theme::choose(&self.context, theme);
                self.change_settings(move |settings| settings.theme = theme);
            }
            Command::Show(banner) => self.show(banner),
            Command::Dismiss(index) => drop(self.take_banner(index)),
            Command::Accept(index) => {
                let offer = self.take_banner(index).and_then(|banner| banner.offer);
                self.apply_all(offer.map(|(_, commands)| commands).unwrap_or_default());
            }
            Command::CloseDialog => self.dialog = None,
            Command::BrowseForExport => self.browse_for_export(),
            Command::SetExportPath(path) => {
                if let Some(Dialog::Export(form)) = &mut self.dialog {
                    form.path = path.to_string_lossy().into_owned();
                }
            }
            Command::Export => self.export(),
            Command::QuitAnyway => {
                self.night = None;
                self.context.send_viewport_cmd(ViewportCommand::Close);
            }
        }
    }

    pub(super) fn is_enabled(&self, action: Action) -> bool {
        if action == Action::Adapt {
            return self.models.progress().is_none();
        }
        let Some(night) = &self.night else {
            return matches!(
                action,
                Action::Open
                    | Action::Demo
                    | Action::Models
                    | Action::Quit
                    | Action::ChangeScorer
                    | Action::ChooseModel
                    | Action::Help
            );
        };
        let is_editable = night.review.read_only_reason().is_none() && night.recording.epochs() > 0;
        match action {
            Action::Set(_) | Action::Confirm | Action::Unscore => is_editable,
            Action::Undo => is_editable && night.review.state().can_undo(),
            Action::Redo => is_editable && night.review.state().can_redo(),

            Action::CancelStaging => {
                night.staging.as_ref().is_some_and(|staging| staging.is_running())
            }
            _ => true,
        }
    }

    fn act(&mut self, action: Action) {
        // A dialog hides the traces, so no key may score. Any key closes the help sheet.
        let is_covered =
            self.dialog.is_some() && !matches!(action, Action::ChooseModel | Action::Adapt);
        self.dialog.take_if(|dialog| matches!(dialog, Dialog::Help));
        if is_covered || !self.is_enabled(action) {
            return;
        }
        self.banners.retain(|banner| banner.text != NOTHING_TO_CONFIRM);
        match (action, &mut self.night) {
            (Action::Open, _) => self.browse_for_recording(),
            (Action::Demo, _) => self.open_demo(),
            (Action::Models, _) => {
                self.dialog = Some(Dialog::Models(false));
                self.change_models(ModelCommand::List);
            }
            (Action::Adapt, _) => self.change_models(ModelCommand::Adapt),
            (Action::AddScorer, _) => self.browse_for_scorings(),
            (Action::ChooseModel, _) => self.browse_for_model(),
            (Action::Close, _) => self.close_night(),
            (Action::Quit, _) => self.context.send_viewport_cmd(ViewportCommand::Close),
            (Action::ChangeScorer, _) => self.dialog = Some(Dialog::Scorer(self.scorer.clone())),
            (Action::Help, _) => self.dialog = Some(Dialog::Help),
            (Action::StageAgain, _) => self.stage(),
            (_, None) => {}
            (Action::Export, Some(night)) => {
                self.dialog = Some(Dialog::Export(ExportForm::new(night)))
            }
            (Action::Set(stage), Some(night)) => night.set(stage),
            (Action::Unscore, Some(night)) => night.unscore(),
            (Action::Confirm, Some(night)) => {
                if !night.confirm() {
                    self.show(Banner::new(Level::Info, NOTHING_TO_CONFIRM));
                }
            }
            (Action::Undo, Some(night)) => {
                night.review.undo();
                night.after_edit();
            }
            (Action::Redo, Some(night)) => {
                night.review.redo();
                night.after_edit();
            }
            (Action::Go(step), Some(night)) => night.go(step, false),
            (Action::Extend(step), Some(night)) => night.go(step, true),
            (Action::Deselect, Some(night)) => night.deselect(),
            (Action::ZoomIn, Some(night)) => night.set_page_length(night.page.shorter()),
            (Action::ZoomOut, Some(night)) => night.set_page_length(night.page.longer()),
            (Action::ZoomEpoch, Some(night)) => night.set_page_length(Time::EPOCH),
            (Action::ZoomNight, Some(night)) => night.set_page_length(night.page.night()),
            (Action::GainUp, Some(night)) => {
                night.lanes.iter_mut().for_each(|lane| lane.amplify(1))
            }
            (Action::GainDown, Some(night)) => {
                night.lanes.iter_mut().for_each(|lane| lane.amplify(-1))
            }
            (Action::CancelStaging, Some(night)) => night.cancel_staging(),
        }
    }

    fn change_night(&mut self, command: NightCommand) {
        let Some(night) = &mut self.night else { return };
        match command {
            NightCommand::Point { time, extend } => night.point(time, extend),
            NightCommand::Slide(by) => night.slide(by),
            NightCommand::SetPageLength(length) => night.set_page_length(length),
            NightCommand::SetRate(rate) => night.rate = rate,
            NightCommand::Amplify { channel, steps } => {
                night.lane_mut(channel).into_iter().for_each(|lane| lane.amplify(steps))
            }
            NightCommand::ResetGain(channel) => {
                night.lane_mut(channel).into_iter().for_each(|lane| lane.gain = 1.0)
            }
            NightCommand::ShowChannel(channel, shown) => {
                night.lane_mut(channel).into_iter().for_each(|lane| lane.shown = shown)
            }
            NightCommand::SetKind(channel, kind) => {
                let before = night.voters();
                night.set_kind(channel, kind);
                if night.voters() != before {
                    self.stage();
                }
            }
            NightCommand::LoadScoring { path, from_start } => self.load_scoring(path, from_start),
            NightCommand::AddScoring(path, hypnogram) => {
                night.scorers.add(&path, hypnogram);
                night.refresh();
            }
            NightCommand::RemoveScoring(index) => {
                night.scorers.others.remove(index);
                night.refresh();
            }
            NightCommand::LetModelVote(votes) => {
                night.scorers.model_votes = votes;
                night.refresh();
            }
            NightCommand::RetrySaving => night.review.retry(),
            NightCommand::SaveInDataFolder => {
                let banner = match (night.review.move_to_data_folder(), night.review.path()) {
                    (Ok(()), Some(path)) => Banner::new(
                        Level::Info,
                        format!("Your review is now kept as {}.", path.display()),
                    ),
                    (Ok(()), None) => return,
                    (Err(fault), _) => Banner::new(
                        Level::Error,
                        format!("Your data folder cannot take the review either: {fault}."),
                    ),
                };
                self.show(banner);
            }
        }
    }

    pub(super) fn stage(&mut self) {
        if let Some(night) = &mut self.night {
            let stand_in = self.models.library.stand_in(&self.models.chosen, &night.voters());
            night.stage(stand_in.unwrap_or(self.models.chosen.clone()), self.device, &self.context);
        }
    }

    /// Shows a banner, unless one says the same already.
    pub(super) fn show(&mut self, banner: Banner) {
        if self.banners.iter().all(|shown| shown.text != banner.text) {
            self.banners.push(banner);
        }
    }

    fn take_banner(&mut self, index: usize) -> Option<Banner> {
        (index < self.banners.len()).then(|| self.banners.remove(index))
    }

    pub(super) fn change_settings(&mut self, change: impl Fn(&mut Settings) + Send + 'static) {
        change(&mut self.settings);
        let folder = self.data_folder.clone();
        self.tasks.spawn_write(move || {
            Settings::update(&folder, change)
                .err()
                .map(|error| Banner::error(error).into())
                .into_iter()
                .collect()
        });
    }
}
