//! Chooses the statements of rules that a report needs, given the figures that it has.

use std::collections::BTreeSet;

use hypnolens_core::scoring::{Event, Measure, ReviewStatus, SleepStatistics, limbs};
use hypnolens_detect::{Detector, HypopnoeaRule};

use crate::{DetectionStatus, NightSummary, oxygen};

const AHI_RULE: &str = "The AHI counts apnoeas and hypopnoeas per hour of sleep, and the RDI adds \
    RERAs. The obstructive AHI counts obstructive and mixed apnoeas, and hypopnoeas that are not \
    marked as central. An event belongs to the stage and position in which it begins.";
const UNKNOWN_HYPOPNOEA_RULE: &str = "The scoring does not say which hypopnoea rule it follows.";

/// A paragraph for each rule behind the summary's figures, and for each detector that was used.
pub(crate) fn rule_texts(
    summary: &NightSummary,
    events: &[Event],
    detection: &DetectionStatus,
) -> Vec<String> {
    let proposed: Vec<&Event> = events
        .iter()
        .filter(|event| event.review_status().is_some_and(ReviewStatus::began_as_proposal))
        .collect();
    let detectors = detectors_used(&proposed, detection);
    let mut hypopnoea_rules = hypopnoea_rules_recorded_in(&proposed);
    if hypopnoea_rules.is_empty()
        && detectors.iter().any(|detector| detector.follows_hypopnoea_rule())
    {
        hypopnoea_rules.extend(detection.rule);
    }

    let has = |key| summary.value(key).is_some();
    let general = [
        (!summary.statistics.events.is_empty(), SleepStatistics::EVENT_RULE),
        (has("ahi"), AHI_RULE),
        (has("ahi") && hypopnoea_rules.is_empty(), UNKNOWN_HYPOPNOEA_RULE),
        (has("spo2.mean"), oxygen::BURDEN_RULE),
        (has("lm_index"), limbs::RULE_TEXT),
    ];
    let mut texts: Vec<String> =
        general.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text.into()).collect();
    for detector in detectors {
        if detector.follows_hypopnoea_rule() {
            texts.extend(hypopnoea_rules.iter().map(|&rule| detector_text(detector, rule)));
        } else {
            texts.push(detector_text(detector, HypopnoeaRule::default()));
        }
    }
    texts
}

fn detectors_used(proposed: &[&Event], detection: &DetectionStatus) -> BTreeSet<Detector> {
    proposed
        .iter()
        .filter(|event| {
            event.origin.as_ref().is_some_and(|origin| origin.scoring == Event::DETECTOR)
        })
        .filter_map(|event| Detector::for_family(&event.family()))
        .chain(detection.finished.iter().copied())
        .collect()
}

fn hypopnoea_rules_recorded_in(proposed: &[&Event]) -> Vec<HypopnoeaRule> {
    let was_used = |rule: &HypopnoeaRule| {
        proposed
            .iter()
            .any(|event| event.measures.get(Measure::RulePct) == Some(rule.min_spo2_drop_pct()))
    };
    [HypopnoeaRule::Three, HypopnoeaRule::Four].into_iter().filter(was_used).collect()
}

fn detector_text(detector: Detector, rule: HypopnoeaRule) -> String {
    let caveat =
        detector.validation_caveat().map(|caveat| format!(" ({caveat})")).unwrap_or_default();
    format!("As proposed by the detector{caveat}: {}", detector.rule_text(rule))
}
