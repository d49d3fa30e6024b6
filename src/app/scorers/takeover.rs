//! Starts the user's review from an existing scoring, and reports what was taken over.

use eframe::egui::Context;
use hypnolens_core::scoring::{Hypnogram, format_count};
use hypnolens_formats::review::TakeoverSummary;

use super::import::ImportedScoring;
use crate::night::NightState;
use crate::shell::Shell;
use crate::shell::actions::{Action, EventAction, ScoringAction};
use crate::shell::notices::{Level, Notice};

/// Why the review cannot start from another scoring, or `None` if it can.
pub fn why_not_possible(night: &NightState) -> Option<&'static str> {
    let review = night.review.state();
    if let Some(reason) = night.why_not_editable() {
        Some(reason)
    } else if review.can_start_from_a_scoring() {
        None
    } else if review.is_blind {
        Some("You are scoring blind, so you cannot start from another scoring.")
    } else {
        Some("An adjudication starts from the vote, so it cannot start from another scoring.")
    }
}

/// Copies the stages and events of these scorings into the review, for the user to check.
pub fn start_review_from(
    scorings: Vec<ImportedScoring>,
    night: &mut NightState,
    shell: &mut Shell,
) {
    if let Some(reason) = why_not_possible(night) {
        shell.show(Notice::new(Level::Warning, reason));
        return;
    }
    let mut hypnograms = Vec::new();
    for scoring in scorings {
        for notice in scoring.warning_notices() {
            shell.show(notice);
        }
        // If it stayed a scorer too, it would show its events twice and dispute every correction.
        night.scorers.remove(&mut night.review, &scoring.file.path);
        hypnograms.push(scoring.hypnogram);
    }
    let takeover = night.review.start_from(&hypnograms);
    let sentences =
        [summary(&takeover, &hypnograms), key_hints(&takeover, &shell.context)].concat();
    shell.show(Notice::new(Level::Info, sentences.join(" ")));
}

/// The sentences that say what the review has taken, and from which scorings.
fn summary(takeover: &TakeoverSummary, hypnograms: &[Hypnogram]) -> Vec<String> {
    let names: Vec<_> = hypnograms.iter().map(|hypnogram| hypnogram.name.as_str()).collect();
    let mut sentences = vec![format!(
        "Your review has taken {} and {} from {}.",
        format_count(takeover.epochs, "staged epoch"),
        format_count(takeover.events, "event"),
        names.join(" and ")
    )];
    let with_stages: Vec<_> =
        hypnograms.iter().filter(|hypnogram| hypnogram.has_epochs()).collect();
    if with_stages.len() > 1 {
        sentences.push(format!("The stages come from {} only.", with_stages[0].name));
    }
    if takeover.duplicates > 0 {
        let skipped = format_count(takeover.duplicates, "event");
        sentences.push(format!("It skipped {skipped} that you had already marked."));
    }
    if takeover.replaced > 0 {
        let replaced = format_count(takeover.replaced, "event");
        sentences.push(format!("It replaced {replaced} that you had not reviewed."));
    }
    sentences
}

/// The sentences that name the keys for reviewing what was taken.
fn key_hints(takeover: &TakeoverSummary, context: &Context) -> Vec<String> {
    let mut sentences = Vec::new();
    if takeover.epochs > 0 {
        let confirm = Action::Scoring(ScoringAction::Confirm).key_text(context);
        sentences.push(format!("{confirm} confirms a stage."));
    }
    if takeover.events > 0 {
        let key = |action| Action::Event(action).key_text(context);
        sentences.push(format!(
            "{} goes to the next event, {} confirms it, and {} deletes it.",
            key(EventAction::NextCandidate),
            key(EventAction::Decide { is_accepted: true }),
            key(EventAction::Decide { is_accepted: false })
        ));
    }
    sentences
}
