//! Which of a table's columns has the stages.

use std::collections::BTreeSet;

use hypnolens_core::scoring::{Label, parse_label};
use hypnolens_core::warning::WarningCode;

use super::layout::{Content, Layout};
use super::names::Role;
use crate::exchange::bids::Sidecar;
use crate::exchange::codes::number;
use crate::exchange::fault::ReadProblem;
use crate::exchange::reader::Reader;

/// The Wisconsin Sleep Cohort's columns: a person's stages, and a program's.
pub const WISCONSIN: [&str; 2] = ["User-Defined Stage", "CAST-Defined Stage"];

impl Layout<'_> {
    /// The column of stages: the user's choice, or the only one that can be.
    pub fn stage_column(
        &self,
        sidecar: &Sidecar,
        reader: &mut Reader,
    ) -> Result<usize, ReadProblem> {
        let chosen = reader.options.column.as_deref().map(str::trim);
        let named = |name: &str| {
            self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))
        };
        let numbered = |name: &str| {
            name.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < self.columns.len())
        };
        if let Some(column) = chosen.and_then(|name| named(name).or(numbered(name))) {
            return Ok(column);
        }
        if let Some(column) = named(WISCONSIN[0]) {
            return Ok(column);
        }
        let (mut columns, are_numbers) = self.candidates(sidecar, reader);
        let labels = |column: usize| self.texts(column).map(|text| parse_label(text).ok_or(text));
        columns.dedup_by(|later, earlier| labels(*later).eq(labels(*earlier)));
        if columns.is_empty() {
            return Err(ReadProblem::NoStages);
        }
        let names = columns.iter().map(|&column| self.columns[column].name.clone()).collect();
        let column = columns[reader.choose(names, are_numbers)?];
        if self.columns.len() > 1
            && (chosen.is_some() || are_numbers && self.columns[column].role.is_none())
        {
            reader.warn(
                WarningCode::LayoutAssumed,
                format_args!("the stages were taken from column {}", self.columns[column].name),
            );
        }
        Ok(column)
    }

    /// The likeliest columns of stages, and whether they hold numbers.
    fn candidates(&self, sidecar: &Sidecar, reader: &Reader) -> (Vec<usize>, bool) {
        if self.columns.len() == 1 {
            return (vec![0], false);
        }
        if self.column(Role::Group).is_some()
            && let Some(names) = self
                .with_role(Role::Event)
                .find(|&column| self.columns[column].name.eq_ignore_ascii_case("name"))
        {
            return (vec![names], false);
        }
        let free = (0..self.columns.len()).filter(|&column| {
            matches!(self.columns[column].role, None | Some(Role::Stage | Role::Event))
        });
        let tallies: Vec<_> =
            free.map(|column| (column, Tally::of(self.texts(column), reader))).collect();
        let role = |column: usize| self.columns[column].role;
        let is_timed = self.column(Role::Start).is_some();
        let is_words = |column: usize, tally: &Tally| {
            self.columns[column].content == Content::Stage || tally.stages > 0
        };
        /// What a column must be like, and whether it then holds numbers.
        type Test<'t> = (&'t dyn Fn(usize, &Tally) -> bool, bool);
        // A few words in a column of remarks may be those of stages.
        let is_full = |column: usize| {
            2 * self.texts(column).filter(|text| text.is_empty()).count() < self.rows.len()
        };
        let is_often_stage = |column: usize| {
            let sample = self.texts(column).step_by(self.rows.len() / 1000 + 1);
            let stages = sample.clone().filter(|text| parse_label(text).flatten().is_some());
            self.column(Role::Stage).is_none()
                || is_full(column) && 8 * stages.count() >= sample.count()
        };
        let is_explained = |column: usize| {
            let codes = sidecar.codes(&self.columns[column].name);
            !codes.is_empty() && self.texts(column).any(|text| codes.get(text).flatten().is_some())
        };
        let tests: [Test; 12] = [
            // RemLogic gives the stage beside every event, and has the epochs among the events.
            (
                &|column, tally| {
                    is_timed
                        && role(column) == Some(Role::Event)
                        && tally.stages > 1
                        && is_often_stage(column)
                },
                false,
            ),
            (&|column, tally| role(column) == Some(Role::Stage) && is_words(column, tally), false),
            (&|column, tally| tally.stages > 2 && is_full(column) && is_often_stage(column), false),
            (
                &|column, tally| {
                    (role(column) == Some(Role::Stage) && tally.codes > 0) || is_explained(column)
                },
                true,
            ),
            (&|column, tally| tally.stages > 1 && is_full(column), false),
            (
                &|column, tally| is_timed && role(column).is_some() && tally.codes_among_words > 1,
                true,
            ),
            (
                &|column, tally| {
                    tally.stages > 0
                        && (self.columns[column].content == Content::Stage
                            || role(column) == Some(Role::Event) && is_full(column))
                },
                false,
            ),
            (&|_, tally| tally.codes > 2, true),
            (
                &|column, tally| {
                    self.columns[column].content == Content::Stage
                        || role(column) == Some(Role::Stage)
                        || role(column) == Some(Role::Event) && tally.has_labels
                },
                false,
            ),
            (&|_, tally| is_timed && tally.codes_among_words > 2, true),
            (&|_, tally| tally.stages > 0 && is_timed, false),
            (&|_, tally| tally.codes > 0, true),
        ];
        let passing = |(test, are_numbers): Test| {
            let columns: Vec<_> = tallies
                .iter()
                .filter(|(column, tally)| test(*column, tally))
                .map(|(column, _)| *column)
                .collect();
            (!columns.is_empty()).then_some((columns, are_numbers))
        };
        tests.into_iter().find_map(passing).unwrap_or_default()
    }
}

/// How many different stages a column names, or how many codes it has if it has nothing else.
struct Tally {
    stages: usize,
    codes: usize,
    /// The same if it has words too, such as events.
    codes_among_words: usize,
    /// Perhaps only those for "not scored".
    has_labels: bool,
}

impl Tally {
    fn of<'a>(texts: impl Iterator<Item = &'a str>, reader: &Reader) -> Self {
        const MAX_CODES: usize = 14;
        let mut distinct = BTreeSet::new();
        for text in texts.filter(|text| text.len() <= 40) {
            // Beyond so many, the stages among them must not be missed.
            if distinct.len() < 2000 || distinct.len() < 4000 && parse_label(text).is_some() {
                distinct.insert(text);
            }
        }
        let label = |text: &&str| -> Label {
            parse_label(text)
                .or_else(|| reader.options.codes.get(text).filter(|_| number(text).is_none()))?
        };
        let stages: BTreeSet<_> =
            distinct.iter().filter_map(label).map(|stage| stage.index()).collect();
        let has_labels = distinct.iter().any(|text| parse_label(text).is_some());
        distinct.retain(|text| !text.is_empty() && parse_label(text).is_none());
        let is_code = |text: &&str| {
            number(text).is_some_and(|code| {
                code.fract() == 0.0
                    && (code.abs() < 20.0 || reader.options.codes.get(text).is_some())
            })
        };
        let count = distinct.len();
        distinct.retain(|text| number(text).is_some());
        let are_codes = distinct.len() <= MAX_CODES && distinct.iter().all(is_code);
        let codes_among_words = if are_codes { distinct.len() } else { 0 };
        let codes = if codes_among_words == count { count } else { 0 };
        Self { stages: stages.len(), codes, codes_among_words, has_labels }
    }
}
