//! Moves through the night: the current epoch, the selected range of epochs, and the page.
//!
//! Where a function takes `extend`, true extends the selected range to the new epoch, as holding
//! Shift does, and false selects that epoch alone.

use std::ops::{Range, RangeInclusive};

use hypnolens_core::time::{Epoch, Time};

use super::NightState;
use crate::shell::actions::Move;

impl NightState {
    /// Returns the current epoch, which is the one that a stage key scores.
    pub fn current_epoch(&self) -> Epoch {
        self.review.state().position
    }

    /// Returns the selected epochs. Without a range, that is the current epoch alone.
    pub fn selected_range(&self) -> RangeInclusive<Epoch> {
        let anchor = self.range_anchor.unwrap_or(self.current_epoch());
        anchor.min(self.current_epoch())..=anchor.max(self.current_epoch())
    }

    /// Returns the time that the selected epochs cover.
    pub fn selected_times(&self) -> Range<Time> {
        self.selected_range().start().start()..self.selected_range().end().end()
    }

    /// Whether more than one epoch is selected.
    pub fn has_selected_range(&self) -> bool {
        self.selected_range().start() != self.selected_range().end()
    }

    /// Iterates over the selected epochs.
    pub fn epochs_in_range(&self) -> impl Iterator<Item = Epoch> + use<> {
        (self.selected_range().start().0..=self.selected_range().end().0).map(Epoch)
    }

    /// Returns the epoch that follows the selection, or the night's last epoch if none does.
    pub fn epoch_after_selection(&self) -> Epoch {
        Epoch(self.selected_range().end().0 + 1).min(self.last_epoch())
    }

    /// Leaves only the current epoch selected.
    pub fn clear_range(&mut self) {
        self.range_anchor = None;
    }

    /// Moves by one epoch or one page, or to an end of the night.
    pub fn move_by(&mut self, step: Move, extend: bool) {
        let current = self.current_epoch();
        let page = self.page;
        let epochs_per_page = Epoch::containing(page.length).0;
        let target = match step {
            Move::Previous => Epoch(current.0.saturating_sub(1)),
            Move::Next => Epoch(current.0 + 1),
            Move::PreviousPage if epochs_per_page == 0 => {
                return self.go_to_time(page.start - page.length, extend);
            }
            Move::NextPage if epochs_per_page == 0 => {
                return self.go_to_time(page.start + page.length, extend);
            }
            Move::PreviousPage => Epoch(current.0.saturating_sub(epochs_per_page)),
            Move::NextPage => Epoch(current.0 + epochs_per_page),
            Move::First => Epoch(0),
            Move::Last => self.last_epoch(),
        };
        self.select(target, extend);
        self.page.turn_to_epoch(self.current_epoch());
    }

    /// Makes the epoch at `time` the current one, and turns the page if that time is not on it.
    pub fn go_to_time(&mut self, time: Time, extend: bool) {
        self.select(Epoch::containing(time), extend);
        let is_on_page = self.page.times().contains(&time)
            && self.page.nearest_visible(self.current_epoch()) == self.current_epoch();
        if !is_on_page {
            // What follows the last whole epoch cannot be scored, so it is never shown in its place.
            self.page.turn_to_time(time.min(self.current_epoch().end() - Time::from_millis(1)));
        }
    }

    /// Goes to `epoch` if there is one, and returns whether there was.
    pub fn go_to(&mut self, epoch: Option<Epoch>) -> bool {
        if let Some(epoch) = epoch {
            self.go_to_time(epoch.start(), false);
        }
        epoch.is_some()
    }

    /// Goes to the first of `epochs` after the current one, wrapping round at the end of the
    /// night. Returns false if `epochs` is empty.
    ///
    /// An epoch that a stage key has just moved on to counts as ahead. Otherwise every second
    /// epoch of a run would be skipped.
    pub fn go_to_next_of(&mut self, epochs: &[Epoch]) -> bool {
        let earliest = Epoch(self.current_epoch().0 + usize::from(!self.arrived_automatically));
        let next = epochs.iter().find(|&&epoch| epoch >= earliest).or(epochs.first());
        self.go_to(next.copied())
    }

    /// Scrolls the page by `distance`, and keeps the current epoch on it.
    pub fn scroll_page(&mut self, distance: Time) {
        self.page.scroll(distance);
        self.select(self.page.nearest_visible(self.current_epoch()), false);
    }

    /// Zooms to a page of this length that shows the current epoch.
    pub fn set_page_length(&mut self, length: Time) {
        let current = self.current_epoch();
        let focus = self.page.start.clamp(current.start(), current.end() - Time::SECOND);
        self.page.length = length;
        self.page.turn_to_time(focus);
    }

    fn select(&mut self, epoch: Epoch, extend: bool) {
        self.arrived_automatically = false;
        self.range_anchor = extend.then(|| self.range_anchor.unwrap_or(self.current_epoch()));
        self.review.move_to(epoch.min(self.last_epoch()));
    }

    fn last_epoch(&self) -> Epoch {
        Epoch(self.recording.epoch_count().saturating_sub(1))
    }
}
