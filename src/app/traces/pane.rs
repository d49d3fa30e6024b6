//! Lays out and draws one pane: its lanes on a time grid, and what other features add to it.

use eframe::egui::containers::scroll_area::ScrollSource;
use eframe::egui::style::ScrollStyle;
use eframe::egui::{Align2, Painter, Pos2, Rect, Response, ScrollArea, Sense, Ui, UiBuilder, vec2};
use hypnolens_core::recording::{ChannelKind, LaneSlot, WindowPart};

use super::panes::Pane;
use super::visible_lanes::VisibleLanes;
use super::{NightView, TraceCommand, backdrop, heights};
use crate::night::axis::{TIME_LABELS_HEIGHT, TimeAxis};
use crate::night::pointer::handle_click_and_wheel;
use crate::shell::commands::Commands;
use crate::shell::shaders::ShaderCanvas;
use crate::shell::theme::Palette;
use crate::shell::widgets::{DividerDrag, divider, named_area, split_gutter, take_row};
use crate::shell::{UiContext, theme};

/// The space in points above the first lane, for its tall waves.
const HEADROOM: f32 = 4.0;
/// The height that a pane needs besides its lanes, its scorers and its inset.
pub const MARGINS: f32 = HEADROOM + TIME_LABELS_HEIGHT;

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

/// A callback that draws over a pane and handles drags on it.
pub type Overlay<'a> = &'a dyn Fn(&PaneSurface, &mut Commands);

/// A callback that draws an inset across the gutter and the plot. It is given the pointer's x
/// coordinate in the pane.
pub type DrawInset<'a> = &'a dyn Fn(&mut Ui, Option<f32>, &mut Commands);

/// A strip that another feature draws directly under the EEG, such as the confidence bands.
pub struct PaneInset<'a> {
    /// The part of the window whose size its divider changes, or `None` if its height is fixed.
    pub part: Option<WindowPart>,
    pub height: f32,
    pub draw: DrawInset<'a>,
}

/// The position on screen of a pane that has been drawn, and of its lanes.
pub struct DrawnPane {
    /// The part that holds the lanes, without their labels.
    pub area: Rect,
    pub axis: TimeAxis,
    /// The montage index and the rectangle of each trace in view.
    pub rows: Vec<(usize, Rect)>,
    /// The pointer's position, if it is over the lanes.
    pub pointer: Option<Pos2>,
}

/// Everything that one pane displays.
pub struct PaneContent<'a> {
    pub ui_context: &'a UiContext<'a>,
    pub night: &'a NightView<'a>,
    pub pane: &'a Pane,
    pub inset: Option<&'a PaneInset<'a>>,
    pub overlay: Overlay<'a>,
}

/// How the height of a pane is divided among its lanes and its inset. Heights are in points.
struct LaneStack {
    lane_heights: Vec<f32>,
    /// The height that the lanes can fill without scrolling.
    available_height: f32,
    scrolls: bool,
    /// This is zero in a pane that has no inset.
    inset_height: f32,
    lanes_above_inset: usize,
}

impl LaneStack {
    /// Fits the lanes and the inset of `content` into `height` points.
    fn new(content: &PaneContent, height: f32) -> Self {
        let inset_height = content.inset.map_or(0.0, |inset| inset.height);
        let available_height = height - HEADROOM - inset_height;
        let lane_heights = heights::distribute(&content.pane.weights(), available_height);
        let scrolls = lane_heights.iter().sum::<f32>() > available_height + 1.0;
        // An inset stays in view below lanes that scroll.
        let lanes_above_inset = if scrolls {
            lane_heights.len()
        } else {
            count_lanes_above_inset(content.night, &content.pane.slots)
        };
        Self { lane_heights, available_height, scrolls, inset_height, lanes_above_inset }
    }

    /// Returns the height on screen of the lanes above the inset.
    fn height_above_inset(&self) -> f32 {
        if self.scrolls {
            self.available_height
        } else {
            self.lane_heights[..self.lanes_above_inset].iter().sum()
        }
    }

    /// Returns the part of `lanes_rect` in which lanes can be seen.
    fn viewport(&self, lanes_rect: Rect) -> Rect {
        if self.scrolls {
            lanes_rect.with_max_y(lanes_rect.bottom() - self.inset_height)
        } else {
            lanes_rect
        }
    }

    /// Allocates space for all lanes, and returns the montage index and the rectangle of each one that
    /// reaches into `viewport`.
    fn allocate_rows(
        &self,
        ui: &mut Ui,
        slots: &[LaneSlot],
        axis: &TimeAxis,
        viewport: Rect,
    ) -> Vec<(usize, Rect)> {
        let total_height = HEADROOM + self.lane_heights.iter().sum::<f32>();
        let (_, mut remaining) = ui.allocate_space(vec2(ui.available_width(), total_height));
        take_row(&mut remaining, HEADROOM);
        let mut rows = Vec::new();
        for (position, (slot, &height)) in slots.iter().zip(&self.lane_heights).enumerate() {
            let gap = if position == self.lanes_above_inset { self.inset_height } else { 0.0 };
            take_row(&mut remaining, gap);
            let row = along_axis(take_row(&mut remaining, height), axis);
            if row.intersects(viewport) {
                rows.push((slot.trace, row));
            }
        }
        rows
    }
}

