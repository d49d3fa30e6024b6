//! The toolbar buttons that choose what a drag on the traces does.

use std::collections::BTreeSet;

use eframe::egui::{Button, Label, RichText, ScrollArea, Ui};
use hypnolens_core::scoring::Stage;
use hypnolens_core::scoring::kinds::KINDS;
use hypnolens_core::time::Time;

use super::EventCommand;
use super::editor::EventEditor;
use crate::shell::actions::{Action, EventAction, Tool};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::action_button;
use crate::shell::{UiContext, theme};
use crate::traces::NightView;

/// The menu item that lets each channel decide the kind of a new event.
const KIND_BY_CHANNEL: &str = "By channel";
/// Slow waves must fill this much of an epoch, a fifth of it, for N3.
const N3_SLOW_WAVE_SECONDS: i64 = 6;

/// Shows the tool buttons, followed by the active tool's menu or read-out.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    editor: &EventEditor,
    commands: &mut Commands,
) {
    for (tool, label) in [(Tool::Slide, "Slide"), (Tool::Measure, "Measure"), (Tool::Mark, "Mark")]
    {
        let button = Button::selectable(editor.tool == tool, label);
        action_button(ui, ui_context, Action::Event(EventAction::Use(tool)), button, commands);
    }
    match editor.tool {
        Tool::Mark => kind_menu(ui, night, editor, commands),
        Tool::Measure => slow_wave_total(ui, "Slow waves", editor.measured_slow_wave_time(night)),
        Tool::Slide => {
            if let Some(detected) = editor.proposer.slow_wave_time(night.current_epoch()) {
                slow_wave_total(ui, "Slow waves found", detected);
            }
        }
    }
}

/// Shows the epoch's slow-wave time, in the colour of N3 once there is enough for that stage.
fn slow_wave_total(ui: &mut Ui, title: &str, total: Time) {
    let is_n3 = total >= Time::from_secs(N3_SLOW_WAVE_SECONDS);
    let colour = if is_n3 { theme::stage_colour(Stage::N3) } else { Palette::current(ui).ink };
    let text = format!("{title}: {:.1} of {N3_SLOW_WAVE_SECONDS} s", total.seconds());
    ui.add(Label::new(RichText::new(text).color(colour)).truncate());
}

/// The menu for the kind of the next event: a standard kind, or a custom one used in this night.
fn kind_menu(ui: &mut Ui, night: &NightView, editor: &EventEditor, commands: &mut Commands) {
    let title = format!("Type: {:.20}", editor.next_kind.as_deref().unwrap_or(KIND_BY_CHANNEL));
    let menu = ui.menu_button(title, |ui| {
        let standard_kinds = KINDS.iter().filter(|kind| !kind.is_lights()).map(|kind| kind.name);
        let max_height = ui.ctx().content_rect().height() - 220.0;
        ScrollArea::vertical().max_height(max_height).show(ui, |ui| {
            if ui.button(KIND_BY_CHANNEL).clicked() {
                commands.give(EventCommand::SetKind(None));
            }
            for kind in standard_kinds.chain(custom_kinds(night)) {
                if ui.button(kind).clicked() {
                    commands.give(EventCommand::SetKind(Some(kind.to_owned())));
                }
            }
        });
    });
    menu.response.accessible_name("Type of event");
}

/// The kinds of the user's events that are not among the standard ones.
fn custom_kinds<'a>(night: &'a NightView) -> BTreeSet<&'a str> {
    let custom_events = night.scorers.user_scoring.events.iter().filter(|event| {
        event.known_kind().is_none_or(|kind| kind.family.is_none() && kind.name != event.kind)
    });
    custom_events.map(|event| event.kind.as_str()).collect()
}
