//! A night's signals on one time axis. A recording is only ever read.

pub mod edf;
mod filters;
mod kind;
mod montage;
pub mod quality;
mod spectrogram;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::DateTime;

use self::edf::EdfFile;
pub use self::filters::Filters;
pub use self::kind::Kind;
pub use self::montage::{Montage, Trace};
pub use self::spectrogram::Spectrogram;
use crate::files;
use crate::time::{Epoch, Time};

/// Extensions of the files that [`Recording::open`] reads.
pub const EXTENSIONS: [&str; 3] = ["edf", "bdf", "rec"];
/// Stands for the patient in the header, and marks a simulated night wherever it goes.
pub const SIMULATED_PATIENT: &str = "X X X SIMULATED";
pub const MICROVOLTS: &str = "µV";

#[derive(Debug, thiserror::Error)]
#[error("cannot open {}: {fault}", path.display())]
pub struct OpenError {
    path: PathBuf,
    fault: Fault,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is a folder. Choose a recording inside it")]
    Folder,
    #[error(
        "it is not an EDF or BDF file. Export the recording as EDF from the program that made it"
    )]
    NotEdf,
    #[error("the file ends inside its header. Copy or export it again")]
    CutHeader,
    #[error("the header is damaged: its {name} reads {found:?}. Export the recording again")]
    Field { name: &'static str, found: String },
    #[error(
        "the header is damaged: {declared_bytes} bytes cannot describe {signal_count} signals. Export the recording again"
    )]
    HeaderSize { declared_bytes: usize, signal_count: usize },
    #[error("it spans more than 31 days. Export one part of it")]
    TooLong,
}

pub struct Recording {
    pub path: PathBuf,
    pub format: String,
    pub start: Option<DateTime>,
    pub channels: Vec<Channel>,
    /// The recorded stretches in time order. Between them lie gaps.
    pub segments: Vec<Segment>,
    /// What had to be assumed in reading the file.
    pub warnings: Vec<String>,
    /// Where time 0 lies after the first sample. It is zero unless this is a [view](Self::view).
    pub offset: Time,
    file_channels: Arc<[Channel]>,
    file: Arc<EdfFile>,
}

#[derive(Clone, PartialEq)]
pub struct Channel {
    /// The file's label, with a number added where two channels share one.
    pub label: String,
    /// The unit as the file gives it.
    pub file_unit: String,
    pub kind: Kind,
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
            return Err(failed("holds no EDF or BDF files".into()));
        }
        paths.extend(listed);
    }
    paths.sort();
    paths.dedup();
    Ok(paths)
}

fn microvolts_per(unit: &str) -> Option<f64> {
    match unit.to_lowercase().as_str() {
        "nv" => Some(1e-3),
        "uv" | "µv" | "μv" | "microvolt" | "microv" => Some(1.0),
        "mv" => Some(1e3),
        "v" | "volt" | "volts" => Some(1e6),
        _ => None,
    }
}

impl Recording {
    const GLANCE_SAMPLES: usize = 512;

