//! How a simulated night goes, second by second, and how a scorer would label it.

use super::Sleeper;
use crate::random::{Random, RandomDrift};
use crate::scoring::{Label, STAGES, Stage};

pub const EPOCH_SECONDS: usize = 30;

/// The sleeper's state in one second.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// An arousal leaves this as it was.
    pub stage: Stage,
    pub aroused: bool,
    /// From -1 at the edge of wake, through 0 where N2 begins and 1 where N3 does.
    pub depth: f32,
    /// From 0 for drowsy, through 0.5 where the eyes open, to 1 for up and about.
    pub alertness: f32,
    pub moving: bool,
    /// The share of a normal breath that gets through.
    pub airflow: f32,
}

impl Moment {
    fn of(stage: Stage, depth: f32, alertness: f32) -> Self {
        Self { stage, aroused: false, depth, alertness, moving: false, airflow: 1.0 }
    }

    /// The stage that this second looks like.
    pub fn appearance(&self) -> Stage {
        if self.aroused { Stage::W } else { self.stage }
    }

    pub fn eyes_open(&self) -> bool {
        self.stage == Stage::W && self.alertness > 0.5
    }
}

struct SimulatedNight<'a> {
    sleeper: &'a Sleeper,
    random: &'a mut Random,
    moments: Vec<Moment>,
    /// Seconds until the next apnoea may begin.
    breathing_freely: usize,
}

/// From lights off.
pub fn night(sleeper: &Sleeper, epochs: usize, random: &mut Random) -> Vec<Moment> {
    let seconds = epochs * EPOCH_SECONDS;
    let latency = random.log_normal(800.0, 0.8).min(seconds as f32 / 5.0);
    let morning = random.log_normal(400.0, 1.0).min(seconds as f32 / 10.0);
    let mut night = SimulatedNight { sleeper, random, moments: Vec::new(), breathing_freely: 0 };
    night.wake(latency);
    let mut cycle = 0.0_f32;
    while night.moments.len() < seconds {
        let deepest =
            0.35 + (sleeper.deepest - 0.35) * night.random.log_normal(0.68_f32.powf(cycle), 0.2);
        let lengths = [(4000.0, 0.2), (600.0 + 330.0 * cycle.min(4.0), 0.4)];
        let [quiet, dreaming] =
            lengths.map(|(median, spread)| night.random.log_normal(median, spread));
        night.non_rem(quiet, deepest.min(2.0), cycle == 0.0);
        night.rem(dreaming);
        cycle += 1.0;
    }
    night.moments.truncate(seconds - morning as usize);
    night.wake(morning + 1.0);
    night.moments.truncate(seconds);
    night.moments
}

