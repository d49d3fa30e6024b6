//! What can be set of the chosen traces, for all of them at once.

use std::collections::BTreeSet;

use eframe::egui::{Checkbox, ComboBox, DragValue, Grid, TextEdit, Ui};
use hypnolens_core::recording::posture::{Posture, position_code};
use hypnolens_core::recording::{
    Channel, ChannelKind, Filters, MICROVOLTS, Montage, Recording, Sensor, Trace,
};

use super::NightView;
use super::lane::{EEG_LANE_MICROVOLTS, GAINS, Lane, MAX_POSITION_CODES, MICROVOLTS_PER_MM};
use crate::shell::UiContext;
use crate::shell::actions::{Action, WindowAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::dropdown;

const DROPDOWN_WIDTH: f32 = 104.0;

/// The traces that are selected in the montage editor, each with its lane.
struct SelectedTraces<'a>(Vec<(&'a mut Trace, &'a Lane)>);

impl SelectedTraces<'_> {
    fn all(&self, is: impl Fn(&Trace, &Lane) -> bool) -> bool {
        self.0.iter().all(|(trace, lane)| is(trace, lane))
    }

    /// Adds a labelled list that sets one property of all selected traces. Each option has a value for
    /// every trace, and a name. It shows "Mixed" if no option matches.
    fn dropdown<T: PartialEq>(
        &mut self,
        ui: &mut Ui,
        name: &str,
        get: impl Fn(&Trace, &Lane) -> T,
        set: impl Fn(&mut Trace, T),
        options: Vec<(Vec<T>, String)>,
    ) {
        let current: Vec<_> = self.0.iter().map(|(trace, lane)| get(trace, lane)).collect();
        let shown = options
            .iter()
            .find(|(values, _)| *values == current)
            .map_or("Mixed".into(), |option| option.1.clone());
        ui.weak(name);
        let list = ComboBox::from_id_salt(name)
            .width(DROPDOWN_WIDTH)
            .height(360.0)
            .truncate()
            .selected_text(shown);
        let list = ui.allocate_ui([DROPDOWN_WIDTH, 20.0].into(), |ui| {
            list.show_ui(ui, |ui| {
                for (values, text) in options {
                    if ui.selectable_label(values == current, text).clicked() {
                        self.0
                            .iter_mut()
                            .zip(values)
                            .for_each(|((trace, _), value)| set(trace, value));
                    }
                }
            })
        });
        list.inner.response.accessible_name(format!("{name} of the chosen"));
    }

    /// Turns named values into options that give every selected trace the same value.
    fn same_for_all<T: Clone>(
        &self,
        options: impl IntoIterator<Item = (T, String)>,
    ) -> Vec<(Vec<T>, String)> {
        options.into_iter().map(|(value, text)| (vec![value; self.0.len()], text)).collect()
    }
}

/// Shows the controls for the selected traces, and applies the user's changes to `montage`.
pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightView,
    montage: &mut Montage,
    commands: &mut Commands,
) {
    let indices = &night.signals.selected_traces;
    let preset = night.signals.preset;
    let Some(&first) = indices.first() else {
        ui.weak("EventTick a channel to show it in this layout. Click its name to change it, or choose several to change them together.");
        return;
    };
    let traces = montage.traces.iter_mut().zip(&night.signals.lanes).enumerate();
    let mut chosen = SelectedTraces(
        traces.filter(|(index, _)| indices.contains(index)).map(|(_, selected)| selected).collect(),
    );
    ui.horizontal(|ui| name_and_colour(ui, &mut chosen));
    Grid::new("controls").num_columns(4).min_col_width(20.0).spacing([5.0, 2.0]).show(ui, |ui| {
        signal_controls(ui, night, &mut chosen);
        ui.end_row();
        sensitivity(ui, ui_context, &mut chosen, commands);
        ui.end_row();
        staged_dropdown(ui, &mut chosen);
    });
    if let [(trace, lane)] = chosen.0.as_mut_slice() {
        postures(ui, night, trace, lane);
    }
    ui.horizontal(|ui| {
        let traces =
            montage.traces.iter_mut().enumerate().filter(|(index, _)| indices.contains(index));
        shared_checkbox(ui, "Invert", traces.map(|(_, trace)| &mut trace.inverted).collect());
        let layout = &mut montage.layouts[preset as usize];
        let seats = layout.lanes.iter_mut().filter(|seat| indices.contains(&seat.trace));
        shared_checkbox(ui, "In the slow pane", seats.map(|seat| &mut seat.in_slow_pane).collect());
        if indices.len() == 1
            && ui
                .button("Duplicate")
                .on_hover_text("Show it once more, for another reference or filter")
                .clicked()
        {
            montage.traces.push(montage.traces[first].clone());
            layout.show(preset, montage.traces.len() - 1, &montage.traces);
        }
    });
}

