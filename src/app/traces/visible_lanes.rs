//! Draws the lanes of a pane that are in view: their labels, traces, written values and dividers.

use eframe::egui::{Align2, Pos2, Rect, Sense, Ui};
use hypnolens_core::recording::{ChannelKind, LaneSlot, Trace, TraceLayout};
use hypnolens_core::scoring::Stage;
use hypnolens_core::time::Time;

use super::labels::LaneLabel;
use super::lane::{Lane, MIN_ENVELOPE_PAGE, Scaling};
use super::page_cache::{PageCache, PageRequest};
use super::panes::Pane;
use super::scale_bar::SLOW_WAVE_MICROVOLTS;
use super::tracer::{Placement, TracedLane};
use super::{NightView, TraceCommand, heights, readings};
use crate::night::axis::TimeAxis;
use crate::shell::commands::Commands;
use crate::shell::shaders::ShaderCanvas;
use crate::shell::theme::Palette;
use crate::shell::widgets::{DividerDrag, named_area, numbered_divider};
use crate::shell::{UiContext, theme};

/// On longer pages, traces that crossed would hide each other.
const LONGEST_OVERLAPPING_PAGE: Time = Time::from_secs(120);
/// The guide lines for the amplitude of slow waves are drawn on pages up to this length.
const MAX_SLOW_WAVE_GUIDE_PAGE: Time = Time::from_secs(60);
/// A trace that may cross its neighbours reaches this many lane heights from the middle of its lane.
const OVERLAPPING_REACH: f32 = 2.0;
/// Any other trace is clipped at this many lane heights, just inside its lane.
const CLIPPED_REACH: f32 = 0.48;

/// The lanes of a pane that are in view.
pub struct VisibleLanes<'a> {
    pub pane: &'a Pane,
    /// The area in which the traces are drawn.
    pub area: Rect,
    /// The column left of the traces, which holds the labels.
    pub gutter: Rect,
    pub axis: &'a TimeAxis,
    /// The montage index and the rectangle of each trace in view.
    pub rows: &'a [(usize, Rect)],
    /// Whether the pane has more lanes than fit into it.
    pub scrolls: bool,
}

impl VisibleLanes<'_> {
    /// Shows each lane's label, its trace and its written values.
    pub fn show(
        &self,
        ui: &mut Ui,
        ui_context: &UiContext,
        night: &NightView,
        pointer: Option<Pos2>,
        commands: &mut Commands,
    ) {
        let canvas = ShaderCanvas::new(self.area, ui.pixels_per_point());
        let cache = &night.signals.page_caches[self.pane.index];
        let page = cache.get(self.page_request(ui, ui_context, night, &canvas));
        let traced = |index: usize| page.as_ref()?.lanes.iter().find(|lane| lane.trace == index);
        let guide_lane = slow_wave_lane(night, self.rows)
            .filter(|_| self.page_length() <= MAX_SLOW_WAVE_GUIDE_PAGE);
        for &(index, row) in self.rows {
            let label = LaneLabel {
                rect: Rect::from_x_y_ranges(self.gutter.x_range(), row.y_range()),
                trace_index: index,
                traced: traced(index),
                wheel_sets_gain: !self.scrolls,
            };
            label.show(ui, ui_context, night, commands);
            if guide_lane == Some(index)
                && let Some(traced) = traced(index)
            {
                paint_slow_wave_guides(ui, row, traced);
            }
        }
        if let Some(page) = &page {
            canvas.paint_traces(ui.painter(), self.pane.index, page.traces.clone());
        }
        self.mark_if_late(ui, cache);
        for &(index, row) in self.rows {
            let Some(traced) = traced(index) else { continue };
            match traced.scaling {
                Scaling::Gauge { step, .. } => {
                    readings::write_numbers(ui, row, night, traced, step)
                }
                Scaling::PositionNames => readings::write_positions(ui, row, night, traced),
                Scaling::Fixed { .. } | Scaling::Breaths { .. } => {}
            }
        }
        if let Some(pointer) = pointer
            && let Some(&(index, _)) = self.rows.iter().find(|(_, row)| row.contains(pointer))
            && let Some(traced) = traced(index)
        {
            readings::show_value_at_pointer(ui, self.area, pointer, self.axis, night, traced);
        }
    }

    fn page_length(&self) -> Time {
        self.pane.times.end - self.pane.times.start
    }

    /// Places each lane that can be traced now. A lane that waits for its pyramid says "Reading…" instead.
    fn page_request(
        &self,
        ui: &Ui,
        ui_context: &UiContext,
        night: &NightView,
        canvas: &ShaderCanvas,
    ) -> PageRequest {
        let palette = Palette::current(ui);
        let signals = night.signals;
        let times = &self.pane.times;
        let length = self.page_length();
        let points_per_mm = ui_context.points_per_mm();
        let colour_strength = if length >= MIN_ENVELOPE_PAGE { 0.7 } else { 1.0 };
        let pyramids = signals.page_caches[self.pane.index].pyramids();
        pyramids.prioritise(self.rows.iter().map(|&(index, _)| index), times, canvas.columns);
        let mut lanes = Vec::new();
        for &(index, row) in self.rows {
            if !pyramids.is_ready_for(index, times, canvas.columns) {
                let align = Align2::CENTER_CENTER;
                ui.painter().text(row.center(), align, "Reading…", theme::SMALL, palette.faint_ink);
                continue;
            }
            let trace = &signals.montage.traces[index];
            lanes.push(Placement {
                trace: index,
                middle: (row.center().y - canvas.rect.top()) * canvas.pixels_per_point,
                height: row.height() * canvas.pixels_per_point,
                reach: if may_leave_its_lane(trace, length) {
                    OVERLAPPING_REACH
                } else {
                    CLIPPED_REACH
                },
                scaling: signals.lanes[index].scaling(trace, row.height(), length, points_per_mm),
                colour: palette.tint(palette.trace_colour(trace), colour_strength).to_array(),
            });
        }
        PageRequest { times: times.clone(), columns: canvas.columns, lanes }
    }

    /// If the traces were not ready for this frame, tells screen readers so, and reports a failure.
    fn mark_if_late(&self, ui: &mut Ui, cache: &PageCache) {
        if cache.was_in_time() {
            return;
        }
        named_area(ui, self.area, "Traces to come", Sense::hover());
        if cache.has_failed() {
            let text = "Drawing the traces stopped on an internal error. Open the recording again.";
            let colour = Palette::current(ui).error;
            ui.painter().text(
                self.area.center(),
                Align2::CENTER_CENTER,
                text,
                theme::MEDIUM,
                colour,
            );
        }
    }

    /// Adds the dividers between the labels, which the user drags to resize a lane.
    pub fn show_dividers(
        &self,
        ui: &Ui,
        night: &NightView,
        lane_heights: &[f32],
        commands: &mut Commands,
    ) {
        let slots = &self.pane.slots;
        for &(trace, row) in self.rows {
            let position = slots.iter().position(|slot| slot.trace == trace).unwrap_or_default();
            // The last lane has no lanes below it to take room from, unless the pane scrolls.
            if !self.scrolls && position + 1 >= slots.len() {
                continue;
            }
            let name = ["Divider under ", night.signals.title(trace)].concat();
            let drag = numbered_divider(ui, self.gutter.x_range(), row.bottom(), (&name, trace));
            let Some(DividerDrag(distance)) = drag else { continue };
            let weights = match distance {
                Some(distance) => {
                    let weights = self.pane.weights();
                    heights::resized(&weights, lane_heights, position, distance, self.scrolls)
                }
                // A double click restores the default heights.
                None => default_weights(night, slots),
            };
            let layout = with_weights(night.signals.layout(), slots, &weights);
            commands.give(TraceCommand::SetLayout(layout));
        }
    }
}

