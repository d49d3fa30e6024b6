//! The fixed-width text header of EDF and BDF, read leniently.

use jiff::civil::{Date, DateTime};

use crate::files::decode_text;
use crate::recording::Fault;
use crate::time::Time;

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
    pub sample_bytes: usize,
    pub variant: Variant,
    pub patient: String,
    pub start: Option<DateTime>,
    pub declared_records: Option<usize>,
    pub record_duration: Time,
    pub record_bytes: usize,
    pub signals: Vec<Signal>,
}

pub struct Signal {
    pub label: String,
    pub unit: String,
    /// Gain and offset from stored to physical values, unless the header's ranges are unusable.
    pub calibration: Option<(f64, f64)>,
    pub samples_per_record: usize,
    /// Where its bytes begin in a record.
    pub offset: usize,
}

impl Signal {
    pub fn is_annotations(&self) -> bool {
        ["EDF Annotations", "BDF Annotations"]
            .iter()
            .any(|label| self.label.eq_ignore_ascii_case(label))
    }
}

pub fn has_signature(bytes: &[u8]) -> bool {
    bytes.starts_with(BDF_MARK) || bytes.starts_with(b"0       ") || bytes.starts_with(b"0\0")
}

impl Header {
    pub fn parse(bytes: &[u8], warnings: &mut Vec<String>) -> Result<Self, Fault> {
        if !has_signature(bytes) {
            return Err(Fault::NotEdf);
        }
        let fixed = bytes.get(..BLOCK_BYTES).ok_or(Fault::CutHeader)?;
        let signal_count: usize = number(&fixed[252..], "number of signals")?;
        let header_bytes = BLOCK_BYTES * (signal_count + 1);
        let declared_bytes: usize = number(&fixed[184..192], "header size")?;
        if declared_bytes != header_bytes {
            return Err(Fault::HeaderSize { declared_bytes, signal_count });
        }
        let per_signal = bytes.get(BLOCK_BYTES..header_bytes).ok_or(Fault::CutHeader)?;
        if std::str::from_utf8(&bytes[8..header_bytes]).is_err() {
            warnings.push("The header is not UTF-8 and was read as Latin-1.".into());
        }

        let sample_bytes = if bytes.starts_with(BDF_MARK) { 3 } else { 2 };
        let (signals, record_bytes) = parse_signals(per_signal, sample_bytes)?;
        let duration = text(&fixed[244..252]);
        let record_duration = Time::parse(&duration.replace(',', "."))
            .filter(|&time| {
                time > Time::ZERO
                    || time == Time::ZERO && signals.iter().all(Signal::is_annotations)
            })
            .ok_or(Fault::Field { name: "record duration", found: duration })?;
        let start = parse_start(
            &text(&fixed[88..168]),
            &text(&fixed[168..176]),
            &text(&fixed[176..184]),
            warnings,
        );
        Ok(Self {
            sample_bytes,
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
        })
    }

    pub fn bytes(&self) -> usize {
        BLOCK_BYTES * (self.signals.len() + 1)
    }

    pub fn format_name(&self) -> String {
        let family = if self.sample_bytes == 3 { "BDF" } else { "EDF" };
        let variant = match self.variant {
            Variant::Plain => "",
            Variant::Continuous => "+C",
            Variant::Discontinuous => "+D",
        };
        format!("{family}{variant}")
    }
}

/// The signals, and the bytes in one record of them all.
fn parse_signals(bytes: &[u8], sample_bytes: usize) -> Result<(Vec<Signal>, usize), Fault> {
    let count = bytes.len() / BLOCK_BYTES;
    let mut offset = 0;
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
        let fits = |value: f64| (value as f32).is_finite();
        let samples_per_record: usize = number(field(8), "samples per record")?;
        signals.push(Signal {
            label: text(field(0)),
            unit: text(field(2)),
            calibration: (gain != 0.0 && fits(gain * 1e16) && fits(zero * 1e8))
                .then_some((gain, zero)),
            samples_per_record,
            offset,
        });
        offset += samples_per_record * sample_bytes;
    }
    Ok((signals, offset))
}

fn parse_start(
    recording_field: &str,
    date: &str,
    time: &str,
    warnings: &mut Vec<String>,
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
        warnings.push(format!("The start \"{date} {time}\" is impossible, so times count from the start of the recording."));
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

fn number(field: &[u8], name: &'static str) -> Result<usize, Fault> {
    let found = text(field);
    found.parse().map_err(|_| Fault::Field { name, found })
}
