//! Writes EDF+ strictly, as the specification has it.

use std::io::{self, Write};

use jiff::civil::DateTime;

use super::annotations::{DURATION_MARK, TEXT_END};
use super::header::{BLOCK_BYTES, MONTHS, SIGNAL_FIELDS};
use crate::recording::Annotation;
use crate::time::{Time, WITHHELD_DATE};

/// With its time stamp, a record stays within the 61,440 bytes that the specification advises.
const MAX_LIST_BYTES: usize = 61_400;

pub const NOBODY: &str = "X X X X";

/// A signal's fields, in the order of [`SIGNAL_FIELDS`].
pub type SignalFields = [String; 10];

pub fn annotation_signal(samples_per_record: usize) -> SignalFields {
    let samples = samples_per_record.to_string();
    ["EDF Annotations", "", "", "-1", "1", "-32768", "32767", "", &samples, ""].map(str::to_owned)
}

/// A header that names no patient. `variant` is `EDF+C`, `EDF+D`, or empty for plain EDF.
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
        (NOBODY.to_owned(), 80),
        (format!("Startdate {long_date} X X hypnolens"), 80),
        (format!("{:02}.{:02}.{:02}", start.day(), start.month(), start.year().rem_euclid(100)), 8),
        (start.strftime("%H.%M.%S").to_string(), 8),
        ((BLOCK_BYTES * (signals.len() + 1)).to_string(), 8),
        (variant.to_owned(), 44),
        (records.to_string(), 8),
        (record_duration.to_string(), 8),
        (signals.len().to_string(), 4),
    ];
    let per_signal = SIGNAL_FIELDS.iter().enumerate().flat_map(|(field, &width)| {
        signals.iter().map(move |signal| (signal[field].clone(), width))
    });
    let pad = |(text, width): (String, usize)| {
        text.into_bytes().into_iter().chain(std::iter::repeat(b' ')).take(width)
    };
    fixed.into_iter().chain(per_signal).flat_map(pad).collect()
}

/// One annotation list. With no text it is a record's time stamp.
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

/// The header holds whole seconds; every onset carries the rest.
fn fraction_of(start: Option<DateTime>) -> Time {
    start
        .map_or(Time::ZERO, |start| Time::from_secs_f64(f64::from(start.subsec_nanosecond()) / 1e9))
}

/// An EDF+ file of annotations only. The header names the models that took part in them, and
/// so does an annotation if the header has too little room.
pub fn annotation_file(
    start: Option<DateTime>,
    model: Option<&str>,
    annotations: &[Annotation],
) -> Vec<u8> {
    const ROOM_FOR_MODEL: usize = 46;
    let origin = fraction_of(start);
    let in_full = model.filter(|model| model.len() > ROOM_FOR_MODEL);
    let in_full =
        in_full.map(|model| Annotation::new(Time::ZERO, None, format!("Staged by {model}")));
    let mut records = vec![Vec::new()];
    for annotation in in_full.iter().chain(annotations) {
        let list =
            annotation_list(origin + annotation.onset, annotation.duration, &annotation.text);
        match records.last_mut() {
            Some(record) if record.len() + list.len() <= MAX_LIST_BYTES => record.extend(list),
            _ => records.push(list),
        }
    }
    // The records cover the night. The specification allows them no duration, but EDFbrowser does not.
    let end = annotations
        .iter()
        .map(|annotation| annotation.onset + annotation.duration.unwrap_or_default())
        .max();
    let step = Time::SECOND
        * (end.unwrap_or_default().clamp(Time::ZERO, Time::LONGEST_NIGHT).floor(Time::SECOND)
            / records.len() as i64
            + 1);
    for (index, record) in (0..).zip(&mut records) {
        record.splice(..0, annotation_list(origin + step * index, None, ""));
    }
    let samples = records.iter().map(Vec::len).max().unwrap_or(0).div_ceil(2);
    let mut bytes = header(start, "EDF+C", records.len(), step, &[annotation_signal(samples)]);
    if let Some(model) = model {
        let note = format!("model={model}").replace(|c: char| !c.is_ascii_graphic(), "_");
        let used = bytes[88..168].trim_ascii_end().len() + 1;
        bytes[88 + used..168].iter_mut().zip(note.bytes()).for_each(|(slot, byte)| *slot = byte);
    }
    for mut record in records {
        record.resize(samples * 2, 0);
        bytes.extend(record);
    }
    bytes
}

