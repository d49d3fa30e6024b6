//! EDF, EDF+ and BDF: a memory-mapped reader, and the pieces that a writer needs.

mod annotations;
mod header;
mod segments;
pub mod writer;

use std::fs::File;
use std::path::Path;

use jiff::civil::DateTime;
use memmap2::Mmap;

pub use self::header::has_signature;
use self::header::{Header, Signal};
use super::{Annotation, Fault, Segment};
use crate::time::Time;

pub(super) struct EdfFile {
    bytes: Mmap,
    pub header: Header,
    pub records: usize,
    /// The first record's stamp: the fraction of a second that the header's start lacks.
    origin: Time,
}

impl EdfFile {
    pub fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Self, Fault> {
        if path.is_dir() {
            return Err(Fault::Folder);
        }
        let bytes = map(&File::open(path)?)?;
        let header = Header::parse(&bytes, warnings)?;
        let records = count_records(&header, bytes.len() - header.bytes(), warnings);
        let mut file = Self { bytes, header, records, origin: Time::ZERO };
        // In a file of events only, a record's stamp is that of its first event, not a start.
        if records > 0
            && file.header.record_duration > Time::ZERO
            && file.signals().next().is_some()
        {
            file.origin = file.stamp(0).unwrap_or_default();
        } else if records > 0 {
            file.origin = file
                .stamp(0)
                .filter(|stamp| (Time::ZERO..Time::SECOND).contains(stamp))
                .unwrap_or_default();
        }
        Ok(file)
    }

    pub fn start(&self) -> Option<DateTime> {
        self.header.start.map(|start| self.origin.after(start))
    }

    /// The signals that hold samples, with their places in the header.
    pub fn signals(&self) -> impl Iterator<Item = (usize, &Signal)> {
        self.header.signals.iter().enumerate().filter(|(_, signal)| !signal.is_annotations())
    }

    pub fn segments(&self, warnings: &mut Vec<String>) -> Vec<Segment> {
        segments::find(
            &self.header,
            self.records,
            |record| Some(self.stamp(record)? - self.origin),
            warnings,
        )
    }

    pub fn annotations(&self, warnings: &mut Vec<String>) -> Vec<Annotation> {
        let mut collector = annotations::Collector::default();
        let signals: Vec<_> =
            self.header.signals.iter().filter(|signal| signal.is_annotations()).collect();
        for record in 0..self.records {
            for signal in &signals {
                collector.read(self.signal_bytes(signal, record), self.origin);
            }
        }
        collector.finish(warnings)
    }

    /// Fills `out` with `stored * gain + zero`, from sample `first` of a signal.
    pub fn read(&self, signal: usize, first: usize, gain: f32, zero: f32, mut out: &mut [f32]) {
        let signal = &self.header.signals[signal];
        let width = self.header.sample_bytes;
        let Some(mut record) = first.checked_div(signal.samples_per_record) else { return };
        let mut skip = first % signal.samples_per_record;
        while !out.is_empty() {
            let bytes = &self.signal_bytes(signal, record)[skip * width..];
            let (values, rest) = out.split_at_mut(out.len().min(signal.samples_per_record - skip));
            if width == 2 {
                for (value, &pair) in values.iter_mut().zip(bytes.as_chunks().0) {
                    *value = f32::from(i16::from_le_bytes(pair)) * gain + zero;
                }
            } else {
                for (value, &[low, middle, high]) in values.iter_mut().zip(bytes.as_chunks().0) {
                    *value = (i32::from_le_bytes([0, low, middle, high]) >> 8) as f32 * gain + zero;
                }
            }
            (out, record, skip) = (rest, record + 1, 0);
        }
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
        let mut probed = (self.records as u64).to_le_bytes().to_vec();
        for record in self.probed_records() {
            for (_, signal) in self.signals() {
                let bytes = self.signal_bytes(signal, record);
                probed.extend(&bytes[..bytes.len().min(1024)]);
            }
        }
        crate::files::digest(&probed)
    }

    fn stamp(&self, record: usize) -> Option<Time> {
        let signal = self.header.signals.iter().find(|signal| signal.is_annotations())?;
        annotations::record_stamp(self.signal_bytes(signal, record))
    }

    fn signal_bytes(&self, signal: &Signal, record: usize) -> &[u8] {
        let start = self.header.bytes() + record * self.header.record_bytes + signal.offset;
        &self.bytes[start..][..signal.samples_per_record * self.header.sample_bytes]
    }
}

#[expect(unsafe_code, reason = "there is no safe way to map a file")]
fn map(file: &File) -> std::io::Result<Mmap> {
    // SAFETY: the map is read-only and any bytes are valid samples. It holds as long as no
    // other program shortens the file, which docs/formats.md states as a limit.
    unsafe { Mmap::map(file) }
}

fn count_records(header: &Header, data_bytes: usize, warnings: &mut Vec<String>) -> usize {
    let present = data_bytes.checked_div(header.record_bytes).unwrap_or(0);
    let spare = data_bytes - present * header.record_bytes;
    match header.declared_records {
        Some(declared) if declared != present => {
            warnings.push(format!("The header announces {declared} records, but the file holds {present} whole ones. Those were read."));
        }
        None => warnings.push(format!(
            "The header gives no number of records. The {present} whole ones in the file were read."
        )),
        Some(_) if spare > 0 => {
            warnings.push(format!("{spare} bytes after the last whole record were ignored."))
        }
        Some(_) => {}
    }
    present
}
