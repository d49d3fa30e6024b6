//! The dialog that compares the channel pairs, and lets the user leave some out of staging.

use eframe::egui::{Checkbox, ScrollArea, Ui};
use hypnolens_core::recording::Montage;
use hypnolens_core::scoring::Probabilities;

use super::StagingState;
use crate::night::rows::add_hypnodensity_row;
use crate::shell::commands::Commands;
use crate::shell::widgets::{button_row, cancel_button, caption};
use crate::traces::{NightView, TraceCommand};

/// One channel pair in the dialog's list.
struct ListedPair<'a> {
    name: &'a String,
    /// The pair's probabilities for each epoch, if it voted in the latest run.
    hypnodensity: Option<&'a [Probabilities]>,
}

/// Shows the hypnodensity of each model and of each channel pair.
pub fn show(ui: &mut Ui, night: &NightView, staging: &StagingState, commands: &mut Commands) {
    ui.set_width(860.0);
    ui.heading("Channel pairs");
    let model_opinions = staging.run.as_ref().map_or(&[][..], |run| &run.model_opinions);
    ui.weak(if model_opinions.is_empty() {
        "Each pair's own hypnodensity. The model's stages come from the mean of the pairs that vote."
    } else {
        "The stages come from the mean of the models. To leave a channel out of every model, untick all of its pairs."
    });
    let montage = &night.signals.montage;
    let pairs = list_pairs(staging, montage);
    let is_one_voter_left = pairs.len() <= montage.muted_pairs.len() + 1;
    ScrollArea::vertical().max_height(ui.ctx().content_rect().height() - 200.0).show(ui, |ui| {
        for (model_name, hypnodensity) in model_opinions {
            ui.strong(model_name);
            add_hypnodensity_row(ui, night, "", hypnodensity, commands);
        }
        if !model_opinions.is_empty() {
            caption(ui, "CHANNEL PAIRS OF THE MODEL WHOSE CONFIDENCE IS SHOWN");
        }
        for pair in pairs {
            vote_checkbox(ui, montage, pair.name, is_one_voter_left, commands);
            if let Some(hypnodensity) = pair.hypnodensity {
                add_hypnodensity_row(ui, night, "", hypnodensity, commands);
            }
        }
    });
    button_row(ui, |ui| cancel_button(ui, "Close", commands));
}

/// Lists the pairs that voted and those that the user has left out, sorted by name.
fn list_pairs<'a>(staging: &'a StagingState, montage: &'a Montage) -> Vec<ListedPair<'a>> {
    let mut pairs = Vec::new();
    if let Some(run) = &staging.run {
        for (name, votes) in run.voters.iter().zip(&run.votes) {
            pairs.push(ListedPair { name, hypnodensity: Some(votes) });
        }
    }
    pairs.extend(montage.muted_pairs.iter().map(|name| ListedPair { name, hypnodensity: None }));
    pairs.sort_by_key(|pair| pair.name);
    pairs.dedup_by_key(|pair| pair.name);
    pairs
}

/// Adds the checkbox that gives a pair its vote. The last pair that votes cannot be unticked.
fn vote_checkbox(
    ui: &mut Ui,
    montage: &Montage,
    name: &String,
    is_one_voter_left: bool,
    commands: &mut Commands,
) {
    let mut has_vote = !montage.muted_pairs.contains(name);
    let is_last_voter = has_vote && is_one_voter_left;
    if ui.add_enabled(!is_last_voter, Checkbox::new(&mut has_vote, name)).changed() {
        let mut montage = montage.clone();
        montage.muted_pairs.retain(|muted| muted != name);
        if !has_vote {
            montage.muted_pairs.push(name.clone());
        }
        commands.give(TraceCommand::SetMontage(montage));
    }
}
