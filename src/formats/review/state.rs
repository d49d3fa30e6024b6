//! The state of a review, and how each entry of its journal changes it.

use std::collections::BTreeMap;

use hypnolens_core::recording::{ChannelKind, LayoutPreset, Montage};
use hypnolens_core::scoring::matching::non_overlapping;
use hypnolens_core::scoring::{
    ADJUDICATION_SUFFIX, ConsensusRule, EpochRemark, Event, Hypnogram, ImportedLabel, Label,
    LabelSource, Prediction, ScoringTiming, SignOff,
};
use hypnolens_core::time::{Epoch, Time};
use jiff::Timestamp;

use super::added_scorers::AddedScorer;
use super::entry::{
    DecisionBasis, EpochMark, JournalEntry, JournalHeader, ReviewChange, ReviewItem,
};
use super::stored_vote::StoredVote;

/// One change of an epoch's mark, for the epoch's history.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MarkChange {
    pub at: Timestamp,
    pub epoch: Epoch,
    pub before: EpochMark,
    pub after: EpochMark,
}

/// All that a review holds, as it is after the entries of its journal so far.
pub struct ReviewState {
    pub header: JournalHeader,
    /// What the scorer did to each epoch.
    pub marks: Vec<EpochMark>,
    /// The model's latest output for the night.
    pub prediction: Option<Prediction>,
    /// The stages of another scoring that take the model's place. There is one for every epoch, or
    /// none.
    pub imported: Vec<Option<ImportedLabel>>,
    /// The other scorers that are shown, by the stored paths of their files.
    pub(super) added_scorers: BTreeMap<String, AddedScorer>,
    pub(super) voting: VotingSettings,
    /// The vote that an adjudicator decides on. In any other review it has no voters.
    pub(super) stored_vote: StoredVote,
    /// The epoch that the scorer was last at.
    pub position: Epoch,
    /// The kinds that the scorer gave to channels, by the channels' labels.
    pub channel_kinds: BTreeMap<String, ChannelKind>,
    pub montage: Option<Montage>,
    pub layout: Option<LayoutPreset>,
    /// The night's events, by id.
    pub events: BTreeMap<usize, Event>,
    pub remarks: BTreeMap<Epoch, EpochRemark>,
    /// The proposed events that the scorer turned down or changed, by id.
    pub rejected_events: BTreeMap<usize, Event>,
    /// The votes that each of an adjudicator's decisions rests on.
    pub decision_bases: BTreeMap<Epoch, DecisionBasis>,
    /// Every change of a mark: its time, its epoch, and the mark before and after.
    pub history: Vec<MarkChange>,
    /// How many epochs were marked already when blind scoring began.
    pub reviewed_before_blind: Option<usize>,
    /// Blind scoring has begun, and the night has not been signed off since.
    pub is_blind: bool,
    pub signed_off: bool,
    /// The time of the sign-off and the scorer's comment on the night.
    pub sign_off: SignOff,
    /// The time from the first sample to the start of the first epoch.
    pub grid_offset: Time,
    pub(super) undo_stack: Vec<UndoStep>,
    pub(super) redo_stack: Vec<UndoStep>,
}

/// One step of undo: a change, and the change that reverses it.
#[derive(Clone)]
pub struct UndoStep {
    pub change: ReviewChange,
    pub inverse: ReviewChange,
}

/// How the consensus of the scorers is formed.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct VotingSettings {
    pub rule: ConsensusRule,
    /// Whether the model that staged the review has a vote.
    pub model_votes: bool,
}

impl ReviewState {
    pub(super) fn new(header: JournalHeader) -> Self {
        let marks = vec![EpochMark::Untouched; header.epochs];
        Self {
            header,
            marks,
            prediction: None,
            imported: Vec::new(),
            added_scorers: BTreeMap::new(),
            voting: VotingSettings::default(),
            stored_vote: StoredVote::default(),
            position: Epoch(0),
            channel_kinds: BTreeMap::new(),
            montage: None,
            layout: None,
            events: BTreeMap::new(),
            remarks: BTreeMap::new(),
            rejected_events: BTreeMap::new(),
            decision_bases: BTreeMap::new(),
            history: Vec::new(),
            reviewed_before_blind: None,
            is_blind: false,
            signed_off: false,
            sign_off: SignOff::default(),
            grid_offset: Time::ZERO,
            undo_stack: Vec::new(),
            redo_stack: Vec::new(),
        }
    }

