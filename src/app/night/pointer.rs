//! Turns drags, clicks and the mouse wheel on a plot of the page into navigation.

use eframe::egui::Response;

use super::axis::TimeAxis;
use super::commands::NightCommand;
use crate::shell::actions::{Action, Move, NightAction};
use crate::shell::commands::Commands;
use crate::shell::widgets::wheel_notches;

/// Scrolls the page with a horizontal drag.
pub fn scroll_on_drag(response: &Response, axis: &TimeAxis, commands: &mut Commands) {
    if response.drag_delta().x != 0.0 {
        commands.give(NightCommand::Scroll(axis.duration(-response.drag_delta().x)));
    }
}

/// Selects the epoch that is clicked. The wheel zooms while Ctrl is held, and otherwise turns
/// the page if `wheel_turns_pages`.
pub fn handle_click_and_wheel(
    response: &Response,
    axis: &TimeAxis,
    wheel_turns_pages: bool,
    commands: &mut Commands,
) {
    if response.clicked()
        && let Some(pointer) = response.interact_pointer_pos()
    {
        commands.give(NightCommand::GoToTime {
            time: axis.time_at(pointer.x),
            extend: response.ctx.input(|input| input.modifiers.shift),
        });
    }

    let notches = wheel_notches(response);
    let is_upward = notches > 0;
    let action = if response.ctx.input(|input| input.modifiers.command) {
        if is_upward { NightAction::ZoomIn } else { NightAction::ZoomOut }
    } else if wheel_turns_pages {
        NightAction::Go(if is_upward { Move::PreviousPage } else { Move::NextPage })
    } else {
        return;
    };
    for _ in 0..notches.abs() {
        commands.give(Action::Night(action));
    }
}
