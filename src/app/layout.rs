//! Where each feature's panels lie in the window.

use eframe::egui::{
    Align, Button, CentralPanel, Frame, Layout, Margin, Panel, ScrollArea, Ui, UiBuilder,
};
use hypnolens_core::recording::WindowPart;
use hypnolens_model::library::STARTER_NAME;

use super::events::proposals;
use super::night::saving;
use super::nights::OpenNight;
use super::shell::actions::{Action, Tool};
use super::shell::commands::Commands;
use super::shell::theme::Palette;
use super::shell::widgets::{MARGIN, action_button};
use super::shell::{UiContext, cards, menus, theme};
use super::traces::overview;
use super::traces::pane::{PaneInset, PaneSurface};
use super::{App, dynamics, events, models, nights, scorers, scoring, staging, traces};
use crate::shell::actions::{ScorerAction, TraceAction, WindowAction};

type DrawTab = fn(&mut Ui, &UiContext, &App, &OpenNight, &mut Commands);

/// The side panel's tabs: each one's name, and what draws it.
#[rustfmt::skip]
const TABS: &[(&str, DrawTab)] = &[
    ("Epoch", |ui, ui_context, _, open, commands| scrolling(ui, |ui| scoring::panels::epoch_tab(ui, ui_context, &open.night, commands))),
    ("Event list", |ui, ui_context, _, open, commands| events::list::show(ui, ui_context, &open.shown(), &open.event_editor, commands)),
    ("Spectrum", |ui, _, _, open, _| traces::spectrum::show(ui, &open.shown())),
    ("Statistics", |ui, ui_context, _, open, commands| scrolling(ui, |ui| scoring::statistics::show(ui, ui_context, &open.shown(), &open.event_editor, commands))),
    ("Montage", |ui, ui_context, app, open, commands| traces::editor::show(ui, ui_context, &app.viewer.montages, &open.shown(), commands)),
];

pub const MONTAGE_TAB: usize = TABS.len() - 1;

/// Opens the side panel on one of the [`TABS`].
pub struct ShowTab {
    pub index: usize,
}

/// Draws the whole window, except for dialogs.
pub fn show(ui: &mut Ui, app: &App, ui_context: &UiContext, commands: &mut Commands) {
    let bar = Frame::new()
        .fill(Palette::current(ui).chrome)
        .inner_margin(Margin::symmetric(MARGIN as i8, 2));
    let height = ui.available_height();

    Panel::top("menus").frame(bar).show(ui, |ui| menu_bar(ui, app, ui_context, commands));
    let faults = app.night.as_ref().map(|open| saving::failure_cards(&open.night));
    cards::show(ui_context, faults.unwrap_or_default(), commands);
    let thin_bar = bar.inner_margin(Margin::symmetric(MARGIN as i8, 0));
    Panel::bottom("status")
        .frame(thin_bar)
        .show(ui, |ui| status_line(ui, ui_context, app.night.as_ref(), commands));
    if let Some(progress) = app.models.task_progress() {
        Panel::bottom("progress")
            .frame(thin_bar)
            .show(ui, |ui| models::panels::task_progress_bar(ui, progress, commands));
    }
    let Some(open) = &app.night else {
        let model = &app.models.chosen;
        let is_opening = app.waiting.is_some();
        CentralPanel::no_frame()
            .show(ui, |ui| nights::start::show(ui, ui_context, model, is_opening, commands));
        return;
    };
    let night = &open.shown();
    let marking = &open.event_editor;
    state_lines(ui, ui_context, open, commands);
    let overview = (!open.signals.layout().hidden.contains(&WindowPart::Overview)).then(|| {
        let panel =
            Panel::top("overview").frame(Frame::NONE).exact_size(overview::height(night, height));
        panel.show(ui, |ui| overview::show(ui, ui_context, night, commands)).response.rect
    });
    Panel::top("toolbar").frame(bar).show(ui, |ui| toolbar(ui, ui_context, open, commands));
    if let Some(tab) = app.side_tab {
        let side = Panel::right("side").frame(bar).default_size(390.0).size_range(390.0..=640.0);
        side.show(ui, |ui| side_panel(ui, ui_context, app, open, tab, commands));
    }
    if let Some((view, run)) = open.visible_dynamics() {
        let side = Panel::right("plots").frame(bar).default_size(410.0).size_range(410.0..=700.0);
        side.show(ui, |ui| {
            dynamics::panels::show_plots(ui, ui_context, night, run, marking, view, commands)
        });
    }
    CentralPanel::no_frame().show(ui, |ui| page(ui, ui_context, open, height, commands));
    if let Some(rect) = overview {
        overview::show_divider(ui, rect, night, commands);
    }
}

