//! Writes EDF+ strictly, as the specification has it.

use std::io::{self, Write};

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

/// An EDF+ file of annotations only. The header names the model that took part in them.
pub fn annotation_file(
    start: Option<DateTime>,
    model: Option<&str>,
    annotations: &[Annotation],
) -> Vec<u8> {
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

/// A signal ready to be written, with a whole number of samples in each second.
pub struct Signal {
    fields: SignalFields,
    rate: usize,
    stored: Vec<i16>,
}

impl Signal {
    /// Values outside `range` are clipped.
    pub fn new(
        label: &str,
        unit: &str,
        rate: usize,
        [low, high]: [f32; 2],
        values: &[f32],
    ) -> Self {
        let store = |value: &f32| {
            (((value - low) / (high - low) - 0.5) * 64_000.0).clamp(-32_000.0, 32_000.0).round()
                as i16
        };
        let fields = [
            label,
            "",
            unit,
            &low.to_string(),
            &high.to_string(),
            "-32000",
            "32000",
            "",
            &rate.to_string(),
            "",
        ];
        Self { fields: fields.map(str::to_owned), rate, stored: values.iter().map(store).collect() }
    }
}

/// An EDF+C file with records of one second.
pub fn recording(
    out: &mut dyn Write,
    patient: &str,
    start: Option<DateTime>,
    signals: &[Signal],
    annotations: &[Annotation],
) -> io::Result<()> {
    let records = signals.iter().map(|signal| signal.stored.len() / signal.rate).min().unwrap_or(0);
    let mut lists: Vec<_> = (0..records)
        .map(|record| annotation_list(Time::from_secs(record as i64), None, ""))
        .collect();
    for Annotation { onset, duration, text } in annotations {
        if let Some(list) = lists.get_mut(onset.floor(Time::SECOND).max(0) as usize) {
            list.extend(annotation_list(*onset, *duration, text));
        }
    }
    let samples = lists.iter().map(Vec::len).max().unwrap_or(0).div_ceil(2);
    let fields: Vec<_> = signals
        .iter()
        .map(|signal| signal.fields.clone())
        .chain([annotation_signal(samples)])
        .collect();
    let mut bytes = header(start, "EDF+C", records, Time::SECOND, &fields);
    bytes[8..88].copy_from_slice(&format!("{patient:80}").as_bytes()[..80]);
    for (record, mut list) in lists.into_iter().enumerate() {
        for Signal { rate, stored, .. } in signals {
            bytes.extend(
                stored[record * rate..][..*rate].iter().flat_map(|sample| sample.to_le_bytes()),
            );
        }
        list.resize(samples * 2, 0);
        bytes.extend(list);
        out.write_all(&bytes)?;
        bytes.clear();
    }
    Ok(())
}
