//! The consensus of several scorers, after Guillot et al. (2020).

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::agreement::mean;
use super::hypnogram::ADJUDICATED_BY;
use super::pooling::vote_on_events;
use super::{Agreement, Hypnogram, Label, LabelSource, Probabilities, STAGES, Stage};

/// The number of votes on one epoch for each stage, and last for "not scored".
type VoteCounts = [usize; STAGES + 1];

/// One scorer's vote on one epoch, or `None` if they cast none.
type Ballot = Option<Label>;

/// How many scorers must agree for a consensus.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ConsensusRule {
    #[default]
    Majority,
    /// An epoch on which the votes differ is not scored
    Unanimous,
}

/// The votes of several scorers on one night. No result depends on the order of the scorers.
pub struct Consensus<'a> {
    scorers: &'a [Hypnogram],
    /// For each scorer, the mean over epochs of the other scorers who chose the same label,
    /// as a share of the most who chose any one label.
    pub soft_agreement: Vec<Option<f64>>,
    /// Each scorer's ballot for each epoch.
    ballots: Vec<Vec<Ballot>>,
    votes: Vec<VoteCounts>,
    /// The indices of the voting scorers, in the order in which they break ties: by falling soft
    /// agreement, and then in [`name_order`].
    ranking: Vec<usize>,
    /// The scorings that are adjudications, in [`name_order`].
    adjudications: Vec<&'a Hypnogram>,
}

impl<'a> Consensus<'a> {
    /// Counts the votes of scorings that lie on the same epochs. An adjudication among them does
    /// not vote, but overrides the vote wherever it has decided.
    pub fn new(scorers: &'a [Hypnogram]) -> Self {
        let cast_ballots = |scorer: &Hypnogram| match scorer.adjudicator() {
            Some(_) => vec![None; scorer.labels.len()],
            None => scorer.ballots(),
        };
        let ballots: Vec<_> = scorers.iter().map(cast_ballots).collect();
        let votes = count_votes(&ballots);
        let soft_agreement: Vec<_> =
            ballots.iter().map(|ballots| soft_agreement(ballots, &votes)).collect();
        let (adjudications, mut ranking): (Vec<_>, Vec<_>) = name_order(scorers)
            .into_iter()
            .partition(|&scorer| scorers[scorer].adjudicator().is_some());
        ranking.sort_by(|&a, &b| {
            soft_agreement[b].unwrap_or(0.0).total_cmp(&soft_agreement[a].unwrap_or(0.0))
        });
        let adjudications = adjudications.into_iter().map(|index| &scorers[index]).collect();
        Self { scorers, soft_agreement, ballots, votes, ranking, adjudications }
    }

    /// The consensus by majority.
    pub fn hypnogram(&self) -> Hypnogram {
        self.hypnogram_by_rule(ConsensusRule::Majority, None)
    }

    /// The consensus on stages and events under a rule. Decisions override the vote: first those
    /// of `adjudicator`, and then those of the adjudications among the scorers.
    pub fn hypnogram_by_rule(
        &self,
        rule: ConsensusRule,
        adjudicator: Option<&Hypnogram>,
    ) -> Hypnogram {
        let adjudications: Vec<_> =
            adjudicator.into_iter().chain(self.adjudications.iter().copied()).collect();
        let decisions: Vec<_> = adjudications.iter().map(|scoring| scoring.decisions()).collect();
        let mut adjudicator_names = BTreeSet::new();
        let mut labels = Vec::new();
        let mut sources = Vec::new();
        for epoch in 0..self.votes.len() {
            let decision = adjudications.iter().zip(&decisions).find_map(|(scoring, decisions)| {
                Some((scoring, decisions.get(epoch).copied().flatten()?))
            });
            let (label, source) = match decision {
                Some((scoring, label)) => {
                    adjudicator_names.insert(scoring.adjudicator().unwrap_or(&scoring.name));
                    let source = scoring.sources[epoch];
                    (label, if source.is_by_person() { source } else { LabelSource::Set })
                }
                None => self.outcome_of_vote(epoch, rule),
            };
            labels.push(label);
            sources.push(source);
        }
        let voters: Vec<_> = self.ranking.iter().map(|&scorer| &self.scorers[scorer]).collect();
        let event_vote = vote_on_events(&adjudications, &voters, rule);
        let timing = self.scorers.first().and_then(|scorer| scorer.timing);
        Hypnogram {
            sources,
            votes: Some(self.votes.clone()),
            events: event_vote.events,
            contested_events: event_vote.contested,
            ..Hypnogram::new(consensus_name(adjudicator_names), timing, labels)
        }
    }

