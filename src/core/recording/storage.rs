//! Stored samples, read piece by piece. A file is not mapped, because a mapped one that shrinks
//! or whose network share vanishes would crash the program.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use crate::dsp::vectorised;

/// The most that is fetched at once.
const PIECE_BYTES: usize = 1 << 17;
/// Reading through this much of other signals is quicker than another call to the system.
const BRIDGED_BYTES: usize = 8192;

pub struct DataFile {
    pub path: PathBuf,
    pub bytes: u64,
    content: Content,
    failure: OnceLock<String>,
    /// Whether the lowest number that a sample can hold stands for a missing one.
    marks_missing: bool,
}

enum Content {
    OnDisk(File),
    Parsed(Vec<u8>),
}

impl DataFile {
    pub fn open(path: &Path) -> io::Result<Arc<Self>> {
        Self::on_disk(path).map(Arc::new)
    }

    pub fn open_marking_missing(path: &Path) -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self { marks_missing: true, ..Self::on_disk(path)? }))
    }

    fn on_disk(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self::new(path, file.metadata()?.len(), Content::OnDisk(file)))
    }

    /// Stands for a file whose samples are text.
    pub fn parsed(path: &Path, bytes: Vec<u8>) -> Arc<Self> {
        Arc::new(Self::new(path, bytes.len() as u64, Content::Parsed(bytes)))
    }

    fn new(path: &Path, bytes: u64, content: Content) -> Self {
        Self {
            path: path.to_owned(),
            bytes,
            content,
            failure: OnceLock::new(),
            marks_missing: false,
        }
    }

    /// Why a read has failed, if one ever has.
    pub fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }

    /// Up to `count` bytes, as far as the file reached when it was opened. After a failure they are zeros.
    pub fn read(&self, at: u64, count: usize, bytes: &mut Vec<u8>) {
        bytes.resize(self.bytes.saturating_sub(at).min(count as u64) as usize, 0);
        match &self.content {
            _ if bytes.is_empty() => {}
            // A share that has gone can keep every further call waiting.
            _ if self.failure().is_some() => bytes.fill(0),
            Content::Parsed(all) => {
                let count = bytes.len();
                bytes.copy_from_slice(&all[at as usize..][..count]);
            }
            Content::OnDisk(file) => {
                if let Err(cause) = read_exactly(file, at, bytes) {
                    bytes.fill(0);
                    self.failure.get_or_init(|| match cause.kind() {
                        io::ErrorKind::UnexpectedEof => "it has become shorter".into(),
                        _ => cause.to_string(),
                    });
                }
            }
        }
    }
}

#[cfg(unix)]
fn read_exactly(file: &File, at: u64, bytes: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, at)
}

#[cfg(windows)]
fn read_exactly(file: &File, mut at: u64, mut bytes: &mut [u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match std::os::windows::fs::FileExt::seek_read(file, bytes, at)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => (at, bytes) = (at + count as u64, &mut bytes[count..]),
        }
    }
    Ok(())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    /// With this added to make it unsigned.
    U8(f32),
    U16(f32),
    /// Two samples in three bytes.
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
            Self::U8(_) => 8,
            Self::I12 => 12,
            Self::U16(_) | Self::I16 | Self::I16BigEndian => 16,
            Self::I24 => 24,
            Self::I32 | Self::F32 => 32,
        }
    }

    /// Of whole numbers.
    pub fn lowest(self) -> Option<f32> {
        match self {
            Self::U8(shift) | Self::U16(shift) => Some(-shift),
            Self::F32 => None,
            signed => Some(-((1_u32 << (signed.bits() - 1)) as f32)),
        }
    }
}

/// Where one signal's samples lie. A file is a row of records, each with some samples of every signal.
#[derive(Clone)]
pub struct Place {
    pub file: Arc<DataFile>,
    pub encoding: Encoding,
    /// The byte at which the records begin.
    pub base: u64,
    /// In samples: those before this signal's in a record, its own, and all.
    pub before: usize,
    pub own: usize,
    pub record: usize,
}

impl Place {
    /// The number of whole records in the file.
    pub fn records(&self) -> usize {
        let samples = self.file.bytes.saturating_sub(self.base) * 8 / self.encoding.bits() as u64;
        samples.checked_div(self.record as u64).unwrap_or(0) as usize
    }

    /// `count` bytes from the signal's first in a record.
    pub fn read_bytes(&self, record: usize, count: usize, bytes: &mut Vec<u8>) {
        self.file.read(self.byte_of(record * self.record + self.before), count, bytes);
    }

