//! The list of events, and the choice of tool and kind.

use eframe::egui::{Button, DragValue, Key, Label, RichText, ScrollArea, TextEdit, Ui};

use super::EventCommand;
use super::marking::{Marking, others_marks};
use crate::app::night::commands::NightCommand;
use crate::app::shell::actions::{Action, Tool};
use crate::app::shell::commands::Commands;
use crate::app::shell::theme::Palette;
use crate::app::shell::widgets::{action_button, caption};
use crate::app::shell::{Desk, theme};
use crate::app::traces::Shown;
use crate::scoring::{Event, Stage, Standing};
use crate::time::Time;

/// The kind of the next event: one of the usual, or typed.
fn kind_choice(ui: &mut Ui, night: &Shown, marking: &Marking, commands: &mut Commands) {
    ui.menu_button(format!("Kind: {:.20}", marking.kind), |ui| {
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
            commands.give(EventCommand::SetKind(kind.into()));
        }
    })
    .response
    .accessible_name("Kind of event");
}

pub fn show(ui: &mut Ui, desk: &Desk, night: &Shown, marking: &Marking, commands: &mut Commands) {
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
            commands.give(EventCommand::SetKind(std::mem::take(&mut kind).trim().into()));
        }
        ui.data_mut(|data| data.insert_temp(id, kind));
        action_button(ui, desk, Action::AddEvent, Button::new("Add"), commands);
        action_button(ui, desk, Action::DeleteEvent, Button::new("Delete"), commands);
    });
    if let Some((id, event)) = marking.selected_event(night) {
        if let Some(origin) = &event.origin {
            let standing = match origin.standing {
                Standing::Imported => "not reviewed",
                Standing::Confirmed => "confirmed by you",
                Standing::Changed => "changed by you",
            };
            ui.weak(desk.veiled(&format!("From {}, {standing}", origin.scoring)));
        }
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
                commands.give(EventCommand::Place {
                    id: Some(id),
                    times: start..start + duration,
                    kind: event.kind.clone(),
                });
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
        .chain(others_marks(night).map(|(onset, duration, name)| (onset, None, duration, name)))
        .collect();
    rows.sort_unstable();
    caption(
        ui,
        if night.review.state().is_taken_over() {
            "BLUE: NOT YET REVIEWED. GREY: NOT YOURS"
        } else {
            "YOUR EVENTS. ALL OTHERS ARE GREY"
        },
    );
    ScrollArea::vertical().auto_shrink(false).show_rows(ui, 22.0, rows.len(), |ui, shown| {
        for &(onset, id, duration, kind) in &rows[shown] {
            let time = onset - night.view.offset;
            let text = eframe::egui::RichText::new(format!(
                "{}  {kind:.24}, {:.1} s",
                night.clock_text(time),
                duration.seconds()
            ));
            let is_unreviewed =
                id.is_some_and(|id| night.review.state().events[&id].is_unreviewed());
            let text = if is_unreviewed { text.color(Palette::of(ui).accent) } else { text };
            if ui
                .add(
                    Button::selectable(
                        id.is_some() && id == marking.selected,
                        if id.is_some() { text } else { text.weak() },
                    )
                    .truncate(),
                )
                .clicked()
            {
                match id {
                    Some(id) => commands.give(EventCommand::Select { id }),
                    None => commands.give(NightCommand::Point { time, extend: false }),
                }
            }
        }
    });
}

/// The tools' buttons, and what goes with the one in hand unless it slides.
pub fn tools(ui: &mut Ui, desk: &Desk, night: &Shown, marking: &Marking, commands: &mut Commands) {
    for (tool, label) in [(Tool::Slide, "Slide"), (Tool::Measure, "Measure"), (Tool::Mark, "Mark")]
    {
        let button = Button::selectable(marking.tool == tool, label);
        action_button(ui, desk, Action::Use(tool), button, commands);
    }
    match marking.tool {
        Tool::Mark => kind_choice(ui, night, marking, commands),
        Tool::Measure => {
            let time = marking.slow_wave_time(night);
            let is_n3 = time >= Time::from_secs(6);
            let colour = if is_n3 { theme::stage_colour(Stage::N3) } else { Palette::of(ui).ink };
            let text = RichText::new(format!("Slow waves: {:.1} of 6 s", time.seconds()));
            ui.add(Label::new(text.color(colour)).truncate());
        }
        Tool::Slide => {}
    }
}
