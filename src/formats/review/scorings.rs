//! Any scoring on disk, be it a review or a file from elsewhere, and those that lie beside a recording.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::{AlignError, Grid, Hypnogram, Timing};
use hypnolens_core::warning::{NeedsAnswer, Remedy, Warning, WarningCode};

use super::entry::FORMAT;
use super::{EXTENSION, ReviewProblem, State, is_same_scorer, places};
use crate::exchange::{self, Import, ReadOptions};

#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    #[error("cannot read the review {}: {fault}", path.display())]
    Review { path: PathBuf, fault: ReviewProblem },
    #[error(transparent)]
    File(#[from] exchange::Error),
    #[error(transparent)]
    Align(#[from] AlignError),
    #[error("{} is a review of another recording, not of {}", review.display(), recording.display())]
    OtherRecording { review: PathBuf, recording: PathBuf },
    #[error("{} and {} are reviews of different recordings", .0.display(), .1.display())]
    Mixed(PathBuf, PathBuf),
    #[error(
        "{clocked} has times of day, and {counted} counts from the start of the recording, so it is not known how they line up"
    )]
    Start { clocked: String, counted: String },
}

/// The answer with which the user can settle an error or one of its causes, if there is one.
pub fn remedy_in(error: &anyhow::Error) -> Option<Remedy> {
    if let Some(error) = error.downcast_ref::<LoadError>() {
        error.remedy()
    } else if let Some(error) = error.downcast_ref::<exchange::Error>() {
        error.remedy()
    } else {
        error.downcast_ref::<NeedsAnswer>().map(|error| error.remedy.clone())
    }
}

impl LoadError {
    /// The answer with which the user can settle it, if there is one.
    pub fn remedy(&self) -> Option<Remedy> {
        match self {
            Self::File(error) => error.remedy(),
            Self::Start { .. } => Some(Remedy::GiveRecording),
            _ => None,
        }
    }

    /// Whether the user can settle it with an option.
    pub fn is_question(&self) -> bool {
        match self {
            Self::File(exchange::Error::Read { fault, .. }) => fault.is_question(),
            other => matches!(other, Self::Align(AlignError::Length { .. })),
        }
    }
}

pub struct Scoring {
    pub path: PathBuf,
    pub hypnogram: Hypnogram,
    /// For a review, the recording that it is of.
    fingerprint: Option<String>,
    /// It has times of day, but does not say when its recording began.
    lacks_start: bool,
}

