//! The host's side of shaders/network.wgsl: its variants, its arguments and its layout of weights.
//! The constants and structs here must match those in the shader.

use bytemuck::{Pod, Zeroable};
use cubecl::ir::{ElemType, UIntKind};
use cubecl::prelude::{
    AddressType, CubeCount, CubeDim, ExecutionMode, KernelDefinition, KernelId, KernelMetadata,
    KernelSettings, Scope,
};
use cubecl::{CubeKernel, PrecompiledSource};

use crate::kernels::graph::FusedConv;
use crate::networks::usleep::Wiring;

const SOURCE: &str = include_str!("../../../../shaders/network.wgsl");
const WORKGROUP_THREADS: usize = 64;
/// The time steps and the output channels that one thread of a block computes.
const BLOCK_STEPS_PER_THREAD: usize = 4;
const BLOCK_CHANNELS_PER_THREAD: usize = 8;
/// The output channels that one thread of the dense layer computes, for one bin.
const DENSE_CHANNELS_PER_THREAD: usize = 4;

/// The place of one of a layer's sources in its buffer, counted in floats.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct SourceRows {
    /// The index of the first sample needed, in the first channel.
    pub start: u32,
    pub stride: u32,
    pub channels: u32,
}

/// The arguments of one dispatch. The shader describes the fields.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct LayerArguments {
    pub sources: [SourceRows; 2],
    pub starts_on_second_copy: u32,
    pub out_start: u32,
    pub outputs: u32,
    pub columns: u32,
    pub night_start: u32,
    pub night_end: u32,
    pub weights_start: u32,
    pub pooling: u32,
}

/// The function of the shader that a dispatch runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EntryPoint {
    Block,
    Dense,
}

impl EntryPoint {
    /// Returns the workgroups that are needed to fill `columns` of `outputs` channels.
    pub fn workgroups(self, columns: usize, outputs: usize) -> CubeCount {
        let (columns_per_thread, channels_per_thread) = match self {
            Self::Block => (BLOCK_STEPS_PER_THREAD, BLOCK_CHANNELS_PER_THREAD),
            Self::Dense => (1, DENSE_CHANNELS_PER_THREAD),
        };
        CubeCount::Static(
            columns.div_ceil(columns_per_thread * WORKGROUP_THREADS) as u32,
            outputs.div_ceil(channels_per_thread) as u32,
            1,
        )
    }
}

/// One variant of the shader. The runtime compiles each variant once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ShaderVariant {
    pub entry_point: EntryPoint,
    /// This is `None` for the layer that reads the network's input.
    pub wiring: Option<Wiring>,
    pub taps: usize,
}

impl KernelMetadata for ShaderVariant {
    fn id(&self) -> KernelId {
        KernelId::new::<Self>().info(*self)
    }

    fn address_type(&self) -> ElemType {
        ElemType::UInt(UIntKind::U32)
    }
}

impl CubeKernel for ShaderVariant {
    fn define(&self) -> KernelDefinition {
        let settings = KernelSettings::new(
            CubeDim::new_1d(WORKGROUP_THREADS as u32).0,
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
        let entry_point = match self.entry_point {
            EntryPoint::Block => "block",
            EntryPoint::Dense => "dense",
        };
        let source = format!("const WIRING = {wiring};\nconst TAPS = {}u;\n{SOURCE}", self.taps);
        Some(PrecompiledSource { source, entrypoint_name: entry_point.into(), lang: "wgsl" })
    }
}

/// Appends a layer's parameters to `packed` in the order that the shader reads them. For each
/// group of eight outputs, these are the biases, scales, shifts, and `[input][tap]` weights.
pub fn pack_weights(conv: &FusedConv, packed: &mut Vec<f32>) {
    let weights_per_output = conv.inputs * conv.taps;
    for first_output in (0..conv.outputs).step_by(BLOCK_CHANNELS_PER_THREAD) {
        // The last group is filled up with zeros.
        let mut push_group = |values: &[f32], stride: usize| {
            let outputs = first_output..first_output + BLOCK_CHANNELS_PER_THREAD;
            packed.extend(outputs.map(|output| values.get(output * stride).unwrap_or(&0.0)));
        };
        push_group(&conv.bias, 1);
        push_group(&conv.scale, 1);
        push_group(&conv.shift, 1);
        for index in 0..weights_per_output {
            push_group(&conv.weights[index..], weights_per_output);
        }
    }
}
