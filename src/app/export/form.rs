//! What to export, under which name, and what it will lack.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hypnolens_core::files;
use hypnolens_core::scoring::{Event, Hypnogram, format_count};
use hypnolens_core::time::Time;
use hypnolens_formats::exchange::{self, EXPORT_SUFFIX, ScoringFormat};
use hypnolens_report::figures::figure::Figure;

use super::ExportSources;
use crate::night::NightState;
use crate::shell::Shell;
use crate::shell::actions::ExportContent;

/// U-Time takes all that follows a name's first dot for its ending.
const U_TIME_ENDING: &str = ".ids";

/// Whose scoring is exported.
#[derive(Clone, Copy, PartialEq)]
pub enum ExportedScoring {
    Own,
    /// Another scorer, by index.
    Other(usize),
    Consensus,
}

/// The choices in the export dialog.
#[derive(Clone)]
pub struct ExportForm {
    pub subject: ExportedScoring,
    pub content: ExportContent,
    /// The path as typed. Its ending decides the format.
    pub path: String,
    /// Whether events that the format cannot hold go into a table beside it.
    pub with_events: bool,
    /// Whether undecided proposals are in it, marked as such.
    pub with_proposals: bool,
    /// The path that was last suggested. Until the user edits it, the path follows the choices.
    suggested_path: String,
}

impl ExportedScoring {
    /// Returns the user's own scoring, or the consensus if the user has done no work on the night.
    pub fn default_for(night: &NightState) -> Self {
        let is_own = night.review.state().has_work() || night.scorers.is_adjudicating();
        if is_own || night.scorers.vote.is_none() { Self::Own } else { Self::Consensus }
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

impl ExportContent {
    /// Each kind of content, with its label and what it adds to a file's name.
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

    /// Returns the name and the file ending of each format for this content.
    pub fn formats(self) -> Vec<(&'static str, &'static str)> {
        match self {
            Self::Stages => exchange::FORMATS.map(|format| (format.name, format.ending)).into(),
            Self::Events => vec![("Table", ".csv")],
            Self::Shares => vec![("Table", ".csv"), ("NumPy", ".npy"), ("EDF+ signals", ".edf")],
            Self::Report => vec![("Printed pages", ".pdf"), ("Table", ".csv"), ("JSON", ".json")],
            Self::Page => {
                vec![("Drawing of the traces", ".svg"), ("Picture of the window", ".png")]
            }
            Self::Signals => vec![("EDF+", ".edf")],
            Self::Strips | Self::Plot => {
                vec![("Drawing", ".svg"), ("Picture", ".png"), ("Its numbers", ".csv")]
            }
        }
    }

    /// Whether this content comes from one scoring, which the user chooses.
    pub fn has_subject(self) -> bool {
        matches!(self, Self::Stages | Self::Events | Self::Report | Self::Signals)
    }

    /// Whether the night has this content at present.
    pub fn is_on_offer(self, night: &ExportSources) -> bool {
        match self {
            Self::Shares => night.scorers.vote.is_some(),
            Self::Strips | Self::Plot => self.figure(night).is_some(),
            _ => true,
        }
    }

    /// Returns the figure of the dynamics view, and the size at which it is saved.
    pub(super) fn figure(self, night: &ExportSources) -> Option<(Arc<dyn Figure>, [f32; 2])> {
        let view = night.dynamics?;
        Some(match self {
            Self::Strips => (view.strips.as_ref()?.figure.clone(), [1000.0, 480.0]),
            _ => (view.shown()?.chart.clone()?, [560.0, 380.0]),
        })
    }
}

/// Returns the times of the selected range of epochs, or else of the page.
pub fn excerpt_times(night: &NightState) -> Range<Time> {
    let (first, last) = night.selected_range().into_inner();
    if first == last { night.page.times() } else { first.start()..last.end() }
}

impl ExportForm {
    pub fn new(
        night: &NightState,
        content: ExportContent,
        subject: ExportedScoring,
        shell: &Shell,
    ) -> Self {
        let path = String::new();
        let suggested_path = String::new();
        let mut form = Self {
            subject,
            content,
            path,
            with_events: true,
            with_proposals: false,
            suggested_path,
        };
        form.follow_choices(night, shell);
        form
    }

    /// Updates the path after a change of content or scorer. The format stays if it still applies.
    pub fn follow_choices(&mut self, night: &NightState, shell: &Shell) {
        let formats = self.content.formats();
        let is_new_report =
            self.content == ExportContent::Report && !self.suggested_path.contains(".report");
        let kept = formats.iter().find(|(_, ending)| *ending == self.ending() && !is_new_report);
        let (_, ending) = *kept.unwrap_or(&formats[0]);
        self.set_ending(ending, night, shell);
    }

    /// Sets the format. A name that the user has typed is kept, and any other is suggested anew.
    pub fn set_ending(&mut self, ending: &str, night: &NightState, shell: &Shell) {
        if stem_of(&self.path) != stem_of(&self.suggested_path) {
            self.path = format!("{}{ending}", stem_of(&self.path));
            return;
        }
        let name = match self.subject() {
            ExportedScoring::Consensus => "consensus",
            subject => subject.hypnogram(night).map_or("", |hypnogram| &hypnogram.name),
        };
        let name_suffix = ExportContent::ALL
            .iter()
            .find(|(content, ..)| *content == self.content)
            .map_or("", |(.., name_suffix)| name_suffix);
        let stem = match self.content {
            ExportContent::Signals => {
                format!("excerpt-{}", excerpt_times(night).start.floor(Time::SECOND))
            }
            _ => format!(
                "{}.{}{name_suffix}",
                shell.redact(&files::stem_of(&night.recording.path)),
                files::safe_name(&shell.redact(name))
            ),
        };
        self.suggested_path = match ending {
            // Without the mark, it must not begin as the recording's name does, or it would be offered as a scorer.
            U_TIME_ENDING => format!("export_{}{ending}", stem.replace('.', "_")),
            _ => format!("{stem}{EXPORT_SUFFIX}{ending}"),
        };
        self.path.clone_from(&self.suggested_path);
    }

    /// Returns whose scoring is exported. Some contents override the user's choice.
    pub fn subject(&self) -> ExportedScoring {
        match self.content {
            ExportContent::Shares => ExportedScoring::Consensus,
            content if content.has_subject() => self.subject,
            _ => ExportedScoring::Own,
        }
    }

    pub fn ending(&self) -> String {
        ending_of(&self.path)
    }

    /// Returns the path to write. A bare name goes into the recording's folder.
    pub fn target(&self, night: &ExportSources) -> PathBuf {
        files::folder_of(&night.recording.path).join(self.path.trim())
    }

    /// Says which events the chosen format for the stages cannot hold, if any.
    pub fn lost_events(&self, night: &ExportSources) -> Option<String> {
        let hypnogram =
            self.subject.hypnogram(night).filter(|_| self.content == ExportContent::Stages)?;
        exchange::lost_events_message(&self.target(night), hypnogram)
    }

    /// Returns the path of the separate table of events, if one is written.
    pub fn events_target(&self, night: &ExportSources) -> Option<PathBuf> {
        let name = format!("{}.events.csv", stem_of(&self.path));
        (self.with_events && self.lost_events(night).is_some())
            .then(|| files::folder_of(&night.recording.path).join(name))
    }

    /// Iterates over the undecided proposals, if this export can mark them as undecided.
    pub fn proposals<'a>(&self, night: &'a ExportSources) -> impl Iterator<Item = &'a Event> {
        let can_say = self.subject == ExportedScoring::Own
            && matches!(self.content, ExportContent::Events | ExportContent::Report);
        night.pending_events.iter().filter(move |event| can_say && event.is_proposed())
    }

