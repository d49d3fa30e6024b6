//! Runs a tile through the layers, pulling one strip at a time from the dense scores backwards.
//! Only the skips are held for the whole tile; every other signal is a window that slides along.

use std::ops::Range;

use crossbeam::queue::SegQueue;
use rayon::prelude::*;

use super::{Ahead, Isa, Kernel, LANES, Rows, Scratch, pointwise, spectral, stride_for};
use crate::model::kernels::graph::{Graph, Layer, Night, Tile};
use crate::model::networks::usleep::Wiring;

/// Long enough that the overlap costs under a tenth, short enough that the skips take 40 MB.
const TILE_SAMPLES: usize = 3 << 17;
/// The samples that a layer makes at a time. Every pooling divides it.
const STRIP: usize = spectral::GRAIN;

pub struct CpuEngine {
    pub isa: Isa,
    kernels: Vec<Kernel>,
    /// One for each thread at work, kept from tile to tile.
    workspaces: SegQueue<Workspace>,
}

#[derive(Default)]
struct Workspace {
    sheets: Scratch,
    wired: Scratch,
}

/// The part of a signal that is at hand.
struct Sheet<'a> {
    data: &'a mut [f32],
    stride: usize,
    channels: usize,
    /// Whether it is held for the whole tile.
    is_skip: bool,
    /// The position of each row's first place.
    origin: i64,
    /// How far it has been computed, and how far it is needed.
    end: i64,
    needed_end: i64,
}

impl CpuEngine {
    pub fn new(graph: &Graph, isa: Isa) -> Self {
        let kernel = |layer: &Layer| match layer.wiring {
            Wiring::Repeated => Kernel::repeated(&layer.operation),
            _ => Kernel::new(&layer.operation),
        };
        let kernels = graph.layers.par_iter().with_max_len(1).map(kernel).collect();
        Self { isa, kernels, workspaces: SegQueue::new() }
    }

    pub fn tile_samples(&self) -> usize {
        TILE_SAMPLES
    }

    /// The tile's pooled dense scores, `[channel][bin]`.
    pub fn run(&self, graph: &Graph, tile: &Tile) -> Vec<f32> {
        let mut workspace = self.workspaces.pop().unwrap_or_default();
        let night = &graph.night(tile);
        let (sheets, wired) =
            (sheets(graph, tile, night, &mut workspace.sheets), &mut workspace.wired);
        let mut pass = Pass { engine: self, graph, tile, night, sheets, wired };
        let (dense, bins) = (graph.layers.len(), tile.bins());
        let mut scores = vec![0.0; graph.channels(dense) * bins];
        let mut samples = tile.samples.start..tile.samples.start;
        while samples.end < tile.samples.end {
            let first = samples.end;
            samples = first..first + strip_length(tile.samples.end - first);
            let range = night.positions(&samples);
            pass.pull(dense, &range);
            let rows = pass.sheets[dense].rows(range.start);
            for (channel, scores) in scores.chunks_exact_mut(bins).enumerate() {
                let row = &rows.data[channel * rows.stride..][..samples.len()];
                let scores = &mut scores[(first - tile.samples.start) / tile.pooling..];
                pointwise::means(row, tile.pooling, scores);
            }
        }
        self.workspaces.push(workspace);
        scores
    }
}

/// Only the first strip is short. All signals' strips then end where their readers' do, and little is kept between them.
fn strip_length(left: usize) -> usize {
    (left - 1) % STRIP + 1
}

/// One for each signal, side by side in `room`.
fn sheets<'a>(graph: &Graph, tile: &Tile, night: &Night, room: &'a mut Scratch) -> Vec<Sheet<'a>> {
    let sheet = |(signal, needed): (usize, Range<i64>)| {
        let readers: Vec<_> =
            graph.layers.iter().filter(|layer| layer.sources.contains(&signal)).collect();
        let span = match readers.as_slice() {
            [] => STRIP,
            [reader] => reader.source_range(night, &(0..STRIP as i64)).count() + 1 + STRIP,
            _ => usize::MAX,
        };
        let mut sheet = Sheet {
            data: &mut [],
            stride: stride_for(span.min(needed.clone().count()) + LANES),
            channels: graph.channels(signal),
            is_skip: readers.len() > 1,
            origin: 0,
            end: needed.start,
            needed_end: needed.end,
        };
        sheet.origin = sheet.origin_for(needed.start);
        sheet
    };
    let mut sheets =
        Vec::from_iter(graph.needed(night, &tile.samples).into_iter().enumerate().map(sheet));
    let mut room = room.get(sheets.iter().map(|sheet| sheet.channels * sheet.stride).sum());
    for sheet in &mut sheets {
        (sheet.data, room) = room.split_at_mut(sheet.channels * sheet.stride);
    }
    sheets
}

