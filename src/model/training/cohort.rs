//! Finds scored nights on disk, and splits them into training and validation nights.
//!
//! Only their labels are held in memory. Signals are read when they are needed.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::{Consensus, Event, Label};
use hypnolens_core::warning::{NeedsAnswer, Remedy, Warning, WarningCode};
use hypnolens_formats::exchange::ReadOptions;
use hypnolens_formats::review::{ScoringFile, left_out_warning, scorings_in_folder};

use super::Recipe;
use super::arousals::ScoredArousals;
use crate::ModelTask;

/// A recording on disk, with the labels that a model is trained on or measured against.
#[derive(Clone, Debug)]
pub struct ScoredNight {
    pub path: PathBuf,
    /// Names the person, so that their nights stay on one side of a split.
    pub subject: String,
    /// The stage of each epoch.
    pub labels: Vec<Label>,
    /// These are read only for an arousal detector.
    pub arousals: ScoredArousals,
    /// The files that the labels come from.
    pub scorings: Vec<PathBuf>,
    /// Identifies the recording by its content.
    pub fingerprint: String,
    pub simulated: bool,
}

/// The labels that a night must have to be used.
#[derive(Clone, Copy, PartialEq)]
pub enum RequiredLabels {
    /// It must be scored for this task.
    Scoring(ModelTask),
    /// It needs no scoring, because a teacher labels it.
    Nothing,
}

