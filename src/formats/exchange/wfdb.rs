//! Reads PhysioNet's binary WFDB annotation files, whose stages and events are notes on
//! annotations.

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Hypnogram, kinds, parse_label};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::MAX_ROWS;
use super::codes::{StageCodes, parse_number};
use super::error::ReadProblem;
use super::mixed::{ANNOTATION, MarkClass, ScoringMark};
use super::reader::{ScoringReader, clamped_time};
use super::spacing::most_common_length;

/// The type of word that moves the time on by a 32-bit number of samples. Lower types are
/// annotations.
const SKIP: u16 = 59;
/// The type of word that a note follows. The three types below it carry nothing that is needed.
const NOTE: u16 = 63;
const RATE_NOTE: &str = "## time resolution:";
/// The sampling rate in Hz of a record whose header gives none.
const DEFAULT_RATE: &str = "250";
const MAX_HEADER_BYTES: u64 = 1 << 16;
/// The abbreviations that the MIT-BIH Polysomnographic Database writes after an epoch's stage.
const EPOCH_EVENTS: [(&str, &str); 9] = [
    ("H", kinds::HYPOPNOEA),
    ("HA", "Hypopnoea with arousal"),
    ("OA", kinds::OBSTRUCTIVE_APNOEA),
    ("X", "Obstructive apnoea with arousal"),
    ("CA", kinds::CENTRAL_APNOEA),
    ("CAA", "Central apnoea with arousal"),
    ("L", kinds::LIMB_MOVEMENT),
    ("LA", "Limb movement with arousal"),
    ("A", kinds::AROUSAL),
];

/// The text that one annotation carries.
struct WfdbNote<'a> {
    sample: i64,
    /// Counts the file's annotations from 1.
    annotation_number: u32,
    text: &'a [u8],
}

/// Calls `visit` for each note. Returns what follows the end marker, or `None` if there is no such
/// marker.
fn visit_notes<'a>(mut bytes: &'a [u8], mut visit: impl FnMut(WfdbNote<'a>)) -> Option<&'a [u8]> {
    let mut sample = 0;
    let mut annotation_number = 0;
    loop {
        // Each 16-bit word has a type in its upper six bits and a value in its lower ten.
        let word = take_word(&mut bytes)?;
        let value = word & 0x3FF;
        match word >> 10 {
            0 if value == 0 => return Some(bytes),
            SKIP => {
                let high = u32::from(take_word(&mut bytes)?);
                let low = u32::from(take_word(&mut bytes)?);
                sample += i64::from(((high << 16) | low).cast_signed());
            }
            NOTE => {
                let length = usize::from(value);
                let padded = bytes.split_off(..length.next_multiple_of(2))?;
                let text = padded[..length].split(|&byte| byte == 0).next()?;
                visit(WfdbNote { sample, annotation_number, text });
            }
            0..SKIP => {
                sample += i64::from(value);
                annotation_number += 1;
            }
            _ => {}
        }
    }
}

fn take_word(bytes: &mut &[u8]) -> Option<u16> {
    let (word, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(u16::from_le_bytes(*word))
}

/// Whether a file has an end marker and only zeros after it, given what [`visit_notes`] returned.
fn ends_properly(after_end: Option<&[u8]>) -> bool {
    after_end.is_some_and(|padding| padding.iter().all(|&byte| byte == 0))
}

/// The format has no signature, but no text file parses as annotations with a printable first note.
pub fn is_annotation_file(bytes: &[u8]) -> bool {
    let mut first_note = None;
    let after_end = visit_notes(bytes, |note| {
        first_note.get_or_insert(note);
    });
    let Some(note) = first_note else { return false };
    let is_printable =
        !note.text.is_empty() && note.text.iter().all(|byte| (b' '..=b'~').contains(byte));
    is_printable
        && (ends_properly(after_end) || (note.annotation_number == 1 && bytes.contains(&0)))
}

pub fn read(bytes: &[u8], reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let mut notes = Vec::new();
    let mut stated_rate_hz = None;
    let after_end = visit_notes(bytes, |note| match std::str::from_utf8(note.text) {
        Ok(text) if text.starts_with("##") => {
            stated_rate_hz = stated_rate_hz.or(text.strip_prefix(RATE_NOTE).and_then(parse_number));
        }
        _ if notes.len() <= MAX_ROWS => notes.push(note),
        _ => {}
    });
    if !ends_properly(after_end) {
        return Err(ReadProblem::damaged("its annotations are cut short"));
    }
    if notes.len() > MAX_ROWS {
        return Err(ReadProblem::Limit("3 million annotations"));
    }
    let rate_hz = match stated_rate_hz.or_else(|| rate_of_record(reader.path)) {
        Some(rate_hz) if rate_hz > 0.0 => rate_hz,
        _ => rate_from_epoch_length(&notes, reader)?,
    };

    let texts: Vec<_> = notes.iter().map(|note| String::from_utf8_lossy(note.text)).collect();
    let marks = marks_from_notes(&notes, &texts, rate_hz)?;
    if marks.iter().any(ScoringMark::is_event) {
        let text = "its events are noted by the epoch. \
            Each was put at the start of its epoch, with no duration";
        reader.warn(WarningCode::TimesAssumed, text);
    }
    let uses_rk = reader.options.codes.is_empty() && has_letters_for_wake_and_rem(&marks);
    let legend = if uses_rk { StageCodes::rechtschaffen_kales() } else { StageCodes::default() };
    reader.hypnogram_from_marks(None, marks, ANNOTATION, &legend)
}

/// Beside W and R, PhysioNet's 1 to 4 are the stages of Rechtschaffen and Kales.
fn has_letters_for_wake_and_rem(marks: &[ScoringMark]) -> bool {
    let has = |name: &str| marks.iter().any(|mark| mark.text == name);
    has("W") && (has("R") || !has("4")) && !has("0") && !has("5")
}

/// Interprets the notes in the styles of PhysioNet's sleep databases. `texts` are the notes,
/// decoded.
fn marks_from_notes<'a>(
    notes: &[WfdbNote],
    texts: &'a [Cow<str>],
    rate_hz: f64,
) -> Result<Vec<ScoringMark<'a>>, ReadProblem> {
    let mut marks: Vec<ScoringMark> = Vec::new();
    let mut open_events: HashMap<&str, usize> = HashMap::new();
    for (note, text) in notes.iter().zip(texts) {
        let onset = clamped_time(note.sample as f64 / rate_hz);
        let text = text.trim();
        let new_mark = |duration: Option<Time>, name| {
            ScoringMark::new(onset, duration, name, note.annotation_number)
        };
        // The 2018 challenge opens an event with "(name", and closes it with "name)".
        if let Some(index) = text.strip_suffix(')').and_then(|name| open_events.remove(name)) {
            marks[index].length = Some(onset - marks[index].onset).into();
        } else if let Some(name) = text.strip_prefix('(') {
            open_events.insert(name, marks.len());
            marks.push(new_mark(None, name));
        } else if let Some((name, duration)) = split_name_and_duration(text) {
            marks.push(new_mark(Some(duration), name));
        } else if let Some((stage, events)) = text.split_once(' ')
            && is_short_stage(stage)
        {
            marks.push(new_mark(None, stage));
            for name in events.split_whitespace().map(expand_abbreviation) {
                marks.push(ScoringMark { class: MarkClass::Event, ..new_mark(None, name) });
            }
        } else {
            marks.push(new_mark(None, text));
        }
        if marks.len() > MAX_ROWS {
            return Err(ReadProblem::Limit("3 million annotations"));
        }
    }
    Ok(marks)
}

