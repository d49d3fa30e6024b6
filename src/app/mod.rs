//! The window. Panels draw the state and give commands; `apply` is the one place that carries them out.

mod act;
mod actions;
mod adjudication;
mod apply;
mod background;
pub mod benchmark;
mod candidates;
mod command;
mod confidence;
mod dynamics;
mod ensemble;
mod export;
mod files;
mod import;
mod keyboard;
mod keys;
mod lane;
mod marking;
mod models;
mod night;
mod notices;
mod page;
mod pages;
mod panels;
mod picture;
mod queue;
mod shaders;
mod signals;
mod staging;
#[cfg(test)]
mod tests;
mod theme;
mod tracer;
mod worklist;

use std::collections::HashMap;
use std::path::PathBuf;

use eframe::egui::{self, Context, ViewportCommand};
use eframe::egui_wgpu::RenderState;

use self::background::Tasks;
use self::command::{Command, Commands, NightCommand};
use self::export::ExportForm;
use self::models::Models;
use self::night::Night;
use self::notices::{Banner, Level};
use self::staging::Misfit;
use crate::exchange::ReadOptions;
use crate::model::DeviceChoice;
use crate::model::library::Weights;
use crate::model::published::Catalogue;
use crate::montages::Montages;
use crate::recording::Montage;
use crate::settings::Settings;

const TITLE: &str = "hypnolens";

/// What the window starts with.
#[derive(Clone, Default)]
pub struct Launch {
    pub recording: Option<PathBuf>,
    pub hypnograms: Vec<PathBuf>,
    pub scorer: Option<String>,
    pub model: Option<PathBuf>,
    pub device: DeviceChoice,
    /// Leaves drift and hum in what is staged.
    pub as_recorded: bool,
    pub demo: bool,
    pub data_folder: PathBuf,
    pub catalogue: Catalogue,
}

pub fn run(launch: Launch) -> eframe::Result {
    background::share_the_cores();
    let viewport = egui::ViewportBuilder::default()
        .with_app_id(TITLE)
        .with_icon(
            eframe::icon_data::from_png_bytes(include_bytes!("../../assets/icon.png"))
                .unwrap_or_default(),
        )
        .with_inner_size([1280.0, 680.0])
        .with_min_inner_size([900.0, 560.0]);
    let options = eframe::NativeOptions { viewport, dithering: false, ..Default::default() };
    eframe::run_native(
        TITLE,
        options,
        Box::new(|creation| {
            Ok(Box::new(App::new(&creation.egui_ctx, creation.wgpu_render_state.as_ref(), launch)))
        }),
    )
}

enum Dialog {
    Help,
    /// The name as typed so far.
    Scorer(String),
    Export(ExportForm),
    Import(Box<import::ImportForm>),
    /// Whether the published models' terms are accepted.
    Models(bool),
    Montage(Montage),
    Note(String),
    GoTo(String),
    Palette(String),
    /// In per cent.
    ConfirmAbove(u8),
    /// The action that waits for its key.
    Keys(Option<actions::Action>),
    /// The voters whose confusion is shown.
    Consensus([usize; 2]),
    Pairs,
    Nights(Vec<worklist::Listed>),
}

struct App {
    context: Context,
    data_folder: PathBuf,
    settings: Settings,
    scorer: String,
    models: Models,
    device: DeviceChoice,
    as_recorded: bool,
    night: Option<Night>,
    /// While a recording is being opened: the commands that came meanwhile.
    waiting: Option<Vec<Command>>,
    banners: Vec<Banner>,
    dialog: Option<Dialog>,
    tasks: Tasks,
    has_fitted_screen: bool,
    type_ahead: keys::TypeAhead,
    montages: Montages,
    /// What the user has said about scoring files, for when they are read again.
    answers: HashMap<PathBuf, ReadOptions>,
    side_tab: Option<panels::Tab>,
    /// While pages turn by themselves: when the next does, by the window's clock.
    next_turn: Option<f64>,
    page_seconds: f64,
    /// Frames to wait, and where the picture of the window then goes.
    screenshot: Option<(u8, PathBuf)>,
}

