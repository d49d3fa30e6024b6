//! What a glance says of each channel, and the scale that follows from it.

use crate::dsp::{Extent, Quartiles};
use crate::recording::{Channel, Filters, Kind, MICROVOLTS, Montage, Recording, Trace};
use crate::time::Time;

/// What a lane of EEG or EOG spans at the usual gain.
pub const EEG_MICROVOLTS: f32 = 200.0;
pub const GAINS: std::ops::RangeInclusive<f32> = 1.0 / 256.0..=256.0;
/// Lanes lower than this overlap, so that crowded EEG stays legible.
const EEG_LEAST_HEIGHT: f32 = 46.0;
/// Traces in taller lanes grow no further.
const GREATEST_HEIGHT: f32 = 200.0;
/// From this page on, a trace is a solid band of its peaks, and is drawn flatter and paler.
pub const BAND_PAGE: Time = Time::from_secs(600);

#[derive(Clone)]
pub struct Lane {
    pub channel: Channel,
    pub filters: Filters,
    quartiles: Quartiles,
    extent: Extent,
}

/// From a channel's values to heights on screen.
pub struct Scale {
    /// The value in the middle of the lane. With none, each page's mean is.
    pub centre: Option<f32>,
    /// Negative where larger values lie higher.
    pub points_per_unit: f32,
}

pub fn amplify(trace: &mut Trace, steps: i32) {
    trace.gain =
        (trace.gain * 2.0_f32.powf(steps as f32 / 2.0)).clamp(*GAINS.start(), *GAINS.end());
}

impl Lane {
    /// One for each trace of the montage that `view` is of. Those `known` need no second look.
    pub fn all_of(view: &Recording, montage: &Montage, known: &[Self]) -> Vec<Self> {
        let lane = |(channel, trace): (&Channel, &Trace)| {
            let filters = trace.filters.within(channel);
            known
                .iter()
                .find(|lane| lane.channel == *channel && lane.filters == filters)
                .cloned()
                .unwrap_or_else(|| {
                    let mut values = filters.glance(view, channel);
                    Self {
                        channel: channel.clone(),
                        filters,
                        quartiles: Quartiles::of_few(&mut values)
                            .unwrap_or(Quartiles { median: 0.0, spread: 0.0 }),
                        extent: Extent::of(&values),
                    }
                })
        };
        view.channels.iter().zip(&montage.traces).map(lane).collect()
    }

    pub fn has_microvolt_scale(&self) -> bool {
        matches!(self.channel.kind, Kind::Eeg | Kind::Eog | Kind::Reference)
            && self.channel.unit() == MICROVOLTS
            && (1.0..500.0).contains(&self.quartiles.spread)
    }

    /// The values at the bottom and the top of the lane, for oximetry.
    pub fn absolute_range(&self) -> Option<[f32; 2]> {
        match (self.channel.kind, self.quartiles.median) {
            (Kind::Spo2, 50.0..=100.0) => Some([75.0, 100.0]),
            (Kind::Pulse, 25.0..=200.0) => Some([30.0, 130.0]),
            _ => None,
        }
    }

    pub fn scale(&self, trace: &Trace, height: f32, page: Time) -> Scale {
        let (Quartiles { median, spread }, extent) = (self.quartiles, self.extent);
        if let Some([low, high]) = self.absolute_range() {
            return Scale {
                centre: Some(low.midpoint(high)),
                points_per_unit: -0.9 * height / (high - low),
            };
        }
        let fitted = |spreads: f32| {
            [spread * spreads, (extent.max - extent.min) * 1.2]
                .into_iter()
                .find(|range| *range > 0.0)
                .unwrap_or(1.0)
        };
        let usable = height.min(GREATEST_HEIGHT);
        let points_per_unit = match self.channel.kind {
            _ if self.has_microvolt_scale() => usable.max(EEG_LEAST_HEIGHT) / EEG_MICROVOLTS,
            Kind::Eeg | Kind::Eog | Kind::Reference => usable / fitted(8.0),
            Kind::Emg => usable / fitted(16.0),
            Kind::Ecg => -usable / fitted(14.0),
            Kind::Breathing | Kind::Spo2 | Kind::Pulse | Kind::Other => -usable / fitted(4.0),
        };
        let factor =
            if page >= BAND_PAGE { 0.4 } else { 1.0 } * if trace.inverted { -1.0 } else { 1.0 };
        Scale {
            centre: (self.filters.high_pass.is_some() || median.abs() <= spread).then_some(0.0),
            points_per_unit: points_per_unit * trace.gain * factor,
        }
    }
}
