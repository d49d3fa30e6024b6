//! Luna's .annot files: rows of class, instance, channel, start, stop and metadata.

mod axis;
mod times;

use std::io::{self, Write};
use std::path::Path;

use hypnolens_core::files;
use hypnolens_core::scoring::{self, Hypnogram, parse_label};
use hypnolens_core::time::{Time, WITHHELD_DATE};
use hypnolens_core::warning::WarningCode;
use jiff::civil::DateTime;

use self::axis::{LunaMark, put_on_one_axis};
use self::times::{ClockRow, LunaTime, NOTATION, place_clock_rows};
use super::annotations::{credited_model, short_stage_name, timeline};
use super::codes::StageCodes;
use super::error::ReadProblem;
use super::mixed::ScoringMark;
use super::reader::ScoringReader;
use super::spans::StatedLength;
use super::table::TableCells;
use super::table::clock::{ClockStamp, ClockTimes};
use super::{escape_formulas, events};

/// The header must be among this many first rows.
const MAX_ROWS_ABOVE_HEADER: usize = 200;

/// Whether a table is in Luna's format, by its extension or its header.
pub fn is_annot(cells: &TableCells, path: &Path) -> bool {
    files::extension_of(path) == "annot" || find_header(cells).is_some()
}

fn find_column(cells: &TableCells, header: usize, name: &str) -> Option<usize> {
    cells.row(header).position(|cell| cell.eq_ignore_ascii_case(name))
}

fn find_header(cells: &TableCells) -> Option<usize> {
    (0..cells.len().min(MAX_ROWS_ABOVE_HEADER)).find(|&row| {
        let has_column = |name| find_column(cells, row, name).is_some();
        cells.get(row, 0).eq_ignore_ascii_case("class")
            && (has_column("instance") || (has_column("start") && has_column("stop")))
    })
}

/// Reads a file's `cells`. Its `text` is split again if the columns turn out to be set off by
/// spaces.
pub fn read(
    mut cells: TableCells,
    text: String,
    reader: &mut ScoringReader,
) -> Result<Hypnogram, ReadProblem> {
    if (0..cells.len()).all(|row| cells.width(row) < 3 || cells.get(row, 0).starts_with('#')) {
        cells = TableCells::parse_words(&text)?;
    }
    // A large table needs the memory.
    drop(text);

    let mut table = AnnotTable::new(&cells, reader);
    let rows = table.find_annotation_rows(reader);
    let ClockTimes { midnight, times } = table.read_clock_onsets(&rows, reader)?;
    let mut marks = table.read_marks(&rows, times)?;
    let origin = put_on_one_axis(&mut marks, midnight, table.recording_start, reader)?;
    let mut marks: Vec<_> = marks.into_iter().map(|luna| luna.mark).collect();
    end_events_at_next_row(&mut marks);
    reader.hypnogram_from_marks(origin, marks, "line", &StageCodes::default())
}

/// An .annot file's cells, with what is needed to read the times in them.
struct AnnotTable<'a> {
    cells: &'a TableCells,
    header: Option<usize>,
    /// The column that the header calls "start".
    named_start_column: Option<usize>,
    epoch_length: Time,
    /// When the recording began, by the recording itself or else by the file.
    recording_start: Option<DateTime>,
}

impl<'a> AnnotTable<'a> {
    fn new(cells: &'a TableCells, reader: &ScoringReader) -> Self {
        let header = find_header(cells);
        Self {
            cells,
            header,
            named_start_column: header.and_then(|header| find_column(cells, header, "start")),
            epoch_length: reader.options.epoch.unwrap_or(Time::EPOCH),
            recording_start: reader.recording_grid.and_then(|grid| grid.timing.origin),
        }
    }

    /// The column of a row's start, which its stop follows.
    fn start_column(&self, row: usize) -> usize {
        let width = self.cells.width(row);
        let matches_header = self.header.is_some_and(|header| self.cells.width(header) == width);
        // The short forms leave out the channel, or the instance too.
        self.named_start_column.filter(|_| matches_header).unwrap_or(width.clamp(3, 5) - 2)
    }

    /// Finds the rows of stages and events, and takes note of the rows that describe the recording.
    fn find_annotation_rows(&mut self, reader: &mut ScoringReader) -> Vec<usize> {
        let cells = self.cells;
        let mut rows = Vec::new();
        let mut untimed_events = 0;
        for row in self.header.map_or(0, |header| header + 1)..cells.len() {
            let class = cells.get(row, 0);
            let has_no_start = cells.get(row, self.start_column(row)) == ".";
            match class {
                _ if class.starts_with('#') => {}
                "start_hms" if has_no_start => {
                    let stamp = ClockStamp::parse(cells.get(row, 1));
                    let stated = stamp.map(|stamp| stamp.time.clock_from(WITHHELD_DATE.into()));
                    self.recording_start = self.recording_start.or(stated);
                }
                "duration_sec" if has_no_start => {
                    reader.stated_end = Time::parse(cells.get(row, 1))
                }
                "duration_hms" | "epoch_sec" if has_no_start => {}
                _ if has_no_start && parse_label(class).is_none() => untimed_events += 1,
                _ => rows.push(row),
            }
        }
        if untimed_events > 0 {
            let events = scoring::format_count(untimed_events, "event");
            reader.warn(
                WarningCode::EventsLeftOut,
                format!("{events} with no time could not be kept"),
            );
        }
        rows
    }