    /// Whether an entry fits this review. One that does not, such as an edit beyond the last epoch,
    /// is never applied.
    pub(super) fn accepts(&self, entry: &JournalEntry) -> bool {
        let epochs = self.marks.len();
        match entry {
            JournalEntry::Edit(change)
            | JournalEntry::Undo(change)
            | JournalEntry::Redo(change) => {
                change.first.0.saturating_add(change.marks.len()) <= epochs
                    && change.position.0 < epochs
                    && change.items.iter().all(|item| match item {
                        ReviewItem::Imported(stages) => stages.is_empty() || stages.len() == epochs,
                        _ => true,
                    })
            }
            JournalEntry::Position(epoch) => epoch.0 < epochs,
            JournalEntry::Staged { probabilities, .. } => probabilities.len() == epochs,
            JournalEntry::Voted { vote, .. } => {
                vote.voters.iter().all(|voter| voter.marks.len() == epochs)
            }
            JournalEntry::Grid(offset) => {
                self.can_move_grid() && (Time::ZERO..Time::EPOCH).contains(offset)
            }
            JournalEntry::Scorer { added: Some(AddedScorer::Model(voter)), .. } => {
                voter.marks.len() == epochs
            }
            JournalEntry::Scorer { .. }
            | JournalEntry::Voting { .. }
            | JournalEntry::ChannelKind { .. }
            | JournalEntry::Montage(_)
            | JournalEntry::Layout(_)
            | JournalEntry::Blind { .. }
            | JournalEntry::SignOff { .. } => true,
        }
    }

    /// Applies an entry that [`Self::accepts`] has accepted.
    pub(super) fn apply(&mut self, entry: JournalEntry) {
        match entry {
            JournalEntry::Edit(change) => {
                let undone = self.apply_change(&change);
                self.undo_stack.push(UndoStep { change, inverse: undone });
                self.redo_stack.clear();
            }
            JournalEntry::Undo(change) => {
                self.apply_change(&change);
                self.redo_stack
                    .extend(self.undo_stack.pop_if(|step| step.change.first == change.first));
            }
            JournalEntry::Redo(change) => {
                self.apply_change(&change);
                self.undo_stack
                    .extend(self.redo_stack.pop_if(|step| step.change.first == change.first));
            }
            JournalEntry::Position(epoch) => self.position = epoch,
            JournalEntry::Staged { model, probabilities, .. } => {
                let probabilities = probabilities
                    .into_iter()
                    .map(|row| row.unwrap_or(Prediction::UNSTAGED))
                    .collect();
                self.prediction = Some(Prediction { model, probabilities });
            }
            JournalEntry::Voted { vote, .. } => self.stored_vote = vote,
            JournalEntry::Scorer { file, added } => {
                replace_in_map(&mut self.added_scorers, file, &added);
            }
            JournalEntry::Voting { rule, model_votes } => {
                self.voting = VotingSettings { rule, model_votes }
            }
            JournalEntry::ChannelKind { label, kind } => {
                self.channel_kinds.insert(label, kind);
            }
            JournalEntry::Montage(montage) => self.montage = Some(*montage),
            JournalEntry::Layout(preset) => self.layout = Some(preset),
            JournalEntry::Blind { .. } => {
                self.reviewed_before_blind = Some(self.reviewed_count());
                self.is_blind = true;
            }
            JournalEntry::SignOff { signed, at } => {
                self.signed_off = signed;
                self.is_blind = false;
                self.sign_off.signed_off = signed.then_some(at);
            }
            JournalEntry::Grid(offset) => self.move_grid(offset),
        }
    }

