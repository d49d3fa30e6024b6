//! Excel workbooks. Their sheets are read as tables.

use std::io::{self, BufReader, Read};

use calamine::{DataRef, ExcelDateTime, Reader as _, Xlsx};
use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::warning::{Remedy, Warning, WarningCode};

use super::fault::ReadProblem;
use super::reader::Reader;
use super::table::{self, Cells};

const MAX_UNPACKED_BYTES: u64 = 128 << 20;
const MAX_COLUMNS: usize = 256;
const MAX_SHEETS: usize = 32;
const SUMMARY_ROWS: usize = 20;

type Workbook = Xlsx<BufReader<std::fs::File>>;

/// What came of one sheet.
struct Sheet<'a> {
    name: &'a str,
    rows: usize,
    outcome: Result<Hypnogram, ReadProblem>,
    warnings: Vec<Warning>,
    lacks_start: bool,
}

/// The sheet that the user chose, or else the first that has the stages of a night.
pub fn read(reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    check_size(reader)?;
    let mut workbook: Workbook =
        calamine::open_workbook(reader.path).map_err(|_| ReadProblem::NotAScoring)?;
    let (names, mut options) = (workbook.sheet_names(), reader.options.clone());
    let is_named = |name: &str, chosen: &str| name.eq_ignore_ascii_case(chosen.trim());
    let chosen = options.column.take_if(|chosen| names.iter().any(|name| is_named(name, chosen)));
    let mut sheets = Vec::new();
    for name in names.iter().take(MAX_SHEETS) {
        if chosen.as_ref().is_some_and(|chosen| !is_named(name, chosen)) {
            continue;
        }
        let (mut warnings, cells) = (Vec::new(), cells(&mut workbook, name));
        let rows = cells.as_ref().map_or(0, Cells::len);
        let mut own = Reader { options: &options, warnings: &mut warnings, ..*reader };
        let mut outcome = cells.and_then(|cells| table::read(cells, &mut own));
        // A column may have the name of its sheet.
        if let (Err(ReadProblem::Column { .. }), Some(_)) = (&outcome, &chosen) {
            own.options = reader.options;
            outcome =
                self::cells(&mut workbook, name).and_then(|cells| table::read(cells, &mut own));
        }
        let lacks_start = own.lacks_start;
        let outcome = outcome.and_then(|found| match found.labels.iter().any(Option::is_some) {
            true => Ok(found),
            false => Err(ReadProblem::NoStages),
        });
        sheets.push(Sheet { name, rows, outcome, warnings, lacks_start });
    }
    // A summary or a legend names the stages too, but in far fewer rows.
    let has_stages =
        |sheet: &Sheet| sheet.outcome.as_ref().map_or_else(ReadProblem::is_question, |_| true);
    let most = sheets.iter().filter(|sheet| has_stages(sheet)).map(|sheet| sheet.rows).max();
    let is_night = |sheet: &Sheet| {
        has_stages(sheet) && (sheet.rows > SUMMARY_ROWS || Some(2 * sheet.rows) > most)
    };
    let is_damaged = |sheet: &Sheet| {
        !matches!(sheet.outcome, Ok(_) | Err(ReadProblem::NoStages | ReadProblem::NotAScoring))
    };
    let longer =
        |sheet: &Sheet| is_damaged(sheet) && most <= Some(SUMMARY_ROWS.min(sheet.rows / 2));
    let place = sheets.iter().position(longer).or(sheets.iter().position(is_night));
    let sheet = sheets.remove(place.ok_or(ReadProblem::NoStages)?);
    if names.len() > 1 {
        let others = sheets.iter().filter(|other| is_night(other));
        let others: Vec<_> = others.map(|other| format!("{:.40}", other.name)).collect();
        reader.warn_with_remedy(
            WarningCode::LayoutAssumed,
            (!others.is_empty()).then_some(Remedy::ChooseSheet(others)),
            format_args!("of its {} sheets, \"{:.40}\" was read", names.len(), sheet.name),
        );
    }
    reader.warnings.extend(sheet.warnings);
    reader.lacks_start = sheet.lacks_start;
    sheet.outcome
}

/// By unpacking it, because the sizes that an archive states may be false.
fn check_size(reader: &Reader) -> Result<(), ReadProblem> {
    let mut archive =
        zip::ZipArchive::new(std::fs::File::open(reader.path)?).map_err(ReadProblem::damaged)?;
    let mut left = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        left -= io::copy(
            &mut archive.by_index(index).map_err(ReadProblem::damaged)?.take(left),
            &mut io::sink(),
        )?;
        if left == 0 {
            return Err(ReadProblem::Limit("128 MB when unpacked"));
        }
    }
    Ok(())
}

fn cells(workbook: &mut Workbook, sheet: &str) -> Result<Cells, ReadProblem> {
    let mut stream = workbook.worksheet_cells_reader(sheet).map_err(ReadProblem::damaged)?;
    let (mut cells, mut row, mut line) = (Cells::default(), Vec::<String>::new(), 0);
    let left = stream.dimensions().start.1;
    while let Some(cell) = stream.next_cell().map_err(ReadProblem::damaged)? {
        let (own_line, column) = (
            cell.get_position().0 as usize + 1,
            cell.get_position().1.saturating_sub(left) as usize,
        );
        if own_line != line {
            cells.push(line, row.iter().map(String::as_str))?;
            (line, row) = (own_line.max(line + 1), Vec::new());
        }
        if column < MAX_COLUMNS {
            row.resize(row.len().max(column + 1), String::new());
            row[column] = text(cell.get_value());
        }
    }
    cells.push(line, row.iter().map(String::as_str))?;
    Ok(cells)
}

fn text(value: &DataRef) -> String {
    match value {
        DataRef::Int(number) => number.to_string(),
        // With three decimals, it could be read as thousands.
        DataRef::Float(number) if number.fract() != 0.0 => format!("{number:.7}"),
        DataRef::Float(number) => format!("{:.40}", number.to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) => format!("{text:.200}"),
        DataRef::SharedString(text) => format!("{text:.200}"),
        DataRef::DateTime(time) => clock(time),
        DataRef::Error(error) => error.to_string(),
        _ => String::new(),
    }
}

/// Excel counts days. A small number is a time with no date.
fn clock(time: &ExcelDateTime) -> String {
    let millis = (time.as_f64().clamp(0.0, 1e6) * 86_400_000.0).round() as u64;
    let of_day = |millis: u64| {
        format!(
            "{:02}:{:02}:{:02}.{:03}",
            millis / 3_600_000,
            millis / 60_000 % 60,
            millis / 1000 % 60,
            millis % 1000
        )
    };
    if !(32.0..1e6).contains(&time.as_f64()) {
        return of_day(millis);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}
