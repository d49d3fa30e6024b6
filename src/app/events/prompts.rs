//! The dialogs for choosing the event detectors, and for deciding many proposals at once.

use std::collections::BTreeSet;

use eframe::egui::{Grid, Slider, Ui};
use hypnolens_core::scoring::format_count;
use hypnolens_detect::{Detector, HypopnoeaRule};
use hypnolens_settings::Settings;

use super::EventCommand;
use super::candidates::BulkDecision;
use super::editor::EventEditor;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{button_row, cancel_button, caption, confirm_button, submit_buttons};
use crate::traces::NightView;

/// The detectors that are ticked if the user has none switched on.
const CLINICAL_DETECTORS: [Detector; 4] =
    [Detector::Breathing, Detector::Desaturation, Detector::Arousal, Detector::Limb];

/// The state of the "Propose events" dialog.
pub struct ProposalForm {
    detectors: BTreeSet<Detector>,
    hypopnoea_rule: HypopnoeaRule,
}

impl ProposalForm {
    pub fn new(settings: &Settings) -> Self {
        let detectors = if settings.proposed.is_empty() {
            CLINICAL_DETECTORS.into()
        } else {
            settings.proposed.clone()
        };
        Self { detectors, hypopnoea_rule: settings.hypopnoea_rule }
    }

    pub fn show(
        &mut self,
        ui: &mut Ui,
        night: &NightView,
        editor: &EventEditor,
        commands: &mut Commands,
    ) {
        ui.set_width(620.0);
        ui.heading("Propose events");
        ui.label(
            "Proposed events have a dashed outline, and count only once you accept them. \
             These settings also apply to the nights that you open later.",
        );
        ui.add_space(6.0);
        Grid::new("detectors").max_col_width(390.0).show(ui, |ui| {
            for detector in Detector::ALL {
                self.detector_checkbox(ui, detector);
                detector_caveat(ui, detector, night, editor);
                ui.end_row();
            }
        });
        caption(ui, "HYPOPNOEA RULE");
        for rule in [HypopnoeaRule::Three, HypopnoeaRule::Four] {
            ui.radio_value(&mut self.hypopnoea_rule, rule, rule.description());
        }
        let label = if self.detectors.is_empty() { "Turn proposals off" } else { "Propose" };
        let command = EventCommand::Propose(self.detectors.clone(), self.hypopnoea_rule);
        submit_buttons(ui, label, Some(command), commands);
    }

    fn detector_checkbox(&mut self, ui: &mut Ui, detector: Detector) {
        let mut is_ticked = self.detectors.contains(&detector);
        ui.checkbox(&mut is_ticked, detector.name())
            .on_hover_text(detector.rule_text(self.hypopnoea_rule));
        if is_ticked {
            self.detectors.insert(detector);
        } else {
            self.detectors.remove(&detector);
        }
    }
}

/// Says why a detector cannot run on this night, or else what about it is not validated.
fn detector_caveat(ui: &mut Ui, detector: Detector, night: &NightView, editor: &EventEditor) {
    let findings = editor.proposer.findings.as_ref();
    let why_unavailable = findings
        .and_then(|findings| findings.unavailable.get(&detector))
        .or_else(|| night.signals.analysis()?.trends.missing_sensors.get(&detector));
    match why_unavailable {
        Some(reason) => {
            ui.colored_label(Palette::current(ui).warning, format!("not available: {reason}"))
        }
        None => ui.weak(detector.validation_caveat().unwrap_or_default()),
    };
}

/// The dialog that accepts the proposals above a confidence threshold, or rejects those below it.
pub fn bulk_decision_dialog(
    ui: &mut Ui,
    night: &NightView,
    editor: &EventEditor,
    threshold: &mut f32,
    commands: &mut Commands,
) {
    ui.set_width(520.0);
    ui.heading("Decide proposals in bulk");
    ui.label(
        "This applies to the whole night, but only to proposals that the current layout and the \
         event list's filter show. The report says which events were accepted in bulk. \
         One Undo reverses them all.",
    );
    ui.add(Slider::new(threshold, 0.0..=1.0).step_by(0.05).text("confidence"));
    button_row(ui, |ui| {
        for decision in
            [BulkDecision::AcceptAtOrAbove(*threshold), BulkDecision::RejectBelow(*threshold)]
        {
            let covered = editor.proposals_covered_by(decision, night, night.signals).count();
            let events = format_count(covered, "event");
            let (label, is_default) = match decision {
                BulkDecision::AcceptAtOrAbove(_) => {
                    (format!("Accept {events} at or above it"), true)
                }
                BulkDecision::RejectBelow(_) => (format!("Reject {events} below it"), false),
            };
            if confirm_button(ui, &label, covered > 0, is_default) {
                commands.give(CloseDialog);
                commands.give(EventCommand::DecideInBulk(decision));
            }
        }
        cancel_button(ui, "Cancel", commands);
    });
}
