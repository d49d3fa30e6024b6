//! Seeded random numbers, which are the same for the same seed on any thread.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// A seeded generator of random numbers.
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// Starts one stream of a seed. Each `stream` is independent of the others.
    pub fn new(seed: u64, stream: u64) -> Self {
        let scrambled = Xoshiro256PlusPlus::seed_from_u64(seed).next_u64();
        Self(Xoshiro256PlusPlus::seed_from_u64(scrambled ^ stream))
    }

    /// Draws uniformly from `low` up to `high`.
    pub fn uniform(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.0.random::<f32>()
    }

    /// Draws a value from `low` up to `high` whose logarithm is uniform.
    pub fn log_uniform(&mut self, low: f32, high: f32) -> f32 {
        self.uniform(low.ln(), high.ln()).exp()
    }

    /// Returns true with this probability.
    pub fn chance(&mut self, probability: f32) -> bool {
        self.0.random::<f32>() < probability
    }

    /// Draws from a normal distribution with mean 0 and this standard deviation.
    #[inline]
    pub fn normal(&mut self, deviation: f32) -> f32 {
        deviation * self.0.sample::<f32, _>(StandardNormal)
    }

    /// Draws from a log-normal distribution. `deviation` is that of the logarithm.
    pub fn log_normal(&mut self, median: f32, deviation: f32) -> f32 {
        median * self.normal(deviation).exp()
    }

    /// Draws uniform noise with mean 0 and variance 1. It is cheaper than `normal`, and as good
    /// once it is filtered.
    #[inline]
    pub fn white_noise(&mut self) -> f32 {
        (self.0.next_u64() >> 32) as i32 as f32 * (1.732 / i32::MAX as f32)
    }

    /// Returns 1 or -1 with equal probability.
    pub fn sign(&mut self) -> f32 {
        if self.chance(0.5) { 1.0 } else { -1.0 }
    }

    /// Draws an index from 0 up to, but not including, `count`.
    pub fn index_below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.index_below(items.len())]
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        items.shuffle(&mut self.0);
    }

    /// Draws an index with a probability in proportion to its weight.
    pub fn weighted_index(&mut self, weights: &[f32]) -> usize {
        let mut rest = self.uniform(0.0, weights.iter().sum());
        for (index, weight) in weights.iter().enumerate() {
            rest -= weight;
            if rest < 0.0 {
                return index;
            }
        }
        weights.len() - 1
    }
}

/// A value that wanders around zero, one step at a time: a first-order autoregressive process.
pub struct RandomDrift {
    value: f32,
    /// The fraction of the value that is left after one step.
    retention: f32,
    step_deviation: f32,
}

impl RandomDrift {
    /// Starts a drift with this standard deviation, which forgets its value over about `steps`
    /// steps.
    pub fn new(deviation: f32, steps: f32, random: &mut Random) -> Self {
        let retention = (-1.0 / steps).exp();
        let step_deviation = deviation * (1.0 - retention * retention).sqrt();
        Self { value: random.normal(deviation), retention, step_deviation }
    }

    /// Advances by one step, and returns the new value.
    pub fn step(&mut self, random: &mut Random) -> f32 {
        self.value = self.value * self.retention + random.normal(self.step_deviation);
        self.value
    }
}
