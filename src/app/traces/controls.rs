//! The montage editor's controls for the selected traces. Each control changes all of them at once.

use std::collections::BTreeSet;

use eframe::egui::{Checkbox, ComboBox, DragValue, Grid, TextEdit, Ui};
use hypnolens_core::recording::posture::{Posture, position_code};
use hypnolens_core::recording::{
    Channel, ChannelKind, Filters, LayoutPreset, MICROVOLTS, Montage, Recording, Sensor, Trace,
};

use super::NightView;
use super::lane::{EEG_LANE_MICROVOLTS, GAINS, Lane, MAX_POSITION_CODES, MICROVOLTS_PER_MM};
use crate::shell::UiContext;
use crate::shell::actions::{Action, WindowAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::dropdown;

const DROPDOWN_WIDTH: f32 = 104.0;
const HIGH_PASS_CHOICES_HZ: [f32; 7] = [0.05, 0.1, 0.3, 0.5, 1.0, 5.0, 10.0];
const LOW_PASS_CHOICES_HZ: [f32; 7] = [5.0, 15.0, 20.0, 30.0, 35.0, 70.0, 100.0];
const NOTCH_CHOICES_HZ: [f32; 2] = [50.0, 60.0];

/// A trace that is selected in the montage editor, with the lane that shows it.
struct SelectedTrace<'a> {
    trace: &'a mut Trace,
    lane: &'a Lane,
}

/// One entry in a dropdown that sets a property of the selected traces.
struct TraceOption<T> {
    name: String,
    /// The value for each selected trace. They differ in an entry such as "Opposite mastoid".
    values: Vec<T>,
}

/// The traces that are selected in the montage editor.
struct SelectedTraces<'a> {
    members: Vec<SelectedTrace<'a>>,
}

impl<'a> SelectedTraces<'a> {
    fn new(traces: &'a mut [Trace], lanes: &'a [Lane], indices: &BTreeSet<usize>) -> Self {
        let members = traces
            .iter_mut()
            .zip(lanes)
            .enumerate()
            .filter(|(index, _)| indices.contains(index))
            .map(|(_, (trace, lane))| SelectedTrace { trace, lane })
            .collect();
        Self { members }
    }

    /// Whether `condition` holds for every selected trace.
    fn all(&self, condition: impl Fn(&Trace, &Lane) -> bool) -> bool {
        self.members.iter().all(|member| condition(member.trace, member.lane))
    }

    /// Adds a labelled dropdown for the property that `get` reads and `set` writes. It shows "Mixed" if
    /// no option matches the selected traces.
    fn dropdown<T: PartialEq>(
        &mut self,
        ui: &mut Ui,
        name: &str,
        get: impl Fn(&Trace, &Lane) -> T,
        set: impl Fn(&mut Trace, T),
        options: Vec<TraceOption<T>>,
    ) {
        let current: Vec<T> =
            self.members.iter().map(|member| get(member.trace, member.lane)).collect();
        let current_option = options.iter().find(|option| option.values == current);
        ui.weak(name);
        let combo_box = ComboBox::from_id_salt(name)
            .width(DROPDOWN_WIDTH)
            .height(360.0)
            .truncate()
            .selected_text(current_option.map_or("Mixed", |option| &option.name));
        let output = ui.allocate_ui([DROPDOWN_WIDTH, 20.0].into(), |ui| {
            combo_box.show_ui(ui, |ui| {
                for option in options {
                    if ui.selectable_label(option.values == current, option.name).clicked() {
                        for (member, value) in self.members.iter_mut().zip(option.values) {
                            set(member.trace, value);
                        }
                    }
                }
            })
        });
        output.inner.response.accessible_name(format!("{name} of the chosen"));
    }

