//! The montage editor. It works on a copy, which Apply hands over.

use eframe::egui::{Button, DragValue, Grid, RichText, ScrollArea, TextEdit, Ui};

use super::TraceCommand;
use super::lane::{EEG_MICROVOLTS, GAINS};
use crate::app::night::Night;
use crate::app::shell::commands::{CloseDialog, Commands};
use crate::app::shell::theme::Palette;
use crate::app::shell::widgets::{buttons, cancel, choice, confirm};
use crate::montages::Montages;
use crate::recording::{Kind, MICROVOLTS, Montage, Recording, Trace};

const HEADER: [&str; 13] = [
    "",
    "Channel",
    "Reference",
    "Kind",
    "Unit in file",
    "High-pass",
    "Low-pass",
    "Notch",
    "Sensitivity",
    "Invert",
    "Slow pane",
    "Staged",
    "Order",
];

pub fn editor(
    ui: &mut Ui,
    montages: &Montages,
    night: &Night,
    montage: &mut Montage,
    commands: &mut Commands,
) {
    ui.set_width(1130.0_f32.min(ui.ctx().content_rect().width() - 70.0));
    ui.heading("Montage");
    ui.horizontal(|ui| {
        ui.menu_button("Load a saved montage", |ui| {
            let saved = montages.saved.iter().map(|saved| saved.montage.clone());
            for other in [Montage::usual(&night.recording)]
                .into_iter()
                .chain(saved)
                .filter(|other| other.fits(&night.recording))
            {
                if ui
                    .button(if other.name.is_empty() { "Default montage" } else { &other.name })
                    .clicked()
                {
                    *montage = other;
                }
            }
        });
        ui.menu_button("Add a channel", |ui| {
            ScrollArea::vertical().max_height(400.0).show(ui, |ui| {
                for channel in night
                    .recording
                    .file_channels()
                    .iter()
                    .filter(|channel| ui.button(&channel.label).clicked())
                {
                    montage.traces.push(Trace::of(channel));
                }
            });
        });
        ui.weak("Slow pane's page length");
        choice(
            ui,
            "Slow pane's page length",
            &mut montage.slow_page,
            [60, 120, 180, 300, 600].map(|seconds| (seconds, format!("{} min", seconds / 60))),
        );
    });
    ScrollArea::both().max_height(ui.ctx().content_rect().height() - 230.0).show(ui, |ui| {
        let mut swap = None;
        Grid::new("montage").striped(true).min_col_width(16.0).show(ui, |ui| {
            HEADER
                .into_iter()
                .for_each(|title| drop(ui.label(RichText::new(title).small().weak())));
            ui.end_row();
            let last = montage.traces.len().saturating_sub(1);
            for (index, trace) in montage.traces.iter_mut().enumerate() {
                row(ui, index, trace, &night.recording);
                ui.horizontal(|ui| {
                    for (symbol, word, other) in
                        [("Up", "Raise", index.wrapping_sub(1)), ("Down", "Lower", index + 1)]
                    {
                        if ui
                            .add_enabled(other <= last, Button::new(symbol).small())
                            .accessible_name(format!("{word} {}", trace.source))
                            .clicked()
                        {
                            swap = Some((index, other));
                        }
                    }
                });
                ui.end_row();
            }
        });
        swap.into_iter().for_each(|(a, b)| montage.traces.swap(a, b));
    });
    buttons(ui, |ui| {
        let applied = confirm(ui, "Apply", true, false);
        cancel(ui, "Cancel", commands);
        let saved = ui
            .add_enabled(!montage.name.trim().is_empty(), Button::new("Save for this recorder"))
            .clicked();
        ui.add(
            TextEdit::singleline(&mut montage.name)
                .hint_text("Name")
                .char_limit(60)
                .desired_width(160.0),
        )
        .accessible_name("Name of the montage");
        if applied || saved {
            commands.give(CloseDialog);
            commands.give(TraceCommand::SetMontage(montage.clone()));
        }
        if saved {
            commands.give(TraceCommand::SaveMontage);
        }
    });
}

