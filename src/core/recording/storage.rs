//! Reads stored samples from a file, piece by piece. The file is not memory-mapped, because a
//! mapped file that shrinks, or whose network share vanishes, would crash the program.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::ReadError;
use crate::dsp::vectorised;

/// The most that is fetched from a file at once.
const PIECE_BYTES: usize = 1 << 17;
/// Reading through this much of other signals is quicker than another call to the system.
const BRIDGED_BYTES: usize = 8192;
/// A float of this size or more counts as missing, because it would overflow in a filter.
const MAX_FLOAT: f32 = 1e12;

/// An open file of samples, which any number of threads can read at once.
pub struct DataFile {
    pub path: PathBuf,
    /// The file's length when it was opened.
    pub size_bytes: u64,
    content: FileContent,
    first_failure: OnceLock<ReadError>,
    /// Whether the lowest number that a sample can hold stands for a missing sample.
    marks_missing: bool,
}

enum FileContent {
    OnDisk(File),
    InMemory(Vec<u8>),
}

impl DataFile {
    pub fn open(path: &Path) -> io::Result<Arc<Self>> {
        Self::on_disk(path).map(Arc::new)
    }

    /// Opens a file in which the lowest possible number marks a missing sample, as in WFDB.
    pub fn open_marking_missing(path: &Path) -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self { marks_missing: true, ..Self::on_disk(path)? }))
    }

    /// Stands for a file whose samples are written as text, and have been parsed into `bytes`.
    pub fn in_memory(path: &Path, bytes: Vec<u8>) -> Arc<Self> {
        Arc::new(Self::new(path, bytes.len() as u64, FileContent::InMemory(bytes)))
    }

    fn on_disk(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self::new(path, file.metadata()?.len(), FileContent::OnDisk(file)))
    }

    fn new(path: &Path, size_bytes: u64, content: FileContent) -> Self {
        Self {
            path: path.to_owned(),
            size_bytes,
            content,
            first_failure: OnceLock::new(),
            marks_missing: false,
        }
    }

    /// The error of the first read that failed, if any has.
    pub fn failure(&self) -> Option<&ReadError> {
        self.first_failure.get()
    }

    /// Replaces `bytes` by `count` bytes from `position` on, or by fewer if the file was shorter
    /// when it was opened. Once a read has failed, all later ones fail without trying, because a
    /// network share that has gone can keep every call waiting.
    pub fn read(&self, position: u64, count: usize, bytes: &mut Vec<u8>) -> Result<(), ReadError> {
        if let Some(failure) = self.failure() {
            return Err(failure.clone());
        }
        let count = self.size_bytes.saturating_sub(position).min(count as u64) as usize;
        bytes.resize(count, 0);
        if count == 0 {
            return Ok(());
        }
        match &self.content {
            FileContent::InMemory(content) => {
                bytes.copy_from_slice(&content[position as usize..][..count]);
                Ok(())
            }
            FileContent::OnDisk(file) => {
                read_exact_at(file, position, bytes).map_err(|error| self.remember_failure(&error))
            }
        }
    }

    fn remember_failure(&self, error: &io::Error) -> ReadError {
        let cause = match error.kind() {
            io::ErrorKind::UnexpectedEof => "it has become shorter".into(),
            _ => error.to_string(),
        };
        self.first_failure.get_or_init(|| ReadError { path: self.path.clone(), cause }).clone()
    }
}

#[cfg(unix)]
fn read_exact_at(file: &File, position: u64, bytes: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, position)
}

#[cfg(windows)]
fn read_exact_at(file: &File, mut position: u64, mut bytes: &mut [u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        let count = std::os::windows::fs::FileExt::seek_read(file, bytes, position)?;
        if count == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        position += count as u64;
        bytes = &mut bytes[count..];
    }
    Ok(())
}

