//! Events, remarks and measurements on the open night.

use std::ops::Range;

use super::candidates::Candidate;
use super::night::Night;
use crate::dsp::{Extent, Multitaper};
use crate::recording::MICROVOLTS;
use crate::review::Item;
use crate::scoring::{Event, Remark};
use crate::time::{Epoch, Time};

/// What a drag on the traces does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Tool {
    #[default]
    Slide,
    Measure,
    Mark,
}

#[derive(Default)]
pub struct Marking {
    pub tool: Tool,
    /// Of the next event.
    pub kind: String,
    pub selected: Option<usize>,
    pub candidate: Option<Candidate>,
    pub measurements: Vec<Measurement>,
}

pub struct Measurement {
    pub channel: String,
    pub times: Range<Time>,
    pub text: String,
    /// Of 0.5 to 2 Hz, and over 75 µV from peak to peak.
    is_slow_wave: bool,
}

impl Night {
    pub fn measure(&mut self, lane: usize, times: Range<Time>) {
        let Some(lane) =
            self.signals.lanes.get(lane).filter(|_| times.end - times.start <= Time::EPOCH * 4)
        else {
            return;
        };
        let (channel, values) =
            (&lane.channel, lane.filters.during(&self.signals.view, &lane.channel, times.clone()));
        if values.len() >= 4 {
            let (extent, hertz) =
                (Extent::of(&values), Multitaper::dominant(channel.rate_hz as f32, &values));
            let height = extent.max - extent.min;
            self.marking.measurements.push(Measurement {
                channel: channel.label.clone(),
                text: format!(
                    "{:.2} s, {height:.0} {}, {hertz} Hz",
                    (times.end - times.start).seconds(),
                    channel.unit()
                ),
                is_slow_wave: channel.unit() == MICROVOLTS
                    && height > 75.0
                    && (0.5..=2.0).contains(&hertz),
                times,
            });
        }
    }

    /// In the current epoch. Where boxes overlap, the time counts once.
    pub fn slow_wave_time(&self) -> Time {
        let mut boxes: Vec<_> = self
            .marking
            .measurements
            .iter()
            .filter(|measured| measured.is_slow_wave)
            .map(|measured| &measured.times)
            .collect();
        boxes.sort_by_key(|times| times.start);
        let (mut total, mut counted_until) = (Time::ZERO, self.cursor().start());
        for times in boxes {
            let end = times.end.min(self.cursor().end());
            total = total + (end - times.start.max(counted_until)).max(Time::ZERO);
            counted_until = counted_until.max(end);
        }
        total
    }

    /// An event's times on screen, where 0 is the start of the first epoch.
    pub fn times_of(&self, event: &Event) -> Range<Time> {
        event.onset - self.signals.view.offset..event.end() - self.signals.view.offset
    }

    /// Adds an event, or moves the one of this `id`. `times` are those on screen.
    pub fn place_event(&mut self, id: Option<usize>, times: Range<Time>, kind: String) {
        let id = id.unwrap_or_else(|| {
            self.review.state().events.keys().next_back().map_or(0, |last| last + 1)
        });
        let [onset, end] = [times.start, times.end].map(|time| {
            let time = (time + self.signals.view.offset).clamp(Time::ZERO, self.recording.span());
            Time::from_millis(time.nearest(Time::from_millis(1)))
        });
        self.put(Item::Event(id, Some(Event { onset, duration: end - onset, kind })));
        self.marking.selected = Some(id);
    }

    /// A mark that is there already is moved.
    pub fn mark_lights(&mut self, kind: &str, time: Time) {
        let id =
            self.review.state().events.iter().find(|(_, event)| event.is(kind)).map(|(id, _)| *id);
        self.place_event(id, time..time, kind.into());
    }

    pub fn selected_event(&self) -> Option<(usize, &Event)> {
        self.marking.selected.and_then(|id| Some((id, self.review.state().events.get(&id)?)))
    }

    pub fn select_event(&mut self, id: usize) {
        self.marking.selected = Some(id);
        if let Some((_, event)) = self.selected_event() {
            self.point(self.times_of(event).start, false);
        }
    }

    /// The one after the selected event if that is on the page, else the first from the page on.
    pub fn go_to_next_event(&mut self) {
        let place = |(id, event): (usize, &Event)| (self.times_of(event).start, Some(id));
        let here = self
            .selected_event()
            .map(place)
            .filter(|(time, _)| self.page.times().contains(time))
            .unwrap_or((self.page.start, None));
        let places = self.review.state().events.iter().map(|(id, event)| place((*id, event)));
        if let Some((_, Some(id))) = places.filter(|&place| place > here).min() {
            self.select_event(id);
        }
    }

    pub fn remark(&self, epoch: Epoch) -> Remark {
        self.review.state().remarks.get(&epoch).cloned().unwrap_or_default()
    }

    pub fn change_remark(&mut self, change: impl FnOnce(&mut Remark)) {
        let mut remark = self.remark(self.cursor());
        change(&mut remark);
        self.put(Item::Remark(
            self.cursor(),
            Some(remark).filter(|remark| *remark != Remark::default()),
        ));
    }

    pub fn put(&mut self, item: Item) {
        if self.is_editable() {
            self.review.put(item);
            self.refresh();
        }
    }
}
