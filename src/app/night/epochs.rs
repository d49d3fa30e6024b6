//! Paints a scoring as a row of coloured epochs, and describes an epoch in words.
//!
//! An epoch is solid where a person decided its stage, and pale where the stage awaits review.

use std::ops::Range;

use eframe::egui::{Align2, Color32, Painter, Rect, StrokeKind, pos2};
use hypnolens_core::scoring::queue::SECOND_OPINION;
use hypnolens_core::scoring::{
    EpochRemark, Hypnogram, LabelSource, STAGES, Stage, format_count, label_name,
};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_formats::review::Dispute;

use super::axis::TimeAxis;
use crate::shell::blocks::RectBatch;
use crate::shell::theme;
use crate::shell::theme::Palette;
use crate::shell::widgets::{paint_fitted, percent};

/// Epochs narrower than this many points are merged into runs, with no text.
const MIN_CELL_WIDTH: f32 = 30.0;
/// An epoch of this width has room to say who scored it. A narrower one shows only its stage.
const MIN_DESCRIBED_CELL_WIDTH: f32 = 230.0;
const CELL_CORNER_RADIUS: f32 = 3.0;

/// Groups consecutive epochs that have the same `key`, and returns each group's times and key.
pub fn runs<K: PartialEq>(epochs: Range<usize>, key: impl Fn(usize) -> K) -> Vec<(Range<Time>, K)> {
    let mut runs: Vec<(Range<Time>, K)> = Vec::new();
    for epoch in epochs.map(Epoch) {
        match (runs.last_mut(), key(epoch.0)) {
            (Some((times, last)), key) if *last == key => times.end = epoch.end(),
            (_, key) => runs.push((epoch.start()..epoch.end(), key)),
        }
    }
    runs
}

/// Says what stage an epoch has and who gave it, such as "N2, confirmed by Ann".
pub fn describe(hypnogram: &Hypnogram, epoch: Epoch) -> String {
    let (Some(&label), Some(source)) =
        (hypnogram.labels.get(epoch.0), hypnogram.sources.get(epoch.0))
    else {
        return String::new();
    };
    let (name, verb) = match hypnogram.adjudicator() {
        Some(adjudicator) => (adjudicator, "decided"),
        None => (hypnogram.name.as_str(), "set"),
    };
    let detail = match (source, label, &hypnogram.prediction, &hypnogram.votes) {
        (LabelSource::Set, ..) => format!(", {verb} by {name}"),
        (LabelSource::Confirmed, ..) => format!(", confirmed by {name}"),
        (LabelSource::Bulk, ..) => format!(", confirmed in bulk by {name}"),
        (LabelSource::Imported, ..) => ", imported, not reviewed".into(),
        (LabelSource::Model, Some(stage), Some(prediction), _) => format!(
            ", model {}, not reviewed",
            percent(prediction.probabilities[epoch.0][stage.index()])
        ),
        (LabelSource::Given, .., Some(votes)) => {
            let votes = votes[epoch.0];
            // The count after those of the stages is for votes to leave the epoch unscored.
            let votes_for = votes[label.map_or(STAGES, Stage::index)];
            let is_tie = votes.iter().filter(|&&count| count == votes_for).count() > 1;
            describe_vote(votes_for, votes.iter().sum(), is_tie)
        }
        _ => String::new(),
    };
    format!("{}{detail}", label.map_or("Not scored", Stage::name))
}

fn describe_vote(votes_for: usize, votes_cast: usize, is_tie: bool) -> String {
    if votes_for == 0 {
        return ", as the votes differ".into();
    }
    let tie = if is_tie { ", a tie" } else { "" };
    format!(", {votes_for} of {}{tie}", format_count(votes_cast, "vote"))
}

/// For an imported epoch, says which scoring it came from, or what that scoring had before it
/// was changed. If the model disagrees with the stage, its opinion follows.
pub fn provenance(hypnogram: &Hypnogram, epoch: Epoch) -> Option<String> {
    let imported = hypnogram.imported_in(epoch.0)?;
    let label = hypnogram.labels[epoch.0];
    let origin = if imported.label == label {
        format!("from {}", imported.scoring)
    } else {
        format!("{} has {}", imported.scoring, label_name(imported.label))
    };
    let opinion = hypnogram.prediction.as_ref().and_then(|prediction| {
        let stage = prediction.label(epoch).filter(|&stage| Some(stage) != label)?;
        let share = percent(prediction.probabilities[epoch.0][stage.index()]);
        Some(format!("; {SECOND_OPINION} {}, {share}", stage.name()))
    });
    Some(origin + &opinion.unwrap_or_default())
}

/// Returns the colour of an epoch, which is pale if its stage has not been reviewed.
pub fn fill_colour(hypnogram: &Hypnogram, epoch: Epoch, palette: &Palette) -> Color32 {
    match hypnogram.labels[epoch.0].map(theme::stage_colour) {
        Some(colour) if hypnogram.is_proposed(epoch.0) => palette.tint(colour, 0.28),
        Some(colour) => colour,
        None if hypnogram.sources[epoch.0] == LabelSource::Set => palette.rule,
        None => palette.grid,
    }
}

