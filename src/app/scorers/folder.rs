//! The scorings in a recording's folder: finding them, the notice that offers them, and the dialog
//! that lists them.

use std::path::{Path, PathBuf};

use eframe::egui::{Button, Grid, Label, ScrollArea, Ui};
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Hypnogram, format_count};
use hypnolens_formats::exchange::{EXPORT_SUFFIX, ReadOptions};
use hypnolens_formats::review::{self, FoundScoring};

use super::{ScorerCommand, import, takeover};
use crate::night::NightState;
use crate::shell::actions::{Action, ScorerAction};
use crate::shell::commands::{CloseDialog, Commands};
use crate::shell::notices::{Level, Notice};
use crate::shell::theme::Palette;
use crate::shell::widgets::{button_row, cancel_button};
use crate::shell::{Shell, UiContext};

const START_LABEL: &str = "Start from this scoring";
const ADD_LABEL: &str = "Add as a scorer";
/// With more files than this, the notice counts them instead of naming them.
const MAX_NAMED_FILES: usize = 3;

/// The recording's scorings among these files, leaving out the review of `scorer`.
pub fn find_scorings(
    mut paths: Vec<PathBuf>,
    recording: &Recording,
    scorer: &str,
) -> Vec<FoundScoring> {
    // An export repeats a scorer or the consensus, which would then vote twice.
    paths.retain(|path| !files::name_of(path).contains(EXPORT_SUFFIX));
    let options = import::allow_events_only(ReadOptions::default());
    review::scorings_among(paths, recording, scorer, &options)
}

/// Starts the job that looks for scorings in the recording's folder.
pub(super) fn start_search(already_loading: Vec<PathBuf>, night: &NightState, shell: &Shell) {
    let scorer = shell.scorer.clone();
    night.run_job("Looking for scorings", shell, move |recording| {
        let paths = files::list_files(files::folder_of(&recording.path)).unwrap_or_default();
        let found = find_scorings(paths, recording, &scorer);
        vec![ScorerCommand::FoundInFolder { found, already_loading }.into()]
    });
}

/// The notice that offers the scorings which the review does not use yet. `None` if there are none.
pub(super) fn offer(
    found: &[FoundScoring],
    already_loading: &[PathBuf],
    night: &NightState,
) -> Option<Notice> {
    let unused = unused_scorings(found, already_loading, night);
    if unused.is_empty() {
        return None;
    }
    let paths: Vec<_> = unused.iter().map(|scoring| scoring.path.clone()).collect();
    let mut notice = Notice::new(Level::Reminder, offer_text(&paths, night));
    let can_start = takeover::why_not_possible(night).is_none() && !night.review.state().has_work();
    if can_start && make_one_scoring(&unused) {
        notice =
            notice.with_button(START_LABEL, vec![ScorerCommand::StartFrom(paths.clone()).into()]);
    }
    let add_all = paths.iter().map(|path| ScorerCommand::AddScorer(path.clone()).into()).collect();
    if paths.len() == 1 {
        return Some(notice.with_button(ADD_LABEL, add_all));
    }
    let open_dialog = vec![Action::Scorer(ScorerAction::StartFrom).into()];
    Some(notice.with_button("Add all as scorers", add_all).with_button("Choose…", open_dialog))
}

/// The scorings that have not been added as scorers, and that the review did not start from.
fn unused_scorings<'a>(
    found: &'a [FoundScoring],
    already_loading: &[PathBuf],
    night: &NightState,
) -> Vec<&'a FoundScoring> {
    let review = night.review.state();
    let added = [already_loading, &night.scorers.files(review)].concat();
    let is_added = |path: &Path| added.iter().any(|added| files::is_same_file(added, path));
    let started_from = night.scorers.user_scoring.imported_from();
    let is_in_use = |hypnogram: &Hypnogram| {
        // The user's own adjudication is offered by a separate notice.
        let is_users_adjudication = hypnogram
            .adjudicator()
            .is_some_and(|adjudicator| review::is_same_scorer(adjudicator, &review.header.scorer));
        is_users_adjudication || started_from.contains(hypnogram.name.as_str())
    };
    found
        .iter()
        .filter(|scoring| {
            !is_added(&scoring.path) && !scoring.hypnogram.as_ref().is_some_and(is_in_use)
        })
        .collect()
}

/// Whether at most one file has stages and at most one has events, so that together they are one
/// scoring. A file that could not be read may have both.
fn make_one_scoring(scorings: &[&FoundScoring]) -> bool {
    let count_files = |has_content: fn(&Hypnogram) -> bool| {
        scorings.iter().filter(|scoring| scoring.hypnogram.as_ref().is_none_or(has_content)).count()
    };
    count_files(Hypnogram::has_epochs) <= 1
        && count_files(|hypnogram| !hypnogram.events.is_empty()) <= 1
}

