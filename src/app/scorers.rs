//! The scorings on show: the user's own, other scorers', and their consensus.

use std::path::{Path, PathBuf};

use crate::files;
use crate::review::State;
use crate::scoring::{Consensus, Hypnogram, Prediction, Source};

pub struct Scorers {
    /// The user's labels over the model's.
    pub own: Hypnogram,
    pub others: Vec<(PathBuf, Hypnogram)>,
    pub model_votes: bool,
    /// There is one as soon as there is another scorer.
    pub vote: Option<Vote>,
}

pub struct Vote {
    pub hypnogram: Hypnogram,
    pub disputes: Vec<Option<Dispute>>,
    pub ties: usize,
    pub voters: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dispute {
    AmongVoters,
    /// The voters agree, but not with the model's stage, which the user has yet to review.
    WithModel,
}

impl Scorers {
    pub fn new(review: &State) -> Self {
        Self { own: review.hypnogram(), others: Vec::new(), model_votes: false, vote: None }
    }

    /// A file that is on show already is read anew, so that nobody votes twice.
    pub fn add(&mut self, path: &Path, hypnogram: Hypnogram) {
        match self.others.iter_mut().find(|(other, _)| files::is_same_file(other, path)) {
            Some((_, known)) => *known = hypnogram,
            None => self.others.push((path.to_owned(), hypnogram)),
        }
    }

    pub fn update(&mut self, review: &State, prediction: Option<&Prediction>) {
        self.own = review.hypnogram_over(prediction);
        self.vote = (!self.others.is_empty()).then(|| {
            let mut voters = vec![self.own.clone()];
            voters.extend(self.others.iter().map(|(_, other)| other.clone()));
            voters.extend(
                prediction
                    .filter(|_| self.model_votes)
                    .map(|prediction| prediction.to_hypnogram(self.own.timing)),
            );
            let consensus = Consensus::of(&voters);
            let hypnogram = consensus.hypnogram();
            let dispute = |epoch: usize| {
                let differs = hypnogram.labels[epoch].is_some()
                    && hypnogram.labels[epoch] != self.own.labels[epoch];
                let with_model = differs && self.own.sources[epoch] == Source::Model;
                consensus
                    .is_disputed(epoch)
                    .then_some(Dispute::AmongVoters)
                    .or(with_model.then_some(Dispute::WithModel))
            };
            Vote {
                disputes: (0..self.own.labels.len()).map(dispute).collect(),
                hypnogram,
                ties: consensus.ties(),
                voters: voters.into_iter().map(|voter| voter.name).collect(),
            }
        });
    }

    /// The rows under the user's own: other scorers, then the consensus.
    pub fn further_rows(&self) -> impl Iterator<Item = &Hypnogram> {
        self.others
            .iter()
            .map(|(_, other)| other)
            .chain(self.vote.as_ref().map(|vote| &vote.hypnogram))
    }
}
