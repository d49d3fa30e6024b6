//! The page as a main pane and a slow one, with the divider between them and the cursor through both.

use std::ops::Range;

use eframe::egui::{DragAndDrop, Ui};
use hypnolens_core::recording::{LaneSlot, WindowPart};
use hypnolens_core::time::Time;

use super::labels::DraggedLane;
use super::pane::{self, DrawnPane, Overlay, PaneInset};
use super::{NightView, TraceCommand, backdrop, heights};
use crate::shell::UiContext;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{DividerDrag, divider};

/// The lanes and the stretch of time that one pane shows.
pub struct Pane {
    /// This is 0 for the main pane and 1 for the slow pane.
    pub index: usize,
    pub slots: Vec<LaneSlot>,
    pub times: Range<Time>,
}

impl Pane {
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
        let (mut slow, mut fast): (Vec<LaneSlot>, Vec<_>) =
            layout.lanes.iter().partition(|slot| slot.in_slow_pane);
        slow.retain(|_| !layout.hidden.contains(&WindowPart::SlowPane));
        let length = Time::from_secs(layout.slow_page_seconds).min(page.night_length());
        if fast.is_empty() || length <= page.length {
            fast.append(&mut slow);
        }
        // The page lies in the middle of the slow pane.
        let start = (page.start + (page.length - length) / 2)
            .min(page.night_length() - length)
            .max(Time::ZERO);
        let slow = (!slow.is_empty()).then(|| Pane {
            index: 1,
            slots: slow,
            times: start..start + length,
        });
        [Pane { index: 0, slots: fast, times: page.times() }].into_iter().chain(slow).collect()
    }

    /// Whether any of a stretch, or a moment, is in a pane.
    pub fn shows(&self, times: &Range<Time>) -> bool {
        let is_in =
            |pane: &Pane| pane.times.contains(&times.start) || times.contains(&pane.times.start);
        self.panes().iter().any(is_in)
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
    let whole = ui.max_rect();
    let panes = night.panes();
    let palette = Palette::current(ui);
    let scorers = backdrop::scorers_height(night, ui.ctx().content_rect().height());
    let fixed = scorers
        + inset.as_ref().map_or(0.0, |inset| inset.height)
        + panes.len() as f32 * pane::MARGINS;
    let room = (whole.height() - fixed).max(1.0);
    let slow_height =
        panes.get(1).map(|slow| match night.signals.layout().sizes.get(&WindowPart::SlowPane) {
            Some(share) => share.clamp(0.05, 0.9) * room,
            None => default_slow_height(&panes[0], slow, room),
        });
    let (upper, lower) = whole.split_top_bottom_at_y(
        whole.bottom() - slow_height.map_or(0.0, |height| height + pane::MARGINS),
    );
    let places = panes.iter().zip([(upper, inset), (lower, None)]);
    let drawn: Vec<_> = places
        .map(|(pane, (rect, inset))| {
            pane::show(ui, rect, ui_context, night, pane, inset, overlay, commands)
        })
        .collect();

    if let Some(slow_height) = slow_height {
        ui.painter().hline(whole.x_range(), lower.top(), (1.0, palette.rule));
        if let Some(DividerDrag(by)) =
            divider(ui, whole.x_range(), lower.top(), "Divider above the slow pane")
        {
            commands.give(TraceCommand::Resize(
                WindowPart::SlowPane,
                by.map(|by| ((slow_height - by) / room).clamp(0.05, 0.9)),
            ));
        }
    }
    if let Some(time) = drawn.iter().find_map(|pane| Some(pane.axis.time_at(pane.pointer?.x))) {
        for pane in drawn.iter().filter(|pane| pane.axis.times.contains(&time)) {
            ui.painter().vline(
                pane.axis.x_at(time),
                pane.area.y_range(),
                (1.0, palette.ink.gamma_multiply(0.6)),
            );
        }
    }
    handle_lane_drag(ui, night, &drawn, commands);
}

/// Returns the default height of the slow pane's lanes. In a low window they give way and scroll,
/// because stages are read from the main pane.
fn default_slow_height(main: &Pane, slow: &Pane, room: f32) -> f32 {
    let all = heights::distribute(&[main.weights(), slow.weights()].concat(), room);
    let (main, slow) = all.split_at(main.slots.len());
    let [main, slow] = [main, slow].map(|heights| heights.iter().sum::<f32>());
    slow.min((room - main).max(0.25 * room))
}

/// While a lane's label is dragged, marks where the lane would go, and moves it there on release.
fn handle_lane_drag(
    ui: &Ui,
    night: &NightView,
    drawn: &[DrawnPane],
    commands: &mut Commands,
) -> Option<()> {
    let DraggedLane(trace) = *DragAndDrop::payload(ui.ctx())?;
    let pointer = ui.ctx().pointer_latest_pos()?;
    let rows = drawn.iter().flat_map(|pane| &pane.rows);
    let &(neighbour, row) =
        rows.min_by_key(|(_, row)| (row.y_range().clamp(pointer.y) - pointer.y).abs() as u32)?;
    let is_below = pointer.y > row.center().y;
    let y = if is_below { row.bottom() } else { row.top() };
    ui.painter().hline(ui.max_rect().x_range(), y, (2.0, Palette::current(ui).accent));
    if ui.input(|input| input.pointer.any_released()) {
        let mut layout = night.signals.layout().clone();
        layout.move_beside(trace, neighbour, is_below);
        commands.give(TraceCommand::SetLayout(layout));
    }
    Some(())
}
