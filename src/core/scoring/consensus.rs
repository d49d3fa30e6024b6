//! The majority of several scorers, after Guillot et al. (2020).

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::agreement::mean;
use super::hypnogram::ADJUDICATED_BY;
use super::pooling::{Pool, pool};
use super::{Agreement, Hypnogram, Label, Probabilities, STAGES, Source, Stage};

/// Votes for each stage, then for "not scored".
type Votes = [usize; STAGES + 1];

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    #[default]
    Majority,
    /// An epoch on which the votes differ is not scored
    Unanimous,
}

/// It does not depend on the order in which the scorers are given.
pub struct Consensus<'a> {
    scorers: &'a [Hypnogram],
    /// For each scorer, the mean over epochs of the other scorers who chose the same label,
    /// as a share of the most who chose any one label.
    pub soft_agreement: Vec<Option<f64>>,
    ballots: Vec<Vec<Option<Label>>>,
    votes: Vec<Votes>,
    /// Scorers by falling soft agreement; equals in [`name_order`].
    ranking: Vec<usize>,
    /// In [`name_order`].
    adjudications: Vec<&'a Hypnogram>,
}

impl<'a> Consensus<'a> {
    /// The scorings must lie on the same epochs. An adjudication among them does not vote, but
    /// stands wherever it has decided.
    pub fn of(scorers: &'a [Hypnogram]) -> Self {
        let cast = |scorer: &Hypnogram| match scorer.adjudicator() {
            Some(_) => vec![None; scorer.labels.len()],
            None => scorer.ballots(),
        };
        let ballots: Vec<_> = scorers.iter().map(cast).collect();
        let mut votes = vec![Votes::default(); ballots.first().map_or(0, Vec::len)];
        for ballots in &ballots {
            for (votes, label) in votes
                .iter_mut()
                .zip(ballots)
                .filter_map(|(votes, ballot)| Some((votes, (*ballot)?)))
            {
                votes[slot(label)] += 1;
            }
        }
        let soft_agreement: Vec<_> =
            ballots.iter().map(|own| soft_agreement(own, &votes)).collect();
        let (adjudications, mut ranking): (Vec<_>, Vec<_>) = name_order(scorers)
            .into_iter()
            .partition(|&scorer| scorers[scorer].adjudicator().is_some());
        ranking.sort_by(|&a, &b| {
            soft_agreement[b].unwrap_or(0.0).total_cmp(&soft_agreement[a].unwrap_or(0.0))
        });
        let adjudications = adjudications.into_iter().map(|index| &scorers[index]).collect();
        Self { scorers, soft_agreement, ballots, votes, ranking, adjudications }
    }

    pub fn hypnogram(&self) -> Hypnogram {
        self.ruled(Rule::Majority, None)
    }

    /// Decisions stand over what the rule gives: first `adjudicator`'s, then those of the
    /// adjudications among the scorers. The events are voted on by the same rule.
    pub fn ruled(&self, rule: Rule, adjudicator: Option<&Hypnogram>) -> Hypnogram {
        let judges =
            Vec::from_iter(adjudicator.into_iter().chain(self.adjudications.iter().copied()));
        let decisions = Vec::from_iter(judges.iter().map(|judge| judge.decisions()));
        let mut deciders = BTreeSet::new();
        let resolve = |epoch: usize| {
            let decided = judges.iter().zip(&decisions).find_map(|(judge, decisions)| {
                Some((judge, decisions.get(epoch).copied().flatten()?))
            });
            match decided {
                Some((judge, label)) => {
                    deciders.insert(judge.adjudicator().unwrap_or(&judge.name));
                    let source = judge.sources[epoch];
                    (label, if source.is_by_person() { source } else { Source::Set })
                }
                None if most(&self.votes[epoch]) == 0 => (None, Source::Nobody),
                None if rule == Rule::Unanimous && self.is_disputed(epoch) => (None, Source::Given),
                None => (self.winner(epoch), Source::Given),
            }
        };
        let (labels, sources) = (0..self.votes.len()).map(resolve).unzip();
        let name = match Vec::from_iter(deciders).join(" and ") {
            nobody if nobody.is_empty() => "Consensus".into(),
            names => format!("{ADJUDICATED_BY}{names}"),
        };
        let voters = self.ranking.iter().map(|&scorer| &self.scorers[scorer]);
        let Pool { events, contested } = pool(&judges, &Vec::from_iter(voters), rule);
        let timing = self.scorers.first().and_then(|scorer| scorer.timing);
        Hypnogram {
            sources,
            votes: Some(self.votes.clone()),
            events,
            contested,
            ..Hypnogram::new(name, timing, labels)
        }
    }

