//! Summary measures and triplets of one series over one stretch of time. Unstaged rows count
//! for nothing, and end any run or triplet.

use std::ops::Range;

use hypnolens_core::scoring::{Label, STAGES, Stage};
use hypnolens_core::time::Time;

use super::{Series, entropy, mixing};

/// A row is mixed where its second stage is at least this likely, relative to its first.
const MIXED: f32 = 0.5;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Counting {
    /// Three consecutive outputs
    #[default]
    Outputs,
    /// Three consecutive runs of one stage
    Runs,
}

pub struct Triplets {
    counts: [[[usize; STAGES]; STAGES]; STAGES],
}

impl Triplets {
    /// The 80 in which neighbours differ.
    pub fn kinds() -> impl Iterator<Item = [Stage; 3]> {
        let all = (0..STAGES.pow(3))
            .map(|code| [code / 25, code / 5 % 5, code % 5].map(|index| Stage::ALL[index]));
        all.filter(|[a, b, c]| a != b && b != c)
    }

    pub fn columns() -> impl Iterator<Item = String> {
        Self::kinds().map(|kind| format!("triplet_{}", kind.map(Stage::name).join("_")))
    }

    pub fn of(mut labels: Vec<Label>, counting: Counting) -> Self {
        if counting == Counting::Runs {
            labels.dedup();
        }
        let mut counts = [[[0; STAGES]; STAGES]; STAGES];
        for triplet in labels.array_windows() {
            if let [Some(a), Some(b), Some(c)] = triplet {
                counts[a.index()][b.index()][c.index()] += 1;
            }
        }
        Self { counts }
    }

    /// In the order of [`Self::kinds`].
    pub fn per_hour(&self, hours: f64) -> impl Iterator<Item = f64> {
        Self::kinds()
            .map(move |[a, b, c]| self.counts[a.index()][b.index()][c.index()] as f64 / hours)
    }
}

pub struct Measures {
    /// The time that is staged.
    pub hours: f64,
    /// From the row's stage to the column's. The diagonal counts the rows that stay.
    pub transitions: [[usize; STAGES]; STAGES],
    /// Each stage's runs, in seconds.
    pub bouts: [Vec<f64>; STAGES],
    pub triplets: Triplets,
    mean_entropy: f64,
    mixed_share: f64,
}

impl Measures {
    pub fn of(series: &Series, times: &Range<Time>, counting: Counting) -> Self {
        let (labels, seconds) = (series.labels(times), series.rate.hertz().recip());
        let (mut transitions, mut bouts) = ([[0; STAGES]; STAGES], <[Vec<f64>; STAGES]>::default());
        for pair in labels.array_windows() {
            if let [Some(from), Some(to)] = pair {
                transitions[from.index()][to.index()] += 1;
            }
        }
        for run in labels.chunk_by(|a, b| a == b) {
            run[0]
                .into_iter()
                .for_each(|stage| bouts[stage.index()].push(run.len() as f64 * seconds));
        }
        let (staged, mut entropies, mut mixed) = (labels.iter().flatten().count() as f64, 0.0, 0.0);
        for row in series.during(times).filter(|row| !row[0].is_nan()) {
            entropies += f64::from(entropy(&row));
            mixed += f64::from(mixing(&row) >= MIXED);
        }
        Self {
            hours: staged * seconds / 3600.0,
            transitions,
            bouts,
            triplets: Triplets::of(labels, counting),
            mean_entropy: entropies / staged,
            mixed_share: mixed / staged,
        }
    }

    pub fn transitions_per_hour(&self) -> f64 {
        let stays: usize = (0..STAGES).map(|stage| self.transitions[stage][stage]).sum();
        (self.transitions.as_flattened().iter().sum::<usize>() - stays) as f64 / self.hours
    }

    pub fn columns() -> Vec<String> {
        let named = |pattern: &str| Stage::ALL.map(|stage| pattern.replace('*', stage.name()));
        let whole =
            ["hours", "transitions_per_hour", "mean_entropy_bits", "mixed_pct"].map(str::to_owned);
        whole
            .into_iter()
            .chain(named("*_pct"))
            .chain(named("*_mean_bout_s"))
            .chain(Triplets::columns())
            .collect()
    }

    /// One for each of [`Self::columns`]. What does not exist is NaN.
    pub fn values(&self) -> Vec<f64> {
        let seconds = self.bouts.each_ref().map(|bouts| bouts.iter().sum::<f64>() + 0.0);
        let shares = seconds.map(|seconds| seconds / 36.0 / self.hours);
        let bouts =
            seconds.iter().zip(&self.bouts).map(|(seconds, bouts)| seconds / bouts.len() as f64);
        let whole =
            [self.hours, self.transitions_per_hour(), self.mean_entropy, 100.0 * self.mixed_share];
        whole
            .into_iter()
            .chain(shares)
            .chain(bouts)
            .chain(self.triplets.per_hour(self.hours))
            .collect()
    }
}
