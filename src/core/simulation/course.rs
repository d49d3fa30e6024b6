//! Simulates how a night goes, second by second, and how a scorer would label its epochs.

use std::iter::repeat_n;

use super::Sleeper;
use crate::random::{Random, RandomDrift};
use crate::scoring::{Label, STAGES, Stage};

pub const EPOCH_SECONDS: usize = 30;

/// The depth of sleep in wake.
const WAKE_DEPTH: f32 = -1.0;
/// The depth of sleep in REM, which is that of the middle of N1.
const REM_DEPTH: f32 = -0.5;
/// The depth of light N2.
const LIGHT_N2_DEPTH: f32 = 0.3;
/// The depth at which N3 begins.
const N3_DEPTH: f32 = 1.0;
/// The alertness during an arousal, which is too low for the eyes to open.
const AROUSAL_ALERTNESS: f32 = 0.3;

/// The sleeper's state in one second.
#[derive(Clone, Copy, Debug)]
pub struct SleeperState {
    /// The underlying stage, which an arousal does not change.
    pub(super) stage: Stage,
    pub(super) is_aroused: bool,
    /// The depth of sleep. It is -1 at the edge of wake, 0 where N2 begins and 1 where N3 begins.
    pub(super) depth: f32,
    /// This is 0 when drowsy, 0.5 where the eyes open, and 1 when up and about.
    pub(super) alertness: f32,
    pub(super) is_moving: bool,
    /// The share of a normal breath that gets through.
    pub(super) airflow: f32,
}

impl SleeperState {
    /// Makes a second with no arousal, no movement and normal breathing.
    fn calm(stage: Stage, depth: f32, alertness: f32) -> Self {
        Self { stage, is_aroused: false, depth, alertness, is_moving: false, airflow: 1.0 }
    }

    /// Returns the stage that this second looks like, which is wake during an arousal.
    pub fn apparent_stage(&self) -> Stage {
        if self.is_aroused { Stage::W } else { self.stage }
    }

    /// Whether the sleeper is awake or in an arousal.
    pub(super) fn looks_awake(&self) -> bool {
        self.apparent_stage() == Stage::W
    }

    pub(super) fn has_open_eyes(&self) -> bool {
        self.stage == Stage::W && self.alertness > 0.5
    }
}

/// Simulates the sleeper's state in each second of a night, from lights off.
pub fn simulate_states(sleeper: &Sleeper, epochs: usize, random: &mut Random) -> Vec<SleeperState> {
    let night_seconds = epochs * EPOCH_SECONDS;
    let latency_seconds = random.log_normal(800.0, 0.8).min(night_seconds as f32 / 5.0);
    let final_wake_seconds = random.log_normal(400.0, 1.0).min(night_seconds as f32 / 10.0);

    let mut course = CourseBuilder { sleeper, random, states: Vec::new(), apnoea_free_seconds: 0 };
    course.add_wake(latency_seconds);
    let mut cycle = 0;
    while course.states.len() < night_seconds {
        course.add_sleep_cycle(cycle);
        cycle += 1;
    }
    course.states.truncate(night_seconds - final_wake_seconds as usize);
    course.add_wake(final_wake_seconds + 1.0);
    course.states.truncate(night_seconds);
    course.states
}

/// What follows an arousal.
enum ArousalOutcome {
    /// Sleep goes on in the same stage.
    SleepContinues,
    /// The sleeper wakes up or goes back to N1.
    SleepRestarts,
}

/// Builds the course of a night by appending one period after another.
struct CourseBuilder<'a> {
    sleeper: &'a Sleeper,
    random: &'a mut Random,
    /// The state in each second so far.
    states: Vec<SleeperState>,
    /// The seconds until the next apnoea may begin.
    apnoea_free_seconds: usize,
}

