//! A night's signals on one time axis. A recording is only ever read.

mod brainvision;
pub mod edf;
mod filters;
mod kind;
mod montage;
pub mod posture;
pub mod quality;
pub mod selection;
mod sensor;
mod sites;
mod source;
mod spectrogram;
mod storage;
#[cfg(test)]
mod tests;
mod transition;
mod wfdb;

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::DateTime;

pub use self::filters::Filters;
pub use self::kind::ChannelKind;
pub use self::montage::{LaneSlot, LayoutPreset, Montage, Trace, TraceLayout, WindowPart};
pub use self::selection::ChannelSelection;
pub use self::sensor::Sensor;
use self::source::{Annotations, OpenProblem, Source};
pub use self::spectrogram::Spectrogram;
pub use self::transition::ReadError;
use crate::dsp::vectorised;
use crate::files;
use crate::time::{Epoch, Time};
use crate::warning::{Warning, WarningCode};

/// Extensions of the files that [`Recording::open`] reads.
pub const EXTENSIONS: [&str; 5] = ["edf", "bdf", "rec", "vhdr", "hea"];
/// Stands for the patient in the header, and marks a simulated night wherever it goes.
pub const SIMULATED_PATIENT: &str = "X X X SIMULATED";
/// Stands for the patient in a file whose signals are a model's probabilities.
pub const PROBABILITIES_PATIENT: &str = "X X X stage_probabilities";
pub const MICROVOLTS: &str = "µV";

#[derive(Debug, thiserror::Error)]
#[error("cannot read {}: {fault}", path.display())]
pub struct OpenError {
    path: PathBuf,
    pub fault: OpenProblem,
}

pub struct Recording {
    pub path: PathBuf,
    pub format: String,
    pub start: Option<DateTime>,
    pub channels: Vec<Channel>,
    /// The recorded stretches in time order. Between them lie gaps.
    pub segments: Vec<Segment>,
    /// What had to be assumed in reading the file.
    pub warnings: Vec<Warning>,
    /// Where time 0 lies after the first sample. It is zero unless this is a [view](Self::view).
    pub offset: Time,
    file_channels: Arc<[Channel]>,
    file: Arc<Source>,
    findings: Arc<quality::Findings>,
    fingerprint: String,
}

#[derive(Clone, PartialEq)]
pub struct Channel {
    /// The file's label, with a number added where two channels share one.
    pub label: String,
    /// The unit as the file gives it.
    pub file_unit: String,
    pub kind: ChannelKind,
    pub rate_hz: f64,
    pub samples: usize,
    pub samples_per_record: usize,
    /// False if the header's ranges are unusable; values are then the stored numbers.
    pub calibrated: bool,
    signal: usize,
    gain: f32,
    zero: f32,
    /// Their mean is subtracted, and the result then rescaled.
    references: Vec<Channel>,
    rescale: f32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    pub onset: Time,
    pub duration: Time,
    records: Range<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    pub onset: Time,
    pub duration: Option<Time>,
    pub text: String,
    /// A BrainVision marker's type.
    pub category: String,
}

impl Annotation {
    pub fn new(onset: Time, duration: Option<Time>, text: impl Into<String>) -> Self {
        Self { onset, duration, text: text.into(), category: String::new() }
    }

    pub fn name(&self) -> &str {
        if self.text.is_empty() { &self.category } else { &self.text }
    }
}

impl Segment {
    pub fn end(&self) -> Time {
        self.onset + self.duration
    }

    pub fn samples(&self, channel: &Channel) -> Range<usize> {
        self.records.start * channel.samples_per_record
            ..self.records.end * channel.samples_per_record
    }
}

impl Channel {
    /// The unit of the values that [`Recording::read`] gives: voltages come in µV.
    pub fn unit(&self) -> &str {
        match microvolts_per(&self.file_unit) {
            _ if !self.calibrated => "",
            Some(_) => MICROVOLTS,
            None => &self.file_unit,
        }
    }
}

