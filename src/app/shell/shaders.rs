//! Hands pixel columns to the WGSL shaders that draw traces and bands.

use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use eframe::egui::emath::GuiRounding;
use eframe::egui::{Color32, PaintCallbackInfo, Painter, Rect};
use eframe::egui_wgpu::{
    Callback, CallbackResources, CallbackTrait, RenderState, ScreenDescriptor,
};
use eframe::wgpu;
use eframe::wgpu::util::DeviceExt;
use hypnolens_core::scoring::{Probabilities, STAGES, Stage};

use super::theme;

/// A rectangle on whole pixels, which a shader fills.
#[derive(Clone, Copy)]
pub struct ShaderCanvas {
    pub rect: Rect,
    pub columns: usize,
    pub pixels_per_point: f32,
}

/// One pixel column of a trace.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct TraceColumn {
    /// The heights in eighths of a pixel. Small integers halve what goes to the GPU.
    heights: [i16; 4],
    colour: [u8; 4],
}

impl TraceColumn {
    const EMPTY: Self = Self { heights: [0, 0, i16::MAX, i16::MIN], colour: [0; 4] };

    /// `heights` are where the line enters and leaves the column, and its top and bottom there,
    /// in pixels from the canvas's top.
    #[inline]
    pub fn new(heights: [f32; 4], colour: [u8; 4]) -> Self {
        Self { heights: heights.map(|height| (height * 8.0) as i16), colour }
    }
}

/// A pane's traces as the shader takes them, with an empty column before and after each channel.
pub struct TraceColumns {
    width: usize,
    columns: Vec<TraceColumn>,
}

impl TraceColumns {
    pub fn new(width: usize, channels: usize) -> Self {
        Self { width, columns: vec![TraceColumn::EMPTY; channels * (width + 1) + 2] }
    }

    pub fn channels_mut(&mut self) -> impl Iterator<Item = &mut [TraceColumn]> {
        self.columns[1..].chunks_exact_mut(self.width + 1).map(|channel| &mut channel[..self.width])
    }
}

impl ShaderCanvas {
    pub fn new(rect: Rect, pixels_per_point: f32) -> Self {
        let rect = rect.round_to_pixels(pixels_per_point);
        Self {
            rect,
            columns: (rect.width() * pixels_per_point).round().max(1.0) as usize,
            pixels_per_point,
        }
    }

    pub fn paint_traces(self, painter: &Painter, pane: usize, traces: Arc<TraceColumns>) {
        self.paint(painter, Shape::Traces(pane, traces));
    }

    /// Paints each pixel column's stage probabilities as stacked bands. `None` leaves a column
    /// empty.
    pub fn paint_bands(self, painter: &Painter, columns: &[Option<Probabilities>]) {
        let edges = |shares: &Option<Probabilities>| {
            let Some(shares) = shares else { return [-1.0; 4] };
            let mut edge = 0.0;
            std::array::from_fn(|band| {
                edge += shares[Stage::TOP_DOWN[band].index()];
                edge
            })
        };
        self.paint(painter, Shape::Bands(columns.iter().map(edges).collect()));
    }

    fn paint(self, painter: &Painter, shape: Shape) {
        let uniforms = Uniforms {
            size: [self.columns as f32, (self.rect.height() * self.pixels_per_point).round()],
            // The shader looks one column to each side, which limits the width.
            half_width: (0.5 * self.pixels_per_point).min(1.0),
            padding: 0.0,
            colours: Stage::TOP_DOWN.map(theme::stage_colour).map(Color32::to_normalized_gamma_f32),
        };
        if self.rect.is_positive() {
            painter.add(Callback::new_paint_callback(
                self.rect,
                ShaderCall { uniforms, shape, uploaded: OnceLock::new() },
            ));
        }
    }
}

/// The values that are the same for every column. They match `shaders/canvas.wgsl`.
#[repr(C)]
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
struct Uniforms {
    size: [f32; 2],
    half_width: f32,
    padding: f32,
    colours: [[f32; 4]; STAGES],
}

/// What a shader draws.
enum Shape {
    /// The pane's number, and its traces.
    Traces(usize, Arc<TraceColumns>),
    /// The edges between the five bands, for each column.
    Bands(Arc<[[f32; 4]]>),
}

/// One canvas's drawing, which egui calls back to upload and paint.
struct ShaderCall {
    uniforms: Uniforms,
    shape: Shape,
    uploaded: OnceLock<(wgpu::Buffer, wgpu::BindGroup)>,
}

/// The compiled shaders, and what has been uploaded for them.
struct Pipelines {
    traces: wgpu::RenderPipeline,
    bands: wgpu::RenderPipeline,
    /// The traces last uploaded for each pane. Their buffer is reused from frame to frame.
    last_traces: [Option<(Arc<TraceColumns>, wgpu::Buffer)>; 2],
    last_bands: RecentCache<Arc<[[f32; 4]]>, wgpu::Buffer>,
    /// The flag in the key is true for the pipeline of traces.
    bindings: RecentCache<(Uniforms, bool), wgpu::BindGroup>,
}

/// Keeps the values for the last few keys, because most of a frame is the same as the one before.
struct RecentCache<K, V>(Vec<(K, V)>);

impl<K: PartialEq, V: Clone> RecentCache<K, V> {
    const KEPT: usize = 8;

    fn get(&mut self, key: K, make: impl FnOnce() -> V) -> V {
        let known = self.0.iter().position(|(other, _)| *other == key);
        let value = known.map_or_else(make, |index| self.0.remove(index).1);
        self.0.truncate(Self::KEPT - 1);
        self.0.insert(0, (key, value.clone()));
        value
    }
}

