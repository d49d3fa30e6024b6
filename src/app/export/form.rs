//! The state of the export dialog: what to export, the file name, and warnings about what is left out.

use std::ops::Range;
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::scoring::{Event, Hypnogram, format_count};
use hypnolens_core::time::Time;
use hypnolens_formats::exchange::{self, EXPORT_SUFFIX, ScoringFormat};

use super::ExportSources;
use crate::night::NightState;
use crate::shell::Shell;
use crate::shell::actions::ExportContent;

/// The ending of U-Time's format. U-Time treats everything after a name's first dot as the ending.
const U_TIME_ENDING: &str = ".ids";

/// Identifies the scoring that is exported.
#[derive(Clone, Copy, PartialEq)]
pub enum ExportedScoring {
    /// The user's own scoring.
    Own,
    /// The scoring at this index among the other scorers.
    Other(usize),
    /// The result of the vote among the scorers.
    Consensus,
}

/// The choices in the export dialog.
#[derive(Clone)]
pub struct ExportForm {
    /// The scoring that the user has chosen. See [`Self::effective_scoring`] for the one that is written.
    pub scoring: ExportedScoring,
    pub content: ExportContent,
    /// The path as typed. Its ending decides the format.
    pub path: String,
    /// Whether events that the format cannot hold go into a table beside it.
    pub with_events: bool,
    /// Whether undecided proposals are exported too, marked as not reviewed.
    pub with_proposals: bool,
    /// The path that was last suggested. Until the user edits it, the path follows the choices.
    suggested_path: String,
}

impl ExportedScoring {
    /// Returns the user's own scoring, or the consensus if the user has done no work on the night.
    pub fn default_for(night: &NightState) -> Self {
        let has_own_scoring = night.review.state().has_work() || night.scorers.is_adjudicating();
        if has_own_scoring || night.scorers.vote.is_none() { Self::Own } else { Self::Consensus }
    }

