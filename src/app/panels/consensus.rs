//! The scorers side by side, and the channel pairs side by side.

use eframe::egui::{Button, Grid, ScrollArea, Sense, Ui, vec2};

use super::axis::Axis;
use super::dialogs::{buttons, cancel, caption};
use super::{action_button, count, epochs, menus, split_gutter};
use crate::app::actions::Action;
use crate::app::command::{Command, Commands, NightCommand};
use crate::app::confidence::Confidence;
use crate::app::export::{Content, ExportForm, Subject};
use crate::app::night::Night;
use crate::app::theme::{self, Palette};
use crate::app::{App, Dialog};
use crate::recording::Montage;
use crate::review::{Dispute, Vote};
use crate::scoring::{Agreement, Hypnogram, Probabilities, Rule, Stage, figure};
use crate::time::{Epoch, Time};

/// `pair` is the voters whose confusion is shown.
pub fn scorers(
    ui: &mut Ui,
    app: &App,
    night: &Night,
    pair: &mut [usize; 2],
    commands: &mut Commands,
) {
    let Some(vote) = &night.scorers.vote else { return commands.give(Command::CloseDialog) };
    ui.set_width(860.0);
    ui.heading("Consensus");
    ScrollArea::vertical().max_height(ui.ctx().content_rect().height() - 180.0).show(ui, |ui| {
        for scorer in vote.voters.iter().chain([&vote.hypnogram]) {
            let (axis, row) = night_row(ui, night, &app.veiled(&scorer.name), 12.0, commands);
            epochs::paint_runs(ui.painter(), &axis, row, scorer, Palette::of(ui));
        }
        shares_row(ui, night, "Votes", &vote.shares, commands);
        let [among, outdated, with_model] =
            [Dispute::AmongVoters, Dispute::Outdated, Dispute::WithModel]
                .map(|kind| vote.disputes.iter().filter(|&&dispute| dispute == Some(kind)).count());
        ui.horizontal_wrapped(|ui| {
            let mut rule = night.scorers.rule;
            ui.radio_value(&mut rule, Rule::Majority, "Majority");
            ui.radio_value(&mut rule, Rule::Unanimous, "Unanimous only");
            if rule != night.scorers.rule {
                commands.give(NightCommand::SetRule(rule));
            }
            menus::model_vote(ui, night, commands);
            ui.weak(format!(
                "{}, {} open.",
                count(vote.ties, "tie"),
                count(among + outdated, "disagreement")
            ));
            if with_model > 0 {
                ui.weak(format!(
                    "The scorers agree against the model on {}.",
                    count(with_model, "epoch")
                ));
            }
            if outdated > 0 {
                ui.colored_label(
                    Palette::of(ui).error,
                    format!("{} changed since your decision", count(outdated, "epoch")),
                );
            }
        });
        kappas(ui, app, vote, pair);
        if let [Some(rows), Some(columns)] = pair.map(|index| vote.voters.get(index)) {
            caption(
                ui,
                &app.veiled(&format!(
                    "ROWS: {}. COLUMNS: {}. A COUNT LEADS TO ITS NEXT EPOCH",
                    rows.name, columns.name
                )),
            );
            confusion(ui, rows, columns, commands);
        }
    });
    buttons(ui, |ui| {
        cancel(ui, "Close", commands);
        if ui.button("Export the consensus…").clicked() {
            let form = ExportForm::new(night, Content::Stages, Subject::Consensus, app);
            commands.give(Command::Ask(Dialog::Export(form)));
        }
        let switch = if night.scorers.is_adjudicating() {
            "Leave the adjudication"
        } else {
            Action::Adjudicate.label()
        };
        for (action, label) in
            [(Action::NextDispute, Action::NextDispute.label()), (Action::Adjudicate, switch)]
        {
            action_button(ui, app, action, Button::new(label), commands);
        }
        if ui.button("Read the scorers again").clicked() {
            night
                .scorers
                .others
                .iter()
                .for_each(|(path, _)| commands.give(NightCommand::LoadScoring(path.clone())));
        }
    });
}

fn kappas(ui: &mut Ui, app: &App, vote: &Vote, pair: &mut [usize; 2]) {
    caption(ui, "KAPPA OF EACH PAIR, ON THE EPOCHS THAT BOTH SCORED");
    let names: Vec<_> =
        vote.voters.iter().map(|voter| format!("{:.18}", app.veiled(&voter.name))).collect();
    Grid::new("kappas").min_col_width(60.0).show(ui, |ui| {
        [String::new()].iter().chain(&names).for_each(|name| drop(ui.weak(name)));
        for (row, first) in vote.voters.iter().enumerate() {
            ui.end_row();
            ui.weak(&names[row]);
            for (column, second) in vote.voters.iter().enumerate() {
                if row == column {
                    ui.label("");
                } else {
                    ui.selectable_value(
                        pair,
                        [row, column],
                        figure(Agreement::between(&first.labels, &second.labels).kappa()),
                    );
                }
            }
        }
    });
}

