//! Scored nights on disk. Only their labels are held in memory; signals are read when needed.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::{Consensus, Event, Label};
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_formats::exchange::ReadOptions;
use hypnolens_formats::review::remedy_in;
use hypnolens_formats::review::{Scoring, scorings_beside};

use super::Recipe;
use super::arousals::Arousals;
use crate::Task;

#[derive(Clone, Debug)]
pub struct ScoredNight {
    pub path: PathBuf,
    pub subject: String,
    pub labels: Vec<Label>,
    /// Read for a detector only.
    pub arousals: Arousals,
    /// The files that the labels come from.
    pub scorings: Vec<PathBuf>,
    pub fingerprint: String,
    pub simulated: bool,
}

/// What a night must have beside its signals.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Scoring(Task),
    /// A teacher labels it.
    Nothing,
}

/// The nights among files and folders. Each that cannot be used leaves a warning.
pub fn find(
    paths: &[PathBuf],
    need: Need,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> anyhow::Result<Vec<ScoredNight>> {
    let mut nights = Vec::new();
    for path in recording::list(paths)? {
        match ScoredNight::read(&path, need, options, warnings) {
            Ok(night) => nights.extend(night),
            Err(error) => warnings.push(
                Warning::new(
                    WarningCode::FileLeftOut,
                    format!("{} is left out: {error:#}.", path.display()),
                )
                .with_remedy(remedy_in(&error)),
            ),
        }
    }
    let names: Vec<_> = paths.iter().map(|path| path.display().to_string()).collect();
    ensure!(
        !nights.is_empty() || need != Need::Nothing,
        "there is no readable recording in {}",
        names.join(", ")
    );
    ensure!(
        !nights.is_empty(),
        "there is no scored night in {}. A scoring lies beside its recording and is named after it, as night.stages.txt is after night.edf. With --teacher, nights need no scoring to be trained on",
        names.join(", ")
    );
    Ok(nights)
}

/// The recipe's data sets and its validation nights, with no subject on both sides.
pub fn split(
    recipe: &Recipe,
    task: Task,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> anyhow::Result<(Vec<Vec<ScoredNight>>, Vec<ScoredNight>)> {
    let mut named = |paths: &[PathBuf], need: Need| {
        let mut nights = find(paths, need, options, warnings)?;
        for night in &mut nights {
            recipe
                .subjects
                .get(&files::stem_of(&night.path))
                .into_iter()
                .for_each(|subject| night.subject.clone_from(subject));
        }
        anyhow::Ok(nights)
    };
    let need = if recipe.teacher.is_some() { Need::Nothing } else { Need::Scoring(task) };
    let mut sets = recipe
        .data
        .iter()
        .map(|set| named(&set.paths, need))
        .collect::<anyhow::Result<Vec<_>>>()?;
    let validation = match recipe.validation.as_slice() {
        [] => hold_out(&mut sets, recipe.validation_share, recipe.seed),
        paths => named(paths, Need::Scoring(task))?,
    };
    let is_held = |night: &ScoredNight| {
        validation
            .iter()
            .any(|held| held.subject == night.subject || held.fingerprint == night.fingerprint)
    };
    sets.iter_mut().for_each(|set| set.retain(|night| !is_held(night)));
    Ok((sets, validation))
}

impl ScoredNight {
    /// Several scorings give their consensus. A file of annotations only is no night.
    fn read(
        path: &Path,
        need: Need,
        options: &ReadOptions,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Option<Self>> {
        let recording = Recording::open(path)?;
        if !recording.has_signals() {
            return Ok(None);
        }
        let mut scorings = scorings_beside(&recording, "", options);
        let mut hypnograms = Vec::new();
        scorings.retain(|path| {
            let read = Scoring::load(path, options, &recording, warnings);
            read.map(|hypnogram| hypnograms.push(hypnogram))
                .map_err(|error| {
                    warnings.push(
                        Warning::new(WarningCode::FileLeftOut, format!("{error}."))
                            .with_remedy(error.remedy()),
                    )
                })
                .is_ok()
        });
        let labels = Consensus::of(&hypnograms).hypnogram().labels;
        if need == Need::Scoring(Task::Arousals) {
            let own = recording.annotations(warnings)?;
            let own = own.iter().map(Event::of_annotation);
            let events: Vec<_> =
                hypnograms.into_iter().flat_map(|hypnogram| hypnogram.events).chain(own).collect();
            let arousals = Arousals::of(&events, &labels);
            ensure!(
                !arousals.marked.is_empty(),
                "neither it nor a scoring beside it has an arousal with a duration"
            );
            return Ok(Some(Self { arousals, ..Self::new(&recording, labels, scorings) }));
        }
        if need != Need::Nothing && labels.iter().all(Option::is_none) {
            bail!("no readable scoring lies beside it");
        }
        Ok(Some(Self::new(&recording, labels, scorings)))
    }

    pub fn new(recording: &Recording, labels: Vec<Label>, scorings: Vec<PathBuf>) -> Self {
        Self {
            path: recording.path.clone(),
            subject: subject_of(&files::stem_of(&recording.path)),
            labels,
            arousals: Arousals::default(),
            scorings,
            fingerprint: recording.fingerprint(),
            simulated: recording.is_simulated(),
        }
    }

    fn is_scored(&self) -> bool {
        self.scored() > 0 || !self.arousals.marked.is_empty()
    }

    pub fn scored(&self) -> usize {
        self.labels.iter().flatten().count()
    }
}

/// Sleep-EDF's `SC4ssN`, BIDS's `sub-x_...` and `x_night2` name a person; any other night is its own.
fn subject_of(stem: &str) -> String {
    let stem = stem.to_lowercase();
    let is_sleep_edf =
        (stem.starts_with("sc4") || stem.starts_with("st7")) && stem.ends_with("-psg");
    let end = match stem.find('_') {
        _ if is_sleep_edf => Some(stem.floor_char_boundary(5)),
        Some(end) if stem.starts_with("sub-") => Some(end),
        _ => ["_night", "-night", " night"].iter().find_map(|mark| stem.find(mark)),
    };
    stem[..end.unwrap_or(stem.len())].to_owned()
}

/// Takes about `share` of the subjects who have a scoring out of `sets`, at least one if there are two.
pub fn hold_out(sets: &mut [Vec<ScoredNight>], share: f32, seed: u64) -> Vec<ScoredNight> {
    let subjects_of = |is_in: fn(&&ScoredNight) -> bool| {
        BTreeSet::from_iter(sets.iter().flatten().filter(is_in).map(|night| night.subject.clone()))
    };
    let (subjects, others) =
        (subjects_of(|night| night.is_scored()), subjects_of(|_| true).len().saturating_sub(1));
    let count = ((share * subjects.len() as f32).ceil() as usize).min(others);
    let mut subjects = Vec::from_iter(subjects);
    subjects.sort_by_cached_key(|subject| files::digest(format!("{seed} {subject}").as_bytes()));
    let is_held = |night: &mut ScoredNight| subjects[..count].contains(&night.subject);
    sets.iter_mut()
        .flat_map(|set| set.extract_if(.., is_held))
        .filter(ScoredNight::is_scored)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nights_of_one_person_share_a_subject() {
        let same = [
            ["SC4001E0-PSG", "SC4002E0-PSG"],
            ["sub-7_ses-1_eeg", "sub-7_ses-2_eeg"],
            ["p3_night1", "P3_Night2"],
        ];
        assert!(same.iter().all(|[a, b]| subject_of(a) == subject_of(b)));
        let apart =
            [["SC4001E0-PSG", "SC4011E0-PSG"], ["sub-7_eeg", "sub-71_eeg"], ["night1", "night2"]];
        assert!(apart.iter().all(|[a, b]| subject_of(a) != subject_of(b)));
    }
}
