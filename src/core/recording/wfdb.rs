//! PhysioNet's WFDB: a header (.hea) with a line for each signal, and one or more files of samples.

use std::path::Path;

use jiff::civil::DateTime;

use super::error::{OpenProblem, TOO_MANY_CHANNELS};
use super::source::{self, AnnotationStore, LinearScale, RecordRate, RecordingFile, StoredSignal};
use super::storage::{DataFile, Encoding, SampleLayout};
use crate::files;
use crate::time::{self, Time};
use crate::warning::{Warning, WarningCode};

/// A header's lines, without blank ones and comments.
fn content_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'))
}

/// Whether text could begin a WFDB header, whose first line has the number of signals second.
pub fn is_header(opening: &str) -> bool {
    let count = content_lines(opening).next().and_then(|line| line.split_whitespace().nth(1));
    count.is_none_or(|count| count.parse::<u64>().is_ok())
}

fn damaged(name: &'static str, found: &str) -> OpenProblem {
    OpenProblem::BadField { name, found: format!("{found:.60}") }
}

pub fn open(path: &Path, warnings: &mut Vec<Warning>) -> Result<RecordingFile, OpenProblem> {
    let text = source::read_header_text(path)?;
    let mut lines = content_lines(&text);
    let record = RecordLine::parse(lines.next().ok_or(OpenProblem::TruncatedHeader)?)?;
    let signal_lines =
        lines.take(record.signal_count).map(SignalLine::parse).collect::<Result<Vec<_>, _>>()?;
    if signal_lines.len() < record.signal_count {
        return Err(OpenProblem::TruncatedHeader);
    }
    let signals = open_signals(path, &signal_lines, warnings)?;
    let records = count_frames(&signals, record.declared_frames, warnings)?;
    let whole_night = record.frame_rate.segment(Time::ZERO, 0..records);
    Ok(RecordingFile {
        format: "WFDB".into(),
        patient: String::new(),
        start: parse_start(record.time, record.date, warnings),
        record_rate: record.frame_rate,
        records,
        signals,
        segments: if records > 0 { vec![whole_night] } else { Vec::new() },
        annotations: AnnotationStore::Listed(Vec::new()),
    })
}

/// The header's first line: `NAME SIGNALS RATE FRAMES TIME DATE`. A frame is WFDB's data record.
struct RecordLine<'a> {
    signal_count: usize,
    frame_rate: RecordRate,
    declared_frames: Option<usize>,
    time: &'a str,
    date: &'a str,
}

impl<'a> RecordLine<'a> {
    fn parse(line: &'a str) -> Result<Self, OpenProblem> {
        const DEFAULT_RATE: &str = "250";
        let mut words = line.split_whitespace();
        let [name, signals, rate, frames, time, date] =
            std::array::from_fn(|_| words.next().unwrap_or_default());
        if name.contains('/') {
            return Err(OpenProblem::Unsupported("several WFDB segments".into()));
        }
        let signal_count = match signals.parse() {
            Ok(0) | Err(_) => return Err(damaged("number of signals", signals)),
            Ok(count) if count > source::MAX_CHANNELS => return Err(TOO_MANY_CHANNELS),
            Ok(count) => count,
        };
        let rate = if rate.is_empty() {
            DEFAULT_RATE
        } else {
            rate.split(['/', '(']).next().unwrap_or_default()
        };
        let frame_rate = rate
            .parse()
            .ok()
            .and_then(RecordRate::from_hertz)
            .ok_or_else(|| damaged("sampling rate", rate))?;
        let declared_frames = frames.parse().ok().filter(|&count| count > 0);
        Ok(Self { signal_count, frame_rate, declared_frames, time, date })
    }
}

