//! The scorings on show: the user's own, other scorers', and their consensus.

use std::path::{Path, PathBuf};

use crate::files;
use crate::review::{Basis, State};
use crate::scoring::{Consensus, Hypnogram, Prediction, Probabilities, Rule, Source, label_name};
use crate::time::Epoch;

/// Ends the name under which an adjudicator's decisions are a review of their own.
pub const ADJUDICATION: &str = " - adjudication";

pub struct Scorers {
    /// The user's labels over the model's.
    pub own: Hypnogram,
    pub others: Vec<(PathBuf, Hypnogram)>,
    pub model_votes: bool,
    pub rule: Rule,
    /// There is one as soon as there is another scorer, unless the user scores blind.
    pub vote: Option<Vote>,
}

pub struct Vote {
    pub hypnogram: Hypnogram,
    pub shares: Vec<Probabilities>,
    pub disputes: Vec<Option<Dispute>>,
    pub ties: usize,
    /// Unscored wherever they cast no vote.
    pub voters: Vec<Hypnogram>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dispute {
    AmongVoters,
    /// A scorer has changed an epoch after the user, as adjudicator, decided it.
    ChangedSince,
    /// The voters agree, but not with the model's stage, which the user has yet to review.
    WithModel,
}

impl Scorers {
    pub fn new(review: &State) -> Self {
        Self {
            own: review.hypnogram(),
            others: Vec::new(),
            model_votes: false,
            rule: Rule::default(),
            vote: None,
        }
    }

    /// A file that is on show already is read anew, so that nobody votes twice.
    pub fn add(&mut self, path: &Path, hypnogram: Hypnogram) {
        match self
            .others
            .iter_mut()
            .find(|(other, _)| other == path || files::is_same_file(other, path))
        {
            Some((_, known)) => *known = hypnogram,
            None => self.others.push((path.to_owned(), hypnogram)),
        }
        // The order can decide a tie, so it must not depend on which file was read sooner.
        self.others.sort_by(|(a, _), (b, _)| a.cmp(b));
    }

    pub fn is_adjudicating(&self) -> bool {
        self.own.name.ends_with(ADJUDICATION)
    }

    /// What a decision on this epoch would rest on.
    pub fn basis(&self, epoch: Epoch) -> Basis {
        self.others
            .iter()
            .map(|(_, other)| (other.name.clone(), label_name(other.labels[epoch.0]).to_owned()))
            .collect()
    }

    pub fn update(&mut self, review: &State, prediction: Option<&Prediction>) {
        self.own = review.hypnogram_over(prediction);
        self.vote = (!self.others.is_empty() && !review.is_blind).then(|| {
            let everyone =
                [&self.own].into_iter().chain(self.others.iter().map(|(_, other)| other)).cloned();
            let (adjudicators, mut voters): (Vec<_>, Vec<_>) =
                everyone.partition(|scorer| scorer.name.ends_with(ADJUDICATION));
            voters.extend(
                prediction
                    .filter(|_| self.model_votes)
                    .map(|prediction| prediction.to_hypnogram(self.own.timing)),
            );
            if voters.is_empty() {
                voters.push(Hypnogram::new(
                    String::new(),
                    self.own.timing,
                    vec![None; self.own.labels.len()],
                ));
            }
            let consensus = Consensus::of(&voters);
            let hypnogram = consensus.ruled(self.rule, adjudicators.first());
            let decisions = adjudicators.first().map(Hypnogram::decisions).unwrap_or_default();
            let dispute = |epoch: usize| {
                let has_changed = |then: &Basis| {
                    self.basis(Epoch(epoch))
                        .iter()
                        .any(|(name, now)| then.get(name).is_some_and(|then| then != now))
                };
                let differs = hypnogram.labels[epoch].is_some()
                    && hypnogram.labels[epoch] != self.own.labels[epoch];
                if decisions.get(epoch).is_some_and(Option::is_some) {
                    review
                        .bases
                        .get(&Epoch(epoch))
                        .is_some_and(has_changed)
                        .then_some(Dispute::ChangedSince)
                } else if consensus.is_disputed(epoch) {
                    Some(Dispute::AmongVoters)
                } else {
                    (differs && self.own.sources[epoch] == Source::Model)
                        .then_some(Dispute::WithModel)
                }
            };
            let disputes = (0..self.own.labels.len()).map(dispute).collect();
            voters.iter_mut().for_each(|voter| {
                voter.labels = voter.ballots().into_iter().map(Option::flatten).collect()
            });
            Vote { disputes, hypnogram, shares: consensus.shares(), ties: consensus.ties(), voters }
        });
    }

    /// The rows under the user's own: other scorers, then the consensus.
    pub fn further_rows(&self) -> impl Iterator<Item = &Hypnogram> {
        self.vote
            .iter()
            .flat_map(|vote| self.others.iter().map(|(_, other)| other).chain([&vote.hypnogram]))
    }
}
