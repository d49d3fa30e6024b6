//! Paints the hypnogram in the overview: a bar for each run of one stage, joined by vertical lines.

use eframe::egui::{Align2, Rect, Vec2, pos2, vec2};
use hypnolens_core::scoring::{Hypnogram, Label, Stage};
use hypnolens_core::time::Epoch;

use super::OverviewPainter;
use crate::night::{DraftStages, epochs};
use crate::shell::blocks::RectBatch;
use crate::shell::theme;
use crate::traces::{NightView, faults};

/// The height in points of the bar for a stage that a person has scored.
const SCORED_BAR_HEIGHT: f32 = 8.0;
/// The height in points of the bar for a stage that is only proposed: by the model, or by the vote in
/// an adjudication.
const PROPOSED_BAR_HEIGHT: f32 = 3.0;
/// The side in points of the coloured square beside each stage's name.
const SWATCH_SIZE: f32 = 7.0;

impl OverviewPainter<'_> {
    /// Paints the user's hypnogram, over the signal faults and any provisional stages.
    pub(super) fn paint_user_hypnogram(&self, plot: Rect) {
        self.paint_stage_axis(plot);
        faults::paint_night(self.painter, plot, &self.axis, self.night, self.palette);
        if let Some(draft) = self.night.draft() {
            self.paint_provisional_stages(plot, draft);
        }
        self.paint_scoring(plot, &self.night.scorers.user_scoring);
    }

    /// Paints the name, the colour and the grid line of each stage.
    pub(super) fn paint_stage_axis(&self, plot: Rect) {
        let names_column = self.gutter.with_max_x(self.gutter.right() - 13.0);
        for stage in Stage::TOP_DOWN {
            let row = stage_row(plot, stage, SWATCH_SIZE);
            epochs::paint_row_name(self.painter, names_column, row, stage.name(), self.palette.ink);
            let swatch =
                Rect::from_min_size(row.left_top() - vec2(16.0, 0.0), Vec2::splat(SWATCH_SIZE));
            self.painter.rect_filled(swatch, 2.0, theme::stage_colour(stage));
            self.painter.hline(row.x_range(), row.center().y, (1.0, self.palette.grid));
        }
    }

    /// Paints the stages of a scoring, with thinner bars for those that are only proposed.
    pub(super) fn paint_scoring(&self, plot: Rect, hypnogram: &Hypnogram) {
        self.paint_stage_changes(plot, &hypnogram.labels);
        let appearance = |epoch: usize| (hypnogram.labels[epoch], hypnogram.is_proposed(epoch));
        let mut bars = RectBatch::new(self.painter);
        for (times, (label, is_proposed)) in epochs::runs(0..hypnogram.labels.len(), appearance) {
            let Some(stage) = label else { continue };
            let height = if is_proposed { PROPOSED_BAR_HEIGHT } else { SCORED_BAR_HEIGHT };
            bars.fill(
                self.axis.rect(times, stage_row(plot, stage, height)),
                theme::stage_colour(stage),
            );
        }
    }

    /// Paints the draft's stages in pale colours, for the epochs that have no other stage yet.
    fn paint_provisional_stages(&self, plot: Rect, draft: &DraftStages) {
        let labels: Vec<Label> = (0..draft.labels.len())
            .map(|epoch| provisional_stage(draft, self.night, epoch))
            .collect();
        let position = pos2(self.gutter.left() + 8.0, plot.center().y);
        let warning = self.palette.warning;
        self.painter.text(position, Align2::LEFT_CENTER, "Provisional", theme::SMALL, warning);
        self.paint_stage_changes(plot, &labels);
        let mut bars = RectBatch::new(self.painter);
        for (times, label) in epochs::runs(0..labels.len(), |epoch| labels[epoch]) {
            let Some(stage) = label else { continue };
            let colour = self.palette.tint(theme::stage_colour(stage), 0.5);
            bars.fill(self.axis.rect(times, stage_row(plot, stage, PROPOSED_BAR_HEIGHT)), colour);
        }
    }

    /// Paints the vertical lines from each stage to the next.
    fn paint_stage_changes(&self, plot: Rect, labels: &[Label]) {
        let mut lines = RectBatch::new(self.painter);
        let colour = self.palette.tint(self.palette.faint_ink, 0.5);
        for (epoch, pair) in (1..).map(Epoch).zip(labels.array_windows()) {
            if let [Some(from), Some(to)] = *pair
                && from != to
            {
                let from_y = stage_y(plot, from);
                let to_y = stage_y(plot, to);
                lines.vline(
                    self.axis.x_at(epoch.start()),
                    from_y.min(to_y)..=from_y.max(to_y),
                    colour,
                );
            }
        }
    }
}

/// Returns the draft's stage for an epoch that has no other stage.
pub fn provisional_stage(draft: &DraftStages, night: &NightView, epoch: usize) -> Label {
    let scored_label = night.scorers.user_scoring.labels.get(epoch)?;
    let draft_label = draft.labels[epoch];
    if scored_label.is_some() { None } else { draft_label }
}

/// Returns the y coordinate at which `stage` is drawn.
fn stage_y(plot: Rect, stage: Stage) -> f32 {
    plot.top() + plot.height() * (stage.hypnogram_row() as f32 + 0.5) / Stage::ALL.len() as f32
}

/// Returns a strip of `height` points across the plot, at the level of `stage`.
fn stage_row(plot: Rect, stage: Stage, height: f32) -> Rect {
    let y = stage_y(plot, stage);
    Rect::from_x_y_ranges(plot.x_range(), y - height / 2.0..=y + height / 2.0)
}
