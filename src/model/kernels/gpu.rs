//! The network on a GPU: one WGSL kernel for each block, launched through burn's wgpu runtime.
//! A tile stays on the device from its input to its pooled scores.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, OnceLock};

use burn::backend::DispatchDevice;
use burn::tensor::Device;
use burn::tensor::wgpu::{WgpuBackend, WgpuSetup, wgpu};
use cubecl::client::Client;
use cubecl::ir::{ElemType, UIntKind};
use cubecl::prelude::{
    AddressType, CubeCount, CubeDim, ExecutionMode, KernelDefinition, KernelId, KernelMetadata,
    KernelSettings, Scope,
};
use cubecl::server::{Handle, KernelArguments};
use cubecl::{CubeKernel, PrecompiledSource};

use super::graph::{Graph, Night, Operation, Tile};
use crate::graphics;
use crate::networks::EPOCH_SAMPLES;
use crate::networks::usleep::Wiring;

const SHADER: &str = include_str!("../../../shaders/network.wgsl");
const WORKGROUP: usize = 64;
const STEPS_PER_THREAD: usize = 4;
const CHANNELS_PER_THREAD: usize = 8;
/// About 0.3 GFLOP a dispatch for the full-size network, so that the window's frames fit in between.
const TILE_SAMPLES: usize = 1 << 18;
/// Every wgpu device can bind this much.
const MAX_ARENA_BYTES: usize = 128 << 20;
/// Threads at the end of a row read a little beyond it.
const SPARE_FLOATS: usize = 16;

#[derive(Clone)]
pub struct Gpu {
    pub device: Device,
    pub setup: WgpuSetup,
}

impl Gpu {
    /// The best adapter, opened once for the whole program.
    pub fn shared() -> Result<Self, String> {
        static GPU: OnceLock<Result<Gpu, String>> = OnceLock::new();
        GPU.get_or_init(|| guarded(Self::open)).clone()
    }

    fn open() -> Result<Self, String> {
        let of_gl = graphics::backends()?.into_iter().filter(|&own| own == wgpu::Backend::Gl);
        let found = best_backend().or_else(|| first_with_adapters(of_gl));
        let api = match found.ok_or("no driver was found")?.0 {
            wgpu::Backend::Dx12 => WgpuBackend::Dx12,
            wgpu::Backend::Metal => WgpuBackend::Metal,
            wgpu::Backend::Gl => WgpuBackend::Gl,
            _ => WgpuBackend::Vulkan,
        };
        let (device, setup) =
            Device::wgpu_options().graphics_api(api).init_with_setup().map_err(first_line)?;
        Ok(Self { device, setup })
    }

    /// A device that a test may destroy.
    #[cfg(any(test, feature = "test-support"))]
    pub fn spare() -> Self {
        let WgpuSetup { instance, adapter, backend, device: shared, .. } =
            Self::shared().unwrap().setup;
        let adapters = cubecl::future::block_on(instance.enumerate_adapters(backend.into()));
        let adapter =
            adapters.into_iter().find(|own| own.get_info() == adapter.get_info()).unwrap();
        let wanted = wgpu::DeviceDescriptor {
            required_features: shared.features() - wgpu::Features::all_experimental_mask(),
            required_limits: shared.limits(),
            ..Default::default()
        };
        let (device, queue) = cubecl::future::block_on(adapter.request_device(&wanted)).unwrap();
        let setup = WgpuSetup { instance, adapter, device, queue, backend };
        Self { device: Device::wgpu_options().setup(setup.clone()).init().unwrap(), setup }
    }

    /// A software adapter is far slower than the CPU kernels, so it does not count.
    pub fn hardware_exists() -> bool {
        // Loading the drivers just to find no GPU would take a good part of a night's staging.
        let device_files = ["/dev/dri", "/dev/nvidiactl", "/dev/dxg"];
        if cfg!(target_os = "linux")
            && !device_files.iter().any(|path| std::path::Path::new(path).exists())
        {
            return false;
        }
        best_backend().is_some_and(|(_, has_hardware)| has_hardware)
    }

    pub fn name(&self) -> String {
        let kind = if is_hardware(&self.setup.adapter) { "GPU" } else { "software GPU" };
        format!("{kind}: {}", self.setup.adapter.get_info().name)
    }
}

/// Other than OpenGL. The drivers are asked only once, as they are slow to answer.
fn best_backend() -> Option<(wgpu::Backend, bool)> {
    static FOUND: OnceLock<Option<(wgpu::Backend, bool)>> = OnceLock::new();
    let backends = graphics::backends().unwrap_or_default().into_iter();
    *FOUND.get_or_init(|| first_with_adapters(backends.filter(|&own| own != wgpu::Backend::Gl)))
}

