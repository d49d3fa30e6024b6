//! The four networks behind one interface: what each takes, what it gives, and how it is run.

use burn::module::Module;
use burn::nn::BatchNorm;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::cnn_gru::{self, CnnGru};
use super::detector::{self, Detector};
use super::prepare::{Input, Preparation};
use super::usleep::{Architecture, Operators, USleep};
use super::utime::{self, UTime};
use super::{Rate, StageError};

#[derive(Module, Debug)]
#[expect(clippy::large_enum_variant, reason = "there are few, and burn has no boxed modules")]
pub enum Network {
    USleep(USleep),
    UTime(UTime),
    CnnGru(CnnGru),
    Detector(Detector),
}

/// All of a network but its weights.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "architecture", rename_all = "kebab-case")]
pub enum Design {
    /// A file has its sizes in its weights' shapes.
    #[serde(skip)]
    USleep(Architecture),
    UTime(utime::Design),
    CnnGru(cnn_gru::Design),
    Arousal(detector::Design),
}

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
    pub fn epoch_samples(self) -> usize {
        30 * self.input.sample_rate
    }

    pub fn rate(self, rate: Rate) -> Result<Rate, StageError> {
        let (own, finest) =
            (rate.on(self.input.sample_rate), Rate::of(self.step, self.input.sample_rate));
        if own.hertz() <= finest.hertz() {
            Ok(own)
        } else {
            Err(StageError::TooFast { network: self.name, finest, asked: rate })
        }
    }
}

impl Design {
    /// With random weights.
    pub fn init(&self, device: &Device) -> Network {
        match self {
            Self::USleep(design) => Network::USleep(design.init(device)),
            Self::UTime(design) => Network::UTime(design.init(device)),
            Self::CnnGru(design) => Network::CnnGru(design.init(device)),
            Self::Arousal(design) => Network::Detector(design.init(device)),
        }
    }

    /// Whether it can be built and run in bounded memory.
    pub fn is_sound(&self) -> bool {
        let has_sound_sizes = match self {
            Self::USleep(_) | Self::Arousal(_) => true,
            Self::UTime(design) => design.is_sound(),
            Self::CnnGru(design) => design.past_epochs <= 10 && (1..=1024).contains(&design.hidden),
        };
        has_sound_sizes && (1..=64).contains(&self.interface().inputs)
    }

    pub fn interface(&self) -> Interface {
        let plain = |name, inputs, sample_rate, preparation| Interface {
            name,
            task: Task::Stages,
            inputs,
            input: Input { sample_rate, preparation },
            granule: 1,
            context: 0,
            reach: 0,
            step: 1,
        };
        match self {
            Self::USleep(design) => {
                let (granule, input) = (1 << (design.filters.len() - 1), Input::USLEEP);
                Interface {
                    granule,
                    reach: granule * (design.taps * 3 / 2 + 2),
                    ..plain("U-Sleep", design.inputs, input.sample_rate, input.preparation)
                }
            }
            Self::UTime(design) => Interface {
                granule: design.pools.iter().product(),
                reach: design.reach(),
                ..plain("U-Time", design.inputs, 100, Preparation::WildEpochsZeroed)
            },
            Self::CnnGru(design) => Interface {
                granule: cnn_gru::EPOCH,
                context: design.past_epochs * cnn_gru::EPOCH,
                step: cnn_gru::EPOCH,
                ..plain("CNN-GRU", design.inputs, cnn_gru::SAMPLE_RATE, Preparation::BandPassed)
            },
            Self::Arousal(design) => Interface {
                task: Task::Arousals,
                granule: detector::GRANULE,
                reach: detector::REACH,
                ..plain("Arousal detector", design.inputs, 200, Preparation::AnySignal)
            },
        }
    }
}

impl Network {
    pub fn design(&self) -> Design {
        match self {
            Self::USleep(network) => Design::USleep(network.architecture()),
            Self::UTime(network) => Design::UTime(network.design()),
            Self::CnnGru(network) => Design::CnnGru(network.design()),
            Self::Detector(network) => Design::Arousal(network.design()),
        }
    }

    /// From `[batch, input, sample]` to `[batch, feature, step]`.
    pub fn scores(&self, signals: Tensor<3>, operators: Operators) -> Tensor<3> {
        match self {
            Self::USleep(network) => network.dense_scores(signals, operators),
            Self::UTime(network) => network.dense_scores(signals),
            Self::CnnGru(network) => network.logits(signals),
            Self::Detector(network) => network.logits(signals),
        }
    }

    /// The classes' logits, from the means of scores over any stretches.
    pub fn classify(&self, means: Tensor<3>) -> Tensor<3> {
        match self {
            Self::USleep(network) => network.classify(means, 1),
            Self::UTime(network) => network.classify(means),
            Self::CnnGru(_) | Self::Detector(_) => means,
        }
    }

    pub fn norms(&mut self) -> Vec<&mut BatchNorm> {
        match self {
            Self::USleep(USleep { encoder, decoder, .. }) => {
                let decoder =
                    decoder.iter_mut().flat_map(|level| [&mut level.upsample, &mut level.merge]);
                encoder.iter_mut().chain(decoder).map(|block| &mut block.norm).collect()
            }
            Self::UTime(UTime { encoder, decoder, .. }) => {
                encoder.iter_mut().chain(decoder).flatten().map(|block| &mut block.norm).collect()
            }
            Self::CnnGru(_) => Vec::new(),
            Self::Detector(Detector { encoder, decoder, .. }) => encoder
                .iter_mut()
                .map(|group| &mut group.norm)
                .chain(decoder.iter_mut().map(|group| &mut group.norm))
                .collect(),
        }
    }

    /// Only U-Sleep has fused kernels.
    pub fn usleep(&self) -> Option<&USleep> {
        if let Self::USleep(network) = self { Some(network) } else { None }
    }
}

/// Each step `times` times.
pub fn repeat_steps(features: Tensor<3>, times: usize) -> Tensor<3> {
    if times == 1 {
        return features;
    }
    let [batch, channels, steps] = features.dims();
    features.unsqueeze_dim::<4>(3).expand([batch, channels, steps, times]).reshape([
        batch,
        channels,
        steps * times,
    ])
}
