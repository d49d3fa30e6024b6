//! `hypnolens consensus` writes the consensus of several scorings, and measures each scorer
//! against the others.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Context;
use hypnolens_core::files;
use hypnolens_core::scoring::{
    Agreement, Consensus, ConsensusRule, Hypnogram, LabelSource, format_agreement,
};
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::{self, probabilities};
use serde_json::{Value, json};

use super::agreement::f1_json;
use super::scoring_args::{OUTPUT_FORMATS_HELP, ScoringArgs};
use super::terminal::{print_json, print_table};

/// The arguments of `hypnolens consensus`.
#[derive(clap::Args)]
pub struct ConsensusArgs {
    #[arg(required = true, num_args = 2.., value_name = "HYPNOGRAM")]
    hypnograms: Vec<PathBuf>,
    #[arg(short, long, value_name = "OUT", help = OUTPUT_FORMATS_HELP)]
    output: PathBuf,
    /// Let the model vote too, with the stages in the first review (by file name) that has them
    #[arg(long)]
    with_model: bool,
    #[arg(long, value_enum, default_value_t)]
    rule: ConsensusRule,
    /// A scoring that does not vote, but overrides the vote wherever it has decided
    #[arg(long, value_name = "HYPNOGRAM")]
    adjudicator: Option<PathBuf>,
    /// Also write each stage's share of the votes, as .npy, .csv or .edf
    #[arg(long, value_name = "FILE")]
    shares: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scoring: ScoringArgs,
}

impl ConsensusArgs {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let paths = [self.hypnograms.as_slice(), self.adjudicator.as_slice()].concat();
        let mut voters = self.load_scorings(&paths, warnings)?;
        let adjudicator = voters.pop_if(|_| self.adjudicator.is_some());
        warnings.extend(voters.iter().filter_map(unreviewed_epochs_warning));
        if self.with_model {
            voters.push(model_stages(&voters, &paths)?);
        }

        let consensus = Consensus::new(&voters);
        let mut hypnogram = consensus.hypnogram_by_rule(self.rule, adjudicator.as_ref());
        if self.scoring.anonymous {
            hypnogram.withhold_date();
        }

        let mut inputs = self.scoring.input_files(&paths);
        self.scoring.write(&self.output, &hypnogram, &inputs, warnings)?;
        for scorer in voters.iter().chain(&adjudicator) {
            if let Some(omission) = hypnogram.omitted_events_note(&scorer.name, &scorer.events) {
                warnings.push(Warning::new(WarningCode::EventsLeftOut, omission));
            }
        }
        if let Some(lost) = exchange::lost_events_message(&self.output, &hypnogram) {
            let text = format!("{lost} An .edf, .xml or _events.tsv file keeps them.");
            warnings.push(Warning::new(WarningCode::ExportIncomplete, text));
        }
        if let Some(path) = &self.shares {
            inputs.push(self.output.clone());
            probabilities::write_epochs(path, &consensus.vote_shares(), &hypnogram, &inputs)?;
        }
        self.print_results(out, &voters, &consensus, hypnogram.labels.len())
    }

    /// Reads the voters' scorings, followed by that of `--adjudicator` if there is one.
    fn load_scorings(
        &self,
        paths: &[PathBuf],
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<Hypnogram>> {
        let mut scorings = self.scoring.load_aligned(paths, warnings)?;
        // Ties are broken by the voters' names, so only adjudicators are anonymised before the vote.
        for (index, scoring) in scorings.iter_mut().enumerate() {
            if index == self.hypnograms.len() || scoring.adjudicator().is_some() {
                scoring.name = self.scoring.display_name(scoring, paths, index);
            }
        }
        Ok(scorings)
    }

    fn print_results(
        &self,
        out: &mut dyn Write,
        voters: &[Hypnogram],
        consensus: &Consensus,
        epochs: usize,
    ) -> anyhow::Result<()> {
        let ties = consensus.tie_count();
        let results = voters.iter().enumerate().map(|(index, voter)| VoterAgreement {
            name: self.scoring.display_name(voter, &self.hypnograms, index),
            soft_agreement: consensus.soft_agreement[index],
            against_others: consensus.against_others(index),
        });
        if self.json {
            let scorers: Vec<Value> = results.map(VoterAgreement::into_json).collect();
            return print_json(out, &json!({ "epochs": epochs, "ties": ties, "scorers": scorers }));
        }
        writeln!(
            out,
            "{epochs} epochs, {ties} ties. Each scorer against the consensus of the others:\n"
        )?;
        let header = ["Scorer", "Soft agreement", "Kappa", "Mean F1"];
        Ok(print_table(out, header, results.map(VoterAgreement::into_table_row))?)
    }
}

/// How well one voter agrees with the consensus of the other voters.
struct VoterAgreement {
    name: String,
    soft_agreement: Option<f64>,
    against_others: Agreement,
}

impl VoterAgreement {
    fn into_json(self) -> Value {
        json!({
            "name": self.name,
            "soft_agreement": self.soft_agreement,
            "kappa": self.against_others.kappa(),
            "macro_f1": self.against_others.five_stage_f1(),
            "f1": f1_json(&self.against_others),
        })
    }

    fn into_table_row(self) -> [String; 4] {
        [
            self.name,
            format_agreement(self.soft_agreement),
            format_agreement(self.against_others.kappa()),
            format_agreement(self.against_others.five_stage_f1()),
        ]
    }
}

/// Warns if a scorer has left some epochs to the model or to an imported scoring.
fn unreviewed_epochs_warning(scorer: &Hypnogram) -> Option<Warning> {
    let is_unreviewed =
        |source: &&LabelSource| matches!(source, LabelSource::Model | LabelSource::Imported);
    let unreviewed = scorer.sources.iter().filter(is_unreviewed).count();
    if unreviewed == 0 {
        return None;
    }
    let text = format!(
        "{} has not set or confirmed {unreviewed} epochs, and casts no vote on them.",
        scorer.name
    );
    Some(Warning::new(WarningCode::NotReviewed, text))
}

/// The model's stages in the first review, by file name, that has them.
fn model_stages(scorings: &[Hypnogram], paths: &[PathBuf]) -> anyhow::Result<Hypnogram> {
    scorings
        .iter()
        .zip(paths)
        .filter(|(scoring, _)| scoring.prediction.is_some())
        .min_by_key(|&(_, path)| (files::name_of(path), path))
        .and_then(|(review, _)| Some(review.prediction.as_ref()?.to_hypnogram(review.timing)))
        .context(
            "--with-model needs a review that has been staged. To let a model vote, you can also name the output of `stage`",
        )
}
