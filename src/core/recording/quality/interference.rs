//! Finds the interference that can be removed from a signal: baseline drift and mains hum.

use std::f32::consts::SQRT_2;

use super::seconds::{SECONDS_PER_EPOCH, SecondSet, mark_confirmed_runs, runs};
use super::spectrum::{MAINS_HZ, aliased_hum_hz};
use super::survey::{SecondContent, SecondSummary, SignalSurvey};
use super::verdict::{MIN_FAULTY_EPOCHS, SignalVerdict};
use crate::dsp::{Biquad, filter_both_ways, median};
use crate::recording::Channel;

/// Drift is sought below this frequency, where an EEG has little power of its own.
const DRIFT_DETECTION_HZ: f64 = 0.1;
/// Where there is drift, all below this frequency is removed. Slow waves begin at 0.5 Hz.
const DRIFT_REMOVAL_HZ: f64 = 0.25;

// These are multiples of the channel's usual level. Drift that lasts all night has a lower limit,
// because it changes the scale of every epoch.
const ALL_NIGHT_DRIFT_RATIO: f32 = 0.6;
const PASSING_DRIFT_RATIO: f32 = 5.0;
const HUM_RATIO: f32 = 0.2;

const NOTCH_QUALITY: f64 = 15.0;

/// A slow wander of a signal's baseline.
#[derive(Clone, Debug)]
pub struct BaselineDrift {
    /// The value to subtract in the middle of each second, or NaN where it is not known.
    baseline: Vec<f32>,
    /// The distance from the baseline's lowest point to its highest, in the channel's unit.
    pub height: f32,
}

impl BaselineDrift {
    /// Returns `None` if the signal has no drift worth removing.
    pub(super) fn detect(survey: &SignalSurvey, verdict: &SignalVerdict) -> Option<Self> {
        let usual_level = verdict.usual_level?;
        let means = centred_means(survey, verdict)?;
        let slow = low_pass(&means, DRIFT_DETECTION_HZ);
        let ratios: Vec<_> = slow
            .chunks(SECONDS_PER_EPOCH)
            .map(|epoch| root_mean_square(epoch) / usual_level)
            .collect();
        let drifting_epochs = if median(ratios.iter().copied())? > ALL_NIGHT_DRIFT_RATIO {
            vec![true; ratios.len()]
        } else {
            mark_confirmed_runs(
                &ratios,
                |&ratio| ratio > ALL_NIGHT_DRIFT_RATIO,
                |&ratio| ratio > PASSING_DRIFT_RATIO,
                MIN_FAULTY_EPOCHS,
            )
        };
        let drifting = SecondSet::from_epoch_flags(drifting_epochs);
        if drifting.is_empty() {
            return None;
        }
        let slow = zero_outside(slow, &drifting);
        let lowest = slow.iter().copied().fold(0.0, f32::min);
        let highest = slow.iter().copied().fold(0.0, f32::max);
        let baseline = zero_outside(low_pass(&means, DRIFT_REMOVAL_HZ), &drifting);
        Some(Self { baseline, height: highest - lowest })
    }

    /// The baseline at the start, the middle and the end of a second.
    pub(super) fn baseline_across(&self, second: usize) -> [f32; 3] {
        let known_at =
            |second: usize| self.baseline.get(second).copied().filter(|value| !value.is_nan());
        let before = second.checked_sub(1).and_then(known_at);
        let after = known_at(second + 1);
        let middle = known_at(second).or(before).or(after).unwrap_or(0.0);
        [
            middle.midpoint(before.unwrap_or(middle)),
            middle,
            middle.midpoint(after.unwrap_or(middle)),
        ]
    }
}

/// The mean of each second minus the night's median, with NaN in and beside unusable seconds.
fn centred_means(survey: &SignalSurvey, verdict: &SignalVerdict) -> Option<Vec<f32>> {
    let unusable = verdict.unusable.widened(1);
    let usable_mean = |(index, second): (usize, &SecondSummary)| {
        let has_samples =
            !matches!(second.content, SecondContent::Unrecorded | SecondContent::Missing);
        if has_samples && !unusable.contains(index) { second.mean } else { f32::NAN }
    };
    let means: Vec<_> = survey.seconds.iter().enumerate().map(usable_mean).collect();
    let centre = median(means.iter().copied())?;
    Some(means.into_iter().map(|mean| mean - centre).collect())
}