impl App {
    fn new(context: &Context, render_state: Option<&RenderState>, launch: Launch) -> Self {
        render_state.inspect(|state| shaders::install(state));
        let mut banners = Vec::new();
        let settings = Settings::load(&launch.data_folder)
            .map_err(|error| banners.push(Banner::error(error)))
            .unwrap_or_default();
        let montages = Montages::load(&launch.data_folder)
            .map_err(|error| banners.push(Banner::error(format!("{error:#}"))))
            .unwrap_or_default();
        keys::Keys::install(&settings.keys, context);
        theme::install(context);
        theme::choose(context, settings.theme);

        let mut models = Models::new(&launch.data_folder, launch.catalogue);
        match launch.model.or(settings.model.clone()).map(|model| models.library.locate(&model)) {
            Some(Ok(weights)) => models.chosen = weights,
            Some(Err(error)) => banners.push(Banner::error(error)),
            None => {}
        }
        let scorer = launch.scorer.or(settings.scorer.clone()).unwrap_or_else(|| {
            let name = ["USER", "USERNAME"]
                .into_iter()
                .find_map(|key| std::env::var(key).ok().filter(|name| !name.is_empty()))
                .unwrap_or("scorer".into());
            let banner = Banner::new(
                Level::Info,
                format!("Your edits are saved under the name \"{name}\"."),
            );
            banners.push(
                banner.offering("Use another name", vec![actions::Action::ChangeScorer.into()]),
            );
            name
        });
        let mut app = Self {
            context: context.clone(),
            data_folder: launch.data_folder,
            settings,
            scorer,
            models,
            device: launch.device,
            as_recorded: launch.as_recorded,
            night: None,
            waiting: None,
            banners,
            dialog: None,
            tasks: Tasks::new(context.clone()),
            has_fitted_screen: false,
            montages,
            answers: HashMap::new(),
            side_tab: None,
            next_turn: None,
            page_seconds: 2.0,
            screenshot: None,
            type_ahead: Default::default(),
        };
        let scorings =
            launch.hypnograms.into_iter().map(|path| NightCommand::LoadScoring(path).into());
        let open = launch
            .recording
            .map(Command::Open)
            .or(launch.demo.then_some(actions::Action::Demo.into()));
        app.apply_all(open.into_iter().chain(scorings).collect());
        app
    }

    fn frame(&mut self, ui: &mut egui::Ui) {
        self.fit_screen();
        self.apply_all(self.tasks.finished());
        self.follow_night();
        self.follow_screenshot();
        self.turn_page();
        self.type_ahead.pace(&self.context, self.dialog.is_some());
        let (before_click, after_click) = self.input();
        self.apply_all(before_click);
        self.follow_dynamics();

        let mut commands = Commands::default();
        panels::show(ui, self, &mut commands);
        if let Some(mut dialog) = self.dialog.take() {
            panels::dialog(ui.ctx(), &mut dialog, self, &mut commands);
            self.dialog = Some(dialog);
        }
        commands.0.extend(after_click);
        if !commands.0.is_empty() {
            self.apply_all(commands.0);
            self.context.request_repaint();
        }
    }

    /// This frame's keys and dropped files: those before a click, and those that must wait until
    /// the panels have handled it, or they would score the epoch that the click leaves.
    fn input(&self) -> (Vec<Command>, Vec<Command>) {
        let context = &self.context;
        let is_typing = !matches!(self.dialog, None | Some(Dialog::Help));
        let keys = if is_typing || context.text_edit_focused() || egui::Popup::is_any_open(context)
        {
            Default::default()
        } else {
            keys::take_keys(context)
        };
        let [mut before, after] =
            keys.map(|actions| actions.into_iter().map(Command::Do).collect::<Vec<_>>());
        let dropped: Vec<_> = context.input(|input| {
            input.raw.dropped_files.iter().map(|file| file.path().to_owned()).collect()
        });
        if !dropped.is_empty() {
            before.push(Command::Take(dropped));
        }
        (before, after)
    }

    fn follow_night(&mut self) {
        let Some(night) = &mut self.night else { return };
        night.review.check_disk();
        match night.follow_staging() {
            Some(Ok(())) => self.remember_model(),
            Some(Err(Misfit::Detector)) => {
                let usual = self
                    .settings
                    .model
                    .as_ref()
                    .and_then(|model| self.models.library.locate(model).ok());
                let usual = usual.filter(|usual| *usual != self.models.chosen).unwrap_or_default();
                let detector = std::mem::replace(&mut self.models.chosen, usual);
                self.models.remember = false;
                self.stage();
                self.add_model(detector);
            }
            Some(Err(Misfit::Unreadable(why))) => {
                (self.models.chosen, self.models.remember) = (Weights::Starter, false);
                self.show(Banner::new(Level::Error, why));
            }
            None => {}
        }
        if self.context.input(|input| input.viewport().close_requested()) && !self.may_leave_night()
        {
            self.context.send_viewport_cmd(ViewportCommand::CancelClose);
        }
    }

    /// Until the night ends, or a key is pressed.
    fn turn_page(&mut self) {
        let (Some(night), Some(due)) = (&mut self.night, self.next_turn.take()) else { return };
        let (now, before) = (self.context.input(|input| input.time), night.page);
        if now >= due {
            night.go(actions::Move::NextPage, false);
        }
        self.next_turn = if now < due {
            Some(due)
        } else {
            (night.page != before).then_some(now + self.page_seconds)
        };
        self.next_turn.inspect(|due| self.context.request_repaint_after_secs((due - now) as f32));
    }

    /// Fills the screen, and enlarges everything on a very large one whose desktop does not.
    fn fit_screen(&mut self) {
        const COMFORTABLE_HEIGHT: f32 = 1080.0;
        if let (false, Some(size)) =
            (self.has_fitted_screen, self.context.input(|input| input.viewport().monitor_size))
        {
            self.has_fitted_screen = true;
            self.context.send_viewport_cmd(ViewportCommand::Maximized(true));
            self.context.set_zoom_factor((size.min_elem() / COMFORTABLE_HEIGHT).floor().max(1.0));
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