/// The files named, and the recordings in the folders named, always in the same order.
pub fn list(arguments: &[PathBuf]) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for argument in arguments {
        if !argument.is_dir() {
            paths.push(argument.clone());
            continue;
        }
        let failed = |what: String| std::io::Error::other(format!("{} {what}", argument.display()));
        let mut listed =
            files::list(argument).map_err(|cause| failed(format!("cannot be listed: {cause}")))?;
        listed.retain(|path| {
            EXTENSIONS.contains(&files::extension_of(path).as_str())
                && !files::name_of(path).starts_with('.')
        });
        if listed.is_empty() {
            return Err(failed("holds no EDF, BDF, BrainVision or WFDB files".into()));
        }
        paths.extend(listed);
    }
    paths.sort();
    paths.dedup();
    Ok(paths)
}

/// Whether a file is a recording by its content, or holds the samples of one, sound or not.
pub fn is_recording(path: &Path) -> bool {
    source::header_beside(path).is_some()
        || source::reader_of(path).is_ok_and(|reader| reader.is_some())
}

fn microvolts_per(unit: &str) -> Option<f64> {
    match unit
        .to_lowercase()
        .trim_matches(['[', ']'])
        .replace("volts", "v")
        .replace("volt", "v")
        .as_str()
    {
        "nv" | "nanov" => Some(1e-3),
        // The last two are µV from DOS's and from Japan's code page, read as Latin-1.
        "uv" | "µv" | "μv" | "microv" | "mikrov" | "æv" | "êv" => Some(1.0),
        "mv" | "milliv" => Some(1e3),
        "v" => Some(1e6),
        _ => None,
    }
}

impl Recording {
    const GLANCE_SAMPLES: usize = 512;

