//! Sorts files that are dropped on the window into models, recordings and scorings.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_model::is_model_file;

use crate::command::Command;
use crate::models::ModelCommand;
use crate::scorers::ScorerCommand;
use crate::shell::commands::Open;
use crate::shell::notices::{Level, Notice};

/// The commands that import the first model, open the first recording, and add every scoring.
/// This reads the files' headers, so it belongs in a job.
pub fn commands_for(paths: Vec<PathBuf>, has_night: bool) -> Vec<Command> {
    let (models, others): (Vec<_>, Vec<_>) =
        paths.into_iter().partition(|path| is_model_file(path));
    let (recordings, scorings): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|path| is_recording(path));

    let mut commands = Vec::new();
    if let Some(model) = models.into_iter().next() {
        commands.push(ModelCommand::Import(model).into());
    }
    if let Some(recording) = recordings.into_iter().next() {
        commands.push(Open(recording).into());
    } else if !has_night && !scorings.is_empty() {
        let text = "That is not a recording. Open the recording first, then add its scorings.";
        commands.push(Notice::new(Level::Info, text).into());
    }
    commands.extend(scorings.into_iter().map(|path| ScorerCommand::AddScorer(path).into()));
    commands
}

/// Whether a file is to be opened as a recording. An EDF+ file with only annotations is a scoring.
/// A damaged recording counts, so that opening it tells the user what is wrong.
fn is_recording(path: &Path) -> bool {
    match Recording::open(path) {
        Ok(recording) => !recording.channels.is_empty(),
        Err(_) => {
            recording::is_recording(path)
                || recording::EXTENSIONS.contains(&files::extension_of(path).as_str())
        }
    }
}
