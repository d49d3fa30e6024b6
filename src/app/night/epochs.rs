//! A scoring as a row of coloured epochs: solid where a person decided, pale where a stage awaits one.

use std::ops::Range;

use eframe::egui::{Align2, Color32, Painter, Rect, StrokeKind, pos2};
use hypnolens_core::scoring::queue::SECOND_OPINION;
use hypnolens_core::scoring::{Hypnogram, Remark, STAGES, Source, Stage, count, label_name};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_formats::review::Dispute;

use super::axis::Axis;
use crate::shell::blocks::Blocks;
use crate::shell::theme;
use crate::shell::theme::Palette;
use crate::shell::widgets::{paint_fitted, percent};

/// Narrower epochs are drawn as runs, with no text.
const LEAST_CELL: f32 = 30.0;
const LEAST_DESCRIBED_CELL: f32 = 230.0;

/// The stretches over which `key` stays the same.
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

/// An epoch's stage, and who gave it, in words.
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
        (Source::Set, ..) => format!(", {verb} by {name}"),
        (Source::Confirmed, ..) => format!(", confirmed by {name}"),
        (Source::Bulk, ..) => format!(", confirmed in bulk by {name}"),
        (Source::Imported, ..) => ", imported, not reviewed".into(),
        (Source::Model, Some(stage), Some(prediction), _) => format!(
            ", model {}, not reviewed",
            percent(prediction.probabilities[epoch.0][stage.index()])
        ),
        (Source::Given, .., Some(votes)) => {
            let (votes, slot) = (votes[epoch.0], label.map_or(STAGES, Stage::index));
            match (votes[slot], votes.iter().sum()) {
                (0, _) => ", as the votes differ".into(),
                (won, cast) => {
                    let is_tie = votes.iter().filter(|&&count| count == won).count() > 1;
                    format!(
                        ", {won} of {}{}",
                        count(cast, "vote"),
                        if is_tie { ", a tie" } else { "" }
                    )
                }
            }
        }
        _ => String::new(),
    };
    format!("{}{detail}", label.map_or("Not scored", Stage::name))
}

/// Where an imported stage came from or what it was, and the model's second opinion on it.
pub fn provenance(hypnogram: &Hypnogram, epoch: Epoch) -> Option<String> {
    let (imported, label) = (hypnogram.imported_in(epoch.0)?, hypnogram.labels[epoch.0]);
    let origin = match imported.label == label {
        true => format!("from {}", imported.scoring),
        false => format!("{} has {}", imported.scoring, label_name(imported.label)),
    };
    let opinion = hypnogram.prediction.as_ref().and_then(|prediction| {
        let stage = prediction.label(epoch).filter(|&stage| Some(stage) != label)?;
        let share = percent(prediction.probabilities[epoch.0][stage.index()]);
        Some(format!("; {SECOND_OPINION} {}, {share}", stage.name()))
    });
    Some(origin + &opinion.unwrap_or_default())
}

pub fn fill(hypnogram: &Hypnogram, epoch: Epoch, palette: &Palette) -> Color32 {
    match hypnogram.labels[epoch.0].map(theme::stage_colour) {
        Some(colour) if hypnogram.is_proposed(epoch.0) => palette.tint(colour, 0.28),
        Some(colour) => colour,
        None if hypnogram.sources[epoch.0] == Source::Set => palette.rule,
        None => palette.grid,
    }
}

pub fn paint_runs(
    painter: &Painter,
    axis: &Axis,
    row: Rect,
    hypnogram: &Hypnogram,
    palette: &Palette,
) {
    let (colour, mut blocks) =
        (|epoch| fill(hypnogram, Epoch(epoch), palette), Blocks::on(painter));
    for (times, colour) in runs(axis.epochs(hypnogram.labels.len()), colour) {
        blocks.fill(axis.rect(times, row), colour);
    }
}

pub fn paint_disputes(
    painter: &Painter,
    axis: &Axis,
    row: Rect,
    disputes: &[Option<Dispute>],
    palette: &Palette,
) {
    let mut blocks = Blocks::on(painter);
    for (times, dispute) in runs(axis.epochs(disputes.len()), |epoch| disputes[epoch]) {
        if let Some(dispute) = dispute {
            let strength = if dispute == Dispute::WithProposal { 0.45 } else { 1.0 };
            blocks.fill(axis.rect(times, row), palette.tint(palette.error, strength));
        }
    }
}

/// A wide cell ends with its epoch's `caveat`.
pub fn paint_cells(
    painter: &Painter,
    axis: &Axis,
    row: Rect,
    hypnogram: &Hypnogram,
    caveat: impl Fn(Epoch) -> Option<String>,
    palette: &Palette,
) {
    if axis.width(Time::EPOCH) < LEAST_CELL {
        return paint_runs(painter, axis, row.shrink2([0.0, 1.0].into()), hypnogram, palette);
    }
    for epoch in axis.epochs(hypnogram.labels.len()).map(Epoch) {
        let label = hypnogram.labels[epoch.0];
        let cell = axis.rect(epoch.start()..epoch.end(), row).shrink(1.0);
        painter.rect_filled(cell, 3.0, fill(hypnogram, epoch, palette));
        let ink = match (label, hypnogram.is_proposed(epoch.0)) {
            (Some(stage), true) => {
                painter.rect_stroke(
                    cell,
                    3.0,
                    (1.0, theme::stage_colour(stage)),
                    StrokeKind::Inside,
                );
                palette.ink
            }
            (Some(stage), _) => theme::ink_on(stage),
            (None, _) => palette.ink,
        };
        let text = if cell.width() >= LEAST_DESCRIBED_CELL {
            let caveat = caveat(epoch).map(|caveat| format!(" ({caveat})"));
            describe(hypnogram, epoch) + &caveat.unwrap_or_default()
        } else {
            label_name(label).into()
        };
        let text = match hypnogram.remarks.get(epoch.0) {
            Some(remark) if *remark != Remark::default() && cell.width() < LEAST_DESCRIBED_CELL => {
                text + "*"
            }
            Some(Remark { unsure, artefact, note }) => [
                text.as_str(),
                if *unsure { "UNSURE" } else { "" },
                if *artefact { "ARTEFACT" } else { "" },
                note,
            ]
            .into_iter()
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join("  ·  "),
            None => text,
        };
        let font =
            if row.height() < 20.0 || cell.width() < 44.0 { theme::SMALL } else { theme::BODY };
        if cell.width() >= LEAST_CELL - 4.0 {
            paint_fitted(
                painter,
                cell.center(),
                Align2::CENTER_CENTER,
                &text,
                font,
                ink,
                cell.width(),
            );
        }
    }
}

/// A row's name, in the gutter.
pub fn paint_name(painter: &Painter, gutter: Rect, row: Rect, name: &str, colour: Color32) {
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
