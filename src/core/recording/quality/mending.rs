//! Drift and mains hum: where a signal has them, and reading it without them.

use super::seconds::{PER_EPOCH, Seconds, runs, spells};
use super::survey::{Content, MAINS, Second, Survey, hum_frequency};
use super::verdict::{LEAST_FAULTY_EPOCHS, Verdict};
use crate::dsp::{Biquad, filter_both_ways, median};
use crate::recording::Channel;

/// Drift is sought below the first, where an EEG has little of its own. All below the second is
/// removed with it. Slow waves begin at 0.5 Hz.
const SOUGHT_HZ: f64 = 0.1;
const REMOVED_HZ: f64 = 0.25;
/// The following are times the channel's usual level. Drift through the night is found sooner,
/// because it changes the scale of every epoch.
const NIGHT_DRIFT: f32 = 0.6;
const PASSING_DRIFT: f32 = 5.0;
const HUM: f32 = 0.2;
const NOTCH_QUALITY: f64 = 15.0;

#[derive(Clone, Debug)]
pub struct Drift {
    /// What is subtracted in the middle of each second.
    baseline: Vec<f32>,
    /// From the baseline's lowest to its highest, in the channel's unit.
    pub height: f32,
}

#[derive(Clone, Debug)]
pub struct Hum {
    /// Of the mains.
    pub hertz: f32,
    /// The median where it is found, in the channel's unit.
    pub amplitude: f32,
    pub(super) seconds: Seconds,
    pub(super) notch: Biquad,
}

impl Drift {
    pub(super) fn of(survey: &Survey, verdict: &Verdict) -> Option<Self> {
        let level = verdict.usual?;
        let dead = verdict.dead.widened(1);
        let mean = |(index, second): (usize, &Second)| {
            let is_recorded = !matches!(second.content, Content::Unrecorded | Content::Missing);
            if is_recorded && !dead.has(index) { second.mean } else { f32::NAN }
        };
        let mut baseline: Vec<_> = survey.seconds.iter().enumerate().map(mean).collect();
        let centre = median(baseline.iter().copied())?;
        baseline.iter_mut().for_each(|value| *value -= centre);
        let slow = smoothed(&baseline, SOUGHT_HZ);
        let distance = |seconds: &[f32]| {
            let known = seconds.iter().filter(|value| !value.is_nan());
            let squares = known.clone().map(|value| value * value).sum::<f32>();
            (squares / known.count() as f32).sqrt() / level
        };
        let distances: Vec<_> = slow.chunks(PER_EPOCH).map(distance).collect();
        let found = match median(distances.iter().copied())? > NIGHT_DRIFT {
            true => vec![true; distances.len()],
            false => spells(
                &distances,
                |&distance| distance > NIGHT_DRIFT,
                |&distance| distance > PASSING_DRIFT,
                LEAST_FAULTY_EPOCHS,
            ),
        };
        let found = Seconds::of_epochs(found);
        let where_found = |mut values: Vec<f32>| {
            let known = values.iter_mut().enumerate().filter(|(_, value)| !value.is_nan());
            known.filter(|(second, _)| !found.has(*second)).for_each(|(_, value)| *value = 0.0);
            values
        };
        (!found.is_empty()).then(|| {
            let slow = where_found(slow);
            let [low, high] = [f32::min, f32::max].map(|pick| slow.iter().copied().fold(0.0, pick));
            Self { baseline: where_found(smoothed(&baseline, REMOVED_HZ)), height: high - low }
        })
    }

    /// The baseline at the start, the middle and the end of a second.
    pub(super) fn across(&self, second: usize) -> [f32; 3] {
        let known = |second: usize| self.baseline.get(second).copied().filter(|own| !own.is_nan());
        let [before, after] = [second.wrapping_sub(1), second + 1].map(known);
        let own = known(second).or(before).or(after).unwrap_or(0.0);
        [own.midpoint(before.unwrap_or(own)), own, own.midpoint(after.unwrap_or(own))]
    }
}

/// A low-pass with no delay, on each run of values that are not NaN.
fn smoothed(seconds: &[f32], hertz: f64) -> Vec<f32> {
    let mut all = seconds.to_vec();
    for run in runs(seconds, |value| !value.is_nan()) {
        let smooth =
            filter_both_ways(&[Biquad::low_pass(hertz, Biquad::FLAT)], &seconds[run.clone()], 20);
        all[run].copy_from_slice(&smooth);
    }
    all
}

impl Hum {
    pub(super) fn all_of(survey: &Survey, verdict: &Verdict, channel: &Channel) -> Vec<Self> {
        let of_line = |(line, hertz): (usize, f32)| {
            let (least, sampled) = (HUM * verdict.usual?, hum_frequency(hertz, channel)?);
            let sound = survey.spectra.iter().zip(&verdict.flaws);
            let sizes: Vec<_> = sound
                .map(|(spectrum, flaw)| spectrum.filter(|_| flaw.is_none()))
                .map(|spectrum| spectrum.map_or(0.0, |spectrum| spectrum.hum[line]))
                .collect();
            let least_epochs = (sizes.len() - 1).clamp(1, 2);
            let found =
                spells(&sizes, |&size| size > least / 2.0, |&size| size > least, least_epochs);
            let where_found = sizes.iter().zip(&found).filter(|(_, is_found)| **is_found);
            let amplitude = median(where_found.map(|(size, _)| size * std::f32::consts::SQRT_2))?;
            let notch = match f64::from(sampled) / channel.rate_hz {
                // At half the sampling rate, a low-pass is the notch.
                0.49.. => Biquad::low_pass(0.46, Biquad::FLAT),
                share => Biquad::notch(share, NOTCH_QUALITY),
            };
            // Muscle noise hides hum for a few epochs at a time.
            let seconds = Seconds::of_epochs(found).widened(LEAST_FAULTY_EPOCHS * PER_EPOCH);
            Some(Self { hertz, amplitude, seconds, notch })
        };
        let mut found: Vec<_> = MAINS.into_iter().enumerate().filter_map(of_line).collect();
        // Without its fundamental, a line may be anything.
        let lines: Vec<_> = found.iter().map(|hum| hum.hertz).collect();
        found.retain(|hum| MAINS[..2].contains(&hum.hertz) || lines.contains(&(hum.hertz / 2.0)));
        found
    }
}
