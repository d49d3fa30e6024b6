//! A night's scorings side by side: who votes, their consensus, and which epochs are disputed.

use std::path::{Path, PathBuf};

use hypnolens_core::scoring::{
    Consensus, ConsensusRule, Hypnogram, Label, LabelSource, Prediction, Probabilities, label_name,
};
use hypnolens_core::time::Epoch;

use super::added_scorers::AddedScorer;
use super::entry::DecisionBasis;
use super::state::VotingSettings;
use super::stored_vote::{StoredVote, StoredVoter};
use super::{EpochMark, Review, ReviewItem, ReviewState};

/// What a decision's basis holds for a scorer who had not voted on the epoch.
const NO_VOTE: &str = "no vote";

/// The user's scoring of a night, the other scorings that are shown with it, and their vote.
pub struct Scorers {
    /// The user's labels over the model's, or an adjudicator's over the vote.
    pub user_scoring: Hypnogram,
    /// The scorings of other people and of further models, each with its path.
    pub others: Vec<(PathBuf, Hypnogram)>,
    /// Whether the model that staged the review has a vote.
    pub model_votes: bool,
    pub rule: ConsensusRule,
    /// There is a vote as soon as there is another scorer, unless the user scores blind.
    pub vote: Option<VoteResult>,
    pub(super) recording_folder: PathBuf,
}

/// The outcome of the scorers' vote on every epoch.
pub struct VoteResult {
    /// The consensus under the chosen rule.
    pub hypnogram: Hypnogram,
    /// Each stage's share of the votes, for each epoch.
    pub shares: Vec<Probabilities>,
    /// Why each epoch is disputed, if it is.
    pub disputes: Vec<Option<Dispute>>,
    /// The number of epochs in which the vote is tied.
    pub ties: usize,
    /// The voters' scorings, with no stage wherever they cast no vote.
    pub voters: Vec<Hypnogram>,
}

/// Why an epoch needs another look.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dispute {
    /// The voters disagree, or two adjudicators do.
    AmongVoters,
    /// The user, as adjudicator, decided it on other votes, or confirmed a stage that is not the vote's.
    Outdated,
    /// The voters agree, but not with the model's or the imported stage, which the user has yet to review.
    WithProposal,
}

impl Scorers {
    /// Restores the scorers that a review stores. An adjudication begins with all its voters, as
    /// they were then. Any other review has only its further models until the files are read.
    pub fn new(review: &ReviewState, recording_folder: &Path) -> Self {
        let user_scoring = review.hypnogram();
        let restore = |file: &str, voter: &StoredVoter| {
            let path = if voter.is_model { file.into() } else { recording_folder.join(file) };
            (path, voter.hypnogram(user_scoring.timing))
        };
        let mut others = Vec::new();
        let mut voting = review.voting;
        if review.is_adjudication() {
            voting = VotingSettings { rule: review.stored_vote.rule, model_votes: false };
            for voter in &review.stored_vote.voters {
                match &voter.file {
                    Some(file) => others.push(restore(file, voter)),
                    None => voting.model_votes = true,
                }
            }
        } else {
            for (file, added) in &review.added_scorers {
                if let AddedScorer::Model(voter) = added {
                    others.push(restore(file, voter));
                }
            }
        }
        Self {
            user_scoring,
            others,
            model_votes: voting.model_votes,
            rule: voting.rule,
            vote: None,
            recording_folder: recording_folder.to_owned(),
        }
    }

    /// Whether the user is deciding between the other scorers, and so has no vote.
    pub fn is_adjudicating(&self) -> bool {
        self.user_scoring.adjudicator().is_some()
    }

    /// Counts the vote again after a change, and stores it if the review is an adjudication.
    /// `prediction` is the model's output that is on screen.
    pub fn update(&mut self, review: &mut Review, prediction: Option<&Prediction>) {
        let state = review.state();
        let voting_model = match &state.prediction {
            Some(stored) if self.model_votes => Some(stored.to_hypnogram(self.user_scoring.timing)),
            _ => None,
        };
        if !self.is_adjudicating() {
            review.set_voting(VotingSettings { rule: self.rule, model_votes: self.model_votes });
        } else if !state.signed_off && !state.is_blind {
            review.set_stored_vote(self.vote_to_store(voting_model.as_ref()));
        }
        let state = review.state();
        self.user_scoring = state.hypnogram_over(prediction);
        let has_vote = !self.others.is_empty() && !state.is_blind;
        self.vote = has_vote.then(|| self.count_votes(state, voting_model));
    }

