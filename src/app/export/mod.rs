//! Writes what the export form asks for.

pub mod form;
pub mod panel;
pub(crate) mod picture;
#[cfg(test)]
mod tests;

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use eframe::egui::IconData;
use eframe::icon_data::IconDataExt;
use hypnolens_core::files;
use hypnolens_detect::{Sensors, Trends};
use hypnolens_formats::exchange;
use hypnolens_report::{Report, Search};

use self::form::{ExportForm, Subject, excerpt_times};
use crate::dynamics::Dynamics;
use crate::events::proposer::Proposer;
use crate::shell::Shell;
use crate::shell::actions::Content;
use crate::shell::notices::{Level, Notice};
use crate::traces::Shown;

/// Everything about the open night that can be exported.
// RENAME: ExportSources
pub struct Sources<'a> {
    pub night: Shown<'a>,
    pub proposer: &'a Proposer,
    /// The dynamics view, while it is open.
    pub dynamics: Option<&'a Dynamics>,
    /// The name of the model whose run that view shows.
    pub model: &'a str,
}

impl<'a> Deref for Sources<'a> {
    type Target = Shown<'a>;

    fn deref(&self) -> &Shown<'a> {
        &self.night
    }
}

/// A request from the export form: to choose a path in the system's dialog, or to write the file.
pub enum ExportCommand {
    Browse(ExportForm),
    Write(ExportForm),
}

/// A command that puts the path from the system's dialog into the open export form.
// RENAME: SetExportPath
pub struct ChosenPath(pub PathBuf);

/// Carries out exports, and holds a screenshot that is waiting to be taken.
#[derive(Default)]
// RENAME: Exporter
pub struct Exports {
    screenshot: Option<Screenshot>,
}

/// A screenshot that waits for the export dialog to fade.
struct Screenshot {
    frames_to_wait: u8,
    target: PathBuf,
}

/// What the user is told when an export has been written.
struct ExportSummary {
    target: PathBuf,
    /// The table of events that is written beside the target, if there is one.
    events: Option<PathBuf>,
    omissions: Vec<String>,
}

impl ExportSummary {
    fn notice(self) -> Notice {
        let events =
            self.events.map(|path| format!(", and the events to {}", files::name_of(&path)));
        let mut text =
            format!("Exported to {}{}.", self.target.display(), events.unwrap_or_default());
        self.omissions.iter().for_each(|omission| text += &format!(" {omission}"));
        Notice::new(if self.omissions.is_empty() { Level::Info } else { Level::Warning }, text)
    }
}

impl Exports {
    pub fn apply(&mut self, command: ExportCommand, night: &Sources, shell: &mut Shell) {
        match command {
            ExportCommand::Browse(form) => browse(&form, night, shell),
            ExportCommand::Write(form) => self.export(&form, night, shell),
        }
    }