    fn outcome_of_vote(&self, epoch: usize, rule: ConsensusRule) -> (Label, LabelSource) {
        if highest_count(&self.votes[epoch]) == 0 {
            (None, LabelSource::Nobody)
        } else if rule == ConsensusRule::Unanimous && self.is_disputed(epoch) {
            (None, LabelSource::Given)
        } else {
            (self.winner(epoch), LabelSource::Given)
        }
    }

    /// For each epoch, each stage's share of the votes for a stage. It is NaN where there are none.
    pub fn vote_shares(&self) -> Vec<Probabilities> {
        let shares = |votes: &VoteCounts| {
            let total: usize = votes[..STAGES].iter().sum();
            std::array::from_fn(|stage| votes[stage] as f32 / total as f32)
        };
        self.votes.iter().map(shares).collect()
    }

    /// The number of epochs on which more than one label has the most votes.
    pub fn tie_count(&self) -> usize {
        let is_tied = |votes: &&VoteCounts| {
            votes.iter().filter(|&&count| count > 0 && count == highest_count(votes)).count() > 1
        };
        self.votes.iter().filter(is_tied).count()
    }

    /// Whether the votes on an epoch are not all for one label.
    pub fn is_disputed(&self, epoch: usize) -> bool {
        self.votes[epoch].iter().filter(|&&count| count > 0).count() > 1
    }

    /// Compares a scorer with the consensus of the others, where that is scored and the scorer
    /// voted.
    pub fn against_others(&self, scorer: usize) -> Agreement {
        let pairs = self.ballots[scorer]
            .iter()
            .enumerate()
            .filter_map(|(epoch, &ballot)| Some((self.majority(epoch, Some(scorer))?, ballot?)));
        Agreement::tally(pairs)
    }

    /// The label with the most votes, whatever the rule and the adjudicators say.
    pub fn winner(&self, epoch: usize) -> Label {
        self.majority(epoch, None)
    }

    /// The label with the most votes, not counting the scorer that is `left_out`. In a tie, it is
    /// that of the best-ranked scorer who chose one of the tied labels.
    fn majority(&self, epoch: usize, left_out: Option<usize>) -> Label {
        let left_out_ballot = left_out.and_then(|scorer| self.ballots[scorer][epoch]);
        let votes = without_ballot(self.votes[epoch], left_out_ballot);
        self.ranking
            .iter()
            .filter(|&&scorer| Some(scorer) != left_out)
            .filter_map(|&scorer| self.ballots[scorer][epoch])
            .find(|&label| votes[vote_index(label)] == highest_count(&votes))
            .flatten()
    }
}

fn consensus_name(adjudicators: BTreeSet<&str>) -> String {
    let names = adjudicators.into_iter().collect::<Vec<_>>().join(" and ");
    if names.is_empty() { "Consensus".into() } else { format!("{ADJUDICATED_BY}{names}") }
}

/// The scorers' indices in the order of their files' names, with people before models. Scorers of
/// the same name are ordered by what they scored.
fn name_order(scorers: &[Hypnogram]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..scorers.len()).collect();
    order.sort_by_cached_key(|&index| {
        let scorer = &scorers[index];
        // In a file's name a dot follows, which puts "a-2" before "a".
        let file_name = format!("{}.", scorer.name);
        let ballots: Vec<_> =
            scorer.ballots().into_iter().map(|ballot| ballot.map(vote_index)).collect();
        (scorer.is_model(), file_name, ballots, &scorer.events)
    });
    order
}

fn count_votes(ballots_by_scorer: &[Vec<Ballot>]) -> Vec<VoteCounts> {
    let mut votes = vec![VoteCounts::default(); ballots_by_scorer.first().map_or(0, Vec::len)];
    for ballots in ballots_by_scorer {
        for (counts, &ballot) in votes.iter_mut().zip(ballots) {
            if let Some(label) = ballot {
                counts[vote_index(label)] += 1;
            }
        }
    }
    votes
}

/// A label's position in [`VoteCounts`].
fn vote_index(label: Label) -> usize {
    label.map_or(STAGES, Stage::index)
}

fn highest_count(votes: &VoteCounts) -> usize {
    votes.iter().copied().max().unwrap_or(0)
}

fn without_ballot(mut votes: VoteCounts, ballot: Ballot) -> VoteCounts {
    if let Some(label) = ballot {
        votes[vote_index(label)] -= 1;
    }
    votes
}

