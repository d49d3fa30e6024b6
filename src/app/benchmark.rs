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
use super::shell::actions::{Action, Move};
use super::shell::commands::Open;
use super::shell::priority;
use super::{App, Launch};
use crate::shell::actions::{NightAction, StagingAction, TraceAction};

const SCREEN: [u32; 2] = [1920, 1080];
/// The time between frames, which is how fast a held key repeats.
const FRAME: Duration = Duration::from_millis(33);
const FRAMES_PER_ZOOM: usize = 60;
const EVENTS: usize = 5000;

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

/// The seconds from asking for the recording to the first hypnogram of the whole night, to the final stages and
/// bands of that page, and to the end of staging.
pub fn staging(launch: Launch) -> anyhow::Result<Value> {
    let Opened { mut window, asked_at: opening, .. } = Window::open(launch, LayoutPreset::Staging)?;
    let (mut hypnogram, mut page) = (None, None);
    loop {
        let open = window.app.night.as_ref().context("the night was closed")?;
        let (seconds, is_running) = (opening.elapsed().as_secs_f64(), open.stages.is_running());
        if open.night.draft().is_some() || !is_running {
            hypnogram.get_or_insert(seconds);
        }
        let bands = open.stages.visible_run(&open.night).and_then(|run| run.confidence.first());
        if bands.is_some_and(|bands| bands.columns(open.night.page.times(), 1)[0].is_some()) {
            page.get_or_insert(seconds);
        }
        if !is_running {
            let page = page.context("the night was not staged")?;
            // The next opening is of a night that has been left late.
            window.app.apply_all(vec![Action::Night(NightAction::Go(Move::Last)).into()]);
            return Ok(json!({ "hypnogram": hypnogram, "page": page, "all": seconds }));
        }
        window.frame(None);
    }
}

/// The milliseconds to every trace of a page of five minutes at the end of the night, straight after opening.
pub fn long_page(launch: Launch) -> anyhow::Result<Value> {
    let mut window = Window::open(launch, LayoutPreset::All)?.window;
    let (start, zoom) = (Instant::now(), NightCommand::SetPageLength(Time::EPOCH * 10));
    window.app.apply_all(vec![Action::Night(NightAction::Go(Move::Last)).into(), zoom.into()]);
    loop {
        let open = window.app.night.as_ref().context("the night was closed")?;
        let (pyramids, times) = (open.signals.page_caches[0].pyramids(), open.night.page.times());
        let is_served =
            (0..open.signals.lanes.len()).all(|lane| pyramids.is_ready_for(lane, &times, 1));
        let (before, cost) = (milliseconds(start), window.frame(None));
        if is_served && cost.has_traces {
            return Ok((before + cost.clock).into());
        }
    }
}

