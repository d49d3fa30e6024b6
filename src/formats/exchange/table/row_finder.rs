//! Tells a table's data rows from the titles and the header above them.

use hypnolens_core::scoring::parse_label;

use super::cell_types::{CellType, MAX_COLUMNS, column_types, sample_data_rows};
use super::cells::TableCells;
use super::names::ColumnRole;
use super::titles::is_comment;
use crate::exchange::codes::StageCodes;
use crate::exchange::legend;

/// The data must begin within this many rows.
const MAX_TITLE_ROWS: usize = 500;

/// Compares single rows with what the table's data rows usually hold.
pub struct RowFinder<'a> {
    cells: &'a TableCells,
    codes: &'a StageCodes,
    /// Rows that surely hold data.
    sample: Vec<usize>,
    pub column_types: Vec<CellType>,
    /// The columns that usually hold something other than free text.
    typed_columns: Vec<usize>,
    /// The typed columns that keep to their type in nine of ten sampled rows.
    reliable_columns: Vec<usize>,
    /// The first column of numbers or times, which every data row must fill.
    key_column: Option<usize>,
}

impl<'a> RowFinder<'a> {
    pub fn new(cells: &'a TableCells, codes: &'a StageCodes) -> Self {
        let sample = sample_data_rows(cells, codes);
        let column_types = column_types(cells, &sample, codes);
        let typed_columns: Vec<_> = (0..column_types.len())
            .filter(|&column| column_types[column] != CellType::Text)
            .collect();
        let is_reliable = |&column: &usize| {
            let fits = |&&row: &&usize| column_types[column].accepts(cells.get(row, column), codes);
            10 * sample.iter().filter(fits).count() >= 9 * sample.len()
        };
        let reliable_columns = typed_columns.iter().copied().filter(is_reliable).collect();
        let key_column = column_types
            .iter()
            .position(|cell_type| matches!(cell_type, CellType::Number | CellType::Clock));
        Self { cells, codes, sample, column_types, typed_columns, reliable_columns, key_column }
    }

    /// Finds the row at which the data begin.
    pub fn first_data_row(&self) -> Option<usize> {
        let early_rows = || 0..self.cells.len().min(MAX_TITLE_ROWS);
        let mut first = early_rows()
            .find(|&row| self.is_complete_data(row) && self.names_stage(row))
            .filter(|_| self.sample.iter().any(|&row| self.names_stage(row)))
            .or_else(|| early_rows().find(|&row| self.is_complete_data(row)))
            .or_else(|| early_rows().find(|&row| self.could_be_data(row)))?;
        // A row whose time is damaged, or whose stage is unknown, is no title.
        while first > 0 && (self.has_usual_times(first - 1) || self.has_usual_stage(first - 1)) {
            first -= 1;
        }
        Some(first)
    }

    /// Finds the row above the data that names the most columns' roles.
    pub fn header_row(&self, first_data_row: usize) -> Option<usize> {
        (0..first_data_row).filter(|&row| self.could_be_header(row, first_data_row)).max_by_key(
            |&row| {
                let roles = self.count_role_names(row);
                let spans_table = self.cells.width(row) + 1 >= self.column_count() && roles > 1;
                (spans_table, roles)
            },
        )
    }

    /// Moves the start of the data up to any row with data below an unmistakable header.
    pub fn first_row_below(&self, header: usize, first_data_row: usize) -> usize {
        if self.count_role_names(header) <= 1 {
            return first_data_row;
        }
        let has_data = |&row: &usize| {
            !self.is_title(row) && self.typed_columns.iter().any(|&column| self.fits(row, column))
        };
        (header + 1..first_data_row).find(has_data).unwrap_or(first_data_row)
    }

    fn column_count(&self) -> usize {
        self.column_types.len()
    }

    /// Whether a cell has its column's usual type.
    fn fits(&self, row: usize, column: usize) -> bool {
        self.column_types[column].accepts(self.cells.get(row, column), self.codes)
    }

    fn count_filled(&self, row: usize) -> usize {
        self.cells.row(row).filter(|cell| !cell.is_empty()).count()
    }

    fn count_role_names(&self, row: usize) -> usize {
        self.cells.row(row).take(MAX_COLUMNS).filter_map(ColumnRole::from_name).count()
    }

    fn names_stage(&self, row: usize) -> bool {
        self.cells.row(row).take(self.column_count()).any(|cell| parse_label(cell).is_some())
    }

    /// Whether a row is a comment, or begins with a caption such as "Patient:".
    fn is_title(&self, row: usize) -> bool {
        let first_cell = self.cells.get(row, 0);
        is_comment(first_cell) || first_cell.ends_with(':')
    }

    fn could_be_data(&self, row: usize) -> bool {
        if self.is_title(row) {
            return false;
        }
        match self.key_column {
            Some(key_column) if self.column_count() > 1 => {
                self.fits(row, key_column)
                    && self.count_filled(row) >= self.typed_columns.len().min(2)
            }
            _ => {
                let is_typed = |cell| CellType::classify(cell, self.codes) != CellType::Text;
                self.cells.row(row).any(is_typed) && self.count_filled(row) <= self.column_count()
            }
        }
    }

    /// Whether a row fits every reliable column. A title with a time fits only some of them.
    fn is_complete_data(&self, row: usize) -> bool {
        self.could_be_data(row)
            && self.reliable_columns.iter().all(|&column| self.fits(row, column))
    }

    /// Whether a row is like the data in all but its stage, and is no legend.
    fn has_usual_times(&self, row: usize) -> bool {
        let fits_or_is_stage = |&column: &usize| {
            self.column_types[column] == CellType::Stage || self.fits(row, column)
        };
        self.could_be_data(row)
            && self.reliable_columns.iter().all(fits_or_is_stage)
            && (self.is_complete_data(row) || !legend::is_on_line(&self.cells.line(row)))
    }

    /// Whether a row has a stage where the data have theirs, and is no title or header.
    fn has_usual_stage(&self, row: usize) -> bool {
        let columns_with = |cell_type: CellType| {
            (0..self.column_count()).filter(move |&column| self.column_types[column] == cell_type)
        };
        let is_in_stage_column = columns_with(CellType::Stage).any(|column| self.fits(row, column));
        // Such as W in a column of 1, 2 and 3.
        let names_among_numbers = columns_with(CellType::Number)
            .filter(|&column| parse_label(self.cells.get(row, column)).is_some())
            .count();
        let mut roles = self.cells.row(row).filter_map(ColumnRole::from_name);
        (is_in_stage_column || names_among_numbers == 1)
            && !self.is_title(row)
            && roles.all(|role| role == ColumnRole::Stage)
    }

    fn could_be_header(&self, row: usize, first_data_row: usize) -> bool {
        let is_time_or_date =
            |cell| matches!(CellType::classify(cell, self.codes), CellType::Clock | CellType::Date);
        let sits_on_data =
            row + 1 == first_data_row && self.cells.width(row) == self.column_count();
        let has_caption = self.column_count() > 1 && self.cells.get(row, 0).ends_with(':');
        self.count_filled(row) >= self.column_count().min(2)
            && (self.count_role_names(row) > 0 || sits_on_data)
            && !self.cells.row(row).take(MAX_COLUMNS).any(is_time_or_date)
            && !self.could_be_data(row)
            && !has_caption
    }
}
