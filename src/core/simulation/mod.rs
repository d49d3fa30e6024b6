//! Simulates sleep, for the demonstration night and for training. None of it is a real person's.
//!
//! A [`Sleeper`] is a random person. [`course`] decides that person's state in each second of a
//! night, and the private modules turn those states into signals. [`night`] writes a whole
//! polysomnogram to a file.
//!
//! A seed always gives the same night, so the order of the random draws is part of the result.

mod body;
pub mod course;
mod eyes;
mod habits;
mod lead;
pub mod night;
mod sleeper;
mod spectrum;
mod waves;

pub use self::body::BodyRhythms;
pub use self::course::SleeperState;
pub use self::lead::Lead;
pub use self::sleeper::Sleeper;
use crate::random::Random;

/// The sample rate of the simulated EEG and EOG, in Hz.
const EEG_RATE: usize = crate::rate::SAMPLE_RATE;

/// Simulates the signal of each EEG or EOG lead, in µV at 128 Hz, as it is before any amplifier.
/// `states` has one entry for each second.
pub fn simulate_leads(
    sleeper: &Sleeper,
    states: &[SleeperState],
    body: &BodyRhythms,
    leads: &[Lead],
    random: &mut Random,
) -> Vec<Vec<f32>> {
    let gaze = eyes::simulate_gaze(sleeper, states, random);
    let rem_atonia_db = random.uniform(2.0, 9.0);
    let muscle_tension = body.muscle_tension(sleeper, states, rem_atonia_db, random);
    let ecg = body.ecg(EEG_RATE);

    // Each lead begins with all that it picks up from outside the brain.
    let mut signals = Vec::new();
    for lead in leads {
        let mut signal = body::muscle_noise(&muscle_tension, EEG_RATE, random);
        for (index, sample) in signal.iter_mut().enumerate() {
            *sample = lead.muscle_gain * *sample
                + lead.horizontal_eye_gain * gaze.horizontal[index]
                + lead.vertical_eye_gain * gaze.vertical[index]
                + lead.r_wave_uv * ecg[index];
        }
        let artefact_uv = random.log_normal(35.0, 0.6);
        body::add_movement_artefacts(states, artefact_uv, &mut signal, random);
        signals.push(signal);
    }
    spectrum::add_background_eeg(sleeper, states, leads, &mut signals, random);
    waves::add_sleep_waves(sleeper, states, leads, &mut signals, random);
    signals
}

/// Returns the value of a Gaussian curve of height 1 at `distance` from its centre. `width` is its
/// standard deviation.
fn bell_curve(distance: f32, width: f32) -> f32 {
    const NEGLIGIBLE_EXPONENT: f32 = 16.0;
    let exponent = (distance / width).powi(2) / 2.0;
    if exponent < NEGLIGIBLE_EXPONENT { (-exponent).exp() } else { 0.0 }
}

/// Takes one step of an exponential decay, in which the share `retention` of `value` is left.
#[inline]
fn decay(value: f32, retention: f32) -> f32 {
    // The small term keeps the value away from subnormal numbers, which are slow.
    value * retention + 1e-6
}
