//! What the readers of all formats have in common: the description of a file that each returns,
//! the choice of reader, and help with headers whose samples are in other files.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::civil::DateTime;

use super::error::OpenProblem;
use super::storage::{DataFile, SampleLayout};
use super::{Annotation, ReadError, Segment, brainvision, edf, wfdb};
use crate::files;
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

pub const MAX_CHANNELS: usize = 2048;
pub const MAX_ANNOTATIONS: usize = 2_000_000;
const MAX_RATE_HZ: f64 = 200_000.0;
const MAX_HEADER_BYTES: u64 = 4 << 20;
/// A format is recognised from this much of the start of a file.
const SIGNATURE_BYTES: u64 = 4096;

/// What a file's header says, in a form that is the same for every format.
pub struct RecordingFile {
    pub format: String,
    pub patient: String,
    pub start: Option<DateTime>,
    pub record_rate: RecordRate,
    /// The number of data records.
    pub records: usize,
    pub signals: Vec<StoredSignal>,
    pub segments: Vec<Segment>,
    pub annotations: AnnotationStore,
}

/// One signal as the header describes it.
pub struct StoredSignal {
    pub label: String,
    pub unit: String,
    /// The scale from stored to physical values, unless the header's is unusable.
    pub scale: Option<LinearScale>,
    pub layout: SampleLayout,
}

/// Where a file keeps its annotations.
pub enum AnnotationStore {
    /// They were read with the header.
    Listed(Vec<Annotation>),
    /// They are in these signals of every record, as in EDF+. Onsets count from `origin`.
    Embedded { signals: Vec<SampleLayout>, origin: Time },
}

/// A physical value is `stored * gain + offset`.
#[derive(Clone, Copy)]
pub struct LinearScale {
    pub gain: f64,
    pub offset: f64,
}

impl LinearScale {
    pub const IDENTITY: Self = Self { gain: 1.0, offset: 0.0 };

    /// Returns `None` if the gain is zero, or if values converted to µV could overflow an `f32`.
    pub fn new(gain: f64, offset: f64) -> Option<Self> {
        let fits = |value: f64| (value as f32).is_finite();
        (gain != 0.0 && fits(gain * 1e16) && fits(offset * 1e8)).then_some(Self { gain, offset })
    }

    /// The scale that gives values `factor` times as large.
    pub fn multiplied_by(self, factor: f64) -> Self {
        Self { gain: self.gain * factor, offset: self.offset * factor }
    }
}

/// How fast data records follow each other. It is kept as a number of records and their total
/// duration, because one record alone need not last a whole number of ticks.
#[derive(Clone, Copy)]
pub struct RecordRate {
    pub records: usize,
    pub duration: Time,
}

impl RecordRate {
    /// Returns `None` for an implausible rate. One such as 1e6 / 3333.333 becomes the whole number
    /// that was meant.
    pub fn from_hertz(hertz: f64) -> Option<Self> {
        const RECORDS: usize = 1000;
        if !(1e-3..=MAX_RATE_HZ).contains(&hertz) {
            None
        } else if (hertz / hertz.round() - 1.0).abs() < 2e-6 {
            Some(Self { records: hertz.round() as usize, duration: Time::SECOND })
        } else {
            Some(Self { records: RECORDS, duration: Time::from_secs_f64(RECORDS as f64 / hertz) })
        }
    }

    pub fn duration_of(self, records: usize) -> Time {
        self.duration.scaled(records, self.records)
    }

    pub fn sample_rate_hz(self, samples_per_record: usize) -> f64 {
        (samples_per_record * self.records) as f64 / self.duration.seconds()
    }

    /// The segment that these records make if the first begins at `onset`.
    pub fn segment(self, onset: Time, records: Range<usize>) -> Segment {
        Segment { onset, duration: self.duration_of(records.len()), records }
    }
}

impl RecordingFile {
    /// Reads a header in any known format, and checks it against the program's limits.
    pub fn open(path: &Path, warnings: &mut Vec<Warning>) -> Result<Self, OpenProblem> {
        if path.is_dir() {
            return Err(OpenProblem::Folder);
        }
        let read_header = choose_reader(path)?.ok_or(OpenProblem::Unrecognised)?;
        let file = read_header(path, warnings)?;
        let is_too_fast = |signal: &StoredSignal| {
            file.record_rate.sample_rate_hz(signal.layout.samples_per_record) > MAX_RATE_HZ
        };
        if file.signals.iter().any(is_too_fast) {
            return Err(OpenProblem::TooLarge("200,000 samples a second"));
        }
        let is_too_long = file.segments.last().is_some_and(|last| last.end() > Time::LONGEST_NIGHT);
        if is_too_long && !file.signals.is_empty() {
            return Err(OpenProblem::TooLarge("31 days"));
        }
        Ok(file)
    }

    /// The file of each signal, annotation signals included. The same file can come many times.
    pub fn data_files(&self) -> impl Iterator<Item = &DataFile> {
        let annotation_signals = match &self.annotations {
            AnnotationStore::Embedded { signals, .. } => signals.as_slice(),
            AnnotationStore::Listed(_) => &[],
        };
        let layouts = self.signals.iter().map(|signal| &signal.layout).chain(annotation_signals);
        layouts.map(|layout| &*layout.file)
    }