/// Opens `launch`'s recording, pages through it while its model stages it, then at every zoom.
pub fn frames(launch: Launch) -> anyhow::Result<Value> {
    let Opened { mut window, asked_at: opening, .. } = Window::open(launch, LayoutPreset::All)?;
    window.app.apply_all(vec![Action::Staging(StagingAction::CancelStaging).into()]);
    window.page_while(|night| !night.signals.page_caches[0].pyramids().are_built());
    let pyramids = milliseconds(opening);

    window.app.apply_all(vec![Action::Staging(StagingAction::StageAgain).into()]);
    let while_staging = window.page_while(|open| open.stages.is_running());
    anyhow::ensure!(
        window.app.night.as_ref().is_some_and(|open| open.stages.has_fast_rates(&open.night)),
        "the night was not staged"
    );

    let paging = window.page_at_each_zoom();
    window.add_events(EVENTS);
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
        let (opening, open) = (Instant::now(), recording.map(|path| Open(path).into()));
        window.app.apply_all(
            open.into_iter().chain([Action::Trace(TraceAction::Layout(layout)).into()]).collect(),
        );
        loop {
            let (before, cost) = (milliseconds(opening), window.frame(None));
            if cost.has_traces {
                return Ok(Opened {
                    window,
                    asked_at: opening,
                    first_page_ms: before + cost.clock,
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
            size: wgpu::Extent3d { width: SCREEN[0], height: SCREEN[1], depth_or_array_layers: 1 },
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
            let times = (0..FRAMES_PER_ZOOM).map(|frame| self.frame(Some(turn(frame)))).collect();
            json!({ "page": page.length_name(length), "zooming_cpu_ms": zooming.cpu, "ms": summary(times) })
        };
        page.lengths().map(at_zoom).collect()
    }

    /// Adds events evenly through the night, of each type and in each lane in turn.
    fn add_events(&mut self, count: usize) {
        let Some(OpenNight { night, signals, .. }) = &mut self.app.night else { return };
        let kinds = KINDS.iter().filter(|kind| kind.shortcut.is_some()).collect::<Vec<_>>();
        let event = |id: usize| {
            let (kind, onset) = (kinds[id % kinds.len()], night.recording.span().scaled(id, count));
            let event = scoring::Event::new(onset, kind.min_duration + Time::SECOND, kind.name);
            ReviewItem::Event(
                id,
                Some(event.in_channel(&signals.lanes[id % signals.lanes.len()].channel.label)),
            )
        };
        night.apply_edits((0..count).map(event).collect());
        self.frame(None);
    }

    /// Pages back and forth for as long as `condition` holds.
    fn page_while(&mut self, condition: impl Fn(&OpenNight) -> bool) -> Vec<FrameCost> {
        let mut times = Vec::new();
        while self.app.night.as_ref().is_some_and(&condition) {
            times.push(self.frame(Some(if times.len() % 400 < 200 {
                Key::ArrowRight
            } else {
                Key::ArrowLeft
            })));
        }
        times
    }

    /// Runs a frame, and gives its cost from the key to the finished command buffer. The GPU's own work is not counted.
    fn frame(&mut self, key: Option<Key>) -> FrameCost {
        let start = Instant::now();
        let before = cpu_time();
        let input = RawInput {
            screen_rect: Some(Rect::ZERO.with_max_x(SCREEN[0] as f32).with_max_y(SCREEN[1] as f32)),
            events: key
                .map(|key| Event::Key {
                    key,
                    physical_key: None,
                    pressed: true,
                    repeat: false,
                    modifiers: Modifiers::NONE,
                })
                .into_iter()
                .collect(),
            ..RawInput::default()
        };
        let context = self.app.shell.context.clone();
        let mut output = context.run_ui(input, |ui| self.app.frame(ui));
        let jobs = context.tessellate(output.shapes, 1.0);
        let RenderState { device, queue, renderer, .. } = &self.state;
        let mut renderer = renderer.write();
        for (id, deltas) in output.textures_delta.set.drain() {
            deltas.iter().for_each(|delta| renderer.update_texture(device, queue, id, delta));
        }
        let screen = ScreenDescriptor { size_in_pixels: SCREEN, pixels_per_point: 1.0 };
        let mut encoder = device.create_command_encoder(&Default::default());
        renderer.update_buffers(device, queue, &mut encoder, &jobs, &screen);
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
        renderer.render(&mut pass.forget_lifetime(), &jobs, &screen);
        let commands = encoder.finish();
        let (clock, cpu) = (milliseconds(start), cpu_time().thread_ms - before.thread_ms);

        // The drawing is dropped: a software adapter would take the cores that a GPU leaves free.
        drop(commands);
        queue.submit([]);
        device.poll(wgpu::PollType::wait_indefinitely()).ok();
        std::thread::sleep(FRAME.saturating_sub(start.elapsed()));
        let has_traces =
            self.app.night.as_ref().is_some_and(|night| night.signals.page_caches[0].was_in_time());
        FrameCost { clock, cpu, all_cpu: cpu_time().process_ms - before.process_ms, has_traces }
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

fn summary(costs: Vec<FrameCost>) -> Value {
    let each = |part: fn(&FrameCost) -> f64| costs.iter().map(part).collect::<Vec<_>>();
    json!({
        "clock": each(|cost| cost.clock),
        "cpu": each(|cost| cost.cpu),
        "all threads": each(|cost| cost.all_cpu),
        "late": costs.iter().filter(|cost| !cost.has_traces).count(),
    })
}
