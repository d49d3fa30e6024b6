//! The EEG's ongoing activity: noise whose spectrum follows the sleeper's state.

use std::f32::consts::{LN_10, PI};

use phastft::planner::PlannerR2c32;

use super::{Lead, Moment, RATE, Sleeper};
use crate::random::{Random, RandomDrift};
use crate::scoring::Stage;

const KNOTS: usize = 16;
const KNOT_HZ: [f32; KNOTS] =
    [0.25, 0.5, 1.0, 2.0, 3.0, 4.5, 6.0, 8.0, 10.0, 13.0, 16.0, 20.0, 25.0, 32.0, 45.0, 64.0];

/// Decibels at [`KNOT_HZ`].
#[derive(Clone, Copy)]
pub struct Curve([f32; KNOTS]);

/// dB of µV²/Hz at a young adult's central lead, without rhythms, single waves and muscle.
#[rustfmt::skip]
mod typical {
    use super::Curve;
    pub const WAKE: Curve =  Curve([14.0, 13.0, 11.0,  8.0,  6.0,  4.3,  3.5, 3.0, 2.5,  0.3, -1.0,  -2.5,  -5.0,  -9.5, -15.0, -20.0]);
    pub const N1: Curve =    Curve([14.0, 14.0, 13.0, 10.5,  8.7,  7.0,  6.0, 4.2, 2.3, -0.7, -2.7,  -4.7,  -7.7, -12.0, -18.0, -24.0]);
    pub const N2: Curve =    Curve([15.0, 16.0, 15.5, 12.7, 10.7,  8.6,  7.0, 5.0, 2.8, -0.7, -3.8,  -7.7, -11.2, -15.2, -20.5, -26.0]);
    /// At the border to N2.
    pub const N3: Curve =    Curve([20.5, 23.0, 23.0, 17.5, 14.0, 11.0,  8.7, 6.5, 4.0, -0.5, -5.2, -10.0, -13.3, -17.0, -22.0, -27.0]);
    pub const REM: Curve =   Curve([13.5, 13.7, 13.0, 10.7,  8.8,  7.0,  5.8, 3.8, 1.0, -2.7, -4.4,  -6.0,  -8.5, -13.0, -20.0, -26.0]);
    /// What a frontal lead has more than a central one.
    pub const FRONT: Curve = Curve([ 2.0,  2.0,  2.0,  1.5,  1.0,  0.3, -0.3, -0.7, -0.5, -0.3, 0.0,   0.5,   0.7,   0.7,   0.5,   0.5]);
    /// What a burst of slow waves raises, for each dB.
    pub const BURST: Curve = Curve([ 1.0,  1.0,  1.0,  0.8,  0.5,  0.2,  0.1,  0.0,  0.0,  0.0, 0.0,   0.0,   0.0,   0.0,   0.0,   0.0]);
    /// What the very old have more than the young, asleep.
    pub const AGE: Curve =   Curve([-2.0, -3.0, -3.5, -3.2, -2.8, -2.2, -1.5, -0.5, 0.0,  0.0,  0.5,   1.0,   1.0,   1.0,   1.0,   1.0]);
}

const FRAME: usize = 4 * RATE;
const HOP: usize = FRAME / 2;
const BINS: usize = FRAME / 2 + 1;
const BIN_HZ: f32 = RATE as f32 / FRAME as f32;

impl Curve {
    /// A smooth random departure of about this many dB.
    pub fn wavy(size: f32, random: &mut Random) -> Self {
        let mut drift = RandomDrift::new(size, 5.0, random);
        Self(std::array::from_fn(|_| drift.step(random)))
    }

    fn plus(self, other: Self, weight: f32) -> Self {
        Self(std::array::from_fn(|knot| self.0[knot] + weight * other.0[knot]))
    }

    fn towards(self, other: Self, share: f32) -> Self {
        self.plus(other.plus(self, -1.0), share)
    }

