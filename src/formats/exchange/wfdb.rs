//! PhysioNet's binary annotation files. Stages and events are the notes that annotations carry.

use std::collections::HashMap;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::kinds;
use hypnolens_core::scoring::{Hypnogram, parse_label};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::codes::{Codes, number};
use super::fault::ReadProblem;
use super::mixed::{ANNOTATION, Hint, Mark};
use super::reader::Reader;
use super::{MAX_ROWS, pace};

/// The kinds of word, by their upper six bits. The three between these describe an annotation further.
const SKIP: u16 = 59;
const NOTE: u16 = 63;
const RATE_NOTE: &str = "## time resolution:";
/// What the MIT-BIH Polysomnographic Database writes after an epoch's stage.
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

struct Note<'a> {
    sample: i64,
    /// Of its annotation, from 1.
    number: u32,
    text: &'a [u8],
}

/// Hands over each note, and tells whether the file ends as it should.
fn walk<'a>(mut bytes: &'a [u8], mut take: impl FnMut(Note<'a>)) -> Option<bool> {
    let (mut sample, mut number) = (0, 0);
    loop {
        let (word, rest) = bytes.split_first_chunk()?;
        let word = u16::from_le_bytes(*word);
        let (kind, value) = (word >> 10, word & 0x3FF);
        bytes = rest;
        match kind {
            0 if value == 0 => return Some(rest.iter().all(|&byte| byte == 0)),
            // Its high half comes first.
            SKIP => {
                let (&[a, b, c, d], rest) = bytes.split_first_chunk()?;
                (sample, bytes) = (sample + i64::from(i32::from_le_bytes([c, d, a, b])), rest);
            }
            NOTE => {
                let length = usize::from(value);
                let (text, rest) = bytes.split_at_checked(length.next_multiple_of(2))?;
                let text = text[..length].split(|&byte| byte == 0).next()?;
                take(Note { sample, number, text });
                bytes = rest;
            }
            0..SKIP => (sample, number) = (sample + i64::from(value), number + 1),
            _ => {}
        }
    }
}

/// The format has no signature, but no text has these bytes where its first note begins.
pub fn is_annotations(bytes: &[u8]) -> bool {
    let mut first = None;
    let is_whole = walk(bytes, |note| {
        let is_text =
            !note.text.is_empty() && note.text.iter().all(|byte| (b' '..=b'~').contains(byte));
        first.get_or_insert((note.number, is_text));
    });
    match first {
        Some((number, true)) => is_whole == Some(true) || number == 1 && bytes.contains(&0),
        _ => false,
    }
}

