//! The side panel's list of events, which is filtered by family and scrolls with the page.

use std::collections::BTreeMap;
use std::ops::Range;

use eframe::egui::{Button, DragValue, Key, RichText, ScrollArea, TextEdit, Ui, vec2};
use hypnolens_core::scoring::EventFamily;
use hypnolens_core::time::Time;

use super::describe::{self, EventLabels};
use super::editor::{EventEditor, EventRef};
use super::{EventCommand, proposals};
use crate::night::commands::NightCommand;
use crate::shell::UiContext;
use crate::shell::actions::{Action, EventAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, caption};
use crate::traces::NightView;

const ROW_HEIGHT: f32 = 20.0;
const TIME_FIELDS_HEIGHT: f32 = 24.0;

/// One line of the event list.
struct EventRow<'a> {
    target: EventRef<'a>,
    /// Whose event it is, if it is not the user's or a candidate. Such a row cannot be selected.
    other_scorer: Option<&'a str>,
}

/// The list scrolls to the page again whenever one of these changes.
#[derive(Clone, PartialEq)]
struct ScrollTrigger {
    page_start: Time,
    selected_onset: Option<Time>,
    hidden_family_count: usize,
}

/// Shows the "Event list" tab.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    editor: &EventEditor,
    commands: &mut Commands,
) {
    proposals::controls(ui, ui_context, night, editor, commands);
    ui.horizontal(|ui| {
        custom_kind_field(ui, commands);
        for (action, label) in
            [(EventAction::AddEvent, "Add"), (EventAction::DeleteEvent, "Delete")]
        {
            action_button(ui, ui_context, Action::Event(action), Button::new(label), commands);
        }
    });
    let mut rows = all_rows(night);
    family_filters(ui, editor, &rows, commands);
    let selected = editor.selected(night);
    // The fields take their space even with nothing selected, so that the list does not jump.
    ui.allocate_ui(vec2(ui.available_width(), TIME_FIELDS_HEIGHT), |ui| {
        ui.set_min_height(TIME_FIELDS_HEIGHT);
        if let Some(selected) = selected {
            time_fields(ui, night.screen_times(selected.event), commands);
        }
    });
    caption(ui, "? = NOT YET REVIEWED. GREY = SCORED BY SOMEONE ELSE");

    rows.retain(|row| editor.passes_filter(row.target.event));
    rows.sort_by_key(|row| row.target.event.onset);
    ui.spacing_mut().item_spacing.y = 0.0;
    ui.spacing_mut().interact_size.y = ROW_HEIGHT;
    ui.spacing_mut().button_padding.y = 1.0;
    let mut scroll_area = ScrollArea::vertical().auto_shrink(false);
    if let Some(offset) = new_scroll_offset(ui, night, editor, &rows) {
        scroll_area = scroll_area.vertical_scroll_offset(offset);
    }
    scroll_area.show_rows(ui, ROW_HEIGHT, rows.len(), |ui, visible| {
        for row in &rows[visible] {
            show_row(ui, ui_context, night, row, selected, commands);
        }
    });
}

/// The review's events, the candidates and the other scorers' events, unsorted and unfiltered.
fn all_rows<'a>(night: &'a NightView) -> Vec<EventRow<'a>> {
    let events = &night.review.state().events;
    let in_review = events.iter().map(|(&id, event)| EventRef::in_review(id, event));
    let candidates = night.pending_events.iter().map(EventRef::candidate);
    let mut rows: Vec<_> =
        in_review.chain(candidates).map(|target| EventRow { target, other_scorer: None }).collect();
    for (scorer, events) in describe::events_of_others(night) {
        let targets = events.iter().map(|event| EventRef { id: None, event });
        rows.extend(targets.map(|target| EventRow { target, other_scorer: Some(scorer) }));
    }
    rows
}

/// The scroll offset that shows the selected event, or else the page's first event. `None` if
/// nothing has changed since the last frame, which leaves the user free to scroll.
fn new_scroll_offset(
    ui: &Ui,
    night: &NightView,
    editor: &EventEditor,
    rows: &[EventRow],
) -> Option<f32> {
    const ROWS_BEFORE_PAGE: usize = 2;
    let page_start = night.page.times().start;
    let trigger = ScrollTrigger {
        page_start,
        selected_onset: editor.selected(night).map(|selected| selected.event.onset),
        hidden_family_count: editor.hidden_families.len(),
    };
    let id = ui.scope_id().with("scroll trigger");
    if ui.data(|data| data.get_temp(id)).as_ref() == Some(&trigger) {
        return None;
    }
    ui.data_mut(|data| data.insert_temp(id, trigger));

    let first_on_page =
        rows.partition_point(|row| night.screen_times(row.target.event).start < page_start);
    let selected = editor.selected_on_screen(night);
    let focus = rows.iter().position(|row| Some(row.target) == selected).unwrap_or(first_on_page);
    let rows_above = focus.saturating_sub(first_on_page) + ROWS_BEFORE_PAGE;
    let space_above = (ROW_HEIGHT * rows_above as f32).min(ui.available_height() / 2.0);
    Some((ROW_HEIGHT * focus as f32 - space_above).max(0.0))
}