/// Adds the lists for the sensor, the reference, the filters and the unit, two to a row.
fn signal_controls(ui: &mut Ui, night: &NightView, chosen: &mut SelectedTraces) {
    let sensors = chosen.same_for_all(Sensor::all().map(|sensor| (sensor, sensor.name().into())));
    chosen.dropdown(ui, "Sensor", |trace, _| trace.sensor, Trace::set_sensor, sensors);
    let options = reference_options(chosen, &night.recording);
    chosen.dropdown(
        ui,
        "Reference",
        |trace, _| trace.references.clone(),
        |trace, references| trace.references = references,
        options,
    );
    ui.end_row();
    filter_dropdown(
        ui,
        "High-pass",
        chosen,
        |filters| &mut filters.high_pass,
        &[0.05, 0.1, 0.3, 0.5, 1.0, 5.0, 10.0],
    );
    filter_dropdown(
        ui,
        "Low-pass",
        chosen,
        |filters| &mut filters.low_pass,
        &[5.0, 15.0, 20.0, 30.0, 35.0, 70.0, 100.0],
    );
    ui.end_row();
    filter_dropdown(ui, "Notch", chosen, |filters| &mut filters.notch, &[50.0, 60.0]);
    let units = [MICROVOLTS, "mV", "V"].map(|unit| (Some(unit.to_owned()), unit.to_owned()));
    let units = chosen.same_for_all([(None, "As in the file".into())].into_iter().chain(units));
    chosen.dropdown(
        ui,
        "Unit",
        |trace, _| trace.unit.clone(),
        |trace, unit| trace.unit = unit,
        units,
    );
}

/// For EEG and EOG, adds the list that decides whether the model uses them.
fn staged_dropdown(ui: &mut Ui, chosen: &mut SelectedTraces) {
    if chosen.all(|trace, _| matches!(trace.kind(), ChannelKind::Eeg | ChannelKind::Eog)) {
        let votes = [(None, "If usable"), (Some(true), "Always"), (Some(false), "Never")];
        let votes = chosen.same_for_all(votes.map(|(votes, text)| (votes, text.into())));
        chosen.dropdown(
            ui,
            "Staged",
            |trace, _| trace.votes,
            |trace, votes| trace.votes = votes,
            votes,
        );
    }
}

/// Adds one checkbox that sets all of `values`. It is indeterminate while they differ.
fn shared_checkbox(ui: &mut Ui, label: &str, values: Vec<&mut bool>) {
    let mut are_all = !values.is_empty() && values.iter().all(|flag| **flag);
    let is_any = values.iter().any(|flag| **flag);
    let is_mixed = is_any && !are_all;
    if ui
        .add_enabled(!values.is_empty(), Checkbox::new(&mut are_all, label).indeterminate(is_mixed))
        .changed()
    {
        values.into_iter().for_each(|flag| *flag = are_all);
    }
}

/// Adds the colour button and, for a single trace, the field for its name.
fn name_and_colour(ui: &mut Ui, chosen: &mut SelectedTraces) {
    let [red, green, blue, _] = Palette::current(ui).trace_colour(chosen.0[0].0).to_array();
    let mut colour = [red, green, blue];
    if ui.color_edit_button_srgb(&mut colour).accessible_name("Colour of the chosen").changed() {
        chosen.0.iter_mut().for_each(|(trace, _)| trace.colour = Some(colour));
    }
    match chosen.0.as_mut_slice() {
        [(trace, _)] => {
            let hint = trace.title();
            let field = TextEdit::singleline(&mut trace.name)
                .hint_text(hint)
                .char_limit(30)
                .desired_width(130.0);
            ui.add(field).accessible_name("Name of the chosen");
            ui.weak(format!("from {:.24}", trace.source));
        }
        all => {
            ui.label(format!("{} channels are selected", all.len()));
        }
    }
}

/// Lists the references that suit every selected trace.
fn reference_options(
    chosen: &SelectedTraces,
    recording: &Recording,
) -> Vec<(Vec<Vec<String>>, String)> {
    let all = recording.file_channels();
    let find =
        |(trace, _): &(&mut Trace, _)| all.iter().find(|channel| channel.label == trace.source);
    let sources: Vec<_> = chosen.0.iter().filter_map(find).collect();
    let suits_all =
        |other: &&Channel| sources.iter().all(|source| source.can_be_referenced_to(other));
    let label = |channel: &Channel| channel.label.clone();
    let opposite: Option<Vec<_>> =
        sources.iter().map(|source| Some(vec![label(recording.usual_mastoid(source)?)])).collect();
    let is_mastoid = |channel: &&Channel| channel.is_single_mastoid();
    let mastoids: Vec<_> = all.iter().filter(is_mastoid).filter(suits_all).map(label).collect();
    let linked = (mastoids.len() == 2).then(|| (mastoids, "Linked mastoids".to_owned()));
    let single = all.iter().filter(suits_all).map(|other| (vec![label(other)], label(other)));
    let mut options = chosen
        .same_for_all([(Vec::new(), "As recorded".into())].into_iter().chain(linked).chain(single));
    options.splice(
        1..1,
        opposite
            .filter(|labels| labels.len() > 1)
            .map(|labels| (labels, "Opposite mastoid".into())),
    );
    options
}

