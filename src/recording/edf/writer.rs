//! Writes EDF+ strictly, as the specification has it.

use jiff::civil::{DateTime, date};

use super::annotations::{DURATION_MARK, TEXT_END};
use super::header::{BLOCK_BYTES, MONTHS, SIGNAL_FIELDS};
use crate::recording::Annotation;
use crate::time::Time;

/// The specification's advice for the size of a record.
const MAX_RECORD_BYTES: usize = 61_440;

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
    let long_date = start.map_or("X".into(), |start| {
        format!("{:02}-{}-{}", start.day(), MONTHS[start.month() as usize - 1], start.year())
    });
    let start = start.unwrap_or(date(1985, 1, 1).into());
    let fixed = [
        ("0".to_owned(), 8),
        ("X X X X".to_owned(), 80),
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

/// An EDF+ file of annotations only.
pub fn annotation_file(start: Option<DateTime>, annotations: &[Annotation]) -> Vec<u8> {
    // The header holds whole seconds; every onset carries the rest.
    let origin = start.map_or(Time::ZERO, |start| {
        Time::from_secs_f64(f64::from(start.subsec_nanosecond()) / 1e9)
    });
    let stamp = annotation_list(origin, None, "");
    let mut records = vec![stamp.clone()];
    for annotation in annotations {
        let list =
            annotation_list(origin + annotation.onset, annotation.duration, &annotation.text);
        match records.last_mut() {
            Some(record) if record.len() + list.len() <= MAX_RECORD_BYTES => record.extend(list),
            _ => records.push([stamp.as_slice(), &list].concat()),
        }
    }
    let samples = records.iter().map(Vec::len).max().unwrap_or(0).div_ceil(2);
    let mut bytes =
        header(start, "EDF+C", records.len(), Time::ZERO, &[annotation_signal(samples)]);
    for mut record in records {
        record.resize(samples * 2, 0);
        bytes.extend(record);
    }
    bytes
}