    /// A few records from all over the file. Whatever samples the file takes these same ones,
    /// because each further place is another wait for the disk before the first page is shown.
    /// Stored reviews depend on this choice through the fingerprint, so it cannot change.
    pub fn probed_records(&self) -> impl Iterator<Item = usize> {
        const MAX_PROBES: usize = 16;
        let count = self.records.min(MAX_PROBES);
        (0..count).map(move |probe| probe * self.records / count)
    }

    /// A hash of samples from all over the file. It leaves out the header's names and dates,
    /// so that a renamed or de-identified copy is still the same recording.
    pub fn fingerprint(&self) -> Result<String, ReadError> {
        const PROBE_BYTES: usize = 1024;
        let mut hashed = (self.records as u64).to_le_bytes().to_vec();
        let mut probe = Vec::new();
        for record in self.probed_records() {
            for StoredSignal { layout, .. } in &self.signals {
                let count = match self.annotations {
                    AnnotationStore::Embedded { .. } => layout.bytes_per_record().min(PROBE_BYTES),
                    // These formats have a sample or so in each record, which is too little.
                    AnnotationStore::Listed(_) => PROBE_BYTES,
                };
                layout.read_bytes(record, count, &mut probe)?;
                hashed.extend(&probe);
            }
        }
        Ok(files::digest(&hashed))
    }
}

type HeaderReader = fn(&Path, &mut Vec<Warning>) -> Result<RecordingFile, OpenProblem>;

/// Chooses the reader for a file by its content.
fn choose_reader(path: &Path) -> io::Result<Option<HeaderReader>> {
    let opening = files::first_bytes(path, SIGNATURE_BYTES)?;
    let text = files::decode_file(&opening);
    Ok(if edf::has_signature(&opening) {
        Some(edf::open)
    } else if brainvision::is_header(&text) {
        Some(brainvision::open)
    } else if wfdb::is_header(&text) && files::extension_of(path) == "hea" {
        Some(wfdb::open)
    } else {
        None
    })
}

/// Whether a file begins like a header in one of the known formats.
pub fn has_known_header(path: &Path) -> bool {
    matches!(choose_reader(path), Ok(Some(_)))
}

/// Finds the header that belongs to a file of samples or markers.
pub fn header_beside(path: &Path) -> Option<PathBuf> {
    if !["eeg", "vmrk", "dat", "mat", "seg"].contains(&files::extension_of(path).as_str()) {
        return None;
    }
    let headers = ["vhdr", "hea", "VHDR", "HEA"].map(|extension| path.with_extension(extension));
    headers.into_iter().find(|header| header.is_file())
}

/// Reads a header that is a text file of its own.
pub fn read_header_text(path: &Path) -> Result<String, OpenProblem> {
    if path.metadata()?.len() > MAX_HEADER_BYTES {
        return Err(OpenProblem::TooLarge("4 MB of header"));
    }
    Ok(read_text(path)?)
}

/// Reads a file as UTF-8 or Latin-1, without its byte-order mark.
pub fn read_text(path: &Path) -> io::Result<String> {
    Ok(files::decode_text(&std::fs::read(path)?).trim_start_matches('\u{FEFF}').into())
}

/// Finds the file that a header names. It is always sought in the header's own folder, and under
/// the header's name too, because renaming a recording's files leaves the old names inside them.
pub fn find_companion(
    header: &Path,
    named_path: &str,
    warnings: &mut Vec<Warning>,
) -> Result<PathBuf, OpenProblem> {
    let folder = files::folder_of(header);
    let name = named_path.rsplit(['/', '\\']).next().unwrap_or_default();
    let path = folder.join(name);
    if path.is_file() {
        return Ok(path);
    }
    let renamed = header.with_extension(path.extension().unwrap_or_default());
    let listed = files::list_files(folder).unwrap_or_default();
    let find_ignoring_case = |wanted: &Path| {
        let wanted = files::name_of(wanted);
        listed.iter().find(|file| files::name_of(file).eq_ignore_ascii_case(&wanted))
    };
    let substitute = find_ignoring_case(&path).or_else(|| find_ignoring_case(&renamed));
    let Some(substitute) = substitute.filter(|file| !files::is_same_file(file, header)) else {
        let cause = io::ErrorKind::NotFound.into();
        return Err(OpenProblem::MissingCompanion { name: name.into(), cause });
    };
    let text = format!(
        "The header names {name}, which is not there. {} was read in its place.",
        files::name_of(substitute)
    );
    warnings.push(Warning::new(WarningCode::CompanionFile, text));
    Ok(substitute.clone())
}

/// Compares the number of records that the header declares with the number that `file` holds. A
/// difference is only a warning, unless there are none at all. `noun` is the format's word for records.
pub fn check_record_count(
    declared: Option<usize>,
    present: usize,
    file: &DataFile,
    noun: &str,
    warnings: &mut Vec<Warning>,
) -> Result<(), OpenProblem> {
    let Some(declared) = declared.filter(|&declared| declared != present) else { return Ok(()) };
    if present == 0 {
        return Err(OpenProblem::TruncatedData(files::name_of(&file.path)));
    }
    let text = format!(
        "The header announces {declared} {noun}, but the file holds {present} whole ones. Those were read."
    );
    warnings.push(Warning::new(WarningCode::HeaderMismatch, text));
    Ok(())
}
