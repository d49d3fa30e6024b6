//! Chooses which of a table's columns has the stages.

use std::collections::BTreeSet;

use hypnolens_core::scoring::{Label, parse_label};
use hypnolens_core::warning::WarningCode;

use super::cell_types::CellType;
use super::layout::TableLayout;
use super::names::ColumnRole;
use crate::exchange::bids::BidsSidecar;
use crate::exchange::codes::{StageCodes, parse_number};
use crate::exchange::error::ReadProblem;
use crate::exchange::reader::ScoringReader;

/// The Wisconsin Sleep Cohort's columns: a person's stages, and then a program's.
pub const WISCONSIN_COLUMNS: [&str; 2] = ["User-Defined Stage", "CAST-Defined Stage"];

/// The signs that a column holds the stages, from the strongest to the weakest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum StageEvidence {
    /// RemLogic gives the stage beside every event, but has the epochs in its column of events.
    StagesAmongTimedEvents,
    StageHeadingOverNames,
    ThreeStageNames,
    /// Its heading says "stage" and it holds numbers, or a BIDS sidecar explains its values.
    ExplainedNumbers,
    TwoStageNames,
    NumbersAmongTimedEvents,
    OneStageName,
    ThreeNumbers,
    /// Its heading or its cells suggest stages, though perhaps no epoch is scored.
    NothingScored,
    ThreeNumbersAmongWords,
    AnyTimedStageName,
    AnyNumber,
}

impl StageEvidence {
    fn rests_on_numbers(self) -> bool {
        matches!(
            self,
            Self::ExplainedNumbers
                | Self::NumbersAmongTimedEvents
                | Self::ThreeNumbers
                | Self::ThreeNumbersAmongWords
                | Self::AnyNumber
        )
    }
}

/// The columns that are equally likely to hold the stages.
struct StageCandidates {
    columns: Vec<usize>,
    are_numbers: bool,
}

impl TableLayout<'_> {
    /// Returns the column of stages: the user's choice, or the only likely one.
    pub fn choose_stage_column(
        &self,
        sidecar: &BidsSidecar,
        reader: &mut ScoringReader,
    ) -> Result<usize, ReadProblem> {
        let requested = reader.options.column.as_deref().map(str::trim);
        let settled = requested
            .and_then(|name| self.column_named(name).or(self.column_numbered(name)))
            .or(self.column_named(WISCONSIN_COLUMNS[0]));
        if let Some(column) = settled {
            return Ok(column);
        }

        let StageCandidates { mut columns, are_numbers } =
            self.stage_candidates(sidecar, &reader.options.codes);
        columns.dedup_by(|later, earlier| self.have_same_stages(*later, *earlier));
        let names: Vec<_> =
            columns.iter().map(|&column| self.columns[column].name.clone()).collect();
        let choice = reader.choose_scoring(&names, are_numbers)?;
        let column = columns[choice];
        let is_guess = requested.is_some() || (are_numbers && self.columns[column].role.is_none());
        if is_guess && self.columns.len() > 1 {
            let text = format!("the stages were taken from column {}", names[choice]);
            reader.warn(WarningCode::LayoutAssumed, text);
        }
        Ok(column)
    }

    fn column_named(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// The column with a number that counts from 1.
    fn column_numbered(&self, number: &str) -> Option<usize> {
        let column = number.parse::<usize>().ok()?.checked_sub(1)?;
        (column < self.columns.len()).then_some(column)
    }

    /// Whether two columns agree in every row, however they spell the stages.
    fn have_same_stages(&self, column: usize, other: usize) -> bool {
        self.texts(column).zip(self.texts(other)).all(|(text, other_text)| {
            text == other_text
                || parse_label(text).is_some_and(|label| parse_label(other_text) == Some(label))
        })
    }

    /// Finds the columns that show the strongest sign of holding the stages.
    fn stage_candidates(&self, sidecar: &BidsSidecar, user_codes: &StageCodes) -> StageCandidates {
        if self.columns.len() == 1 {
            return StageCandidates { columns: vec![0], are_numbers: false };
        }
        // Snooz has its stages and its events under "name".
        let is_headed_name =
            |&column: &usize| self.columns[column].name.eq_ignore_ascii_case("name");
        if self.has(ColumnRole::Group)
            && let Some(column) = self.columns_with(ColumnRole::Event).find(is_headed_name)
        {
            return StageCandidates { columns: vec![column], are_numbers: false };
        }
        let evidence: Vec<_> = (0..self.columns.len())
            .map(|column| self.stage_evidence(column, sidecar, user_codes))
            .collect();
        let strongest = evidence.iter().flatten().min().copied();
        let is_strongest = |&column: &usize| strongest.is_some() && evidence[column] == strongest;
        StageCandidates {
            columns: (0..self.columns.len()).filter(is_strongest).collect(),
            are_numbers: strongest.is_some_and(StageEvidence::rests_on_numbers),
        }
    }

    /// Finds the strongest sign that one column holds the stages.
    fn stage_evidence(
        &self,
        column: usize,
        sidecar: &BidsSidecar,
        user_codes: &StageCodes,
    ) -> Option<StageEvidence> {
        let role = self.columns[column].role;
        if !matches!(role, None | Some(ColumnRole::Stage | ColumnRole::Event)) {
            return None;
        }
        let values = DistinctValues::count(self.texts(column), user_codes);
        let is_timed = self.has(ColumnRole::Start);
        let is_headed_stage = role == Some(ColumnRole::Stage);
        let is_headed_event = role == Some(ColumnRole::Event);
        let is_mostly_stages = self.columns[column].cell_type == CellType::Stage;
        // A mostly empty column of remarks may have a few words that are names of stages.
        let is_full = self.is_mostly_filled(column);
        let is_unrivalled =
            || !self.has(ColumnRole::Stage) || (is_full && self.often_names_stages(column));

        if is_timed && is_headed_event && values.stages > 1 && is_unrivalled() {
            Some(StageEvidence::StagesAmongTimedEvents)
        } else if is_headed_stage && (is_mostly_stages || values.stages > 0) {
            Some(StageEvidence::StageHeadingOverNames)
        } else if values.stages > 2 && is_full && is_unrivalled() {
            Some(StageEvidence::ThreeStageNames)
        } else if (is_headed_stage && values.codes_alone > 0)
            || self.is_explained_by(sidecar, column)
        {
            Some(StageEvidence::ExplainedNumbers)
        } else if values.stages > 1 && is_full {
            Some(StageEvidence::TwoStageNames)
        } else if is_timed && role.is_some() && values.codes > 1 {
            Some(StageEvidence::NumbersAmongTimedEvents)
        } else if values.stages > 0 && (is_mostly_stages || (is_headed_event && is_full)) {
            Some(StageEvidence::OneStageName)
        } else if values.codes_alone > 2 {
            Some(StageEvidence::ThreeNumbers)
        } else if is_mostly_stages || is_headed_stage || (is_headed_event && values.has_labels) {
            Some(StageEvidence::NothingScored)
        } else if is_timed && values.codes > 2 {
            Some(StageEvidence::ThreeNumbersAmongWords)
        } else if is_timed && values.stages > 0 {
            Some(StageEvidence::AnyTimedStageName)
        } else if values.codes_alone > 0 {
            Some(StageEvidence::AnyNumber)
        } else {
            None
        }
    }

    fn is_mostly_filled(&self, column: usize) -> bool {
        2 * self.texts(column).filter(|text| text.is_empty()).count() < self.rows.len()
    }

    /// Whether at least one in eight of a column's cells names a stage.
    fn often_names_stages(&self, column: usize) -> bool {
        let sample = self.texts(column).step_by(self.rows.len() / 1000 + 1);
        let stages = sample.clone().filter(|text| parse_label(text).flatten().is_some());
        8 * stages.count() >= sample.count()
    }

    /// Whether the sidecar says that one of a column's values is a stage.
    fn is_explained_by(&self, sidecar: &BidsSidecar, column: usize) -> bool {
        let codes = sidecar.codes(&self.columns[column].name);
        !codes.is_empty() && self.texts(column).any(|text| codes.get(text).flatten().is_some())
    }
}