    /// Copies what the form asks for, and writes it in the background.
    fn export(&mut self, form: &ExportForm, night: &Sources, shell: &mut Shell) {
        let Some(mut hypnogram) = form.subject().hypnogram(night).cloned() else { return };
        hypnogram
            .add_events(form.proposals(night).filter(|_| form.with_proposals).cloned().collect());
        let (target, anonymous) = (form.target(night), shell.settings.hide_identity);
        if anonymous {
            hypnogram.withhold_date();
            hypnogram.name = shell.veiled(&hypnogram.name);
            hypnogram.rename_origins(|name| shell.veiled(name));
        }
        let inputs: Vec<_> = night
            .scorers
            .others
            .iter()
            .map(|(path, _)| path.clone())
            .chain([night.review.path().to_owned()])
            .collect();
        let (view, shares) =
            (Arc::clone(&night.view), night.scorers.vote.as_ref().map(|vote| vote.shares.clone()));
        let voters =
            Vec::from_iter(form.subject.voters(night).iter().map(|name| shell.veiled(name)));
        let omissions = Vec::from_iter(form.omissions(night).iter().map(|text| shell.veiled(text)));
        let summary = ExportSummary {
            events: form.events_target(night),
            omissions: omissions.clone(),
            target,
        };
        match (form.content, form.ending().as_str()) {
            (Content::Stages, _) => {
                let events = summary.events.clone();
                write(shell, summary, move |path| {
                    events.iter().try_for_each(|events| exchange::check_events(events, &inputs))?;
                    exchange::write(path, &hypnogram, &inputs)?;
                    events.map_or(Ok(()), |events| {
                        exchange::write_events(&events, &hypnogram.events, &inputs)
                    })
                })
            }
            (Content::Events, _) => write(shell, summary, move |path| {
                exchange::write_events(path, &hypnogram.events, &inputs)
            }),
            (Content::Shares, _) => write(shell, summary, move |path| {
                exchange::probabilities::write_epochs(
                    path,
                    &shares.unwrap_or_default(),
                    &hypnogram,
                    &inputs,
                )
            }),
            (Content::Signals, _) => {
                let (times, is_blank) =
                    (excerpt_times(night), hypnogram.labels.iter().all(Option::is_none));
                write(shell, summary, move |path| {
                    exchange::excerpt::write(
                        path,
                        &view,
                        times,
                        Some(&hypnogram).filter(|_| !is_blank),
                        &inputs,
                    )
                })
            }
            (Content::Report, _) => {
                let left_out = if form.with_proposals { &[][..] } else { &night.offered };
                let search = if form.subject == Subject::Own {
                    night.proposer.search(left_out)
                } else {
                    Search::default()
                };
                let montage = night.signals.montage.clone();
                write(shell, summary, move |path| {
                    let trends =
                        Trends::try_read(&Sensors { recording: &view, montage: &montage })?;
                    let (hypnogram, recording, trends) = (&hypnogram, Some(&*view), Some(&trends));
                    Report { hypnogram, recording, trends, search, anonymous, voters, omissions }
                        .write(path, &inputs)
                })
            }
            (Content::Strips | Content::Plot, _) => {
                let Some((figure, size)) = form.content.figure(night) else { return };
                let simulated = if night.recording.is_simulated() { " (simulated)" } else { "" };
                let source = format!(
                    "{}{simulated}, staged by {}.",
                    shell.name_of(&night.recording.path),
                    night.model
                );
                write(shell, summary, move |path| figure.save(path, size, &source, &inputs))
            }
            // The dialog needs some frames to fade.
            (Content::Page, ".png") => {
                self.screenshot = Some(Screenshot { frames_to_wait: 12, target: summary.target })
            }
            (Content::Page, ".svg") => match picture::draw_page(night) {
                Ok(drawing) => {
                    let svg = drawing.svg();
                    write_bytes(shell, summary.target, move || Ok(svg.into_bytes()));
                }
                Err(error) => shell.show(Notice::error(error)),
            },
            (Content::Page, _) => shell.show(Notice::error(exchange::Error::Extension {
                path: summary.target,
                endings: ".svg or .png".into(),
            })),
        }
    }

    /// Runs in each frame, and takes a waiting screenshot when it is due.
    // RENAME: update
    pub fn follow(&mut self, shell: &mut Shell) {
        if let Some(Screenshot { target, .. }) =
            self.screenshot.take_if(|Screenshot { frames_to_wait: frames, .. }| {
                std::mem::replace(frames, frames.saturating_sub(1)) == 0
            })
        {
            let (sender, picture) = crossbeam::channel::bounded(1);
            shell.context.request_screenshot(move |image| drop(sender.send(image)));
            write_bytes(shell, target, move || {
                let image =
                    picture.recv_timeout(Duration::from_secs(20)).map_err(std::io::Error::other)?;
                let [width, height] = image.size.map(|side| side as u32);
                IconData { rgba: image.as_raw().to_vec(), width, height }
                    .to_png_bytes()
                    .map_err(std::io::Error::other)
            });
            // The picture is read back during the frames that follow.
            shell.context.request_repaint_after(Duration::from_millis(200));
        } else if self.screenshot.is_some() {
            shell.context.request_repaint();
        }
    }
}

/// Opens the system's dialog for choosing where to save.
fn browse(form: &ExportForm, night: &Sources, shell: &Shell) {
    let (target, extensions) = (
        form.target(night),
        Vec::from_iter(
            form.content.formats().into_iter().filter_map(|(_, ending)| ending.rsplit('.').next()),
        ),
    );
    let dialog = shell.file_dialog("Export", "Exports", &extensions);
    let picked = dialog
        .set_directory(files::folder_of(&target))
        .set_file_name(files::name_of(&target))
        .save_file();
    shell.when_picked(picked, ChosenPath);
}

/// Writes the result of `bytes` to `target` in the background.
fn write_bytes(
    shell: &mut Shell,
    target: PathBuf,
    bytes: impl FnOnce() -> std::io::Result<Vec<u8>> + Send + 'static,
) {
    write(shell, ExportSummary { target, events: None, omissions: Vec::new() }, |path| {
        exchange::protect(path, &[])
            .and_then(|()| exchange::write_whole(path, |out| out.write_all(&bytes()?)))
    });
}

/// Runs `write` in the background, and then tells the user the outcome.
fn write(
    shell: &mut Shell,
    summary: ExportSummary,
    write: impl FnOnce(&Path) -> Result<(), exchange::Error> + Send + 'static,
) {
    shell.write_in_background("The export", move || {
        vec![write(&summary.target).map_or_else(Notice::error, |()| summary.notice()).into()]
    });
}
