//! Reads any scoring on disk, whether a review or a file from elsewhere, and aligns it to a
//! recording or to other scorings.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{AlignError, EpochGrid, Hypnogram, ScoringTiming};
use hypnolens_core::warning::{NeedsAnswer, Remedy, Warning, WarningCode};

use super::entry::FORMAT;
use super::replay::ReplayedJournal;
use super::{EXTENSION, ReviewProblem};
use crate::exchange::{self, ReadOptions, ScoringFromFile};

/// Why a scoring cannot be read or aligned.
#[derive(Debug, thiserror::Error)]
pub enum ScoringLoadError {
    #[error("cannot read the review {}: {problem}", path.display())]
    Review { path: PathBuf, problem: ReviewProblem },
    #[error(transparent)]
    File(#[from] exchange::ExchangeError),
    #[error(transparent)]
    Align(#[from] AlignError),
    #[error("{} is a review of another recording, not of {}", review.display(), recording.display())]
    OtherRecording { review: PathBuf, recording: PathBuf },
    #[error("{} and {} are reviews of different recordings", .0.display(), .1.display())]
    DifferentRecordings(PathBuf, PathBuf),
    #[error(
        "{clocked} has times of day, and {counted} counts from the start of the recording, so it is not known how they line up"
    )]
    StartUnknown { clocked: String, counted: String },
}

/// The answer with which the user can settle an error or one of its causes, if there is one.
pub fn remedy_in(error: &anyhow::Error) -> Option<Remedy> {
    if let Some(error) = error.downcast_ref::<ScoringLoadError>() {
        error.remedy()
    } else if let Some(error) = error.downcast_ref::<exchange::ExchangeError>() {
        error.remedy()
    } else {
        error.downcast_ref::<NeedsAnswer>().map(|error| error.remedy.clone())
    }
}

/// A warning that a file was left out because of `error`, with that error's remedy.
pub fn left_out_warning(text: String, error: &anyhow::Error) -> Warning {
    Warning::new(WarningCode::FileLeftOut, text).with_remedy(remedy_in(error))
}

impl ScoringLoadError {
    /// The answer with which the user can settle it, if there is one.
    pub fn remedy(&self) -> Option<Remedy> {
        match self {
            Self::File(error) => error.remedy(),
            Self::StartUnknown { .. } => Some(Remedy::GiveRecording),
            Self::Align(AlignError::LengthMismatch { .. }) => Some(Remedy::SayHowListLinesUp),
            _ => None,
        }
    }

    /// Whether the user can settle the error by setting one of the options for reading.
    pub fn needs_user_answer(&self) -> bool {
        match self {
            Self::File(exchange::ExchangeError::Read { problem, .. }) => problem.is_question(),
            other => matches!(other, Self::Align(AlignError::LengthMismatch { .. })),
        }
    }
}

/// A scoring as it was read from its file, before it is aligned to anything.
pub struct ScoringFile {
    pub path: PathBuf,
    pub hypnogram: Hypnogram,
    /// For a review, the fingerprint of its recording. Other files have none.
    fingerprint: Option<String>,
    /// Whether the file has times of day, but does not say when its recording began.
    lacks_start: bool,
}

