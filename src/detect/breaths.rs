//! The size of the breaths in one sensor, against their size in the two minutes before.

use hypnolens_core::dsp::{Extent, Quartiles, median, running_quantile, runs};
use hypnolens_core::recording::Channel;

use super::sensors::{Band, Sensors, TimeSeries, mean, power};

pub const RATE: usize = 4;
const BAND: Band = Band::Between(0.1, 1.0);
/// A breath's size is the swing within a window of so many breaths, but of these seconds at least and at most.
const BREATHS_IN_WINDOW: f32 = 1.2;
const WINDOW_SECONDS: [f32; 2] = [5.0, 9.0];
pub const BASELINE_SECONDS: usize = 120;
/// Where most of those are pauses, the largest breaths stand in for the stable ones.
const STABLE_QUANTILE: f32 = 0.75;
const LARGEST_QUANTILE: f32 = 0.9;
const SHARE_OF_LARGEST: f32 = 0.6;
/// A sensor is off where, for longer than any event lasts, its swing is under this share of its usual one,
/// or less than this share of its power is at the pace of breathing.
pub const LONGEST_EVENT_SECONDS: usize = 180;
const FAINTEST: f32 = 0.05;
const LEAST_SHARE_IN_BAND: f32 = 0.15;

pub struct Breaths {
    /// As shares of the baseline.
    pub size: TimeSeries,
    /// How far the signal is from its middle, as a share of how far a normal breath goes.
    pub reach: Vec<f32>,
}

/// In cells to each side, from the usual time between two breaths.
pub fn half_window(wave: &TimeSeries) -> usize {
    let rises = runs(wave.values.len(), |cell| wave.values[cell] > 0.0);
    let period =
        median(rises.windows(2).map(|pair| (pair[1].start - pair[0].start) as f32 / RATE as f32));
    wave.cells(
        (BREATHS_IN_WINDOW * period.unwrap_or(0.0)).clamp(WINDOW_SECONDS[0], WINDOW_SECONDS[1])
            / 2.0,
    )
}

pub fn wave(sensors: &Sensors, channel: &Channel) -> TimeSeries {
    sensors.cells(channel, BAND, RATE, mean)
}

impl Breaths {
    pub fn of(sensors: &Sensors, channel: &Channel, wave: TimeSeries, half_window: usize) -> Self {
        let (values, count) = (&wave.values, wave.values.len());
        let swing = |cell: usize| {
            let near =
                &values[cell.saturating_sub(half_window)..(cell + half_window + 1).min(count)];
            let Extent { min, max } = Extent::of(near);
            if near.iter().any(|own| own.is_nan()) { f32::NAN } else { max - min }
        };
        let mut swings = Vec::from_iter((0..count).map(swing));
        let mut some =
            Vec::from_iter(swings.iter().copied().step_by(10 * RATE).filter(|own| !own.is_nan()));
        let usual = Quartiles::points(&mut some).map_or(f32::NAN, |[.., upper]| upper);
        // Of a constant, the filter leaves its rounding.
        let faintest = (FAINTEST * usual).max(sensors.recording.step(channel));
        let whole = sensors.cells(channel, Band::Between(0.1, f32::INFINITY), RATE, power);
        let is_noise = Vec::from_iter(
            values
                .chunks(30 * RATE)
                .zip(whole.values.chunks(30 * RATE))
                .map(|(own, all)| power(own) < LEAST_SHARE_IN_BAND * mean(all)),
        );
        for off in runs(count, |cell| swings[cell] <= faintest || is_noise[cell / (30 * RATE)]) {
            if off.len() > LONGEST_EVENT_SECONDS * RATE || off.len() == count {
                swings[off].fill(f32::NAN);
            }
        }
        let each_second = Vec::from_iter(swings.iter().copied().step_by(RATE));
        let [stable, largest] = [STABLE_QUANTILE, LARGEST_QUANTILE]
            .map(|share| running_quantile(&each_second, [BASELINE_SECONDS, 0], share));
        let mut baseline = f32::NAN;
        let mut reach = Vec::with_capacity(count);
        for (cell, swing) in swings.iter_mut().enumerate() {
            // A long pause must not become its own baseline.
            let is_pause = *swing < 0.2 * baseline;
            if !is_pause {
                baseline = stable[cell / RATE].max(SHARE_OF_LARGEST * largest[cell / RATE]);
            }
            *swing /= baseline;
            reach.push(2.0 * values[cell].abs() / baseline);
        }
        Self { size: TimeSeries { values: swings, ..wave }, reach }
    }
}