/// Shows one event, with a bar at its left if it is on the page. A click goes to it.
fn show_row(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    &EventRow { target, other_scorer }: &EventRow,
    selected: Option<EventRef>,
    commands: &mut Commands,
) {
    let palette = Palette::current(ui);
    let times = night.screen_times(target.event);
    let EventLabels { longest_first: [label, ..], breaks_rule } =
        EventLabels::new(target.event, night);
    let colour = match other_scorer {
        Some(_) => palette.faint_ink,
        None if breaks_rule => palette.error,
        None => palette.event_colour(target.event),
    };
    let clock = night.clock_text(times.start);
    let text = match other_scorer {
        Some(scorer) => format!("{clock}  {:.16}: {label}", ui_context.redact(scorer)),
        None => format!("{clock}  {label}"),
    };
    let is_selected = other_scorer.is_none() && selected == Some(target);
    let button = Button::selectable(is_selected, RichText::new(text).color(colour))
        .truncate()
        .min_size(vec2(ui.available_width() - 12.0, ROW_HEIGHT))
        .right_text("");
    let response = ui.add(button);
    if night.page.shows(&times) {
        ui.painter().vline(
            response.rect.left() + 1.0,
            response.rect.y_range(),
            (2.0, palette.accent),
        );
    }
    if response.clicked() {
        match other_scorer {
            Some(_) => commands.give(NightCommand::GoToTime { time: times.start, extend: false }),
            None => commands.give(EventCommand::GoTo(target.snapshot())),
        }
    }
}

/// Shows a button for each family of events in the night, which shows or hides that family.
fn family_filters(ui: &mut Ui, editor: &EventEditor, rows: &[EventRow], commands: &mut Commands) {
    let mut counts = BTreeMap::<EventFamily, usize>::new();
    for row in rows {
        *counts.entry(row.target.event.display_family()).or_default() += 1;
    }
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().item_spacing = vec2(4.0, 3.0);
        for (family, count) in &counts {
            let [_json_key, name] = family.key_and_title();
            let is_shown = !editor.hidden_families.contains(family);
            let response = ui
                .add(Button::new(format!("{name} {count}")).small().selected(is_shown))
                .on_hover_text("Click to show or hide them. Ctrl+click shows only these.")
                .accessible_name(format!("List {name}"));
            if !response.clicked() {
                continue;
            }
            let mut hidden = editor.hidden_families.clone();
            if ui.input(|input| input.modifiers.command) {
                hidden = counts.keys().filter(|&other| other != family).cloned().collect();
            } else if is_shown {
                hidden.insert(family.clone());
            } else {
                hidden.remove(family);
            }
            commands.give(EventCommand::HideFamilies(hidden));
        }
    });
}

/// The text field in which the user names a custom kind for the next event.
fn custom_kind_field(ui: &mut Ui, commands: &mut Commands) {
    const NAME: &str = "Custom event type";
    let id = ui.scope_id().with(NAME);
    let mut typed: String = ui.data(|data| data.get_temp(id)).unwrap_or_default();
    let field =
        TextEdit::singleline(&mut typed).hint_text(NAME).char_limit(60).desired_width(150.0);
    if ui.add(field).accessible_name(NAME).lost_focus() && !typed.trim().is_empty() {
        commands.give(EventCommand::SetKind(Some(typed.trim().into())));
        typed.clear();
    }
    ui.data_mut(|data| data.insert_temp(id, typed));
}

/// The fields for the selected event's start and duration.
fn time_fields(ui: &mut Ui, times: Range<Time>, commands: &mut Commands) {
    let mut start_seconds = times.start.seconds();
    let mut duration_seconds = (times.end - times.start).seconds();
    ui.horizontal(|ui| {
        let has_new_start = seconds_field(ui, "Start ", &mut start_seconds);
        let has_new_duration = seconds_field(ui, "Duration ", &mut duration_seconds);
        if has_new_start || has_new_duration {
            let start = Time::from_secs_f64(start_seconds);
            let end = start + Time::from_secs_f64(duration_seconds);
            commands.give(EventCommand::Adjust { times: start..end });
        }
    });
}

/// Shows a number of seconds that is typed, or stepped with the arrow keys. True if it changed.
fn seconds_field(ui: &mut Ui, prefix: &str, seconds: &mut f64) -> bool {
    // Dragging is switched off, as it would make a step of undo in every frame.
    let is_stepping =
        ui.input(|input| input.key_down(Key::ArrowUp) || input.key_down(Key::ArrowDown));
    let field = DragValue::new(seconds)
        .speed(if is_stepping { 0.5 } else { 0.0 })
        .prefix(prefix)
        .suffix(" s")
        .fixed_decimals(2)
        .range(0.0..=f64::MAX)
        .clamp_existing_to_range(false)
        .update_while_editing(false);
    ui.add(field).changed()
}
