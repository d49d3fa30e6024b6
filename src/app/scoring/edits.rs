//! What the stage keys and the remarks do to the review.

use hypnolens_core::scoring::{Remark, Stage};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::{Dispute, Item, Mark, queue};

use crate::night::Night;

fn bases(night: &Night) -> Vec<Item> {
    night.scorers.bases(night.epochs_in_range())
}

pub fn set(night: &mut Night, stage: Stage) {
    let last = *night.range().end();
    night.review.edit(night.range(), |_| Mark::Set(stage), bases(night), night.after_range());
    night.after_edit();
    night.has_just_landed = night.cursor() > last;
}

/// Whether the range has a stage in an epoch that is not on the page.
pub fn reaches_off_screen(night: &Night) -> bool {
    let is_hidden = |epoch: &Epoch| !night.page.shows(&(epoch.start()..epoch.end()));
    let mut hidden = night.epochs_in_range().filter(is_hidden);
    hidden.any(|epoch| night.scorers.own.labels[epoch.0].is_some())
}

pub fn unscore(night: &mut Night) {
    night.review.edit(night.range(), |_| Mark::Unscored, bases(night), night.cursor());
    night.after_edit();
}

/// Confirms the model's stage, or an adjudicator the vote, wherever there is no mark, so that
/// paging with this key never undoes a correction. False if there is neither a stage nor a mark.
pub fn confirm(night: &mut Night) -> bool {
    let (range, marks) = (night.range(), &night.review.state().marks);
    let Some(before) = marks.get(range.start().0..=range.end().0) else { return false };
    let confirmed = |(epoch, &mark)| night.scorers.confirmed(epoch, mark);
    let after: Vec<_> = night.epochs_in_range().zip(before).map(confirmed).collect();
    if after.iter().all(|&mark| mark == Mark::Untouched) {
        return false;
    }
    let is_outdated = |epoch| night.scorers.dispute(epoch) == Some(Dispute::Outdated);
    if after == before && !night.epochs_in_range().any(is_outdated) {
        night.review.move_to(night.after_range());
    } else {
        night.review.edit(
            range.clone(),
            |epoch| after[epoch.0 - range.start().0],
            bases(night),
            night.after_range(),
        );
    }
    night.after_edit();
    night.has_just_landed = night.cursor() > *range.end();
    true
}

pub fn confirm_above(night: &mut Night, confidence: f32) {
    let (sure, mut marks) = (sure_epochs(night, confidence), night.review.state().marks.clone());
    if let (Some(first), Some(last), true) = (sure.first(), sure.last(), night.is_editable()) {
        sure.iter().for_each(|&(epoch, stage)| marks[epoch.0] = Mark::BulkConfirmed(stage));
        night.review.edit(first.0..=last.0, |epoch| marks[epoch.0], Vec::new(), night.cursor());
        night.after_edit();
    }
}

pub fn remark_on(night: &Night, epoch: Epoch) -> Remark {
    night.review.state().remarks.get(&epoch).cloned().unwrap_or_default()
}

pub fn change_remark(night: &mut Night, change: impl FnOnce(&mut Remark)) {
    let mut remark = remark_on(night, night.cursor());
    change(&mut remark);
    night.put_all(vec![Item::Remark(
        night.cursor(),
        Some(remark).filter(|remark| *remark != Remark::default()),
    )]);
}

pub fn sure_epochs(night: &Night, confidence: f32) -> Vec<(Epoch, Stage)> {
    queue::sure_epochs(night.review.state(), night.prediction(), confidence)
}
