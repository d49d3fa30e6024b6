//! A convolution-deconvolution network for arousals, from the PhysioNet/CinC 2018 challenge.

use burn::module::Module;
use burn::nn::conv::{Conv1d, Conv1dConfig, ConvTranspose1d, ConvTranspose1dConfig};
use burn::nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig, PaddingConfig1d};
use burn::tensor::activation::relu;
use burn::tensor::module::max_pool1d;
use burn::tensor::ops::MaxPoolOptions;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::layers::{Block, repeat_steps};
use super::{Definition, Input, Interface, Loss, Preparation, Sizes, Task};

/// Each layer's taps, width and stride.
const ENCODER: [[usize; 3]; 8] = [
    [63, 16, 32],
    [7, 32, 2],
    [7, 32, 2],
    [7, 32, 2],
    [7, 32, 2],
    [3, 64, 1],
    [3, 64, 1],
    [3, 64, 1],
];
const DECODER: [[usize; 3]; 8] = [
    [3, 64, 1],
    [3, 64, 1],
    [3, 64, 1],
    [7, 32, 2],
    [7, 32, 2],
    [7, 16, 4],
    [7, 16, 8],
    [63, 8, 16],
];
const POOLED: [usize; 2] = [1, 2];
/// The encoder's strides and poolings together.
const GRANULE: usize = 2048;
const REACH: usize = 13 * GRANULE;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub inputs: usize,
}

#[derive(Module, Debug)]
pub struct Detector {
    encoder: Vec<Block>,
    decoder: Vec<Transposed>,
    dropout: Dropout,
    output: Conv1d,
}

#[derive(Module, Debug)]
pub struct Transposed {
    conv: ConvTranspose1d,
    norm: BatchNorm,
}

impl Definition for Detector {
    type Design = Design;

    const LOSS: Loss = Loss::WeightedCrossEntropy;

    fn design_for(sizes: &Sizes) -> Design {
        Design { inputs: sizes.inputs }
    }

    fn interface(design: &Design) -> Interface {
        let input = Input { sample_rate: 200, preparation: Preparation::AnySignal };
        Interface {
            task: Task::Arousals,
            granule: GRANULE,
            reach: REACH,
            ..Interface::plain("Arousal detector", design.inputs, input)
        }
    }

    fn init(design: &Design, device: &Device) -> Self {
        let norm = |width| BatchNormConfig::new(width).init(device);
        let down = |(layer, [taps, width, stride]): (usize, [usize; 3])| {
            let inputs = layer.checked_sub(1).map_or(design.inputs, |before| ENCODER[before][1]);
            let config = Conv1dConfig::new(inputs, width, taps).with_stride(stride);
            Block {
                conv: config
                    .with_padding(PaddingConfig1d::Explicit(taps / 2, taps / 2))
                    .init(device),
                norm: norm(width),
            }
        };
        let up = |(layer, [taps, width, stride]): (usize, [usize; 3])| {
            let inputs =
                ENCODER[7 - layer][1] + layer.checked_sub(1).map_or(0, |before| DECODER[before][1]);
            // These make the output exactly `stride` times as long.
            let padding = taps.saturating_sub(stride).div_ceil(2);
            let config = ConvTranspose1dConfig::new([inputs, width], taps)
                .with_stride(stride)
                .with_padding(padding);
            Transposed {
                conv: config.with_padding_out(stride + 2 * padding - taps).init(device),
                norm: norm(width),
            }
        };
        Self {
            encoder: ENCODER.into_iter().enumerate().map(down).collect(),
            decoder: DECODER.into_iter().enumerate().map(up).collect(),
            dropout: DropoutConfig::new(0.05).init(),
            output: Conv1dConfig::new(DECODER[7][1], 2, 1).init(device),
        }
    }

    fn design(&self) -> Design {
        Design { inputs: self.encoder[0].conv.weight.dims()[1] }
    }

    /// The logits of no arousal and of arousal, for every sample.
    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        let (mut features, mut skips) = (signals, Vec::new());
        for (layer, block) in self.encoder.iter().enumerate() {
            skips.extend((layer > 0).then(|| features.clone()));
            features = relu(block.norm.forward(self.dropout.forward(block.conv.forward(features))));
            if POOLED.contains(&layer) {
                features = max_pool1d(features, MaxPoolOptions::new([2]));
            }
        }
        for block in &self.decoder {
            features = relu(block.norm.forward(block.conv.forward(features)));
            if let Some(skip) = skips.pop() {
                // Only the first group's output differs in length: it has half as many steps.
                let times = features.dims()[2] / skip.dims()[2];
                features = Tensor::cat(vec![features, repeat_steps(skip, times)], 1);
            }
        }
        self.output.forward(features)
    }

    fn norms(&mut self) -> Vec<&mut BatchNorm> {
        let decoder = self.decoder.iter_mut().map(|group| &mut group.norm);
        self.encoder.iter_mut().map(|group| &mut group.norm).chain(decoder).collect()
    }
}
