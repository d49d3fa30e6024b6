//! The vote that lies under an adjudication. Its review keeps it, and so is whole without the scorers' files.

use hypnolens_core::scoring::{Consensus, Event, Hypnogram, Rule, Source, Timing};
use serde::{Deserialize, Serialize};

use super::Mark;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Poll {
    pub rule: Rule,
    pub voters: Vec<Voter>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Voter {
    pub name: String,
    /// From the recording's folder. The model that staged this review has none.
    pub file: Option<String>,
    pub is_model: bool,
    /// Untouched where the voter cast no vote.
    pub marks: Vec<Mark>,
    pub events: Vec<Event>,
}

impl Poll {
    /// An adjudicator's decisions and events, laid over this vote.
    pub fn under(&self, decisions: Hypnogram) -> Hypnogram {
        if self.voters.is_empty() {
            return decisions;
        }
        let voters =
            Vec::from_iter(self.voters.iter().map(|voter| voter.hypnogram(decisions.timing)));
        let ruled = Consensus::of(&voters).ruled(self.rule, Some(&decisions));
        Hypnogram {
            name: decisions.name,
            remarks: decisions.remarks,
            closing: decisions.closing,
            ..ruled
        }
    }
}

impl Voter {
    pub fn of(scoring: &Hypnogram, file: Option<String>) -> Self {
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
