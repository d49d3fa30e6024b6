//! A stretch of time across a plot.

use std::ops::Range;

use eframe::egui::{Align2, Painter, Rangef, Rect, pos2};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_report::figures::ticks;

use super::Night;
use crate::shell::blocks::Blocks;
use crate::shell::theme;
use crate::shell::theme::Palette;

pub const LABELS_HEIGHT: f32 = 16.0;

#[derive(Clone)]
pub struct Axis {
    pub across: Rangef,
    pub times: Range<Time>,
}

impl Axis {
    pub fn x(&self, time: Time) -> f32 {
        self.across.min + ((time - self.times.start).seconds() / self.seconds_per_point()) as f32
    }

    pub fn time(&self, x: f32) -> Time {
        self.times.start + self.duration(x - self.across.min)
    }

    pub fn duration(&self, points: f32) -> Time {
        Time::from_secs_f64(f64::from(points) * self.seconds_per_point())
    }

    pub fn width(&self, duration: Time) -> f32 {
        (duration.seconds() / self.seconds_per_point()) as f32
    }

    pub fn shows(&self, times: &Range<Time>) -> bool {
        times.start < self.times.end && times.end >= self.times.start
    }

    /// The part of `row` that a stretch of time takes, cut to the axis.
    pub fn rect(&self, times: Range<Time>, row: Rect) -> Rect {
        let [left, right] = [times.start, times.end].map(|time| self.across.clamp(self.x(time)));
        Rect::from_x_y_ranges(left..=right, row.y_range())
    }

    /// Those of a night's `epochs` that show.
    pub fn epochs(&self, epochs: usize) -> Range<usize> {
        Epoch::at(self.times.start).0.min(epochs)
            ..(Epoch::at(self.times.end - Time::from_millis(1)).0 + 1).min(epochs)
    }

    /// The shortest round step that is at least `points` wide.
    pub fn step(&self, points: f32) -> Time {
        ticks::step(self.duration(points))
    }

    /// The times that are a whole number of steps after the first epoch's start.
    pub fn ticks(&self, step: Time) -> impl Iterator<Item = Time> {
        ticks::every(step, Time::ZERO, self.times.clone())
    }

    /// Clock times under a plot.
    pub fn paint_labels(&self, painter: &Painter, row: Rect, night: &Night, palette: &Palette) {
        let mut marks = Blocks::on(painter);
        for (time, text) in ticks::labels(self.times.clone(), self.across.span(), night.view.start)
        {
            let x = self.x(time);
            marks.vline(x, row.top()..=row.top() + 3.0, palette.rule);
            let align =
                if x > self.across.max - 20.0 { Align2::RIGHT_TOP } else { Align2::CENTER_TOP };
            painter.text(pos2(x, row.top() + 2.0), align, text, theme::SMALL, palette.faint_ink);
        }
    }

    fn seconds_per_point(&self) -> f64 {
        (self.times.end - self.times.start).seconds() / f64::from(self.across.span().max(1.0))
    }
}
