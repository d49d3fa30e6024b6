//! Decides how tall the overview is, and divides that height among its plots and rows.

use eframe::egui::Rect;
use hypnolens_core::recording::{ChannelKind, WindowPart};

use crate::shell::widgets::take_row;
use crate::traces::NightView;

/// The full height in points of the row for one scorer, one family of events, or the review.
const ROW_HEIGHT: f32 = 11.0;
/// The rows of the other scorers take at most this share of the window's height.
const MAX_SCORERS_SHARE: f32 = 0.06;
/// The rows of events take at most this share of the window's height.
const MAX_EVENTS_SHARE: f32 = 0.06;
/// The user can resize the plots between these shares of the window's height.
const MIN_PLOTS_SHARE: f32 = 0.1;
const MAX_PLOTS_SHARE: f32 = 0.5;

/// The rectangle of each part of the overview, from the top down. A part that is left out has no height.
pub struct OverviewLayout {
    pub hypnogram: Rect,
    pub spectrogram: Rect,
    pub spo2: Rect,
    pub hypnodensity: Rect,
    pub events: Rect,
    pub reviewed: Rect,
    pub other_scorers: Rect,
}

impl OverviewLayout {
    /// Divides `rect`. The rows have fixed heights, and the plots share the rest.
    pub fn new(rect: Rect, night: &NightView, window_height: f32) -> Self {
        let weights = PlotWeights::new(night);
        let plots_height = rect.height() - ROW_HEIGHT - rows_height(night, window_height);
        let height_per_weight = plots_height / weights.total();
        let plot_height = |weight: f32| (weight * height_per_weight).round();
        let mut remaining = rect;
        Self {
            hypnogram: take_row(&mut remaining, plot_height(weights.hypnogram)),
            spectrogram: take_row(&mut remaining, plot_height(weights.spectrogram)),
            spo2: take_row(&mut remaining, plot_height(weights.spo2)),
            hypnodensity: take_row(&mut remaining, plot_height(weights.hypnodensity)),
            events: take_row(&mut remaining, events_height(night, window_height)),
            reviewed: take_row(&mut remaining, ROW_HEIGHT),
            other_scorers: remaining,
        }
    }
}

/// The relative heights of the plots. A plot that is left out has the weight zero.
struct PlotWeights {
    hypnogram: f32,
    spectrogram: f32,
    spo2: f32,
    hypnodensity: f32,
}

impl PlotWeights {
    fn new(night: &NightView) -> Self {
        let has_channel = |kind| night.signals.lanes.iter().any(|lane| lane.channel.kind == kind);
        let has_eeg = has_channel(ChannelKind::Eeg);
        let spo2_weight = if has_eeg { 1.3 } else { 3.0 };
        Self {
            hypnogram: 4.6,
            spectrogram: if has_eeg && !night.is_compact { 1.8 } else { 0.0 },
            spo2: if has_channel(ChannelKind::Spo2) && !night.is_compact {
                spo2_weight
            } else {
                0.0
            },
            hypnodensity: if has_eeg || has_channel(ChannelKind::Eog) { 1.1 } else { 0.0 },
        }
    }

    fn total(&self) -> f32 {
        self.hypnogram + self.spectrogram + self.spo2 + self.hypnodensity
    }
}

/// Returns the height of the whole overview in points.
pub fn height(night: &NightView, window_height: f32) -> f32 {
    let plots_height = match night.signals.layout().sizes.get(&WindowPart::Overview) {
        Some(share) => share.clamp(MIN_PLOTS_SHARE, MAX_PLOTS_SHARE) * window_height,
        None => default_plots_height(night, window_height),
    };
    plots_height + rows_height(night, window_height)
}

/// Returns the share of the window that the plots get if the user drags the overview to this height.
pub fn plots_share(overview_height: f32, night: &NightView, window_height: f32) -> f32 {
    let plots_height = overview_height - rows_height(night, window_height);
    (plots_height / window_height).clamp(MIN_PLOTS_SHARE, MAX_PLOTS_SHARE)
}

/// Counts the rows for the other scorers: one for each, and one for their disagreement.
pub fn scorer_row_count(night: &NightView) -> usize {
    match night.scorers.comparison_hypnograms().count() {
        0 => 0,
        scorer_count => scorer_count + 1,
    }
}

fn default_plots_height(night: &NightView, window_height: f32) -> f32 {
    let full_height = (0.154 * window_height).clamp(118.0, 200.0);
    if night.is_compact { full_height * 0.78 } else { full_height }
}

/// Returns the height of the rows of scorers and events together.
fn rows_height(night: &NightView, window_height: f32) -> f32 {
    other_scorers_height(night, window_height) + events_height(night, window_height)
}

fn other_scorers_height(night: &NightView, window_height: f32) -> f32 {
    (scorer_row_count(night) as f32 * ROW_HEIGHT).min(MAX_SCORERS_SHARE * window_height)
}

fn events_height(night: &NightView, window_height: f32) -> f32 {
    (night.event_ticks.len() as f32 * ROW_HEIGHT).min(MAX_EVENTS_SHARE * window_height)
}
