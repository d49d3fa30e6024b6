//! Reads tables whose rows have times or epoch numbers, with stages alone or among events.

use std::collections::{BTreeSet, HashMap, HashSet};

use hypnolens_core::scoring::words::{is_among, plain_words};
use hypnolens_core::scoring::{self, Hypnogram, ReviewStatus, parse_label};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::layout::TableColumn;
use super::names::ColumnRole;
use super::times::{self, RowTimes, StageRows};
use super::{StageTable, is_blank, is_missing};
use crate::exchange::codes::StageCodes;
use crate::exchange::error::ReadProblem;
use crate::exchange::events;
use crate::exchange::mixed::{MarkClass, ScoringMark};
use crate::exchange::reader::ScoringReader;
use crate::exchange::spacing::{is_near, most_common_length};
use crate::exchange::spans::StatedLength;

/// At most this many different texts are remembered, to bound the memory for millions of rows.
pub(super) const MAX_CACHED_TEXTS: usize = 10_000;
const CHANNEL_HEADINGS: &str = "channel channels chan ch signal input signallocation";
const SCORER_HEADINGS: &str = "scorer rater expert annotator";
/// A column with more different names than this does not name scorers.
const MAX_SCORERS: usize = 50;

impl<'a> StageTable<'a> {
    /// Reads a table that has a column of times, durations or epoch numbers.
    pub(super) fn read_timed(
        mut self,
        reader: &mut ScoringReader,
    ) -> Result<Hypnogram, ReadProblem> {
        let is_mixed = self.may_mix_stages_and_events(reader);
        self.drop_untimed_events(reader);
        let scorer = if is_mixed { self.keep_one_scorer(reader)? } else { None };
        let classes = if is_mixed {
            self.classes_by_group_column(reader)?
        } else {
            self.read_labels(reader)?.into_iter().map(MarkClass::Stage).collect()
        };
        let stage_rows = self.find_stage_rows(&classes, reader);
        let times = times::read(&self.layout, &stage_rows, reader)?;
        let RowTimes { origin, is_placed, .. } = times;
        let mut marks = self.build_marks(times, classes);
        if !is_mixed {
            self.convert_event_rows(&mut marks);
            self.warn_of_unread_events(reader, |index| !marks[index].is_event());
            self.check_order(&marks, is_placed)?;
            if !self.layout.has(ColumnRole::Start) && self.layout.has(ColumnRole::Epoch) {
                self.check_numbered_row_length(&marks, reader)?;
            } else {
                self.discard_unrelated_durations(&mut marks, &stage_rows, reader);
            }
        }

        let mut hypnogram = reader.hypnogram_from_marks(origin, marks, "line", &self.legend)?;
        if let Some(scorer) = scorer {
            hypnogram.name = format!("{} {scorer}", hypnogram.name);
        }
        if !is_placed {
            hypnogram.timing = None;
        }
        Ok(hypnogram)
    }

