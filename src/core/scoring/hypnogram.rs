//! One scoring of a night: a label for every 30 s, and what is known about each.

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::{Event, Label, Probabilities, Remark, STAGES, Stage};
use crate::time::{Epoch, Time};

/// Ends the name under which an adjudicator's decisions are a review of their own.
pub const ADJUDICATION: &str = " - adjudication";
/// Comes before the adjudicator in the name of a consensus with decisions in it.
pub(super) const ADJUDICATED_BY: &str = "Consensus adjudicated by ";

#[derive(Clone, Debug, PartialEq)]
pub struct Hypnogram {
    /// The scorer, or the file's name where it names none.
    pub name: String,
    /// `None` for a bare list of stages, which does not say when it begins.
    pub timing: Option<Timing>,
    pub labels: Vec<Label>,
    /// One for each label.
    pub sources: Vec<Source>,
    /// The model's output under the labels, one row for each.
    pub prediction: Option<Prediction>,
    /// For a consensus: each epoch's votes for the five stages and for "not scored".
    pub votes: Option<Vec<[usize; STAGES + 1]>>,
    /// Timed from the timing's origin.
    pub events: Vec<Event>,
    /// One for each label, or none at all.
    pub remarks: Vec<Remark>,
    /// The same, in a review that started from a scoring.
    pub imported: Vec<Option<Imported>>,
    /// For a consensus: the events that too few marked, each with those who did as its origin.
    pub contested: Vec<Event>,
    /// Only a review has one.
    pub closing: Option<Closing>,
}

/// A scorer's last word on a night.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Closing {
    pub comment: String,
    pub signed_off: Option<jiff::Timestamp>,
}

/// What the scoring that a review started from has in an epoch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Imported {
    pub scoring: String,
    pub label: Label,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// The clock time that `onset` counts from, normally the start of the recording.
    pub origin: Option<DateTime>,
    /// When the first epoch begins.
    pub onset: Time,
}

/// How an epoch got its label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The scorer chose it.
    Set,
    /// The scorer confirmed the model's stage, or the imported one.
    Confirmed,
    /// The scorer confirmed it unseen, with all above some confidence.
    Bulk,
    /// The model's stage, which no person has looked at.
    Model,
    /// That of the scoring that the review started from, which its scorer has not looked at.
    Imported,
    /// The scoring does not reach this epoch.
    Nobody,
    /// Read from a file, or voted.
    Given,
}

/// What a model made of each epoch. NaN stands for an epoch that it did not stage.
#[derive(Clone, Debug, PartialEq)]
pub struct Prediction {
    pub model: String,
    pub probabilities: Vec<Probabilities>,
}

impl Source {
    pub fn is_by_person(self) -> bool {
        matches!(self, Self::Set | Self::Confirmed | Self::Bulk)
    }
}

impl Timing {
    pub fn from_start(origin: Option<DateTime>) -> Self {
        Self { origin, onset: Time::ZERO }
    }

    /// When the first epoch begins, by the clock.
    pub fn clock(self) -> Option<DateTime> {
        self.origin.map(|origin| self.onset.after(origin))
    }
}

impl Prediction {
    pub const UNSTAGED: Probabilities = [f32::NAN; STAGES];

    pub fn label(&self, epoch: Epoch) -> Label {
        self.probabilities.get(epoch.0).and_then(Stage::most_likely)
    }

    pub fn to_hypnogram(&self, timing: Option<Timing>) -> Hypnogram {
        let labels: Vec<_> = self.probabilities.iter().map(Stage::most_likely).collect();
        Hypnogram {
            sources: labels
                .iter()
                .map(|label| label.map_or(Source::Nobody, |_| Source::Model))
                .collect(),
            prediction: Some(self.clone()),
            ..Hypnogram::new(self.model.clone(), timing, labels)
        }
    }
}

