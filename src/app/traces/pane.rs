//! One pane: its lanes on a grid of seconds, and what other features put among them and over them.

use eframe::egui::containers::scroll_area::ScrollSource;
use eframe::egui::style::ScrollStyle;
use eframe::egui::{Align2, Painter, Pos2, Rect, Response, ScrollArea, Sense, Ui, UiBuilder, vec2};
use hypnolens_core::recording::{ChannelKind, LaneSlot, Trace, TraceLayout, WindowPart};
use hypnolens_core::scoring::Stage;
use hypnolens_core::time::Time;

use super::lane::{Lane, MIN_ENVELOPE_PAGE, Scaling};
use super::page_cache::{PageCache, PageRequest};
use super::panes::Pane;
use super::tracer::{Placement, TracedLane};
use super::{NightView, TraceCommand, backdrop, heights, labels, readings};
use crate::night::axis::{TIME_LABELS_HEIGHT, TimeAxis};
use crate::night::pointer::handle_click_and_wheel;
use crate::shell::commands::Commands;
use crate::shell::shaders::ShaderCanvas;
use crate::shell::theme::Palette;
use crate::shell::widgets::{
    DividerDrag, divider, named_area, numbered_divider, split_gutter, take_row,
};
use crate::shell::{UiContext, theme};

/// The space in points above the first lane, for its tall waves.
const HEADROOM: f32 = 4.0;
/// The height that a pane needs besides its lanes, its scorers and its inset.
pub const MARGINS: f32 = HEADROOM + TIME_LABELS_HEIGHT;
/// On longer pages, traces that crossed would hide each other.
const LONGEST_OVERLAPPING_PAGE: Time = Time::from_secs(120);
/// The guide lines for the amplitude of slow waves are drawn on pages up to this length.
const MAX_SLOW_WAVE_GUIDE_PAGE: Time = Time::from_secs(60);

/// The geometry and input of a drawn pane, for features that draw over it.
pub struct PaneSurface<'a> {
    pub ui: &'a Ui,
    /// True for the main pane, and false for the slow pane.
    pub is_main: bool,
    pub painter: &'a Painter,
    /// The pointer's input on the whole pane, without its labels.
    pub response: &'a Response,
    /// The part that holds the lanes.
    pub area: Rect,
    pub axis: &'a TimeAxis,
    /// The montage index and the rectangle of each trace in view.
    pub rows: &'a [(usize, Rect)],
}

/// Draws over a pane, and answers a drag on it.
pub type Overlay<'a> = &'a dyn Fn(&PaneSurface, &mut Commands);

/// Draws an inset across the gutter and the plot. It is given the pointer's x coordinate in the pane.
pub type DrawInset<'a> = &'a dyn Fn(&mut Ui, Option<f32>, &mut Commands);

/// A strip that another feature draws directly under the EEG, such as the confidence bands.
pub struct PaneInset<'a> {
    /// The part of the window whose size its divider changes, or `None` if its height is fixed.
    pub part: Option<WindowPart>,
    pub height: f32,
    pub draw: DrawInset<'a>,
}

/// Where a pane and its lanes ended up on screen.
pub struct DrawnPane {
    pub area: Rect,
    pub axis: TimeAxis,
    pub rows: Vec<(usize, Rect)>,
    pub pointer: Option<Pos2>,
}

