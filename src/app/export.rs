//! What to export, and where.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use eframe::egui::IconData;
use eframe::icon_data::IconDataExt;

use super::command::Command;
use super::night::Night;
use super::notices::{Banner, Level};
use super::{App, Dialog, picture};
use crate::report::Report;
use crate::report::figure::Figure;
use crate::scoring::Hypnogram;
use crate::time::Time;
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

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Stages,
    Events,
    Shares,
    Report,
    Page,
    Signals,
    /// Of the dynamics view.
    Strips,
    Plot,
}

pub struct ExportForm {
    pub subject: Subject,
    pub content: Content,
    /// As typed. Its ending is the format.
    pub path: String,
    /// The path that was last proposed, without its ending. Until the user changes it, it follows the choices.
    proposed: String,
}

impl Subject {
    pub fn of(self, night: &Night) -> Option<&Hypnogram> {
        match (self, &night.scorers.vote) {
            (Self::Own, _) => Some(&night.scorers.own),
            (_, None) => None,
            (Self::Other(index), _) => night.scorers.others.get(index).map(|(_, other)| other),
            (Self::Consensus, Some(vote)) => Some(&vote.hypnogram),
        }
    }
}

impl Content {
    /// Each with its name, and its part of a file's name.
    pub const ALL: [(Self, &str, &str); 8] = [
        (Self::Stages, "Stages", ""),
        (Self::Events, "Events", ".events"),
        (Self::Shares, "Vote shares", ".shares"),
        (Self::Report, "Report", ".report"),
        (Self::Page, "This page", ".page"),
        (Self::Signals, "Signals", ""),
        (Self::Strips, "Strips", ".strips"),
        (Self::Plot, "Plot", ".plot"),
    ];

    /// Each format's name, and the ending of its files.
    pub fn formats(self) -> Vec<(&'static str, &'static str)> {
        match self {
            Self::Stages => exchange::FORMATS.map(|format| (format.name, format.ending)).into(),
            Self::Events => vec![("Table", ".csv")],
            Self::Shares => vec![("Table", ".csv"), ("NumPy", ".npy"), ("EDF+ signals", ".edf")],
            Self::Report => vec![("Printed page", ".pdf"), ("Table", ".csv"), ("JSON", ".json")],
            Self::Page => {
                vec![("Drawing of the traces", ".svg"), ("Picture of the window", ".png")]
            }
            Self::Signals => vec![("EDF+", ".edf")],
            Self::Strips | Self::Plot => {
                vec![("Drawing", ".svg"), ("Picture", ".png"), ("Its numbers", ".csv")]
            }
        }
    }

    pub fn is_on_offer(self, night: &Night) -> bool {
        match self {
            Self::Shares => night.scorers.vote.is_some(),
            Self::Strips | Self::Plot => self.figure(night).is_some(),
            _ => true,
        }
    }

    /// With the size that it is saved at.
    fn figure(self, night: &Night) -> Option<(Arc<dyn Figure>, [f32; 2])> {
        let view = night.dynamics.as_ref().filter(|_| night.has_every_rate())?;
        Some(match self {
            Self::Strips => (view.strips.as_ref()?.0.clone(), [1000.0, 480.0]),
            _ => (view.shown()?.chart.clone()?, [560.0, 380.0]),
        })
    }
}

/// The chosen epochs, or else the page.
pub fn excerpt_of(night: &Night) -> Range<Time> {
    let (first, last) = night.range().into_inner();
    if first == last { night.page.times() } else { first.start()..last.end() }
}

impl ExportForm {
    pub fn new(night: &Night, content: Content, app: &App) -> Self {
        let subject = if night.scorers.vote.is_some() { Subject::Consensus } else { Subject::Own };
        let mut form = Self { subject, content, path: String::new(), proposed: String::new() };
        form.follow_choices(night, app);
        form
    }

    pub fn follow_choices(&mut self, night: &Night, app: &App) {
        self.subject = match (self.content, self.subject) {
            (Content::Shares, _) => Subject::Consensus,
            (Content::Page | Content::Strips | Content::Plot, _)
            | (Content::Events, Subject::Consensus) => Subject::Own,
            (_, subject) => subject,
        };
        let formats = self.content.formats();
        let (_, ending) =
            *formats.iter().find(|(_, ending)| *ending == self.ending()).unwrap_or(&formats[0]);
        if self.stem() == self.proposed {
            let name = match self.subject {
                Subject::Consensus => "consensus",
                subject => subject.of(night).map_or("", |hypnogram| &hypnogram.name),
            };
            let part = Content::ALL
                .iter()
                .find(|(content, ..)| *content == self.content)
                .map_or("", |(.., part)| part);
            self.proposed = match self.content {
                Content::Signals => {
                    format!("excerpt-{}", excerpt_of(night).start.floor(Time::SECOND))
                }
                _ => format!(
                    "{}.{}{part}",
                    app.veiled(&files::stem_of(&night.recording.path)),
                    files::safe_name(&app.veiled(name))
                ),
            } + EXPORT_MARK;
            self.path = format!("{}{ending}", self.proposed);
        }
        self.set_ending(ending);
    }

    pub fn ending(&self) -> String {
        let path = Path::new(self.path.trim());
        let dotted = || {
            path.extension().map(|_| format!(".{}", files::extension_of(path))).unwrap_or_default()
        };
        exchange::Format::of(path).map_or_else(dotted, |format| format.ending.into())
    }