/// Adds the list for one filter, with those of `corners` that the sampling rates allow.
fn filter_dropdown(
    ui: &mut Ui,
    name: &str,
    chosen: &mut SelectedTraces,
    corner_field: fn(&mut Filters) -> &mut Option<f32>,
    corners: &[f32],
) {
    let possible = corners
        .iter()
        .filter(|&&hertz| chosen.all(|_, lane| lane.channel.can_be_filtered_at(hertz)));
    let possible = possible.map(|&hertz| (Some(hertz), format!("{hertz} Hz")));
    let options = chosen.same_for_all([(None, "Off".into())].into_iter().chain(possible));
    chosen.dropdown(
        ui,
        name,
        |_, lane| *corner_field(&mut lane.filters.clone()),
        |trace, hertz| *corner_field(&mut trace.filters) = hertz,
        options,
    );
}

/// Adds the controls for the gain and, where it applies, for µV/mm.
fn sensitivity(
    ui: &mut Ui,
    ui_context: &UiContext,
    chosen: &mut SelectedTraces,
    commands: &mut Commands,
) {
    let is_calibrated = ui_context.points_per_mm().is_some();
    let can_be_per_mm = chosen.all(|_, lane| lane.can_be_set_per_mm());
    ui.weak("Gain");
    let before = chosen.0[0].0.gain;
    let is_eeg = chosen.all(|_, lane| lane.has_microvolt_scale());
    let mut value = if is_eeg { EEG_LANE_MICROVOLTS / before } else { before };
    let field = if is_eeg {
        DragValue::new(&mut value).range(1.0..=50_000.0).max_decimals(0).suffix(" µV per lane")
    } else {
        DragValue::new(&mut value).range(GAINS).speed(0.02).prefix("× ")
    };
    let is_used = !(is_calibrated
        && can_be_per_mm
        && chosen.all(|trace, _| trace.microvolts_per_mm.is_some()));
    if ui.add_enabled(is_used, field.clamp_existing_to_range(false)).changed() {
        let gain = if is_eeg { EEG_LANE_MICROVOLTS / value } else { value };
        chosen.0.iter_mut().for_each(|(trace, _)| trace.gain = gain);
    }
    if can_be_per_mm && is_calibrated {
        let usual =
            MICROVOLTS_PER_MM.map(|microvolts| (Some(microvolts), format!("{microvolts} µV/mm")));
        let options = chosen.same_for_all([(None, "By the gain".into())].into_iter().chain(usual));
        chosen.dropdown(
            ui,
            "µV/mm",
            |trace, _| trace.microvolts_per_mm,
            |trace, microvolts| trace.microvolts_per_mm = microvolts,
            options,
        );
    } else if can_be_per_mm {
        ui.weak("µV/mm");
        if ui
            .button("Calibrate…")
            .on_hover_text(Action::Window(WindowAction::Calibrate).label())
            .clicked()
        {
            commands.give(Action::Window(WindowAction::Calibrate));
        }
    }
}

/// Lets the user say which body position each code means. It lists the codes in the lane's preview and
/// in the current epoch.
fn postures(ui: &mut Ui, night: &NightView, trace: &mut Trace, lane: &Lane) {
    let Some(seen) = lane.position_codes.as_ref().filter(|_| trace.sensor == Sensor::Position)
    else {
        return;
    };
    let epoch = night.current_epoch();
    let is_angle = lane.channel.is_angle();
    // If the epoch cannot be read, the codes from the preview are still worth naming.
    let epoch_samples =
        lane.filters.read_during(&night.view, &lane.channel, epoch.start()..epoch.end());
    let codes = if is_angle {
        BTreeSet::from([-90, 0, 90, 180])
    } else {
        seen.iter()
            .copied()
            .chain(epoch_samples.into_iter().flatten().map(|sample| position_code(sample, false)))
            .collect()
    };
    Grid::new("postures").num_columns(4).spacing([5.0, 2.0]).show(ui, |ui| {
        for (index, code) in codes.into_iter().take(MAX_POSITION_CODES).enumerate() {
            let name = format!("{code}{} means", if is_angle { "°" } else { "" });
            let mut posture = trace.postures.remove(&code);
            let usual = (None, trace.posture_name(code, is_angle));
            ui.weak(&name);
            let named = Posture::ALL.map(|(posture, name)| (Some(posture), name.into()));
            dropdown(ui, &format!("What {name}"), &mut posture, [usual].into_iter().chain(named));
            trace.postures.extend(posture.map(|posture| (code, posture)));
            if index % 2 == 1 {
                ui.end_row();
            }
        }
    });
}
