//! Times the window's own thread, frame by frame, drawing into a texture.

use std::time::{Duration, Instant};

use anyhow::Context as _;
use eframe::egui::{Context, Event, Key, Modifiers, RawInput, Rect};
use eframe::egui_wgpu::{RenderState, RendererOptions, ScreenDescriptor, WgpuConfiguration};
use eframe::wgpu;
use hypnolens_core::recording::LayoutPreset;
use hypnolens_core::scoring;
use hypnolens_core::scoring::kinds::KINDS;
use hypnolens_core::time::Time;
use hypnolens_formats::review::ReviewItem;
use serde_json::{Value, json};

use super::night::commands::NightCommand;
use super::nights::OpenNight;
use super::shell::actions::{Action, Move, NightAction, StagingAction, TraceAction};
use super::shell::commands::Open;
use super::shell::priority;
use super::{App, Launch};

const SCREEN_PIXELS: [u32; 2] = [1920, 1080];
/// The time between frames, which is how fast a held key repeats.
const FRAME_INTERVAL: Duration = Duration::from_millis(33);
const FRAMES_PER_ZOOM: usize = 60;
/// How many frames page one way before paging turns round.
const FRAMES_PER_DIRECTION: usize = 200;
const EVENT_COUNT: usize = 5000;

/// What one frame cost, in milliseconds.
struct FrameCost {
    clock: f64,
    cpu: f64,
    /// The processor time of all threads, until the next frame.
    all_cpu: f64,
    has_traces: bool,
}

/// A window that has drawn the first page of its recording.
struct Opened {
    window: Window,
    asked_at: Instant,
    first_page_ms: f64,
}

/// The application, drawing into a texture.
struct Window {
    app: App,
    state: RenderState,
    target: wgpu::TextureView,
}

/// The milliseconds from asking for `launch`'s recording to a frame with all its traces.
pub fn first_page(launch: Launch) -> anyhow::Result<Value> {
    Ok(Window::open(launch, LayoutPreset::All)?.first_page_ms.into())
}

/// The seconds from asking for the recording to the first hypnogram of the whole night, to the
/// final stages and bands of that page, and to the end of staging.
pub fn staging(launch: Launch) -> anyhow::Result<Value> {
    let Opened { mut window, asked_at, .. } = Window::open(launch, LayoutPreset::Staging)?;
    let mut hypnogram_seconds = None;
    let mut page_seconds = None;
    loop {
        let open = window.app.night.as_ref().context("the night was closed")?;
        let seconds = asked_at.elapsed().as_secs_f64();
        let is_running = open.stages.is_running();
        if open.night.draft().is_some() || !is_running {
            hypnogram_seconds.get_or_insert(seconds);
        }
        let bands = open.stages.visible_run(&open.night).and_then(|run| run.confidence.first());
        if bands.is_some_and(|bands| bands.columns(open.night.page.times(), 1)[0].is_some()) {
            page_seconds.get_or_insert(seconds);
        }
        if !is_running {
            let page_seconds = page_seconds.context("the night was not staged")?;
            // Leave the night at its last epoch, so that the next run opens it there.
            window.app.apply_all(vec![Action::Night(NightAction::Go(Move::Last)).into()]);
            return Ok(
                json!({ "hypnogram": hypnogram_seconds, "page": page_seconds, "all": seconds }),
            );
        }
        window.frame(None);
    }
}

/// The milliseconds to every trace of a page of five minutes at the end of the night, straight
/// after opening.
pub fn long_page(launch: Launch) -> anyhow::Result<Value> {
    let mut window = Window::open(launch, LayoutPreset::All)?.window;
    let start = Instant::now();
    let zoom = NightCommand::SetPageLength(Time::EPOCH * 10);
    window.app.apply_all(vec![Action::Night(NightAction::Go(Move::Last)).into(), zoom.into()]);
    loop {
        let open = window.app.night.as_ref().context("the night was closed")?;
        let pyramids = open.signals.page_caches[0].pyramids();
        let times = open.night.page.times();
        let are_pyramids_ready =
            (0..open.signals.lanes.len()).all(|lane| pyramids.is_ready_for(lane, &times, 1));
        let before_frame_ms = milliseconds(start);
        let cost = window.frame(None);
        if are_pyramids_ready && cost.has_traces {
            return Ok((before_frame_ms + cost.clock).into());
        }
    }
}

