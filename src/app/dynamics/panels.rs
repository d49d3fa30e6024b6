//! The dynamics view: every rate under the traces, and a plot of the night beside them.

use std::collections::BTreeSet;

use eframe::egui::{Align, Button, ComboBox, DragValue, Layout, Rect, Sense, Ui, UiBuilder, vec2};
use hypnolens_core::scoring::Stage;
use hypnolens_core::time::Time;
use hypnolens_report::dynamics::TripletCounting;
use hypnolens_report::figures::figure::Figure;

use super::{DynamicsCommand, DynamicsView, PlotKind, PlotOptions, Trigger, event_onsets};
use crate::events::marking::EventEditor;
use crate::events::proposals;
use crate::night::axis::TimeAxis;
use crate::night::pointer::{handle_click_and_wheel, scroll_on_drag};
use crate::shell::actions::{Action, ExportContent, WindowAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, named_area, split_gutter};
use crate::shell::{UiContext, drawing};
use crate::staging::worker::StagingRun;
use crate::traces::NightView;

/// Shows the stages of the page at every rate, as strips under the EEG.
pub fn show_strips(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    view: &DynamicsView,
    commands: &mut Commands,
) {
    let rect = ui.max_rect();
    let palette = Palette::current(ui);
    let painter = &ui.painter().clone();
    let Some(strips) = &view.strips else { return };
    painter.rect_filled(rect, 0.0, palette.paper);
    drawing::paint(painter, rect.min, &strips.figure.draw(rect.size().into()), palette);
    let (gutter, plot) = split_gutter(rect);
    let axis = TimeAxis { x_range: plot.x_range(), times: night.page.times() };
    if night.page.length > Time::EPOCH {
        let selection = axis.rect(night.selected_times(), plot);
        for x in [selection.left(), selection.right()] {
            painter.vline(x, plot.y_range(), (1.0, palette.ink));
        }
    }
    let response = named_area(ui, plot, "Stages at every rate", Sense::CLICK | Sense::DRAG);
    scroll_on_drag(&response, &axis, commands);
    handle_click_and_wheel(&response, &axis, true, commands);
    let corner = Rect::from_min_size(gutter.min + vec2(0.0, 6.0), vec2(100.0, 20.0));
    let save = Button::new("Save strips…").small();
    action_button(
        &mut ui.new_child(UiBuilder::new().max_rect(corner)),
        ui_context,
        Action::Window(WindowAction::Export(ExportContent::Strips)),
        save,
        commands,
    );
}

/// Shows the side panel with the choice of plot, its options and the plot itself.
pub fn show_plots(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    staging: &StagingRun,
    marking: &EventEditor,
    view: &DynamicsView,
    commands: &mut Commands,
) {
    plot_controls(ui, night, staging, view, commands);
    let Some(answer) = view.shown() else {
        ui.weak("Working…");
        return;
    };
    ui.horizontal(|ui| {
        let what = if !night.has_selected_range() { "Sleep period" } else { "Chosen epochs" };
        ui.weak(format!(
            "{what}, {} to {}",
            night.clock_text(answer.span.start),
            night.clock_text(answer.span.end)
        ))
        .on_hover_text("Hold Shift while you move or click to choose a range of epochs");
        if answer.chart.is_some() {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                action_button(
                    ui,
                    ui_context,
                    Action::Window(WindowAction::Export(ExportContent::Plot)),
                    Button::new("Save plot…").small(),
                    commands,
                )
            });
        }
    });
    match &answer.chart {
        Some(chart) => {
            let (rect, _) = ui.allocate_exact_size(
                ui.available_size().min(vec2(f32::MAX, 420.0)),
                Sense::hover(),
            );
            named_area(ui, rect, &chart.title, Sense::hover());
            ui.painter().rect_filled(rect, 3.0, Palette::current(ui).paper);
            drawing::paint(
                ui.painter(),
                rect.min,
                &chart.draw(rect.size().into()),
                Palette::current(ui),
            );
        }
        None => proposals::intrusion_list(
            ui,
            ui_context,
            night,
            marking,
            Some(&answer.intrusions),
            commands,
        ),
    }
}

/// Adds the choice of plot, of rate and of options, and sends a command if the user changes any.
fn plot_controls(
    ui: &mut Ui,
    night: &NightView,
    staging: &StagingRun,
    view: &DynamicsView,
    commands: &mut Commands,
) {
    let mut choices = view.choices.clone();
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 1.0;
        for (plot, name) in [
            (PlotKind::Transitions, "Transitions"),
            (PlotKind::Bouts, "Bouts"),
            (PlotKind::Triplets, "Triplets"),
            (PlotKind::ByRate, "By rate"),
            (PlotKind::Around, "Around"),
            (PlotKind::Intrusions, "Intrusions"),
        ] {
            ui.selectable_value(&mut choices.plot, plot, name);
        }
    });
    ui.horizontal(|ui| {
        let rates: Vec<_> =
            staging.confidence.iter().map(|confidence| confidence.rate.to_string()).collect();
        let shown = rates.get(choices.rate).cloned().unwrap_or_default();
        let menu = ComboBox::from_id_salt("dynamics rate")
            .width(76.0)
            .selected_text(shown)
            .show_ui(ui, |ui| {
                for (index, rate) in rates.iter().enumerate() {
                    ui.selectable_value(&mut choices.rate, index, rate);
                }
            });
        menu.response.accessible_name("Rate of the plot");
        options(ui, night, &mut choices);
    });
    if choices != view.choices {
        commands.give(DynamicsCommand::Choose(choices));
    }
}

/// Adds the controls that only the chosen kind of plot has.
fn options(ui: &mut Ui, night: &NightView, choices: &mut PlotOptions) {
    match choices.plot {
        PlotKind::Triplets => {
            ui.radio_value(&mut choices.counting, TripletCounting::Outputs, "of outputs");
            ui.radio_value(&mut choices.counting, TripletCounting::Runs, "of runs");
        }
        PlotKind::Around => {
            trigger_dropdown(ui, night, choices);
            ui.add(
                DragValue::new(&mut choices.reach_seconds)
                    .range(2.0..=600.0)
                    .max_decimals(0)
                    .prefix("± ")
                    .suffix(" s"),
            );
        }
        PlotKind::Intrusions => {
            let label = ui.label("longer than");
            ui.add(
                DragValue::new(&mut choices.min_intrusion_seconds)
                    .range(0.0..=29.0)
                    .speed(0.1)
                    .max_decimals(1)
                    .suffix(" s"),
            )
            .labelled_by(label.id);
        }
        _ => {}
    }
}

/// Adds the list of the kinds of event in the night, and of all changes of stage.
fn trigger_dropdown(ui: &mut Ui, night: &NightView, choices: &mut PlotOptions) {
    let menu = ComboBox::from_id_salt("trigger")
        .width(170.0)
        .truncate()
        .selected_text(choices.trigger.name())
        .show_ui(ui, |ui| {
            let kinds = BTreeSet::from_iter(event_onsets(night).map(|(_, name)| name));
            let pairs = Stage::ALL
                .into_iter()
                .flat_map(|from| Stage::ALL.map(|to| [from, to]))
                .filter(|[from, to]| from != to);
            for trigger in kinds
                .into_iter()
                .take(200)
                .map(|kind| Trigger::Event(kind.into()))
                .chain(pairs.map(Trigger::Transition))
            {
                let name = trigger.name();
                ui.selectable_value(&mut choices.trigger, trigger, format!("{name:.40}"));
            }
        });
    menu.response.accessible_name("Event or transition");
}
