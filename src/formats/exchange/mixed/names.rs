//! Groups marks by name, and works out what each name says by itself.

use hypnolens_core::scoring::words::{has_stage_prefix, is_ambiguous_label};
use hypnolens_core::scoring::{Hypnogram, Label, parse_label};
use hypnolens_core::time::Time;

use super::{BRIEF, GRID_STEP, MarkClass, ScoringMark};
use crate::exchange::codes::{StageCodes, parse_number};
use crate::exchange::events;
use crate::exchange::spacing::distance_from_grid;

/// What a mark's name says, before its time is looked at.
#[derive(Clone, Copy, PartialEq)]
pub enum NameMeaning {
    Stage(Label),
    /// A code, or a name that events have too. It is a stage only if it is where a stage should be.
    PossibleStage(Label),
    /// A small number that no legend explains.
    UnexplainedNumber,
    /// A name such as "Sleep stage X".
    UnknownStage,
    Unknown,
    Event,
}

impl NameMeaning {
    /// Interprets a mark's name. The file's `legend` takes precedence over the user's codes.
    fn interpret(mark: &ScoringMark, legend: &StageCodes, user_codes: &StageCodes) -> Self {
        let text = mark.text;
        if user_codes.is_event(text) {
            return Self::Event;
        }
        if text.is_empty() {
            return Self::PossibleStage(None);
        }
        let number = parse_number(text);
        let is_code = number.is_some() || mark.class == MarkClass::Trigger;
        if let Some(label) = legend.get(text).or(user_codes.get(text)) {
            // A legend's word for "not scored", such as "Artefact", may also name events.
            let may_be_event = label.is_none()
                && user_codes.get(text).is_none()
                && (parse_label(text).is_none() || is_ambiguous_label(text));
            return if is_code || may_be_event {
                Self::PossibleStage(label)
            } else {
                Self::Stage(label)
            };
        }
        if number.is_some_and(|number| number.abs() < 10.0) {
            return Self::UnexplainedNumber;
        }
        if is_code {
            return Self::Event;
        }
        match parse_label(text) {
            Some(_) if is_ambiguous_label(text) => Self::PossibleStage(None),
            Some(label) => Self::Stage(label),
            None if has_stage_prefix(text) => Self::UnknownStage,
            None if events::is_event_or_note(text) => Self::Event,
            None => Self::Unknown,
        }
    }
}

/// The marks that share a name.
pub struct NameGroup<'a> {
    /// Their indices in the list of marks. There is at least one.
    pub indices: &'a [u32],
    pub meaning: NameMeaning,
}

impl NameGroup<'_> {
    pub fn members<'list, 'text>(
        &self,
        marks: &'list [ScoringMark<'text>],
    ) -> impl Iterator<Item = &'list ScoringMark<'text>> {
        self.indices.iter().map(|&index| &marks[index as usize])
    }

    pub fn first<'text>(&self, marks: &[ScoringMark<'text>]) -> ScoringMark<'text> {
        marks[self.indices[0] as usize]
    }

    /// Makes all its marks stages with this label.
    pub fn set_label(&self, marks: &mut [ScoringMark], label: Label) {
        for &index in self.indices {
            marks[index as usize].class = MarkClass::Stage(label);
        }
    }

    /// Counts its marks that begin on the 10 s grid that is shifted by `phase`.
    fn count_on_grid(&self, marks: &[ScoringMark], phase: Time) -> usize {
        let is_on_grid =
            |onset: Time| distance_from_grid(onset - phase, GRID_STEP) <= Hypnogram::SNAP_TOLERANCE;
        self.members(marks).filter(|mark| is_on_grid(mark.onset)).count()
    }
}

/// What marks must share to be in one group. A trigger is never grouped with other marks.
fn group_key<'text>(marks: &[ScoringMark<'text>], index: u32) -> (&'text str, bool) {
    let mark = &marks[index as usize];
    (mark.text, mark.class == MarkClass::Trigger)
}

/// The indices of the marks that are not yet known to be stages or events, sorted by name.
pub fn undecided_by_name(marks: &[ScoringMark]) -> Vec<u32> {
    let mut indices: Vec<_> = (0..marks.len() as u32)
        .filter(|&index| {
            matches!(marks[index as usize].class, MarkClass::Undecided | MarkClass::Trigger)
        })
        .collect();
    indices.sort_by_key(|&index| group_key(marks, index));
    indices
}

/// Groups the marks that [`undecided_by_name`] listed, and leaves out those that are surely events.
pub fn group_by_name<'a>(
    sorted_indices: &'a [u32],
    marks: &[ScoringMark],
    legend: &StageCodes,
    user_codes: &StageCodes,
) -> Vec<NameGroup<'a>> {
    let mut groups = Vec::new();
    for indices in
        sorted_indices.chunk_by(|&left, &right| group_key(marks, left) == group_key(marks, right))
    {
        let meaning = NameMeaning::interpret(&marks[indices[0] as usize], legend, user_codes);
        if meaning != NameMeaning::Event {
            groups.push(NameGroup { indices, meaning });
        }
    }
    demote_doubtful_stage_names(&mut groups, marks);
    groups
}

/// Makes a name such as "R", "REM" or "Awake" only a possible stage, if the other stages are
/// spelled out, or keep to a grid that it does not keep to.
fn demote_doubtful_stage_names(groups: &mut [NameGroup], marks: &[ScoringMark]) {
    let stage_groups =
        || groups.iter().filter(|group| matches!(group.meaning, NameMeaning::Stage(Some(_))));
    let spelled_out_stages: Vec<_> = stage_groups()
        .filter(|group| has_stage_prefix(group.first(marks).text))
        .map(|group| group.meaning)
        .collect();
    let has_edf_style_names = stage_groups().any(|group| {
        group.first(marks).text.to_lowercase().replace('_', " ").starts_with("sleep stage ")
    });
    let phase = most_common_phase(stage_groups().flat_map(|group| group.members(marks)));
    let marks_in_regular_groups: usize = stage_groups()
        .filter(|group| group.count_on_grid(marks, phase) == group.indices.len())
        .map(|group| group.indices.len())
        .sum();

    for group in groups {
        let NameMeaning::Stage(label @ Some(_)) = group.meaning else { continue };
        let text = group.first(marks).text;
        let is_unlike_other_names =
            (has_edf_style_names && text.len() <= 2) || spelled_out_stages.contains(&group.meaning);
        let is_off_grid = marks_in_regular_groups >= 5
            && 2 * group.count_on_grid(marks, phase) < group.indices.len();
        if !has_stage_prefix(text) && (is_unlike_other_names || is_off_grid) {
            group.meaning = NameMeaning::PossibleStage(label);
        }
    }
}

/// Finds the second within the 10 s grid at which the most marks begin. Brief marks do not count.
fn most_common_phase<'a>(marks: impl Iterator<Item = &'a ScoringMark<'a>>) -> Time {
    let mut counts = [0_usize; 10];
    for mark in marks {
        let is_brief =
            mark.length.given().is_some_and(|length| length > Time::SECOND && length < BRIEF);
        if !is_brief {
            counts[mark.onset.nearest(Time::SECOND).rem_euclid(10) as usize] += 1;
        }
    }
    let second = (0..counts.len()).max_by_key(|&second| counts[second]).unwrap_or(0);
    Time::from_secs(second as i64)
}
