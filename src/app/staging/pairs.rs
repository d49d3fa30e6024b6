//! The channel pairs side by side.

use eframe::egui::{ScrollArea, Ui};
use hypnolens_core::recording::Montage;

use super::Stages;
use crate::night::rows::shares_row;
use crate::shell::commands::Commands;
use crate::shell::widgets::{buttons, cancel, caption};
use crate::traces::{Shown, TraceCommand};

pub fn show(ui: &mut Ui, night: &Shown, stages: &Stages, commands: &mut Commands) {
    ui.set_width(860.0);
    ui.heading("Channel pairs");
    let opinions = stages.run.as_ref().map_or(&[][..], |run| &run.opinions);
    ui.weak(match opinions {
        [] => "Each pair's own hypnodensity. The model's stages come from the mean of the pairs that vote.",
        _ => "The stages come from the mean of the models. A channel is left out of them all once none of its pairs votes.",
    });
    let montage = &night.signals.montage;
    let voting = stages
        .run
        .iter()
        .flat_map(|staging| staging.voters.iter().zip(staging.votes.iter().map(Some)));
    let mut pairs: Vec<_> =
        voting.chain(montage.muted_pairs.iter().map(|name| (name, None))).collect();
    pairs.sort_by_key(|(name, _)| *name);
    pairs.dedup_by_key(|(name, _)| *name);
    let is_last = pairs.len() <= montage.muted_pairs.len() + 1;
    ScrollArea::vertical().max_height(ui.ctx().content_rect().height() - 200.0).show(ui, |ui| {
        for (name, rows) in opinions {
            ui.strong(name);
            shares_row(ui, night, "", rows, commands);
        }
        if !opinions.is_empty() {
            caption(ui, "THE PAIRS OF THE MODEL THAT GIVES THE BANDS");
        }
        for (name, rows) in pairs {
            let mut votes = !montage.muted_pairs.contains(name);
            if ui
                .add_enabled(!(votes && is_last), eframe::egui::Checkbox::new(&mut votes, name))
                .changed()
            {
                let mut muted_pairs: Vec<_> =
                    montage.muted_pairs.iter().filter(|other| *other != name).cloned().collect();
                muted_pairs.extend((!votes).then(|| name.clone()));
                commands.give(TraceCommand::SetMontage(Montage { muted_pairs, ..montage.clone() }));
            }
            rows.into_iter().for_each(|rows| shares_row(ui, night, "", rows, commands));
        }
    });
    buttons(ui, |ui| cancel(ui, "Close", commands));
}