    /// Reads the header and a few time stamps, however long the file.
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        let is_header = source::reader_of(path).is_ok_and(|reader| reader.is_some());
        let path = source::header_beside(path).filter(|_| !is_header).unwrap_or(path.to_owned());
        let mut warnings = Vec::new();
        let file = Source::open(&path, &mut warnings)
            .map_err(|fault| OpenError { path: path.clone(), fault })?;
        let channels = channels(&file, &mut warnings);
        let mut recording = Self {
            path,
            format: file.format.clone(),
            start: file.start,
            file_channels: channels.as_slice().into(),
            channels,
            segments: file.segments.clone(),
            warnings,
            offset: Time::ZERO,
            fingerprint: file.fingerprint(),
            file: Arc::new(file),
            findings: Arc::default(),
        };
        recording.find_eeg_by_signal();
        recording.check().map(|()| recording)
    }

    /// Where no label names an EEG, an input that is only numbered is one if it looks so.
    fn find_eeg_by_signal(&mut self) {
        if self.channels.iter().any(|channel| channel.kind == ChannelKind::Eeg) {
            return;
        }
        for index in 0..self.channels.len() {
            let channel = &self.channels[index];
            if channel.kind == ChannelKind::Other
                && [MICROVOLTS, ""].contains(&channel.unit())
                && kind::is_anonymous(&channel.label)
                && self.resembles_eeg(channel)
            {
                self.warnings.push(Warning::new(
                    WarningCode::ChannelAssumed,
                    format!(
                        "No label names an EEG. \"{}\" looks like one, and is taken for one.",
                        channel.label
                    ),
                ));
                self.channels[index].kind = ChannelKind::Eeg;
            }
        }
        self.file_channels = self.channels.as_slice().into();
    }

    /// Fails if any read so far has. Such a read gives zeros, so whatever keeps a result asks this first.
    pub fn check(&self) -> Result<(), OpenError> {
        let failure = |file: &storage::DataFile| {
            Some(OpenError {
                path: file.path.clone(),
                fault: OpenProblem::Lost(file.failure()?.into()),
            })
        };
        self.file.files().find_map(failure).map_or(Ok(()), Err)
    }

    /// The header, and the files of samples.
    pub fn paths(&self) -> Vec<PathBuf> {
        let mut paths = vec![self.path.clone()];
        paths.extend(self.file.files().map(|file| file.path.clone()));
        paths.dedup();
        paths
    }

    /// From the first sample to the last, gaps included.
    pub fn span(&self) -> Time {
        self.segments.last().map_or(Time::ZERO, Segment::end)
    }

    /// The clock at the first sample, also in a view.
    pub fn file_start(&self) -> Option<DateTime> {
        self.file.start
    }

    /// Who was recorded, as the header has it.
    pub fn patient(&self) -> &str {
        &self.file.patient
    }

    /// False for a file of annotations, or of probabilities that we wrote.
    pub fn has_signals(&self) -> bool {
        !self.channels.is_empty() && self.patient() != PROBABILITIES_PATIENT
    }

    pub fn is_simulated(&self) -> bool {
        self.patient() == SIMULATED_PATIENT
    }

    /// Recorded time, gaps left out.
    pub fn duration(&self) -> Time {
        self.file.pace.of(self.file.records)
    }

    /// A channel's rate exactly: so many samples in so much time.
    pub fn exact_rate(&self, channel: &Channel) -> (usize, Time) {
        (channel.samples_per_record * self.file.pace.records, self.file.pace.time)
    }

    /// The number of whole epochs. A shorter rest at the end is shown but not scored.
    pub fn epochs(&self) -> usize {
        Epoch::at(self.span() + self.offset).0
    }

    /// The least difference between two of a channel's values. It is zero where they are stored as floats.
    pub fn step(&self, channel: &Channel) -> f32 {
        let is_whole = self.file.signals[channel.signal].place.encoding.lowest().is_some();
        if is_whole { (channel.gain * channel.rescale).abs() } else { 0.0 }
    }

    /// The segments that reach into a stretch of time.
    pub fn segments_in(&self, times: Range<Time>) -> &[Segment] {
        let first = self.segments.partition_point(|segment| segment.end() <= times.start);
        let count = self.segments[first..].partition_point(|segment| segment.onset < times.end);
        &self.segments[first..][..count]
    }

    /// Whether at least half of a stretch of time was recorded.
    pub fn covers(&self, times: Range<Time>) -> bool {
        let shared =
            |segment: &Segment| segment.end().min(times.end) - segment.onset.max(times.start);
        let recorded = self.segments_in(times.clone()).iter().map(shared).sum::<Time>();
        recorded * 2 >= times.end - times.start
    }

    /// Fills `out` from sample `first` on, in [`Channel::unit`]. Samples are numbered without gaps.
    /// Those that the file marks as missing are zero, since one NaN would spread through every filter.
    pub fn read(&self, channel: &Channel, first: usize, out: &mut [f32]) {
        self.read_marked(channel, first, out);
        out.iter_mut().for_each(|value| *value = if value.is_nan() { 0.0 } else { *value });
    }

    /// As [`Self::read`], with NaN for the missing samples.
    fn read_marked(&self, channel: &Channel, first: usize, out: &mut [f32]) {
        self.file.signals[channel.signal].place.read(first, out);
        let Channel { gain, zero, .. } = *channel;
        if (gain, zero) != (1.0, 0.0) {
            let out = &mut *out;
            vectorised(
                #[inline(always)]
                move || out.iter_mut().for_each(|value| *value = *value * gain + zero),
            );
        }
        for reference in &channel.references {
            let (mut values, share) =
                (vec![0.0; out.len()], (channel.references.len() as f32).recip());
            self.read_marked(reference, first, &mut values);
            out.iter_mut().zip(values).for_each(|(value, reference)| *value -= share * reference);
        }
        if channel.rescale != 1.0 {
            out.iter_mut().for_each(|value| *value *= channel.rescale);
        }
    }

    /// Hands all of a channel's samples to `take`, a piece at a time, with NaN for the missing ones.
    fn scan(&self, channel: &Channel, mut take: impl FnMut(&[f32])) {
        let mut buffer = vec![0.0; 1 << 14];
        for first in (0..channel.samples).step_by(buffer.len()) {
            let count = buffer.len().min(channel.samples - first);
            self.read_marked(channel, first, &mut buffer[..count]);
            take(&buffer[..count]);
        }
    }

    /// A few seconds of a channel from all over the night.
    pub fn glance(&self, channel: &Channel) -> Vec<f32> {
        let length = channel.samples.min(Self::GLANCE_SAMPLES);
        let stretch = |record: usize| {
            let mut values = vec![0.0; length];
            self.read(
                channel,
                (record * channel.samples_per_record).min(channel.samples - length),
                &mut values,
            );
            values
        };
        self.file.probed_records().flat_map(stretch).collect()
    }

    /// A channel's mean in the file's own unit, without its missing samples.
    pub fn mean(&self, channel: &Channel) -> Option<f64> {
        let stored = Channel { gain: 1.0, zero: 0.0, ..channel.clone() };
        let (mut sum, mut count) = (0.0, 0_usize);
        self.scan(&stored, |values| {
            for &value in values.iter().filter(|value| !value.is_nan()) {
                (sum, count) = (sum + f64::from(value), count + 1);
            }
        });
        let (gain, zero) = self.file.signals[channel.signal].calibration?;
        (count > 0).then(|| sum / count as f64 * gain + zero)
    }

    /// Every annotation in time order, timed from the first sample. This reads through the file.
    pub fn annotations(&self, warnings: &mut Vec<Warning>) -> Result<Vec<Annotation>, OpenError> {
        let annotations = match &self.file.annotations {
            Annotations::Listed(annotations) => Ok(annotations.clone()),
            Annotations::Embedded(signals, origin) => {
                edf::annotations::read(signals, self.file.records, *origin, warnings)
            }
        };
        self.check()?;
        annotations.map_err(|fault| OpenError { path: self.path.clone(), fault })
    }

    /// Tells this recording from any other, whatever the file is called.
    pub fn fingerprint(&self) -> String {
        self.fingerprint.clone()
    }
}

