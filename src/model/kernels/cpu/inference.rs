//! Runs a tile through the layers, pulling one strip at a time from the dense scores backwards.

use std::collections::BTreeMap;
use std::ops::Range;

use crossbeam::queue::SegQueue;
use rayon::prelude::*;

use super::sheets::{Out, Sheet, sheets, strip_length};
use super::{Ahead, Isa, Kernel, Rows, Scratch, pointwise, stride_for};
use crate::kernels::graph::{Graph, Layer, Night, Tile};
use crate::networks::usleep::Wiring;

/// Long enough that the overlap costs under a tenth, short enough that the skips take 20 MB.
const TILE_SAMPLES: usize = 3 << 17;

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
        let (sheets, skips) = sheets(graph, tile, night, &mut workspace.sheets);
        let wired = &mut workspace.wired;
        let mut pass =
            Pass { work: Work { engine: self, graph, tile, night }, sheets, skips, wired };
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

struct Pass<'a> {
    work: Work<'a>,
    sheets: Vec<Sheet<'a>>,
    /// By signal.
    skips: BTreeMap<usize, Sheet<'a>>,
    wired: &'a mut Scratch,
}

impl Pass<'_> {
    /// Computes a signal until it holds `range`.
    fn pull(&mut self, signal: usize, range: &Range<i64>) {
        while !self.sheets[signal].reaches(range.end) {
            let sheet = &mut self.sheets[signal];
            let strip = sheet.next_strip(range.start);
            match signal.checked_sub(1) {
                Some(layer) => self.compute(layer, &strip),
                None => self.work.read_input(&strip, sheet.append(&strip)),
            }
        }
    }

    /// The skips are too long for the cache. This is the part of one that is written or read next.
    fn ahead(&self, index: usize, strip: &Range<i64>) -> Option<Ahead> {
        self.skips.get(&self.work.graph.layers.get(index + 1)?.sources[0])?.ahead(strip.start)
    }

    fn compute(&mut self, index: usize, strip: &Range<i64>) {
        let (work, layer) = (self.work, &self.work.graph.layers[index]);
        let read = layer.source_range(work.night, strip);
        // The way through the levels below fills a skip at least as far.
        self.pull(index, &read);
        let ahead = self.ahead(index, strip);
        let (earlier, later) = self.sheets.split_at_mut(index + 1);
        let (last, sheet) = (earlier[index].rows(read.start), &mut later[0]);
        let out = sheet.append(strip);
        if let [signal, _] = *layer.sources {
            let skip = match self.skips.get(&signal) {
                Some(skip) => skip.rows(read.start),
                None => work.first_layer(&read, self.wired),
            };
            work.apply(index, strip, &[skip, last], out, &mut Scratch::default(), ahead);
        } else {
            work.apply(index, strip, &[last], out, self.wired, ahead);
        }
        if let Some(skip) = self.skips.get_mut(&(index + 1)) {
            skip.hold(sheet, strip);
        }
    }
}

/// What stays the same throughout a tile.
#[derive(Clone, Copy)]
struct Work<'a> {
    engine: &'a CpuEngine,
    graph: &'a Graph,
    tile: &'a Tile<'a>,
    night: &'a Night,
}

impl Work<'_> {
    fn read_input(self, strip: &Range<i64>, (out, stride): Out) {
        for (row, signal) in out.chunks_mut(stride).zip(&self.tile.signals) {
            self.night.copy(signal, strip.start, &mut row[..strip.clone().count()]);
        }
    }

    fn first_layer<'a>(self, strip: &Range<i64>, scratch: &'a mut Scratch) -> Rows<'a> {
        let read = self.graph.layers[0].source_range(self.night, strip);
        let (stride, inputs, count) =
            (stride_for(read.clone().count()), self.graph.channels(0), self.graph.channels(1));
        let all = (inputs + count) * stride;
        let (data, out) = scratch.get(all)[..all].split_at_mut(inputs * stride);
        self.read_input(&read, (data, stride));
        let input = Rows { data, stride, count: inputs };
        self.apply(0, strip, &[input], (out, stride), &mut Scratch::default(), None);
        Rows { data: out, stride, count }
    }

    /// Only a layer that pools or repeats uses `scratch`.
    fn apply(
        self,
        index: usize,
        strip: &Range<i64>,
        sources: &[Rows],
        (out, stride): Out,
        scratch: &mut Scratch,
        ahead: Option<Ahead>,
    ) {
        let (layer, isa) = (&self.graph.layers[index], self.engine.isa);
        let (columns, in_night) = (strip.clone().count(), layer.in_night(self.night, strip));
        let (kernel, input) = (&self.engine.kernels[index], layer.input_range(self.night, strip));
        match layer.wiring {
            _ if in_night.is_empty() => {}
            Wiring::Plain => kernel.convolve(isa, sources, out, stride, columns),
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