impl Sheet<'_> {
    fn rows(&self, first: i64) -> Rows<'_> {
        Rows {
            data: &self.data[(first - self.origin) as usize..],
            stride: self.stride,
            count: self.channels,
        }
    }

    /// At or just before `first`, so that whole strips begin on a cache line.
    fn origin_for(&self, first: i64) -> i64 {
        first - (first - self.needed_end).rem_euclid(LANES as i64)
    }

    /// Makes room for the next strip by forgetting what lies before `keep`.
    fn next_strip(&mut self, keep: i64) -> Range<i64> {
        if !self.is_skip {
            let origin = self.origin_for(keep.min(self.end));
            let kept = (origin - self.origin) as usize..(self.end - self.origin) as usize;
            for row in self.data.chunks_mut(self.stride) {
                row.copy_within(kept.clone(), 0);
            }
            self.origin = origin;
        }
        self.end..self.end + strip_length((self.needed_end - self.end) as usize) as i64
    }

    /// The rows from the end of what is held, which then grows by `strip`.
    fn append(&mut self, strip: &Range<i64>) -> &mut [f32] {
        self.end = strip.end;
        &mut self.data[(strip.start - self.origin) as usize..]
    }
}

struct Pass<'a> {
    engine: &'a CpuEngine,
    graph: &'a Graph,
    tile: &'a Tile<'a>,
    night: &'a Night,
    sheets: Vec<Sheet<'a>>,
    wired: &'a mut Scratch,
}

impl Pass<'_> {
    /// Computes a signal until it holds `range`.
    fn pull(&mut self, signal: usize, range: &Range<i64>) {
        while self.sheets[signal].end < range.end {
            let strip = self.sheets[signal].next_strip(range.start);
            match signal.checked_sub(1) {
                Some(layer) => self.compute(layer, &strip),
                None => self.read_input(&strip),
            }
        }
    }

    fn read_input(&mut self, strip: &Range<i64>) {
        let sheet = &mut self.sheets[0];
        let stride = sheet.stride;
        for (row, signal) in sheet.append(strip).chunks_mut(stride).zip(&self.tile.signals) {
            self.night.copy(signal, strip.start, &mut row[..strip.clone().count()]);
        }
    }

    /// The skips are too long for the cache. This is the part of one that is written or read next.
    fn ahead(&self, index: usize, strip: &Range<i64>) -> Option<Ahead> {
        let (own, next) = (&self.sheets[index + 1], self.graph.layers.get(index + 1)?);
        match *next.sources {
            [skip, _] => Some(Ahead::of(self.sheets[skip].rows(strip.start))),
            _ => own.is_skip.then(|| Ahead::of(own.rows(strip.end))),
        }
    }

    fn compute(&mut self, index: usize, strip: &Range<i64>) {
        let (layer, isa) = (&self.graph.layers[index], self.engine.isa);
        let source_range = layer.source_range(self.night, strip);
        for &source in &layer.sources {
            self.pull(source, &source_range);
        }
        let ahead = self.ahead(index, strip);
        let (earlier, later) = self.sheets.split_at_mut(index + 1);
        let sources = [
            earlier[layer.sources[0]].rows(source_range.start),
            earlier[index].rows(source_range.start),
        ];
        let sheet = &mut later[0];
        let (stride, columns) = (sheet.stride, strip.clone().count());
        let (out, in_night) = (sheet.append(strip), layer.in_night(self.night, strip));
        let (kernel, input) = (&self.engine.kernels[index], layer.input_range(self.night, strip));
        let scratch = &mut *self.wired;
        match layer.wiring {
            _ if in_night.is_empty() => {}
            Wiring::Plain => {
                kernel.convolve(isa, &sources[..layer.sources.len()], out, stride, columns)
            }
            Wiring::Pooled => {
                let pooled = pool(isa, sources[0], input.count(), scratch);
                kernel.convolve(isa, &[pooled], out, stride, columns);
            }
            Wiring::Repeated => {
                let source = (sources[0], input.start & 1 == 1);
                kernel.convolve_repeated(isa, source, scratch, out, stride, columns);
            }
        }
        if !in_night.is_empty() {
            kernel.activate(isa, out, stride, columns, ahead);
        }
        if in_night.len() < columns {
            for row in out.chunks_mut(stride) {
                row[..in_night.start].fill(0.0);
                row[in_night.end..columns].fill(0.0);
            }
        }
    }
}

fn pool<'a>(isa: Isa, source: Rows, columns: usize, scratch: &'a mut Scratch) -> Rows<'a> {
    let (stride, count) = (stride_for(columns), source.count);
    let data = scratch.get(count * stride);
    for (out, row) in data.chunks_mut(stride).zip(source.data.chunks(source.stride)).take(count) {
        pointwise::wire(isa, Wiring::Pooled, row, false, &mut out[..columns]);
    }
    Rows { data, stride, count }
}
