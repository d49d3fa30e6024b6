//! Simulates the background EEG: noise whose spectrum follows the sleeper's state.
//!
//! The noise is made in overlapping frames of 4 s. Each frame is the inverse Fourier transform of
//! random values, scaled by a broadband spectrum with peaks for alpha, theta, sigma and beta.

use std::f32::consts::{LN_10, PI};

use phastft::planner::PlannerR2c32;

use super::{EEG_RATE, Lead, Sleeper, SleeperState};
use crate::random::{Random, RandomDrift};
use crate::scoring::Stage;

const FRAME_SAMPLES: usize = 4 * EEG_RATE;
/// The distance from one frame to the next.
const HOP_SAMPLES: usize = FRAME_SAMPLES / 2;
const BINS: usize = FRAME_SAMPLES / 2 + 1;
const BIN_HZ: f32 = EEG_RATE as f32 / FRAME_SAMPLES as f32;

const KNOTS: usize = 16;
/// The frequencies at which a [`SpectrumCurve`] is given.
const KNOT_HZ: [f32; KNOTS] =
    [0.25, 0.5, 1.0, 2.0, 3.0, 4.5, 6.0, 8.0, 10.0, 13.0, 16.0, 20.0, 25.0, 32.0, 45.0, 64.0];

/// A smooth spectrum, or a difference between two, as decibels at each of [`KNOT_HZ`].
#[derive(Clone, Copy)]
pub struct SpectrumCurve([f32; KNOTS]);

/// The typical spectra at a young adult's central lead, in dB of µV²/Hz. They leave out rhythms,
/// single waves and muscle.
#[rustfmt::skip]
mod typical {
    use super::SpectrumCurve;

    pub const WAKE: SpectrumCurve =
        SpectrumCurve([14.0, 13.0, 11.0,  8.0,  6.0,  4.3,  3.5, 3.0, 2.5,  0.3, -1.0,  -2.5,  -5.0,  -9.5, -15.0, -20.0]);
    pub const N1: SpectrumCurve =
        SpectrumCurve([14.0, 14.0, 13.0, 10.5,  8.7,  7.0,  6.0, 4.2, 2.3, -0.7, -2.7,  -4.7,  -7.7, -12.0, -18.0, -24.0]);
    pub const N2: SpectrumCurve =
        SpectrumCurve([15.0, 16.0, 15.5, 12.7, 10.7,  8.6,  7.0, 5.0, 2.8, -0.7, -3.8,  -7.7, -11.2, -15.2, -20.5, -26.0]);
    /// This is N3 at its border with N2.
    pub const N3: SpectrumCurve =
        SpectrumCurve([20.5, 23.0, 23.0, 17.5, 14.0, 11.0,  8.7, 6.5, 4.0, -0.5, -5.2, -10.0, -13.3, -17.0, -22.0, -27.0]);
    pub const REM: SpectrumCurve =
        SpectrumCurve([13.5, 13.7, 13.0, 10.7,  8.8,  7.0,  5.8, 3.8, 1.0, -2.7, -4.4,  -6.0,  -8.5, -13.0, -20.0, -26.0]);
    /// How much more power a frontal lead has than a central one.
    pub const FRONTAL_OFFSET: SpectrumCurve =
        SpectrumCurve([ 2.0,  2.0,  2.0,  1.5,  1.0,  0.3, -0.3, -0.7, -0.5, -0.3, 0.0,   0.5,   0.7,   0.7,   0.5,   0.5]);
    /// How much a train of slow waves raises the spectrum, for each dB of its strength.
    pub const SLOW_WAVE_SWELL: SpectrumCurve =
        SpectrumCurve([ 1.0,  1.0,  1.0,  0.8,  0.5,  0.2,  0.1,  0.0,  0.0,  0.0, 0.0,   0.0,   0.0,   0.0,   0.0,   0.0]);
    /// How much more power the very old have in sleep than the young.
    pub const OLD_AGE_OFFSET: SpectrumCurve =
        SpectrumCurve([-2.0, -3.0, -3.5, -3.2, -2.8, -2.2, -1.5, -0.5, 0.0,  0.0,  0.5,   1.0,   1.0,   1.0,   1.0,   1.0]);
}

impl SpectrumCurve {
    /// Draws a smooth offset with this standard deviation.
    pub fn random_offset(deviation_db: f32, random: &mut Random) -> Self {
        let mut drift = RandomDrift::new(deviation_db, 5.0, random);
        Self(std::array::from_fn(|_| drift.step(random)))
    }

    fn plus(self, other: Self) -> Self {
        self.plus_scaled(other, 1.0)
    }

