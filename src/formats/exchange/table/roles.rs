//! Checks the roles that columns' names suggest against their cells, and finds roles for the rest.

use hypnolens_core::time::Time;

use super::cell_types::CellType;
use super::layout::TableLayout;
use super::names::{self, ColumnRole};
use crate::exchange::codes::parse_number;

/// How many rows are looked at to check a column's role.
const ROWS_TO_CHECK: usize = 2000;
/// How many rows are looked at to find a role for a column whose name gives none.
const ROWS_TO_INFER: usize = 500;

impl TableLayout<'_> {
    /// Takes the role from columns that are named like times or epochs but do not count up.
    pub(super) fn drop_misleading_roles(&mut self) {
        let has_times = self.columns_with(ColumnRole::Start).any(|column| self.rises(column));
        let has_epochs = self.columns_with(ColumnRole::Epoch).any(|column| self.rises(column));
        let false_times = self.columns_with(ColumnRole::Start).filter(|&column| {
            !self.rises(column) && self.is_false_start(column, has_times, has_epochs)
        });
        let false_epochs = self.columns_with(ColumnRole::Epoch).filter(|&column| {
            !self.rises(column)
                && (has_epochs || !(self.has_plain_name(column) || self.seldom_falls(column)))
        });
        let misleading: Vec<_> = false_times.chain(false_epochs).collect();
        for column in misleading {
            let column = &mut self.columns[column];
            // Clock times with no role would be taken for onsets again.
            column.role = (column.cell_type == CellType::Clock).then_some(ColumnRole::Other);
        }
    }

    /// Whether a column that is named like onsets, but does not rise, holds something else.
    /// `has_times` and `has_epochs` say whether other columns of those roles do rise.
    fn is_false_start(&self, column: usize, has_times: bool, has_epochs: bool) -> bool {
        if self.is_constant(column) {
            return has_times || has_epochs || !self.has_plain_name(column);
        }
        if self.columns[column].cell_type != CellType::Number {
            return false;
        }
        let numbers = self.numbers_to_check(column);
        let steps_by_tens = numbers.windows(2).all(|pair| (pair[1] - pair[0]) % 10.0 == 0.0);
        if self.has_plain_name(column) {
            (has_times || (has_epochs && !self.seldom_falls(column))) && !steps_by_tens
        } else {
            has_times || has_epochs || !(self.seldom_falls(column) || steps_by_tens)
        }
    }

    fn has_plain_name(&self, column: usize) -> bool {
        names::is_plain_time_name(&self.columns[column].name)
    }

    fn numbers_to_check(&self, column: usize) -> Vec<f64> {
        self.texts(column).take(ROWS_TO_CHECK).filter_map(parse_number).collect()
    }

    /// Whether about nine in ten neighbouring numbers of a column are in the given order.
    fn is_mostly_ordered(&self, column: usize, is_in_order: fn(&f64, &f64) -> bool) -> bool {
        let numbers = self.numbers_to_check(column);
        let ordered = numbers.windows(2).filter(|pair| is_in_order(&pair[0], &pair[1])).count();
        10 * ordered + 9 >= 9 * numbers.len()
    }

    fn rises(&self, column: usize) -> bool {
        if self.columns[column].cell_type == CellType::Clock {
            self.text(0, column) != self.text(self.rows.len() - 1, column)
        } else {
            self.is_mostly_ordered(column, f64::lt)
        }
    }

    fn seldom_falls(&self, column: usize) -> bool {
        self.is_mostly_ordered(column, f64::le)
    }

    fn is_constant(&self, column: usize) -> bool {
        self.rows.len() > 2
            && self.texts(column).take(ROWS_TO_CHECK).all(|text| text == self.text(0, column))
    }

    /// The length of an epoch, if the column of durations gives the same one in every row.
    pub fn constant_duration(&self) -> Option<Time> {
        let column = self.column(ColumnRole::Duration)?;
        let first = self.texts(column).next()?;
        if self.texts(column).any(|text| text != first) {
            return None;
        }
        let unit_seconds = names::unit_seconds(&self.columns[column].name);
        let seconds = parse_number(first)? * unit_seconds.unwrap_or(1.0);
        let shortest = if unit_seconds.is_some() { 0.1 } else { 2.0 };
        (shortest..=60.0).contains(&seconds).then(|| Time::from_secs_f64(seconds))
    }

    /// Gives columns whose names say nothing the roles that their cells show.
    pub(super) fn infer_roles_from_cells(&mut self) {
        self.give_role_to_first(CellType::Clock, ColumnRole::Start);
        if self.header.is_none() {
            self.give_role_to_first(CellType::Clock, ColumnRole::End);
        }
        self.give_role_to_first(CellType::Date, ColumnRole::Date);
        if self.columns.len() < 2 || self.has(ColumnRole::Start) {
            return;
        }
        let roles = self.roles_of_leading_numbers();
        for (column, &role) in self.columns.iter_mut().zip(roles) {
            column.role.get_or_insert(role);
        }
    }

    /// Gives a role that no column has yet to the first column of a type that has no role.
    fn give_role_to_first(&mut self, cell_type: CellType, role: ColumnRole) {
        if self.has(role) {
            return;
        }
        let mut unassigned = self.columns.iter_mut().filter(|column| column.role.is_none());
        if let Some(column) = unassigned.find(|column| column.cell_type == cell_type) {
            column.role = Some(role);
        }
    }

    /// The numbers that a column begins with, or none if it already has a role.
    fn unexplained_numbers(&self, column: usize) -> Vec<f64> {
        if self.columns[column].role.is_some() {
            return Vec::new();
        }
        self.texts(column).take(ROWS_TO_INFER).map_while(parse_number).collect()
    }

    /// Finds roles for the first column, and perhaps the second, from how their numbers go on.
    fn roles_of_leading_numbers(&self) -> &'static [ColumnRole] {
        use ColumnRole::{Duration, End, Epoch, Start};
        let first = self.unexplained_numbers(0);
        let second = self.unexplained_numbers(1);
        let count = first.len();
        if count == 0 {
            return &[];
        }
        let is_near = |left: f64, right: f64| (left - right).abs() < 0.01;
        let has_second = self.columns.len() > 2 && second.len() == count;

        let follows_duration = |row: usize| is_near(first[row], first[row - 1] + second[row - 1]);
        if has_second && second[0] > 1.0 && holds_for_most(count, follows_duration) {
            return &[Start, Duration];
        }
        if count == 1 {
            return &[];
        }
        let follows_end = |row: usize| is_near(first[row], second[row - 1]);
        if has_second && second[0] > first[0] + 1.0 && holds_for_most(count, follows_end) {
            return &[Start, End];
        }
        if holds_for_most(count, |row| first[row] == first[row - 1] + 1.0) {
            let steps_evenly =
                |row: usize| is_near(second[row] - second[row - 1], second[1] - second[0]);
            let second_has_onsets = has_second
                && second[0] == 0.0
                && second[1] - second[0] >= 4.0
                && holds_for_most(count, steps_evenly);
            return if second_has_onsets { &[Epoch, Start] } else { &[Epoch] };
        }
        let rises = first.windows(2).filter(|pair| pair[1] > pair[0]).count();
        let seldom_falls = holds_for_most(count, |row| first[row] >= first[row - 1]);
        if seldom_falls && 2 * rises >= count && !self.has(Epoch) { &[Start] } else { &[] }
    }
}

/// Whether a test holds for nine in ten of the rows after the first.
fn holds_for_most(row_count: usize, test: impl Fn(usize) -> bool) -> bool {
    10 * (1..row_count).filter(|&row| test(row)).count() >= 9 * (row_count - 1)
}
