//! The part of the Consensus dialog that compares the scorers' events, pair by pair.

use std::sync::Arc;

use eframe::egui::{Grid, Ui};
use hypnolens_core::scoring::matching::MatchCounts;
use hypnolens_core::scoring::{EventFamily, Hypnogram, format_agreement, format_count};
use hypnolens_formats::review::VoteResult;

use crate::night::NightState;
use crate::shell::UiContext;
use crate::shell::widgets::caption;

/// Two events match if they overlap at all.
const MIN_OVERLAP: f64 = 0.0;

/// How well two scorers agree on one family of events.
struct PairAgreement {
    first_scorer: String,
    second_scorer: String,
    family: EventFamily,
    matches: MatchCounts,
}

/// The table's rows, kept between frames until the night changes.
#[derive(Clone)]
struct CachedAgreements {
    revision: u64,
    rows: Arc<[PairAgreement]>,
}

/// Shows the table, unless fewer than two scorers have events.
pub fn show(ui: &mut Ui, ui_context: &UiContext, night: &NightState, vote: &VoteResult) {
    let others = night.scorers.others.iter().map(|(_, scoring)| scoring);
    let scorings: Vec<_> = std::iter::once(&night.scorers.user_scoring)
        .chain(others)
        .filter(|scoring| !scoring.events.is_empty() && scoring.adjudicator().is_none())
        .collect();
    if scorings.len() < 2 {
        return;
    }
    caption(ui, "EVENTS OF EACH PAIR, MATCHED ONE TO ONE IF THEY OVERLAP AT ALL");
    let rows = cached_agreements(ui, night.revision, &scorings);
    Grid::new("events").striped(true).min_col_width(70.0).show(ui, |ui| {
        for title in ["Events", "First scorer", "Second scorer", "Both", "F1"] {
            ui.weak(title);
        }
        for row in rows.iter() {
            ui.end_row();
            show_row(ui, ui_context, row);
        }
    });
    let consensus =
        if night.scorers.is_adjudicating() { &night.scorers.user_scoring } else { &vote.hypnogram };
    ui.weak(format!(
        "The consensus has {}. Too few scorers marked {} more, which can be adjudicated.",
        format_count(vote.hypnogram.events.len(), "event"),
        consensus.contested_events.len()
    ));
}

fn show_row(ui: &mut Ui, ui_context: &UiContext, row: &PairAgreement) {
    let [_json_key, family_name] = row.family.key_and_title();
    let [_precision, _recall, f1] = row.matches.precision_recall_f1();
    ui.label(format!("{family_name:.24}"));
    ui.label(format!("{:.18}: {}", ui_context.redact(&row.first_scorer), row.matches.reference));
    ui.label(format!("{:.18}: {}", ui_context.redact(&row.second_scorer), row.matches.other));
    ui.label(row.matches.matched.to_string());
    ui.label(format_agreement(f1));
}

fn cached_agreements(ui: &Ui, revision: u64, scorings: &[&Hypnogram]) -> Arc<[PairAgreement]> {
    let id = ui.scope_id().with("matches");
    if let Some(cached) = ui.data(|data| data.get_temp::<CachedAgreements>(id))
        && cached.revision == revision
    {
        return cached.rows;
    }
    let rows: Arc<[PairAgreement]> = compare_pairs(scorings).into();
    ui.data_mut(|data| {
        data.insert_temp(id, CachedAgreements { revision, rows: Arc::clone(&rows) })
    });
    rows
}

/// Matches the events of every pair of scorers, in each family that both of them marked.
fn compare_pairs(scorings: &[&Hypnogram]) -> Vec<PairAgreement> {
    let mut rows = Vec::new();
    for (index, second) in scorings.iter().enumerate() {
        for first in &scorings[..index] {
            for (family, matches) in
                MatchCounts::between(&first.events, &second.events, MIN_OVERLAP)
            {
                if matches.reference > 0 && matches.other > 0 {
                    rows.push(PairAgreement {
                        first_scorer: first.name.clone(),
                        second_scorer: second.name.clone(),
                        family,
                        matches,
                    });
                }
            }
        }
    }
    rows
}
