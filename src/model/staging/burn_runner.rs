//! Runs any network with burn's own operators, on a GPU or the CPU. This serves the networks that
//! have no fused kernels.

use std::ops::Range;

use burn::module::Module;
use burn::tensor::activation::softmax;
use burn::tensor::{Device, Tensor, TensorData};

use super::OutputRate;
use crate::kernels::engine::{DeviceChoice, gpu_unavailable_notice};
use crate::kernels::gpu::{Gpu, catch_driver_panic};
use crate::networks::parameters::{self, tensor_values};
use crate::networks::{Network, NetworkInterface};

/// A network on a device, run by burn's own operators.
pub struct BurnRunner {
    pub device_name: String,
    pub network: Network,
    interface: NetworkInterface,
    device: Device,
    /// While a GPU is in use, this is the copy on the CPU that takes over if the GPU fails.
    cpu_fallback: Option<Network>,
}

impl BurnRunner {
    /// The number of epochs to run at a time.
    pub const TILE_EPOCHS: usize = 64;

    pub fn on_cpu(network: &Network) -> Self {
        Self {
            device_name: "CPU".into(),
            network: network.valid(),
            interface: network.design().interface(),
            device: Device::flex(),
            cpu_fallback: None,
        }
    }

    fn on_gpu(network: &Network) -> Result<Self, String> {
        let gpu = Gpu::shared()?;
        let design = network.design();
        // A clone would share its running statistics with the original, so it is rebuilt.
        let copy = catch_driver_panic(|| {
            Ok(parameters::unflatten(&design, &parameters::flatten(network), &gpu.device))
        })?;
        Ok(Self {
            device_name: gpu.name(),
            network: copy,
            interface: design.interface(),
            device: gpu.device,
            cpu_fallback: Some(network.valid()),
        })
    }

    /// Puts the network on the chosen device. If a GPU was wanted and cannot be used, this takes
    /// the CPU and also returns a notice for the user.
    pub fn on_device(network: &Network, choice: DeviceChoice) -> (Self, Option<String>) {
        if !choice.wants_gpu() {
            return (Self::on_cpu(network), None);
        }
        match Self::on_gpu(network) {
            Ok(runner) => (runner, None),
            Err(cause) => (Self::on_cpu(network), Some(gpu_unavailable_notice(&cause))),
        }
    }

    pub fn is_on_gpu(&self) -> bool {
        self.cpu_fallback.is_some()
    }

    /// Moves to the CPU. Returns false if the network was there already.
    pub fn fall_back_to_cpu(&mut self) -> bool {
        let Some(network) = self.cpu_fallback.take() else { return false };
        *self = Self::on_cpu(&network);
        true
    }

    /// Runs the network on the stretch `samples` of a night's `signals`, which must cover all of
    /// `rows_by_rate`. Returns the probabilities at each rate, as `[row][class]`.
    pub fn run(
        &self,
        signals: &[&[f32]],
        samples: &Range<usize>,
        rates: &[OutputRate],
        rows_by_rate: &[Range<usize>],
    ) -> Result<Vec<Vec<f32>>, String> {
        let scored = self.widen_to_receptive_field(samples, signals[0].len());
        let input = self.input_data(signals, &scored);
        catch_driver_panic(|| {
            let scores = tensor_values(self.network.scores(Tensor::from_data(input, &self.device)));
            let by_rate = rates.iter().zip(rows_by_rate);
            Ok(by_rate.map(|(&rate, rows)| self.classify(&scores, &scored, rate, rows)).collect())
        })
    }

    /// Returns the samples to run so that `samples` score as they would in the whole night.
    fn widen_to_receptive_field(
        &self,
        samples: &Range<usize>,
        night_samples: usize,
    ) -> Range<usize> {
        let NetworkInterface { length_multiple, reach_samples, .. } = self.interface;
        let night_end = night_samples.max(samples.end).next_multiple_of(length_multiple);
        let start = samples.start.saturating_sub(reach_samples) / length_multiple * length_multiple;
        let end = (samples.end + reach_samples).next_multiple_of(length_multiple).min(night_end);
        start..end
    }

    /// Copies the `scored` samples and the context before them, with zeros outside the night.
    fn input_data(&self, signals: &[&[f32]], scored: &Range<usize>) -> TensorData {
        let context = self.interface.context_samples;
        let length = scored.len() + context;
        let mut input = Vec::with_capacity(signals.len() * length);
        for signal in signals {
            input.extend((scored.start..scored.end + context).map(|shifted| {
                let sample = shifted.checked_sub(context);
                sample.and_then(|sample| signal.get(sample)).copied().unwrap_or(0.0)
            }));
        }
        TensorData::new(input, [1, signals.len(), length])
    }

    /// Averages the `[feature][step]` scores of the `scored` samples over each of `rows`, and
    /// returns the probabilities as `[row][class]`.
    fn classify(
        &self,
        scores: &[f32],
        scored: &Range<usize>,
        rate: OutputRate,
        rows: &Range<usize>,
    ) -> Vec<f32> {
        if rows.is_empty() {
            return Vec::new();
        }
        let step = self.interface.samples_per_score;
        let first_step = |row| rate.first_sample(row).saturating_sub(scored.start) / step;
        let edges: Vec<_> = (rows.start..=rows.end).map(first_step).collect();
        let features = scores.chunks(scored.len() / step);
        let shape = [1, features.len(), rows.len()];
        let mut means = Vec::with_capacity(features.len() * rows.len());
        for feature in features {
            for edge in edges.windows(2) {
                let steps = &feature[edge[0]..edge[1]];
                means.push(steps.iter().sum::<f32>() / steps.len() as f32);
            }
        }
        let means = Tensor::from_data(TensorData::new(means, shape), &self.device);
        tensor_values(softmax(self.network.logits(means), 1).swap_dims(1, 2))
    }
}
