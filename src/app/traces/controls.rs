//! What can be set of the chosen traces, for all of them at once.

use std::collections::BTreeSet;

use eframe::egui::{Checkbox, ComboBox, DragValue, Grid, TextEdit, Ui};
use hypnolens_core::recording::posture::{Posture, code_of};
use hypnolens_core::recording::{
    Channel, ChannelKind, Filters, MICROVOLTS, Montage, Recording, Sensor, Trace,
};

use super::Shown;
use super::lane::{EEG_LANE_MICROVOLTS, GAINS, Lane, MICROVOLTS_PER_MM};
use crate::shell::UiContext;
use crate::shell::actions::{Action, WindowAction};
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::choice;

const WIDTH: f32 = 104.0;

/// The chosen traces, each with its lane.
struct Chosen<'a>(Vec<(&'a mut Trace, &'a Lane)>);

impl Chosen<'_> {
    fn all(&self, is: impl Fn(&Trace, &Lane) -> bool) -> bool {
        self.0.iter().all(|(trace, lane)| is(trace, lane))
    }

    /// A list in which each option has a value for every trace.
    fn pick<T: PartialEq>(
        &mut self,
        ui: &mut Ui,
        name: &str,
        get: impl Fn(&Trace, &Lane) -> T,
        set: impl Fn(&mut Trace, T),
        options: Vec<(Vec<T>, String)>,
    ) {
        let now = Vec::from_iter(self.0.iter().map(|(trace, lane)| get(trace, lane)));
        let shown = options
            .iter()
            .find(|(values, _)| *values == now)
            .map_or("Mixed".into(), |own| own.1.clone());
        ui.weak(name);
        let list =
            ComboBox::from_id_salt(name).width(WIDTH).height(360.0).truncate().selected_text(shown);
        let list = ui.allocate_ui([WIDTH, 20.0].into(), |ui| {
            list.show_ui(ui, |ui| {
                for (values, text) in options {
                    if ui.selectable_label(values == now, text).clicked() {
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

    fn alike<T: Clone>(
        &self,
        options: impl IntoIterator<Item = (T, String)>,
    ) -> Vec<(Vec<T>, String)> {
        options.into_iter().map(|(value, text)| (vec![value; self.0.len()], text)).collect()
    }
}

pub fn show(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &Shown,
    montage: &mut Montage,
    commands: &mut Commands,
) {
    let (places, job) = (&night.signals.selected_traces, night.signals.preset);
    let Some(&first) = places.first() else {
        ui.weak("EventTick a channel to show it in this layout. Click its name to change it, or choose several to change them together.");
        return;
    };
    let traces = montage.traces.iter_mut().zip(&night.signals.lanes).enumerate();
    let mut chosen =
        Chosen(traces.filter(|(place, _)| places.contains(place)).map(|(_, own)| own).collect());
    ui.horizontal(|ui| name_and_colour(ui, &mut chosen));
    Grid::new("controls").num_columns(4).min_col_width(20.0).spacing([5.0, 2.0]).show(ui, |ui| {
        let sensors = chosen.alike(Sensor::all().map(|own| (own, own.name().into())));
        chosen.pick(ui, "Sensor", |trace, _| trace.sensor, Trace::set_sensor, sensors);
        let options = references(&chosen, &night.recording);
        chosen.pick(
            ui,
            "Reference",
            |trace, _| trace.references.clone(),
            |trace, own| trace.references = own,
            options,
        );
        ui.end_row();
        filter(
            ui,
            "High-pass",
            &mut chosen,
            |own| &mut own.high_pass,
            &[0.05, 0.1, 0.3, 0.5, 1.0, 5.0, 10.0],
        );
        filter(
            ui,
            "Low-pass",
            &mut chosen,
            |own| &mut own.low_pass,
            &[5.0, 15.0, 20.0, 30.0, 35.0, 70.0, 100.0],
        );
        ui.end_row();
        filter(ui, "Notch", &mut chosen, |own| &mut own.notch, &[50.0, 60.0]);
        let units = [MICROVOLTS, "mV", "V"].map(|unit| (Some(unit.to_owned()), unit.to_owned()));
        let units = chosen.alike([(None, "As in the file".into())].into_iter().chain(units));
        chosen.pick(
            ui,
            "Unit",
            |trace, _| trace.unit.clone(),
            |trace, own| trace.unit = own,
            units,
        );
        ui.end_row();
        sensitivity(ui, ui_context, &mut chosen, commands);
        ui.end_row();
        if chosen.all(|trace, _| matches!(trace.kind(), ChannelKind::Eeg | ChannelKind::Eog)) {
            let votes = [(None, "If usable"), (Some(true), "Always"), (Some(false), "Never")];
            let votes = chosen.alike(votes.map(|(votes, text)| (votes, text.into())));
            chosen.pick(
                ui,
                "Staged",
                |trace, _| trace.votes,
                |trace, own| trace.votes = own,
                votes,
            );
        }
    });
    if let [(trace, lane)] = chosen.0.as_mut_slice() {
        postures(ui, night, trace, lane);
    }
    ui.horizontal(|ui| {
        let traces =
            montage.traces.iter_mut().enumerate().filter(|(place, _)| places.contains(place));
        tick(ui, "Invert", traces.map(|(_, trace)| &mut trace.inverted).collect());
        let layout = &mut montage.layouts[job as usize];
        let seats = layout.seats.iter_mut().filter(|seat| places.contains(&seat.trace));
        tick(ui, "In the slow pane", seats.map(|seat| &mut seat.in_slow_pane).collect());
        if places.len() == 1
            && ui
                .button("Duplicate")
                .on_hover_text("Show it once more, for another reference or filter")
                .clicked()
        {
            montage.traces.push(montage.traces[first].clone());
            layout.show(job, montage.traces.len() - 1, &montage.traces);
        }
    });
}

fn tick(ui: &mut Ui, label: &str, values: Vec<&mut bool>) {
    let (mut are_all, is_any) =
        (!values.is_empty() && values.iter().all(|own| **own), values.iter().any(|own| **own));
    let is_mixed = is_any && !are_all;
    if ui
        .add_enabled(!values.is_empty(), Checkbox::new(&mut are_all, label).indeterminate(is_mixed))
        .changed()
    {
        values.into_iter().for_each(|own| *own = are_all);
    }
}

fn name_and_colour(ui: &mut Ui, chosen: &mut Chosen) {
    let [red, green, blue, _] = Palette::of(ui).of_trace(chosen.0[0].0).to_array();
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
        all => drop(ui.label(format!("{} channels are chosen", all.len()))),
    }
}

/// Those that suit every chosen trace.
fn references(chosen: &Chosen, recording: &Recording) -> Vec<(Vec<Vec<String>>, String)> {
    let all = recording.file_channels();
    let find =
        |(trace, _): &(&mut Trace, _)| all.iter().find(|channel| channel.label == trace.source);
    let sources = Vec::from_iter(chosen.0.iter().filter_map(find));
    let suits_all =
        |other: &&Channel| sources.iter().all(|source| source.can_be_put_against(other));
    let label = |channel: &Channel| channel.label.clone();
    let opposite: Option<Vec<_>> =
        sources.iter().map(|own| Some(vec![label(recording.usual_mastoid(own)?)])).collect();
    let is_mastoid = |own: &&Channel| own.is_single_mastoid();
    let mastoids = Vec::from_iter(all.iter().filter(is_mastoid).filter(suits_all).map(label));
    let linked = (mastoids.len() == 2).then(|| (mastoids, "Linked mastoids".to_owned()));
    let single = all.iter().filter(suits_all).map(|other| (vec![label(other)], label(other)));
    let mut options =
        chosen.alike([(Vec::new(), "As recorded".into())].into_iter().chain(linked).chain(single));
    options.splice(
        1..1,
        opposite.filter(|own| own.len() > 1).map(|own| (own, "Opposite mastoid".into())),
    );
    options
}

fn filter(
    ui: &mut Ui,
    name: &str,
    chosen: &mut Chosen,
    part: fn(&mut Filters) -> &mut Option<f32>,
    corners: &[f32],
) {
    let possible = corners
        .iter()
        .filter(|&&hertz| chosen.all(|_, lane| lane.channel.can_be_filtered_at(hertz)));
    let possible = possible.map(|&hertz| (Some(hertz), format!("{hertz} Hz")));
    let options = chosen.alike([(None, "Off".into())].into_iter().chain(possible));
    chosen.pick(
        ui,
        name,
        |_, lane| *part(&mut lane.filters.clone()),
        |trace, own| *part(&mut trace.filters) = own,
        options,
    );
}

fn sensitivity(ui: &mut Ui, ui_context: &UiContext, chosen: &mut Chosen, commands: &mut Commands) {
    let (is_calibrated, can_be_per_mm) =
        (ui_context.points_per_mm().is_some(), chosen.all(|_, lane| lane.can_be_set_per_mm()));
    ui.weak("Gain");
    let (before, is_eeg) = (chosen.0[0].0.gain, chosen.all(|_, lane| lane.has_microvolt_scale()));
    let mut value = if is_eeg { EEG_LANE_MICROVOLTS / before } else { before };
    let field = match is_eeg {
        true => {
            DragValue::new(&mut value).range(1.0..=50_000.0).max_decimals(0).suffix(" µV a lane")
        }
        false => DragValue::new(&mut value).range(GAINS).speed(0.02).prefix("× "),
    };
    let is_used = !(is_calibrated
        && can_be_per_mm
        && chosen.all(|trace, _| trace.microvolts_per_mm.is_some()));
    if ui.add_enabled(is_used, field.clamp_existing_to_range(false)).changed() {
        let gain = if is_eeg { EEG_LANE_MICROVOLTS / value } else { value };
        chosen.0.iter_mut().for_each(|(trace, _)| trace.gain = gain);
    }
    if can_be_per_mm && is_calibrated {
        let usual = MICROVOLTS_PER_MM.map(|own| (Some(own), format!("{own} µV/mm")));
        let options = chosen.alike([(None, "By the gain".into())].into_iter().chain(usual));
        chosen.pick(
            ui,
            "µV/mm",
            |trace, _| trace.microvolts_per_mm,
            |trace, own| trace.microvolts_per_mm = own,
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

/// For the codes seen at a glance, and those in the current epoch.
fn postures(ui: &mut Ui, night: &Shown, trace: &mut Trace, lane: &Lane) {
    let Some(seen) = lane.position_codes.as_ref().filter(|_| trace.sensor == Sensor::Position)
    else {
        return;
    };
    let (epoch, is_angle) = (night.cursor(), lane.channel.is_angle());
    // If the epoch cannot be read, the codes from the preview are still worth naming.
    let here = lane.filters.read_during(&night.view, &lane.channel, epoch.start()..epoch.end());
    let codes = match is_angle {
        true => BTreeSet::from([-90, 0, 90, 180]),
        false => seen
            .iter()
            .copied()
            .chain(here.into_iter().flatten().map(|own| code_of(own, false)))
            .collect(),
    };
    Grid::new("postures").num_columns(4).spacing([5.0, 2.0]).show(ui, |ui| {
        for (place, code) in codes.into_iter().take(12).enumerate() {
            let name = format!("{code}{} means", if is_angle { "°" } else { "" });
            let mut posture = trace.postures.remove(&code);
            let usual = (None, trace.posture_name(code, is_angle));
            ui.weak(&name);
            let named = Posture::ALL.map(|(own, name)| (Some(own), name.into()));
            choice(ui, &format!("What {name}"), &mut posture, [usual].into_iter().chain(named));
            trace.postures.extend(posture.map(|own| (code, own)));
            if place % 2 == 1 {
                ui.end_row();
            }
        }
    });
}