/// Paints a scoring as blocks of colour with no text.
pub fn paint_runs(
    painter: &Painter,
    axis: &TimeAxis,
    row: Rect,
    hypnogram: &Hypnogram,
    palette: &Palette,
) {
    let mut blocks = RectBatch::new(painter);
    let visible = axis.visible_epochs(hypnogram.labels.len());
    for (times, colour) in runs(visible, |epoch| fill_colour(hypnogram, Epoch(epoch), palette)) {
        blocks.fill(axis.rect(times, row), colour);
    }
}

/// Marks the epochs on which scorers disagree. Disagreement with an unreviewed stage is paler.
pub fn paint_disputes(
    painter: &Painter,
    axis: &TimeAxis,
    row: Rect,
    disputes: &[Option<Dispute>],
    palette: &Palette,
) {
    let mut blocks = RectBatch::new(painter);
    for (times, dispute) in runs(axis.visible_epochs(disputes.len()), |epoch| disputes[epoch]) {
        if let Some(dispute) = dispute {
            let strength = if dispute == Dispute::WithProposal { 0.45 } else { 1.0 };
            blocks.fill(axis.rect(times, row), palette.tint(palette.error, strength));
        }
    }
}

/// Paints a scoring with one labelled cell for each epoch, or as runs if the epochs are too narrow.
///
/// A wide cell adds its epoch's `caveat` in brackets.
pub fn paint_cells(
    painter: &Painter,
    axis: &TimeAxis,
    row: Rect,
    hypnogram: &Hypnogram,
    caveat: impl Fn(Epoch) -> Option<String>,
    palette: &Palette,
) {
    if axis.width(Time::EPOCH) < MIN_CELL_WIDTH {
        return paint_runs(painter, axis, row.shrink2([0.0, 1.0].into()), hypnogram, palette);
    }
    for epoch in axis.visible_epochs(hypnogram.labels.len()).map(Epoch) {
        let cell = axis.rect(epoch.start()..epoch.end(), row).shrink(1.0);
        painter.rect_filled(cell, CELL_CORNER_RADIUS, fill_colour(hypnogram, epoch, palette));
        let text_colour = match hypnogram.labels[epoch.0] {
            Some(stage) if hypnogram.is_proposed(epoch.0) => {
                let outline = (1.0, theme::stage_colour(stage));
                painter.rect_stroke(cell, CELL_CORNER_RADIUS, outline, StrokeKind::Inside);
                palette.ink
            }
            Some(stage) => theme::ink_on(stage),
            None => palette.ink,
        };
        // A cell that the edge of the page cuts may be too narrow for any text.
        if cell.width() < MIN_CELL_WIDTH - 4.0 {
            continue;
        }
        let text = if cell.width() >= MIN_DESCRIBED_CELL_WIDTH {
            long_cell_text(hypnogram, epoch, caveat(epoch))
        } else {
            short_cell_text(hypnogram, epoch)
        };
        let is_small = row.height() < 20.0 || cell.width() < 44.0;
        let font = if is_small { theme::SMALL } else { theme::BODY };
        let align = Align2::CENTER_CENTER;
        paint_fitted(painter, cell.center(), align, &text, font, text_colour, cell.width());
    }
}

/// Returns the stage's name, with an asterisk if the epoch has a flag or a note.
fn short_cell_text(hypnogram: &Hypnogram, epoch: Epoch) -> String {
    let name = label_name(hypnogram.labels[epoch.0]);
    let has_remark =
        hypnogram.remarks.get(epoch.0).is_some_and(|remark| *remark != EpochRemark::default());
    if has_remark { format!("{name}*") } else { name.into() }
}

/// Returns the epoch's description, followed by its caveat, its flags and its note.
fn long_cell_text(hypnogram: &Hypnogram, epoch: Epoch, caveat: Option<String>) -> String {
    let mut description = describe(hypnogram, epoch);
    if let Some(caveat) = caveat {
        description += &format!(" ({caveat})");
    }
    let mut parts = vec![description.as_str()];
    if let Some(remark) = hypnogram.remarks.get(epoch.0) {
        if remark.unsure {
            parts.push("UNSURE");
        }
        if remark.artefact {
            parts.push("ARTEFACT");
        }
        parts.push(&remark.note);
    }
    parts.retain(|part| !part.is_empty());
    parts.join("  ·  ")
}

/// Paints the name of a row in the gutter to its left.
pub fn paint_row_name(painter: &Painter, gutter: Rect, row: Rect, name: &str, colour: Color32) {
    paint_fitted(
        painter,
        pos2(gutter.right() - 8.0, row.center().y),
        Align2::RIGHT_CENTER,
        name,
        if row.height() < 13.0 { theme::TINY } else { theme::SMALL },
        colour,
        gutter.width() - 8.0,
    );
}
