//! Decides which marks are stages, says what was assumed, and asks where a guess could be wrong.

use hypnolens_core::scoring::{Label, Stage, parse_label};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Remedy, WarningCode};

use super::names::{NameGroup, NameMeaning, group_by_name, undecided_by_name};
use super::slots::{SlotVerdict, StageSlots};
use super::{ANNOTATION, GRID_STEP, MarkClass, ScoringMark, stage_spans};
use crate::exchange::codes::StageCodes;
use crate::exchange::error::ReadProblem;
use crate::exchange::reader::ScoringReader;
use crate::exchange::spacing::{is_multiple, stage_steps};
use crate::exchange::spans::StatedLength;

/// At most this many unknown names that could be stages get a warning.
const MAX_DOUBTS: usize = 3;

/// Gives labels to the marks that are stages. All marks that it leaves alone become events.
pub struct MarkClassifier<'a, 'file, 'text> {
    pub reader: &'a mut ScoringReader<'file>,
    pub marks: &'a mut [ScoringMark<'text>],
    /// What the marks' numbers count, such as "line".
    pub unit: &'static str,
    /// What the file itself says that its codes mean.
    pub legend: &'a StageCodes,
}

impl MarkClassifier<'_, '_, '_> {
    pub fn label_stages(mut self) -> Result<(), ReadProblem> {
        let undecided = undecided_by_name(self.marks);
        let mut groups =
            group_by_name(&undecided, self.marks, self.legend, &self.reader.options.codes);
        for group in &groups {
            if let NameMeaning::Stage(label) = group.meaning {
                group.set_label(self.marks, label);
            }
        }
        groups.retain(|group| !matches!(group.meaning, NameMeaning::Stage(_)));
        self.label_numbers_that_stand_for_nrem(&mut groups)?;

        if !groups.is_empty() {
            let stages = stage_spans(self.marks, self.unit);
            if stages.is_empty() {
                return self.settle_without_known_stages(&groups);
            }
            let slots = StageSlots::new(stages, self.marks, self.reader.options.epoch);
            self.settle_by_slots(&groups, &slots)?;
        }
        self.refuse_triggers()
    }

    /// Where no name stands for NREM sleep, the numbers do, as in W, 1, 2, 3, R. This labels them
    /// and removes their groups, or asks what they mean.
    fn label_numbers_that_stand_for_nrem(
        &mut self,
        groups: &mut Vec<NameGroup>,
    ) -> Result<(), ReadProblem> {
        let is_nrem = |mark: &ScoringMark| {
            matches!(mark.label(), Some(Some(Stage::N1 | Stage::N2 | Stage::N3)))
        };
        // Stages with lengths show their gaps, and so which numbers fill them.
        let has_length =
            |mark: &ScoringMark| mark.is_stage() && mark.length.given() >= Some(GRID_STEP);
        if self.marks.iter().any(|mark| is_nrem(mark) || has_length(mark)) {
            return Ok(());
        }
        let has_named_stages = self.marks.iter().any(ScoringMark::is_stage);
        let group_count = groups.len();
        groups.retain(|group| {
            let Some(label) = self.label_by_code(group) else { return true };
            group.set_label(self.marks, label);
            false
        });
        if groups.len() < group_count {
            return Ok(());
        }

        let numbers =
            || groups.iter().filter(|group| group.meaning == NameMeaning::UnexplainedNumber);
        let earliest =
            numbers().map(|group| group.first(self.marks)).min_by_key(|mark| mark.number);
        // A single number beside names is more likely a note.
        if let Some(mark) = earliest
            && (!has_named_stages || numbers().count() > 1)
        {
            self.reader.require_label(mark.text, mark.position(self.unit), self.legend)?;
        }
        Ok(())
    }

    /// The label of a group whose name is a code that a legend or the user explains.
    fn label_by_code(&self, group: &NameGroup) -> Option<Label> {
        let NameMeaning::PossibleStage(label) = group.meaning else { return None };
        let mark = group.first(self.marks);
        (mark.class == MarkClass::Trigger || parse_label(mark.text).is_none()).then_some(label)
    }

    /// Handles a list in which no mark is known to be a stage.
    fn settle_without_known_stages(&mut self, groups: &[NameGroup]) -> Result<(), ReadProblem> {
        // U-Time writes only "UNKNOWN" for a night that is not scored at all.
        if let [group] = groups
            && group.indices.len() == self.marks.len()
            && group.first(self.marks).text.eq_ignore_ascii_case("unknown")
        {
            group.set_label(self.marks, None);
        }
        match groups.iter().find(|group| group.meaning == NameMeaning::UnknownStage) {
            Some(group) => Err(self.stage_or_event_question(group)),
            None => Ok(()),
        }
    }

    /// Settles each group by where its marks are among the known stages.
    fn settle_by_slots(
        &mut self,
        groups: &[NameGroup],
        slots: &StageSlots,
    ) -> Result<(), ReadProblem> {
        let mut doubts = 0;
        for group in groups {
            let verdict = slots.judge(group, self.marks);
            if verdict == SlotVerdict::Doubtful && group.meaning == NameMeaning::Unknown {
                doubts += 1;
                if doubts > MAX_DOUBTS {
                    continue;
                }
            }
            self.settle_group(group, verdict, slots)?;
        }
        Ok(())
    }

    fn settle_group(
        &mut self,
        group: &NameGroup,
        verdict: SlotVerdict,
        slots: &StageSlots,
    ) -> Result<(), ReadProblem> {
        let first = group.first(self.marks);
        let name = first.text;
        let at = first.position(self.unit);
        // A recording cannot be corrected, and an unknown stage in it leaves no doubt about the
        // rest.
        let may_leave_unscored = self.unit == ANNOTATION
            && (!slots.lists_changes || group.meaning == NameMeaning::UnknownStage);
        match (group.meaning, verdict) {
            (NameMeaning::PossibleStage(Some(stage)), SlotVerdict::Event) => {
                let stage = stage.name();
                let text = format!(
                    "\"{name:.40}\" at {at} was taken for an event and not for {stage}, \
                     as it does not line up with the epochs of the other stages"
                );
                self.reader.warn(WarningCode::MeaningAssumed, text);
            }
            (_, SlotVerdict::Event) => {}
            (NameMeaning::PossibleStage(label @ Some(_)), _) => group.set_label(self.marks, label),
            (NameMeaning::PossibleStage(None), SlotVerdict::Doubtful)
                if slots.lists_changes && slots.is_event_log =>
            {
                return Err(self.stage_or_event_question(group));
            }
            (NameMeaning::PossibleStage(None), _) => self.leave_free_slots_unscored(group, slots),
            (NameMeaning::UnexplainedNumber, SlotVerdict::Stage) => {
                self.reader.require_label(name, at, self.legend)?;
            }
            (_, SlotVerdict::Doubtful) => {
                let text = format!(
                    "\"{name:.40}\" at {at} is at the start of an epoch, but was taken for an event"
                );
                self.reader.warn_with_remedy(
                    WarningCode::MeaningAssumed,
                    Remedy::NameIfStage,
                    text,
                );
            }
            _ if may_leave_unscored => {
                let text =
                    format!("\"{name:.40}\" is no known stage, so it was read as not scored");
                self.reader.warn_with_remedy(
                    WarningCode::MeaningAssumed,
                    Remedy::NameIfStage,
                    text,
                );
                group.set_label(self.marks, None);
            }
            _ => return Err(self.stage_or_event_question(group)),
        }
        Ok(())
    }

    /// Reads a name such as "Artefact" as "not scored" wherever no other stage is given.
    fn leave_free_slots_unscored(&mut self, group: &NameGroup, slots: &StageSlots) {
        if slots.lists_changes {
            let first = group.first(self.marks);
            let name = first.text;
            let at = first.position(self.unit);
            let text =
                format!("from \"{name:.40}\" at {at} to the next stage, the epochs are not scored");
            self.reader.warn(WarningCode::StagesLeftOut, text);
        }
        for &index in group.indices {
            let mark = &mut self.marks[index as usize];
            if slots.fills_free_slot(mark) {
                mark.class = MarkClass::Stage(None);
            }
        }
    }

    fn stage_or_event_question(&self, group: &NameGroup) -> ReadProblem {
        let mark = group.first(self.marks);
        ReadProblem::StageOrEvent {
            at: mark.position(self.unit),
            found: format!("{:.40}", mark.text),
        }
    }

    /// Experiments call their stimuli and responses S1, S2 and R. This refuses such "stages"
    /// unless they are whole epochs apart.
    fn refuse_triggers(&self) -> Result<(), ReadProblem> {
        let mut stage_marks = self.marks.iter().filter(|mark| mark.is_stage());
        if self.reader.options.epoch.is_some() || !stage_marks.all(looks_like_trigger) {
            return Ok(());
        }
        let stages = stage_spans(self.marks, self.unit);
        let uneven_steps = || {
            stage_steps(&stages).filter(|step| {
                !is_multiple(step.interval, Time::EPOCH)
                    && !is_multiple(step.interval, Time::from_secs(20))
            })
        };
        if let Some(step) = uneven_steps().next()
            && 5 * uneven_steps().count() > stages.len()
        {
            return Err(ReadProblem::Uneven { at: step.later.position, gap: step.interval });
        }
        if stages.len() == 1 && self.marks.len() > 1 {
            return Err(ReadProblem::NoStages);
        }
        Ok(())
    }
}

fn looks_like_trigger(mark: &ScoringMark) -> bool {
    mark.text.len() <= 3
        && mark.text.starts_with(['S', 's', 'R', 'r'])
        && !mark.text.eq_ignore_ascii_case("rem")
        && mark.length.given() < Some(GRID_STEP)
        && mark.length != StatedLength::UntilNext
}
