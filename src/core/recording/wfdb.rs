//! PhysioNet's WFDB: a header (.hea) with a line for each signal, and one or more files of samples.

use std::path::Path;

use jiff::civil::DateTime;

use super::source::{self, Annotations, OpenProblem, Pace, Signal, Source};
use super::storage::{DataFile, Encoding, Place};
use crate::files;
use crate::time::{self, Time};
use crate::warning::{Warning, WarningCode};

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'))
}

pub fn is_header(opening: &str) -> bool {
    let count = lines(opening).next().and_then(|line| line.split_whitespace().nth(1));
    count.is_none_or(|count| count.parse::<u64>().is_ok())
}

fn damaged(name: &'static str, found: &str) -> OpenProblem {
    OpenProblem::Field { name, found: format!("{found:.60}") }
}

pub fn open(path: &Path, warnings: &mut Vec<Warning>) -> Result<Source, OpenProblem> {
    let text = source::read_text(path, None)?;
    let mut lines = lines(&text);
    let words: Vec<_> = lines.next().ok_or(OpenProblem::CutHeader)?.split_whitespace().collect();
    let word = |index: usize| words.get(index).copied().unwrap_or_default();
    if word(0).contains('/') {
        return Err(OpenProblem::Unsupported("several WFDB segments".into()));
    }
    let count = match word(1).parse() {
        Ok(0) | Err(_) => return Err(damaged("number of signals", word(1))),
        Ok(count) if count > source::MAX_CHANNELS => return Err(source::TOO_MANY_CHANNELS),
        Ok(count) => count,
    };
    let rate = words.get(2).map_or("250", |rate| rate.split(['/', '(']).next().unwrap_or_default());
    let pace =
        rate.parse().ok().and_then(Pace::at).ok_or_else(|| damaged("sampling rate", rate))?;
    let described = lines.take(count).map(Line::parse).collect::<Result<Vec<_>, _>>()?;
    if described.len() < count {
        return Err(OpenProblem::CutHeader);
    }

    let mut signals = Vec::new();
    for group in described.chunk_by(|a, b| a.file == b.file) {
        let path = source::companion(path, group[0].file, warnings)?;
        let file = DataFile::open_marking_missing(&path)
            .map_err(|cause| OpenProblem::Companion { name: files::name_of(&path), cause })?;
        check_matlab(&file, group[0].base)?;
        let (record, mut before) = (group.iter().map(|line| line.per_frame).sum(), 0);
        for line in group {
            if line.encoding != group[0].encoding {
                return Err(OpenProblem::Unsupported("several sample formats in one file".into()));
            }
            let (encoding, base, own) = (line.encoding, group[0].base, line.per_frame);
            let place = Place { file: file.clone(), encoding, base, before, own, record };
            signals.push(line.signal(place, signals.len(), warnings));
            before += own;
        }
    }
    let shortest = signals.iter().map(|signal| &signal.place).min_by_key(|place| place.records());
    let shortest = shortest.ok_or(OpenProblem::CutHeader)?;
    let records = match word(3).parse().ok().filter(|&count| count > 0) {
        // Files are padded to whole blocks, and a header may describe their first part only.
        Some(declared) if declared <= shortest.records() => declared,
        declared => source::count_records(
            declared,
            shortest.records(),
            &shortest.file,
            "samples",
            warnings,
        )?,
    };
    Ok(Source {
        format: "WFDB".into(),
        patient: String::new(),
        start: start(word(4), word(5), warnings),
        pace,
        records,
        signals,
        segments: Vec::from_iter((records > 0).then(|| pace.segment(Time::ZERO, 0..records))),
        annotations: Annotations::Listed(Vec::new()),
    })
}

fn start(time: &str, date: &str, warnings: &mut Vec<Warning>) -> Option<DateTime> {
    let seconds = |sum: f64, part: &str| Some(60.0 * sum + part.parse::<f64>().ok()?);
    let seconds = time
        .split(':')
        .try_fold(0.0, seconds)
        .filter(|seconds| (0.0..86_400.0).contains(seconds))?;
    let date = match jiff::civil::Date::strptime("%d/%m/%Y", date) {
        Ok(date) => date,
        Err(_) if seconds == 0.0 => return None,
        Err(_) => {
            warnings.push(Warning::new(
                WarningCode::StartUnknown,
                "The header has a time of day but no date, so the date shown is a placeholder.",
            ));
            time::WITHHELD_DATE
        }
    };
    Some(Time::from_secs_f64(seconds).after(date.into()))
}

