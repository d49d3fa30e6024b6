//! The fixed-width text header of EDF and BDF, read leniently.

use std::ops::Range;
use std::sync::Arc;

use jiff::civil::{Date, DateTime};

use crate::files::decode_text;
use crate::recording::error::{OpenProblem, TOO_MANY_CHANNELS};
use crate::recording::source::{LinearScale, MAX_CHANNELS, StoredSignal};
use crate::recording::storage::{DataFile, Encoding, SampleLayout};
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

/// The header has one block of this size for the file, and one more for each signal.
pub const BLOCK_BYTES: usize = 256;

// Where the fields of the first block are.
pub const PATIENT_FIELD: Range<usize> = 8..88;
pub const RECORDING_FIELD: Range<usize> = 88..168;
const DATE_FIELD: Range<usize> = 168..176;
const TIME_FIELD: Range<usize> = 176..184;
const HEADER_SIZE_FIELD: Range<usize> = 184..192;
/// The "+C" or "+D" that follows "EDF" or "BDF" in the reserved field.
const VARIANT_FIELD: Range<usize> = 195..197;
const RECORD_COUNT_FIELD: Range<usize> = 236..244;
const RECORD_DURATION_FIELD: Range<usize> = 244..252;
const SIGNAL_COUNT_FIELD: Range<usize> = 252..256;

// Indices into `SIGNAL_FIELD_WIDTHS`.
const LABEL: usize = 0;
const UNIT: usize = 2;
const RANGE_LIMITS: [usize; 4] = [3, 4, 5, 6];
const SAMPLES_PER_RECORD: usize = 8;

/// The widths of a signal's fields: label, transducer, unit, physical minimum and maximum, digital
/// minimum and maximum, prefiltering, samples per record, and a reserved field.
pub const SIGNAL_FIELD_WIDTHS: [usize; 10] = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32];
pub const MONTHS: [&str; 12] =
    ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
const BDF_MARK: &[u8] = b"\xFFBIOSEMI";

/// Whether a file is plain EDF, EDF+C or EDF+D.
#[derive(Clone, Copy, PartialEq)]
pub enum EdfVariant {
    Plain,
    Continuous,
    Discontinuous,
}

/// The parsed header of an EDF or BDF file.
pub struct EdfHeader {
    pub size_bytes: u64,
    pub encoding: Encoding,
    pub variant: EdfVariant,
    pub patient: String,
    pub start: Option<DateTime>,
    pub declared_records: Option<usize>,
    pub record_duration: Time,
    pub record_bytes: usize,
    pub signals: Vec<StoredSignal>,
    /// The annotation signals, which are not among `signals`.
    pub annotations: Vec<SampleLayout>,
}

fn is_annotations(signal: &mut StoredSignal) -> bool {
    ["EDF Annotations", "BDF Annotations"]
        .iter()
        .any(|label| signal.label.eq_ignore_ascii_case(label))
}

/// Whether a file that begins with these bytes is EDF or BDF.
pub fn has_signature(bytes: &[u8]) -> bool {
    // A list of stage codes can begin with "0" and blanks too, but it has lines.
    let has_lines =
        bytes.iter().take(BLOCK_BYTES).filter(|byte| b"\r\n".contains(byte)).count() > 2;
    bytes.starts_with(BDF_MARK)
        || (bytes.starts_with(b"0       ") || bytes.starts_with(b"0\0")) && !has_lines
}

impl EdfHeader {
    pub fn read(file: &Arc<DataFile>, warnings: &mut Vec<Warning>) -> Result<Self, OpenProblem> {
        let mut fixed = Vec::new();
        file.read(0, BLOCK_BYTES, &mut fixed)?;
        let size_bytes = checked_header_size(&fixed, file)?;
        let mut per_signal = Vec::new();
        file.read(BLOCK_BYTES as u64, size_bytes - BLOCK_BYTES, &mut per_signal)?;
        // BDF's mark is not text, so it is left out of this check.
        if [&fixed[BDF_MARK.len()..], &per_signal]
            .iter()
            .any(|part| std::str::from_utf8(part).is_err())
        {
            warnings.push(Warning::new(
                WarningCode::TextEncoding,
                "The header is not UTF-8 and was read as Latin-1.",
            ));
        }

        let encoding = if fixed.starts_with(BDF_MARK) { Encoding::I24 } else { Encoding::I16 };
        let mut signals = parse_signals(&per_signal, file, encoding)?;
        let record_bytes = signals.iter().map(|signal| signal.layout.bytes_per_record()).sum();
        let annotations =
            signals.extract_if(.., is_annotations).map(|signal| signal.layout).collect();
        let duration = text(&fixed[RECORD_DURATION_FIELD]);
        let record_duration = Time::parse(&duration.replace(',', "."))
            .filter(|&time| time > Time::ZERO || (time == Time::ZERO && signals.is_empty()))
            .ok_or(OpenProblem::BadField { name: "record duration", found: duration })?;
        Ok(Self {
            size_bytes: size_bytes as u64,
            encoding,
            variant: match &fixed[VARIANT_FIELD] {
                b"+C" => EdfVariant::Continuous,
                b"+D" => EdfVariant::Discontinuous,
                _ => EdfVariant::Plain,
            },
            patient: text(&fixed[PATIENT_FIELD]),
            start: parse_start(
                &text(&fixed[RECORDING_FIELD]),
                &text(&fixed[DATE_FIELD]),
                &text(&fixed[TIME_FIELD]),
                warnings,
            ),
            declared_records: text(&fixed[RECORD_COUNT_FIELD]).parse().ok(),
            record_duration,
            record_bytes,
            signals,
            annotations,
        })
    }

