//! The window's layout: it places the bars, the side panels and the page of traces.

use eframe::egui::{
    Align, Button, CentralPanel, Frame, Layout, Margin, Panel, Rect, ScrollArea, Ui, UiBuilder,
};
use hypnolens_core::recording::WindowPart;
use hypnolens_model::ArousalDetection;
use hypnolens_model::library::STARTER_NAME;

use super::events::proposals;
use super::night::saving;
use super::nights::OpenNight;
use super::shell::actions::{Action, ScorerAction, Tool, TraceAction, WindowAction};
use super::shell::commands::Commands;
use super::shell::theme::Palette;
use super::shell::widgets::{MARGIN, action_button};
use super::shell::{UiContext, cards, menus, theme};
use super::staging::bands::BandsSize;
use super::traces::overview;
use super::traces::pane::{PaneInset, PaneSurface};
use super::{App, dynamics, events, models, nights, scorers, scoring, staging, traces};

/// A tab of the side panel.
#[derive(Clone, Copy)]
enum SideTab {
    Epoch,
    EventList,
    Spectrum,
    Statistics,
    Montage,
}

impl SideTab {
    fn label(self) -> &'static str {
        match self {
            Self::Epoch => "Epoch",
            Self::EventList => "Event list",
            Self::Spectrum => "Spectrum",
            Self::Statistics => "Statistics",
            Self::Montage => "Montage",
        }
    }
}

/// The side panel's tabs, from left to right.
const TABS: [SideTab; 5] =
    [SideTab::Epoch, SideTab::EventList, SideTab::Spectrum, SideTab::Statistics, SideTab::Montage];

/// The index of the montage editor in [`TABS`].
pub const MONTAGE_TAB: usize = TABS.len() - 1;

/// A command that opens the side panel on one of the [`TABS`].
pub struct ShowTab {
    pub index: usize,
}

/// Draws the whole window, except for dialogs.
pub fn show(ui: &mut Ui, app: &App, ui_context: &UiContext, commands: &mut Commands) {
    let bar = bar_frame(ui);
    let window_height = ui.available_height();

    Panel::top("menus").frame(bar).show(ui, |ui| menu_bar(ui, app, ui_context, commands));
    let save_failures = app.night.as_ref().map(|open| saving::failure_cards(&open.night));
    cards::show(ui_context, save_failures.unwrap_or_default(), commands);
    let thin_bar = bar.inner_margin(Margin::symmetric(MARGIN as i8, 0));
    Panel::bottom("status")
        .frame(thin_bar)
        .show(ui, |ui| status_line(ui, ui_context, app.night.as_ref(), commands));
    if let Some(progress) = app.models.task_progress() {
        Panel::bottom("progress")
            .frame(thin_bar)
            .show(ui, |ui| models::panels::task_progress_bar(ui, progress, commands));
    }
    if let Some(open) = &app.night {
        night_panels(ui, ui_context, app, open, window_height, commands);
    } else {
        let model = &app.models.chosen;
        let is_opening = app.waiting.is_some();
        CentralPanel::no_frame()
            .show(ui, |ui| nights::start::show(ui, ui_context, model, is_opening, commands));
    }
}

/// The background and margins of the bars and side panels.
fn bar_frame(ui: &Ui) -> Frame {
    Frame::new().fill(Palette::current(ui).chrome).inner_margin(Margin::symmetric(MARGIN as i8, 2))
}

/// Draws the parts of the window that show the open night.
fn night_panels(
    ui: &mut Ui,
    ui_context: &UiContext,
    app: &App,
    open: &OpenNight,
    window_height: f32,
    commands: &mut Commands,
) {
    let bar = bar_frame(ui);
    let night = &open.shown();
    let event_editor = &open.event_editor;
    banners(ui, ui_context, open, commands);
    let overview_rect = overview_panel(ui, ui_context, open, window_height, commands);
    Panel::top("toolbar").frame(bar).show(ui, |ui| toolbar(ui, ui_context, open, commands));
    if let Some(tab) = app.side_tab {
        let side = Panel::right("side").frame(bar).default_size(390.0).size_range(390.0..=640.0);
        side.show(ui, |ui| side_panel(ui, ui_context, app, open, tab, commands));
    }
    if let Some((view, run)) = open.visible_dynamics() {
        let side = Panel::right("plots").frame(bar).default_size(410.0).size_range(410.0..=700.0);
        side.show(ui, |ui| {
            dynamics::panels::show_plots(ui, ui_context, night, run, event_editor, view, commands)
        });
    }
    CentralPanel::no_frame().show(ui, |ui| page(ui, ui_context, open, window_height, commands));
    if let Some(rect) = overview_rect {
        overview::show_divider(ui, rect, night, commands);
    }
}

