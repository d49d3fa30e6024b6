//! Undo and redo, which tell the user what they changed and bring it on screen.

use hypnolens_core::scoring::{Event, ReviewStatus, count};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::{Item, Mark, Step};

use crate::events::EventCommand;
use crate::events::marking::EventSnapshot;
use crate::night::Night;
use crate::shell::Shell;
use crate::shell::notices::Notice;

pub fn undo(night: &mut Night, shell: &mut Shell) {
    let step = night.review.undo();
    announce("Undid", step, night, shell);
}

pub fn redo(night: &mut Night, shell: &mut Shell) {
    let step = night.review.redo();
    announce("Redid", step, night, shell);
}

/// Refreshes the night after a step was undone or redone, and shows what that step was.
fn announce(verb: &str, step: Option<Step>, night: &mut Night, shell: &mut Shell) {
    night.after_edit();
    let Some(summary) = step.and_then(|step| summarise(&step, night)) else { return };
    if let Some(event) = summary.event {
        shell.then(EventCommand::Reveal(event));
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

fn summarise(Step { done, undone }: &Step, night: &Night) -> Option<StepSummary> {
    let phrase = match (done.items.as_slice(), undone.items.as_slice()) {
        _ if !done.marks.is_empty() => describe_stage_edit(done.first, &undone.marks, &done.marks),
        (
            [Item::Event(id, after)] | [Item::Event(id, after), Item::Rejected(..)],
            [Item::Event(_, before), ..],
        ) => return summarise_event_edit(*id, before.as_ref(), after.as_ref(), night),
        ([Item::Rejected(_, Some(event))], _) => {
            return Some(StepSummary {
                phrase: format!("rejecting {}", name_with_time(event, night)),
                event: Some(EventSnapshot::candidate(event.clone())),
            });
        }
        (rejections @ [Item::Rejected(..), ..], _) => {
            format!("rejecting {} in bulk", count(rejections.len(), "event"))
        }
        (events @ [Item::Event(_, Some(first)), ..], _)
            if first.standing() == Some(ReviewStatus::BulkAccepted) =>
        {
            format!("accepting {} in bulk", count(events.len(), "event"))
        }
        ([Item::Comment(_)], _) => "a change to the report's comment".into(),
        ([Item::Remark(epoch, _)], _) => format!("a flag or note on epoch {}", epoch.number()),
        _ => "starting from a scoring".into(),
    };
    Some(StepSummary { phrase, event: None })
}

/// Summarises an edit of one event, from how that was `before` and `after` the original edit.
fn summarise_event_edit(
    id: usize,
    before: Option<&Event>,
    after: Option<&Event>,
    night: &Night,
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

fn name_with_time(event: &Event, night: &Night) -> String {
    format!("{} at {}", event.kind, night.clock_text(night.times_of(event).start))
}

/// Describes an edit of the marks from epoch `first` on. `after` must not be empty.
fn describe_stage_edit(first: Epoch, before: &[Mark], after: &[Mark]) -> String {
    let changed_marks: Vec<Mark> =
        before.iter().zip(after).filter(|(old, new)| old != new).map(|(_, &new)| new).collect();
    let epochs = match after.len() {
        1 => format!("epoch {}", first.number()),
        length => format!("epochs {} to {}", first.number(), first.0 + length),
    };
    match changed_marks.first().unwrap_or(&after[0]) {
        Mark::Set(stage) => format!("setting {epochs} to {}", stage.name()),
        Mark::BulkConfirmed(_) => {
            format!("confirming {} in bulk", count(changed_marks.len(), "epoch"))
        }
        Mark::Unscored => format!("marking {epochs} as not scored"),
        Mark::Confirmed(_) | Mark::Untouched => format!("confirming {epochs}"),
    }
}
