//! A night's signals on one time axis, read from an EDF, BDF, BrainVision or WFDB file.
//! A recording is never written to.

mod brainvision;
mod channel;
pub mod edf;
mod error;
mod filters;
mod kind;
mod montage;
pub mod posture;
pub mod quality;
mod samples;
pub mod selection;
mod sensor;
mod sites;
mod source;
mod spectrogram;
mod storage;
#[cfg(test)]
mod tests;
mod wfdb;

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::DateTime;

pub use self::channel::Channel;
use self::error::OpenProblem;
pub use self::error::{OpenError, ReadError};
pub use self::filters::Filters;
pub use self::kind::ChannelKind;
pub use self::montage::{LaneSlot, LayoutPreset, Montage, Trace, TraceLayout, WindowPart};
pub use self::selection::ChannelSelection;
pub use self::sensor::Sensor;
use self::source::{AnnotationStore, RecordingFile};
pub use self::spectrogram::Spectrogram;
use crate::files;
use crate::time::{Epoch, Time};
use crate::warning::{Warning, WarningCode};

/// Extensions of the files that [`Recording::open`] reads.
pub const EXTENSIONS: [&str; 5] = ["edf", "bdf", "rec", "vhdr", "hea"];
/// The header's patient field in a simulated night. It marks the night wherever it is copied.
pub const SIMULATED_PATIENT: &str = "X X X SIMULATED";
/// The header's patient field in a file whose signals are a model's stage probabilities.
pub const PROBABILITIES_PATIENT: &str = "X X X stage_probabilities";
/// The unit in which all voltages are read.
pub const MICROVOLTS: &str = "µV";

/// An open recording. Its samples stay on disk and are read on demand.
pub struct Recording {
    pub path: PathBuf,
    /// The name of the file format, such as "EDF+C".
    pub format: String,
    /// The clock time at time 0, if the file gives it.
    pub start: Option<DateTime>,
    pub channels: Vec<Channel>,
    /// The recorded stretches in time order, with gaps between them.
    pub segments: Vec<Segment>,
    /// What had to be assumed in reading the file.
    pub warnings: Vec<Warning>,
    /// How long after the first sample time 0 is. It is zero unless this is a [view](Self::view).
    pub offset: Time,
    /// The channels as the file stores them, whatever montage a view applies.
    file_channels: Arc<[Channel]>,
    file: Arc<RecordingFile>,
    quality_cache: Arc<quality::QualityCache>,
    fingerprint: String,
}

/// A stretch of a recording that has no gap in it.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    pub onset: Time,
    pub duration: Time,
    /// The data records of the file that make up the stretch.
    records: Range<usize>,
}

impl Segment {
    pub fn end(&self) -> Time {
        self.onset + self.duration
    }

    /// The indices of a channel's samples that are in this segment.
    pub fn samples(&self, channel: &Channel) -> Range<usize> {
        self.records.start * channel.samples_per_record
            ..self.records.end * channel.samples_per_record
    }
}

/// An EDF+ annotation or a BrainVision marker.
#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    pub onset: Time,
    pub duration: Option<Time>,
    pub text: String,
    /// A BrainVision marker's type. It is empty in other formats.
    pub category: String,
}

impl Annotation {
    pub fn new(onset: Time, duration: Option<Time>, text: impl Into<String>) -> Self {
        Self { onset, duration, text: text.into(), category: String::new() }
    }

    /// The text, or the category if there is no text.
    pub fn name(&self) -> &str {
        if self.text.is_empty() { &self.category } else { &self.text }
    }
}

/// Replaces each folder among `arguments` by the recordings in it. The result is sorted, and has
/// no path twice.
pub fn expand_folders(arguments: &[PathBuf]) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for argument in arguments {
        if argument.is_dir() {
            paths.extend(recordings_in_folder(argument)?);
        } else {
            paths.push(argument.clone());
        }
    }
    paths.sort();
    paths.dedup();
    Ok(paths)
}

fn recordings_in_folder(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let name = folder.display();
    let mut paths = files::list_files(folder)
        .map_err(|cause| io::Error::other(format!("{name} cannot be listed: {cause}")))?;
    paths.retain(|path| {
        EXTENSIONS.contains(&files::extension_of(path).as_str())
            && !files::name_of(path).starts_with('.')
    });
    if paths.is_empty() {
        let problem = format!("{name} holds no EDF, BDF, BrainVision or WFDB files");
        return Err(io::Error::other(problem));
    }
    Ok(paths)
}

/// Whether a file is a recording, judged by its content, or holds the samples of one. The
/// recording may still be damaged.
pub fn is_recording(path: &Path) -> bool {
    source::header_beside(path).is_some() || source::has_known_header(path)
}

/// A sampling rate as a number of samples and the time that they take.
pub struct ExactRate {
    pub samples: usize,
    pub duration: Time,
}

