//! Puts findings about signal quality into words for the user.

use super::spectrum::MAINS_HZ;
use super::{ChannelQuality, Lead, ReferenceChange, SignalFault, runs};
use crate::recording::{Channel, MICROVOLTS};

/// More stretches than this are counted, not listed.
const MAX_LISTED_STRETCHES: usize = 3;

/// Names the epochs for which `is_included` holds, as in "40 epochs (61 to 100)".
pub fn describe_epochs<T>(by_epoch: &[T], is_included: impl Fn(&T) -> bool) -> String {
    let count = by_epoch.iter().filter(|entry| is_included(entry)).count();
    // People count epochs from 1.
    let stretches: Vec<_> = runs(by_epoch, is_included)
        .map(|run| match run.len() {
            1 => run.end.to_string(),
            _ => format!("{} to {}", run.start + 1, run.end),
        })
        .collect();
    if count == 1 {
        format!("epoch {}", stretches[0])
    } else if count == by_epoch.len() {
        "every epoch".into()
    } else if stretches.len() > MAX_LISTED_STRETCHES {
        format!("{count} epochs (in {} stretches, the first {})", stretches.len(), stretches[0])
    } else {
        format!("{count} epochs ({})", stretches.join(", "))
    }
}

/// Says where each fault is, as in "flat in 40 epochs (61 to 100) and saturated in epoch 7". Gaps
/// in the recording are left out, and it is `None` if nothing else is wrong.
pub fn describe_faults(by_epoch: &[Option<SignalFault>]) -> Option<String> {
    let mut distinct: Vec<_> = by_epoch
        .iter()
        .flatten()
        .copied()
        .filter(|&fault| fault != SignalFault::Unrecorded)
        .collect();
    distinct.sort_unstable();
    distinct.dedup();
    let describe = |fault: SignalFault| {
        format!("{} in {}", fault.name(), describe_epochs(by_epoch, |found| *found == Some(fault)))
    };
    join_with_and(distinct.into_iter().map(describe).collect())
}

/// Writes sentences on where a channel does not vote, and where another reference is used for it.
pub fn describe_channel(channel: &Channel, quality: &ChannelQuality) -> Vec<String> {
    let label = &channel.label;
    let mut notes = Vec::new();
    if let Some(faults) = describe_faults(&quality.faults) {
        notes.push(format!("\"{label}\" is {faults}. It does not vote there."));
    }
    let mut described: Vec<&ReferenceChange> = Vec::new();
    for change in quality.reference_changes.iter().flatten() {
        if described.contains(&change) {
            continue;
        }
        described.push(change);
        let reference = &change.reference;
        let fault = change.fault.name();
        let substitute = &change.substitute;
        let affected =
            describe_epochs(&quality.reference_changes, |other| other.as_ref() == Some(change));
        notes.push(format!(
            "The reference \"{reference}\" is {fault} in {affected}, so \"{substitute}\" is staged there in place of \"{label}\"."
        ));
    }
    notes
}

/// Writes one sentence for all the leads that drift, and one for each frequency of mains hum.
pub fn describe_drift_and_hum(leads: &[&Lead], is_removed: bool) -> Vec<String> {
    let outcome = if is_removed {
        "It is removed before staging."
    } else {
        "It is left in, as you asked, and can spoil the stages."
    };
    let mut notes = Vec::new();
    if let Some(affected) = list_with_sizes(leads, |lead| Some(lead.drift.as_ref()?.height)) {
        notes.push(format!("There is baseline drift in {affected}. {outcome}"));
    }
    for hertz in MAINS_HZ {
        let amplitude =
            |lead: &Lead| Some(lead.hum.iter().find(|hum| hum.hertz == hertz)?.amplitude);
        if let Some(affected) = list_with_sizes(leads, amplitude) {
            notes.push(format!("There is mains hum of {hertz} Hz in {affected}. {outcome}"));
        }
    }
    notes
}

/// Lists the leads for which `size_in` gives a size, and adds that size where it is in µV.
fn list_with_sizes(leads: &[&Lead], size_in: impl Fn(&Lead) -> Option<f32>) -> Option<String> {
    let describe = |lead: &&Lead| {
        let label = &lead.channel.label;
        let size = size_in(lead)?;
        Some(match lead.channel.unit() {
            MICROVOLTS => format!("\"{label}\" ({size:.0} µV)"),
            _ => format!("\"{label}\""),
        })
    };
    join_with_and(leads.iter().filter_map(describe).collect())
}

/// Joins phrases as in "a, b and c", or gives `None` if there are none.
fn join_with_and(mut phrases: Vec<String>) -> Option<String> {
    let last = phrases.pop()?;
    Some(if phrases.is_empty() { last } else { format!("{} and {last}", phrases.join(", ")) })
}