/// Returns the relative heights that these lanes have by default in the layout on screen.
fn default_weights(night: &NightView, slots: &[LaneSlot]) -> Vec<f32> {
    let preset = night.signals.preset;
    let traces = &night.signals.montage.traces;
    slots.iter().map(|slot| LaneSlot::default_for(preset, slot.trace, traces).height).collect()
}

/// Returns a copy of `layout` in which the lanes in `slots` have these relative heights.
fn with_weights(layout: &TraceLayout, slots: &[LaneSlot], weights: &[f32]) -> TraceLayout {
    let mut layout = layout.clone();
    for (slot, weight) in slots.iter().zip(weights) {
        for stored in layout.lanes.iter_mut().filter(|stored| stored.trace == slot.trace) {
            stored.height =
                weight.clamp(*TraceLayout::HEIGHTS.start(), *TraceLayout::HEIGHTS.end());
        }
    }
    layout
}

/// Whether a trace may cross its neighbours, or else is clipped to its own lane.
fn may_leave_its_lane(trace: &Trace, page_length: Time) -> bool {
    match trace.kind() {
        ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Reference => {
            page_length <= LONGEST_OVERLAPPING_PAGE
        }
        ChannelKind::Breathing if page_length < MIN_ENVELOPE_PAGE => true,
        _ => trace.gain > 1.0 || trace.microvolts_per_mm.is_some(),
    }
}

/// Paints two lines that are as far apart as the amplitude by which slow waves are judged.
fn paint_slow_wave_guides(ui: &Ui, row: Rect, traced: &TracedLane) {
    let colour = Palette::current(ui).tint(theme::stage_colour(Stage::N3), 0.45);
    for side in [-0.5, 0.5] {
        let y = row.center().y + side * SLOW_WAVE_MICROVOLTS / traced.scale.span * row.height();
        ui.painter().hline(row.x_range(), y.floor() + 0.5, (1.0, colour));
    }
}

/// Returns the EEG on which slow waves are judged, which is a frontal one if there is one.
fn slow_wave_lane(night: &NightView, rows: &[(usize, Rect)]) -> Option<usize> {
    let lanes = rows.iter().map(|(index, _)| (*index, &night.signals.lanes[*index]));
    let is_frontal = |lane: &Lane| lane.channel.label.trim_start_matches("EEG ").starts_with('F');
    let eegs = lanes
        .filter(|(_, lane)| lane.channel.kind == ChannelKind::Eeg && lane.has_microvolt_scale());
    eegs.min_by_key(|(_, lane)| !is_frontal(lane)).map(|(index, _)| index)
}
