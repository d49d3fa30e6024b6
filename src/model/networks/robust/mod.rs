//! RobustSleepNet (Guillot and Thorey 2021) as a burn module. It takes any number of channels,
//! and stages each epoch by how its spectrogram differs from those around it.

mod spectra;
mod windows;

use burn::module::Module;
use burn::nn::gru::{BiGru, BiGruConfig};
use burn::nn::{BatchNorm, Linear, LinearConfig};
use burn::tensor::activation::softmax;
use burn::tensor::{Device, Tensor, TensorData};
use hypnolens_core::scoring::STAGES;
use serde::{Deserialize, Serialize};

pub use self::spectra::{BINS, ChannelSpectra, FRAMES};
pub use self::windows::WindowBatch;
use super::parameters::tensor_values;
use super::{InputFormat, Loss, NetworkDefinition, NetworkInterface, Preparation, RequestedSizes};

pub const INPUT: InputFormat =
    InputFormat { sample_rate: 100, preparation: Preparation::Unclipped };
/// The number of epochs that the network was trained to see at once.
pub const WINDOW_EPOCHS: usize = 21;
const EPOCH_SAMPLES: usize = 30 * INPUT.sample_rate;
/// The number of frequency bands that the bins are reduced to.
const BANDS: usize = 32;
/// Any number of channels is pooled into this many.
const VIRTUAL_CHANNELS: usize = 4;
/// The size of each direction's state in the GRU that runs over an epoch's frames.
const FRAME_STATE: usize = 64;
/// The number of features that describe an epoch.
const FEATURES: usize = 50;
/// The sizes of the hidden layers of the attention over channels and over frames.
const CHANNEL_CONTEXT: usize = 30;
const FRAME_CONTEXT: usize = 25;
const MAX_MEMBERS: usize = 64;
/// This keeps the logarithm finite.
const MIN_PROBABILITY: f64 = 1e-12;

/// The only size in which RobustSleepNets differ is their number of members.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RobustSleepNetDesign {
    pub members: usize,
}

/// Networks of one shape that were trained separately. Their probabilities are averaged.
#[derive(Module, Debug)]
pub struct RobustSleepNet {
    pub members: Vec<RobustMember>,
}

/// One network of a [`RobustSleepNet`]. The data goes through the fields in this order.
#[derive(Module, Debug)]
pub struct RobustMember {
    /// This reduces a frame's frequency bins to bands.
    pub bands: Linear,
    /// Each of these pools the channels into one virtual channel.
    pub channel_attention: Vec<AttentionPooling>,
    /// This runs over the frames of an epoch.
    pub frame_gru: BiGru,
    /// This reduces each frame's GRU states to features.
    pub reduction: Linear,
    /// This pools an epoch's frames into the epoch's features.
    pub frame_attention: AttentionPooling,
    /// These run over the epochs of a window.
    pub sequence: Vec<SequenceLayer>,
    pub classifier: Linear,
}

/// A weighted mean of several items, with weights that are computed from the items themselves.
#[derive(Module, Debug)]
pub struct AttentionPooling {
    pub context: Linear,
    pub score: Linear,
}

/// A bidirectional GRU whose output is averaged with a linear map of its input.
#[derive(Module, Debug)]
pub struct SequenceLayer {
    pub residual: Linear,
    pub gru: BiGru,
}

impl AttentionPooling {
    fn init(inputs: usize, context: usize, device: &Device) -> Self {
        Self {
            context: LinearConfig::new(inputs, context).init(device),
            score: LinearConfig::new(context, 1).with_bias(false).init(device),
        }
    }

    /// Pools `[batch, item, feature]` into `[batch, 1, feature]`. Any `biases` are added to the
    /// attention scores.
    fn pool(&self, items: Tensor<3>, biases: Option<Tensor<3>>) -> Tensor<3> {
        let mut scores = self.score.forward(self.context.forward(items.clone()).tanh());
        if let Some(biases) = biases {
            scores = scores + biases;
        }
        (softmax(scores, 1) * items).sum_dim(1)
    }
}

impl RobustMember {
    fn init(device: &Device) -> Self {
        let linear = |inputs, outputs| LinearConfig::new(inputs, outputs).init(device);
        let gru = |inputs, state| BiGruConfig::new(inputs, state, true).init(device);
        let layer = |inputs| SequenceLayer {
            residual: linear(inputs, 2 * FEATURES),
            gru: gru(inputs, FEATURES),
        };
        Self {
            bands: linear(BINS, BANDS),
            channel_attention: (0..VIRTUAL_CHANNELS)
                .map(|_| AttentionPooling::init(BANDS, CHANNEL_CONTEXT, device))
                .collect(),
            frame_gru: gru(VIRTUAL_CHANNELS * BANDS, FRAME_STATE),
            reduction: linear(2 * FRAME_STATE, FEATURES),
            frame_attention: AttentionPooling::init(FEATURES, FRAME_CONTEXT, device),
            sequence: [FEATURES, 2 * FEATURES].map(layer).into(),
            classifier: linear(2 * FEATURES, STAGES),
        }
    }

