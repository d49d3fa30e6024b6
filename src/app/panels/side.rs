//! The panel beside the traces: the epoch, the events, the page's spectrum, the statistics.

use eframe::egui::{Button, DragValue, Grid, Key, ScrollArea, TextEdit, Ui};
use egui_plot::{Line, Plot};

use super::dialogs::caption;
use super::{action_button, epochs};
use crate::app::App;
use crate::app::actions::Action;
use crate::app::command::{Command, Commands, NightCommand};
use crate::app::night::Night;
use crate::app::theme::Palette;
use crate::dsp::Multitaper;
use crate::review::Mark;
use crate::scoring::{Event, Stage, Statistics, amount};
use crate::time::Time;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Tab {
    #[default]
    Epoch,
    Events,
    Spectrum,
    Statistics,
}

pub fn show(ui: &mut Ui, app: &App, night: &Night, tab: Tab, commands: &mut Commands) {
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        for (other, name) in [
            (Tab::Epoch, "Epoch"),
            (Tab::Events, "Event list"),
            (Tab::Spectrum, "Spectrum"),
            (Tab::Statistics, "Statistics"),
        ] {
            if ui.selectable_label(tab == other, name).clicked() {
                commands.give(Command::ShowTab(other));
            }
        }
    });
    let list = ScrollArea::vertical().auto_shrink(false);
    match tab {
        Tab::Epoch => list.show(ui, |ui| epoch(ui, app, night, commands)).inner,
        Tab::Events => events(ui, app, night, commands),
        Tab::Spectrum => spectrum(ui, night),
        Tab::Statistics => list.show(ui, |ui| statistics(ui, night)).inner,
    }
}

fn epoch(ui: &mut Ui, app: &App, night: &Night, commands: &mut Commands) {
    let (cursor, state) = (night.cursor(), night.review.state());
    caption(ui, "THIS EPOCH");
    ui.label(epochs::describe(&night.scorers.own, cursor));
    ui.horizontal(|ui| {
        for (action, label) in
            [(Action::Unsure, "Unsure"), (Action::Artefact, "Artefact"), (Action::Note, "Note…")]
        {
            action_button(
                ui,
                app,
                action,
                Button::new(label).selected(app.is_on(action)),
                commands,
            );
        }
    });
    ui.label(night.remark(cursor).note);
    caption(ui, "HISTORY, IN UTC");
    let name = |mark: Mark| match mark {
        Mark::Untouched => "unreviewed".into(),
        Mark::Set(stage) => stage.name().into(),
        Mark::Confirmed(stage) => format!("{} confirmed", stage.name()),
        Mark::BulkConfirmed(stage) => format!("{} confirmed in bulk", stage.name()),
        Mark::Unscored => "not scored".to_owned(),
    };
    for (at, _, [from, to]) in state.history.iter().rev().filter(|(_, epoch, _)| *epoch == cursor) {
        ui.label(format!("{} to {}", name(*from), name(*to)));
        ui.small(format!("{}, {}", state.header.scorer, at.strftime("%-d %b %Y, %T")));
    }
    match state.blind_after {
        Some(0) => drop(ui.weak("This review was begun blind.")),
        Some(epochs) => drop(ui.weak(format!("This review went blind after {epochs} epochs."))),
        None => {}
    }
}

/// The kind of the next event: one of the usual, or typed.
pub fn kind_choice(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    ui.menu_button(format!("Kind: {:.20}", night.marking.kind), |ui| {
        let mut kinds: Vec<_> = night
            .scorers
            .own
            .events
            .iter()
            .map(|event| event.kind.as_str())
            .filter(|kind| !Event::KINDS.contains(kind) && !Event::LIGHTS.contains(kind))
            .collect();
        kinds.sort_unstable();
        kinds.dedup();
        for kind in Event::KINDS.into_iter().chain(kinds).filter(|kind| ui.button(*kind).clicked())
        {
            commands.give(NightCommand::SetEventKind(kind.into()));
        }
    })
    .response
    .accessible_name("Kind of event");
}

