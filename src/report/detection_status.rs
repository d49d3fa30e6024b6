//! What a report needs to know about the detectors that were run on a night.

use std::collections::BTreeMap;

use hypnolens_core::scoring::matching::by_family;
use hypnolens_core::scoring::{Event, EventFamily};
use hypnolens_detect::{Detector, Findings, HypopnoeaRule};

/// Which detectors have searched a night, and how many of their proposals are still undecided.
#[derive(Clone, Default)]
pub struct DetectionStatus {
    /// The detectors with no undecided proposal outside the scoring, so that a count of 0 is real.
    pub(crate) finished: Vec<Detector>,
    /// Why a detector could not run.
    pub(crate) unavailable: BTreeMap<Detector, String>,
    pub(crate) rule: Option<HypopnoeaRule>,
    /// Sentences on what the detectors had to assume or leave out.
    pub(crate) notes: Vec<String>,
    /// For each family, the number of proposals that are undecided and not in the scoring.
    pub(crate) undecided: BTreeMap<EventFamily, usize>,
}

impl DetectionStatus {
    /// `left_out` are the events that were offered to the scorer, but are not in the scoring.
    pub fn new(findings: &Findings, rule: HypopnoeaRule, left_out: &[Event]) -> Self {
        let undecided: BTreeMap<_, _> =
            by_family(left_out.iter().filter(|event| event.is_proposed()))
                .into_iter()
                .map(|(family, proposals)| (family, proposals.len()))
                .collect();
        let finished = findings
            .detectors()
            .filter(|detector| {
                !detector.families().iter().any(|family| undecided.contains_key(family))
            })
            .collect();
        Self {
            finished,
            unavailable: findings.unavailable.clone(),
            rule: Some(rule),
            notes: findings.notes.clone(),
            undecided,
        }
    }
}
