//! The side panel's list of events, which is filtered by family and follows the page.

use std::collections::BTreeMap;
use std::ops::Range;

use eframe::egui::{Button, DragValue, Key, RichText, ScrollArea, TextEdit, Ui};
use hypnolens_core::scoring::Family;
use hypnolens_core::time::Time;

use super::marking::{Choice, Marking};
use super::{EventCommand, describe, proposals};
use crate::night::commands::NightCommand;
use crate::shell::UiContext;
use crate::shell::actions::{Action, EventAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, caption};
use crate::traces::Shown;

const ROW: f32 = 20.0;

pub fn show(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Shown,
    marking: &Marking,
    commands: &mut Commands,
) {
    proposals::controls(ui, desk, night, marking, commands);
    ui.horizontal(|ui| {
        own_kind(ui, commands);
        action_button(ui, desk, Action::Event(EventAction::AddEvent), Button::new("Add"), commands);
        action_button(
            ui,
            desk,
            Action::Event(EventAction::DeleteEvent),
            Button::new("Delete"),
            commands,
        );
    });
    let own = night
        .review
        .state()
        .events
        .iter()
        .map(|(id, event)| (Choice { id: Some(*id), event }, None));
    let offered = night.offered.iter().map(|event| (Choice { id: None, event }, None));
    let others = describe::others(night);
    let others = others.iter().flat_map(|&(name, events)| {
        events.iter().map(move |event| (Choice { id: None, event }, Some(name)))
    });
    let mut rows = Vec::from_iter(own.chain(offered).chain(others));
    filters(ui, marking, &rows, commands);
    // The list must not jump as events are chosen, so these have their room in any case.
    ui.allocate_ui([ui.available_width(), 24.0].into(), |ui| {
        ui.set_min_height(24.0);
        marking
            .chosen(night)
            .into_iter()
            .for_each(|own| times(ui, night.times_of(own.event), commands));
    });
    caption(ui, "A QUESTION MARK: NOT YET REVIEWED. GREY: NOT YOURS");
    rows.retain(|(own, _)| marking.lists(own.event));
    rows.sort_by_key(|(own, _)| own.event.onset);
    let (chosen, page, palette) = (marking.chosen(night), night.page.times(), Palette::of(ui));
    let mut scrolling = ScrollArea::vertical().auto_shrink(false);
    let (id, place) = (
        ui.scope_id().with("followed"),
        (page.start, chosen.map(|own| own.event.onset), marking.hidden.len()),
    );
    ui.spacing_mut().item_spacing.y = 0.0;
    ui.spacing_mut().interact_size.y = ROW;
    ui.spacing_mut().button_padding.y = 1.0;
    if ui.data(|data| data.get_temp(id)) != Some(place) {
        ui.data_mut(|data| data.insert_temp(id, place));
        let first = rows.partition_point(|(own, _)| night.times_of(own.event).start < page.start);
        let on_screen = marking.chosen_on_screen(night);
        let focus = rows.iter().position(|(own, _)| Some(*own) == on_screen).unwrap_or(first);
        let above =
            (ROW * (focus.saturating_sub(first) + 2) as f32).min(ui.available_height() / 2.0);
        scrolling = scrolling.vertical_scroll_offset((ROW * focus as f32 - above).max(0.0));
    }
    scrolling.show_rows(ui, ROW, rows.len(), |ui, shown| {
        for &(Choice { id, event }, scorer) in &rows[shown] {
            let (times, ([label, ..], is_flagged)) =
                (night.times_of(event), describe::labels(event, night));
            let name = scorer.map(|own| format!("{:.16}: ", desk.veiled(own))).unwrap_or_default();
            let colour = match scorer {
                Some(_) => palette.faint_ink,
                None if is_flagged => palette.error,
                None => palette.of_event(event),
            };
            let text = RichText::new(format!("{}  {name}{label}", night.clock_text(times.start)))
                .color(colour);
            let button =
                Button::selectable(scorer.is_none() && chosen == Some(Choice { id, event }), text)
                    .truncate();
            let response =
                ui.add(button.min_size([ui.available_width() - 12.0, ROW].into()).right_text(""));
            if night.page.shows(&times) {
                ui.painter().vline(
                    response.rect.left() + 1.0,
                    response.rect.y_range(),
                    (2.0, palette.accent),
                );
            }
            match scorer {
                _ if !response.clicked() => {}
                None => commands.give(EventCommand::GoTo { id, event: event.clone() }),
                Some(_) => commands.give(NightCommand::Point { time: times.start, extend: false }),
            }
        }
    });
}

fn filters(
    ui: &mut Ui,
    marking: &Marking,
    rows: &[(Choice, Option<&str>)],
    commands: &mut Commands,
) {
    let mut counts = BTreeMap::<Family, usize>::new();
    rows.iter().for_each(|(own, _)| *counts.entry(own.event.group()).or_default() += 1);
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().item_spacing = [4.0, 3.0].into();
        for (family, count) in &counts {
            let (name, is_shown) = (family.names()[1], !marking.hidden.contains(family));
            let button = ui.add(Button::new(format!("{name} {count}")).small().selected(is_shown));
            let button = button
                .on_hover_text("Click to show or hide them. Ctrl+click shows only these.")
                .accessible_name(format!("List {name}"));
            if button.clicked() {
                commands.give(EventCommand::Hide(
                    match ui.input(|input| input.modifiers.command) {
                        true => counts.keys().filter(|own| *own != family).cloned().collect(),
                        false => &marking.hidden ^ &[family.clone()].into(),
                    },
                ));
            }
        }
    });
}

fn own_kind(ui: &mut Ui, commands: &mut Commands) {
    let id = ui.scope_id().with("own kind");
    let mut kind: String = ui.data(|data| data.get_temp(id)).unwrap_or_default();
    let field = ui.add(
        TextEdit::singleline(&mut kind)
            .hint_text("A kind of your own")
            .char_limit(60)
            .desired_width(150.0),
    );
    if field.accessible_name("A kind of your own").lost_focus() && !kind.trim().is_empty() {
        commands.give(EventCommand::SetKind(Some(std::mem::take(&mut kind).trim().into())));
    }
    ui.data_mut(|data| data.insert_temp(id, kind));
}

/// Typed, or stepped by the arrow keys. A drag would be a step of undo for every frame.
fn times(ui: &mut Ui, times: Range<Time>, commands: &mut Commands) {
    let mut seconds = [times.start, times.end - times.start].map(Time::seconds);
    let is_stepped =
        ui.input(|input| input.key_down(Key::ArrowUp) || input.key_down(Key::ArrowDown));
    let mut has_changed = false;
    ui.horizontal(|ui| {
        for (value, name) in seconds.iter_mut().zip(["From ", "For "]) {
            let field = DragValue::new(value)
                .speed(if is_stepped { 0.5 } else { 0.0 })
                .prefix(name)
                .suffix(" s")
                .fixed_decimals(2);
            has_changed |= ui
                .add(
                    field
                        .range(0.0..=f64::MAX)
                        .clamp_existing_to_range(false)
                        .update_while_editing(false),
                )
                .changed();
        }
    });
    if has_changed {
        let [start, duration] = seconds.map(Time::from_secs_f64);
        commands.give(EventCommand::Adjust { times: start..start + duration });
    }
}
