//! Reads onsets and durations that are numbers, and works out their decimal mark and their unit.

use hypnolens_core::files;
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::cell_types::CellType;
use super::clock_columns::parse_stamp;
use super::layout::TableLayout;
use super::names::{self, ColumnRole};
use super::times::{RowTimes, StageRows};
use super::{clock, numbers};
use crate::exchange::codes::parse_number;
use crate::exchange::error::ReadProblem;
use crate::exchange::reader::ScoringReader;

/// Where the rows' onsets come from.
#[derive(Clone, Copy)]
pub enum OnsetSource<'a> {
    /// This column gives them as numbers.
    Numbers(usize),
    /// They were already read from a column of clock times or epoch numbers.
    Known { column: usize, onsets: &'a [Time] },
    /// Each row begins where the one before it ends.
    EndOfPrevious,
}

/// Reads the rows' onsets and durations. If they seem not to be seconds, it needs an epoch's
/// length.
pub fn read(
    layout: &TableLayout,
    onsets: OnsetSource,
    stage_rows: &StageRows,
    reader: &mut ScoringReader,
) -> Result<RowTimes, ReadProblem> {
    let columns = NumericColumns::new(layout, onsets, stage_rows);
    columns.refuse_clock_without_colons()?;
    let (decimal_mark, times) = columns.parse_with_best_mark()?;
    let Some(step) = columns.epoch_in_unknown_unit(&times, reader) else { return Ok(times) };

    let Some(epoch) = reader.options.epoch.or(layout.stated_epoch_length()) else {
        let cause = format!("its times have no unit, and seem to go in steps of {step}");
        return Err(ReadProblem::EpochLength(cause));
    };
    let text = format!("its times have no unit. A step of {step} was taken to last {epoch} s");
    reader.warn(WarningCode::TimesAssumed, text);
    let notation =
        NumberNotation { decimal_mark, default_unit_seconds: epoch.seconds() / step.seconds() };
    let mut times = columns.parse(notation)?;
    // These onsets may be epoch numbers counted from 1.
    if times.onsets[0] == epoch && !columns.has_known_onsets() {
        times.is_placed = false;
    }
    Ok(times)
}

/// One way to read a table's numbers.
#[derive(Clone, Copy)]
struct NumberNotation {
    decimal_mark: char,
    /// The unit of the columns for which the header gives none.
    default_unit_seconds: f64,
}

/// A table's columns of onsets and lengths, with the units that its header gives them.
struct NumericColumns<'a> {
    layout: &'a TableLayout<'a>,
    stage_rows: &'a StageRows,
    onsets: OnsetSource<'a>,
    /// The column of durations or of ends.
    length_column: Option<usize>,
    onset_unit_seconds: Option<f64>,
    length_unit_seconds: Option<f64>,
}

impl<'a> NumericColumns<'a> {
    /// A column with no unit in its name borrows the unit of the other.
    fn new(
        layout: &'a TableLayout<'a>,
        onsets: OnsetSource<'a>,
        stage_rows: &'a StageRows,
    ) -> Self {
        let named_unit = |column: usize| names::unit_seconds(&layout.columns[column].name);
        let length_column = layout.length_column();
        let length_unit = length_column.and_then(named_unit);
        let mut columns = Self {
            layout,
            stage_rows,
            onsets,
            length_column,
            onset_unit_seconds: length_unit,
            length_unit_seconds: length_unit,
        };
        if let OnsetSource::Numbers(column) = onsets {
            // The width of a marker says nothing about the unit of the onsets.
            let borrowed_unit = length_unit.filter(|_| columns.has_stage_longer_than_marker());
            columns.onset_unit_seconds = named_unit(column).or(borrowed_unit);
            columns.length_unit_seconds = length_unit.or(named_unit(column));
        }
        columns
    }

    fn has_stage_longer_than_marker(&self) -> bool {
        let Some(column) = self.length_column else { return false };
        let unit_seconds = self.length_unit_seconds.unwrap_or(1.0);
        let texts = self.stage_rows.indices.iter().map(|&index| self.layout.text(index, column));
        texts.filter_map(parse_number).any(|length| length * unit_seconds > 1.0)
    }

    fn has_known_onsets(&self) -> bool {
        matches!(self.onsets, OnsetSource::Known { .. })
    }

    /// Whether the columns are named as by BIDS, MNE or hypnolens. These count in seconds without
    /// saying so, and have no mark for thousands.
    fn is_like_bids(&self) -> bool {
        let OnsetSource::Numbers(column) = self.onsets else { return false };
        let name = &self.layout.columns[column].name;
        self.length_column.is_some()
            && (name.eq_ignore_ascii_case("onset") || name.eq_ignore_ascii_case("onset_s"))
    }