impl ScoringFile {
    /// Reads a review, or a scoring in any other format.
    pub fn read(
        path: &Path,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, ScoringLoadError> {
        Self::read_with_grid(path, options, None, warnings)
    }

    /// Reads a scoring and puts it on a recording's epochs. The recording settles what the file
    /// leaves open, such as when the last stage ends.
    pub fn load(
        path: &Path,
        options: &ReadOptions,
        recording: &Recording,
        warnings: &mut Vec<Warning>,
    ) -> Result<Hypnogram, ScoringLoadError> {
        let scoring = Self::read_with_grid(
            path,
            options,
            Some(EpochGrid::from_recording(recording)),
            warnings,
        )?;
        scoring.align_to(recording, warnings)
    }

    /// Reads a scoring, with the recording's epochs to go by if they are known.
    pub(super) fn read_with_grid(
        path: &Path,
        options: &ReadOptions,
        grid: Option<EpochGrid>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, ScoringLoadError> {
        if !starts_like_review(path) {
            match exchange::read(path, options, grid, warnings) {
                Ok(ScoringFromFile { hypnogram, lacks_start }) => {
                    return Ok(Self {
                        path: path.to_owned(),
                        hypnogram,
                        fingerprint: None,
                        lacks_start,
                    });
                }
                // For a file that is named as a review, reading it as one gives the better error.
                Err(_) if files::extension_of(path) == EXTENSION => {}
                Err(error) => return Err(error.into()),
            }
        }
        Self::read_review(path, warnings)
    }

    fn read_review(path: &Path, warnings: &mut Vec<Warning>) -> Result<Self, ScoringLoadError> {
        let replayed = std::fs::read(path)
            .map_err(ReviewProblem::from)
            .and_then(|bytes| ReplayedJournal::parse(&bytes))
            .map_err(|problem| ScoringLoadError::Review { path: path.to_owned(), problem })?;
        warnings.extend(replayed.warnings(path));
        Ok(Self {
            path: path.to_owned(),
            hypnogram: replayed.state.hypnogram(),
            fingerprint: Some(replayed.state.header.fingerprint),
            lacks_start: false,
        })
    }

    /// Whether the file is a hypnolens review, and not an export from here or from elsewhere.
    pub(super) fn is_review(&self) -> bool {
        self.fingerprint.is_some()
    }

    /// Puts the scoring on a recording's epochs. A review must be of that very recording.
    pub fn align_to(
        &self,
        recording: &Recording,
        warnings: &mut Vec<Warning>,
    ) -> Result<Hypnogram, ScoringLoadError> {
        let grid = EpochGrid::from_recording(recording);
        let Some(fingerprint) = &self.fingerprint else {
            let has_clock_times =
                self.hypnogram.timing.is_some_and(|timing| timing.origin.is_some());
            if recording.segments.len() > 1 && !has_clock_times {
                let text = format!(
                    "{} has no clock times, and was taken to count through the recording's gaps.",
                    self.hypnogram.name
                );
                warnings.push(Warning::new(WarningCode::TimesAssumed, text));
            }
            return Ok(grid.align(&self.hypnogram, warnings)?);
        };
        if *fingerprint != recording.fingerprint() || self.hypnogram.labels.len() != grid.epochs {
            return Err(ScoringLoadError::OtherRecording {
                review: self.path.clone(),
                recording: recording.path.clone(),
            });
        }
        // The recording's clock may have been corrected since the review began.
        let timing = self
            .hypnogram
            .timing
            .map(|timing| ScoringTiming { origin: grid.timing.origin, ..timing });
        Ok(grid.align(&Hypnogram { timing, ..self.hypnogram.clone() }, warnings)?)
    }

    /// The key by which scorings are sorted for alignment. The first that has times of day places
    /// the others, so those that know their start come first. Next comes the name, so that the
    /// order in which the files are given changes nothing.
    fn precedence(&self) -> (bool, String, PathBuf) {
        (self.lacks_start, files::name_of(&self.path), self.path.clone())
    }

    /// Puts several scorings of one night on the same epochs, without the recording. They keep
    /// their order.
    pub fn align_together(
        scorings: Vec<Self>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<Hypnogram>, ScoringLoadError> {
        let mut reviews = scorings.iter().filter(|scoring| scoring.is_review());
        if let Some(first) = reviews.next()
            && let Some(other) = reviews.find(|other| other.fingerprint != first.fingerprint)
        {
            return Err(ScoringLoadError::DifferentRecordings(
                first.path.clone(),
                other.path.clone(),
            ));
        }
        check_starts(&scorings, warnings)?;

        // Alignment goes in order of precedence, and the given order is restored afterwards.
        let mut numbered: Vec<(usize, Self)> = scorings.into_iter().enumerate().collect();
        numbered.sort_by_cached_key(|(_, scoring)| scoring.precedence());
        let (given_indices, mut hypnograms): (Vec<_>, Vec<_>) =
            numbered.into_iter().map(|(index, scoring)| (index, scoring.hypnogram)).unzip();
        // A single scoring needs no aligning, and a copy of millions of events would double the memory.
        if hypnograms.len() > 1 {
            hypnograms = hypnolens_core::scoring::align_together(&hypnograms, warnings)?;
        }
        let mut aligned: Vec<_> = given_indices.into_iter().zip(hypnograms).collect();
        aligned.sort_by_key(|(index, _)| *index);
        Ok(aligned.into_iter().map(|(_, hypnogram)| hypnogram).collect())
    }
}

/// Whether a file begins as a review's header does, whatever its extension.
fn starts_like_review(path: &Path) -> bool {
    const PROBE_BYTES: u64 = 64;
    let Ok(bytes) = files::first_bytes(path, PROBE_BYTES) else { return false };
    let text = files::decode_text(&bytes);
    text.starts_with('{') && text.contains(FORMAT)
}

/// Checks that scorings with times of day can be lined up with those that count from the start of
/// the recording. That takes a known start, or else scorings that cover the same span.
fn check_starts(
    scorings: &[ScoringFile],
    warnings: &mut Vec<Warning>,
) -> Result<(), ScoringLoadError> {
    let with_clock = scorings.iter().filter_map(|scoring| {
        let timing = scoring.hypnogram.timing?;
        Some((scoring, timing.onset, timing.origin?))
    });
    let Some((anchor, anchor_onset, origin)) =
        with_clock.min_by_key(|(scoring, ..)| scoring.precedence())
    else {
        return Ok(());
    };
    for other in scorings {
        let Some(ScoringTiming { origin: None, onset }) = other.hypnogram.timing else { continue };
        let covers_same_span = (onset - anchor_onset).abs() <= Hypnogram::SNAP_TOLERANCE
            && other.hypnogram.labels.len().abs_diff(anchor.hypnogram.labels.len()) <= 1;
        let clocked = files::name_of(&anchor.path);
        let counted = files::name_of(&other.path);
        if anchor.lacks_start && !covers_same_span {
            return Err(ScoringLoadError::StartUnknown { clocked, counted });
        }
        if anchor.lacks_start || (!covers_same_span && !anchor.is_review()) {
            let text = format!(
                "{clocked} has times of day, and {counted} counts from the start of the recording. That was taken to be {}.",
                origin.time()
            );
            let warning = Warning::new(WarningCode::TimesAssumed, text);
            warnings.push(warning.with_remedy(Remedy::GiveRecordingIfStartDiffers));
        }
    }
    Ok(())
}
