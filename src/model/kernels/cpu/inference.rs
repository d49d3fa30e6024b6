//! Takes a tile through U-Sleep's layers on the CPU.
//!
//! The work is driven from the output: asking for a strip of the dense scores makes each earlier
//! layer compute just the strips that are needed for it, so the data stays in the cache.

use std::ops::Range;

use crossbeam::queue::SegQueue;
use rayon::prelude::*;

use super::convolve::RepeatedRows;
use super::signal_buffers::{OutputRows, TileBuffers, next_strip_length};
use super::{
    ChannelRows, ConvKernel, InstructionSet, Prefetch, ScratchBuffer, pointwise, stride_for,
};
use crate::kernels::graph::{GraphLayer, LayerGraph, NightSpan, Tile, range_len};
use crate::networks::usleep::Wiring;

/// A U-Sleep whose weights are packed for the CPU. Several threads can run tiles on it at once.
pub struct CpuEngine {
    pub instruction_set: InstructionSet,
    /// A kernel for each layer of the graph.
    kernels: Vec<ConvKernel>,
    /// The workspaces that are not in use. They are kept from tile to tile.
    workspaces: SegQueue<TileWorkspace>,
}

/// The memory that one thread needs to run a tile.
#[derive(Default)]
struct TileWorkspace {
    signals: ScratchBuffer,
    layer_input: ScratchBuffer,
}

impl CpuEngine {
    /// This is long enough that the overlap of tiles costs under a tenth, and short enough that
    /// the skip connections take 20 MB.
    pub const TILE_SAMPLES: usize = 3 << 17;

    pub fn new(graph: &LayerGraph, instruction_set: InstructionSet) -> Self {
        let pack_layer = |layer: &GraphLayer| match layer.wiring {
            Wiring::Repeated => ConvKernel::for_repeated_input(&layer.conv),
            Wiring::Plain | Wiring::Pooled => ConvKernel::new(&layer.conv),
        };
        let kernels = graph.layers.par_iter().with_max_len(1).map(pack_layer).collect();
        Self { instruction_set, kernels, workspaces: SegQueue::new() }
    }

    /// Returns the tile's pooled dense scores, as `[channel][bin]`.
    pub fn run(&self, graph: &LayerGraph, tile: &Tile) -> Vec<f32> {
        let mut workspace = self.workspaces.pop().unwrap_or_default();
        let night = &graph.night_span(tile);
        let mut pass = TilePass {
            context: TileContext { engine: self, graph, tile, night },
            buffers: TileBuffers::new(graph, tile, night, &mut workspace.signals),
            layer_input: &mut workspace.layer_input,
        };
        let output = graph.output_signal();
        let mut scores = vec![0.0; graph.channels(output) * tile.bins()];
        let mut start = tile.samples.start;
        while start < tile.samples.end {
            let length = next_strip_length(tile.samples.end - start);
            let positions = night.positions(&(start..start + length));
            pass.compute_signal(output, &positions);
            let rows = pass.buffers.windows[output].rows_from(positions.start);
            let first_bin = (start - tile.samples.start) / tile.pooling;
            for (channel, bins) in scores.chunks_exact_mut(tile.bins()).enumerate() {
                let row = &rows.data[channel * rows.stride..][..length];
                pointwise::group_means(row, tile.pooling, &mut bins[first_bin..]);
            }
            start += length;
        }
        self.workspaces.push(workspace);
        scores
    }
}

/// The state of one tile on its way through the layers.
struct TilePass<'a> {
    context: TileContext<'a>,
    buffers: TileBuffers<'a>,
    /// Room for a layer's input where that has to be computed and cannot be read in place.
    layer_input: &'a mut ScratchBuffer,
}

impl TilePass<'_> {
    /// Computes strips of a signal until its window holds `positions`.
    fn compute_signal(&mut self, signal: usize, positions: &Range<i64>) {
        while !self.buffers.windows[signal].is_computed_up_to(positions.end) {
            let window = &mut self.buffers.windows[signal];
            let strip = window.slide(positions.start);
            match signal.checked_sub(1) {
                Some(layer_index) => self.compute_strip(layer_index, &strip),
                None => self.context.read_input(&strip, window.append(&strip)),
            }
        }
    }

    /// Computes one strip of a layer's output, after whatever that needs of the earlier layers.
    fn compute_strip(&mut self, layer_index: usize, strip: &Range<i64>) {
        let context = self.context;
        let layer = &context.graph.layers[layer_index];
        let read = layer.source_range(context.night, strip);
        // This goes through the levels below, which fills any skip connection at least as far.
        self.compute_signal(layer_index, &read);
        let prefetch = self.prefetch_next_skip(layer_index, strip);

        let (earlier, later) = self.buffers.windows.split_at_mut(layer_index + 1);
        let previous = earlier[layer_index].rows_from(read.start);
        let window = &mut later[0];
        let out = window.append(strip);
        if let Some(signal) = layer.skip_source() {
            let skip = match self.buffers.skips.get(&signal) {
                Some(stored) => stored.rows_from(read.start),
                None => context.recompute_first_layer(&read, self.layer_input),
            };
            let unused = &mut ScratchBuffer::default();
            context.apply_layer(layer_index, strip, &[skip, previous], out, unused, prefetch);
        } else {
            context.apply_layer(layer_index, strip, &[previous], out, self.layer_input, prefetch);
        }
        if let Some(stored) = self.buffers.skips.get_mut(&(layer_index + 1)) {
            stored.store_from(window, strip);
        }
    }

    /// Returns the part of a stored skip connection that is written or read after this strip.
    /// The skip connections are too long to stay in the cache.
    fn prefetch_next_skip(&self, layer_index: usize, strip: &Range<i64>) -> Option<Prefetch> {
        let next_layer = self.context.graph.layers.get(layer_index + 1)?;
        self.buffers.skips.get(&next_layer.sources[0])?.prefetch_from(strip.start)
    }
}

