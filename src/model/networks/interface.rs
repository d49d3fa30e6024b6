//! Describes a network from the outside: the signals that it takes and the scores that it gives.

use hypnolens_core::dsp::{Biquad, filter};
pub use hypnolens_core::rate::{EPOCH_SAMPLES, SAMPLE_RATE};

/// Signals are clipped at this many interquartile ranges.
// RENAME: CLIP_IQRS
pub const CLIP: f32 = 20.0;
/// The band that [`Preparation::BandPassed`] keeps.
const LOW_CUTOFF_HZ: f64 = 0.3;
const HIGH_CUTOFF_HZ: f64 = 30.0;

/// The job that a model is trained for.
#[derive(Clone, Copy, Debug, PartialEq)]
// RENAME: ModelTask
pub enum Task {
    /// It classifies the five sleep stages.
    Stages,
    /// It detects arousals.
    Arousals,
}

/// What staging and training need to know about a network in order to run it.
#[derive(Clone, Copy, Debug)]
// RENAME: NetworkInterface
pub struct Interface {
    /// The name of the kind of network, such as "U-Sleep".
    pub name: &'static str,
    pub task: Task,
    /// The number of input channels.
    pub inputs: usize,
    /// Whether it stages from all EEGs and EOGs at once. If so, `inputs` applies only to training.
    // RENAME: takes_all_channels
    pub takes_all: bool,
    pub input: Input,
    /// A signal's length in samples, without its context, must be a multiple of this.
    // RENAME: length_multiple
    pub granule: usize,
    /// The number of samples at a signal's start that get no scores of their own.
    // RENAME: context_samples
    pub context: usize,
    /// The number of samples to each side on which a score depends.
    // RENAME: reach_samples
    pub reach: usize,
    /// The number of input samples for each score.
    // RENAME: samples_per_score
    pub step: usize,
}

impl Interface {
    /// Describes a staging network whose score for a sample depends on that sample alone. Each
    /// network overrides the fields in which it differs.
    pub(super) fn pointwise(name: &'static str, inputs: usize, input: Input) -> Self {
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

/// The form in which a network takes each channel.
#[derive(Clone, Copy, Debug, PartialEq)]
// RENAME: InputFormat
pub struct Input {
    /// The sample rate in Hz.
    pub sample_rate: usize,
    pub preparation: Preparation,
}

/// What is done to a channel, apart from resampling and scaling it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preparation {
    /// It is clipped at [`CLIP`] before it is resampled.
    Clipped,
    /// It is not clipped, because the network filters it before clipping it.
    Unclipped,
    /// Each epoch with a sample beyond [`CLIP`] is set to zero.
    // RENAME: OutlierEpochsZeroed
    WildEpochsZeroed,
    /// It goes through a causal band-pass filter from 0.3 to 30 Hz.
    BandPassed,
    /// It is clipped, and is accepted even if it is slow or mostly steady, as SpO2 is.
    AnySignal,
}

impl Input {
    pub const USLEEP: Self = Self { sample_rate: SAMPLE_RATE, preparation: Preparation::Clipped };

    /// Applies the last step of the preparation to a scaled signal that begins with an epoch.
    // RENAME: finish_preparation
    pub fn finish(self, signal: &mut [f32]) {
        match self.preparation {
            Preparation::WildEpochsZeroed => {
                for epoch in signal.chunks_mut(30 * self.sample_rate) {
                    if epoch.iter().any(|sample| sample.abs() > CLIP) {
                        epoch.fill(0.0);
                    }
                }
            }
            Preparation::BandPassed => {
                let sample_rate = self.sample_rate as f64;
                let high_pass = Biquad::high_pass(LOW_CUTOFF_HZ / sample_rate, Biquad::FLAT);
                let low_pass = Biquad::low_pass(HIGH_CUTOFF_HZ / sample_rate, Biquad::FLAT);
                filter(&[high_pass, low_pass], signal);
            }
            Preparation::Clipped | Preparation::Unclipped | Preparation::AnySignal => {}
        }
    }
}
