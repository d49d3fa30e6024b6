//! The time-stamped annotation lists of EDF+.

use crate::files::decode_text;
use crate::recording::Annotation;
use crate::time::Time;

pub const DURATION_MARK: u8 = 0x15;
pub const TEXT_END: u8 = 0x14;

/// The time stamp that opens a record's first annotation signal.
pub fn record_stamp(bytes: &[u8]) -> Option<Time> {
    let end = bytes.iter().position(|&byte| byte == TEXT_END)?;
    Some(parse_timing(&bytes[..end])?.0)
}

#[derive(Default)]
pub struct Collector {
    annotations: Vec<Annotation>,
    unreadable: usize,
    latin1: bool,
}

impl Collector {
    /// Reads one annotation signal of one record. Onsets are counted from `origin`.
    pub fn read(&mut self, bytes: &[u8], origin: Time) {
        for list in bytes.split(|&byte| byte == 0).filter(|list| !list.trim_ascii().is_empty()) {
            let mut parts = list.split(|&byte| byte == TEXT_END);
            let Some((onset, duration)) = parts.next().and_then(parse_timing) else {
                self.unreadable += 1;
                continue;
            };
            for text in parts.filter(|text| !text.is_empty()) {
                self.latin1 |= std::str::from_utf8(text).is_err();
                self.annotations.push(Annotation {
                    onset: onset - origin,
                    duration,
                    text: decode_text(text),
                });
            }
        }
    }

    pub fn finish(mut self, warnings: &mut Vec<String>) -> Vec<Annotation> {
        if self.latin1 {
            warnings.push("Some annotations are not UTF-8 and were read as Latin-1.".into());
        }
        if self.unreadable > 0 {
            warnings.push(format!(
                "{} annotations have no readable onset and were left out.",
                self.unreadable
            ));
        }
        self.annotations.sort_by_key(|annotation| annotation.onset);
        self.annotations
    }
}

fn parse_timing(bytes: &[u8]) -> Option<(Time, Option<Time>)> {
    let text = std::str::from_utf8(bytes).ok()?;
    match text.split_once(char::from(DURATION_MARK)) {
        Some((onset, duration)) => Some((Time::parse(onset)?, Time::parse(duration))),
        None => Some((Time::parse(text)?, None)),
    }
}
