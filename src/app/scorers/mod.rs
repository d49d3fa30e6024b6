//! Other scorers: taking in their files, starting from one, their consensus, and its adjudication.

pub mod adjudication;
pub mod beside;
pub mod consensus;
pub mod import;
pub mod import_panel;
mod takeover;
#[cfg(test)]
mod tests;
mod watch;

use std::path::PathBuf;

use hypnolens_core::files;
use hypnolens_core::scoring::{Grid, Hypnogram, Rule};
use hypnolens_formats::exchange::{self, ReadOptions};
use hypnolens_formats::review::{self, Found};
use hypnolens_model as model;
use hypnolens_model::library::{Library, STARTER};

use self::import::{Purpose, Read};
use self::watch::Watch;
use crate::command::Command;
use crate::models::ModelCommand;
use crate::night::Night;
use crate::scoring::NO_DISPUTE;
use crate::shell::Shell;
use crate::shell::actions::{ScorerAction, Status};
use crate::shell::notices::{Level, Notice};
use crate::shell::wording::warning_text;

#[expect(clippy::large_enum_variant, reason = "each command is boxed")]
pub enum ScorerCommand {
    Load(PathBuf),
    StartFrom(Vec<PathBuf>),
    BrowseToStart,
    /// With the user's answers to what the file leaves open.
    Answered(PathBuf, ReadOptions, Purpose),
    /// A scorer's file is no longer as it was read.
    Changed(PathBuf),
    Read(Vec<Read>, Purpose),
    /// Beside the recording. Those `named` are being read already.
    Found {
        found: Vec<Found>,
        named: Vec<PathBuf>,
    },
    /// One that was on show before the night was opened again, perhaps on other epochs.
    Carry(PathBuf, Hypnogram, ReadOptions),
    /// Those made before the night was opened again.
    CarryChoices {
        rule: Rule,
        model_votes: bool,
    },
    Remove(PathBuf),
    SetRule(Rule),
}

/// What is known of the open night's other scorings.
pub struct Colleagues {
    pub beside: Vec<Found>,
    /// Beside the open review, the user has an adjudication of the night.
    has_adjudication: bool,
    watch: Watch,
}

impl Colleagues {
    /// Reads the review's scorers again, and looks for others. Those `named` are being read already.
    pub fn gather(named: Vec<PathBuf>, night: &Night, shell: &mut Shell) -> Self {
        let watch = Watch::start(night.job("Watching the other scorers' files", shell));
        let mut paths = night.scorers.files(night.review.state());
        paths.retain(|path| !named.iter().any(|named| files::is_same_file(named, path)));
        for path in paths {
            if path.exists() {
                shell.then(ScorerCommand::Load(path));
            } else {
                watch.add(&path, None);
                shell.show(missing(path, night));
            }
        }
        let has_adjudication = adjudication::offer(named.is_empty(), night, shell);
        beside::look(named, night, shell);
        Self { beside: Vec::new(), has_adjudication, watch }
    }

    pub fn status(&self, action: ScorerAction, night: &Night) -> Status {
        let (has_vote, is_adjudicating) =
            (night.scorers.vote.is_some(), night.scorers.is_adjudicating());
        match action {
            ScorerAction::Consensus | ScorerAction::NextDispute => Status::when(has_vote),
            ScorerAction::Adjudicate => {
                let can_resume = self.has_adjudication && !night.review.state().is_blind;
                Status::when(has_vote || is_adjudicating || can_resume).on_if(is_adjudicating)
            }
            ScorerAction::AddScorer | ScorerAction::StartFrom => Status::ENABLED,
        }
    }

