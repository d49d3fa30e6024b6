//! Carries out the actions of the menus and keys.

use eframe::egui::ViewportCommand;

use super::actions::Action;
use super::export::{ExportForm, Subject};
use super::models::ModelCommand;
use super::night::Night;
use super::notices::{Banner, Level};
use super::{App, Dialog, lane};
use crate::files;
use crate::review::Item;
use crate::scoring::Event;
use crate::time::Time;

/// These are shown until the next key.
const HINTS: [&str; 5] = [
    "The model has no stage here to confirm. Set one with a stage key.",
    "Every epoch has been reviewed.",
    "No disagreement is left.",
    "No candidate is left.",
    "The vote gives no stage here to confirm. Set one with a stage key.",
];

impl App {
    pub(super) fn is_enabled(&self, action: Action) -> bool {
        use Action::*;
        match (action, &self.night) {
            (Adapt, _) => self.models.progress().is_none(),
            (
                Open | OpenFolder | Demo | Quit | ChangeScorer | Models | ChooseModel | Help
                | Palette | ChooseKeys | HideIdentity | OpenBlind,
                _,
            ) => true,
            (_, None) => false,
            (
                Set(_) | Confirm | Unscore | Unsure | Artefact | Note | LightsOff | LightsOn
                | AddEvent,
                Some(night),
            ) => night.is_editable(),
            // The model has no part in an adjudicator's decisions, which are made in sight of the votes.
            (ConfirmAbove | Blind, Some(night)) if night.scorers.is_adjudicating() => false,
            (ConfirmAbove, Some(night)) => night.is_editable() && night.prediction().is_some(),
            (DeleteEvent, Some(night)) => night.is_editable() && night.selected_event().is_some(),
            (Undo, Some(night)) => night.is_editable() && night.review.state().can_undo(),
            (Redo, Some(night)) => night.is_editable() && night.review.state().can_redo(),
            (Blind, Some(night)) => night.is_editable() && !night.review.state().is_blind,
            (SignOff, Some(night)) => night.review.read_only_reason().is_none(),
            (MoveGrid, Some(night)) => {
                night.is_editable()
                    && night.review.state().can_move_grid()
                    && night.lights_off().is_some()
            }
            (Consensus | NextDispute, Some(night)) => night.scorers.vote.is_some(),
            (Adjudicate, Some(night)) => {
                night.scorers.vote.is_some()
                    || night.scorers.is_adjudicating()
                    || night.has_adjudication && !night.review.state().is_blind
            }
            (Dynamics, Some(night)) => night.has_every_rate() || night.dynamics.is_some(),
            (NextCandidate, Some(night)) => night.dynamics.is_some() || night.detection.is_some(),
            (Decide(_), Some(night)) => night.is_editable() && night.candidate().is_some(),
            (Pairs, Some(night)) => night.has_every_rate(),
            (CancelStaging, Some(night)) => {
                night.staging.as_ref().is_some_and(|staging| staging.is_running())
            }
            _ => true,
        }
    }

    /// Whether a switch is on.
    pub(super) fn is_on(&self, action: Action) -> bool {
        match (action, &self.night) {
            (Action::HideIdentity, _) => self.settings.hide_identity,
            (Action::OpenBlind, _) => self.settings.open_blind,
            (Action::SidePanel, _) => self.side_tab.is_some(),
            (Action::AutoPage, _) => self.next_turn.is_some(),
            (Action::Use(tool), Some(night)) => night.marking.tool == tool,
            (Action::Dynamics, Some(night)) => night.dynamics.is_some(),
            (Action::Blind, Some(night)) => night.review.state().is_blind,
            (Action::SignOff, Some(night)) => night.review.state().signed_off,
            (Action::Adjudicate, Some(night)) => night.scorers.is_adjudicating(),
            (Action::Unsure, Some(night)) => night.remark(night.cursor()).unsure,
            (Action::Artefact, Some(night)) => night.remark(night.cursor()).artefact,
            _ => false,
        }
    }

    pub(super) fn act(&mut self, action: Action) {
        // A dialog hides the traces, so no key may score. Any key closes the help sheet.
        let is_covered = self.dialog.is_some();
        self.dialog.take_if(|dialog| matches!(dialog, Dialog::Help));
        if is_covered || !self.is_enabled(action) {
            return;
        }
        self.banners.retain(|banner| !HINTS.contains(&banner.text.as_str()));
        let was_on = self.is_on(action);
        self.next_turn = None;
        self.dialog = self.dialog_for(action);
        match action {
            Action::Open => self.browse_for_recording(),
            Action::OpenFolder => self.browse_for_folder(),
            Action::Demo => self.open_demo(),
            Action::AddScorer => self.browse_for_scorings(),
            Action::Models => self.change_models(ModelCommand::List),
            Action::Adapt => self.change_models(ModelCommand::Adapt),
            Action::ChooseModel => self.browse_for_model(),
            Action::Close => self.close_night(),
            Action::Quit => self.context.send_viewport_cmd(ViewportCommand::Close),
            Action::StageAgain => self.stage(),
            Action::HideIdentity => {
                self.change_settings(move |settings| settings.hide_identity = !was_on);
                self.show_title();
            }
            Action::OpenBlind => {
                self.change_settings(move |settings| settings.open_blind = !was_on)
            }
            Action::SidePanel => {
                self.side_tab = (!was_on).then(Default::default);
                self.night.iter_mut().for_each(|night| night.dynamics = None);
            }
            Action::AutoPage => {
                self.next_turn =
                    (!was_on).then(|| self.context.input(|input| input.time) + self.page_seconds)
            }
            _ => self.act_on_night(action, was_on),
        }
    }

