//! The scale bar in a lane's label, which shows how tall a given amplitude is drawn.

use eframe::egui::{Align2, Painter, Rect, pos2};
use hypnolens_core::recording::{ChannelKind, MICROVOLTS};

use super::lane::{Lane, Scaling};
use super::tracer::{GAUGE_SHARE, TracedLane};
use crate::shell::blocks::RectBatch;
use crate::shell::theme::{self, Palette};

/// The amplitude by which slow waves are judged.
pub const SLOW_WAVE_MICROVOLTS: f32 = 75.0;
/// A bar of a round amplitude is at most this many points tall.
const MAX_BAR_HEIGHT: f32 = 90.0;

/// The amplitude that a scale bar spans, and the text beside it.
struct ScaleBar {
    /// The amplitude in the channel's unit.
    amplitude: f32,
    text: String,
}

impl ScaleBar {
    /// Returns a bar that covers the whole of an absolute scale, such as that of SpO2.
    fn for_gauge(lane: &Lane, traced: &TracedLane) -> Self {
        let amplitude = traced.scale.span.abs() * GAUGE_SHARE;
        let low = traced.scale.centre - amplitude / 2.0;
        let high = traced.scale.centre + amplitude / 2.0;
        Self { amplitude, text: format!("{low:.0}–{high:.0} {:.6}", lane.channel.unit()) }
    }

    /// Returns a bar of a round amplitude that fits the lane. For an EEG, 75 µV is preferred.
    fn for_waveform(lane: &Lane, traced: &TracedLane, lane_height: f32) -> Self {
        let max_height = (lane_height - 4.0).min(MAX_BAR_HEIGHT);
        let max_amplitude = max_height / lane_height * traced.scale.span.abs();
        let unit = if lane.channel.unit().is_empty() { "a.u." } else { lane.channel.unit() };
        let is_eeg = lane.channel.kind == ChannelKind::Eeg && unit == MICROVOLTS;
        let amplitude = if is_eeg && (1.0..2.5).contains(&(max_amplitude / SLOW_WAVE_MICROVOLTS)) {
            SLOW_WAVE_MICROVOLTS
        } else {
            round_down(max_amplitude)
        };
        let text = if (1e-3..1e5).contains(&amplitude) {
            format!("{amplitude} {unit:.6}")
        } else {
            format!("{amplitude:.0e} {unit:.6}")
        };
        Self { amplitude, text }
    }
}

/// Paints the scale bar at the right edge of `label`. Returns the x coordinate at which its text
/// begins, or that of the edge if the lane has no scale.
pub fn paint(
    painter: &Painter,
    label: Rect,
    lane: &Lane,
    traced: &TracedLane,
    palette: &Palette,
) -> f32 {
    let bar = match traced.scaling {
        Scaling::PositionNames => return label.right(),
        Scaling::Gauge { .. } => ScaleBar::for_gauge(lane, traced),
        Scaling::Fixed { .. } | Scaling::Breaths { .. } => {
            ScaleBar::for_waveform(lane, traced, label.height())
        }
    };
    let colour = palette.faint_ink;
    let x = label.right() - 7.0;
    let middle = label.center().y;
    let half_height = bar.amplitude / traced.scale.span.abs() * label.height() / 2.0;
    let mut lines = RectBatch::new(painter);
    lines.vline(x, middle - half_height..=middle + half_height, colour);
    for y in [middle - half_height, middle + half_height] {
        lines.hline(x - 3.0..=x + 2.0, y, colour);
    }
    painter.text(pos2(x - 5.0, middle), Align2::RIGHT_CENTER, bar.text, theme::TINY, colour).left()
}

/// Returns the largest 1, 2 or 5 times a power of ten that is no more than `limit`.
fn round_down(limit: f32) -> f32 {
    let power = 10.0_f64.powf(f64::from(limit).log10().floor());
    [5.0, 2.0, 1.0]
        .into_iter()
        .map(|digit| (digit * power) as f32)
        .find(|&round| round <= limit)
        .unwrap_or(limit)
}