/// WFDB reads a MATLAB file as plain samples after a fixed header, which a newer MATLAB does not write.
fn check_matlab(file: &DataFile, base: u64) -> Result<(), OpenProblem> {
    const COMPRESSED: u8 = 15;
    let mut bytes = Vec::new();
    file.read(0, 129, &mut bytes);
    let is_plain =
        bytes.starts_with(b"MATLAB 5") && base > 128 && bytes.get(128) != Some(&COMPRESSED);
    if bytes.starts_with(b"MATLAB") && !is_plain {
        return Err(OpenProblem::Unsupported(
            "a MATLAB file that was saved again in a newer form".into(),
        ));
    }
    Ok(())
}

/// `FILE FORMAT[xPER_FRAME][:SKEW][+BASE] GAIN[(BASELINE)][/UNIT] BITS ZERO FIRST CHECKSUM BLOCK LABEL`
struct Line<'a> {
    file: &'a str,
    encoding: Encoding,
    per_frame: usize,
    skew: u32,
    base: u64,
    gain: f64,
    baseline: f64,
    unit: &'a str,
    label: String,
}

impl<'a> Line<'a> {
    fn parse(line: &'a str) -> Result<Self, OpenProblem> {
        let words: Vec<_> = line.split_whitespace().collect();
        let word = |index: usize, default| words.get(index).copied().unwrap_or(default);
        let split =
            |text: &'a str, mark: char, default| text.split_once(mark).unwrap_or((text, default));
        let (format, base) = split(word(1, ""), '+', "0");
        let (format, skew) = split(format, ':', "0");
        let (format, per_frame) = split(format, 'x', "1");
        let (gain, unit) = split(word(2, "0"), '/', "mV");
        let (gain, baseline) = split(gain, '(', word(4, "0"));
        let encoding = match format {
            "16" => Encoding::I16,
            "24" => Encoding::I24,
            "32" => Encoding::I32,
            "61" => Encoding::I16BigEndian,
            "80" => Encoding::U8(128.0),
            "160" => Encoding::U16(32_768.0),
            "212" => Encoding::I12,
            _ => {
                return Err(OpenProblem::Unsupported(format!(
                    "samples in WFDB's format {format:.20}"
                )));
            }
        };
        let parse = || {
            Some(Self {
                file: word(0, ""),
                encoding,
                per_frame: per_frame.parse::<u16>().ok()?.max(1).into(),
                skew: skew.parse().ok()?,
                base: base.parse::<u32>().ok()?.into(),
                gain: gain.parse().ok()?,
                baseline: baseline.trim_end_matches(')').parse().ok()?,
                unit,
                label: words.get(8..).unwrap_or_default().join(" "),
            })
        };
        parse().ok_or_else(|| damaged("line for a signal", line))
    }

    fn signal(&self, place: Place, index: usize, warnings: &mut Vec<Warning>) -> Signal {
        /// What WFDB takes for a signal that was never calibrated.
        const DEFAULT_GAIN: f64 = 200.0;
        let label = if self.label.is_empty() {
            format!("Signal {}", index + 1)
        } else {
            self.label.clone()
        };
        if self.gain == 0.0 {
            warnings.push(Warning::new(WarningCode::ScaleUnknown, format!(
                "\"{label}\" has no gain in the header. WFDB's default of {DEFAULT_GAIN} was taken."
            )));
        }
        if self.skew > 0 {
            warnings.push(Warning::new(
                WarningCode::TimesAssumed,
                format!(
                    "\"{label}\" is stored {} samples late, which is not corrected.",
                    self.skew
                ),
            ));
        }
        let gain = if self.gain == 0.0 { DEFAULT_GAIN } else { self.gain };
        let calibration = source::calibration(gain.recip(), -self.baseline / gain);
        Signal { label, unit: self.unit.into(), calibration, place }
    }
}
