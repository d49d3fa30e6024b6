//! Paints the thin rows at the bottom of the overview: events, review progress and other scorers.

use eframe::egui::{Color32, Rect, vec2};
use hypnolens_core::scoring::{Hypnogram, LabelSource};
use hypnolens_core::time::Time;

use super::OverviewPainter;
use super::layout::scorer_row_count;
use crate::night::epochs;
use crate::night::ticks::EventTick;
use crate::shell::UiContext;
use crate::shell::blocks::RectBatch;
use crate::shell::widgets::take_row;

/// Rows lower than this many points share one name, because each has no room for its own.
const MIN_NAMED_ROW_HEIGHT: f32 = 9.0;

/// The row in which another scorer's stages have been painted.
pub struct PaintedScorerRow<'a> {
    pub rect: Rect,
    pub scoring: &'a Hypnogram,
}

impl<'a> OverviewPainter<'a> {
    /// Paints a row of ticks for each family of events. Unreviewed events are paler and lower.
    pub(super) fn paint_events(&self, rect: Rect) {
        let palette = self.palette;
        let height = rect.height() / self.night.event_ticks.len() as f32;
        let shares_name = height < MIN_NAMED_ROW_HEIGHT;
        let mut blocks = RectBatch::new(self.painter);
        if shares_name {
            self.paint_row_name(rect, "Events", palette.faint_ink);
        }
        let mut remaining = rect;
        for (family, ticks) in &self.night.event_ticks {
            let row = take_row(&mut remaining, height);
            let [_, title] = family.key_and_title();
            self.paint_row_name(row, if shares_name { "" } else { title }, palette.faint_ink);
            let mut previous_footprint = None;
            for EventTick { times, colour, is_unreviewed } in ticks {
                let margin = height * if *is_unreviewed { 0.3 } else { 0.12 };
                let tick = self.axis.rect(times.clone(), row.shrink2(vec2(0.0, margin)));
                // Of consecutive events that fall on the same spot, only the first is drawn.
                let footprint = Some((tick.left() as i32, tick.right() as i32, is_unreviewed));
                if footprint != previous_footprint {
                    let strength = if *is_unreviewed { 0.55 } else { 1.0 };
                    blocks.fill(tick, palette.tint(palette.readable_colour(*colour), strength));
                }
                previous_footprint = footprint;
            }
        }
    }

    /// Paints which epochs are reviewed, with a tick for each remark and each lights marker.
    pub(super) fn paint_review_row(&self, row: Rect) {
        let night = self.night;
        self.paint_row_name(row, "Reviewed", self.palette.faint_ink);
        let bar = row.shrink2(vec2(0.0, 2.0));
        self.shade_reviewed_epochs(bar, &night.scorers.user_scoring);
        let remark_times = night.review.state().remarks.keys().map(|epoch| epoch.start());
        let events = &night.scorers.user_scoring.events;
        let lights_times = events
            .iter()
            .filter(|event| event.duration == Time::ZERO && event.display_family().is_lights())
            .map(|event| night.screen_times(event).start);
        let stroke = (1.5, self.palette.warning);
        for time in remark_times.chain(lights_times) {
            self.painter.vline(self.axis.x_at(time), bar.top() - 2.0..=bar.center().y, stroke);
        }
    }

    /// Shades the reviewed epochs: darkest where a stage was set, and palest where it was confirmed in
    /// bulk.
    fn shade_reviewed_epochs(&self, bar: Rect, hypnogram: &Hypnogram) {
        let palette = self.palette;
        let mut blocks = RectBatch::new(self.painter);
        blocks.fill(bar, palette.grid);
        let runs = epochs::runs(0..hypnogram.labels.len(), |epoch| hypnogram.sources[epoch]);
        for (times, source) in runs {
            let colour = match source {
                LabelSource::Set => palette.ink,
                LabelSource::Confirmed => palette.tint(palette.ink, 0.5),
                LabelSource::Bulk => palette.tint(palette.ink, 0.28),
                _ => continue,
            };
            blocks.fill(self.axis.rect(times, bar), colour);
        }
    }

    /// Paints a row for each other scorer and one for their disagreement, and returns the scorers'
    /// rows. With many scorers the rows shrink, and are named only under the pointer.
    pub(super) fn paint_other_scorers(
        &self,
        rect: Rect,
        ui_context: &UiContext,
    ) -> Vec<PaintedScorerRow<'a>> {
        let Self { painter, palette, night, .. } = *self;
        let row_count = scorer_row_count(night);
        let Some(vote) = night.scorers.vote.as_ref().filter(|_| row_count > 0) else {
            return Vec::new();
        };
        let height = rect.height() / row_count as f32;
        let are_named = height >= MIN_NAMED_ROW_HEIGHT;
        if !are_named {
            self.paint_row_name(rect, "Other scorers", palette.ink);
        }
        let mut remaining = rect;
        let mut next_row = |name: &str, colour: Color32| {
            let row = take_row(&mut remaining, height);
            self.paint_row_name(row, if are_named { name } else { "" }, colour);
            row.shrink2(vec2(0.0, 0.15 * height))
        };
        let mut rows = Vec::new();
        for scoring in night.scorers.comparison_hypnograms() {
            let rect = next_row(&ui_context.redact(&scoring.name), palette.ink);
            rows.push(PaintedScorerRow { rect, scoring });
        }
        for row in &rows {
            epochs::paint_runs(painter, &self.axis, row.rect, row.scoring, palette);
        }
        let disputes_row = next_row("Disagreement", palette.error);
        epochs::paint_disputes(painter, &self.axis, disputes_row, &vote.disputes, palette);
        rows
    }
}