fn channels(file: &Source, warnings: &mut Vec<Warning>) -> Vec<Channel> {
    let (mut channels, mut copies) = (Vec::new(), HashMap::new());
    let named = file.signals.iter().map(|signal| (signal.label.as_str(), signal.unit.as_str()));
    let kinds = ChannelKind::of_all(&named.collect::<Vec<_>>());
    for (index, (signal, kind)) in file.signals.iter().zip(kinds).enumerate() {
        let mut label = signal.label.clone();
        while copies.contains_key(&label) {
            let copy =
                copies.entry(signal.label.clone()).and_modify(|copy| *copy += 1).or_insert(1);
            label = format!("{} ({copy})", signal.label);
        }
        copies.insert(label.clone(), 1);
        if label != signal.label {
            warnings.push(Warning::new(
                WarningCode::ChannelAssumed,
                format!(
                    "Two channels are labelled \"{}\". The later one is shown as \"{label}\".",
                    signal.label
                ),
            ));
        }
        let scale = microvolts_per(&signal.unit);
        let (gain, zero) = match signal.calibration {
            Some((gain, zero)) => (gain * scale.unwrap_or(1.0), zero * scale.unwrap_or(1.0)),
            None => (1.0, 0.0),
        };
        if signal.calibration.is_none() {
            warnings.push(Warning::new(WarningCode::ScaleUnknown, format!("\"{label}\" has an empty or unreadable range in the header, so its scale is unknown and it is not staged.")));
        } else if scale.is_none() && matches!(kind, ChannelKind::Eeg | ChannelKind::Eog) {
            warnings.push(Warning::new(WarningCode::ScaleUnknown, format!("\"{label}\" has no voltage unit, so it is scaled to fit and amplitudes cannot be read in µV.")));
        }
        channels.push(Channel {
            label,
            file_unit: signal.unit.clone(),
            kind,
            rate_hz: file.pace.hertz(signal.place.own),
            samples: signal.place.own * file.records,
            samples_per_record: signal.place.own,
            calibrated: signal.calibration.is_some(),
            signal: index,
            gain: gain as f32,
            zero: zero as f32,
            references: Vec::new(),
            rescale: 1.0,
        });
    }
    channels
}