/// Counts of the different values in a column.
struct DistinctValues {
    /// How many different stages it names.
    stages: usize,
    /// How many different numbers it has, or 0 unless they could all be codes for stages.
    codes: usize,
    /// The same as `codes`, but 0 if it also has words that are no stages, such as events.
    codes_alone: usize,
    /// Whether it has any label, if only one for "not scored".
    has_labels: bool,
}

impl DistinctValues {
    fn count<'a>(texts: impl Iterator<Item = &'a str>, user_codes: &StageCodes) -> Self {
        const MAX_CODES: usize = 14;
        const MAX_TEXTS: usize = 2000;
        let mut distinct = BTreeSet::new();
        for text in texts.filter(|text| text.len() <= 40) {
            // Labels get extra room, so that stages among many different notes are not missed.
            if distinct.len() < MAX_TEXTS
                || (distinct.len() < 2 * MAX_TEXTS && parse_label(text).is_some())
            {
                distinct.insert(text);
            }
        }
        let named_stage = |text: &&str| -> Label {
            parse_label(text)
                .or_else(|| user_codes.get(text).filter(|_| parse_number(text).is_none()))?
        };
        let stages: BTreeSet<_> =
            distinct.iter().filter_map(named_stage).map(|stage| stage.index()).collect();
        let has_labels = distinct.iter().any(|text| parse_label(text).is_some());

        let (numbers, words): (Vec<&str>, Vec<&str>) = distinct
            .into_iter()
            .filter(|text| !text.is_empty() && parse_label(text).is_none())
            .partition(|text| parse_number(text).is_some());
        let could_be_code = |text: &&str| {
            parse_number(text).is_some_and(|code| {
                code.fract() == 0.0 && (code.abs() < 20.0 || user_codes.get(text).is_some())
            })
        };
        let are_codes = numbers.len() <= MAX_CODES && numbers.iter().all(could_be_code);
        let codes = if are_codes { numbers.len() } else { 0 };
        let codes_alone = if words.is_empty() { codes } else { 0 };
        Self { stages: stages.len(), codes, codes_alone, has_labels }
    }
}
