//! Handles tables in which events have a column of their own beside the stages.

use std::collections::{HashMap, HashSet};

use hypnolens_core::scoring::words::{is_ambiguous_label, plain_words};
use hypnolens_core::scoring::{Hypnogram, parse_label};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::names::ColumnRole;
use super::timed::MAX_CACHED_TEXTS;
use super::{StageTable, is_missing};
use crate::exchange::events;
use crate::exchange::mixed::{MarkClass, ScoringMark};
use crate::exchange::reader::ScoringReader;
use crate::exchange::spacing::{distance_from_grid, most_common_length};

impl<'a> StageTable<'a> {
    fn event_columns(&self) -> impl Iterator<Item = usize> {
        self.layout.columns_with(ColumnRole::Event).filter(|&column| column != self.stage_column)
    }

    /// Turns the marks of events' rows into events.
    ///
    /// An event's row has no stage, or gives only the stage during which the event happens. In the
    /// second case it begins within an epoch, or at the same time as an epoch's row.
    pub(super) fn convert_event_rows(&self, marks: &mut [ScoringMark<'a>]) {
        let Some(column) = self.event_columns().next() else { return };
        if !self.layout.has(ColumnRole::Start) {
            return;
        }
        let event_name = |index: usize| self.layout.text(index, column);
        let staged_rows: Vec<_> =
            (0..marks.len()).filter(|&index| !is_missing(marks[index].text)).collect();
        let fillers = filler_names(staged_rows.iter().map(|&index| event_name(index)));
        let has_event = |index: usize| {
            let name = event_name(index);
            let is_stage = parse_label(name).is_some() && !is_ambiguous_label(name);
            !(is_missing(name) || fillers.contains(&name) || is_stage)
        };
        let epoch_onsets: Vec<_> = staged_rows
            .iter()
            .filter(|&&index| !has_event(index))
            .map(|&index| marks[index].onset)
            .collect();
        let spacing = most_common_length(epoch_onsets.windows(2).map(|pair| pair[1] - pair[0]))
            .filter(|&spacing| spacing > Time::ZERO);

        for (index, mark) in marks.iter_mut().enumerate().filter(|(index, _)| has_event(*index)) {
            if is_missing(mark.text)
                || spacing
                    .is_some_and(|spacing| is_within_epoch(mark.onset, &epoch_onsets, spacing))
            {
                mark.text = event_name(index);
                mark.class = MarkClass::Event;
            }
        }
    }

    /// Warns of events that stand in an epoch's row, and so have no times of their own.
    /// `is_epoch_row` is given the index of a data row.
    pub(super) fn warn_of_unread_events(
        &self,
        reader: &mut ScoringReader,
        is_epoch_row: impl Fn(usize) -> bool,
    ) {
        for column in self.event_columns() {
            let name = &self.layout.columns[column].name;
            let is_sparse =
                self.layout.texts(column).any(is_missing) && plain_words(name) != ["name"];
            let is_event = |text: &str| {
                !is_missing(text)
                    && parse_label(text).is_none()
                    && (is_sparse || events::standard_kind(text).is_some())
            };
            let mut seen = HashSet::new();
            let has_unread_events = self.layout.texts(column).enumerate().any(|(index, text)| {
                is_epoch_row(index)
                    && seen.len() < MAX_CACHED_TEXTS
                    && seen.insert(text)
                    && is_event(text)
            });
            if has_unread_events {
                let text = format!(
                    "the events in its column {name} have no times of their own, and were not read"
                );
                reader.warn(WarningCode::EventsLeftOut, text);
            }
        }
    }
}

/// Finds texts, such as "sleep stage", that fill over a fifth of the rows and name no event.
fn filler_names<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut counts: HashMap<&str, usize> = HashMap::new();
    for name in names.take(MAX_CACHED_TEXTS) {
        *counts.entry(name).or_default() += 1;
    }
    let total: usize = counts.values().sum();
    counts.retain(|name, count| 5 * *count > total && !events::is_event_or_note(name));
    counts.into_keys().collect()
}

/// Whether a row begins together with an epoch's row, or between the boundaries of epochs.
fn is_within_epoch(onset: Time, epoch_onsets: &[Time], spacing: Time) -> bool {
    let begun = epoch_onsets.partition_point(|&epoch_onset| epoch_onset <= onset);
    epoch_onsets[..begun].last().is_some_and(|&epoch_onset| {
        epoch_onset == onset
            || distance_from_grid(onset - epoch_onset, spacing.min(Time::EPOCH))
                > Hypnogram::SNAP_TOLERANCE
    })
}
