//! What awaits a decision: the side panel's buttons, a network's band under the EEG, and the list of intrusions.

use eframe::egui::{
    Align, Button, CollapsingHeader, Layout, Rect, RichText, ScrollArea, Sense, Ui, UiBuilder, vec2,
};
use hypnolens_core::scoring::count;
use hypnolens_model::Detection;

use super::EventCommand;
use super::candidates::{self, Intrusions};
use super::marking::Marking;
use crate::night::Night;
use crate::night::axis::Axis;
use crate::night::epochs::paint_name;
use crate::night::pointer::{navigate, slide};
use crate::shell::UiContext;
use crate::shell::actions::{Action, EventAction};
use crate::shell::blocks::Blocks;
use crate::shell::commands::Commands;
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, named_area, split_gutter, take_row};
use crate::traces::Shown;

pub const BAND_HEIGHT: f32 = 54.0;

pub fn band(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Night,
    detection: &Detection,
    commands: &mut Commands,
) {
    let (palette, painter) = (Palette::of(ui), &ui.painter().clone());
    let (gutter, mut band) = split_gutter(ui.max_rect().shrink2(vec2(0.0, 2.0)));
    let (line, axis) =
        (take_row(&mut band, 26.0), Axis { across: band.x_range(), times: night.page.times() });
    let row = &mut ui
        .new_child(UiBuilder::new().max_rect(line).layout(Layout::left_to_right(Align::Center)));
    decision_buttons(row, desk, commands);
    let undecided = night.offered.iter().filter(|own| own.is_arousal()).count();
    row.label(
        RichText::new(format!(
            "{} from {}",
            count(undecided, "undecided candidate"),
            detection.model
        ))
        .weak(),
    );

    paint_name(painter, gutter, band, "Arousal, 0–100 %", palette.faint_ink);
    painter.rect_filled(band, 0.0, palette.chrome);
    let mut peaks = Blocks::on(painter);
    for x in (0..band.width() as usize).map(|column| band.left() + column as f32) {
        if let Some(peak) = detection.peak(axis.time(x)..axis.time(x + 1.0)) {
            peaks.fill(
                Rect::from_x_y_ranges(
                    x..=x + 1.0,
                    band.bottom() - peak * band.height()..=band.bottom(),
                ),
                palette.accent,
            );
        }
    }
    painter.hline(band.x_range(), band.center().y, (1.0, palette.rule));
    let response = named_area(ui, band, "Probability of arousal", Sense::CLICK | Sense::DRAG);
    slide(&response, &axis, commands);
    navigate(&response, &axis, true, commands);
}

pub fn controls(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Shown,
    marking: &Marking,
    commands: &mut Commands,
) {
    ui.horizontal(|ui| {
        action_button(
            ui,
            desk,
            Action::Event(EventAction::Propose),
            Button::new("Propose…"),
            commands,
        );
        action_button(
            ui,
            desk,
            Action::Event(EventAction::DecideInBulk),
            Button::new("In bulk…"),
            commands,
        );
        if marking.proposer.is_reading() {
            ui.weak("Reading the signals…");
        } else if marking.proposer.findings.is_some() {
            ui.weak(format!("{} undecided", night.offered.len()));
        }
    });
    let Some(findings) = &marking.proposer.findings else { return };
    ui.horizontal(|ui| decision_buttons(ui, desk, commands));
    let is_unstaged = night.scorers.own.labels.iter().all(Option::is_none);
    let unstaged = is_unstaged
        .then(|| "The night has no stages, so events are proposed in wake too.".to_owned());
    let unproven = findings
        .detectors()
        .filter_map(|own| Some(format!("{}: {}.", own.name(), own.unproven()?)));
    let notes = Vec::from_iter(
        unstaged
            .into_iter()
            .chain(findings.excuses())
            .chain(findings.notes.iter().cloned())
            .chain(unproven),
    );
    if !notes.is_empty() {
        let title = RichText::new(format!("{} on the proposals", count(notes.len(), "caution")))
            .color(Palette::of(ui).warning);
        let fill = |ui: &mut Ui| notes.iter().for_each(|own| drop(ui.weak(desk.veiled(own))));
        CollapsingHeader::new(title)
            .id_salt("cautions")
            .show(ui, |ui| ScrollArea::vertical().max_height(140.0).show(ui, fill));
    }
}

fn decision_buttons(ui: &mut Ui, desk: &UiContext, commands: &mut Commands) {
    for (action, label) in [
        (Action::Event(EventAction::NextCandidate), "Next"),
        (Action::Event(EventAction::Decide { is_accepted: true }), "Accept"),
        (Action::Event(EventAction::Decide { is_accepted: false }), "Reject"),
    ] {
        action_button(
            ui,
            desk,
            action,
            Button::new(format!("{label} ({})", action.key_text(ui.ctx()))),
            commands,
        );
    }
}

pub fn list(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Night,
    marking: &Marking,
    intrusions: Intrusions,
    commands: &mut Commands,
) {
    let candidates = candidates::undecided(night, intrusions);
    ui.label(format!(
        "{}: the model sees another stage there than the scored one.",
        count(candidates.len(), "candidate")
    ));
    ui.horizontal(|ui| decision_buttons(ui, desk, commands));
    ScrollArea::vertical().auto_shrink(false).show_rows(ui, 22.0, candidates.len(), |ui, shown| {
        for candidate in &candidates[shown] {
            let seconds = candidate.duration.seconds();
            let text = format!(
                "{}  {}, {seconds:.1} s",
                night.clock_text(night.times_of(candidate).start),
                candidate.kind
            );
            if ui.selectable_label(marking.candidate.as_ref() == Some(candidate), text).clicked() {
                commands.give(EventCommand::GoTo { id: None, event: candidate.clone() });
            }
        }
    });
}
