//! What only a whole polysomnogram shows: the types of apnoea, the legs, and the body's position.

use std::ops::Range;

use super::Moment;
use super::body::{self, SLOW_RATE};
use crate::random::Random;
use crate::scoring::{Stage, kinds};
use crate::time::Time;

pub const LEGS: [&str; 2] = ["EMG Leg L", "EMG Leg R"];
/// Each with its angle.
const POSTURES: [(&str, f32); 4] =
    [(kinds::SUPINE, 0.0), ("Left", 90.0), ("Right", -90.0), ("Prone", 180.0)];

/// Each list but the kicks has an entry for each second.
pub struct Habits {
    /// The kind of breathing event.
    pub breathing: Vec<Option<&'static str>>,
    /// There is no effort to breathe.
    pub is_still: Vec<bool>,
    /// Of each leg.
    pub kicks: [Vec<Range<Time>>; 2],
    pub postures: Vec<(&'static str, f32)>,
}

impl Habits {
    pub fn draw(moments: &[Moment], random: &mut Random) -> Self {
        let (mut breathing, mut is_still, central) =
            (Vec::new(), Vec::new(), random.uniform(0.1, 0.4));
        for run in moments.chunk_by(|a, b| a.airflow == b.airflow) {
            let (kind, still) = match run[0].airflow {
                1.0.. => (None, 0),
                0.1.. => (Some(kinds::HYPOPNOEA), 0),
                _ if random.chance(central) => (Some(kinds::CENTRAL_APNOEA), run.len()),
                _ if run.len() >= 20 && random.chance(0.4) => {
                    (Some(kinds::MIXED_APNOEA), run.len() / 2)
                }
                _ => (Some(kinds::OBSTRUCTIVE_APNOEA), 0),
            };
            breathing.extend(std::iter::repeat_n(kind, run.len()));
            is_still.extend((0..run.len()).map(|second| second < still));
        }
        let (mut posture, mut held) = (POSTURES[0], 0);
        let turn = |moment: &Moment| {
            held += 1;
            if moment.moving && held > 900 && random.chance(0.15) {
                (posture, held) = (POSTURES[random.weighted_index(&[0.4, 0.27, 0.27, 0.06])], 0);
            }
            posture
        };
        let postures = moments.iter().map(turn).collect();
        Self { breathing, is_still, postures, kicks: kicks(moments, random) }
    }
}

/// Series of them in light sleep, and now and then one alone.
fn kicks(moments: &[Moment], random: &mut Random) -> [Vec<Range<Time>>; 2] {
    let (series_per_hour, period) = (random.log_normal(1.2, 0.7), random.uniform(18.0, 38.0));
    let (mut kicks, mut second, mut left_in_series) = ([Vec::new(), Vec::new()], 0, 0);
    while let Some(ahead) = moments.get(second..second + 6) {
        let is_calm =
            ahead.iter().all(|own| matches!(own.stage, Stage::N1 | Stage::N2) && !own.moving);
        if left_in_series == 0 && is_calm && random.chance(2.0 * series_per_hour / 3600.0) {
            left_in_series = 6 + random.below(25);
        }
        if is_calm && (left_in_series > 0 || random.chance(3.0 / 3600.0)) {
            for leg in [0..1, 1..2, 0..2][random.below(3)].clone() {
                let onset = Time::from_millis(1000 * second as i64 + 125 * random.below(8) as i64);
                kicks[leg]
                    .push(onset..onset + Time::from_millis(125 * (7 + random.below(20)) as i64));
            }
            second += random.log_normal(period, 0.15) as usize;
        }
        left_in_series = if is_calm { left_in_series.saturating_sub(1) } else { 0 };
        second += 1;
    }
    kicks
}

/// One leg's EMG in µV.
pub fn leg(
    kicks: &[Range<Time>],
    moments: &[Moment],
    rate: usize,
    random: &mut Random,
) -> Vec<f32> {
    let levels =
        moments.iter().map(|own| if own.moving && own.stage == Stage::W { 2.0 } else { 0.12 });
    let mut tension = Vec::from_iter(levels.flat_map(|own| [own; SLOW_RATE]));
    for kick in kicks {
        let [from, to] =
            [kick.start, kick.end].map(|time| (time.seconds() * SLOW_RATE as f64) as usize);
        tension[from..to].fill(random.log_normal(3.5, 0.35));
    }
    body::muscle(&tension, rate, random)
}
