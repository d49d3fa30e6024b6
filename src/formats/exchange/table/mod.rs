//! Reads scorings from lists and tables of any layout.
//!
//! The exports of RemLogic, Domino, Noxturnal, BIDS, Snooz, YASA and U-Time are all read here. The
//! text is split into cells, the header and the data rows are found, the column of stages is
//! chosen, and then the rows are read with their times (`timed`) or without (`untimed`).

mod cell_types;
mod cells;
pub mod clock;
mod clock_columns;
mod dates;
mod event_columns;
mod layout;
mod names;
mod numbers;
mod numeric_times;
mod roles;
mod row_finder;
mod separator;
mod stage_column;
mod timed;
mod times;
mod titles;
mod untimed;
pub mod write;

use std::collections::HashMap;

use hypnolens_core::scoring::{Hypnogram, Label};
use hypnolens_core::warning::WarningCode;

pub use self::cells::TableCells;
pub use self::dates::DateReadings;
use self::layout::TableLayout;
use self::names::ColumnRole;
use self::stage_column::WISCONSIN_COLUMNS;
use super::bids::BidsSidecar;
use super::codes::StageCodes;
use super::error::ReadProblem;
use super::reader::ScoringReader;

/// A table whose column of stages has been chosen.
struct StageTable<'a> {
    layout: TableLayout<'a>,
    /// The column of stages, which may hold events too.
    stage_column: usize,
    /// What the file itself says that the column's numbers mean.
    legend: StageCodes,
}

/// Reads the scoring in a table.
pub fn read(cells: TableCells, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let cells = cells.transpose_single_row()?;
    let mut layout = TableLayout::find(&cells, &reader.options.codes)?;
    let sidecar = BidsSidecar::load(reader);
    let stage_column = match layout.choose_stage_column(&sidecar, reader) {
        Err(ReadProblem::NoStages)
            if reader.options.takes_events_alone && layout.has(ColumnRole::Start) =>
        {
            layout.column(ColumnRole::Event).ok_or(ReadProblem::NoStages)?
        }
        chosen => chosen?,
    };
    layout.drop_footer(stage_column, reader);
    layout.check_titles(stage_column, reader)?;
    let legend = find_legend(&layout, stage_column, &sidecar, reader);

    let has_times = layout.has(ColumnRole::Start)
        || layout.has(ColumnRole::Epoch)
        || layout.length_column().is_some();
    let table = StageTable { layout, stage_column, legend };
    if has_times { table.read_timed(reader) } else { table.read_untimed(reader) }
}

/// Finds what the file says that a column's numbers mean, and warns if the user said otherwise.
fn find_legend(
    layout: &TableLayout,
    column: usize,
    sidecar: &BidsSidecar,
    reader: &mut ScoringReader,
) -> StageCodes {
    let name = &layout.columns[column].name;
    if WISCONSIN_COLUMNS.iter().any(|known| known.eq_ignore_ascii_case(name)) {
        return StageCodes::rechtschaffen_kales();
    }
    let mut legend = sidecar.codes(name);
    if legend.is_empty() {
        legend = layout.legend(column);
    }
    if let Some(code) = legend.contradicted_by(&reader.options.codes) {
        let text = format!(
            "its own legend gives {code} another meaning than the codes that were named. \
             The legend was used"
        );
        reader.warn(WarningCode::MeaningAssumed, text);
    }
    legend
}

/// Whether a cell is empty or holds only a placeholder.
fn is_blank(text: &str) -> bool {
    matches!(text, "" | "-" | ".")
}

/// Whether a cell is blank or says "not available".
fn is_missing(text: &str) -> bool {
    is_blank(text)
        || ["n/a", "na", "nan", "#n/a"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

impl<'a> StageTable<'a> {
    /// The cells of the column of stages, one for each data row.
    fn stage_texts(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.layout.texts(self.stage_column)
    }

    /// The label that a text stands for, by the legend, the user's codes or its usual meaning.
    fn known_label(&self, text: &str, reader: &ScoringReader) -> Option<Label> {
        reader.known_label(text, &self.legend)
    }

    /// Reads the label of each row of a table in which every row is a stage.
    fn read_labels(&self, reader: &mut ScoringReader) -> Result<Vec<Label>, ReadProblem> {
        let cells = self.layout.cells;
        let mut label_cache = HashMap::new();
        let mut labels = Vec::with_capacity(self.layout.rows.len());
        for &row in &self.layout.rows {
            let text = cells.get(row, self.stage_column);
            if is_blank(text) {
                labels.push(None);
            } else if let Some(&label) = label_cache.get(text) {
                labels.push(label);
            } else {
                let label = reader.require_label(text, cells.position(row), &self.legend)?;
                label_cache.insert(text, label);
                labels.push(label);
            }
        }
        self.check_blank_stages(reader)?;
        Ok(labels)
    }

    /// Warns of rows with no stage, and refuses a table that seems to give only the changes.
    fn check_blank_stages(&self, reader: &mut ScoringReader) -> Result<(), ReadProblem> {
        let Some(first_blank) = self.stage_texts().position(is_blank) else { return Ok(()) };
        let at = self.layout.position(first_blank);
        let filled: Vec<_> = self.stage_texts().filter(|text| !is_blank(text)).collect();
        let blank_count = self.layout.rows.len() - filled.len();
        let never_repeats = filled.windows(2).all(|pair| pair[0] != pair[1]);
        if blank_count > filled.len() && filled.len() > 2 && never_repeats {
            let cause = "has no stage, and neither have most rows. If a stage is written only \
                where it changes, fill in the rest. Put ? where there is none";
            return Err(ReadProblem::implausible(at, cause));
        }
        let text =
            format!("{blank_count} rows have no stage, and are not scored. The first is {at}");
        reader.warn(WarningCode::StagesLeftOut, text);
        Ok(())
    }
}