/// How one sample is stored. It is little-endian unless the name says otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    /// The file holds each number plus `bias`, which makes it unsigned.
    U8 {
        bias: f32,
    },
    U16 {
        bias: f32,
    },
    /// Two samples are packed into three bytes.
    I12,
    I16,
    I16BigEndian,
    I24,
    I32,
    F32,
}

impl Encoding {
    pub fn bits(self) -> usize {
        match self {
            Self::U8 { .. } => 8,
            Self::I12 => 12,
            Self::U16 { .. } | Self::I16 | Self::I16BigEndian => 16,
            Self::I24 => 24,
            Self::I32 | Self::F32 => 32,
        }
    }

    /// The lowest number that a sample can hold, or `None` for floats.
    fn lowest(self) -> Option<f32> {
        match self {
            Self::U8 { bias } | Self::U16 { bias } => Some(-bias),
            Self::F32 => None,
            signed => Some(-((1_u32 << (signed.bits() - 1)) as f32)),
        }
    }
}

/// Where one signal's samples are in a file. A file is a row of data records, each of which has
/// some samples of every signal.
#[derive(Clone)]
pub struct SampleLayout {
    pub file: Arc<DataFile>,
    pub encoding: Encoding,
    /// The byte at which the first record begins.
    pub data_start: u64,
    /// The number of other signals' samples that come before this signal's in a record.
    pub offset_in_record: usize,
    /// The number of this signal's samples in a record.
    pub samples_per_record: usize,
    /// The number of all signals' samples in a record.
    pub record_length: usize,
}

impl SampleLayout {
    /// The number of whole records in the file.
    pub fn records_in_file(&self) -> usize {
        let data_bytes = self.file.size_bytes.saturating_sub(self.data_start);
        let samples = data_bytes * 8 / self.encoding.bits() as u64;
        samples.checked_div(self.record_length as u64).unwrap_or(0) as usize
    }

    /// The number of bytes that this signal takes in each record.
    pub fn bytes_per_record(&self) -> usize {
        self.samples_per_record * self.encoding.bits() / 8
    }

    /// Reads up to `count` bytes, starting at the signal's first byte in a record.
    pub fn read_bytes(
        &self,
        record: usize,
        count: usize,
        bytes: &mut Vec<u8>,
    ) -> Result<(), ReadError> {
        let position = self.byte_position(record * self.record_length + self.offset_in_record);
        self.file.read(position, count, bytes)
    }

    /// Fills `out` with the stored numbers from sample `first` on, and with NaN for missing ones.
    pub fn read(&self, mut first: usize, mut out: &mut [f32]) -> Result<(), ReadError> {
        let mut bytes = Vec::new();
        while !out.is_empty() && self.samples_per_record > 0 {
            let skipped = first % self.samples_per_record;
            let in_reach = self.records_per_fetch() * self.samples_per_record - skipped;
            let count = out.len().min(in_reach).min(PIECE_BYTES);
            let (piece, rest) = out.split_at_mut(count);
            self.fetch(self.file_index(first), self.file_index(first + count - 1) + 1, &mut bytes)?;
            vectorised(
                #[inline(always)]
                || self.decode(&bytes, skipped, piece),
            );
            self.replace_missing_by_nan(piece);
            first += count;
            out = rest;
        }
        Ok(())
    }

    /// Several records are fetched at once if little of other signals has to be read with them.
    fn records_per_fetch(&self) -> usize {
        let bits = self.encoding.bits();
        let other_bytes = (self.record_length - self.samples_per_record) * bits / 8;
        if other_bytes <= BRIDGED_BYTES {
            (PIECE_BYTES * 8 / bits / self.record_length).max(1)
        } else {
            1
        }
    }

    /// The index of one of this signal's samples among all the samples in the file.
    fn file_index(&self, sample: usize) -> usize {
        let record = sample / self.samples_per_record;
        record * self.record_length + self.offset_in_record + sample % self.samples_per_record
    }

    fn byte_position(&self, file_index: usize) -> u64 {
        self.data_start + file_index as u64 * self.encoding.bits() as u64 / 8
    }