    fn fill(&self, powers: &mut [f32; BINS]) {
        let mut bin = 1;
        for (hertz, levels) in KNOT_HZ.windows(2).zip(self.0.windows(2)) {
            let bins = ((hertz[1] - hertz[0]) / BIN_HZ) as usize;
            let (mut value, ratio) =
                (power(levels[0]), power((levels[1] - levels[0]) / bins as f32));
            for slot in &mut powers[bin..bin + bins] {
                *slot = value;
                value *= ratio;
            }
            bin += bins;
        }
        (powers[0], powers[BINS - 1]) = (0.0, 0.0);
    }
}

pub fn power(decibels: f32) -> f32 {
    (decibels * (LN_10 / 10.0)).exp()
}

fn broadband(sleeper: &Sleeper, moment: &Moment) -> Curve {
    let [wake, n1, n2, n3, rem] = sleeper.stage_colours;
    let [wake, n1, n2, n3, rem] = [
        (typical::WAKE, wake),
        (typical::N1, n1),
        (typical::N2, n2),
        (typical::N3, n3),
        (typical::REM, rem),
    ]
    .map(|(typical, own)| typical.plus(own, 1.0));
    let asleep = match moment.stage {
        Stage::W => return wake.towards(n1, (0.35 - moment.alertness).max(0.0)),
        Stage::Rem => rem,
        Stage::N1 if moment.depth < -0.5 => n1.towards(wake, -0.6 * (moment.depth + 0.5)),
        Stage::N1 => n1.towards(n2, moment.depth + 0.5),
        Stage::N2 | Stage::N3 => n2.towards(n3, moment.depth - 0.1),
    };
    let asleep = asleep.plus(typical::AGE, sleeper.age);
    // An arousal adds fast activity before the slow has gone.
    if moment.aroused {
        Curve(std::array::from_fn(|knot| (wake.0[knot] + 2.0).max(asleep.0[knot] - 1.0)))
    } else {
        asleep
    }
}

/// A rhythm's peak: its frequency, width and level, and the dB that it gains towards the front.
type Peak = [f32; 4];

fn rhythms(sleeper: &Sleeper, moment: &Moment) -> [Peak; 4] {
    let Sleeper { alpha_hz, alpha_level, theta_level, beta_level, .. } = *sleeper;
    let sigma = 20.0 * sleeper.spindle_height.log10() - 23.0;
    let (alpha, theta, sigma, beta) = match moment.appearance() {
        Stage::W => {
            let blocked = if moment.eyes_open() { 8.0 } else { 0.0 };
            let hertz = alpha_hz - 0.5 + moment.alertness;
            ([hertz, 0.8, alpha_level - blocked, -4.0], theta_level - 4.0, -40.0, beta_level + 1.0)
        }
        Stage::N1 => {
            let level = (alpha_level - 15.0 - 5.0 * moment.depth).min(5.0);
            (
                [alpha_hz - 1.0, 1.2, level, -3.0],
                theta_level,
                sigma - 8.0 + 8.0 * moment.depth,
                beta_level,
            )
        }
        Stage::Rem => (
            [alpha_hz - 1.3, 1.1, (alpha_level - sleeper.rem_alpha_loss).min(9.0), -3.0],
            theta_level,
            -40.0,
            beta_level + sleeper.rem_beta_gain,
        ),
        Stage::N2 | Stage::N3 => {
            let level = sleeper.sleep_alpha_level + 4.0 * (moment.depth.min(1.2) - 1.0);
            (
                [alpha_hz.clamp(8.0, 10.5), 1.1, level, 2.5],
                theta_level - 1.0,
                sigma,
                beta_level - 9.0,
            )
        }
    };
    [
        alpha,
        [sleeper.theta_hz, 1.3, theta, 0.0],
        [sleeper.spindle_hz - 0.3, 0.8, sigma, 0.0],
        [sleeper.beta_hz, 3.5, beta, 1.0],
    ]
}

