//! One scoring of a night: a label for every 30 s, and what is known about each.

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::{EpochRemark, Event, Label, Probabilities, STAGES, Stage};
use crate::time::{Epoch, Time};

/// This suffix marks the name of the review that holds an adjudicator's decisions.
pub const ADJUDICATION_SUFFIX: &str = " - adjudication";
/// An adjudicated consensus is named by this prefix and the adjudicator's name.
pub(super) const ADJUDICATED_BY: &str = "Consensus adjudicated by ";

/// The stages and events that one scorer, model or consensus gave to a night.
#[derive(Clone, Debug, PartialEq)]
pub struct Hypnogram {
    /// The scorer, or the file's name where it names none.
    pub name: String,
    /// When the first epoch begins. It is `None` for a bare list of stages, which does not say.
    pub timing: Option<ScoringTiming>,
    /// Each epoch's stage.
    pub labels: Vec<Label>,
    /// How each epoch got its label.
    pub sources: Vec<LabelSource>,
    /// The model's output for each epoch, if a model staged the night.
    pub prediction: Option<Prediction>,
    /// For a consensus: each epoch's votes for the five stages and for "not scored".
    pub votes: Option<Vec<[usize; STAGES + 1]>>,
    /// The events, timed from the timing's origin.
    pub events: Vec<Event>,
    /// The scorer's remark on each epoch. It is empty if there are none.
    pub remarks: Vec<EpochRemark>,
    /// Each epoch's label in the scoring that a review started from. It is empty if there was none.
    pub imported: Vec<Option<ImportedLabel>>,
    /// For a consensus: the events that too few scorers marked. The origin of each names those who
    /// did.
    pub contested_events: Vec<Event>,
    /// The scorer's comment and sign-off. Only a review has them.
    pub sign_off: Option<SignOff>,
}

/// A scorer's comment on the whole night, and when they signed it off.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SignOff {
    pub comment: String,
    pub signed_off: Option<jiff::Timestamp>,
}

/// An epoch's label in the scoring that a review started from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ImportedLabel {
    /// The name of that scoring.
    pub scoring: String,
    pub label: Label,
}

/// When a scoring's first epoch begins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScoringTiming {
    /// The clock time that `onset` counts from, normally the start of the recording.
    pub origin: Option<DateTime>,
    /// When the first epoch begins.
    pub onset: Time,
}

/// How an epoch got its label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LabelSource {
    /// The scorer chose it.
    Set,
    /// The scorer confirmed the model's stage, or the imported one.
    Confirmed,
    /// The scorer confirmed it without looking, together with all epochs above some confidence.
    Bulk,
    /// The model's stage, which no person has looked at.
    Model,
    /// It is from the scoring that the review started from, and is not reviewed yet.
    Imported,
    /// The scoring does not reach this epoch.
    Nobody,
    /// It was read from a file, or voted on in a consensus.
    Given,
}

/// A model's confidence in each stage, for each epoch.
#[derive(Clone, Debug, PartialEq)]
pub struct Prediction {
    pub model: String,
    pub probabilities: Vec<Probabilities>,
}

impl LabelSource {
    pub fn is_by_person(self) -> bool {
        matches!(self, Self::Set | Self::Confirmed | Self::Bulk)
    }
}

impl ScoringTiming {
    /// The timing of a scoring whose first epoch begins at `origin`.
    pub fn from_start(origin: Option<DateTime>) -> Self {
        Self { origin, onset: Time::ZERO }
    }

    /// When the first epoch begins, by the clock.
    pub fn first_epoch_clock(self) -> Option<DateTime> {
        self.origin.map(|origin| self.onset.clock_from(origin))
    }
}

impl Prediction {
    /// The probabilities of an epoch that the model did not stage.
    pub const UNSTAGED: Probabilities = [f32::NAN; STAGES];

    pub fn label(&self, epoch: Epoch) -> Label {
        self.probabilities.get(epoch.0).and_then(Stage::most_likely)
    }

    /// The model's own scoring, with the most likely stage in each epoch.
    pub fn to_hypnogram(&self, timing: Option<ScoringTiming>) -> Hypnogram {
        let labels: Vec<_> = self.probabilities.iter().map(Stage::most_likely).collect();
        Hypnogram {
            sources: labels
                .iter()
                .map(|label| label.map_or(LabelSource::Nobody, |_| LabelSource::Model))
                .collect(),
            prediction: Some(self.clone()),
            ..Hypnogram::new(self.model.clone(), timing, labels)
        }
    }
}

