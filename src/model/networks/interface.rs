//! What a network takes and what it gives.

use hypnolens_core::dsp::{Biquad, filter};
pub use hypnolens_core::rate::{EPOCH_SAMPLES, SAMPLE_RATE};
/// In interquartile ranges.
pub const CLIP: f32 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Task {
    /// It tells the five stages apart.
    Stages,
    /// It tells no arousal from arousal.
    Arousals,
}

#[derive(Clone, Copy, Debug)]
pub struct Interface {
    pub name: &'static str,
    pub task: Task,
    pub inputs: usize,
    /// It stages from all EEGs and EOGs at once, and has its number of `inputs` only in training.
    pub takes_all: bool,
    pub input: Input,
    /// In samples. A signal's length is a multiple of this, after its `context`.
    pub granule: usize,
    /// The samples at a signal's start that get no scores of their own.
    pub context: usize,
    /// How far to each side a score depends on the signal.
    pub reach: usize,
    /// The samples for each score.
    pub step: usize,
}

impl Interface {
    /// Of a network for stages whose score for a sample depends on that sample alone.
    pub(super) fn plain(name: &'static str, inputs: usize, input: Input) -> Self {
        Self {
            name,
            task: Task::Stages,
            inputs,
            takes_all: false,
            input,
            granule: 1,
            context: 0,
            reach: 0,
            step: 1,
        }
    }

    pub fn epoch_samples(self) -> usize {
        30 * self.input.sample_rate
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Input {
    pub sample_rate: usize,
    pub preparation: Preparation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preparation {
    /// Before it is resampled.
    Clipped,
    /// For a network that filters before it clips.
    Unclipped,
    WildEpochsZeroed,
    /// From 0.3 to 30 Hz, by the past alone.
    BandPassed,
    /// Clipped, and it may be slow or mostly steady, as SpO2 is.
    AnySignal,
}

impl Input {
    pub const USLEEP: Self = Self { sample_rate: SAMPLE_RATE, preparation: Preparation::Clipped };

    /// The last step, on a scaled signal that begins with an epoch.
    pub fn finish(self, signal: &mut [f32]) {
        let share = |hertz: f64| hertz / self.sample_rate as f64;
        match self.preparation {
            Preparation::WildEpochsZeroed => {
                let epochs = signal.chunks_mut(30 * self.sample_rate);
                epochs
                    .filter(|epoch| epoch.iter().any(|value| value.abs() > CLIP))
                    .for_each(|epoch| epoch.fill(0.0));
            }
            Preparation::BandPassed => filter(
                &[
                    Biquad::high_pass(share(0.3), Biquad::FLAT),
                    Biquad::low_pass(share(30.0), Biquad::FLAT),
                ],
                signal,
            ),
            Preparation::Clipped | Preparation::Unclipped | Preparation::AnySignal => {}
        }
    }
}
