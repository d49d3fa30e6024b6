//! The montage editor, a side panel in which the user chooses, changes and saves the traces.

use std::collections::BTreeSet;

use eframe::egui::{
    Align, Button, Frame, Layout, Modifiers, Panel, RichText, ScrollArea, TextEdit, Ui,
};
use hypnolens_core::recording::{ChannelKind, Filters, Montage, Recording, TraceLayout};
use hypnolens_settings::montages::Montages;

use super::signals::SignalState;
use super::{NightView, TraceCommand, controls};
use crate::shell::UiContext;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::dropdown;

/// The height in points of one trace in the list.
const ROW_HEIGHT: f32 = 20.0;
/// The page lengths that a layout can have.
const PAGE_SECONDS: [i64; 7] = [10, 15, 30, 60, 120, 300, 600];
/// The lengths that the slow pane can have.
const SLOW_PAGE_SECONDS: [i64; 5] = [60, 120, 180, 300, 600];

/// Shows the editor. It edits a copy of the montage, and sends a command if the copy has changed.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    montages: &Montages,
    night: &NightView,
    commands: &mut Commands,
) {
    let mut montage = night.signals.montage.clone();
    let signals = night.signals;
    ui.spacing_mut().item_spacing = [5.0, 2.0].into();
    ui.spacing_mut().button_padding = [5.0, 1.0].into();
    ui.spacing_mut().interact_size.y = ROW_HEIGHT;
    Panel::bottom("montage controls").frame(Frame::NONE).resizable(false).show(ui, |ui| {
        ui.add_space(4.0);
        controls::show(ui, ui_context, night, &mut montage, commands);
        ui.separator();
        save_and_load_row(ui, montages, night, &mut montage, commands);
    });
    layout_row(ui, night, &mut montage);
    let mut selected = signals.selected_traces.clone();
    ui.horizontal(|ui| {
        select_all_buttons(ui, signals, &mut selected);
    });
    // A saved montage that has just been loaded may have other traces than the lanes do.
    if montage.traces.len() == signals.lanes.len() {
        let scroll_area = ScrollArea::vertical().auto_shrink(false);
        scroll_area.show_rows(ui, ROW_HEIGHT, signals.lanes.len(), |ui, visible_rows| {
            for index in visible_rows {
                ui.horizontal(|ui| trace_row(ui, night, index, &mut montage, &mut selected));
            }
        });
    }
    if montage != signals.montage {
        commands.give(TraceCommand::SetMontage(montage));
    }
    if selected != signals.selected_traces {
        commands.give(TraceCommand::SelectTraces(selected));
    }
}

/// Adds the buttons that select all traces of one kind, or all that are shown.
fn select_all_buttons(ui: &mut Ui, signals: &SignalState, selected: &mut BTreeSet<usize>) {
    ui.weak("Choose all").on_hover_text(
        "Or click a name in the list. Ctrl+click adds one, and Shift+click a range.",
    );
    // A trace that is neither shown nor allowed to be staged is left out.
    let is_used = |trace: usize| {
        signals.layout().shows(trace) || signals.montage.traces[trace].votes != Some(false)
    };
    for kind in [ChannelKind::Eeg, ChannelKind::Eog, ChannelKind::Emg, ChannelKind::Breathing] {
        let traces: BTreeSet<usize> = (0..signals.lanes.len())
            .filter(|&trace| signals.lanes[trace].channel.kind == kind && is_used(trace))
            .collect();
        let button = ui.add_enabled(!traces.is_empty(), Button::new(kind.name()));
        if button.accessible_name(format!("Choose all {}", kind.name())).clicked() {
            *selected = traces;
        }
    }
    if ui.button("shown").accessible_name("Choose all shown").clicked() {
        *selected = signals.layout().lanes.iter().map(|slot| slot.trace).collect();
    }
}

/// Adds the page lengths of the layout on screen, and the button that resets it.
fn layout_row(ui: &mut Ui, night: &NightView, montage: &mut Montage) {
    let preset = night.signals.preset;
    let layout = &mut montage.layouts[preset as usize];
    ui.horizontal(|ui| {
        ui.weak("Page");
        dropdown(
            ui,
            "This layout's page",
            &mut layout.page_seconds,
            PAGE_SECONDS.map(page_length_option),
        );
        ui.weak("Slow pane");
        dropdown(
            ui,
            "Slow pane's page",
            &mut layout.slow_page_seconds,
            SLOW_PAGE_SECONDS.map(page_length_option),
        );
        let reset = ui.button("Reset layout").on_hover_text(format!(
            "Restore the lanes and panes that {} has at first",
            preset.name()
        ));
        if reset.clicked() {
            *layout = TraceLayout::default_for(preset, &montage.traces);
        }
    });
}

