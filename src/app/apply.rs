//! Carries out commands.

use std::sync::Arc;

use eframe::egui::ViewportCommand;

use super::command::{Command, NightCommand};
use super::keys::Keys;
use super::marking::Tool;
use super::notices::{Banner, Level};
use super::staging::Setup;
use super::{App, Dialog, lane, theme};
use crate::montages::Montages;
use crate::scoring::Grid;
use crate::settings::Settings;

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
            Command::Ask(dialog) => self.dialog = Some(dialog),
            Command::ShowTab(tab) => self.side_tab = Some(tab),
            Command::SetPageSeconds(seconds) => self.page_seconds = seconds,
            Command::SetKeys(keys) => self.change_settings(move |settings| {
                for (action, key) in &keys {
                    settings.keys.retain(|_, other| other != key);
                    settings.keys.insert(action.label().into(), (*key).into());
                }
            }),
            Command::ResetKeys => self.change_settings(|settings| settings.keys.clear()),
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
            Command::AskAbout(form) => self.ask_about(form),
            Command::TryImport => self.try_import(),
            Command::Tried(attempt) => {
                if let Some(Dialog::Import(form)) = &mut self.dialog {
                    form.take(*attempt);
                }
            }
            Command::FinishImport => self.finish_import(),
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

    fn change_night(&mut self, command: NightCommand) {
        let Some(night) = &mut self.night else { return };
        match command {
            NightCommand::Point { time, extend } => night.point(time, extend),
            NightCommand::Slide(by) => night.slide(by),
            NightCommand::SetPageLength(length) => night.set_page_length(length),
            NightCommand::SetRate(rate) => night.rate = rate,
            NightCommand::Amplify { channel, steps } => night
                .signals
                .montage
                .traces
                .get_mut(channel)
                .into_iter()
                .for_each(|trace| lane::amplify(trace, steps)),
            NightCommand::SetMontage(montage) => {
                if night.set_montage(montage, &self.context) {
                    self.stage()
                }
            }
            NightCommand::SaveMontage => {
                match Montages::save(&self.data_folder, &night.signals.montage, &night.recording) {
                    Ok(montages) => self.montages = montages,
                    Err(error) => self.show(Banner::error(format!("{error:#}"))),
                }
            }
            NightCommand::Measure(lane, times) => night.measure(lane, times),
            NightCommand::PlaceEvent(id, times, kind) => night.place_event(id, times, kind),
            NightCommand::SelectEvent(id) => night.select_event(id),
            NightCommand::SetEventKind(kind) => {
                (night.marking.kind, night.marking.tool) = (kind, Tool::Mark)
            }
            NightCommand::SetNote(note) => night.change_remark(|remark| remark.note = note),
            NightCommand::ConfirmAbove(confidence) => night.confirm_above(confidence),
            NightCommand::GoToNextOf(epochs) => drop(night.go_to_next_of(&epochs)),
            NightCommand::SetDynamics(choices) => {
                night.dynamics.get_or_insert_default().choices = choices
            }
            NightCommand::Answer(answer) => {
                night.dynamics.as_mut().map_or((), |view| view.take(*answer))
            }
            NightCommand::Detected(detection) => night.detection = Some(detection),
            NightCommand::ChooseCandidate(candidate) => night.choose_candidate(candidate),
            NightCommand::SetRule(rule) => {
                night.scorers.rule = rule;
                night.refresh();
            }
            NightCommand::LoadScoring(path) => self.load_scoring(path),
            NightCommand::AddScoring(path, hypnogram) => {
                night.scorers.add(&path, hypnogram);
                night.refresh();
            }
            NightCommand::CarryScoring(path, hypnogram) => {
                // Reading its file again gives the warnings.
                match Grid::of(&night.signals.view).align(&hypnogram, &mut Vec::new()) {
                    Ok(aligned) => self.change_night(NightCommand::AddScoring(path, aligned)),
                    Err(error) => self.show(Banner::error(error)),
                }
            }
            // An adjudication that has been begun keeps its own.
            NightCommand::CarryChoices { .. }
                if night.scorers.is_adjudicating() && night.review.state().has_work() => {}
            NightCommand::CarryChoices { rule, model_votes } => {
                (night.scorers.rule, night.scorers.model_votes) = (rule, model_votes);
                night.refresh();
            }
            NightCommand::RemoveScoring(index) => {
                self.answers.remove(&night.scorers.others.remove(index).0);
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
        let setup = self.setup();
        if let Some(night) = &mut self.night {
            night.stage(self.models.chosen.clone(), setup, &self.context);
        }
    }

    pub(super) fn setup(&self) -> Setup {
        Setup {
            library: self.models.library.clone(),
            device: self.device,
            mends: !self.as_recorded,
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
        Keys::install(&self.settings.keys, &self.context);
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