    /// Reads the header and a few time stamps, however long the file.
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        let failed = |fault| OpenError { path: path.to_owned(), fault };
        let mut warnings = Vec::new();
        let file = EdfFile::open(path, &mut warnings).map_err(failed)?;
        let segments = file.segments(&mut warnings);
        let channels = channels(&file, &mut warnings);
        if !channels.is_empty()
            && segments.last().is_some_and(|last| last.end() > Time::LONGEST_NIGHT)
        {
            return Err(failed(Fault::TooLong));
        }
        Ok(Self {
            path: path.to_owned(),
            format: file.header.format_name(),
            start: file.start(),
            file_channels: channels.as_slice().into(),
            channels,
            segments,
            warnings,
            offset: Time::ZERO,
            file: Arc::new(file),
        })
    }

    /// From the first sample to the last, gaps included.
    pub fn span(&self) -> Time {
        self.segments.last().map_or(Time::ZERO, Segment::end)
    }

    /// The clock at the first sample, also in a view.
    pub fn file_start(&self) -> Option<DateTime> {
        self.file.start()
    }

    /// Who was recorded, as the header has it.
    pub fn patient(&self) -> &str {
        &self.file.header.patient
    }

    pub fn is_simulated(&self) -> bool {
        self.patient() == SIMULATED_PATIENT
    }

    /// Recorded time, gaps left out.
    pub fn duration(&self) -> Time {
        self.record_duration() * self.file.records as i64
    }

    pub fn record_duration(&self) -> Time {
        self.file.header.record_duration
    }

    /// The number of whole epochs. A shorter rest at the end is shown but not scored.
    pub fn epochs(&self) -> usize {
        Epoch::at(self.span() + self.offset).0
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
        let recorded = self
            .segments_in(times.clone())
            .iter()
            .map(shared)
            .fold(Time::ZERO, |sum, time| sum + time);
        recorded * 2 >= times.end - times.start
    }

    /// Fills `out` from sample `first` on, in [`Channel::unit`]. Samples are numbered without gaps.
    pub fn read(&self, channel: &Channel, first: usize, out: &mut [f32]) {
        self.file.read(channel.signal, first, channel.gain, channel.zero, out);
        for reference in &channel.references {
            let (mut values, share) =
                (vec![0.0; out.len()], (channel.references.len() as f32).recip());
            self.read(reference, first, &mut values);
            out.iter_mut().zip(values).for_each(|(value, reference)| *value -= share * reference);
        }
        if channel.rescale != 1.0 {
            out.iter_mut().for_each(|value| *value *= channel.rescale);
        }
    }

    /// Hands all of a channel's samples to `take`, a piece at a time.
    pub fn scan(&self, channel: &Channel, mut take: impl FnMut(&[f32])) {
        let mut buffer = [0.0; 4096];
        for first in (0..channel.samples).step_by(buffer.len()) {
            let count = buffer.len().min(channel.samples - first);
            self.read(channel, first, &mut buffer[..count]);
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

    /// A channel's mean in the file's own unit.
    pub fn mean(&self, channel: &Channel) -> Option<f64> {
        let stored = Channel { gain: 1.0, zero: 0.0, ..channel.clone() };
        let mut sum = 0.0;
        self.scan(&stored, |values| sum += values.iter().copied().map(f64::from).sum::<f64>());
        let (gain, zero) = self.file.header.signals[channel.signal].calibration?;
        (channel.samples > 0).then(|| sum / channel.samples as f64 * gain + zero)
    }

    /// Every annotation in time order, timed from the first sample. This reads through the file.
    pub fn annotations(&self, warnings: &mut Vec<String>) -> Vec<Annotation> {
        self.file.annotations(warnings)
    }

    /// Tells this recording from any other, whatever the file is called.
    pub fn fingerprint(&self) -> String {
        self.file.fingerprint()
    }
}

fn channels(file: &EdfFile, warnings: &mut Vec<String>) -> Vec<Channel> {
    let mut channels: Vec<Channel> = Vec::new();
    for (index, signal) in file.signals() {
        let mut label = signal.label.clone();
        for copy in 2.. {
            if channels.iter().all(|channel| channel.label != label) {
                break;
            }
            label = format!("{} ({copy})", signal.label);
        }
        if label != signal.label {
            warnings.push(format!(
                "Two channels are labelled \"{}\". The later one is shown as \"{label}\".",
                signal.label
            ));
        }
        let kind = Kind::recognise(&signal.label, &signal.unit);
        let scale = microvolts_per(&signal.unit);
        let (gain, zero) = match signal.calibration {
            Some((gain, zero)) => (gain * scale.unwrap_or(1.0), zero * scale.unwrap_or(1.0)),
            None => (1.0, 0.0),
        };
        if signal.calibration.is_none() {
            warnings.push(format!("\"{label}\" has an empty or unreadable range in the header, so its scale is unknown and it is not staged."));
        } else if scale.is_none() && matches!(kind, Kind::Eeg | Kind::Eog) {
            warnings.push(format!("\"{label}\" has no voltage unit, so it is scaled to fit and amplitudes cannot be read in µV."));
        }
        channels.push(Channel {
            label,
            file_unit: signal.unit.clone(),
            kind,
            rate_hz: signal.samples_per_record as f64 / file.header.record_duration.seconds(),
            samples: signal.samples_per_record * file.records,
            samples_per_record: signal.samples_per_record,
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
