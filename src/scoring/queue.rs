//! The order in which a model's epochs are most worth a person's look.

use super::{Probabilities, Stage};
use crate::time::Epoch;

pub const MODELS_DIFFER: &str = "models disagree";

/// What else speaks against an epoch.
#[derive(Clone, Copy, Default)]
pub struct Signs {
    pub flagged: bool,
    pub scorers_differ: bool,
    /// The scorers agree on a stage that is not the model's.
    pub model_differs: bool,
    /// Of several models that stage together.
    pub models_differ: bool,
    pub artefact: bool,
    /// The share of the channel pairs that give another stage.
    pub dissent: f32,
}

/// How doubtful an epoch is, and the chief reason. The model's own doubt runs from 0 to 0.8, and the
/// small signs add less than that, so a flag and each kind of disagreement come before them all.
pub fn doubt(rows: &[Probabilities], epoch: Epoch, signs: Signs) -> (f32, &'static str) {
    let stage_at = |index: usize| rows.get(index).and_then(Stage::most_likely);
    let [before, stage, after] = [epoch.0.wrapping_sub(1), epoch.0, epoch.0 + 1].map(stage_at);
    let is_odd = |from, to| {
        matches!(
            (from, to),
            (Some(Stage::W | Stage::N1 | Stage::Rem), Some(Stage::N3))
                | (Some(Stage::W | Stage::N3), Some(Stage::Rem))
        )
    };
    let parts = [
        (stage.map_or(0.0, |stage| 1.0 - rows[epoch.0][stage.index()]), "low confidence"),
        (6.0 * f32::from(signs.flagged), "flagged"),
        (3.0 * f32::from(signs.scorers_differ), "scorers disagree"),
        (3.0 * f32::from(signs.model_differs), "scorers disagree with the model"),
        (1.5 * f32::from(signs.models_differ), MODELS_DIFFER),
        (0.3 * signs.dissent, "channel pairs disagree"),
        (0.15 * f32::from(signs.artefact), "artefact"),
        (0.2 * f32::from(is_odd(before, stage) || is_odd(stage, after)), "implausible transition"),
        (
            0.1 * f32::from([before, after].iter().any(|other| other.is_some() && *other != stage)),
            "change of stage",
        ),
    ];
    let chief = parts.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or("", |part| part.1);
    (parts.iter().map(|part| part.0).sum(), chief)
}
