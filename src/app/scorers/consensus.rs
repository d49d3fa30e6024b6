//! The scorers side by side.

use eframe::egui::{Button, Grid, ScrollArea, Ui, vec2};
use hypnolens_core::scoring::matching::Matches;
use hypnolens_core::scoring::{Agreement, Family, Hypnogram, Rule, Stage, count, figure};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::{Dispute, Vote};

use super::ScorerCommand;
use crate::export::form::{ExportForm, Subject};
use crate::night::commands::NightCommand;
use crate::night::rows::{model_vote, night_row, shares_row};
use crate::night::{Night, epochs};
use crate::shell::UiContext;
use crate::shell::actions::{Action, Content, ScorerAction};
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::theme::Palette;
use crate::shell::widgets::{action_button, buttons, cancel, caption};

/// `pair` is the voters whose confusion is shown.
pub fn show(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Night,
    pair: &mut [usize; 2],
    commands: &mut Commands,
) {
    let Some(vote) = &night.scorers.vote else { return commands.give(CloseDialog) };
    ui.set_width(860.0);
    ui.heading("Consensus");
    ScrollArea::vertical().max_height(ui.ctx().content_rect().height() - 180.0).show(ui, |ui| {
        for scorer in vote.voters.iter().chain([&vote.hypnogram]) {
            let (axis, row) = night_row(ui, night, &desk.veiled(&scorer.name), 12.0, commands);
            epochs::paint_runs(ui.painter(), &axis, row, scorer, Palette::of(ui));
        }
        shares_row(ui, night, "Votes", &vote.shares, commands);
        let [among, outdated, with_model] =
            [Dispute::AmongVoters, Dispute::Outdated, Dispute::WithProposal]
                .map(|kind| vote.disputes.iter().filter(|&&dispute| dispute == Some(kind)).count());
        ui.horizontal_wrapped(|ui| {
            let mut rule = night.scorers.rule;
            ui.radio_value(&mut rule, Rule::Majority, "Majority");
            ui.radio_value(&mut rule, Rule::Unanimous, "Unanimous only");
            if rule != night.scorers.rule {
                commands.give(ScorerCommand::SetRule(rule));
            }
            model_vote(ui, night, commands);
            ui.weak(format!(
                "{}, {} to decide.",
                count(vote.ties, "tie"),
                count(among + outdated, "disagreement")
            ));
            if with_model > 0 {
                let what = if night.scorers.own.imported.is_empty() {
                    "model"
                } else {
                    "imported scoring"
                };
                ui.weak(format!("Only the {what} differs on {}.", count(with_model, "epoch")));
            }
            if outdated > 0 {
                ui.colored_label(
                    Palette::of(ui).error,
                    format!("{} changed since your decision", count(outdated, "epoch")),
                );
            }
        });
        kappas(ui, desk, vote, pair);
        if let [Some(rows), Some(columns)] = pair.map(|index| vote.voters.get(index)) {
            caption(
                ui,
                &desk.veiled(&format!(
                    "ROWS: {}. COLUMNS: {}. CLICK A COUNT TO SEE ITS EPOCHS",
                    rows.name, columns.name
                )),
            );
            confusion(ui, rows, columns, commands);
        }
        events(ui, desk, night, vote);
    });
    buttons(ui, |ui| {
        cancel(ui, "Close", commands);
        if ui.button("Export the consensus…").clicked() {
            let form = ExportForm::new(night, Content::Stages, Subject::Consensus, desk);
            commands.give(form);
        }
        let switch = if night.scorers.is_adjudicating() {
            "Leave the adjudication"
        } else {
            Action::Scorer(ScorerAction::Adjudicate).label()
        };
        for (action, label) in [
            (
                Action::Scorer(ScorerAction::NextDispute),
                Action::Scorer(ScorerAction::NextDispute).label(),
            ),
            (Action::Scorer(ScorerAction::Adjudicate), switch),
        ] {
            action_button(ui, desk, action, Button::new(label), commands);
        }
    });
}

fn kappas(ui: &mut Ui, desk: &UiContext, vote: &Vote, pair: &mut [usize; 2]) {
    caption(ui, "KAPPA OF EACH PAIR, ON THE EPOCHS THAT BOTH SCORED");
    let names: Vec<_> =
        vote.voters.iter().map(|voter| format!("{:.18}", desk.veiled(&voter.name))).collect();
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

/// Each pair of those who have events, matched event by event.
fn events(ui: &mut Ui, desk: &UiContext, night: &Night, vote: &Vote) {
    let everyone =
        [&night.scorers.own].into_iter().chain(night.scorers.others.iter().map(|own| &own.1));
    let scorers = Vec::from_iter(
        everyone.filter(|own| !own.events.is_empty() && own.adjudicator().is_none()),
    );
    if scorers.len() < 2 {
        return;
    }
    caption(ui, "EVENTS OF EACH PAIR, MATCHED ONE TO ONE AT ANY OVERLAP");
    let (id, names) =
        (ui.scope_id().with("matches"), Vec::from_iter(scorers.iter().map(|own| &own.name)));
    let known =
        ui.data(|data| data.get_temp(id)).filter(|(revision, _)| *revision == night.revision);
    let (_, rows): (u64, Vec<([usize; 2], Family, Matches)>) = known.unwrap_or_else(|| {
        let pairs =
            (0..scorers.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        let of_pair = |pair: [usize; 2]| {
            let all = Matches::between(&scorers[pair[0]].events, &scorers[pair[1]].events, 0.0)
                .into_iter();
            all.filter(|own| own.1.reference > 0 && own.1.other > 0)
                .map(move |(family, own)| (pair, family, own))
        };
        (night.revision, pairs.flat_map(of_pair).collect())
    });
    Grid::new("events").striped(true).min_col_width(70.0).show(ui, |ui| {
        ["Events", "One scorer", "The other", "Both", "F1"]
            .into_iter()
            .for_each(|title| drop(ui.weak(title)));
        for ([first, second], family, own) in &rows {
            ui.end_row();
            let marked =
                |scorer: usize, number| format!("{:.18}: {number}", desk.veiled(names[scorer]));
            let cells = [
                format!("{:.24}", family.names()[1]),
                marked(*first, own.reference),
                marked(*second, own.other),
                own.matched.to_string(),
            ];
            cells
                .into_iter()
                .chain([figure(own.figures()[2])])
                .for_each(|cell| drop(ui.label(cell)));
        }
    });
    ui.data_mut(|data| data.insert_temp(id, (night.revision, rows)));
    let contested = if night.scorers.is_adjudicating() {
        &night.scorers.own.contested
    } else {
        &vote.hypnogram.contested
    };
    ui.weak(format!(
        "The consensus has {}. Too few marked {} more, which can be adjudicated.",
        count(vote.hypnogram.events.len(), "event"),
        contested.len()
    ));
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
                    commands.give(CloseDialog);
                    commands.give(NightCommand::GoToNextOf(
                        (0..rows.labels.len()).map(Epoch).filter(is_in_cell).collect(),
                    ));
                }
            }
            ui.label(figure(agreement.f1(row)));
        }
    });
}

pub fn menu(ui: &mut Ui, desk: &UiContext, night: &Night, commands: &mut Commands) {
    ui.menu_button("Remove a scorer", |ui| {
        for (path, other) in &night.scorers.others {
            if ui.button(desk.veiled(&other.name)).clicked() {
                commands.give(ScorerCommand::Remove(path.clone()));
            }
        }
    });
    model_vote(ui, night, commands);
}
