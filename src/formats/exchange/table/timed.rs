//! Tables whose rows have times or numbers, with stages alone or among events.

use std::collections::{BTreeSet, HashMap, HashSet};

use hypnolens_core::scoring::ReviewStatus;
use hypnolens_core::scoring::words::{is_among, is_vague, plain_words};
use hypnolens_core::scoring::{self, Hypnogram, Label, parse_label};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::layout::Column;
use super::names::Role;
use super::times::{self, Stages, Times};
use super::{Table, is_blank};
use crate::exchange::codes::Codes;
use crate::exchange::events;
use crate::exchange::fault::ReadProblem;
use crate::exchange::mixed::{Hint, Mark};
use crate::exchange::pace::{commonest, is_near, off_beat};
use crate::exchange::reader::Reader;
use crate::exchange::stretches::Length;

/// So many different texts are remembered, which bounds the memory for a table of millions.
const REMEMBERED: usize = 10_000;

fn is_missing(text: &str) -> bool {
    is_blank(text)
        || ["n/a", "na", "nan", "#n/a"].iter().any(|none| none.eq_ignore_ascii_case(text))
}

impl<'a> Table<'a> {
    pub(super) fn timed(mut self, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
        let is_mixed = self.is_mixed(reader);
        self.drop_untimed_events(reader);
        let scorer = if is_mixed { self.keep_one_scorer(reader)? } else { None };
        let (cells, rows) = (self.layout.cells, &self.layout.rows);
        let hints = if is_mixed {
            self.hints_by_group(reader)?
        } else {
            self.labels(reader)?.into_iter().map(Hint::Stage).collect()
        };
        let stages = self.stages(&hints, reader);
        let Times { origin, onsets, durations, is_placed } =
            times::read(&self.layout, &stages, reader)?.ok_or(ReadProblem::NoStages)?;
        let [channels, statuses] =
            ["channel channels chan ch signal input signallocation", "status"].map(|names| {
                self.layout
                    .columns
                    .iter()
                    .position(|own| is_among(&plain_words(&own.name).concat(), names))
            });
        let mark = |(place, &row): (usize, &usize)| {
            let (length, line) = (durations.get(place).copied().flatten(), cells.at(row).1 as u32);
            let mark = Mark::new(onsets[place], length, cells.get(row, self.column), line);
            let cell = |column: Option<usize>| {
                column.map(|own| cells.get(row, own)).filter(|text| !is_missing(text))
            };
            let is_proposed = cell(statuses) == Some(ReviewStatus::Proposed.name());
            Mark {
                hint: hints[place],
                channel: cell(channels).unwrap_or(mark.channel),
                is_proposed,
                ..mark
            }
        };
        let mut marks = Vec::from_iter(rows.iter().enumerate().map(mark));
        drop((onsets, durations, hints));
        if !is_mixed {
            self.find_event_rows(&mut marks);
            self.mention_unread_events(reader, |place| marks[place].hint != Hint::Event);
            self.check_order(&marks, is_placed)?;
            self.settle_lengths(&mut marks, &stages, reader)?;
        }
        let hypnogram = reader.marks(origin, marks, "line", &self.codes)?;
        Ok(Hypnogram {
            name: scorer.map_or(hypnogram.name.clone(), |own| format!("{} {own}", hypnogram.name)),
            timing: hypnogram.timing.filter(|_| is_placed),
            ..hypnogram
        })
    }

    /// A table of events alone may have those of several scorers, which would count twice. Gives the chosen one's name.
    fn keep_one_scorer(&mut self, reader: &Reader) -> Result<Option<String>, ReadProblem> {
        const MAX_SCORERS: usize = 50;
        let is_of_scorers = |own: &Column| {
            plain_words(&own.name)
                .iter()
                .any(|word| is_among(word, "scorer rater expert annotator"))
        };
        let Some(column) = self.layout.columns.iter().position(is_of_scorers).filter(|_| {
            reader.options.takes_events_alone
                && self.texts().all(|text| self.label_of(text, reader).is_none())
        }) else {
            return Ok(None);
        };
        let names = BTreeSet::from_iter(self.layout.texts(column));
        if !(2..=MAX_SCORERS).contains(&names.len()) {
            return Ok(None);
        }
        let names = Vec::from_iter(names.into_iter().map(str::to_owned));
        let (chosen, cells) = (&names[reader.choose(names.clone(), false)?], self.layout.cells);
        self.layout.rows.retain(|&row| cells.get(row, column) == chosen);
        Ok(Some(chosen.clone()))
    }

