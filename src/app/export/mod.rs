//! Writes what the export form asks for.

mod content;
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
use hypnolens_core::scoring::Hypnogram;
use hypnolens_detect::{Sensors, Trends};
use hypnolens_formats::exchange;
use hypnolens_report::{DetectionStatus, Report};

use self::content::SizedFigure;
use self::form::{ExportForm, ExportedScoring, excerpt_times};
use crate::dynamics::DynamicsView;
use crate::events::proposer::EventProposer;
use crate::shell::Shell;
use crate::shell::actions::ExportContent;
use crate::shell::notices::{Level, Notice};
use crate::traces::NightView;

/// Everything about the open night that can be exported.
pub struct ExportSources<'a> {
    pub night: NightView<'a>,
    pub proposer: &'a EventProposer,
    /// The dynamics view, while it is open.
    pub dynamics: Option<&'a DynamicsView>,
    /// The name of the model whose run that view shows.
    pub model: &'a str,
}

impl<'a> Deref for ExportSources<'a> {
    type Target = NightView<'a>;

    fn deref(&self) -> &NightView<'a> {
        &self.night
    }
}

/// A request from the export form: to choose a path in the system's dialog, or to write the file.
pub enum ExportCommand {
    Browse(ExportForm),
    Write(ExportForm),
}

/// A command that puts the path from the system's dialog into the open export form.
pub struct SetExportPath(pub PathBuf);

/// Carries out exports, and holds a screenshot that is waiting to be taken.
#[derive(Default)]
pub struct Exporter {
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
        for omission in &self.omissions {
            text += &format!(" {omission}");
        }
        Notice::new(if self.omissions.is_empty() { Level::Info } else { Level::Warning }, text)
    }
}

impl Exporter {
    pub fn apply(&mut self, command: ExportCommand, night: &ExportSources, shell: &mut Shell) {
        match command {
            ExportCommand::Browse(form) => browse(&form, night, shell),
            ExportCommand::Write(form) => self.export(&form, night, shell),
        }
    }

    /// Copies what the form asks for, and writes it in the background.
    fn export(&mut self, form: &ExportForm, night: &ExportSources, shell: &mut Shell) {
        let Some(scoring) = scoring_to_export(form, night, shell) else { return };
        let summary = ExportSummary {
            target: form.target(night),
            events: form.events_target(night),
            omissions: form.omissions(night).iter().map(|text| shell.redact(text)).collect(),
        };
        let inputs = input_paths(night);
        match form.content {
            ExportContent::Stages => export_stages(scoring, inputs, summary, shell),
            ExportContent::Events => write(shell, summary, move |path| {
                exchange::write_events(path, &scoring.events, &inputs)
            }),
            ExportContent::Shares => {
                let shares =
                    night.scorers.vote.as_ref().map(|vote| vote.shares.clone()).unwrap_or_default();
                write(shell, summary, move |path| {
                    exchange::probabilities::write_epochs(path, &shares, &scoring, &inputs)
                });
            }
            ExportContent::Signals => {
                let view = Arc::clone(&night.view);
                let times = excerpt_times(night);
                let scoring = scoring.labels.iter().any(Option::is_some).then_some(scoring);
                write(shell, summary, move |path| {
                    exchange::excerpt::write(path, &view, times, scoring.as_ref(), &inputs)
                });
            }
            ExportContent::Report => export_report(form, night, scoring, summary, shell),
            ExportContent::Strips | ExportContent::Plot => {
                export_figure(form.content, night, summary, shell)
            }
            ExportContent::Page => self.export_page(&form.ending(), night, summary.target, shell),
        }
    }

    /// Exports the page as a screenshot or as a drawing, according to the file's ending.
    fn export_page(&mut self, ending: &str, night: &NightView, target: PathBuf, shell: &mut Shell) {
        match ending {
            // The dialog needs some frames to fade.
            ".png" => self.screenshot = Some(Screenshot { frames_to_wait: 12, target }),
            ".svg" => match picture::draw_page(night) {
                Ok(drawing) => {
                    let svg = drawing.svg();
                    write_bytes(shell, target, move || Ok(svg.into_bytes()));
                }
                Err(error) => shell.show(Notice::error(error)),
            },
            _ => shell.show(Notice::error(exchange::ExchangeError::Extension {
                path: target,
                endings: ".svg or .png".into(),
            })),
        }
    }

    /// Runs in each frame, and takes a waiting screenshot when it is due.
    pub fn update(&mut self, shell: &mut Shell) {
        let Some(mut screenshot) = self.screenshot.take() else { return };
        if screenshot.frames_to_wait == 0 {
            save_screenshot(screenshot.target, shell);
        } else {
            screenshot.frames_to_wait -= 1;
            self.screenshot = Some(screenshot);
            shell.context.request_repaint();
        }
    }
}

