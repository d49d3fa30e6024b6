//! Classifies people into groups by their triplets with a random forest, as Perslev et al. (2021)
//! did.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::anyhow;
use hypnolens_core::random::Random;
use hypnolens_core::time::Time;
use rayon::prelude::*;
use smartcore::ensemble::random_forest_regressor::{
    RandomForestRegressor, RandomForestRegressorParameters,
};
use smartcore::error::Failed;
use smartcore::linalg::basic::matrix::DenseMatrix;

use super::{StageSeries, TripletCounting, Triplets};

const TREES: usize = 200;

/// Cuts `period` into whole segments of `length`, and gives the triplets per hour in each that is
/// at least half staged.
pub fn segment_features(
    series: &StageSeries,
    period: &Range<Time>,
    length: Time,
    counting: TripletCounting,
) -> Vec<Vec<f64>> {
    let segment = |index: i64| {
        let labels =
            series.labels(&(period.start + length * index..period.start + length * (index + 1)));
        let hours = labels.iter().flatten().count() as f64 / series.rate.hertz() / 3600.0;
        let is_half_staged = hours * 7200.0 >= length.seconds();
        is_half_staged.then(|| Triplets::count(labels, counting).per_hour(hours).collect())
    };
    (0..(period.end - period.start).floor(length)).filter_map(segment).collect()
}

/// One person of the cohort.
#[derive(Clone)]
pub struct CohortSubject {
    /// The index of the person's group.
    pub group: usize,
    /// The triplets per hour in each segment of their sleep.
    pub segments: Vec<Vec<f64>>,
}

/// Runs one leave-one-out cross-validation, and returns the mean F1 over the groups. Each
/// repetition draws the forest's settings anew, and with `shuffle` the subjects' groups too.
pub fn cross_validate(
    subjects: &[CohortSubject],
    seed: u64,
    repetition_index: usize,
    shuffle: bool,
) -> anyhow::Result<f64> {
    let random = &mut Random::new(seed, repetition_index as u64);
    let settings = draw_forest_settings(random);
    let mut groups: Vec<_> = subjects.iter().map(|subject| subject.group).collect();
    if shuffle {
        random.shuffle(&mut groups);
    }
    let predicted: Vec<usize> = (0..subjects.len())
        .into_par_iter()
        .map(|held_out| predict_held_out(subjects, &groups, held_out, &settings))
        .collect::<Result<_, Failed>>()
        .map_err(|cause| anyhow!("the random forest cannot be trained: {cause}"))?;
    Ok(mean_f1(&groups, &predicted))
}

fn draw_forest_settings(random: &mut Random) -> RandomForestRegressorParameters {
    let depth = 2 + random.index_below(6);
    let min_samples_leaf = 2 + random.index_below(6);
    let min_samples_split = 2 + random.index_below(6);
    let features = Triplets::sequences().count();
    RandomForestRegressorParameters {
        // smartcore counts the root as a level.
        max_depth: Some(depth as u16 + 1),
        min_samples_leaf,
        min_samples_split,
        n_trees: TREES,
        m: Some(*random.pick(&[features.isqrt(), features.ilog2() as usize])),
        keep_samples: false,
        seed: random.index_below(u32::MAX as usize) as u64,
    }
}

/// Trains on all other subjects, and returns the group that most of this one's segments are put in.
fn predict_held_out(
    subjects: &[CohortSubject],
    groups: &[usize],
    held_out: usize,
    settings: &RandomForestRegressorParameters,
) -> Result<usize, Failed> {
    let mut rows = Vec::new();
    let mut labels = Vec::new();
    for (index, subject) in subjects.iter().enumerate() {
        if index != held_out {
            rows.extend_from_slice(&subject.segments);
            labels.resize(rows.len(), groups[index]);
        }
    }
    let mut votes = classify(&rows, &labels, &subjects[held_out].segments, settings)?;
    // Shuffling breaks a tie at random.
    Random::new(settings.seed, held_out as u64).shuffle(&mut votes);
    Ok(commonest(&votes))
}

/// The group that occurs most often, or the last of equals.
fn commonest(groups: &[usize]) -> usize {
    let occurrences = |group: &usize| groups.iter().filter(|&other| other == group).count();
    groups.iter().copied().max_by_key(occurrences).unwrap_or(0)
}

/// The likeliest group of each `unknown` row, with all groups weighing the same.
///
/// smartcore's classifier counts its trees' votes, which on features that are mostly zero names one
/// group for nearly everybody. A regression on 0 and 1 splits as Gini does, and averages the
/// leaves' shares.
fn classify(
    rows: &Vec<Vec<f64>>,
    labels: &[usize],
    unknown: &Vec<Vec<f64>>,
    settings: &RandomForestRegressorParameters,
) -> Result<Vec<usize>, Failed> {
    let mut sizes = vec![0.0; labels.iter().max().map_or(0, |last| last + 1)];
    for &group in labels {
        sizes[group] += 1.0;
    }
    let weights: Vec<_> = labels.iter().map(|&group| 1.0 / sizes[group]).collect();
    let training = DenseMatrix::from_2d_vec(rows)?;
    let queries = DenseMatrix::from_2d_vec(unknown)?;
    let mut shares: Vec<Vec<f64>> = Vec::new();
    for group in 0..sizes.len() {
        shares.push(if sizes.len() == 2 && group == 1 {
            // With two groups, the second needs no forest of its own.
            shares[0].iter().map(|other| 1.0 - other).collect()
        } else {
            let is_member: Vec<_> = labels.iter().map(|&label| f64::from(label == group)).collect();
            RandomForestRegressor::fit_with_weights(
                &training,
                &is_member,
                &weights,
                settings.clone(),
            )?
            .predict(&queries)?
        });
    }
    let likeliest =
        |row: usize| (0..shares.len()).max_by(|&a, &b| shares[a][row].total_cmp(&shares[b][row]));
    Ok((0..unknown.len()).filter_map(likeliest).collect())
}

/// The mean F1 that results from putting everybody in the largest group.
pub fn baseline_f1(subjects: &[CohortSubject]) -> f64 {
    let groups: Vec<_> = subjects.iter().map(|subject| subject.group).collect();
    mean_f1(&groups, &vec![commonest(&groups); groups.len()])
}

fn mean_f1(truth: &[usize], predicted: &[usize]) -> f64 {
    let f1 = |group: &usize| {
        let hits = truth.iter().zip(predicted).filter(|pair| *pair == (group, group)).count();
        2.0 * hits as f64
            / truth.iter().chain(predicted).filter(|other| *other == group).count() as f64
    };
    let groups = truth.iter().collect::<BTreeSet<_>>();
    groups.iter().copied().map(f1).sum::<f64>() / groups.len() as f64
}
