//! Judges whether marks are where a stage should be: at the start of an epoch that has no stage.

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::scoring::words::plain_words;
use hypnolens_core::time::Time;

use super::names::{NameGroup, NameMeaning};
use super::{GRID_STEP, ScoringMark};
use crate::exchange::spacing::{EpochSpacing, distance_from_grid, is_multiple};
use crate::exchange::spans::StageSpan;

/// Times that differ by no more than this count as the same.
const TOLERANCE: Time = Hypnogram::SNAP_TOLERANCE;

/// Whether a group of marks is a stage or an event, judged by their times alone.
#[derive(Clone, Copy, PartialEq)]
pub enum SlotVerdict {
    Stage,
    /// It is where a stage should be, but could be there by chance.
    Doubtful,
    Event,
}

/// The known stages, and the room that they leave for others.
pub struct StageSlots {
    /// The known stages in time order. There is at least one.
    stages: Vec<StageSpan>,
    /// For each stage, the latest end of it and of all stages before it.
    covered_until: Vec<Time>,
    epoch_length: Time,
    /// Whether most stages say how long they last.
    have_lengths: bool,
    /// Whether a stage is given only where it changes.
    pub lists_changes: bool,
    /// Whether some mark begins within an epoch, which shows that the list has events too.
    pub is_event_log: bool,
}

impl StageSlots {
    /// `stages` are in time order, and must not be empty.
    pub fn new(stages: Vec<StageSpan>, marks: &[ScoringMark], user_epoch: Option<Time>) -> Self {
        let EpochSpacing { epoch_length, is_per_epoch } = EpochSpacing::infer(&stages, user_epoch);
        let have_lengths =
            2 * stages.iter().filter_map(|stage| stage.length.given()).count() > stages.len();
        let lists_changes = !have_lengths && (!is_per_epoch || stages.len() < 3);

        let default_length = if is_per_epoch { epoch_length } else { Time::SECOND };
        let mut latest_end = Time::ZERO - Time::LONGEST_NIGHT;
        let mut covered_until = Vec::with_capacity(stages.len());
        for stage in &stages {
            latest_end =
                latest_end.max(stage.onset + stage.length.given().unwrap_or(default_length));
            covered_until.push(latest_end);
        }

        let mut slots = Self {
            stages,
            covered_until,
            epoch_length,
            have_lengths,
            lists_changes,
            is_event_log: false,
        };
        slots.is_event_log = marks.iter().any(|mark| !slots.begins_an_epoch(mark));
        slots
    }

    /// The index of the first stage that begins after a mark.
    fn next_stage(&self, mark: &ScoringMark) -> usize {
        self.stages.partition_point(|stage| stage.onset <= mark.onset + TOLERANCE)
    }

    /// Whether a mark is a whole number of epochs from the stage before it.
    fn begins_an_epoch(&self, mark: &ScoringMark) -> bool {
        let previous = &self.stages[self.next_stage(mark).saturating_sub(1)];
        let has_ended = self.have_lengths && previous.end() <= mark.onset + TOLERANCE;
        let boundary = if has_ended { previous.end() } else { previous.onset };
        distance_from_grid(mark.onset - boundary, self.epoch_length) <= TOLERANCE
    }

    /// Whether a mark has the onset and length of a stage, and no known stage overlaps it.
    pub fn fills_free_slot(&self, mark: &ScoringMark) -> bool {
        let length = mark.length.given().filter(|&length| length > Time::SECOND);
        let has_stage_length = match length {
            Some(length) => {
                is_multiple(length, self.epoch_length) || is_multiple(length, GRID_STEP)
            }
            None => !self.have_lengths,
        };
        let end = mark.onset + length.unwrap_or_default();
        let next = self.next_stage(mark);
        let next_onset = self.stages.get(next).map(|stage| stage.onset);
        let ends_at_next =
            self.have_lengths && next_onset.is_some_and(|onset| (end - onset).abs() <= TOLERANCE);
        let overlaps_previous =
            self.covered_until[..next].last().is_some_and(|&until| until > mark.onset + TOLERANCE);
        let overlaps_next = next_onset.is_some_and(|onset| end > onset + TOLERANCE);
        has_stage_length
            && (ends_at_next || self.begins_an_epoch(mark))
            && !overlaps_previous
            && !overlaps_next
    }

    /// Judges from their times whether the marks of a group are stages.
    pub fn judge(&self, group: &NameGroup, marks: &[ScoringMark]) -> SlotVerdict {
        if group.meaning == NameMeaning::UnknownStage
            && group.members(marks).any(|mark| self.begins_an_epoch(mark))
        {
            return SlotVerdict::Stage;
        }
        let in_free_slots = || group.members(marks).filter(|mark| self.fills_free_slot(mark));
        let free_count = in_free_slots().count();
        if 5 * free_count < 4 * group.indices.len() || self.is_note(group, marks) {
            return SlotVerdict::Event;
        }

        let could_be_code = matches!(
            group.meaning,
            NameMeaning::PossibleStage(Some(_)) | NameMeaning::UnexplainedNumber
        );
        let is_inside = in_free_slots().any(|mark| self.is_inside_scoring(mark));
        let is_adjacent = in_free_slots().any(|mark| self.adjoins_scoring(mark));
        // Away from the known stages, an event could have about the length of some epochs by
        // chance.
        let is_exact_code =
            could_be_code && (!self.have_lengths || in_free_slots().all(has_exact_length));
        if !(is_inside || is_adjacent || is_exact_code) {
            return SlotVerdict::Event;
        }
        if free_count > 1 || self.have_lengths {
            return SlotVerdict::Stage;
        }
        // One mark on a boundary proves little in a log that has both changes of stage and events.
        let is_convincing = !(self.lists_changes && self.is_event_log)
            || could_be_code
            || in_free_slots().any(|mark| self.is_between_equal_stages(mark));
        if is_inside && is_convincing { SlotVerdict::Stage } else { SlotVerdict::Doubtful }
    }

    /// A sentence in a log is a note, wherever it is.
    fn is_note(&self, group: &NameGroup, marks: &[ScoringMark]) -> bool {
        group.meaning == NameMeaning::Unknown
            && self.lists_changes
            && self.is_event_log
            && plain_words(&format!("{:.60}", group.first(marks).text)).len() > 3
    }

    fn scoring_end(&self) -> Time {
        self.covered_until[self.covered_until.len() - 1]
    }

    /// Whether a mark begins within the scored time, which has no known end in a list of changes.
    fn is_inside_scoring(&self, mark: &ScoringMark) -> bool {
        mark.onset > self.stages[0].onset && (mark.onset < self.scoring_end() || self.lists_changes)
    }

    /// Whether a mark ends where the known stages begin, or begins where they end.
    fn adjoins_scoring(&self, mark: &ScoringMark) -> bool {
        let end = mark.onset + mark.length.given().unwrap_or_default().max(self.epoch_length);
        (end - self.stages[0].onset).abs() <= TOLERANCE
            || (mark.onset - self.scoring_end()).abs() <= TOLERANCE
    }

    /// In a list of changes, a stage comes twice in a row only if another stage came between.
    fn is_between_equal_stages(&self, mark: &ScoringMark) -> bool {
        let next = self.next_stage(mark);
        (1..self.stages.len()).contains(&next)
            && self.stages[next - 1].label == self.stages[next].label
    }
}

fn has_exact_length(mark: &ScoringMark) -> bool {
    distance_from_grid(mark.length.given().unwrap_or_default(), GRID_STEP) < Time::from_millis(20)
}
