//! Simulated sleep, for the demonstration night and for training. None of it is a real person's.

mod body;
pub mod course;
mod eyes;
mod habits;
pub mod night;
mod sleeper;
mod spectrum;
mod waves;

pub use self::course::Moment;
pub use self::sleeper::Sleeper;
use crate::random::Random;

/// Of the EEG and EOG.
pub const RATE: usize = crate::rate::SAMPLE_RATE;

/// How much of each source a pair of electrodes on the head picks up.
#[derive(Clone, Copy)]
pub struct Lead {
    pub brain: f32,
    /// From -1 at the back of the head to 1 at the front.
    pub front: f32,
    /// Of its ongoing activity with that which all leads share.
    pub coherence: f32,
    /// The gain of single waves, which close electrodes partly cancel.
    pub waves: f32,
    /// Horizontal and vertical.
    pub eyes: [f32; 2],
    pub muscle: f32,
    /// The R wave in µV.
    pub heart: f32,
}

impl Lead {
    /// A scalp electrode against a mastoid.
    pub fn scalp(front: f32, random: &mut Random) -> Self {
        let near_eyes = (1.1 * front).exp();
        Self {
            brain: random.log_normal(1.0, 0.1),
            front,
            coherence: random.uniform(0.8, 0.95) - 0.3 * (-front).max(0.0),
            waves: 1.0,
            eyes: [random.normal(0.11) * near_eyes, random.log_normal(0.1, 0.4) * near_eyes],
            muscle: random.log_normal(1.0, 0.4),
            heart: random.sign() * random.log_normal(4.0, 1.0),
        }
    }

    /// Beside an eye, against a mastoid. `side` is 1 for the right and -1 for the left.
    pub fn eye(side: f32, random: &mut Random) -> Self {
        Self {
            brain: random.log_normal(0.55, 0.25),
            coherence: random.uniform(0.5, 0.9),
            eyes: [side * random.log_normal(1.0, 0.2), side * random.log_normal(0.45, 0.5)],
            ..Self::scalp(1.0, random)
        }
    }

    /// Any EEG derivation that labs use.
    pub fn any_eeg(random: &mut Random) -> Self {
        let front = random.pick(&[-1.0, 0.0, 0.0, 0.0, 1.0, 1.0]) + random.normal(0.2);
        let mut lead = Self::scalp(front, random);
        if random.chance(0.25) {
            (lead.waves, lead.coherence) = (random.uniform(0.6, 1.1), random.uniform(-0.7, 0.7));
            if front > 0.5 {
                lead.eyes[1] = random.log_normal(0.8, 0.4);
            }
        }
        lead
    }

    /// Any EOG derivation that labs use.
    pub fn any_eog(random: &mut Random) -> Self {
        let lead = Self::eye(random.sign(), random);
        if random.chance(0.7) {
            return lead;
        }
        let eyes = [1.6 * lead.eyes[0], random.normal(0.4)];
        Self {
            eyes,
            coherence: random.uniform(-0.6, 0.6),
            waves: random.uniform(-1.0, 1.0),
            ..lead
        }
    }
}

/// What goes on in the body beside the brain.
pub struct Body {
    effort: Vec<f32>,
    pulse: Vec<f32>,
}

impl Body {
    pub fn new(sleeper: &Sleeper, moments: &[Moment], random: &mut Random) -> Self {
        Self {
            effort: body::effort(sleeper, moments, random),
            pulse: body::pulse(sleeper, moments, random),
        }
    }
}

/// The leads' signals in µV at [`RATE`], before any amplifier.
pub fn head(
    sleeper: &Sleeper,
    moments: &[Moment],
    body: &Body,
    leads: &[Lead],
    random: &mut Random,
) -> Vec<Vec<f32>> {
    let [horizontal, vertical] = eyes::movements(sleeper, moments, random);
    let tension = body::tension(sleeper, moments, &body.effort, random.uniform(2.0, 9.0), random);
    let heart = body::heartbeats(&body.pulse, &body.effort, RATE);
    let signal = |lead: &Lead| {
        let mut signal = body::muscle(&tension, RATE, random);
        for (((sample, horizontal), vertical), heart) in
            signal.iter_mut().zip(&horizontal).zip(&vertical).zip(&heart)
        {
            *sample = lead.muscle * *sample
                + lead.eyes[0] * horizontal
                + lead.eyes[1] * vertical
                + lead.heart * heart;
        }
        body::add_movements(moments, random.log_normal(35.0, 0.6), &mut signal, random);
        signal
    };
    let mut signals: Vec<_> = leads.iter().map(signal).collect();
    spectrum::add(sleeper, moments, leads, &mut signals, random);
    waves::add(sleeper, moments, leads, &mut signals, random);
    signals
}

/// A bell curve of height 1.
fn bump(distance: f32, width: f32) -> f32 {
    let exponent = (distance / width).powi(2) / 2.0;
    if exponent < 16.0 { (-exponent).exp() } else { 0.0 }
}
