//! A simulated person. Levels are in dB of µV²/Hz and amplitudes in µV, at a central lead.

use super::spectrum::Curve;
use crate::random::Random;

pub struct Sleeper {
    /// From 0 for a young adult to 1 for the very old.
    pub age: f32,
    /// What sets this person's EEG apart in every stage, then in W, N1, N2, N3 and REM alone.
    pub colour: Curve,
    pub stage_colours: [Curve; 5],
    pub alpha_hz: f32,
    pub alpha_level: f32,
    /// Alpha that goes on in deep sleep.
    pub sleep_alpha_level: f32,
    pub theta_hz: f32,
    pub theta_level: f32,
    pub beta_hz: f32,
    pub beta_level: f32,
    /// How much weaker alpha is in REM than in wake, and how much stronger beta is, in dB.
    pub rem_alpha_loss: f32,
    pub rem_beta_gain: f32,
    /// How far the spectrum wanders over minutes within one stage, in dB.
    pub wandering: f32,
    pub spindle_hz: f32,
    pub spindle_height: f32,
    pub spindles_per_minute: f32,
    pub k_complex_height: f32,
    /// The width of its negative peak.
    pub k_complex_seconds: f32,
    pub k_complexes_per_minute: f32,
    /// Single ones that stand out, at the border of N3.
    pub slow_waves_per_minute: f32,
    /// How far slow waves wax and wane in deep sleep, in dB.
    pub burstiness: f32,
    pub sawtooth_height: f32,
    pub saccade_height: f32,
    pub slow_eye_height: f32,
    /// The share of that which is left in N2, and in REM.
    pub sleep_rolling: f32,
    pub rem_rolling: f32,
    pub rem_saccade_seconds: f32,
    pub blinks_per_minute: f32,
    /// How busy the eyes are in REM; 1 is usual.
    pub rem_density: f32,
    /// Scalp muscle in light sleep.
    pub muscle_level: f32,
    /// How much tenser quiet wake is than that, in dB.
    pub wake_tension: f32,
    pub arousals_per_hour: f32,
    pub apnoeas_per_hour: f32,
    /// How long awakenings last; 1 is usual.
    pub wakefulness: f32,
    /// The depth that the first cycle reaches, where 1 is the border of N3.
    pub deepest: f32,
    pub snores: bool,
    pub breath_seconds: f32,
    pub pulse: f32,
}

impl Sleeper {
    pub fn draw(random: &mut Random) -> Self {
        let age = random.uniform(0.0, 1.0);
        let alpha_hz = 10.2 - 1.2 * age + random.normal(0.8);
        let low_alpha = random.chance(0.2);
        let alpha_in_sleep = random.chance(0.25);
        let has_apnoea = random.chance(0.15 + 0.3 * age);
        Self {
            age,
            colour: Curve::wavy(1.6, random),
            stage_colours: [1.5, 0.9, 0.7, 0.7, 1.3].map(|size| Curve::wavy(size, random)),
            alpha_hz,
            alpha_level: if low_alpha {
                random.uniform(-4.0, 6.0)
            } else {
                13.5 + random.normal(4.0)
            },
            sleep_alpha_level: if alpha_in_sleep {
                random.uniform(4.0, 12.0)
            } else {
                random.uniform(-8.0, 4.0)
            },
            theta_hz: random.uniform(4.5, 7.5),
            theta_level: random.uniform(-4.0, 10.0),
            beta_hz: random.uniform(17.0, 27.0),
            beta_level: random.uniform(-16.0, -3.0),
            rem_alpha_loss: random.uniform(5.0, 14.0),
            rem_beta_gain: random.uniform(0.0, 8.0),
            wandering: random.uniform(0.2, 0.8),
            spindle_hz: random.uniform(12.2, 14.6),
            spindle_height: random.log_normal(15.0 - 6.0 * age, 0.3),
            spindles_per_minute: random.log_normal(5.0 - 2.8 * age, 0.45),
            k_complex_height: random.log_normal(75.0 - 30.0 * age, 0.25),
            k_complex_seconds: random.uniform(0.09, 0.15),
            k_complexes_per_minute: random.log_normal(1.7 - 0.7 * age, 0.4),
            slow_waves_per_minute: random.uniform(8.0, 28.0),
            burstiness: random.uniform(0.7, 4.5),
            sawtooth_height: random.log_normal(17.0, 0.4),
            saccade_height: random.log_normal(70.0, 0.35),
            slow_eye_height: random.log_normal(34.0, 0.6),
            sleep_rolling: random.log_uniform(0.04, 0.6),
            rem_rolling: random.log_uniform(0.15, 1.2),
            rem_saccade_seconds: random.uniform(0.09, 0.3),
            blinks_per_minute: random.log_normal(18.0, 0.5),
            rem_density: random.log_normal(1.0, 0.45),
            muscle_level: -19.0 + 3.0 * age + random.normal(4.5),
            wake_tension: random.uniform(0.0, 12.0),
            arousals_per_hour: random.log_normal(9.0 + 9.0 * age, 0.4),
            apnoeas_per_hour: if has_apnoea {
                random.uniform(10.0, 55.0)
            } else {
                random.uniform(0.0, 4.0)
            },
            wakefulness: random.log_normal(0.7 + 0.9 * age, 0.5),
            deepest: 2.0 - 0.55 * age + random.normal(0.2),
            snores: random.chance(if has_apnoea { 0.7 } else { 0.15 }),
            breath_seconds: random.uniform(3.2, 5.0),
            pulse: random.uniform(50.0, 75.0),
        }
    }
}
