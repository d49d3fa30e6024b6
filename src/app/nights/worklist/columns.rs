//! The columns of the work list: what each shows for a night, and how it sorts.

use std::cmp::Ordering;

use hypnolens_core::files;
use hypnolens_core::scoring::format_count;
use hypnolens_core::time::Time;
use hypnolens_formats::review::NightProgress;

use super::ListedNight;
use super::background::{BackgroundStaging, BackgroundStatus};
use crate::shell::UiContext;

/// A column of the work list.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum WorkListColumn {
    #[default]
    Night,
    Date,
    Length,
    Reviewed,
    Scorers,
    Kappa,
    Status,
}

impl WorkListColumn {
    /// The columns from left to right, which is also the order of their declaration.
    pub const ALL: [Self; 7] = [
        Self::Night,
        Self::Date,
        Self::Length,
        Self::Reviewed,
        Self::Scorers,
        Self::Kappa,
        Self::Status,
    ];

    pub fn heading(self) -> &'static str {
        match self {
            Self::Night => "Night",
            Self::Date => "Date",
            Self::Length => "Length",
            Self::Reviewed => "Reviewed",
            Self::Scorers => "Scorers",
            Self::Kappa => "Kappa",
            Self::Status => "Status",
        }
    }

    pub fn tooltip(self) -> &'static str {
        match self {
            Self::Night => "The recording's file name",
            Self::Date => "When the recording began",
            Self::Length => "How long the recording lasts",
            Self::Reviewed => "The percentage of epochs that you have reviewed",
            Self::Scorers => "Who has staged this night, going by the files in its folder",
            Self::Kappa => "Agreement between the scorers: the mean kappa of all pairs",
            Self::Status => "Who has begun a review, and who has signed off",
        }
    }

    /// The column's share of the table's width.
    pub fn width_fraction(self) -> f32 {
        match self {
            Self::Night => 0.21,
            Self::Date => 0.13,
            Self::Length | Self::Reviewed => 0.09,
            Self::Scorers => 0.17,
            Self::Kappa => 0.07,
            Self::Status => 0.24,
        }
    }

    /// The text of a night's cell. `None` if the value is unknown, or would identify the patient
    /// while identities are hidden.
    fn cell_text(
        self,
        night: &ListedNight,
        background: &BackgroundStaging,
        ui_context: &UiContext,
    ) -> Option<String> {
        let hides_identity = ui_context.settings.hide_identity;
        match self {
            Self::Night => Some(ui_context.display_name(&night.path)),
            Self::Date if hides_identity => None,
            Self::Date => night.start.map(|start| start.strftime("%F %R").to_string()),
            Self::Length => night.duration.map(hours_and_minutes),
            Self::Reviewed => night
                .duration
                .is_some()
                .then(|| NightProgress::percent_text(night.progress.reviewed_share)),
            Self::Scorers => scorers_text(night, hides_identity),
            Self::Kappa => night.progress.kappa.map(|kappa| format!("{kappa:.2}")),
            Self::Status => Some(status_text(night, background)),
        }
    }
}

fn hours_and_minutes(duration: Time) -> String {
    let minutes = duration.nearest(Time::from_secs(60));
    format!("{} h {:02} min", minutes / 60, minutes % 60)
}

fn scorers_text(night: &ListedNight, hides_identity: bool) -> Option<String> {
    let scorers = &night.progress.scorers;
    if scorers.is_empty() {
        return None;
    }
    // A scoring is named after its file, which begins with the recording's name.
    if hides_identity {
        return Some(format_count(scorers.len(), "scorer"));
    }
    let prefix = files::stem_of(&night.path) + ".";
    let names: Vec<_> =
        scorers.iter().map(|name| name.strip_prefix(&prefix).unwrap_or(name)).collect();
    Some(names.join(", "))
}

/// The state of the night's reviews, or else of its staging.
fn status_text(night: &ListedNight, background: &BackgroundStaging) -> String {
    if !night.progress.status_text.is_empty() {
        return night.progress.status_text.clone();
    }
    if night.progress.is_staged {
        return "Staged".into();
    }
    match background.status(&night.path) {
        BackgroundStatus::Staged => "Staged".into(),
        BackgroundStatus::Running => "Being staged…".into(),
        BackgroundStatus::Failed(reason) => format!("Not staged. {reason}"),
        BackgroundStatus::NotStaged => "New".into(),
    }
}

/// A night, with the text of each of its cells.
pub struct WorkListRow<'a> {
    pub night: &'a ListedNight,
    pub cells: [String; WorkListColumn::ALL.len()],
}

impl<'a> WorkListRow<'a> {
    pub fn new(
        night: &'a ListedNight,
        background: &BackgroundStaging,
        ui_context: &UiContext,
    ) -> Self {
        let cell = |column: WorkListColumn| {
            column.cell_text(night, background, ui_context).unwrap_or_default()
        };
        Self { night, cells: WorkListColumn::ALL.map(cell) }
    }

    /// Whether every word of a lower-case search occurs somewhere in the row.
    pub fn matches(&self, search: &str) -> bool {
        let text = self.cells.join(" ").to_lowercase();
        search.split_whitespace().all(|word| text.contains(word))
    }

    /// Compares two rows in ascending order of a column. Nights without a kappa come last.
    pub fn compare(&self, other: &Self, column: WorkListColumn) -> Ordering {
        let text = |row: &Self| row.cells[column as usize].to_lowercase();
        let reviewed = |row: &Self| row.night.progress.reviewed_share;
        let scorers = |row: &Self| (row.night.progress.scorers.len(), text(row));
        let kappa = |row: &Self| row.night.progress.kappa.unwrap_or(f64::INFINITY);
        match column {
            WorkListColumn::Night | WorkListColumn::Status => text(self).cmp(&text(other)),
            WorkListColumn::Date => self.night.start.cmp(&other.night.start),
            WorkListColumn::Length => self.night.duration.cmp(&other.night.duration),
            WorkListColumn::Reviewed => reviewed(self).total_cmp(&reviewed(other)),
            WorkListColumn::Scorers => scorers(self).cmp(&scorers(other)),
            WorkListColumn::Kappa => kappa(self).total_cmp(&kappa(other)),
        }
    }
}