fn events(ui: &mut Ui, app: &App, night: &Night, commands: &mut Commands) {
    ui.horizontal(|ui| {
        let id = ui.scope_id().with("own kind");
        let mut kind: String = ui.data(|data| data.get_temp(id)).unwrap_or_default();
        let field = ui.add(
            TextEdit::singleline(&mut kind)
                .hint_text("A kind of your own")
                .char_limit(60)
                .desired_width(150.0),
        );
        if field.accessible_name("A kind of your own").lost_focus() && !kind.trim().is_empty() {
            commands.give(NightCommand::SetEventKind(std::mem::take(&mut kind).trim().into()));
        }
        ui.data_mut(|data| data.insert_temp(id, kind));
        action_button(ui, app, Action::AddEvent, Button::new("Add"), commands);
        action_button(ui, app, Action::DeleteEvent, Button::new("Delete"), commands);
    });
    if let Some((id, event)) = night.selected_event() {
        let mut seconds = [night.times_of(event).start, event.duration].map(Time::seconds);
        ui.horizontal(|ui| {
            // Typed, or stepped by the arrow keys. A drag would be a step of undo for every frame.
            let field = |(value, name)| {
                DragValue::new(value)
                    .speed(
                        if ui.input(|input| {
                            input.key_down(Key::ArrowUp) || input.key_down(Key::ArrowDown)
                        }) {
                            0.5
                        } else {
                            0.0
                        },
                    )
                    .prefix(name)
                    .suffix(" s")
                    .fixed_decimals(2)
                    .range(0.0..=f64::MAX)
                    .clamp_existing_to_range(false)
                    .update_while_editing(false)
            };
            let fields: Vec<_> = seconds.iter_mut().zip(["From ", "For "]).map(field).collect();
            if fields
                .into_iter()
                .map(|field| ui.add(field).changed())
                .filter(|&changed| changed)
                .count()
                > 0
            {
                let [start, duration] = seconds.map(Time::from_secs_f64);
                commands.give(NightCommand::PlaceEvent(
                    Some(id),
                    start..start + duration,
                    event.kind.clone(),
                ));
            }
        });
    }
    let own = night
        .review
        .state()
        .events
        .iter()
        .map(|(id, event)| (event.onset, Some(*id), event.duration, event.kind.as_str()));
    let mut rows: Vec<_> = own
        .chain(night.others_marks().map(|(onset, duration, name)| (onset, None, duration, name)))
        .collect();
    rows.sort_unstable();
    caption(ui, "YOURS. IN GREY, THE RECORDING'S AND OTHERS'");
    ScrollArea::vertical().auto_shrink(false).show_rows(ui, 22.0, rows.len(), |ui, shown| {
        for &(onset, id, duration, kind) in &rows[shown] {
            let time = onset - night.signals.view.offset;
            let text = eframe::egui::RichText::new(format!(
                "{}  {kind:.24}, {:.1} s",
                night.clock_text(time),
                duration.seconds()
            ));
            if ui
                .add(
                    Button::selectable(
                        id.is_some() && id == night.marking.selected,
                        if id.is_some() { text } else { text.weak() },
                    )
                    .truncate(),
                )
                .clicked()
            {
                commands.give(id.map_or(
                    NightCommand::Point { time, extend: false },
                    NightCommand::SelectEvent,
                ));
            }
        }
    });
}

fn spectrum(ui: &mut Ui, night: &Night) {
    let Some(lane) = night.signals.chief_lane(night.cursor()) else {
        return drop(ui.weak("There is no EEG."));
    };
    let (rate, page) = (lane.channel.rate_hz as f32, night.page);
    let times = if page.length <= Time::EPOCH * 4 {
        page.times()
    } else {
        night.cursor().start()..night.cursor().end()
    };
    let values = lane.filters.during(&night.signals.view, &lane.channel, times.clone());
    let density = Multitaper::new(rate, (4.0 * rate) as usize, 3).density(&values);
    let points = (1..Multitaper::BINS)
        .map(|bin| [bin as f32 * Multitaper::STEP_HZ, 10.0 * density[bin].log10()].map(f64::from));
    caption(
        ui,
        &format!(
            "{}, {} s from {}",
            lane.channel.label,
            times.end - times.start,
            night.clock_text(times.start)
        ),
    );
    let plot = Plot::new("spectrum")
        .x_axis_label("Hz")
        .y_axis_label(format!("dB of {}²/Hz", lane.channel.unit()));
    let line = Line::new("", points.filter(|[_, level]| level.is_finite()).collect::<Vec<_>>())
        .color(Palette::of(ui).accent);
    let plot =
        if lane.has_microvolt_scale() { plot.include_y(-20.0).include_y(35.0) } else { plot };
    plot.allow_drag(false).allow_zoom(false).allow_scroll(false).show(ui, |plot| plot.line(line));
}

fn statistics(ui: &mut Ui, night: &Night) {
    let ((first, last), own) = (night.range().into_inner(), &night.scorers.own);
    let (title, statistics) = if first == last {
        ("THE NIGHT. CHOOSE A RANGE FOR PART OF IT".into(), Statistics::of_night(own))
    } else {
        (
            format!("EPOCHS {} TO {}", first.number(), last.number()),
            Statistics::of(own, first.0..last.0 + 1),
        )
    };
    caption(ui, &title);
    let figures =
        statistics.figures.iter().map(|figure| (figure.name, figure.text(), figure.definition));
    let stages = Stage::ALL.map(|stage| {
        let share = statistics.percents[stage.index()]
            .map(|share| format!(", {share:.0} %"))
            .unwrap_or_default();
        (
            stage.name(),
            amount(Some(statistics.minutes[stage.index()]), "min") + &share,
            "time, and share of sleep",
        )
    });
    let events = statistics.events.iter().map(|(kind, (count, index))| {
        let of_all = match statistics.uncounted[kind] {
            0 => String::new(),
            uncounted => format!(" of {}", count + uncounted),
        };
        (
            kind.as_str(),
            format!("{count}{of_all}, {}", amount(*index, "/h")),
            Statistics::EVENT_RULE,
        )
    });
    let markers = statistics.markers.iter().map(|(kind, count)| {
        (kind.as_str(), count.to_string(), "A position or a marker has no index.")
    });
    Grid::new("statistics").striped(true).min_row_height(18.0).show(ui, |ui| {
        for (name, value, definition) in figures.chain(stages).chain(events).chain(markers) {
            ui.weak(format!("{name:.24}")).on_hover_text(definition);
            ui.label(value);
            ui.end_row();
        }
    });
}