    fn other_scorings(&self) -> impl Iterator<Item = &Hypnogram> + Clone {
        self.others.iter().map(|(_, scoring)| scoring)
    }

    fn vote_to_store(&self, voting_model: Option<&Hypnogram>) -> StoredVote {
        let mut voters = Vec::new();
        for (path, scoring) in &self.others {
            if scoring.adjudicator().is_none() {
                let file = self.stored_path(path, scoring.is_model());
                voters.push(StoredVoter::from_scoring(scoring, Some(file)));
            }
        }
        voters.extend(voting_model.map(|model| StoredVoter::from_scoring(model, None)));
        StoredVote { rule: self.rule, voters }
    }

    fn count_votes(&self, review: &ReviewState, voting_model: Option<Hypnogram>) -> VoteResult {
        let mut scorings = vec![self.user_scoring.clone()];
        scorings.extend(self.other_scorings().cloned());
        scorings.extend(voting_model);
        let consensus = Consensus::new(&scorings);
        let hypnogram = consensus.hypnogram_by_rule(self.rule, None);
        let shares = consensus.vote_shares();
        let ties = consensus.tie_count();
        let disputes = if self.is_adjudicating() {
            self.disputes_for_adjudicator(review, &consensus, &hypnogram)
        } else {
            self.disputes_for_scorer(&scorings, &consensus, &hypnogram)
        };

        let mut voters = scorings;
        voters.retain(|scoring| scoring.adjudicator().is_none() && scoring.has_epochs());
        for voter in &mut voters {
            voter.labels = voter.ballots().into_iter().map(Option::flatten).collect();
        }
        VoteResult { hypnogram, shares, disputes, ties, voters }
    }

    /// An adjudicator has every disagreement to decide, whatever another adjudicator made of it.
    /// A decision is disputed again if the votes that it rests on have changed.
    fn disputes_for_adjudicator(
        &self,
        review: &ReviewState,
        consensus: &Consensus,
        outcome: &Hypnogram,
    ) -> Vec<Option<Dispute>> {
        let ballots = self.ballot_names();
        let mut disputes = Vec::new();
        for (epoch, decision) in self.user_scoring.decisions().into_iter().enumerate() {
            let Some(label) = decision else {
                disputes.push(self.dispute_if_undecided(epoch, consensus, outcome));
                continue;
            };
            let is_confirmed = matches!(
                self.user_scoring.sources[epoch],
                LabelSource::Confirmed | LabelSource::Bulk
            );
            let basis = review.decision_bases.get(&Epoch(epoch));
            let is_outdated = (is_confirmed && label != consensus.winner(epoch))
                || basis.is_some_and(|basis| self.votes_differ_from(basis, &ballots, epoch));
            disputes.push(is_outdated.then_some(Dispute::Outdated));
        }
        disputes
    }

    /// For an ordinary scorer, an adjudicator's decision settles an epoch unless another contradicts it.
    fn disputes_for_scorer(
        &self,
        scorings: &[Hypnogram],
        consensus: &Consensus,
        outcome: &Hypnogram,
    ) -> Vec<Option<Dispute>> {
        let adjudications = scorings.iter().filter(|scoring| scoring.adjudicator().is_some());
        let decisions_by_adjudicator: Vec<Vec<Option<Label>>> =
            adjudications.map(Hypnogram::decisions).collect();
        let mut disputes = Vec::new();
        for epoch in 0..self.user_scoring.labels.len() {
            let mut decisions =
                decisions_by_adjudicator.iter().filter_map(|decisions| decisions[epoch]);
            disputes.push(match decisions.next() {
                Some(first) => {
                    decisions.any(|other| other != first).then_some(Dispute::AmongVoters)
                }
                None => self.dispute_if_undecided(epoch, consensus, outcome),
            });
        }
        disputes
    }

