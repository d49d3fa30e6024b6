//! The stretch of the night that is on screen.

use std::ops::Range;

use hypnolens_core::time::{Epoch, Time};

/// In seconds. Beyond the last comes the whole night.
const LENGTHS: [i64; 11] = [5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Page {
    pub start: Time,
    pub length: Time,
    /// The recording's span, but at least an epoch.
    night: Time,
}

impl Page {
    pub fn of_epoch(epoch: Epoch, span: Time) -> Self {
        Self { start: epoch.start(), length: Time::EPOCH, night: span.max(Time::EPOCH) }
    }

    pub fn times(self) -> Range<Time> {
        self.start..self.start + self.length
    }

    /// Whether any of a stretch, or a moment, is on the page.
    pub fn shows(self, times: &Range<Time>) -> bool {
        self.times().contains(&times.start) || times.start < self.start && times.end > self.start
    }

    pub fn night(self) -> Time {
        self.night
    }

    /// The lengths on offer for this night, rising.
    pub fn lengths(self) -> impl DoubleEndedIterator<Item = Time> {
        LENGTHS
            .into_iter()
            .map(Time::from_secs)
            .filter(move |&length| length < self.night)
            .chain([self.night])
    }

    pub fn name_of(self, length: Time) -> String {
        match length.floor(Time::SECOND) {
            seconds @ ..=30 => format!("{seconds} s"),
            _ if length == self.night => "Whole night".into(),
            seconds @ ..3600 => format!("{} min", seconds / 60),
            seconds => format!("{} h", seconds / 3600),
        }
    }

    pub fn shorter(self) -> Time {
        self.lengths().rfind(|&length| length < self.length).unwrap_or(self.length)
    }

    pub fn longer(self) -> Time {
        self.lengths().find(|&length| length > self.length).unwrap_or(self.length)
    }

    /// Turns to the page on which an epoch begins.
    pub fn turn_to(&mut self, epoch: Epoch) {
        self.turn_to_time(epoch.start());
    }

    /// Turns to the page that holds a moment. Pages lie end to end from the start of the night.
    pub fn turn_to_time(&mut self, time: Time) {
        self.start = self.length
            * time.clamp(Time::ZERO, self.night - Time::from_millis(1)).floor(self.length);
    }

    pub fn slide(&mut self, by: Time) {
        let last = (self.night - self.length).max(self.start);
        self.start = (self.start + by).clamp(Time::ZERO, last);
    }

    /// Of the epochs that are mostly on the page, or that fill most of it, the nearest to `epoch`.
    pub fn nearest_visible(self, epoch: Epoch) -> Epoch {
        let margin = self.length.min(Time::EPOCH) / 2;
        epoch.clamp(Epoch::at(self.start + margin), Epoch::at(self.start + self.length - margin))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zooming_stops_at_5_s_and_at_the_whole_night() {
        let mut page = Page::of_epoch(Epoch(3), Time::from_secs(400));
        (0..20).for_each(|_| page.length = page.longer());
        page.turn_to(Epoch(12));
        assert_eq!(
            (page.times(), page.name_of(page.length).as_str()),
            (Time::ZERO..Time::from_secs(400), "Whole night")
        );
        (0..20).for_each(|_| page.length = page.shorter());
        assert_eq!(page.length, Time::from_secs(5));
    }

    #[test]
    fn the_epoch_to_score_is_the_one_that_fills_most_of_the_page() {
        let mut page = Page::of_epoch(Epoch(3), Time::from_secs(400));
        page.slide(Time::from_secs(14));
        assert_eq!(page.nearest_visible(Epoch(3)), Epoch(3));
        page.slide(Time::from_secs(2));
        assert_eq!(page.nearest_visible(Epoch(3)), Epoch(4));
    }
}