fn confusion(ui: &mut Ui, rows: &Hypnogram, columns: &Hypnogram, commands: &mut Commands) {
    let agreement = Agreement::between(&rows.labels, &columns.labels);
    Grid::new("confusion").min_col_width(52.0).show(ui, |ui| {
        [""].into_iter()
            .chain(Stage::ALL.map(Stage::name))
            .chain(["F1"])
            .for_each(|title| drop(ui.weak(title)));
        for row in Stage::ALL {
            ui.end_row();
            ui.weak(row.name());
            for column in Stage::ALL {
                let (number, palette) =
                    (agreement.confusion[row.index()][column.index()], Palette::of(ui));
                let fill = palette.tint(
                    if row == column { palette.accent } else { palette.error },
                    (number as f32).ln_1p() / 16.0,
                );
                let cell = ui.add_enabled(
                    number > 0,
                    Button::new(number.to_string()).fill(fill).min_size(vec2(52.0, 20.0)),
                );
                if cell
                    .accessible_name(format!("{} as {}: {number}", row.name(), column.name()))
                    .clicked()
                {
                    let is_in_cell = |epoch: &Epoch| {
                        [rows.labels[epoch.0], columns.labels[epoch.0]] == [Some(row), Some(column)]
                    };
                    commands.give(Command::CloseDialog);
                    commands.give(NightCommand::GoToNextOf(
                        (0..rows.labels.len()).map(Epoch).filter(is_in_cell).collect(),
                    ));
                }
            }
            ui.label(figure(agreement.f1(row)));
        }
    });
}

pub fn pairs(ui: &mut Ui, night: &Night, commands: &mut Commands) {
    ui.set_width(860.0);
    ui.heading("Channel pairs");
    ui.weak("Each pair's own hypnodensity. The model's stages are the mean of those that vote.");
    let montage = &night.signals.montage;
    let voting = night
        .staging
        .iter()
        .flat_map(|staging| staging.voters.iter().zip(staging.votes.iter().map(Some)));
    let mut pairs: Vec<_> =
        voting.chain(montage.muted_pairs.iter().map(|name| (name, None))).collect();
    pairs.sort_by_key(|(name, _)| *name);
    pairs.dedup_by_key(|(name, _)| *name);
    let is_last = pairs.len() <= montage.muted_pairs.len() + 1;
    ScrollArea::vertical().max_height(ui.ctx().content_rect().height() - 200.0).show(ui, |ui| {
        for (name, rows) in pairs {
            let mut votes = !montage.muted_pairs.contains(name);
            if ui
                .add_enabled(!(votes && is_last), eframe::egui::Checkbox::new(&mut votes, name))
                .changed()
            {
                let mut muted_pairs: Vec<_> =
                    montage.muted_pairs.iter().filter(|other| *other != name).cloned().collect();
                muted_pairs.extend((!votes).then(|| name.clone()));
                commands.give(NightCommand::SetMontage(Montage { muted_pairs, ..montage.clone() }));
            }
            rows.into_iter().for_each(|rows| shares_row(ui, night, "", rows, commands));
        }
    });
    buttons(ui, |ui| cancel(ui, "Close", commands));
}

/// A row across the whole night. A click on it goes there.
fn night_row(
    ui: &mut Ui,
    night: &Night,
    name: &str,
    height: f32,
    commands: &mut Commands,
) -> (Axis, eframe::egui::Rect) {
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), height), Sense::CLICK);
    let (gutter, row) = if name.is_empty() { (rect, rect) } else { split_gutter(rect) };
    epochs::paint_name(ui.painter(), gutter, row, name, Palette::of(ui).ink);
    let axis = Axis { across: row.x_range(), times: Time::ZERO..night.page.night() };
    if let Some(pointer) = response.interact_pointer_pos().filter(|_| response.clicked()) {
        commands.give(Command::CloseDialog);
        commands.give(NightCommand::Point { time: axis.time(pointer.x), extend: false });
    }
    (axis, row)
}

fn shares_row(
    ui: &mut Ui,
    night: &Night,
    name: &str,
    rows: &[Probabilities],
    commands: &mut Commands,
) {
    let (axis, row) = night_row(ui, night, name, 30.0, commands);
    if !ui.is_rect_visible(row) {
        return;
    }
    for (column, shares) in
        Confidence::per_epoch(rows).columns(axis.times, row.width() as usize).iter().enumerate()
    {
        let mut top = row.top();
        for (stage, shares) in Stage::TOP_DOWN.into_iter().zip(shares.iter().cycle()) {
            let bottom = top + shares[stage.index()] * row.height();
            ui.painter().vline(
                row.left().round() + column as f32 + 0.5,
                top..=bottom,
                (1.0, theme::stage_colour(stage)),
            );
            top = bottom;
        }
    }
}