/// With whether one is hardware. No later back end's driver is loaded, as that alone can crash.
fn first_with_adapters(
    mut backends: impl Iterator<Item = wgpu::Backend>,
) -> Option<(wgpu::Backend, bool)> {
    backends.find_map(|backend| {
        let backends = backend.into();
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends,
            ..wgpu::InstanceDescriptor::new_without_display_handle()
        });
        let adapters = cubecl::future::block_on(instance.enumerate_adapters(backends));
        (!adapters.is_empty()).then(|| (backend, adapters.iter().any(is_hardware)))
    })
}

fn is_hardware(adapter: &wgpu::Adapter) -> bool {
    use wgpu::DeviceType::{DiscreteGpu, IntegratedGpu, VirtualGpu};
    matches!(adapter.get_info().device_type, DiscreteGpu | IntegratedGpu | VirtualGpu)
}

/// What has gone between the host and the device.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Traffic {
    pub dispatches: usize,
    pub readbacks: usize,
    pub bytes_up: usize,
    pub bytes_down: usize,
}

pub struct GpuEngine {
    pub name: String,
    client: Client,
    weights: Handle,
    /// Where each layer's weights begin, in vectors of four.
    weight_starts: Vec<usize>,
    tile_samples: usize,
    traffic: Mutex<Traffic>,
}

impl GpuEngine {
    pub fn new(graph: &Graph, gpu: &Gpu) -> Result<Self, String> {
        let DispatchDevice::Cube(device) = gpu.device.as_dispatch() else {
            return Err("it is not a wgpu device".into());
        };
        // A tile may run on to the end of a row of output, an epoch at most.
        let fits = |samples: &usize| {
            arena_starts(graph, &graph.needed(&Night::default(), &(0..samples + EPOCH_SAMPLES))).1
                * size_of::<f32>()
                <= MAX_ARENA_BYTES
        };
        let tile_samples = (0..6)
            .map(|halvings| TILE_SAMPLES >> halvings)
            .find(fits)
            .ok_or("the network is too wide for its buffers")?;
        let (mut weights, mut weight_starts) = (Vec::new(), Vec::new());
        for layer in &graph.layers {
            weight_starts.push(weights.len() / 4);
            pack(&layer.operation, &mut weights);
        }
        guarded(|| {
            let client = device.client();
            let bytes = bytemuck::cast_slice(&weights);
            let traffic = Mutex::new(Traffic { bytes_up: bytes.len(), ..Traffic::default() });
            Ok(Self {
                name: gpu.name(),
                weights: client.create_from_slice(bytes),
                client,
                weight_starts,
                tile_samples,
                traffic,
            })
        })
    }

    pub fn tile_samples(&self) -> usize {
        self.tile_samples
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic.lock().map(|traffic| *traffic).unwrap_or_default()
    }

    /// The tile's pooled dense scores, `[channel][bin]`.
    pub fn run(&self, graph: &Graph, tile: &Tile) -> Result<Vec<f32>, String> {
        let scores = guarded(|| self.launch_all(graph, tile))?;
        // A launch that fails unseen leaves the NaN that the buffer began with, or zeros.
        if scores.iter().any(|score| !score.is_finite()) || scores.iter().all(|&score| score == 0.0)
        {
            return Err("it gave back no valid result".into());
        }
        Ok(scores)
    }

