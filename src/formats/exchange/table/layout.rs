//! The structure of a table: its header, its data rows, and the role of each column.

use super::cell_types::CellType;
use super::cells::TableCells;
use super::names::ColumnRole;
use super::row_finder::RowFinder;
use super::titles::is_comment;
use crate::exchange::codes::StageCodes;
use crate::exchange::error::{FilePosition, ReadProblem};

/// What is known about one column.
pub struct TableColumn {
    /// The column's name in the header, or else its number from 1.
    pub name: String,
    pub role: Option<ColumnRole>,
    pub cell_type: CellType,
}

impl TableColumn {
    fn new(index: usize, heading: Option<&str>, cell_type: CellType) -> Self {
        let Some(heading) = heading.filter(|heading| !heading.is_empty()) else {
            return Self { name: (index + 1).to_string(), role: None, cell_type };
        };
        // A legend or a unit in brackets says little about the role, so the rest goes first.
        let before_brackets = heading.split(['(', '[']).next().unwrap_or(heading);
        let named_role =
            ColumnRole::from_name(before_brackets).or_else(|| ColumnRole::from_name(heading));
        Self {
            name: format!("{:.60}", heading.trim_start_matches(['#', '%', ' '])),
            role: named_role.and_then(|role| role_for_cells(role, cell_type)),
            cell_type,
        }
    }
}

/// Corrects or drops the role that a column's name suggests, if its cells cannot play that role.
fn role_for_cells(role: ColumnRole, cell_type: CellType) -> Option<ColumnRole> {
    use ColumnRole::{Date, Duration, End, Epoch, Start};
    match (role, cell_type) {
        (Start | Date, CellType::Date) => Some(Date),
        (Date, CellType::Clock) => Some(Start),
        (Start | End | Duration, CellType::Number | CellType::Clock)
        | (Epoch, CellType::Number)
        | (Duration, CellType::Text) => Some(role),
        (Start | End | Duration | Epoch | Date, _) => None,
        _ => Some(role),
    }
}

/// Where a table's parts are among its cells.
///
/// Throughout this module, a `row` counts all rows of `cells`, and an `index` counts the data rows.
pub struct TableLayout<'a> {
    pub cells: &'a TableCells,
    /// The number of rows above the data, the header among them.
    pub title_rows: usize,
    pub header: Option<usize>,
    /// The data rows. There is at least one.
    pub rows: Vec<usize>,
    pub columns: Vec<TableColumn>,
}

impl<'a> TableLayout<'a> {
    /// Works out a table's layout. A word among the user's `codes` counts as a stage.
    pub fn find(cells: &'a TableCells, codes: &StageCodes) -> Result<Self, ReadProblem> {
        let finder = RowFinder::new(cells, codes);
        let mut first_row = finder.first_data_row().ok_or(ReadProblem::NotAScoring)?;
        let header = finder.header_row(first_row);
        if let Some(header) = header {
            first_row = finder.first_row_below(header, first_row);
        }

        let mut rows = Vec::with_capacity(cells.len() - first_row);
        for row in first_row..cells.len() {
            let repeats_header = header.is_some_and(|header| cells.row(row).eq(cells.row(header)));
            if !repeats_header && !is_comment(cells.get(row, 0)) {
                rows.push(row);
            }
        }
        if rows.is_empty() {
            return Err(ReadProblem::NoStages);
        }

        // Where every space ends a cell, a name of two words would shift all later names.
        let usable_header = header.filter(|&row| {
            !cells.is_split_at_spaces || cells.width(row) <= finder.column_types.len()
        });
        let mut columns = Vec::new();
        for (column, &cell_type) in finder.column_types.iter().enumerate() {
            let heading = usable_header.map(|row| cells.get(row, column));
            columns.push(TableColumn::new(column, heading, cell_type));
        }

        let mut layout = Self { cells, title_rows: first_row, header, rows, columns };
        layout.drop_misleading_roles();
        layout.infer_roles_from_cells();
        Ok(layout)
    }

    /// All columns that have a role, from left to right.
    pub fn columns_with(&self, role: ColumnRole) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(move |&column| self.columns[column].role == Some(role))
    }

    /// The first column that has a role.
    pub fn column(&self, role: ColumnRole) -> Option<usize> {
        self.columns_with(role).next()
    }

    pub fn has(&self, role: ColumnRole) -> bool {
        self.column(role).is_some()
    }

    /// The column that says how long rows last: that of durations, or else that of ends.
    pub fn length_column(&self) -> Option<usize> {
        self.column(ColumnRole::Duration).or(self.column(ColumnRole::End))
    }

    /// A column's cells in the data rows.
    pub fn texts(&self, column: usize) -> impl Iterator<Item = &'a str> + Clone {
        self.rows.iter().map(move |&row| self.cells.get(row, column))
    }

    /// One cell of a data row.
    pub fn text(&self, index: usize, column: usize) -> &'a str {
        self.cells.get(self.rows[index], column)
    }

    /// Where a data row is in the file.
    pub fn position(&self, index: usize) -> FilePosition {
        self.cells.position(self.rows[index])
    }
}
