//! Where to look next, and confirming what needs no look.

use super::night::Night;
use crate::review::{Dispute, Mark};
use crate::scoring::Stage;
use crate::scoring::queue::{Signs, doubt};
use crate::time::{Epoch, Time};

impl Night {
    pub fn doubt(&self, epoch: Epoch) -> (f32, &'static str) {
        let rows = self.prediction().map_or(&[][..], |prediction| &prediction.probabilities);
        let stage = rows.get(epoch.0).and_then(Stage::most_likely);
        let pairs = self
            .staging
            .as_ref()
            .filter(|_| self.has_every_rate())
            .map_or(&[][..], |staging| &staging.votes);
        let votes = pairs.iter().filter_map(|rows| Stage::most_likely(rows.get(epoch.0)?));
        let dissenting = votes.clone().filter(|&vote| Some(vote) != stage).count();
        let dispute = self.scorers.dispute(epoch);
        let signs = Signs {
            flagged: self.review.state().remarks.get(&epoch).is_some_and(|remark| remark.unsure),
            scorers_differ: matches!(dispute, Some(Dispute::AmongVoters | Dispute::Outdated)),
            model_differs: dispute == Some(Dispute::WithModel),
            artefact: !self.artefacts_in(epoch).is_empty(),
            dissent: dissenting as f32 / votes.count().max(1) as f32,
        };
        doubt(rows, epoch, signs)
    }

    pub fn artefacts_in(&self, epoch: Epoch) -> &[String] {
        self.signals
            .analysis()
            .and_then(|analysis| analysis.artefacts.get(epoch.0))
            .map_or(&[], Vec::as_slice)
    }

    /// Epochs that are unreviewed or flagged unsure, the most doubtful first. An adjudicator has
    /// only the disputed ones to review.
    pub fn queue(&self) -> Vec<Epoch> {
        let state = self.review.state();
        let is_open = |epoch: &Epoch| {
            let is_unreviewed = match self.scorers.is_adjudicating() {
                true => self.scorers.dispute(*epoch).is_some(),
                false => state.marks[epoch.0] == Mark::Untouched,
            };
            is_unreviewed || state.remarks.get(epoch).is_some_and(|remark| remark.unsure)
        };
        let mut queue: Vec<_> = (0..state.marks.len())
            .map(Epoch)
            .filter(is_open)
            .map(|epoch| (self.doubt(epoch).0, epoch))
            .collect();
        queue.sort_by(|a, b| b.0.total_cmp(&a.0));
        queue.into_iter().map(|(_, epoch)| epoch).collect()
    }

    /// An epoch that was skipped comes again once all others have. False if none is left.
    pub fn go_to_next_doubt(&mut self) -> bool {
        let queue = self.queue();
        if queue.iter().all(|epoch| self.visited.contains(epoch)) {
            self.visited.clear();
        }
        let next = queue.into_iter().find(|epoch| !self.visited.contains(epoch));
        self.visited.extend(next);
        self.go_to(next)
    }

    /// The first of these after the current epoch, or else the first. False if there are none.
    /// The epoch that a stage key has just moved on to counts as ahead, or a run would be half skipped.
    pub fn go_to_next_of(&mut self, epochs: &[Epoch]) -> bool {
        let from = Epoch(self.cursor().0 + usize::from(!self.has_just_landed));
        self.go_to(epochs.iter().find(|&&epoch| epoch >= from).or(epochs.first()).copied())
    }

    fn go_to(&mut self, epoch: Option<Epoch>) -> bool {
        epoch.inspect(|epoch| self.point(epoch.start(), false)).is_some()
    }

    /// Unreviewed, unflagged epochs in whose stage the model has at least this confidence.
    pub fn sure_epochs(&self, confidence: f32) -> Vec<(Epoch, Stage)> {
        let (state, rows) = (
            self.review.state(),
            self.prediction().into_iter().flat_map(|prediction| &prediction.probabilities),
        );
        let sure = |(index, row)| {
            let stage = Stage::most_likely(row).filter(|stage| row[stage.index()] >= confidence)?;
            (state.marks[index] == Mark::Untouched && !state.remarks.contains_key(&Epoch(index)))
                .then_some((Epoch(index), stage))
        };
        rows.enumerate().filter_map(sure).collect()
    }

    pub fn confirm_above(&mut self, confidence: f32) {
        let (sure, mut marks) = (self.sure_epochs(confidence), self.review.state().marks.clone());
        if let (Some(first), Some(last), true) = (sure.first(), sure.last(), self.is_editable()) {
            sure.iter().for_each(|&(epoch, stage)| marks[epoch.0] = Mark::BulkConfirmed(stage));
            self.review.edit(first.0..=last.0, |epoch| marks[epoch.0], Vec::new(), self.cursor());
            self.after_edit();
        }
    }

    /// An epoch's number, or a time such as 2:30 or 02:30:15: by the clock if that is known.
    pub fn epoch_named(&self, text: &str) -> Option<Epoch> {
        let numbers: Vec<u16> =
            text.trim().split(':').map(|part| part.parse::<u16>().ok()).collect::<Option<_>>()?;
        let seconds = match *numbers.as_slice() {
            [number] => {
                return usize::from(number)
                    .checked_sub(1)
                    .filter(|&epoch| epoch < self.recording.epochs())
                    .map(Epoch);
            }
            [hours, minutes @ ..60] => i64::from(hours) * 3600 + i64::from(minutes) * 60,
            [hours, minutes @ ..60, seconds @ ..60] => {
                i64::from(hours) * 3600 + i64::from(minutes) * 60 + i64::from(seconds)
            }
            _ => return None,
        };
        let mut time = Time::from_secs(seconds);
        if let Some(start) = self.signals.view.start {
            time = time - Time::between(start.start_of_day(), start);
            time = time - Time::DAY * time.floor(Time::DAY);
        }
        Some(Epoch::at(time)).filter(|epoch| epoch.0 < self.recording.epochs())
    }
}