    /// Refuses onsets with no unit that could all be times of day, such as 231530.
    fn refuse_clock_without_colons(&self) -> Result<(), ReadProblem> {
        let layout = self.layout;
        if let OnsetSource::Numbers(column) = self.onsets
            && names::unit_seconds(&layout.columns[column].name).is_none()
            && layout.rows.len() > 5
            && layout.texts(column).all(clock::could_be_time_without_colons)
        {
            let expected = "clearly seconds. If it is a time of day, write it as hh:mm:ss";
            return Err(ReadProblem::bad_value(
                layout.position(0),
                layout.text(0, column),
                expected,
            ));
        }
        Ok(())
    }

    /// Parses the numbers with each decimal mark, and keeps the reading that makes epochs of them.
    fn parse_with_best_mark(&self) -> Result<(char, RowTimes), ReadProblem> {
        let parse_with =
            |decimal_mark| self.parse(NumberNotation { decimal_mark, default_unit_seconds: 1.0 });
        let (by_point, by_comma) = match (parse_with('.'), parse_with(',')) {
            (Ok(by_point), Ok(by_comma)) => (by_point, by_comma),
            (Err(_), Ok(by_comma)) => return Ok((',', by_comma)),
            (by_point, Err(_)) => return Ok(('.', by_point?)),
        };
        let point_rank = self.rank(&by_point);
        let comma_rank = self.rank(&by_comma);
        if comma_rank > point_rank {
            Ok((',', by_comma))
        } else if comma_rank == point_rank && by_point != by_comma && !self.is_like_bids() {
            Err(self.ambiguous_decimals(&by_point, &by_comma))
        } else {
            Ok(('.', by_point))
        }
    }

    /// Ranks a reading: being in time order counts most, and then looking like seconds.
    fn rank(&self, times: &RowTimes) -> u8 {
        let indices = &self.stage_rows.indices;
        let is_in_order = indices.is_sorted_by_key(|&index| times.onsets[index]);
        let is_like_seconds = look_like_seconds(&stage_lengths(times, indices), false);
        2 * u8::from(is_in_order) + u8::from(is_like_seconds)
    }

    /// The error for the first row in which two equally good readings differ.
    fn ambiguous_decimals(&self, by_point: &RowTimes, by_comma: &RowTimes) -> ReadProblem {
        let differs = |&index: &usize| {
            by_point.onsets[index] != by_comma.onsets[index]
                || by_point.duration(index) != by_comma.duration(index)
        };
        let index = (0..by_point.onsets.len()).find(differs).unwrap_or(0);
        let row: Vec<_> = self.layout.cells.row(self.layout.rows[index]).collect();
        let expected = "clear about decimals and thousands. Save it with no thousands mark";
        ReadProblem::bad_value(self.layout.position(index), &row.join(" "), expected)
    }

    fn parse(&self, notation: NumberNotation) -> Result<RowTimes, ReadProblem> {
        let row_count = self.layout.rows.len();
        let mut onsets = Vec::with_capacity(row_count);
        let mut durations = Vec::with_capacity(self.length_column.map_or(0, |_| row_count));
        let mut previous_end = Time::ZERO;
        for index in 0..row_count {
            let onset = match self.onsets {
                OnsetSource::Numbers(column) => {
                    self.parse_time(index, column, self.onset_unit_seconds, notation)?
                }
                OnsetSource::Known { onsets, .. } => onsets[index],
                OnsetSource::EndOfPrevious => previous_end,
            };
            onsets.push(onset);
            if let Some(column) = self.length_column {
                let duration = self.parse_duration(index, column, onset, notation)?;
                durations.push(duration);
                previous_end = onset + duration.unwrap_or(Time::EPOCH);
            }
        }
        let is_placed = !matches!(self.onsets, OnsetSource::EndOfPrevious);
        Ok(RowTimes { origin: None, onsets, durations, is_placed })
    }

    /// Parses a row's duration from a column of durations or of ends.
    fn parse_duration(
        &self,
        index: usize,
        column: usize,
        onset: Time,
        notation: NumberNotation,
    ) -> Result<Option<Time>, ReadProblem> {
        let layout = self.layout;
        if !numbers::has_digit(layout.text(index, column)) {
            return Ok(None);
        }
        let parse_cell = || self.parse_time(index, column, self.length_unit_seconds, notation);
        if layout.columns[column].role == Some(ColumnRole::Duration) {
            return parse_cell().map(Some);
        }
        match (layout.columns[column].cell_type, self.onsets) {
            (CellType::Clock, OnsetSource::Known { column: start_column, .. }) => {
                let start = parse_stamp(layout, index, start_column)?;
                let end = parse_stamp(layout, index, column)?;
                Ok(Some((end.time - start.time).within_day()))
            }
            (CellType::Number, _) if !self.has_known_onsets() => Ok(Some(parse_cell()? - onset)),
            _ => Ok(None),
        }
    }

