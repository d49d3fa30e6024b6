//! What a journal's entries add up to.

use std::collections::BTreeMap;
use std::path::Path;

use super::Fault;
use super::entry::{Change, Entry, FORMAT, Header, Mark, VERSION};
use crate::recording::Kind;
use crate::scoring::{Hypnogram, Label, Prediction, Source, Timing};
use crate::time::Epoch;

pub struct State {
    pub header: Header,
    pub marks: Vec<Mark>,
    pub prediction: Option<Prediction>,
    pub position: Epoch,
    /// Kinds that the scorer gave to channels, by label.
    pub kinds: BTreeMap<String, Kind>,
    pub(super) undo: Vec<Step>,
    pub(super) redo: Vec<Step>,
}

pub(super) struct Step {
    pub first: Epoch,
    pub before: Vec<Mark>,
    pub after: Vec<Mark>,
    pub position_after: Epoch,
}

/// A journal read back.
pub struct Replay {
    pub state: State,
    /// The bytes before a last line that a crash cut short.
    pub whole_bytes: usize,
    damaged_lines: Vec<usize>,
}

impl Replay {
    /// A warning, if lines had to be skipped.
    pub fn damage(&self, path: &Path) -> Option<String> {
        let (first, count) = (self.damaged_lines.first()?, self.damaged_lines.len());
        Some(format!(
            "{} has {count} damaged lines, the first at line {first}. Edits on them are lost; all others were read.",
            path.display()
        ))
    }
}

impl State {
    pub fn new(header: Header) -> Self {
        let marks = vec![Mark::Untouched; header.epochs];
        Self {
            header,
            marks,
            prediction: None,
            position: Epoch(0),
            kinds: BTreeMap::new(),
            undo: Vec::new(),
            redo: Vec::new(),
        }
    }

    pub fn replay(bytes: &[u8]) -> Result<Replay, Fault> {
        let mut lines = bytes.split_inclusive(|&byte| byte == b'\n');
        let state = Self::new(parse_header(lines.next().unwrap_or_default())?);
        let mut replay = Replay { state, whole_bytes: bytes.len(), damaged_lines: Vec::new() };
        for (number, line) in (2..).zip(lines) {
            match serde_json::from_slice(line).ok().filter(|entry| replay.state.accepts(entry)) {
                Some(entry) => replay.state.apply(entry),
                None if !line.ends_with(b"\n") => replay.whole_bytes -= line.len(),
                None if line.trim_ascii().is_empty() => {}
                None => replay.damaged_lines.push(number),
            }
        }
        Ok(replay)
    }

    pub(super) fn accepts(&self, entry: &Entry) -> bool {
        let epochs = self.marks.len();
        match entry {
            Entry::Edit(change) | Entry::Undo(change) | Entry::Redo(change) => {
                change.first.0.saturating_add(change.marks.len()) <= epochs
                    && change.position.0 < epochs
            }
            Entry::Position(epoch) => epoch.0 < epochs,
            Entry::Staged { probabilities, .. } => probabilities.len() == epochs,
            Entry::ChannelKind { .. } => true,
        }
    }

    pub(super) fn apply(&mut self, entry: Entry) {
        match entry {
            Entry::Edit(change) => {
                let before = self.change(&change);
                self.undo.push(Step {
                    first: change.first,
                    before,
                    after: change.marks,
                    position_after: change.position,
                });
                self.redo.clear();
            }
            Entry::Undo(change) => {
                self.change(&change);
                self.redo.extend(self.undo.pop_if(|step| step.first == change.first));
            }
            Entry::Redo(change) => {
                self.change(&change);
                self.undo.extend(self.redo.pop_if(|step| step.first == change.first));
            }
            Entry::Position(epoch) => self.position = epoch,
            Entry::Staged { model, probabilities, .. } => {
                let probabilities = probabilities
                    .into_iter()
                    .map(|row| row.unwrap_or(Prediction::UNSTAGED))
                    .collect();
                self.prediction = Some(Prediction { model, probabilities });
            }
            Entry::ChannelKind { label, kind } => {
                self.kinds.insert(label, kind);
            }
        }
    }

    /// Gives back the marks that were replaced.
    fn change(&mut self, change: &Change) -> Vec<Mark> {
        self.position = change.position;
        self.marks
            .splice(
                change.first.0..change.first.0 + change.marks.len(),
                change.marks.iter().copied(),
            )
            .collect()
    }

    pub fn can_undo(&self) -> bool {
        !self.undo.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.redo.is_empty()
    }

    /// The number of epochs that the scorer has set, confirmed or unscored.
    pub fn reviewed(&self) -> usize {
        self.marks.iter().filter(|&&mark| mark != Mark::Untouched).count()
    }

    /// The scorer's labels, laid over the model's.
    pub fn hypnogram(&self) -> Hypnogram {
        self.hypnogram_over(self.prediction.as_ref())
    }

    pub fn hypnogram_over(&self, prediction: Option<&Prediction>) -> Hypnogram {
        let resolve = |(index, mark): (usize, &Mark)| -> (Label, Source) {
            let predicted = prediction.and_then(|prediction| prediction.label(Epoch(index)));
            match mark {
                Mark::Untouched => (predicted, predicted.map_or(Source::Nobody, |_| Source::Model)),
                Mark::Confirmed(stage) => (Some(*stage), Source::Confirmed),
                Mark::Set(stage) => (Some(*stage), Source::Set),
                Mark::Unscored => (None, Source::Set),
            }
        };
        let (labels, sources) = self.marks.iter().enumerate().map(resolve).unzip();
        let timing = Some(Timing::from_start(self.header.start));
        Hypnogram {
            name: self.header.scorer.clone(),
            timing,
            labels,
            sources,
            prediction: prediction.cloned(),
            votes: None,
        }
    }
}

fn parse_header(line: &[u8]) -> Result<Header, Fault> {
    let value: serde_json::Value = serde_json::from_slice(line).map_err(|_| Fault::NotAReview)?;
    match value["version"].as_u64() {
        _ if value["format"] != FORMAT => Err(Fault::NotAReview),
        Some(version) if version > u64::from(VERSION) => Err(Fault::Newer(version)),
        _ => serde_json::from_value(value)
            .ok()
            .filter(|header: &Header| header.epochs <= Epoch::LIMIT)
            .ok_or(Fault::NotAReview),
    }
}
