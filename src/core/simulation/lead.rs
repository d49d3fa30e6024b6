//! Describes simulated EEG and EOG derivations by what they pick up.

use crate::random::Random;

/// A pair of electrodes on the head, described by how much it picks up of each source.
#[derive(Clone, Copy)]
pub struct Lead {
    /// The gain of all activity of the brain.
    pub brain_gain: f32,
    /// The lead's position, from -1 at the back of the head to 1 at the front.
    pub frontality: f32,
    /// The correlation of this lead's background EEG with the activity that all leads share.
    pub coherence: f32,
    /// The further gain of single waves such as spindles, which close electrodes partly cancel.
    pub wave_gain: f32,
    pub horizontal_eye_gain: f32,
    pub vertical_eye_gain: f32,
    pub muscle_gain: f32,
    /// The height of the ECG's R wave in this lead.
    pub r_wave_uv: f32,
}

impl Lead {
    /// The `side` of an electrode beside the left eye.
    pub(super) const LEFT: f32 = -1.0;
    /// The `side` of an electrode beside the right eye.
    pub(super) const RIGHT: f32 = 1.0;

    /// The `frontality` of a frontal electrode.
    pub(super) const FRONTAL: f32 = 1.0;
    /// The `frontality` of a central electrode.
    pub(super) const CENTRAL: f32 = 0.0;
    /// The `frontality` of an occipital electrode.
    pub(super) const OCCIPITAL: f32 = -1.0;

    /// Draws a scalp electrode against a mastoid.
    pub(super) fn on_scalp(frontality: f32, random: &mut Random) -> Self {
        let nearness_to_eyes = (1.1 * frontality).exp();
        Self {
            brain_gain: random.log_normal(1.0, 0.1),
            frontality,
            coherence: random.uniform(0.8, 0.95) - 0.3 * (-frontality).max(0.0),
            wave_gain: 1.0,
            horizontal_eye_gain: random.normal(0.11) * nearness_to_eyes,
            vertical_eye_gain: random.log_normal(0.1, 0.4) * nearness_to_eyes,
            muscle_gain: random.log_normal(1.0, 0.4),
            r_wave_uv: random.sign() * random.log_normal(4.0, 1.0),
        }
    }

    /// Draws an electrode beside an eye, against a mastoid. `side` is [`Self::LEFT`] or
    /// [`Self::RIGHT`].
    pub(super) fn beside_eye(side: f32, random: &mut Random) -> Self {
        Self {
            brain_gain: random.log_normal(0.55, 0.25),
            coherence: random.uniform(0.5, 0.9),
            horizontal_eye_gain: side * random.log_normal(1.0, 0.2),
            vertical_eye_gain: side * random.log_normal(0.45, 0.5),
            ..Self::on_scalp(Self::FRONTAL, random)
        }
    }

    /// Draws any of the EEG derivations that labs use.
    pub fn random_eeg(random: &mut Random) -> Self {
        let sites = [
            Self::OCCIPITAL,
            Self::CENTRAL,
            Self::CENTRAL,
            Self::CENTRAL,
            Self::FRONTAL,
            Self::FRONTAL,
        ];
        let frontality = random.pick(&sites) + random.normal(0.2);
        let mut lead = Self::on_scalp(frontality, random);
        let is_bipolar = random.chance(0.25);
        if is_bipolar {
            lead.wave_gain = random.uniform(0.6, 1.1);
            lead.coherence = random.uniform(-0.7, 0.7);
            if frontality > 0.5 {
                lead.vertical_eye_gain = random.log_normal(0.8, 0.4);
            }
        }
        lead
    }

    /// Draws any of the EOG derivations that labs use.
    pub fn random_eog(random: &mut Random) -> Self {
        let side = random.sign();
        let lead = Self::beside_eye(side, random);
        let is_against_mastoid = random.chance(0.7);
        if is_against_mastoid {
            return lead;
        }
        // One eye against the other shows more of the horizontal movements and less of the brain.
        Self {
            horizontal_eye_gain: 1.6 * lead.horizontal_eye_gain,
            vertical_eye_gain: random.normal(0.4),
            coherence: random.uniform(-0.6, 0.6),
            wave_gain: random.uniform(-1.0, 1.0),
            ..lead
        }
    }
}