/// Draws the overview of the whole night, unless it is hidden, and returns where it is.
fn overview_panel(
    ui: &mut Ui,
    ui_context: &UiContext,
    open: &OpenNight,
    window_height: f32,
    commands: &mut Commands,
) -> Option<Rect> {
    if open.signals.layout().hidden.contains(&WindowPart::Overview) {
        return None;
    }
    let night = &open.shown();
    let height = overview::height(night, window_height);
    let panel = Panel::top("overview").frame(Frame::NONE).exact_size(height);
    Some(panel.show(ui, |ui| overview::show(ui, ui_context, night, commands)).response.rect)
}

/// Draws the traces, with the model's output under the EEG and the events on top.
fn page(
    ui: &mut Ui,
    ui_context: &UiContext,
    open: &OpenNight,
    window_height: f32,
    commands: &mut Commands,
) {
    let night = &open.shown();
    let event_editor = &open.event_editor;
    let palette = Palette::current(ui);
    let model_output = ModelOutput::new(open, window_height);
    let draw_inset = |ui: &mut Ui, pointer_x, commands: &mut Commands| {
        model_output.show(ui, ui_context, pointer_x, commands)
    };
    let draw_events = |surface: &PaneSurface, commands: &mut Commands| {
        events::overlay::show(surface, ui_context, night, event_editor, palette, commands)
    };
    let height = model_output.height();
    let inset = PaneInset { part: model_output.resizable_part(), height, draw: &draw_inset };
    traces::panes::show(
        ui,
        ui_context,
        night,
        (height > 0.0).then_some(inset),
        &draw_events,
        commands,
    );
}

/// What is drawn directly under the EEG: the strips of the dynamics view while that is open, and
/// otherwise the confidence bands and the arousal model's band.
struct ModelOutput<'a> {
    open: &'a OpenNight,
    window_height: f32,
    bands: Option<BandsSize>,
    arousals: Option<&'a ArousalDetection>,
}

impl<'a> ModelOutput<'a> {
    fn new(open: &'a OpenNight, window_height: f32) -> Self {
        let bands =
            staging::bands::size(&open.night, &open.stages, open.signals.layout(), window_height);
        let is_blind = open.night.review.state().is_blind;
        let arousals = open.event_editor.proposer.network_arousals.as_ref().filter(|_| !is_blind);
        Self { open, window_height, bands, arousals }
    }

    fn height(&self) -> f32 {
        if self.open.visible_dynamics().is_some() {
            let chosen_share = self.open.signals.layout().sizes.get(&WindowPart::Strips);
            return chosen_share.map_or(0.25, |share| share.clamp(0.15, 0.5)) * self.window_height;
        }
        self.bands.map_or(0.0, |bands| bands.height) + self.arousal_band_height()
    }

    fn arousal_band_height(&self) -> f32 {
        if self.arousals.is_some() { proposals::AROUSAL_BAND_HEIGHT } else { 0.0 }
    }

    /// The part of the window that the divider resizes, or `None` if the height is fixed.
    fn resizable_part(&self) -> Option<WindowPart> {
        if self.open.visible_dynamics().is_some() {
            Some(WindowPart::Strips)
        } else if self.arousals.is_none() && self.bands.is_some_and(|bands| bands.is_resizable) {
            Some(WindowPart::Bands)
        } else {
            None
        }
    }

    fn show(
        &self,
        ui: &mut Ui,
        ui_context: &UiContext,
        pointer_x: Option<f32>,
        commands: &mut Commands,
    ) {
        let night = &self.open.shown();
        if let Some((view, _)) = self.open.visible_dynamics() {
            dynamics::panels::show_strips(ui, ui_context, night, view, commands);
            return;
        }
        let area = ui.max_rect();
        let (upper, lower) = area.split_top_bottom_at_y(area.bottom() - self.arousal_band_height());
        if self.bands.is_some() {
            let ui = &mut ui.new_child(UiBuilder::new().max_rect(upper));
            staging::bands::show(ui, ui_context, night, &self.open.stages, pointer_x, commands);
        }
        if let Some(arousals) = self.arousals {
            let ui = &mut ui.new_child(UiBuilder::new().max_rect(lower));
            proposals::arousal_band(ui, ui_context, night, arousals, commands);
        }
    }
}

/// Draws the menus, with the items that features add after some of the actions.
fn menu_bar(ui: &mut Ui, app: &App, ui_context: &UiContext, commands: &mut Commands) {
    let night = app.night.as_ref().map(|open| &open.night);
    let extra_items = |ui: &mut Ui, action, commands: &mut Commands| match (action, night) {
        (Action::Scorer(ScorerAction::AddScorer), Some(night))
            if !night.scorers.others.is_empty() =>
        {
            scorers::consensus::scorer_menu_items(ui, ui_context, night, commands)
        }
        (Action::Trace(TraceAction::AutoPage), _) => app.viewer.paging_speed_menu(ui, commands),
        _ => {}
    };
    let layout_buttons = |ui: &mut Ui, commands: &mut Commands| {
        if night.is_some() {
            traces::choices::layout_buttons(ui, ui_context, commands);
        }
    };
    menus::show(
        ui,
        ui_context,
        night.map(|night| &*night.recording),
        &extra_items,
        layout_buttons,
        commands,
    );
}

