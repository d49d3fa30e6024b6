//! Other scorers: taking in their files, their consensus, and its adjudication.

pub mod adjudication;
pub mod consensus;
pub mod import;
pub mod import_panel;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

use self::import::Answers;
use crate::app::night::Night;
use crate::app::scoring::NO_DISPUTE;
use crate::app::shell::Shell;
use crate::app::shell::actions::{Action, Status};
use crate::app::shell::commands::Request;
use crate::app::shell::notices::Notice;
use crate::exchange;
use crate::model::library::Library;
use crate::review;
use crate::scoring::{Grid, Hypnogram, Rule};

#[expect(clippy::large_enum_variant, reason = "each command is boxed")]
pub enum ScorerCommand {
    Load(PathBuf),
    /// One that was on show before the night was opened again, perhaps on other epochs.
    Carry(PathBuf, Hypnogram),
    /// Those made before the night was opened again.
    CarryChoices {
        rule: Rule,
        model_votes: bool,
    },
    Remove {
        index: usize,
    },
    SetRule(Rule),
}

impl Request for ScorerCommand {
    fn waits_for_night(&self) -> bool {
        true
    }
}

/// `has_adjudication` tells whether the user has one beside the open review.
pub fn status(action: Action, night: &Night, has_adjudication: bool) -> Option<Status> {
    let (has_vote, is_adjudicating) =
        (night.scorers.vote.is_some(), night.scorers.is_adjudicating());
    match action {
        Action::Consensus | Action::NextDispute => Some(Status::when(has_vote)),
        Action::Adjudicate => {
            let can_resume = has_adjudication && !night.review.state().is_blind;
            Some(Status::when(has_vote || is_adjudicating || can_resume).on_if(is_adjudicating))
        }
        _ => None,
    }
}

pub fn act(action: Action, night: &mut Night, shell: &mut Shell) {
    match action {
        Action::AddScorer => browse(night, shell),
        Action::Adjudicate => adjudication::switch(night, shell),
        Action::NextDispute if !night.go_to_next_of(&Vec::from_iter(night.scorers.disputed())) => {
            shell.show(Notice::hint(NO_DISPUTE))
        }
        _ => {}
    }
}

pub fn apply(
    command: ScorerCommand,
    answers: &mut Answers,
    library: &Library,
    night: &mut Night,
    shell: &mut Shell,
) {
    match command {
        ScorerCommand::Load(path) => return import::load(path, answers, library, night, shell),
        // Reading its file again gives the warnings.
        ScorerCommand::Carry(path, hypnogram) => {
            match Grid::of(&night.view).align(&hypnogram, &mut Vec::new()) {
                Ok(aligned) => night.scorers.add(&path, aligned),
                Err(error) => shell.show(Notice::error(error)),
            }
        }
        // An adjudication that has been begun keeps its own.
        ScorerCommand::CarryChoices { .. }
            if night.scorers.is_adjudicating() && night.review.state().has_work() =>
        {
            return;
        }
        ScorerCommand::CarryChoices { rule, model_votes } => {
            (night.scorers.rule, night.scorers.model_votes) = (rule, model_votes)
        }
        ScorerCommand::Remove { index } => {
            drop(answers.remove(&night.scorers.others.remove(index).0))
        }
        ScorerCommand::SetRule(rule) => night.scorers.rule = rule,
    }
    night.refresh();
}

fn browse(night: &Night, shell: &Shell) {
    let extensions = [vec![review::EXTENSION], exchange::extensions()].concat();
    let picked =
        shell.file_dialog("Add other scorers", "Reviews and hypnograms", &extensions).pick_files();
    night.spawn(shell, |_| {
        pollster::block_on(picked)
            .into_iter()
            .flatten()
            .map(|file| ScorerCommand::Load(file.path().to_owned()).into())
            .collect()
    });
}
