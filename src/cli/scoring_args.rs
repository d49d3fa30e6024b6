//! The flags by which commands read and write scorings.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{ADJUDICATION_SUFFIX, Event, Hypnogram, unmatched_events};
use hypnolens_core::time::Time;
use hypnolens_core::warning::{Remedy, Warning, WarningCode};
use hypnolens_formats::exchange::{self, DateOrder, ReadOptions, StageCodes, StoredTimes};
use hypnolens_formats::review::{ScoringFile, ScoringLoadError};

/// The help text of an argument that names a scoring to write.
pub const OUTPUT_FORMATS_HELP: &str = "Its ending chooses the format: .txt, .csv, .tsv, .edf, _events.tsv (BIDS), .xml (NSRR), -profusion.xml, .annot and .eannot (Luna), .yasa.csv, .ids (U-Time)";

/// The flags that supply what a scoring file does not say about itself.
#[derive(clap::Args)]
pub struct ImportArgs {
    /// What bare numbers and unknown words mean: aasm, rk, ucddb, or a list such as 0=W,1=REM,L=?,X=event
    #[arg(long, value_name = "PRESET", allow_hyphen_values = true)]
    codes: Option<StageCodes>,
    /// The time from one row to the next, in a file that does not say [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = parse_epoch_length)]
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
    /// Whether a file with events and no stages is accepted. The command decides this, not a flag.
    #[arg(skip)]
    accepts_events_only: bool,
}

impl ImportArgs {
    pub fn read_options(&self) -> ReadOptions {
        ReadOptions {
            codes: self.codes.clone().unwrap_or_default(),
            column: self.column.clone(),
            epoch: self.epoch,
            date_order: self.date_order,
            from_start: self.from_start,
            takes_events_alone: self.accepts_events_only,
        }
    }
}

fn parse_epoch_length(text: &str) -> Result<Time, &'static str> {
    Time::parse(text)
        .filter(|&length| length > Time::ZERO && length <= Time::from_secs(3600))
        .ok_or("expected seconds, above 0 and up to 3600")
}

/// The flags of the commands whose inputs are scorings of one night.
#[derive(clap::Args)]
pub struct ScoringArgs {
    #[command(flatten)]
    import: ImportArgs,
    /// Put the scoring on this recording's epochs
    #[arg(long)]
    pub recording: Option<PathBuf>,
    /// Leave the date, the patient and the recording's name out of what is written
    #[arg(long)]
    pub anonymous: bool,
}

impl ScoringArgs {
    pub fn read_options(&self) -> ReadOptions {
        self.import.read_options()
    }

    /// From now on, accepts a file that has events and no stages.
    pub fn accept_events_only(&mut self) {
        self.import.accepts_events_only = true;
    }

    /// The scorings at `paths` and the recording, which no output may replace.
    pub fn input_files(&self, paths: &[PathBuf]) -> Vec<PathBuf> {
        paths.iter().chain(&self.recording).cloned().collect()
    }