impl Recording {
    /// Opens a recording, given its header or a file of its samples or markers. This reads only
    /// the header and a few records, however long the file is.
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        let header = match source::header_beside(path) {
            Some(header) if !source::has_known_header(path) => header,
            _ => path.to_owned(),
        };
        Self::open_header(&header).map_err(|problem| OpenError::new(&header, problem))
    }

    fn open_header(path: &Path) -> Result<Self, OpenProblem> {
        let mut warnings = Vec::new();
        let file = RecordingFile::open(path, &mut warnings)?;
        let channels = channel::channels_in(&file, &mut warnings);
        let mut recording = Self {
            path: path.to_owned(),
            format: file.format.clone(),
            start: file.start,
            file_channels: channels.as_slice().into(),
            channels,
            segments: file.segments.clone(),
            warnings,
            offset: Time::ZERO,
            fingerprint: file.fingerprint()?,
            file: Arc::new(file),
            quality_cache: Arc::default(),
        };
        recording.find_eeg_by_signal()?;
        Ok(recording)
    }

    /// If no label names an EEG, takes each merely numbered input that looks like an EEG for one.
    fn find_eeg_by_signal(&mut self) -> Result<(), ReadError> {
        if self.channels.iter().any(|channel| channel.kind == ChannelKind::Eeg) {
            return Ok(());
        }
        for index in 0..self.channels.len() {
            let channel = &self.channels[index];
            let is_candidate = channel.kind == ChannelKind::Other
                && [MICROVOLTS, ""].contains(&channel.unit())
                && kind::is_anonymous(&channel.label);
            if is_candidate && self.resembles_eeg(channel)? {
                let text = format!(
                    "No label names an EEG. \"{}\" looks like one, and is taken for one.",
                    channel.label
                );
                self.warnings.push(Warning::new(WarningCode::ChannelAssumed, text));
                self.channels[index].kind = ChannelKind::Eeg;
            }
        }
        self.file_channels = self.channels.as_slice().into();
        Ok(())
    }

    /// The paths of the header and of the files that hold the samples.
    pub fn paths(&self) -> Vec<PathBuf> {
        let mut paths = vec![self.path.clone()];
        paths.extend(self.file.data_files().map(|file| file.path.clone()));
        paths.dedup();
        paths
    }

    /// The time at which the last segment ends, so gaps count.
    pub fn end_time(&self) -> Time {
        self.segments.last().map_or(Time::ZERO, Segment::end)
    }

    /// The clock time of the first sample. Unlike `start`, it is the same in every view.
    pub fn file_start(&self) -> Option<DateTime> {
        self.file.start
    }

    /// The header's patient field.
    pub fn patient(&self) -> &str {
        &self.file.patient
    }

    /// Whether the file has recorded signals, and not just annotations or stage probabilities.
    pub fn has_signals(&self) -> bool {
        !self.channels.is_empty() && self.patient() != PROBABILITIES_PATIENT
    }

    pub fn is_simulated(&self) -> bool {
        self.patient() == SIMULATED_PATIENT
    }

    /// The time that was recorded, without the gaps.
    pub fn duration(&self) -> Time {
        self.file.record_rate.duration_of(self.file.records)
    }

    /// A channel's rate without rounding.
    pub fn exact_rate(&self, channel: &Channel) -> ExactRate {
        let rate = self.file.record_rate;
        ExactRate { samples: channel.samples_per_record * rate.records, duration: rate.duration }
    }

    /// The number of whole epochs. A shorter rest at the end is shown but not scored.
    pub fn epoch_count(&self) -> usize {
        Epoch::containing(self.end_time() + self.offset).0
    }

    /// The segments that overlap a stretch of time.
    pub fn segments_in(&self, times: Range<Time>) -> &[Segment] {
        let first = self.segments.partition_point(|segment| segment.end() <= times.start);
        let count = self.segments[first..].partition_point(|segment| segment.onset < times.end);
        &self.segments[first..][..count]
    }

    /// Whether at least half of a stretch of time was recorded.
    pub fn covers(&self, times: Range<Time>) -> bool {
        let overlap =
            |segment: &Segment| segment.end().min(times.end) - segment.onset.max(times.start);
        let recorded = self.segments_in(times.clone()).iter().map(overlap).sum::<Time>();
        recorded * 2 >= times.end - times.start
    }

    /// Every annotation in time order, timed from the first sample. This reads the whole file.
    pub fn annotations(&self, warnings: &mut Vec<Warning>) -> Result<Vec<Annotation>, OpenError> {
        self.read_annotations(warnings).map_err(|problem| OpenError::new(&self.path, problem))
    }

    fn read_annotations(
        &self,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Annotation>, OpenProblem> {
        self.ensure_readable()?;
        match &self.file.annotations {
            AnnotationStore::Listed(annotations) => Ok(annotations.clone()),
            AnnotationStore::Embedded { signals, origin } => {
                edf::annotations::read(signals, self.file.records, *origin, warnings)
            }
        }
    }

    /// A hash that identifies this recording, whatever its file is called.
    pub fn fingerprint(&self) -> String {
        self.fingerprint.clone()
    }
}
