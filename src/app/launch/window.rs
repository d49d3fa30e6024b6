//! The system's window on one back end. The `App` is held outside it, and so outlives a panic in
//! drawing.

use std::cell::{Cell, OnceCell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use eframe::egui::{self, ViewportCommand};
use eframe::egui_wgpu::{WgpuConfiguration, WgpuSetupCreateNew};
use eframe::wgpu::{self, Backend};
use hypnolens_model::library::STARTER_NAME;
use hypnolens_settings::logging;

use super::Launch;
use super::starts::{StartMarker, StartMarkers};
use crate::App;
use crate::night::commands::NightCommand;
use crate::nights::opening::EarlyOpening;
use crate::shell::TITLE;
use crate::shell::notices::Notice;
use crate::shell::priority::{Priority, RightOfWay};

/// When this frame begins, the driver has drawn and shown the earlier ones.
const FIRST_SAFE_FRAME: u64 = 3;
/// A device that is lost again this soon is given up, or the window could open for ever.
const PROBATION: Duration = Duration::from_secs(10);

/// One attempt to run the window. It outlives the event loop, so that the review can be saved
/// after a panic.
pub struct WindowSession<'a> {
    starts: &'a StartMarkers,
    backend: Backend,
    began: Instant,
    /// This start's marker, until the window has drawn.
    start: RefCell<Option<StartMarker>>,
    /// Holds back other work until the window has drawn, since a software renderer needs every
    /// core.
    right_of_way: Cell<Option<RightOfWay>>,
    app: RefCell<Option<App>>,
    /// The queue is kept too, because a device without it no longer reports that it is lost.
    gpu: OnceCell<(wgpu::Device, wgpu::Queue)>,
    is_device_lost: Arc<AtomicBool>,
}

/// How a window came to its end.
pub struct WindowEnding {
    /// Whether every edit is on disk.
    pub is_saved: bool,
    pub is_device_lost: bool,
    /// Whether it failed so soon that the back end is to blame.
    pub is_early: bool,
    /// The launch that would bring the user back to where they were.
    pub next: Launch,
}

impl<'a> WindowSession<'a> {
    pub fn begin(starts: &'a StartMarkers, backend: Backend) -> Self {
        Self {
            starts,
            backend,
            began: Instant::now(),
            start: Some(starts.begin(backend)).into(),
            right_of_way: Some(RightOfWay::over(Priority::InView)).into(),
            app: RefCell::default(),
            gpu: OnceCell::new(),
            is_device_lost: Arc::default(),
        }
    }

    pub fn run(&self, mut launch: Launch, notices: Vec<Notice>) -> eframe::Result {
        launch.head_start =
            launch.recording.clone().filter(|path| !path.is_dir()).map(EarlyOpening::start);
        let icon = eframe::icon_data::from_png_bytes(include_bytes!("../../../assets/icon.png"));
        let viewport = egui::ViewportBuilder::default()
            .with_app_id(TITLE)
            .with_icon(icon.unwrap_or_default())
            .with_inner_size([1280.0, 680.0])
            .with_min_inner_size([900.0, 560.0]);
        let mut setup = WgpuSetupCreateNew::without_display_handle();
        setup.instance_descriptor.backends = self.backend.into();
        let wgpu_options = WgpuConfiguration { wgpu_setup: setup.into(), ..Default::default() };
        let options = eframe::NativeOptions {
            viewport,
            wgpu_options,
            dithering: false,
            ..Default::default()
        };
        let create = |creation: &eframe::CreationContext| {
            let state = creation.wgpu_render_state.as_ref();
            let resume_at = launch.resume_at;
            let is_lost = Arc::clone(&self.is_device_lost);
            let context = creation.egui_ctx.clone();
            if let Some(state) = state {
                self.gpu.get_or_init(|| (state.device.clone(), state.queue.clone()));
                state.device.set_device_lost_callback(move |_, _| {
                    is_lost.store(true, Ordering::Relaxed);
                    context.request_repaint();
                });
            }
            let mut app = App::new(&creation.egui_ctx, state, launch);
            app.shell.dialog_owner =
                creation.winit_window().map(|window| Arc::downgrade(window) as _);
            for notice in notices {
                app.shell.show(notice);
            }
            let back = resume_at
                .map(|epoch| NightCommand::GoToTime { time: epoch.start(), extend: false });
            app.apply_all(back.into_iter().map(Into::into).collect());
            self.app.replace(Some(app));
            Ok(Box::new(self) as Box<dyn eframe::App>)
        };
        eframe::run_native(TITLE, options, Box::new(create))
    }

