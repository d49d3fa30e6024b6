//! Summary measures and triplets of one series over one stretch of time. Unstaged rows count
//! for nothing, and end any run or triplet.

use std::ops::Range;

use hypnolens_core::scoring::{Label, STAGES, Stage};
use hypnolens_core::time::Time;

use super::{StageSeries, entropy, mixing};

/// A row is mixed where its second stage is at least this likely, relative to its first.
const MIN_MIXING: f32 = 0.5;

/// How a series of stages is divided into triplets for counting.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum TripletCounting {
    /// Three consecutive outputs
    #[default]
    Outputs,
    /// Three consecutive runs of one stage
    Runs,
}

/// How often each sequence of three stages occurs.
pub struct Triplets {
    counts: [[[usize; STAGES]; STAGES]; STAGES],
}

impl Triplets {
    /// The 80 sequences in which each stage differs from the one before.
    pub(super) fn sequences() -> impl Iterator<Item = [Stage; 3]> {
        let pairs =
            Stage::ALL.into_iter().flat_map(|first| Stage::ALL.map(|second| (first, second)));
        pairs
            .flat_map(|(first, second)| Stage::ALL.map(|third| [first, second, third]))
            .filter(|[first, second, third]| first != second && second != third)
    }

    /// The name of each sequence's column in a table.
    pub fn columns() -> impl Iterator<Item = String> {
        Self::sequences().map(|sequence| format!("triplet_{}", sequence.map(Stage::name).join("_")))
    }

    pub(super) fn count(mut labels: Vec<Label>, counting: TripletCounting) -> Self {
        if counting == TripletCounting::Runs {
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

    /// The rate of each sequence, in the order of [`Self::columns`].
    pub fn per_hour(&self, hours: f64) -> impl Iterator<Item = f64> {
        Self::sequences()
            .map(move |[a, b, c]| self.counts[a.index()][b.index()][c.index()] as f64 / hours)
    }
}

/// The transitions, bouts and uncertainty of a series in one stretch of time.
pub struct DynamicsMeasures {
    /// The time that is staged.
    pub hours: f64,
    /// The number of steps from the row's stage to the column's. The diagonal counts those without
    /// a change.
    pub transitions: [[usize; STAGES]; STAGES],
    /// The length in seconds of each uninterrupted run of each stage.
    pub bouts: [Vec<f64>; STAGES],
    pub triplets: Triplets,
    mean_entropy: f64,
    mixed_share: f64,
}

impl DynamicsMeasures {
    pub fn compute(series: &StageSeries, times: &Range<Time>, counting: TripletCounting) -> Self {
        let labels = series.labels(times);
        let row_seconds = series.rate.hertz().recip();
        let mut transitions = [[0; STAGES]; STAGES];
        for pair in labels.array_windows() {
            if let [Some(from), Some(to)] = pair {
                transitions[from.index()][to.index()] += 1;
            }
        }
        let mut bouts = <[Vec<f64>; STAGES]>::default();
        for run in labels.chunk_by(PartialEq::eq) {
            if let Some(stage) = run[0] {
                bouts[stage.index()].push(run.len() as f64 * row_seconds);
            }
        }
        let staged_rows = labels.iter().flatten().count() as f64;
        let mut entropy_sum = 0.0;
        let mut mixed_rows = 0.0;
        for row in series.during(times).filter(|row| !row[0].is_nan()) {
            entropy_sum += f64::from(entropy(&row));
            mixed_rows += f64::from(mixing(&row) >= MIN_MIXING);
        }
        Self {
            hours: staged_rows * row_seconds / 3600.0,
            transitions,
            bouts,
            triplets: Triplets::count(labels, counting),
            mean_entropy: entropy_sum / staged_rows,
            mixed_share: mixed_rows / staged_rows,
        }
    }

    pub fn transitions_per_hour(&self) -> f64 {
        let stays: usize = (0..STAGES).map(|stage| self.transitions[stage][stage]).sum();
        (self.transitions.as_flattened().iter().sum::<usize>() - stays) as f64 / self.hours
    }

    /// The names of [`Self::values`], for the header of a table.
    pub fn columns() -> Vec<String> {
        let for_each_stage =
            |pattern: &str| Stage::ALL.map(|stage| pattern.replace('*', stage.name()));
        let overall =
            ["hours", "transitions_per_hour", "mean_entropy_bits", "mixed_pct"].map(str::to_owned);
        overall
            .into_iter()
            .chain(for_each_stage("*_pct"))
            .chain(for_each_stage("*_mean_bout_s"))
            .chain(Triplets::columns())
            .collect()
    }

    /// A value for each of [`Self::columns`]. One that is undefined is NaN.
    pub fn values(&self) -> Vec<f64> {
        // The sum of no bouts is -0, which adding zero turns into 0.
        let seconds = self.bouts.each_ref().map(|bouts| bouts.iter().sum::<f64>() + 0.0);
        let percents = seconds.map(|seconds| seconds / 36.0 / self.hours);
        let mean_bouts =
            seconds.iter().zip(&self.bouts).map(|(seconds, bouts)| seconds / bouts.len() as f64);
        let overall =
            [self.hours, self.transitions_per_hour(), self.mean_entropy, 100.0 * self.mixed_share];
        overall
            .into_iter()
            .chain(percents)
            .chain(mean_bouts)
            .chain(self.triplets.per_hour(self.hours))
            .collect()
    }
}
