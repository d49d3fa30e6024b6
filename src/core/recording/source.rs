//! What every format's reader gives, and the choice of reader.

use std::path::{Path, PathBuf};

use jiff::civil::DateTime;

use super::storage::{DataFile, Place};
use super::{Annotation, Segment, brainvision, edf, wfdb};
use crate::files;
use crate::time::Time;
use crate::warning::{Warning, WarningCode};

pub const MAX_CHANNELS: usize = 2048;
pub const MAX_ANNOTATIONS: usize = 2_000_000;
const MAX_RATE_HZ: f64 = 200_000.0;
const MAX_HEADER_BYTES: u64 = 4 << 20;

#[derive(Debug, thiserror::Error)]
pub enum OpenProblem {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is a folder. Choose a recording inside it")]
    Folder,
    #[error(
        "it is not an EDF, BDF, BrainVision (.vhdr) or WFDB (.hea) file. Export the recording as EDF from the program that made it"
    )]
    Unrecognised,
    #[error("the file ends inside its header. Copy or export it again")]
    CutHeader,
    #[error("the header announces samples, but {0} does not hold them. Copy or export it again")]
    CutData(String),
    #[error("the header is damaged: its {name} reads {found:?}. Export the recording again")]
    Field { name: &'static str, found: String },
    #[error(
        "the header is damaged: {declared_bytes} bytes cannot describe {signal_count} signals. Export the recording again"
    )]
    HeaderSize { declared_bytes: usize, signal_count: usize },
    #[error(
        "its samples are in {name}, which cannot be opened: {cause}. Put that file in the same folder"
    )]
    Companion { name: String, cause: std::io::Error },
    #[error("it has {0}, which hypnolens does not read. Export the recording as EDF")]
    Unsupported(String),
    #[error("it has more than {0}. Export one part of it")]
    Limit(&'static str),
    #[error(
        "it could no longer be read ({0}). If its disk or network share was away, open it again"
    )]
    Lost(String),
}

pub const TOO_MANY_CHANNELS: OpenProblem = OpenProblem::Limit("2,048 channels");
pub const TOO_MANY_ANNOTATIONS: OpenProblem =
    OpenProblem::Limit("2 million annotations, or 200 MB of them");

pub struct Source {
    pub format: String,
    pub patient: String,
    pub start: Option<DateTime>,
    pub pace: Pace,
    pub records: usize,
    pub signals: Vec<Signal>,
    pub segments: Vec<Segment>,
    pub annotations: Annotations,
}

pub struct Signal {
    pub label: String,
    pub unit: String,
    /// Gain and offset from stored to physical values, unless the header's are unusable.
    pub calibration: Option<(f64, f64)>,
    pub place: Place,
}

pub enum Annotations {
    Listed(Vec<Annotation>),
    /// In these signals of every record, to be counted from this time.
    Embedded(Vec<Place>, Time),
}

/// So many records in so much time, because one alone need not last a whole number of ticks.
#[derive(Clone, Copy)]
pub struct Pace {
    pub records: usize,
    pub time: Time,
}

impl Pace {
    /// For records of one sample. A rate such as 1e6 / 3333.333 is the whole number that was meant.
    pub fn at(hertz: f64) -> Option<Self> {
        const MANY: usize = 1000;
        if !(1e-3..=MAX_RATE_HZ).contains(&hertz) {
            None
        } else if (hertz / hertz.round() - 1.0).abs() < 2e-6 {
            Some(Self { records: hertz.round() as usize, time: Time::SECOND })
        } else {
            Some(Self { records: MANY, time: Time::from_secs_f64(MANY as f64 / hertz) })
        }
    }

    pub fn of(self, records: usize) -> Time {
        self.time.scaled(records, self.records)
    }

    pub fn hertz(self, per_record: usize) -> f64 {
        (per_record * self.records) as f64 / self.time.seconds()
    }

    pub fn segment(self, onset: Time, records: std::ops::Range<usize>) -> Segment {
        Segment { onset, duration: self.of(records.len()), records }
    }
}

/// `None` if values would not fit in single precision, in µV too.
pub fn calibration(gain: f64, zero: f64) -> Option<(f64, f64)> {
    let fits = |value: f64| (value as f32).is_finite();
    (gain != 0.0 && fits(gain * 1e16) && fits(zero * 1e8)).then_some((gain, zero))
}

type Reader = fn(&Path, &mut Vec<Warning>) -> Result<Source, OpenProblem>;

