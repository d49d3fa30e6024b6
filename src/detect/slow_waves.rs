//! Detects slow waves, and the K-complexes among them.

use std::collections::BTreeMap;
use std::ops::Range;

use hypnolens_core::dsp::{Extent, runs};
use hypnolens_core::scoring::{Event, Measure, kinds};
use hypnolens_core::time::{Epoch, Time};

use crate::error::DetectError;
use crate::findings::DetectorOutput;
use crate::sensors::{Passband, require_microvolts};
use crate::series::{mean, peak_to_peak, power};
use crate::{Sensors, TimeSeries, certainty};

const RATE_HZ: usize = 32;
const MIN_EEG_RATE_HZ: f64 = 16.0;
/// This is wider than the band of slow waves, so that those at its edges keep their amplitude.
const BAND: Passband = Passband::Wide(0.2, 4.5);
/// The limits for a negative half-wave and the positive one after it, which make 0.5 to 2 Hz.
const MIN_SECONDS: f32 = 0.5;
const MAX_SECONDS: f32 = 2.0;
const MIN_PEAK_TO_PEAK_UV: f32 = 75.0;
/// A wave begins and ends where the signal is within this share of its peak from zero.
const EDGE_SHARE: f32 = 0.05;
/// A K-complex is so many times as high as the background, which is measured to each side of it.
const K_COMPLEX_RATIO: f32 = 2.5;
const BACKGROUND_SECONDS: usize = 5;

pub(crate) fn rule_text() -> String {
    format!(
        "A slow wave is a negative and then a positive half, {MIN_SECONDS} to {MAX_SECONDS} s in \
         all and over {MIN_PEAK_TO_PEAK_UV} µV from peak to peak. It is a K-complex if it is \
         {K_COMPLEX_RATIO} times as high as the waves around it."
    )
}

pub(crate) fn detect(sensors: &Sensors) -> Result<DetectorOutput, DetectError> {
    let channel = sensors.choose_eeg("FC", MIN_EEG_RATE_HZ)?;
    require_microvolts(channel)?;
    let eeg = sensors.read_usable_series(channel, BAND, RATE_HZ, mean)?;

    let negative_halves = runs(eeg.values.len(), |index| eeg.values[index] < 0.0);
    let mut waves = Vec::new();
    for [negative, next_negative] in negative_halves.array_windows() {
        let positive = negative.end..next_negative.start;
        waves.extend(measure(&eeg, wave_span(&eeg.values, negative.clone(), positive)));
    }
    let epoch_seconds = seconds_by_epoch(&waves, Time::ZERO);
    for wave in &mut waves {
        wave.measures.set(Measure::EpochSlowWaveS, epoch_seconds[&Epoch::containing(wave.onset).0]);
    }
    Ok(DetectorOutput::new(waves, eeg.outage_note().into_iter().collect()))
}

/// The extent of the wave with these two halves, without the flat stretches beside a lone wave.
fn wave_span(eeg: &[f32], negative: Range<usize>, positive: Range<usize>) -> Range<usize> {
    let by_value = |&a: &usize, &b: &usize| eeg[a].total_cmp(&eeg[b]);
    let trough = negative.clone().min_by(by_value).unwrap_or(negative.start);
    let crest = positive.clone().max_by(by_value).unwrap_or(positive.start);
    let is_flat = |index: usize, peak: usize| eeg[index].abs() < EDGE_SHARE * eeg[peak].abs();
    let flat_before = (negative.start..trough).rfind(|&index| is_flat(index, trough));
    let flat_after = (crest..positive.end).find(|&index| is_flat(index, crest));
    flat_before.unwrap_or(negative.start)..flat_after.map_or(positive.end, |index| index + 1)
}

/// Makes an event of a wave, if it has the amplitude and the duration of a slow wave.
fn measure(eeg: &TimeSeries, span: Range<usize>) -> Option<Event> {
    let wave = &eeg.values[span.clone()];
    let Extent { min, max } = Extent::from_values(wave);
    let amplitude_uv = max - min;
    let seconds = span.len() as f32 / RATE_HZ as f32;
    let is_slow_wave = amplitude_uv > MIN_PEAK_TO_PEAK_UV
        && (MIN_SECONDS..=MAX_SECONDS).contains(&seconds)
        && !mean(wave).is_nan();
    if !is_slow_wave {
        return None;
    }
    let stands_out = amplitude_uv >= K_COMPLEX_RATIO * background_uv(&eeg.values, &span);
    let kind = if stands_out { kinds::K_COMPLEX } else { kinds::SLOW_WAVE };
    let confidence = certainty(amplitude_uv, MIN_PEAK_TO_PEAK_UV, 2.0 * MIN_PEAK_TO_PEAK_UV);
    Some(
        eeg.event(&span, kind)
            .with_measure(Measure::AmplitudeUv, amplitude_uv.round())
            .with_measure(Measure::FrequencyHz, seconds.recip())
            .with_measure(Measure::Confidence, confidence),
    )
}

/// The peak-to-peak amplitude of the EEG before and after a wave.
fn background_uv(eeg: &[f32], wave: &Range<usize>) -> f32 {
    let radius = BACKGROUND_SECONDS * RATE_HZ;
    let before = &eeg[wave.start.saturating_sub(radius)..wave.start];
    let after = &eeg[wave.end..(wave.end + radius).min(eeg.len())];
    peak_to_peak(power(&[before, after].concat()))
}

/// The seconds that the waves take up in each epoch, by its index. A wave that crosses a boundary
/// is shared between the two epochs.
pub(crate) fn seconds_by_epoch(waves: &[Event], first_epoch_onset: Time) -> BTreeMap<usize, f32> {
    let mut seconds = BTreeMap::new();
    for wave in waves {
        let start = wave.onset - first_epoch_onset;
        let end = wave.end() - first_epoch_onset;
        for epoch in (Epoch::containing(start).0..=Epoch::containing(end).0).map(Epoch) {
            let overlap = end.min(epoch.end()) - start.max(epoch.start());
            *seconds.entry(epoch.0).or_default() += overlap.seconds() as f32;
        }
    }
    seconds
}
