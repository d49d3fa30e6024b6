//! Which epochs of a review are still worth a look, and which can be confirmed without one.

use hypnolens_core::scoring::queue::{DoubtSigns, doubt_score};
use hypnolens_core::scoring::{Label, Prediction, Probabilities, Stage};
use hypnolens_core::time::Epoch;

use super::{Dispute, EpochMark, ReviewState, Scorers};

/// The evidence by which epochs are ranked for review, the most doubtful first.
pub struct ReviewQueue<'a> {
    pub review: &'a ReviewState,
    pub scorers: &'a Scorers,
    /// The model's output that is on screen.
    pub prediction: Option<&'a Prediction>,
    /// Each epoch's probabilities according to each pair of channels alone.
    pub rows_by_pair: &'a [Vec<Probabilities>],
    /// Each model's name and probabilities, if several staged together.
    pub rows_by_model: &'a [(String, Vec<Probabilities>)],
    /// Whether each epoch has an artefact, as far as that is known.
    pub artefacts: &'a [bool],
}

impl ReviewQueue<'_> {
    /// Each model's name and the stage that it alone gives an epoch.
    pub fn stages_by_model(&self, epoch: Epoch) -> impl Iterator<Item = (&str, Stage)> {
        let models = self.rows_by_model.iter();
        models.filter_map(move |(name, rows)| {
            Some((name.as_str(), Stage::most_likely(rows.get(epoch.0)?)?))
        })
    }

    /// Rates how doubtful an epoch is, and names the main reason.
    pub fn doubt_and_reason(&self, epoch: Epoch) -> (f32, &'static str) {
        let rows = self.prediction.map_or(&[][..], |prediction| &prediction.probabilities);
        let model_stage = rows.get(epoch.0).and_then(Stage::most_likely);
        // Before the first epoch the index wraps round, and so finds no stage.
        let stages_around = [epoch.0.wrapping_sub(1), epoch.0, epoch.0 + 1]
            .map(|index| proposed_stage(self.review, rows, index));
        let is_imported = self.scorers.user_scoring.imported_in(epoch.0).is_some();
        let dispute = self.scorers.dispute(epoch);
        let signs = DoubtSigns {
            flagged: self.is_flagged_unsure(epoch),
            scorers_differ: matches!(dispute, Some(Dispute::AmongVoters | Dispute::Outdated)),
            model_differs: dispute == Some(Dispute::WithProposal) && !is_imported,
            import_differs: dispute == Some(Dispute::WithProposal) && is_imported,
            models_differ: self.stages_by_model(epoch).any(|(_, stage)| Some(stage) != model_stage),
            artefact: self.artefacts.get(epoch.0) == Some(&true),
            dissenting_share: self.dissenting_share(epoch, model_stage),
        };
        doubt_score(stages_around, rows.get(epoch.0), signs)
    }

    /// Lists the epochs that are unreviewed or flagged as unsure, the most doubtful first. For an
    /// adjudicator, only disputed epochs count as unreviewed.
    pub fn epochs_to_review(&self) -> Vec<Epoch> {
        let mut queue: Vec<(f32, Epoch)> = Vec::new();
        for epoch in (0..self.review.marks.len()).map(Epoch) {
            if self.needs_review(epoch) {
                let (doubt, _reason) = self.doubt_and_reason(epoch);
                queue.push((doubt, epoch));
            }
        }
        queue.sort_by(|(left_doubt, _), (right_doubt, _)| right_doubt.total_cmp(left_doubt));
        queue.into_iter().map(|(_, epoch)| epoch).collect()
    }

    fn needs_review(&self, epoch: Epoch) -> bool {
        let is_unreviewed = if self.scorers.is_adjudicating() {
            self.scorers.dispute(epoch).is_some()
        } else {
            self.review.marks[epoch.0] == EpochMark::Untouched
        };
        is_unreviewed || self.is_flagged_unsure(epoch)
    }

    fn is_flagged_unsure(&self, epoch: Epoch) -> bool {
        self.review.remarks.get(&epoch).is_some_and(|remark| remark.unsure)
    }

    /// The share of the channel pairs that give an epoch another stage than `model_stage`.
    fn dissenting_share(&self, epoch: Epoch, model_stage: Label) -> f32 {
        let votes =
            self.rows_by_pair.iter().filter_map(|rows| Stage::most_likely(rows.get(epoch.0)?));
        let dissenting = votes.clone().filter(|&vote| Some(vote) != model_stage).count();
        dissenting as f32 / votes.count().max(1) as f32
    }
}

/// The stage that is proposed for an epoch: the imported one, or else the model's.
fn proposed_stage(state: &ReviewState, rows: &[Probabilities], epoch: usize) -> Label {
    match state.imported.get(epoch) {
        Some(Some(imported)) => imported.label,
        _ => rows.get(epoch).and_then(Stage::most_likely),
    }
}

/// Lists the unreviewed epochs with no remark whose proposed stage the model gives at least
/// `min_confidence`.
pub fn confident_epochs(
    state: &ReviewState,
    prediction: Option<&Prediction>,
    min_confidence: f32,
) -> Vec<(Epoch, Stage)> {
    let rows = prediction.map_or(&[][..], |prediction| &prediction.probabilities);
    let mut epochs = Vec::new();
    for (index, row) in rows.iter().enumerate() {
        if let Some(stage) = proposed_stage(state, rows, index)
            && row[stage.index()] >= min_confidence
            && state.marks[index] == EpochMark::Untouched
            && !state.remarks.contains_key(&Epoch(index))
        {
            epochs.push((Epoch(index), stage));
        }
    }
    epochs
}