/// The physical values of the lowest and highest stored numbers.
#[derive(Clone, Copy)]
pub struct Calibration([f64; 2]);

impl Calibration {
    const STORED: f64 = 32_000.0;

    /// Widened to numbers that fit the header's eight characters.
    pub fn covering([low, high]: [f32; 2]) -> Self {
        let rounded = |value: f32, round: fn(f64) -> f64| {
            let value = f64::from(value).clamp(-9_999_998.0, 9_999_998.0);
            let at = |decimals: i32| round(value * 10_f64.powi(decimals)) / 10_f64.powi(decimals);
            (0..=5).rev().map(at).find(|value| value.to_string().len() <= 8).unwrap_or(0.0)
        };
        let (low, high) = (rounded(low, f64::floor), rounded(high, f64::ceil));
        Self(if low < high { [low, high] } else { [low.floor() - 1.0, low.ceil() + 1.0] })
    }

    /// Values outside the range are clipped.
    pub fn store(self, value: f32) -> i16 {
        let [low, high] = self.0;
        (((f64::from(value) - low) / (high - low) * 2.0 - 1.0).clamp(-1.0, 1.0) * Self::STORED)
            .round() as i16
    }

    pub fn fields(self, label: &str, unit: &str, per_record: usize) -> SignalFields {
        let ascii = |text: &str| text.replace(|letter: char| !(' '..='~').contains(&letter), "_");
        let [low, high, lowest, highest] =
            [self.0[0], self.0[1], -Self::STORED, Self::STORED].map(|value| value.to_string());
        let none = String::new;
        [
            ascii(label),
            none(),
            ascii(&unit.replace('°', "deg")),
            low,
            high,
            lowest,
            highest,
            none(),
            per_record.to_string(),
            none(),
        ]
    }
}

/// Of an EDF+C file with signals.
pub struct Layout<'a> {
    pub patient: &'a str,
    pub start: Option<DateTime>,
    pub record_duration: Time,
    pub records: usize,
    pub signals: Vec<SignalFields>,
}

impl Layout<'_> {
    /// `fill` adds a record's stored numbers, signal after signal.
    pub fn write(
        &self,
        out: &mut dyn Write,
        annotations: &[Annotation],
        mut fill: impl FnMut(usize, &mut Vec<i16>),
    ) -> io::Result<()> {
        let (origin, step) = (fraction_of(self.start), self.record_duration);
        let mut lists: Vec<_> = (0..self.records)
            .map(|record| annotation_list(origin + step * record as i64, None, ""))
            .collect();
        for Annotation { onset, duration, text, .. } in annotations {
            if let Some(list) = lists.get_mut(onset.floor(step).max(0) as usize) {
                list.extend(annotation_list(origin + *onset, *duration, text));
            }
        }
        let samples = lists.iter().map(Vec::len).max().unwrap_or(0).div_ceil(2);
        let fields = [self.signals.as_slice(), &[annotation_signal(samples)]].concat();
        let mut header = header(self.start, "EDF+C", self.records, step, &fields);
        header[8..88].copy_from_slice(&format!("{:80}", self.patient).as_bytes()[..80]);
        out.write_all(&header)?;
        let mut stored = Vec::new();
        for (record, mut list) in lists.into_iter().enumerate() {
            fill(record, &mut stored);
            out.write_all(&Vec::from_iter(stored.drain(..).flat_map(i16::to_le_bytes)))?;
            list.resize(samples * 2, 0);
            out.write_all(&list)?;
        }
        Ok(())
    }
}
