//! What a glance says of each channel, and how it is therefore fitted into its lane.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use hypnolens_core::dsp::{Extent, Quartiles};
use hypnolens_core::recording::posture::code_of;
use hypnolens_core::recording::{
    Channel, ChannelKind, Filters, MICROVOLTS, Montage, Recording, Sensor, Trace,
};
use hypnolens_core::time::Time;

/// What a lane of EEG or EOG spans at the usual gain.
pub const EEG_MICROVOLTS: f32 = 200.0;
/// A lane of EMG spans so many of its stored steps at least, or the last bit would look like movements.
const LEAST_EMG_STEPS: f32 = 12.0;
pub const GAINS: RangeInclusive<f32> = 1.0 / 256.0..=256.0;
pub const MICROVOLTS_PER_MM: [f32; 13] =
    [1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0, 50.0, 70.0, 100.0, 200.0];
/// Lanes lower than this overlap, so that crowded EEG stays legible.
const EEG_LEAST_HEIGHT: f32 = 32.0;
/// Traces in taller lanes grow no further.
const GREATEST_HEIGHT: f32 = 200.0;
/// From this page on, a trace is a solid band of its peaks, and is drawn flatter and paler.
pub const BAND_PAGE: Time = Time::from_secs(600);
/// Stands for a sample at which an oximeter has no reading. No line towards it passes through plausible values.
pub const DROPOUT: f32 = -1e9;
const MAX_CODES: usize = 12;

#[derive(Clone)]
pub struct Lane {
    pub channel: Channel,
    pub filters: Filters,
    quartiles: Quartiles,
    step: f32,
    /// Without the most extreme samples.
    peaks: Extent,
    /// Of an oximeter or a pulse that gives numbers as such.
    plausible: Option<RangeInclusive<f32>>,
    /// Those seen, if the channel could be a position sensor.
    pub codes: Option<BTreeSet<i32>>,
}

/// From a channel's values to places in its lane.
#[derive(Clone, Copy, PartialEq)]
pub struct Scale {
    pub centre: f32,
    /// The amount that fills the lane. Negative where larger values lie higher.
    pub span: f32,
}

/// How a page's scale is found.
#[derive(Clone, Copy, PartialEq)]
pub enum Fit {
    /// With no centre, the page's mean is it.
    Fixed { centre: Option<f32>, span: f32 },
    /// To the breaths nearby, but to no less than `least`, or a dead sensor's noise would look like breathing.
    Breaths { least: f32, gain: f32 },
    /// Round numbers that hold the page's values, and at least this range.
    Gauge { step: f32, least: Extent },
    /// Positions, which are written and not drawn.
    Words,
}

pub fn amplify(trace: &mut Trace, steps: i32) {
    match &mut trace.microvolts_per_mm {
        Some(own) => {
            let place = MICROVOLTS_PER_MM.partition_point(|usual| usual < own) as i32 - steps;
            *own = MICROVOLTS_PER_MM[place.clamp(0, MICROVOLTS_PER_MM.len() as i32 - 1) as usize];
        }
        None => {
            trace.gain =
                (trace.gain * 2.0_f32.powf(steps as f32 / 2.0)).clamp(*GAINS.start(), *GAINS.end())
        }
    }
}

/// From the value that `share` of them lie below, to the one that as many lie above.
pub fn trimmed(values: &mut [f32], share: f32) -> Extent {
    let Some(last) = values.len().checked_sub(1) else { return Extent::EMPTY };
    let rank = (share * last as f32) as usize;
    let [min, max] =
        [rank, last - rank].map(|rank| *values.select_nth_unstable_by(rank, f32::total_cmp).1);
    Extent { min, max }
}

impl Lane {
    /// One for each trace of the montage that `view` is of. Those `known` need no second look.
    pub fn all_of(view: &Recording, montage: &Montage, known: &[Self]) -> Vec<Self> {
        let lane = |(channel, trace): (&Channel, &Trace)| {
            let filters = trace.filters.within(channel);
            let same =
                known.iter().find(|lane| lane.channel == *channel && lane.filters == filters);
            same.cloned().unwrap_or_else(|| Self::new(view, channel, filters))
        };
        view.channels.iter().zip(&montage.traces).map(lane).collect()
    }

