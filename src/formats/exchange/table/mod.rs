//! Lists and tables of any layout. Those of RemLogic, Domino, Noxturnal, BIDS, Snooz, YASA and
//! U-Time are read as what they are: tables.

mod cells;
pub mod clock;
mod layout;
mod measures;
mod names;
mod numbers;
mod roles;
mod separator;
mod stage_column;
mod timed;
mod times;
mod titles;
pub mod write;

use std::collections::HashMap;

use hypnolens_core::scoring::{Hypnogram, Label, Timing};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Remedy, WarningCode};

pub use self::cells::Cells;
use self::layout::{Content, Layout};
use self::names::Role;
use self::stage_column::WISCONSIN;
use super::bids::Sidecar;
use super::codes::Codes;
use super::fault::{At, ReadProblem};
use super::reader::Reader;

/// The column that has the stages, and what the file says of its numbers.
struct Table<'a> {
    layout: Layout<'a>,
    column: usize,
    codes: Codes,
}

pub fn read(cells: Cells, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let cells = cells.upright()?;
    let mut layout = Layout::find(&cells, &reader.options.codes)?;
    let sidecar = Sidecar::of(reader);
    let column = match (layout.stage_column(&sidecar, reader), layout.column(Role::Event)) {
        (Err(ReadProblem::NoStages), Some(events))
            if reader.options.takes_events_alone && layout.column(Role::Start).is_some() =>
        {
            events
        }
        (stages, _) => stages?,
    };
    layout.drop_footer(column, reader);
    layout.check_titles(column, reader)?;
    let name = &layout.columns[column].name;
    let is_wisconsin = WISCONSIN.iter().any(|own| own.eq_ignore_ascii_case(name));
    let codes = match sidecar.codes(name) {
        _ if is_wisconsin => Codes::rk(),
        codes if codes.is_empty() => layout.legend(column),
        codes => codes,
    };
    if let Some(code) = codes.contradicted_by(&reader.options.codes).filter(|_| !is_wisconsin) {
        reader.warn(WarningCode::MeaningAssumed, format_args!(
            "its own legend gives {code} another meaning than the codes that were named. The legend was used"
        ));
    }
    let table = Table { layout, column, codes };
    let is_timed = [Role::Start, Role::Epoch, Role::Duration, Role::End]
        .into_iter()
        .any(|role| table.layout.column(role).is_some());
    if is_timed { table.timed(reader) } else { table.listed(reader) }
}

fn is_blank(text: &str) -> bool {
    matches!(text, "" | "-" | ".")
}

impl<'a> Table<'a> {
    fn texts(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.layout.texts(self.column)
    }

    /// Where every row is a stage.
    fn labels(&self, reader: &mut Reader) -> Result<Vec<Label>, ReadProblem> {
        let (cells, mut known) = (self.layout.cells, HashMap::new());
        let mut label = |&row: &usize| match cells.get(row, self.column) {
            text if is_blank(text) => Ok(None),
            text if let Some(label) = known.get(text) => Ok(*label),
            text => reader
                .label(text, cells.at(row), &self.codes)
                .inspect(|label| _ = known.insert(text, *label)),
        };
        let labels = self.layout.rows.iter().map(&mut label).collect::<Result<Vec<_>, _>>()?;
        let blanks = self.texts().filter(|text| is_blank(text)).count();
        let Some(first) = self.texts().position(is_blank) else { return Ok(labels) };
        let at = cells.at(self.layout.rows[first]);
        let filled = Vec::from_iter(self.texts().filter(|text| !is_blank(text)));
        if blanks > filled.len()
            && filled.len() > 2
            && filled.windows(2).all(|pair| pair[0] != pair[1])
        {
            return Err(ReadProblem::Implausible {
                at,
                cause: "has no stage, and neither have most rows. If a stage is written only where it changes, fill in the rest. Put ? where there is none".into(),
            });
        }
        reader.warn(
            WarningCode::StagesLeftOut,
            format_args!("{blanks} rows have no stage, and are not scored. The first is {at}"),
        );
        Ok(labels)
    }

    /// A stage in each row, and nothing that says when.
    fn listed(&self, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
        let (Layout { cells, rows, columns, .. }, labels) = (&self.layout, self.labels(reader)?);
        let repeats = self.texts().zip(self.texts().skip(1)).filter(|(a, b)| a == b).count();
        let has_numbers = (0..columns.len()).any(|other| {
            other != self.column
                && columns[other].role.is_none()
                && columns[other].content == Content::Number
        });
        if labels.len() > 2 && 10 * repeats < labels.len() && has_numbers {
            return Err(ReadProblem::Unlabelled);
        }
        // A blank line could be an epoch or a slip, unless one follows every line.
        let spacing = |pair: &[usize]| cells.at(pair[0] + 1).1 - cells.at(pair[0]).1;
        let is_spaced = labels.len() > 3 && rows.windows(2).all(|pair| spacing(pair) == 2);
        if let Some(pair) = rows.windows(2).find(|pair| spacing(pair) != 1 && !is_spaced) {
            return Err(ReadProblem::value(
                At("line", cells.at(pair[0]).1 + 1),
                "",
                "a stage. Remove the blank line, or put ? on it if it is an epoch",
            ));
        }
        self.check_row_length(&labels, reader)?;
        self.mention_unread_events(reader, |_| true);
        let length = self.layout.row_length(reader)?;
        let origin = self.layout.stated_origin(Time::ZERO, reader)?;
        let timing = origin.map(|origin| Timing::from_start(Some(origin)));
        Ok(Hypnogram { timing, ..reader.rows(labels, length)? })
    }

    /// Rows with no times cannot say how long they are, but their stages may give it away.
    fn check_row_length(&self, labels: &[Label], reader: &mut Reader) -> Result<(), ReadProblem> {
        if reader
            .options
            .epoch
            .or(self.layout.stated_length())
            .or(self.layout.same_duration())
            .is_some()
        {
            return Ok(());
        }
        let runs: Vec<_> = labels.chunk_by(|a, b| a == b).map(<[_]>::len).collect();
        // The first and the last may be cut.
        let inner = runs.get(1..runs.len().saturating_sub(1)).unwrap_or_default();
        let shared = [30, 20, 15, 10, 6, 5, 4, 3, 2]
            .into_iter()
            .find(|times| !inner.is_empty() && inner.iter().all(|run| run % times == 0));
        let runs =
            Vec::from_iter(runs.iter().filter(|&run| shared.is_some_and(|times| run % times == 0)));
        // One in so many lists of epochs would do that by chance.
        let odds = shared.map_or(1.0, |times| (times as f64).powi(runs.len().min(50) as i32));
        let cause = |times| {
            format!("its stages change only every {times} rows, as if those were one epoch")
        };
        match shared {
            Some(times) if runs.len() > 20 || times % 3 == 0 && runs.len() >= 9 && odds > 1e7 => {
                return Err(ReadProblem::EpochLength(cause(times)));
            }
            Some(times) if odds > 200.0 => reader.warn_with_remedy(
                WarningCode::EpochLength,
                Remedy::GiveEpochLengthIfShorter,
                format_args!("{}. Each row was taken to last 30 s", cause(times)),
            ),
            _ if labels.len()
                > if self.layout.columns[self.column].content == Content::Stage {
                    3000
                } else {
                    1920
                } =>
            {
                reader.warn_with_remedy(
                    WarningCode::EpochLength,
                    Remedy::GiveEpochLengthIfShorter,
                    format_args!("at 30 s a row it lasts {} hours", labels.len() / 120),
                );
            }
            _ => {}
        }
        Ok(())
    }
}
