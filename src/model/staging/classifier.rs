//! U-Sleep's segment classifier, which turns dense scores into probabilities at a given rate.
//!
//! The scores are averaged first and classified afterwards. That is not the same as averaging the
//! probabilities of a finer rate.

use std::ops::Range;

use hypnolens_core::scoring::{Probabilities, STAGES};

use super::OutputRate;
use crate::kernels::cpu::{self, ChannelRows, ConvKernel, InstructionSet, ScratchBuffer};
use crate::kernels::graph::{Activation, FusedConv, Tile};
use crate::networks::usleep::USleep;

/// The number of rows that are classified at a time.
const STRIP_ROWS: usize = 512;

/// The last two layers of a U-Sleep, ready to run on the CPU.
pub struct SegmentClassifier {
    hidden: ConvKernel,
    output: ConvKernel,
    hidden_channels: usize,
}

impl SegmentClassifier {
    pub fn new(network: &USleep) -> Self {
        let activation = if network.classifier_elu { Activation::Elu } else { Activation::Linear };
        let hidden = FusedConv::from_conv(&network.hidden, activation);
        let output = FusedConv::from_conv(&network.output, Activation::Linear);
        Self {
            hidden: ConvKernel::new(&hidden),
            output: ConvKernel::new(&output),
            hidden_channels: hidden.outputs,
        }
    }

    /// Returns the probabilities of `rows` from the pooled `scores` of a tile that covers them.
    pub fn classify(
        &self,
        tile: &Tile,
        scores: &[f32],
        rate: OutputRate,
        rows: Range<usize>,
    ) -> Vec<Probabilities> {
        let instruction_set = InstructionSet::best();
        let stride = cpu::stride_for(STRIP_ROWS);
        let channels = scores.len() / tile.bins();
        let [means, hidden, logits] = &mut <[ScratchBuffer; 3]>::default();
        let means = means.at_least(channels * stride);
        let hidden = hidden.at_least(self.hidden_channels * stride);
        let logits = logits.at_least(STAGES * stride);

        let mut probabilities = Vec::with_capacity(rows.len());
        for first_row in rows.clone().step_by(STRIP_ROWS) {
            // The kernels hold a channel in each of their rows, so an output row is a column there.
            let columns = STRIP_ROWS.min(rows.end - first_row);
            average_scores(tile, scores, rate, first_row..first_row + columns, means, stride);
            let source = ChannelRows { data: means, stride, count: channels };
            self.hidden.run(instruction_set, &[source], hidden, stride, columns);
            let source = ChannelRows { data: hidden, stride, count: self.hidden_channels };
            self.output.run(instruction_set, &[source], logits, stride, columns);
            cpu::softmax(instruction_set, logits, STAGES, stride, columns);
            let by_stage: [_; STAGES] =
                std::array::from_fn(|stage| &logits[stage * stride..][..columns]);
            probabilities.extend((0..columns).map(|column| by_stage.map(|stage| stage[column])));
        }
        probabilities
    }
}

/// Writes each channel's mean score over each of `rows` to `means`, with channels `stride` apart.
fn average_scores(
    tile: &Tile,
    scores: &[f32],
    rate: OutputRate,
    rows: Range<usize>,
    means: &mut [f32],
    stride: usize,
) {
    let first_bin = |row| (rate.first_sample(row) - tile.samples.start) >> tile.pooling.ilog2();
    let channels = means.chunks_mut(stride).zip(scores.chunks(tile.bins()));
    if let Some(samples_per_row) = rate.whole_samples() {
        let bins_per_row = samples_per_row / tile.pooling;
        for (means, scores) in channels {
            cpu::group_means(
                &scores[first_bin(rows.start)..],
                bins_per_row,
                &mut means[..rows.len()],
            );
        }
    } else {
        let edges: Vec<usize> = (rows.start..=rows.end).map(first_bin).collect();
        for (means, scores) in channels {
            for (mean, edge) in means.iter_mut().zip(edges.windows(2)) {
                *mean = cpu::sum(&scores[edge[0]..edge[1]]) / (edge[1] - edge[0]) as f32;
            }
        }
    }
}