/// Pairs a page length with its name in a dropdown, such as "30 s" or "2 min".
fn page_length_option(seconds: i64) -> (i64, String) {
    let name = if seconds < 60 { format!("{seconds} s") } else { format!("{} min", seconds / 60) };
    (seconds, name)
}

/// Adds one trace to the list: a checkbox that shows it, and a button that selects it.
fn trace_row(
    ui: &mut Ui,
    night: &NightView,
    index: usize,
    montage: &mut Montage,
    selected: &mut BTreeSet<usize>,
) {
    let preset = night.signals.preset;
    let trace = &montage.traces[index];
    let filters = night.signals.lanes[index].filters;
    let layout = &mut montage.layouts[preset as usize];
    let title = trace.title();
    let mut is_shown = layout.shows(index);
    if ui.checkbox(&mut is_shown, "").accessible_name(format!("Show {title}")).changed() {
        if is_shown { layout.show(preset, index, &montage.traces) } else { layout.hide(index) }
    }
    let summary = format!("{}{}", trace.sensor.name(), describe_filters(filters));
    let name = RichText::new(&title).color(Palette::current(ui).trace_colour(trace));
    let button = Button::selectable(selected.contains(&index), name)
        .right_text(RichText::new(summary).small().weak());
    let button = button.truncate().min_size([ui.available_width() - 12.0, ROW_HEIGHT].into());
    if ui.add(button).accessible_name(format!("Choose {title}")).clicked() {
        select_on_click(selected, index, ui.input(|input| input.modifiers));
    }
}

/// Returns the text that follows a sensor's name in the list, such as ", 0.3–35 Hz, notch".
fn describe_filters(filters: Filters) -> String {
    let band = match (filters.high_pass, filters.low_pass) {
        (Some(low), Some(high)) => format!(", {low}–{high} Hz"),
        (Some(low), None) => format!(", from {low} Hz"),
        (None, Some(high)) => format!(", to {high} Hz"),
        (None, None) => String::new(),
    };
    let notch = if filters.notch.is_some() { ", notch" } else { "" };
    format!("{band}{notch}")
}

/// Updates the selection after a click on a trace. Shift extends it up to that trace, Ctrl adds or
/// removes the trace, and a plain click selects it alone.
fn select_on_click(selected: &mut BTreeSet<usize>, clicked: usize, modifiers: Modifiers) {
    let nearest = selected.iter().copied().min_by_key(|other| other.abs_diff(clicked));
    if modifiers.shift
        && let Some(nearest) = nearest
    {
        selected.extend(nearest.min(clicked)..=nearest.max(clicked));
    } else if modifiers.command {
        if !selected.remove(&clicked) {
            selected.insert(clicked);
        }
    } else {
        *selected = BTreeSet::from([clicked]);
    }
}

/// Adds the montage's name, and the buttons that save, load and undo.
fn save_and_load_row(
    ui: &mut Ui,
    montages: &Montages,
    night: &NightView,
    montage: &mut Montage,
    commands: &mut Commands,
) {
    ui.horizontal(|ui| {
        let field = TextEdit::singleline(&mut montage.name)
            .hint_text("Name")
            .char_limit(60)
            .desired_width(80.0);
        ui.add(field).accessible_name("Name of the montage");
        let save =
            ui.add_enabled(!montage.name.trim().is_empty(), Button::new("Save for this recorder"));
        if save.on_disabled_hover_text("Give it a name first").clicked() {
            commands.give(TraceCommand::SaveMontage);
        }
        ui.menu_button("Load", |ui| load_menu(ui, montages, &night.recording, montage));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let undo = ui.add_enabled(night.signals.can_undo(), Button::new("Step back"));
            if undo.on_hover_text("Undo the last change to the montage").clicked() {
                commands.give(TraceCommand::UndoMontageChange);
            }
        });
    });
}

/// Lists the default montage and the saved ones that fit the recording. A click replaces `montage`.
fn load_menu(ui: &mut Ui, montages: &Montages, recording: &Recording, montage: &mut Montage) {
    let saved = montages.saved.iter().map(|saved| saved.montage.clone());
    let candidates = std::iter::once(Montage::default_for(recording)).chain(saved);
    for candidate in candidates.filter(|candidate| candidate.fits(recording)) {
        let name = if candidate.name.is_empty() { "Default montage" } else { &candidate.name };
        if ui.button(name).clicked() {
            *montage = candidate;
        }
    }
}
