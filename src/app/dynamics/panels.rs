//! Draws the dynamics view: strips of the stages at each rate under the EEG, and a side panel with a plot.

use std::collections::BTreeSet;

use eframe::egui::{Align, Button, ComboBox, DragValue, Layout, Rect, Sense, Ui, UiBuilder, vec2};
use hypnolens_core::scoring::Stage;
use hypnolens_core::time::Time;
use hypnolens_report::dynamics::TripletCounting;
use hypnolens_report::figures::chart::Chart;
use hypnolens_report::figures::figure::Figure;

use super::{
    DynamicsCommand, DynamicsView, PlotKind, PlotOptions, PlotResult, Trigger, event_onsets,
};
use crate::events::editor::EventEditor;
use crate::events::proposals;
use crate::night::axis::TimeAxis;
use crate::night::pointer::{handle_click_and_wheel, scroll_on_drag};
use crate::shell::actions::{Action, ExportContent, WindowAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, named_area, split_gutter};
use crate::shell::{UiContext, drawing};
use crate::staging::run::StagingRun;
use crate::traces::NightView;

/// A chart grows no taller than this many points.
const MAX_CHART_HEIGHT: f32 = 420.0;
/// The list of triggers offers at most this many kinds of event.
const MAX_EVENT_KINDS: usize = 200;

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
    let corner_ui = &mut ui.new_child(UiBuilder::new().max_rect(corner));
    export_button(corner_ui, ui_context, "Save strips…", ExportContent::Strips, commands);
}

/// Adds a small button that opens the export dialog for `content`.
fn export_button(
    ui: &mut Ui,
    ui_context: &UiContext,
    label: &str,
    content: ExportContent,
    commands: &mut Commands,
) {
    let action = Action::Window(WindowAction::Export(content));
    action_button(ui, ui_context, action, Button::new(label).small(), commands);
}

/// Shows the side panel with the choice of plot, its options and the plot itself.
pub fn show_plots(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    staging: &StagingRun,
    event_editor: &EventEditor,
    view: &DynamicsView,
    commands: &mut Commands,
) {
    plot_controls(ui, night, staging, view, commands);
    let Some(result) = view.shown_plot() else {
        ui.weak("Working…");
        return;
    };
    ui.horizontal(|ui| plot_caption(ui, ui_context, night, result, commands));
    if let Some(chart) = &result.chart {
        show_chart(ui, chart);
    } else {
        let intrusions = Some(result.intrusions.as_slice());
        proposals::intrusion_list(ui, ui_context, night, event_editor, intrusions, commands);
    }
}

/// Says which part of the night the plot covers, and adds the button that saves a chart.
fn plot_caption(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    result: &PlotResult,
    commands: &mut Commands,
) {
    let span_name = if night.has_selected_range() { "Chosen epochs" } else { "Sleep period" };
    let start = night.clock_text(result.span.start);
    let end = night.clock_text(result.span.end);
    ui.weak(format!("{span_name}, {start} to {end}"))
        .on_hover_text("Hold Shift while you move or click to choose a range of epochs");
    if result.chart.is_some() {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            export_button(ui, ui_context, "Save plot…", ExportContent::Plot, commands);
        });
    }
}

/// Draws a chart in the space that is left in the panel.
fn show_chart(ui: &mut Ui, chart: &Chart) {
    let palette = Palette::current(ui);
    let size = ui.available_size().min(vec2(f32::MAX, MAX_CHART_HEIGHT));
    let (rect, _) = ui.allocate_exact_size(size, Sense::hover());
    named_area(ui, rect, &chart.title, Sense::hover());
    ui.painter().rect_filled(rect, 3.0, palette.paper);
    drawing::paint(ui.painter(), rect.min, &chart.draw(rect.size().into()), palette);
}

/// Adds the choice of plot, of rate and of options, and sends a command if the user changes any.
fn plot_controls(
    ui: &mut Ui,
    night: &NightView,
    staging: &StagingRun,
    view: &DynamicsView,
    commands: &mut Commands,
) {
    let mut options = view.options.clone();
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 1.0;
        for plot in PlotKind::ALL {
            ui.selectable_value(&mut options.plot, plot, plot.tab_label());
        }
    });
    ui.horizontal(|ui| {
        rate_dropdown(ui, staging, &mut options.rate_index);
        plot_specific_controls(ui, night, &mut options);
    });
    if options != view.options {
        commands.give(DynamicsCommand::SetOptions(options));
    }
}

/// Adds the list of the rates at which the night has been staged.
fn rate_dropdown(ui: &mut Ui, staging: &StagingRun, rate_index: &mut usize) {
    let names: Vec<String> =
        staging.confidence.iter().map(|confidence| confidence.rate.to_string()).collect();
    let current_name = names.get(*rate_index).cloned().unwrap_or_default();
    let combo_box = ComboBox::from_id_salt("dynamics rate").width(76.0).selected_text(current_name);
    let output = combo_box.show_ui(ui, |ui| {
        for (index, name) in names.iter().enumerate() {
            ui.selectable_value(rate_index, index, name);
        }
    });
    output.response.accessible_name("Rate of the plot");
}

/// Adds the controls that only the chosen kind of plot has.
fn plot_specific_controls(ui: &mut Ui, night: &NightView, options: &mut PlotOptions) {
    match options.plot {
        PlotKind::Triplets => {
            ui.radio_value(&mut options.counting, TripletCounting::Outputs, "of outputs");
            ui.radio_value(&mut options.counting, TripletCounting::Runs, "of runs");
        }
        PlotKind::Around => {
            trigger_dropdown(ui, night, options);
            ui.add(
                DragValue::new(&mut options.reach_seconds)
                    .range(2.0..=600.0)
                    .max_decimals(0)
                    .prefix("± ")
                    .suffix(" s"),
            );
        }
        PlotKind::Intrusions => {
            let label = ui.label("longer than");
            ui.add(
                DragValue::new(&mut options.min_intrusion_seconds)
                    .range(0.0..=29.0)
                    .speed(0.1)
                    .max_decimals(1)
                    .suffix(" s"),
            )
            .labelled_by(label.id);
        }
        PlotKind::Transitions | PlotKind::Bouts | PlotKind::ByRate => {}
    }
}

/// Adds the list from which the user chooses the trigger.
fn trigger_dropdown(ui: &mut Ui, night: &NightView, options: &mut PlotOptions) {
    let menu = ComboBox::from_id_salt("trigger")
        .width(170.0)
        .truncate()
        .selected_text(options.trigger.name())
        .show_ui(ui, |ui| {
            for trigger in available_triggers(night) {
                let name = trigger.name();
                ui.selectable_value(&mut options.trigger, trigger, format!("{name:.40}"));
            }
        });
    menu.response.accessible_name("Event or transition");
}

/// Lists the kinds of event in the night, followed by every change from one stage to another.
fn available_triggers(night: &NightView) -> Vec<Trigger> {
    let kinds: BTreeSet<&str> = event_onsets(night).map(|(_, kind)| kind).collect();
    let mut triggers: Vec<Trigger> =
        kinds.into_iter().take(MAX_EVENT_KINDS).map(|kind| Trigger::Event(kind.into())).collect();
    for from in Stage::ALL {
        for to in Stage::ALL {
            if from != to {
                triggers.push(Trigger::Transition { from, to });
            }
        }
    }
    triggers
}
