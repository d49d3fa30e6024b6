//! `hypnolens compare` measures how well two scorings agree, in their stages and in their events.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hypnolens_core::scoring::matching::MatchCounts;
use hypnolens_core::scoring::{Agreement, EventFamily, Hypnogram, format_agreement};
use hypnolens_core::warning::Warning;
use hypnolens_formats::exchange::{self, ReadOptions, ReadProblem};
use hypnolens_formats::review::ScoringLoadError;
use serde_json::{Value, json};

use super::agreement::{agreement_json, print_agreement};
use super::scoring_args::ScoringArgs;
use super::terminal::{print_json, print_table};

/// The arguments of `hypnolens compare`.
#[derive(clap::Args)]
pub struct CompareArgs {
    reference: PathBuf,
    other: PathBuf,
    /// The least share of their time that two events must have in common to match [default: any]
    #[arg(long, value_name = "SHARE", default_value = "0", hide_default_value = true, value_parser = parse_share)]
    iou: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scoring: ScoringArgs,
}

fn parse_share(text: &str) -> Result<f64, &'static str> {
    let share = text.parse().ok();
    share.filter(|share| (0.0..=1.0).contains(share)).ok_or("expected a number from 0 to 1")
}

/// The two scorings, and the agreement of their stages.
struct ComparedScorings {
    reference: Hypnogram,
    other: Hypnogram,
    /// It covers no epochs if either scoring has no stages.
    agreement: Agreement,
}

impl CompareArgs {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let ComparedScorings { reference, other, agreement } = self.load(warnings)?;
        let both_have_events = !reference.events.is_empty() && !other.events.is_empty();
        let event_matches = both_have_events
            .then(|| MatchCounts::between(&reference.events, &other.events, self.iou));

        if self.json {
            let mut object = agreement_json(&agreement);
            for (family, matches) in event_matches.iter().flatten() {
                let key = family.key_and_title()[0];
                object["events"][key] = matches_json(matches);
            }
            return print_json(out, &object);
        }
        let both_have_stages = reference.has_epochs() && other.has_epochs();
        if both_have_stages {
            print_agreement(out, &agreement, &reference.name, &other.name)?;
        }
        if let Some(event_matches) = &event_matches {
            if both_have_stages {
                writeln!(out)?;
            }
            print_event_matches(out, event_matches)?;
        }
        Ok(())
    }

    /// Reads both scorings. If one has no stages, their events can still be compared.
    fn load(&self, warnings: &mut Vec<Warning>) -> anyhow::Result<ComparedScorings> {
        let paths = [self.reference.clone(), self.other.clone()];
        match self.scoring.load(&paths, warnings) {
            Ok(mut hypnograms) => {
                let reference = hypnograms.remove(0);
                let other = hypnograms.remove(0);
                let agreement = Agreement::between(&reference.labels, &other.labels);
                Ok(ComparedScorings { reference, other, agreement })
            }
            Err(error) if is_no_stages_error(&error) => {
                self.load_events_only(warnings)?.ok_or(error)
            }
            Err(error) => Err(error),
        }
    }

    /// Reads both scorings for their events. It returns `None` if both have stages after all, or
    /// if either has no events.
    fn load_events_only(
        &self,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Option<ComparedScorings>> {
        let (reference, reference_options) = self.read_with_or_without_flags(&self.reference)?;
        let (other, other_options) = self.read_with_or_without_flags(&self.other)?;
        let both_have_stages = reference.has_epochs() && other.has_epochs();
        if both_have_stages || reference.events.is_empty() || other.events.is_empty() {
            return Ok(None);
        }
        // Now that the right options are known, a second reading collects the warnings.
        let reference = self.scoring.load_single(&self.reference, reference_options, warnings)?;
        let events = self.scoring.load_events(&self.other, other_options, &reference, warnings)?;
        let other = Hypnogram { events, ..other };
        Ok(Some(ComparedScorings { reference, other, agreement: Agreement::default() }))
    }

    /// Reads a file with the user's flags, or else without them, since they may be meant for the
    /// other file only. It also returns the options that worked.
    fn read_with_or_without_flags(&self, path: &Path) -> anyhow::Result<(Hypnogram, ReadOptions)> {
        let read = |options: ReadOptions| {
            let hypnogram = self.scoring.load_single(path, options.clone(), &mut Vec::new())?;
            anyhow::Ok((hypnogram, options))
        };
        read(self.scoring.read_options())
            .or_else(|first_error| read(ReadOptions::default()).map_err(|_| first_error))
    }
}

fn is_no_stages_error(error: &anyhow::Error) -> bool {
    matches!(
        error.downcast_ref(),
        Some(ScoringLoadError::File(exchange::ExchangeError::Read {
            problem: ReadProblem::NoStages,
            ..
        }))
    )
}

fn matches_json(matches: &MatchCounts) -> Value {
    let [precision, recall, f1] = matches.precision_recall_f1();
    json!({
        "reference": matches.reference,
        "other": matches.other,
        "matched": matches.matched,
        "precision": precision,
        "recall": recall,
        "f1": f1,
    })
}

/// Prints a table with a row for each family of events.
fn print_event_matches(
    out: &mut dyn Write,
    by_family: &BTreeMap<EventFamily, MatchCounts>,
) -> io::Result<()> {
    let rows = by_family.iter().map(|(family, matches)| {
        let title = family.key_and_title()[1];
        let [precision, recall, f1] = matches.precision_recall_f1().map(format_agreement);
        [
            title.into(),
            matches.reference.to_string(),
            matches.other.to_string(),
            matches.matched.to_string(),
            precision,
            recall,
            f1,
        ]
    });
    print_table(out, ["Events", "Reference", "Other", "Matched", "Precision", "Recall", "F1"], rows)
}