    pub fn new(view: &Recording, channel: &Channel, filters: Filters) -> Self {
        let mut values = filters.glance(view, channel);
        let share = |is: &dyn Fn(f32) -> bool| {
            values.iter().filter(|&&value| is(value)).count() as f32 / values.len().max(1) as f32
        };
        // A probe that has slipped off reads 0, or the highest number that it can.
        let reads = share(&|value| value != 0.0 && ![127.0, 255.0].contains(&value.round()));
        let plausible = match channel.kind {
            ChannelKind::Spo2 => Some(25.0..=100.5),
            ChannelKind::Pulse => Some(20.0..=250.0),
            _ => None,
        };
        let plausible = plausible.filter(|own| share(&|value| own.contains(&value)) >= 0.7 * reads);
        let is_coded =
            || channel.is_angle() || share(&|value| (value - value.round()).abs() < 0.1) > 0.9;
        let codes = (channel.kind == ChannelKind::Other && is_coded()).then(|| {
            BTreeSet::from_iter(values.iter().map(|&own| code_of(own, channel.is_angle())))
        });
        Self {
            channel: channel.clone(),
            filters,
            step: view.step(channel),
            plausible,
            codes: codes.filter(|codes| codes.len() <= MAX_CODES),
            quartiles: Quartiles::of_few(&mut values)
                .unwrap_or(Quartiles { median: 0.0, spread: 0.0 }),
            peaks: trimmed(&mut values, 0.001),
        }
    }

    /// As it is drawn: filtered, and with [`DROPOUT`].
    pub fn read(&self, view: &Recording, first: usize, out: &mut [f32]) {
        self.filters.read(view, &self.channel, first, out);
        if let Some(plausible) = &self.plausible {
            out.iter_mut()
                .filter(|value| !plausible.contains(value))
                .for_each(|value| *value = DROPOUT);
        }
    }

    pub fn has_microvolt_scale(&self) -> bool {
        matches!(self.channel.kind, ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Reference)
            && self.channel.unit() == MICROVOLTS
            && (1.0..500.0).contains(&self.quartiles.spread)
    }

    pub fn can_be_set_per_mm(&self) -> bool {
        use ChannelKind::*;
        matches!(self.channel.kind, Eeg | Eog | Emg | Ecg | Reference)
            && self.channel.unit() == MICROVOLTS
    }

    /// `height` is the lane's in points. `points_per_mm` is known on a screen that is calibrated.
    pub fn fit(&self, trace: &Trace, height: f32, page: Time, points_per_mm: Option<f32>) -> Fit {
        let (Quartiles { median, spread }, peaks) = (self.quartiles, self.peaks);
        let sign = if trace.inverted { -1.0 } else { 1.0 };
        let fitted = |amount: f32| {
            let amount = [amount, 1.2 * (peaks.max - peaks.min)].into_iter().find(|own| *own > 0.0);
            amount.unwrap_or(1.0) * (height / GREATEST_HEIGHT).max(1.0)
        };
        let mut centre =
            (self.filters.high_pass.is_some() || median.abs() <= spread).then_some(0.0);
        let span = match self.channel.kind {
            ChannelKind::Other if trace.sensor == Sensor::Position && self.codes.is_some() => {
                return Fit::Words;
            }
            ChannelKind::Spo2 if self.plausible.is_some() => {
                return Fit::Gauge { step: 5.0, least: Extent { min: 85.0, max: 100.0 } };
            }
            ChannelKind::Pulse if self.plausible.is_some() => {
                let usual = median.clamp(40.0, 140.0);
                return Fit::Gauge {
                    step: 10.0,
                    least: Extent { min: usual - 10.0, max: usual + 10.0 },
                };
            }
            ChannelKind::Breathing => {
                return Fit::Breaths { least: 0.5 * spread, gain: sign * trace.gain };
            }
            _ if self.has_microvolt_scale() => {
                EEG_MICROVOLTS * height / height.clamp(EEG_LEAST_HEIGHT, GREATEST_HEIGHT)
            }
            ChannelKind::Eeg | ChannelKind::Eog | ChannelKind::Reference => fitted(8.0 * spread),
            ChannelKind::Emg => fitted((16.0 * spread).max(LEAST_EMG_STEPS * self.step)),
            ChannelKind::Other if trace.sensor == Sensor::Snore => fitted(16.0 * spread),
            ChannelKind::Ecg => {
                centre = centre.map(|_| peaks.min.midpoint(peaks.max));
                -fitted((1.15 * (peaks.max - peaks.min)).min(40.0 * spread))
            }
            ChannelKind::Spo2 | ChannelKind::Pulse | ChannelKind::Other => -fitted(4.0 * spread),
        };
        let span =
            match trace.microvolts_per_mm.zip(points_per_mm).filter(|_| self.can_be_set_per_mm()) {
                Some((microvolts, points)) => (microvolts * height / points).copysign(span),
                None => span / trace.gain / if page >= BAND_PAGE { 0.4 } else { 1.0 },
            };
        Fit::Fixed { centre, span: sign * span }
    }
}
