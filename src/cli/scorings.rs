//! `hypnolens convert`, `compare` and `consensus`

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail};
use serde_json::{Value, json};

use super::{print_json, print_table};
use crate::exchange::{self, Codes, DateOrder, Format, ReadOptions, Times, probabilities};
use crate::files;
use crate::recording::Recording;
use crate::review::{LoadError, Scoring};
use crate::scoring::{
    ADJUDICATION, Agreement, AlignError, Consensus, Hypnogram, Rule, Source, Stage, figure,
};
use crate::time::Time;

/// What a scoring file cannot say for itself.
#[derive(clap::Args)]
pub struct Answers {
    /// What bare numbers and unknown words mean: aasm, rk, ucddb, or a list such as 0=W,1=REM,L=?,X=event
    #[arg(long, value_name = "PRESET", allow_hyphen_values = true)]
    codes: Option<Codes>,
    /// The time from one row to the next, in a file that does not say [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = epoch_length)]
    epoch: Option<Time>,
    /// The name or number of the column or rater, in a file with several scorings
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    /// How to read a date such as 01/02/2024
    #[arg(long, value_enum, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// A list of stages with no times begins with the recording, whatever its length
    #[arg(long)]
    from_start: bool,
    #[arg(skip)]
    takes_events_alone: bool,
}

impl Answers {
    pub fn options(&self) -> ReadOptions {
        let Self { epoch, date_order, from_start, takes_events_alone, .. } = *self;
        ReadOptions {
            codes: self.codes.clone().unwrap_or_default(),
            column: self.column.clone(),
            epoch,
            date_order,
            from_start,
            takes_events_alone,
        }
    }
}

/// The help text for a scoring that is written.
pub const ENDINGS: &str = "Its ending chooses the format: .txt, .csv, .tsv, .edf, _events.tsv (BIDS), .xml (NSRR), -profusion.xml, .annot and .eannot (Luna), .yasa.csv, .ids (U-Time)";

#[derive(clap::Args)]
pub struct Reading {
    #[command(flatten)]
    answers: Answers,
    /// Put the scoring on this recording's epochs
    #[arg(long)]
    pub recording: Option<PathBuf>,
    /// Leave the date, the patient and the recording's name out of what is written
    #[arg(long)]
    pub anonymous: bool,
}

#[derive(clap::Args)]
pub struct Convert {
    hypnogram: PathBuf,
    #[arg(short, long, value_name = "OUT", help = ENDINGS)]
    output: PathBuf,
    /// Also write its events, as a .csv file
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

#[derive(clap::Args)]
pub struct Compare {
    reference: PathBuf,
    other: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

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

fn epoch_length(text: &str) -> Result<Time, &'static str> {
    Time::parse(text)
        .filter(|&time| time > Time::ZERO && time <= Time::from_secs(3600))
        .ok_or("expected seconds, above 0 and up to 3600")
}

impl Reading {
    /// The scorings on the same epochs, without what `--anonymous` withholds.
    pub fn load(
        &self,
        paths: &[PathBuf],
        warnings: &mut Vec<String>,
    ) -> anyhow::Result<Vec<Hypnogram>> {
        let mut hypnograms = self.aligned(paths, warnings)?;
        for (index, hypnogram) in hypnograms.iter_mut().enumerate().filter(|_| self.anonymous) {
            hypnogram.withhold_date();
            hypnogram.name = self.shown_name(hypnogram, paths, index);
        }
        Ok(hypnograms)
    }

    /// A file's name may be the patient's.
    fn shown_name(&self, hypnogram: &Hypnogram, paths: &[PathBuf], index: usize) -> String {
        let is_file = |path: &PathBuf| hypnogram.name == files::stem_of(path);
        match paths.get(index).filter(|path| self.anonymous && is_file(path)) {
            Some(_) => format!(
                "Scoring {}{}",
                index + 1,
                hypnogram.adjudicator().map_or("", |_| ADJUDICATION)
            ),
            None => hypnogram.name.clone(),
        }
    }

