//! Draws the traits of a simulated person.

use super::spectrum::SpectrumCurve;
use crate::random::Random;
use crate::scoring::STAGES;

/// A simulated person: all the traits that stay the same through a night.
///
/// Levels of power are in dB of µV²/Hz. Levels and amplitudes are those of a central lead.
pub struct Sleeper {
    /// The age, from 0 for a young adult to 1 for the very old.
    pub(super) age: f32,

    // The background EEG.
    /// How this person's spectrum differs from the typical one in every stage.
    pub(super) spectrum_offset: SpectrumCurve,
    /// How it differs further in each of W, N1, N2, N3 and REM.
    pub(super) stage_spectrum_offsets: [SpectrumCurve; STAGES],
    pub(super) alpha_hz: f32,
    /// The level of alpha in wake with closed eyes.
    pub(super) alpha_db: f32,
    /// The level of the alpha that goes on in deep sleep.
    pub(super) sleep_alpha_db: f32,
    pub(super) theta_hz: f32,
    pub(super) theta_db: f32,
    pub(super) beta_hz: f32,
    pub(super) beta_db: f32,
    /// How much weaker alpha is in REM than in wake.
    pub(super) rem_alpha_loss_db: f32,
    /// How much stronger beta is in REM.
    pub(super) rem_beta_gain_db: f32,
    /// How far the spectrum wanders over minutes within one stage.
    pub(super) spectrum_drift_db: f32,

    // Single waves.
    pub(super) spindle_hz: f32,
    pub(super) spindle_uv: f32,
    pub(super) spindles_per_minute: f32,
    pub(super) k_complex_uv: f32,
    /// The width of a K-complex's negative peak.
    pub(super) k_complex_seconds: f32,
    pub(super) k_complexes_per_minute: f32,
    /// The rate of single slow waves that stand out from the background, at the border of N3.
    pub(super) slow_waves_per_minute: f32,
    /// How far slow waves wax and wane in deep sleep.
    pub(super) slow_wave_swell_db: f32,
    pub(super) sawtooth_uv: f32,

    // The eyes.
    pub(super) saccade_uv: f32,
    /// The height of the slow eye movements of drowsiness.
    pub(super) slow_eye_movement_uv: f32,
    /// The share of that height which is left in N2.
    pub(super) n2_slow_eye_share: f32,
    /// The share of that height which is left in REM.
    pub(super) rem_slow_eye_share: f32,
    /// How long one rapid eye movement takes in REM.
    pub(super) rem_saccade_seconds: f32,
    pub(super) blinks_per_minute: f32,
    /// How often the eyes move in REM, where 1 is usual.
    pub(super) rem_density: f32,

    // The muscles.
    /// The level of the scalp muscles in light sleep.
    pub(super) muscle_db: f32,
    /// How much tenser the muscles are in quiet wake than in light sleep.
    pub(super) wake_tension_db: f32,

    // The course of the night.
    pub(super) arousals_per_hour: f32,
    pub(super) apnoeas_per_hour: f32,
    /// A factor on the length of awakenings, where 1 is usual.
    pub(super) awakening_length_factor: f32,
    /// The depth of sleep that the first cycle reaches, where 1 is the border of N3.
    pub(super) first_cycle_depth: f32,

    // Breathing and the heart.
    pub(super) snores: bool,
    pub(super) breath_seconds: f32,
    /// The pulse in N2.
    pub(super) pulse_bpm: f32,
}

impl Sleeper {
    /// Draws a random person.
    pub fn draw(random: &mut Random) -> Self {
        let age = random.uniform(0.0, 1.0);
        let alpha_hz = 10.2 - 1.2 * age + random.normal(0.8);
        let has_little_alpha = random.chance(0.2);
        let has_alpha_in_sleep = random.chance(0.25);
        let has_apnoea = random.chance(0.15 + 0.3 * age);
        Self {
            age,
            spectrum_offset: SpectrumCurve::random_offset(1.6, random),
            stage_spectrum_offsets: [1.5, 0.9, 0.7, 0.7, 1.3]
                .map(|deviation_db| SpectrumCurve::random_offset(deviation_db, random)),
            alpha_hz,
            alpha_db: if has_little_alpha {
                random.uniform(-4.0, 6.0)
            } else {
                13.5 + random.normal(4.0)
            },
            sleep_alpha_db: if has_alpha_in_sleep {
                random.uniform(4.0, 12.0)
            } else {
                random.uniform(-8.0, 4.0)
            },
            theta_hz: random.uniform(4.5, 7.5),
            theta_db: random.uniform(-4.0, 10.0),
            beta_hz: random.uniform(17.0, 27.0),
            beta_db: random.uniform(-16.0, -3.0),
            rem_alpha_loss_db: random.uniform(5.0, 14.0),
            rem_beta_gain_db: random.uniform(0.0, 8.0),
            spectrum_drift_db: random.uniform(0.2, 0.8),

            spindle_hz: random.uniform(12.2, 14.6),
            spindle_uv: random.log_normal(15.0 - 6.0 * age, 0.3),
            spindles_per_minute: random.log_normal(5.0 - 2.8 * age, 0.45),
            k_complex_uv: random.log_normal(75.0 - 30.0 * age, 0.25),
            k_complex_seconds: random.uniform(0.09, 0.15),
            k_complexes_per_minute: random.log_normal(1.7 - 0.7 * age, 0.4),
            slow_waves_per_minute: random.uniform(8.0, 28.0),
            slow_wave_swell_db: random.uniform(0.7, 4.5),
            sawtooth_uv: random.log_normal(17.0, 0.4),

            saccade_uv: random.log_normal(70.0, 0.35),
            slow_eye_movement_uv: random.log_normal(34.0, 0.6),
            n2_slow_eye_share: random.log_uniform(0.04, 0.6),
            rem_slow_eye_share: random.log_uniform(0.15, 1.2),
            rem_saccade_seconds: random.uniform(0.09, 0.3),
            blinks_per_minute: random.log_normal(18.0, 0.5),
            rem_density: random.log_normal(1.0, 0.45),

            muscle_db: -19.0 + 3.0 * age + random.normal(4.5),
            wake_tension_db: random.uniform(0.0, 12.0),

            arousals_per_hour: random.log_normal(9.0 + 9.0 * age, 0.4),
            apnoeas_per_hour: if has_apnoea {
                random.uniform(10.0, 55.0)
            } else {
                random.uniform(0.0, 4.0)
            },
            awakening_length_factor: random.log_normal(0.7 + 0.9 * age, 0.5),
            first_cycle_depth: 2.0 - 0.55 * age + random.normal(0.2),

            snores: random.chance(if has_apnoea { 0.7 } else { 0.15 }),
            breath_seconds: random.uniform(3.2, 5.0),
            pulse_bpm: random.uniform(50.0, 75.0),
        }
    }
}