    pub fn apply(
        &mut self,
        command: ScorerCommand,
        library: &Library,
        night: &mut Night,
        shell: &mut Shell,
    ) {
        let is_added = |path: &PathBuf| night.scorers.files(night.review.state()).contains(path);
        match command {
            ScorerCommand::Load(path) => load(path, library, night, shell),
            ScorerCommand::StartFrom(paths) => import::read(paths, Purpose::Start, night, shell),
            ScorerCommand::BrowseToStart => browse("Start from a scoring", night, shell, |paths| {
                vec![ScorerCommand::StartFrom(paths).into()]
            }),
            ScorerCommand::Answered(path, answers, purpose) => {
                import::read_with(vec![(path, answers)], purpose, night, shell)
            }
            ScorerCommand::Changed(path) if is_added(&path) => {
                import::read(vec![path], Purpose::Follow, night, shell)
            }
            ScorerCommand::Changed(_) => {}
            ScorerCommand::Read(all, Purpose::Start) => takeover::start(all, night, shell),
            ScorerCommand::Read(mut all, purpose) => {
                all.retain(|read| purpose == Purpose::Add || is_added(&read.path));
                all.into_iter().for_each(|read| self.add(read, purpose, night, shell));
            }
            ScorerCommand::Found { found, named } => {
                beside::offer(&found, &named, night).into_iter().for_each(|own| shell.show(own));
                self.beside = found;
            }
            // Reading its file again gives the warnings.
            ScorerCommand::Carry(path, hypnogram, answers) => {
                match Grid::of(&night.view).align(&hypnogram, &mut Vec::new()) {
                    Ok(aligned) => night.scorers.add(&mut night.review, &path, aligned, answers),
                    Err(error) => shell.show(Notice::error(error)),
                }
            }
            // An adjudication that has been begun keeps its own.
            ScorerCommand::CarryChoices { .. }
                if night.scorers.is_adjudicating() && night.review.state().has_work() => {}
            ScorerCommand::CarryChoices { rule, model_votes } => {
                (night.scorers.rule, night.scorers.model_votes) = (rule, model_votes)
            }
            ScorerCommand::Remove(path) => night.scorers.remove(&mut night.review, &path),
            ScorerCommand::SetRule(rule) => night.scorers.rule = rule,
        }
        night.refresh();
    }

    fn add(&self, read: Read, purpose: Purpose, night: &mut Night, shell: &mut Shell) {
        let Read { path, answers, stamp, hypnogram, warnings } = read;
        let mut notices = Vec::from_iter(
            warnings.into_iter().map(|own| Notice::new(Level::Warning, warning_text(&own))),
        );
        let is_known = night.scorers.others.iter().any(|(_, known)| *known == hypnogram);
        if purpose == Purpose::Follow {
            let text =
                format!("The scoring of {} has changed, and was read again.", hypnogram.name);
            notices.extend(
                (!is_known && night.scorers.vote.is_some()).then(|| Notice::new(Level::Info, text)),
            );
            // A colleague at work would raise them again and again.
            notices.retain(|notice| !shell.notices.has(&notice.text));
        }
        notices.into_iter().for_each(|notice| shell.show(notice));
        self.watch.add(&path, stamp);
        night.scorers.add(&mut night.review, &path, hypnogram, answers);
    }
}

pub fn act(action: ScorerAction, night: &mut Night, shell: &mut Shell) {
    match action {
        ScorerAction::AddScorer => browse("Add other scorers", night, shell, |paths| {
            paths.into_iter().map(|path| ScorerCommand::Load(path).into()).collect()
        }),
        ScorerAction::Adjudicate => adjudication::switch(night, shell),
        ScorerAction::NextDispute => {
            if !night.go_to_next_of(&Vec::from_iter(night.scorers.disputed())) {
                shell.show(Notice::hint(NO_DISPUTE));
            }
        }
        // These only open a dialog.
        ScorerAction::StartFrom | ScorerAction::Consensus => {}
    }
}

fn load(path: PathBuf, library: &Library, night: &Night, shell: &mut Shell) {
    let is_model = model::is_model_file(&path) || path.as_os_str() == STARTER;
    match is_model.then(|| library.locate(&path).ok()).flatten() {
        Some(weights) => shell.then(ModelCommand::Add(weights)),
        None => import::read(vec![path], Purpose::Add, night, shell),
    }
}

fn missing(path: PathBuf, night: &Night) -> Notice {
    let stored = night.scorers.others.iter().find(|(other, _)| *other == path);
    let text = match stored {
        Some((_, scorer)) => format!(
            "The file of {} is no longer at {}. The votes that this adjudication has stored are used.",
            scorer.name,
            path.display()
        ),
        None => format!("A scorer's file is no longer at {}, so it has no vote.", path.display()),
    };
    Notice::new(Level::Warning, text)
        .offering("Remove this scorer", vec![ScorerCommand::Remove(path).into()])
}

fn browse(title: &str, night: &Night, shell: &Shell, then: fn(Vec<PathBuf>) -> Vec<Command>) {
    let extensions = [vec![review::EXTENSION], exchange::extensions()].concat();
    let picked = shell.file_dialog(title, "Reviews and hypnograms", &extensions).pick_files();
    night.run_job("Comparing the scorings", shell, move |_| {
        then(
            pollster::block_on(picked)
                .iter()
                .flatten()
                .map(|file| file.path().to_owned())
                .collect(),
        )
    });
}