    fn dialog_for(&self, action: Action) -> Option<Dialog> {
        Some(match (action, &self.night) {
            (Action::Help, _) => Dialog::Help,
            (Action::ChangeScorer, _) => Dialog::Scorer(self.scorer.clone()),
            (Action::Models, _) => Dialog::Models(false),
            (Action::Palette, _) => Dialog::Palette(String::new()),
            (Action::ChooseKeys, _) => Dialog::Keys(None),
            (Action::GoTo, _) => Dialog::GoTo(String::new()),
            (Action::ConfirmAbove, _) => Dialog::ConfirmAbove(90),
            (Action::Consensus, _) => Dialog::Consensus([0, 1]),
            (Action::Pairs, _) => Dialog::Pairs,
            (Action::Montage, Some(night)) => Dialog::Montage(night.signals.montage.clone()),
            (Action::Note, Some(night)) => Dialog::Note(night.remark(night.cursor()).note),
            (Action::Export(content), Some(night)) => {
                Dialog::Export(ExportForm::new(night, content, Subject::usual(night), self))
            }
            _ => return None,
        })
    }

    fn act_on_night(&mut self, action: Action, was_on: bool) {
        let Some(night) = &mut self.night else { return };
        let (path, cursor) = (night.recording.path.clone(), night.cursor());
        let is_adjudicating = night.scorers.is_adjudicating();
        match action {
            Action::WorkList => self.show_work_list(files::folder_of(&path).to_owned()),
            Action::NextNight => self.open_next_night(path),
            Action::Adjudicate => self.switch_adjudication(),
            Action::MoveGrid => {
                let onset = night.lights_off().unwrap_or_default();
                night.review.move_grid(onset - Time::EPOCH * onset.floor(Time::EPOCH));
                self.reopen_with_scorers(self.scorer.clone());
            }
            Action::Confirm if !night.confirm() => {
                self.show(Banner::new(Level::Info, HINTS[if is_adjudicating { 4 } else { 0 }]))
            }
            Action::NextDoubt if !night.go_to_next_doubt() => {
                self.show(Banner::new(Level::Info, HINTS[if is_adjudicating { 2 } else { 1 }]))
            }
            Action::NextDispute
                if !night.go_to_next_of(&Vec::from_iter(night.scorers.disputed())) =>
            {
                self.show(Banner::new(Level::Info, HINTS[2]))
            }
            Action::Dynamics => {
                (night.dynamics, night.marking.candidate) =
                    ((!was_on).then(Default::default), None);
                self.side_tab = None;
            }
            Action::NextCandidate if !night.go_to_next_candidate() => {
                self.show(Banner::new(Level::Info, HINTS[3]))
            }
            Action::Decide(is_accepted) if !night.decide_candidate(is_accepted) => {
                self.show(Banner::new(Level::Info, HINTS[3]))
            }
            Action::LightsOff => night.mark_lights(
                Event::LIGHTS[0],
                night.page.start.clamp(cursor.start(), cursor.end()),
            ),
            Action::LightsOn => night.mark_lights(Event::LIGHTS[1], cursor.end()),
            Action::SignOff => night.sign_off(!was_on),
            action => edit(night, action),
        }
    }
}

fn edit(night: &mut Night, action: Action) {
    match action {
        Action::Set(stage) => night.set(stage),
        Action::Unscore => night.unscore(),
        Action::Undo | Action::Redo => {
            if action == Action::Undo {
                night.review.undo()
            } else {
                night.review.redo()
            }
            night.after_edit();
        }
        Action::Unsure => night.change_remark(|remark| remark.unsure ^= true),
        Action::Artefact => night.change_remark(|remark| remark.artefact ^= true),
        Action::Blind => {
            night.review.go_blind();
            night.refresh();
        }
        Action::Use(tool) => night.marking.tool = tool,
        Action::AddEvent => {
            let start = night.page.start.max(night.cursor().start()) + Time::SECOND;
            night.place_event(None, start..start + Time::from_secs(3), night.marking.kind.clone());
        }
        Action::DeleteEvent => {
            night.marking.selected.into_iter().for_each(|id| night.put(Item::Event(id, None)))
        }
        Action::NextEvent => night.go_to_next_event(),
        Action::Go(step) => night.go(step, false),
        Action::Extend(step) => night.go(step, true),
        Action::Deselect => night.deselect(),
        Action::ZoomIn => night.set_page_length(night.page.shorter()),
        Action::ZoomOut => night.set_page_length(night.page.longer()),
        Action::ZoomEpoch => night.set_page_length(Time::EPOCH),
        Action::ZoomNight => night.set_page_length(night.page.night()),
        Action::GainUp => {
            night.signals.montage.traces.iter_mut().for_each(|trace| lane::amplify(trace, 1))
        }
        Action::GainDown => {
            night.signals.montage.traces.iter_mut().for_each(|trace| lane::amplify(trace, -1))
        }
        Action::CancelStaging => night.cancel_staging(),
        _ => {}
    }
}
