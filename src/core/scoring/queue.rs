//! Scores how much an epoch needs a person's review, which orders the review queue.

use super::{Label, Probabilities, Stage};

/// The reason given where several models that stage together disagree.
pub const MODELS_DIFFER: &str = "models disagree";
/// The reason given where the model prefers another stage. The stage's name is to follow it.
pub const SECOND_OPINION: &str = "the model gives";

/// What speaks against an epoch's stage, besides the model's own confidence.
#[derive(Clone, Copy, Default)]
pub struct DoubtSigns {
    /// The scorer has flagged the epoch.
    pub flagged: bool,
    pub scorers_differ: bool,
    /// The scorers agree on a stage that is not the model's.
    pub model_differs: bool,
    /// The scorers agree on a stage that is not the imported one.
    pub import_differs: bool,
    /// Several models that stage together disagree.
    pub models_differ: bool,
    pub artefact: bool,
    /// The share of the channel pairs that give another stage.
    pub dissenting_share: f32,
}

/// Scores the doubt about an epoch, and names the weightiest reason for it.
///
/// `stages` are those of the epoch before, the epoch itself and the epoch after. The weights are
/// such that low confidence and the minor signs add up to less than a flag or a disagreement.
pub fn doubt_score(
    stages: [Label; 3],
    probabilities: Option<&Probabilities>,
    signs: DoubtSigns,
) -> (f32, &'static str) {
    let [before, stage, after] = stages;
    let model_stage = probabilities.and_then(Stage::most_likely);
    let confidence = match (probabilities, stage) {
        (Some(probabilities), Some(stage)) if model_stage.is_some() => {
            Some(probabilities[stage.index()])
        }
        _ => None,
    };
    let model_prefers_another = confidence.is_some() && model_stage != stage;
    let has_implausible_transition = is_implausible(before, stage) || is_implausible(stage, after);
    let is_at_change =
        [before, after].iter().any(|&neighbour| neighbour.is_some() && neighbour != stage);
    let weighted_reasons = [
        (confidence.map_or(0.0, |confidence| 1.0 - confidence), "low confidence"),
        (6.0 * f32::from(signs.flagged), "flagged"),
        (3.0 * f32::from(signs.scorers_differ), "scorers disagree"),
        (3.0 * f32::from(signs.model_differs), "scorers disagree with the model"),
        (3.0 * f32::from(signs.import_differs), "other scorers disagree"),
        (2.0 * f32::from(model_prefers_another), SECOND_OPINION),
        (1.5 * f32::from(signs.models_differ), MODELS_DIFFER),
        (0.3 * signs.dissenting_share, "channel pairs disagree"),
        (0.15 * f32::from(signs.artefact), "artefact"),
        (0.2 * f32::from(has_implausible_transition), "implausible transition"),
        (0.1 * f32::from(is_at_change), "change of stage"),
    ];
    let score = weighted_reasons.iter().map(|(weight, _)| weight).sum();
    let main_reason = weighted_reasons
        .into_iter()
        .filter(|&(weight, _)| weight > 0.0)
        .max_by(|(a, _), (b, _)| a.total_cmp(b))
        .map_or("", |(_, reason)| reason);
    (score, main_reason)
}

/// Whether sleep seldom goes straight from one of these stages to the other.
fn is_implausible(from: Label, to: Label) -> bool {
    matches!(
        (from, to),
        (Some(Stage::W | Stage::N1 | Stage::Rem), Some(Stage::N3))
            | (Some(Stage::W | Stage::N3), Some(Stage::Rem))
    )
}
