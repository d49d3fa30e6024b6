//! Takes a tile through U-Sleep's layers on the GPU. The tile stays on the device from its input
//! to its pooled scores.

use std::ops::Range;
use std::sync::Mutex;

use burn::backend::DispatchDevice;
use cubecl::client::Client;
use cubecl::server::{Handle, KernelArguments};

use super::shader::{EntryPoint, LayerArguments, ShaderVariant, SourceRows, pack_weights};
use super::{Gpu, catch_driver_panic, first_line};
use crate::kernels::graph::{LayerGraph, NightSpan, Tile, range_len};
use crate::networks::EPOCH_SAMPLES;
use crate::networks::usleep::Wiring;

/// This is about 0.3 GFLOP per dispatch for the full-size network, so that the window can draw its
/// frames in between.
const MAX_TILE_SAMPLES: usize = 1 << 18;
/// For a wide network, the tile is halved up to this many times until it fits.
const MAX_TILE_HALVINGS: usize = 5;
/// Every wgpu device can bind a buffer of this size.
const MAX_ARENA_BYTES: usize = 128 << 20;
/// Threads at the end of a row read a little beyond it.
const SPARE_FLOATS: usize = 16;
/// The shader reads the weights as `vec4`.
const FLOATS_PER_VECTOR: usize = 4;

/// Counts of what has passed between the host and the device, for benchmarks.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct GpuTraffic {
    pub dispatches: usize,
    pub readbacks: usize,
    pub bytes_up: usize,
    pub bytes_down: usize,
}

/// A U-Sleep whose weights are on a GPU.
pub struct GpuEngine {
    pub device_name: String,
    client: Client,
    weights: Handle,
    /// The index at which each layer's weights begin, counted in vectors.
    weight_starts: Vec<usize>,
    tile_samples: usize,
    traffic: Mutex<GpuTraffic>,
}

impl GpuEngine {
    /// Uploads the graph's weights.
    pub fn new(graph: &LayerGraph, gpu: &Gpu) -> Result<Self, String> {
        let DispatchDevice::Cube(device) = gpu.device.as_dispatch() else {
            return Err("it is not a wgpu device".into());
        };
        let tile_samples =
            longest_tile_that_fits(graph).ok_or("the network is too wide for its buffers")?;
        let mut weights = Vec::new();
        let mut weight_starts = Vec::new();
        for layer in &graph.layers {
            weight_starts.push(weights.len() / FLOATS_PER_VECTOR);
            pack_weights(&layer.conv, &mut weights);
        }
        catch_driver_panic(|| {
            let client = device.client();
            let bytes = bytemuck::cast_slice(&weights);
            Ok(Self {
                device_name: gpu.name(),
                weights: client.create_from_slice(bytes),
                client,
                weight_starts,
                tile_samples,
                traffic: Mutex::new(GpuTraffic { bytes_up: bytes.len(), ..GpuTraffic::default() }),
            })
        })
    }

    pub fn tile_samples(&self) -> usize {
        self.tile_samples
    }

    pub fn traffic(&self) -> GpuTraffic {
        self.traffic.lock().map(|traffic| *traffic).unwrap_or_default()
    }

    /// Returns the tile's pooled dense scores, as `[channel][bin]`.
    pub fn run(&self, graph: &LayerGraph, tile: &Tile) -> Result<Vec<f32>, String> {
        let scores = catch_driver_panic(|| self.run_layers(graph, tile))?;
        // A launch that fails without an error leaves the buffer's initial NaN, or zeros.
        let is_valid = scores.iter().all(|score| score.is_finite())
            && scores.iter().any(|&score| score != 0.0);
        if is_valid { Ok(scores) } else { Err("it gave back no valid result".into()) }
    }

    fn run_layers(&self, graph: &LayerGraph, tile: &Tile) -> Result<Vec<f32>, String> {
        let layout = TileLayout::new(graph, graph.night_span(tile), &tile.samples);
        let input = self.upload(bytemuck::cast_slice(&layout.input_rows(tile)));
        let score_count = graph.channels(graph.output_signal()) * tile.bins();
        let scores = self.upload(bytemuck::cast_slice(&vec![f32::NAN; score_count]));
        let arena = self.client.empty(layout.arena_bytes);

        for (index, layer) in graph.layers.iter().enumerate() {
            let (entry_point, columns, host_buffer) = if index + 1 == graph.output_signal() {
                (EntryPoint::Dense, tile.bins(), &scores)
            } else {
                (EntryPoint::Block, range_len(&layout.needed[index + 1]), &input)
            };
            let wiring = (index > 0).then_some(layer.wiring);
            let shader = ShaderVariant { entry_point, wiring, taps: layer.conv.taps };
            let arguments =
                layout.layer_arguments(index, columns, self.weight_starts[index], tile.pooling);
            let arguments = self.upload(bytemuck::bytes_of(&arguments));
            let mut bindings = KernelArguments::new();
            for buffer in [&arguments, &self.weights, &arena, host_buffer] {
                bindings = bindings.with_buffer(buffer.clone().binding());
            }
            let workgroups = entry_point.workgroups(columns, layer.conv.outputs);
            self.client.launch(Box::new(shader), workgroups, bindings);
            // Each layer is submitted by itself, so that drawing gets its turn.
            self.client.flush().map_err(first_line)?;
        }

        let bytes = self.client.read_one(scores).map_err(first_line)?;
        self.count_traffic(|traffic| {
            traffic.dispatches += graph.layers.len();
            traffic.readbacks += 1;
            traffic.bytes_down += bytes.len();
        });
        let (floats, _) = bytes.as_chunks();
        Ok(floats[..score_count].iter().map(|&float| f32::from_ne_bytes(float)).collect())
    }