/// Shows one pane in `rect`, with its inset among the lanes and its overlay on top.
pub fn show(
    ui: &mut Ui,
    mut rect: Rect,
    content: &PaneContent,
    commands: &mut Commands,
) -> DrawnPane {
    let PaneContent { ui_context, night, pane, .. } = *content;
    let ui = &mut ui.new_child(UiBuilder::new().max_rect(rect).id_salt(pane.index));
    let palette = Palette::current(ui);
    let painter = &ui.painter().clone();
    let plot = ShaderCanvas::new(split_gutter(rect).1, ui.pixels_per_point()).rect;
    let axis = TimeAxis { x_range: plot.x_range(), times: pane.times.clone() };
    let name = if pane.is_main() { "Traces" } else { "Slow pane" };
    let response = named_area(ui, plot, name, Sense::CLICK | Sense::DRAG);

    if pane.is_main() {
        let height = backdrop::scorers_height(night, ui.ctx().content_rect().height());
        backdrop::show_scorers(ui, take_row(&mut rect, height), &axis, ui_context, night);
    }
    let (lanes_rect, time_labels) = rect.split_top_bottom_at_y(rect.bottom() - TIME_LABELS_HEIGHT);
    let area = along_axis(lanes_rect, &axis);
    backdrop::paint_grid(painter, area, &axis, night, palette);
    axis.paint_labels(painter, time_labels, night, palette);

    let pointer = ui.ctx().pointer_hover_pos().filter(|_| ui.rect_contains_pointer(area));
    let stack = LaneStack::new(content, area.height());
    if let Some(inset) = content.inset {
        show_inset(ui, lanes_rect, inset, &stack, pointer, commands);
    }
    let rows = show_lanes(ui, lanes_rect, content, &stack, &axis, pointer, commands);
    if pane.slots.is_empty() {
        let text = "This layout shows no channel. The Montage button adds them.";
        painter.text(area.center(), Align2::CENTER_CENTER, text, theme::BODY, palette.faint_ink);
    }

    let surface = PaneSurface {
        ui,
        is_main: pane.is_main(),
        painter,
        response: &response,
        area,
        axis: &axis,
        rows: &rows,
    };
    (content.overlay)(&surface, commands);
    handle_click_and_wheel(&response, &axis, !stack.scrolls, commands);
    DrawnPane { area, axis, rows, pointer }
}

/// Shows the lanes in a scroll area, and returns the montage index and the rectangle of those in view.
fn show_lanes(
    ui: &mut Ui,
    lanes_rect: Rect,
    content: &PaneContent,
    stack: &LaneStack,
    axis: &TimeAxis,
    pointer: Option<Pos2>,
    commands: &mut Commands,
) -> Vec<(usize, Rect)> {
    let PaneContent { ui_context, night, pane, .. } = *content;
    let viewport = stack.viewport(lanes_rect);
    let lanes_ui = &mut ui.new_child(UiBuilder::new().max_rect(viewport));
    // A solid scroll bar always shows, so that no channel is missed below the edge.
    lanes_ui.spacing_mut().scroll = ScrollStyle::solid();
    let scroll_area = ScrollArea::new([false, stack.scrolls])
        .scroll_source(ScrollSource { scroll_bar: true, mouse_wheel: true, ..ScrollSource::NONE })
        .min_scrolled_height(0.0)
        .auto_shrink(false);
    let output = scroll_area.show(lanes_ui, |ui| {
        let rows = stack.allocate_rows(ui, &pane.slots, axis, viewport);
        let lanes = VisibleLanes {
            pane,
            area: along_axis(viewport, axis),
            gutter: split_gutter(lanes_rect).0,
            axis,
            rows: &rows,
            scrolls: stack.scrolls,
        };
        lanes.show(ui, ui_context, night, pointer, commands);
        lanes.show_dividers(ui, night, &stack.lane_heights, commands);
        rows
    });
    output.inner
}

/// Narrows `rect` to the width of the time axis, which leaves out the gutter.
fn along_axis(rect: Rect, axis: &TimeAxis) -> Rect {
    Rect::from_x_y_ranges(axis.x_range, rect.y_range())
}

/// Counts the lanes down to the last EEG, or else the last EOG. The inset comes after them.
fn count_lanes_above_inset(night: &NightView, slots: &[LaneSlot]) -> usize {
    let last_lane = |kind| {
        slots.iter().rposition(|slot| night.signals.montage.traces[slot.trace].kind() == kind)
    };
    last_lane(ChannelKind::Eeg).or(last_lane(ChannelKind::Eog)).map_or(slots.len(), |last| last + 1)
}

/// Shows the inset at its place among the lanes, with the divider that resizes it.
fn show_inset(
    ui: &mut Ui,
    lanes_rect: Rect,
    inset: &PaneInset,
    stack: &LaneStack,
    pointer: Option<Pos2>,
    commands: &mut Commands,
) {
    let height_above = stack.height_above_inset();
    let mut below = lanes_rect.with_min_y(lanes_rect.top() + HEADROOM + height_above);
    let rect = take_row(&mut below, inset.height);
    let inset_ui = &mut ui.new_child(UiBuilder::new().max_rect(rect).id_salt("inset"));
    (inset.draw)(inset_ui, pointer.map(|pointer| pointer.x), commands);

    let Some(part) = inset.part else { return };
    let (_, plot) = split_gutter(rect);
    let drag = divider(ui, plot.x_range(), rect.top(), "Divider above the confidence");
    if let Some(DividerDrag(distance)) = drag {
        // All lanes shrink as the inset grows, so its upper edge moves by only this share of the growth.
        let share_above = (height_above / stack.available_height).max(0.5);
        let window_height = ui.ctx().content_rect().height();
        let size = distance.map(|distance| (inset.height - distance / share_above) / window_height);
        commands.give(TraceCommand::Resize(part, size));
    }
}
