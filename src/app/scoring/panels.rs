//! The stage buttons, the progress of the review, and the side panel's epoch and statistics.

use eframe::egui::{Align, Button, Label, Layout, ProgressBar, RichText, Ui, vec2};
use hypnolens_core::scoring::queue::{MODELS_DIFFER, SECOND_OPINION};
use hypnolens_core::scoring::{Stage, count, label_name};
use hypnolens_formats::review::Mark;
use hypnolens_formats::review::queue::Queue;

use super::{Route, edits};
use crate::night::{Night, epochs};
use crate::shell::actions::{Action, ScoringAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, caption};
use crate::shell::{UiContext, theme};

fn position(night: &Night) -> String {
    match (night.recording.epochs(), night.range().into_inner()) {
        (0, _) => "No whole epoch".into(),
        (epochs, (first, last)) if first == last => format!("Epoch {} of {epochs}", first.number()),
        (_, (first, last)) => format!("Epochs {} to {}", first.number(), last.number()),
    }
}

pub fn stage_buttons(ui: &mut Ui, desk: &UiContext, night: &Night, commands: &mut Commands) {
    let palette = Palette::of(ui);
    let (own, cursor) = (&night.scorers.own, night.cursor());
    ui.spacing_mut().item_spacing.x = 4.0;
    for stage in Stage::ALL {
        let button = match own.labels.get(cursor.0) {
            Some(&label) if label == Some(stage) => {
                let fill = epochs::fill(own, cursor, palette);
                let ink = if fill == theme::stage_colour(stage) {
                    theme::ink_on(stage)
                } else {
                    palette.ink
                };
                Button::new(RichText::new(stage.name()).color(ink)).fill(fill)
            }
            _ => Button::new(stage.name()).fill(palette.paper),
        };
        action_button(
            ui,
            desk,
            Action::Scoring(ScoringAction::Set(stage)),
            button.stroke((1.0, theme::stage_colour(stage))).min_size(vec2(46.0, 22.0)),
            commands,
        );
    }
    ui.add_space(6.0);
    action_button(
        ui,
        desk,
        Action::Scoring(ScoringAction::Confirm),
        Button::new("Confirm"),
        commands,
    );
    action_button(ui, desk, Action::Scoring(ScoringAction::Undo), Button::new("Undo"), commands);
    ui.spacing_mut().item_spacing.x = 8.0;
}

pub fn epoch(ui: &mut Ui, desk: &UiContext, night: &Night, commands: &mut Commands) {
    let (cursor, state) = (night.cursor(), night.review.state());
    caption(ui, "THIS EPOCH");
    ui.label(epochs::describe(&night.scorers.own, cursor));
    epochs::provenance(&night.scorers.own, cursor)
        .map(|own| ui.weak(desk.veiled(&format!("({own})"))));
    ui.horizontal(|ui| {
        for (action, label) in [
            (Action::Scoring(ScoringAction::Unsure), "Unsure"),
            (Action::Scoring(ScoringAction::Artefact), "Artefact"),
            (Action::Scoring(ScoringAction::Note), "Note…"),
        ] {
            action_button(
                ui,
                desk,
                action,
                Button::new(label).selected(desk.status(action).is_on),
                commands,
            );
        }
    });
    ui.label(edits::remark_on(night, cursor).note);
    caption(ui, "HISTORY, IN UTC");
    let name = |mark: Mark| match mark {
        Mark::Untouched => "unreviewed".into(),
        Mark::Set(stage) => stage.name().into(),
        Mark::Confirmed(stage) => format!("{} confirmed", stage.name()),
        Mark::BulkConfirmed(stage) => format!("{} confirmed in bulk", stage.name()),
        Mark::Unscored => "not scored".to_owned(),
    };
    for (at, _, [from, to]) in state.history.iter().rev().filter(|(_, epoch, _)| *epoch == cursor) {
        ui.label(format!("{} to {}", name(*from), name(*to)));
        ui.small(format!("{}, {}", state.header.scorer, at.strftime("%-d %b %Y, %T")));
    }
    match state.blind_after {
        Some(0) => drop(ui.weak("This review was begun blind.")),
        Some(epochs) => {
            drop(ui.weak(format!("Blind scoring began after {epochs} epochs were marked.")))
        }
        None => {}
    }
}

pub fn place(ui: &mut Ui, night: &Night) {
    // A fixed width keeps the buttons still while the numbers change.
    ui.allocate_ui_with_layout(vec2(222.0, 24.0), Layout::left_to_right(Align::Center), |ui| {
        ui.set_min_size(vec2(222.0, 24.0));
        ui.label(RichText::new(position(night)).size(16.0));
        ui.weak(night.clock_text(night.range().start().start()));
    });
}

/// The epoch's stage, or why the queue has led to it.
pub fn detail(ui: &mut Ui, night: &Night, route: &Route, queue: &Queue) {
    let cursor = night.cursor();
    let reason = (route.visited.last() == Some(&cursor)).then(|| queue.doubt(cursor).1);
    let Some(reason) = reason.filter(|reason| !reason.is_empty()) else {
        let text = RichText::new(epochs::describe(&night.scorers.own, cursor)).weak();
        ui.add(Label::new(text).truncate());
        return;
    };
    let (mut reason, mut opinions) = (reason.to_owned(), Vec::new());
    if reason == SECOND_OPINION {
        reason += &format!(" {}", label_name(night.prediction().and_then(|own| own.label(cursor))));
    } else if reason == MODELS_DIFFER {
        let is_given = |stage: &Stage| queue.opinions(cursor).any(|(_, own)| own == *stage);
        let stages = Stage::ALL.into_iter().filter(is_given).map(Stage::name);
        reason += &format!(", {}", Vec::from_iter(stages).join(" or "));
        opinions
            .extend(queue.opinions(cursor).map(|(name, own)| format!("{name}: {}", own.name())));
    }
    let text = RichText::new(format!("Look: {reason}")).color(Palette::of(ui).warning);
    let response = ui.add(Label::new(text).truncate());
    if !opinions.is_empty() {
        response.on_hover_text(opinions.join("\n"));
    }
}

pub fn progress(ui: &mut Ui, night: &Night) {
    let marks = &night.review.state().marks;
    let (done, total, verb) = match night.scorers.is_adjudicating() {
        true => {
            let open = night.scorers.disputed().filter(|epoch| marks[epoch.0] == Mark::Untouched);
            let decided = night.review.state().reviewed();
            (decided, decided + open.count(), "decided")
        }
        false => (night.review.state().reviewed(), marks.len(), "reviewed"),
    };
    match night.events_to_review {
        0 => {}
        events => drop((ui.weak(format!("{} to review", count(events, "event"))), ui.separator())),
    }
    ui.weak(format!("{done} of {total} {verb}"));
    let share = done as f32 / total.max(1) as f32;
    ui.add(ProgressBar::new(share).desired_width(60.0).desired_height(6.0));
}
