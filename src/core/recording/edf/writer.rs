//! Writes EDF+ strictly, as the specification has it.

use std::io::{self, Write};

use jiff::civil::DateTime;

use super::annotations::{DURATION_MARK, TEXT_END};
use super::header::{BLOCK_BYTES, MONTHS, PATIENT_FIELD, RECORDING_FIELD, SIGNAL_FIELD_WIDTHS};
use crate::recording::Annotation;
use crate::time::{Time, WITHHELD_DATE};

/// With its time stamp, a record stays within the 61,440 bytes that the specification advises.
const MAX_LIST_BYTES: usize = 61_400;

/// The patient field of a file that names no patient.
pub const ANONYMOUS_PATIENT: &str = "X X X X";

/// One signal's header fields: label, transducer, unit, physical minimum and maximum, digital
/// minimum and maximum, prefiltering, samples per record, and a reserved field.
pub type SignalFields = [String; 10];

/// The header fields of an annotation signal with room for two bytes in each sample.
pub fn annotation_signal(samples_per_record: usize) -> SignalFields {
    let samples = samples_per_record.to_string();
    ["EDF Annotations", "", "", "-1", "1", "-32768", "32767", "", &samples, ""].map(str::to_owned)
}

/// Builds a header that names no patient. `variant` is `EDF+C`, `EDF+D`, or empty for plain EDF.
pub fn header(
    start: Option<DateTime>,
    variant: &str,
    records: usize,
    record_duration: Time,
    signals: &[SignalFields],
) -> Vec<u8> {
    let long_date =
        start.filter(|start| start.date() != WITHHELD_DATE).map_or("X".into(), |start| {
            format!("{:02}-{}-{}", start.day(), MONTHS[start.month() as usize - 1], start.year())
        });
    let start = start.unwrap_or(WITHHELD_DATE.into());
    let fixed = [
        ("0".to_owned(), 8),
        (ANONYMOUS_PATIENT.to_owned(), 80),
        (format!("Startdate {long_date} X X hypnolens"), 80),
        (format!("{:02}.{:02}.{:02}", start.day(), start.month(), start.year().rem_euclid(100)), 8),
        (start.strftime("%H.%M.%S").to_string(), 8),
        ((BLOCK_BYTES * (signals.len() + 1)).to_string(), 8),
        (variant.to_owned(), 44),
        (records.to_string(), 8),
        (record_duration.to_string(), 8),
        (signals.len().to_string(), 4),
    ];
    let per_signal = SIGNAL_FIELD_WIDTHS.iter().enumerate().flat_map(|(field, &width)| {
        signals.iter().map(move |signal| (signal[field].clone(), width))
    });
    let pad = |(text, width): (String, usize)| {
        text.into_bytes().into_iter().chain(std::iter::repeat(b' ')).take(width)
    };
    fixed.into_iter().chain(per_signal).flat_map(pad).collect()
}

/// Encodes one time-stamped annotation list. With no text it is a record's time stamp.
pub fn annotation_list(onset: Time, duration: Option<Time>, text: &str) -> Vec<u8> {
    let mut bytes = format!("{}{onset}", if onset < Time::ZERO { "" } else { "+" }).into_bytes();
    if let Some(duration) = duration {
        bytes.push(DURATION_MARK);
        bytes.extend(duration.to_string().bytes());
    }
    bytes.push(TEXT_END);
    // Control characters would end the text early.
    bytes.extend(text.replace(char::is_control, " ").bytes());
    bytes.extend([TEXT_END, 0]);
    bytes
}

/// The part of the start that the header's whole seconds cannot hold. It is added to every onset.
fn subsecond_part(start: Option<DateTime>) -> Time {
    start
        .map_or(Time::ZERO, |start| Time::from_secs_f64(f64::from(start.subsec_nanosecond()) / 1e9))
}

/// Builds an EDF+ file of annotations only. The header names the models that took part in them,
/// and so does an annotation if the header has too little room.
pub fn annotation_file(
    start: Option<DateTime>,
    model: Option<&str>,
    annotations: &[Annotation],
) -> Vec<u8> {
    const ROOM_FOR_MODEL: usize = 46;
    let origin = subsecond_part(start);
    let model_note = model
        .filter(|model| model.len() > ROOM_FOR_MODEL)
        .map(|model| Annotation::new(Time::ZERO, None, format!("Staged by {model}")));
    let mut records = pack_into_records(model_note.iter().chain(annotations), origin);
    let step = record_duration_covering(annotations, records.len());
    for (index, record) in (0..).zip(&mut records) {
        record.splice(..0, annotation_list(origin + step * index, None, ""));
    }
    let samples = samples_to_hold(&records);
    let mut bytes = header(start, "EDF+C", records.len(), step, &[annotation_signal(samples)]);
    if let Some(model) = model {
        append_model_name(&mut bytes[RECORDING_FIELD], model);
    }
    for mut record in records {
        record.resize(samples * 2, 0);
        bytes.extend(record);
    }
    bytes
}

/// Encodes annotations, and fills one record after another with them. There is at least one record.
fn pack_into_records<'a>(
    annotations: impl Iterator<Item = &'a Annotation>,
    origin: Time,
) -> Vec<Vec<u8>> {
    let mut records = vec![Vec::new()];
    for annotation in annotations {
        let list =
            annotation_list(origin + annotation.onset, annotation.duration, &annotation.text);
        match records.last_mut() {
            Some(record) if record.len() + list.len() <= MAX_LIST_BYTES => record.extend(list),
            _ => records.push(list),
        }
    }
    records
}