impl CourseBuilder<'_> {
    /// Adds NREM sleep and then REM. Later cycles are less deep and have more REM.
    fn add_sleep_cycle(&mut self, cycle: usize) {
        let depth_share = self.random.log_normal(0.68_f32.powf(cycle as f32), 0.2);
        let greatest_depth = 0.35 + (self.sleeper.first_cycle_depth - 0.35) * depth_share;
        let nrem_seconds = self.random.log_normal(4000.0, 0.2);
        let rem_seconds = self.random.log_normal(600.0 + 330.0 * cycle.min(4) as f32, 0.4);
        let is_sleep_onset = cycle == 0;
        self.add_nrem(nrem_seconds, greatest_depth.min(2.0), is_sleep_onset);
        self.add_rem(rem_seconds);
    }

    /// Adds wake with some movements. The sleeper grows drowsy towards its end.
    fn add_wake(&mut self, seconds: f32) {
        let peak_alertness = self.random.uniform(0.3, 0.75) + (seconds / 1500.0).min(0.5);
        let mut alertness_drift = RandomDrift::new(0.2, 40.0, self.random);
        let mut movement_seconds_left =
            self.random.log_normal(5.0, 0.9) * f32::from(self.random.chance(0.7));
        let settling_seconds = self.random.uniform(60.0, 500.0).min(seconds);
        for seconds_left in (0..seconds as usize).rev() {
            let share_of_peak = (seconds_left as f32 / settling_seconds).min(1.0);
            let alertness = peak_alertness * share_of_peak + alertness_drift.step(self.random);
            let alertness = alertness.clamp(0.0, 1.0);
            if self.random.chance(0.002 + 0.03 * alertness.powi(3)) {
                movement_seconds_left = self.random.log_normal(3.0, 0.9);
            }
            movement_seconds_left -= 1.0;
            self.states.push(SleeperState {
                is_moving: movement_seconds_left > 0.0,
                ..SleeperState::calm(Stage::W, WAKE_DEPTH, alertness)
            });
        }
    }

    /// Adds N1 that deepens steadily. At first it has brief returns of wake.
    fn add_n1(&mut self, seconds: f32) {
        let mut is_awake = false;
        for second in 0..seconds as usize {
            let progress = second as f32 / seconds;
            let switch_chance = if is_awake { 0.13 } else { 0.06 * (1.0 - 1.6 * progress) };
            if self.random.chance(switch_chance) {
                is_awake = !is_awake;
            }
            let stage = if is_awake { Stage::W } else { Stage::N1 };
            self.states.push(SleeperState::calm(stage, progress - 1.0, 0.0));
        }
    }

    /// Adds NREM sleep that sinks towards `greatest_depth` and lightens again before its end.
    fn add_nrem(&mut self, seconds: f32, greatest_depth: f32, is_sleep_onset: bool) {
        const LIGHTENING_SECONDS: f32 = 120.0;
        let first_second = self.states.len();
        let deepening_seconds = self.random.uniform(350.0, 900.0);
        if is_sleep_onset || self.states.last().is_some_and(SleeperState::looks_awake) {
            let n1_seconds = self.random.log_normal(if is_sleep_onset { 220.0 } else { 70.0 }, 0.7);
            self.add_n1(n1_seconds);
        }
        let mut depth_drift = RandomDrift::new(0.09, 60.0, self.random);
        let deep_share = self.random.uniform(0.55, 0.9);
        let mut trend = 0.0_f32;
        loop {
            let progress = (self.states.len() - first_second) as f32 / seconds;
            if progress >= 1.0 {
                break;
            }
            let target = if progress < deep_share { greatest_depth } else { LIGHT_N2_DEPTH };
            let time_constant = if target < trend { LIGHTENING_SECONDS } else { deepening_seconds };
            trend += (target - trend) / time_constant;

            let depth = (trend + depth_drift.step(self.random)).max(0.0);
            let stage = if depth < N3_DEPTH { Stage::N2 } else { Stage::N3 };
            let state = SleeperState::calm(stage, depth, 0.0);
            self.states.push(state);

            let fragility = (1.25 - 0.7 * depth).max(0.15);
            match self.maybe_disturb(state, fragility) {
                Some(ArousalOutcome::SleepContinues) => trend *= self.random.uniform(0.5, 1.0),
                Some(ArousalOutcome::SleepRestarts) => trend *= self.random.uniform(0.0, 0.4),
                None => {}
            }
        }
    }

    /// Adds REM, which a little N2 may interrupt, and which mostly ends with an arousal.
    fn add_rem(&mut self, seconds: f32) {
        const FRAGILITY: f32 = 0.7;
        let end_second = self.states.len() + seconds as usize;
        let state = SleeperState::calm(Stage::Rem, REM_DEPTH, 0.0);
        while self.states.len() < end_second {
            self.states.push(state);
            let was_aroused = self.maybe_disturb(state, FRAGILITY).is_some();
            if was_aroused && self.random.chance(0.1) {
                let n2_seconds = self.random.log_normal(100.0, 0.6);
                self.add_nrem(n2_seconds, LIGHT_N2_DEPTH, false);
            }
        }
        if self.random.chance(0.7) {
            self.add_arousal(state, 0.6);
        }
    }

    /// May add a breathing event or an arousal after a second in `state`. `fragility` is a factor
    /// on the chance of each. Returns `None` if there was no arousal.
    fn maybe_disturb(&mut self, state: SleeperState, fragility: f32) -> Option<ArousalOutcome> {
        self.apnoea_free_seconds = self.apnoea_free_seconds.saturating_sub(1);
        let apnoea_chance = fragility * self.sleeper.apnoeas_per_hour / 2000.0;
        let arousal_chance = fragility * self.sleeper.arousals_per_hour / 3600.0;
        if self.apnoea_free_seconds == 0 && self.random.chance(apnoea_chance) {
            self.add_breathing_event(state);
            if self.random.chance(0.65) {
                return Some(self.add_arousal(state, 0.05));
            }
        } else if self.random.chance(arousal_chance) {
            return Some(self.add_arousal(state, 0.17));
        }
        None
    }

    /// Adds an apnoea or a hypopnoea of at least 10 s.
    fn add_breathing_event(&mut self, state: SleeperState) {
        let is_apnoea = self.random.chance(0.5);
        let airflow = if is_apnoea { 0.04 } else { self.random.uniform(0.25, 0.5) };
        let seconds = 10 + self.random.log_normal(10.0, 0.6) as usize;
        self.states.extend(repeat_n(SleeperState { airflow, ..state }, seconds));
        self.apnoea_free_seconds = 15;
    }

    /// Adds an arousal from `state`, or with `waking_chance` a full awakening, and any N1 that
    /// follows it.
    fn add_arousal(&mut self, state: SleeperState, waking_chance: f32) -> ArousalOutcome {
        let arousal_seconds = self.random.log_normal(7.0, 0.45).clamp(3.0, 15.0);
        let is_moving = self.random.chance(0.35);
        if self.random.chance(waking_chance) {
            self.add_awakening();
            return ArousalOutcome::SleepRestarts;
        }
        let aroused =
            SleeperState { is_aroused: true, is_moving, alertness: AROUSAL_ALERTNESS, ..state };
        self.states.extend(repeat_n(aroused, arousal_seconds as usize));

        let n1_chance = if state.stage == Stage::Rem { 0.12 } else { 0.3 };
        if !self.random.chance(n1_chance) {
            return ArousalOutcome::SleepContinues;
        }
        let n1_seconds = self.random.log_normal(32.0, 0.7);
        self.add_n1(n1_seconds);
        ArousalOutcome::SleepRestarts
    }

    /// Adds wake of more than half an epoch, and the N1 that follows it.
    fn add_awakening(&mut self) {
        let median_seconds = 22.0 * self.sleeper.awakening_length_factor;
        let wake_seconds = 16.0 + self.random.log_normal(median_seconds, 1.7).min(3000.0);
        self.add_wake(wake_seconds);
        let n1_seconds = self.random.log_normal(60.0, 0.7);
        self.add_n1(n1_seconds);
    }
}

