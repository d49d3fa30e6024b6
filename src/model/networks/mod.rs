//! The four networks behind one interface: what each takes, what it gives, and how it is run.

pub mod cnn_gru;
pub mod detector;
mod interface;
pub mod layers;
mod model;
pub mod parameters;
#[cfg(test)]
pub(super) mod tests;
pub mod usleep;
pub mod utime;

use burn::module::Module;
use burn::nn::BatchNorm;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use self::cnn_gru::CnnGru;
use self::detector::Detector;
pub use self::interface::{CLIP, EPOCH_SAMPLES, Input, Interface, Preparation, SAMPLE_RATE, Task};
pub use self::model::{Card, Model};
use self::usleep::{Architecture, Burn, USleep};
use self::utime::UTime;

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
    pub fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        match self {
            Self::USleep(network) => network.dense_scores(signals, Burn),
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
