//! Runs a tile through the layers, pulling one strip at a time from the dense scores backwards.
//! Only the skips are held for the whole tile; every other signal is a window that slides along.

use std::ops::Range;

use crossbeam::queue::SegQueue;
use rayon::prelude::*;

use super::{Isa, Kernel, Rows, Scratch, pointwise, stride_for};
use crate::model::kernels::graph::{Graph, Night, Tile};
use crate::model::networks::usleep::Wiring;

/// Long enough that the overlap costs a twentieth, short enough that the skips take 50 MB.
const TILE_SAMPLES: usize = 1 << 19;
/// A strip's input should fill the first-level cache.
const STRIP_FLOATS: usize = 8192;
/// Shorter strips would stream a wide layer's weights too often.
const MIN_STRIP: usize = 192;

pub struct CpuEngine {
    pub isa: Isa,
    kernels: Vec<Kernel>,
    /// One for each thread at work, kept from tile to tile.
    workspaces: SegQueue<Workspace>,
}

#[derive(Default)]
struct Workspace {
    sheets: Vec<Sheet>,
    wired: Scratch,
}

/// The part of a signal that is at hand.
#[derive(Default)]
struct Sheet {
    data: Scratch,
    stride: usize,
    channels: usize,
    capacity: usize,
    strip: usize,
    held: Range<i64>,
    needed_end: i64,
}

impl CpuEngine {
    pub fn new(graph: &Graph, isa: Isa) -> Self {
        let kernels = graph.layers.par_iter().map(|layer| Kernel::new(&layer.operation)).collect();
        Self { isa, kernels, workspaces: SegQueue::new() }
    }

    pub fn tile_samples(&self) -> usize {
        TILE_SAMPLES
    }

    /// The tile's pooled dense scores, `[channel][bin]`.
    pub fn run(&self, graph: &Graph, tile: &Tile) -> Vec<f32> {
        let mut workspace = self.workspaces.pop().unwrap_or_default();
        let night = &graph.night(tile);
        workspace.reset(graph, tile, night);
        let mut pass = Pass { engine: self, graph, tile, night, workspace: &mut workspace };
        let (dense, bins) = (graph.layers.len(), tile.bins());
        let mut scores = vec![0.0; graph.channels(dense) * bins];
        let step = dense_step(tile);
        for first in tile.samples.clone().step_by(step) {
            let samples = first..(first + step).min(tile.samples.end);
            let range = night.positions(&samples);
            pass.pull(dense, &range);
            let rows = pass.workspace.sheets[dense].rows(range.start);
            for (channel, scores) in scores.chunks_exact_mut(bins).enumerate() {
                let row = &rows.data[channel * rows.stride..][..samples.len()];
                let scores = &mut scores[(first - tile.samples.start) / tile.pooling..];
                for (score, bin) in scores.iter_mut().zip(row.chunks_exact(tile.pooling)) {
                    *score = pointwise::sum(bin) / tile.pooling as f32;
                }
            }
        }
        self.workspaces.push(workspace);
        scores
    }
}

fn dense_step(tile: &Tile) -> usize {
    1024_usize.next_multiple_of(tile.pooling)
}

impl Workspace {
    fn reset(&mut self, graph: &Graph, tile: &Tile, night: &Night) {
        self.sheets.resize_with(graph.layers.len() + 1, Sheet::default);
        let needed = graph.needed(night, &tile.samples);
        let strip_of = |inputs: usize| (STRIP_FLOATS / inputs).clamp(MIN_STRIP, 1024) / 64 * 64;
        for (signal, (sheet, needed)) in self.sheets.iter_mut().zip(needed).enumerate() {
            let readers: Vec<_> =
                graph.layers.iter().filter(|layer| layer.sources.contains(&signal)).collect();
            sheet.strip = strip_of(graph.layers[signal.saturating_sub(1)].operation.inputs);
            sheet.capacity = match readers.as_slice() {
                [] => dense_step(tile) + sheet.strip,
                [reader] => {
                    reader
                        .source_range(night, &(0..strip_of(reader.operation.inputs) as i64))
                        .count()
                        + 1
                        + sheet.strip
                }
                _ => needed.clone().count(),
            };
            sheet.stride = stride_for(sheet.capacity);
            sheet.channels = graph.channels(signal);
            sheet.data.get(sheet.channels * sheet.stride);
            sheet.held = needed.start..needed.start;
            sheet.needed_end = needed.end;
        }
    }
}

