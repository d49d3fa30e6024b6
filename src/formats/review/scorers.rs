//! A night's scorings side by side: who votes, their consensus, and which epochs are disputed.

use std::path::{Path, PathBuf};

use hypnolens_core::scoring::{
    Consensus, Hypnogram, Prediction, Probabilities, Rule, Source, label_name,
};
use hypnolens_core::time::Epoch;

use super::added::Added;
use super::poll::{Poll, Voter};
use super::{Basis, Item, Mark, Review, State};

/// Stands in a decision's basis for a scorer who had not voted on the epoch.
const NO_VOTE: &str = "no vote";

pub struct Scorers {
    /// The user's labels over the model's, or an adjudicator's over the vote.
    pub own: Hypnogram,
    pub others: Vec<(PathBuf, Hypnogram)>,
    pub model_votes: bool,
    pub rule: Rule,
    /// There is one as soon as there is another scorer, unless the user scores blind.
    pub vote: Option<Vote>,
    /// The recording's.
    pub(super) folder: PathBuf,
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
    /// The user, as adjudicator, decided it on other votes, or confirmed a stage that is not the vote's.
    Outdated,
    /// The voters agree, but not with the model's or the imported stage, which the user has yet to review.
    WithProposal,
}

impl Scorers {
    /// An adjudication begins with the scorers that it had, as they were then. Any other review has
    /// only its further models until the files are read.
    pub fn new(review: &State, folder: &Path) -> Self {
        let (own, Poll { rule, voters }) = (review.hypnogram(), &review.poll);
        let row = |file: &str, voter: &Voter| {
            let path = if voter.is_model { file.into() } else { folder.join(file) };
            (path, voter.hypnogram(own.timing))
        };
        let (others, (rule, model_votes)) = if review.is_adjudication() {
            let rows = voters.iter().filter_map(|voter| Some(row(voter.file.as_ref()?, voter)));
            (rows.collect(), (*rule, voters.iter().any(|voter| voter.file.is_none())))
        } else {
            let rows = review.added.iter().filter_map(|(file, added)| match added {
                Added::Model(voter) => Some(row(file, voter)),
                Added::File(_) => None,
            });
            (rows.collect(), review.voting)
        };
        Self { others, own, model_votes, rule, vote: None, folder: folder.to_owned() }
    }

    pub fn is_adjudicating(&self) -> bool {
        self.own.adjudicator().is_some()
    }

    /// Works out the vote again, and stores it in an adjudication. `prediction` is the one on show.
    pub fn update(&mut self, review: &mut Review, prediction: Option<&Prediction>) {
        let state = review.state();
        let model = state.prediction.as_ref().filter(|_| self.model_votes);
        let model = model.map(|prediction| prediction.to_hypnogram(self.own.timing));
        if !self.is_adjudicating() {
            review.set_voting(self.rule, self.model_votes);
        } else if !state.signed_off && !state.is_blind {
            review.set_poll(self.poll(model.as_ref()));
        }
        let state = review.state();
        self.own = state.hypnogram_over(prediction);
        self.vote = (!self.others.is_empty() && !state.is_blind).then(|| self.count(state, model));
    }

    fn poll(&self, model: Option<&Hypnogram>) -> Poll {
        let voter = |(path, other): &(PathBuf, Hypnogram)| {
            Voter::of(other, Some(self.file_of(path, other.is_model())))
        };
        let others = self.others.iter().filter(|(_, other)| other.adjudicator().is_none());
        let voters = others.map(voter).chain(model.map(|model| Voter::of(model, None)));
        Poll { rule: self.rule, voters: voters.collect() }
    }