/// Opens `launch`'s recording, pages through it while its model stages it, then at every zoom.
pub fn frames(launch: Launch) -> anyhow::Result<Value> {
    let Opened { mut window, asked_at, .. } = Window::open(launch, LayoutPreset::All)?;
    window.app.apply_all(vec![Action::Staging(StagingAction::CancelStaging).into()]);
    window.page_while(|night| !night.signals.page_caches[0].pyramids().are_built());
    let pyramids = milliseconds(asked_at);

    window.app.apply_all(vec![Action::Staging(StagingAction::StageAgain).into()]);
    let while_staging = window.page_while(|open| open.stages.is_running());
    anyhow::ensure!(
        window.app.night.as_ref().is_some_and(|open| open.stages.has_fast_rates(&open.night)),
        "the night was not staged"
    );

    let paging = window.page_at_each_zoom();
    window.add_events(EVENT_COUNT);
    let with_events = window.page_at_each_zoom();
    Ok(json!({
        "pyramids_ms": pyramids,
        "while_staging_ms": summary(while_staging),
        "paging": paging,
        "paging_with_events": with_events,
    }))
}

impl Window {
    /// Opens `launch`'s recording, and runs frames until its first page is drawn.
    fn open(mut launch: Launch, layout: LayoutPreset) -> anyhow::Result<Opened> {
        priority::lower_pool_priority();
        let recording = launch.recording.take();
        let mut window = Self::new(launch)?;
        window.frame(None);
        let asked_at = Instant::now();
        let mut commands = Vec::new();
        if let Some(path) = recording {
            commands.push(Open(path).into());
        }
        commands.push(Action::Trace(TraceAction::Layout(layout)).into());
        window.app.apply_all(commands);
        loop {
            let before_frame_ms = milliseconds(asked_at);
            let cost = window.frame(None);
            if cost.has_traces {
                return Ok(Opened {
                    window,
                    asked_at,
                    first_page_ms: before_frame_ms + cost.clock,
                });
            }
            let is_open_or_opening = window.app.night.is_some() || window.app.waiting.is_some();
            anyhow::ensure!(is_open_or_opening, "the recording did not open");
        }
    }

