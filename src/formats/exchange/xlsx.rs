//! Reads Excel workbooks. Each sheet is read as a table, and the one with the night is kept.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use calamine::{DataRef, ExcelDateTime, Reader as _, Xlsx};
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::warning::{Remedy, Warning, WarningCode};

use super::error::ReadProblem;
use super::reader::{ReadOptions, ScoringReader};
use super::table::{self, TableCells};

/// The first bytes of a ZIP archive, which a workbook is.
pub const SIGNATURE: &[u8] = b"PK\x03\x04";
const MAX_UNPACKED_BYTES: u64 = 128 << 20;
const MAX_COLUMNS: usize = 256;
const MAX_SHEETS: usize = 32;
/// A summary or a legend names the stages too, but in no more rows than this.
const MAX_SUMMARY_ROWS: usize = 20;

type Workbook = Xlsx<BufReader<File>>;

/// The result of reading one sheet as a scoring.
struct SheetReading<'a> {
    name: &'a str,
    row_count: usize,
    outcome: Result<Hypnogram, ReadProblem>,
    warnings: Vec<Warning>,
    lacks_start: bool,
}

impl SheetReading<'_> {
    /// Whether it gave stages, or would once the user has answered a question.
    fn has_stages(&self) -> bool {
        self.outcome.as_ref().err().is_none_or(ReadProblem::is_question)
    }

    /// Whether it has stages and is no summary. `most_rows` is of the longest sheet with stages.
    fn holds_night(&self, most_rows: usize) -> bool {
        self.has_stages() && (self.row_count > MAX_SUMMARY_ROWS || 2 * self.row_count > most_rows)
    }

    /// Whether it could not be read, while all sheets with stages are far shorter summaries.
    fn holds_unreadable_night(&self, most_rows: usize) -> bool {
        let is_unreadable =
            !matches!(self.outcome, Ok(_) | Err(ReadProblem::NoStages | ReadProblem::NotAScoring));
        is_unreadable && most_rows <= MAX_SUMMARY_ROWS.min(self.row_count / 2)
    }
}

/// Reads the sheet that the user chose, or else the first that has the stages of a night.
pub fn read(reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    check_unpacked_size(reader.path)?;
    let mut workbook: Workbook =
        calamine::open_workbook(reader.path).map_err(|_| ReadProblem::NotAScoring)?;
    let names = workbook.sheet_names();
    let requested = reader.options.column.as_deref().map(str::trim);
    let is_chosen =
        |name: &String| requested.is_some_and(|requested| name.eq_ignore_ascii_case(requested));
    let has_choice = names.iter().any(is_chosen);
    let mut sheets = Vec::new();
    for name in names.iter().take(MAX_SHEETS).filter(|name| !has_choice || is_chosen(name)) {
        sheets.push(read_sheet(&mut workbook, name, has_choice, reader));
    }

    let with_stages = sheets.iter().filter(|sheet| sheet.has_stages());
    let most_rows = with_stages.map(|sheet| sheet.row_count).max().unwrap_or(0);
    let unreadable = sheets.iter().position(|sheet| sheet.holds_unreadable_night(most_rows));
    let readable = sheets.iter().position(|sheet| sheet.holds_night(most_rows));
    let sheet = sheets.remove(unreadable.or(readable).ok_or(ReadProblem::NoStages)?);
    if names.len() > 1 {
        let others = sheets.iter().filter(|other| other.holds_night(most_rows));
        let other_names: Vec<_> = others.map(|other| format!("{:.40}", other.name)).collect();
        let remedy = (!other_names.is_empty()).then_some(Remedy::ChooseSheet(other_names));
        let text = format!("of its {} sheets, \"{:.40}\" was read", names.len(), sheet.name);
        reader.warn_with_remedy(WarningCode::LayoutAssumed, remedy, text);
    }
    reader.warnings.extend(sheet.warnings);
    reader.lacks_start = sheet.lacks_start;
    sheet.outcome
}

