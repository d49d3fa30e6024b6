//! Which epochs of a review are still worth a look, and which can be confirmed without one.

use hypnolens_core::scoring::queue::{Signs, doubt};
use hypnolens_core::scoring::{Label, Prediction, Probabilities, Stage};
use hypnolens_core::time::Epoch;

use super::{Dispute, Mark, Scorers, State};

pub struct Queue<'a> {
    pub review: &'a State,
    pub scorers: &'a Scorers,
    pub prediction: Option<&'a Prediction>,
    /// Each channel pair's own epochs.
    pub pairs: &'a [Vec<Probabilities>],
    /// The name and the own epochs of each model, if several staged together.
    pub models: &'a [(String, Vec<Probabilities>)],
    /// For each epoch, as far as that is known.
    pub artefacts: &'a [bool],
}

impl Queue<'_> {
    /// Each model's own stage.
    pub fn opinions(&self, epoch: Epoch) -> impl Iterator<Item = (&str, Stage)> {
        let models = self.models.iter();
        models.filter_map(move |(name, rows)| {
            Some((name.as_str(), Stage::most_likely(rows.get(epoch.0)?)?))
        })
    }

    /// How doubtful an epoch is, and the chief reason.
    pub fn doubt(&self, epoch: Epoch) -> (f32, &'static str) {
        let rows = self.prediction.map_or(&[][..], |prediction| &prediction.probabilities);
        let stage = rows.get(epoch.0).and_then(Stage::most_likely);
        let stages = [epoch.0.wrapping_sub(1), epoch.0, epoch.0 + 1]
            .map(|own| proposed(self.review, rows, own));
        let is_imported = self.scorers.own.imported_in(epoch.0).is_some();
        let votes = self.pairs.iter().filter_map(|rows| Stage::most_likely(rows.get(epoch.0)?));
        let dissenting = votes.clone().filter(|&vote| Some(vote) != stage).count();
        let dispute = self.scorers.dispute(epoch);
        let signs = Signs {
            flagged: self.review.remarks.get(&epoch).is_some_and(|remark| remark.unsure),
            scorers_differ: matches!(dispute, Some(Dispute::AmongVoters | Dispute::Outdated)),
            model_differs: dispute == Some(Dispute::WithProposal) && !is_imported,
            import_differs: dispute == Some(Dispute::WithProposal) && is_imported,
            models_differ: self.opinions(epoch).any(|(_, own)| Some(own) != stage),
            artefact: self.artefacts.get(epoch.0) == Some(&true),
            dissent: dissenting as f32 / votes.count().max(1) as f32,
        };
        doubt(stages, rows.get(epoch.0), signs)
    }

    /// Epochs that are unreviewed or flagged unsure, the most doubtful first. An adjudicator has
    /// only the disputed ones to review.
    pub fn epochs(&self) -> Vec<Epoch> {
        let state = self.review;
        let is_open = |epoch: &Epoch| {
            let is_unreviewed = match self.scorers.is_adjudicating() {
                true => self.scorers.dispute(*epoch).is_some(),
                false => state.marks[epoch.0] == Mark::Untouched,
            };
            is_unreviewed || state.remarks.get(epoch).is_some_and(|remark| remark.unsure)
        };
        let mut queue: Vec<_> = (0..state.marks.len())
            .map(Epoch)
            .filter(is_open)
            .map(|epoch| (self.doubt(epoch).0, epoch))
            .collect();
        queue.sort_by(|a, b| b.0.total_cmp(&a.0));
        queue.into_iter().map(|(_, epoch)| epoch).collect()
    }
}

/// The imported stage, else the model's.
fn proposed(state: &State, rows: &[Probabilities], epoch: usize) -> Label {
    match state.imported.get(epoch) {
        Some(Some(imported)) => imported.label,
        _ => rows.get(epoch).and_then(Stage::most_likely),
    }
}

/// Unreviewed, unflagged epochs in whose stage the model has at least this confidence.
pub fn sure_epochs(
    state: &State,
    prediction: Option<&Prediction>,
    confidence: f32,
) -> Vec<(Epoch, Stage)> {
    let rows = prediction.map_or(&[][..], |prediction| &prediction.probabilities);
    let sure = |(index, row): (usize, &Probabilities)| {
        let stage =
            proposed(state, rows, index).filter(|stage| row[stage.index()] >= confidence)?;
        (state.marks[index] == Mark::Untouched && !state.remarks.contains_key(&Epoch(index)))
            .then_some((Epoch(index), stage))
    };
    rows.iter().enumerate().filter_map(sure).collect()
}