    /// Reads scorings onto the same epochs, and removes what `--anonymous` withholds.
    pub fn load(
        &self,
        paths: &[PathBuf],
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<Hypnogram>> {
        let mut hypnograms = self.load_aligned(paths, warnings)?;
        for (index, hypnogram) in hypnograms.iter_mut().enumerate() {
            self.anonymise_if_asked(hypnogram, paths, index);
        }
        Ok(hypnograms)
    }

    /// Reads one scoring like [`Self::load`], and adds the events of `event_files` that it lacks.
    pub fn load_with_events(
        &self,
        path: &Path,
        event_files: &[PathBuf],
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Hypnogram> {
        let paths = [path.to_owned()];
        let mut hypnogram = self.load_aligned(&paths, warnings)?.remove(0);
        for file in event_files {
            // The user's flags describe the file of stages, so they do not apply here.
            let events = self.load_events(file, ReadOptions::default(), &hypnogram, warnings)?;
            let new_events =
                unmatched_events(&events, &hypnogram.events).into_iter().cloned().collect();
            hypnogram.add_events(new_events);
        }
        self.anonymise_if_asked(&mut hypnogram, &paths, 0);
        Ok(hypnogram)
    }

    /// Reads scorings onto the same epochs. They keep their names and dates even with `--anonymous`.
    pub fn load_aligned(
        &self,
        paths: &[PathBuf],
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<Hypnogram>> {
        let options = self.read_options();
        let aligned: Result<Vec<Hypnogram>, ScoringLoadError> = match &self.recording {
            Some(recording_path) => {
                let recording = Recording::open(recording_path)?;
                warnings.extend_from_slice(&recording.warnings);
                paths
                    .iter()
                    .map(|path| ScoringFile::load(path, &options, &recording, warnings))
                    .collect()
            }
            None => {
                let scorings = paths.iter().map(|path| ScoringFile::read(path, &options, warnings));
                ScoringFile::align_together(scorings.collect::<Result<_, _>>()?, warnings)
            }
        };
        let mut hypnograms = aligned?;
        if self.anonymous {
            for hypnogram in &mut hypnograms {
                hypnogram.rename_origins(|_| "another scoring".into());
            }
        }
        Ok(hypnograms)
    }

    /// Reads one file, which need not have stages, without aligning it to other scorings.
    pub fn load_single(
        &self,
        path: &Path,
        options: ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Hypnogram> {
        let options = ReadOptions { takes_events_alone: true, ..options };
        Ok(match &self.recording {
            Some(recording) => {
                ScoringFile::load(path, &options, &Recording::open(recording)?, warnings)?
            }
            None => ScoringFile::read(path, &options, warnings)?.hypnogram,
        })
    }

    /// Reads a file's events, with their onsets counted from the same moment as `reference`'s.
    pub fn load_events(
        &self,
        path: &Path,
        options: ReadOptions,
        reference: &Hypnogram,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Vec<Event>> {
        if is_empty_event_table(path) {
            let text = format!("{} has no events.", files::name_of(path));
            warnings.push(Warning::new(WarningCode::EventsLeftOut, text));
            return Ok(Vec::new());
        }
        let scoring = self.load_single(path, options, warnings)?;
        let delay = delay_after(reference, &scoring, warnings);
        let shift = |event: Event| Event { onset: event.onset + delay, ..event };
        Ok(scoring.events.into_iter().map(shift).collect())
    }

    fn anonymise_if_asked(&self, hypnogram: &mut Hypnogram, paths: &[PathBuf], index: usize) {
        if self.anonymous {
            hypnogram.withhold_date();
            hypnogram.name = self.display_name(hypnogram, paths, index);
        }
    }

    /// The name to show for the scoring read from `paths[index]`. With `--anonymous`, a number
    /// replaces a name that comes from the file's, because that may be the patient's.
    pub fn display_name(&self, hypnogram: &Hypnogram, paths: &[PathBuf], index: usize) -> String {
        let is_named_after_file =
            paths.get(index).is_some_and(|path| hypnogram.name == files::stem_of(path));
        if self.anonymous && is_named_after_file {
            let suffix = if hypnogram.adjudicator().is_some() { ADJUDICATION_SUFFIX } else { "" };
            format!("Scoring {}{suffix}", index + 1)
        } else {
            hypnogram.name.clone()
        }
    }

    /// Writes a scoring in the format that the path's ending names, and warns of what that format
    /// cannot hold. It refuses to replace any of the `inputs`.
    pub fn write(
        &self,
        path: &Path,
        hypnogram: &Hypnogram,
        inputs: &[PathBuf],
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<()> {
        let format = exchange::check_scoring_output(path, inputs)?;
        if let Some(caution) = exchange::lost_start_message(format, hypnogram) {
            warnings.push(Warning::new(WarningCode::ExportIncomplete, caution));
        }
        if format.ending == ".ids" && files::stem_of(path).contains('.') {
            let text = "U-Time refuses a name that has more than one dot.";
            warnings.push(Warning::new(WarningCode::ExportIncomplete, text));
        }
        if let Some(origin) = hypnogram.timing.and_then(|timing| timing.origin)
            && self.recording.is_none()
            && matches!(format.times, StoredTimes::Onsets | StoredTimes::Epochs)
        {
            let text =
                format!("This format has no clock, and its times count from {}.", origin.time());
            let warning = Warning::new(WarningCode::ExportIncomplete, text);
            warnings.push(warning.with_remedy(Remedy::GiveRecordingIfStartDiffers));
        }
        Ok(exchange::write(path, hypnogram, inputs)?)
    }
}

/// Whether a file is one of hypnolens's own tables of events, with a header and no rows.
fn is_empty_event_table(path: &Path) -> bool {
    const PROBE_BYTES: u64 = 400;
    let Ok(bytes) = files::first_bytes(path, PROBE_BYTES) else { return false };
    let text = files::decode_text(&bytes);
    text.starts_with("onset_s,duration_s,event") && text.trim_end().lines().count() == 1
}

/// How much later than `reference`'s the times of `scoring` begin. Only times of day are compared,
/// so the result is within half a day of zero.
fn delay_after(reference: &Hypnogram, scoring: &Hypnogram, warnings: &mut Vec<Warning>) -> Time {
    let origin = |hypnogram: &Hypnogram| hypnogram.timing.and_then(|timing| timing.origin);
    match (origin(reference), origin(scoring)) {
        (Some(reference_origin), Some(scoring_origin)) => {
            let half_day = Time::DAY / 2;
            (Time::between(reference_origin, scoring_origin) + half_day).within_day() - half_day
        }
        (None, None) => Time::ZERO,
        (Some(start), None) | (None, Some(start)) => {
            let text = format!(
                "Only one of {} and {} has times of day. Both were taken to count from {}.",
                reference.name,
                scoring.name,
                start.time()
            );
            let warning = Warning::new(WarningCode::TimesAssumed, text);
            warnings.push(warning.with_remedy(Remedy::GiveRecordingIfStartDiffers));
            Time::ZERO
        }
    }
}