    pub fn own_bytes(&self) -> usize {
        self.own * self.encoding.bits() / 8
    }

    fn byte_of(&self, index: usize) -> u64 {
        self.base + index as u64 * self.encoding.bits() as u64 / 8
    }

    /// Fills `out` with the stored numbers from sample `first` on, and NaN for missing ones.
    pub fn read(&self, mut first: usize, mut out: &mut [f32]) {
        let (bits, mut bytes) = (self.encoding.bits(), Vec::new());
        let index =
            |sample: usize| sample / self.own * self.record + self.before + sample % self.own;
        while !out.is_empty() && self.own > 0 {
            let is_dense = (self.record - self.own) * bits / 8 <= BRIDGED_BYTES;
            let records = if is_dense { (PIECE_BYTES * 8 / bits / self.record).max(1) } else { 1 };
            let skip = first % self.own;
            let count = out.len().min(records * self.own - skip).min(PIECE_BYTES);
            let (values, rest) = out.split_at_mut(count);
            let (from, to) = (index(first), index(first + count - 1) + 1);
            if self.encoding == Encoding::I12 {
                let pairs = to.div_ceil(2) - from / 2;
                self.file.read(self.byte_of(from / 2 * 2), pairs * 3, &mut bytes);
                bytes.resize(pairs * 3, 0);
                bytes = bytes.as_chunks().0.iter().flat_map(widen).skip(from % 2 * 2).collect();
            } else {
                self.file.read(self.byte_of(from), (to - from) * bits / 8, &mut bytes);
                bytes.resize((to - from) * bits / 8, 0);
            }
            vectorised(
                #[inline(always)]
                || self.decode(&bytes, skip, values),
            );
            if let Some(mark) = self.encoding.lowest().filter(|_| self.file.marks_missing) {
                values
                    .iter_mut()
                    .filter(|value| **value == mark)
                    .for_each(|value| *value = f32::NAN);
            }
            (first, out) = (first + count, rest);
        }
    }

    #[inline(always)]
    fn decode(&self, bytes: &[u8], skip: usize, out: &mut [f32]) {
        match self.encoding {
            Encoding::U8(shift) => self.pick(bytes, skip, out, |[byte]| f32::from(byte) - shift),
            Encoding::U16(shift) => {
                self.pick(bytes, skip, out, |pair| f32::from(u16::from_le_bytes(pair)) - shift)
            }
            Encoding::I12 | Encoding::I16 => {
                self.pick(bytes, skip, out, |pair| i16::from_le_bytes(pair).into())
            }
            Encoding::I16BigEndian => {
                self.pick(bytes, skip, out, |pair| i16::from_be_bytes(pair).into())
            }
            Encoding::I24 => self.pick(bytes, skip, out, |[low, middle, high]| {
                (i32::from_le_bytes([0, low, middle, high]) >> 8) as f32
            }),
            Encoding::I32 => self.pick(bytes, skip, out, |four| i32::from_le_bytes(four) as f32),
            // A larger value would overflow in a filter.
            Encoding::F32 => self.pick(bytes, skip, out, |four| {
                Some(f32::from_le_bytes(four))
                    .filter(|value| value.abs() < 1e12)
                    .unwrap_or(f32::NAN)
            }),
        }
    }

    /// `bytes` begin `skip` samples into the signal's part of a record.
    #[inline(always)]
    fn pick<const N: usize>(
        &self,
        bytes: &[u8],
        skip: usize,
        out: &mut [f32],
        value: impl Fn([u8; N]) -> f32,
    ) {
        let stored = bytes.as_chunks::<N>().0;
        let head = if self.own == self.record { out.len() } else { out.len().min(self.own - skip) };
        let (head, rest) = out.split_at_mut(head);
        let later = stored.get(self.record - skip..).unwrap_or_default();
        for (out, stored) in [(head, stored)]
            .into_iter()
            .chain(rest.chunks_mut(self.own).zip(later.chunks(self.record)))
        {
            out.iter_mut().zip(stored).for_each(|(out, &stored)| *out = value(stored));
        }
    }
}

/// Two 12-bit samples, whose high halves share the middle byte, as 16-bit ones.
fn widen(&[first, middle, second]: &[u8; 3]) -> [u8; 4] {
    [first, ((middle << 4) as i8 >> 4) as u8, second, (middle as i8 >> 4) as u8]
}