    fn aligned(
        &self,
        paths: &[PathBuf],
        warnings: &mut Vec<String>,
    ) -> anyhow::Result<Vec<Hypnogram>> {
        let options = self.answers.options();
        let aligned: Result<Vec<_>, _> = match &self.recording {
            Some(path) => {
                let recording = Recording::open(path)?;
                paths
                    .iter()
                    .map(|path| Scoring::load(path, &options, &recording, warnings))
                    .collect()
            }
            None => {
                let scorings = paths.iter().map(|path| Scoring::read(path, &options, warnings));
                Scoring::together(scorings.collect::<Result<_, _>>()?, warnings)
            }
        };
        let mut aligned = aligned.map_err(|error| match error {
            LoadError::Align(AlignError::Length { .. }) => {
                anyhow!("{error}. If its rows are not 30 s, add --epoch. If both begin with the recording, add --from-start")
            }
            error => error.into(),
        })?;
        for hypnogram in aligned.iter_mut().filter(|_| self.anonymous) {
            hypnogram.rename_origins(|_| "another scoring".into());
        }
        Ok(aligned)
    }

    fn write(
        &self,
        path: &Path,
        hypnogram: &Hypnogram,
        inputs: &[PathBuf],
        warnings: &mut Vec<String>,
    ) -> anyhow::Result<()> {
        let format = exchange::format_for(path, inputs)?;
        warnings.extend(exchange::caution(format, hypnogram));
        if format.ending == ".ids" && files::stem_of(path).contains('.') {
            warnings.push("U-Time refuses a name that has more than one dot.".into());
        }
        let origin = hypnogram.timing.and_then(|timing| timing.origin);
        if let (Some(origin), None, Times::Onsets | Times::Epochs) =
            (origin, &self.recording, format.times)
        {
            warnings.push(format!(
                "This format has no clock, and its times count from {}. If the recording began at another time, add --recording.",
                origin.time()
            ));
        }
        Ok(exchange::write(path, hypnogram, inputs)?)
    }

    pub fn inputs(&self, paths: &[PathBuf]) -> Vec<PathBuf> {
        paths.iter().chain(&self.recording).cloned().collect()
    }
}

impl Convert {
    pub fn run(mut self, warnings: &mut Vec<String>) -> anyhow::Result<()> {
        self.reading.answers.takes_events_alone =
            self.events.is_some() || Format::of(&self.output).is_some_and(Format::holds_events);
        let paths = [self.hypnogram];
        let hypnograms = self.reading.load(&paths, warnings)?;
        if !hypnograms[0].has_epochs() {
            warnings.push(format!("{} has no stages, so no epoch is scored.", hypnograms[0].name));
        }
        let mut inputs = self.reading.inputs(&paths);
        self.reading.write(&self.output, &hypnograms[0], &inputs, warnings)?;
        if self.events.is_none() {
            let lost = exchange::lost_events(&self.output, &hypnograms[0]);
            warnings.extend(
                lost.map(|lost| format!("{lost} --events FILE.csv writes them to a table.")),
            );
        }
        inputs.push(self.output);
        Ok(self
            .events
            .map_or(Ok(()), |path| exchange::write_events(&path, &hypnograms[0], &inputs))?)
    }
}

impl Compare {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<String>) -> anyhow::Result<()> {
        let pair = self.reading.load(&[self.reference, self.other], warnings)?;
        let agreement = Agreement::between(&pair[0].labels, &pair[1].labels);
        if self.json {
            return print_json(out, &agreement_json(&agreement));
        }
        Ok(print_agreement(out, &agreement, [&pair[0].name, &pair[1].name])?)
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

impl Vote {
    pub fn run(self, out: &mut dyn Write, warnings: &mut Vec<String>) -> anyhow::Result<()> {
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
                warnings.push(format!(
                    "{} has not set or confirmed {unseen} epochs, and casts no vote on them.",
                    scorer.name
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
        warnings.extend(omitted);
        let lost = exchange::lost_events(&self.output, &hypnogram);
        warnings.extend(
            lost.map(|lost| format!("{lost} An .edf, .xml or _events.tsv file keeps them.")),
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

fn f1_json(agreement: &Agreement) -> Value {
    Stage::ALL.into_iter().map(|stage| (stage.name(), agreement.f1(stage))).collect()
}