    fn upload(&self, bytes: &[u8]) -> Handle {
        self.count_traffic(|traffic| traffic.bytes_up += bytes.len());
        self.client.create_from_slice(bytes)
    }

    fn count_traffic(&self, update: impl FnOnce(&mut GpuTraffic)) {
        if let Ok(mut traffic) = self.traffic.lock() {
            update(&mut traffic);
        }
    }
}

/// Returns the length in samples of the longest tile whose arena every device can bind.
fn longest_tile_that_fits(graph: &LayerGraph) -> Option<usize> {
    (0..=MAX_TILE_HALVINGS).map(|halvings| MAX_TILE_SAMPLES >> halvings).find(|tile_samples| {
        // A tile may run on to the end of a row of output, which is an epoch at most.
        let samples = 0..tile_samples + EPOCH_SAMPLES;
        TileLayout::new(graph, NightSpan::default(), &samples).arena_bytes <= MAX_ARENA_BYTES
    })
}

/// The place of each of a tile's signals on the device. The input and the dense scores have their
/// own buffers, and all other signals share one, which is called the arena.
struct TileLayout<'a> {
    graph: &'a LayerGraph,
    night: NightSpan,
    /// The positions that are computed of each signal.
    needed: Vec<Range<i64>>,
    /// The index of each signal's first float in its buffer.
    starts: Vec<usize>,
    arena_bytes: usize,
}

impl<'a> TileLayout<'a> {
    fn new(graph: &'a LayerGraph, night: NightSpan, samples: &Range<usize>) -> Self {
        let needed = graph.needed_ranges(&night, samples);
        let mut starts = vec![0; needed.len()];
        let mut arena_floats = 0;
        for signal in 1..graph.output_signal() {
            starts[signal] = arena_floats;
            arena_floats += graph.channels(signal) * range_len(&needed[signal]);
        }
        let arena_bytes = (arena_floats + SPARE_FLOATS) * size_of::<f32>();
        Self { graph, night, needed, starts, arena_bytes }
    }

    /// Copies the part of the night that the tile needs, one input after another.
    fn input_rows(&self, tile: &Tile) -> Vec<f32> {
        let positions = &self.needed[0];
        let mut input = vec![0.0; tile.signals.len() * range_len(positions) + SPARE_FLOATS];
        for (row, signal) in input.chunks_mut(range_len(positions)).zip(&tile.signals) {
            self.night.copy_padded(signal, positions.start, row);
        }
        input
    }

    /// Works out the shader's arguments for the layer at `index`, which is to fill `columns`.
    fn layer_arguments(
        &self,
        index: usize,
        columns: usize,
        weights_start: usize,
        pooling: usize,
    ) -> LayerArguments {
        let layer = &self.graph.layers[index];
        let output = &self.needed[index + 1];
        let first_read = layer.source_range(&self.night, output).start;
        // An unused source has no channels.
        let mut sources = [SourceRows::default(); 2];
        for (rows, &signal) in sources.iter_mut().zip(&layer.sources) {
            let skipped = (first_read - self.needed[signal].start) as usize;
            *rows = SourceRows {
                start: (self.starts[signal] + skipped) as u32,
                stride: range_len(&self.needed[signal]) as u32,
                channels: self.graph.channels(signal) as u32,
            };
        }
        let input_start_is_odd = layer.input_range(&self.night, output).start & 1 == 1;
        let in_night = layer.indices_in_night(&self.night, output);
        LayerArguments {
            sources,
            starts_on_second_copy: u32::from(
                layer.wiring == Wiring::Repeated && input_start_is_odd,
            ),
            out_start: self.starts[index + 1] as u32,
            outputs: layer.conv.outputs as u32,
            columns: columns as u32,
            night_start: in_night.start as u32,
            night_end: in_night.end as u32,
            weights_start: weights_start as u32,
            pooling: pooling as u32,
        }
    }
}
