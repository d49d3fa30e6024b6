//! `hypnolens` with no subcommand, which opens the window.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use hypnolens_app::{self as app, Launch};
use hypnolens_core::files;
use hypnolens_core::time::Epoch;
use hypnolens_model::published::Catalogue;

use super::model_args::ModelArgs;
use super::wording::error_text;

/// The arguments with which the window opens.
#[derive(clap::Args)]
pub struct WindowArgs {
    /// An EDF, BDF, BrainVision or WFDB recording to open
    recording: Option<PathBuf>,
    /// Other scorers' reviews or hypnograms, to show beside yours
    #[arg(value_name = "HYPNOGRAM")]
    hypnograms: Vec<PathBuf>,
    /// Open a simulated night
    #[arg(long, conflicts_with = "recording")]
    demo: bool,
    /// The name under which your edits are saved
    #[arg(long, value_name = "NAME", value_parser = parse_scorer_name)]
    scorer: Option<String>,
    /// Download published models from another server that has the same files
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// Take the place of a window whose graphics device was lost, at this epoch from 0
    #[arg(long, hide = true)]
    resume_at: Option<u32>,
    #[command(flatten)]
    models: ModelArgs,
}

impl WindowArgs {
    /// Opens the window, and returns when it is closed.
    pub fn run(self) -> anyhow::Result<()> {
        let launch = Launch {
            recording: self.recording,
            head_start: None,
            hypnograms: self.hypnograms,
            scorer: self.scorer,
            models: self.models.model,
            device: self.models.device,
            as_recorded: self.models.as_recorded,
            demo: self.demo,
            data_folder: files::data_folder(),
            catalogue: Catalogue::default().with_mirror(self.mirror.as_deref()),
            mirror: self.mirror,
            resume_at: self.resume_at.map(|epoch| Epoch(epoch as usize)),
        };
        let result = app::run(launch);
        // A program that was started by a click has no terminal in which to show an error.
        // Linux has no message box of its own.
        if let Err(error) = &result
            && !cfg!(target_os = "linux")
            && !io::stderr().is_terminal()
        {
            show_error_dialog(error);
        }
        result
    }
}

fn show_error_dialog(error: &anyhow::Error) {
    let mut sentence = format!("{}.", error_text(error));
    if let Some(first_letter) = sentence.get_mut(..1) {
        first_letter.make_ascii_uppercase();
    }
    rfd::MessageDialog::new()
        .set_title("hypnolens")
        .set_level(rfd::MessageLevel::Error)
        .set_description(sentence)
        .show();
}

fn parse_scorer_name(text: &str) -> Result<String, &'static str> {
    match text.trim() {
        "" => Err("the name is empty"),
        name => Ok(name.to_owned()),
    }
}
