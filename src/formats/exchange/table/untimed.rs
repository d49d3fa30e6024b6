//! Reads lists that have a stage in each row and nothing that says when.

use hypnolens_core::scoring::{Hypnogram, Label, ScoringTiming};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Remedy, WarningCode};

use super::StageTable;
use super::cell_types::CellType;
use crate::exchange::error::{FilePosition, ReadProblem};
use crate::exchange::reader::ScoringReader;

const EPOCHS_PER_HOUR: usize = 120;
/// A longer list of named stages (25 hours) raises a warning that its rows may be shorter than 30
/// s.
const MAX_USUAL_NAMED_ROWS: usize = 3000;
/// The same limit (16 hours) for a list of numbers.
const MAX_USUAL_NUMBERED_ROWS: usize = 1920;

impl StageTable<'_> {
    /// Reads a table that has no column of times, durations or epoch numbers.
    pub(super) fn read_untimed(
        &self,
        reader: &mut ScoringReader,
    ) -> Result<Hypnogram, ReadProblem> {
        let labels = self.read_labels(reader)?;
        self.refuse_unlabelled_changes()?;
        self.refuse_blank_lines()?;
        self.check_row_length(&labels, reader)?;
        self.warn_of_unread_events(reader, |_| true);
        let row_length = self.layout.row_length(reader)?;
        let origin = self.layout.stated_origin(Time::ZERO, reader)?;
        let timing = origin.map(|origin| ScoringTiming::from_start(Some(origin)));
        Ok(Hypnogram { timing, ..reader.hypnogram_from_rows(labels, row_length)? })
    }

    /// Refuses a list whose stage changes in nearly every row, beside numbers of unknown meaning.
    fn refuse_unlabelled_changes(&self) -> Result<(), ReadProblem> {
        let row_count = self.layout.rows.len();
        let neighbours = self.stage_texts().zip(self.stage_texts().skip(1));
        let repeats = neighbours.filter(|(text, next)| text == next).count();
        let has_unexplained_numbers =
            self.layout.columns.iter().enumerate().any(|(index, column)| {
                index != self.stage_column
                    && column.role.is_none()
                    && column.cell_type == CellType::Number
            });
        if row_count > 2 && 10 * repeats < row_count && has_unexplained_numbers {
            return Err(ReadProblem::Unlabelled);
        }
        Ok(())
    }

    /// Refuses a blank line, which could be an epoch or a slip, unless one follows every line.
    fn refuse_blank_lines(&self) -> Result<(), ReadProblem> {
        let cells = self.layout.cells;
        let rows = &self.layout.rows;
        let all_but_last = &rows[..rows.len().saturating_sub(1)];
        let lines_to_next = |row: usize| cells.line_number(row + 1) - cells.line_number(row);
        if rows.len() > 3 && all_but_last.iter().all(|&row| lines_to_next(row) == 2) {
            return Ok(());
        }
        if let Some(&row) = all_but_last.iter().find(|&&row| lines_to_next(row) != 1) {
            let at = FilePosition::line(cells.line_number(row) + 1);
            let expected = "a stage. Remove the blank line, or put ? on it if it is an epoch";
            return Err(ReadProblem::bad_value(at, "", expected));
        }
        Ok(())
    }

    /// Looks for signs that rows with no times are shorter than 30 s, and warns or refuses.
    pub(super) fn check_row_length(
        &self,
        labels: &[Label],
        reader: &mut ScoringReader,
    ) -> Result<(), ReadProblem> {
        if reader.options.epoch.is_some()
            || self.layout.stated_epoch_length().is_some()
            || self.layout.constant_duration().is_some()
        {
            return Ok(());
        }
        let has_names = self.layout.columns[self.stage_column].cell_type == CellType::Stage;
        let max_usual_rows = if has_names { MAX_USUAL_NAMED_ROWS } else { MAX_USUAL_NUMBERED_ROWS };
        let message = match RowBlocks::find(labels) {
            Some(blocks) if blocks.are_certain() => {
                return Err(ReadProblem::EpochLength(blocks.description()));
            }
            Some(blocks) if blocks.are_likely() => {
                format!("{}. Each row was taken to last 30 s", blocks.description())
            }
            _ if labels.len() > max_usual_rows => {
                format!("at 30 s a row it lasts {} hours", labels.len() / EPOCHS_PER_HOUR)
            }
            _ => return Ok(()),
        };
        reader.warn_with_remedy(
            WarningCode::EpochLength,
            Remedy::GiveEpochLengthIfShorter,
            message,
        );
        Ok(())
    }
}

/// Evidence that stages change only between blocks of rows, so that a block is really one epoch.
struct RowBlocks {
    rows_per_block: usize,
    /// How many runs of one stage consist of whole blocks.
    whole_runs: usize,
}

impl RowBlocks {
    fn find(labels: &[Label]) -> Option<Self> {
        const USUAL_SIZES: [usize; 9] = [30, 20, 15, 10, 6, 5, 4, 3, 2];
        let runs: Vec<usize> = labels.chunk_by(PartialEq::eq).map(<[_]>::len).collect();
        if runs.len() < 3 {
            return None;
        }
        // The first run and the last may be cut short.
        let inner_runs = &runs[1..runs.len() - 1];
        let rows_per_block =
            USUAL_SIZES.into_iter().find(|size| inner_runs.iter().all(|run| run % size == 0))?;
        let whole_runs = runs.iter().filter(|&run| run % rows_per_block == 0).count();
        Some(Self { rows_per_block, whole_runs })
    }

    /// One in this many lists of true epochs would show such blocks by chance.
    fn odds_against_chance(&self) -> f64 {
        (self.rows_per_block as f64).powi(self.whole_runs.min(50) as i32)
    }

    fn are_certain(&self) -> bool {
        self.whole_runs > 20
            || (self.rows_per_block.is_multiple_of(3)
                && self.whole_runs >= 9
                && self.odds_against_chance() > 1e7)
    }

    fn are_likely(&self) -> bool {
        self.odds_against_chance() > 200.0
    }

    fn description(&self) -> String {
        let rows = self.rows_per_block;
        format!("its stages change only every {rows} rows, as if those were one epoch")
    }
}