    fn stem(&self) -> &str {
        let path = self.path.trim();
        &path[..path.floor_char_boundary(path.len().saturating_sub(self.ending().len()))]
    }

    pub fn set_ending(&mut self, ending: &str) {
        self.path = format!("{}{ending}", self.stem());
    }

    /// A bare name goes beside the recording.
    pub fn target(&self, night: &Night) -> PathBuf {
        files::folder_of(&night.recording.path).join(self.path.trim())
    }
}

impl App {
    pub(super) fn browse_for_export(&self) {
        let (Some(Dialog::Export(form)), Some(night)) = (&self.dialog, &self.night) else { return };
        let (target, extensions) = (
            form.target(night),
            Vec::from_iter(
                form.content
                    .formats()
                    .into_iter()
                    .filter_map(|(_, ending)| ending.rsplit('.').next()),
            ),
        );
        let dialog = self.file_dialog("Export", "Exports", &extensions);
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
        let Some(mut hypnogram) = form.subject.of(night).cloned() else { return };
        let (target, anonymous) = (form.target(night), self.settings.hide_identity);
        if anonymous {
            hypnogram.withhold_date();
            hypnogram.name = self.veiled(&hypnogram.name);
        }
        let inputs: Vec<_> = night
            .scorers
            .others
            .iter()
            .map(|(path, _)| path.clone())
            .chain(night.review.path().map(Path::to_owned))
            .collect();
        let (view, shares) = (
            Arc::clone(&night.signals.view),
            night.scorers.vote.as_ref().map(|vote| vote.shares.clone()),
        );
        match (form.content, form.ending().as_str()) {
            (Content::Stages, _) => {
                self.write(target, move |path| exchange::write(path, &hypnogram, &inputs))
            }
            (Content::Events, _) => {
                self.write(target, move |path| exchange::write_events(path, &hypnogram, &inputs))
            }
            (Content::Shares, _) => self.write(target, move |path| {
                exchange::probabilities::write_epochs(
                    path,
                    &shares.unwrap_or_default(),
                    &hypnogram,
                    &inputs,
                )
            }),
            (Content::Signals, _) => {
                let (times, is_blank) =
                    (excerpt_of(night), hypnogram.labels.iter().all(Option::is_none));
                self.write(target, move |path| {
                    exchange::excerpt::write(
                        path,
                        &view,
                        times,
                        Some(&hypnogram).filter(|_| !is_blank),
                        &inputs,
                    )
                })
            }
            (Content::Report, _) => self.write(target, move |path| {
                Report { hypnogram: &hypnogram, recording: Some(&view), anonymous }
                    .write(path, &inputs)
            }),
            (Content::Strips | Content::Plot, _) => {
                let Some((figure, size)) = form.content.figure(night) else { return };
                let simulated = if night.recording.is_simulated() { " (simulated)" } else { "" };
                let source = format!(
                    "{}{simulated}, staged by {}.",
                    self.name_of(&night.recording.path),
                    night.staging.as_ref().map_or("", |staging| &staging.prediction.model)
                );
                self.write(target, move |path| figure.save(path, size, &source, &inputs))
            }
            // The dialog needs some frames to fade.
            (Content::Page, ".png") => self.screenshot = Some((12, target)),
            (Content::Page, ".svg") => {
                let svg = picture::of_page(night).svg();
                self.write_bytes(target, move || Ok(svg.into_bytes()));
            }
            (Content::Page, _) => self.show(Banner::error(exchange::Error::Extension {
                path: target,
                endings: ".svg or .png".into(),
            })),
        }
    }

    /// Asks for a picture of the window when its time has come.
    pub(super) fn follow_screenshot(&mut self) {
        if let Some((_, path)) = self
            .screenshot
            .take_if(|(frames, _)| std::mem::replace(frames, frames.saturating_sub(1)) == 0)
        {
            let (sender, picture) = crossbeam::channel::bounded(1);
            self.context.request_screenshot(move |image| drop(sender.send(image)));
            self.write_bytes(path, move || {
                let image =
                    picture.recv_timeout(Duration::from_secs(20)).map_err(std::io::Error::other)?;
                let [width, height] = image.size.map(|side| side as u32);
                IconData { rgba: image.as_raw().to_vec(), width, height }
                    .to_png_bytes()
                    .map_err(std::io::Error::other)
            });
            // The picture is read back during the frames that follow.
            self.context.request_repaint_after(Duration::from_millis(200));
        } else if self.screenshot.is_some() {
            self.context.request_repaint();
        }
    }

    fn write_bytes(
        &mut self,
        target: PathBuf,
        bytes: impl FnOnce() -> std::io::Result<Vec<u8>> + Send + 'static,
    ) {
        self.write(target, |path| {
            exchange::protect(path, &[])
                .and_then(|()| exchange::write_whole(path, |out| out.write_all(&bytes()?)))
        });
    }

    fn write(
        &mut self,
        target: PathBuf,
        write: impl FnOnce(&Path) -> Result<(), exchange::Error> + Send + 'static,
    ) {
        self.tasks.spawn_write(move || {
            let done = |()| Banner::new(Level::Info, format!("Exported to {}.", target.display()));
            vec![write(&target).map_or_else(Banner::error, done).into()]
        });
    }
}
