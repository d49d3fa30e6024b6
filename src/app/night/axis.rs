//! The horizontal axis of a plot, which converts between times and screen positions.

use std::ops::Range;

use eframe::egui::{Align2, Painter, Rangef, Rect, pos2};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_report::figures::ticks;

use super::NightState;
use crate::shell::blocks::RectBatch;
use crate::shell::theme;
use crate::shell::theme::Palette;

/// The height in points of the row of clock times under a plot.
pub const TIME_LABELS_HEIGHT: f32 = 16.0;
/// A clock time this many points from the right edge is aligned right, so that it is not cut off.
const RIGHT_EDGE_MARGIN: f32 = 20.0;

/// Maps a range of times onto a range of x coordinates, in points.
#[derive(Clone)]
pub struct TimeAxis {
    pub x_range: Rangef,
    pub times: Range<Time>,
}

impl TimeAxis {
    /// Returns the x coordinate of a time.
    pub fn x_at(&self, time: Time) -> f32 {
        self.x_range.min + ((time - self.times.start).seconds() / self.seconds_per_point()) as f32
    }

    /// Returns the time at an x coordinate.
    pub fn time_at(&self, x: f32) -> Time {
        self.times.start + self.duration(x - self.x_range.min)
    }

    /// Converts a width in points to a duration.
    pub fn duration(&self, points: f32) -> Time {
        Time::from_secs_f64(f64::from(points) * self.seconds_per_point())
    }

    /// Converts a duration to a width in points.
    pub fn width(&self, duration: Time) -> f32 {
        (duration.seconds() / self.seconds_per_point()) as f32
    }

    /// Whether any part of `times` is on the axis.
    pub fn shows(&self, times: &Range<Time>) -> bool {
        times.start < self.times.end && times.end >= self.times.start
    }

    /// Returns the part of `row` that `times` covers, clipped to the axis.
    pub fn rect(&self, times: Range<Time>, row: Rect) -> Rect {
        let left = self.x_range.clamp(self.x_at(times.start));
        let right = self.x_range.clamp(self.x_at(times.end));
        Rect::from_x_y_ranges(left..=right, row.y_range())
    }

    /// Returns the indices of the epochs on the axis, in a night of `epoch_count` epochs.
    pub fn visible_epochs(&self, epoch_count: usize) -> Range<usize> {
        let first = Epoch::containing(self.times.start).0;
        let last = Epoch::containing(self.times.end - Time::from_millis(1)).0;
        first.min(epoch_count)..(last + 1).min(epoch_count)
    }

    /// Returns the shortest round duration that is at least `points` wide.
    pub fn round_step(&self, points: f32) -> Time {
        ticks::round_step(self.duration(points))
    }

    /// Iterates over the times on the axis that are a whole number of steps from the first epoch.
    pub fn ticks(&self, step: Time) -> impl Iterator<Item = Time> {
        ticks::tick_times(step, Time::ZERO, self.times.clone())
    }

    /// Paints tick marks and clock times into `row`, which lies under the plot.
    pub fn paint_labels(
        &self,
        painter: &Painter,
        row: Rect,
        night: &NightState,
        palette: &Palette,
    ) {
        let mut marks = RectBatch::new(painter);
        let labels =
            ticks::labelled_ticks(self.times.clone(), self.x_range.span(), night.view.start);
        for (time, text) in labels {
            let x = self.x_at(time);
            marks.vline(x, row.top()..=row.top() + 3.0, palette.rule);
            let is_at_edge = x > self.x_range.max - RIGHT_EDGE_MARGIN;
            let align = if is_at_edge { Align2::RIGHT_TOP } else { Align2::CENTER_TOP };
            painter.text(pos2(x, row.top() + 2.0), align, text, theme::SMALL, palette.faint_ink);
        }
    }

    fn seconds_per_point(&self) -> f64 {
        (self.times.end - self.times.start).seconds() / f64::from(self.x_range.span().max(1.0))
    }
}
