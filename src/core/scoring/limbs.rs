//! The rules by which limb movements count, and form periodic series.

use std::ops::{Range, RangeInclusive};

use super::words::{is_among, plain_words};
use super::{Event, Family, spelling};
use crate::time::Time;

/// Movements of the two legs that begin within this are one.
const BOTH_LEGS: Time = Time::from_secs(5);
/// A movement this near to a breathing event is left out, and one this near to an arousal is tied to it.
const NEAR: Time = Time::from_millis(500);
/// From onset to onset.
const PERIOD: RangeInclusive<Time> = Time::from_secs(5)..=Time::from_secs(90);
const LEAST_IN_SERIES: usize = 4;

pub const RULE: &str = "A limb movement lasts 0.5 to 10 s, and is left out within 0.5 s of an apnoea, hypopnoea or RERA. \
    Movements of the two legs that begin within 5 s are one. A periodic series has 4 or more, 5 to 90 s apart. \
    A movement within 0.5 s of an arousal is tied to it.";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    /// As a leg's channel or a kind of movement names it.
    pub fn of(text: &str) -> Option<Self> {
        let words = plain_words(text);
        let says = |any| words.iter().any(|word| is_among(word, any));
        match [
            says("left l lat lml plml legl lleg li links gauche g sx"),
            says("right r rat lmr plmr legr rleg re rechts droit droite d dx"),
        ] {
            [true, false] => Some(Self::Left),
            [false, true] => Some(Self::Right),
            _ => None,
        }
    }
}

impl Event {
    pub fn side(&self) -> Option<Side> {
        Side::of(&self.channel).or_else(|| Side::of(&self.kind))
    }

    /// By their sides, or else by their channels.
    pub fn is_of_another_leg_than(&self, other: &Self) -> bool {
        let is_named_alike = (&self.channel, &self.kind) == (&other.channel, &other.kind);
        if is_named_alike || !self.is_of(Family::LimbMovement) {
            return false;
        }
        let have_channels = [self, other].iter().all(|own| !own.channel.is_empty());
        let by_channel = || have_channels && spelling(&self.channel) != spelling(&other.channel);
        self.side().zip(other.side()).map_or_else(by_channel, |(own, other)| own != other)
    }
}

pub struct Movement<'a> {
    /// One for each leg that took part.
    pub parts: Vec<&'a Event>,
    pub times: Range<Time>,
    /// The number of its series, from 1.
    pub series: Option<usize>,
}

/// Events, to ask whether any is near a stretch of time.
pub struct Neighbours(Vec<Range<Time>>);

impl Neighbours {
    pub fn of<'a>(events: impl Iterator<Item = &'a Event>) -> Self {
        let mut all = Vec::from_iter(events.map(Event::times));
        all.sort_by_key(|own| own.start);
        // Each then ends where the latest so far does.
        (1..all.len()).for_each(|place| all[place].end = all[place].end.max(all[place - 1].end));
        Self(all)
    }

    pub fn touch(&self, times: &Range<Time>, margin: Time) -> bool {
        let begun = self.0.partition_point(|own| own.start <= times.end + margin);
        self.0[..begun].last().is_some_and(|own| own.end + margin >= times.start)
    }

    pub fn are_near(&self, times: &Range<Time>) -> bool {
        self.touch(times, NEAR)
    }
}

/// `legs` are in time order.
pub fn movements<'a>(
    legs: impl Iterator<Item = &'a Event>,
    breathing: &Neighbours,
) -> Vec<Movement<'a>> {
    let mut all: Vec<Movement> = Vec::new();
    for event in legs.filter(|own| own.breach().is_none() && !breathing.are_near(&own.times())) {
        let is_with = |last: &&mut Movement| {
            event.onset - last.times.start < BOTH_LEGS
                && last.parts.iter().all(|part| part.is_of_another_leg_than(event))
        };
        match all.last_mut().filter(is_with) {
            Some(last) => {
                last.times.end = last.times.end.max(event.end());
                last.parts.push(event);
            }
            None => all.push(Movement { parts: vec![event], times: event.times(), series: None }),
        }
    }
    let runs = all.chunk_by_mut(|a, b| PERIOD.contains(&(b.times.start - a.times.start)));
    for (number, series) in (1..).zip(runs.filter(|run| run.len() >= LEAST_IN_SERIES)) {
        series.iter_mut().for_each(|movement| movement.series = Some(number));
    }
    all
}