    /// Moves the epochs, and forgets all that belongs to the old ones.
    fn move_grid(&mut self, offset: Time) {
        self.grid_offset = offset;
        self.prediction = None;
        self.stored_vote = StoredVote::default();
        self.added_scorers.retain(|_, added| matches!(added, AddedScorer::File(_)));
        self.undo_stack.clear();
        self.redo_stack.clear();
        self.history.clear();
    }

    /// Applies a change, and returns the change that undoes it.
    fn apply_change(&mut self, change: &ReviewChange) -> ReviewChange {
        self.position = change.position;
        let mut old_marks = Vec::with_capacity(change.marks.len());
        for (index, &new_mark) in (change.first.0..).zip(&change.marks) {
            let old_mark = std::mem::replace(&mut self.marks[index], new_mark);
            if old_mark != new_mark {
                self.history.push(MarkChange {
                    at: change.at,
                    epoch: Epoch(index),
                    before: old_mark,
                    after: new_mark,
                });
            }
            old_marks.push(old_mark);
        }
        let old_items = change.items.iter().map(|item| self.apply_item(item)).collect();
        ReviewChange { marks: old_marks, items: old_items, position: change.first, ..*change }
    }

    /// Stores an item's value, and returns the value that it replaces.
    fn apply_item(&mut self, item: &ReviewItem) -> ReviewItem {
        match item {
            ReviewItem::Event(id, event) => {
                ReviewItem::Event(*id, replace_in_map(&mut self.events, *id, event))
            }
            ReviewItem::Rejected(id, event) => {
                ReviewItem::Rejected(*id, replace_in_map(&mut self.rejected_events, *id, event))
            }
            ReviewItem::Remark(epoch, remark) => {
                ReviewItem::Remark(*epoch, replace_in_map(&mut self.remarks, *epoch, remark))
            }
            ReviewItem::Basis(epoch, basis) => {
                ReviewItem::Basis(*epoch, replace_in_map(&mut self.decision_bases, *epoch, basis))
            }
            ReviewItem::Comment(text) => {
                ReviewItem::Comment(std::mem::replace(&mut self.sign_off.comment, text.clone()))
            }
            ReviewItem::Imported(stages) => {
                ReviewItem::Imported(std::mem::replace(&mut self.imported, stages.clone()))
            }
        }
    }

    /// Whether the epochs may be moved. That is allowed only while no work depends on them, so that
    /// no work is ever shifted.
    pub fn can_move_grid(&self) -> bool {
        self.reviewed_count() == 0 && self.remarks.is_empty() && self.imported.is_empty()
    }

    pub fn next_event_id(&self) -> usize {
        self.events.keys().next_back().map_or(0, |last| last + 1)
    }

    pub fn next_rejected_id(&self) -> usize {
        self.rejected_events.keys().next_back().map_or(0, |last| last + 1)
    }

    /// The proposed and imported events that the scorer has yet to review, with their ids.
    pub fn unreviewed_events(&self) -> impl Iterator<Item = (usize, &Event)> {
        self.events
            .iter()
            .map(|(id, event)| (*id, event))
            .filter(|(_, event)| event.is_unreviewed())
    }

    pub fn can_undo(&self) -> bool {
        !self.undo_stack.is_empty()
    }

    pub fn can_redo(&self) -> bool {
        !self.redo_stack.is_empty()
    }

    /// The number of epochs that the scorer has set, confirmed or unscored.
    pub fn reviewed_count(&self) -> usize {
        self.marks.iter().filter(|&&mark| mark != EpochMark::Untouched).count()
    }

    /// Whether the scorer has marked an epoch or an event, or has started from a scoring.
    pub fn has_work(&self) -> bool {
        self.reviewed_count() > 0 || !self.events.is_empty() || !self.imported.is_empty()
    }

    /// Whether this review decides between other scorers, and is not a scoring in its own right.
    pub fn is_adjudication(&self) -> bool {
        self.header.scorer.ends_with(ADJUDICATION_SUFFIX)
    }

