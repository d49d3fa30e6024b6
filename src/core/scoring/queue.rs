//! The order in which a model's epochs are most worth a person's look.

use super::{Label, Probabilities, Stage};

pub const MODELS_DIFFER: &str = "models disagree";
pub const SECOND_OPINION: &str = "the model gives";

/// What else speaks against an epoch.
#[derive(Clone, Copy, Default)]
pub struct Signs {
    pub flagged: bool,
    pub scorers_differ: bool,
    /// The scorers agree on a stage that is not the model's.
    pub model_differs: bool,
    /// The same for an imported stage.
    pub import_differs: bool,
    /// Of several models that stage together.
    pub models_differ: bool,
    pub artefact: bool,
    /// The share of the channel pairs that give another stage.
    pub dissent: f32,
}

/// How doubtful the middle one of three `stages` is, and the chief reason. `row` is the model's view of that
/// epoch. Its own doubt and the small signs add up to less than a flag or any kind of disagreement.
pub fn doubt(stages: [Label; 3], row: Option<&Probabilities>, signs: Signs) -> (f32, &'static str) {
    let ([before, stage, after], likeliest) = (stages, row.and_then(Stage::most_likely));
    let share = row.filter(|_| likeliest.is_some()).zip(stage).map(|(row, own)| row[own.index()]);
    let is_odd = |from, to| {
        matches!(
            (from, to),
            (Some(Stage::W | Stage::N1 | Stage::Rem), Some(Stage::N3))
                | (Some(Stage::W | Stage::N3), Some(Stage::Rem))
        )
    };
    let parts = [
        (share.map_or(0.0, |share| 1.0 - share), "low confidence"),
        (6.0 * f32::from(signs.flagged), "flagged"),
        (3.0 * f32::from(signs.scorers_differ), "scorers disagree"),
        (3.0 * f32::from(signs.model_differs), "scorers disagree with the model"),
        (3.0 * f32::from(signs.import_differs), "other scorers disagree"),
        (2.0 * f32::from(share.is_some() && likeliest != stage), SECOND_OPINION),
        (1.5 * f32::from(signs.models_differ), MODELS_DIFFER),
        (0.3 * signs.dissent, "channel pairs disagree"),
        (0.15 * f32::from(signs.artefact), "artefact"),
        (0.2 * f32::from(is_odd(before, stage) || is_odd(stage, after)), "implausible transition"),
        (
            0.1 * f32::from([before, after].iter().any(|other| other.is_some() && *other != stage)),
            "change of stage",
        ),
    ];
    let chief = parts
        .iter()
        .filter(|part| part.0 > 0.0)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or("", |part| part.1);
    (parts.iter().map(|part| part.0).sum(), chief)
}
