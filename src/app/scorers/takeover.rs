//! Puts a scoring under the user's review, and says what came of that.

use hypnolens_core::scoring::count;
use hypnolens_formats::review::Takeover;

use super::beside;
use super::import::Read;
use crate::night::Night;
use crate::shell::Shell;
use crate::shell::actions::{Action, EventAction, ScoringAction};
use crate::shell::notices::{Level, Notice};
use crate::shell::wording::warning_text;

pub fn start(all: Vec<Read>, night: &mut Night, shell: &mut Shell) {
    if let Some(why) = beside::why_not(night) {
        return shell.show(Notice::new(Level::Warning, why));
    }
    let mut scorings = Vec::new();
    for Read { path, hypnogram, warnings, .. } in all {
        warnings
            .into_iter()
            .for_each(|own| shell.show(Notice::new(Level::Warning, warning_text(&own))));
        // As a row too, it would show its events twice and dispute every correction.
        night.scorers.remove(&mut night.review, &path);
        scorings.push(hypnogram);
    }
    let Takeover { epochs, events, passed_over, replaced } = night.review.start_from(&scorings);
    let names = |all: &mut dyn Iterator<Item = &str>| Vec::from_iter(all).join(" and ");
    let key = |action: Action| action.key_text(&shell.context);
    let staged = Vec::from_iter(scorings.iter().filter(|own| own.has_epochs()));
    let sentences = [
        Some(format!(
            "Your review has taken {} and {} from {}.",
            count(epochs, "staged epoch"),
            count(events, "event"),
            names(&mut scorings.iter().map(|own| own.name.as_str()))
        )),
        (staged.len() > 1).then(|| format!("The stages are those of {} alone.", staged[0].name)),
        (passed_over > 0)
            .then(|| format!("You had marked {} already.", count(passed_over, "more event"))),
        (replaced > 0).then(|| {
            format!("They replace {} that you had not reviewed.", count(replaced, "event"))
        }),
        (epochs > 0)
            .then(|| format!("{} confirms a stage.", key(Action::Scoring(ScoringAction::Confirm)))),
        (events > 0).then(|| {
            format!(
                "{} goes to the next event, {} confirms it, and {} deletes it.",
                key(Action::Event(EventAction::NextCandidate)),
                key(Action::Event(EventAction::Decide { is_accepted: true })),
                key(Action::Event(EventAction::Decide { is_accepted: false }))
            )
        }),
    ];
    shell.show(Notice::new(Level::Info, Vec::from_iter(sentences.into_iter().flatten()).join(" ")));
}
