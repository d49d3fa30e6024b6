//! Undo and redo, which tell the user what they changed and bring it on screen.

use hypnolens_core::scoring::{Event, ReviewStatus, format_count};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::{EpochMark, ReviewItem, UndoStep};

use crate::events::EventCommand;
use crate::events::editor::EventSnapshot;
use crate::night::NightState;
use crate::shell::Shell;
use crate::shell::notices::Notice;

pub fn undo(night: &mut NightState, shell: &mut Shell) {
    let step = night.review.undo();
    announce("Undid", step, night, shell);
}

pub fn redo(night: &mut NightState, shell: &mut Shell) {
    let step = night.review.redo();
    announce("Redid", step, night, shell);
}

/// Refreshes the night after a step was undone or redone, and shows what that step was.
fn announce(verb: &str, step: Option<UndoStep>, night: &mut NightState, shell: &mut Shell) {
    night.after_edit();
    let Some(summary) = step.and_then(|step| summarise(&step, night)) else { return };
    if let Some(event) = summary.event {
        shell.follow_up(EventCommand::Reveal(event));
    }
    shell.show(Notice::hint(format!("{verb} {}.", summary.phrase)));
}

/// What a step of undo did.
struct StepSummary {
    /// The words that follow "Undid", such as "setting epoch 1 to REM".
    phrase: String,
    /// The event to bring on screen, if the step changed just one.
    event: Option<EventSnapshot>,
}

fn summarise(
    UndoStep { change: done, inverse: undone }: &UndoStep,
    night: &NightState,
) -> Option<StepSummary> {
    let phrase = match (done.items.as_slice(), undone.items.as_slice()) {
        _ if !done.marks.is_empty() => describe_stage_edit(done.first, &undone.marks, &done.marks),
        (
            [ReviewItem::Event(id, after)]
            | [ReviewItem::Event(id, after), ReviewItem::Rejected(..)],
            [ReviewItem::Event(_, before), ..],
        ) => return summarise_event_edit(*id, before.as_ref(), after.as_ref(), night),
        ([ReviewItem::Rejected(_, Some(event))], _) => {
            return Some(StepSummary {
                phrase: format!("rejecting {}", name_with_time(event, night)),
                event: Some(EventSnapshot::candidate(event.clone())),
            });
        }
        (rejections @ [ReviewItem::Rejected(..), ..], _) => {
            format!("rejecting {} in bulk", format_count(rejections.len(), "event"))
        }
        (events @ [ReviewItem::Event(_, Some(first)), ..], _)
            if first.review_status() == Some(ReviewStatus::BulkAccepted) =>
        {
            format!("accepting {} in bulk", format_count(events.len(), "event"))
        }
        ([ReviewItem::Comment(_)], _) => "a change to the report's comment".into(),
        ([ReviewItem::Remark(epoch, _)], _) => {
            format!("a flag or note on epoch {}", epoch.number())
        }
        _ => "starting from a scoring".into(),
    };
    Some(StepSummary { phrase, event: None })
}

/// Summarises an edit of one event, from how that was `before` and `after` the original edit.
fn summarise_event_edit(
    id: usize,
    before: Option<&Event>,
    after: Option<&Event>,
    night: &NightState,
) -> Option<StepSummary> {
    let verb = match (before, after) {
        (None, Some(after)) if after.origin.is_some() => "accepting",
        (None, _) => "adding",
        (Some(_), None) => "deleting",
        (Some(before), Some(after))
            if before.times() == after.times() && before.kind == after.kind =>
        {
            "confirming"
        }
        (Some(_), Some(_)) => "changing",
    };
    let edited = before.or(after)?;
    let current = night.review.state().events.get(&id).unwrap_or(edited);
    Some(StepSummary {
        phrase: format!("{verb} {}", name_with_time(edited, night)),
        event: Some(EventSnapshot { id: Some(id), event: current.clone() }),
    })
}

fn name_with_time(event: &Event, night: &NightState) -> String {
    format!("{} at {}", event.kind, night.clock_text(night.screen_times(event).start))
}

/// Describes an edit of the marks from epoch `first` on. `after` must not be empty.
fn describe_stage_edit(first: Epoch, before: &[EpochMark], after: &[EpochMark]) -> String {
    let changed_marks: Vec<EpochMark> =
        before.iter().zip(after).filter(|(old, new)| old != new).map(|(_, &new)| new).collect();
    let epochs = match after.len() {
        1 => format!("epoch {}", first.number()),
        length => format!("epochs {} to {}", first.number(), first.0 + length),
    };
    match changed_marks.first().unwrap_or(&after[0]) {
        EpochMark::Set(stage) => format!("setting {epochs} to {}", stage.name()),
        EpochMark::BulkConfirmed(_) => {
            format!("confirming {} in bulk", format_count(changed_marks.len(), "epoch"))
        }
        EpochMark::Unscored => format!("marking {epochs} as not scored"),
        EpochMark::Confirmed(_) | EpochMark::Untouched => format!("confirming {epochs}"),
    }
}
