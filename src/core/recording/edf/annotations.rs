//! The time-stamped annotation lists of EDF+.

use crate::files::decode_text;
use crate::recording::error::{OpenProblem, TOO_MANY_ANNOTATIONS};
use crate::recording::source::MAX_ANNOTATIONS;
use crate::recording::storage::SampleLayout;
use crate::recording::{Annotation, ReadError};
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

/// In an annotation list, this byte comes between the onset and the duration.
pub const DURATION_MARK: u8 = 0x15;
/// This byte ends the timing, and each text after it.
pub const TEXT_END: u8 = 0x14;

const MAX_TEXT_BYTES: usize = 200 << 20;

/// Reads the time stamp that opens a record's first annotation signal, if there is a readable one.
pub fn record_stamp(signals: &[SampleLayout], record: usize) -> Result<Option<Time>, ReadError> {
    const MAX_STAMP_BYTES: usize = 128;
    let Some(signal) = signals.first() else { return Ok(None) };
    let mut bytes = Vec::new();
    signal.read_bytes(record, signal.bytes_per_record().min(MAX_STAMP_BYTES), &mut bytes)?;
    let end = bytes.iter().position(|&byte| byte == TEXT_END);
    Ok(end.and_then(|end| Timing::parse(&bytes[..end])).map(|timing| timing.onset))
}

/// Reads the annotations of every record, and sorts them by time. Onsets are counted from `origin`.
pub fn read(
    signals: &[SampleLayout],
    records: usize,
    origin: Time,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Annotation>, OpenProblem> {
    if signals.iter().any(|signal| signal.bytes_per_record() > MAX_TEXT_BYTES) {
        return Err(TOO_MANY_ANNOTATIONS);
    }
    let mut parser = AnnotationParser::default();
    let mut bytes = Vec::new();
    let signals: Vec<_> = signals.iter().filter(|signal| signal.samples_per_record > 0).collect();
    for record in 0..records {
        for signal in &signals {
            signal.read_bytes(record, signal.bytes_per_record(), &mut bytes)?;
            parser.read(&bytes, origin)?;
        }
    }
    Ok(parser.finish(warnings))
}

/// Gathers annotations record by record, with what is needed for the warnings at the end.
#[derive(Default)]
struct AnnotationParser {
    annotations: Vec<Annotation>,
    text_bytes: usize,
    unreadable: usize,
    has_latin1: bool,
}

impl AnnotationParser {
    /// Parses one record's part of an annotation signal, in which a zero byte ends each list.
    fn read(&mut self, bytes: &[u8], origin: Time) -> Result<(), OpenProblem> {
        for list in bytes.split(|&byte| byte == 0).filter(|list| !list.trim_ascii().is_empty()) {
            let mut parts = list.split(|&byte| byte == TEXT_END);
            let Some(Timing { onset, duration }) = parts.next().and_then(Timing::parse) else {
                self.unreadable += 1;
                continue;
            };
            for text in parts.filter(|text| !text.is_empty()) {
                self.has_latin1 |= std::str::from_utf8(text).is_err();
                self.text_bytes += text.len();
                if self.annotations.len() == MAX_ANNOTATIONS || self.text_bytes > MAX_TEXT_BYTES {
                    return Err(TOO_MANY_ANNOTATIONS);
                }
                self.annotations.push(Annotation::new(onset - origin, duration, decode_text(text)));
            }
        }
        Ok(())
    }

    fn finish(mut self, warnings: &mut Vec<Warning>) -> Vec<Annotation> {
        if self.has_latin1 {
            warnings.push(Warning::new(
                WarningCode::TextEncoding,
                "Some annotations are not UTF-8 and were read as Latin-1.",
            ));
        }
        if self.unreadable > 0 {
            warnings.push(Warning::new(
                WarningCode::EventsLeftOut,
                format!(
                    "{} annotations have no readable onset and were left out.",
                    self.unreadable
                ),
            ));
        }
        self.annotations.sort_by_key(|annotation| annotation.onset);
        self.annotations
    }
}

/// The start of an annotation list, which applies to all of its texts.
struct Timing {
    onset: Time,
    duration: Option<Time>,
}

impl Timing {
    fn parse(bytes: &[u8]) -> Option<Self> {
        // Some writers follow their country's decimal mark.
        let text = std::str::from_utf8(bytes).ok()?.replace(',', ".");
        let (onset, duration) = text.split_once(char::from(DURATION_MARK)).unwrap_or((&text, ""));
        Some(Self { onset: Time::parse(onset)?, duration: Time::parse(duration) })
    }
}
