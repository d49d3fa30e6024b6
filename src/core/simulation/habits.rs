//! Simulates what only a full polysomnogram shows: the types of apnoea, leg movements and body
//! position.

use std::ops::Range;

use super::SleeperState;
use super::body::{self, SLOW_RATE};
use crate::random::Random;
use crate::scoring::{Stage, kinds};
use crate::time::Time;

/// The labels of the left and the right leg's EMG.
pub const LEG_LABELS: [&str; 2] = ["EMG Leg L", "EMG Leg R"];

/// A position of the body in bed.
#[derive(Clone, Copy)]
pub struct SimulatedPosture {
    /// The text of its annotation.
    pub name: &'static str,
    /// The angle that a position sensor shows.
    pub degrees: f32,
}

const POSTURES: [SimulatedPosture; 4] = [
    SimulatedPosture { name: kinds::SUPINE, degrees: 0.0 },
    SimulatedPosture { name: "Left", degrees: 90.0 },
    SimulatedPosture { name: "Right", degrees: -90.0 },
    SimulatedPosture { name: "Prone", degrees: 180.0 },
];
/// The chance that a turn ends in each of [`POSTURES`].
const POSTURE_CHANCES: [f32; 4] = [0.4, 0.27, 0.27, 0.06];

/// How the sleeper breathes in one second.
#[derive(Clone, Copy)]
pub struct BreathingState {
    /// The kind of breathing event that is under way, if any.
    pub event_kind: Option<&'static str>,
    /// Whether the sleeper tries to breathe, which is not so in a central apnoea.
    pub has_effort: bool,
}

/// The breathing events, body positions and leg movements of one night.
pub struct SleepHabits {
    /// The breathing in each second.
    pub breathing: Vec<BreathingState>,
    /// The body position in each second.
    pub postures: Vec<SimulatedPosture>,
    /// The times of the movements of each leg, in the order of [`LEG_LABELS`].
    pub leg_movements: [Vec<Range<Time>>; 2],
}

impl SleepHabits {
    /// Draws habits that fit the sleeper's state in each second.
    pub fn draw(states: &[SleeperState], random: &mut Random) -> Self {
        Self {
            breathing: draw_breathing(states, random),
            postures: draw_postures(states, random),
            leg_movements: draw_leg_movements(states, random),
        }
    }
}

/// Gives each period of reduced airflow a type, and returns the breathing in each second.
fn draw_breathing(states: &[SleeperState], random: &mut Random) -> Vec<BreathingState> {
    let central_share = random.uniform(0.1, 0.4);
    let mut breathing = Vec::new();
    for period in states.chunk_by(|earlier, later| earlier.airflow == later.airflow) {
        let airflow = period[0].airflow;
        let seconds = period.len();
        let (event_kind, seconds_without_effort) = if airflow >= 1.0 {
            (None, 0)
        } else if airflow >= 0.1 {
            (Some(kinds::HYPOPNOEA), 0)
        } else if random.chance(central_share) {
            (Some(kinds::CENTRAL_APNOEA), seconds)
        } else if seconds >= 20 && random.chance(0.4) {
            (Some(kinds::MIXED_APNOEA), seconds / 2)
        } else {
            (Some(kinds::OBSTRUCTIVE_APNOEA), 0)
        };
        for second in 0..seconds {
            let has_effort = second >= seconds_without_effort;
            breathing.push(BreathingState { event_kind, has_effort });
        }
    }
    breathing
}

/// Draws the body position in each second. The sleeper begins supine, and turns only while moving.
fn draw_postures(states: &[SleeperState], random: &mut Random) -> Vec<SimulatedPosture> {
    const MIN_SECONDS_BETWEEN_TURNS: usize = 900;
    let mut posture = POSTURES[0];
    let mut seconds_held = 0;
    let mut postures = Vec::new();
    for state in states {
        seconds_held += 1;
        if state.is_moving && seconds_held > MIN_SECONDS_BETWEEN_TURNS && random.chance(0.15) {
            posture = POSTURES[random.weighted_index(&POSTURE_CHANCES)];
            seconds_held = 0;
        }
        postures.push(posture);
    }
    postures
}

/// Draws the movements of each leg in light sleep: periodic series, and now and then a single one.
fn draw_leg_movements(states: &[SleeperState], random: &mut Random) -> [Vec<Range<Time>>; 2] {
    /// A movement needs this much calm light sleep ahead.
    const CALM_SECONDS: usize = 6;
    const SINGLE_MOVEMENTS_PER_HOUR: f32 = 3.0;
    /// A movement is of the left leg, the right leg or both.
    const LEG_CHOICES: [&[usize]; 3] = [&[0], &[1], &[0, 1]];

    let series_per_hour = random.log_normal(1.2, 0.7);
    let period_seconds = random.uniform(18.0, 38.0);
    let mut movements = [Vec::new(), Vec::new()];
    let mut left_in_series: usize = 0;
    let mut second = 0;
    while let Some(ahead) = states.get(second..second + CALM_SECONDS) {
        if ahead.iter().all(is_still_in_light_sleep) {
            // The chance is doubled because only about half of a night is light sleep.
            if left_in_series == 0 && random.chance(2.0 * series_per_hour / 3600.0) {
                left_in_series = 6 + random.index_below(25);
            }
            if left_in_series > 0 || random.chance(SINGLE_MOVEMENTS_PER_HOUR / 3600.0) {
                for &leg in *random.pick(&LEG_CHOICES) {
                    movements[leg].push(draw_movement_times(second, random));
                }
                second += random.log_normal(period_seconds, 0.15) as usize;
            }
            left_in_series = left_in_series.saturating_sub(1);
        } else {
            left_in_series = 0;
        }
        second += 1;
    }
    movements
}

fn is_still_in_light_sleep(state: &SleeperState) -> bool {
    matches!(state.stage, Stage::N1 | Stage::N2) && !state.is_moving
}

/// Draws the start and end of a leg movement that begins within `second`, in eighths of a second.
fn draw_movement_times(second: usize, random: &mut Random) -> Range<Time> {
    let eighths = |count: usize| Time::from_millis(125 * count as i64);
    let onset = eighths(8 * second + random.index_below(8));
    let duration = eighths(7 + random.index_below(20));
    onset..onset + duration
}

/// Simulates one leg's EMG in µV, at `rate` Hz.
pub fn leg_emg(
    movements: &[Range<Time>],
    states: &[SleeperState],
    rate: usize,
    random: &mut Random,
) -> Vec<f32> {
    let mut tension = Vec::new();
    for state in states {
        let level = if state.is_moving && state.stage == Stage::W { 2.0 } else { 0.12 };
        tension.extend([level; SLOW_RATE]);
    }
    let index_at = |time: Time| (time.seconds() * SLOW_RATE as f64) as usize;
    for movement in movements {
        let level = random.log_normal(3.5, 0.35);
        tension[index_at(movement.start)..index_at(movement.end)].fill(level);
    }
    body::muscle_noise(&tension, rate, random)
}