/// The references that stay the same throughout a tile.
#[derive(Clone, Copy)]
struct TileContext<'a> {
    engine: &'a CpuEngine,
    graph: &'a LayerGraph,
    tile: &'a Tile<'a>,
    night: &'a NightSpan,
}

impl TileContext<'_> {
    /// Copies a strip of the network's input to `out`.
    fn read_input(self, strip: &Range<i64>, out: OutputRows) {
        for (row, signal) in out.data.chunks_mut(out.stride).zip(&self.tile.signals) {
            self.night.copy_padded(signal, strip.start, &mut row[..range_len(strip)]);
        }
    }

    /// Computes a strip of the first layer again, because its skip connection is not stored.
    fn recompute_first_layer<'a>(
        self,
        strip: &Range<i64>,
        scratch: &'a mut ScratchBuffer,
    ) -> ChannelRows<'a> {
        let read = self.graph.layers[0].source_range(self.night, strip);
        let stride = stride_for(range_len(&read));
        let inputs = self.graph.channels(0);
        let outputs = self.graph.channels(1);
        let floats = (inputs + outputs) * stride;
        let (input, output) = scratch.at_least(floats)[..floats].split_at_mut(inputs * stride);
        self.read_input(&read, OutputRows { data: input, stride });
        let source = ChannelRows { data: input, stride, count: inputs };
        let out = OutputRows { data: output, stride };
        self.apply_layer(0, strip, &[source], out, &mut ScratchBuffer::default(), None);
        ChannelRows { data: output, stride, count: outputs }
    }

    /// Writes one strip of a layer's output. Only a layer that pools or repeats uses `scratch`.
    fn apply_layer(
        self,
        layer_index: usize,
        strip: &Range<i64>,
        sources: &[ChannelRows],
        OutputRows { data: out, stride }: OutputRows,
        scratch: &mut ScratchBuffer,
        prefetch: Option<Prefetch>,
    ) {
        let instruction_set = self.engine.instruction_set;
        let layer = &self.graph.layers[layer_index];
        let kernel = &self.engine.kernels[layer_index];
        let columns = range_len(strip);
        let in_night = layer.indices_in_night(self.night, strip);
        if !in_night.is_empty() {
            let input = layer.input_range(self.night, strip);
            match layer.wiring {
                Wiring::Plain => kernel.convolve(instruction_set, sources, out, stride, columns),
                Wiring::Pooled => {
                    let pooled = max_pool(instruction_set, sources[0], range_len(&input), scratch);
                    kernel.convolve(instruction_set, &[pooled], out, stride, columns);
                }
                Wiring::Repeated => {
                    let source = RepeatedRows {
                        rows: sources[0],
                        starts_on_second_copy: input.start & 1 == 1,
                    };
                    kernel.convolve_repeated(
                        instruction_set,
                        source,
                        scratch,
                        out,
                        stride,
                        columns,
                    );
                }
            }
            kernel.activate(instruction_set, out, stride, columns, prefetch);
        }
        if in_night.len() < columns {
            for row in out.chunks_mut(stride) {
                row[..in_night.start].fill(0.0);
                row[in_night.end..columns].fill(0.0);
            }
        }
    }
}

/// Fills `columns` of each row in `scratch` with the larger of every two samples of `source`.
fn max_pool<'a>(
    instruction_set: InstructionSet,
    source: ChannelRows,
    columns: usize,
    scratch: &'a mut ScratchBuffer,
) -> ChannelRows<'a> {
    let stride = stride_for(columns);
    let data = scratch.at_least(source.count * stride);
    for (out, row) in
        data.chunks_mut(stride).zip(source.data.chunks(source.stride)).take(source.count)
    {
        pointwise::apply_wiring(instruction_set, Wiring::Pooled, row, false, &mut out[..columns]);
    }
    ChannelRows { data, stride, count: source.count }
}
