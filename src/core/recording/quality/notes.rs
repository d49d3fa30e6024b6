//! What was found, in sentences.

use super::{Change, Lead, Quality, SignalFault, runs};
use crate::recording::{Channel, MICROVOLTS};

/// More stretches than this are counted, not listed.
const LISTED_STRETCHES: usize = 3;

/// Such as "40 epochs (61 to 100)", for those that `is_meant` holds for.
pub fn epochs<T>(all: &[T], is_meant: impl Fn(&T) -> bool) -> String {
    let stretches: Vec<_> = runs(all, is_meant).collect();
    let count: usize = stretches.iter().map(ExactSizeIterator::len).sum();
    let numbers = stretches.iter().map(|run| match run.len() {
        1 => run.end.to_string(),
        _ => format!("{} to {}", run.start + 1, run.end),
    });
    let numbers: Vec<_> = numbers.collect();
    match numbers.as_slice() {
        [number] if count == 1 => format!("epoch {number}"),
        _ if count == all.len() => "every epoch".into(),
        [first, ..] if numbers.len() > LISTED_STRETCHES => {
            format!("{count} epochs (in {} stretches, the first {first})", numbers.len())
        }
        _ => format!("{count} epochs ({})", numbers.join(", ")),
    }
}

/// Such as "flat in 40 epochs (61 to 100) and saturated in epoch 7". Gaps are left out.
pub fn flaws(flaws: &[Option<SignalFault>]) -> Option<String> {
    let mut kinds: Vec<_> =
        flaws.iter().flatten().filter(|&&own| own != SignalFault::Unrecorded).collect();
    kinds.sort_unstable();
    kinds.dedup();
    let describe = |&kind: &SignalFault| {
        format!("{} in {}", kind.name(), epochs(flaws, |own| *own == Some(kind)))
    };
    (!kinds.is_empty()).then(|| listed(kinds.into_iter().map(describe).collect()))
}

/// Where a channel does not vote, and where another reference is taken.
pub fn of_channel(channel: &Channel, quality: &Quality) -> Vec<String> {
    let label = &channel.label;
    let mut notes = Vec::from_iter(
        flaws(&quality.flaws)
            .map(|flaws| format!("\"{label}\" is {flaws}. It does not vote there.")),
    );
    let mut told: Vec<&Change> = Vec::new();
    for change in quality.changes.iter().flatten() {
        if !told.contains(&change) {
            told.push(change);
            let Change { reference, flaw, stand_in } = change;
            notes.push(format!(
                "The reference \"{reference}\" is {} in {}, so \"{stand_in}\" is staged there in place of \"{label}\".",
                flaw.name(),
                epochs(&quality.changes, |own| own.as_ref() == Some(change)),
            ));
        }
    }
    notes
}

/// One sentence for all that drift, and one for each mains frequency.
pub fn of_mending(leads: &[&Lead], is_mended: bool) -> Vec<String> {
    let fate = match is_mended {
        true => "It is removed before staging.",
        false => "It is left in, as you asked, and can spoil the stages.",
    };
    let note = |what: &str, size: &dyn Fn(&Lead) -> Option<f32>| {
        let describe = |lead: &&Lead| {
            let (label, size) = (&lead.channel.label, size(lead)?);
            Some(match lead.channel.unit() {
                MICROVOLTS => format!("\"{label}\" ({size:.0} µV)"),
                _ => format!("\"{label}\""),
            })
        };
        let found: Vec<_> = leads.iter().filter_map(describe).collect();
        (!found.is_empty()).then(|| format!("There is {what} in {}. {fate}", listed(found)))
    };
    let hum = super::survey::MAINS.map(|hertz| {
        note(&format!("mains hum of {hertz} Hz"), &|lead| {
            lead.hum.iter().find(|hum| hum.hertz == hertz).map(|hum| hum.amplitude)
        })
    });
    let drift = note("baseline drift", &|lead| lead.drift.as_ref().map(|drift| drift.height));
    [drift].into_iter().chain(hum).flatten().collect()
}

fn listed(mut items: Vec<String>) -> String {
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}