    /// Whether the column of stages may have events too.
    fn is_mixed(&self, reader: &Reader) -> bool {
        let mut seen = HashSet::new();
        let is_event = |text: &str| {
            reader.options.codes.is_event(text)
                || parse_label(text).is_none() && events::is_known(text)
        };
        let mut others = self.texts().filter(|text| seen.len() < REMEMBERED && seen.insert(*text));
        let has_lengths =
            self.layout.column(Role::Duration).or(self.layout.column(Role::End)).is_some();
        let is_stage = |text: &str| is_blank(text) || self.label_of(text, reader).is_some();
        self.layout.column(Role::Start).is_some()
            && match self.layout.columns[self.column].role {
                Some(Role::Stage) => others.any(is_event),
                Some(Role::Event) => true,
                _ => has_lengths || !others.all(is_stage),
            }
    }

    fn label_of(&self, text: &str, reader: &Reader) -> Option<Label> {
        self.codes
            .get(text)
            .or_else(|| reader.options.codes.get(text))
            .or_else(|| parse_label(text))
    }

    /// BIDS allows a row with no onset. If it is a stage, reading its time fails.
    fn drop_untimed_events(&mut self, reader: &mut Reader) {
        let (cells, mut rows) = (self.layout.cells, std::mem::take(&mut self.layout.rows));
        let starts = Vec::from_iter(self.layout.with_role(Role::Start));
        let is_untimed = |&row: &usize| {
            let text = cells.get(row, self.column);
            !starts.is_empty()
                && starts.iter().all(|&column| is_missing(cells.get(row, column)))
                && (is_missing(text) || self.label_of(text, reader).is_none() && text.len() > 1)
        };
        let count = rows.iter().filter(|row| is_untimed(row)).count();
        if let Some(&first) = rows.iter().find(|row| is_untimed(row)).filter(|_| count < rows.len())
        {
            rows.retain(|row| !is_untimed(row));
            reader.warn(
                WarningCode::EventsLeftOut,
                format_args!(
                    "{} with no onset could not be kept. The first is on {}",
                    scoring::count(count, "event"),
                    cells.at(first)
                ),
            );
        }
        self.layout.rows = rows;
    }

    /// Snooz has a column that tells its stages from its events.
    fn hints_by_group(&self, reader: &Reader) -> Result<Vec<Hint>, ReadProblem> {
        let (cells, rk) = (self.layout.cells, Codes::rk());
        let is_stage = |text: &str| text.eq_ignore_ascii_case("stage");
        let group =
            self.layout.column(Role::Group).filter(|&group| self.layout.texts(group).any(is_stage));
        let hint = |&row: &usize| {
            Ok(match group.map(|group| is_stage(cells.get(row, group))) {
                Some(true) => {
                    Hint::Stage(reader.label(cells.get(row, self.column), cells.at(row), &rk)?)
                }
                Some(false) => Hint::Event,
                None => Hint::None,
            })
        };
        self.layout.rows.iter().map(hint).collect()
    }

    fn stages(&self, hints: &[Hint], reader: &Reader) -> Stages {
        let (mut known, mut places, mut repeats, mut previous) =
            (HashMap::new(), Vec::new(), 0, "");
        for (place, (text, hint)) in self.texts().zip(hints).enumerate() {
            let is_stage = match (hint, known.get(text)) {
                (Hint::None, Some(&is_stage)) => is_stage,
                (Hint::None, None) => {
                    let is_stage = self.label_of(text, reader).flatten().is_some();
                    known.extend((known.len() < REMEMBERED).then_some((text, is_stage)));
                    is_stage
                }
                _ => matches!(hint, Hint::Stage(_)) && !is_missing(text),
            };
            if is_stage {
                places.push(place);
                (repeats, previous) = (repeats + usize::from(text == previous), text);
            }
        }
        Stages { repeat: places.len() > 4 && 4 * repeats >= places.len(), places }
    }

    fn event_columns(&self) -> impl Iterator<Item = usize> {
        self.layout.with_role(Role::Event).filter(|&column| column != self.column)
    }

