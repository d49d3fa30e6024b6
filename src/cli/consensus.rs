//! `hypnolens consensus`

use std::io::Write;
use std::path::PathBuf;

use anyhow::bail;
use hypnolens_core::files;
use hypnolens_core::scoring::{Agreement, Consensus, Rule, Source, figure};
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::{self, probabilities};
use serde_json::json;

use super::compare::f1_json;
use super::reading::{ENDINGS, Reading};
use super::{print_json, print_table};

#[derive(clap::Args)]
pub struct Vote {
    #[arg(required = true, num_args = 2.., value_name = "HYPNOGRAM")]
    hypnograms: Vec<PathBuf>,
    #[arg(short, long, value_name = "OUT", help = ENDINGS)]
    output: PathBuf,
    /// Let the model vote too, with the stages in the first review (by file name) that has them
    #[arg(long)]
    with_model: bool,
    #[arg(long, value_enum, default_value_t)]
    rule: Rule,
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
    reading: Reading,
}

impl Vote {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let paths = [self.hypnograms.as_slice(), self.adjudicator.as_slice()].concat();
        // Ties go by the scorers' names, so only those who decide are renamed before the vote.
        let mut scorers = self.reading.aligned(&paths, warnings)?;
        for (index, scorer) in scorers.iter_mut().enumerate() {
            if index == self.hypnograms.len() || scorer.adjudicator().is_some() {
                scorer.name = self.reading.shown_name(scorer, &paths, index);
            }
        }
        let adjudicator = scorers.pop_if(|_| self.adjudicator.is_some());
        for scorer in &scorers {
            let unseen = scorer
                .sources
                .iter()
                .filter(|own| matches!(own, Source::Model | Source::Imported))
                .count();
            if unseen > 0 {
                warnings.push(Warning::new(
                    WarningCode::NotReviewed,
                    format!(
                        "{} has not set or confirmed {unseen} epochs, and casts no vote on them.",
                        scorer.name
                    ),
                ));
            }
        }
        if self.with_model {
            let staged = scorers.iter().zip(&paths).filter_map(|(scorer, path)| {
                Some(((files::name_of(path), path), scorer.prediction.as_ref()?, scorer.timing))
            });
            let Some((_, prediction, timing)) = staged.min_by_key(|(name, ..)| name.clone()) else {
                bail!(
                    "--with-model needs a review that has been staged. To let a model vote, you can also name the output of `stage`"
                );
            };
            scorers.push(prediction.to_hypnogram(timing));
        }
        let consensus = Consensus::of(&scorers);
        let mut hypnogram = consensus.ruled(self.rule, adjudicator.as_ref());
        if self.reading.anonymous {
            hypnogram.withhold_date();
        }
        let mut inputs = self.reading.inputs(&paths);
        self.reading.write(&self.output, &hypnogram, &inputs, warnings)?;
        let omitted = scorers
            .iter()
            .chain(&adjudicator)
            .filter_map(|scorer| hypnogram.omission(&scorer.name, &scorer.events));
        warnings
            .extend(omitted.into_iter().map(|text| Warning::new(WarningCode::EventsLeftOut, text)));
        let lost = exchange::lost_events(&self.output, &hypnogram);
        warnings.extend(
            lost.map(|lost| format!("{lost} An .edf, .xml or _events.tsv file keeps them."))
                .map(|text| Warning::new(WarningCode::ExportIncomplete, text)),
        );
        if let Some(path) = &self.shares {
            inputs.push(self.output.clone());
            probabilities::write_epochs(path, &consensus.shares(), &hypnogram, &inputs)?;
        }

        let results = scorers.iter().enumerate().map(|(index, scorer)| {
            (
                self.reading.shown_name(scorer, &self.hypnograms, index),
                consensus.soft_agreement[index],
                consensus.against_others(index),
            )
        });
        if self.json {
            let scorer = |(name, soft, agreement): (String, Option<f64>, Agreement)| json!({ "name": name, "soft_agreement": soft, "kappa": agreement.kappa(), "macro_f1": agreement.five_stage_f1(), "f1": f1_json(&agreement) });
            let scorers: Vec<_> = results.map(scorer).collect();
            return print_json(
                out,
                &json!({ "epochs": hypnogram.labels.len(), "ties": consensus.ties(), "scorers": scorers }),
            );
        }
        writeln!(
            out,
            "{} epochs, {} ties. Each scorer against the consensus of the others:\n",
            hypnogram.labels.len(),
            consensus.ties()
        )?;
        let rows = results.map(|(name, soft, agreement)| {
            [name, figure(soft), figure(agreement.kappa()), figure(agreement.five_stage_f1())]
        });
        Ok(print_table(out, ["Scorer", "Soft agreement", "Kappa", "Mean F1"], rows)?)
    }
}
