//! Undo and redo, which say what they did and bring it on screen.

use hypnolens_core::scoring::{Event, ReviewStatus, count};
use hypnolens_core::time::Epoch;
use hypnolens_formats::review::{Item, Mark, Step};

use crate::events::EventCommand;
use crate::night::Night;
use crate::shell::Shell;
use crate::shell::notices::Notice;

pub fn undo(night: &mut Night, shell: &mut Shell) {
    let step = night.review.undo();
    show("Undid", step, night, shell);
}

pub fn redo(night: &mut Night, shell: &mut Shell) {
    let step = night.review.redo();
    show("Redid", step, night, shell);
}

fn show(verb: &str, step: Option<Step>, night: &mut Night, shell: &mut Shell) {
    night.after_edit();
    let Some(Step { done, undone }) = step else { return };
    let named = |event: &Event| {
        format!("{} at {}", event.kind, night.clock_text(night.times_of(event).start))
    };
    let what = match (done.items.as_slice(), undone.items.as_slice()) {
        _ if !done.marks.is_empty() => marking(done.first, &undone.marks, &done.marks),
        (
            [Item::Event(id, after)] | [Item::Event(id, after), Item::Rejected(..)],
            [Item::Event(_, before), ..],
        ) => {
            let Some(event) = before.as_ref().or(after.as_ref()) else { return };
            let now = night.review.state().events.get(id).unwrap_or(event);
            shell.then(EventCommand::Reveal { id: Some(*id), event: now.clone() });
            let deed = match (before, after) {
                (None, Some(after)) if after.origin.is_some() => "accepting",
                (None, _) => "adding",
                (_, None) => "deleting",
                (_, Some(after))
                    if (after.times(), &after.kind) == (event.times(), &event.kind) =>
                {
                    "confirming"
                }
                _ => "changing",
            };
            format!("{deed} {}", named(event))
        }
        ([Item::Rejected(_, Some(event))], _) => {
            shell.then(EventCommand::Reveal { id: None, event: event.clone() });
            format!("rejecting {}", named(event))
        }
        (all @ [Item::Rejected(..), ..], _) => {
            format!("rejecting {} in bulk", count(all.len(), "event"))
        }
        (all @ [Item::Event(_, Some(event)), ..], _)
            if event.standing() == Some(ReviewStatus::BulkAccepted) =>
        {
            format!("accepting {} in bulk", count(all.len(), "event"))
        }
        ([Item::Comment(_)], _) => "a change to the report's comment".into(),
        ([Item::Remark(epoch, _)], _) => format!("a flag or note on epoch {}", epoch.number()),
        _ => "starting from a scoring".into(),
    };
    shell.show(Notice::hint(format!("{verb} {what}.")));
}

fn marking(first: Epoch, before: &[Mark], after: &[Mark]) -> String {
    let changed = || before.iter().zip(after).filter(|(from, to)| from != to).map(|(_, to)| to);
    let epochs = match after.len() {
        1 => format!("epoch {}", first.number()),
        length => format!("epochs {} to {}", first.number(), first.0 + length),
    };
    match changed().next().unwrap_or(&after[0]) {
        Mark::Set(stage) => format!("setting {epochs} to {}", stage.name()),
        Mark::BulkConfirmed(_) => {
            format!("confirming {} in bulk", count(changed().count(), "epoch"))
        }
        Mark::Unscored => format!("marking {epochs} as not scored"),
        Mark::Confirmed(_) | Mark::Untouched => format!("confirming {epochs}"),
    }
}
