//! The time-stamped annotation lists of EDF+.

use crate::files::decode_text;
use crate::recording::Annotation;
use crate::recording::source::{MAX_ANNOTATIONS, OpenProblem, TOO_MANY_ANNOTATIONS};
use crate::recording::storage::Place;
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

pub const DURATION_MARK: u8 = 0x15;
pub const TEXT_END: u8 = 0x14;

const MAX_TEXT_BYTES: usize = 200 << 20;

/// The time stamp that opens a record's first annotation signal.
pub fn record_stamp(signal: &Place, record: usize) -> Option<Time> {
    let mut bytes = Vec::new();
    signal.read_bytes(record, signal.own_bytes().min(128), &mut bytes);
    let end = bytes.iter().position(|&byte| byte == TEXT_END)?;
    Some(parse_timing(&bytes[..end])?.0)
}

/// Those of every record, in time order. Onsets are counted from `origin`.
pub fn read(
    signals: &[Place],
    records: usize,
    origin: Time,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Annotation>, OpenProblem> {
    if signals.iter().any(|signal| signal.own_bytes() > MAX_TEXT_BYTES) {
        return Err(TOO_MANY_ANNOTATIONS);
    }
    let (mut collector, mut bytes) = (Collector::default(), Vec::new());
    let signals: Vec<_> = signals.iter().filter(|signal| signal.own > 0).collect();
    for record in 0..records {
        for signal in &signals {
            signal.read_bytes(record, signal.own_bytes(), &mut bytes);
            collector.read(&bytes, origin)?;
        }
    }
    Ok(collector.finish(warnings))
}

#[derive(Default)]
struct Collector {
    annotations: Vec<Annotation>,
    text_bytes: usize,
    unreadable: usize,
    latin1: bool,
}

impl Collector {
    fn read(&mut self, bytes: &[u8], origin: Time) -> Result<(), OpenProblem> {
        for list in bytes.split(|&byte| byte == 0).filter(|list| !list.trim_ascii().is_empty()) {
            let mut parts = list.split(|&byte| byte == TEXT_END);
            let Some((onset, duration)) = parts.next().and_then(parse_timing) else {
                self.unreadable += 1;
                continue;
            };
            for text in parts.filter(|text| !text.is_empty()) {
                self.latin1 |= std::str::from_utf8(text).is_err();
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
        if self.latin1 {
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

fn parse_timing(bytes: &[u8]) -> Option<(Time, Option<Time>)> {
    // Some writers follow their country's decimal mark.
    let text = std::str::from_utf8(bytes).ok()?.replace(',', ".");
    match text.split_once(char::from(DURATION_MARK)) {
        Some((onset, duration)) => Some((Time::parse(onset)?, Time::parse(duration))),
        None => Some((Time::parse(&text)?, None)),
    }
}
