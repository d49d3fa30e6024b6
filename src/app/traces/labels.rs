//! A lane's label and scale bar, and the menu behind them.

use eframe::egui::{
    Align2, CursorIcon, Painter, Popup, PopupCloseBehavior, Rect, Sense, Ui, pos2, vec2,
};
use hypnolens_core::recording::{ChannelKind, MICROVOLTS, Sensor, Trace, TraceLayout};

use super::lane::{Lane, Scaling};
use super::tracer::{GAUGE_SHARE, TracedLane};
use super::{NightView, TraceCommand, lane};
use crate::shell::actions::{Action, WindowAction};
use crate::shell::blocks::RectBatch;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{numbered_area, paint_fitted, wheel_notches};
use crate::shell::{UiContext, theme};

/// The amplitude by which slow waves are judged.
pub const SLOW_WAVE_MICROVOLTS: f32 = 75.0;

/// The trace whose label is being dragged.
#[derive(Clone, Copy)]
pub struct DraggedLane(pub usize);

/// Shows a lane's label. It can be dragged, a click opens its menu, and the wheel may set the gain.
#[expect(clippy::too_many_arguments, reason = "it is a panel with a place of its own")]
pub fn show(
    ui: &mut Ui,
    rect: Rect,
    ui_context: &UiContext,
    night: &NightView,
    index: usize,
    traced: Option<&TracedLane>,
    wheel_sets_gain: bool,
    commands: &mut Commands,
) {
    let lane = &night.signals.lanes[index];
    let trace = &night.signals.montage.traces[index];
    let palette = Palette::current(ui);
    let title = night.signals.title(index);
    let response = numbered_area(ui, rect, (title, index), Sense::CLICK | Sense::DRAG);
    response.dnd_set_drag_payload(DraggedLane(index));
    let painter = ui.painter();
    if response.hovered() || response.dragged() {
        painter.rect_filled(
            rect.expand2(vec2(4.0, 0.0)).with_max_x(rect.right() - 2.0),
            3.0,
            palette.chrome,
        );
    }

    let end =
        traced.map_or(rect.right(), |traced| paint_scale(painter, rect, lane, traced, palette));
    let fault = night.signals.describe_fault(index, night.current_epoch());
    let (label, colour) = match fault {
        Some(_) => (format!("! {title}"), palette.warning),
        None => (title.into(), palette.trace_colour(trace)),
    };
    let per_mm = trace
        .microvolts_per_mm
        .filter(|_| ui_context.points_per_mm().is_some() && lane.can_be_set_per_mm());
    let per_mm = per_mm.map(|microvolts| format!("{microvolts} µV/mm"));
    let mut at = rect.left_center();
    let room = end - rect.left() - 4.0;
    if let Some(text) = per_mm.as_ref().filter(|_| rect.height() >= 28.0) {
        paint_fitted(
            painter,
            at + vec2(0.0, 7.0),
            Align2::LEFT_CENTER,
            text,
            theme::SMALL,
            palette.faint_ink,
            room,
        );
        at.y -= 7.0;
    }
    let font = if label.len() > 11 { theme::MEDIUM } else { theme::BODY };
    paint_fitted(painter, at, Align2::LEFT_CENTER, &label, font, colour, room);

    // Dozens of labels would each ask for a menu and a tooltip in every frame.
    if !(response.hovered()
        || response.clicked()
        || Popup::is_id_open(ui.ctx(), Popup::default_response_id(&response)))
    {
        return;
    }
    let steps = wheel_notches(&response);
    if steps != 0 && wheel_sets_gain {
        let mut montage = night.signals.montage.clone();
        lane::step_gain(&mut montage.traces[index], steps);
        commands.give(TraceCommand::SetMontage(montage));
    }
    Popup::menu(&response)
        .close_behavior(PopupCloseBehavior::CloseOnClickOutside)
        .show(|ui| menu(ui, ui_context, night, index, commands));
    response
        .on_hover_cursor(CursorIcon::Grab)
        .on_hover_ui(|ui| tooltip(ui, lane, trace, per_mm, fault));
}

/// Fills a label's tooltip with the channel's rate, filters and sensitivity, and its fault in this epoch.
fn tooltip(
    ui: &mut Ui,
    lane: &Lane,
    trace: &Trace,
    sensitivity: Option<String>,
    fault: Option<String>,
) {
    let Lane { channel, filters, .. } = lane;
    ui.label(format!("{}: {}, {} Hz", channel.label, trace.sensor.name(), channel.rate_hz as f32));
    for (name, corner) in
        [("High-pass", filters.high_pass), ("Low-pass", filters.low_pass), ("Notch", filters.notch)]
    {
        if let Some(hertz) = corner {
            ui.weak(format!("{name} {hertz} Hz"));
        }
    }
    if let Some(sensitivity) = sensitivity {
        ui.weak(sensitivity);
    }
    if trace.sensor == Sensor::Position && channel.is_angle() && !trace.postures.contains_key(&0) {
        ui.weak("An angle of 0° is taken for supine.");
    }
    if let Some(fault) = fault {
        ui.colored_label(Palette::current(ui).warning, format!("In this epoch it {fault}."));
    }
}

