//! The Measure tool, which gives the duration, amplitude and frequency of a wave.

use std::ops::{Range, RangeInclusive};

use eframe::egui::{Painter, Rect, StrokeKind};
use hypnolens_core::dsp::{Extent, Multitaper};
use hypnolens_core::recording::{MICROVOLTS, ReadError};
use hypnolens_core::time::Time;

use super::editor::EventEditor;
use crate::night::NightState;
use crate::shell::theme::{self, Palette};
use crate::traces::NightView;
use crate::traces::pane::PaneSurface;
use crate::traces::signals::SignalState;

/// A slow wave has a frequency in this band, and exceeds this amplitude from peak to peak.
const SLOW_WAVE_HZ: RangeInclusive<f32> = 0.5..=2.0;
const SLOW_WAVE_MICROVOLTS: f32 = 75.0;

const MIN_SAMPLES: usize = 4;
const MAX_EPOCHS: i64 = 4;

/// A stretch of one channel that the user has measured.
pub struct WaveMeasurement {
    channel: String,
    times: Range<Time>,
    /// The result as it is shown, such as "1.00 s, 80 µV, 1 Hz".
    pub text: String,
    is_slow_wave: bool,
}

impl EventEditor {
    /// Measures the filtered signal in a lane. A stretch that is too short or too long is ignored.
    pub(super) fn measure(
        &mut self,
        night: &NightState,
        signals: &SignalState,
        lane: usize,
        times: Range<Time>,
    ) -> Result<(), ReadError> {
        let Some(lane) = signals.lanes.get(lane) else { return Ok(()) };
        let duration = times.end - times.start;
        if duration > Time::EPOCH * MAX_EPOCHS {
            return Ok(());
        }
        let channel = &lane.channel;
        let samples = lane.filters.read_during(&night.view, channel, times.clone())?;
        if samples.len() < MIN_SAMPLES {
            return Ok(());
        }
        let extent = Extent::from_values(&samples);
        let peak_to_peak = extent.max - extent.min;
        let hertz = Multitaper::dominant_hz(channel.rate_hz as f32, &samples);
        let unit = channel.unit();
        self.measurements.push(WaveMeasurement {
            channel: channel.label.clone(),
            times,
            text: format!("{:.2} s, {peak_to_peak:.0} {unit}, {hertz} Hz", duration.seconds()),
            is_slow_wave: unit == MICROVOLTS
                && peak_to_peak > SLOW_WAVE_MICROVOLTS
                && SLOW_WAVE_HZ.contains(&hertz),
        });
        Ok(())
    }

    /// How much of the current epoch the measured slow waves cover. Overlaps count once.
    pub(super) fn measured_slow_wave_time(&self, night: &NightState) -> Time {
        let mut slow_waves: Vec<_> = self
            .measurements
            .iter()
            .filter(|measurement| measurement.is_slow_wave)
            .map(|measurement| &measurement.times)
            .collect();
        slow_waves.sort_by_key(|times| times.start);
        let mut total = Time::ZERO;
        let mut counted_until = night.current_epoch().start();
        for times in slow_waves {
            let end = times.end.min(night.current_epoch().end());
            total = total + (end - times.start.max(counted_until)).max(Time::ZERO);
            counted_until = counted_until.max(end);
        }
        total
    }
}

/// Draws a box round each measurement on screen, with its result underneath.
pub(super) fn paint(
    surface: &PaneSurface,
    painter: &Painter,
    night: &NightView,
    measurements: &[WaveMeasurement],
    palette: &Palette,
) {
    for measurement in measurements {
        if !surface.axis.shows(&measurement.times) {
            continue;
        }
        let is_measured =
            |lane: usize| night.signals.lanes[lane].channel.label == measurement.channel;
        let Some(&(_, row)) = surface.rows.iter().find(|(lane, _)| is_measured(*lane)) else {
            continue;
        };
        let rect = surface.axis.rect(measurement.times.clone(), row);
        painter.rect_stroke(rect, 2.0, (1.0, palette.accent), StrokeKind::Inside);
        let text = painter.layout_no_wrap(measurement.text.clone(), theme::SMALL, palette.accent);
        let background = Rect::from_min_size(rect.left_bottom(), text.size());
        painter.rect_filled(background, 2.0, palette.paper);
        painter.galley(rect.left_bottom(), text, palette.accent);
    }
}
