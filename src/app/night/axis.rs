//! A stretch of time across a plot.

use std::ops::Range;

use eframe::egui::{Align2, Painter, Rangef, Rect, pos2};

use super::Night;
use crate::app::shell::theme;
use crate::app::shell::theme::Palette;
use crate::time::{Epoch, Time};

/// In seconds.
const STEPS: [i64; 16] =
    [1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200, 86_400, 432_000];
pub const LABELS_HEIGHT: f32 = 17.0;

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
        STEPS
            .into_iter()
            .map(Time::from_secs)
            .find(|&step| self.width(step) >= points)
            .unwrap_or(Time::LONGEST_NIGHT)
    }

    /// The times that are a whole number of steps after `origin`.
    pub fn ticks(&self, step: Time, origin: Time) -> impl Iterator<Item = Time> + '_ {
        let ticks =
            ((self.times.start - origin).floor(step)..).map(move |index| origin + step * index);
        ticks.skip_while(|&time| time < self.times.start).take_while(|&time| time <= self.times.end)
    }

    /// Clock times under a plot: on the epochs' grid up close, on round clock times from afar.
    pub fn paint_labels(&self, painter: &Painter, row: Rect, night: &Night, palette: &Palette) {
        let step = self.step(84.0);
        let is_far = step > Time::EPOCH;
        let midnight = night
            .view
            .start
            .filter(|_| is_far)
            .map(|start| Time::between(start, start.start_of_day()));
        for time in self.ticks(step, midnight.unwrap_or_default()) {
            let clock = night.clock_text(time);
            let text = if is_far { &clock[..clock.len() - ":00".len()] } else { &clock };
            let x = self.x(time);
            painter.vline(x, row.top()..=row.top() + 3.0, (1.0, palette.rule));
            let align =
                if x > self.across.max - 20.0 { Align2::RIGHT_TOP } else { Align2::CENTER_TOP };
            painter.text(pos2(x, row.top() + 3.0), align, text, theme::SMALL, palette.faint_ink);
        }
    }

    fn seconds_per_point(&self) -> f64 {
        (self.times.end - self.times.start).seconds() / f64::from(self.across.span().max(1.0))
    }
}
