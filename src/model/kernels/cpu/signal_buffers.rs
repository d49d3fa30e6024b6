//! The buffers that hold a tile's signals during inference.
//!
//! Each signal has a short window that slides along the tile and stays in the cache. Only the parts
//! of the skip connections that the decoder will read are stored for the whole tile.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{ChannelRows, MAX_LANES, Prefetch, ScratchBuffer, spectral, stride_for};
use crate::kernels::graph::{LayerGraph, NightSpan, Tile, range_len};
use crate::networks::usleep::Wiring;

/// The number of samples that a layer computes at a time. Every pooling divides it.
const STRIP_SAMPLES: usize = spectral::COLUMN_MULTIPLE;

/// Returns the length of the next strip, given the samples that remain.
///
/// Only the first strip is short. Each signal's strips then end where those of its reader do, so
/// that little has to be kept from one strip to the next.
pub fn next_strip_length(remaining: usize) -> usize {
    (remaining - 1) % STRIP_SAMPLES + 1
}

/// Rows to be written, one for each channel, `stride` apart.
pub struct OutputRows<'a> {
    pub data: &'a mut [f32],
    pub stride: usize,
}

/// All the buffers for one tile.
pub struct TileBuffers<'a> {
    /// The sliding window of each signal.
    pub windows: Vec<SignalBuffer<'a>>,
    /// The stored skip connections, by signal.
    pub skips: BTreeMap<usize, SignalBuffer<'a>>,
}

impl<'a> TileBuffers<'a> {
    /// Lays the buffers out side by side in `memory`.
    pub fn new(
        graph: &LayerGraph,
        tile: &Tile,
        night: &NightSpan,
        memory: &'a mut ScratchBuffer,
    ) -> Self {
        let needed = graph.needed_ranges(night, &tile.samples);
        let mut windows = Vec::with_capacity(needed.len());
        for (signal, range) in needed.iter().enumerate() {
            let capacity = window_capacity(graph, night, signal);
            windows.push(SignalBuffer::new(graph.channels(signal), range, capacity));
        }
        let mut skips = BTreeMap::new();
        for (reader, output) in graph.layers.iter().zip(&needed[1..]) {
            // The first layer's output is the largest, and is as quick to compute again as to
            // fetch.
            if let Some(signal @ 2..) = reader.skip_source() {
                let read = reader.source_range(night, output);
                skips.insert(signal, SignalBuffer::new(graph.channels(signal), &read, usize::MAX));
            }
        }

        let total_floats = windows.iter().chain(skips.values()).map(SignalBuffer::floats).sum();
        let mut memory = memory.at_least(total_floats);
        for buffer in windows.iter_mut().chain(skips.values_mut()) {
            (buffer.data, memory) = memory.split_at_mut(buffer.floats());
        }
        Self { windows, skips }
    }
}

/// Returns the samples that a signal's window must hold for the next layer to compute one strip.
fn window_capacity(graph: &LayerGraph, night: &NightSpan, signal: usize) -> usize {
    let Some(reader) = graph.layers.get(signal) else { return STRIP_SAMPLES };
    // One strip serves two strips of a reader that repeats it, so half of it waits unread.
    let unread = if reader.wiring == Wiring::Repeated { STRIP_SAMPLES / 2 } else { 0 };
    range_len(&reader.source_range(night, &(0..STRIP_SAMPLES as i64))) + 1 + unread
}

/// A range of positions of one signal, with a row for each channel. It is filled strip by strip.
pub struct SignalBuffer<'a> {
    data: &'a mut [f32],
    stride: usize,
    channels: usize,
    /// The position of the first value in each row.
    origin: i64,
    /// The position up to which the signal has been computed.
    computed_end: i64,
    /// The position up to which the tile needs the signal.
    needed_end: i64,
}

impl SignalBuffer<'_> {
    /// Sizes a buffer that holds `capacity` samples of `needed` at a time. It has no memory yet.
    fn new(channels: usize, needed: &Range<i64>, capacity: usize) -> Self {
        let mut buffer = Self {
            data: &mut [],
            stride: stride_for(capacity.min(range_len(needed)) + MAX_LANES),
            channels,
            origin: 0,
            computed_end: needed.start,
            needed_end: needed.end,
        };
        buffer.origin = buffer.aligned_origin(needed.start);
        buffer
    }

    fn floats(&self) -> usize {
        self.channels * self.stride
    }

    /// Returns an origin at or just before `position` with which whole strips begin on a cache
    /// line.
    fn aligned_origin(&self, position: i64) -> i64 {
        position - (position - self.needed_end).rem_euclid(MAX_LANES as i64)
    }

    /// Returns every channel from `position` on.
    pub fn rows_from(&self, position: i64) -> ChannelRows<'_> {
        let data = &self.data[(position - self.origin) as usize..];
        ChannelRows { data, stride: self.stride, count: self.channels }
    }

    pub fn is_computed_up_to(&self, position: i64) -> bool {
        self.computed_end >= position
    }

    /// Returns a prefetch of the rows from `position` on, if that is inside the buffer.
    pub fn prefetch_from(&self, position: i64) -> Option<Prefetch> {
        let is_inside = (self.origin..self.needed_end).contains(&position);
        is_inside.then(|| Prefetch::from_rows(self.rows_from(position)))
    }

    /// Copies the part that this buffer needs of the `strip` that `window` has just received.
    pub fn store_from(&mut self, window: &SignalBuffer, strip: &Range<i64>) {
        let wanted = self.computed_end..strip.end.min(self.needed_end);
        if wanted.is_empty() {
            return;
        }
        let columns = range_len(&wanted);
        let source = window.rows_from(wanted.start);
        let out = self.append(&wanted);
        for (out, row) in out.data.chunks_mut(out.stride).zip(source.data.chunks(source.stride)) {
            out[..columns].copy_from_slice(&row[..columns]);
        }
    }

    /// Makes room by discarding the positions before `keep_from`, and returns the next strip.
    pub fn slide(&mut self, keep_from: i64) -> Range<i64> {
        let origin = self.aligned_origin(keep_from.min(self.computed_end));
        let kept = (origin - self.origin) as usize..(self.computed_end - self.origin) as usize;
        for row in self.data.chunks_mut(self.stride) {
            row.copy_within(kept.clone(), 0);
        }
        self.origin = origin;
        let length = next_strip_length((self.needed_end - self.computed_end) as usize);
        self.computed_end..self.computed_end + length as i64
    }

    /// Marks the next `strip` as computed, and returns the rows to which the caller must write it.
    pub fn append(&mut self, strip: &Range<i64>) -> OutputRows<'_> {
        assert!(
            (strip.end - self.origin) as usize + MAX_LANES <= self.stride,
            "a row would overflow"
        );
        self.computed_end = strip.end;
        OutputRows {
            data: &mut self.data[(strip.start - self.origin) as usize..],
            stride: self.stride,
        }
    }
}
