//! Events and measurements on the open night.

use std::ops::Range;

use super::candidates::Candidate;
use crate::app::night::Night;
use crate::app::shell::actions::Tool;
use crate::app::traces::Shown;
use crate::app::traces::signals::Signals;
use crate::dsp::{Extent, Multitaper};
use crate::files;
use crate::model::Detection;
use crate::recording::MICROVOLTS;
use crate::review::Item;
use crate::scoring::{Event, Standing};
use crate::time::Time;

pub struct Marking {
    pub tool: Tool,
    /// Of the next event.
    pub kind: String,
    pub selected: Option<usize>,
    pub candidate: Option<Candidate>,
    pub measurements: Vec<Measurement>,
    pub detection: Option<Detection>,
}

pub struct Measurement {
    pub channel: String,
    pub times: Range<Time>,
    pub text: String,
    /// Of 0.5 to 2 Hz, and over 75 µV from peak to peak.
    is_slow_wave: bool,
}

impl Default for Marking {
    fn default() -> Self {
        Self {
            tool: Tool::default(),
            kind: Event::KINDS[0].into(),
            selected: None,
            candidate: None,
            measurements: Vec::new(),
            detection: None,
        }
    }
}

impl Marking {
    pub fn measure(&mut self, night: &Night, signals: &Signals, lane: usize, times: Range<Time>) {
        let Some(lane) =
            signals.lanes.get(lane).filter(|_| times.end - times.start <= Time::EPOCH * 4)
        else {
            return;
        };
        let (channel, values) =
            (&lane.channel, lane.filters.during(&night.view, &lane.channel, times.clone()));
        if values.len() >= 4 {
            let (extent, hertz) =
                (Extent::of(&values), Multitaper::dominant(channel.rate_hz as f32, &values));
            let height = extent.max - extent.min;
            self.measurements.push(Measurement {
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
    pub fn slow_wave_time(&self, night: &Night) -> Time {
        let mut boxes: Vec<_> = self
            .measurements
            .iter()
            .filter(|measured| measured.is_slow_wave)
            .map(|measured| &measured.times)
            .collect();
        boxes.sort_by_key(|times| times.start);
        let (mut total, mut counted_until) = (Time::ZERO, night.cursor().start());
        for times in boxes {
            let end = times.end.min(night.cursor().end());
            total = total + (end - times.start.max(counted_until)).max(Time::ZERO);
            counted_until = counted_until.max(end);
        }
        total
    }

    /// Adds an event, or moves the one of this `id`. `times` are those on screen.
    pub fn place_event(
        &mut self,
        night: &mut Night,
        id: Option<usize>,
        times: Range<Time>,
        kind: String,
    ) {
        let id = id.unwrap_or(night.review.state().next_event_id());
        let [onset, end] = [times.start, times.end].map(|time| {
            let time = (time + night.view.offset).clamp(Time::ZERO, night.recording.span());
            Time::from_millis(time.nearest(Time::from_millis(1)))
        });
        let origin = night.review.state().events.get(&id).and_then(|event| event.origin.clone());
        let event = Event { onset, duration: end - onset, kind, origin };
        night.put(Item::Event(id, Some(event.with_standing(Standing::Changed))));
        self.selected = Some(id);
    }

    /// A mark that is there already is moved.
    pub fn mark_lights(&mut self, night: &mut Night, kind: &str, time: Time) {
        let id =
            night.review.state().events.iter().find(|(_, event)| event.is(kind)).map(|(id, _)| *id);
        self.place_event(night, id, time..time, kind.into());
    }

    pub fn selected_event<'a>(&self, night: &'a Night) -> Option<(usize, &'a Event)> {
        self.selected.and_then(|id| Some((id, night.review.state().events.get(&id)?)))
    }

    pub fn select_event(&mut self, night: &mut Night, id: usize) {
        (self.selected, self.candidate) = (Some(id), None);
        if let Some((_, event)) = self.selected_event(night) {
            night.point(night.times_of(event).start, false);
        }
    }

    /// The one after the selected event if that is on the page, else the first from the page on.
    pub fn go_to_next_event(&mut self, night: &mut Night) {
        let place = |(id, event): (usize, &Event)| (night.times_of(event).start, Some(id));
        let here = self
            .selected_event(night)
            .map(place)
            .filter(|(time, _)| night.page.times().contains(time))
            .unwrap_or((night.page.start, None));
        let places = night.review.state().events.iter().map(|(id, event)| place((*id, event)));
        if let Some((_, Some(id))) = places.filter(|&place| place > here).min() {
            self.select_event(night, id);
        }
    }
}

/// The onset, duration and name of the recording's annotations, and of other scorers' events.
pub fn others_marks<'a>(night: &'a Shown) -> impl Iterator<Item = (Time, Time, &'a str)> {
    // Once the review has started from them, they are among its own.
    let stem = files::stem_of(&night.recording.path);
    let mut origins = night.review.state().events.values().flat_map(|event| &event.origin);
    let analysis = night.signals.analysis().filter(|_| !origins.any(|own| own.scoring == stem));
    let recorded = analysis.into_iter().flat_map(|analysis| &analysis.annotations);
    let others = night
        .scorers
        .others
        .iter()
        .filter(|(path, _)| night.scorers.vote.is_some() && *path != night.recording.path);
    let scored = others
        .flat_map(|(_, other)| &other.events)
        .map(|event| (event.onset, event.duration, event.kind.as_str()));
    recorded
        .map(|found| (found.onset, found.duration.unwrap_or_default(), found.name()))
        .chain(scored)
}