    /// Each stage's share of the votes for a stage, as soft labels. NaN where there are none.
    pub fn shares(&self) -> Vec<Probabilities> {
        let shares = |votes: &Votes| {
            std::array::from_fn(|stage| {
                votes[stage] as f32 / votes[..STAGES].iter().sum::<usize>() as f32
            })
        };
        self.votes.iter().map(shares).collect()
    }

    /// The number of epochs on which more than one label has the most votes.
    pub fn ties(&self) -> usize {
        let is_tied = |votes: &&Votes| {
            votes.iter().filter(|&&count| count > 0 && count == most(votes)).count() > 1
        };
        self.votes.iter().filter(is_tied).count()
    }

    /// Whether the votes on an epoch are not all for one label.
    pub fn is_disputed(&self, epoch: usize) -> bool {
        self.votes[epoch].iter().filter(|&&count| count > 0).count() > 1
    }

    /// A scorer against the consensus of the others, where that is scored and the scorer voted.
    pub fn against_others(&self, scorer: usize) -> Agreement {
        let pair = |(epoch, ballot): (usize, &Option<Label>)| {
            Some((self.majority(epoch, Some(scorer))?, (*ballot)?))
        };
        Agreement::tally(self.ballots[scorer].iter().enumerate().filter_map(pair))
    }

    /// The label with the most votes, whatever the rule and the adjudicators say.
    pub fn winner(&self, epoch: usize) -> Label {
        self.majority(epoch, None)
    }

    fn majority(&self, epoch: usize, left_out: Option<usize>) -> Option<Stage> {
        let votes =
            without(self.votes[epoch], left_out.and_then(|scorer| self.ballots[scorer][epoch]));
        let voters = self.ranking.iter().filter(|&&scorer| Some(scorer) != left_out);
        let mut labels = voters.filter_map(|&scorer| self.ballots[scorer][epoch]);
        labels.find(|&label| votes[slot(label)] == most(&votes))?
    }
}

/// The order of their files' names, with people before models. What they scored parts namesakes.
fn name_order(scorers: &[Hypnogram]) -> Vec<usize> {
    let key = |scorer: &Hypnogram| {
        let ballots = Vec::from_iter(scorer.ballots().into_iter().map(|ballot| ballot.map(slot)));
        // In a file's name a dot follows, which puts "a-2" before "a".
        (scorer.is_model(), format!("{}.", scorer.name), ballots)
    };
    let (keys, mut order) =
        (Vec::from_iter(scorers.iter().map(key)), Vec::from_iter(0..scorers.len()));
    order.sort_by_key(|&scorer| (&keys[scorer], &scorers[scorer].events));
    order
}

fn slot(label: Label) -> usize {
    label.map_or(STAGES, Stage::index)
}

fn most(votes: &Votes) -> usize {
    votes.iter().copied().max().unwrap_or(0)
}

fn without(mut votes: Votes, ballot: Option<Label>) -> Votes {
    if let Some(label) = ballot {
        votes[slot(label)] -= 1;
    }
    votes
}

