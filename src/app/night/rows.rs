//! Widgets that several dialogs share: rows that span the whole night, and the switch for the
//! model's vote.

use eframe::egui::{Checkbox, Rect, Sense, Ui, vec2};
use hypnolens_core::scoring::{Probabilities, Stage};
use hypnolens_core::time::Time;

use super::axis::TimeAxis;
use super::commands::NightCommand;
use super::confidence::Confidence;
use super::{NightState, epochs};
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme;
use crate::shell::theme::Palette;
use crate::shell::widgets::split_gutter;

const HYPNODENSITY_HEIGHT: f32 = 30.0;

/// Adds an empty row that spans the whole night, and returns its axis and its plot area.
///
/// A click on it closes the dialog and goes to that time. With an empty name it has no gutter.
pub fn add_night_row(
    ui: &mut Ui,
    night: &NightState,
    name: &str,
    height: f32,
    commands: &mut Commands,
) -> (TimeAxis, Rect) {
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), height), Sense::CLICK);
    let (gutter, row) = if name.is_empty() { (rect, rect) } else { split_gutter(rect) };
    epochs::paint_row_name(ui.painter(), gutter, row, name, Palette::current(ui).ink);
    let axis = TimeAxis { x_range: row.x_range(), times: Time::ZERO..night.page.night_length() };
    if response.clicked()
        && let Some(pointer) = response.interact_pointer_pos()
    {
        commands.give(CloseDialog);
        commands.give(NightCommand::GoToTime { time: axis.time_at(pointer.x), extend: false });
    }
    (axis, row)
}

/// Adds a row that stacks the share of each stage in each epoch of the night.
pub fn add_hypnodensity_row(
    ui: &mut Ui,
    night: &NightState,
    name: &str,
    rows: &[Probabilities],
    commands: &mut Commands,
) {
    let (axis, row) = add_night_row(ui, night, name, HYPNODENSITY_HEIGHT, commands);
    if !ui.is_rect_visible(row) {
        return;
    }
    let columns = Confidence::per_epoch(rows).columns(axis.times, row.width() as usize);
    for (column, shares) in columns.iter().enumerate() {
        let Some(shares) = shares else { continue };
        let x = row.left().round() + column as f32 + 0.5;
        let mut top = row.top();
        for stage in Stage::TOP_DOWN {
            let bottom = top + shares[stage.index()] * row.height();
            // A line of no length would still be drawn as a dot.
            if bottom == top {
                continue;
            }
            ui.painter().vline(x, top..=bottom, (1.0, theme::stage_colour(stage)));
            top = bottom;
        }
    }
}

/// Adds the checkbox that gives the model a vote in the consensus.
pub fn model_vote_checkbox(ui: &mut Ui, night: &NightState, commands: &mut Commands) {
    let mut model_votes = night.scorers.model_votes;
    let checkbox = Checkbox::new(&mut model_votes, "The model votes too");
    if ui.add_enabled(night.prediction().is_some(), checkbox).changed() {
        commands.give(NightCommand::LetModelVote(model_votes));
    }
}
