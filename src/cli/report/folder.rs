//! `hypnolens report` on a folder, which gives a table with a row for each night.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::{self, Recording};
use hypnolens_core::scoring::{Consensus, Hypnogram, unmatched_events};
use hypnolens_core::warning::{Warning, WarningCode};
use hypnolens_detect::Detector;
use hypnolens_formats::exchange::{self, EXPORT_SUFFIX, ReadOptions};
use hypnolens_formats::review::{self, ScoringFile, left_out_warning, scorings_among};
use hypnolens_report::write_nights_table;
use serde_json::{Value, json};

use super::ReportArgs;
use crate::cli::terminal::print_json;
use crate::cli::wording::error_text;

/// These detectors run on every recording in a folder. Researchers want their densities for every
/// night, and hardly anybody scores them.
const DEFAULT_DETECTORS: [Detector; 2] = [Detector::Spindle, Detector::SlowWave];

impl ReportArgs {
    /// Reports on each recording in the folder, or on each scoring if it has no recordings.
    /// A night that fails does not stop the rest, and has a row that says why it failed.
    pub(super) fn report_folder(
        &self,
        out: &mut dyn Write,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<()> {
        ensure!(
            self.scoring.recording.is_none() && self.add_events.is_empty(),
            "--recording and --add-events are for one night. In a folder, each recording's scorings are found by their names"
        );
        let folder = &self.hypnogram;
        let folder_files = self.list_folder(folder)?;
        let recordings = recordings_in(folder);
        let has_recordings = !recordings.is_empty();
        let nights = if has_recordings { recordings } else { possible_scorings(&folder_files) };
        ensure!(!nights.is_empty(), "{} has no recordings and no scorings", folder.display());

        let mut rows = Vec::new();
        let mut inputs = nights.clone();
        let mut failed = 0;
        for (index, path) in nights.iter().enumerate() {
            let mut night_warnings = Vec::new();
            let result = if has_recordings {
                self.recording_row(path, &folder_files, &mut inputs, &mut night_warnings)
            } else {
                self.scoring_row(path, &mut night_warnings)
            };
            let mut row = result.unwrap_or_else(|error| {
                failed += 1;
                self.failure_row(&error, &mut night_warnings)
            });
            let name = files::name_of(path);
            for warning in night_warnings {
                let has_name = warning.text.starts_with(&name);
                warnings.push(if has_name { warning } else { warning.prefixed_with(&name) });
            }
            let shown_name =
                if self.scoring.anonymous { format!("Night {}", index + 1) } else { name };
            row["night"] = json!(shown_name);
            rows.push(row);
        }

        self.write_rows(out, &rows, &inputs)?;
        ensure!(
            failed == 0,
            "{failed} of {} nights have no figures. The column \"problem\" says why",
            rows.len()
        );
        Ok(())
    }

    /// Lists the folder's files, without the output and without hypnolens's own exports.
    /// It fails if the output is not a table that may be written.
    fn list_folder(&self, folder: &Path) -> anyhow::Result<Vec<PathBuf>> {
        let mut paths = files::list_files(folder)?;
        paths.retain(|path| !files::name_of(path).contains(EXPORT_SUFFIX));
        if let Some(output) = &self.output {
            exchange::check_csv_output(output, &[])?;
            paths.retain(|path| !files::is_same_file(output, path));
        }
        Ok(paths)
    }

    /// The row for a scoring that has no recording.
    fn scoring_row(&self, path: &Path, warnings: &mut Vec<Warning>) -> anyhow::Result<Value> {
        let hypnogram = self.scoring.load(&[path.to_owned()], warnings)?.remove(0);
        Ok(self.build_report(&hypnogram, None).json()?)
    }

    /// The row for a recording, from the scorings among `folder_files` that are named after it.
    /// Those files are added to `inputs`.
    fn recording_row(
        &self,
        path: &Path,
        folder_files: &[PathBuf],
        inputs: &mut Vec<PathBuf>,
        warnings: &mut Vec<Warning>,
    ) -> anyhow::Result<Value> {
        let recording = Recording::open(path)?;
        let options = self.options_accepting_events_only();
        let mut scorings = Vec::new();
        let mut scoring_names = Vec::new();
        let mut first_error = None;
        for found in scorings_among(folder_files.to_vec(), &recording, "", &options) {
            match ScoringFile::load(&found.path, &options, &recording, warnings) {
                Ok(scoring) => {
                    scorings.push(scoring);
                    scoring_names.push(files::name_of(&found.path));
                }
                Err(error) => {
                    let warning =
                        Warning::new(WarningCode::FileLeftOut, format!("Left out: {error}."));
                    warnings.push(warning.with_remedy(error.remedy()));
                    first_error.get_or_insert(error);
                }
            }
            inputs.push(found.path);
        }

        let mut hypnogram = match (combine_scorings(scorings), first_error) {
            (Some(hypnogram), _) => hypnogram,
            (None, Some(error)) => return Err(error.into()),
            (None, None) => {
                bail!("no scoring with stages was found for it in this folder. `stage` writes one")
            }
        };
        if self.scoring.anonymous {
            hypnogram.name = "Scoring".into();
            hypnogram.rename_origins(|_| "another scoring".into());
            scoring_names.clear();
        }
        let detectors = [&DEFAULT_DETECTORS[..], &self.detect].concat();
        let analysis = self.analyse_signals(&recording, &mut hypnogram, &detectors, warnings)?;
        let mut row = self.build_report(&hypnogram, Some(&analysis)).json()?;
        row["scorings"] = json!(scoring_names);
        Ok(row)
    }

    /// The row for a night that failed. The error also becomes a warning.
    fn failure_row(&self, error: &anyhow::Error, warnings: &mut Vec<Warning>) -> Value {
        warnings.push(left_out_warning(format!("{error:#}."), error));
        // The error names files, whose names may be the patient's.
        let problem =
            if self.scoring.anonymous { "it could not be read".into() } else { error_text(error) };
        json!({ "problem": problem })
    }

    /// Writes the table to the output file if there is one, and prints what the flags ask for.
    fn write_rows(
        &self,
        out: &mut dyn Write,
        rows: &[Value],
        inputs: &[PathBuf],
    ) -> anyhow::Result<()> {
        if let Some(path) = &self.output {
            exchange::check_overwrite(path, inputs)?;
            let options = self.options_accepting_events_only();
            let is_scoring =
                path.exists() && ScoringFile::read(path, &options, &mut Vec::new()).is_ok();
            ensure!(!is_scoring, "will not write over {}, which is a scoring", path.display());
            exchange::write_whole(path, |file| write_nights_table(rows, file))?;
        }
        if self.json {
            print_json(out, &rows)?;
        } else if let Some(path) = &self.output {
            writeln!(out, "Wrote {} rows to {}", rows.len(), path.display())?;
        } else {
            write_nights_table(rows, out)?;
        }
        Ok(())
    }

    fn options_accepting_events_only(&self) -> ReadOptions {
        ReadOptions { takes_events_alone: true, ..self.scoring.read_options() }
    }
}

/// Lists a folder's recordings. Damaged ones are included, so that each gets a row that says so.
fn recordings_in(folder: &Path) -> Vec<PathBuf> {
    let mut paths = recording::expand_folders(&[folder.to_owned()]).unwrap_or_default();
    paths.retain(|path| Recording::open(path).ok().is_none_or(|recording| recording.has_signals()));
    paths
}

/// Picks the files whose extension is that of a scoring or a review.
fn possible_scorings(paths: &[PathBuf]) -> Vec<PathBuf> {
    let mut extensions = exchange::extensions();
    extensions.push(review::EXTENSION);
    let is_readable = |path: &&PathBuf| extensions.contains(&files::extension_of(path).as_str());
    paths.iter().filter(is_readable).cloned().collect()
}

/// Combines a night's scorings into the consensus of those that have stages, with the events of
/// those that have none added to it. It returns `None` if none has stages.
fn combine_scorings(scorings: Vec<Hypnogram>) -> Option<Hypnogram> {
    let (mut with_stages, events_only): (Vec<_>, Vec<_>) =
        scorings.into_iter().partition(Hypnogram::has_epochs);
    let mut hypnogram = if with_stages.len() > 1 {
        Consensus::new(&with_stages).hypnogram()
    } else {
        with_stages.pop()?
    };
    let separate_events = if events_only.is_empty() {
        Vec::new()
    } else {
        Consensus::new(&events_only).hypnogram().events
    };
    let new_events =
        unmatched_events(&separate_events, &hypnogram.events).into_iter().cloned().collect();
    hypnogram.add_events(new_events);
    Some(hypnogram)
}
