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

pub use self::spectra::{BINS, FRAMES, Spectra};
pub use self::windows::Windows;
use super::parameters::values;
use super::{Definition, Input, Interface, Loss, Preparation, Sizes};

pub const INPUT: Input = Input { sample_rate: 100, preparation: Preparation::Unclipped };
/// The epochs that it was trained to see at once.
pub const WINDOW_EPOCHS: usize = 21;
const EPOCH: usize = 30 * INPUT.sample_rate;
const BANDS: usize = 32;
const VIRTUAL_CHANNELS: usize = 4;
const FRAME_STATE: usize = 64;
const FEATURES: usize = 50;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub members: usize,
}

/// Networks of one shape that were trained apart. Their probabilities are averaged.
#[derive(Module, Debug)]
pub struct RobustSleepNet {
    pub members: Vec<Member>,
}

#[derive(Module, Debug)]
pub struct Member {
    pub bands: Linear,
    /// Each pools the channels into a virtual one.
    pub channel_attention: Vec<Attention>,
    pub frame_gru: BiGru,
    pub reduction: Linear,
    pub frame_attention: Attention,
    pub sequence: Vec<SequenceLayer>,
    pub classifier: Linear,
}

#[derive(Module, Debug)]
pub struct Attention {
    pub context: Linear,
    pub score: Linear,
}

#[derive(Module, Debug)]
pub struct SequenceLayer {
    pub residual: Linear,
    pub gru: BiGru,
}

impl Attention {
    fn init(inputs: usize, context: usize, device: &Device) -> Self {
        Self {
            context: LinearConfig::new(inputs, context).init(device),
            score: LinearConfig::new(context, 1).with_bias(false).init(device),
        }
    }

    /// From `[batch, item, feature]` to `[batch, 1, feature]`.
    fn pool(&self, items: Tensor<3>, biases: Option<Tensor<3>>) -> Tensor<3> {
        let scores = self.score.forward(self.context.forward(items.clone()).tanh());
        let scores = biases.into_iter().fold(scores, |scores, biases| scores + biases);
        (softmax(scores, 1) * items).sum_dim(1)
    }
}

impl Member {
    fn init(device: &Device) -> Self {
        let linear = |inputs, outputs| LinearConfig::new(inputs, outputs).init(device);
        let gru = |inputs, state| BiGruConfig::new(inputs, state, true).init(device);
        let layer = |inputs| SequenceLayer {
            residual: linear(inputs, 2 * FEATURES),
            gru: gru(inputs, FEATURES),
        };
        Self {
            bands: linear(BINS, BANDS),
            channel_attention: Vec::from_iter(
                (0..VIRTUAL_CHANNELS).map(|_| Attention::init(BANDS, 30, device)),
            ),
            frame_gru: gru(VIRTUAL_CHANNELS * BANDS, FRAME_STATE),
            reduction: linear(2 * FRAME_STATE, FEATURES),
            frame_attention: Attention::init(FEATURES, 25, device),
            sequence: [FEATURES, 2 * FEATURES].map(layer).into(),
            classifier: linear(2 * FEATURES, STAGES),
        }
    }

    /// `[window, epoch, stage]`
    pub fn probabilities(&self, windows: &Windows) -> Tensor<3> {
        let &Windows { count, epochs, channels, stride, .. } = windows;
        let (device, columns) = (self.bands.weight.val().device(), count * epochs);
        let by_frame = |values: &[f32], rows: usize| {
            let data = TensorData::new(values.to_vec(), [FRAMES, channels, rows, stride]);
            let own = Tensor::<4>::from_data(data, &device).narrow(3, 0, columns);
            own.permute([3, 0, 1, 2]).reshape([columns * FRAMES, channels, rows])
        };
        let bands = self.bands.forward(by_frame(&windows.spectra, BINS));
        let biases = by_frame(&windows.biases, 1);
        let pool = |attention: &Attention| attention.pool(bands.clone(), Some(biases.clone()));
        let pooled = Tensor::cat(self.channel_attention.iter().map(pool).collect(), 2);
        let frames = pooled.reshape([columns, FRAMES, VIRTUAL_CHANNELS * BANDS]);
        let frames = self.reduction.forward(self.frame_gru.forward(frames, None).0);
        let features = self.frame_attention.pool(frames, None).reshape([count, epochs, FEATURES]);
        let sequence = self.sequence.iter().fold(features, |features, layer| {
            (layer.residual.forward(features.clone()) + layer.gru.forward(features, None).0) / 2.0
        });
        softmax(self.classifier.forward(sequence), 2)
    }
}

impl Definition for RobustSleepNet {
    type Design = Design;

    const LOSS: Loss = Loss::CrossEntropy;

    fn design_for(_: &Sizes) -> Design {
        Design { members: 1 }
    }

    fn is_sound(design: &Design) -> bool {
        (1..=64).contains(&design.members)
    }

    fn interface(_: &Design) -> Interface {
        Interface {
            granule: EPOCH,
            step: EPOCH,
            takes_all: true,
            ..Interface::plain("RobustSleepNet", 2, INPUT)
        }
    }

    fn init(design: &Design, device: &Device) -> Self {
        Self { members: (0..design.members).map(|_| Member::init(device)).collect() }
    }

    fn design(&self) -> Design {
        Design { members: self.members.len() }
    }

    /// Each item of the batch is one window.
    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        let [batch, channels, samples] = signals.dims();
        let (epochs, signals) = (samples / EPOCH, values(signals));
        let joined = |channel: usize| {
            let items = signals.chunks(samples).skip(channel).step_by(channels);
            let own: Vec<_> = items.flatten().copied().collect();
            let seconds = own.chunks(INPUT.sample_rate);
            let live: Vec<_> =
                seconds.map(|second| second.iter().any(|&value| value != 0.0)).collect();
            Spectra::of(&own, &Vec::from_iter(0..batch * epochs), |second| live[second])
        };
        let spectra: Vec<_> = (0..channels).map(joined).collect();
        let firsts: Vec<_> = (0..batch).map(|item| item * epochs).collect();
        let windows = Windows::of(&spectra, &firsts, epochs);
        let each = self.members.iter().map(|member| member.probabilities(&windows));
        let mean = Tensor::stack::<4>(each.collect(), 0).mean_dim(0).squeeze_dim::<3>(0);
        (mean + 1e-12).log().swap_dims(1, 2)
    }

    fn norms(&mut self) -> Vec<&mut BatchNorm> {
        Vec::new()
    }
}