    pub fn format_name(&self) -> String {
        let family = if self.encoding == Encoding::I24 { "BDF" } else { "EDF" };
        let variant = match self.variant {
            EdfVariant::Plain => "",
            EdfVariant::Continuous => "+C",
            EdfVariant::Discontinuous => "+D",
        };
        format!("{family}{variant}")
    }
}

/// The size of the whole header, if its first block is consistent and the file is long enough.
fn checked_header_size(first_block: &[u8], file: &DataFile) -> Result<usize, OpenProblem> {
    let count_field = first_block.get(SIGNAL_COUNT_FIELD).ok_or(OpenProblem::TruncatedHeader)?;
    let signal_count = number(count_field, "number of signals")?;
    let declared_bytes = number(&first_block[HEADER_SIZE_FIELD], "header size")?;
    if declared_bytes != BLOCK_BYTES * (signal_count + 1) {
        Err(OpenProblem::BadHeaderSize { declared_bytes, signal_count })
    } else if signal_count > MAX_CHANNELS {
        Err(TOO_MANY_CHANNELS)
    } else if file.size_bytes < declared_bytes as u64 {
        Err(OpenProblem::TruncatedHeader)
    } else {
        Ok(declared_bytes)
    }
}

/// Parses the signals' part of the header, which has each field for all signals before the next
/// field.
fn parse_signals(
    bytes: &[u8],
    file: &Arc<DataFile>,
    encoding: Encoding,
) -> Result<Vec<StoredSignal>, OpenProblem> {
    let count = bytes.len() / BLOCK_BYTES;
    let data_start = (BLOCK_BYTES + bytes.len()) as u64;
    let mut offset_in_record = 0;
    let mut signals = Vec::with_capacity(count);
    for index in 0..count {
        let field = |field: usize| {
            let width = SIGNAL_FIELD_WIDTHS[field];
            let earlier_widths: usize = SIGNAL_FIELD_WIDTHS[..field].iter().sum();
            &bytes[earlier_widths * count + index * width..][..width]
        };
        let [physical_min, physical_max, digital_min, digital_max] = RANGE_LIMITS
            .map(|limit| text(field(limit)).replace(',', ".").parse().unwrap_or(f64::NAN));
        let gain = (physical_max - physical_min) / (digital_max - digital_min);
        let samples_per_record = number(field(SAMPLES_PER_RECORD), "samples per record")?;
        signals.push(StoredSignal {
            label: text(field(LABEL)),
            unit: text(field(UNIT)),
            scale: LinearScale::new(gain, physical_min - gain * digital_min),
            layout: SampleLayout {
                file: Arc::clone(file),
                encoding,
                data_start,
                offset_in_record,
                samples_per_record,
                record_length: 0,
            },
        });
        offset_in_record += samples_per_record;
    }
    // A record's length is known only when all signals have been counted.
    for signal in &mut signals {
        signal.layout.record_length = offset_in_record;
    }
    Ok(signals)
}

/// Works out when the recording began. It is `None` if that is withheld or impossible.
fn parse_start(
    recording_field: &str,
    date: &str,
    time: &str,
    warnings: &mut Vec<Warning>,
) -> Option<DateTime> {
    let withheld = recording_field.starts_with("Startdate X");
    if withheld && (date, time) == ("01.01.85", "00.00.00") {
        return None;
    }
    let plain_date = three_numbers(date).and_then(|[day, month, year]| {
        Date::new(i16::from(year) + if year < 85 { 2000 } else { 1900 }, month, day).ok()
    });
    let day = match (plain_date, long_date(recording_field)) {
        // Only the EDF+ subfield knows the century.
        (Some(plain), Some(long))
            if (plain.month(), plain.day(), plain.year() % 100)
                == (long.month(), long.day(), long.year() % 100) =>
        {
            Some(long)
        }
        (plain, long) => plain.or(long),
    };
    let clock = three_numbers(time)
        .and_then(|[hour, minute, second]| jiff::civil::Time::new(hour, minute, second, 0).ok());
    let start = day.zip(clock).map(|(day, clock)| day.to_datetime(clock));
    if start.is_none() {
        let text = format!(
            "The start \"{date} {time}\" is impossible, so times count from the start of the recording."
        );
        warnings.push(Warning::new(WarningCode::StartUnknown, text));
    }
    start
}

/// Parses the EDF+ subfield `Startdate 02-MAR-2002`.
fn long_date(recording_field: &str) -> Option<Date> {
    let mut parts = recording_field.strip_prefix("Startdate ")?.split(['-', ' ']);
    let day = parts.next()?;
    let month = parts.next()?;
    let year = parts.next()?;
    let month = MONTHS.iter().position(|name| name.eq_ignore_ascii_case(month))?;
    Date::new(year.parse().ok().filter(|year| *year >= 1900)?, month as i8 + 1, day.parse().ok()?)
        .ok()
}

/// Parses a date or a time such as `23.58.00`, with any of the usual separators.
fn three_numbers(field: &str) -> Option<[i8; 3]> {
    let parts = field.split(['.', ':', '/', '-']).map(|part| part.trim().parse().ok());
    parts.collect::<Option<Vec<i8>>>()?.try_into().ok()
}

fn text(field: &[u8]) -> String {
    decode_text(field).replace(char::is_control, " ").trim().to_owned()
}

/// Parses a whole number, which some writers give as `256.00`. `name` is for the error.
fn number(field: &[u8], name: &'static str) -> Result<usize, OpenProblem> {
    let found = text(field);
    let whole = found.split_once('.').filter(|(_, zeros)| zeros.bytes().all(|digit| digit == b'0'));
    whole
        .map_or(found.as_str(), |(whole, _)| whole)
        .parse()
        .map_err(|_| OpenProblem::BadField { name, found })
}