    /// Makes a mark of each data row. It consumes its inputs, as a large table needs the memory.
    fn build_marks(&self, times: RowTimes, classes: Vec<MarkClass>) -> Vec<ScoringMark<'a>> {
        let cells = self.layout.cells;
        let channel_column = self.column_headed(CHANNEL_HEADINGS);
        let status_column = self.column_headed("status");
        let mut marks = Vec::with_capacity(self.layout.rows.len());
        for (index, &row) in self.layout.rows.iter().enumerate() {
            let text = cells.get(row, self.stage_column);
            let line = cells.line_number(row) as u32;
            let mut mark = ScoringMark::new(times.onsets[index], times.duration(index), text, line);
            mark.class = classes[index];
            let channel = channel_column.map_or("", |column| cells.get(row, column));
            if !is_missing(channel) {
                mark.channel = channel;
            }
            mark.is_proposed = status_column
                .is_some_and(|column| cells.get(row, column) == ReviewStatus::Proposed.name());
            marks.push(mark);
        }
        marks
    }

    /// Finds the first column whose whole name is among the space-separated `headings`.
    fn column_headed(&self, headings: &str) -> Option<usize> {
        let mut columns = self.layout.columns.iter();
        columns.position(|column| is_among(&plain_words(&column.name).concat(), headings))
    }

    /// Keeps only the chosen scorer's rows in a table of events alone, where several scorers'
    /// events would count twice. Returns that scorer's name if there was a choice.
    fn keep_one_scorer(&mut self, reader: &ScoringReader) -> Result<Option<String>, ReadProblem> {
        let names_scorers = |column: &TableColumn| {
            plain_words(&column.name).iter().any(|word| is_among(word, SCORER_HEADINGS))
        };
        let Some(column) = self.layout.columns.iter().position(names_scorers) else {
            return Ok(None);
        };
        if !reader.options.takes_events_alone
            || self.stage_texts().any(|text| self.known_label(text, reader).is_some())
        {
            return Ok(None);
        }
        let scorers: BTreeSet<_> = self.layout.texts(column).collect();
        if !(2..=MAX_SCORERS).contains(&scorers.len()) {
            return Ok(None);
        }
        let scorers: Vec<_> = scorers.into_iter().map(str::to_owned).collect();
        let chosen = &scorers[reader.choose_scoring(&scorers, false)?];
        let cells = self.layout.cells;
        self.layout.rows.retain(|&row| cells.get(row, column) == chosen);
        Ok(Some(chosen.clone()))
    }

    /// Whether the column of stages may hold events too.
    fn may_mix_stages_and_events(&self, reader: &ScoringReader) -> bool {
        if !self.layout.has(ColumnRole::Start) {
            return false;
        }
        let mut seen = HashSet::new();
        let mut distinct_texts =
            self.stage_texts().filter(|text| seen.len() < MAX_CACHED_TEXTS && seen.insert(*text));
        match self.layout.columns[self.stage_column].role {
            Some(ColumnRole::Event) => true,
            Some(ColumnRole::Stage) => distinct_texts.any(|text| {
                reader.options.codes.is_event(text)
                    || (parse_label(text).is_none() && events::is_event_or_note(text))
            }),
            _ => {
                self.layout.length_column().is_some()
                    || distinct_texts
                        .any(|text| !is_blank(text) && self.known_label(text, reader).is_none())
            }
        }
    }

    /// Leaves out events with no onset, which BIDS allows. A stage with none is an error later.
    fn drop_untimed_events(&mut self, reader: &mut ScoringReader) {
        let cells = self.layout.cells;
        let start_columns: Vec<_> = self.layout.columns_with(ColumnRole::Start).collect();
        if start_columns.is_empty() {
            return;
        }
        let is_untimed_event = |&row: &usize| {
            let text = cells.get(row, self.stage_column);
            start_columns.iter().all(|&column| is_missing(cells.get(row, column)))
                && (is_missing(text)
                    || (self.known_label(text, reader).is_none() && text.len() > 1))
        };
        let untimed: Vec<_> = self.layout.rows.iter().copied().filter(is_untimed_event).collect();
        if untimed.is_empty() || untimed.len() == self.layout.rows.len() {
            return;
        }
        self.layout.rows.retain(|row| untimed.binary_search(row).is_err());
        let events = scoring::format_count(untimed.len(), "event");
        let at = cells.position(untimed[0]);
        let text = format!("{events} with no onset could not be kept. The first is on {at}");
        reader.warn(WarningCode::EventsLeftOut, text);
    }

    /// Classifies the rows by Snooz's "group" column. Without one, they are all undecided.
    fn classes_by_group_column(
        &self,
        reader: &ScoringReader,
    ) -> Result<Vec<MarkClass>, ReadProblem> {
        let layout = &self.layout;
        let says_stage = |text: &str| text.eq_ignore_ascii_case("stage");
        let group_column =
            layout.column(ColumnRole::Group).filter(|&column| layout.texts(column).any(says_stage));
        let Some(group_column) = group_column else {
            return Ok(vec![MarkClass::Undecided; layout.rows.len()]);
        };
        let rk_codes = StageCodes::rechtschaffen_kales();
        let mut classes = vec![MarkClass::Event; layout.rows.len()];
        for (index, text) in self.stage_texts().enumerate() {
            if says_stage(layout.text(index, group_column)) {
                let label = reader.require_label(text, layout.position(index), &rk_codes)?;
                classes[index] = MarkClass::Stage(label);
            }
        }
        Ok(classes)
    }

    /// Finds the rows that are known to be stages.
    fn find_stage_rows(&self, classes: &[MarkClass], reader: &ScoringReader) -> StageRows {
        let mut cache = HashMap::new();
        let mut names_stage = |text: &'a str| {
            if let Some(&is_stage) = cache.get(text) {
                return is_stage;
            }
            let is_stage = self.known_label(text, reader).flatten().is_some();
            if cache.len() < MAX_CACHED_TEXTS {
                cache.insert(text, is_stage);
            }
            is_stage
        };
        let mut indices = Vec::new();
        let mut repeats = 0;
        let mut previous_text = "";
        for (index, (text, class)) in self.stage_texts().zip(classes).enumerate() {
            let is_stage = match class {
                MarkClass::Undecided => names_stage(text),
                MarkClass::Stage(_) => !is_missing(text),
                MarkClass::Event | MarkClass::Trigger => false,
            };
            if is_stage {
                indices.push(index);
                repeats += usize::from(text == previous_text);
                previous_text = text;
            }
        }
        StageRows { often_repeat: indices.len() > 4 && 4 * repeats >= indices.len(), indices }
    }

    /// Refuses stages that are not in time order. Only an exact repeat may share a real onset.
    fn check_order(&self, marks: &[ScoringMark], is_placed: bool) -> Result<(), ReadProblem> {
        let stages = marks.iter().enumerate().filter(|(_, mark)| !mark.is_event());
        for ((_, previous), (index, mark)) in stages.clone().zip(stages.skip(1)) {
            let is_repeat = is_placed && mark.class == previous.class;
            if mark.onset < previous.onset || (mark.onset == previous.onset && !is_repeat) {
                return Err(ReadProblem::OutOfOrder(self.layout.position(index)));
            }
        }
        Ok(())
    }

    /// Checks the length of evenly numbered rows, which say no more about it than a bare list.
    fn check_numbered_row_length(
        &self,
        marks: &[ScoringMark],
        reader: &mut ScoringReader,
    ) -> Result<(), ReadProblem> {
        let is_even = marks
            .windows(2)
            .all(|pair| pair[1].onset - pair[0].onset == marks[1].onset - marks[0].onset);
        if !is_even {
            return Ok(());
        }
        let labels: Vec<_> = marks.iter().map(|mark| mark.label().flatten()).collect();
        self.check_row_length(&labels, reader)
    }

    /// Discards durations that disagree with the spacing of a table that has a row for each epoch.
    /// They may be those of something else, such as the epoch's apnoeas.
    fn discard_unrelated_durations(
        &self,
        marks: &mut [ScoringMark],
        stage_rows: &StageRows,
        reader: &mut ScoringReader,
    ) {
        let is_two_rows = marks.len() == 2;
        if !(stage_rows.often_repeat || (is_two_rows && self.layout.has(ColumnRole::Epoch))) {
            return;
        }
        let stages = || marks.iter().filter(|mark| !mark.is_event());
        let intervals =
            || stages().zip(stages().skip(1)).map(|(mark, next)| next.onset - mark.onset);
        let Some(spacing) = most_common_length(intervals()) else { return };
        if !(Time::from_secs(20)..=Time::EPOCH * 2).contains(&spacing) {
            return;
        }
        let agreeing = stages().zip(intervals()).filter(|(mark, interval)| {
            mark.length.given().is_some_and(|length| is_near(length, *interval))
        });
        if 2 * agreeing.count() >= intervals().count() {
            return;
        }

        if let Some(column) = self.layout.length_column()
            && stages().any(|mark| mark.length.given() > Some(Time::SECOND))
        {
            let name = &self.layout.columns[column].name;
            let text = format!(
                "its rows are {spacing} s apart, which its column {name} does not agree with. \
                 That column was not used"
            );
            reader.warn(WarningCode::EpochLength, text);
        }
        let length = if is_two_rows {
            StatedLength::Given(spacing.min(Time::EPOCH))
        } else {
            StatedLength::Unstated
        };
        for mark in marks.iter_mut().filter(|mark| !mark.is_event()) {
            mark.length = length;
        }
    }
}
