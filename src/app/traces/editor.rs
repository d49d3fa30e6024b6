//! The montage, edited beside the traces: the layout on screen, the list of traces, and saving.

use std::collections::BTreeSet;

use eframe::egui::{
    Align, Button, Frame, Layout as Flow, Panel, RichText, ScrollArea, TextEdit, Ui,
};
use hypnolens_core::recording::{ChannelKind, Montage, TraceLayout};
use hypnolens_settings::montages::Montages;

use super::signals::SignalState;
use super::{NightView, TraceCommand, controls};
use crate::shell::UiContext;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::dropdown;

const ROW_HEIGHT: f32 = 20.0;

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
    let mut chosen = signals.selected_traces.clone();
    ui.horizontal(|ui| {
        select_all_buttons(ui, signals, &mut chosen);
    });
    // A saved montage that has just been loaded may have other traces than the lanes do.
    if montage.traces.len() == signals.lanes.len() {
        ScrollArea::vertical().auto_shrink(false).show_rows(
            ui,
            ROW_HEIGHT,
            signals.lanes.len(),
            |ui, rows| {
                for trace in rows {
                    ui.horizontal(|ui| trace_row(ui, night, trace, &mut montage, &mut chosen));
                }
            },
        );
    }
    if montage != signals.montage {
        commands.give(TraceCommand::SetMontage(montage));
    }
    if chosen != signals.selected_traces {
        commands.give(TraceCommand::SelectTraces(chosen));
    }
}

/// Adds the buttons that select all traces of one kind, or all that are shown.
fn select_all_buttons(ui: &mut Ui, signals: &SignalState, chosen: &mut BTreeSet<usize>) {
    ui.weak("Choose all").on_hover_text(
        "Or click a name in the list. Ctrl+click adds one, and Shift+click a range.",
    );
    let is_used = |trace: usize| {
        signals.layout().shows(trace) || signals.montage.traces[trace].votes != Some(false)
    };
    for kind in [ChannelKind::Eeg, ChannelKind::Eog, ChannelKind::Emg, ChannelKind::Breathing] {
        let all = (0..signals.lanes.len())
            .filter(|&trace| signals.lanes[trace].channel.kind == kind && is_used(trace));
        let all = BTreeSet::from_iter(all);
        let button = ui.add_enabled(!all.is_empty(), Button::new(kind.name()));
        if button.accessible_name(format!("Choose all {}", kind.name())).clicked() {
            *chosen = all;
        }
    }
    if ui.button("shown").accessible_name("Choose all shown").clicked() {
        *chosen = signals.layout().lanes.iter().map(|slot| slot.trace).collect();
    }
}

/// Adds the page lengths of the layout on screen, and the button that resets it.
fn layout_row(ui: &mut Ui, night: &NightView, montage: &mut Montage) {
    let preset = night.signals.preset;
    let layout = &mut montage.layouts[preset as usize];
    let named = |seconds: i64| {
        (
            seconds,
            if seconds < 60 { format!("{seconds} s") } else { format!("{} min", seconds / 60) },
        )
    };
    ui.horizontal(|ui| {
        ui.weak("Page");
        dropdown(
            ui,
            "This layout's page",
            &mut layout.page_seconds,
            [10, 15, 30, 60, 120, 300, 600].map(named),
        );
        ui.weak("Slow pane");
        dropdown(
            ui,
            "Slow pane's page",
            &mut layout.slow_page_seconds,
            [60, 120, 180, 300, 600].map(named),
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

/// Adds one trace to the list: a checkbox that shows it, and a button that selects it.
fn trace_row(
    ui: &mut Ui,
    night: &NightView,
    index: usize,
    montage: &mut Montage,
    chosen: &mut BTreeSet<usize>,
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
    let corner = |hertz: Option<f32>| hertz.map(|hertz| hertz.to_string());
    let band = match (corner(filters.high_pass), corner(filters.low_pass)) {
        (Some(low), Some(high)) => format!(", {low}–{high} Hz"),
        (Some(low), None) => format!(", from {low} Hz"),
        (None, Some(high)) => format!(", to {high} Hz"),
        (None, None) => String::new(),
    };
    let summary =
        format!("{}{band}{}", trace.sensor.name(), filters.notch.map_or("", |_| ", notch"));
    let name = RichText::new(&title).color(Palette::current(ui).trace_colour(trace));
    let button = Button::selectable(chosen.contains(&index), name)
        .right_text(RichText::new(summary).small().weak());
    let button = button.truncate().min_size([ui.available_width() - 12.0, ROW_HEIGHT].into());
    if ui.add(button).accessible_name(format!("Choose {title}")).clicked() {
        let modifiers = ui.input(|input| input.modifiers);
        match chosen.iter().copied().min_by_key(|other| other.abs_diff(index)) {
            Some(nearest) if modifiers.shift => {
                chosen.extend(nearest.min(index)..=nearest.max(index))
            }
            _ if modifiers.command => *chosen = &*chosen ^ &[index].into(),
            _ => *chosen = [index].into(),
        }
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
        ui.menu_button("Load", |ui| {
            let saved = montages.saved.iter().map(|saved| saved.montage.clone());
            let all = [Montage::default_for(&night.recording)].into_iter().chain(saved);
            for other in all.filter(|other| other.fits(&night.recording)) {
                if ui
                    .button(if other.name.is_empty() { "Default montage" } else { &other.name })
                    .clicked()
                {
                    *montage = other;
                }
            }
        });
        ui.with_layout(Flow::right_to_left(Align::Center), |ui| {
            let back = ui.add_enabled(night.signals.can_undo(), Button::new("Step back"));
            if back.on_hover_text("Undo the last change to the montage").clicked() {
                commands.give(TraceCommand::UndoMontageChange);
            }
        });
    });
}
