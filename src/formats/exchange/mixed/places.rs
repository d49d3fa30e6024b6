//! Whether marks stand where a stage should: on the boundary of an epoch that has no other.

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::scoring::words::plain_words;
use hypnolens_core::time::Time;

use super::{BEAT, Kind, Mark, Meaning};
use crate::exchange::pace::{Pace, is_multiple, off_beat};
use crate::exchange::stretches::Stretch;

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Stage,
    /// It could be there by chance.
    Doubtful,
    Event,
}

/// Where the known stages leave room for others.
pub struct Places {
    pub stages: Vec<Stretch>,
    /// For each stage, how far it and those before it reach.
    reach: Vec<Time>,
    step: Time,
    have_lengths: bool,
    pub lists_changes: bool,
    /// Whether some mark lies between the epochs' boundaries, so that the list is one of events too.
    pub is_log: bool,
}

impl Places {
    pub fn new(stages: Vec<Stretch>, marks: &[Mark], epoch: Option<Time>) -> Self {
        let Pace { step, is_per_epoch } = Pace::of(&stages, epoch);
        let have_lengths =
            2 * stages.iter().filter_map(|own| own.length.given()).count() > stages.len();
        let reach = stages.iter().scan(Time::ZERO - Time::LONGEST_NIGHT, |reach, own| {
            let length =
                own.length.given().unwrap_or(if is_per_epoch { step } else { Time::SECOND });
            *reach = (*reach).max(own.onset + length);
            Some(*reach)
        });
        let (reach, lists_changes) =
            (reach.collect(), !have_lengths && (!is_per_epoch || stages.len() < 3));
        let mut places = Self { stages, reach, step, have_lengths, lists_changes, is_log: false };
        places.is_log =
            !places.stages.is_empty() && marks.iter().any(|mark| !places.is_on_beat(mark));
        places
    }

    /// The place of the first stage that begins later.
    fn next(&self, mark: &Mark) -> usize {
        self.stages.partition_point(|stage| stage.onset <= mark.onset + Hypnogram::SNAP)
    }

    fn is_on_beat(&self, mark: &Mark) -> bool {
        let before = &self.stages[self.next(mark).saturating_sub(1)];
        let from = if self.have_lengths && before.end() <= mark.onset + Hypnogram::SNAP {
            before.end()
        } else {
            before.onset
        };
        off_beat(mark.onset - from, self.step) <= Hypnogram::SNAP
    }

    /// Whether it has the shape of a stage, and no stage is there.
    pub fn is_free(&self, mark: &Mark) -> bool {
        let next = self.next(mark);
        let length = mark.length.given().filter(|&length| length > Time::SECOND);
        let fits = match length {
            Some(length) => is_multiple(length, self.step) || is_multiple(length, BEAT),
            None => !self.have_lengths,
        };
        let end = mark.onset + length.unwrap_or_default();
        let is_next_to = |stage: &Stretch| (end - stage.onset).abs() <= Hypnogram::SNAP;
        fits && (self.is_on_beat(mark)
            || self.have_lengths && self.stages.get(next).is_some_and(is_next_to))
            && self.reach[..next].last().is_none_or(|&reach| reach <= mark.onset + Hypnogram::SNAP)
            && self.stages.get(next).is_none_or(|stage| end <= stage.onset + Hypnogram::SNAP)
    }

    pub(super) fn judge(&self, kind: &Kind, marks: &[Mark]) -> Verdict {
        let free = || kind.of(marks).filter(|mark| self.is_free(mark));
        let count = free().count();
        if kind.meaning == Meaning::UnknownStage && kind.of(marks).any(|mark| self.is_on_beat(mark))
        {
            return Verdict::Stage;
        }
        // A sentence in a log is a note, wherever it stands.
        let is_note = self.lists_changes
            && self.is_log
            && plain_words(&format!("{:.60}", kind.text(marks))).len() > 3;
        if 5 * count < 4 * kind.marks.len() || is_note && kind.meaning == Meaning::Unknown {
            return Verdict::Event;
        }
        let (first, end) = (self.stages[0].onset, self.reach[self.reach.len() - 1]);
        let is_inside =
            |mark: &Mark| mark.onset > first && (mark.onset < end || self.lists_changes);
        let adjoins = |mark: &Mark| {
            let own_end = mark.onset + mark.length.given().unwrap_or(self.step).max(self.step);
            (own_end - first).abs().min((mark.onset - end).abs()) <= Hypnogram::SNAP
        };
        // In a list of changes, a stage comes twice in a row only if another came between.
        let interrupts = |mark: &Mark| {
            let next = self.next(mark);
            let around = self.stages.get(next.saturating_sub(1)..=next);
            around.is_some_and(|pair| pair.len() == 2 && pair[0].label == pair[1].label)
        };
        let is_named = matches!(kind.meaning, Meaning::Possible(Some(_)) | Meaning::Number);
        // Beyond the known stages, an event could have about the length of some epochs by chance.
        let is_exact = |mark: &Mark| {
            off_beat(mark.length.given().unwrap_or_default(), BEAT) < Time::from_millis(20)
        };
        let (inside, beside) = (free().any(is_inside), free().any(adjoins));
        match self.lists_changes {
            _ if !(inside
                || beside
                || is_named && (!self.have_lengths || free().all(is_exact))) =>
            {
                Verdict::Event
            }
            _ if count > 1 || self.have_lengths => Verdict::Stage,
            false if inside => Verdict::Stage,
            true if inside && (is_named || !self.is_log || free().any(interrupts)) => {
                Verdict::Stage
            }
            _ => Verdict::Doubtful,
        }
    }
}