    fn plus_scaled(self, other: Self, weight: f32) -> Self {
        Self(std::array::from_fn(|knot| self.0[knot] + weight * other.0[knot]))
    }

    /// Moves this `share` of the way towards `other`.
    fn blend(self, other: Self, share: f32) -> Self {
        let difference = other.plus_scaled(self, -1.0);
        self.plus_scaled(difference, share)
    }

    /// Returns the power in each frequency bin, by interpolating the decibels between the knots.
    /// The first and the last bin are zero.
    fn bin_powers(&self) -> [f32; BINS] {
        let mut powers = [0.0; BINS];
        let mut first_bin = 1;
        for (hertz, levels_db) in KNOT_HZ.windows(2).zip(self.0.windows(2)) {
            let bin_count = ((hertz[1] - hertz[0]) / BIN_HZ) as usize;
            let ratio = power_from_db((levels_db[1] - levels_db[0]) / bin_count as f32);
            let mut power = power_from_db(levels_db[0]);
            for bin_power in &mut powers[first_bin..first_bin + bin_count] {
                *bin_power = power;
                power *= ratio;
            }
            first_bin += bin_count;
        }
        powers
    }
}

pub fn power_from_db(decibels: f32) -> f32 {
    (decibels * (LN_10 / 10.0)).exp()
}

/// Returns the spectrum of a state without its rhythms. It blends neighbouring stages by the depth
/// of sleep.
fn broadband_spectrum(sleeper: &Sleeper, state: &SleeperState) -> SpectrumCurve {
    let offset = |stage: Stage| sleeper.stage_spectrum_offsets[stage.index()];
    let wake = typical::WAKE.plus(offset(Stage::W));
    let n1 = typical::N1.plus(offset(Stage::N1));
    let n2 = typical::N2.plus(offset(Stage::N2));
    let n3 = typical::N3.plus(offset(Stage::N3));
    let asleep = match state.stage {
        Stage::W => return wake.blend(n1, (0.35 - state.alertness).max(0.0)),
        Stage::N1 if state.depth < -0.5 => n1.blend(wake, -0.6 * (state.depth + 0.5)),
        Stage::N1 => n1.blend(n2, state.depth + 0.5),
        Stage::N2 | Stage::N3 => n2.blend(n3, state.depth - 0.1),
        Stage::Rem => typical::REM.plus(offset(Stage::Rem)),
    };
    let asleep = asleep.plus_scaled(typical::OLD_AGE_OFFSET, sleeper.age);
    if state.is_aroused {
        // An arousal adds fast activity before the slow activity has gone.
        SpectrumCurve(std::array::from_fn(|knot| (wake.0[knot] + 2.0).max(asleep.0[knot] - 1.0)))
    } else {
        asleep
    }
}

/// The peak that a rhythm, such as alpha, adds to the spectrum.
struct RhythmPeak {
    centre_hz: f32,
    width_hz: f32,
    level_db: f32,
    /// How much stronger the rhythm is at a frontal lead than at a central one.
    frontal_gain_db: f32,
}

impl RhythmPeak {
    fn alpha(sleeper: &Sleeper, state: &SleeperState) -> Self {
        match state.apparent_stage() {
            Stage::W => {
                let blocking_db = if state.has_open_eyes() { 8.0 } else { 0.0 };
                Self {
                    centre_hz: sleeper.alpha_hz - 0.5 + state.alertness,
                    width_hz: 0.8,
                    level_db: sleeper.alpha_db - blocking_db,
                    frontal_gain_db: -4.0,
                }
            }
            Stage::N1 => Self {
                centre_hz: sleeper.alpha_hz - 1.0,
                width_hz: 1.2,
                level_db: (sleeper.alpha_db - 15.0 - 5.0 * state.depth).min(5.0),
                frontal_gain_db: -3.0,
            },
            Stage::N2 | Stage::N3 => Self {
                centre_hz: sleeper.alpha_hz.clamp(8.0, 10.5),
                width_hz: 1.1,
                level_db: sleeper.sleep_alpha_db + 4.0 * (state.depth.min(1.2) - 1.0),
                frontal_gain_db: 2.5,
            },
            Stage::Rem => Self {
                centre_hz: sleeper.alpha_hz - 1.3,
                width_hz: 1.1,
                level_db: (sleeper.alpha_db - sleeper.rem_alpha_loss_db).min(9.0),
                frontal_gain_db: -3.0,
            },
        }
    }

    fn theta(sleeper: &Sleeper, state: &SleeperState) -> Self {
        let level_db = match state.apparent_stage() {
            Stage::W => sleeper.theta_db - 4.0,
            Stage::N1 | Stage::Rem => sleeper.theta_db,
            Stage::N2 | Stage::N3 => sleeper.theta_db - 1.0,
        };
        Self { centre_hz: sleeper.theta_hz, width_hz: 1.3, level_db, frontal_gain_db: 0.0 }
    }