    fn parse_time(&self, row: usize, column: usize) -> Result<LunaTime<'a>, ReadProblem> {
        let text = self.cells.get(row, column);
        LunaTime::parse(text, self.epoch_length)
            .ok_or_else(|| ReadProblem::bad_value(self.cells.position(row), text, NOTATION))
    }

    /// Reads the onsets of the rows that begin at a time of day.
    fn read_clock_onsets(
        &self,
        rows: &[usize],
        reader: &mut ScoringReader,
    ) -> Result<ClockTimes, ReadProblem> {
        let mut clock_rows = Vec::new();
        for &row in rows {
            if let LunaTime::Clock { stamp, day } = self.parse_time(row, self.start_column(row))? {
                clock_rows.push(ClockRow { row, stamp, day });
            }
        }
        place_clock_rows(&clock_rows, self.cells, self.recording_start, reader)
    }

    /// Makes a mark of each row. `clock_onsets` has one time for each row that begins at a time of
    /// day.
    fn read_marks(
        &self,
        rows: &[usize],
        clock_onsets: Vec<Time>,
    ) -> Result<Vec<LunaMark<'a>>, ReadProblem> {
        let cells = self.cells;
        let mut clock_onsets = clock_onsets.into_iter();
        let mut marks = Vec::with_capacity(rows.len());
        for &row in rows {
            let start = self.parse_time(row, self.start_column(row))?;
            let onset = match start {
                LunaTime::Elapsed(onset) | LunaTime::Epoch { start: onset, .. } => onset,
                LunaTime::Clock { .. } => clock_onsets.next().unwrap_or_default(),
            };
            let length = self.read_length(row, start)?;
            let class = cells.get(row, 0);
            let name =
                if class.eq_ignore_ascii_case("SleepStage") { cells.get(row, 1) } else { class };
            let mut mark = ScoringMark::new(onset, length, name, cells.line_number(row) as u32);
            let has_channel = cells.width(row) >= 5 && cells.get(row, 2) != ".";
            mark.channel = if has_channel { cells.get(row, 2) } else { "" };
            marks.push(LunaMark { mark, is_by_clock: matches!(start, LunaTime::Clock { .. }) });
        }
        Ok(marks)
    }

    /// Reads a row's stop, which is a time, `+SECONDS`, `...` for "until the next", or `.` for
    /// none.
    fn read_length(&self, row: usize, start: LunaTime) -> Result<StatedLength, ReadProblem> {
        let stop_column = self.start_column(row) + 1;
        let stop = self.cells.get(row, stop_column);
        let at = self.cells.position(row);
        let length = match (start, stop) {
            (_, "..." | "-") => return Ok(StatedLength::UntilNext),
            (LunaTime::Epoch { start, end }, "." | "") => {
                return Ok(StatedLength::Given(end - start));
            }
            (_, "." | "") => return Ok(StatedLength::Unstated),
            _ if stop.starts_with('+') => {
                Time::parse(stop).ok_or_else(|| ReadProblem::bad_value(at, stop, NOTATION))?
            }
            _ => match start.until(self.parse_time(row, stop_column)?, self.recording_start) {
                Some(length) if length >= Time::ZERO => length,
                Some(_) => return Err(ReadProblem::bad_value(at, stop, "later than the start")),
                None => return Err(ReadProblem::MixedTimes { line: at.number }),
            },
        };
        Ok(Some(length).into())
    }
}

/// Gives a length to each event that lasts until the next row. Stages get theirs later.
fn end_events_at_next_row(marks: &mut [ScoringMark]) {
    for index in 1..marks.len() {
        let next_onset = marks[index].onset;
        let mark = &mut marks[index - 1];
        if mark.length == StatedLength::UntilNext && events::is_event_or_note(mark.text) {
            mark.length = Some(next_onset - mark.onset).into();
        }
    }
}

/// Whether an event reaches into the recording. Luna has no times before its start.
pub fn can_store(onset: Time, duration: Time) -> bool {
    onset >= Time::ZERO || onset + duration > Time::ZERO
}

pub fn write(hypnogram: &Hypnogram, out: &mut dyn Write) -> io::Result<()> {
    let meta =
        credited_model(hypnogram).map_or(".".into(), |model| format!("model={}", as_word(model)));
    writeln!(out, "class\tinstance\tchannel\tstart\tstop\tmeta")?;
    for entry in timeline(hypnogram, short_stage_name) {
        if !can_store(entry.onset, entry.duration) {
            continue;
        }
        let class = as_word(&entry.text);
        let channel = if entry.channel.is_empty() { ".".into() } else { as_word(entry.channel) };
        let start = entry.onset.max(Time::ZERO);
        let stop = entry.onset + entry.duration;
        writeln!(out, "{class}\t.\t{channel}\t{start}\t{stop}\t{meta}")?;
    }
    Ok(())
}

/// Replaces spaces, at which Luna splits, and the characters that have a meaning to it.
fn as_word(text: &str) -> String {
    let is_special = |character: char| character.is_whitespace() || "#|\"=;".contains(character);
    escape_formulas(&text.replace(is_special, "_"))
}
