//! Describes each kind of content that can be exported: its label, its file formats and its source.

use std::sync::Arc;

use hypnolens_formats::exchange;
use hypnolens_report::figures::figure::Figure;

use super::ExportSources;
use crate::shell::actions::ExportContent;

/// The width and height at which the strips of the dynamics view are saved.
const STRIPS_SIZE: [f32; 2] = [1000.0, 480.0];
/// The width and height at which the plot of the dynamics view is saved.
const PLOT_SIZE: [f32; 2] = [560.0, 380.0];

/// A file format that the export dialog offers.
#[derive(Clone, Copy)]
pub struct ExportFormat {
    pub name: &'static str,
    /// How the file's name ends, such as ".csv" or "-profusion.xml".
    pub ending: &'static str,
}

impl ExportFormat {
    const TABLE: Self = Self::new("Table", ".csv");

    const fn new(name: &'static str, ending: &'static str) -> Self {
        Self { name, ending }
    }
}

/// A figure of the dynamics view, with the width and height at which it is saved.
pub struct SizedFigure {
    pub figure: Arc<dyn Figure>,
    pub size: [f32; 2],
}

impl ExportContent {
    /// Every kind of content, in the order of the dialog.
    pub(super) const ALL: [Self; 8] = [
        Self::Stages,
        Self::Events,
        Self::Shares,
        Self::Report,
        Self::Page,
        Self::Signals,
        Self::Strips,
        Self::Plot,
    ];

    /// Returns the label of this content in the dialog.
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Stages => "Stages",
            Self::Events => "Events",
            Self::Shares => "Vote shares",
            Self::Report => "Report",
            Self::Page => "This page",
            Self::Signals => "Signals",
            Self::Strips => "Strips",
            Self::Plot => "Plot",
        }
    }

    /// Returns what this content adds to the suggested file name.
    pub(super) fn name_suffix(self) -> &'static str {
        match self {
            Self::Stages | Self::Signals => "",
            Self::Events => ".events",
            Self::Shares => ".shares",
            Self::Report => ".report",
            Self::Page => ".page",
            Self::Strips => ".strips",
            Self::Plot => ".plot",
        }
    }

    /// Returns the formats in which this content can be written. The first is the default.
    pub(super) fn formats(self) -> Vec<ExportFormat> {
        match self {
            Self::Stages => {
                exchange::FORMATS.map(|format| ExportFormat::new(format.name, format.ending)).into()
            }
            Self::Events => vec![ExportFormat::TABLE],
            Self::Shares => vec![
                ExportFormat::TABLE,
                ExportFormat::new("NumPy", ".npy"),
                ExportFormat::new("EDF+ signals", ".edf"),
            ],
            Self::Report => vec![
                ExportFormat::new("Printed pages", ".pdf"),
                ExportFormat::TABLE,
                ExportFormat::new("JSON", ".json"),
            ],
            Self::Page => vec![
                ExportFormat::new("Drawing of the traces", ".svg"),
                ExportFormat::new("Picture of the window", ".png"),
            ],
            Self::Signals => vec![ExportFormat::new("EDF+", ".edf")],
            Self::Strips | Self::Plot => vec![
                ExportFormat::new("Drawing", ".svg"),
                ExportFormat::new("Picture", ".png"),
                ExportFormat::new("Its numbers", ".csv"),
            ],
        }
    }

    /// Whether this content comes from one scoring, which the user chooses.
    pub(super) fn has_scoring_choice(self) -> bool {
        matches!(self, Self::Stages | Self::Events | Self::Report | Self::Signals)
    }

    /// Whether the night has this content at present.
    pub(super) fn is_available(self, night: &ExportSources) -> bool {
        match self {
            Self::Shares => night.scorers.vote.is_some(),
            Self::Strips | Self::Plot => self.figure(night).is_some(),
            _ => true,
        }
    }

    /// Returns the strips or the plot of the dynamics view, if the view is open and has drawn it.
    pub(super) fn figure(self, night: &ExportSources) -> Option<SizedFigure> {
        let view = night.dynamics?;
        Some(match self {
            Self::Strips => {
                SizedFigure { figure: view.strips.as_ref()?.figure.clone(), size: STRIPS_SIZE }
            }
            _ => SizedFigure { figure: view.shown_plot()?.chart.clone()?, size: PLOT_SIZE },
        })
    }
}
