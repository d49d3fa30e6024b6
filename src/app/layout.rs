//! Where each feature's panels lie in the window.

use eframe::egui::{Align, Button, CentralPanel, Frame, Layout, Margin, Panel, ScrollArea, Ui};

use super::events::proposals;
use super::night::saving;
use super::nights::OpenNight;
use super::shell::actions::{Action, Tool};
use super::shell::commands::{Commands, Request};
use super::shell::theme::Palette;
use super::shell::widgets::{MARGIN, action_button};
use super::shell::{Desk, cards, menus, theme};
use super::traces::overview;
use super::traces::panel::Surface;
use super::{App, dynamics, events, models, nights, scorers, scoring, staging, traces};
use crate::model::library::STARTER_NAME;

type Draw = fn(&mut Ui, &Desk, &OpenNight, &mut Commands);

/// The side panel's tabs.
#[rustfmt::skip]
const TABS: &[(&str, Draw)] = &[
    ("Epoch", |ui, desk, open, commands| scrolling(ui, |ui| scoring::panels::epoch(ui, desk, &open.night, commands))),
    ("Event list", |ui, desk, open, commands| events::list::show(ui, desk, &open.shown(), &open.marking, commands)),
    ("Spectrum", |ui, _, open, _| traces::spectrum::show(ui, &open.shown())),
    ("Statistics", |ui, _, open, _| scrolling(ui, |ui| scoring::panels::statistics(ui, &open.night))),
];

/// Among [`TABS`].
pub struct ShowTab {
    pub index: usize,
}

impl Request for ShowTab {}

pub fn show(ui: &mut Ui, app: &App, desk: &Desk, commands: &mut Commands) {
    let bar =
        Frame::new().fill(Palette::of(ui).chrome).inner_margin(Margin::symmetric(MARGIN as i8, 3));
    let height = ui.available_height();

    Panel::top("menus").frame(bar).show(ui, |ui| menu_bar(ui, app, desk, commands));
    let faults = app.night.as_ref().map(|open| saving::faults(&open.night));
    cards::show(desk, faults.unwrap_or_default(), commands);
    let thin_bar = bar.inner_margin(Margin::symmetric(MARGIN as i8, 0));
    Panel::bottom("status")
        .frame(thin_bar)
        .show(ui, |ui| status_line(ui, desk, app.night.as_ref(), commands));
    if let Some(progress) = app.models.progress() {
        Panel::bottom("progress")
            .frame(thin_bar)
            .show(ui, |ui| models::panels::progress(ui, progress, commands));
    }
    let Some(open) = &app.night else {
        let (model, is_opening) = (&app.models.chosen, app.waiting.is_some());
        CentralPanel::no_frame()
            .show(ui, |ui| nights::start::show(ui, desk, model, is_opening, commands));
        return;
    };
    let (night, marking) = (&open.shown(), &open.marking);
    lines(ui, desk, open, commands);
    Panel::top("overview")
        .frame(Frame::NONE)
        .exact_size(overview::height(night, height))
        .show(ui, |ui| overview::show(ui, desk, night, commands));
    Panel::top("toolbar").frame(bar).show(ui, |ui| toolbar(ui, desk, open, commands));
    if let Some(tab) = app.side_tab {
        let side = Panel::right("side").frame(bar).resizable(false).exact_size(310.0);
        side.show(ui, |ui| side_panel(ui, desk, open, tab, commands));
    }
    if let Some((view, run)) = open.dynamics_on_show() {
        let side = Panel::right("plots").frame(bar).resizable(false).exact_size(410.0);
        side.show(ui, |ui| dynamics::panels::plots(ui, desk, night, run, marking, view, commands));
        let strips = Panel::bottom("strips")
            .frame(Frame::NONE)
            .exact_size((ui.available_height() * 0.52).min(460.0));
        strips.show(ui, |ui| dynamics::panels::strips(ui, desk, night, view, commands));
    } else {
        let bands = Panel::bottom("confidence")
            .frame(Frame::NONE)
            .exact_size((height * 0.13).clamp(96.0, 170.0));
        bands.show(ui, |ui| staging::bands::show(ui, desk, night, &open.stages, commands));
        if let Some(detection) =
            marking.detection.as_ref().filter(|_| !night.review.state().is_blind)
        {
            let undecided = marking.candidates(night, dynamics::intrusions(&open.dynamics)).len();
            let band = Panel::bottom("arousals").frame(Frame::NONE).exact_size(58.0);
            band.show(ui, |ui| proposals::band(ui, desk, night, detection, undecided, commands));
        }
    }
    let palette = Palette::of(ui);
    let overlay = |surface: &Surface, commands: &mut Commands| {
        events::overlay::show(surface, night, marking, palette, commands)
    };
    CentralPanel::no_frame()
        .show(ui, |ui| traces::panel::show(ui, desk, night, &overlay, commands));
}

