//! The stretch of the night that is on screen.

use std::ops::Range;

use hypnolens_core::time::{Epoch, Time};

/// The page lengths that the user can choose. The whole night follows the last.
const LENGTHS_SECONDS: [i64; 11] = [5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200];

/// The stretch of time that the main pane shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Page {
    pub start: Time,
    pub length: Time,
    night_length: Time,
}

impl Page {
    /// Returns the 30 s page that shows `epoch`, in a recording that lasts `span`.
    pub fn at_epoch(epoch: Epoch, span: Time) -> Self {
        Self { start: epoch.start(), length: Time::EPOCH, night_length: span.max(Time::EPOCH) }
    }

    pub fn times(self) -> Range<Time> {
        self.start..self.start + self.length
    }

    /// Whether any of a stretch, or a moment, is on the page.
    pub fn shows(self, times: &Range<Time>) -> bool {
        self.times().contains(&times.start) || times.start < self.start && times.end > self.start
    }

    /// Returns the span of the recording, but at least one epoch.
    pub fn night_length(self) -> Time {
        self.night_length
    }

    /// Iterates over the page lengths that suit this night, shortest first.
    pub fn lengths(self) -> impl DoubleEndedIterator<Item = Time> {
        LENGTHS_SECONDS
            .into_iter()
            .map(Time::from_secs)
            .filter(move |&length| length < self.night_length)
            .chain([self.night_length])
    }

    /// Names a page length for the user, such as "30 s" or "Whole night".
    pub fn length_name(self, length: Time) -> String {
        match length.floor(Time::SECOND) {
            seconds @ ..=30 => format!("{seconds} s"),
            _ if length == self.night_length => "Whole night".into(),
            seconds @ ..3600 => format!("{} min", seconds / 60),
            seconds => format!("{} h", seconds / 3600),
        }
    }

    pub fn next_shorter_length(self) -> Time {
        self.lengths().rfind(|&length| length < self.length).unwrap_or(self.length)
    }

    pub fn next_longer_length(self) -> Time {
        self.lengths().find(|&length| length > self.length).unwrap_or(self.length)
    }

    /// Turns to the page on which an epoch begins.
    pub fn turn_to_epoch(&mut self, epoch: Epoch) {
        self.turn_to_time(epoch.start());
    }

    /// Turns to the page that holds a moment. Pages lie end to end from the start of the night.
    pub fn turn_to_time(&mut self, time: Time) {
        let time = time.clamp(Time::ZERO, self.night_length - Time::from_millis(1));
        self.start = self.length * time.floor(self.length);
    }

    /// Moves the page by `distance`, but not past an end of the night.
    pub fn scroll(&mut self, distance: Time) {
        let latest_start = (self.night_length - self.length).max(self.start);
        self.start = (self.start + distance).clamp(Time::ZERO, latest_start);
    }

    /// Returns the epoch nearest to `epoch` that is mostly on the page, or that fills most of it.
    pub fn nearest_visible(self, epoch: Epoch) -> Epoch {
        let margin = self.length.min(Time::EPOCH) / 2;
        epoch.clamp(
            Epoch::containing(self.start + margin),
            Epoch::containing(self.start + self.length - margin),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zooming_stops_at_5_s_and_at_the_whole_night() {
        let mut page = Page::at_epoch(Epoch(3), Time::from_secs(400));
        for _ in 0..20 {
            page.length = page.next_longer_length();
        }
        page.turn_to_epoch(Epoch(12));
        assert_eq!(
            (page.times(), page.length_name(page.length).as_str()),
            (Time::ZERO..Time::from_secs(400), "Whole night")
        );
        for _ in 0..20 {
            page.length = page.next_shorter_length();
        }
        assert_eq!(page.length, Time::from_secs(5));
    }

    #[test]
    fn the_epoch_to_score_is_the_one_that_fills_most_of_the_page() {
        let mut page = Page::at_epoch(Epoch(3), Time::from_secs(400));
        page.scroll(Time::from_secs(14));
        assert_eq!(page.nearest_visible(Epoch(3)), Epoch(3));
        page.scroll(Time::from_secs(2));
        assert_eq!(page.nearest_visible(Epoch(3)), Epoch(4));
    }
}