    /// The names of the scorers whose votes an adjudication stores.
    pub fn voters(&self) -> impl Iterator<Item = &str> {
        self.stored_vote.voters.iter().map(|voter| voter.name.as_str())
    }

    /// Whether this is an adjudication that stores no votes, as all those of format 2 are.
    pub fn lacks_votes(&self) -> bool {
        self.is_adjudication() && self.stored_vote.voters.is_empty()
    }

    /// The review as a hypnogram: the scorer's labels over the imported ones or the model's, or an
    /// adjudicator's over the vote.
    pub fn hypnogram(&self) -> Hypnogram {
        self.hypnogram_over(self.prediction.as_ref().filter(|_| !self.is_blind))
    }

    /// Like [`Self::hypnogram`], with `prediction` in place of the stored output of the model.
    pub(super) fn hypnogram_over(&self, prediction: Option<&Prediction>) -> Hypnogram {
        if !self.is_adjudication() {
            return self.marks_over(prediction);
        }
        let decisions = self.marks_over(None);
        if self.is_blind {
            return decisions;
        }
        let adjudicated = self.stored_vote.with_decisions(decisions);
        // An event that the adjudicator has rejected is no longer contested.
        let still_contested =
            non_overlapping(&adjudicated.contested_events, self.rejected_events.values());
        Hypnogram {
            contested_events: still_contested.into_iter().cloned().collect(),
            ..adjudicated
        }
    }

    /// An epoch's stage and where it comes from: the scorer's mark, else an import, else the model.
    fn label_and_source(
        &self,
        epoch: usize,
        prediction: Option<&Prediction>,
    ) -> (Label, LabelSource) {
        match self.marks[epoch] {
            EpochMark::Untouched if let Some(Some(imported)) = self.imported.get(epoch) => {
                (imported.label, LabelSource::Imported)
            }
            EpochMark::Untouched => match prediction.and_then(|model| model.label(Epoch(epoch))) {
                Some(stage) => (Some(stage), LabelSource::Model),
                None => (None, LabelSource::Nobody),
            },
            EpochMark::Confirmed(stage) => (Some(stage), LabelSource::Confirmed),
            EpochMark::BulkConfirmed(stage) => (Some(stage), LabelSource::Bulk),
            EpochMark::Set(stage) => (Some(stage), LabelSource::Set),
            EpochMark::Unscored => (None, LabelSource::Set),
        }
    }

    /// A remark for every epoch, or an empty list if the scorer has made none.
    fn remarks_by_epoch(&self) -> Vec<EpochRemark> {
        if self.remarks.is_empty() {
            return Vec::new();
        }
        let epochs = (0..self.marks.len()).map(Epoch);
        epochs.map(|epoch| self.remarks.get(&epoch).cloned().unwrap_or_default()).collect()
    }

    /// The hypnogram of the scorer's marks, with imported or predicted stages where there are none.
    fn marks_over(&self, prediction: Option<&Prediction>) -> Hypnogram {
        let (labels, sources) =
            (0..self.marks.len()).map(|epoch| self.label_and_source(epoch, prediction)).unzip();
        let timing = Some(ScoringTiming { origin: self.header.start, onset: self.grid_offset });
        let mut events: Vec<_> = self.events.values().cloned().collect();
        events.sort_by_key(|event| event.onset);
        Hypnogram {
            name: self.header.scorer.clone(),
            timing,
            labels,
            sources,
            prediction: prediction.cloned(),
            votes: None,
            imported: self.imported.clone(),
            contested_events: Vec::new(),
            sign_off: Some(self.sign_off.clone()),
            events,
            remarks: self.remarks_by_epoch(),
        }
    }
}

/// Sets or, with `None`, removes the value under a key, and returns the value that was there.
fn replace_in_map<K: Ord, V: Clone>(
    map: &mut BTreeMap<K, V>,
    key: K,
    value: &Option<V>,
) -> Option<V> {
    match value {
        Some(value) => map.insert(key, value.clone()),
        None => map.remove(&key),
    }
}
