//! Runs one member of RobustSleepNet on the CPU, with the convolution kernels as linear layers.
//! Each epoch of each window is a column, so it has a vector lane of its own.

use hypnolens_core::scoring::{Probabilities, STAGES};

use super::gru::BidirectionalGru;
use super::matrix::{FeatureMatrix, LinearKernel};
use super::{ChannelRows, InstructionSet, activation};
use crate::kernels::graph::Activation;
use crate::networks::robust::{AttentionPooling, BINS, FRAMES, RobustMember, WindowBatch};

/// A [`RobustMember`] whose weights are packed for the CPU. The fields match those of the member.
pub struct RobustEngine {
    instruction_set: InstructionSet,
    bands: LinearKernel,
    channel_attention: Vec<AttentionKernel>,
    frame_gru: BidirectionalGru,
    /// A cheaper `frame_gru` for a single channel, where all the virtual channels are the same.
    single_channel_frame_gru: BidirectionalGru,
    reduction: LinearKernel,
    frame_attention: AttentionKernel,
    sequence: Vec<SequenceKernel>,
    classifier: LinearKernel,
}

/// A GRU over the epochs of a window, and the linear map that its output is averaged with.
struct SequenceKernel {
    residual: LinearKernel,
    gru: BidirectionalGru,
}

impl RobustEngine {
    pub fn new(member: &RobustMember, instruction_set: InstructionSet) -> Self {
        let linear = |layer| LinearKernel::from_linear(layer, Activation::Linear);
        let virtual_channels = member.channel_attention.len();
        let sequence = member.sequence.iter().map(|layer| SequenceKernel {
            residual: linear(&layer.residual),
            gru: BidirectionalGru::new(&layer.gru, 1),
        });
        Self {
            instruction_set,
            bands: linear(&member.bands),
            channel_attention: member.channel_attention.iter().map(AttentionKernel::new).collect(),
            frame_gru: BidirectionalGru::new(&member.frame_gru, 1),
            single_channel_frame_gru: BidirectionalGru::new(&member.frame_gru, virtual_channels),
            reduction: linear(&member.reduction),
            frame_attention: AttentionKernel::new(&member.frame_attention),
            sequence: sequence.collect(),
            classifier: linear(&member.classifier),
        }
    }

    /// Returns a row for each epoch of the first window, then of the second, and so on.
    pub fn run(&self, windows: &WindowBatch) -> Vec<Probabilities> {
        let instruction_set = self.instruction_set;
        let epochs = windows.window_epochs;
        let features = self.epoch_features(windows);
        // Each step of the sequence has that epoch of every window.
        let mut steps: Vec<_> =
            (0..epochs).map(|epoch| features.every_nth_column(epoch, epochs)).collect();
        for layer in &self.sequence {
            let states = layer.gru.run(instruction_set, &steps);
            for (step, states) in steps.iter_mut().zip(states) {
                *step = layer.residual.apply(instruction_set, step);
                let both_directions = states.forward.stack(&states.backward);
                for (value, state) in step.values.iter_mut().zip(both_directions.values) {
                    *value = (*value + state) / 2.0;
                }
            }
        }
        let mut rows = vec![Probabilities::default(); features.columns];
        for (epoch, step) in steps.iter().enumerate() {
            let FeatureMatrix { mut values, stride, columns } =
                self.classifier.apply(instruction_set, step);
            activation::softmax(instruction_set, &mut values, STAGES, stride, columns);
            for (window, row) in rows[epoch..].iter_mut().step_by(epochs).enumerate() {
                *row = std::array::from_fn(|stage| values[stage * stride + window]);
            }
        }
        rows
    }

    /// Describes each epoch by itself, from the frames of its spectrogram.
    fn epoch_features(&self, windows: &WindowBatch) -> FeatureMatrix {
        let frames: Vec<_> =
            (0..FRAMES).map(|frame| self.virtual_channels(windows, frame)).collect();
        let gru =
            if windows.channels == 1 { &self.single_channel_frame_gru } else { &self.frame_gru };
        let states = gru.run(self.instruction_set, &frames);
        let reduced = states.iter().map(|states| {
            let sources = [states.forward.rows(), states.backward.rows()];
            self.reduction.apply_to_rows(self.instruction_set, &sources, windows.columns())
        });
        self.frame_attention.pool(self.instruction_set, &reduced.collect::<Vec<_>>(), &[])
    }

    /// Returns one frame's bands for each virtual channel, stacked. A single channel's bands are
    /// returned only once.
    fn virtual_channels(&self, windows: &WindowBatch, frame: usize) -> FeatureMatrix {
        let &WindowBatch { channels, stride, .. } = windows;
        let channel_bands = |channel: usize| {
            let data = &windows.spectra[(frame * channels + channel) * BINS * stride..];
            let bins = ChannelRows { data, stride, count: BINS };
            self.bands.apply_to_rows(self.instruction_set, &[bins], windows.columns())
        };
        if channels == 1 {
            return channel_bands(0);
        }
        let bands: Vec<_> = (0..channels).map(channel_bands).collect();
        let biases = &windows.attention_biases[frame * channels * stride..];
        let mut stacked = FeatureMatrix::zeros(0, windows.columns());
        for attention in &self.channel_attention {
            stacked = stacked.stack(&attention.pool(self.instruction_set, &bands, biases));
        }
        stacked
    }
}

/// An [`AttentionPooling`] whose weights are packed for the CPU.
struct AttentionKernel {
    context: LinearKernel,
    score: LinearKernel,
}

impl AttentionKernel {
    fn new(attention: &AttentionPooling) -> Self {
        Self {
            context: LinearKernel::from_linear(&attention.context, Activation::Tanh),
            score: LinearKernel::from_linear(&attention.score, Activation::Linear),
        }
    }

    /// Returns the weighted mean of `inputs` in each column. `biases` has a row for each input
    /// that is added to its attention scores, or is empty.
    fn pool(
        &self,
        instruction_set: InstructionSet,
        inputs: &[FeatureMatrix],
        biases: &[f32],
    ) -> FeatureMatrix {
        let FeatureMatrix { stride, columns, .. } = inputs[0];
        let scores = |input| {
            self.score.apply(instruction_set, &self.context.apply(instruction_set, input)).values
        };
        let mut weights: Vec<_> = inputs.iter().flat_map(scores).collect();
        for (weight, bias) in weights.iter_mut().zip(biases) {
            *weight += bias;
        }
        activation::softmax(instruction_set, &mut weights, inputs.len(), stride, columns);
        let mut pooled = FeatureMatrix::zeros(inputs[0].rows().count, columns);
        instruction_set.vectorise(
            #[inline(always)]
            || {
                for (input, weights) in inputs.iter().zip(weights.chunks(stride)) {
                    for (sums, row) in
                        pooled.values.chunks_mut(stride).zip(input.values.chunks(stride))
                    {
                        for ((sum, value), weight) in sums.iter_mut().zip(row).zip(weights) {
                            *sum += value * weight;
                        }
                    }
                }
            },
        );
        pooled
    }
}
