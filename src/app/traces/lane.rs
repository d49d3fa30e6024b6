//! Decides how each channel is scaled to fit its lane, from a preview of its samples.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use hypnolens_core::dsp::{Extent, Quartiles};
use hypnolens_core::recording::posture::position_code;
use hypnolens_core::recording::{
    Channel, ChannelKind, Filters, MICROVOLTS, Montage, ReadError, Recording, Sensor, Trace,
};
use hypnolens_core::time::Time;

/// The amplitude that a lane of EEG or EOG spans at the default gain.
pub const EEG_LANE_MICROVOLTS: f32 = 200.0;
/// A lane of EMG spans at least this many digital steps, or noise in the last bit would look like movements.
const MIN_EMG_STEPS: f32 = 12.0;
/// The range of gains that the user can set.
pub const GAINS: RangeInclusive<f32> = 1.0 / 256.0..=256.0;
/// The sensitivities that the user can choose on a calibrated screen.
pub const MICROVOLTS_PER_MM: [f32; 13] =
    [1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0, 70.0, 100.0, 200.0];
/// In lanes lower than this many points, EEG traces overlap and do not shrink, so that they stay legible.
const MIN_EEG_HEIGHT: f32 = 32.0;
/// In lanes taller than this many points, traces grow no further.
const MAX_TRACE_HEIGHT: f32 = 200.0;
/// On a page this long or longer, a trace is a solid envelope of its peaks, and is drawn flatter and paler.
pub const MIN_ENVELOPE_PAGE: Time = Time::from_secs(600);
/// Stands for a sample at which an oximeter has no reading. No line towards it passes through plausible values.
pub const DROPOUT: f32 = -1e9;
/// A channel with more distinct values than this is not a position sensor.
pub const MAX_POSITION_CODES: usize = 12;

/// A channel with its display filters, and the statistics that its scaling needs.
#[derive(Clone)]
pub struct Lane {
    pub channel: Channel,
    pub filters: Filters,
    quartiles: Quartiles,
    /// The size of one digital step, in the channel's unit.
    digital_step: f32,
    /// The range of the samples, without the most extreme ones.
    peaks: Extent,
    /// The range of valid readings, if this is SpO2 or a pulse rate in its usual unit.
    plausible_range: Option<RangeInclusive<f32>>,
    /// The codes seen in the preview, if the channel could be a position sensor.
    pub position_codes: Option<BTreeSet<i32>>,
}

/// Maps a channel's values to heights in its lane.
#[derive(Clone, Copy, PartialEq)]
pub struct LaneScale {
    /// The value in the middle of the lane.
    pub centre: f32,
    /// The amplitude that fills the lane. It is negative if larger values are drawn higher.
    pub span: f32,
}

/// The rule by which a lane's scale is found for each page.
#[derive(Clone, Copy, PartialEq)]
pub enum Scaling {
    /// The same span on every page. Without a `centre`, the page's mean is the centre.
    Fixed { centre: Option<f32>, span: f32 },
    /// Fits the breaths nearby. `min_span` keeps a dead sensor's noise from looking like breathing.
    Breaths { min_span: f32, gain: f32 },
    /// An absolute scale between multiples of `step`, which holds `min_range` and the page's values.
    Gauge { step: f32, min_range: Extent },
    /// No scale, because body positions are written and not drawn.
    PositionNames,
}

/// Makes a trace taller by `steps`, or flatter if that is negative.
pub fn step_gain(trace: &mut Trace, steps: i32) {
    if let Some(sensitivity) = &mut trace.microvolts_per_mm {
        let index = MICROVOLTS_PER_MM.partition_point(|choice| choice < sensitivity) as i32 - steps;
        *sensitivity =
            MICROVOLTS_PER_MM[index.clamp(0, MICROVOLTS_PER_MM.len() as i32 - 1) as usize];
    } else {
        let gain = trace.gain * 2.0_f32.powf(steps as f32 / 2.0);
        trace.gain = gain.clamp(*GAINS.start(), *GAINS.end());
    }
}

