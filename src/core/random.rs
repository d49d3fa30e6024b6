//! Seeded chance: the same numbers for the same seed, on any thread.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// Each `stream` of a seed is independent of the others.
    pub fn new(seed: u64, stream: u64) -> Self {
        let scrambled = Xoshiro256PlusPlus::seed_from_u64(seed).next_u64();
        Self(Xoshiro256PlusPlus::seed_from_u64(scrambled ^ stream))
    }

    pub fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.0.random::<f32>()
    }

    /// Uniform in the logarithm.
    pub fn log_between(&mut self, low: f32, high: f32) -> f32 {
        self.between(low.ln(), high.ln()).exp()
    }

    pub fn chance(&mut self, probability: f32) -> bool {
        self.0.random::<f32>() < probability
    }

    #[inline]
    pub fn normal(&mut self, deviation: f32) -> f32 {
        deviation * self.0.sample::<f32, _>(StandardNormal)
    }

    /// Log-normal, with this deviation of the logarithm.
    pub fn around(&mut self, median: f32, deviation: f32) -> f32 {
        median * self.normal(deviation).exp()
    }

    /// Uniform with variance 1: cheaper than `normal`, and as good once it is filtered.
    #[inline]
    pub fn hiss(&mut self) -> f32 {
        (self.0.next_u64() >> 32) as i32 as f32 * (1.732 / i32::MAX as f32)
    }

    pub fn sign(&mut self) -> f32 {
        if self.chance(0.5) { 1.0 } else { -1.0 }
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        items.shuffle(&mut self.0);
    }

    /// An index, as likely as its weight.
    pub fn weighted(&mut self, weights: &[f32]) -> usize {
        let mut rest = self.between(0.0, weights.iter().sum());
        let passes = |weight: &f32| {
            rest -= weight;
            rest < 0.0
        };
        weights.iter().position(passes).unwrap_or(weights.len() - 1)
    }
}

/// A value that drifts around zero, one step at a time.
pub struct Drift {
    value: f32,
    memory: f32,
    kick: f32,
}

impl Drift {
    /// It forgets its value over about `steps`.
    pub fn new(deviation: f32, steps: f32, random: &mut Random) -> Self {
        let memory = (-1.0 / steps).exp();
        let kick = deviation * (1.0 - memory * memory).sqrt();
        Self { value: random.normal(deviation), memory, kick }
    }

    pub fn step(&mut self, random: &mut Random) -> f32 {
        self.value = self.value * self.memory + random.normal(self.kick);
        self.value
    }
}
