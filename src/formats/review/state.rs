//! What a journal's entries add up to.

use std::collections::BTreeMap;
use std::path::Path;

use hypnolens_core::recording::{ChannelKind, LayoutPreset, Montage};
use hypnolens_core::scoring::matching::untouched;
use hypnolens_core::scoring::{
    ADJUDICATION, Closing, Event, Hypnogram, Imported, Label, Prediction, Remark, Rule, Source,
    Timing, count,
};
use hypnolens_core::time::{Epoch, Time};
use hypnolens_core::warning::{Warning, WarningCode};
use jiff::Timestamp;

use super::ReviewProblem;
use super::added::Added;
use super::entry::{Basis, Change, Entry, FORMAT, Header, Item, Mark, VERSION};
use super::poll::Poll;

pub struct State {
    pub header: Header,
    pub marks: Vec<Mark>,
    pub prediction: Option<Prediction>,
    /// For every epoch, or for none.
    pub imported: Vec<Option<Imported>>,
    /// The other scorers, by their files.
    pub(super) added: BTreeMap<String, Added>,
    /// The rule of their consensus, and whether the model votes.
    pub(super) voting: (Rule, bool),
    /// It has voters only in an adjudication.
    pub(super) poll: Poll,
    pub position: Epoch,
    /// Kinds that the scorer gave to channels, by label.
    pub kinds: BTreeMap<String, ChannelKind>,
    pub montage: Option<Montage>,
    pub layout: Option<LayoutPreset>,
    pub events: BTreeMap<usize, Event>,
    pub remarks: BTreeMap<Epoch, Remark>,
    pub rejected: BTreeMap<usize, Event>,
    pub bases: BTreeMap<Epoch, Basis>,
    /// Every change of a mark: when, where, and from what to what.
    pub history: Vec<(Timestamp, Epoch, [Mark; 2])>,
    /// How many epochs were marked already when blind scoring began.
    pub blind_after: Option<usize>,
    /// Blind scoring has begun, and the night has not been signed off since.
    pub is_blind: bool,
    pub signed_off: bool,
    pub closing: Closing,
    /// Of the first epoch, from the first sample.
    pub offset: Time,
    pub(super) undo: Vec<Step>,
    pub(super) redo: Vec<Step>,
}

/// A change, and the change that undoes it.
#[derive(Clone)]
pub struct Step {
    pub done: Change,
    pub undone: Change,
}

/// A journal read back.
pub struct Replay {
    pub state: State,
    /// The bytes before a last line that a crash cut short.
    pub whole_bytes: usize,
    damaged_lines: Vec<usize>,
}

impl Replay {
    /// Warnings of what the review lacks, for a reader who has no other file.
    pub fn warnings(&self, path: &Path) -> Vec<Warning> {
        let no_votes = self.state.lacks_votes().then(|| {
            format!(
                "{} is an adjudication that holds no votes, so without its scorers' files only its decided epochs have a stage.",
                path.display()
            )
        });
        // With no vote under it, only the model's stage can have been confirmed.
        let is_confirmed =
            |mark: &&Mark| matches!(mark, Mark::Confirmed(_) | Mark::BulkConfirmed(_));
        let confirmed = self.state.marks.iter().filter(is_confirmed).count();
        let of_model = (no_votes.is_some() && confirmed > 0).then(|| {
            format!(
                "{} confirms the model's stage, and not the vote, in {}. Open it in the window with its scorers to see where the two differ.",
                path.display(),
                count(confirmed, "epoch")
            )
        });
        let texts = self.skipped_lines(path).into_iter().chain(no_votes).chain(of_model);
        texts.map(|text| Warning::new(WarningCode::ReviewIncomplete, text)).collect()
    }