/// Returns the range of `values` without the lowest and the highest `share` of them. It reorders them.
pub fn trimmed_extent(values: &mut [f32], share: f32) -> Extent {
    let Some(last) = values.len().checked_sub(1) else { return Extent::EMPTY };
    let rank = (share * last as f32) as usize;
    let mut value_at = |rank| *values.select_nth_unstable_by(rank, f32::total_cmp).1;
    Extent { min: value_at(rank), max: value_at(last - rank) }
}

fn share_where(values: &[f32], condition: impl Fn(f32) -> bool) -> f32 {
    values.iter().filter(|&&value| condition(value)).count() as f32 / values.len().max(1) as f32
}

/// Returns the range of valid SpO2 or pulse readings, if most readings in the preview lie within it.
fn plausible_range(kind: ChannelKind, preview: &[f32]) -> Option<RangeInclusive<f32>> {
    let range = match kind {
        ChannelKind::Spo2 => 25.0..=100.5,
        ChannelKind::Pulse => 20.0..=250.0,
        _ => return None,
    };
    // A probe that has slipped off reads 0, or the highest number that it can.
    let share_with_reading =
        share_where(preview, |value| value != 0.0 && ![127.0, 255.0].contains(&value.round()));
    let share_in_range = share_where(preview, |value| range.contains(&value));
    (share_in_range >= 0.7 * share_with_reading).then_some(range)
}

/// Returns the distinct codes in the preview, if it holds angles or a few whole numbers.
fn position_codes(channel: &Channel, preview: &[f32]) -> Option<BTreeSet<i32>> {
    let is_whole = |value: f32| (value - value.round()).abs() < 0.1;
    let is_coded = channel.kind == ChannelKind::Other
        && (channel.is_angle() || share_where(preview, is_whole) > 0.9);
    if !is_coded {
        return None;
    }
    let codes: BTreeSet<_> =
        preview.iter().map(|&value| position_code(value, channel.is_angle())).collect();
    (codes.len() <= MAX_POSITION_CODES).then_some(codes)
}

impl Lane {
    /// Returns a lane for each trace of `montage`, from which `view` was made.
    ///
    /// A lane in `known` with the same channel and filters is reused, which saves reading it.
    pub fn for_montage(view: &Recording, montage: &Montage, known: &[Self]) -> Vec<Self> {
        let mut lanes = Vec::new();
        for (channel, trace) in view.channels.iter().zip(&montage.traces) {
            let filters = trace.filters.supported_by(channel);
            let same =
                known.iter().find(|lane| lane.channel == *channel && lane.filters == filters);
            lanes.push(same.cloned().unwrap_or_else(|| Self::new(view, channel, filters)));
        }
        lanes
    }

    /// Reads a preview of the channel. If that fails, the lane gets neutral scaling, and the
    /// window's banner reports the failure.
    pub fn new(view: &Recording, channel: &Channel, filters: Filters) -> Self {
        let neutral = Self {
            channel: channel.clone(),
            filters,
            quartiles: Quartiles { median: 0.0, interquartile_range: 0.0 },
            digital_step: view.resolution(channel),
            peaks: Extent::from_value(0.0),
            plausible_range: None,
            position_codes: None,
        };
        let Ok(mut preview) = filters.sample_preview(view, channel) else { return neutral };
        Self {
            plausible_range: plausible_range(channel.kind, &preview),
            position_codes: position_codes(channel, &preview),
            quartiles: Quartiles::from_slice(&mut preview).unwrap_or(neutral.quartiles),
            peaks: trimmed_extent(&mut preview, 0.001),
            ..neutral
        }
    }

    /// Reads samples as they are drawn: filtered, and with [`DROPOUT`] for implausible readings.
    pub fn read(&self, view: &Recording, first: usize, out: &mut [f32]) -> Result<(), ReadError> {
        self.filters.read(view, &self.channel, first, out)?;
        if let Some(range) = &self.plausible_range {
            for value in out.iter_mut().filter(|value| !range.contains(value)) {
                *value = DROPOUT;
            }
        }
        Ok(())
    }

    /// Whether this is an EEG or EOG whose amplitude in microvolts is believable.
    pub fn has_microvolt_scale(&self) -> bool {
        matches!(self.channel.kind, ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Reference)
            && self.channel.unit() == MICROVOLTS
            && (1.0..500.0).contains(&self.quartiles.interquartile_range)
    }