    /// Turns named values into options that give every selected trace the same value.
    fn same_for_all<T: Clone>(
        &self,
        named_values: impl IntoIterator<Item = (T, String)>,
    ) -> Vec<TraceOption<T>> {
        named_values
            .into_iter()
            .map(|(value, name)| TraceOption { name, values: vec![value; self.members.len()] })
            .collect()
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
    if indices.is_empty() {
        ui.weak("Tick a channel to show it in this layout. Click its name to change it, or choose several to change them together.");
        return;
    }
    let mut selected = SelectedTraces::new(&mut montage.traces, &night.signals.lanes, indices);
    ui.horizontal(|ui| name_and_colour(ui, &mut selected));
    Grid::new("controls").num_columns(4).min_col_width(20.0).spacing([5.0, 2.0]).show(ui, |ui| {
        signal_controls(ui, night, &mut selected);
        ui.end_row();
        sensitivity_controls(ui, ui_context, &mut selected, commands);
        ui.end_row();
        staged_dropdown(ui, &mut selected);
    });
    if let [only] = selected.members.as_mut_slice() {
        posture_controls(ui, night, only.trace, only.lane);
    }
    ui.horizontal(|ui| display_controls(ui, montage, night.signals.preset, indices));
}

/// Adds the controls that invert the selected traces, move them to the slow pane, or duplicate one.
fn display_controls(
    ui: &mut Ui,
    montage: &mut Montage,
    preset: LayoutPreset,
    indices: &BTreeSet<usize>,
) {
    let traces = montage.traces.iter_mut().enumerate().filter(|(index, _)| indices.contains(index));
    shared_checkbox(ui, "Invert", traces.map(|(_, trace)| &mut trace.inverted).collect());
    let layout = &mut montage.layouts[preset as usize];
    let slots = layout.lanes.iter_mut().filter(|slot| indices.contains(&slot.trace));
    shared_checkbox(ui, "In the slow pane", slots.map(|slot| &mut slot.in_slow_pane).collect());
    if indices.len() == 1
        && let Some(&index) = indices.first()
    {
        let hint = "Show it once more, for another reference or filter";
        if ui.button("Duplicate").on_hover_text(hint).clicked() {
            montage.traces.push(montage.traces[index].clone());
            layout.show(preset, montage.traces.len() - 1, &montage.traces);
        }
    }
}

/// Adds the lists for the sensor, the reference, the filters and the unit, two to a row.
fn signal_controls(ui: &mut Ui, night: &NightView, selected: &mut SelectedTraces) {
    let sensors = selected.same_for_all(Sensor::all().map(|sensor| (sensor, sensor.name().into())));
    selected.dropdown(ui, "Sensor", |trace, _| trace.sensor, Trace::set_sensor, sensors);
    let options = reference_options(selected, &night.recording);
    selected.dropdown(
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
        selected,
        |filters| &mut filters.high_pass,
        &HIGH_PASS_CHOICES_HZ,
    );
    filter_dropdown(
        ui,
        "Low-pass",
        selected,
        |filters| &mut filters.low_pass,
        &LOW_PASS_CHOICES_HZ,
    );
    ui.end_row();
    filter_dropdown(ui, "Notch", selected, |filters| &mut filters.notch, &NOTCH_CHOICES_HZ);
    let units = [MICROVOLTS, "mV", "V"].map(|unit| (Some(unit.to_owned()), unit.to_owned()));
    let units = selected.same_for_all([(None, "As in the file".into())].into_iter().chain(units));
    selected.dropdown(
        ui,
        "Unit",
        |trace, _| trace.unit.clone(),
        |trace, unit| trace.unit = unit,
        units,
    );
}

/// For EEG and EOG, adds the list that decides whether the model uses them.
fn staged_dropdown(ui: &mut Ui, selected: &mut SelectedTraces) {
    if selected.all(|trace, _| matches!(trace.kind(), ChannelKind::Eeg | ChannelKind::Eog)) {
        let choices = [(None, "If usable"), (Some(true), "Always"), (Some(false), "Never")];
        let options =
            selected.same_for_all(choices.map(|(is_staged, name)| (is_staged, name.into())));
        selected.dropdown(
            ui,
            "Staged",
            |trace, _| trace.votes,
            |trace, is_staged| trace.votes = is_staged,
            options,
        );
    }
}

/// Adds one checkbox that sets all of `values`. It is indeterminate while they differ.
fn shared_checkbox(ui: &mut Ui, label: &str, values: Vec<&mut bool>) {
    let mut is_checked = !values.is_empty() && values.iter().all(|value| **value);
    let is_mixed = !is_checked && values.iter().any(|value| **value);
    let checkbox = Checkbox::new(&mut is_checked, label).indeterminate(is_mixed);
    if ui.add_enabled(!values.is_empty(), checkbox).changed() {
        for value in values {
            *value = is_checked;
        }
    }
}

/// Adds the colour button and, for a single trace, the field for its name.
fn name_and_colour(ui: &mut Ui, selected: &mut SelectedTraces) {
    let [red, green, blue, _] =
        Palette::current(ui).trace_colour(selected.members[0].trace).to_array();
    let mut colour = [red, green, blue];
    if ui.color_edit_button_srgb(&mut colour).accessible_name("Colour of the chosen").changed() {
        for member in &mut selected.members {
            member.trace.colour = Some(colour);
        }
    }
    match selected.members.as_mut_slice() {
        [SelectedTrace { trace, .. }] => {
            let hint = trace.title();
            let field = TextEdit::singleline(&mut trace.name)
                .hint_text(hint)
                .char_limit(30)
                .desired_width(130.0);
            ui.add(field).accessible_name("Name of the chosen");
            ui.weak(format!("from {:.24}", trace.source));
        }
        several => {
            ui.label(format!("{} channels are selected", several.len()));
        }
    }
}

/// Lists the references that suit every selected trace. A reference is a list of channel labels.
fn reference_options(
    selected: &SelectedTraces,
    recording: &Recording,
) -> Vec<TraceOption<Vec<String>>> {
    let channels = recording.file_channels();
    let sources: Vec<&Channel> = selected
        .members
        .iter()
        .filter_map(|member| channels.iter().find(|channel| channel.label == member.trace.source))
        .collect();
    let references: Vec<&Channel> = channels
        .iter()
        .filter(|reference| sources.iter().all(|source| source.can_be_referenced_to(reference)))
        .collect();
    let mut options = selected.same_for_all([(Vec::new(), "As recorded".into())]);

    let opposite_mastoids: Option<Vec<Vec<String>>> = sources
        .iter()
        .map(|source| Some(vec![recording.usual_mastoid(source)?.label.clone()]))
        .collect();
    if let Some(values) = opposite_mastoids
        && values.len() > 1
    {
        options.push(TraceOption { name: "Opposite mastoid".into(), values });
    }

    let mastoids: Vec<String> = references
        .iter()
        .filter(|channel| channel.is_single_mastoid())
        .map(|channel| channel.label.clone())
        .collect();
    if mastoids.len() == 2 {
        options.extend(selected.same_for_all([(mastoids, "Linked mastoids".into())]));
    }

    let single_channels =
        references.iter().map(|channel| (vec![channel.label.clone()], channel.label.clone()));
    options.extend(selected.same_for_all(single_channels));
    options
}

/// Adds the list for one filter, with those of `corners_hz` that the sampling rates allow.
fn filter_dropdown(
    ui: &mut Ui,
    name: &str,
    selected: &mut SelectedTraces,
    corner_field: fn(&mut Filters) -> &mut Option<f32>,
    corners_hz: &[f32],
) {
    let supported = corners_hz
        .iter()
        .filter(|&&hertz| selected.all(|_, lane| lane.channel.can_be_filtered_at(hertz)));
    let supported = supported.map(|&hertz| (Some(hertz), format!("{hertz} Hz")));
    let options = selected.same_for_all([(None, "Off".into())].into_iter().chain(supported));
    selected.dropdown(
        ui,
        name,
        |_, lane| *corner_field(&mut lane.filters.clone()),
        |trace, hertz| *corner_field(&mut trace.filters) = hertz,
        options,
    );
}

/// Adds the controls for the gain and, where it applies, for µV/mm.
fn sensitivity_controls(
    ui: &mut Ui,
    ui_context: &UiContext,
    selected: &mut SelectedTraces,
    commands: &mut Commands,
) {
    let is_calibrated = ui_context.points_per_mm().is_some();
    let can_be_per_mm = selected.all(|_, lane| lane.can_be_set_per_mm());
    let ignores_gain = is_calibrated
        && can_be_per_mm
        && selected.all(|trace, _| trace.microvolts_per_mm.is_some());
    gain_field(ui, selected, !ignores_gain);
    if can_be_per_mm && is_calibrated {
        let sensitivities =
            MICROVOLTS_PER_MM.map(|microvolts| (Some(microvolts), format!("{microvolts} µV/mm")));
        let options =
            selected.same_for_all([(None, "By the gain".into())].into_iter().chain(sensitivities));
        selected.dropdown(
            ui,
            "µV/mm",
            |trace, _| trace.microvolts_per_mm,
            |trace, microvolts| trace.microvolts_per_mm = microvolts,
            options,
        );
    } else if can_be_per_mm {
        ui.weak("µV/mm");
        let calibrate = Action::Window(WindowAction::Calibrate);
        if ui.button("Calibrate…").on_hover_text(calibrate.label()).clicked() {
            commands.give(calibrate);
        }
    }
}

/// Adds the field for the gain. For EEG and EOG it shows the microvolts that a lane spans instead.
fn gain_field(ui: &mut Ui, selected: &mut SelectedTraces, is_enabled: bool) {
    ui.weak("Gain");
    let current_gain = selected.members[0].trace.gain;
    let is_in_microvolts = selected.all(|_, lane| lane.has_microvolt_scale());
    let mut value =
        if is_in_microvolts { EEG_LANE_MICROVOLTS / current_gain } else { current_gain };
    let field = if is_in_microvolts {
        DragValue::new(&mut value).range(1.0..=50_000.0).max_decimals(0).suffix(" µV per lane")
    } else {
        DragValue::new(&mut value).range(GAINS).speed(0.02).prefix("× ")
    };
    if ui.add_enabled(is_enabled, field.clamp_existing_to_range(false)).changed() {
        let gain = if is_in_microvolts { EEG_LANE_MICROVOLTS / value } else { value };
        for member in &mut selected.members {
            member.trace.gain = gain;
        }
    }
}

/// Lets the user say which body position each code means. It lists the codes in the lane's preview and
/// in the current epoch.
fn posture_controls(ui: &mut Ui, night: &NightView, trace: &mut Trace, lane: &Lane) {
    let Some(preview_codes) =
        lane.position_codes.as_ref().filter(|_| trace.sensor == Sensor::Position)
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
        preview_codes
            .iter()
            .copied()
            .chain(epoch_samples.into_iter().flatten().map(|sample| position_code(sample, false)))
            .collect()
    };
    Grid::new("postures").num_columns(4).spacing([5.0, 2.0]).show(ui, |ui| {
        for (index, code) in codes.into_iter().take(MAX_POSITION_CODES).enumerate() {
            let name = format!("{code}{} means", if is_angle { "°" } else { "" });
            // The entry is taken out first, so that `posture_name` gives the default name of the code.
            let mut posture = trace.postures.remove(&code);
            let default = (None, trace.posture_name(code, is_angle));
            ui.weak(&name);
            let named = Posture::ALL.map(|(posture, name)| (Some(posture), name.into()));
            dropdown(ui, &format!("What {name}"), &mut posture, [default].into_iter().chain(named));
            if let Some(posture) = posture {
                trace.postures.insert(code, posture);
            }
            if index % 2 == 1 {
                ui.end_row();
            }
        }
    });
}
