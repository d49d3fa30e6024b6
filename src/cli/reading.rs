//! The flags by which commands read and write scorings.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{ADJUDICATION, AlignError, Event, Hypnogram, lacking};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Remedy, Warning, WarningCode};
use hypnolens_formats::exchange::{self, Codes, DateOrder, ReadOptions, Times};
use hypnolens_formats::review::{LoadError, Scoring};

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
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<Hypnogram>> {
        let mut hypnograms = self.aligned(paths, warnings)?;
        hypnograms.iter_mut().enumerate().for_each(|(index, own)| self.withhold(own, paths, index));
        Ok(hypnograms)
    }

    pub fn options(&self) -> ReadOptions {
        self.answers.options()
    }

    pub fn take_events_alone(&mut self) {
        self.answers.takes_events_alone = true;
    }

    /// With the events of those `tables` that it lacks.
    pub fn load_with_events(
        &self,
        path: &Path,
        tables: &[PathBuf],
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Hypnogram> {
        let paths = [path.to_owned()];
        let mut hypnogram = self.aligned(&paths, warnings)?.remove(0);
        for table in tables {
            // The answers are about the stages' file.
            let events = self.events_of(table, ReadOptions::default(), &hypnogram, warnings)?;
            hypnogram
                .add_events(lacking(&events, &hypnogram.events).into_iter().cloned().collect());
        }
        self.withhold(&mut hypnogram, &paths, 0);
        Ok(hypnogram)
    }

    /// Of a file that may have no stages, timed as those of `other` are.
    pub fn events_of(
        &self,
        path: &Path,
        options: ReadOptions,
        other: &Hypnogram,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<Event>> {
        let opening = files::first_bytes(path, 400)
            .map(|bytes| files::decode_text(&bytes))
            .unwrap_or_default();
        if opening.starts_with("onset_s,duration_s,event")
            && opening.trim_end().lines().count() == 1
        {
            warnings.push(Warning::new(
                WarningCode::EventsLeftOut,
                format!("{} has no events.", files::name_of(path)),
            ));
            return Ok(Vec::new());
        }
        let own = self.alone(path, options, warnings)?;
        let later = match [other, &own].map(|own| own.timing.and_then(|timing| timing.origin)) {
            [Some(there), Some(here)] => {
                (Time::between(there, here) + Time::DAY / 2).within_day() - Time::DAY / 2
            }
            [None, None] => Time::ZERO,
            [Some(start), None] | [None, Some(start)] => {
                warnings.push(Warning::new(WarningCode::TimesAssumed, format!(
                    "Only one of {} and {} has times of day. Both were taken to count from {}.",
                    other.name, own.name, start.time()
                )).with_remedy(Remedy::GiveRecordingIfStartDiffers));
                Time::ZERO
            }
        };
        Ok(own
            .events
            .into_iter()
            .map(|event| Event { onset: event.onset + later, ..event })
            .collect())
    }

    pub fn alone(
        &self,
        path: &Path,
        options: ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Hypnogram> {
        let options = ReadOptions { takes_events_alone: true, ..options };
        Ok(match &self.recording {
            Some(recording) => {
                Scoring::load(path, &options, &Recording::open(recording)?, warnings)?
            }
            None => Scoring::read(path, &options, warnings)?.hypnogram,
        })
    }

    fn withhold(&self, hypnogram: &mut Hypnogram, paths: &[PathBuf], index: usize) {
        if self.anonymous {
            hypnogram.withhold_date();
            hypnogram.name = self.shown_name(hypnogram, paths, index);
        }
    }

    /// A file's name may be the patient's.
    pub fn shown_name(&self, hypnogram: &Hypnogram, paths: &[PathBuf], index: usize) -> String {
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

    pub fn aligned(
        &self,
        paths: &[PathBuf],
        warnings: &mut Vec<Warning>,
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

    pub fn write(
        &self,
        path: &Path,
        hypnogram: &Hypnogram,
        inputs: &[PathBuf],
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<()> {
        let format = exchange::format_for(path, inputs)?;
        warnings.extend(
            exchange::caution(format, hypnogram)
                .map(|text| Warning::new(WarningCode::ExportIncomplete, text)),
        );
        if format.ending == ".ids" && files::stem_of(path).contains('.') {
            warnings.push(Warning::new(
                WarningCode::ExportIncomplete,
                "U-Time refuses a name that has more than one dot.",
            ));
        }
        let origin = hypnogram.timing.and_then(|timing| timing.origin);
        if let (Some(origin), None, Times::Onsets | Times::Epochs) =
            (origin, &self.recording, format.times)
        {
            warnings.push(
                Warning::new(
                    WarningCode::ExportIncomplete,
                    format!(
                        "This format has no clock, and its times count from {}.",
                        origin.time()
                    ),
                )
                .with_remedy(Remedy::GiveRecordingIfStartDiffers),
            );
        }
        Ok(exchange::write(path, hypnogram, inputs)?)
    }

    pub fn inputs(&self, paths: &[PathBuf]) -> Vec<PathBuf> {
        paths.iter().chain(&self.recording).cloned().collect()
    }
}
