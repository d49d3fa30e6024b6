//! The scoring controls of the toolbar, the status line, and the side panel's "Epoch" tab.

use eframe::egui::{Align, Button, Label, Layout, ProgressBar, RichText, Ui, vec2};
use hypnolens_core::scoring::queue::{MODELS_DIFFER, SECOND_OPINION};
use hypnolens_core::scoring::{Stage, format_count, label_name};
use hypnolens_formats::review::queue::ReviewQueue;
use hypnolens_formats::review::{EpochMark, MarkChange};

use super::{QueueNavigator, edits};
use crate::night::{NightState, epochs};
use crate::shell::actions::{Action, ScoringAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, caption};
use crate::shell::{UiContext, theme};

/// Shows the number and the clock time of the current epoch or the selected range.
pub fn epoch_position(ui: &mut Ui, night: &NightState) {
    // A fixed width keeps the buttons still while the numbers change.
    let size = vec2(222.0, 24.0);
    ui.allocate_ui_with_layout(size, Layout::left_to_right(Align::Center), |ui| {
        ui.set_min_size(size);
        ui.label(RichText::new(position_text(night)).size(16.0));
        let first_epoch = *night.selected_range().start();
        ui.weak(night.clock_text(first_epoch.start()));
    });
}

fn position_text(night: &NightState) -> String {
    let total = night.recording.epoch_count();
    let (first, last) = night.selected_range().into_inner();
    if total == 0 {
        "No whole epoch".into()
    } else if first == last {
        format!("Epoch {} of {total}", first.number())
    } else {
        format!("Epochs {} to {}", first.number(), last.number())
    }
}

/// Shows a button for each stage, followed by Confirm and Undo.
pub fn stage_buttons(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    commands: &mut Commands,
) {
    ui.spacing_mut().item_spacing.x = 4.0;
    for stage in Stage::ALL {
        let button = stage_button(stage, night, Palette::current(ui));
        action_button(ui, ui_context, Action::Scoring(ScoringAction::Set(stage)), button, commands);
    }
    ui.add_space(6.0);
    for (action, label) in [(ScoringAction::Confirm, "Confirm"), (ScoringAction::Undo, "Undo")] {
        action_button(ui, ui_context, Action::Scoring(action), Button::new(label), commands);
    }
    ui.spacing_mut().item_spacing.x = 8.0;
}

/// A stage's button. That of the current epoch's stage is filled as the epoch is in the hypnogram.
fn stage_button(stage: Stage, night: &NightState, palette: &Palette) -> Button<'static> {
    let scoring = &night.scorers.user_scoring;
    let stage_colour = theme::stage_colour(stage);
    let button = if scoring.labels.get(night.current_epoch().0) == Some(&Some(stage)) {
        let fill = epochs::fill_colour(scoring, night.current_epoch(), palette);
        let text_colour = if fill == stage_colour { theme::ink_on(stage) } else { palette.ink };
        Button::new(RichText::new(stage.name()).color(text_colour)).fill(fill)
    } else {
        Button::new(stage.name()).fill(palette.paper)
    };
    button.stroke((1.0, stage_colour)).min_size(vec2(46.0, 22.0))
}

/// Shows why the review queue has led to this epoch, or else the epoch's stage and who set it.
pub fn epoch_summary(
    ui: &mut Ui,
    night: &NightState,
    navigator: &QueueNavigator,
    queue: &ReviewQueue,
) {
    let epoch = night.current_epoch();
    let mut reason = "";
    if navigator.has_led_to(epoch) {
        (_, reason) = queue.doubt_and_reason(epoch);
    }
    if reason.is_empty() {
        let text = RichText::new(epochs::describe(&night.scorers.user_scoring, epoch)).weak();
        ui.add(Label::new(text).truncate());
    } else {
        show_queue_reason(ui, night, queue, reason);
    }
}