/// Shows one pane in `rect`, with its inset among the lanes and its overlay on top.
#[expect(clippy::too_many_arguments, reason = "each is one thing that it draws")]
pub fn show(
    ui: &mut Ui,
    mut rect: Rect,
    ui_context: &UiContext,
    night: &NightView,
    pane: &Pane,
    inset: Option<PaneInset>,
    overlay: Overlay,
    commands: &mut Commands,
) -> DrawnPane {
    let ui = &mut ui.new_child(UiBuilder::new().max_rect(rect).id_salt(pane.index));
    let palette = Palette::current(ui);
    let painter = &ui.painter().clone();
    let plot = ShaderCanvas::new(split_gutter(rect).1, ui.pixels_per_point()).rect;
    let axis = TimeAxis { x_range: plot.x_range(), times: pane.times.clone() };
    let response =
        named_area(ui, plot, ["Traces", "Slow pane"][pane.index], Sense::CLICK | Sense::DRAG);
    if pane.index == 0 {
        let height = backdrop::scorers_height(night, ui.ctx().content_rect().height());
        backdrop::scorers(ui, take_row(&mut rect, height), &axis, ui_context, night);
    }
    let (mut lanes_rect, times_row) =
        rect.split_top_bottom_at_y(rect.bottom() - TIME_LABELS_HEIGHT);
    let across = |rect: Rect| Rect::from_x_y_ranges(plot.x_range(), rect.y_range());
    let area = across(lanes_rect);
    backdrop::paint_grid(painter, area, &axis, night, palette);
    axis.paint_labels(painter, times_row, night, palette);
    let pointer = ui.ctx().pointer_hover_pos().filter(|_| ui.rect_contains_pointer(area));

    let inset_height = inset.as_ref().map_or(0.0, |inset| inset.height);
    let room = area.height() - HEADROOM - inset_height;
    let heights = heights::distribute(&pane.weights(), room);
    let scrolls = heights.iter().sum::<f32>() > room + 1.0;
    // An inset stays in view below lanes that scroll.
    let above_inset = if scrolls { heights.len() } else { lanes_above_inset(night, &pane.slots) };
    if let Some(inset) = inset {
        let above = if scrolls { room } else { heights[..above_inset].iter().sum() };
        let mut below = lanes_rect.with_min_y(area.top() + HEADROOM + above);
        show_inset(ui, take_row(&mut below, inset.height), &inset, above / room, pointer, commands);
    }
    if scrolls {
        lanes_rect.max.y -= inset_height;
    }

    let inner = &mut ui.new_child(UiBuilder::new().max_rect(lanes_rect));
    // A bar that always shows, so that no channel is missed below the edge.
    inner.spacing_mut().scroll = ScrollStyle::solid();
    let source = ScrollSource { scroll_bar: true, mouse_wheel: true, ..ScrollSource::NONE };
    let scrolling =
        ScrollArea::new([false, scrolls]).scroll_source(source).min_scrolled_height(0.0);
    let shown = scrolling.auto_shrink(false).show(inner, |ui| {
        let (_, mut rest) =
            ui.allocate_space(vec2(ui.available_width(), HEADROOM + heights.iter().sum::<f32>()));
        take_row(&mut rest, HEADROOM);
        let mut rows = Vec::new();
        for (place, (slot, &height)) in pane.slots.iter().zip(&heights).enumerate() {
            take_row(&mut rest, if place == above_inset { inset_height } else { 0.0 });
            let row = across(take_row(&mut rest, height));
            rows.extend(row.intersects(lanes_rect).then_some((slot.trace, row)));
        }
        let lanes = VisibleLanes {
            pane,
            area: across(lanes_rect),
            gutter: split_gutter(rect).0,
            axis: &axis,
            rows: &rows,
            scrolls,
        };
        lanes.show(ui, ui_context, night, pointer, commands);
        lanes.show_dividers(ui, night, &heights, commands);
        rows
    });
    let rows = shown.inner;

    if pane.slots.is_empty() {
        let text = "This layout shows no channel. The Montage button adds them.";
        painter.text(area.center(), Align2::CENTER_CENTER, text, theme::BODY, palette.faint_ink);
    }
    let surface = PaneSurface {
        ui,
        is_main: pane.index == 0,
        painter,
        response: &response,
        area,
        axis: &axis,
        rows: &rows,
    };
    overlay(&surface, commands);
    handle_click_and_wheel(&response, &axis, !scrolls, commands);
    DrawnPane { area, axis, rows, pointer }
}

