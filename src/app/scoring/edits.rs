//! The edits that stage keys, flags and notes make to the review. Each is one step of undo.

use hypnolens_core::scoring::{EpochRemark, Stage};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::{Dispute, EpochMark, ReviewItem, queue};

use crate::night::NightState;

/// The scorers' votes on the selected range. An adjudication stores them with each decision, to
/// notice later if they change.
fn votes_on_range(night: &NightState) -> Vec<ReviewItem> {
    night.scorers.decision_bases(night.epochs_in_range())
}

/// Gives the selected range a stage, and moves on to the epoch after it.
pub(super) fn set_stage(night: &mut NightState, stage: Stage) {
    let last_epoch = *night.selected_range().end();
    let votes = votes_on_range(night);
    night.review.edit(
        night.selected_range(),
        |_| EpochMark::Set(stage),
        votes,
        night.epoch_after_selection(),
    );
    night.after_edit();
    night.arrived_automatically = night.current_epoch() > last_epoch;
}

/// Whether the selected range has a stage in an epoch that is not on the page.
pub fn range_has_stages_off_screen(night: &NightState) -> bool {
    night
        .epochs_in_range()
        .filter(|epoch| !night.page.shows(&(epoch.start()..epoch.end())))
        .any(|epoch| night.scorers.user_scoring.labels[epoch.0].is_some())
}

/// Marks the selected range as not scored.
pub(super) fn unscore(night: &mut NightState) {
    let votes = votes_on_range(night);
    night.review.edit(
        night.selected_range(),
        |_| EpochMark::Unscored,
        votes,
        night.current_epoch(),
    );
    night.after_edit();
}

/// Confirms the model's stage, or in an adjudication the vote, in the selected range, and moves on.
///
/// Epochs that the user has marked stay as they are, so that paging with this key never undoes a
/// correction. Returns false if the range has neither a stage nor a mark.
pub(super) fn confirm(night: &mut NightState) -> bool {
    let (first, last) = night.selected_range().into_inner();
    let Some(old_marks) = night.review.state().marks.get(first.0..=last.0) else { return false };
    let new_marks: Vec<_> = night
        .epochs_in_range()
        .zip(old_marks)
        .map(|(epoch, &mark)| night.scorers.mark_after_confirming(epoch, mark))
        .collect();
    if new_marks.iter().all(|&mark| mark == EpochMark::Untouched) {
        return false;
    }
    let is_outdated = |epoch| night.scorers.dispute(epoch) == Some(Dispute::Outdated);
    if new_marks == old_marks && !night.epochs_in_range().any(is_outdated) {
        night.review.move_to(night.epoch_after_selection());
    } else {
        let new_mark = |epoch: Epoch| new_marks[epoch.0 - first.0];
        night.review.edit(
            first..=last,
            new_mark,
            votes_on_range(night),
            night.epoch_after_selection(),
        );
    }
    night.after_edit();
    night.arrived_automatically = night.current_epoch() > last;
    true
}

/// Confirms all the [`confident_epochs`] in bulk.
pub(super) fn confirm_above(night: &mut NightState, min_confidence: f32) {
    if !night.is_editable() {
        return;
    }
    let confident = confident_epochs(night, min_confidence);
    let Some((&(first, _), &(last, _))) = confident.first().zip(confident.last()) else { return };
    let mut marks = night.review.state().marks.clone();
    for (epoch, stage) in confident {
        marks[epoch.0] = EpochMark::BulkConfirmed(stage);
    }
    night.review.edit(first..=last, |epoch| marks[epoch.0], Vec::new(), night.current_epoch());
    night.after_edit();
}

/// The unreviewed, unflagged epochs in which the model has at least this confidence, each with
/// the model's stage.
pub(super) fn confident_epochs(night: &NightState, min_confidence: f32) -> Vec<(Epoch, Stage)> {
    queue::confident_epochs(night.review.state(), night.prediction(), min_confidence)
}

/// The flags and the note on an epoch.
pub fn remark_on(night: &NightState, epoch: Epoch) -> EpochRemark {
    night.review.state().remarks.get(&epoch).cloned().unwrap_or_default()
}

/// Changes the flags or the note on the current epoch. A remark that is left empty is removed.
pub(super) fn change_remark(night: &mut NightState, change: impl FnOnce(&mut EpochRemark)) {
    let mut remark = remark_on(night, night.current_epoch());
    change(&mut remark);
    let remark = (remark != EpochRemark::default()).then_some(remark);
    night.apply_edits(vec![ReviewItem::Remark(night.current_epoch(), remark)]);
}