    /// The dispute in an epoch that no adjudicator has decided. `outcome` is the vote's hypnogram.
    fn dispute_if_undecided(
        &self,
        epoch: usize,
        consensus: &Consensus,
        outcome: &Hypnogram,
    ) -> Option<Dispute> {
        if consensus.is_disputed(epoch) {
            return Some(Dispute::AmongVoters);
        }
        let is_unreviewed =
            matches!(self.user_scoring.sources[epoch], LabelSource::Model | LabelSource::Imported);
        let contradicts_proposal = is_unreviewed
            && outcome.labels[epoch]
                .is_some_and(|stage| Some(stage) != self.user_scoring.labels[epoch]);
        contradicts_proposal.then_some(Dispute::WithProposal)
    }

    /// Each other scorer's vote on each epoch, in the words that a decision's basis stores.
    fn ballot_names(&self) -> Vec<Vec<&'static str>> {
        let name = |ballot: Option<Label>| ballot.map_or(NO_VOTE, label_name);
        self.other_scorings()
            .map(|scoring| scoring.ballots().into_iter().map(name).collect())
            .collect()
    }

    /// Whether a scorer who is still shown now votes otherwise than `basis` records.
    fn votes_differ_from(
        &self,
        basis: &DecisionBasis,
        ballots: &[Vec<&str>],
        epoch: usize,
    ) -> bool {
        basis.iter().any(|(name, old_vote)| {
            let Some(index) = self.others.iter().rposition(|(_, scoring)| scoring.name == *name)
            else {
                return false;
            };
            let (_, scoring) = &self.others[index];
            // Reviews of format 2 store the model's stage for a scorer who had not voted.
            old_vote != ballots[index][epoch]
                && (old_vote == NO_VOTE || old_vote != label_name(scoring.labels[epoch]))
        })
    }

    /// The votes that an adjudicator's decisions on these epochs rest on, to be stored with them.
    pub fn decision_bases(&self, epochs: impl Iterator<Item = Epoch>) -> Vec<ReviewItem> {
        if !self.is_adjudicating() {
            return Vec::new();
        }
        let ballots_by_scorer = self.ballot_names();
        let mut items = Vec::new();
        for epoch in epochs {
            let basis = self
                .other_scorings()
                .zip(&ballots_by_scorer)
                .map(|(scoring, ballots)| (scoring.name.clone(), ballots[epoch.0].into()))
                .collect();
            items.push(ReviewItem::Basis(epoch, Some(basis)));
        }
        items
    }

    /// The mark that replaces `mark` when the user confirms an epoch. Confirming never changes a
    /// stage that a person gave.
    pub fn mark_after_confirming(&self, epoch: Epoch, mark: EpochMark) -> EpochMark {
        match (mark, self.user_scoring.labels[epoch.0]) {
            (_, Some(stage)) if self.dispute(epoch) == Some(Dispute::Outdated) => {
                EpochMark::Set(stage)
            }
            (EpochMark::Untouched | EpochMark::BulkConfirmed(_), Some(stage)) => {
                EpochMark::Confirmed(stage)
            }
            (EpochMark::Untouched, None)
                if self.user_scoring.sources[epoch.0] == LabelSource::Imported =>
            {
                EpochMark::Unscored
            }
            _ => mark,
        }
    }

    /// Why an epoch is disputed, if it is.
    pub fn dispute(&self, epoch: Epoch) -> Option<Dispute> {
        *self.vote.as_ref()?.disputes.get(epoch.0)?
    }

    /// The disputed epochs, in order.
    pub fn disputed_epochs(&self) -> impl Iterator<Item = Epoch> {
        (0..self.user_scoring.labels.len())
            .map(Epoch)
            .filter(|&epoch| self.dispute(epoch).is_some())
    }

    /// The consensus, unless it would only repeat the adjudication that is open.
    pub fn distinct_consensus(&self) -> Option<&Hypnogram> {
        let consensus = &self.vote.as_ref()?.hypnogram;
        (!self.is_adjudicating() || consensus.labels != self.user_scoring.labels)
            .then_some(consensus)
    }

    /// The hypnograms to show under the user's: the other scorers who have stages, then the consensus.
    pub fn comparison_hypnograms(&self) -> impl Iterator<Item = &Hypnogram> {
        let shown =
            self.other_scorings().filter(|scoring| self.vote.is_some() && scoring.has_epochs());
        let any_is_shown = shown.clone().next().is_some();
        shown.chain(self.distinct_consensus().filter(|_| any_is_shown))
    }
}