    /// The activity in the spindle band between the distinct spindles.
    fn sigma(sleeper: &Sleeper, state: &SleeperState) -> Self {
        const ABSENT_DB: f32 = -40.0;
        let n2_level_db = 20.0 * sleeper.spindle_uv.log10() - 23.0;
        let level_db = match state.apparent_stage() {
            Stage::W | Stage::Rem => ABSENT_DB,
            Stage::N1 => n2_level_db - 8.0 + 8.0 * state.depth,
            Stage::N2 | Stage::N3 => n2_level_db,
        };
        Self { centre_hz: sleeper.spindle_hz - 0.3, width_hz: 0.8, level_db, frontal_gain_db: 0.0 }
    }

    fn beta(sleeper: &Sleeper, state: &SleeperState) -> Self {
        let level_db = match state.apparent_stage() {
            Stage::W => sleeper.beta_db + 1.0,
            Stage::N1 => sleeper.beta_db,
            Stage::N2 | Stage::N3 => sleeper.beta_db - 9.0,
            Stage::Rem => sleeper.beta_db + sleeper.rem_beta_gain_db,
        };
        Self { centre_hz: sleeper.beta_hz, width_hz: 3.5, level_db, frontal_gain_db: 1.0 }
    }

    /// Adds the peak to the power in each bin, as strong as it is at `lead`.
    fn add_to(&self, powers: &mut [f32; BINS], lead: &Lead) {
        let height = power_from_db(self.level_db + self.frontal_gain_db * lead.frontality);
        let first_bin = ((self.centre_hz - 3.0 * self.width_hz) / BIN_HZ) as usize;
        let end_bin = ((self.centre_hz + 3.0 * self.width_hz) / BIN_HZ) as usize;
        for (bin, power) in powers.iter_mut().enumerate().take(end_bin).skip(first_bin.max(1)) {
            let distance = (bin as f32 * BIN_HZ - self.centre_hz) / self.width_hz;
            *power += height / (1.0 + distance * distance / 2.0).powi(3);
        }
    }
}

/// The random changes of the spectrum from one frame to the next.
struct SpectrumVariation {
    /// An offset that wanders over minutes.
    slow_offset: SpectrumCurve,
    /// The waxing and waning of alpha, theta, sigma and beta, in dB.
    rhythm_swells: [RandomDrift; 4],
    /// The waxing and waning of slow waves, in dB.
    slow_wave_swell: RandomDrift,
}

impl SpectrumVariation {
    fn new(sleeper: &Sleeper, random: &mut Random) -> Self {
        Self {
            slow_offset: SpectrumCurve::random_offset(sleeper.spectrum_drift_db, random),
            rhythm_swells: [3.0, 3.0, 2.0, 3.0]
                .map(|deviation_db| RandomDrift::new(deviation_db, 1.5, random)),
            slow_wave_swell: RandomDrift::new(sleeper.slow_wave_swell_db, 1.8, random),
        }
    }

    /// Returns the broadband spectrum of the next frame.
    fn next_broadband(
        &mut self,
        sleeper: &Sleeper,
        state: &SleeperState,
        random: &mut Random,
    ) -> SpectrumCurve {
        let slow_step = SpectrumCurve::random_offset(0.2 * sleeper.spectrum_drift_db, random);
        self.slow_offset = self.slow_offset.plus_scaled(self.slow_offset, -0.02).plus(slow_step);

        // The deeper the sleep, the steadier its fast activity.
        let depth = state.depth.clamp(0.0, 1.0);
        let flicker = SpectrumCurve::random_offset(1.5 - 1.2 * depth, random);

        // Deep sleep's slow waves come in trains. The correction keeps their mean power nearly as
        // it is.
        let correction_db = 0.09 * sleeper.slow_wave_swell_db.powi(2);
        let swell_db = self.slow_wave_swell.step(random) - correction_db;
        let swell_db = if state.is_aroused { 0.0 } else { swell_db * depth };

        broadband_spectrum(sleeper, state)
            .plus(self.slow_offset)
            .plus(flicker)
            .plus_scaled(typical::SLOW_WAVE_SWELL, swell_db)
    }

