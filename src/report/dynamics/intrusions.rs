//! Stretches in which the model sees another stage than the one that was scored.

use std::ops::Range;

use hypnolens_core::scoring::{Label, Stage};
use hypnolens_core::time::{Epoch, Time};

use super::Series;

#[derive(Clone, Debug, PartialEq)]
pub struct Intrusion {
    pub times: Range<Time>,
    pub stage: Stage,
    pub scored: Stage,
}

impl Intrusion {
    /// It is the model's suggestion, and no scored arousal.
    pub fn name(&self) -> String {
        format!("Candidate {} in {}", self.stage.name(), self.scored.name())
    }
}

/// Those longer than `least`. One goes on across the border of two epochs that are scored alike.
pub fn intrusions(
    series: &Series,
    scored: &[Label],
    times: &Range<Time>,
    least: Time,
) -> Vec<Intrusion> {
    let first = series.rows_during(times).start;
    let scored_at = |row: usize| scored.get(Epoch::at(series.rate.onset(row)).0).copied().flatten();
    let pairs: Vec<_> =
        (first..).zip(series.labels(times)).map(|(row, label)| label.zip(scored_at(row))).collect();
    let mut end = first;
    let intrusion = |run: &[Option<(Stage, Stage)>]| {
        end += run.len();
        let (times, (stage, scored)) =
            (series.rate.onset(end - run.len())..series.rate.onset(end), run[0]?);
        (stage != scored && times.end - times.start > least).then_some(Intrusion {
            times,
            stage,
            scored,
        })
    };
    pairs.chunk_by(|a, b| a == b).filter_map(intrusion).collect()
}