/// Adds arousals of 3 to 8 s to calm sleep, and changes nothing else about the night.
pub(super) fn add_extra_arousals(states: &mut [SleeperState], per_hour: f32, random: &mut Random) {
    /// An arousal needs this much unbroken sleep both before and after its onset.
    const CALM_SECONDS: usize = 10;
    let mut second = 0;
    while let Some(window) = states.get_mut(second..second + 2 * CALM_SECONDS) {
        let is_calm = !window.iter().any(SleeperState::looks_awake);
        if is_calm && random.chance(per_hour / 3600.0) {
            let arousal_seconds = 3 + random.index_below(6);
            for state in &mut window[CALM_SECONDS..CALM_SECONDS + arousal_seconds] {
                state.is_aroused = true;
                state.alertness = AROUSAL_ALERTNESS;
            }
        }
        second += 1;
    }
}

/// Returns the stage that a scorer would give to each epoch.
pub fn score_epochs(states: &[SleeperState]) -> Vec<Stage> {
    states.chunks(EPOCH_SECONDS).map(score_epoch).collect()
}

/// Returns wake if more than half of the epoch looks awake, or else its commonest stage of sleep.
fn score_epoch(states: &[SleeperState]) -> Stage {
    let awake_seconds = states.iter().filter(|state| state.looks_awake()).count();
    if 2 * awake_seconds > states.len() {
        return Stage::W;
    }
    let mut seconds_by_stage = [0; STAGES];
    for state in states {
        seconds_by_stage[state.stage.index()] += 1;
    }
    let sleep_stages = Stage::ALL[1..].iter().copied();
    sleep_stages.max_by_key(|stage| seconds_by_stage[stage.index()]).unwrap_or(Stage::W)
}

/// Makes calm states that follow the given stages, one for each second. An unscored second
/// becomes N1.
pub fn states_from_stages(stages: &[Label], random: &mut Random) -> Vec<SleeperState> {
    let mut alertness_drift = RandomDrift::new(0.3, 60.0, random);
    let calm_state = |label: &Label| {
        let stage = label.unwrap_or(Stage::N1);
        let depth = match stage {
            Stage::W => WAKE_DEPTH,
            Stage::N1 => -0.5,
            Stage::N2 => 0.4,
            Stage::N3 => 1.3,
            Stage::Rem => REM_DEPTH,
        };
        let alertness = (0.5 + alertness_drift.step(random)).clamp(0.0, 1.0);
        SleeperState::calm(stage, depth, alertness)
    };
    stages.iter().map(calm_state).collect()
}
