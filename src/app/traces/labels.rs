//! The label to the left of each lane, with its tooltip and its menu.

use eframe::egui::{
    Align2, CursorIcon, Popup, PopupCloseBehavior, Rect, Response, ScrollArea, Sense, Ui, vec2,
};
use hypnolens_core::recording::{Sensor, Trace, TraceLayout};

use super::lane::Lane;
use super::tracer::TracedLane;
use super::{NightView, TraceCommand, lane, scale_bar};
use crate::shell::actions::{Action, WindowAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{numbered_area, paint_fitted, wheel_notches};
use crate::shell::{UiContext, theme};

/// A label needs this height in points to show the sensitivity under its title.
const MIN_TWO_LINE_HEIGHT: f32 = 28.0;
/// In a label of two lines, each lies this many points from the middle.
const LINE_OFFSET: f32 = 7.0;
/// A title of more bytes than this is written in a smaller font.
const MAX_SHORT_TITLE_BYTES: usize = 11;

/// The montage index of the trace whose label is being dragged.
#[derive(Clone, Copy)]
pub struct DraggedLane(pub usize);

/// The label of one lane. The user drags it to move the lane, and clicks it to open its menu.
pub struct LaneLabel<'a> {
    pub rect: Rect,
    /// The index of the lane's trace in the montage.
    pub trace_index: usize,
    /// The trace as drawn on this page. Until it is ready, the label has no scale bar.
    pub traced: Option<&'a TracedLane>,
    /// Whether the mouse wheel changes the gain. It does not in a pane that scrolls.
    pub wheel_sets_gain: bool,
}

impl LaneLabel<'_> {
    /// Paints the label and handles the pointer's input on it.
    pub fn show(
        &self,
        ui: &mut Ui,
        ui_context: &UiContext,
        night: &NightView,
        commands: &mut Commands,
    ) {
        let index = self.trace_index;
        let lane = &night.signals.lanes[index];
        let trace = &night.signals.montage.traces[index];
        let title = night.signals.title(index);
        let response = numbered_area(ui, self.rect, (title, index), Sense::CLICK | Sense::DRAG);
        response.dnd_set_drag_payload(DraggedLane(index));
        if response.hovered() || response.dragged() {
            self.paint_highlight(ui);
        }
        let fault = night.signals.describe_fault(index, night.current_epoch());
        let sensitivity = sensitivity_text(ui_context, lane, trace);
        self.paint(ui, night, fault.is_some(), sensitivity.as_deref());

        // Without this check, dozens of labels would each ask for a menu and a tooltip in every frame.
        if !is_in_use(ui, &response) {
            return;
        }
        let steps = wheel_notches(&response);
        if steps != 0 && self.wheel_sets_gain {
            let mut montage = night.signals.montage.clone();
            lane::step_gain(&mut montage.traces[index], steps);
            commands.give(TraceCommand::SetMontage(montage));
        }
        Popup::menu(&response)
            .close_behavior(PopupCloseBehavior::CloseOnClickOutside)
            .show(|ui| menu(ui, ui_context, night, index, commands));
        response
            .on_hover_cursor(CursorIcon::Grab)
            .on_hover_ui(|ui| tooltip(ui, lane, trace, sensitivity, fault));
    }

    fn paint_highlight(&self, ui: &Ui) {
        let highlight = self.rect.expand2(vec2(4.0, 0.0)).with_max_x(self.rect.right() - 2.0);
        ui.painter().rect_filled(highlight, 3.0, Palette::current(ui).chrome);
    }

    /// Paints the scale bar and the title, and the sensitivity under the title if there is room.
    fn paint(&self, ui: &Ui, night: &NightView, has_fault: bool, sensitivity: Option<&str>) {
        let palette = Palette::current(ui);
        let painter = ui.painter();
        let lane = &night.signals.lanes[self.trace_index];
        let text_right = match self.traced {
            Some(traced) => scale_bar::paint(painter, self.rect, lane, traced, palette),
            None => self.rect.right(),
        };
        let width = text_right - self.rect.left() - 4.0;
        let align = Align2::LEFT_CENTER;

        let mut title_position = self.rect.left_center();
        if let Some(text) = sensitivity
            && self.rect.height() >= MIN_TWO_LINE_HEIGHT
        {
            let position = title_position + vec2(0.0, LINE_OFFSET);
            paint_fitted(painter, position, align, text, theme::SMALL, palette.faint_ink, width);
            title_position.y -= LINE_OFFSET;
        }

        let title = night.signals.title(self.trace_index);
        let trace = &night.signals.montage.traces[self.trace_index];
        let text = if has_fault { format!("! {title}") } else { title.to_owned() };
        let colour = if has_fault { palette.warning } else { palette.trace_colour(trace) };
        let font = if text.len() > MAX_SHORT_TITLE_BYTES { theme::MEDIUM } else { theme::BODY };
        paint_fitted(painter, title_position, align, &text, font, colour, width);
    }
}

/// Whether the pointer is on a label, or its menu is open.
fn is_in_use(ui: &Ui, label: &Response) -> bool {
    label.hovered()
        || label.clicked()
        || Popup::is_id_open(ui.ctx(), Popup::default_response_id(label))
}

/// Returns a text such as "7 µV/mm" if the trace is drawn at a set sensitivity on a calibrated screen.
fn sensitivity_text(ui_context: &UiContext, lane: &Lane, trace: &Trace) -> Option<String> {
    let microvolts = trace.microvolts_per_mm?;
    let applies = ui_context.points_per_mm().is_some() && lane.can_be_set_per_mm();
    applies.then(|| format!("{microvolts} µV/mm"))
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
        traces[index].gain = 1.0;
        traces[index].microvolts_per_mm = None;
    }
    if ui.button("Hide").clicked() {
        layout.hide(index);
    }
    replace_menu(ui, layout, traces, index);
    sensor_menu(ui, &mut traces[index]);
    let editor_label = if traces[index].sensor == Sensor::Position {
        "Name the positions…"
    } else {
        "Name, reference, filters…"
    };
    if ui.button(editor_label).clicked() {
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

/// Adds the submenu that sets which sensor a trace comes from.
fn sensor_menu(ui: &mut Ui, trace: &mut Trace) {
    ui.menu_button("Sensor", |ui| {
        ui.weak("Only EEG and EOG are staged");
        for sensor in Sensor::all() {
            if ui.radio(trace.sensor == sensor, sensor.name()).clicked() {
                trace.set_sensor(sensor);
                ui.close();
            }
        }
    });
}

/// Adds the submenu that swaps a lane for a hidden trace of the same kind.
fn replace_menu(ui: &mut Ui, layout: &mut TraceLayout, traces: &[Trace], index: usize) {
    let replacements: Vec<usize> = (0..traces.len())
        .filter(|&other| traces[other].kind() == traces[index].kind() && !layout.shows(other))
        .collect();
    ui.add_enabled_ui(!replacements.is_empty(), |ui| {
        ui.menu_button("Replace with", |ui| {
            ScrollArea::vertical().show(ui, |ui| {
                for replacement in replacements {
                    if ui.button(traces[replacement].title()).clicked() {
                        replace_trace(layout, index, replacement);
                    }
                }
            });
        })
    });
}

/// Makes the lane of the trace `old` show the trace `new`. Both are montage indices.
fn replace_trace(layout: &mut TraceLayout, old: usize, new: usize) {
    for slot in layout.lanes.iter_mut().filter(|slot| slot.trace == old) {
        slot.trace = new;
    }
}
