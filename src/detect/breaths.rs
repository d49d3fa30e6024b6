//! Measures the amplitude of breathing in one sensor, relative to the two minutes before.

use hypnolens_core::dsp::{Extent, Quartiles, median, running_quantile, runs};
use hypnolens_core::recording::{Channel, ReadError};

use crate::sensors::Passband;
use crate::series::{EPOCH_SECONDS, mean, power};
use crate::{Sensors, TimeSeries};

pub(crate) const RATE_HZ: usize = 4;
const BREATHING_BAND: Passband = Passband::Wide(0.1, 1.0);
const WITHOUT_DRIFT: Passband = Passband::Wide(0.1, f32::INFINITY);
/// The amplitude is the excursion within a window of so many breaths, kept within these seconds.
const BREATHS_IN_WINDOW: f32 = 1.2;
const MIN_WINDOW_SECONDS: f32 = 5.0;
const MAX_WINDOW_SECONDS: f32 = 9.0;
/// The baseline is this quantile of the amplitude over the [`BASELINE_SECONDS`] before.
const STABLE_QUANTILE: f32 = 0.75;
pub(crate) const BASELINE_SECONDS: usize = 120;
/// Where most of that time is pauses, the baseline is a share of the largest breaths instead.
const LARGEST_QUANTILE: f32 = 0.9;
const SHARE_OF_LARGEST: f32 = 0.6;
/// An amplitude below this share of the baseline is a pause in breathing.
const PAUSE_SHARE: f32 = 0.2;
/// A sensor that shows no breathing for longer than any event lasts has come off.
pub(crate) const MAX_EVENT_SECONDS: usize = 180;
/// A sensor shows no breathing where its excursion is below this share of its usual one.
const MIN_SHARE_OF_USUAL: f32 = 0.05;
/// Nor does it where less than this share of its power is in the breathing band.
const MIN_SHARE_IN_BAND: f32 = 0.15;

/// The breathing that one sensor shows, scaled so that a normal breath is 1.
pub(crate) struct Breaths {
    /// The peak-to-peak amplitude around each moment. It is NaN where the sensor is off.
    pub amplitude: TimeSeries,
    /// The signal's distance from its midline at each moment.
    pub deflection: Vec<f32>,
}

/// Reads a flow or effort channel, filtered to the frequencies of breathing.
pub(crate) fn read_waveform(sensors: &Sensors, channel: &Channel) -> Result<TimeSeries, ReadError> {
    sensors.read_series(channel, BREATHING_BAND, RATE_HZ, mean)
}

/// The number of values to each side over which to take the amplitude, given the breathing rate.
pub(crate) fn window_radius(waveform: &TimeSeries) -> usize {
    let positive_halves = runs(waveform.values.len(), |index| waveform.values[index] > 0.0);
    let periods = positive_halves
        .array_windows()
        .map(|[breath, next]| (next.start - breath.start) as f32 / RATE_HZ as f32);
    let window_seconds = BREATHS_IN_WINDOW * median(periods).unwrap_or(0.0);
    waveform.count_in(window_seconds.clamp(MIN_WINDOW_SECONDS, MAX_WINDOW_SECONDS) / 2.0)
}

impl Breaths {
    /// Measures the breaths in `waveform`, which is the channel as [`read_waveform`] gives it.
    pub fn measure(
        sensors: &Sensors,
        channel: &Channel,
        waveform: TimeSeries,
        window_radius: usize,
    ) -> Result<Self, ReadError> {
        let mut excursions = excursions(&waveform.values, window_radius);
        let total_power = sensors.read_series(channel, WITHOUT_DRIFT, RATE_HZ, power)?;
        let is_noise = noise_epochs(&waveform.values, &total_power.values);
        blank_where_sensor_is_off(
            &mut excursions,
            &is_noise,
            sensors.recording.resolution(channel),
        );
        Ok(Self::relative_to_baseline(waveform, excursions))
    }

    fn relative_to_baseline(waveform: TimeSeries, mut excursions: Vec<f32>) -> Self {
        let each_second: Vec<f32> = excursions.iter().copied().step_by(RATE_HZ).collect();
        let stable = running_quantile(&each_second, [BASELINE_SECONDS, 0], STABLE_QUANTILE);
        let largest = running_quantile(&each_second, [BASELINE_SECONDS, 0], LARGEST_QUANTILE);
        let mut baseline = f32::NAN;
        let mut deflection = Vec::with_capacity(excursions.len());
        for (index, excursion) in excursions.iter_mut().enumerate() {
            // The baseline is held during a pause, or a long one would become its own baseline.
            let is_pause = *excursion < PAUSE_SHARE * baseline;
            if !is_pause {
                let second = index / RATE_HZ;
                baseline = stable[second].max(SHARE_OF_LARGEST * largest[second]);
            }
            *excursion /= baseline;
            deflection.push(2.0 * waveform.values[index].abs() / baseline);
        }
        Self { amplitude: TimeSeries { values: excursions, ..waveform }, deflection }
    }
}

/// The peak-to-peak range in the window around each value, or NaN if the window has a gap.
fn excursions(waveform: &[f32], radius: usize) -> Vec<f32> {
    let excursion_at = |index: usize| {
        let window =
            &waveform[index.saturating_sub(radius)..(index + radius + 1).min(waveform.len())];
        let Extent { min, max } = Extent::from_values(window);
        if window.iter().any(|value| value.is_nan()) { f32::NAN } else { max - min }
    };
    (0..waveform.len()).map(excursion_at).collect()
}

/// For each epoch, whether too little of its power is in the breathing band.
fn noise_epochs(waveform: &[f32], total_power: &[f32]) -> Vec<bool> {
    waveform
        .chunks(EPOCH_SECONDS * RATE_HZ)
        .zip(total_power.chunks(EPOCH_SECONDS * RATE_HZ))
        .map(|(in_band, total)| power(in_band) < MIN_SHARE_IN_BAND * mean(total))
        .collect()
}

/// Puts NaN where the sensor is flat or noise for too long. `resolution` is the channel's
/// smallest step.
fn blank_where_sensor_is_off(excursions: &mut [f32], is_noise: &[bool], resolution: f32) {
    let every_ten_seconds = excursions.iter().copied().step_by(10 * RATE_HZ);
    let mut sampled: Vec<f32> = every_ten_seconds.filter(|value| !value.is_nan()).collect();
    let usual = Quartiles::cut_points(&mut sampled).map_or(f32::NAN, |[.., upper]| upper);
    // Filtering a constant leaves rounding noise, so the limit is never below the resolution.
    let flat_limit = (MIN_SHARE_OF_USUAL * usual).max(resolution);
    let shows_no_breathing = |index: usize| {
        excursions[index] <= flat_limit || is_noise[index / (EPOCH_SECONDS * RATE_HZ)]
    };
    for span in runs(excursions.len(), shows_no_breathing) {
        if span.len() > MAX_EVENT_SECONDS * RATE_HZ || span.len() == excursions.len() {
            excursions[span].fill(f32::NAN);
        }
    }
}
