//! `hypnolens compare`

use std::io::Write;
use std::path::PathBuf;

use hypnolens_core::scoring::matching::Matches;
use hypnolens_core::scoring::{Agreement, Family, Hypnogram, Stage, figure};
use hypnolens_core::warning::Warning;
use hypnolens_formats::exchange::{self, ReadOptions, ReadProblem};
use hypnolens_formats::review::LoadError;
use serde_json::{Value, json};

use super::reading::Reading;
use super::{print_json, print_table};

#[derive(clap::Args)]
pub struct Compare {
    reference: PathBuf,
    other: PathBuf,
    /// The least share of their time that two events must have in common to match [default: any]
    #[arg(long, value_name = "SHARE", default_value = "0", hide_default_value = true, value_parser = share)]
    iou: f64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|own| (0.0..=1.0).contains(own)).ok_or("expected a number from 0 to 1")
}

impl Compare {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<Warning>) -> anyhow::Result<()> {
        let paths = [self.reference.clone(), self.other.clone()];
        let (agreement, pair) = match self.reading.load(&paths, warnings) {
            Ok(pair) => (Agreement::between(&pair[0].labels, &pair[1].labels), pair),
            Err(error) if !lacks_stages(&error) => return Err(error),
            Err(error) => {
                (Agreement::default(), self.without_stages(&paths, warnings)?.ok_or(error)?)
            }
        };
        let has_events = pair.iter().all(|own| !own.events.is_empty());
        let matches =
            has_events.then(|| Matches::between(&pair[0].events, &pair[1].events, self.iou));
        if self.json {
            let mut result = agreement_json(&agreement);
            for (family, own) in matches.iter().flatten() {
                let ([precision, recall, f1], Matches { reference, other, matched }) =
                    (own.figures(), own);
                result["events"][family.names()[0]] = json!({ "reference": reference, "other": other, "matched": matched, "precision": precision, "recall": recall, "f1": f1 });
            }
            return print_json(out, &result);
        }
        if pair.iter().all(Hypnogram::has_epochs) {
            print_agreement(out, &agreement, [&pair[0].name, &pair[1].name])?;
            matches.iter().try_for_each(|_| writeln!(out))?;
        }
        let row = |(family, own): (Family, Matches)| {
            let ([a, b, c], [precision, recall, f1]) = (
                [own.reference, own.other, own.matched].map(|own| own.to_string()),
                own.figures().map(figure),
            );
            [family.names()[1].into(), a, b, c, precision, recall, f1]
        };
        let header = ["Events", "Reference", "Other", "Matched", "Precision", "Recall", "F1"];
        Ok(matches.map_or(Ok(()), |own| print_table(out, header, own.into_iter().map(row)))?)
    }

    /// The two, if one has events alone and the other has events too.
    fn without_stages(
        &self,
        paths: &[PathBuf; 2],
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Option<Vec<Hypnogram>>> {
        // The answers may be about one of the two only.
        let read = |path: &PathBuf| {
            let with = |options: ReadOptions| {
                self.reading.alone(path, options.clone(), &mut Vec::new()).map(|own| (own, options))
            };
            with(self.reading.options())
                .or_else(|error| with(ReadOptions::default()).map_err(|_| error))
        };
        let ((reference, first), (other, second)) = (read(&paths[0])?, read(&paths[1])?);
        if reference.has_epochs() && other.has_epochs()
            || reference.events.is_empty()
            || other.events.is_empty()
        {
            return Ok(None);
        }
        let reference = self.reading.alone(&paths[0], first, warnings)?;
        let events = self.reading.events_of(&paths[1], second, &reference, warnings)?;
        Ok(Some(vec![reference, Hypnogram { events, ..other }]))
    }
}

/// Each figure's JSON key, name and value.
fn figures(agreement: &Agreement) -> [(&'static str, &'static str, Option<f64>); 5] {
    [
        ("accuracy", "Accuracy", agreement.accuracy()),
        ("balanced_accuracy", "Balanced accuracy", agreement.balanced_accuracy()),
        ("kappa", "Kappa", agreement.kappa()),
        ("linear_kappa", "Linear kappa", agreement.linear_kappa()),
        ("macro_f1", "Mean F1", agreement.macro_f1()),
    ]
}

pub fn agreement_json(agreement: &Agreement) -> Value {
    let mut result = json!({ "epochs": agreement.epochs(), "f1": f1_json(agreement), "confusion": agreement.confusion });
    figures(agreement).iter().for_each(|(key, _, value)| result[key] = json!(value));
    result
}

pub fn print_agreement(
    out: &mut dyn Write,
    agreement: &Agreement,
    [rows, columns]: [&str; 2],
) -> std::io::Result<()> {
    writeln!(out, "Epochs scored by both  {}", agreement.epochs())?;
    for (_, name, value) in figures(agreement) {
        writeln!(out, "{name:23}{}", figure(value))?;
    }
    writeln!(out, "\nRows: {rows}. Columns: {columns}.")?;
    let row = |stage: Stage| {
        let [w, n1, n2, n3, rem] =
            agreement.confusion[stage.index()].map(|count| count.to_string());
        [stage.name().into(), w, n1, n2, n3, rem, figure(agreement.f1(stage))]
    };
    print_table(out, ["", "W", "N1", "N2", "N3", "REM", "F1"], Stage::ALL.map(row))
}

pub fn f1_json(agreement: &Agreement) -> Value {
    Stage::ALL.into_iter().map(|stage| (stage.name(), agreement.f1(stage))).collect()
}

fn lacks_stages(error: &anyhow::Error) -> bool {
    matches!(
        error.downcast_ref(),
        Some(LoadError::File(exchange::Error::Read { fault: ReadProblem::NoStages, .. }))
    )
}