    /// Returns the probabilities as `[window, epoch, stage]`.
    pub fn probabilities(&self, windows: &WindowBatch) -> Tensor<3> {
        let shape = [windows.window_count, windows.window_epochs, FEATURES];
        let mut features = self.epoch_features(windows).reshape(shape);
        for layer in &self.sequence {
            let residual = layer.residual.forward(features.clone());
            let (states, _) = layer.gru.forward(features, None);
            features = (residual + states) / 2.0;
        }
        softmax(self.classifier.forward(features), 2)
    }

    /// Describes each epoch by itself, as `[column, 1, feature]`.
    fn epoch_features(&self, windows: &WindowBatch) -> Tensor<3> {
        let &WindowBatch { channels, stride, .. } = windows;
        let columns = windows.columns();
        let device = self.bands.weight.val().device();
        // This turns `[frame][channel][row][column]` into `[column and frame, channel, row]`.
        let by_frame = |values: &[f32], rows: usize| {
            let data = TensorData::new(values.to_vec(), [FRAMES, channels, rows, stride]);
            let unpadded = Tensor::<4>::from_data(data, &device).narrow(3, 0, columns);
            unpadded.permute([3, 0, 1, 2]).reshape([columns * FRAMES, channels, rows])
        };
        let bands = self.bands.forward(by_frame(&windows.spectra, BINS));
        let biases = by_frame(&windows.attention_biases, 1);
        let pool =
            |attention: &AttentionPooling| attention.pool(bands.clone(), Some(biases.clone()));
        let virtual_channels = Tensor::cat(self.channel_attention.iter().map(pool).collect(), 2);
        let frames = virtual_channels.reshape([columns, FRAMES, VIRTUAL_CHANNELS * BANDS]);
        let (states, _) = self.frame_gru.forward(frames, None);
        self.frame_attention.pool(self.reduction.forward(states), None)
    }
}

impl NetworkDefinition for RobustSleepNet {
    type Design = RobustSleepNetDesign;

    const LOSS: Loss = Loss::CrossEntropy;

    fn design_for(_: &RequestedSizes) -> RobustSleepNetDesign {
        RobustSleepNetDesign { members: 1 }
    }

    fn has_valid_sizes(design: &RobustSleepNetDesign) -> bool {
        (1..=MAX_MEMBERS).contains(&design.members)
    }

    fn interface(_: &RobustSleepNetDesign) -> NetworkInterface {
        NetworkInterface {
            length_multiple: EPOCH_SAMPLES,
            samples_per_score: EPOCH_SAMPLES,
            takes_all_channels: true,
            ..NetworkInterface::pointwise("RobustSleepNet", 2, INPUT)
        }
    }

    fn init(design: &RobustSleepNetDesign, device: &Device) -> Self {
        Self { members: (0..design.members).map(|_| RobustMember::init(device)).collect() }
    }

    fn design(&self) -> RobustSleepNetDesign {
        RobustSleepNetDesign { members: self.members.len() }
    }

    /// Treats each item of the batch as one window, and returns the logarithm of the members' mean
    /// probabilities.
    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        let [batch, channels, samples] = signals.dims();
        let window_epochs = samples / EPOCH_SAMPLES;
        let signals = tensor_values(signals);
        let channel_spectra = |channel: usize| {
            let windows = signals.chunks(samples).skip(channel).step_by(channels);
            let end_to_end: Vec<_> = windows.flatten().copied().collect();
            spectra_of_all_epochs(&end_to_end, batch * window_epochs)
        };
        let spectra: Vec<_> = (0..channels).map(channel_spectra).collect();
        let window_starts: Vec<_> = (0..batch).map(|window| window * window_epochs).collect();
        let windows = WindowBatch::new(&spectra, &window_starts, window_epochs);
        let by_member = self.members.iter().map(|member| member.probabilities(&windows));
        let mean = Tensor::stack::<4>(by_member.collect(), 0).mean_dim(0).squeeze_dim::<3>(0);
        (mean + MIN_PROBABILITY).log().swap_dims(1, 2)
    }

    fn batch_norms(&mut self) -> Vec<&mut BatchNorm> {
        Vec::new()
    }
}

/// Computes the spectra of a prepared signal. A second of zeros counts as having no signal.
fn spectra_of_all_epochs(signal: &[f32], epoch_count: usize) -> ChannelSpectra {
    let seconds = signal.chunks(INPUT.sample_rate);
    let has_signal: Vec<_> =
        seconds.map(|second| second.iter().any(|&sample| sample != 0.0)).collect();
    let epochs: Vec<_> = (0..epoch_count).collect();
    ChannelSpectra::compute(signal, &epochs, |second| has_signal[second])
}