    /// Where stages and events have a column each, an event's row has no stage, or only tells in
    /// which it lies. It then begins within an epoch, or with another row.
    fn find_event_rows(&self, marks: &mut [Mark<'a>]) {
        let Some(column) =
            self.event_columns().next().filter(|_| self.layout.column(Role::Start).is_some())
        else {
            return;
        };
        let name = |place: usize| self.layout.cells.get(self.layout.rows[place], column);
        let staged =
            Vec::from_iter((0..marks.len()).filter(|&place| !is_missing(marks[place].text)));
        // Such as "sleep stage" in every epoch's row.
        let mut counts = HashMap::new();
        staged
            .iter()
            .take(REMEMBERED)
            .for_each(|&place| *counts.entry(name(place)).or_insert(0) += 1);
        let is_usual = |text: &str| {
            !events::is_known(text)
                && counts.get(text).is_some_and(|count| 5 * count > staged.len().min(REMEMBERED))
        };
        let is_plain = |place: usize| {
            is_missing(name(place))
                || is_usual(name(place))
                || parse_label(name(place)).is_some() && !is_vague(name(place))
        };
        let plain = Vec::from_iter(
            staged.iter().filter(|&&place| is_plain(place)).map(|&place| marks[place].onset),
        );
        let step = commonest(plain.windows(2).map(|pair| pair[1] - pair[0]))
            .filter(|&step| step > Time::ZERO);
        for (place, mark) in marks.iter_mut().enumerate().filter(|(place, _)| !is_plain(*place)) {
            let before = plain[..plain.partition_point(|&onset| onset <= mark.onset)].last();
            let is_within = before.zip(step).is_some_and(|(&before, step)| {
                before == mark.onset
                    || off_beat(mark.onset - before, step.min(Time::EPOCH)) > Hypnogram::SNAP
            });
            if is_missing(mark.text) || is_within {
                (mark.text, mark.hint) = (name(place), Hint::Event);
            }
        }
    }

    /// Events in an epoch's own row have no times of their own. `is_epoch` goes by a row's place.
    pub(super) fn mention_unread_events(
        &self,
        reader: &mut Reader,
        is_epoch: impl Fn(usize) -> bool,
    ) {
        for column in self.event_columns() {
            let name = &self.layout.columns[column].name;
            let is_sparse =
                self.layout.texts(column).any(is_missing) && plain_words(name) != ["name"];
            let mut seen = HashSet::new();
            let is_event = |(place, text): (usize, &'a str)| {
                is_epoch(place)
                    && seen.len() < REMEMBERED
                    && seen.insert(text)
                    && !is_missing(text)
                    && parse_label(text).is_none()
                    && (is_sparse || events::standard_kind(text).is_some())
            };
            if self.layout.texts(column).enumerate().any(is_event) {
                reader.warn(WarningCode::EventsLeftOut, format_args!(
                    "the events in its column {name} have no times of their own, and were not read"
                ));
            }
        }
    }

    fn check_order(&self, marks: &[Mark], is_placed: bool) -> Result<(), ReadProblem> {
        let stages =
            || marks.iter().zip(&self.layout.rows).filter(|(mark, _)| mark.hint != Hint::Event);
        let is_astray = |((before, _), (own, _)): &((&Mark, _), (&Mark, _))| {
            own.onset < before.onset
                || own.onset == before.onset && !(is_placed && own.hint == before.hint)
        };
        match stages().zip(stages().skip(1)).find(is_astray) {
            Some((_, (_, &row))) => Err(ReadProblem::OutOfOrder(self.layout.cells.at(row))),
            None => Ok(()),
        }
    }

    /// Where each epoch has a row, a column of durations may be that of something else, such as its apnoeas.
    fn settle_lengths(
        &self,
        marks: &mut [Mark],
        stages: &Stages,
        reader: &mut Reader,
    ) -> Result<(), ReadProblem> {
        let layout = &self.layout;
        if layout.column(Role::Start).is_none() && layout.column(Role::Epoch).is_some() {
            let label = |mark: &Mark| if let Hint::Stage(label) = mark.hint { label } else { None };
            let length = marks.get(1).map(|second| second.onset - marks[0].onset);
            if marks.windows(2).all(|pair| Some(pair[1].onset - pair[0].onset) == length) {
                self.check_row_length(&Vec::from_iter(marks.iter().map(label)), reader)?;
            }
            return Ok(());
        }
        let epochs = || marks.iter().filter(|mark| mark.hint != Hint::Event);
        let gaps = || {
            epochs().zip(epochs().skip(1)).map(|(own, next)| (next.onset - own.onset, own.length))
        };
        let usual = commonest(gaps().map(|(gap, _)| gap))
            .filter(|usual| (Time::from_secs(20)..=Time::EPOCH * 2).contains(usual));
        let Some(usual) = usual
            .filter(|_| stages.repeat || marks.len() == 2 && layout.column(Role::Epoch).is_some())
        else {
            return Ok(());
        };
        let agrees = |(gap, length): &(Time, Length)| {
            length.given().is_some_and(|length| is_near(length, *gap))
        };
        let length =
            if marks.len() == 2 { Length::Given(usual.min(Time::EPOCH)) } else { Length::Unsaid };
        if 2 * gaps().filter(agrees).count() < gaps().count() {
            let column = layout.column(Role::Duration).or(layout.column(Role::End));
            let is_said = epochs().any(|mark| mark.length.given() > Some(Time::SECOND));
            if let Some(column) = column.filter(|_| is_said) {
                reader.warn(WarningCode::EpochLength, format_args!(
                    "its rows are {usual} s apart, which its column {} does not agree with. That column was not used",
                    layout.columns[column].name
                ));
            }
            marks
                .iter_mut()
                .filter(|mark| mark.hint != Hint::Event)
                .for_each(|mark| mark.length = length);
        }
        Ok(())
    }
}