    /// Whether the sensitivity can be given in µV/mm.
    pub fn can_be_set_per_mm(&self) -> bool {
        use ChannelKind::*;
        matches!(self.channel.kind, Eeg | Eog | Emg | Ecg | Reference)
            && self.channel.unit() == MICROVOLTS
    }

    /// Chooses how to scale the trace in a lane of `height` points, on a page of `page_length`.
    ///
    /// `points_per_mm` is known only on a calibrated screen.
    pub fn scaling(
        &self,
        trace: &Trace,
        height: f32,
        page_length: Time,
        points_per_mm: Option<f32>,
    ) -> Scaling {
        let Quartiles { median, interquartile_range: spread } = self.quartiles;
        let sign = if trace.inverted { -1.0 } else { 1.0 };
        match self.channel.kind {
            ChannelKind::Other
                if trace.sensor == Sensor::Position && self.position_codes.is_some() =>
            {
                Scaling::PositionNames
            }
            ChannelKind::Spo2 if self.plausible_range.is_some() => {
                Scaling::Gauge { step: 5.0, min_range: Extent { min: 85.0, max: 100.0 } }
            }
            ChannelKind::Pulse if self.plausible_range.is_some() => {
                let typical = median.clamp(40.0, 140.0);
                Scaling::Gauge {
                    step: 10.0,
                    min_range: Extent { min: typical - 10.0, max: typical + 10.0 },
                }
            }
            ChannelKind::Breathing => {
                Scaling::Breaths { min_span: 0.5 * spread, gain: sign * trace.gain }
            }
            _ => {
                let default_span = self.default_span(trace, height);
                let flattening = if page_length >= MIN_ENVELOPE_PAGE { 0.4 } else { 1.0 };
                let span = match (trace.microvolts_per_mm, points_per_mm) {
                    (Some(microvolts), Some(points)) if self.can_be_set_per_mm() => {
                        (microvolts * height / points).copysign(default_span)
                    }
                    _ => default_span / trace.gain / flattening,
                };
                Scaling::Fixed { centre: self.fixed_centre(), span: sign * span }
            }
        }
    }

    /// Returns the value in the middle of the lane, or `None` if the channel has an offset.
    fn fixed_centre(&self) -> Option<f32> {
        let Quartiles { median, interquartile_range: spread } = self.quartiles;
        let is_around_zero = self.filters.high_pass.is_some() || median.abs() <= spread;
        let is_ecg = self.channel.kind == ChannelKind::Ecg;
        is_around_zero.then(|| if is_ecg { self.peaks.min.midpoint(self.peaks.max) } else { 0.0 })
    }

    /// Returns the span of a fixed scale at a gain of 1. EEG, EOG and EMG are drawn negative up.
    fn default_span(&self, trace: &Trace, height: f32) -> f32 {
        if self.has_microvolt_scale() {
            return EEG_LANE_MICROVOLTS * height / height.clamp(MIN_EEG_HEIGHT, MAX_TRACE_HEIGHT);
        }
        let spread = self.quartiles.interquartile_range;
        let peak_to_peak = self.peaks.max - self.peaks.min;
        // A channel that is mostly constant has no spread, so its peaks set the span.
        let span_for = |amplitude: f32| {
            let amplitude =
                [amplitude, 1.2 * peak_to_peak].into_iter().find(|&candidate| candidate > 0.0);
            amplitude.unwrap_or(1.0) * (height / MAX_TRACE_HEIGHT).max(1.0)
        };
        match self.channel.kind {
            ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Reference => span_for(8.0 * spread),
            ChannelKind::Emg => span_for((16.0 * spread).max(MIN_EMG_STEPS * self.digital_step)),
            ChannelKind::Other if trace.sensor == Sensor::Snore => span_for(16.0 * spread),
            ChannelKind::Ecg => -span_for((1.15 * peak_to_peak).min(40.0 * spread)),
            ChannelKind::Breathing
            | ChannelKind::Spo2
            | ChannelKind::Pulse
            | ChannelKind::Other => -span_for(4.0 * spread),
        }
    }
}