/// Paints a scale bar of a round amplitude, or the ends of an absolute scale. Returns the x coordinate
/// at which its text begins.
fn paint_scale(
    painter: &Painter,
    rect: Rect,
    lane: &Lane,
    traced: &TracedLane,
    palette: &Palette,
) -> f32 {
    let span = traced.scale.span.abs();
    let centre = traced.scale.centre;
    let limit = (rect.height() - 4.0).min(90.0) / rect.height() * span;
    let unit = if lane.channel.unit().is_empty() { "a.u." } else { lane.channel.unit() };
    let is_eeg = lane.channel.kind == ChannelKind::Eeg && unit == MICROVOLTS;
    let amount = if is_eeg && (1.0..2.5).contains(&(limit / SLOW_WAVE_MICROVOLTS)) {
        SLOW_WAVE_MICROVOLTS
    } else {
        round_down(limit)
    };
    let (amount, text) = match traced.scaling {
        Scaling::PositionNames => return rect.right(),
        Scaling::Gauge { .. } => {
            let range = span * GAUGE_SHARE;
            (
                range,
                format!(
                    "{:.0}–{:.0} {:.6}",
                    centre - range / 2.0,
                    centre + range / 2.0,
                    lane.channel.unit()
                ),
            )
        }
        _ if (1e-3..1e5).contains(&amount) => (amount, format!("{amount} {unit:.6}")),
        _ => (amount, format!("{amount:.0e} {unit:.6}")),
    };
    let x = rect.right() - 7.0;
    let middle = rect.center().y;
    let half = amount / span * rect.height() / 2.0;
    let mut bar = RectBatch::new(painter);
    bar.vline(x, middle - half..=middle + half, palette.faint_ink);
    for y in [middle - half, middle + half] {
        bar.hline(x - 3.0..=x + 2.0, y, palette.faint_ink);
    }
    painter
        .text(pos2(x - 5.0, middle), Align2::RIGHT_CENTER, text, theme::TINY, palette.faint_ink)
        .left()
}

/// Fills the menu of a lane's label.
fn menu(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    index: usize,
    commands: &mut Commands,
) {
    let mut montage = night.signals.montage.clone();
    let preset = night.signals.preset;
    let layout = &mut montage.layouts[preset as usize];
    let traces = &mut montage.traces;
    for (label, steps) in [("Taller", 1), ("Flatter", -1)] {
        if ui.button(label).clicked() {
            lane::step_gain(&mut traces[index], steps);
        }
    }
    if ui.button("Default gain").clicked() {
        (traces[index].gain, traces[index].microvolts_per_mm) = (1.0, None);
    }
    if ui.button("Hide").clicked() {
        layout.hide(index);
    }
    replace_menu(ui, layout, traces, index);
    ui.menu_button("Sensor", |ui| {
        ui.weak("Only EEG and EOG are staged");
        for sensor in Sensor::all() {
            if ui.radio(traces[index].sensor == sensor, sensor.name()).clicked() {
                traces[index].set_sensor(sensor);
                ui.close();
            }
        }
    });
    let more = if traces[index].sensor == Sensor::Position {
        "Name the positions…"
    } else {
        "Name, reference, filters…"
    };
    if ui.button(more).clicked() {
        commands.give(TraceCommand::SelectTraces([index].into()));
        let open_editor = Action::Window(WindowAction::Montage);
        if !ui_context.status(open_editor).is_on {
            commands.give(open_editor);
        }
        ui.close();
    }
    if montage != night.signals.montage {
        commands.give(TraceCommand::SetMontage(montage));
    }
}

/// Adds the submenu that swaps a lane for a hidden trace of the same kind.
fn replace_menu(ui: &mut Ui, layout: &mut TraceLayout, traces: &[Trace], index: usize) {
    let is_spare =
        |&other: &usize| traces[other].kind() == traces[index].kind() && !layout.shows(other);
    let spares: Vec<_> = (0..traces.len()).filter(is_spare).collect();
    ui.add_enabled_ui(!spares.is_empty(), |ui| {
        ui.menu_button("Replace with", |ui| {
            eframe::egui::ScrollArea::vertical().show(ui, |ui| {
                for other in
                    spares.into_iter().filter(|&other| ui.button(traces[other].title()).clicked())
                {
                    layout
                        .lanes
                        .iter_mut()
                        .filter(|slot| slot.trace == index)
                        .for_each(|slot| slot.trace = other);
                }
            });
        })
    });
}

/// Returns the largest 1, 2 or 5 times a power of ten that is no more than `limit`.
fn round_down(limit: f32) -> f32 {
    let power = 10.0_f64.powf(f64::from(limit).log10().floor());
    [5.0, 2.0, 1.0]
        .into_iter()
        .map(|digit| (digit * power) as f32)
        .find(|&round| round <= limit)
        .unwrap_or(limit)
}
