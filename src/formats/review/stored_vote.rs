//! The vote that an adjudicator decides on. The adjudication stores it, and so can be read
//! without the scorers' files.

use hypnolens_core::scoring::{
    Consensus, ConsensusRule, Event, Hypnogram, LabelSource, ScoringTiming,
};
use serde::{Deserialize, Serialize};

use super::EpochMark;

/// Every voter's scoring, and the rule by which their votes are counted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredVote {
    pub rule: ConsensusRule,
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
    pub marks: Vec<EpochMark>,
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
        let consensus = Consensus::new(&voters).hypnogram_by_rule(self.rule, Some(&decisions));
        Hypnogram {
            name: decisions.name,
            remarks: decisions.remarks,
            sign_off: decisions.sign_off,
            ..consensus
        }
    }
}

impl StoredVoter {
    pub fn from_scoring(scoring: &Hypnogram, file: Option<String>) -> Self {
        let mark = |ballot| match ballot {
            None => EpochMark::Untouched,
            Some(None) => EpochMark::Unscored,
            Some(Some(stage)) => EpochMark::Set(stage),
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
    pub fn hypnogram(&self, timing: Option<ScoringTiming>) -> Hypnogram {
        let source = |mark: &EpochMark| match mark {
            EpochMark::Untouched => LabelSource::Nobody,
            _ if self.is_model => LabelSource::Model,
            _ => LabelSource::Given,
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
