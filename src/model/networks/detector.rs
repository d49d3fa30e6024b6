//! A convolution-deconvolution network that detects arousals, from the PhysioNet/CinC 2018
//! challenge.

use burn::module::Module;
use burn::nn::conv::{Conv1d, Conv1dConfig, ConvTranspose1d, ConvTranspose1dConfig};
use burn::nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig, PaddingConfig1d};
use burn::tensor::activation::relu;
use burn::tensor::module::max_pool1d;
use burn::tensor::ops::MaxPoolOptions;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use super::layers::{ConvBlock, repeat_steps};
use super::{
    InputFormat, Loss, ModelTask, NetworkDefinition, NetworkInterface, Preparation, RequestedSizes,
};

/// The sizes of one convolution, or of one transposed convolution.
#[derive(Clone, Copy)]
struct LayerShape {
    taps: usize,
    outputs: usize,
    stride: usize,
}

const ENCODER: [LayerShape; 8] = [
    LayerShape { taps: 63, outputs: 16, stride: 32 },
    LayerShape { taps: 7, outputs: 32, stride: 2 },
    LayerShape { taps: 7, outputs: 32, stride: 2 },
    LayerShape { taps: 7, outputs: 32, stride: 2 },
    LayerShape { taps: 7, outputs: 32, stride: 2 },
    LayerShape { taps: 3, outputs: 64, stride: 1 },
    LayerShape { taps: 3, outputs: 64, stride: 1 },
    LayerShape { taps: 3, outputs: 64, stride: 1 },
];
const DECODER: [LayerShape; 8] = [
    LayerShape { taps: 3, outputs: 64, stride: 1 },
    LayerShape { taps: 3, outputs: 64, stride: 1 },
    LayerShape { taps: 3, outputs: 64, stride: 1 },
    LayerShape { taps: 7, outputs: 32, stride: 2 },
    LayerShape { taps: 7, outputs: 32, stride: 2 },
    LayerShape { taps: 7, outputs: 16, stride: 4 },
    LayerShape { taps: 7, outputs: 16, stride: 8 },
    LayerShape { taps: 63, outputs: 8, stride: 16 },
];
/// The encoder layers that are followed by a pooling of two.
const POOLED_LAYERS: [usize; 2] = [1, 2];
/// The product of the encoder's strides and poolings.
const TOTAL_STRIDE: usize = 2048;
const REACH_SAMPLES: usize = 13 * TOTAL_STRIDE;
const SAMPLE_RATE: usize = 200;
const DROPOUT: f64 = 0.05;
/// The two classes are no arousal and arousal.
const CLASSES: usize = 2;

/// The only size in which detectors differ is their number of input channels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DetectorDesign {
    pub inputs: usize,
}

/// An encoder and a decoder with a skip connection around each level.
#[derive(Module, Debug)]
pub struct ArousalDetector {
    encoder: Vec<ConvBlock>,
    decoder: Vec<TransposedBlock>,
    dropout: Dropout,
    output: Conv1d,
}

/// A transposed convolution and the batch norm that follows it.
#[derive(Module, Debug)]
pub struct TransposedBlock {
    conv: ConvTranspose1d,
    norm: BatchNorm,
}

fn encoder_block(inputs: usize, shape: LayerShape, device: &Device) -> ConvBlock {
    let LayerShape { taps, outputs, stride } = shape;
    let conv = Conv1dConfig::new(inputs, outputs, taps)
        .with_stride(stride)
        .with_padding(PaddingConfig1d::Explicit(taps / 2, taps / 2));
    ConvBlock { conv: conv.init(device), norm: BatchNormConfig::new(outputs).init(device) }
}

fn decoder_block(inputs: usize, shape: LayerShape, device: &Device) -> TransposedBlock {
    let LayerShape { taps, outputs, stride } = shape;
    // The two paddings make the output exactly `stride` times as long as the input.
    let padding = taps.saturating_sub(stride).div_ceil(2);
    let conv = ConvTranspose1dConfig::new([inputs, outputs], taps)
        .with_stride(stride)
        .with_padding(padding)
        .with_padding_out(stride + 2 * padding - taps);
    TransposedBlock { conv: conv.init(device), norm: BatchNormConfig::new(outputs).init(device) }
}

impl NetworkDefinition for ArousalDetector {
    type Design = DetectorDesign;

    const LOSS: Loss = Loss::WeightedCrossEntropy;

    fn design_for(sizes: &RequestedSizes) -> DetectorDesign {
        DetectorDesign { inputs: sizes.inputs }
    }

    fn interface(design: &DetectorDesign) -> NetworkInterface {
        let input = InputFormat { sample_rate: SAMPLE_RATE, preparation: Preparation::AnySignal };
        NetworkInterface {
            task: ModelTask::Arousals,
            length_multiple: TOTAL_STRIDE,
            reach_samples: REACH_SAMPLES,
            ..NetworkInterface::pointwise("Arousal detector", design.inputs, input)
        }
    }

    fn init(design: &DetectorDesign, device: &Device) -> Self {
        let mut encoder = Vec::new();
        let mut channels = design.inputs;
        for shape in ENCODER {
            encoder.push(encoder_block(channels, shape, device));
            channels = shape.outputs;
        }
        // A decoder layer reads the previous one, if there is one, and its mirror in the encoder.
        let mut decoder = Vec::new();
        let mut channels = 0;
        for (shape, mirror) in DECODER.into_iter().zip(ENCODER.into_iter().rev()) {
            decoder.push(decoder_block(channels + mirror.outputs, shape, device));
            channels = shape.outputs;
        }
        Self {
            encoder,
            decoder,
            dropout: DropoutConfig::new(DROPOUT).init(),
            output: Conv1dConfig::new(channels, CLASSES, 1).init(device),
        }
    }

    fn design(&self) -> DetectorDesign {
        let [_, inputs, _] = self.encoder[0].conv.weight.dims();
        DetectorDesign { inputs }
    }

    /// Returns the logits of no arousal and of arousal for every sample.
    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        let mut features = signals;
        let mut skips = Vec::new();
        for (layer, block) in self.encoder.iter().enumerate() {
            if layer > 0 {
                skips.push(features.clone());
            }
            features = relu(block.norm.forward(self.dropout.forward(block.conv.forward(features))));
            if POOLED_LAYERS.contains(&layer) {
                features = max_pool1d(features, MaxPoolOptions::new([2]));
            }
        }
        for block in &self.decoder {
            features = relu(block.norm.forward(block.conv.forward(features)));
            if let Some(skip) = skips.pop() {
                // Only the first encoder block's output differs in length: it has half the steps.
                let repeats = features.dims()[2] / skip.dims()[2];
                features = Tensor::cat(vec![features, repeat_steps(skip, repeats)], 1);
            }
        }
        self.output.forward(features)
    }

    fn batch_norms(&mut self) -> Vec<&mut BatchNorm> {
        let encoder = self.encoder.iter_mut().map(|block| &mut block.norm);
        encoder.chain(self.decoder.iter_mut().map(|block| &mut block.norm)).collect()
    }
}