fn expand_abbreviation(word: &str) -> &str {
    let known = EPOCH_EVENTS.iter().find(|(abbreviation, _)| *abbreviation == word);
    known.map_or(word, |(_, name)| name)
}

/// Whether a word is a stage of one or two letters, or a digit.
fn is_short_stage(word: &str) -> bool {
    word.len() <= 2
        && (parse_label(word).is_some() || word.parse::<u8>().is_ok_and(|code| code < 10))
}

/// Splits `Sleep_stage_W duration: 30`, or the CAP database's `SLEEP-S2 30 S2 C4-A1`.
fn split_name_and_duration(text: &str) -> Option<(&str, Time)> {
    let (name, rest) = text
        .split_once(" duration:")
        .or_else(|| text.split_once(' ').filter(|(name, _)| name.contains('-')))?;
    Some((name, Time::parse(rest.split_whitespace().next()?)?))
}

/// Finds the sampling rate in Hz: that of `night.st` in `night.hea`, and of `night.edf.st` in
/// `night.edf`.
fn rate_of_record(annotation_path: &Path) -> Option<f64> {
    for extension in ["hea", "HEA"] {
        if let Ok(header) =
            files::first_bytes(&annotation_path.with_extension(extension), MAX_HEADER_BYTES)
        {
            return rate_in_header(&files::decode_text(&header));
        }
    }
    let channels = Recording::open(&annotation_path.with_extension("")).ok()?.channels;
    let rate_hz = channels.first()?.rate_hz;
    channels.iter().all(|channel| channel.rate_hz == rate_hz).then_some(rate_hz)
}

/// The rate is the third field of the first line that is no comment, as in `night 4 250/0.033(94)`.
fn rate_in_header(header: &str) -> Option<f64> {
    let record_line =
        header.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))?;
    let rate_field = record_line.split_whitespace().nth(2).unwrap_or(DEFAULT_RATE);
    rate_field.split(['/', '(']).next()?.parse().ok()
}

/// With a note for every epoch, the user's epoch length gives the sampling rate in Hz.
fn rate_from_epoch_length(notes: &[WfdbNote], reader: &ScoringReader) -> Result<f64, ReadProblem> {
    // Each sample counts as one second here.
    let intervals = || {
        notes
            .windows(2)
            .map(|pair| Time::from_secs((pair[1].sample - pair[0].sample).clamp(0, 1 << 30)))
    };
    let samples_per_epoch = most_common_length(intervals()).filter(|&usual| {
        usual > Time::ZERO
            && 2 * intervals().filter(|&interval| interval == usual).count() > notes.len()
    });
    let header = files::name_of(&reader.path.with_extension("hea"));
    let cause =
        format!("it counts samples, and the header {header} with their rate is not beside it");
    match (samples_per_epoch, reader.options.epoch) {
        (Some(samples), Some(epoch)) => Ok(samples.seconds() / epoch.seconds()),
        (Some(_), None) => Err(ReadProblem::EpochLength(cause)),
        (None, _) => Err(ReadProblem::Incomplete(cause)),
    }
}