impl Hypnogram {
    pub fn new(name: String, timing: Option<Timing>, labels: Vec<Label>) -> Self {
        let sources = vec![Source::Given; labels.len()];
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
            contested: Vec::new(),
            closing: None,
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
        let onset = if (first - on_grid).abs() <= Self::SNAP { on_grid } else { first };
        let end = stretches.iter().map(|(times, _)| times.end).max()?;
        let epochs = usize::try_from((end - onset).nearest(Time::EPOCH))
            .ok()
            .filter(|&count| count <= Epoch::LIMIT)?;
        // Stretches that overlap again and again would take for ever.
        let total = stretches.iter().map(|(times, _)| times.end - times.start).sum::<Time>();
        if total > Time::LONGEST_NIGHT * 8 {
            return None;
        }

        let mut shares: Vec<Vec<(Label, Time)>> = vec![Vec::new(); epochs];
        for (times, label) in stretches {
            let (start, end) = (times.start - onset, times.end - onset);
            for (index, shares) in
                shares.iter_mut().enumerate().take(Epoch::at(end).0 + 1).skip(Epoch::at(start).0)
            {
                let share = end.min(Epoch(index).end()) - start.max(Epoch(index).start());
                if share <= Time::ZERO {
                    continue;
                }
                match shares.iter_mut().find(|(other, _)| *other == label) {
                    Some((_, total)) => *total = *total + share,
                    None => shares.push((label, share)),
                }
            }
        }
        let winner = |shares: &Vec<(Label, Time)>| {
            let covered = shares.iter().map(|(_, share)| *share).sum::<Time>();
            let largest = shares.iter().rev().max_by_key(|(_, share)| *share);
            largest.filter(|_| covered * 2 >= Time::EPOCH).and_then(|(label, _)| *label)
        };
        Some(Self::new(name, Some(Timing { origin, onset }), shares.iter().map(winner).collect()))
    }

    /// A boundary this close to an epoch's is taken to be on it.
    pub const SNAP: Time = Time::from_millis(500);

    /// Who made the decisions, in an adjudication or an adjudicated consensus.
    pub fn adjudicator(&self) -> Option<&str> {
        self.name.strip_suffix(ADJUDICATION).or(self.name.strip_prefix(ADJUDICATED_BY))
    }

    /// False for a table of events.
    pub fn has_epochs(&self) -> bool {
        self.sources.iter().any(|&source| source != Source::Nobody)
    }

    /// Whether it is a model's own scoring, and not a person's that lies over a model's.
    pub fn is_model(&self) -> bool {
        self.prediction.as_ref().is_none_or(|prediction| prediction.model == self.name)
            && self.sources.contains(&Source::Model)
    }

    /// Whether an epoch's label only awaits a person: it is the model's, an imported one, or the vote under an adjudication.
    pub fn is_proposed(&self, epoch: usize) -> bool {
        match self.sources[epoch] {
            Source::Model | Source::Imported => true,
            Source::Given => self.votes.is_some() && self.name.ends_with(ADJUDICATION),
            _ => false,
        }
    }

    /// Each epoch's vote in a consensus. A person casts none where they never looked.
    pub fn ballots(&self) -> Vec<Option<Label>> {
        let is_model = self.is_model();
        let is_cast = |epoch: usize| {
            self.sources[epoch] != Source::Nobody && (is_model || !self.is_proposed(epoch))
        };
        (0..self.labels.len()).map(|epoch| is_cast(epoch).then_some(self.labels[epoch])).collect()
    }

    /// As [`Self::ballots`], but a plain file decides nothing where it has no stage.
    pub fn decisions(&self) -> Vec<Option<Label>> {
        let decision = |(ballot, source): (Option<Label>, &Source)| {
            ballot.filter(|label| label.is_some() || *source != Source::Given)
        };
        self.ballots().into_iter().zip(&self.sources).map(decision).collect()
    }

    /// Puts the date that EDF uses for a withheld one in place of the true date. The time of day stays.
    pub fn withhold_date(&mut self) {
        if let Some(origin) = self.timing.as_mut().and_then(|timing| timing.origin.as_mut()) {
            *origin = crate::time::WITHHELD_DATE.to_datetime(origin.time());
        }
    }

    pub fn imported_in(&self, epoch: usize) -> Option<&Imported> {
        self.imported.get(epoch)?.as_ref()
    }

    /// The names of the scorings that its stages and events were taken from.
    pub fn imported_from(&self) -> BTreeSet<&str> {
        let events = self.events.iter().filter_map(Event::imported_from);
        self.imported.iter().flatten().map(|own| &*own.scoring).chain(events).collect()
    }

    /// Those names may be a patient's.
    pub fn rename_origins(&mut self, rename: impl Fn(&str) -> String) {
        let events = self.events.iter_mut().flat_map(|event| &mut event.origin);
        let events = events.filter(|own| !own.standing.is_of_a_proposal());
        let stages = self.imported.iter_mut().flatten().map(|own| &mut own.scoring);
        stages.chain(events.map(|own| &mut own.scoring)).for_each(|name| *name = rename(name));
    }

    /// When an epoch begins, from the timing's origin.
    pub fn add_events(&mut self, events: Vec<Event>) {
        self.events.extend(events);
        self.events.sort_by_key(|event| event.onset);
    }

    pub fn onset_of(&self, epoch: Epoch) -> Time {
        self.timing.map_or(Time::ZERO, |timing| timing.onset) + epoch.start()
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
