//! The window. Each folder is a feature; this root collects commands, routes them, and lays out the
//! panels.

pub mod benchmark;
mod command;
mod dialogs;
mod dynamics;
mod events;
mod export;
mod launch;
mod layout;
mod models;
mod night;
mod nights;
mod routing;
mod scorers;
mod scoring;
mod shell;
mod staging;
#[cfg(test)]
mod tests;
mod traces;

use eframe::egui::{self, Context, ViewportCommand};
use eframe::egui_wgpu::RenderState;

use self::dialogs::Dialog;
use self::export::Exporter;
pub use self::launch::{Launch, run};
use self::models::ModelManager;
use self::nights::OpenNight;
use self::nights::opening::OpeningCommand;
use self::nights::worklist::background::BackgroundStaging;
use self::scorers::ScorerCommand;
use self::shell::actions::Action;
use self::shell::commands::{Commands, Open};
use self::shell::keys::TypeAhead;
use self::shell::priority::{Priority, RightOfWay};
use self::shell::{Shell, UiContext, keys, shaders};
use self::traces::{NightView, TraceViewer};
use crate::command::Command;
use crate::shell::actions::FileAction;

/// The whole state of the window.
struct App {
    shell: Shell,
    viewer: TraceViewer,
    models: ModelManager,
    exports: Exporter,
    ahead: BackgroundStaging,
    night: Option<OpenNight>,
    /// While a recording is being opened: the commands that came meanwhile.
    waiting: Option<Vec<Command>>,
    dialog: Option<Dialog>,
    /// The side panel's tab, while it is open.
    side_tab: Option<usize>,
    type_ahead: TypeAhead,
    has_fitted_screen: bool,
}

impl App {
    fn new(context: &Context, render_state: Option<&RenderState>, launch: Launch) -> Self {
        let Launch { models, catalogue, device, as_recorded, .. } = launch;
        let mut shell = Shell::new(context, launch.data_folder);
        shell.device = render_state.map(|state| state.device.clone());
        let viewer = TraceViewer::new(&mut shell);
        let models = ModelManager::new(models, catalogue, device, !as_recorded, &mut shell);
        shell.name_scorer(launch.scorer);
        let mut app = Self {
            shell,
            viewer,
            models,
            exports: Exporter::default(),
            ahead: BackgroundStaging::default(),
            night: None,
            waiting: None,
            dialog: None,
            side_tab: None,
            type_ahead: TypeAhead::default(),
            has_fitted_screen: false,
        };
        let scorings =
            launch.hypnograms.into_iter().map(|path| ScorerCommand::AddScorer(path).into());
        let open =
            (launch.head_start.map(|opening| OpeningCommand::AwaitEarlyOpening(opening).into()))
                .or(launch.recording.map(|path| Open(path).into()))
                .or(launch.demo.then(|| Action::File(FileAction::Demo).into()));
        app.apply_all(open.into_iter().chain(scorings).collect());
        if let Some(state) = render_state {
            shaders::install(state);
        }
        app
    }

    /// Runs one frame: takes in results and input, draws, and carries out the commands that were
    /// given.
    fn frame(&mut self, ui: &mut egui::Ui) {
        // However low its priority, a new thread gets a first turn, and would take it from this frame.
        let _frame_first = RightOfWay::over(Priority::InView);
        self.fit_screen();
        self.apply_all(self.shell.jobs.take_results());
        self.follow_night();
        self.stage_ahead();
        self.exports.update(&mut self.shell);
        self.type_ahead.hold_back_keys(&self.shell.context, self.dialog.is_some());
        let (before_click, after_click) = self.input();
        self.apply_all(before_click);
        if let Some(OpenNight { night, signals, stages, event_editor, dynamics, .. }) =
            &mut self.night
        {
            event_editor.update(
                night,
                signals,
                stages,
                dynamics::intrusions(dynamics),
                &self.shell,
            );
        }
        if let Some(OpenNight { night, signals, stages, dynamics: Some(view), .. }) =
            &mut self.night
            && let Some(run) = stages.visible_run(night)
        {
            dynamics::update(
                view,
                &NightView { night, signals, is_compact: true },
                run,
                &self.shell,
            );
        }

        self.shell.expire_notices(self.dialog.is_some());
        let mut commands = Commands::default();
        let mut dialog = self.dialog.take();
        let ui_context =
            &UiContext { shell: &self.shell, status_of: &|action| self.status(action) };
        layout::show(ui, self, ui_context, &mut commands);
        if let Some(dialog) = &mut dialog {
            dialog.show(self, ui_context, &mut commands);
        }
        self.dialog = dialog;
        commands.0.extend(after_click);
        if !commands.0.is_empty() {
            self.apply_all(commands.0);
            self.shell.context.request_repaint();
        }
    }

    /// This frame's keys and dropped files: those before a click, and those that must wait until
    /// the panels have handled it, or they would score the epoch that the click leaves.
    fn input(&self) -> (Vec<Command>, Vec<Command>) {
        let context = &self.shell.context;
        let is_typing = !matches!(self.dialog, None | Some(Dialog::Help));
        let keys = if is_typing || context.text_edit_focused() || egui::Popup::is_any_open(context)
        {
            Default::default()
        } else {
            keys::take_keys(context)
        };
        let mut before: Vec<_> = keys.before_click.into_iter().map(Command::from).collect();
        let after = keys.after_click.into_iter().map(Command::from).collect();
        let dropped: Vec<_> = context.input(|input| {
            input.raw.dropped_files.iter().map(|file| file.path().to_owned()).collect()
        });
        if !dropped.is_empty() {
            before.push(OpeningCommand::OpenPaths(dropped).into());
        }
        (before, after)
    }

    /// Takes in what has happened to the open night since the last frame.
    fn follow_night(&mut self) {
        let Some(OpenNight { night, signals, stages, .. }) = &mut self.night else { return };
        night.review.check_disk();
        if let Some(loaded) = stages.update(night) {
            self.models.handle_load_result(loaded, &mut self.shell);
        }
        self.viewer.update(night, signals, &mut self.shell);
        self.apply_follow_ups();
        let is_closing = self.shell.context.input(|input| input.viewport().close_requested());
        if is_closing && !self.opener().may_leave_night() {
            self.shell.context.send_viewport_cmd(ViewportCommand::CancelClose);
        }
    }

    /// Stages the work list's next nights, unless other work needs the processor.
    fn stage_ahead(&mut self) {
        let open = self.night.as_ref();
        let is_busy = self.waiting.is_some()
            || self.models.task_progress().is_some()
            || open.is_some_and(|open| open.stages.is_running());
        let path = open.map(|open| &open.night.recording.path);
        self.ahead.update(path, is_busy, &self.models, &self.shell);
    }

    /// Fills the screen, and enlarges everything on a very large one whose desktop does not.
    fn fit_screen(&mut self) {
        const COMFORTABLE_HEIGHT: f32 = 1080.0;
        if !self.has_fitted_screen
            && let Some(size) = self.shell.context.input(|input| input.viewport().monitor_size)
        {
            self.has_fitted_screen = true;
            self.shell.context.send_viewport_cmd(ViewportCommand::Maximized(true));
            self.shell
                .context
                .set_zoom_factor((size.min_elem() / COMFORTABLE_HEIGHT).floor().max(1.0));
        }
    }
}

impl eframe::App for App {
    /// The plots paint no background of their own, which halves a software renderer's work.
    fn clear_color(&self, visuals: &egui::Visuals) -> [f32; 4] {
        visuals.extreme_bg_color.to_normalized_gamma_f32()
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        self.frame(ui);
    }
}
