//! Stretches in which the model sees another stage than the one that was scored.

use std::ops::Range;

use hypnolens_core::scoring::{Label, Stage};
use hypnolens_core::time::{Epoch, Time};

use super::StageSeries;

/// A stretch in which the model's fast output has one stage, within epochs that are scored as
/// another.
#[derive(Clone, Debug, PartialEq)]
pub struct Intrusion {
    pub times: Range<Time>,
    /// The stage that the model sees.
    pub stage: Stage,
    /// The stage that the epochs are scored as.
    pub scored_stage: Stage,
}

impl Intrusion {
    /// Its name as an event. It says "Candidate", as this is only the model's suggestion.
    pub fn name(&self) -> String {
        format!("Candidate {} in {}", self.stage.name(), self.scored_stage.name())
    }
}

/// Finds the intrusions within `times` that are longer than `min_duration`. One continues across
/// the boundary of two epochs only if they are scored alike.
pub fn find_intrusions(
    series: &StageSeries,
    scored: &[Label],
    times: &Range<Time>,
    min_duration: Time,
) -> Vec<Intrusion> {
    let first = series.rows_during(times).start;
    let scored_at =
        |row: usize| scored.get(Epoch::containing(series.rate.onset(row)).0).copied().flatten();
    let pairs: Vec<_> =
        (first..).zip(series.labels(times)).map(|(row, label)| label.zip(scored_at(row))).collect();
    let mut intrusions = Vec::new();
    let mut start = first;
    for run in pairs.chunk_by(PartialEq::eq) {
        let times = series.rate.onset(start)..series.rate.onset(start + run.len());
        start += run.len();
        if let Some((stage, scored)) = run[0]
            && stage != scored
            && times.end - times.start > min_duration
        {
            intrusions.push(Intrusion { times, stage, scored_stage: scored });
        }
    }
    intrusions
}
