//! Tells groups of people apart by their triplets, as Perslev et al. (2021) did.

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

use super::{Counting, Series, Triplets};

const TREES: usize = 200;

/// Each whole `length` of the sleep period that is at least half staged, as triplets per hour.
pub fn segments(
    series: &Series,
    period: &Range<Time>,
    length: Time,
    counting: Counting,
) -> Vec<Vec<f64>> {
    let segment = |index: i64| {
        let labels =
            series.labels(&(period.start + length * index..period.start + length * (index + 1)));
        let hours = labels.iter().flatten().count() as f64 / series.rate.hertz() / 3600.0;
        (hours * 7200.0 >= length.seconds())
            .then(|| Triplets::of(labels, counting).per_hour(hours).collect())
    };
    (0..(period.end - period.start).floor(length)).filter_map(segment).collect()
}

#[derive(Clone)]
pub struct Subject {
    /// From 0.
    pub group: usize,
    pub segments: Vec<Vec<f64>>,
}

/// The mean F1 over the groups, with each subject judged by a forest that never saw them.
/// Each repetition draws the forest's settings anew, and with `shuffle` the groups too.
pub fn repetition(
    subjects: &[Subject],
    seed: u64,
    number: usize,
    shuffle: bool,
) -> anyhow::Result<f64> {
    let random = &mut Random::new(seed, number as u64);
    let [depth, leaf, split] = [(); 3].map(|()| 2 + random.below(6));
    let count = Triplets::kinds().count();
    let settings = RandomForestRegressorParameters {
        // smartcore counts the root as a level.
        max_depth: Some(depth as u16 + 1),
        min_samples_leaf: leaf,
        min_samples_split: split,
        n_trees: TREES,
        m: Some(*random.pick(&[count.isqrt(), count.ilog2() as usize])),
        keep_samples: false,
        seed: random.below(u32::MAX as usize) as u64,
    };
    let mut groups: Vec<_> = subjects.iter().map(|subject| subject.group).collect();
    if shuffle {
        random.shuffle(&mut groups);
    }
    let judge = |held: usize| {
        let random = &mut Random::new(settings.seed, held as u64);
        let others = subjects.iter().zip(&groups).enumerate().filter(|(index, _)| *index != held);
        let (rows, labels): (Vec<_>, Vec<_>) = others
            .flat_map(|(_, (subject, &group))| {
                subject.segments.iter().map(move |row| (row.clone(), group))
            })
            .unzip();
        let votes = classify(&rows, &labels, &subjects[held].segments, &settings)?;
        // Of equal counts the last wins, so the order decides a tie.
        let mut order = votes.clone();
        random.shuffle(&mut order);
        let winner = order
            .into_iter()
            .max_by_key(|group| votes.iter().filter(|vote| *vote == group).count());
        Ok(winner.unwrap_or(0))
    };
    let judged: Result<Vec<_>, Failed> = (0..subjects.len()).into_par_iter().map(judge).collect();
    Ok(mean_f1(&groups, &judged.map_err(|cause| anyhow!("the forest cannot be grown: {cause}"))?))
}

/// The likeliest group of each `unknown` row, with all groups weighing the same.
///
/// smartcore's classifier counts its trees' votes, which on features that are mostly zero names one group
/// for nearly everybody. A regression on 0 and 1 splits as Gini does, and averages the leaves' shares.
fn classify(
    rows: &Vec<Vec<f64>>,
    labels: &[usize],
    unknown: &Vec<Vec<f64>>,
    settings: &RandomForestRegressorParameters,
) -> Result<Vec<usize>, Failed> {
    let mut sizes = vec![0.0; labels.iter().max().map_or(0, |last| last + 1)];
    labels.iter().for_each(|&group| sizes[group] += 1.0);
    let weights = Vec::from_iter(labels.iter().map(|&group| 1.0 / sizes[group]));
    let (known, asked) = (DenseMatrix::from_2d_vec(rows)?, DenseMatrix::from_2d_vec(unknown)?);
    let mut shares: Vec<Vec<f64>> = Vec::new();
    for group in 0..sizes.len() {
        shares.push(if (group, sizes.len()) == (1, 2) {
            shares[0].iter().map(|other| 1.0 - other).collect()
        } else {
            let is_in = Vec::from_iter(labels.iter().map(|&label| f64::from(label == group)));
            RandomForestRegressor::fit_with_weights(&known, &is_in, &weights, settings.clone())?
                .predict(&asked)?
        });
    }
    let likeliest =
        |row: usize| (0..shares.len()).max_by(|&a, &b| shares[a][row].total_cmp(&shares[b][row]));
    Ok((0..unknown.len()).filter_map(likeliest).collect())
}

/// What naming the largest group for everybody gives.
pub fn baseline(subjects: &[Subject]) -> f64 {
    let groups: Vec<_> = subjects.iter().map(|subject| subject.group).collect();
    let largest =
        groups.iter().max_by_key(|group| groups.iter().filter(|other| other == group).count());
    mean_f1(&groups, &vec![largest.copied().unwrap_or(0); groups.len()])
}

fn mean_f1(truth: &[usize], judged: &[usize]) -> f64 {
    let f1 = |group: &usize| {
        let hits = truth.iter().zip(judged).filter(|pair| *pair == (group, group)).count();
        2.0 * hits as f64
            / truth.iter().chain(judged).filter(|other| *other == group).count() as f64
    };
    let groups = std::collections::BTreeSet::from_iter(truth);
    groups.iter().copied().map(f1).sum::<f64>() / groups.len() as f64
}
