//! Holds what the columns' names say against what the columns contain.

use hypnolens_core::time::Time;

use super::layout::{Content, Layout};
use super::names::{self, Role};
use crate::exchange::codes::number;

const SAMPLE: usize = 2000;

impl Layout<'_> {
    /// Takes their roles from columns that are named like times or epochs, but do not count up.
    pub(super) fn doubt_names(&mut self) {
        let values =
            |column: usize| Vec::from_iter(self.texts(column).take(SAMPLE).filter_map(number));
        let mostly = |column: usize, test: fn(&f64, &f64) -> bool| {
            let values = values(column);
            10 * values.windows(2).filter(|pair| test(&pair[0], &pair[1])).count() + 9
                >= 9 * values.len()
        };
        let is_constant = |column: usize| {
            let mut texts = self.texts(column).take(SAMPLE);
            self.rows.len() > 2 && texts.next().is_some_and(|first| texts.all(|text| text == first))
        };
        let rises = |column: &usize| {
            let text = |row: usize| self.cells.get(self.rows[row], *column);
            match self.columns[*column].content {
                Content::Clock => text(0) != text(self.rows.len() - 1),
                _ => mostly(*column, f64::lt),
            }
        };
        let [has_times, has_epochs] = [Role::Start, Role::Epoch]
            .map(|role| self.with_role(role).any(|column| rises(&column)));
        let is_doubtful = |&column: &usize| {
            let is_plain = names::is_plain(&self.columns[column].name);
            let is_on_epochs = || {
                values(column).windows(2).all(|pair| (pair[1] - pair[0]) % 10.0 == 0.0)
                    && !is_constant(column)
            };
            match (self.columns[column].role, self.columns[column].content) {
                _ if rises(&column) => false,
                (Some(Role::Start), _) if is_constant(column) => {
                    has_times || has_epochs || !is_plain
                }
                (Some(Role::Start), Content::Number) if is_plain => {
                    (has_times || has_epochs && !mostly(column, f64::le)) && !is_on_epochs()
                }
                (Some(Role::Start), Content::Number) => {
                    has_times || has_epochs || !(mostly(column, f64::le) || is_on_epochs())
                }
                (Some(Role::Epoch), _) => has_epochs || !is_plain && !mostly(column, f64::le),
                _ => false,
            }
        };
        let timing = self.with_role(Role::Start).chain(self.with_role(Role::Epoch));
        for column in Vec::from_iter(timing.filter(is_doubtful)) {
            let column = &mut self.columns[column];
            column.role = Some(Role::Other).filter(|_| column.content == Content::Clock);
        }
    }

    /// The length of an epoch, if a column gives the same for every row.
    pub fn same_duration(&self) -> Option<Time> {
        let column = self.column(Role::Duration)?;
        let first = self
            .texts(column)
            .next()
            .filter(|&first| self.texts(column).all(|text| text == first))?;
        let unit = names::unit_of(&self.columns[column].name);
        let seconds = number(first)? * unit.unwrap_or(1.0);
        let least = if unit.is_some() { 0.1 } else { 2.0 };
        (least..=60.0).contains(&seconds).then(|| Time::from_secs_f64(seconds))
    }

    /// Gives columns with no telling name the roles that their contents show.
    pub(super) fn infer_times(&mut self) {
        for (role, content) in [
            (Role::Start, Content::Clock),
            (Role::End, Content::Clock),
            (Role::Date, Content::Date),
        ] {
            let is_named =
                self.column(role).is_some() || role == Role::End && self.header.is_some();
            let free = self
                .columns
                .iter_mut()
                .find(|column| column.role.is_none() && column.content == content);
            free.filter(|_| !is_named).into_iter().for_each(|column| column.role = Some(role));
        }
        let numbers = |column: usize| -> Vec<f64> {
            let is_free = self.columns.get(column).is_some_and(|column| column.role.is_none());
            self.texts(column).take(if is_free { 500 } else { 0 }).map_while(number).collect()
        };
        let (first, second) = (numbers(0), numbers(1));
        if self.columns.len() < 2 || first.is_empty() || self.column(Role::Start).is_some() {
            return;
        }
        let mostly = |test: &dyn Fn(usize) -> bool| {
            10 * (1..first.len()).filter(|&row| test(row)).count() >= 9 * (first.len() - 1)
        };
        let is_near = |a: f64, b: f64| (a - b).abs() < 0.01;
        let has_length = self.columns.len() > 2 && second.len() == first.len();
        let roles = if has_length
            && second[0] > 1.0
            && mostly(&|row| is_near(first[row], first[row - 1] + second[row - 1]))
        {
            [Some(Role::Start), Some(Role::Duration)]
        } else if has_length
            && first.len() > 1
            && second[0] > first[0] + 1.0
            && mostly(&|row| is_near(first[row], second[row - 1]))
        {
            [Some(Role::Start), Some(Role::End)]
        } else if first.len() > 1 && mostly(&|row| first[row] == first[row - 1] + 1.0) {
            let is_time = has_length
                && second[1] - second[0] >= 4.0
                && mostly(&|row| is_near(second[row] - second[row - 1], second[1] - second[0]));
            [Some(Role::Epoch), is_time.then_some(Role::Start).filter(|_| second[0] == 0.0)]
        } else if first.len() > 1
            && mostly(&|row| first[row] >= first[row - 1])
            && 2 * first.windows(2).filter(|pair| pair[1] > pair[0]).count() >= first.len()
            && self.column(Role::Epoch).is_none()
        {
            [Some(Role::Start), None]
        } else {
            [None; 2]
        };
        self.columns
            .iter_mut()
            .zip(roles)
            .for_each(|(column, role)| column.role = column.role.or(role));
    }
}