/// Counts the lanes down to the last EEG, or else the last EOG. The inset comes after them.
fn lanes_above_inset(night: &NightView, seats: &[LaneSlot]) -> usize {
    let last = |kind| {
        seats.iter().rposition(|slot| night.signals.montage.traces[slot.trace].kind() == kind)
    };
    last(ChannelKind::Eeg).or(last(ChannelKind::Eog)).map_or(seats.len(), |last| last + 1)
}

/// Shows the inset and its divider. The lanes above it take `share` of the lanes' height, so its upper
/// edge moves by that share of its growth.
fn show_inset(
    ui: &mut Ui,
    rect: Rect,
    inset: &PaneInset,
    share: f32,
    pointer: Option<Pos2>,
    commands: &mut Commands,
) {
    let inner = &mut ui.new_child(UiBuilder::new().max_rect(rect).id_salt("inset"));
    (inset.draw)(inner, pointer.map(|pointer| pointer.x), commands);
    if let Some(part) = inset.part
        && let Some(DividerDrag(by)) =
            divider(ui, split_gutter(rect).1.x_range(), rect.top(), "Divider above the confidence")
    {
        let window = ui.ctx().content_rect().height();
        commands.give(TraceCommand::Resize(
            part,
            by.map(|by| (inset.height - by / share.max(0.5)) / window),
        ));
    }
}

/// The lanes of a pane that are in view.
struct VisibleLanes<'a> {
    pane: &'a Pane,
    area: Rect,
    gutter: Rect,
    axis: &'a TimeAxis,
    rows: &'a [(usize, Rect)],
    scrolls: bool,
}

impl VisibleLanes<'_> {
    /// Shows each lane's label, its trace and its written values.
    fn show(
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
            let label = Rect::from_x_y_ranges(self.gutter.x_range(), row.y_range());
            labels::show(
                ui,
                label,
                ui_context,
                night,
                index,
                traced(index),
                !self.scrolls,
                commands,
            );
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
                Scaling::Gauge { step, .. } => readings::numbers(ui, row, night, traced, step),
                Scaling::PositionNames => readings::words(ui, row, night, traced),
                Scaling::Fixed { .. } | Scaling::Breaths { .. } => {}
            }
        }
        if let Some(pointer) = pointer
            && let Some(&(index, _)) = self.rows.iter().find(|(_, row)| row.contains(pointer))
            && let Some(traced) = traced(index)
        {
            readings::at_pointer(ui, self.area, pointer, self.axis, night, traced);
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
        let strength = if length >= MIN_ENVELOPE_PAGE { 0.7 } else { 1.0 };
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
                reach: if may_leave_its_lane(trace, length) { 2.0 } else { 0.48 },
                scaling: signals.lanes[index].scaling(trace, row.height(), length, points_per_mm),
                colour: palette.tint(palette.trace_colour(trace), strength).to_array(),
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
    fn show_dividers(&self, ui: &Ui, night: &NightView, heights: &[f32], commands: &mut Commands) {
        let signals = night.signals;
        let slots = &self.pane.slots;
        for &(trace, row) in self.rows {
            let position = slots.iter().position(|slot| slot.trace == trace).unwrap_or_default();
            let name = ["Divider under ", signals.title(trace)].concat();
            if (self.scrolls || position + 1 < slots.len())
                && let Some(DividerDrag(distance)) =
                    numbered_divider(ui, self.gutter.x_range(), row.bottom(), (&name, trace))
            {
                let default_weight = |slot: &LaneSlot| {
                    LaneSlot::default_for(signals.preset, slot.trace, &signals.montage.traces)
                        .height
                };
                let weights = match distance {
                    Some(distance) => heights::resized(
                        &self.pane.weights(),
                        heights,
                        position,
                        distance,
                        self.scrolls,
                    ),
                    // A double click restores the default heights.
                    None => slots.iter().map(default_weight).collect(),
                };
                commands.give(TraceCommand::SetLayout(with_weights(
                    signals.layout(),
                    slots,
                    &weights,
                )));
            }
        }
    }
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
        let y =
            row.center().y + side * labels::SLOW_WAVE_MICROVOLTS / traced.scale.span * row.height();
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