    fn count(&self, review: &State, model: Option<Hypnogram>) -> Vote {
        let others = self.others.iter().map(|(_, other)| other);
        let mut everyone =
            Vec::from_iter([&self.own].into_iter().chain(others).cloned().chain(model));
        let consensus = Consensus::of(&everyone);
        let (hypnogram, shares, ties) =
            (consensus.ruled(self.rule, None), consensus.shares(), consensus.ties());
        // An adjudicator has every disagreement to decide, whatever another has made of it.
        let judges = if self.is_adjudicating() { &everyone[..1] } else { &everyone };
        let judges = judges.iter().filter(|scorer| scorer.adjudicator().is_some());
        let decisions = Vec::from_iter(judges.map(Hypnogram::decisions));
        let ballots = self.ballots();
        let dispute = |epoch: usize| {
            let mut decided = decisions.iter().filter_map(|decisions| decisions[epoch]);
            match decided.next() {
                Some(label) if self.is_adjudicating() => {
                    let is_confirmed =
                        matches!(self.own.sources[epoch], Source::Confirmed | Source::Bulk);
                    let then = review.bases.get(&Epoch(epoch));
                    (is_confirmed && label != consensus.winner(epoch)
                        || then.is_some_and(|then| self.has_changed(then, &ballots, epoch)))
                    .then_some(Dispute::Outdated)
                }
                Some(label) => decided.any(|other| other != label).then_some(Dispute::AmongVoters),
                None if consensus.is_disputed(epoch) => Some(Dispute::AmongVoters),
                None => (matches!(self.own.sources[epoch], Source::Model | Source::Imported)
                    && hypnogram.labels[epoch]
                        .is_some_and(|stage| Some(stage) != self.own.labels[epoch]))
                .then_some(Dispute::WithProposal),
            }
        };
        let disputes = (0..self.own.labels.len()).map(dispute).collect();
        everyone.retain(|scorer| scorer.adjudicator().is_none() && scorer.has_epochs());
        for voter in &mut everyone {
            voter.labels = voter.ballots().into_iter().map(Option::flatten).collect();
        }
        Vote { hypnogram, shares, disputes, ties, voters: everyone }
    }

    /// Each other scorer's vote on each epoch, as a basis spells it.
    fn ballots(&self) -> Vec<Vec<&'static str>> {
        let spelt = |(_, other): &(PathBuf, Hypnogram)| {
            other.ballots().into_iter().map(|ballot| ballot.map_or(NO_VOTE, label_name)).collect()
        };
        self.others.iter().map(spelt).collect()
    }

    fn has_changed(&self, then: &Basis, ballots: &[Vec<&str>], epoch: usize) -> bool {
        then.iter().any(|(name, then)| {
            let mut rows = self.others.iter().zip(ballots);
            rows.rfind(|((_, other), _)| other.name == *name).is_some_and(
                |((_, other), ballots)| {
                    // Reviews of format 2 have the model's stage for a scorer who had not voted.
                    then != ballots[epoch]
                        && (then == NO_VOTE || then != label_name(other.labels[epoch]))
                },
            )
        })
    }

    /// The votes that an adjudicator's decisions on these epochs rest on, to be stored with them.
    pub fn bases(&self, epochs: impl Iterator<Item = Epoch>) -> Vec<Item> {
        if !self.is_adjudicating() {
            return Vec::new();
        }
        let ballots = self.ballots();
        let basis = |epoch: Epoch| {
            let rows = self.others.iter().zip(&ballots);
            let votes =
                rows.map(|((_, other), ballots)| (other.name.clone(), ballots[epoch.0].into()));
            Item::Basis(epoch, Some(votes.collect()))
        };
        epochs.map(basis).collect()
    }

    /// The mark that confirming leaves in place of `mark`. It never changes a stage that a person gave.
    pub fn confirmed(&self, epoch: Epoch, mark: Mark) -> Mark {
        match (mark, self.own.labels[epoch.0]) {
            (_, Some(stage)) if self.dispute(epoch) == Some(Dispute::Outdated) => Mark::Set(stage),
            (Mark::Untouched | Mark::BulkConfirmed(_), Some(stage)) => Mark::Confirmed(stage),
            (Mark::Untouched, None) if self.own.sources[epoch.0] == Source::Imported => {
                Mark::Unscored
            }
            _ => mark,
        }
    }

    pub fn dispute(&self, epoch: Epoch) -> Option<Dispute> {
        *self.vote.as_ref()?.disputes.get(epoch.0)?
    }

    pub fn disputed(&self) -> impl Iterator<Item = Epoch> {
        (0..self.own.labels.len()).map(Epoch).filter(|&epoch| self.dispute(epoch).is_some())
    }

    /// The consensus, unless it is the open adjudication over again.
    pub fn distinct_consensus(&self) -> Option<&Hypnogram> {
        let consensus = &self.vote.as_ref()?.hypnogram;
        (!self.is_adjudicating() || consensus.labels != self.own.labels).then_some(consensus)
    }

    /// The rows under the user's own: other scorers who have stages, then the consensus.
    pub fn further_rows(&self) -> impl Iterator<Item = &Hypnogram> {
        let others = self.others.iter().map(|(_, other)| other);
        let others = others.filter(|other| self.vote.is_some() && other.has_epochs());
        let has_any = others.clone().next().is_some();
        others.chain(self.distinct_consensus().filter(|_| has_any))
    }
}
