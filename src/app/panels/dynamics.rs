//! The dynamics view: every rate under the traces, and a plot of the night beside them.

use std::collections::BTreeSet;

use eframe::egui::{
    Align, Button, ComboBox, DragValue, Layout, Rect, ScrollArea, Sense, Ui, UiBuilder, vec2,
};

use super::axis::Axis;
use super::{action_button, count, drawing, split_gutter, traces};
use crate::app::App;
use crate::app::actions::Action;
use crate::app::command::{Commands, NightCommand};
use crate::app::dynamics::{Choices, Dynamics, Plot, Trigger};
use crate::app::export::Content;
use crate::app::night::Night;
use crate::app::theme::Palette;
use crate::dynamics::Counting;
use crate::figures::figure::Figure;
use crate::scoring::Stage;
use crate::time::Time;

pub fn strips(ui: &mut Ui, app: &App, night: &Night, view: &Dynamics, commands: &mut Commands) {
    let (rect, palette, painter) = (ui.max_rect(), Palette::of(ui), &ui.painter().clone());
    let Some((strips, ..)) = &view.strips else { return };
    drawing::paint(painter, rect.min, &strips.draw(rect.size().into()), palette);
    let (gutter, plot) = split_gutter(rect);
    let axis = Axis { across: plot.x_range(), times: night.page.times() };
    if night.page.length > Time::EPOCH {
        let chosen = axis.rect(night.range().start().start()..night.range().end().end(), plot);
        [chosen.left(), chosen.right()]
            .into_iter()
            .for_each(|x| _ = painter.vline(x, plot.y_range(), (1.0, palette.ink)));
    }
    let response = super::area(ui, plot, "Stages at every rate", Sense::CLICK | Sense::DRAG);
    traces::slide(&response, &axis, commands);
    traces::navigate(&response, &axis, true, commands);
    response
        .hover_pos()
        .map(|pointer| painter.vline(pointer.x, plot.y_range(), (1.0, palette.faint_ink)));
    let corner = Rect::from_min_size(gutter.min + vec2(0.0, 6.0), vec2(110.0, 24.0));
    let save = Button::new("Save strips…").small();
    action_button(
        &mut ui.new_child(UiBuilder::new().max_rect(corner)),
        app,
        Action::Export(Content::Strips),
        save,
        commands,
    );
}

pub fn plots(ui: &mut Ui, app: &App, night: &Night, view: &Dynamics, commands: &mut Commands) {
    let Some(staging) = &night.staging else { return };
    let mut choices = view.choices.clone();
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 1.0;
        for (plot, name) in [
            (Plot::Transitions, "Transitions"),
            (Plot::Bouts, "Bouts"),
            (Plot::Triplets, "Triplets"),
            (Plot::ByRate, "By rate"),
            (Plot::Around, "Around"),
            (Plot::Intrusions, "Intrusions"),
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
                rates.iter().enumerate().for_each(|(index, rate)| {
                    _ = ui.selectable_value(&mut choices.rate, index, rate)
                });
            });
        menu.response.accessible_name("Rate of the plot");
        options(ui, night, &mut choices);
    });
    if choices != view.choices {
        commands.give(NightCommand::SetDynamics(choices));
    }
    let Some(answer) = view.shown() else {
        ui.weak("Working…");
        return;
    };
    ui.horizontal(|ui| {
        let what = if night.range().start() == night.range().end() {
            "Sleep period"
        } else {
            "Chosen epochs"
        };
        ui.weak(format!(
            "{what}, {} to {}",
            night.clock_text(answer.span.start),
            night.clock_text(answer.span.end)
        ))
        .on_hover_text("Shift and a move or a click choose a span");
        if answer.chart.is_some() {
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                action_button(
                    ui,
                    app,
                    Action::Export(Content::Plot),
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
            super::area(ui, rect, &chart.title, Sense::hover());
            ui.painter().rect_filled(rect, 3.0, Palette::of(ui).paper);
            drawing::paint(
                ui.painter(),
                rect.min,
                &chart.draw(rect.size().into()),
                Palette::of(ui),
            );
        }
        None => candidates(ui, app, night, commands),
    }
}

fn options(ui: &mut Ui, night: &Night, choices: &mut Choices) {
    match choices.plot {
        Plot::Triplets => {
            ui.radio_value(&mut choices.counting, Counting::Outputs, "of outputs");
            ui.radio_value(&mut choices.counting, Counting::Runs, "of runs");
        }
        Plot::Around => {
            let menu = ComboBox::from_id_salt("trigger")
                .width(170.0)
                .truncate()
                .selected_text(choices.trigger.name())
                .show_ui(ui, |ui| {
                    let kinds = BTreeSet::from_iter(night.all_marks().map(|(_, name)| name));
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
            ui.add(
                DragValue::new(&mut choices.reach)
                    .range(2.0..=600.0)
                    .max_decimals(0)
                    .prefix("± ")
                    .suffix(" s"),
            );
        }
        Plot::Intrusions => {
            let label = ui.label("longer than");
            ui.add(
                DragValue::new(&mut choices.least)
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

pub fn decision_buttons(ui: &mut Ui, app: &App, commands: &mut Commands) {
    for (action, label) in [
        (Action::NextCandidate, "Next"),
        (Action::Decide(true), "Accept"),
        (Action::Decide(false), "Reject"),
    ] {
        action_button(
            ui,
            app,
            action,
            Button::new(format!("{label} ({})", action.key_text(ui.ctx()))),
            commands,
        );
    }
}

fn candidates(ui: &mut Ui, app: &App, night: &Night, commands: &mut Commands) {
    let candidates = night.candidates();
    ui.label(format!(
        "{}: the model sees another stage there than the scored one.",
        count(candidates.len(), "candidate")
    ));
    ui.horizontal(|ui| decision_buttons(ui, app, commands));
    ScrollArea::vertical().auto_shrink(false).show_rows(ui, 22.0, candidates.len(), |ui, shown| {
        for candidate in &candidates[shown] {
            let seconds = (candidate.times.end - candidate.times.start).seconds();
            let text = format!(
                "{}  {}, {seconds:.1} s",
                night.clock_text(candidate.times.start),
                candidate.kind
            );
            if ui.selectable_label(night.candidate() == Some(candidate), text).clicked() {
                commands.give(NightCommand::ChooseCandidate(candidate.clone()));
            }
        }
    });
}