    /// Reads the file's samples from index `start` up to `end`, padded with zeros beyond the end
    /// of the data. Samples of 12 bits are widened to 16.
    fn fetch(&self, start: usize, end: usize, bytes: &mut Vec<u8>) -> Result<(), ReadError> {
        if self.encoding == Encoding::I12 {
            let pairs = end.div_ceil(2) - start / 2;
            self.file.read(self.byte_position(start / 2 * 2), pairs * 3, bytes)?;
            bytes.resize(pairs * 3, 0);
            let widened = bytes.as_chunks().0.iter().flat_map(widen_12_bit_pair);
            *bytes = widened.skip(start % 2 * 2).collect();
        } else {
            let count = (end - start) * self.encoding.bits() / 8;
            self.file.read(self.byte_position(start), count, bytes)?;
            bytes.resize(count, 0);
        }
        Ok(())
    }

    fn replace_missing_by_nan(&self, values: &mut [f32]) {
        if self.file.marks_missing
            && let Some(marker) = self.encoding.lowest()
        {
            for value in values.iter_mut().filter(|value| **value == marker) {
                *value = f32::NAN;
            }
        }
    }

    /// Turns fetched bytes into numbers. They begin `skipped` samples into the signal's part of a record.
    #[inline(always)]
    fn decode(&self, bytes: &[u8], skipped: usize, out: &mut [f32]) {
        match self.encoding {
            Encoding::U8 { bias } => {
                self.extract(bytes, skipped, out, |[byte]| f32::from(byte) - bias)
            }
            Encoding::U16 { bias } => self.extract(bytes, skipped, out, |sample| {
                f32::from(u16::from_le_bytes(sample)) - bias
            }),
            Encoding::I12 | Encoding::I16 => {
                self.extract(bytes, skipped, out, |sample| i16::from_le_bytes(sample).into())
            }
            Encoding::I16BigEndian => {
                self.extract(bytes, skipped, out, |sample| i16::from_be_bytes(sample).into())
            }
            Encoding::I24 => self.extract(bytes, skipped, out, |[low, middle, high]| {
                (i32::from_le_bytes([0, low, middle, high]) >> 8) as f32
            }),
            Encoding::I32 => {
                self.extract(bytes, skipped, out, |sample| i32::from_le_bytes(sample) as f32)
            }
            Encoding::F32 => self.extract(bytes, skipped, out, |sample| {
                let value = f32::from_le_bytes(sample);
                if value.abs() < MAX_FLOAT { value } else { f32::NAN }
            }),
        }
    }

    /// Picks this signal's samples of `N` bytes out from among the other signals', and converts them.
    #[inline(always)]
    fn extract<const N: usize>(
        &self,
        bytes: &[u8],
        skipped: usize,
        out: &mut [f32],
        convert: impl Fn([u8; N]) -> f32,
    ) {
        let stored = bytes.as_chunks::<N>().0;
        let is_only_signal = self.samples_per_record == self.record_length;
        let first_run = if is_only_signal {
            out.len()
        } else {
            out.len().min(self.samples_per_record - skipped)
        };
        let (first_out, later_out) = out.split_at_mut(first_run);
        let later_stored = stored.get(self.record_length - skipped..).unwrap_or_default();
        let later_runs = later_out
            .chunks_mut(self.samples_per_record)
            .zip(later_stored.chunks(self.record_length));
        for (values, samples) in [(first_out, stored)].into_iter().chain(later_runs) {
            values.iter_mut().zip(samples).for_each(|(value, &sample)| *value = convert(sample));
        }
    }
}

/// Widens two 12-bit samples, whose high halves share the middle byte, to 16 bits each.
fn widen_12_bit_pair(&[first, middle, second]: &[u8; 3]) -> [u8; 4] {
    [first, ((middle << 4) as i8 >> 4) as u8, second, (middle as i8 >> 4) as u8]
}