fn menu_bar(ui: &mut Ui, app: &App, desk: &Desk, commands: &mut Commands) {
    let night = app.night.as_ref().map(|open| &open.night);
    let extras = |ui: &mut Ui, action, commands: &mut Commands| match (action, night) {
        (Action::AddScorer, Some(night)) if !night.scorers.others.is_empty() => {
            scorers::consensus::menu(ui, desk, night, commands)
        }
        (Action::AutoPage, _) => app.viewer.pace_menu(ui, commands),
        _ => {}
    };
    menus::show(ui, desk, night.map(|night| &*night.recording), &extras, commands);
}

fn toolbar(ui: &mut Ui, desk: &Desk, open: &OpenNight, commands: &mut Commands) {
    let night = &open.shown();
    ui.horizontal(|ui| {
        scoring::panels::place(ui, night);
        scoring::panels::stage_buttons(ui, desk, night, commands);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            for (action, label) in [(Action::SidePanel, "Panel"), (Action::Montage, "Montage")] {
                let button = Button::new(label).selected(desk.status(action).is_on);
                action_button(ui, desk, action, button, commands);
            }
            traces::panel::page_choice(ui, night, commands);
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add_space(8.0);
                events::list::tools(ui, desk, night, &open.marking, commands);
                if open.marking.tool == Tool::Slide {
                    let queue = scoring::queue(night, &open.signals, &open.stages);
                    scoring::panels::detail(ui, night, &open.route, &queue);
                }
            });
        });
    });
}

fn status_line(ui: &mut Ui, desk: &Desk, open: Option<&OpenNight>, commands: &mut Commands) {
    ui.horizontal(|ui| {
        ui.style_mut().override_font_id = Some(theme::MEDIUM);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let Some(open) = open else { return cards::passed(ui, desk, commands) };
            let night = &open.shown();
            saving::status(ui, desk, night);
            ui.separator();
            scoring::panels::progress(ui, night);
            ui.separator();
            cards::passed(ui, desk, commands);
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                staging::status::progress(ui, night, &open.stages, commands);
                staging::status::notes(ui, night, &open.stages);
            });
        });
    });
}

/// The states that last. The starter model's line gives its place to any other.
fn lines(ui: &mut Ui, desk: &Desk, open: &OpenNight, commands: &mut Commands) {
    let night = &open.night;
    let states = [
        ("read only", saving::read_only_line(night)),
        ("signed off", scoring::signing::line(night)),
        ("adjudicating", scorers::adjudication::line(ui, night)),
    ];
    let is_free = states.iter().all(|(_, card)| card.is_none()) && !desk.settings.hide_starter_line;
    let loaded = open.stages.run.as_ref().and_then(|run| run.loaded.as_ref());
    let starter = match loaded.map(|loaded| loaded.cards.as_slice()) {
        Some([card]) if card.name == STARTER_NAME && is_free => {
            Some(models::panels::starter_line(card))
        }
        _ => None,
    };
    for (name, card) in states.into_iter().chain([("starter", starter)]) {
        card.into_iter().for_each(|card| card.show_as_line(ui, name, desk, commands));
    }
}

fn side_panel(ui: &mut Ui, desk: &Desk, open: &OpenNight, tab: usize, commands: &mut Commands) {
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        for (index, (name, _)) in TABS.iter().enumerate() {
            if ui.selectable_label(tab == index, *name).clicked() {
                commands.give(ShowTab { index });
            }
        }
    });
    TABS[tab].1(ui, desk, open, commands);
}

fn scrolling(ui: &mut Ui, fill: impl FnOnce(&mut Ui)) {
    ScrollArea::vertical().auto_shrink(false).show(ui, fill);
}
