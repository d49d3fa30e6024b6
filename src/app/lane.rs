//! How one channel is shown: its kind, gain and scale.

use crate::dsp::{Extent, Quartiles};
use crate::recording::{Channel, Kind, MICROVOLTS, Recording};
use crate::time::Time;

/// With more channels than this, those of no known kind begin hidden.
const MAX_SHOWN_OF_ANY_KIND: usize = 16;
/// What a lane of EEG or EOG spans.
const EEG_MICROVOLTS: f32 = 200.0;
/// Lanes lower than this overlap, so that crowded EEG stays legible.
const EEG_LEAST_HEIGHT: f32 = 46.0;
/// Traces in taller lanes grow no further.
const GREATEST_HEIGHT: f32 = 200.0;
/// From this page on, a trace is a solid band of its peaks, and is drawn flatter and paler.
pub const BAND_PAGE: Time = Time::from_secs(600);

pub struct Lane {
    pub channel: usize,
    pub kind: Kind,
    pub shown: bool,
    pub gain: f32,
    sample: Sample,
}

/// What a glance at a channel says of its size.
#[derive(Clone, Copy)]
struct Sample {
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

impl Lane {
    pub fn all_of(recording: &Recording) -> Vec<Self> {
        let is_known = |channel: &Channel| !matches!(channel.kind, Kind::Other | Kind::Reference);
        let show_all = recording.channels.len() <= MAX_SHOWN_OF_ANY_KIND
            || !recording.channels.iter().any(is_known);
        let lane = |(index, channel): (usize, &Channel)| Self {
            channel: index,
            kind: channel.kind,
            shown: show_all || is_known(channel),
            gain: 1.0,
            sample: Sample::of(recording, channel),
        };
        recording.channels.iter().enumerate().map(lane).collect()
    }

    pub fn amplify(&mut self, steps: i32) {
        self.gain = (self.gain * 2.0_f32.powf(steps as f32 / 2.0)).clamp(1.0 / 256.0, 256.0);
    }

    pub fn scale(&self, channel: &Channel, height: f32, page: Time) -> Scale {
        let Sample { quartiles: Quartiles { median, spread }, extent } = self.sample;
        let is_microvolts = channel.unit() == MICROVOLTS && (1.0..500.0).contains(&spread);
        let fitted = |spreads: f32| {
            [spread * spreads, (extent.max - extent.min) * 1.2, 1.0]
                .into_iter()
                .find(|range| *range > 0.0)
                .unwrap_or(1.0)
        };
        let level = (median.abs() <= spread).then_some(0.0);
        let usable = height.min(GREATEST_HEIGHT);
        let (centre, points_per_unit) = match self.kind {
            Kind::Eeg | Kind::Eog | Kind::Reference if is_microvolts => {
                (level, usable.max(EEG_LEAST_HEIGHT) / EEG_MICROVOLTS)
            }
            Kind::Eeg | Kind::Eog | Kind::Reference => (level, usable / fitted(8.0)),
            Kind::Emg => (level, usable / fitted(16.0)),
            Kind::Ecg => (level, -usable / fitted(14.0)),
            Kind::Spo2 if (50.0..=100.0).contains(&median) => (Some(90.0), -height / 22.0),
            Kind::Pulse if (25.0..=200.0).contains(&median) => (Some(median), -height / 60.0),
            Kind::Breathing | Kind::Spo2 | Kind::Pulse | Kind::Other => {
                (level, -usable / fitted(4.0))
            }
        };
        let is_band = page >= BAND_PAGE && !matches!(self.kind, Kind::Spo2 | Kind::Pulse);
        Scale {
            centre,
            points_per_unit: points_per_unit * self.gain * if is_band { 0.4 } else { 1.0 },
        }
    }
}

impl Sample {
    fn of(recording: &Recording, channel: &Channel) -> Self {
        let mut values = recording.glance(channel);
        let quartiles =
            Quartiles::of_few(&mut values).unwrap_or(Quartiles { median: 0.0, spread: 0.0 });
        Self { quartiles, extent: Extent::of(&values) }
    }
}
