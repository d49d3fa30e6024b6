//! The parts of a tile's signals that are at hand. Every signal has a window that slides along.
//! Only what the decoder will read of the skips is held for the whole tile.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Ahead, LANES, Rows, Scratch, spectral, stride_for};
use crate::kernels::graph::{Graph, Layer, Night, Tile};
use crate::networks::usleep::Wiring;

/// The samples that a layer makes at a time. Every pooling divides it.
const STRIP: usize = spectral::GRAIN;

/// Rows to be written, and their stride.
pub type Out<'a> = (&'a mut [f32], usize);

pub struct Sheet<'a> {
    data: &'a mut [f32],
    stride: usize,
    channels: usize,
    /// The position of each row's first place.
    origin: i64,
    /// How far it has been computed, and how far it is needed.
    end: i64,
    needed_end: i64,
}

/// Only the first strip is short. All signals' strips then end where their readers' do, and little is kept between them.
pub fn strip_length(left: usize) -> usize {
    (left - 1) % STRIP + 1
}

/// A window on each signal, and the skips, side by side in `room`.
pub fn sheets<'a>(
    graph: &Graph,
    tile: &Tile,
    night: &Night,
    room: &'a mut Scratch,
) -> (Vec<Sheet<'a>>, BTreeMap<usize, Sheet<'a>>) {
    let needed = graph.needed(night, &tile.samples);
    let window = |(signal, needed): (usize, &Range<i64>)| {
        let span = graph.layers.get(signal).map_or(STRIP, |reader| {
            // One strip serves two of a reader that repeats it.
            let unread = if reader.wiring == Wiring::Repeated { STRIP / 2 } else { 0 };
            reader.source_range(night, &(0..STRIP as i64)).count() + 1 + unread
        });
        Sheet::new(graph.channels(signal), needed, span)
    };
    let skip = |(reader, output): (&Layer, _)| {
        let [signal, _] = *reader.sources else { return None };
        let read = reader.source_range(night, output);
        // The first layer's is the largest, and as quick to make again as to fetch.
        (signal > 1).then(|| (signal, Sheet::new(graph.channels(signal), &read, usize::MAX)))
    };
    let mut windows = Vec::from_iter(needed.iter().enumerate().map(window));
    let mut skips = BTreeMap::from_iter(graph.layers.iter().zip(&needed[1..]).filter_map(skip));
    let all = Vec::from_iter(windows.iter_mut().chain(skips.values_mut()));
    let mut room = room.get(all.iter().map(|sheet| sheet.channels * sheet.stride).sum());
    for sheet in all {
        (sheet.data, room) = room.split_at_mut(sheet.channels * sheet.stride);
    }
    (windows, skips)
}

impl Sheet<'_> {
    /// For `span` samples at a time, and with no room yet.
    fn new(channels: usize, needed: &Range<i64>, span: usize) -> Self {
        let mut sheet = Self {
            data: &mut [],
            stride: stride_for(span.min(needed.clone().count()) + LANES),
            channels,
            origin: 0,
            end: needed.start,
            needed_end: needed.end,
        };
        sheet.origin = sheet.origin_for(needed.start);
        sheet
    }

    pub fn rows(&self, first: i64) -> Rows<'_> {
        Rows {
            data: &self.data[(first - self.origin) as usize..],
            stride: self.stride,
            count: self.channels,
        }
    }

    pub fn reaches(&self, end: i64) -> bool {
        self.end >= end
    }

    pub fn ahead(&self, first: i64) -> Option<Ahead> {
        (self.origin..self.needed_end).contains(&first).then(|| Ahead::of(self.rows(first)))
    }

    /// Takes over what it needs of the `strip` that `window` has just got.
    pub fn hold(&mut self, window: &Sheet, strip: &Range<i64>) {
        let wanted = self.end..strip.end.min(self.needed_end);
        if wanted.is_empty() {
            return;
        }
        let (rows, columns) = (window.rows(wanted.start), wanted.clone().count());
        let (out, stride) = self.append(&wanted);
        for (out, row) in out.chunks_mut(stride).zip(rows.data.chunks(rows.stride)) {
            out[..columns].copy_from_slice(&row[..columns]);
        }
    }

    /// At or just before `first`, so that whole strips begin on a cache line.
    fn origin_for(&self, first: i64) -> i64 {
        first - (first - self.needed_end).rem_euclid(LANES as i64)
    }

    /// Makes room for the next strip by forgetting what lies before `keep`.
    pub fn next_strip(&mut self, keep: i64) -> Range<i64> {
        let origin = self.origin_for(keep.min(self.end));
        let kept = (origin - self.origin) as usize..(self.end - self.origin) as usize;
        for row in self.data.chunks_mut(self.stride) {
            row.copy_within(kept.clone(), 0);
        }
        self.origin = origin;
        self.end..self.end + strip_length((self.needed_end - self.end) as usize) as i64
    }

    /// The rows from the end of what is held, which then grows by `strip`.
    pub fn append(&mut self, strip: &Range<i64>) -> Out<'_> {
        assert!((strip.end - self.origin) as usize + LANES <= self.stride, "a row would overflow");
        self.end = strip.end;
        (&mut self.data[(strip.start - self.origin) as usize..], self.stride)
    }
}
