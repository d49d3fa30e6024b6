//! What the mouse does on any plot of the page.

use eframe::egui::Response;

use super::axis::Axis;
use super::commands::NightCommand;
use crate::shell::actions::{Action, Move, NightAction};
use crate::shell::commands::Commands;
use crate::shell::widgets::wheel_notches;

pub fn slide(response: &Response, axis: &Axis, commands: &mut Commands) {
    if response.drag_delta().x != 0.0 {
        commands.give(NightCommand::Slide(axis.duration(-response.drag_delta().x)));
    }
}

/// A click chooses an epoch, and the wheel turns the page.
pub fn navigate(
    response: &Response,
    axis: &Axis,
    wheel_turns_pages: bool,
    commands: &mut Commands,
) {
    if let Some(pointer) = response.interact_pointer_pos().filter(|_| response.clicked()) {
        commands.give(NightCommand::Point {
            time: axis.time(pointer.x),
            extend: response.ctx.input(|input| input.modifiers.shift),
        });
    }

    let notches = wheel_notches(response);
    let action = match (response.ctx.input(|input| input.modifiers.command), notches > 0) {
        (true, true) => Action::Night(NightAction::ZoomIn),
        (true, false) => Action::Night(NightAction::ZoomOut),
        (false, _) if !wheel_turns_pages => return,
        (false, true) => Action::Night(NightAction::Go(Move::PreviousPage)),
        (false, false) => Action::Night(NightAction::Go(Move::NextPage)),
    };
    (0..notches.abs()).for_each(|_| commands.give(action));
}
