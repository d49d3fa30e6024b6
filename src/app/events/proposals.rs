//! The panels for deciding candidates: the event list's controls, the arousal network's band under
//! the EEG, and the dynamics view's list of intrusions.

use eframe::egui::{
    Align, Button, CollapsingHeader, Layout, Painter, Rect, RichText, ScrollArea, Sense, Ui,
    UiBuilder, vec2,
};
use hypnolens_core::scoring::format_count;
use hypnolens_detect::Findings;
use hypnolens_model::ArousalDetection;

use super::EventCommand;
use super::candidates::{self, Intrusions};
use super::editor::{EventEditor, EventSnapshot};
use crate::night::NightState;
use crate::night::axis::TimeAxis;
use crate::night::epochs::paint_row_name;
use crate::night::pointer::{handle_click_and_wheel, scroll_on_drag};
use crate::shell::UiContext;
use crate::shell::actions::{Action, EventAction};
use crate::shell::blocks::RectBatch;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, named_area, split_gutter, take_row};
use crate::traces::NightView;

/// The height of the arousal network's band, with its row of buttons, in points.
pub const AROUSAL_BAND_HEIGHT: f32 = 54.0;
const BUTTON_ROW_HEIGHT: f32 = 26.0;

/// Shows a network's probability of arousal across the page, under the decision buttons.
pub fn arousal_band(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    detection: &ArousalDetection,
    commands: &mut Commands,
) {
    let (gutter, mut plot) = split_gutter(ui.max_rect().shrink2(vec2(0.0, 2.0)));
    let button_row = UiBuilder::new()
        .max_rect(take_row(&mut plot, BUTTON_ROW_HEIGHT))
        .layout(Layout::left_to_right(Align::Center));
    let mut row_ui = ui.new_child(button_row);
    decision_buttons(&mut row_ui, ui_context, commands);
    let undecided = night.pending_events.iter().filter(|event| event.is_arousal()).count();
    row_ui.weak(format!(
        "{} from {}",
        format_count(undecided, "undecided arousal"),
        detection.model
    ));

    let palette = Palette::current(ui);
    let axis = TimeAxis { x_range: plot.x_range(), times: night.page.times() };
    paint_row_name(ui.painter(), gutter, plot, "Arousal, 0–100 %", palette.faint_ink);
    paint_probability(ui.painter(), plot, &axis, detection, palette);
    let response = named_area(ui, plot, "Probability of arousal", Sense::CLICK | Sense::DRAG);
    scroll_on_drag(&response, &axis, commands);
    handle_click_and_wheel(&response, &axis, true, commands);
}

/// Paints the highest probability in each column of the plot, and a line at 50 %.
fn paint_probability(
    painter: &Painter,
    plot: Rect,
    axis: &TimeAxis,
    detection: &ArousalDetection,
    palette: &Palette,
) {
    painter.rect_filled(plot, 0.0, palette.chrome);
    let mut columns = RectBatch::new(painter);
    for column in 0..plot.width() as usize {
        let left = plot.left() + column as f32;
        if let Some(peak) = detection.peak_probability(axis.time_at(left)..axis.time_at(left + 1.0))
        {
            let top = plot.bottom() - peak * plot.height();
            let bar = Rect::from_x_y_ranges(left..=left + 1.0, top..=plot.bottom());
            columns.fill(bar, palette.accent);
        }
    }
    painter.hline(plot.x_range(), plot.center().y, (1.0, palette.rule));
}

/// The controls at the top of the event list, for running the detectors and deciding proposals.
pub(super) fn controls(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    editor: &EventEditor,
    commands: &mut Commands,
) {
    ui.horizontal(|ui| {
        for (action, label) in
            [(EventAction::Propose, "Propose…"), (EventAction::DecideInBulk, "In bulk…")]
        {
            action_button(ui, ui_context, Action::Event(action), Button::new(label), commands);
        }
        if editor.proposer.is_running() {
            ui.weak("Reading the signals…");
        } else if let Some(findings) = &editor.proposer.findings
            // If no detector could run, "0 undecided" would read as a night without events.
            && (findings.detectors().next().is_some() || !night.pending_events.is_empty())
        {
            ui.weak(format!("{} undecided", night.pending_events.len()));
        }
    });
    let Some(findings) = &editor.proposer.findings else { return };
    ui.horizontal(|ui| decision_buttons(ui, ui_context, commands));
    let warnings = proposal_warnings(findings, night);
    if warnings.is_empty() {
        return;
    }
    let title = format!("{} about the proposals", format_count(warnings.len(), "warning"));
    let title = RichText::new(title).color(Palette::current(ui).warning);
    CollapsingHeader::new(title).id_salt("warnings").show(ui, |ui| {
        ScrollArea::vertical().max_height(140.0).show(ui, |ui| {
            for warning in &warnings {
                ui.weak(ui_context.redact(warning));
            }
        });
    });
}

/// What the user should know before trusting this night's proposals.
fn proposal_warnings(findings: &Findings, night: &NightState) -> Vec<String> {
    let mut warnings = Vec::new();
    if night.scorers.user_scoring.labels.iter().all(Option::is_none) {
        warnings.push("The night has no stages, so events are proposed in wake too.".to_owned());
    }
    warnings.extend(findings.unavailable_messages());
    warnings.extend(findings.notes.iter().cloned());
    for detector in findings.detectors() {
        if let Some(caveat) = detector.validation_caveat() {
            warnings.push(format!("{}: {caveat}.", detector.name()));
        }
    }
    warnings
}

/// The Next, Accept and Reject buttons, each labelled with its key.
fn decision_buttons(ui: &mut Ui, ui_context: &UiContext, commands: &mut Commands) {
    for (action, label) in [
        (EventAction::NextCandidate, "Next"),
        (EventAction::Decide { is_accepted: true }, "Accept"),
        (EventAction::Decide { is_accepted: false }, "Reject"),
    ] {
        let action = Action::Event(action);
        let button = Button::new(format!("{label} ({})", action.key_text(ui.ctx())));
        action_button(ui, ui_context, action, button, commands);
    }
}

/// Lists the undecided intrusions of the dynamics view. A click on one goes to it.
pub fn intrusion_list(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    editor: &EventEditor,
    intrusions: Intrusions,
    commands: &mut Commands,
) {
    const ROW_HEIGHT: f32 = 22.0;
    let candidates = candidates::undecided(night, intrusions);
    ui.label(format!(
        "{}: the model sees a stage there that differs from the scored one.",
        format_count(candidates.len(), "candidate")
    ));
    ui.horizontal(|ui| decision_buttons(ui, ui_context, commands));
    let scroll_area = ScrollArea::vertical().auto_shrink(false);
    scroll_area.show_rows(ui, ROW_HEIGHT, candidates.len(), |ui, visible| {
        for candidate in &candidates[visible] {
            let clock = night.clock_text(night.screen_times(candidate).start);
            let text =
                format!("{clock}  {}, {:.1} s", candidate.kind, candidate.duration.seconds());
            let is_selected = editor.selected_candidate.as_ref() == Some(candidate);
            if ui.selectable_label(is_selected, text).clicked() {
                commands.give(EventCommand::GoTo(EventSnapshot::candidate(candidate.clone())));
            }
        }
    });
}
