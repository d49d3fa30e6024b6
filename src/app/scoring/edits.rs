//! The edits that stage keys, flags and notes make to the review. Each is one step of undo.

use hypnolens_core::scoring::{Remark, Stage};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::{Dispute, Item, Mark, queue};

use crate::night::Night;

/// The scorers' votes on the selected range. An adjudication stores them with each decision, to
/// notice later if they change.
fn votes_on_range(night: &Night) -> Vec<Item> {
    night.scorers.bases(night.epochs_in_range())
}

/// Gives the selected range a stage, and moves on to the epoch after it.
pub(super) fn set_stage(night: &mut Night, stage: Stage) {
    let last_epoch = *night.range().end();
    let votes = votes_on_range(night);
    night.review.edit(night.range(), |_| Mark::Set(stage), votes, night.after_range());
    night.after_edit();
    night.has_just_landed = night.cursor() > last_epoch;
}

/// Whether the selected range has a stage in an epoch that is not on the page.
// RENAME: range_has_stages_off_screen
pub fn reaches_off_screen(night: &Night) -> bool {
    night
        .epochs_in_range()
        .filter(|epoch| !night.page.shows(&(epoch.start()..epoch.end())))
        .any(|epoch| night.scorers.own.labels[epoch.0].is_some())
}

/// Marks the selected range as not scored.
pub(super) fn unscore(night: &mut Night) {
    let votes = votes_on_range(night);
    night.review.edit(night.range(), |_| Mark::Unscored, votes, night.cursor());
    night.after_edit();
}

/// Confirms the model's stage, or in an adjudication the vote, in the selected range, and moves on.
///
/// Epochs that the user has marked stay as they are, so that paging with this key never undoes a
/// correction. Returns false if the range has neither a stage nor a mark.
pub(super) fn confirm(night: &mut Night) -> bool {
    let (first, last) = night.range().into_inner();
    let Some(old_marks) = night.review.state().marks.get(first.0..=last.0) else { return false };
    let new_marks: Vec<_> = night
        .epochs_in_range()
        .zip(old_marks)
        .map(|(epoch, &mark)| night.scorers.confirmed(epoch, mark))
        .collect();
    if new_marks.iter().all(|&mark| mark == Mark::Untouched) {
        return false;
    }
    let is_outdated = |epoch| night.scorers.dispute(epoch) == Some(Dispute::Outdated);
    if new_marks == old_marks && !night.epochs_in_range().any(is_outdated) {
        night.review.move_to(night.after_range());
    } else {
        let new_mark = |epoch: Epoch| new_marks[epoch.0 - first.0];
        night.review.edit(first..=last, new_mark, votes_on_range(night), night.after_range());
    }
    night.after_edit();
    night.has_just_landed = night.cursor() > last;
    true
}

/// Confirms all the [`confident_epochs`] in bulk.
pub(super) fn confirm_above(night: &mut Night, min_confidence: f32) {
    if !night.is_editable() {
        return;
    }
    let confident = confident_epochs(night, min_confidence);
    let Some((&(first, _), &(last, _))) = confident.first().zip(confident.last()) else { return };
    let mut marks = night.review.state().marks.clone();
    for (epoch, stage) in confident {
        marks[epoch.0] = Mark::BulkConfirmed(stage);
    }
    night.review.edit(first..=last, |epoch| marks[epoch.0], Vec::new(), night.cursor());
    night.after_edit();
}

/// The unreviewed, unflagged epochs in which the model has at least this confidence, each with
/// the model's stage.
pub(super) fn confident_epochs(night: &Night, min_confidence: f32) -> Vec<(Epoch, Stage)> {
    queue::sure_epochs(night.review.state(), night.prediction(), min_confidence)
}

/// The flags and the note on an epoch.
pub fn remark_on(night: &Night, epoch: Epoch) -> Remark {
    night.review.state().remarks.get(&epoch).cloned().unwrap_or_default()
}

/// Changes the flags or the note on the current epoch. A remark that is left empty is removed.
pub(super) fn change_remark(night: &mut Night, change: impl FnOnce(&mut Remark)) {
    let mut remark = remark_on(night, night.cursor());
    change(&mut remark);
    let remark = (remark != Remark::default()).then_some(remark);
    night.put_all(vec![Item::Remark(night.cursor(), remark)]);
}
