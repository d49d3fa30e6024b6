//! Writes the card of a trained model: where it came from, what it learnt from, and how well it does.

use super::{Check, Job, ScoredNight};
use crate::Card;

/// The card of the model at `check`. What the recipe's card leaves empty is filled in from the run.
pub(super) fn for_trained_model(job: &Job, check: &Check) -> Card {
    let given = &job.recipe.card;
    Card {
        name: given.name.clone(),
        origin: given_or(&given.origin, origin(job, check)),
        training_data: given_or(&given.training_data, training_data(job)),
        terms: given_or(&given.terms, inherited_terms(job)),
        accuracy: given_or(&given.accuracy, accuracy(job, check)),
        takes_eog: job.from.as_ref().is_some_and(|model| model.card.takes_eog),
        channels: job.channels().into(),
    }
}

fn given_or(given: &str, fallback: String) -> String {
    if given.is_empty() { fallback } else { given.to_owned() }
}

fn origin(job: &Job, check: &Check) -> String {
    let start = match &job.from {
        Some(model) => format!("Fine-tuned from {}", model.card.name),
        None => "Trained from scratch".into(),
    };
    format!("{start} by hypnolens, {} steps", check.step)
}

fn training_data(job: &Job) -> String {
    let mut text = describe(job.sets.iter().flatten());
    if job.recipe.simulated_share > 0.0 {
        let percent = 100.0 * job.recipe.simulated_share;
        text += &format!("; {percent:.0} % of the windows were simulated");
    }
    if let Some(teacher) = &job.teacher {
        text += &format!("; every window was also model-labelled, by {}", teacher.card.name);
    }
    text + "."
}

/// The terms of use of the base model and of the teacher, which both pass to the new model.
fn inherited_terms(job: &Job) -> String {
    let mut terms = Vec::new();
    if let Some(model) = &job.from {
        terms.push(model.card.terms.clone());
    }
    if let Some(teacher) = &job.teacher {
        let name = &teacher.card.name;
        terms.push(match teacher.card.terms.as_str() {
            "" => format!("Those of its teacher, {name}, are not stated."),
            stated => format!("Those of its teacher, {name}: {stated}"),
        });
    }
    terms.join(" ").trim().into()
}

fn accuracy(job: &Job, check: &Check) -> String {
    let Some(figures) = check.figures() else {
        return "Not measured: no night was held out.".into();
    };
    let nights = describe(job.validation.iter());
    let caveat = if job.recipe.patience > 0 { " but used to choose when to stop" } else { "" };
    format!("{figures} on {nights}, held out from training{caveat}.")
}

/// Sums up some nights, as in "3 recordings (2 simulated) with 2400 scored epochs".
// RENAME: describe_nights
pub fn describe<'a>(nights: impl Iterator<Item = &'a ScoredNight> + Clone) -> String {
    let count = nights.clone().count();
    let noun = if count == 1 { "recording" } else { "recordings" };
    let simulated = match nights.clone().filter(|night| night.simulated).count() {
        0 => String::new(),
        simulated => format!(" ({simulated} simulated)"),
    };
    let epochs: usize = nights.map(ScoredNight::scored_epochs).sum();
    format!("{count} {noun}{simulated} with {epochs} scored epochs")
}