    /// Returns the peaks of the rhythms in the next frame.
    fn next_rhythms(
        &mut self,
        sleeper: &Sleeper,
        state: &SleeperState,
        random: &mut Random,
    ) -> [RhythmPeak; 4] {
        let mut peaks = [
            RhythmPeak::alpha(sleeper, state),
            RhythmPeak::theta(sleeper, state),
            RhythmPeak::sigma(sleeper, state),
            RhythmPeak::beta(sleeper, state),
        ];
        for (peak, swell) in peaks.iter_mut().zip(&mut self.rhythm_swells) {
            peak.level_db += swell.step(random) - 1.0;
        }
        peaks
    }
}

/// The Fourier transform of one frame of noise.
struct NoiseBins {
    real: [f32; BINS],
    imaginary: [f32; BINS],
}

impl NoiseBins {
    fn white(random: &mut Random) -> Self {
        Self {
            real: std::array::from_fn(|_| random.white_noise()),
            imaginary: std::array::from_fn(|_| random.white_noise()),
        }
    }

    /// Mixes this noise, which all leads share, with new noise for one lead. The result has the
    /// given power in each bin.
    fn for_lead(&self, lead: &Lead, powers: &[f32; BINS], random: &mut Random) -> Self {
        let independent_share = (1.0 - lead.coherence * lead.coherence).sqrt();
        let mut mix = |shared: &[f32; BINS]| -> [f32; BINS] {
            std::array::from_fn(|bin| {
                let noise = lead.coherence * shared[bin] + independent_share * random.white_noise();
                lead.brain_gain * powers[bin].sqrt() * noise
            })
        };
        Self { real: mix(&self.real), imaginary: mix(&self.imaginary) }
    }
}

/// Turns frames of noise into samples, and adds them to a signal so that they overlap by half.
struct FrameSynthesiser {
    planner: PlannerR2c32,
    taper: [f32; FRAME_SAMPLES],
    /// Scratch space for the samples of one frame.
    frame: [f32; FRAME_SAMPLES],
}

impl FrameSynthesiser {
    fn new() -> Self {
        // The squares of overlapping sine tapers add up to one, and the scale gives µV²/Hz.
        let scale = ((FRAME_SAMPLES * EEG_RATE) as f32 / 4.0).sqrt();
        let taper = std::array::from_fn(|index| {
            scale * (PI * (index as f32 + 0.5) / FRAME_SAMPLES as f32).sin()
        });
        Self { planner: PlannerR2c32::new(FRAME_SAMPLES), taper, frame: [0.0; FRAME_SAMPLES] }
    }

    /// Adds a frame around the sample `centre`. Whatever falls outside the signal is left out.
    fn add_frame(&mut self, noise: &NoiseBins, centre: usize, signal: &mut [f32]) {
        let NoiseBins { real, imaginary } = noise;
        phastft::c2r_fft_f32_with_planner(real, imaginary, &mut self.frame, &self.planner);
        let frame = self.frame.iter().zip(&self.taper).skip(HOP_SAMPLES.saturating_sub(centre));
        let samples = signal.iter_mut().skip(centre.saturating_sub(HOP_SAMPLES));
        for (sample, (value, taper)) in samples.zip(frame) {
            *sample += value * taper;
        }
    }
}

/// Adds the background EEG to the signal of each lead.
pub fn add_background_eeg(
    sleeper: &Sleeper,
    states: &[SleeperState],
    leads: &[Lead],
    signals: &mut [Vec<f32>],
    random: &mut Random,
) {
    let lead_offsets: Vec<_> =
        leads.iter().map(|lead| draw_lead_offset(sleeper, lead, random)).collect();
    let mut variation = SpectrumVariation::new(sleeper, random);
    let mut synthesiser = FrameSynthesiser::new();
    for centre in (0..states.len() * EEG_RATE + HOP_SAMPLES).step_by(HOP_SAMPLES) {
        let state = &states[(centre / EEG_RATE).min(states.len() - 1)];
        let broadband = variation.next_broadband(sleeper, state, random);
        let rhythms = variation.next_rhythms(sleeper, state, random);
        let shared_noise = NoiseBins::white(random);
        for ((lead, lead_offset), signal) in leads.iter().zip(&lead_offsets).zip(&mut *signals) {
            let mut powers = broadband.plus(*lead_offset).bin_powers();
            for rhythm in &rhythms {
                rhythm.add_to(&mut powers, lead);
            }
            let noise = shared_noise.for_lead(lead, &powers, random);
            synthesiser.add_frame(&noise, centre, signal);
        }
    }
}

/// Draws how the spectrum at one of this sleeper's leads differs from the typical one all night.
fn draw_lead_offset(sleeper: &Sleeper, lead: &Lead, random: &mut Random) -> SpectrumCurve {
    sleeper
        .spectrum_offset
        .plus_scaled(typical::FRONTAL_OFFSET, lead.frontality)
        .plus(SpectrumCurve::random_offset(0.8, random))
}