impl Sheet {
    fn rows(&self, first: i64) -> Rows<'_> {
        Rows {
            data: &self.data.as_slice()[(first - self.held.start) as usize..],
            stride: self.stride,
            count: self.channels,
        }
    }

    /// Makes room for the next strip, forgetting what lies before `keep` if it must.
    fn next_strip(&mut self, keep: i64) -> Range<i64> {
        let strip = self.held.end..(self.held.end + self.strip as i64).min(self.needed_end);
        if (strip.end - self.held.start) as usize > self.capacity {
            let kept =
                (keep.min(self.held.end) - self.held.start) as usize..self.held.clone().count();
            for row in self.data.get(0).chunks_mut(self.stride).take(self.channels) {
                row.copy_within(kept.clone(), 0);
            }
            self.held.start += kept.start as i64;
        }
        strip
    }

    /// The rows from the end of what is held, which then grows by `strip`.
    fn append(&mut self, strip: &Range<i64>) -> &mut [f32] {
        self.held.end = strip.end;
        &mut self.data.get(0)[(strip.start - self.held.start) as usize..]
    }
}

struct Pass<'a> {
    engine: &'a CpuEngine,
    graph: &'a Graph,
    tile: &'a Tile<'a>,
    night: &'a Night,
    workspace: &'a mut Workspace,
}

impl Pass<'_> {
    /// Computes a signal until it holds `range`.
    fn pull(&mut self, signal: usize, range: &Range<i64>) {
        while self.workspace.sheets[signal].held.end < range.end {
            let strip = self.workspace.sheets[signal].next_strip(range.start);
            match signal.checked_sub(1) {
                Some(layer) => self.compute(layer, &strip),
                None => self.read_input(&strip),
            }
        }
    }

    fn read_input(&mut self, strip: &Range<i64>) {
        let sheet = &mut self.workspace.sheets[0];
        let stride = sheet.stride;
        for (row, signal) in sheet.append(strip).chunks_mut(stride).zip(&self.tile.signals) {
            self.night.copy(signal, strip.start, &mut row[..strip.clone().count()]);
        }
    }

    fn compute(&mut self, index: usize, strip: &Range<i64>) {
        let (layer, isa) = (&self.graph.layers[index], self.engine.isa);
        let source_range = layer.source_range(self.night, strip);
        for &source in &layer.sources {
            self.pull(source, &source_range);
        }
        let (earlier, later) = self.workspace.sheets.split_at_mut(index + 1);
        let mut sources = [
            earlier[layer.sources[0]].rows(source_range.start),
            earlier[index].rows(source_range.start),
        ];
        if layer.wiring != Wiring::Plain {
            let input = layer.input_range(self.night, strip);
            let (Rows { data, stride: source_stride, count }, columns) =
                (sources[0], input.clone().count());
            let stride = stride_for(columns);
            let wired = self.workspace.wired.get(count * stride);
            for (out, source) in
                wired.chunks_mut(stride).zip(data.chunks(source_stride)).take(count)
            {
                pointwise::wire(
                    isa,
                    layer.wiring,
                    source,
                    input.start & 1 == 1,
                    &mut out[..columns],
                );
            }
            sources[0] = Rows { data: wired, stride, count };
        }
        let sheet = &mut later[0];
        let (stride, channels, columns) = (sheet.stride, sheet.channels, strip.clone().count());
        let out = sheet.append(strip);
        let in_night = layer.in_night(self.night, strip);
        if !in_night.is_empty() {
            self.engine.kernels[index].run(
                isa,
                &sources[..layer.sources.len()],
                out,
                stride,
                columns,
            );
        }
        if in_night.len() < columns {
            for row in out.chunks_mut(stride).take(channels) {
                row[..in_night.start].fill(0.0);
                row[in_night.end..columns].fill(0.0);
            }
        }
    }
}