fn row(ui: &mut Ui, index: usize, trace: &mut Trace, recording: &Recording) {
    let source = trace.source.clone();
    let name = |what: &str| format!("{what} of {source}");
    let Some(channel) = recording.file_channels().iter().find(|channel| channel.label == source)
    else {
        return;
    };
    ui.checkbox(&mut trace.shown, "").accessible_name(format!("Show {source}"));
    ui.horizontal(|ui| {
        let [red, green, blue, _] = Palette::of(ui).trace(trace.kind).to_array();
        let mut colour = trace.colour.unwrap_or([red, green, blue]);
        ui.spacing_mut().interact_size.x = 18.0;
        if ui.color_edit_button_srgb(&mut colour).changed() {
            trace.colour = Some(colour);
        }
        ui.label(&source);
    });
    let others = recording.file_channels().iter().filter(|other| channel.can_be_put_against(other));
    let mastoids: Vec<_> = others
        .clone()
        .filter(|other| other.kind == Kind::Reference)
        .map(|other| other.label.clone())
        .collect();
    let linked = (mastoids.len() == 2).then(|| (mastoids, "Linked mastoids".to_owned()));
    let references = [(Vec::new(), "As recorded".to_owned())]
        .into_iter()
        .chain(linked)
        .chain(others.map(|other| (vec![other.label.clone()], other.label.clone())));
    ui.push_id((index, 0), |ui| choice(ui, &name("Reference"), &mut trace.references, references));
    let mut kind = trace.kind;
    ui.push_id((index, 1), |ui| {
        choice(ui, &name("Kind"), &mut kind, Kind::ALL.map(|kind| (kind, kind.name().into())))
    });
    if kind != trace.kind {
        trace.set_kind(kind);
    }
    let stated = if channel.file_unit.is_empty() {
        "None".into()
    } else {
        format!("{:.8}", channel.file_unit)
    };
    let units = [(None, stated)]
        .into_iter()
        .chain([MICROVOLTS, "mV", "V"].map(|unit| (Some(unit.to_owned()), unit.to_owned())));
    ui.push_id((index, 2), |ui| choice(ui, &name("Unit"), &mut trace.unit, units));
    let filters: [(&str, _, &[f32]); 3] = [
        ("High-pass", &mut trace.filters.high_pass, &[0.05, 0.1, 0.3, 0.5, 1.0, 5.0, 10.0]),
        ("Low-pass", &mut trace.filters.low_pass, &[5.0, 15.0, 20.0, 30.0, 35.0, 70.0, 100.0]),
        ("Notch", &mut trace.filters.notch, &[50.0, 60.0]),
    ];
    for (what, value, corners) in filters {
        let possible = corners
            .iter()
            .filter(|&&hertz| channel.can_be_filtered_at(hertz))
            .map(|&hertz| (Some(hertz), format!("{hertz} Hz")));
        ui.push_id((index, what), |ui| {
            choice(ui, &name(what), value, [(None, "Off".into())].into_iter().chain(possible))
        });
    }
    if matches!(kind, Kind::Eeg | Kind::Eog)
        && (channel.unit() == MICROVOLTS || trace.unit.is_some())
    {
        let mut microvolts = EEG_MICROVOLTS / trace.gain;
        if ui
            .add(
                DragValue::new(&mut microvolts).range(1.0..=50_000.0).max_decimals(0).suffix(" µV"),
            )
            .on_hover_text("The voltage that fills the height of this channel's row")
            .changed()
        {
            trace.gain = EEG_MICROVOLTS / microvolts;
        }
    } else {
        ui.add(DragValue::new(&mut trace.gain).range(GAINS).speed(0.02).prefix("× "));
    }
    ui.checkbox(&mut trace.inverted, "").accessible_name(format!("Invert {source}"));
    ui.checkbox(&mut trace.in_slow_pane, "").accessible_name(name("Slow pane"));
    ui.push_id((index, 3), |ui| {
        if matches!(kind, Kind::Eeg | Kind::Eog) {
            choice(
                ui,
                &name("Staging"),
                &mut trace.votes,
                [(None, "If usable"), (Some(true), "Always"), (Some(false), "Never")]
                    .map(|(votes, text)| (votes, text.into())),
            );
        }
    });
}
