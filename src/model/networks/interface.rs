//! Describes a network from the outside: the signals that it takes and the scores that it gives.

use hypnolens_core::dsp::{Biquad, filter};
pub use hypnolens_core::rate::{EPOCH_SAMPLES, SAMPLE_RATE};

/// Signals are clipped at this many interquartile ranges.
pub const CLIP_IQRS: f32 = 20.0;
/// The band that [`Preparation::BandPassed`] keeps.
const LOW_CUTOFF_HZ: f64 = 0.3;
const HIGH_CUTOFF_HZ: f64 = 30.0;

/// The job that a model is trained for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ModelTask {
    /// It classifies the five sleep stages.
    Stages,
    /// It detects arousals.
    Arousals,
}

/// What staging and training need to know about a network in order to run it.
#[derive(Clone, Copy, Debug)]
pub struct NetworkInterface {
    /// The name of the kind of network, such as "U-Sleep".
    pub name: &'static str,
    pub task: ModelTask,
    /// The number of input channels.
    pub inputs: usize,
    /// Whether it stages from all EEGs and EOGs at once. If so, `inputs` applies only to training.
    pub takes_all_channels: bool,
    pub input: InputFormat,
    /// A signal's length in samples, without its context, must be a multiple of this.
    pub length_multiple: usize,
    /// The number of samples at a signal's start that get no scores of their own.
    pub context_samples: usize,
    /// The number of samples to each side on which a score depends.
    pub reach_samples: usize,
    /// The number of input samples for each score.
    pub samples_per_score: usize,
}

impl NetworkInterface {
    /// Describes a staging network whose score for a sample depends on that sample alone. Each
    /// network overrides the fields in which it differs.
    pub(super) fn pointwise(name: &'static str, inputs: usize, input: InputFormat) -> Self {
        Self {
            name,
            task: ModelTask::Stages,
            inputs,
            takes_all_channels: false,
            input,
            length_multiple: 1,
            context_samples: 0,
            reach_samples: 0,
            samples_per_score: 1,
        }
    }

    pub fn epoch_samples(self) -> usize {
        30 * self.input.sample_rate
    }
}

/// The form in which a network takes each channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InputFormat {
    /// The sample rate in Hz.
    pub sample_rate: usize,
    pub preparation: Preparation,
}

/// What is done to a channel, apart from resampling and scaling it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preparation {
    /// It is clipped at [`CLIP_IQRS`] before it is resampled.
    Clipped,
    /// It is not clipped, because the network filters it before clipping it.
    Unclipped,
    /// Each epoch with a sample beyond [`CLIP_IQRS`] is set to zero.
    OutlierEpochsZeroed,
    /// It goes through a causal band-pass filter from 0.3 to 30 Hz.
    BandPassed,
    /// It is clipped, and is accepted even if it is slow or mostly steady, as SpO2 is.
    AnySignal,
}

impl InputFormat {
    pub const USLEEP: Self = Self { sample_rate: SAMPLE_RATE, preparation: Preparation::Clipped };

    /// Applies the last step of the preparation to a scaled signal that begins with an epoch.
    pub fn finish_preparation(self, signal: &mut [f32]) {
        match self.preparation {
            Preparation::OutlierEpochsZeroed => {
                for epoch in signal.chunks_mut(30 * self.sample_rate) {
                    if epoch.iter().any(|sample| sample.abs() > CLIP_IQRS) {
                        epoch.fill(0.0);
                    }
                }
            }
            Preparation::BandPassed => {
                let sample_rate = self.sample_rate as f64;
                let high_pass =
                    Biquad::high_pass(LOW_CUTOFF_HZ / sample_rate, Biquad::BUTTERWORTH_Q);
                let low_pass =
                    Biquad::low_pass(HIGH_CUTOFF_HZ / sample_rate, Biquad::BUTTERWORTH_Q);
                filter(&[high_pass, low_pass], signal);
            }
            Preparation::Clipped | Preparation::Unclipped | Preparation::AnySignal => {}
        }
    }
}
