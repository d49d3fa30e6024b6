//! From dense scores to probabilities at a rate. The scores are averaged first and classified
//! after, which is not the same as averaging finer probabilities.

use std::ops::Range;

use hypnolens_core::scoring::{Probabilities, STAGES};

use super::Rate;
use crate::kernels::cpu::{self, Isa, Kernel, Rows, Scratch};
use crate::kernels::graph::{Activation, Operation, Tile};
use crate::networks::usleep::USleep;

const STRIP: usize = 512;

pub struct Classifier {
    hidden: Kernel,
    output: Kernel,
    hidden_channels: usize,
}

impl Classifier {
    pub fn of(network: &USleep) -> Self {
        let activation = if network.classifier_elu { Activation::Elu } else { Activation::Linear };
        let hidden = Operation::of_conv(&network.hidden, activation);
        let output = Operation::of_conv(&network.output, Activation::Linear);
        Self {
            hidden: Kernel::new(&hidden),
            output: Kernel::new(&output),
            hidden_channels: hidden.outputs,
        }
    }

    /// `scores` are the tile's, and the tile covers `rows`.
    pub fn run(
        &self,
        tile: &Tile,
        scores: &[f32],
        rate: Rate,
        rows: Range<usize>,
    ) -> Vec<Probabilities> {
        let (isa, stride, channels) =
            (Isa::best(), cpu::stride_for(STRIP), scores.len() / tile.bins());
        let mut scratch = <[Scratch; 3]>::default();
        let [pooled, hidden, logits] = &mut scratch;
        let (pooled, hidden, logits) = (
            pooled.get(channels * stride),
            hidden.get(self.hidden_channels * stride),
            logits.get(STAGES * stride),
        );
        let mut probabilities = Vec::with_capacity(rows.len());
        for first in rows.clone().step_by(STRIP) {
            let columns = STRIP.min(rows.end - first);
            let bin_of =
                |row| (rate.first_sample(row) - tile.samples.start) >> tile.pooling.ilog2();
            let channels_and_scores = pooled.chunks_mut(stride).zip(scores.chunks(tile.bins()));
            if let Some(samples) = rate.whole_samples() {
                for (means, scores) in channels_and_scores {
                    let width = samples / tile.pooling;
                    cpu::means(&scores[bin_of(first)..], width, &mut means[..columns]);
                }
            } else {
                let edges: Vec<usize> = (first..=first + columns).map(bin_of).collect();
                for (means, scores) in channels_and_scores {
                    for (mean, edge) in means.iter_mut().zip(edges.windows(2)) {
                        *mean = cpu::sum(&scores[edge[0]..edge[1]]) / (edge[1] - edge[0]) as f32;
                    }
                }
            }
            self.hidden.run(
                isa,
                &[Rows { data: pooled, stride, count: channels }],
                hidden,
                stride,
                columns,
            );
            self.output.run(
                isa,
                &[Rows { data: hidden, stride, count: self.hidden_channels }],
                logits,
                stride,
                columns,
            );
            cpu::softmax(isa, logits, STAGES, stride, columns);
            let by_stage: [_; STAGES] =
                std::array::from_fn(|stage| &logits[stage * stride..][..columns]);
            probabilities.extend((0..columns).map(|column| by_stage.map(|own| own[column])));
        }
        probabilities
    }
}