    /// Returns the names of the scorers on whose votes this scoring rests.
    pub fn voters(self, night: &NightState) -> Vec<&str> {
        match (self, &night.scorers.vote) {
            (Self::Own, _) => night.review.state().voters().collect(),
            (Self::Consensus, Some(vote)) => {
                let voters =
                    vote.voters.iter().filter(|voter| voter.labels.iter().any(Option::is_some));
                voters.map(|voter| voter.name.as_str()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Returns the scoring itself, if it exists.
    pub fn hypnogram(self, night: &NightState) -> Option<&Hypnogram> {
        match (self, &night.scorers.vote) {
            (Self::Own, _) => Some(&night.scorers.user_scoring),
            (_, None) => None,
            (Self::Other(index), _) => night.scorers.others.get(index).map(|(_, other)| other),
            (Self::Consensus, Some(vote)) => Some(&vote.hypnogram),
        }
    }
}

/// Returns the times of the selected range of epochs, or else of the page.
pub fn excerpt_times(night: &NightState) -> Range<Time> {
    let (first, last) = night.selected_range().into_inner();
    if first == last { night.page.times() } else { first.start()..last.end() }
}

impl ExportForm {
    /// Creates a form with a suggested file name in the default format for `content`.
    pub fn new(
        night: &NightState,
        content: ExportContent,
        scoring: ExportedScoring,
        shell: &Shell,
    ) -> Self {
        let mut form = Self {
            scoring,
            content,
            path: String::new(),
            with_events: true,
            with_proposals: false,
            suggested_path: String::new(),
        };
        form.update_suggested_path(night, shell);
        form
    }

    /// Updates the path after a change of content or scorer. The format stays if it still applies.
    pub fn update_suggested_path(&mut self, night: &NightState, shell: &Shell) {
        let formats = self.content.formats();
        let is_new_report =
            self.content == ExportContent::Report && !self.suggested_path.contains(".report");
        let current_ending = self.ending();
        let current_format = formats.iter().find(|format| format.ending == current_ending);
        // A report starts as printed pages, even if the previous content was a table.
        let format = match current_format {
            Some(format) if !is_new_report => format,
            _ => &formats[0],
        };
        self.set_ending(format.ending, night, shell);
    }

    /// Sets the format. A name that the user has typed is kept, and any other is suggested anew.
    pub fn set_ending(&mut self, ending: &str, night: &NightState, shell: &Shell) {
        if without_ending(&self.path) != without_ending(&self.suggested_path) {
            self.path = format!("{}{ending}", without_ending(&self.path));
            return;
        }
        let stem = self.suggested_stem(night, shell);
        self.suggested_path = match ending {
            // This name cannot carry the export suffix. It must therefore not begin as the recording's
            // name does, or the file would be offered as another scorer's.
            U_TIME_ENDING => format!("export_{}{ending}", stem.replace('.', "_")),
            _ => format!("{stem}{EXPORT_SUFFIX}{ending}"),
        };
        self.path.clone_from(&self.suggested_path);
    }

    /// Suggests the start of the file name, such as "night.scorer-a.report".
    fn suggested_stem(&self, night: &NightState, shell: &Shell) -> String {
        if self.content == ExportContent::Signals {
            return format!("excerpt-{}", excerpt_times(night).start.floor(Time::SECOND));
        }
        let scorer = match self.effective_scoring() {
            ExportedScoring::Consensus => "consensus",
            scoring => scoring.hypnogram(night).map_or("", |hypnogram| &hypnogram.name),
        };
        let recording = shell.redact(&files::stem_of(&night.recording.path));
        let scorer = files::safe_name(&shell.redact(scorer));
        format!("{recording}.{scorer}{}", self.content.name_suffix())
    }

    /// Returns whose scoring is exported. Some contents override the user's choice.
    pub fn effective_scoring(&self) -> ExportedScoring {
        match self.content {
            ExportContent::Shares => ExportedScoring::Consensus,
            content if content.has_scoring_choice() => self.scoring,
            _ => ExportedScoring::Own,
        }
    }

    /// Returns the ending of the typed path, which decides the format.
    pub fn ending(&self) -> String {
        format_ending(&self.path)
    }

    /// Returns the path to write. A bare name goes into the recording's folder.
    pub fn target(&self, night: &ExportSources) -> PathBuf {
        files::folder_of(&night.recording.path).join(self.path.trim())
    }

    /// Says which events the chosen format for the stages cannot hold, if any.
    pub fn lost_events_message(&self, night: &ExportSources) -> Option<String> {
        if self.content != ExportContent::Stages {
            return None;
        }
        let hypnogram = self.scoring.hypnogram(night)?;
        exchange::lost_events_message(&self.target(night), hypnogram)
    }

    /// Returns the path of the separate table of events, if one is written.
    pub fn events_target(&self, night: &ExportSources) -> Option<PathBuf> {
        let name = format!("{}.events.csv", without_ending(&self.path));
        (self.with_events && self.lost_events_message(night).is_some())
            .then(|| files::folder_of(&night.recording.path).join(name))
    }

    /// Iterates over the undecided proposals, if this export can mark them as undecided.
    pub fn proposals<'a>(&self, night: &'a ExportSources) -> impl Iterator<Item = &'a Event> {
        let can_mark_undecided = self.scoring == ExportedScoring::Own
            && matches!(self.content, ExportContent::Events | ExportContent::Report);
        night.pending_events.iter().filter(move |event| can_mark_undecided && event.is_proposed())
    }

    /// Returns a sentence for each set of events that is on screen but will not be in the export.
    pub fn omissions(&self, night: &ExportSources) -> Vec<String> {
        if !self.content.has_scoring_choice() {
            return Vec::new();
        }
        let Some(hypnogram) = self.scoring.hypnogram(night) else { return Vec::new() };
        let mut omissions = Vec::new();
        omissions.extend(self.format_omission(hypnogram, night));
        omissions.extend(self.proposals_omission(night));
        omissions.extend(omissions_from_other_sources(hypnogram, night));
        omissions
    }

    /// Says which of the scoring's own events are lost because the format cannot hold them.
    fn format_omission(&self, hypnogram: &Hypnogram, night: &ExportSources) -> Option<String> {
        if self.content == ExportContent::Signals {
            let times = excerpt_times(night);
            let offset = night.view.offset;
            exchange::excerpt::lost_events_message(
                hypnogram,
                times.start + offset..times.end + offset,
            )
        } else if self.with_events {
            None
        } else {
            self.lost_events_message(night)
        }
    }

    /// Says how many undecided proposals are left out, if any are.
    fn proposals_omission(&self, night: &ExportSources) -> Option<String> {
        let undecided = night.pending_events.iter().filter(|event| event.is_proposed()).count();
        let included = if self.with_proposals { self.proposals(night).count() } else { 0 };
        if undecided == included {
            return None;
        }
        let left_out = format_count(undecided - included, "proposed event");
        Some(format!("This leaves out {left_out} that nobody has decided."))
    }

    /// Returns a sentence for each thing that the format cannot hold, or that its readers will refuse.
    pub fn cautions(&self, night: &ExportSources) -> Vec<String> {
        let mut cautions = Vec::new();
        cautions.extend(self.lost_start_caution(night));
        if self.ending() == U_TIME_ENDING && files::stem_of(&self.target(night)).contains('.') {
            cautions.push("U-Time refuses a name with more than one dot.".into());
        }
        if self.loses_origins(night) {
            cautions.push(
                "Only a table says which epochs and events were imported or proposed.".into(),
            );
        }
        cautions
    }

    /// Warns if the format has no way to say when the first epoch starts, and that matters.
    fn lost_start_caution(&self, night: &ExportSources) -> Option<String> {
        let format = if self.content == ExportContent::Stages {
            ScoringFormat::from_path(&self.target(night))?
        } else if self.ending() == ".npy" {
            // A NumPy array holds no times, so it gets the same warning as a plain list of stages.
            ScoringFormat::from_path("list.txt".as_ref())?
        } else {
            return None;
        };
        exchange::lost_start_message(format, &night.scorers.user_scoring)
    }

    /// Whether the scoring records where some stages or events came from, and the format cannot.
    fn loses_origins(&self, night: &ExportSources) -> bool {
        let has_origins = self.scoring.hypnogram(night).is_some_and(|hypnogram| {
            !hypnogram.imported.is_empty()
                || hypnogram.events.iter().any(|event| event.origin.is_some())
        });
        let is_table = matches!(self.ending().as_str(), ".csv" | ".tsv");
        self.content == ExportContent::Stages && has_origins && !is_table
    }
}

/// Returns a sentence for each scorer whose events `exported` lacks, and one for the recording's own
/// annotations.
fn omissions_from_other_sources(exported: &Hypnogram, night: &ExportSources) -> Vec<String> {
    let scorers = &night.scorers;
    let others = if scorers.vote.is_some() { &scorers.others[..] } else { &[] };
    let other_scorings = others.iter().map(|(_, other)| other);
    let mut omissions = Vec::new();
    for scorer in std::iter::once(&scorers.user_scoring).chain(other_scorings) {
        omissions.extend(exported.omitted_events_note(&scorer.name, &scorer.events));
    }
    let recording_is_a_scorer = others.iter().any(|(path, _)| *path == night.recording.path);
    if !recording_is_a_scorer {
        let annotations =
            night.signals.analysis().map_or(&[][..], |analysis| &analysis.annotations);
        omissions.extend(exported.omitted_annotations_note(annotations));
    }
    omissions
}

/// Returns the format's ending of a typed path. It can be longer than the extension, as in
/// "-profusion.xml".
fn format_ending(typed: &str) -> String {
    let path = Path::new(typed.trim());
    match ScoringFormat::from_path(path) {
        Some(format) => format.ending.into(),
        None if path.extension().is_some() => format!(".{}", files::extension_of(path)),
        None => String::new(),
    }
}

/// Returns a typed path without its format's ending.
fn without_ending(typed: &str) -> &str {
    let path = typed.trim();
    &path[..path.floor_char_boundary(path.len().saturating_sub(format_ending(path).len()))]
}