/// Shows the queue's reason for the current epoch, completed with the stages that it refers to.
fn show_queue_reason(ui: &mut Ui, night: &NightState, queue: &ReviewQueue, reason: &str) {
    let epoch = night.current_epoch();
    let mut text = format!("Check: {reason}");
    let mut hover_lines = Vec::new();
    if reason == SECOND_OPINION {
        let model_stage = night.prediction().and_then(|prediction| prediction.label(epoch));
        text += &format!(" {}", label_name(model_stage));
    } else if reason == MODELS_DIFFER {
        let is_given =
            |stage: &Stage| queue.stages_by_model(epoch).any(|(_, given)| given == *stage);
        let stage_names: Vec<_> =
            Stage::ALL.into_iter().filter(is_given).map(Stage::name).collect();
        text += &format!(", {}", stage_names.join(" or "));
        for (model, stage) in queue.stages_by_model(epoch) {
            hover_lines.push(format!("{model}: {}", stage.name()));
        }
    }
    let text = RichText::new(text).color(Palette::current(ui).warning);
    let response = ui.add(Label::new(text).truncate());
    if !hover_lines.is_empty() {
        response.on_hover_text(hover_lines.join("\n"));
    }
}

/// Shows the "Epoch" tab: the current epoch's stage, flags, note and history.
pub fn epoch_tab(ui: &mut Ui, ui_context: &UiContext, night: &NightState, commands: &mut Commands) {
    let epoch = night.current_epoch();
    caption(ui, "THIS EPOCH");
    ui.label(epochs::describe(&night.scorers.user_scoring, epoch));
    if let Some(provenance) = epochs::provenance(&night.scorers.user_scoring, epoch) {
        ui.weak(ui_context.redact(&format!("({provenance})")));
    }
    ui.horizontal(|ui| {
        for (action, label) in [
            (ScoringAction::Unsure, "Unsure"),
            (ScoringAction::Artefact, "Artefact"),
            (ScoringAction::Note, "Note…"),
        ] {
            let action = Action::Scoring(action);
            let button = Button::new(label).selected(ui_context.status(action).is_on);
            action_button(ui, ui_context, action, button, commands);
        }
    });
    ui.label(edits::remark_on(night, epoch).note);
    epoch_history(ui, night);
}

/// Lists the changes to the current epoch, newest first.
fn epoch_history(ui: &mut Ui, night: &NightState) {
    let review = night.review.state();
    caption(ui, "HISTORY (TIMES IN UTC)");
    for &MarkChange { at: time, epoch, before, after } in review.history.iter().rev() {
        if epoch == night.current_epoch() {
            ui.label(format!("{} to {}", mark_text(before), mark_text(after)));
            ui.small(format!("{}, {}", review.header.scorer, time.strftime("%-d %b %Y, %T")));
        }
    }
    if let Some(epochs_marked) = review.reviewed_before_blind {
        ui.weak(match epochs_marked {
            0 => "This review was blind from the start.".to_owned(),
            _ => format!("Blind scoring began after {epochs_marked} epochs were marked."),
        });
    }
}

fn mark_text(mark: EpochMark) -> String {
    match mark {
        EpochMark::Untouched => "unreviewed".into(),
        EpochMark::Set(stage) => stage.name().into(),
        EpochMark::Confirmed(stage) => format!("{} confirmed", stage.name()),
        EpochMark::BulkConfirmed(stage) => format!("{} confirmed in bulk", stage.name()),
        EpochMark::Unscored => "not scored".into(),
    }
}

/// Shows in the status line how many epochs are done, and how many events are left to review.
pub fn review_progress(ui: &mut Ui, night: &NightState) {
    if night.events_to_review > 0 {
        ui.weak(format!("{} to review", format_count(night.events_to_review, "event")));
        ui.separator();
    }
    let review = night.review.state();
    let is_adjudicating = night.scorers.is_adjudicating();
    let done = review.reviewed_count();
    let total = if is_adjudicating {
        let disputed = night.scorers.disputed_epochs();
        done + disputed.filter(|epoch| review.marks[epoch.0] == EpochMark::Untouched).count()
    } else {
        review.marks.len()
    };
    let verb = if is_adjudicating { "decided" } else { "reviewed" };
    ui.weak(format!("{done} of {total} {verb}"));
    let fraction = done as f32 / total.max(1) as f32;
    ui.add(ProgressBar::new(fraction).desired_width(60.0).desired_height(6.0));
}