    /// Saves what can be saved, and releases the review. `has_returned` is false after a panic.
    pub fn end(self, launch: &Launch, has_returned: bool) -> WindowEnding {
        let mut app = self.app.into_inner();
        let start = self.start.into_inner();
        // A device reports that it is lost only when it is polled.
        if let Some((device, _)) = self.gpu.get().filter(|_| !has_returned) {
            let wait = wgpu::PollType::Wait {
                submission_index: None,
                timeout: Some(Duration::from_secs(2)),
            };
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| device.poll(wait))).ok();
        }
        let is_device_lost = self.is_device_lost.load(Ordering::Relaxed);
        let is_relapse =
            is_device_lost && launch.resume_at.is_some() && self.began.elapsed() < PROBATION;
        let is_early = start.is_some() || is_relapse;
        match start {
            Some(start) if has_returned && !is_device_lost => start.cancel(),
            None if is_relapse => drop(self.starts.begin(self.backend)),
            _ => {}
        }
        let open = app.as_mut().and_then(|app| app.night.as_mut());
        let is_saved = open.is_none_or(|open| open.night.ensure_saved());
        let next = match app.as_ref().filter(|app| app.waiting.is_none()) {
            Some(app) => launch_to_resume(app, launch, is_device_lost),
            None => launch.clone(),
        };
        WindowEnding { is_saved, is_device_lost, is_early, next }
    }

    /// The log file is begun only now, so that a start which fails leaves nothing behind.
    fn begin_log(&self) {
        if let Some(app) = self.app.borrow().as_ref() {
            logging::log_to_file(&app.shell.data_folder);
        }
        log::info!(
            "hypnolens {} on {} draws with {}",
            env!("CARGO_PKG_VERSION"),
            std::env::consts::OS,
            self.backend
        );
    }
}

/// The launch that reopens the same night, for the same scorer and with the same models.
fn launch_to_resume(app: &App, original: &Launch, is_device_lost: bool) -> Launch {
    let night = app.night.as_ref().map(|open| &open.night);
    let models =
        app.models.chosen.iter().map(|weights| weights.path().unwrap_or(STARTER_NAME.into()));
    Launch {
        recording: night.map(|night| night.recording.path.clone()),
        // The review remembers its other scorers.
        hypnograms: Vec::new(),
        demo: false,
        scorer: Some(app.shell.scorer.clone()),
        models: models.collect(),
        resume_at: is_device_lost
            .then(|| night.map(|night| night.current_epoch()).unwrap_or_default()),
        ..original.clone()
    }
}

impl eframe::App for &WindowSession<'_> {
    fn clear_color(&self, visuals: &egui::Visuals) -> [f32; 4] {
        self.app.borrow().as_ref().map(|app| app.clear_color(visuals)).unwrap_or_default()
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        if let Some(app) = self.app.borrow_mut().as_mut() {
            app.frame(ui);
        }
        if self.is_device_lost.load(Ordering::Relaxed) {
            // Drawing this frame is likely to panic first, which ends the window as well.
            ui.ctx().send_viewport_cmd(ViewportCommand::Close);
        } else if ui.ctx().cumulative_frame_nr() < FIRST_SAFE_FRAME {
            ui.ctx().request_repaint();
        } else if let Some(start) = self.start.take() {
            self.right_of_way.take();
            start.end();
            self.begin_log();
        }
    }
}
