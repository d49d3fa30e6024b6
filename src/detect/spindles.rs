//! Detects sleep spindles from the EEG's power in the sigma band.

use std::ops::Range;

use hypnolens_core::dsp::{Multitaper, median, running_mean, runs};
use hypnolens_core::recording::{Channel, Filters, MICROVOLTS, ReadError};
use hypnolens_core::scoring::{Event, Measure, kinds};

use crate::error::DetectError;
use crate::findings::DetectorOutput;
use crate::sensors::Passband;
use crate::series::{largest, peak_to_peak, power};
use crate::{Sensors, certainty};

const RATE_HZ: usize = 20;
const MIN_EEG_RATE_HZ: f64 = 50.0;
const SIGMA_LOW_HZ: f32 = 11.0;
const SIGMA_HIGH_HZ: f32 = 16.0;
const SIGMA_BAND: Passband = Passband::Narrow(SIGMA_LOW_HZ, SIGMA_HIGH_HZ);
/// This leaves out slow waves, or no spindle in N3 would stand out from it.
const BROAD_BAND: Passband = Passband::Narrow(4.5, 30.0);
/// Power is averaged over so many values to each side, which is about half a second in all.
const SMOOTHING_RADIUS: usize = 5;
/// A spindle must reach this multiple of the night's median sigma amplitude.
const MIN_PEAK_RATIO: f32 = 2.6;
/// A spindle begins and ends at this multiple of the night's median sigma amplitude.
const EDGE_RATIO: f32 = 1.8;
/// The sigma band must have this share of the broad band's power.
const MIN_SIGMA_SHARE: f32 = 0.45;
/// A peak and a share that leave no doubt.
const CLEAR_PEAK_RATIO: f32 = 4.5;
const CLEAR_SIGMA_SHARE: f32 = 0.75;
const MIN_SECONDS: f32 = 0.5;
const MAX_SECONDS: f32 = 3.5;

pub(crate) fn rule_text() -> String {
    format!(
        "A spindle lasts {MIN_SECONDS} to {MAX_SECONDS} s, reaches {MIN_PEAK_RATIO} times the \
         night's median amplitude at {SIGMA_LOW_HZ} to {SIGMA_HIGH_HZ} Hz, and has {:.0} % of the \
         power above 4.5 Hz.",
        100.0 * MIN_SIGMA_SHARE
    )
}

pub(crate) fn detect(sensors: &Sensors) -> Result<DetectorOutput, DetectError> {
    let channel = sensors.choose_eeg("CPF", MIN_EEG_RATE_HZ)?;
    let sigma = sensors.read_usable_series(channel, SIGMA_BAND, RATE_HZ, power)?;
    let broad = sensors.read_usable_series(channel, BROAD_BAND, RATE_HZ, power)?;
    let mut events = Vec::new();
    for burst in sigma_bursts(&sigma.values, &broad.values) {
        if burst.is_spindle() {
            let event = sigma.event(&burst.span, kinds::SPINDLE);
            events.push(measure(sensors, channel, event, &burst)?);
        }
    }
    Ok(DetectorOutput::new(events, sigma.outage_note().into_iter().collect()))
}

/// A stretch of raised sigma power, which may be a spindle.
struct SigmaBurst {
    span: Range<usize>,
    peak_power: f32,
    /// The peak amplitude as a multiple of the night's median.
    peak_ratio: f32,
    /// The sigma band's share of the broad band's power.
    sigma_share: f32,
}

impl SigmaBurst {
    fn is_spindle(&self) -> bool {
        let seconds = self.span.len() as f32 / RATE_HZ as f32;
        (MIN_SECONDS..=MAX_SECONDS).contains(&seconds)
            && self.peak_ratio > MIN_PEAK_RATIO
            && self.sigma_share > MIN_SIGMA_SHARE
    }

    fn confidence(&self) -> f32 {
        let by_peak = certainty(self.peak_ratio, MIN_PEAK_RATIO, CLEAR_PEAK_RATIO);
        let by_share = certainty(self.sigma_share, MIN_SIGMA_SHARE, CLEAR_SIGMA_SHARE);
        (by_peak + by_share) / 2.0
    }
}

fn sigma_bursts(sigma_power: &[f32], broad_power: &[f32]) -> Vec<SigmaBurst> {
    let sigma = running_mean(sigma_power, SMOOTHING_RADIUS);
    let broad = running_mean(broad_power, SMOOTHING_RADIUS);
    let median_power = median(sigma.iter().copied()).unwrap_or(f32::NAN);
    let edge_power = EDGE_RATIO * EDGE_RATIO * median_power;
    let mut bursts = Vec::new();
    for span in runs(sigma.len(), |index| sigma[index] > edge_power) {
        let peak_power = largest(&sigma[span.clone()]);
        let sigma_sum: f32 = sigma[span.clone()].iter().sum();
        let broad_sum: f32 = broad[span.clone()].iter().sum();
        bursts.push(SigmaBurst {
            span,
            peak_power,
            peak_ratio: (peak_power / median_power).sqrt(),
            sigma_share: sigma_sum / broad_sum,
        });
    }
    bursts
}

/// Adds a spindle's amplitude, frequency and confidence to its event.
fn measure(
    sensors: &Sensors,
    channel: &Channel,
    event: Event,
    burst: &SigmaBurst,
) -> Result<Event, ReadError> {
    let filters =
        Filters { high_pass: Some(SIGMA_LOW_HZ), low_pass: Some(SIGMA_HIGH_HZ), notch: None };
    let samples = filters.read_during(sensors.recording, channel, event.times())?;
    let amplitude_uv = if channel.unit() == MICROVOLTS {
        peak_to_peak(burst.peak_power).round()
    } else {
        f32::NAN
    };
    Ok(event
        .with_measure(Measure::AmplitudeUv, amplitude_uv)
        .with_measure(
            Measure::FrequencyHz,
            Multitaper::dominant_hz(channel.rate_hz as f32, &samples),
        )
        .with_measure(Measure::Confidence, burst.confidence()))
}
