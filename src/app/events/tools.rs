//! The toolbar's choice of what a drag does.

use std::collections::BTreeSet;

use eframe::egui::{Button, Label, RichText, ScrollArea, Ui};
use hypnolens_core::scoring::Stage;
use hypnolens_core::scoring::kinds::KINDS;
use hypnolens_core::time::Time;

use super::EventCommand;
use super::marking::Marking;
use crate::shell::actions::{Action, EventAction, Tool};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::action_button;
use crate::shell::{UiContext, theme};
use crate::traces::Shown;

const BY_LANE: &str = "By the lane";

/// With what goes with the tool in hand, unless it slides.
pub fn show(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Shown,
    marking: &Marking,
    commands: &mut Commands,
) {
    for (tool, label) in [(Tool::Slide, "Slide"), (Tool::Measure, "Measure"), (Tool::Mark, "Mark")]
    {
        action_button(
            ui,
            desk,
            Action::Event(EventAction::Use(tool)),
            Button::selectable(marking.tool == tool, label),
            commands,
        );
    }
    let measured = || format!("Slow waves: {:.1} of 6 s", marking.slow_wave_time(night).seconds());
    let found = marking
        .proposer
        .slow_wave_seconds(night.cursor())
        .map(|own| Time::from_secs_f64(own.into()));
    let (text, time) = match (marking.tool, found) {
        (Tool::Mark, _) => return kind_choice(ui, night, marking, commands),
        (Tool::Measure, _) => (measured(), marking.slow_wave_time(night)),
        (Tool::Slide, Some(time)) => {
            (format!("Slow waves found: {:.1} of 6 s", time.seconds()), time)
        }
        (Tool::Slide, None) => return,
    };
    let colour = if time >= Time::from_secs(6) {
        theme::stage_colour(Stage::N3)
    } else {
        Palette::of(ui).ink
    };
    ui.add(Label::new(RichText::new(text).color(colour)).truncate());
}

/// Of the next event: one of the table's, or one that the scorer has used.
fn kind_choice(ui: &mut Ui, night: &Shown, marking: &Marking, commands: &mut Commands) {
    let menu =
        ui.menu_button(format!("Kind: {:.20}", marking.kind.as_deref().unwrap_or(BY_LANE)), |ui| {
            let own = night.scorers.own.events.iter().filter(|event| {
                event.known().is_none_or(|kind| kind.family.is_none() && kind.name != event.kind)
            });
            let own = BTreeSet::from_iter(own.map(|event| event.kind.as_str()));
            let usual = KINDS.iter().filter(|kind| !kind.is_lights()).map(|kind| kind.name);
            ScrollArea::vertical().max_height(ui.ctx().content_rect().height() - 220.0).show(
                ui,
                |ui| {
                    for kind in [None]
                        .into_iter()
                        .chain(usual.chain(own).map(Some))
                        .filter(|kind| ui.button(kind.unwrap_or(BY_LANE)).clicked())
                    {
                        commands.give(EventCommand::SetKind(kind.map(str::to_owned)));
                    }
                },
            );
        });
    menu.response.accessible_name("Kind of event");
}
