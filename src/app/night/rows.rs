//! What several dialogs show of the whole night and its vote.

use eframe::egui::{Sense, Ui, vec2};
use hypnolens_core::scoring::{Probabilities, Stage};
use hypnolens_core::time::Time;

use super::axis::Axis;
use super::commands::NightCommand;
use super::confidence::Confidence;
use super::{Night, epochs};
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme;
use crate::shell::theme::Palette;
use crate::shell::widgets::split_gutter;

/// A row across the whole night. A click on it goes there.
pub fn night_row(
    ui: &mut Ui,
    night: &Night,
    name: &str,
    height: f32,
    commands: &mut Commands,
) -> (Axis, eframe::egui::Rect) {
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), height), Sense::CLICK);
    let (gutter, row) = if name.is_empty() { (rect, rect) } else { split_gutter(rect) };
    epochs::paint_name(ui.painter(), gutter, row, name, Palette::of(ui).ink);
    let axis = Axis { across: row.x_range(), times: Time::ZERO..night.page.night() };
    if let Some(pointer) = response.interact_pointer_pos().filter(|_| response.clicked()) {
        commands.give(CloseDialog);
        commands.give(NightCommand::Point { time: axis.time(pointer.x), extend: false });
    }
    (axis, row)
}

pub fn shares_row(
    ui: &mut Ui,
    night: &Night,
    name: &str,
    rows: &[Probabilities],
    commands: &mut Commands,
) {
    let (axis, row) = night_row(ui, night, name, 30.0, commands);
    if !ui.is_rect_visible(row) {
        return;
    }
    for (column, shares) in
        Confidence::per_epoch(rows).columns(axis.times, row.width() as usize).iter().enumerate()
    {
        let mut top = row.top();
        for (stage, shares) in Stage::TOP_DOWN.into_iter().zip(shares.iter().cycle()) {
            let bottom = top + shares[stage.index()] * row.height();
            // A line of no length would still be drawn as a dot.
            if bottom == top {
                continue;
            }
            ui.painter().vline(
                row.left().round() + column as f32 + 0.5,
                top..=bottom,
                (1.0, theme::stage_colour(stage)),
            );
            top = bottom;
        }
    }
}

pub fn model_vote(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    let mut votes = night.scorers.model_votes;
    if ui
        .add_enabled(
            night.prediction().is_some(),
            eframe::egui::Checkbox::new(&mut votes, "The model votes too"),
        )
        .changed()
    {
        commands.give(NightCommand::LetModelVote(votes));
    }
}
