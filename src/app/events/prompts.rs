//! The dialogs that ask for proposals, and decide many at once.

use std::collections::BTreeSet;

use eframe::egui::{Grid, Slider, Ui};
use hypnolens_core::scoring::count;
use hypnolens_detect::{Detector, HypopnoeaRule};
use hypnolens_settings::Settings;

use super::EventCommand;
use super::marking::Marking;
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{answer, buttons, cancel, caption, confirm};
use crate::traces::Shown;

pub struct ProposalForm {
    pub wanted: BTreeSet<Detector>,
    pub rule: HypopnoeaRule,
}

impl ProposalForm {
    pub fn new(settings: &Settings) -> Self {
        let clinical =
            [Detector::Breathing, Detector::Desaturation, Detector::Arousal, Detector::Limb];
        Self {
            wanted: if settings.proposed.is_empty() {
                clinical.into()
            } else {
                settings.proposed.clone()
            },
            rule: settings.hypopnoea_rule,
        }
    }

    pub fn show(&mut self, ui: &mut Ui, night: &Shown, marking: &Marking, commands: &mut Commands) {
        ui.set_width(620.0);
        ui.heading("Propose events");
        ui.label("Proposals are dashed, and count only once you accept them. Your choice here holds for the next nights too.");
        ui.add_space(6.0);
        Grid::new("detectors").max_col_width(390.0).show(ui, |ui| {
            for detector in Detector::ALL {
                let mut is_wanted = self.wanted.contains(&detector);
                if ui
                    .checkbox(&mut is_wanted, detector.name())
                    .on_hover_text(detector.rule(self.rule))
                    .changed()
                {
                    self.wanted = &self.wanted ^ &[detector].into();
                }
                let found = marking
                    .proposer
                    .findings
                    .as_ref()
                    .and_then(|own| own.unavailable.get(&detector));
                match found
                    .or(night.signals.analysis().and_then(|own| own.trends.lacks.get(&detector)))
                {
                    Some(why) => {
                        ui.colored_label(Palette::of(ui).warning, format!("not available: {why}"))
                    }
                    None => ui.weak(detector.unproven().unwrap_or_default()),
                };
                ui.end_row();
            }
        });
        caption(ui, "A HYPOPNOEA NEEDS");
        for rule in [HypopnoeaRule::Three, HypopnoeaRule::Four] {
            ui.radio_value(&mut self.rule, rule, rule.text());
        }
        let label = if self.wanted.is_empty() { "Propose nothing" } else { "Propose" };
        answer(ui, label, Some(EventCommand::Propose(self.wanted.clone(), self.rule)), commands);
    }
}

pub fn in_bulk(
    ui: &mut Ui,
    night: &Shown,
    marking: &Marking,
    confidence: &mut f32,
    commands: &mut Commands,
) {
    ui.set_width(520.0);
    ui.heading("Decide proposals in bulk");
    ui.label("This takes the proposals of the whole night that this layout and the event list's filter show. They are recorded as accepted in bulk, which the report says, and one Undo reverses them all.");
    ui.add(Slider::new(confidence, 0.0..=1.0).step_by(0.05).text("confidence"));
    buttons(ui, |ui| {
        for (is_accepted, verb, side) in
            [(true, "Accept", "at or above it"), (false, "Reject", "below it")]
        {
            let number = marking.in_bulk(night, night.signals, *confidence, is_accepted).count();
            if confirm(
                ui,
                &format!("{verb} {} {side}", count(number, "event")),
                number > 0,
                is_accepted,
            ) {
                commands.give(CloseDialog);
                commands.give(EventCommand::DecideInBulk { confidence: *confidence, is_accepted });
            }
        }
        cancel(ui, "Cancel", commands);
    });
}