/// The whole seconds that each record must last for all of them to cover the annotations. The
/// specification allows such records no duration, but EDFbrowser does not.
fn record_duration_covering(annotations: &[Annotation], records: usize) -> Time {
    let end = annotations
        .iter()
        .map(|annotation| annotation.onset + annotation.duration.unwrap_or_default())
        .max();
    let seconds =
        end.unwrap_or_default().clamp(Time::ZERO, Time::LONGEST_NIGHT).floor(Time::SECOND);
    Time::from_secs(seconds / records as i64 + 1)
}

/// The number of 16-bit samples that the longest of these records' annotations need.
fn samples_to_hold(annotation_bytes: &[Vec<u8>]) -> usize {
    annotation_bytes.iter().map(Vec::len).max().unwrap_or(0).div_ceil(2)
}

/// Adds `model=NAME` to the header's recording field, as far as there is room.
fn append_model_name(field: &mut [u8], model: &str) {
    let note = format!("model={model}").replace(|letter: char| !letter.is_ascii_graphic(), "_");
    let used = field.trim_ascii_end().len() + 1;
    for (slot, byte) in field[used..].iter_mut().zip(note.bytes()) {
        *slot = byte;
    }
}

/// The physical values that a signal's lowest and highest stored numbers stand for.
#[derive(Clone, Copy)]
pub struct PhysicalRange {
    low: f64,
    high: f64,
}

impl PhysicalRange {
    /// Stored numbers go from minus this to plus this.
    const DIGITAL_MAX: f64 = 32_000.0;

    /// The range from `low` to `high`, widened to numbers that fit the header's eight characters.
    pub fn covering([low, high]: [f32; 2]) -> Self {
        let low = round_to_field_width(low, f64::floor);
        let high = round_to_field_width(high, f64::ceil);
        if low < high {
            Self { low, high }
        } else {
            Self { low: low.floor() - 1.0, high: low.ceil() + 1.0 }
        }
    }

    /// Converts a physical value to its stored number. Values outside the range are clipped.
    pub fn to_digital(self, value: f32) -> i16 {
        let fraction = (f64::from(value) - self.low) / (self.high - self.low);
        ((fraction * 2.0 - 1.0).clamp(-1.0, 1.0) * Self::DIGITAL_MAX).round() as i16
    }

    /// The header fields of a signal with this calibration. Characters outside ASCII are replaced.
    pub fn signal_fields(self, label: &str, unit: &str, per_record: usize) -> SignalFields {
        let ascii = |text: &str| text.replace(|letter: char| !(' '..='~').contains(&letter), "_");
        [
            ascii(label),
            String::new(),
            ascii(&unit.replace('°', "deg")),
            self.low.to_string(),
            self.high.to_string(),
            (-Self::DIGITAL_MAX).to_string(),
            Self::DIGITAL_MAX.to_string(),
            String::new(),
            per_record.to_string(),
            String::new(),
        ]
    }
}

/// Rounds a value to as many decimals as fit into a header field of eight characters.
fn round_to_field_width(value: f32, round: fn(f64) -> f64) -> f64 {
    let value = f64::from(value).clamp(-9_999_998.0, 9_999_998.0);
    let with_decimals =
        |decimals: i32| round(value * 10_f64.powi(decimals)) / 10_f64.powi(decimals);
    (0..=5).rev().map(with_decimals).find(|rounded| rounded.to_string().len() <= 8).unwrap_or(0.0)
}

/// The description of an EDF+C file with signals, from which it can be written.
pub struct EdfWriter<'a> {
    pub patient: &'a str,
    pub start: Option<DateTime>,
    pub record_duration: Time,
    pub records: usize,
    pub signals: Vec<SignalFields>,
}

impl EdfWriter<'_> {
    /// Writes the whole file. `fill` is given a record's index, and appends that record's stored
    /// numbers, signal after signal.
    pub fn write(
        &self,
        out: &mut dyn Write,
        annotations: &[Annotation],
        mut fill: impl FnMut(usize, &mut Vec<i16>),
    ) -> io::Result<()> {
        let origin = subsecond_part(self.start);
        let step = self.record_duration;
        let mut lists: Vec<_> = (0..self.records)
            .map(|record| annotation_list(origin + step * record as i64, None, ""))
            .collect();
        for Annotation { onset, duration, text, .. } in annotations {
            if let Some(list) = lists.get_mut(onset.floor(step).max(0) as usize) {
                list.extend(annotation_list(origin + *onset, *duration, text));
            }
        }
        let samples = samples_to_hold(&lists);
        let fields = [self.signals.as_slice(), &[annotation_signal(samples)]].concat();
        let mut header = header(self.start, "EDF+C", self.records, step, &fields);
        header[PATIENT_FIELD].copy_from_slice(&format!("{:80}", self.patient).as_bytes()[..80]);
        out.write_all(&header)?;
        let mut stored = Vec::new();
        for (record, mut list) in lists.into_iter().enumerate() {
            fill(record, &mut stored);
            let bytes: Vec<_> = stored.drain(..).flat_map(i16::to_le_bytes).collect();
            out.write_all(&bytes)?;
            list.resize(samples * 2, 0);
            out.write_all(&list)?;
        }
        Ok(())
    }
}
