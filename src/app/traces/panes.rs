//! Divides the page into a main pane and a slow pane, which shows signals such as breathing over a
//! longer time.

use std::ops::Range;

use eframe::egui::{DragAndDrop, Rect, Ui};
use hypnolens_core::recording::{LaneSlot, WindowPart};
use hypnolens_core::time::Time;

use super::labels::DraggedLane;
use super::pane::{self, DrawnPane, Overlay, PaneContent, PaneInset};
use super::{NightView, TraceCommand, backdrop, heights};
use crate::shell::UiContext;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{DividerDrag, divider};

/// The user can resize the slow pane between these shares of the height of all lanes.
const MIN_SLOW_PANE_SHARE: f32 = 0.05;
const MAX_SLOW_PANE_SHARE: f32 = 0.9;

/// The lanes and the stretch of time that one pane shows.
pub struct Pane {
    /// This is 0 for the main pane and 1 for the slow pane.
    pub index: usize,
    pub slots: Vec<LaneSlot>,
    pub times: Range<Time>,
}

impl Pane {
    pub fn is_main(&self) -> bool {
        self.index == 0
    }

    /// Returns the relative height of each lane.
    pub fn weights(&self) -> Vec<f32> {
        self.slots.iter().map(|slot| slot.height).collect()
    }
}

impl NightView<'_> {
    /// Returns the main pane, and the slow pane if there is one. The slow lanes join the main pane once its
    /// page is as long as theirs.
    pub fn panes(&self) -> Vec<Pane> {
        let layout = self.signals.layout();
        let page = self.page;
        let (mut slow_slots, mut main_slots): (Vec<LaneSlot>, Vec<LaneSlot>) =
            layout.lanes.iter().partition(|slot| slot.in_slow_pane);
        if layout.hidden.contains(&WindowPart::SlowPane) {
            slow_slots.clear();
        }
        let slow_length = Time::from_secs(layout.slow_page_seconds).min(page.night_length());
        if main_slots.is_empty() || slow_length <= page.length {
            main_slots.append(&mut slow_slots);
        }
        let mut panes = vec![Pane { index: 0, slots: main_slots, times: page.times() }];
        if !slow_slots.is_empty() {
            // The slow pane is centred on the page.
            let start = (page.start + (page.length - slow_length) / 2)
                .min(page.night_length() - slow_length)
                .max(Time::ZERO);
            panes.push(Pane { index: 1, slots: slow_slots, times: start..start + slow_length });
        }
        panes
    }

    /// Whether any part of `times` is visible in a pane. An empty range stands for a moment.
    pub fn shows(&self, times: &Range<Time>) -> bool {
        self.panes()
            .iter()
            .any(|pane| pane.times.contains(&times.start) || times.contains(&pane.times.start))
    }
}

/// Shows the panes, the divider between them, and a line through both at the pointer's time.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    inset: Option<PaneInset>,
    overlay: Overlay,
    commands: &mut Commands,
) {
    let rect = ui.max_rect();
    let panes = night.panes();
    let scorers_height = backdrop::scorers_height(night, ui.ctx().content_rect().height());
    let inset_height = inset.as_ref().map_or(0.0, |inset| inset.height);
    let fixed_height = scorers_height + inset_height + panes.len() as f32 * pane::MARGINS;
    let lanes_height = (rect.height() - fixed_height).max(1.0);
    let slow_height = slow_lanes_height(night, &panes, lanes_height);
    let slow_top = rect.bottom() - slow_height.map_or(0.0, |height| height + pane::MARGINS);
    let (main_rect, slow_rect) = rect.split_top_bottom_at_y(slow_top);

    let main = PaneContent { ui_context, night, pane: &panes[0], inset: inset.as_ref(), overlay };
    let mut drawn = vec![pane::show(ui, main_rect, &main, commands)];
    if let Some(slow_height) = slow_height {
        let slow = PaneContent { pane: &panes[1], inset: None, ..main };
        drawn.push(pane::show(ui, slow_rect, &slow, commands));
        show_slow_pane_divider(ui, slow_rect, slow_height, lanes_height, commands);
    }
    paint_time_cursor(ui, &drawn);
    handle_lane_drag(ui, night, &drawn, commands);
}

