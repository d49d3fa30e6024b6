//! The part of a night that figures are computed for, and the stage that an event counts to.

use std::ops::Range;

use super::{Event, EventFamily, Hypnogram, Label, Stage};
use crate::time::{Epoch, Time};

const EPOCHS_PER_HOUR: f64 = 120.0;

/// The part of a scoring that a report is about: the night between the lights, or chosen epochs.
pub struct AnalysisPeriod<'a> {
    pub hypnogram: &'a Hypnogram,
    pub epochs: Range<usize>,
    /// An event counts only if it begins within these times.
    pub times: Range<Time>,
    pub lights_off: Option<Time>,
    pub lights_on: Option<Time>,
    /// The epochs that a complete review covers. Unlike `epochs`, this includes those without a
    /// stage at either end of the night.
    pub(super) epochs_to_review: Range<usize>,
    pub(super) is_whole_night: bool,
}

impl<'a> AnalysisPeriod<'a> {
    /// The period from lights off to lights on, to the nearest epoch. Where a mark is missing, the
    /// first or last scored epoch is the limit.
    pub fn whole_night(hypnogram: &'a Hypnogram) -> Self {
        let labels = &hypnogram.labels;
        let scoring_start = hypnogram.onset_of(Epoch(0));
        let scoring_end = hypnogram.onset_of(Epoch(labels.len()));
        let nearest_epoch = |time: Time| {
            ((time - scoring_start).nearest(Time::EPOCH).max(0) as usize).min(labels.len())
        };

        let lights_off = onsets(hypnogram, EventFamily::LightsOff).min();
        let first_scored = labels.iter().position(Option::is_some).unwrap_or(0);
        let start = lights_off.map_or(first_scored, nearest_epoch);

        let lights_on = onsets(hypnogram, EventFamily::LightsOn)
            .filter(|&time| nearest_epoch(time) > start)
            .max();
        let after_last_scored = labels.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
        let end = lights_on.map_or(after_last_scored, nearest_epoch).max(start);

        Self {
            hypnogram,
            epochs: start..end,
            times: lights_off.unwrap_or(scoring_start - Time::DAY)
                ..lights_on.unwrap_or(scoring_end + Time::DAY),
            lights_off,
            lights_on,
            epochs_to_review: lights_off.map_or(0, nearest_epoch)
                ..lights_on.map_or(labels.len(), nearest_epoch),
            is_whole_night: true,
        }
    }

    /// The period of exactly these epochs, whatever the lights.
    pub fn from_epochs(hypnogram: &'a Hypnogram, epochs: Range<usize>) -> Self {
        Self {
            hypnogram,
            times: hypnogram.onset_of(Epoch(epochs.start))..hypnogram.onset_of(Epoch(epochs.end)),
            epochs_to_review: epochs.clone(),
            epochs,
            lights_off: None,
            lights_on: None,
            is_whole_night: false,
        }
    }

    /// The stage of sleep that an event counts to, or `None` if it does not count in this period.
    pub fn stage_of(&self, event: &Event) -> Label {
        if !self.times.contains(&event.onset) {
            return None;
        }
        sleep_stage_of(event, &self.hypnogram.labels, self.hypnogram.onset_of(Epoch(0)))
    }

    /// The times and the stage of each epoch of sleep.
    pub fn sleep_epochs(&self) -> impl Iterator<Item = (Range<Time>, Stage)> {
        self.epochs.clone().filter_map(|epoch| {
            let stage = sleep_stage_in(&self.hypnogram.labels, epoch)?;
            let onset = self.hypnogram.onset_of(Epoch(epoch));
            Some((onset..onset + Time::EPOCH, stage))
        })
    }

    /// The total sleep time in hours.
    pub fn sleep_hours(&self) -> f64 {
        self.hours_in_stages(|_| true)
    }

    /// The hours of sleep in the stages that `is_wanted` accepts.
    pub(super) fn hours_in_stages(&self, is_wanted: fn(Stage) -> bool) -> f64 {
        self.sleep_epochs().filter(|&(_, stage)| is_wanted(stage)).count() as f64 / EPOCHS_PER_HOUR
    }
}

fn onsets(hypnogram: &Hypnogram, family: EventFamily) -> impl Iterator<Item = Time> {
    hypnogram
        .events
        .iter()
        .filter(move |event| event.is_in_family(family.clone()))
        .map(|event| event.onset)
}

/// An epoch's stage, unless it is wake or has none.
fn sleep_stage_in(labels: &[Label], epoch: usize) -> Label {
    labels.get(epoch).copied().flatten().filter(|&stage| stage != Stage::W)
}

/// The stage of sleep in which an event begins, or else ends. An arousal that does neither counts
/// to the epoch before it, if that is sleep.
pub fn sleep_stage_of(event: &Event, labels: &[Label], first_epoch_onset: Time) -> Label {
    let stage_in = |epoch: i64| sleep_stage_in(labels, usize::try_from(epoch).ok()?);
    let first = (event.onset - first_epoch_onset).floor(Time::EPOCH);
    // Rounding up, less one: an event that ends on a boundary has no part in the next epoch.
    let last = -(first_epoch_onset - event.end()).floor(Time::EPOCH) - 1;
    stage_in(first)
        .or(stage_in(last.max(first)))
        .or_else(|| stage_in(first - 1).filter(|_| event.is_arousal()))
}