/// Filters values that are a second apart, with no delay. Each run between NaNs is filtered by itself.
fn low_pass(values: &[f32], hertz: f64) -> Vec<f32> {
    const MARGIN_SECONDS: usize = 20;
    let biquads = [Biquad::low_pass(hertz, Biquad::BUTTERWORTH_Q)];
    let mut filtered = values.to_vec();
    for run in runs(values, |value| !value.is_nan()) {
        filtered[run.clone()].copy_from_slice(&filter_both_ways(
            &biquads,
            &values[run],
            MARGIN_SECONDS,
        ));
    }
    filtered
}

/// The root mean square of the values that are not NaN.
fn root_mean_square(values: &[f32]) -> f32 {
    let known = values.iter().filter(|value| !value.is_nan());
    let squares = known.clone().map(|value| value * value).sum::<f32>();
    (squares / known.count() as f32).sqrt()
}

/// Sets the value of each second that is not in `kept` to zero, unless it is NaN.
fn zero_outside(mut values: Vec<f32>, kept: &SecondSet) -> Vec<f32> {
    for (second, value) in values.iter_mut().enumerate() {
        if !kept.contains(second) && !value.is_nan() {
            *value = 0.0;
        }
    }
    values
}

/// Hum at one mains frequency or harmonic.
#[derive(Clone, Debug)]
pub struct MainsHum {
    /// The frequency before any aliasing.
    pub hertz: f32,
    /// The median amplitude in the epochs that have the hum, in the channel's unit.
    pub amplitude: f32,
    /// The seconds from which the hum is removed.
    pub(super) seconds: SecondSet,
    /// The filter that removes it.
    pub(super) notch: Biquad,
}

impl MainsHum {
    pub(super) fn detect_all(
        survey: &SignalSurvey,
        verdict: &SignalVerdict,
        channel: &Channel,
    ) -> Vec<Self> {
        let mut hums: Vec<_> = (0..MAINS_HZ.len())
            .filter_map(|line| Self::detect(line, survey, verdict, channel))
            .collect();
        // Without its fundamental, a peak at a harmonic may be anything.
        let fundamentals_hz = &MAINS_HZ[..2];
        let found_hz: Vec<_> = hums.iter().map(|hum| hum.hertz).collect();
        hums.retain(|hum| {
            fundamentals_hz.contains(&hum.hertz) || found_hz.contains(&(hum.hertz / 2.0))
        });
        hums
    }

    /// Looks for hum at the frequency with index `line` in [`MAINS_HZ`].
    fn detect(
        line: usize,
        survey: &SignalSurvey,
        verdict: &SignalVerdict,
        channel: &Channel,
    ) -> Option<Self> {
        let hertz = MAINS_HZ[line];
        let limit = HUM_RATIO * verdict.usual_level?;
        let aliased_hz = aliased_hum_hz(hertz, channel)?;
        let levels: Vec<_> = (survey.spectra.iter().zip(&verdict.faults))
            .map(|(spectrum, fault)| match spectrum {
                Some(spectrum) if fault.is_none() => spectrum.hum[line],
                _ => 0.0,
            })
            .collect();
        let min_epochs = (levels.len() - 1).clamp(1, 2);
        let has_hum = mark_confirmed_runs(
            &levels,
            |&level| level > limit / 2.0,
            |&level| level > limit,
            min_epochs,
        );
        let epochs_with_hum = (0..levels.len()).filter(|&epoch| has_hum[epoch]);
        let amplitude = median(epochs_with_hum.map(|epoch| levels[epoch] * SQRT_2))?;
        let notch = match f64::from(aliased_hz) / channel.rate_hz {
            // At half the sampling rate, a low-pass does the work of a notch.
            0.49.. => Biquad::low_pass(0.46, Biquad::BUTTERWORTH_Q),
            frequency => Biquad::notch(frequency, NOTCH_QUALITY),
        };
        // Muscle noise hides hum for a few epochs at a time.
        let seconds =
            SecondSet::from_epoch_flags(has_hum).widened(MIN_FAULTY_EPOCHS * SECONDS_PER_EPOCH);
        Some(Self { hertz, amplitude, seconds, notch })
    }
}
