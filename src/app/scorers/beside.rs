//! The scorings that lie beside a recording: their one offer, and the list to choose from.

use std::path::{Path, PathBuf};

use eframe::egui::{Button, Grid, Label, ScrollArea, Ui};
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Hypnogram, count};
use hypnolens_formats::exchange::EXPORT_MARK;
use hypnolens_formats::review::{self, Found};

use super::{ScorerCommand, import};
use crate::command::Command;
use crate::night::Night;
use crate::shell::actions::{Action, ScorerAction};
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::notices::{Level, Notice};
use crate::shell::theme::Palette;
use crate::shell::widgets::{buttons, cancel};
use crate::shell::{Shell, UiContext};

const START: &str = "Start from this scoring";
const ADD: &str = "Add as a scorer";
/// More files than this are counted, not named.
const NAMED: usize = 3;

/// Among these files, but not the scorer's own.
pub fn find(mut paths: Vec<PathBuf>, recording: &Recording, scorer: &str) -> Vec<Found> {
    // An export is a scorer or the consensus over again, and would vote twice.
    paths.retain(|path| !files::name_of(path).contains(EXPORT_MARK));
    review::scorings_among(paths, recording, scorer, &import::lenient(Default::default()))
}

/// Those that are `named` are being read already.
pub fn look(named: Vec<PathBuf>, night: &Night, shell: &Shell) {
    let scorer = shell.scorer.clone();
    night.run_job("Looking for scorings", shell, move |recording| {
        let paths = files::list(files::folder_of(&recording.path)).unwrap_or_default();
        vec![ScorerCommand::Found { found: find(paths, recording, &scorer), named }.into()]
    });
}

/// Of those that the review has neither beside it nor under it.
pub fn offer(found: &[Found], named: &[PathBuf], night: &Night) -> Option<Notice> {
    let (state, taken) = (night.review.state(), night.scorers.own.imported_from());
    let known = [named, &night.scorers.files(state)].concat();
    // That has an offer of its own.
    let is_own_adjudication = |own: &Hypnogram| {
        own.adjudicator().is_some_and(|name| review::is_same_scorer(name, &state.header.scorer))
    };
    let is_new = |own: &&Found| {
        !known.iter().any(|known| files::is_same_file(known, &own.path))
            && own
                .hypnogram
                .as_ref()
                .is_none_or(|own| !taken.contains(own.name.as_str()) && !is_own_adjudication(own))
    };
    let new = Vec::from_iter(found.iter().filter(is_new));
    let paths = Vec::from_iter(new.iter().map(|own| own.path.clone()));
    let text = match paths.as_slice() {
        [] => return None,
        [own] if *own == night.recording.path => {
            "This recording holds a scoring of its own.".into()
        }
        [only] => format!("{} lies beside this recording.", files::name_of(only)),
        all if all.len() > NAMED => format!("{} scorings lie beside this recording.", all.len()),
        all => format!(
            "{} scorings lie beside this recording: {}.",
            all.len(),
            Vec::from_iter(all.iter().map(|path| name_of(path, night))).join(", ")
        ),
    };
    // Stages in one file and events in another are one scoring.
    let with = |has: fn(&Hypnogram) -> bool| {
        new.iter().filter(|own| own.hypnogram.as_ref().is_none_or(has)).count()
    };
    let is_one = with(Hypnogram::has_epochs) <= 1 && with(|own| !own.events.is_empty()) <= 1;
    let mut notice = Notice::new(Level::Reminder, text);
    if is_one && why_not(night).is_none() && !state.has_work() {
        notice = notice.offering(START, vec![ScorerCommand::StartFrom(paths.clone()).into()]);
    }
    let add = paths.iter().map(|path| ScorerCommand::Load(path.clone()).into()).collect();
    Some(match paths.len() {
        1 => notice.offering(ADD, add),
        _ => notice
            .offering("Add all as scorers", add)
            .offering("Choose…", vec![Action::Scorer(ScorerAction::StartFrom).into()]),
    })
}

fn name_of(path: &Path, night: &Night) -> String {
    if path == night.recording.path { "its own annotations".into() } else { files::name_of(path) }
}

/// Why the review cannot start from a scoring.
pub fn why_not(night: &Night) -> Option<&'static str> {
    let state = night.review.state();
    night.why_not_editable().or((!state.can_start_from_a_scoring()).then_some(
        match state.is_blind {
            true => "You are scoring blind, so you cannot start from another scoring.",
            false => "An adjudication starts from the vote, and from no other scoring.",
        },
    ))
}

pub fn dialog(
    ui: &mut Ui,
    desk: &UiContext,
    night: &Night,
    found: &[Found],
    commands: &mut Commands,
) {
    ui.set_width(780.0);
    ui.heading("Scorings of this night");
    ui.label("If you start from a scoring, its stages, events and lights come under your review, for you to confirm or correct. What you have scored yourself stays, and Undo takes it back. A scoring that you add as a scorer gets a row of its own, and votes in the consensus.");
    let (refusal, others) = (why_not(night), &night.scorers.others);
    refusal.map(|why| ui.colored_label(Palette::of(ui).warning, why));
    let is_added = |path: &Path| others.iter().any(|(other, _)| other == path);
    let added =
        others.iter().filter(|(_, own)| !own.is_model()).map(|(path, own)| (path, Some(own)));
    let beside = found.iter().map(|own| (&own.path, own.hypnogram.as_ref()));
    let rows = Vec::from_iter(added.chain(beside.filter(|(path, _)| !is_added(path))));
    let mut give = |command: Command| commands.0.extend([CloseDialog.into(), command]);
    ui.add_space(8.0);
    if rows.is_empty() {
        ui.weak("No scoring in the recording's folder is named after it.");
    }
    ScrollArea::vertical().max_height(360.0).show(ui, |ui| {
        Grid::new("scorings").striped(true).max_col_width(270.0).show(ui, |ui| {
            for (path, hypnogram) in rows {
                let name = desk.veiled(&name_of(path, night));
                ui.add(Label::new(&name).wrap());
                ui.weak(match hypnogram.filter(|_| !night.review.state().is_blind) {
                    Some(hypnogram) => contents(hypnogram),
                    None => String::new(),
                });
                let start = ui.add_enabled(refusal.is_none(), Button::new(START));
                if start.accessible_name(format!("Start from {name}")).clicked() {
                    give(ScorerCommand::StartFrom(vec![path.clone()]).into());
                }
                let add = ui.add_enabled(!is_added(path), Button::new(ADD));
                if add.accessible_name(format!("Add {name}")).clicked() {
                    give(ScorerCommand::Load(path.clone()).into());
                }
                ui.end_row();
            }
        });
    });
    buttons(ui, |ui| {
        cancel(ui, "Close", commands);
        if ui.add_enabled(refusal.is_none(), Button::new("Start from another file…")).clicked() {
            commands.give(CloseDialog);
            commands.give(ScorerCommand::BrowseToStart);
        }
    });
}

fn contents(hypnogram: &Hypnogram) -> String {
    let staged = hypnogram.ballots().into_iter().flatten().flatten().count();
    format!("{}, {}", count(staged, "staged epoch"), count(hypnogram.events.len(), "event"))
}