/// Finds the nights among files and folders. Each that cannot be used is left out with a warning.
pub fn find(
    paths: &[PathBuf],
    required: RequiredLabels,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> anyhow::Result<Vec<ScoredNight>> {
    let mut nights = Vec::new();
    for path in recording::expand_folders(paths)? {
        match ScoredNight::read(&path, required, options, warnings) {
            Ok(night) => nights.extend(night),
            Err(error) => {
                let text = format!("{} is left out: {error:#}.", path.display());
                warnings.push(left_out_warning(text, &error));
            }
        }
    }
    if !nights.is_empty() {
        return Ok(nights);
    }

    let searched: Vec<_> = paths.iter().map(|path| path.display().to_string()).collect();
    let searched = searched.join(", ");
    match required {
        RequiredLabels::Nothing => bail!("there is no readable recording in {searched}"),
        RequiredLabels::Scoring(_) => bail!(NeedsAnswer {
            problem: format!(
                "there is no scored night in {searched}. A scoring must be in the same folder as \
                 its recording and be named after it, such as night.stages.txt for night.edf"
            ),
            remedy: Remedy::GiveTeacherForUnscoredNights,
        }),
    }
}

/// Returns the nights of each of the recipe's data sets, and then its validation nights.
/// No subject is on both sides.
pub fn split(
    recipe: &Recipe,
    task: ModelTask,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> anyhow::Result<(Vec<Vec<ScoredNight>>, Vec<ScoredNight>)> {
    let required = if recipe.teacher.is_some() {
        RequiredLabels::Nothing
    } else {
        RequiredLabels::Scoring(task)
    };
    let mut sets = Vec::new();
    for set in &recipe.data {
        sets.push(with_subjects_from(recipe, find(&set.paths, required, options, warnings)?));
    }
    let validation = match recipe.validation.as_slice() {
        [] => hold_out(&mut sets, recipe.validation_share, recipe.seed),
        paths => with_subjects_from(
            recipe,
            find(paths, RequiredLabels::Scoring(task), options, warnings)?,
        ),
    };
    for held_out in &validation {
        for set in &mut sets {
            set.retain(|night| night.subject != held_out.subject);
            for copy in set.extract_if(.., |night| night.fingerprint == held_out.fingerprint) {
                let text = format!(
                    "{} is left out: it is the same recording as {}, which is kept for validation.",
                    copy.path.display(),
                    held_out.path.display()
                );
                warnings.push(Warning::new(WarningCode::FileLeftOut, text));
            }
        }
    }
    Ok((sets, validation))
}

/// Replaces the subjects that were guessed from file names by those that the recipe states.
fn with_subjects_from(recipe: &Recipe, mut nights: Vec<ScoredNight>) -> Vec<ScoredNight> {
    for night in &mut nights {
        if let Some(subject) = recipe.subjects.get(&files::stem_of(&night.path)) {
            night.subject.clone_from(subject);
        }
    }
    nights
}

/// Removes about `share` of the scored subjects from `sets`, and returns their scored nights.
///
/// The count is rounded up, but one subject is always left to train on.
pub fn hold_out(sets: &mut [Vec<ScoredNight>], share: f32, seed: u64) -> Vec<ScoredNight> {
    let nights = sets.iter().flatten();
    let all_subjects: BTreeSet<_> = nights.clone().map(|night| &night.subject).collect();
    let scored_subjects: BTreeSet<_> =
        nights.filter(|night| night.is_scored()).map(|night| night.subject.clone()).collect();
    let wanted = (share * scored_subjects.len() as f32).ceil() as usize;
    let count = wanted.min(all_subjects.len().saturating_sub(1));

    let mut shuffled: Vec<_> = scored_subjects.into_iter().collect();
    shuffled.sort_by_cached_key(|subject| files::digest(format!("{seed} {subject}").as_bytes()));
    let held_out = &shuffled[..count];
    sets.iter_mut()
        .flat_map(|set| set.extract_if(.., |night| held_out.contains(&night.subject)))
        .filter(ScoredNight::is_scored)
        .collect()
}

impl ScoredNight {
    pub(super) fn new(recording: &Recording, labels: Vec<Label>, scorings: Vec<PathBuf>) -> Self {
        Self {
            path: recording.path.clone(),
            subject: guess_subject(&files::stem_of(&recording.path)),
            labels,
            arousals: ScoredArousals::default(),
            scorings,
            fingerprint: recording.fingerprint(),
            simulated: recording.is_simulated(),
        }
    }

    /// Labels a recording with the consensus of the scorings that are named after it.
    /// Returns `None` for a file that has only annotations.
    fn read(
        path: &Path,
        required: RequiredLabels,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Option<Self>> {
        let recording = Recording::open(path)?;
        if !recording.has_signals() {
            return Ok(None);
        }
        let name = files::name_of(path);
        warnings
            .extend(recording.warnings.iter().map(|warning| warning.clone().prefixed_with(&name)));
        let mut scorings = Vec::new();
        let mut hypnograms = Vec::new();
        for scoring in scorings_in_folder(&recording, "", options) {
            match ScoringFile::load(&scoring, options, &recording, warnings) {
                Ok(hypnogram) => {
                    scorings.push(scoring);
                    hypnograms.push(hypnogram);
                }
                Err(error) => {
                    let warning = Warning::new(WarningCode::FileLeftOut, format!("{error}."));
                    warnings.push(warning.with_remedy(error.remedy()));
                }
            }
        }
        let labels = Consensus::new(&hypnograms).hypnogram().labels;
        let mut night = Self::new(&recording, labels, scorings);

        match required {
            RequiredLabels::Nothing => {}
            RequiredLabels::Scoring(ModelTask::Stages) => {
                ensure!(night.scored_epochs() > 0, "no readable scoring was found for it");
            }
            RequiredLabels::Scoring(ModelTask::Arousals) => {
                let mut events: Vec<_> =
                    hypnograms.into_iter().flat_map(|hypnogram| hypnogram.events).collect();
                events.extend(recording.annotations(warnings)?.iter().map(Event::from_annotation));
                night.arousals = ScoredArousals::from_events(&events, &night.labels);
                ensure!(
                    !night.arousals.marked.is_empty(),
                    "neither it nor a scoring beside it has an arousal with a duration"
                );
            }
        }
        Ok(Some(night))
    }

    /// Opens the recording again, and refuses it if it is no longer the one that was labelled.
    pub(super) fn reopen(&self) -> anyhow::Result<Recording> {
        let recording = Recording::open(&self.path)?;
        ensure!(
            recording.fingerprint() == self.fingerprint,
            "{} has changed since it was first read",
            self.path.display()
        );
        Ok(recording)
    }

    fn is_scored(&self) -> bool {
        self.scored_epochs() > 0 || !self.arousals.marked.is_empty()
    }

    /// The number of epochs that have a stage.
    pub(super) fn scored_epochs(&self) -> usize {
        self.labels.iter().flatten().count()
    }
}

/// Guesses the person from a file name without its extension.
///
/// Sleep-EDF's `SC4ssN`, BIDS's `sub-x_...` and names like `x_night2` show who it is. Any other
/// night counts as a subject by itself.
fn guess_subject(file_stem: &str) -> String {
    let stem = file_stem.to_lowercase();
    let is_sleep_edf =
        (stem.starts_with("sc4") || stem.starts_with("st7")) && stem.ends_with("-psg");
    let subject_end = if is_sleep_edf {
        Some(stem.floor_char_boundary("sc4ss".len()))
    } else if stem.starts_with("sub-") && stem.contains('_') {
        stem.find('_')
    } else {
        ["_night", "-night", " night"].iter().find_map(|suffix| stem.find(suffix))
    };
    stem[..subject_end.unwrap_or(stem.len())].to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nights_of_one_person_share_a_subject() {
        assert_eq!(guess_subject("SC4001E0-PSG"), guess_subject("SC4002E0-PSG"));
        assert_eq!(guess_subject("sub-7_ses-1_eeg"), guess_subject("sub-7_ses-2_eeg"));
        assert_eq!(guess_subject("p3_night1"), guess_subject("P3_Night2"));
    }

    #[test]
    fn nights_of_different_people_do_not() {
        assert_ne!(guess_subject("SC4001E0-PSG"), guess_subject("SC4011E0-PSG"));
        assert_ne!(guess_subject("sub-7_eeg"), guess_subject("sub-71_eeg"));
        assert_ne!(guess_subject("night1"), guess_subject("night2"));
    }
}