    /// A warning, if lines had to be skipped.
    pub(super) fn skipped_lines(&self, path: &Path) -> Option<String> {
        let (first, lines) = (self.damaged_lines.first()?, self.damaged_lines.len());
        Some(format!(
            "{} has {lines} damaged lines, the first at line {first}. Edits on them are lost; all others were read.",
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
            imported: Vec::new(),
            added: BTreeMap::new(),
            voting: Default::default(),
            poll: Poll::default(),
            position: Epoch(0),
            kinds: BTreeMap::new(),
            montage: None,
            layout: None,
            events: BTreeMap::new(),
            remarks: BTreeMap::new(),
            rejected: BTreeMap::new(),
            bases: BTreeMap::new(),
            history: Vec::new(),
            blind_after: None,
            is_blind: false,
            signed_off: false,
            closing: Closing::default(),
            offset: Time::ZERO,
            undo: Vec::new(),
            redo: Vec::new(),
        }
    }

    pub fn replay(bytes: &[u8]) -> Result<Replay, ReviewProblem> {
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
                    && change.items.iter().all(|item| match item {
                        Item::Imported(all) => [0, epochs].contains(&all.len()),
                        _ => true,
                    })
            }
            Entry::Position(epoch) => epoch.0 < epochs,
            Entry::Staged { probabilities, .. } => probabilities.len() == epochs,
            Entry::Voted { poll, .. } => {
                poll.voters.iter().all(|voter| voter.marks.len() == epochs)
            }
            Entry::Grid(offset) => {
                self.can_move_grid() && (Time::ZERO..Time::EPOCH).contains(offset)
            }
            Entry::Scorer { added: Some(Added::Model(voter)), .. } => voter.marks.len() == epochs,
            Entry::Scorer { .. }
            | Entry::Voting { .. }
            | Entry::ChannelKind { .. }
            | Entry::Montage(_)
            | Entry::Layout(_)
            | Entry::Blind { .. }
            | Entry::SignOff { .. } => true,
        }
    }

    pub(super) fn apply(&mut self, entry: Entry) {
        match entry {
            Entry::Edit(change) => {
                let undone = self.change(&change);
                self.undo.push(Step { done: change, undone });
                self.redo.clear();
            }
            Entry::Undo(change) => {
                self.change(&change);
                self.redo.extend(self.undo.pop_if(|step| step.done.first == change.first));
            }
            Entry::Redo(change) => {
                self.change(&change);
                self.undo.extend(self.redo.pop_if(|step| step.done.first == change.first));
            }
            Entry::Position(epoch) => self.position = epoch,
            Entry::Staged { model, probabilities, .. } => {
                let probabilities = probabilities
                    .into_iter()
                    .map(|row| row.unwrap_or(Prediction::UNSTAGED))
                    .collect();
                self.prediction = Some(Prediction { model, probabilities });
            }
            Entry::Voted { poll, .. } => self.poll = poll,
            Entry::Scorer { file, added: Some(added) } => drop(self.added.insert(file, added)),
            Entry::Scorer { file, added: None } => drop(self.added.remove(&file)),
            Entry::Voting { rule, model_votes } => self.voting = (rule, model_votes),
            Entry::ChannelKind { label, kind } => {
                self.kinds.insert(label, kind);
            }
            Entry::Montage(montage) => self.montage = Some(*montage),
            Entry::Layout(job) => self.layout = Some(job),
            Entry::Blind { .. } => {
                (self.blind_after, self.is_blind) = (Some(self.reviewed()), true)
            }
            Entry::SignOff { signed, at } => {
                (self.signed_off, self.is_blind) = (signed, false);
                self.closing.signed_off = signed.then_some(at);
            }
            Entry::Grid(offset) => {
                (self.offset, self.prediction, self.poll) = (offset, None, Poll::default());
                self.added.retain(|_, added| matches!(added, Added::File(_)));
                // Steps that marked epochs are of the old grid.
                self.undo.clear();
                self.redo.clear();
                self.history.clear();
            }
        }
    }

    /// Gives back the change that undoes it.
    fn change(&mut self, change: &Change) -> Change {
        fn put<K: Ord + Copy, V: Clone>(
            map: &mut BTreeMap<K, V>,
            key: &K,
            value: &Option<V>,
        ) -> Option<V> {
            match value {
                Some(value) => map.insert(*key, value.clone()),
                None => map.remove(key),
            }
        }
        self.position = change.position;
        let epochs = change.first.0..change.first.0 + change.marks.len();
        let marks: Vec<_> =
            self.marks.splice(epochs.clone(), change.marks.iter().copied()).collect();
        let steps =
            epochs.zip(marks.iter().zip(&change.marks)).filter(|(_, (from, to))| from != to);
        self.history
            .extend(steps.map(|(epoch, (from, to))| (change.at, Epoch(epoch), [*from, *to])));
        let swap = |item: &Item| match item {
            Item::Event(id, event) => Item::Event(*id, put(&mut self.events, id, event)),
            Item::Rejected(id, event) => Item::Rejected(*id, put(&mut self.rejected, id, event)),
            Item::Remark(epoch, remark) => {
                Item::Remark(*epoch, put(&mut self.remarks, epoch, remark))
            }
            Item::Basis(epoch, basis) => Item::Basis(*epoch, put(&mut self.bases, epoch, basis)),
            Item::Comment(text) => {
                Item::Comment(std::mem::replace(&mut self.closing.comment, text.clone()))
            }
            Item::Imported(all) => {
                Item::Imported(std::mem::replace(&mut self.imported, all.clone()))
            }
        };
        Change {
            marks,
            items: change.items.iter().map(swap).collect(),
            position: change.first,
            ..*change
        }
    }

    /// Only while no work hangs on the epochs, so that none is ever shifted.
    pub fn can_move_grid(&self) -> bool {
        self.reviewed() == 0 && self.remarks.is_empty() && self.imported.is_empty()
    }

    pub fn next_event_id(&self) -> usize {
        self.events.keys().next_back().map_or(0, |last| last + 1)
    }

    pub fn next_rejected_id(&self) -> usize {
        self.rejected.keys().next_back().map_or(0, |last| last + 1)
    }

    pub fn unreviewed_events(&self) -> impl Iterator<Item = (usize, &Event)> {
        self.events
            .iter()
            .map(|(id, event)| (*id, event))
            .filter(|(_, event)| event.is_unreviewed())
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

    /// Whether the scorer has marked an epoch or an event, or has started from a scoring.
    pub fn has_work(&self) -> bool {
        self.reviewed() > 0 || !self.events.is_empty() || !self.imported.is_empty()
    }

    pub fn is_adjudication(&self) -> bool {
        self.header.scorer.ends_with(ADJUDICATION)
    }

    /// Those whose votes lie under an adjudication.
    pub fn voters(&self) -> impl Iterator<Item = &str> {
        self.poll.voters.iter().map(|voter| voter.name.as_str())
    }

    /// Whether it is an adjudication with nothing under it, as all of format 2 are.
    pub fn lacks_votes(&self) -> bool {
        self.is_adjudication() && self.poll.voters.is_empty()
    }

    /// The scorer's labels laid over the imported ones or the model's, or an adjudicator's over the vote.
    pub fn hypnogram(&self) -> Hypnogram {
        self.hypnogram_over(self.prediction.as_ref().filter(|_| !self.is_blind))
    }

    pub fn hypnogram_over(&self, prediction: Option<&Prediction>) -> Hypnogram {
        match self.is_adjudication() {
            true if self.is_blind => self.marks_over(None),
            true => {
                let ruled = self.poll.under(self.marks_over(None));
                let open = untouched(&ruled.contested, self.rejected.values());
                Hypnogram { contested: open.into_iter().cloned().collect(), ..ruled }
            }
            false => self.marks_over(prediction),
        }
    }

    fn marks_over(&self, prediction: Option<&Prediction>) -> Hypnogram {
        let resolve = |(index, mark): (usize, &Mark)| -> (Label, Source) {
            let predicted = prediction.and_then(|prediction| prediction.label(Epoch(index)));
            match mark {
                Mark::Untouched if let Some(Some(own)) = self.imported.get(index) => {
                    (own.label, Source::Imported)
                }
                Mark::Untouched => (predicted, predicted.map_or(Source::Nobody, |_| Source::Model)),
                Mark::Confirmed(stage) => (Some(*stage), Source::Confirmed),
                Mark::BulkConfirmed(stage) => (Some(*stage), Source::Bulk),
                Mark::Set(stage) => (Some(*stage), Source::Set),
                Mark::Unscored => (None, Source::Set),
            }
        };
        let (labels, sources) = self.marks.iter().enumerate().map(resolve).unzip();
        let timing = Some(Timing { origin: self.header.start, onset: self.offset });
        let mut events: Vec<_> = self.events.values().cloned().collect();
        events.sort_by_key(|event| event.onset);
        let remarked = 0..if self.remarks.is_empty() { 0 } else { self.marks.len() };
        Hypnogram {
            name: self.header.scorer.clone(),
            timing,
            labels,
            sources,
            prediction: prediction.cloned(),
            votes: None,
            imported: self.imported.clone(),
            contested: Vec::new(),
            closing: Some(self.closing.clone()),
            events,
            remarks: remarked
                .map(|epoch| self.remarks.get(&Epoch(epoch)).cloned().unwrap_or_default())
                .collect(),
        }
    }
}

pub(super) fn parse_header(line: &[u8]) -> Result<Header, ReviewProblem> {
    let value: serde_json::Value =
        serde_json::from_slice(line).map_err(|_| ReviewProblem::NotAReview)?;
    match value["version"].as_u64() {
        _ if value["format"] != FORMAT => Err(ReviewProblem::NotAReview),
        Some(version) if version > u64::from(VERSION) => Err(ReviewProblem::Newer(version)),
        _ => serde_json::from_value(value)
            .ok()
            .filter(|header: &Header| header.epochs <= Epoch::LIMIT)
            .ok_or(ReviewProblem::NotAReview),
    }
}