/// The traces, with the model's output under the EEG and the events over all.
fn page(
    ui: &mut Ui,
    ui_context: &UiContext,
    open: &OpenNight,
    window_height: f32,
    commands: &mut Commands,
) {
    let night = &open.shown();
    let marking = &open.event_editor;
    let layout = open.signals.layout();
    let palette = Palette::current(ui);
    let detection =
        marking.proposer.network_arousals.as_ref().filter(|_| !night.review.state().is_blind);
    let bands = staging::bands::height(night, &open.stages, layout, window_height);
    let arousal_band = detection.map_or(0.0, |_| proposals::AROUSAL_BAND_HEIGHT);
    let (part, height) = match (open.visible_dynamics(), bands) {
        (Some(_), _) => {
            let share =
                layout.sizes.get(&WindowPart::Strips).map_or(0.25, |share| share.clamp(0.15, 0.5));
            (Some(WindowPart::Strips), share * window_height)
        }
        (None, Some((height, is_resizable))) => (
            Some(WindowPart::Bands).filter(|_| is_resizable && arousal_band == 0.0),
            height + arousal_band,
        ),
        (None, None) => (None, arousal_band),
    };
    let draw = |ui: &mut Ui, pointer, commands: &mut Commands| {
        if let Some((view, _)) = open.visible_dynamics() {
            return dynamics::panels::show_strips(ui, ui_context, night, view, commands);
        }
        let (upper, lower) =
            ui.max_rect().split_top_bottom_at_y(ui.max_rect().bottom() - arousal_band);
        let mut within = |rect| ui.new_child(UiBuilder::new().max_rect(rect));
        if bands.is_some() {
            staging::bands::show(
                &mut within(upper),
                ui_context,
                night,
                &open.stages,
                pointer,
                commands,
            );
        }
        if let Some(detection) = detection {
            proposals::arousal_band(&mut within(lower), ui_context, night, detection, commands);
        }
    };
    let overlay = |surface: &PaneSurface, commands: &mut Commands| {
        events::overlay::show(surface, ui_context, night, marking, palette, commands)
    };
    let inset = (height > 0.0).then_some(PaneInset { part, height, draw: &draw });
    traces::panes::show(ui, ui_context, night, inset, &overlay, commands);
}

fn menu_bar(ui: &mut Ui, app: &App, ui_context: &UiContext, commands: &mut Commands) {
    let night = app.night.as_ref().map(|open| &open.night);
    let extras = |ui: &mut Ui, action, commands: &mut Commands| match (action, night) {
        (Action::Scorer(ScorerAction::AddScorer), Some(night))
            if !night.scorers.others.is_empty() =>
        {
            scorers::consensus::scorer_menu_items(ui, ui_context, night, commands)
        }
        (Action::Trace(TraceAction::AutoPage), _) => app.viewer.paging_speed_menu(ui, commands),
        _ => {}
    };
    let layouts = |ui: &mut Ui, commands: &mut Commands| {
        if night.is_some() {
            traces::choices::layout_buttons(ui, ui_context, commands);
        }
    };
    menus::show(ui, ui_context, night.map(|night| &*night.recording), &extras, layouts, commands);
}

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

/// The lines at the window's foot for lasting states, such as read only. The note on the starter
/// model shows only if there is no other.
fn state_lines(ui: &mut Ui, ui_context: &UiContext, open: &OpenNight, commands: &mut Commands) {
    let night = &open.night;
    let states = [
        ("read only", saving::read_only_line(night)),
        ("signed off", scoring::signing::signed_off_banner(night)),
        ("adjudicating", scorers::adjudication::adjudication_banner(ui, night)),
    ];
    let has_room =
        states.iter().all(|(_, card)| card.is_none()) && !ui_context.settings.hide_starter_line;
    let loaded = open.stages.run.as_ref().and_then(|run| run.loaded_models.as_ref());
    let starter = match loaded.map(|loaded| loaded.cards.as_slice()) {
        Some([card]) if card.name == STARTER_NAME && has_room => {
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

fn side_panel(
    ui: &mut Ui,
    ui_context: &UiContext,
    app: &App,
    open: &OpenNight,
    tab: usize,
    commands: &mut Commands,
) {
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        for (index, (name, _)) in TABS.iter().enumerate() {
            if ui.selectable_label(tab == index, *name).clicked() {
                commands.give(ShowTab { index });
            }
        }
    });
    ui.push_id(tab, |ui| TABS[tab].1(ui, ui_context, app, open, commands));
}

fn scrolling(ui: &mut Ui, fill: impl FnOnce(&mut Ui)) {
    ScrollArea::vertical().auto_shrink(false).show(ui, fill);
}