impl Hypnogram {
    /// A boundary this close to an epoch's is taken to be on it.
    pub const SNAP_TOLERANCE: Time = Time::from_millis(500);

    /// A plain scoring that has only these labels, as if read from a file.
    pub fn new(name: String, timing: Option<ScoringTiming>, labels: Vec<Label>) -> Self {
        let sources = vec![LabelSource::Given; labels.len()];
        Self {
            name,
            timing,
            labels,
            sources,
            prediction: None,
            votes: None,
            events: Vec::new(),
            remarks: Vec::new(),
            imported: Vec::new(),
            contested_events: Vec::new(),
            sign_off: None,
        }
    }

    /// Lays timed stretches on 30 s epochs from the first one's onset. Each epoch takes the label
    /// that covers most of it (of equals, the earlier), and a last part under half is dropped.
    /// Gives `None` if there are no stretches, or they span more than [`Epoch::LIMIT`].
    pub fn from_stretches(
        name: String,
        origin: Option<DateTime>,
        mut stretches: Vec<(Range<Time>, Label)>,
    ) -> Option<Self> {
        stretches.sort_by_key(|(times, _)| times.start);
        let first = stretches.first()?.0.start;
        let on_grid = Time::EPOCH * first.nearest(Time::EPOCH);
        let onset = if (first - on_grid).abs() <= Self::SNAP_TOLERANCE { on_grid } else { first };
        let end = stretches.iter().map(|(times, _)| times.end).max()?;
        let epochs = usize::try_from((end - onset).nearest(Time::EPOCH))
            .ok()
            .filter(|&count| count <= Epoch::LIMIT)?;
        // Stretches that overlap again and again would take too long to lay out.
        let total = stretches.iter().map(|(times, _)| times.end - times.start).sum::<Time>();
        if total > Time::LONGEST_NIGHT * 8 {
            return None;
        }

        let mut coverage = vec![EpochCoverage::default(); epochs];
        for (times, label) in stretches {
            let start = times.start - onset;
            let end = times.end - onset;
            let touched = Epoch::containing(start).0..(Epoch::containing(end).0 + 1).min(epochs);
            for epoch in touched.map(Epoch) {
                coverage[epoch.0].add(label, end.min(epoch.end()) - start.max(epoch.start()));
            }
        }
        let labels = coverage.iter().map(EpochCoverage::dominant_label).collect();
        Some(Self::new(name, Some(ScoringTiming { origin, onset }), labels))
    }

    /// Who made the decisions, in an adjudication or an adjudicated consensus.
    pub fn adjudicator(&self) -> Option<&str> {
        self.name.strip_suffix(ADJUDICATION_SUFFIX).or(self.name.strip_prefix(ADJUDICATED_BY))
    }

    /// Whether it scores any epoch, which a table of events does not.
    pub fn has_epochs(&self) -> bool {
        self.sources.iter().any(|&source| source != LabelSource::Nobody)
    }

    /// Whether it is a model's own scoring, and not a person's review of one.
    pub fn is_model(&self) -> bool {
        self.prediction.as_ref().is_none_or(|prediction| prediction.model == self.name)
            && self.sources.contains(&LabelSource::Model)
    }

    /// Whether an epoch's label still awaits a person: it is the model's, an imported one, or the
    /// vote that an adjudicator is to decide on.
    pub fn is_proposed(&self, epoch: usize) -> bool {
        match self.sources[epoch] {
            LabelSource::Model | LabelSource::Imported => true,
            LabelSource::Given => self.votes.is_some() && self.name.ends_with(ADJUDICATION_SUFFIX),
            _ => false,
        }
    }

    /// This scorer's vote on each epoch in a consensus. It is `None` where they never looked, and
    /// `Some(None)` for "not scored".
    pub fn ballots(&self) -> Vec<Option<Label>> {
        let is_model = self.is_model();
        let is_cast = |epoch: usize| {
            self.sources[epoch] != LabelSource::Nobody && (is_model || !self.is_proposed(epoch))
        };
        (0..self.labels.len()).map(|epoch| is_cast(epoch).then_some(self.labels[epoch])).collect()
    }

