//! Excel workbooks. Their sheets are read as tables.

use std::io::{self, BufReader, Read};

use calamine::{DataRef, ExcelDateTime, Reader as _, Xlsx};

use super::fault::Fault;
use super::reader::Reader;
use super::table::{self, Cells};
use crate::scoring::Hypnogram;

const MAX_UNPACKED_BYTES: u64 = 128 << 20;
const MAX_COLUMNS: usize = 256;
const MAX_SHEETS: usize = 32;

type Workbook = Xlsx<BufReader<std::fs::File>>;

/// The first sheet that has stages.
pub fn read(reader: &mut Reader) -> Result<Hypnogram, Fault> {
    check_size(reader)?;
    let mut workbook: Workbook =
        calamine::open_workbook(reader.path).map_err(|_| Fault::NotAScoring)?;
    let (sheets, mut fault) = (workbook.sheet_names(), Fault::NoStages);
    for sheet in sheets.iter().take(MAX_SHEETS) {
        match cells(&mut workbook, sheet).and_then(|cells| table::read(cells, reader)) {
            Ok(hypnogram) => {
                if sheets.len() > 1 {
                    reader.warn(format_args!(
                        "of its {} sheets, \"{sheet:.40}\" was read",
                        sheets.len()
                    ));
                }
                return Ok(hypnogram);
            }
            Err(
                question @ (Fault::BareNumber { .. }
                | Fault::Column { .. }
                | Fault::DateOrder { .. }
                | Fault::EpochLength(_)),
            ) => return Err(question),
            Err(other) if matches!(fault, Fault::NoStages | Fault::NotAScoring) => fault = other,
            Err(_) => {}
        }
    }
    Err(fault)
}

/// By unpacking it, because the sizes that an archive states may be false.
fn check_size(reader: &Reader) -> Result<(), Fault> {
    let mut archive =
        zip::ZipArchive::new(std::fs::File::open(reader.path)?).map_err(Fault::damaged)?;
    let mut left = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        left -= io::copy(
            &mut archive.by_index(index).map_err(Fault::damaged)?.take(left),
            &mut io::sink(),
        )?;
        if left == 0 {
            return Err(Fault::Limit("128 MB when unpacked"));
        }
    }
    Ok(())
}

fn cells(workbook: &mut Workbook, sheet: &str) -> Result<Cells, Fault> {
    let mut stream = workbook.worksheet_cells_reader(sheet).map_err(Fault::damaged)?;
    let (mut cells, mut row, mut line) = (Cells::default(), Vec::<String>::new(), 0);
    let left = stream.dimensions().start.1;
    while let Some(cell) = stream.next_cell().map_err(Fault::damaged)? {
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