/// Draws the bar above the traces: the epoch, the stage buttons, the tools and the page length.
fn toolbar(ui: &mut Ui, ui_context: &UiContext, open: &OpenNight, commands: &mut Commands) {
    let night = &open.shown();
    ui.horizontal(|ui| {
        scoring::panels::epoch_position(ui, night);
        scoring::panels::stage_buttons(ui, ui_context, night, commands);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            for (action, label) in [
                (Action::Window(WindowAction::SidePanel), "Panel"),
                (Action::Window(WindowAction::Montage), "Montage"),
            ] {
                let button = Button::new(label).selected(ui_context.status(action).is_on);
                action_button(ui, ui_context, action, button, commands);
            }
            traces::choices::page_length_dropdown(ui, night, commands);
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add_space(8.0);
                events::tools::show(ui, ui_context, night, &open.event_editor, commands);
                if open.event_editor.tool == Tool::Slide {
                    let queue = scoring::review_queue(night, &open.signals, &open.stages);
                    scoring::panels::epoch_summary(ui, night, &open.queue_navigator, &queue);
                }
            });
        });
    });
}

/// Draws the line at the bottom: the progress of staging and review, and the state of saving.
fn status_line(
    ui: &mut Ui,
    ui_context: &UiContext,
    open: Option<&OpenNight>,
    commands: &mut Commands,
) {
    ui.horizontal(|ui| {
        ui.style_mut().override_font_id = Some(theme::MEDIUM);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let Some(open) = open else { return cards::history_button(ui, ui_context, commands) };
            let night = &open.shown();
            saving::show_status(ui, ui_context, night);
            ui.separator();
            scoring::panels::review_progress(ui, night);
            ui.separator();
            cards::history_button(ui, ui_context, commands);
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                staging::status::show_progress(ui, night, &open.stages, commands);
                staging::status::show_notes(ui, night, &open.stages);
            });
        });
    });
}

/// Draws a banner at the bottom for each lasting state, such as read only. The banner about the
/// starter model shows only if there is no other.
fn banners(ui: &mut Ui, ui_context: &UiContext, open: &OpenNight, commands: &mut Commands) {
    let night = &open.night;
    let states = [
        ("read only", saving::read_only_line(night)),
        ("signed off", scoring::signing::signed_off_banner(night)),
        ("adjudicating", scorers::adjudication::adjudication_banner(ui, night)),
    ];
    let may_show_starter =
        states.iter().all(|(_, card)| card.is_none()) && !ui_context.settings.hide_starter_line;
    let loaded = open.stages.run.as_ref().and_then(|run| run.loaded_models.as_ref());
    let starter = match loaded.map(|loaded| loaded.cards.as_slice()) {
        Some([card]) if card.name == STARTER_NAME && may_show_starter => {
            Some(models::panels::starter_banner(card))
        }
        _ => None,
    };
    for (name, card) in states.into_iter().chain([("starter", starter)]) {
        if let Some(card) = card {
            card.show_as_line(ui, name, ui_context, commands);
        }
    }
}

/// Draws the row of tabs, and under it the one at index `selected`.
fn side_panel(
    ui: &mut Ui,
    ui_context: &UiContext,
    app: &App,
    open: &OpenNight,
    selected: usize,
    commands: &mut Commands,
) {
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        for (index, tab) in TABS.iter().enumerate() {
            if ui.selectable_label(selected == index, tab.label()).clicked() {
                commands.give(ShowTab { index });
            }
        }
    });
    let night = &open.shown();
    ui.push_id(selected, |ui| match TABS[selected] {
        SideTab::Epoch => {
            scrolling(ui, |ui| scoring::panels::epoch_tab(ui, ui_context, &open.night, commands))
        }
        SideTab::EventList => {
            events::list::show(ui, ui_context, night, &open.event_editor, commands)
        }
        SideTab::Spectrum => traces::spectrum::show(ui, night),
        SideTab::Statistics => scrolling(ui, |ui| {
            scoring::statistics::show(ui, ui_context, night, &open.event_editor, commands)
        }),
        SideTab::Montage => {
            traces::editor::show(ui, ui_context, &app.viewer.montages, night, commands)
        }
    });
}

fn scrolling(ui: &mut Ui, add_contents: impl FnOnce(&mut Ui)) {
    ScrollArea::vertical().auto_shrink(false).show(ui, add_contents);
}