    /// Returns a sentence for each set of events that is on screen but will not be in the export.
    pub fn omissions(&self, night: &ExportSources) -> Vec<String> {
        let Some(hypnogram) = self.subject.hypnogram(night).filter(|_| self.content.has_subject())
        else {
            return Vec::new();
        };
        let scorers = &night.scorers;
        let by_format = match self.content {
            ExportContent::Signals => {
                let times = excerpt_times(night);
                let offset = night.view.offset;
                exchange::excerpt::lost_events_message(
                    hypnogram,
                    times.start + offset..times.end + offset,
                )
            }
            _ => self.lost_events(night).filter(|_| !self.with_events),
        };
        let others = scorers.others.iter().filter(|_| scorers.vote.is_some());
        let mut omissions = Vec::from_iter(by_format);
        let included = if self.with_proposals { self.proposals(night).count() } else { 0 };
        let undecided =
            night.pending_events.iter().filter(|event| event.is_proposed()).count() - included;
        omissions.extend((undecided > 0).then(|| {
            format!(
                "This leaves out {} that nobody has decided.",
                format_count(undecided, "proposed event")
            )
        }));
        for scorer in
            [&scorers.user_scoring].into_iter().chain(others.clone().map(|(_, other)| other))
        {
            omissions.extend(hypnogram.omitted_events_note(&scorer.name, &scorer.events));
        }
        if others.clone().all(|(path, _)| *path != night.recording.path) {
            let recorded = night.signals.analysis().map_or(&[][..], |found| &found.annotations);
            omissions.extend(hypnogram.omitted_annotations_note(recorded));
        }
        omissions
    }

    /// Returns a sentence for each thing that the format cannot hold, or that its readers will refuse.
    pub fn cautions(&self, night: &ExportSources) -> Vec<String> {
        // An array has no more times than a list.
        let format = match self.content {
            ExportContent::Stages => ScoringFormat::from_path(&self.target(night)),
            _ => ScoringFormat::from_path("list.txt".as_ref()).filter(|_| self.ending() == ".npy"),
        };
        let times = format
            .and_then(|format| exchange::lost_start_message(format, &night.scorers.user_scoring));
        let has_dots =
            self.ending() == U_TIME_ENDING && files::stem_of(&self.target(night)).contains('.');
        let dots = has_dots.then(|| "U-Time refuses a name with more than one dot.".into());
        let has_origins = self.subject.hypnogram(night).is_some_and(|scoring| {
            !scoring.imported.is_empty()
                || scoring.events.iter().any(|event| event.origin.is_some())
        });
        let is_table = matches!(self.ending().as_str(), ".csv" | ".tsv");
        let origins = (self.content == ExportContent::Stages && has_origins && !is_table)
            .then(|| "Only a table says which epochs and events were imported or proposed.".into());
        times.into_iter().chain(dots).chain(origins).collect()
    }
}

/// Returns the format's ending of a typed path. It can be longer than the extension, as in
/// "-profusion.xml".
fn ending_of(typed: &str) -> String {
    let path = Path::new(typed.trim());
    let dotted =
        || path.extension().map(|_| format!(".{}", files::extension_of(path))).unwrap_or_default();
    ScoringFormat::from_path(path).map_or_else(dotted, |format| format.ending.into())
}

/// Returns a typed path without its format's ending.
fn stem_of(typed: &str) -> &str {
    let path = typed.trim();
    &path[..path.floor_char_boundary(path.len().saturating_sub(ending_of(path).len()))]
}