impl SimulatedNight<'_> {
    fn wake(&mut self, seconds: f32) {
        let peak = self.random.uniform(0.3, 0.75) + (seconds / 1500.0).min(0.5);
        let mut drift = RandomDrift::new(0.2, 40.0, self.random);
        let mut moving = self.random.log_normal(5.0, 0.9) * f32::from(self.random.chance(0.7));
        let settling = self.random.uniform(60.0, 500.0).min(seconds);
        for left in (0..seconds as usize).rev() {
            let calm = (left as f32 / settling).min(1.0);
            let alertness = (peak * calm + drift.step(self.random)).clamp(0.0, 1.0);
            if self.random.chance(0.002 + 0.03 * alertness.powi(3)) {
                moving = self.random.log_normal(3.0, 0.9);
            }
            moving -= 1.0;
            self.moments
                .push(Moment { moving: moving > 0.0, ..Moment::of(Stage::W, -1.0, alertness) });
        }
    }

    /// N1, at first with returns of wake.
    fn doze(&mut self, seconds: f32) {
        let mut awake = false;
        for second in 0..seconds as usize {
            let progress = second as f32 / seconds;
            awake ^= self.random.chance(if awake { 0.13 } else { 0.06 * (1.0 - 1.6 * progress) });
            let stage = if awake { Stage::W } else { Stage::N1 };
            self.moments.push(Moment::of(stage, progress - 1.0, 0.0));
        }
    }

    fn non_rem(&mut self, seconds: f32, deepest: f32, first: bool) {
        let (start, pace) = (self.moments.len(), self.random.uniform(350.0, 900.0));
        if first || self.moments.last().is_some_and(|last| last.appearance() == Stage::W) {
            let seconds = self.random.log_normal(if first { 220.0 } else { 70.0 }, 0.7);
            self.doze(seconds);
        }
        let mut drift = RandomDrift::new(0.09, 60.0, self.random);
        let (mut depth, lightening) = (0.0_f32, self.random.uniform(0.55, 0.9));
        while let progress @ ..1.0 = (self.moments.len() - start) as f32 / seconds {
            let goal = if progress < lightening { deepest } else { 0.3 };
            depth += (goal - depth) / if goal < depth { 120.0 } else { pace };
            let now = (depth + drift.step(self.random)).max(0.0);
            let moment = Moment::of(if now < 1.0 { Stage::N2 } else { Stage::N3 }, now, 0.0);
            self.moments.push(moment);
            match self.disturb(moment, (1.25 - 0.7 * now).max(0.15)) {
                Some(Stage::N2) => depth *= self.random.uniform(0.5, 1.0),
                Some(_) => depth *= self.random.uniform(0.0, 0.4),
                None => {}
            }
        }
    }

    fn rem(&mut self, seconds: f32) {
        let (end, moment) =
            (self.moments.len() + seconds as usize, Moment::of(Stage::Rem, -0.5, 0.0));
        while self.moments.len() < end {
            self.moments.push(moment);
            if self.disturb(moment, 0.7).is_some() && self.random.chance(0.1) {
                let seconds = self.random.log_normal(100.0, 0.6);
                self.non_rem(seconds, 0.3, false);
            }
        }
        if self.random.chance(0.7) {
            self.arouse(moment, 0.6);
        }
    }

    /// Perhaps an apnoea or an arousal. Gives the lightest stage that followed, N2 for no change.
    fn disturb(&mut self, moment: Moment, frailty: f32) -> Option<Stage> {
        self.breathing_freely = self.breathing_freely.saturating_sub(1);
        if self.breathing_freely == 0
            && self.random.chance(frailty * self.sleeper.apnoeas_per_hour / 2000.0)
        {
            let airflow =
                if self.random.chance(0.5) { 0.04 } else { self.random.uniform(0.25, 0.5) };
            let seconds = 10 + self.random.log_normal(10.0, 0.6) as usize;
            self.moments.extend(std::iter::repeat_n(Moment { airflow, ..moment }, seconds));
            self.breathing_freely = 15;
            return self.random.chance(0.65).then(|| self.arouse(moment, 0.05));
        }
        self.random
            .chance(frailty * self.sleeper.arousals_per_hour / 3600.0)
            .then(|| self.arouse(moment, 0.17))
    }

    fn arouse(&mut self, moment: Moment, waking: f32) -> Stage {
        let (seconds, moving) =
            (self.random.log_normal(7.0, 0.45).clamp(3.0, 15.0), self.random.chance(0.35));
        let aroused = Moment { aroused: true, moving, alertness: 0.3, ..moment };
        let lightest = if self.random.chance(waking) {
            let seconds =
                16.0 + self.random.log_normal(22.0 * self.sleeper.wakefulness, 1.7).min(3000.0);
            self.wake(seconds);
            Stage::W
        } else {
            self.moments.extend(std::iter::repeat_n(aroused, seconds as usize));
            if !self.random.chance(if moment.stage == Stage::Rem { 0.12 } else { 0.3 }) {
                return Stage::N2;
            }
            Stage::N1
        };
        let seconds = self.random.log_normal(if lightest == Stage::W { 60.0 } else { 32.0 }, 0.7);
        self.doze(seconds);
        lightest
    }
}

/// Adds arousals of 3 to 8 s to sleep, and changes nothing else about the night.
pub fn add_arousals(moments: &mut [Moment], per_hour: f32, random: &mut Random) {
    let mut second = 0;
    while let Some(ahead) = moments.get_mut(second..second + 20) {
        let is_calm = ahead.iter().all(|moment| moment.appearance() != Stage::W);
        second += 1;
        if is_calm && random.chance(per_hour / 3600.0) {
            let seconds = 3 + random.below(6);
            ahead[10..10 + seconds]
                .iter_mut()
                .for_each(|moment| (moment.aroused, moment.alertness) = (true, 0.3));
        }
    }
}

/// Each epoch's stage: the one that fills most of it.
pub fn score(moments: &[Moment]) -> Vec<Stage> {
    let epoch = |moments: &[Moment]| {
        let mut seconds = [0; STAGES];
        moments.iter().for_each(|moment| seconds[moment.stage.index()] += 1);
        let awake = moments.iter().filter(|moment| moment.appearance() == Stage::W).count();
        let asleep = Stage::ALL[1..].iter().max_by_key(|stage| seconds[stage.index()]);
        asleep.copied().filter(|_| 2 * awake <= moments.len()).unwrap_or(Stage::W)
    };
    moments.chunks(EPOCH_SECONDS).map(epoch).collect()
}

/// A calm course with these stages, one for each second.
pub fn following(labels: &[Label], random: &mut Random) -> Vec<Moment> {
    let mut drift = RandomDrift::new(0.3, 60.0, random);
    let moment = |label: &Label| {
        let stage = label.unwrap_or(Stage::N1);
        let depth = [-1.0, -0.5, 0.4, 1.3, -0.5][stage.index()];
        Moment::of(stage, depth, (0.5 + drift.step(random)).clamp(0.0, 1.0))
    };
    labels.iter().map(moment).collect()
}
