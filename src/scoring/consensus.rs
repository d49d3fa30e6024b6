//! The majority of several scorers, after Guillot et al. (2020).

use super::agreement::mean;
use super::{Agreement, Hypnogram, Label, Probabilities, STAGES, Stage, Timing};

/// Votes for each stage, then for "not scored".
type Votes = [usize; STAGES + 1];

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Rule {
    #[default]
    Majority,
    /// An epoch on which the votes differ is not scored
    Unanimous,
}

pub struct Consensus {
    timing: Option<Timing>,
    /// For each scorer, the mean over epochs of the other scorers who chose the same label,
    /// as a share of the most who chose any one label.
    pub soft_agreement: Vec<Option<f64>>,
    ballots: Vec<Vec<Option<Label>>>,
    votes: Vec<Votes>,
    /// Scorers by falling soft agreement; equals in the order given.
    ranking: Vec<usize>,
}

impl Consensus {
    /// The scorings must lie on the same epochs.
    pub fn of(scorers: &[Hypnogram]) -> Self {
        let ballots: Vec<_> = scorers.iter().map(Hypnogram::ballots).collect();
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
        let mut ranking: Vec<_> = (0..scorers.len()).collect();
        ranking.sort_by(|&a, &b| {
            soft_agreement[b].unwrap_or(0.0).total_cmp(&soft_agreement[a].unwrap_or(0.0))
        });
        let timing = scorers.first().and_then(|scorer| scorer.timing);
        Self { timing, soft_agreement, ballots, votes, ranking }
    }

    pub fn hypnogram(&self) -> Hypnogram {
        let labels = (0..self.votes.len()).map(|epoch| self.majority(epoch, None)).collect();
        Hypnogram {
            votes: Some(self.votes.clone()),
            ..Hypnogram::new("Consensus".into(), self.timing, labels)
        }
    }

    /// An adjudicator's decisions stand over what the rule gives.
    pub fn ruled(&self, rule: Rule, adjudicator: Option<&Hypnogram>) -> Hypnogram {
        let (mut hypnogram, decisions) =
            (self.hypnogram(), adjudicator.map(Hypnogram::decisions).unwrap_or_default());
        for (epoch, label) in hypnogram.labels.iter_mut().enumerate() {
            let by_rule = label.filter(|_| rule == Rule::Majority || !self.is_disputed(epoch));
            *label = decisions.get(epoch).copied().flatten().unwrap_or(by_rule);
        }
        hypnogram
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

    fn majority(&self, epoch: usize, left_out: Option<usize>) -> Option<Stage> {
        let votes =
            without(self.votes[epoch], left_out.and_then(|scorer| self.ballots[scorer][epoch]));
        let voters = self.ranking.iter().filter(|&&scorer| Some(scorer) != left_out);
        let mut labels = voters.filter_map(|&scorer| self.ballots[scorer][epoch]);
        labels.find(|&label| votes[slot(label)] == most(&votes))?
    }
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
    use super::*;
    use crate::scoring::{Prediction, Source, label_name, parse_label};

    fn scorer(labels: &str) -> Hypnogram {
        Hypnogram::new(
            "scorer".into(),
            None,
            labels.split(' ').map(|word| parse_label(word).unwrap()).collect(),
        )
    }

    fn names(consensus: &Consensus) -> Vec<&str> {
        consensus.hypnogram().labels.into_iter().map(label_name).collect()
    }

    #[test]
    fn a_tie_goes_to_the_scorer_who_agrees_most_that_night() {
        let consensus = Consensus::of(&[scorer("N1 N2 W"), scorer("W N2 N1"), scorer("W N3 REM")]);
        assert_eq!(consensus.soft_agreement, [Some(1.0 / 3.0), Some(2.0 / 3.0), Some(1.0 / 3.0)]);
        assert_eq!((names(&consensus), consensus.ties()), (vec!["W", "N2", "N1"], 1));
    }

    #[test]
    fn not_scored_is_a_vote_and_its_epochs_leave_the_figures() {
        let consensus = Consensus::of(&[scorer("? W"), scorer("? W"), scorer("N2 W")]);
        assert_eq!(names(&consensus), ["?", "W"]);
        assert_eq!(consensus.against_others(2).epochs(), 1);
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
        assert_eq!(
            names(&Consensus::of(&[review.clone(), review.clone(), scorer("W W")])),
            ["N3", "W"]
        );
        assert_eq!(
            Consensus::of(&[review, model]).hypnogram().votes.unwrap()[1],
            [0, 0, 0, 1, 0, 0]
        );
    }
}