fn offer_text(paths: &[PathBuf], night: &NightState) -> String {
    match paths {
        [path] if *path == night.recording.path => "This recording contains a scoring.".into(),
        [path] => format!("A scoring was found in this folder: {}.", files::name_of(path)),
        _ if paths.len() > MAX_NAMED_FILES => {
            format!("{} scorings found in this folder.", paths.len())
        }
        _ => {
            let names: Vec<_> = paths.iter().map(|path| display_name(path, night)).collect();
            format!("{} scorings found in this folder: {}.", paths.len(), names.join(", "))
        }
    }
}

fn display_name(path: &Path, night: &NightState) -> String {
    if path == night.recording.path {
        "the recording's annotations".into()
    } else {
        files::name_of(path)
    }
}

/// One line of the dialog's list.
struct ScoringRow<'a> {
    path: &'a Path,
    /// `None` if the file could not be read.
    hypnogram: Option<&'a Hypnogram>,
    is_added: bool,
}

/// Lists the night's scorings, for the user to start from one or to add it as a scorer.
pub fn scorings_dialog(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    found: &[FoundScoring],
    commands: &mut Commands,
) {
    ui.set_width(780.0);
    ui.heading("Scorings of this night");
    ui.label(
        "Starting from a scoring copies its stages, events and lights into your review, for you \
         to confirm or correct. What you have scored yourself stays, and Undo reverses it. \
         Adding a scoring as a scorer gives it its own row, and a vote in the consensus.",
    );
    let why_not_start = takeover::why_not_possible(night);
    if let Some(reason) = why_not_start {
        ui.colored_label(Palette::current(ui).warning, reason);
    }
    let can_start = why_not_start.is_none();
    let rows = scoring_rows(night, found);
    ui.add_space(8.0);
    if rows.is_empty() {
        ui.weak("No scoring file in this folder is named after the recording.");
    }
    ScrollArea::vertical().max_height(360.0).show(ui, |ui| {
        Grid::new("scorings").striped(true).max_col_width(270.0).show(ui, |ui| {
            for row in &rows {
                show_row(ui, ui_context, night, row, can_start, commands);
                ui.end_row();
            }
        });
    });
    button_row(ui, |ui| {
        cancel_button(ui, "Close", commands);
        if ui.add_enabled(can_start, Button::new("Start from another file…")).clicked() {
            commands.give(CloseDialog);
            commands.give(ScorerCommand::BrowseToStart);
        }
    });
}

/// The scorers that have been added, other than models, and then the rest of the folder's scorings.
fn scoring_rows<'a>(night: &'a NightState, found: &'a [FoundScoring]) -> Vec<ScoringRow<'a>> {
    let scorers = &night.scorers.others;
    let mut rows = Vec::new();
    for (path, hypnogram) in scorers {
        if !hypnogram.is_model() {
            rows.push(ScoringRow { path, hypnogram: Some(hypnogram), is_added: true });
        }
    }
    for scoring in found {
        if !scorers.iter().any(|(path, _)| *path == scoring.path) {
            let hypnogram = scoring.hypnogram.as_ref();
            rows.push(ScoringRow { path: &scoring.path, hypnogram, is_added: false });
        }
    }
    rows
}

fn show_row(
    ui: &mut Ui,
    ui_context: &UiContext,
    night: &NightState,
    row: &ScoringRow,
    can_start: bool,
    commands: &mut Commands,
) {
    let name = ui_context.redact(&display_name(row.path, night));
    ui.add(Label::new(&name).wrap());
    let visible_hypnogram = row.hypnogram.filter(|_| !night.review.state().is_blind);
    ui.weak(visible_hypnogram.map(describe_contents).unwrap_or_default());
    let start = ui.add_enabled(can_start, Button::new(START_LABEL));
    if start.accessible_name(format!("Start from {name}")).clicked() {
        commands.give(CloseDialog);
        commands.give(ScorerCommand::StartFrom(vec![row.path.to_owned()]));
    }
    let add = ui.add_enabled(!row.is_added, Button::new(ADD_LABEL));
    if add.accessible_name(format!("Add {name}")).clicked() {
        commands.give(CloseDialog);
        commands.give(ScorerCommand::AddScorer(row.path.to_owned()));
    }
}

fn describe_contents(hypnogram: &Hypnogram) -> String {
    let staged = hypnogram.ballots().into_iter().flatten().flatten().count();
    format!(
        "{}, {}",
        format_count(staged, "staged epoch"),
        format_count(hypnogram.events.len(), "event")
    )
}