/// Opens the files of samples. The signals that share a file are on consecutive lines.
fn open_signals(
    header: &Path,
    lines: &[SignalLine],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<StoredSignal>, OpenProblem> {
    let mut signals = Vec::new();
    for group in lines.chunk_by(|line, next| line.file == next.file) {
        let SignalLine { file: name, encoding, data_start, .. } = group[0];
        let path = source::find_companion(header, name, warnings)?;
        let file = DataFile::open_marking_missing(&path).map_err(|cause| {
            OpenProblem::MissingCompanion { name: files::name_of(&path), cause }
        })?;
        check_matlab(&file, data_start)?;
        let record_length = group.iter().map(|line| line.per_frame).sum();
        let mut offset_in_record = 0;
        for line in group {
            if line.encoding != encoding {
                return Err(OpenProblem::Unsupported("several sample formats in one file".into()));
            }
            let layout = SampleLayout {
                file: file.clone(),
                encoding,
                data_start,
                offset_in_record,
                samples_per_record: line.per_frame,
                record_length,
            };
            signals.push(line.signal(layout, signals.len(), warnings));
            offset_in_record += line.per_frame;
        }
    }
    Ok(signals)
}

/// The number of frames to read: as many as are declared, if every file has that many.
fn count_frames(
    signals: &[StoredSignal],
    declared: Option<usize>,
    warnings: &mut Vec<Warning>,
) -> Result<usize, OpenProblem> {
    let layouts = signals.iter().map(|signal| &signal.layout);
    let shortest = layouts
        .min_by_key(|layout| layout.records_in_file())
        .ok_or(OpenProblem::TruncatedHeader)?;
    let present = shortest.records_in_file();
    // Files are padded to whole blocks, and a header may describe their first part only.
    if let Some(declared) = declared.filter(|&declared| declared <= present) {
        return Ok(declared);
    }
    source::check_record_count(declared, present, &shortest.file, "samples", warnings)?;
    Ok(present)
}

fn parse_start(time: &str, date: &str, warnings: &mut Vec<Warning>) -> Option<DateTime> {
    let add_part = |sum: f64, part: &str| Some(60.0 * sum + part.parse::<f64>().ok()?);
    let seconds = time
        .split(':')
        .try_fold(0.0, add_part)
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
    Some(Time::from_secs_f64(seconds).clock_from(date.into()))
}

/// Refuses a MATLAB file that is not plain samples after a fixed header. WFDB expects that form,
/// which a newer MATLAB does not write.
fn check_matlab(file: &DataFile, data_start: u64) -> Result<(), OpenProblem> {
    const HEADER_BYTES: usize = 128;
    const COMPRESSED_TYPE: u8 = 15;
    let mut bytes = Vec::new();
    file.read(0, HEADER_BYTES + 1, &mut bytes)?;
    let is_plain = bytes.starts_with(b"MATLAB 5")
        && data_start > HEADER_BYTES as u64
        && bytes.get(HEADER_BYTES) != Some(&COMPRESSED_TYPE);
    if bytes.starts_with(b"MATLAB") && !is_plain {
        return Err(OpenProblem::Unsupported(
            "a MATLAB file that was saved again in a newer form".into(),
        ));
    }
    Ok(())
}

/// The header's line for one signal:
/// `FILE FORMAT[xPER_FRAME][:SKEW][+BASE] GAIN[(BASELINE)][/UNIT] BITS ZERO FIRST CHECKSUM BLOCK LABEL`
struct SignalLine<'a> {
    file: &'a str,
    encoding: Encoding,
    per_frame: usize,
    skew_samples: u32,
    data_start: u64,
    gain: f64,
    baseline: f64,
    unit: &'a str,
    label: String,
}

impl<'a> SignalLine<'a> {
    fn parse(line: &'a str) -> Result<Self, OpenProblem> {
        let words: Vec<_> = line.split_whitespace().collect();
        let word = |index: usize, default| words.get(index).copied().unwrap_or(default);
        let split =
            |text: &'a str, mark: char, default| text.split_once(mark).unwrap_or((text, default));
        let (format, data_start) = split(word(1, ""), '+', "0");
        let (format, skew_samples) = split(format, ':', "0");
        let (format, per_frame) = split(format, 'x', "1");
        let (gain, unit) = split(word(2, "0"), '/', "mV");
        let (gain, baseline) = split(gain, '(', word(4, "0"));
        let encoding = match format {
            "16" => Encoding::I16,
            "24" => Encoding::I24,
            "32" => Encoding::I32,
            "61" => Encoding::I16BigEndian,
            "80" => Encoding::U8 { bias: 128.0 },
            "160" => Encoding::U16 { bias: 32_768.0 },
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
                skew_samples: skew_samples.parse().ok()?,
                data_start: data_start.parse::<u32>().ok()?.into(),
                gain: gain.parse().ok()?,
                baseline: baseline.trim_end_matches(')').parse().ok()?,
                unit,
                label: words.get(8..).unwrap_or_default().join(" "),
            })
        };
        parse().ok_or_else(|| damaged("line for a signal", line))
    }

    /// Describes the signal, with a warning for whatever has to be assumed.
    fn signal(
        &self,
        layout: SampleLayout,
        index: usize,
        warnings: &mut Vec<Warning>,
    ) -> StoredSignal {
        /// What WFDB takes for a signal that was never calibrated.
        const DEFAULT_GAIN: f64 = 200.0;
        let label = if self.label.is_empty() {
            format!("Signal {}", index + 1)
        } else {
            self.label.clone()
        };
        if self.gain == 0.0 {
            let text = format!(
                "\"{label}\" has no gain in the header. WFDB's default of {DEFAULT_GAIN} was taken."
            );
            warnings.push(Warning::new(WarningCode::ScaleUnknown, text));
        }
        if self.skew_samples > 0 {
            warnings.push(Warning::new(
                WarningCode::TimesAssumed,
                format!(
                    "\"{label}\" is stored {} samples late, which is not corrected.",
                    self.skew_samples
                ),
            ));
        }
        let gain = if self.gain == 0.0 { DEFAULT_GAIN } else { self.gain };
        let scale = LinearScale::new(gain.recip(), -self.baseline / gain);
        StoredSignal { label, unit: self.unit.into(), scale, layout }
    }
}
