//! The fixed-width text header of EDF and BDF, read leniently.

use std::sync::Arc;

use jiff::civil::{Date, DateTime};

use crate::files::decode_text;
use crate::recording::source::{self, OpenProblem, Signal};
use crate::recording::storage::{DataFile, Encoding, Place};
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

pub const BLOCK_BYTES: usize = 256;
/// Widths of a signal's fields: label, transducer, unit, physical and digital range, filter, samples, spare.
pub const SIGNAL_FIELDS: [usize; 10] = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32];
pub const MONTHS: [&str; 12] =
    ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];
const BDF_MARK: &[u8] = b"\xFFBIOSEMI";

#[derive(Clone, Copy, PartialEq)]
pub enum Variant {
    Plain,
    Continuous,
    Discontinuous,
}

pub struct Header {
    pub bytes: u64,
    pub encoding: Encoding,
    pub variant: Variant,
    pub patient: String,
    pub start: Option<DateTime>,
    pub declared_records: Option<usize>,
    pub record_duration: Time,
    pub record_bytes: usize,
    pub signals: Vec<Signal>,
    pub annotations: Vec<Place>,
}

fn is_annotations(signal: &mut Signal) -> bool {
    ["EDF Annotations", "BDF Annotations"]
        .iter()
        .any(|label| signal.label.eq_ignore_ascii_case(label))
}

pub fn has_signature(bytes: &[u8]) -> bool {
    // A list of stage codes can begin with "0" and blanks too, but it has lines.
    let has_lines =
        bytes.iter().take(BLOCK_BYTES).filter(|byte| b"\r\n".contains(byte)).count() > 2;
    bytes.starts_with(BDF_MARK)
        || (bytes.starts_with(b"0       ") || bytes.starts_with(b"0\0")) && !has_lines
}

impl Header {
    pub fn read(file: &Arc<DataFile>, warnings: &mut Vec<Warning>) -> Result<Self, OpenProblem> {
        let (mut fixed, mut per_signal) = (Vec::new(), Vec::new());
        file.read(0, BLOCK_BYTES, &mut fixed);
        let signal_count = number(
            fixed.get(252..BLOCK_BYTES).ok_or(OpenProblem::CutHeader)?,
            "number of signals",
        )?;
        let declared_bytes = number(&fixed[184..192], "header size")?;
        let bytes = BLOCK_BYTES * (signal_count + 1);
        if declared_bytes != bytes {
            return Err(OpenProblem::HeaderSize { declared_bytes, signal_count });
        }
        if signal_count > source::MAX_CHANNELS {
            return Err(source::TOO_MANY_CHANNELS);
        }
        if file.bytes < bytes as u64 {
            return Err(OpenProblem::CutHeader);
        }
        file.read(BLOCK_BYTES as u64, bytes - BLOCK_BYTES, &mut per_signal);
        if [&fixed[8..], &per_signal].iter().any(|part| std::str::from_utf8(part).is_err()) {
            warnings.push(Warning::new(
                WarningCode::TextEncoding,
                "The header is not UTF-8 and was read as Latin-1.",
            ));
        }

        let encoding = if fixed.starts_with(BDF_MARK) { Encoding::I24 } else { Encoding::I16 };
        let mut signals = parse_signals(&per_signal, file, encoding)?;
        let record_bytes = signals.iter().map(|signal| signal.place.own_bytes()).sum();
        let annotations =
            signals.extract_if(.., is_annotations).map(|signal| signal.place).collect();
        let duration = text(&fixed[244..252]);
        let record_duration = Time::parse(&duration.replace(',', "."))
            .filter(|&time| time > Time::ZERO || time == Time::ZERO && signals.is_empty())
            .ok_or(OpenProblem::Field { name: "record duration", found: duration })?;
        let start = parse_start(
            &text(&fixed[88..168]),
            &text(&fixed[168..176]),
            &text(&fixed[176..184]),
            warnings,
        );
        Ok(Self {
            bytes: bytes as u64,
            encoding,
            variant: match &fixed[195..197] {
                b"+C" => Variant::Continuous,
                b"+D" => Variant::Discontinuous,
                _ => Variant::Plain,
            },
            patient: text(&fixed[8..88]),
            start,
            declared_records: text(&fixed[236..244]).parse().ok(),
            record_duration,
            record_bytes,
            signals,
            annotations,
        })
    }

    pub fn format_name(&self) -> String {
        let family = if self.encoding == Encoding::I24 { "BDF" } else { "EDF" };
        let variant = match self.variant {
            Variant::Plain => "",
            Variant::Continuous => "+C",
            Variant::Discontinuous => "+D",
        };
        format!("{family}{variant}")
    }
}

fn parse_signals(
    bytes: &[u8],
    file: &Arc<DataFile>,
    encoding: Encoding,
) -> Result<Vec<Signal>, OpenProblem> {
    let count = bytes.len() / BLOCK_BYTES;
    let (base, mut before) = ((BLOCK_BYTES + bytes.len()) as u64, 0);
    let mut signals = Vec::with_capacity(count);
    for index in 0..count {
        let field = |field: usize| {
            let before: usize = SIGNAL_FIELDS[..field].iter().sum();
            &bytes[before * count + index * SIGNAL_FIELDS[field]..][..SIGNAL_FIELDS[field]]
        };
        let limits = [3, 4, 5, 6]
            .map(|limit| text(field(limit)).replace(',', ".").parse().unwrap_or(f64::NAN));
        let [physical_min, physical_max, digital_min, digital_max] = limits;
        let gain = (physical_max - physical_min) / (digital_max - digital_min);
        let zero = physical_min - gain * digital_min;
        let own = number(field(8), "samples per record")?;
        signals.push(Signal {
            label: text(field(0)),
            unit: text(field(2)),
            calibration: source::calibration(gain, zero),
            place: Place { file: Arc::clone(file), encoding, base, before, own, record: 0 },
        });
        before += own;
    }
    signals.iter_mut().for_each(|signal| signal.place.record = before);
    Ok(signals)
}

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
        warnings.push(Warning::new(WarningCode::StartUnknown, format!("The start \"{date} {time}\" is impossible, so times count from the start of the recording.")));
    }
    start
}

/// The EDF+ subfield `Startdate 02-MAR-2002`.
fn long_date(recording_field: &str) -> Option<Date> {
    let mut parts = recording_field.strip_prefix("Startdate ")?.split(['-', ' ']);
    let (day, month, year) = (parts.next()?, parts.next()?, parts.next()?);
    let month = MONTHS.iter().position(|name| name.eq_ignore_ascii_case(month))?;
    Date::new(year.parse().ok().filter(|year| *year >= 1900)?, month as i8 + 1, day.parse().ok()?)
        .ok()
}

fn three_numbers(field: &str) -> Option<[i8; 3]> {
    let parts = field.split(['.', ':', '/', '-']).map(|part| part.trim().parse().ok());
    parts.collect::<Option<Vec<i8>>>()?.try_into().ok()
}

fn text(field: &[u8]) -> String {
    decode_text(field).replace(char::is_control, " ").trim().to_owned()
}

fn number(field: &[u8], name: &'static str) -> Result<usize, OpenProblem> {
    let found = text(field);
    let whole = found.split_once('.').filter(|(_, zeros)| zeros.bytes().all(|digit| digit == b'0'));
    whole
        .map_or(found.as_str(), |(whole, _)| whole)
        .parse()
        .map_err(|_| OpenProblem::Field { name, found })
}