    fn new(launch: Launch) -> anyhow::Result<Self> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle());
        let state = pollster::block_on(RenderState::create(
            &WgpuConfiguration::default(),
            &instance,
            None,
            RendererOptions::default(),
        ))?;
        let target = state.device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d {
                width: SCREEN_PIXELS[0],
                height: SCREEN_PIXELS[1],
                depth_or_array_layers: 1,
            },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: state.target_format,
            usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
            view_formats: &[],
        });
        Ok(Self {
            app: App::new(&Context::default(), Some(&state), launch),
            target: target.create_view(&Default::default()),
            state,
        })
    }

    /// Pages forward and back at each page length, and reports the costs of the frames.
    fn page_at_each_zoom(&mut self) -> Vec<Value> {
        let Some(page) = self.app.night.as_ref().map(|open| open.night.page) else {
            return Vec::new();
        };
        let at_zoom = |length| {
            self.app.apply_all(vec![NightCommand::SetPageLength(length).into()]);
            let zooming = self.frame(None);
            let turn = |frame: usize| {
                if frame < FRAMES_PER_ZOOM / 2 { Key::PageDown } else { Key::PageUp }
            };
            let costs = (0..FRAMES_PER_ZOOM).map(|frame| self.frame(Some(turn(frame)))).collect();
            json!({ "page": page.length_name(length), "zooming_cpu_ms": zooming.cpu, "ms": summary(costs) })
        };
        page.lengths().map(at_zoom).collect()
    }

    /// Adds events evenly through the night, of each type and in each lane in turn.
    fn add_events(&mut self, count: usize) {
        let Some(OpenNight { night, signals, .. }) = &mut self.app.night else { return };
        let kinds = KINDS.iter().filter(|kind| kind.shortcut.is_some()).collect::<Vec<_>>();
        let event = |id: usize| {
            let kind = kinds[id % kinds.len()];
            let onset = night.recording.end_time().scaled(id, count);
            let event = scoring::Event::new(onset, kind.min_duration + Time::SECOND, kind.name);
            let lane = &signals.lanes[id % signals.lanes.len()];
            ReviewItem::Event(id, Some(event.in_channel(&lane.channel.label)))
        };
        night.apply_edits((0..count).map(event).collect());
        self.frame(None);
    }

    /// Pages back and forth for as long as `condition` holds.
    fn page_while(&mut self, condition: impl Fn(&OpenNight) -> bool) -> Vec<FrameCost> {
        let mut costs = Vec::new();
        while self.app.night.as_ref().is_some_and(&condition) {
            let is_going_forward = (costs.len() / FRAMES_PER_DIRECTION).is_multiple_of(2);
            let key = if is_going_forward { Key::ArrowRight } else { Key::ArrowLeft };
            costs.push(self.frame(Some(key)));
        }
        costs
    }

    /// Runs a frame, and gives its cost from the key to the finished command buffer. The GPU's own
    /// work is not counted.
    fn frame(&mut self, key: Option<Key>) -> FrameCost {
        let start = Instant::now();
        let before = cpu_time();
        let input = frame_input(key);
        let context = self.app.shell.context.clone();
        let mut output = context.run_ui(input, |ui| self.app.frame(ui));
        let primitives = context.tessellate(output.shapes, 1.0);
        let RenderState { device, queue, renderer, .. } = &self.state;
        let mut renderer = renderer.write();
        for (id, deltas) in output.textures_delta.set.drain() {
            for delta in deltas.iter() {
                renderer.update_texture(device, queue, id, delta);
            }
        }
        let screen = ScreenDescriptor { size_in_pixels: SCREEN_PIXELS, pixels_per_point: 1.0 };
        let mut encoder = device.create_command_encoder(&Default::default());
        renderer.update_buffers(device, queue, &mut encoder, &primitives, &screen);
        let attachment = wgpu::RenderPassColorAttachment {
            view: &self.target,
            depth_slice: None,
            resolve_target: None,
            ops: Default::default(),
        };
        let pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(attachment)],
            ..Default::default()
        });
        renderer.render(&mut pass.forget_lifetime(), &primitives, &screen);
        let commands = encoder.finish();
        let clock = milliseconds(start);
        let cpu = cpu_time().thread_ms - before.thread_ms;

        // The drawing is dropped: a software adapter would take the cores that a GPU leaves free.
        drop(commands);
        queue.submit([]);
        device.poll(wgpu::PollType::wait_indefinitely()).ok();
        std::thread::sleep(FRAME_INTERVAL.saturating_sub(start.elapsed()));
        let has_traces =
            self.app.night.as_ref().is_some_and(|night| night.signals.page_caches[0].was_in_time());
        FrameCost { clock, cpu, all_cpu: cpu_time().process_ms - before.process_ms, has_traces }
    }
}

/// The input of one frame, in which `key` is pressed.
fn frame_input(key: Option<Key>) -> RawInput {
    let [width, height] = SCREEN_PIXELS;
    let key_press = key.map(|key| Event::Key {
        key,
        physical_key: None,
        pressed: true,
        repeat: false,
        modifiers: Modifiers::NONE,
    });
    RawInput {
        screen_rect: Some(Rect::ZERO.with_max_x(width as f32).with_max_y(height as f32)),
        events: key_press.into_iter().collect(),
        ..RawInput::default()
    }
}

fn milliseconds(since: Instant) -> f64 {
    since.elapsed().as_secs_f64() * 1e3
}

/// The processor time used so far.
struct CpuTime {
    thread_ms: f64,
    process_ms: f64,
}

#[cfg(target_os = "linux")]
fn cpu_time() -> CpuTime {
    use rustix::time::{ClockId, clock_gettime};
    let milliseconds = |clock| {
        let time = clock_gettime(clock);
        time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 / 1e6
    };
    CpuTime {
        thread_ms: milliseconds(ClockId::ThreadCPUTime),
        process_ms: milliseconds(ClockId::ProcessCPUTime),
    }
}

#[cfg(not(target_os = "linux"))]
fn cpu_time() -> CpuTime {
    CpuTime { thread_ms: f64::NAN, process_ms: f64::NAN }
}

/// Lists the costs of these frames, and counts those whose traces were not ready.
fn summary(costs: Vec<FrameCost>) -> Value {
    let each = |part: fn(&FrameCost) -> f64| costs.iter().map(part).collect::<Vec<_>>();
    json!({
        "clock": each(|cost| cost.clock),
        "cpu": each(|cost| cost.cpu),
        "all threads": each(|cost| cost.all_cpu),
        "late": costs.iter().filter(|cost| !cost.has_traces).count(),
    })
}