/// Reads one sheet, and keeps its warnings apart. `is_chosen` says that the user's choice of column
/// was this sheet's name.
fn read_sheet<'a>(
    workbook: &mut Workbook,
    name: &'a str,
    is_chosen: bool,
    reader: &ScoringReader,
) -> SheetReading<'a> {
    let without_column = ReadOptions { column: None, ..reader.options.clone() };
    let options = if is_chosen { &without_column } else { reader.options };
    let mut warnings = Vec::new();
    let mut sheet_reader = ScoringReader { options, warnings: &mut warnings, ..*reader };

    let cells = read_cells(workbook, name);
    let row_count = cells.as_ref().map_or(0, TableCells::len);
    let mut outcome = cells.and_then(|cells| table::read(cells, &mut sheet_reader));
    // A column may have the same name as its sheet.
    if is_chosen && matches!(outcome, Err(ReadProblem::Column { .. })) {
        sheet_reader.options = reader.options;
        outcome =
            read_cells(workbook, name).and_then(|cells| table::read(cells, &mut sheet_reader));
    }
    if outcome.as_ref().is_ok_and(|hypnogram| hypnogram.labels.iter().all(Option::is_none)) {
        outcome = Err(ReadProblem::NoStages);
    }
    let lacks_start = sheet_reader.lacks_start;
    SheetReading { name, row_count, outcome, warnings, lacks_start }
}

/// Measures the size by unpacking, because the sizes that an archive states may be false.
fn check_unpacked_size(path: &Path) -> Result<(), ReadProblem> {
    let mut archive = zip::ZipArchive::new(File::open(path)?).map_err(ReadProblem::damaged)?;
    let mut bytes_left = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(ReadProblem::damaged)?;
        bytes_left -= io::copy(&mut member.take(bytes_left), &mut io::sink())?;
        if bytes_left == 0 {
            return Err(ReadProblem::Limit("128 MB when unpacked"));
        }
    }
    Ok(())
}

fn read_cells(workbook: &mut Workbook, sheet: &str) -> Result<TableCells, ReadProblem> {
    let mut stream = workbook.worksheet_cells_reader(sheet).map_err(ReadProblem::damaged)?;
    let (_, first_column) = stream.dimensions().start;
    let mut cells = TableCells::default();
    let mut row: Vec<String> = Vec::new();
    let mut row_number = 0;
    while let Some(cell) = stream.next_cell().map_err(ReadProblem::damaged)? {
        let (row_index, sheet_column) = cell.get_position();
        let cell_row_number = row_index as usize + 1;
        if cell_row_number != row_number {
            cells.push_row(row_number, row.iter().map(String::as_str))?;
            row.clear();
            row_number = cell_row_number.max(row_number + 1);
        }
        let column = sheet_column.saturating_sub(first_column) as usize;
        if column < MAX_COLUMNS {
            row.resize(row.len().max(column + 1), String::new());
            row[column] = cell_text(cell.get_value());
        }
    }
    cells.push_row(row_number, row.iter().map(String::as_str))?;
    Ok(cells)
}

fn cell_text(value: &DataRef) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        // With exactly three decimals, the point could be read as a mark for thousands.
        DataRef::Float(number) if number.fract() != 0.0 => format!("{number:.7}"),
        DataRef::Float(number) => format!("{:.40}", number.to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) => format!("{text:.200}"),
        DataRef::SharedString(text) => format!("{text:.200}"),
        DataRef::DateTime(time) => clock_text(time),
        DataRef::Error(error) => error.to_string(),
        _ => String::new(),
    }
}

/// Formats one of Excel's times, which count days. Up to a month, it is a time with no date.
fn clock_text(time: &ExcelDateTime) -> String {
    const MAX_DAYS: f64 = 1e6;
    let days = time.as_f64();
    if (32.0..MAX_DAYS).contains(&days) {
        let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
        return format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}");
    }
    let millis = (days.clamp(0.0, MAX_DAYS) * 86_400_000.0).round() as u64;
    let seconds = millis / 1000;
    format!(
        "{:02}:{:02}:{:02}.{:03}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60,
        millis % 1000
    )
}