fn soft_agreement(own: &[Option<Label>], votes: &[Votes]) -> Option<f64> {
    mean(own.iter().zip(votes).filter_map(|(&ballot, &votes)| {
        let (label, others) = (ballot?, without(votes, ballot));
        (most(&others) > 0).then(|| others[slot(label)] as f64 / most(&others) as f64)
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

    fn result(scorers: &[Hypnogram]) -> String {
        stages(&Consensus::of(scorers).hypnogram())
    }

    #[test]
    fn a_tie_goes_to_the_scorer_who_agrees_most_that_night() {
        let scorers = [scorer("N1 N2 W"), scorer("W N2 N1"), scorer("W N3 REM")];
        let consensus = Consensus::of(&scorers);
        assert_eq!(consensus.soft_agreement, [Some(1.0 / 3.0), Some(2.0 / 3.0), Some(1.0 / 3.0)]);
        assert_eq!((result(&scorers).as_str(), consensus.ties()), ("W N2 N1", 1));
    }

    #[test]
    fn among_equals_a_tie_goes_to_the_first_file_by_name_and_to_a_person_before_a_model() {
        assert_eq!(result(&[scoring("b", "W N1"), scoring("a", "W N2")]), "W N2");
        assert_eq!(result(&[scoring("a", "W N1"), scoring("a-2", "W N2")]), "W N2");
        let model =
            Prediction { model: "a".into(), probabilities: vec![[1.0, 0.0, 0.0, 0.0, 0.0]] };
        assert_eq!(result(&[model.to_hypnogram(None), scoring("b", "N2")]), "N2");
    }

    proptest! {
        #![proptest_config(crate::test_support::seeded(200))]
        #[test]
        fn the_order_of_the_scorers_changes_nothing(
            drawn in prop::collection::vec((0..4_usize, prop::array::uniform4(0..7_usize), 0..20_i64), 2..6),
        ) {
            let word = |code: usize| if code == 6 { "." } else { label_name(Stage::ALL.get(code).copied()) };
            let mut scorers = Vec::from_iter(drawn.into_iter().map(|(name, codes, onset)| Hypnogram {
                events: events(&[(onset, 10, "Hypopnoea")]),
                ..scoring(["a", "b", "c", "d - adjudication"][name], &codes.map(word).join(" "))
            }));
            let expected = Consensus::of(&scorers).hypnogram();
            for _ in 0..scorers.len() {
                scorers.rotate_left(1);
                prop_assert_eq!(&Consensus::of(&scorers).hypnogram(), &expected);
                let reversed = Vec::from_iter(scorers.iter().rev().cloned());
                prop_assert_eq!(&Consensus::of(&reversed).hypnogram(), &expected);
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
        let consensus = Consensus::of(&scorers).ruled(Rule::Unanimous, None);
        assert_eq!((stages(&consensus).as_str(), consensus.adjudicator()), ("W REM ?", Some("c")));
        assert_eq!(consensus.sources, [Source::Given, Source::Set, Source::Given]);
        assert_eq!(consensus.votes.unwrap()[1], [0, 2, 0, 0, 0, 0]);
    }

    #[test]
    fn not_scored_is_a_vote_and_its_epochs_leave_the_figures() {
        let scorers = [scorer("? W"), scorer("? W"), scorer("N2 W")];
        assert_eq!(result(&scorers), "? W");
        assert_eq!(Consensus::of(&scorers).against_others(2).epochs(), 1);
    }

    #[test]
    fn the_model_under_a_review_does_not_vote_but_the_model_itself_does() {
        let prediction =
            Prediction { model: "net".into(), probabilities: vec![[0.0, 0.0, 0.0, 1.0, 0.0]; 2] };
        let model = prediction.to_hypnogram(None);
        let review = Hypnogram {
            sources: vec![Source::Confirmed, Source::Model],
            name: "anna".into(),
            ..model.clone()
        };
        assert_eq!(result(&[review.clone(), review.clone(), scorer("W W")]), "N3 W");
        assert_eq!(
            Consensus::of(&[review, model]).hypnogram().votes.unwrap()[1],
            [0, 0, 0, 1, 0, 0]
        );
    }
}
