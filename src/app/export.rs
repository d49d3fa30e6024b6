//! What to export, and where.

use std::path::{Path, PathBuf};

use super::command::Command;
use super::night::Night;
use super::notices::{Banner, Level};
use super::{App, Dialog};
use crate::scoring::Hypnogram;
use crate::{exchange, files};

/// Ends the name proposed for an export, before the extension.
pub const EXPORT_MARK: &str = ".export";

#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Own,
    /// An index into the other scorers.
    Other(usize),
    Consensus,
}

pub struct ExportForm {
    pub subject: Subject,
    /// As typed. Its extension is the format.
    pub path: String,
    /// The path that was last proposed. Until the user changes it, it follows the subject.
    proposed: PathBuf,
}

impl Subject {
    pub fn of(self, night: &Night) -> Option<&Hypnogram> {
        match self {
            Self::Own => Some(&night.scorers.own),
            Self::Other(index) => night.scorers.others.get(index).map(|(_, other)| other),
            Self::Consensus => night.scorers.vote.as_ref().map(|vote| &vote.hypnogram),
        }
    }
}

impl ExportForm {
    pub fn new(night: &Night) -> Self {
        let mut form =
            Self { subject: Subject::Own, path: String::new(), proposed: PathBuf::new() };
        form.choose(
            if night.scorers.vote.is_some() { Subject::Consensus } else { Subject::Own },
            night,
        );
        form
    }

    pub fn choose(&mut self, subject: Subject, night: &Night) {
        self.subject = subject;
        let (path, extension) = (Path::new(&self.path), self.extension());
        if path.with_extension("") == self.proposed.with_extension("") {
            let name = if subject == Subject::Consensus {
                "consensus"
            } else {
                subject.of(night).map_or("", |hypnogram| &hypnogram.name)
            };
            let extension =
                if extension.is_empty() { exchange::FORMATS[0].extension } else { &extension };
            let recording = &night.recording.path;
            self.proposed = recording.with_file_name(format!(
                "{}.{}{EXPORT_MARK}.{extension}",
                files::stem_of(recording),
                files::safe_name(name)
            ));
            self.path = self.proposed.to_string_lossy().into_owned();
        }
    }

    pub fn extension(&self) -> String {
        files::extension_of(Path::new(self.path.trim()))
    }

    pub fn set_extension(&mut self, extension: &str) {
        self.path =
            Path::new(self.path.trim()).with_extension(extension).to_string_lossy().into_owned();
    }

    /// A bare name goes beside the recording.
    pub fn target(&self, night: &Night) -> PathBuf {
        files::folder_of(&night.recording.path).join(self.path.trim())
    }
}

impl App {
    pub(super) fn browse_for_export(&self) {
        let (Some(Dialog::Export(form)), Some(night)) = (&self.dialog, &self.night) else { return };
        let target = form.target(night);
        let dialog = self.file_dialog(
            "Export",
            "Hypnograms",
            &exchange::FORMATS.map(|format| format.extension),
        );
        let picked = dialog
            .set_directory(files::folder_of(&target))
            .set_file_name(files::name_of(&target))
            .save_file();
        self.tasks.spawn(|| {
            pollster::block_on(picked)
                .map(|file| Command::SetExportPath(file.path().to_owned()))
                .into_iter()
                .collect()
        });
    }

    pub(super) fn export(&mut self) {
        let (Some(Dialog::Export(form)), Some(night)) = (self.dialog.take(), &self.night) else {
            return;
        };
        let Some(hypnogram) = form.subject.of(night).cloned() else { return };
        let target = form.target(night);
        let inputs: Vec<_> = night.scorers.others.iter().map(|(path, _)| path.clone()).collect();
        self.tasks.spawn_write(move || {
            let banner = match exchange::write(&target, &hypnogram, &inputs) {
                Ok(()) => Banner::new(Level::Info, format!("Exported to {}.", target.display())),
                Err(error) => Banner::error(error),
            };
            vec![banner.into()]
        });
    }
}
