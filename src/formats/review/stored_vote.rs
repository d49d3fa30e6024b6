//! The vote that an adjudicator decides on. The adjudication stores it, and so can be read
//! without the scorers' files.

use hypnolens_core::scoring::{Consensus, Event, Hypnogram, Rule, Source, Timing};
use serde::{Deserialize, Serialize};

use super::Mark;

/// Every voter's scoring, and the rule by which their votes are counted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredVote {
    pub rule: Rule,
    pub voters: Vec<StoredVoter>,
}

/// A copy of one person's or model's scoring, as a journal stores it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredVoter {
    pub name: String,
    /// The scoring's path from the recording's folder. The model that staged this review has none.
    pub file: Option<String>,
    pub is_model: bool,
    /// The vote on each epoch. It is `Untouched` where the voter cast none.
    pub marks: Vec<Mark>,
    pub events: Vec<Event>,
}

impl StoredVote {
    /// The consensus of the voters, overridden by an adjudicator's decisions and events.
    pub fn with_decisions(&self, decisions: Hypnogram) -> Hypnogram {
        if self.voters.is_empty() {
            return decisions;
        }
        let voters: Vec<Hypnogram> =
            self.voters.iter().map(|voter| voter.hypnogram(decisions.timing)).collect();
        let consensus = Consensus::of(&voters).ruled(self.rule, Some(&decisions));
        Hypnogram {
            name: decisions.name,
            remarks: decisions.remarks,
            closing: decisions.closing,
            ..consensus
        }
    }
}

impl StoredVoter {
    pub fn from_scoring(scoring: &Hypnogram, file: Option<String>) -> Self {
        let mark = |ballot| match ballot {
            None => Mark::Untouched,
            Some(None) => Mark::Unscored,
            Some(Some(stage)) => Mark::Set(stage),
        };
        Self {
            name: scoring.name.clone(),
            file,
            is_model: scoring.is_model(),
            marks: scoring.ballots().into_iter().map(mark).collect(),
            events: scoring.events.clone(),
        }
    }

    /// Turns the stored copy back into a scoring.
    pub fn hypnogram(&self, timing: Option<Timing>) -> Hypnogram {
        let source = |mark: &Mark| match mark {
            Mark::Untouched => Source::Nobody,
            _ if self.is_model => Source::Model,
            _ => Source::Given,
        };
        Hypnogram {
            sources: self.marks.iter().map(source).collect(),
            events: self.events.clone(),
            ..Hypnogram::new(
                self.name.clone(),
                timing,
                self.marks.iter().map(|mark| mark.stage()).collect(),
            )
        }
    }
}