/// Compiles the shaders, and hands them to the renderer.
pub fn install(state: &RenderState) {
    let trace_stride = size_of::<TraceColumn>() as u64;
    let before = wgpu::vertex_attr_array![0 => Sint16x4];
    let column = wgpu::vertex_attr_array![1 => Sint16x4, 3 => Unorm8x4];
    let after = wgpu::vertex_attr_array![2 => Sint16x4];
    let pipelines = Pipelines {
        traces: pipeline(
            state,
            include_str!("../../../shaders/traces.wgsl"),
            trace_stride,
            &[&before, &column, &after],
        ),
        bands: pipeline(
            state,
            include_str!("../../../shaders/bands.wgsl"),
            16,
            &[&wgpu::vertex_attr_array![0 => Float32x4]],
        ),
        last_traces: [None, None],
        last_bands: RecentCache(Vec::new()),
        bindings: RecentCache(Vec::new()),
    };
    state.renderer.write().callback_resources.insert(pipelines);
}

fn pipeline(
    state: &RenderState,
    source: &str,
    array_stride: u64,
    buffers: &[&[wgpu::VertexAttribute]],
) -> wgpu::RenderPipeline {
    let source = wgpu::ShaderSource::Wgsl(
        [include_str!("../../../shaders/canvas.wgsl"), source].concat().into(),
    );
    let module =
        state.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
    let layout = |attributes| {
        Some(wgpu::VertexBufferLayout {
            array_stride,
            step_mode: wgpu::VertexStepMode::Instance,
            attributes,
        })
    };
    let buffers: Vec<_> = buffers.iter().copied().map(layout).collect();
    let target = wgpu::ColorTargetState {
        blend: Some(wgpu::BlendState::PREMULTIPLIED_ALPHA_BLENDING),
        ..state.target_format.into()
    };
    state.device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module: &module,
            entry_point: None,
            buffers: &buffers,
            compilation_options: Default::default(),
        },
        fragment: Some(wgpu::FragmentState {
            module: &module,
            entry_point: None,
            targets: &[Some(target)],
            compilation_options: Default::default(),
        }),
        primitive: wgpu::PrimitiveState {
            topology: wgpu::PrimitiveTopology::TriangleStrip,
            ..Default::default()
        },
        depth_stencil: None,
        multisample: Default::default(),
        multiview_mask: None,
        cache: None,
    })
}

impl Pipelines {
    fn for_shape(&self, shape: &Shape) -> &wgpu::RenderPipeline {
        match shape {
            Shape::Traces(..) => &self.traces,
            Shape::Bands(_) => &self.bands,
        }
    }

    fn upload_traces(
        &mut self,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        pane: usize,
        traces: &Arc<TraceColumns>,
    ) -> wgpu::Buffer {
        let bytes: &[u8] = bytemuck::cast_slice(&traces.columns);
        let buffer = match self.last_traces[pane].take() {
            Some((last, buffer)) if Arc::ptr_eq(&last, traces) => buffer,
            Some((_, buffer)) if buffer.size() >= bytes.len() as u64 => {
                queue.write_buffer(&buffer, 0, bytes);
                buffer
            }
            _ => upload(device, bytes, wgpu::BufferUsages::VERTEX | wgpu::BufferUsages::COPY_DST),
        };
        self.last_traces[pane] = Some((Arc::clone(traces), buffer.clone()));
        buffer
    }
}

fn upload(device: &wgpu::Device, contents: &[u8], usage: wgpu::BufferUsages) -> wgpu::Buffer {
    device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: None, contents, usage })
}

impl CallbackTrait for ShaderCall {
    fn prepare(
        &self,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        _: &ScreenDescriptor,
        _: &mut wgpu::CommandEncoder,
        resources: &mut CallbackResources,
    ) -> Vec<wgpu::CommandBuffer> {
        let Some(pipelines) = resources.get_mut::<Pipelines>() else { return Vec::new() };
        let columns = match &self.shape {
            Shape::Traces(pane, traces) => pipelines.upload_traces(device, queue, *pane, traces),
            Shape::Bands(columns) => pipelines.last_bands.get(Arc::clone(columns), || {
                upload(device, bytemuck::cast_slice(columns), wgpu::BufferUsages::VERTEX)
            }),
        };
        let pipeline = pipelines.for_shape(&self.shape).clone();
        let is_traces = matches!(self.shape, Shape::Traces(..));
        let bindings = pipelines.bindings.get((self.uniforms, is_traces), || {
            let uniforms =
                upload(device, bytemuck::bytes_of(&self.uniforms), wgpu::BufferUsages::UNIFORM);
            device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &pipeline.get_bind_group_layout(0),
                entries: &[wgpu::BindGroupEntry {
                    binding: 0,
                    resource: uniforms.as_entire_binding(),
                }],
            })
        });
        self.uploaded.get_or_init(|| (columns, bindings));
        Vec::new()
    }

    fn paint(
        &self,
        _: PaintCallbackInfo,
        pass: &mut wgpu::RenderPass<'static>,
        resources: &CallbackResources,
    ) {
        let (Some(pipelines), Some((buffer, bindings))) =
            (resources.get::<Pipelines>(), self.uploaded.get())
        else {
            return;
        };
        // A trace's column sees its neighbours through the same buffer, bound three times.
        let (buffer_count, instances) = match &self.shape {
            Shape::Traces(_, traces) => (3, traces.columns.len() - 2),
            Shape::Bands(columns) => (1, columns.len()),
        };
        if instances == 0 {
            return;
        }
        pass.set_pipeline(pipelines.for_shape(&self.shape));
        pass.set_bind_group(0, bindings, &[]);
        for view in 0..buffer_count {
            pass.set_vertex_buffer(
                view,
                buffer.slice(u64::from(view) * size_of::<TraceColumn>() as u64..),
            );
        }
        pass.draw(0..4, 0..instances as u32);
    }
}
