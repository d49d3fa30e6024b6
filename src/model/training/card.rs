//! Writes the card of a trained model: where it came from, what it learnt from, and how well it
//! does.

use super::{ScoredNight, TrainingJob, ValidationCheck};
use crate::ModelCard;

/// The card of the model at `check`. What the recipe's card leaves empty is filled in from the run.
pub(super) fn for_trained_model(job: &TrainingJob, check: &ValidationCheck) -> ModelCard {
    let given = &job.recipe.card;
    ModelCard {
        name: given.name.clone(),
        origin: given_or(&given.origin, origin(job, check)),
        training_data: given_or(&given.training_data, training_data(job)),
        terms: given_or(&given.terms, inherited_terms(job)),
        accuracy: given_or(&given.accuracy, accuracy(job, check)),
        takes_eog: job.base_model.as_ref().is_some_and(|model| model.card.takes_eog),
        channels: job.channels().into(),
    }
}

fn given_or(given: &str, fallback: String) -> String {
    if given.is_empty() { fallback } else { given.to_owned() }
}

fn origin(job: &TrainingJob, check: &ValidationCheck) -> String {
    let start = match &job.base_model {
        Some(model) => format!("Fine-tuned from {}", model.card.name),
        None => "Trained from scratch".into(),
    };
    format!("{start} by hypnolens, {} steps", check.step)
}

fn training_data(job: &TrainingJob) -> String {
    let mut text = describe_nights(job.sets.iter().flatten());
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
fn inherited_terms(job: &TrainingJob) -> String {
    let mut terms = Vec::new();
    if let Some(model) = &job.base_model {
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

fn accuracy(job: &TrainingJob, check: &ValidationCheck) -> String {
    let Some(figures) = check.summary() else {
        return "Not measured: no night was held out.".into();
    };
    let nights = describe_nights(job.validation.iter());
    let caveat = if job.recipe.patience > 0 { " but used to choose when to stop" } else { "" };
    format!("{figures} on {nights}, held out from training{caveat}.")
}

/// Sums up some nights, as in "3 recordings (2 simulated) with 2400 scored epochs".
pub fn describe_nights<'a>(nights: impl Iterator<Item = &'a ScoredNight> + Clone) -> String {
    let count = nights.clone().count();
    let noun = if count == 1 { "recording" } else { "recordings" };
    let simulated = match nights.clone().filter(|night| night.simulated).count() {
        0 => String::new(),
        simulated => format!(" ({simulated} simulated)"),
    };
    let epochs: usize = nights.map(ScoredNight::scored_epochs).sum();
    format!("{count} {noun}{simulated} with {epochs} scored epochs")
}
