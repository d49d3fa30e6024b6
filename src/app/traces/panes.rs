//! The page as a main pane and a slow one, with the divider between them and the cursor through both.

use std::ops::Range;

use eframe::egui::{DragAndDrop, Ui};
use hypnolens_core::recording::{LaneSlot, WindowPart};
use hypnolens_core::time::Time;

use super::labels::DraggedLane;
use super::pane::{self, Drawn, Inset, Overlay};
use super::{Shown, TraceCommand, backdrop, heights};
use crate::shell::UiContext;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{Dragged, divider};

pub struct Pane {
    /// 0 for the main pane and 1 for the slow one.
    pub index: usize,
    pub slots: Vec<LaneSlot>,
    pub times: Range<Time>,
}

impl Pane {
    pub fn weights(&self) -> Vec<f32> {
        self.slots.iter().map(|seat| seat.height).collect()
    }
}

impl Shown<'_> {
    /// The slow lanes join the main pane once its page is as long as theirs.
    pub fn panes(&self) -> Vec<Pane> {
        let (layout, page) = (self.signals.layout(), self.page);
        let (mut slow, mut fast): (Vec<LaneSlot>, Vec<_>) =
            layout.seats.iter().partition(|own| own.in_slow_pane);
        slow.retain(|_| !layout.hidden.contains(&WindowPart::SlowPane));
        let length = Time::from_secs(layout.slow_page).min(page.night_length());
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

pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &Shown,
    inset: Option<Inset>,
    overlay: Overlay,
    commands: &mut Commands,
) {
    let (whole, panes, palette) = (ui.max_rect(), night.panes(), Palette::of(ui));
    let scorers = backdrop::scorers_height(night, ui.ctx().content_rect().height());
    let fixed =
        scorers + inset.as_ref().map_or(0.0, |own| own.height) + panes.len() as f32 * pane::MARGINS;
    let room = (whole.height() - fixed).max(1.0);
    let slow_room =
        panes.get(1).map(|slow| match night.signals.layout().sizes.get(&WindowPart::SlowPane) {
            Some(share) => share.clamp(0.05, 0.9) * room,
            None => usual_slow_room(&panes[0], slow, room),
        });
    let (upper, lower) = whole
        .split_top_bottom_at_y(whole.bottom() - slow_room.map_or(0.0, |own| own + pane::MARGINS));
    let places = panes.iter().zip([(upper, inset), (lower, None)]);
    let drawn = Vec::from_iter(places.map(|(pane, (rect, inset))| {
        pane::show(ui, rect, ui_context, night, pane, inset, overlay, commands)
    }));

    if let Some(slow_room) = slow_room {
        ui.painter().hline(whole.x_range(), lower.top(), (1.0, palette.rule));
        if let Some(Dragged(by)) =
            divider(ui, whole.x_range(), lower.top(), "Divider above the slow pane")
        {
            commands.give(TraceCommand::Resize(
                WindowPart::SlowPane,
                by.map(|by| ((slow_room - by) / room).clamp(0.05, 0.9)),
            ));
        }
    }
    if let Some(time) = drawn.iter().find_map(|own| Some(own.axis.time(own.pointer?.x))) {
        for own in drawn.iter().filter(|own| own.axis.times.contains(&time)) {
            ui.painter().vline(
                own.axis.x(time),
                own.area.y_range(),
                (1.0, palette.ink.gamma_multiply(0.6)),
            );
        }
    }
    take_dragged_lane(ui, night, &drawn, commands);
}

/// In a low window the slow pane gives way and scrolls, because stages are read from the main one.
fn usual_slow_room(main: &Pane, slow: &Pane, room: f32) -> f32 {
    let all = heights::distribute(&[main.weights(), slow.weights()].concat(), room);
    let (main, slow) = all.split_at(main.slots.len());
    let [main, slow] = [main, slow].map(|own| own.iter().sum::<f32>());
    slow.min((room - main).max(0.25 * room))
}

/// Shows where it would go, and puts it there once it is let go.
fn take_dragged_lane(
    ui: &Ui,
    night: &Shown,
    drawn: &[Drawn],
    commands: &mut Commands,
) -> Option<()> {
    let (DraggedLane(trace), pointer) =
        (*DragAndDrop::payload(ui.ctx())?, ui.ctx().pointer_latest_pos()?);
    let rows = drawn.iter().flat_map(|own| &own.rows);
    let &(neighbour, row) =
        rows.min_by_key(|(_, row)| (row.y_range().clamp(pointer.y) - pointer.y).abs() as u32)?;
    let is_below = pointer.y > row.center().y;
    let y = if is_below { row.bottom() } else { row.top() };
    ui.painter().hline(ui.max_rect().x_range(), y, (2.0, Palette::of(ui).accent));
    if ui.input(|input| input.pointer.any_released()) {
        let mut layout = night.signals.layout().clone();
        layout.move_beside(trace, neighbour, is_below);
        commands.give(TraceCommand::SetLayout(layout));
    }
    Some(())
}