    /// This adjudicator's decision on each epoch. It is like [`Self::ballots`], but a plain file
    /// decides nothing where it has no stage.
    pub fn decisions(&self) -> Vec<Option<Label>> {
        let decision = |(ballot, source): (Option<Label>, &LabelSource)| {
            ballot.filter(|label| label.is_some() || *source != LabelSource::Given)
        };
        self.ballots().into_iter().zip(&self.sources).map(decision).collect()
    }

    /// Puts the date that EDF uses for a withheld one in place of the true date. The time of day
    /// stays.
    pub fn withhold_date(&mut self) {
        if let Some(origin) = self.timing.as_mut().and_then(|timing| timing.origin.as_mut()) {
            *origin = crate::time::WITHHELD_DATE.to_datetime(origin.time());
        }
    }

    /// An epoch's label in the scoring that this review started from.
    pub fn imported_in(&self, epoch: usize) -> Option<&ImportedLabel> {
        self.imported.get(epoch)?.as_ref()
    }

    /// The names of the scorings that its stages and events were taken from.
    pub fn imported_from(&self) -> BTreeSet<&str> {
        let events = self.events.iter().filter_map(Event::imported_from);
        self.imported.iter().flatten().map(|imported| &*imported.scoring).chain(events).collect()
    }

    /// Replaces the names of the scorings that it was imported from, which may name a patient.
    pub fn rename_origins(&mut self, rename: impl Fn(&str) -> String) {
        for imported in self.imported.iter_mut().flatten() {
            imported.scoring = rename(&imported.scoring);
        }
        for origin in self.events.iter_mut().flat_map(|event| &mut event.origin) {
            if !origin.status.began_as_proposal() {
                origin.scoring = rename(&origin.scoring);
            }
        }
    }

    /// Adds events, and keeps all in time order.
    pub fn add_events(&mut self, events: Vec<Event>) {
        self.events.extend(events);
        self.events.sort_by_key(|event| event.onset);
    }

    /// When an epoch begins, from the timing's origin.
    pub fn onset_of(&self, epoch: Epoch) -> Time {
        self.timing.map_or(Time::ZERO, |timing| timing.onset) + epoch.start()
    }
}

/// How much of one epoch each label covers.
#[derive(Clone, Default)]
struct EpochCoverage {
    /// The labels are in the order in which they first appear.
    durations: Vec<(Label, Time)>,
}

impl EpochCoverage {
    fn add(&mut self, label: Label, duration: Time) {
        if duration <= Time::ZERO {
            return;
        }
        match self.durations.iter_mut().find(|(other, _)| *other == label) {
            Some((_, total)) => *total = *total + duration,
            None => self.durations.push((label, duration)),
        }
    }

    /// The label that covers most, or the earlier of equals. An epoch under half covered has none.
    fn dominant_label(&self) -> Label {
        let covered: Time = self.durations.iter().map(|&(_, duration)| duration).sum();
        if covered * 2 < Time::EPOCH {
            return None;
        }
        let &(label, _) = self.durations.iter().rev().max_by_key(|&&(_, duration)| duration)?;
        label
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stretch(start: &str, end: &str, stage: Stage) -> (Range<Time>, Label) {
        (Time::parse(start).unwrap()..Time::parse(end).unwrap(), Some(stage))
    }

    #[test]
    fn boundaries_snap_to_the_epoch_and_holes_stay_unscored() {
        let stretches = vec![
            stretch("479.99", "509.99", Stage::W),
            stretch("509.99", "540.01", Stage::N1),
            stretch("570", "599.99", Stage::N2),
        ];
        let hypnogram = Hypnogram::from_stretches(String::new(), None, stretches).unwrap();
        assert_eq!(hypnogram.timing.unwrap().onset, Time::from_secs(480));
        assert_eq!(hypnogram.labels, [Some(Stage::W), Some(Stage::N1), None, Some(Stage::N2)]);
    }

    #[test]
    fn an_epoch_takes_the_stage_that_covers_most_and_a_tie_the_earlier() {
        let stretches = vec![
            stretch("0", "10", Stage::W),
            stretch("10", "45", Stage::N1),
            stretch("45", "60", Stage::N2),
            stretch("60", "75", Stage::W),
            stretch("75", "90", Stage::N2),
        ];
        let hypnogram = Hypnogram::from_stretches(String::new(), None, stretches).unwrap();
        assert_eq!(hypnogram.labels, [Some(Stage::N1), Some(Stage::N1), Some(Stage::W)]);
    }
}
