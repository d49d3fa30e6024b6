//! A night's report, as JSON, CSV or PDF.

mod detection_status;
pub mod dynamics;
pub mod figures;
mod oxygen;
mod page;
mod page_writer;
mod plots;
mod rules;
mod summary;
mod tables;

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::quality::notes;
use hypnolens_core::recording::{ChannelSelection, ReadError, Recording};
use hypnolens_core::scoring::{AnalysisPeriod, Hypnogram, format_count};
use hypnolens_detect::Trends;
use hypnolens_formats::exchange;
use serde_json::{Map, Value, json};

pub use self::detection_status::DetectionStatus;
pub use self::summary::{NightSummary, SummarySection};
pub use self::tables::write_nights_table;
use crate::figures::pdf;

/// Everything that a night's report is made from.
pub struct Report<'a> {
    pub hypnogram: &'a Hypnogram,
    pub recording: Option<&'a Recording>,
    pub trends: Option<&'a Trends>,
    /// What the detectors have searched the night for.
    pub detection: DetectionStatus,
    /// Whether to leave out the patient, the date, the file's name and the scorer's comment.
    pub anonymous: bool,
    /// For a consensus, the names of the scorers who voted, if they are known.
    pub voters: Vec<String>,
    /// Sentences on events that exist elsewhere, but are not in the scoring.
    pub omissions: Vec<String>,
}

impl Report<'_> {
    /// Sentences on what the reader must know about the recording and the scoring.
    pub fn notes(&self) -> Result<Vec<String>, ReadError> {
        let mut notes = self.eeg_outage_notes()?;
        notes.extend_from_slice(&self.omissions);
        notes.extend_from_slice(&self.detection.notes);
        notes.extend(self.hypnogram.caveats());
        if self.anonymous && self.scorer_comment().is_some() {
            notes.push("The scorer's comment is left out, as it may name the patient.".into());
        }
        Ok(notes)
    }

    fn scorer_comment(&self) -> Option<&str> {
        let comment = &self.hypnogram.sign_off.as_ref()?.comment;
        (!comment.is_empty()).then_some(comment)
    }

    /// The scorer's comment, unless the report is anonymous.
    fn visible_comment(&self) -> Option<&str> {
        self.scorer_comment().filter(|_| !self.anonymous)
    }

    /// The figures of the whole night.
    pub fn summary(&self) -> NightSummary {
        NightSummary::compute(
            &AnalysisPeriod::whole_night(self.hypnogram),
            self.trends,
            &self.detection,
        )
    }

    /// Says where the recording has no usable EEG, and whether the figures count stages there.
    fn eeg_outage_notes(&self) -> Result<Vec<String>, ReadError> {
        let Some(recording) = self.recording else { return Ok(Vec::new()) };
        let outages =
            ChannelSelection::from_choices(recording, |_| None).usable_eeg_outages(recording)?;
        let Some(faults) = notes::describe_faults(&outages) else { return Ok(Vec::new()) };
        let epochs = outages.iter().zip(&self.hypnogram.labels);
        let staged = epochs.filter(|(fault, label)| fault.is_some() && label.is_some()).count();
        let consequence = if staged == 0 {
            "There is no stage there, so sleep in that time is not counted.".into()
        } else {
            let epochs = format_count(staged, "epoch");
            format!(
                "This scoring has a stage for {epochs} there all the same, which the figures count."
            )
        };
        Ok(vec![format!("The EEG is {faults}."), consequence])
    }

    /// The report as one JSON object: who scored the night, the notes, and all figures.
    pub fn json(&self) -> Result<Value, ReadError> {
        let hypnogram = self.hypnogram;
        let provenance = json!({
            "scorer": hypnogram.name,
            "model": hypnogram.prediction.as_ref().map(|prediction| &prediction.model),
            "simulated": self.recording.map(Recording::is_simulated),
            "signed_off": hypnogram.sign_off.as_ref().map(|sign_off| sign_off.signed_off.is_some()),
            "comment": self.visible_comment(),
            "imported_from": Some(hypnogram.imported_from()).filter(|names| !names.is_empty()),
            "adjudicator": hypnogram.adjudicator(),
            "voters": (!self.voters.is_empty()).then_some(&self.voters),
            "notes": self.notes()?,
        });
        let objects = [provenance, self.summary().json()];
        Ok(objects.iter().filter_map(Value::as_object).flat_map(Map::clone).collect())
    }

    /// Writes the report in the format that the extension names. It refuses to replace any of
    /// `inputs`.
    pub fn write(&self, path: &Path, inputs: &[PathBuf]) -> Result<(), exchange::ExchangeError> {
        exchange::check_overwrite(path, inputs)?;
        match files::extension_of(path).as_str() {
            "pdf" => {
                let pages = self.pages()?;
                exchange::write_whole(path, |out| out.write_all(&pdf::render(&pages)?))
            }
            "json" => {
                let json = self.json()?;
                exchange::write_whole(path, |out| writeln!(out, "{json:#}"))
            }
            "csv" => {
                let json = self.json()?;
                exchange::write_whole(path, |out| tables::write_one_night(&json, out))
            }
            _ => Err(exchange::ExchangeError::Extension {
                path: path.to_owned(),
                endings: ".pdf, .csv or .json".into(),
            }),
        }
    }
}
