//! Writes what the export form asks for.

mod form;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use eframe::egui::IconData;
use eframe::icon_data::IconDataExt;

pub use self::form::{Content, EXPORT_MARK, ExportForm, Subject, excerpt_of};
use super::command::Command;
use super::notices::{Banner, Level};
use super::{App, Dialog, picture};
use crate::report::Report;
use crate::{exchange, files};

/// What the user is told when an export has been written.
struct Done {
    target: PathBuf,
    /// The table of events beside it.
    events: Option<PathBuf>,
    omissions: Vec<String>,
}

impl Done {
    fn banner(self) -> Banner {
        let events =
            self.events.map(|path| format!(", and the events to {}", files::name_of(&path)));
        let mut text =
            format!("Exported to {}{}.", self.target.display(), events.unwrap_or_default());
        self.omissions.iter().for_each(|omission| text += &format!(" {omission}"));
        Banner::new(if self.omissions.is_empty() { Level::Info } else { Level::Warning }, text)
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
        let Some(mut hypnogram) = form.subject().of(night).cloned() else { return };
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
        let voters =
            Vec::from_iter(form.subject.voters(night).iter().map(|name| self.veiled(name)));
        let omissions = Vec::from_iter(form.omissions(night).iter().map(|text| self.veiled(text)));
        let done = Done { events: form.events_target(night), omissions: omissions.clone(), target };
        match (form.content, form.ending().as_str()) {
            (Content::Stages, _) => {
                let events = done.events.clone();
                self.write(done, move |path| {
                    events.iter().try_for_each(|events| exchange::check_events(events, &inputs))?;
                    exchange::write(path, &hypnogram, &inputs)?;
                    events.map_or(Ok(()), |events| {
                        exchange::write_events(&events, &hypnogram, &inputs)
                    })
                })
            }
            (Content::Events, _) => {
                self.write(done, move |path| exchange::write_events(path, &hypnogram, &inputs))
            }
            (Content::Shares, _) => self.write(done, move |path| {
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
                self.write(done, move |path| {
                    exchange::excerpt::write(
                        path,
                        &view,
                        times,
                        Some(&hypnogram).filter(|_| !is_blank),
                        &inputs,
                    )
                })
            }
            (Content::Report, _) => self.write(done, move |path| {
                Report {
                    hypnogram: &hypnogram,
                    recording: Some(&view),
                    anonymous,
                    voters,
                    omissions,
                }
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
                self.write(done, move |path| figure.save(path, size, &source, &inputs))
            }
            // The dialog needs some frames to fade.
            (Content::Page, ".png") => self.screenshot = Some((12, done.target)),
            (Content::Page, ".svg") => {
                let svg = picture::of_page(night).svg();
                self.write_bytes(done.target, move || Ok(svg.into_bytes()));
            }
            (Content::Page, _) => self.show(Banner::error(exchange::Error::Extension {
                path: done.target,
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
        self.write(Done { target, events: None, omissions: Vec::new() }, |path| {
            exchange::protect(path, &[])
                .and_then(|()| exchange::write_whole(path, |out| out.write_all(&bytes()?)))
        });
    }

    fn write(
        &mut self,
        done: Done,
        write: impl FnOnce(&Path) -> Result<(), exchange::Error> + Send + 'static,
    ) {
        self.tasks.spawn_write(move || {
            vec![write(&done.target).map_or_else(Banner::error, |()| done.banner()).into()]
        });
    }
}