/// Adds each lead's share of the activity to its signal.
pub fn add(
    sleeper: &Sleeper,
    moments: &[Moment],
    leads: &[Lead],
    signals: &mut [Vec<f32>],
    random: &mut Random,
) {
    let planner = PlannerR2c32::new(FRAME);
    // The squares of overlapping frames add up to one, and the scale gives µV²/Hz.
    let scale = ((FRAME * RATE) as f32 / 4.0).sqrt();
    let window: Vec<_> =
        (0..FRAME).map(|at| scale * (PI * (at as f32 + 0.5) / FRAME as f32).sin()).collect();
    let colours: Vec<_> = leads
        .iter()
        .map(|lead| {
            sleeper.colour.plus(typical::FRONT, lead.front).plus(Curve::wavy(0.8, random), 1.0)
        })
        .collect();
    let mut slow = Curve::wavy(sleeper.wandering, random);
    let mut swells = [3.0, 3.0, 2.0, 3.0].map(|size| RandomDrift::new(size, 1.5, random));
    let mut burst = RandomDrift::new(sleeper.burstiness, 1.8, random);
    let (mut powers, mut frame) = ([0.0; BINS], [0.0; FRAME]);
    for centre in (0..moments.len() * RATE + HOP).step_by(HOP) {
        let moment = &moments[(centre / RATE).min(moments.len() - 1)];
        slow = slow.plus(slow, -0.02).plus(Curve::wavy(0.2 * sleeper.wandering, random), 1.0);
        // The deeper the sleep, the steadier its fast activity.
        let flicker = Curve::wavy(1.5 - 1.2 * moment.depth.clamp(0.0, 1.0), random);
        let curve = broadband(sleeper, moment).plus(slow, 1.0).plus(flicker, 1.0);
        // Deep sleep's slow waves come in trains. The offset keeps their mean power nearly as it is.
        let swell = burst.step(random) - 0.09 * sleeper.burstiness.powi(2);
        let curve = curve.plus(
            typical::BURST,
            if moment.aroused { 0.0 } else { swell * moment.depth.clamp(0.0, 1.0) },
        );
        let mut peaks = rhythms(sleeper, moment);
        peaks
            .iter_mut()
            .zip(&mut swells)
            .for_each(|(peak, swell)| peak[2] += swell.step(random) - 1.0);
        let shared: [[f32; BINS]; 2] =
            std::array::from_fn(|_| std::array::from_fn(|_| random.white_noise()));
        for ((lead, colour), signal) in leads.iter().zip(&colours).zip(&mut *signals) {
            curve.plus(*colour, 1.0).fill(&mut powers);
            for [hertz, width, level, frontal] in peaks {
                let height = power(level + frontal * lead.front);
                let bins = ((hertz - 3.0 * width) / BIN_HZ) as usize
                    ..((hertz + 3.0 * width) / BIN_HZ) as usize;
                for bin in bins.filter(|&bin| bin > 0) {
                    let distance = (bin as f32 * BIN_HZ - hertz) / width;
                    powers[bin] += height / (1.0 + distance * distance / 2.0).powi(3);
                }
            }
            let own = (1.0 - lead.coherence * lead.coherence).sqrt();
            let [real, imaginary] = shared.each_ref().map(|shared| -> [f32; BINS] {
                std::array::from_fn(|bin| {
                    lead.brain
                        * powers[bin].sqrt()
                        * (lead.coherence * shared[bin] + own * random.white_noise())
                })
            });
            phastft::c2r_fft_f32_with_planner(&real, &imaginary, &mut frame, &planner);
            let tapered = frame.iter().zip(&window).skip(HOP.saturating_sub(centre));
            for (sample, (value, taper)) in
                signal.iter_mut().skip(centre.saturating_sub(HOP)).zip(tapered)
            {
                *sample += value * taper;
            }
        }
    }
}