/// Computes [`Consensus::soft_agreement`] for the scorer who cast `ballots`.
fn soft_agreement(ballots: &[Ballot], votes: &[VoteCounts]) -> Option<f64> {
    mean(ballots.iter().zip(votes).filter_map(|(&ballot, &votes)| {
        let label = ballot?;
        let others = without_ballot(votes, ballot);
        let highest = highest_count(&others);
        (highest > 0).then(|| others[vote_index(label)] as f64 / highest as f64)
    }))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::scoring::examples::{events, scoring, stages};
    use crate::scoring::{Prediction, label_name};

    fn scorer(labels: &str) -> Hypnogram {
        scoring("scorer", labels)
    }

    fn majority_stages(scorers: &[Hypnogram]) -> String {
        stages(&Consensus::new(scorers).hypnogram())
    }

    #[test]
    fn a_tie_goes_to_the_scorer_who_agrees_most_that_night() {
        let scorers = [scorer("N1 N2 W"), scorer("W N2 N1"), scorer("W N3 REM")];
        let consensus = Consensus::new(&scorers);
        assert_eq!(consensus.soft_agreement, [Some(1.0 / 3.0), Some(2.0 / 3.0), Some(1.0 / 3.0)]);
        assert_eq!((majority_stages(&scorers).as_str(), consensus.tie_count()), ("W N2 N1", 1));
    }

    #[test]
    fn among_equals_a_tie_goes_to_the_first_file_by_name_and_to_a_person_before_a_model() {
        assert_eq!(majority_stages(&[scoring("b", "W N1"), scoring("a", "W N2")]), "W N2");
        assert_eq!(majority_stages(&[scoring("a", "W N1"), scoring("a-2", "W N2")]), "W N2");
        let model =
            Prediction { model: "a".into(), probabilities: vec![[1.0, 0.0, 0.0, 0.0, 0.0]] };
        assert_eq!(majority_stages(&[model.to_hypnogram(None), scoring("b", "N2")]), "N2");
    }

    /// A scorer with one hypopnoea. Codes 0 to 4 are stages, 5 is "not scored" and 6 is no vote.
    fn drawn_scorer(name_index: usize, codes: [usize; 4], onset: i64) -> Hypnogram {
        let name = ["a", "b", "c", "d - adjudication"][name_index];
        let word =
            |code: usize| if code == 6 { "." } else { label_name(Stage::ALL.get(code).copied()) };
        Hypnogram {
            events: events(&[(onset, 10, "Hypopnoea")]),
            ..scoring(name, &codes.map(word).join(" "))
        }
    }

    proptest! {
        #![proptest_config(crate::test_support::seeded_proptest_config(200))]
        #[test]
        fn the_order_of_the_scorers_changes_nothing(
            drawn in prop::collection::vec((0..4_usize, prop::array::uniform4(0..7_usize), 0..20_i64), 2..6),
        ) {
            let mut scorers: Vec<_> = drawn
                .into_iter()
                .map(|(name, codes, onset)| drawn_scorer(name, codes, onset))
                .collect();
            let expected = Consensus::new(&scorers).hypnogram();
            for _ in 0..scorers.len() {
                scorers.rotate_left(1);
                prop_assert_eq!(&Consensus::new(&scorers).hypnogram(), &expected);
                let reversed: Vec<_> = scorers.iter().rev().cloned().collect();
                prop_assert_eq!(&Consensus::new(&reversed).hypnogram(), &expected);
            }
        }
    }

    #[test]
    fn an_adjudication_among_the_scorers_decides_and_does_not_vote() {
        let scorers = [
            scoring("c - adjudication", ". REM ."),
            scoring("a", "W N1 N2"),
            scoring("b", "W N1 N3"),
        ];
        let consensus = Consensus::new(&scorers).hypnogram_by_rule(ConsensusRule::Unanimous, None);
        assert_eq!((stages(&consensus).as_str(), consensus.adjudicator()), ("W REM ?", Some("c")));
        assert_eq!(consensus.sources, [LabelSource::Given, LabelSource::Set, LabelSource::Given]);
        assert_eq!(consensus.votes.unwrap()[1], [0, 2, 0, 0, 0, 0]);
    }

    #[test]
    fn not_scored_is_a_vote_and_its_epochs_leave_the_figures() {
        let scorers = [scorer("? W"), scorer("? W"), scorer("N2 W")];
        assert_eq!(majority_stages(&scorers), "? W");
        assert_eq!(Consensus::new(&scorers).against_others(2).epoch_count(), 1);
    }

    #[test]
    fn the_model_under_a_review_does_not_vote_but_the_model_itself_does() {
        let prediction =
            Prediction { model: "net".into(), probabilities: vec![[0.0, 0.0, 0.0, 1.0, 0.0]; 2] };
        let model = prediction.to_hypnogram(None);
        let review = Hypnogram {
            sources: vec![LabelSource::Confirmed, LabelSource::Model],
            name: "anna".into(),
            ..model.clone()
        };
        assert_eq!(majority_stages(&[review.clone(), review.clone(), scorer("W W")]), "N3 W");
        assert_eq!(
            Consensus::new(&[review, model]).hypnogram().votes.unwrap()[1],
            [0, 0, 0, 1, 0, 0]
        );
    }
}