pub fn read(bytes: &[u8], reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let (mut notes, mut rate) = (Vec::new(), None);
    let is_whole = walk(bytes, |note| match std::str::from_utf8(note.text) {
        Ok(text) if text.starts_with("##") => {
            rate = rate.or(text.strip_prefix(RATE_NOTE).and_then(number))
        }
        _ if notes.len() <= MAX_ROWS => notes.push(note),
        _ => {}
    });
    if is_whole != Some(true) {
        return Err(ReadProblem::damaged("its annotations break off"));
    }
    if notes.len() > MAX_ROWS {
        return Err(ReadProblem::Limit("3 million annotations"));
    }
    let texts = Vec::from_iter(notes.iter().map(|note| String::from_utf8_lossy(note.text)));
    let rate = match rate.or_else(|| header_rate(reader)).filter(|rate| *rate > 0.0) {
        Some(rate) => rate,
        None => rate_by_epoch(&notes, reader)?,
    };
    let (mut marks, mut opened) = (Vec::<Mark>::new(), HashMap::new());
    for (note, text) in notes.iter().zip(&texts) {
        let onset = Time::from_secs_f64((note.sample as f64 / rate).clamp(-1e9, 1e9));
        let (text, count) = (text.trim(), marks.len());
        let mark = |duration: Option<Time>, text| Mark::new(onset, duration, text, note.number);
        // PhysioNet 2018 opens an event with "(name", and closes it with "name)".
        if let Some(index) = text.strip_suffix(')').and_then(|name| opened.remove(name)) {
            let open: &mut Mark = &mut marks[index];
            open.length = Some(onset - open.onset).into();
        } else if let Some(name) = text.strip_prefix('(') {
            opened.insert(name, count);
            marks.push(mark(None, name));
        } else if let Some((name, duration)) = timed(text) {
            marks.push(mark(Some(duration), name));
        } else if let Some((stage, rest)) =
            text.split_once(' ').filter(|(first, _)| is_terse(first))
        {
            marks.push(mark(None, stage));
            let named =
                |word| EPOCH_EVENTS.iter().find(|(own, _)| *own == word).map_or(word, |own| own.1);
            let events = rest.split_whitespace().map(named);
            marks.extend(events.map(|name| Mark { hint: Hint::Event, ..mark(None, name) }));
        } else {
            marks.push(mark(None, text));
        }
        if marks.len() > MAX_ROWS {
            return Err(ReadProblem::Limit("3 million annotations"));
        }
    }
    if marks.iter().any(|mark| mark.hint == Hint::Event) {
        reader.warn(WarningCode::TimesAssumed, "its events are noted by the epoch. Each was put at the start of its epoch, with no duration");
    }
    // Beside W and R, PhysioNet's 1 to 4 are the stages of Rechtschaffen and Kales.
    let has = |name: &str| marks.iter().any(|mark| mark.text == name);
    let is_lettered = has("W") && (has("R") || !has("4")) && !has("0") && !has("5");
    let own =
        if is_lettered && reader.options.codes.is_empty() { Codes::rk() } else { Codes::default() };
    reader.marks(None, marks, ANNOTATION, &own)
}

/// A stage in a letter or a digit.
fn is_terse(word: &str) -> bool {
    word.len() <= 2
        && (parse_label(word).is_some() || word.parse::<u8>().is_ok_and(|code| code < 10))
}

/// From `Sleep_stage_W duration: 30`, or from the CAP database's `SLEEP-S2 30 S2 C4-A1`.
fn timed(text: &str) -> Option<(&str, Time)> {
    let (name, rest) = text
        .split_once(" duration:")
        .or_else(|| text.split_once(' ').filter(|(name, _)| name.contains('-')))?;
    Some((name, Time::parse(rest.split_whitespace().next()?)?))
}

/// `night.st` belongs to `night.hea`, and `night.edf.st` to `night.edf`.
fn header_rate(reader: &Reader) -> Option<f64> {
    let header = ["hea", "HEA"].map(|ending| reader.path.with_extension(ending));
    if let Some(bytes) = header.iter().find_map(|path| files::first_bytes(path, 1 << 16).ok()) {
        let text = files::decode_text(&bytes);
        let line =
            text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))?;
        return line
            .split_whitespace()
            .nth(2)
            .unwrap_or("250")
            .split(['/', '('])
            .next()?
            .parse()
            .ok();
    }
    let channels = Recording::open(&reader.path.with_extension("")).ok()?.channels;
    let rate = channels.first()?.rate_hz;
    channels.iter().all(|channel| channel.rate_hz == rate).then_some(rate)
}

/// With a note for every epoch, the length of an epoch gives the sampling rate.
fn rate_by_epoch(notes: &[Note], reader: &mut Reader) -> Result<f64, ReadProblem> {
    let gaps = || {
        notes
            .windows(2)
            .map(|pair| Time::from_secs((pair[1].sample - pair[0].sample).clamp(0, 1 << 30)))
    };
    let usual = pace::commonest(gaps()).filter(|&usual| {
        usual > Time::ZERO && 2 * gaps().filter(|&gap| gap == usual).count() > notes.len()
    });
    let header = files::name_of(&reader.path.with_extension("hea"));
    let cause =
        format!("it counts samples, and the header {header} with their rate is not beside it");
    match (usual, reader.options.epoch) {
        (Some(samples), Some(epoch)) => Ok(samples.seconds() / epoch.seconds()),
        (Some(_), None) => Err(ReadProblem::EpochLength(cause)),
        (None, _) => Err(ReadProblem::Incomplete(cause)),
    }
}
