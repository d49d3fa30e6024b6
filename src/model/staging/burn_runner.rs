//! Runs any network with burn's own operators, on a GPU or the CPU.

use std::ops::Range;

use burn::module::Module;
use burn::tensor::activation::softmax;
use burn::tensor::{Device, Tensor, TensorData};

use super::Rate;
use crate::kernels::engine::{DeviceChoice, no_gpu};
use crate::kernels::gpu::{Gpu, guarded};
use crate::networks::parameters::{self, values};
use crate::networks::{Interface, Network};

pub struct Stock {
    pub name: String,
    pub network: Network,
    interface: Interface,
    device: Device,
    /// While a GPU is at work: the network to go on with if it fails.
    spare: Option<Network>,
}

impl Stock {
    pub const TILE_EPOCHS: usize = 64;

    /// With a notice if a GPU was meant and cannot be used.
    pub fn choose(network: &Network, choice: DeviceChoice) -> (Self, Option<String>) {
        let on_cpu = Self {
            name: "CPU".into(),
            network: network.valid(),
            interface: network.design().interface(),
            device: Device::flex(),
            spare: None,
        };
        if !choice.wants_gpu() {
            return (on_cpu, None);
        }
        let on_gpu = |gpu: Gpu| {
            // A clone would share its running statistics with the original.
            let copy = guarded(|| {
                Ok(parameters::build(&network.design(), &parameters::flatten(network), &gpu.device))
            })?;
            Ok(Self {
                name: gpu.name(),
                network: copy,
                interface: on_cpu.interface,
                device: gpu.device,
                spare: Some(network.valid()),
            })
        };
        match Gpu::shared().and_then(on_gpu) {
            Ok(stock) => (stock, None),
            Err(cause) => (on_cpu, Some(no_gpu(&cause))),
        }
    }

    pub fn is_on_gpu(&self) -> bool {
        self.spare.is_some()
    }

    /// False if it was on the CPU already.
    pub fn fall_back(&mut self) -> bool {
        let Some(network) = self.spare.take() else { return false };
        (self.name, self.network, self.device) = ("CPU".into(), network, Device::flex());
        true
    }

    /// For each rate, the classes' probabilities row by row. `samples` cover all the `rows`.
    pub fn run(
        &self,
        signals: &[&[f32]],
        samples: &Range<usize>,
        rates: &[Rate],
        rows: &[Range<usize>],
    ) -> Result<Vec<Vec<f32>>, String> {
        let Interface { granule, context, reach, step, .. } = self.interface;
        let night = signals[0].len().max(samples.end).next_multiple_of(granule);
        let (first, end) = (
            samples.start.saturating_sub(reach) / granule * granule,
            (samples.end + reach).next_multiple_of(granule).min(night),
        );
        let padded = |signal: &&[f32]| {
            Vec::from_iter((first..end + context).map(|sample| {
                sample
                    .checked_sub(context)
                    .and_then(|sample| signal.get(sample))
                    .copied()
                    .unwrap_or(0.0)
            }))
        };
        let input = TensorData::new(
            signals.iter().flat_map(padded).collect(),
            [1, signals.len(), end + context - first],
        );
        guarded(|| {
            let scores = values(self.network.scores(Tensor::from_data(input, &self.device)));
            let at_rate = |(rate, rows): (&Rate, &Range<usize>)| {
                let edges = Vec::from_iter(
                    (rows.start..=rows.end)
                        .map(|row| (rate.first_sample(row).max(first) - first) / step),
                );
                let mean = |feature: &[f32], edge: &[usize]| {
                    feature[edge[0]..edge[1]].iter().sum::<f32>() / (edge[1] - edge[0]) as f32
                };
                let features = scores.chunks((end - first) / step);
                let shape = [1, features.len(), rows.len()];
                let means: Vec<_> = features
                    .flat_map(|feature| edges.windows(2).map(move |edge| mean(feature, edge)))
                    .collect();
                if means.is_empty() {
                    return means;
                }
                values(
                    softmax(
                        self.network
                            .logits(Tensor::from_data(TensorData::new(means, shape), &self.device)),
                        1,
                    )
                    .swap_dims(1, 2),
                )
            };
            Ok(rates.iter().zip(rows).map(at_rate).collect())
        })
    }
}