/// The reader for a file, by its content.
pub fn reader_of(path: &Path) -> std::io::Result<Option<Reader>> {
    let opening = files::first_bytes(path, 4096)?;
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

/// The header beside a file of samples or markers.
pub fn header_beside(path: &Path) -> Option<PathBuf> {
    let headers: &[_] = match files::extension_of(path).as_str() {
        "eeg" | "vmrk" | "dat" | "mat" | "seg" => &["vhdr", "hea", "VHDR", "HEA"],
        _ => &[],
    };
    headers.iter().map(|extension| path.with_extension(extension)).find(|header| header.is_file())
}

/// The text of a header, or of a file of markers.
pub fn read_text(path: &Path, limit: Option<u64>) -> Result<String, OpenProblem> {
    if path.metadata()?.len() > limit.unwrap_or(MAX_HEADER_BYTES) {
        return Err(limit.map_or(OpenProblem::Limit("4 MB of header"), |_| TOO_MANY_ANNOTATIONS));
    }
    Ok(files::decode_text(&std::fs::read(path)?).trim_start_matches('\u{FEFF}').into())
}

/// The file that a header names. It is always sought in the header's own folder, and under the
/// header's name too, because renaming a recording's files leaves the old names inside them.
pub fn companion(
    header: &Path,
    named: &str,
    warnings: &mut Vec<Warning>,
) -> Result<PathBuf, OpenProblem> {
    let name = named.rsplit(['/', '\\']).next().unwrap_or_default();
    let path = files::folder_of(header).join(name);
    if path.is_file() {
        return Ok(path);
    }
    let renamed = header.with_extension(path.extension().unwrap_or_default());
    let listed = files::list(files::folder_of(header)).unwrap_or_default();
    let found = [&path, &renamed].into_iter().find_map(|wanted| {
        listed
            .iter()
            .find(|other| files::name_of(other).eq_ignore_ascii_case(&files::name_of(wanted)))
    });
    let missing =
        || OpenProblem::Companion { name: name.into(), cause: std::io::ErrorKind::NotFound.into() };
    let found = found.filter(|found| !files::is_same_file(found, header)).ok_or_else(missing)?;
    warnings.push(Warning::new(
        WarningCode::CompanionFile,
        format!(
            "The header names {name}, which is not there. {} was read in its place.",
            files::name_of(found)
        ),
    ));
    Ok(found.clone())
}

/// The whole records that are there, whatever the header says.
pub fn count_records(
    declared: Option<usize>,
    present: usize,
    file: &DataFile,
    what: &str,
    warnings: &mut Vec<Warning>,
) -> Result<usize, OpenProblem> {
    match declared {
        Some(1..) if present == 0 => return Err(OpenProblem::CutData(files::name_of(&file.path))),
        Some(declared) if declared != present => warnings.push(Warning::new(WarningCode::HeaderMismatch, format!(
            "The header announces {declared} {what}, but the file holds {present} whole ones. Those were read."
        ))),
        _ => {}
    }
    Ok(present)
}

impl Source {
    pub fn open(path: &Path, warnings: &mut Vec<Warning>) -> Result<Self, OpenProblem> {
        if path.is_dir() {
            return Err(OpenProblem::Folder);
        }
        let source = reader_of(path)?.ok_or(OpenProblem::Unrecognised)?(path, warnings)?;
        if source.signals.iter().any(|signal| source.pace.hertz(signal.place.own) > MAX_RATE_HZ) {
            return Err(OpenProblem::Limit("200,000 samples a second"));
        }
        if !source.signals.is_empty()
            && source.segments.last().is_some_and(|last| last.end() > Time::LONGEST_NIGHT)
        {
            return Err(OpenProblem::Limit("31 days"));
        }
        Ok(source)
    }

    pub fn files(&self) -> impl Iterator<Item = &DataFile> {
        let embedded = match &self.annotations {
            Annotations::Embedded(places, _) => places.as_slice(),
            Annotations::Listed(_) => &[],
        };
        self.signals.iter().map(|signal| &signal.place).chain(embedded).map(|place| &*place.file)
    }

    /// Records from all over the file. Whatever samples the file takes these same ones, because
    /// each further place is another wait for the disk before the first page.
    /// Stored reviews depend on this choice through the fingerprint, so it cannot change.
    pub fn probed_records(&self) -> impl Iterator<Item = usize> {
        let count = self.records.min(16);
        (0..count).map(move |probe| probe * self.records / count)
    }

    /// A hash of samples from all over the file. It leaves out the header's names and dates,
    /// so that a renamed or de-identified copy is still the same recording.
    pub fn fingerprint(&self) -> String {
        const PROBE_BYTES: usize = 1024;
        let (mut probed, mut bytes) = ((self.records as u64).to_le_bytes().to_vec(), Vec::new());
        for record in self.probed_records() {
            for Signal { place, .. } in &self.signals {
                let count = match self.annotations {
                    Annotations::Embedded(..) => place.own_bytes().min(PROBE_BYTES),
                    // These formats have a sample or so in each record, which would tell little.
                    Annotations::Listed(_) => PROBE_BYTES,
                };
                place.read_bytes(record, count, &mut bytes);
                probed.extend(&bytes);
            }
        }
        files::digest(&probed)
    }
}