    fn parse_time(
        &self,
        index: usize,
        column: usize,
        unit_seconds: Option<f64>,
        notation: NumberNotation,
    ) -> Result<Time, ReadProblem> {
        let text = self.layout.text(index, column);
        numbers::parse(text.trim_end_matches(['s', ' ']), notation.decimal_mark)
            .map(|number| number * unit_seconds.unwrap_or(notation.default_unit_seconds))
            .or_else(|| numbers::parse_with_colons(text))
            .filter(|seconds| seconds.abs() < 1e9)
            .map(Time::from_secs_f64)
            .ok_or_else(|| {
                ReadProblem::bad_value(self.layout.position(index), text, "a number of seconds")
            })
    }

    /// What one epoch measures in the table's unit, if that unit is not given and seems not to be
    /// seconds.
    fn epoch_in_unknown_unit(&self, times: &RowTimes, reader: &ScoringReader) -> Option<Time> {
        let StageRows { indices, often_repeat } = self.stage_rows;
        let has_numbers = matches!(self.onsets, OnsetSource::Numbers(_))
            || self
                .length_column
                .is_some_and(|column| self.layout.columns[column].cell_type == CellType::Number);
        // With a time of day in each epoch's row, the durations are not needed.
        let has_time_for_each_epoch =
            self.has_known_onsets() && *often_repeat && indices.len() == self.layout.rows.len();
        if !has_numbers || has_time_for_each_epoch || self.onset_unit_seconds.is_some() {
            return None;
        }
        let lengths = stage_lengths(times, indices);
        // U-Time's .ids files also count in seconds without saying so.
        let implies_seconds = self.is_like_bids() || files::extension_of(reader.path) == "ids";
        if (implies_seconds && !are_far_too_long(&lengths, *often_repeat))
            || look_like_seconds(&lengths, *often_repeat)
        {
            return None;
        }
        common_epoch(&lengths)
    }
}

/// Finds the longest step that all `lengths` are made of or, where rounding hides that step, the
/// mean of the shortest lengths.
fn common_epoch(lengths: &[Time]) -> Option<Time> {
    let positive = || lengths.iter().copied().filter(|&length| length > Time::ZERO);
    let shortest = positive().min()?;
    let longest_single_epoch = shortest * 3 / 2;
    let common_step = Time::common_step(positive());
    if common_step * 20 >= shortest && positive().any(|length| length > longest_single_epoch) {
        return Some(common_step);
    }
    let single_epochs = || positive().filter(|&length| length <= longest_single_epoch);
    Some(single_epochs().sum::<Time>() / single_epochs().count() as i64)
}

/// How long each stage lasts, as far as the table says.
fn stage_lengths(times: &RowTimes, stage_indices: &[usize]) -> Vec<Time> {
    let mut lengths = Vec::new();
    for (stage, &index) in stage_indices.iter().enumerate() {
        let until_next =
            stage_indices.get(stage + 1).map(|&next| times.onsets[next] - times.onsets[index]);
        let given = times.duration(index).filter(|&duration| duration > Time::ZERO);
        // A duration of a second or less is only the width of a marker.
        let is_real_length = given > Some(Time::SECOND) || stage_indices.len() == 1;
        lengths.extend(if is_real_length { given } else { until_next });
    }
    lengths
}

/// Samples or milliseconds that are read as seconds make every epoch last 25 minutes or more, and
/// a night last for days.
fn are_far_too_long(lengths: &[Time], are_single_epochs: bool) -> bool {
    lengths.len() > 4
        && lengths.iter().all(|&length| length >= Time::from_secs(25 * 60))
        && (are_single_epochs || lengths.iter().copied().sum::<Time>() > Time::DAY)
}

/// In seconds, an epoch is a multiple of 4 or 5 and at most 60, and some stage of a night lasts
/// under half an hour.
fn look_like_seconds(lengths: &[Time], are_single_epochs: bool) -> bool {
    let is_multiple = |length: Time, seconds: i64| {
        let step = Time::from_secs(seconds);
        let count = length.nearest(step);
        count > 0 && (length - step * count).abs() <= Time::from_millis(100)
    };
    let round_lengths =
        lengths.iter().filter(|&&length| is_multiple(length, 4) || is_multiple(length, 5));
    let are_mostly_round = 10 * round_lengths.count() >= 7 * lengths.len();

    // Stages that all last whole multiples of 25 minutes, say, are counted in samples.
    let common_step = Time::common_step(lengths.iter().copied());
    let total: Time = lengths.iter().copied().sum();
    let is_coarse = lengths.len() > 4
        && common_step > Time::EPOCH * 2
        && (total > Time::DAY / 2 || clock::HOUR.ticks() % common_step.ticks() != 0);

    let limit = Time::from_secs(if are_single_epochs { 60 } else { 1800 });
    let has_short_stage = lengths.iter().min().is_none_or(|&shortest| shortest <= limit);
    are_mostly_round && !is_coarse && has_short_stage
}