fn save_screenshot(target: PathBuf, shell: &mut Shell) {
    let (sender, images) = crossbeam::channel::bounded(1);
    shell.context.request_screenshot(move |image| {
        sender.send(image).ok();
    });
    write_bytes(shell, target, move || {
        let image = images.recv_timeout(Duration::from_secs(20)).map_err(std::io::Error::other)?;
        let [width, height] = image.size.map(|side| side as u32);
        IconData { rgba: image.as_raw().to_vec(), width, height }
            .to_png_bytes()
            .map_err(std::io::Error::other)
    });
    // The picture is read back during the frames that follow.
    shell.context.request_repaint_after(Duration::from_millis(200));
}

/// Returns a copy of the chosen scoring, with proposals added and identity removed as the user has asked.
fn scoring_to_export(form: &ExportForm, night: &ExportSources, shell: &Shell) -> Option<Hypnogram> {
    let mut scoring = form.effective_scoring().hypnogram(night)?.clone();
    scoring.add_events(form.proposals(night).filter(|_| form.with_proposals).cloned().collect());
    if shell.settings.hide_identity {
        scoring.withhold_date();
        scoring.name = shell.redact(&scoring.name);
        scoring.rename_origins(|name| shell.redact(name));
    }
    Some(scoring)
}

/// Lists the files of the other scorers and of the review, which an export must not overwrite.
fn input_paths(night: &ExportSources) -> Vec<PathBuf> {
    let others = night.scorers.others.iter().map(|(path, _)| path.clone());
    others.chain([night.review.path().to_owned()]).collect()
}

/// Writes the stages, and a separate table of events if `summary` names one.
fn export_stages(
    scoring: Hypnogram,
    inputs: Vec<PathBuf>,
    summary: ExportSummary,
    shell: &mut Shell,
) {
    let events_path = summary.events.clone();
    write(shell, summary, move |path| {
        let Some(events_path) = events_path else {
            return exchange::write(path, &scoring, &inputs);
        };
        // This check comes first, so that a refusal leaves neither file written.
        exchange::check_csv_output(&events_path, &inputs)?;
        exchange::write(path, &scoring, &inputs)?;
        exchange::write_events(&events_path, &scoring.events, &inputs)
    });
}

fn export_report(
    form: &ExportForm,
    night: &ExportSources,
    scoring: Hypnogram,
    summary: ExportSummary,
    shell: &mut Shell,
) {
    let left_out = if form.with_proposals { &[][..] } else { &night.pending_events };
    let search = if form.scoring == ExportedScoring::Own {
        night.proposer.describe_search(left_out)
    } else {
        DetectionStatus::default()
    };
    let voters = form.scoring.voters(night).iter().map(|name| shell.redact(name)).collect();
    let omissions = summary.omissions.clone();
    let anonymous = shell.settings.hide_identity;
    let view = Arc::clone(&night.view);
    let montage = night.signals.montage.clone();
    let inputs = input_paths(night);
    write(shell, summary, move |path| {
        let trends = Trends::read(&Sensors { recording: &view, montage: &montage })?;
        let report = Report {
            hypnogram: &scoring,
            recording: Some(&*view),
            trends: Some(&trends),
            detection: search,
            anonymous,
            voters,
            omissions,
        };
        report.write(path, &inputs)
    });
}

/// Saves the strips or the plot of the dynamics view, with a line that names their source.
fn export_figure(
    content: ExportContent,
    night: &ExportSources,
    summary: ExportSummary,
    shell: &mut Shell,
) {
    let Some(SizedFigure { figure, size }) = content.figure(night) else { return };
    let simulated = if night.recording.is_simulated() { " (simulated)" } else { "" };
    let source = format!(
        "{}{simulated}, staged by {}.",
        shell.display_name(&night.recording.path),
        night.model
    );
    let inputs = input_paths(night);
    write(shell, summary, move |path| figure.save(path, size, &source, &inputs));
}

/// Opens the system's dialog for choosing where to save.
fn browse(form: &ExportForm, night: &ExportSources, shell: &Shell) {
    let target = form.target(night);
    let formats = form.content.formats();
    let extensions: Vec<_> =
        formats.iter().filter_map(|format| format.ending.rsplit('.').next()).collect();
    let dialog = shell.file_dialog("Export", "Exports", &extensions);
    let picked = dialog
        .set_directory(files::folder_of(&target))
        .set_file_name(files::name_of(&target))
        .save_file();
    shell.when_picked(picked, SetExportPath);
}

/// Writes the result of `bytes` to `target` in the background.
fn write_bytes(
    shell: &mut Shell,
    target: PathBuf,
    bytes: impl FnOnce() -> std::io::Result<Vec<u8>> + Send + 'static,
) {
    write(shell, ExportSummary { target, events: None, omissions: Vec::new() }, |path| {
        exchange::check_overwrite(path, &[])
            .and_then(|()| exchange::write_whole(path, |out| out.write_all(&bytes()?)))
    });
}

/// Runs `write` in the background, and then tells the user the outcome.
fn write(
    shell: &mut Shell,
    summary: ExportSummary,
    write: impl FnOnce(&Path) -> Result<(), exchange::ExchangeError> + Send + 'static,
) {
    shell.write_in_background("The export", move || {
        let notice = match write(&summary.target) {
            Ok(()) => summary.notice(),
            Err(error) => Notice::error(error),
        };
        vec![notice.into()]
    });
}