impl Scoring {
    pub fn read(
        path: &Path,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, LoadError> {
        Self::read_for(path, options, None, warnings)
    }

    /// A scoring on a recording's epochs. The recording settles what the file leaves to it, such
    /// as when the last stage ends.
    pub fn load(
        path: &Path,
        options: &ReadOptions,
        recording: &Recording,
        warnings: &mut Vec<Warning>,
    ) -> Result<Hypnogram, LoadError> {
        Self::read_for(path, options, Some(Grid::of(recording)), warnings)?.on(recording, warnings)
    }

    fn read_for(
        path: &Path,
        options: &ReadOptions,
        night: Option<Grid>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, LoadError> {
        let opening = files::first_bytes(path, 64).map(|bytes| files::decode_text(&bytes));
        if !opening.is_ok_and(|opening| opening.starts_with('{') && opening.contains(FORMAT)) {
            match exchange::read(path, options, night, warnings) {
                // What is wrong with it as a review says more.
                Err(_) if files::extension_of(path) == EXTENSION => {}
                read => {
                    let Import { hypnogram, lacks_start } = read?;
                    return Ok(Self {
                        path: path.to_owned(),
                        hypnogram,
                        fingerprint: None,
                        lacks_start,
                    });
                }
            }
        }
        let replay = std::fs::read(path)
            .map_err(ReviewProblem::from)
            .and_then(|bytes| State::replay(&bytes));
        let replay = replay.map_err(|fault| LoadError::Review { path: path.to_owned(), fault })?;
        warnings.extend(replay.warnings(path));
        Ok(Self {
            path: path.to_owned(),
            hypnogram: replay.state.hypnogram(),
            fingerprint: Some(replay.state.header.fingerprint),
            lacks_start: false,
        })
    }

    /// The scoring on a recording's epochs.
    pub fn on(
        &self,
        recording: &Recording,
        warnings: &mut Vec<Warning>,
    ) -> Result<Hypnogram, LoadError> {
        let grid = Grid::of(recording);
        match &self.fingerprint {
            None => {
                if recording.segments.len() > 1
                    && self.hypnogram.timing.is_none_or(|timing| timing.origin.is_none())
                {
                    warnings.push(Warning::new(WarningCode::TimesAssumed, format!("{} has no clock times, and was taken to count through the recording's gaps.", self.hypnogram.name)));
                }
                Ok(grid.align(&self.hypnogram, warnings)?)
            }
            Some(fingerprint)
                if *fingerprint == recording.fingerprint()
                    && self.hypnogram.labels.len() == grid.epochs =>
            {
                let timing = self
                    .hypnogram
                    .timing
                    .map(|timing| Timing { origin: grid.timing.origin, ..timing });
                Ok(grid.align(&Hypnogram { timing, ..self.hypnogram.clone() }, warnings)?)
            }
            Some(_) => Err(LoadError::OtherRecording {
                review: self.path.clone(),
                recording: recording.path.clone(),
            }),
        }
    }

    /// The first that has a clock places the others, so it should be one that knows the start. Beyond
    /// that they go by name, so that the order in which they are given changes nothing.
    fn precedence(&self) -> (bool, String, PathBuf) {
        (self.lacks_start, files::name_of(&self.path), self.path.clone())
    }

    /// Scorings of one night on the same epochs.
    pub fn together(
        scorings: Vec<Self>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Hypnogram>, LoadError> {
        let mut reviews = scorings.iter().filter(|scoring| scoring.fingerprint.is_some());
        if let Some(first) = reviews.next()
            && let Some(other) = reviews.find(|other| other.fingerprint != first.fingerprint)
        {
            return Err(LoadError::Mixed(first.path.clone(), other.path.clone()));
        }
        check_starts(&scorings, warnings)?;
        let mut scorings = Vec::from_iter(scorings.into_iter().enumerate());
        scorings.sort_by_cached_key(|(_, own)| own.precedence());
        let (places, mut hypnograms): (Vec<_>, Vec<_>) =
            scorings.into_iter().map(|(place, scoring)| (place, scoring.hypnogram)).unzip();
        // A copy of millions of events would double the memory.
        if hypnograms.len() > 1 {
            hypnograms = hypnolens_core::scoring::align_together(&hypnograms, warnings)?;
        }
        let mut placed = Vec::from_iter(places.into_iter().zip(hypnograms));
        placed.sort_by_key(|(place, _)| *place);
        Ok(placed.into_iter().map(|(_, hypnogram)| hypnogram).collect())
    }
}

/// Times of day and times from the start of the recording meet only if that start is known.
fn check_starts(scorings: &[Scoring], warnings: &mut Vec<Warning>) -> Result<(), LoadError> {
    let timed = || scorings.iter().filter_map(|scoring| Some((scoring, scoring.hypnogram.timing?)));
    let clocked = timed().filter_map(|(scoring, timing)| Some((scoring, timing, timing.origin?)));
    let Some((anchor, timing, origin)) = clocked.min_by_key(|(own, ..)| own.precedence()) else {
        return Ok(());
    };
    for (other, own) in timed().filter(|(_, timing)| timing.origin.is_none()) {
        let is_alike = (own.onset - timing.onset).abs() <= Hypnogram::SNAP
            && other.hypnogram.labels.len().abs_diff(anchor.hypnogram.labels.len()) <= 1;
        let names = [anchor, other].map(|scoring| files::name_of(&scoring.path));
        if anchor.lacks_start && !is_alike {
            let [clocked, counted] = names;
            return Err(LoadError::Start { clocked, counted });
        }
        if anchor.lacks_start || !is_alike && anchor.fingerprint.is_none() {
            warnings.push(Warning::new(WarningCode::TimesAssumed, format!(
                "{} has times of day, and {} counts from the start of the recording. That was taken to be {}.",
                names[0],
                names[1],
                origin.time()
            )).with_remedy(Remedy::GiveRecordingIfStartDiffers));
        }
    }
    Ok(())
}

/// A file that holds a scoring of the night, or may do: one that needs an answer, or a review that cannot be read.
pub struct Found {
    pub path: PathBuf,
    /// On the recording's epochs, if it could be read.
    pub hypnogram: Option<Hypnogram>,
}

pub fn scorings_beside(recording: &Recording, scorer: &str, options: &ReadOptions) -> Vec<PathBuf> {
    let paths = files::list(files::folder_of(&recording.path)).unwrap_or_default();
    scorings_among(paths, recording, scorer, options).into_iter().map(|own| own.path).collect()
}

/// Those of the files that are named after a recording. `scorer`'s own reviews are left out.
pub fn scorings_among(
    mut paths: Vec<PathBuf>,
    recording: &Recording,
    scorer: &str,
    options: &ReadOptions,
) -> Vec<Found> {
    let (stem, extensions) = (files::stem_of(&recording.path), exchange::extensions());
    paths.retain(|path| {
        let extension = files::extension_of(path);
        let is_readable = extension == EXTENSION
            || extensions.contains(&extension.as_str())
            || *path == recording.path;
        is_readable && is_named_after(&files::stem_of(path), &stem)
    });
    let has_work = |own: &Hypnogram| {
        own.ballots().iter().any(Option::is_some)
            || options.takes_events_alone && !own.events.is_empty()
    };
    let found = |path: PathBuf| {
        let hypnogram =
            match Scoring::read_for(&path, options, Some(Grid::of(recording)), &mut Vec::new()) {
                Ok(own)
                    if own.fingerprint.is_some() && is_same_scorer(&own.hypnogram.name, scorer) =>
                {
                    return None;
                }
                Ok(own) if !has_work(&own.hypnogram) => return None,
                Ok(own) => own.on(recording, &mut Vec::new()),
                Err(_) if recording::is_recording(&path) => return None,
                // A scorer must not drop out of a consensus without a word.
                Err(LoadError::Review { .. }) => {
                    let name = places::scorer_in_name(&path, &recording.path);
                    let is_own = is_same_scorer(&name, &files::safe_name(scorer));
                    return (!is_own && State::of_file(&path).is_err())
                        .then_some(Found { path, hypnogram: None });
                }
                Err(error) => Err(error),
            };
        let fits = hypnogram.as_ref().err().is_none_or(LoadError::is_question);
        fits.then(|| Found { path, hypnogram: hypnogram.ok() })
    };
    paths.into_iter().filter_map(found).collect()
}

fn is_named_after(stem: &str, recording: &str) -> bool {
    let (stem, recording) = (stem.to_lowercase(), recording.to_lowercase());
    let night = recording
        .strip_suffix("psg")
        .or(recording.strip_suffix("_eeg"))
        .map_or(recording.as_str(), |night| night.trim_end_matches(['-', '_', '.', ' ']));
    // Sleep-EDF ends a hypnogram's name with its scorer's letter: SC4001E0-PSG, SC4001EC-Hypnogram.
    let sleep_edf = || {
        stem.strip_suffix("-hypnogram")
            .zip(night.strip_suffix('0'))
            .is_some_and(|(own, night)| own.len() == 8 && own.get(..7) == Some(night))
    };
    let begins = |name: &str| {
        stem.strip_prefix(name).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
    };
    begins(&recording) || !night.is_empty() && begins(night) || sleep_edf()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scoring_is_named_after_its_own_recording_only() {
        assert!(is_named_after("night1.stages", "night1"));
        assert!(is_named_after("cut1-Hypnogram", "cut1-PSG"));
        assert!(is_named_after("SC4001EC-Hypnogram", "SC4001E0-PSG"));
        assert!(is_named_after("sub-1_task-sleep_events", "sub-1_task-sleep_eeg"));
        assert!(is_named_after("psg.colleague", "PSG") && !is_named_after("_notes", "psg"));
        assert!(!is_named_after("night10.stages", "night1"));
        assert!(!is_named_after("SC4002EC-Hypnogram", "SC4001E0-PSG"));
    }
}