    fn launch_all(&self, graph: &Graph, tile: &Tile) -> Result<Vec<f32>, String> {
        let night = &graph.night(tile);
        let needed = graph.needed(night, &tile.samples);
        let (starts, arena_floats) = arena_starts(graph, &needed);
        let length = |signal: usize| needed[signal].clone().count();
        let mut input = vec![0.0; tile.signals.len() * length(0) + SPARE_FLOATS];
        for (row, signal) in input.chunks_mut(length(0)).zip(&tile.signals) {
            night.copy(signal, needed[0].start, row);
        }
        let input = self.upload(bytemuck::cast_slice(&input));
        let score_count = graph.channels(graph.layers.len()) * tile.bins();
        let scores = self.upload(bytemuck::cast_slice(&vec![f32::NAN; score_count]));
        let arena = self.client.empty(arena_floats * size_of::<f32>());

        for (index, layer) in graph.layers.iter().enumerate() {
            let (output, operation, is_dense) =
                (&needed[index + 1], &layer.operation, index + 1 == graph.layers.len());
            let first = layer.source_range(night, output).start;
            let mut job = [0; 14];
            for (fields, &source) in job.chunks_mut(3).zip(&layer.sources) {
                fields.copy_from_slice(&[
                    starts[source] + (first - needed[source].start) as usize,
                    length(source),
                    graph.channels(source),
                ]);
            }
            let odd =
                layer.wiring == Wiring::Repeated && layer.input_range(night, output).start & 1 == 1;
            let columns = if is_dense { tile.bins() } else { length(index + 1) };
            let in_night = layer.in_night(night, output);
            job[6..].copy_from_slice(&[
                odd.into(),
                starts[index + 1],
                operation.outputs,
                columns,
                in_night.start,
                in_night.end,
                self.weight_starts[index],
                tile.pooling,
            ]);

            let (entry, steps, channels, outside) = if is_dense {
                ("dense", 1, 4, &scores)
            } else {
                ("block", STEPS_PER_THREAD, CHANNELS_PER_THREAD, &input)
            };
            let shader =
                Shader { entry, wiring: (index > 0).then_some(layer.wiring), taps: operation.taps };
            let groups = CubeCount::Static(
                columns.div_ceil(steps * WORKGROUP) as u32,
                operation.outputs.div_ceil(channels) as u32,
                1,
            );
            let job = self.upload(bytemuck::cast_slice(&job.map(|field| field as u32)));
            let buffers = [&job, &self.weights, &arena, outside].into_iter();
            self.client.launch(
                Box::new(shader),
                groups,
                buffers.fold(KernelArguments::new(), |all, buffer| {
                    all.with_buffer(buffer.clone().binding())
                }),
            );
            // One submission for each block, so that drawing gets its turn.
            self.client.flush().map_err(first_line)?;
        }
        let bytes = self.client.read_one(scores).map_err(first_line)?;
        self.count(|traffic| {
            traffic.dispatches += graph.layers.len();
            traffic.readbacks += 1;
            traffic.bytes_down += bytes.len();
        });
        Ok(bytes.as_chunks().0[..score_count]
            .iter()
            .map(|&float| f32::from_ne_bytes(float))
            .collect())
    }

    fn upload(&self, bytes: &[u8]) -> Handle {
        self.count(|traffic| traffic.bytes_up += bytes.len());
        self.client.create_from_slice(bytes)
    }

    fn count(&self, add: impl FnOnce(&mut Traffic)) {
        if let Ok(mut traffic) = self.traffic.lock() {
            add(&mut traffic);
        }
    }
}

/// Where each signal begins in the arena, and the arena's length. The input and the dense scores lie outside it.
fn arena_starts(graph: &Graph, needed: &[Range<i64>]) -> (Vec<usize>, usize) {
    let mut starts = vec![0; needed.len()];
    let mut end = 0;
    for signal in 1..graph.layers.len() {
        starts[signal] = end;
        end += graph.channels(signal) * needed[signal].clone().count();
    }
    (starts, end + SPARE_FLOATS)
}

/// Appends an operation's weights in the order that shaders/network.wgsl describes.
fn pack(operation: &Operation, packed: &mut Vec<f32>) {
    let per_output = operation.inputs * operation.taps;
    for first in (0..operation.outputs).step_by(CHANNELS_PER_THREAD) {
        let mut push = |values: &[f32], stride: usize| {
            packed.extend(
                (first..first + CHANNELS_PER_THREAD)
                    .map(|output| values.get(output * stride).unwrap_or(&0.0)),
            );
        };
        [&operation.bias, &operation.scale, &operation.shift]
            .into_iter()
            .for_each(|values| push(values, 1));
        (0..per_output).for_each(|index| push(&operation.weights[index..], per_output));
    }
}

/// Drivers and the runtime report some failures by panicking.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(first_line(message.unwrap_or("its driver failed")))
    })
}

fn first_line(error: impl std::fmt::Display) -> String {
    error.to_string().lines().next().unwrap_or_default().to_owned()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Shader {
    entry: &'static str,
    /// `None` for the layer that reads the network's input.
    wiring: Option<Wiring>,
    taps: usize,
}

impl KernelMetadata for Shader {
    fn id(&self) -> KernelId {
        KernelId::new::<Self>().info(*self)
    }

    fn address_type(&self) -> ElemType {
        ElemType::UInt(UIntKind::U32)
    }
}

impl CubeKernel for Shader {
    fn define(&self) -> KernelDefinition {
        let settings = KernelSettings::new(
            CubeDim::new_1d(WORKGROUP as u32).0,
            ExecutionMode::Checked,
            AddressType::U32,
        );
        KernelDefinition { body: Scope::root(settings.clone()), settings, info: Default::default() }
    }

    fn source(&self) -> Option<PrecompiledSource> {
        let wiring = match self.wiring {
            None => "INPUT",
            Some(Wiring::Plain) => "PLAIN",
            Some(Wiring::Pooled) => "POOLED",
            Some(Wiring::Repeated) => "REPEATED",
        };
        let source = format!("const WIRING = {wiring};\nconst TAPS = {}u;\n{SHADER}", self.taps);
        Some(PrecompiledSource { source, entrypoint_name: self.entry.into(), lang: "wgsl" })
    }
}