/// Adds the divider along the top of the slow pane, whose lanes take `slow_height` of `lanes_height`.
fn show_slow_pane_divider(
    ui: &mut Ui,
    slow_rect: Rect,
    slow_height: f32,
    lanes_height: f32,
    commands: &mut Commands,
) {
    ui.painter().hline(slow_rect.x_range(), slow_rect.top(), (1.0, Palette::current(ui).rule));
    let drag = divider(ui, slow_rect.x_range(), slow_rect.top(), "Divider above the slow pane");
    if let Some(DividerDrag(distance)) = drag {
        let share = distance.map(|distance| {
            ((slow_height - distance) / lanes_height)
                .clamp(MIN_SLOW_PANE_SHARE, MAX_SLOW_PANE_SHARE)
        });
        commands.give(TraceCommand::Resize(WindowPart::SlowPane, share));
    }
}

/// Paints a vertical line at the pointer's time in each pane that shows that time.
fn paint_time_cursor(ui: &Ui, drawn: &[DrawnPane]) {
    let pointer_time = drawn.iter().find_map(|pane| Some(pane.axis.time_at(pane.pointer?.x)));
    let Some(time) = pointer_time else { return };
    let colour = Palette::current(ui).ink.gamma_multiply(0.6);
    for pane in drawn.iter().filter(|pane| pane.axis.times.contains(&time)) {
        ui.painter().vline(pane.axis.x_at(time), pane.area.y_range(), (1.0, colour));
    }
}

/// Returns how much of `lanes_height` goes to the slow pane, or `None` if there is no slow pane.
fn slow_lanes_height(night: &NightView, panes: &[Pane], lanes_height: f32) -> Option<f32> {
    let [main, slow] = panes else { return None };
    Some(match night.signals.layout().sizes.get(&WindowPart::SlowPane) {
        Some(share) => share.clamp(MIN_SLOW_PANE_SHARE, MAX_SLOW_PANE_SHARE) * lanes_height,
        None => default_slow_height(main, slow, lanes_height),
    })
}

/// Returns the default height of the slow pane's lanes. In a low window they give way and scroll,
/// because stages are read from the main pane.
fn default_slow_height(main: &Pane, slow: &Pane, lanes_height: f32) -> f32 {
    let all_lanes = heights::distribute(&[main.weights(), slow.weights()].concat(), lanes_height);
    let (main_lanes, slow_lanes) = all_lanes.split_at(main.slots.len());
    let main_height: f32 = main_lanes.iter().sum();
    let slow_height: f32 = slow_lanes.iter().sum();
    slow_height.min((lanes_height - main_height).max(0.25 * lanes_height))
}

/// While a lane's label is dragged, marks where the lane would go, and moves it there on release.
fn handle_lane_drag(ui: &Ui, night: &NightView, drawn: &[DrawnPane], commands: &mut Commands) {
    let Some(dragged) = DragAndDrop::payload::<DraggedLane>(ui.ctx()) else { return };
    let DraggedLane(trace) = *dragged;
    let Some(pointer) = ui.ctx().pointer_latest_pos() else { return };
    let nearest_row = drawn
        .iter()
        .flat_map(|pane| &pane.rows)
        .min_by_key(|(_, row)| (row.y_range().clamp(pointer.y) - pointer.y).abs() as u32);
    let Some(&(neighbour, row)) = nearest_row else { return };
    let is_below = pointer.y > row.center().y;
    let y = if is_below { row.bottom() } else { row.top() };
    ui.painter().hline(ui.max_rect().x_range(), y, (2.0, Palette::current(ui).accent));
    if ui.input(|input| input.pointer.any_released()) {
        let mut layout = night.signals.layout().clone();
        layout.move_beside(trace, neighbour, is_below);
        commands.give(TraceCommand::SetLayout(layout));
    }
}
