//! Tests of the networks' sizes, and the small U-Sleep on which the rest of the crate is tested.

use burn::module::{Module, Param, RunningState};
use burn::nn::BatchNorm;
use burn::nn::conv::Conv1d;
use burn::tensor::activation::softmax;
use burn::tensor::{Device, Tensor, TensorData};

use super::parameters::{self, tensor_values};
use super::usleep::{BurnOperators, Padding, USleep, USleepDesign};
use super::{EPOCH_SAMPLES, Model, ModelCard, Network, NetworkDefinition, NetworkDesign, utime};

/// Returns pseudo-random values between -1 and 1 that are the same in every run.
pub fn pseudo_random(count: usize, seed: usize) -> Vec<f32> {
    (0..count)
        .map(|index| (((index + 1) * (index + 7919 * seed + 13) % 2003) as f32 - 1001.0) / 1001.0)
        .collect()
}

/// Fills layers with repeatable weights, using a new seed for each tensor.
struct WeightFiller<'a> {
    seed: usize,
    device: &'a Device,
}

impl WeightFiller<'_> {
    /// Makes a tensor whose values are within `spread` of `centre`.
    fn tensor<const D: usize>(
        &mut self,
        shape: [usize; D],
        spread: f32,
        centre: f32,
    ) -> TensorData {
        self.seed += 1;
        let unit_values = pseudo_random(shape.iter().product(), self.seed);
        TensorData::new(unit_values.iter().map(|value| value * spread + centre).collect(), shape)
    }

    fn fill_norm(&mut self, norm: &mut BatchNorm) {
        let shape = norm.gamma.dims();
        let device = self.device;
        norm.gamma = Param::from_data(self.tensor(shape, 1.5, 0.3), device);
        norm.beta = Param::from_data(self.tensor(shape, 0.3, 0.0), device);
        norm.running_mean =
            RunningState::new(Tensor::from_data(self.tensor(shape, 0.3, 0.0), device));
        norm.running_var =
            RunningState::new(Tensor::from_data(self.tensor(shape, 0.4, 0.8), device));
    }

    fn fill_conv(&mut self, conv: &mut Conv1d, gain: f32) {
        let [outputs, inputs, taps] = conv.weight.dims();
        let spread = gain / ((inputs * taps) as f32).sqrt();
        conv.weight =
            Param::from_data(self.tensor([outputs, inputs, taps], spread, 0.0), self.device);
        conv.bias = Some(Param::from_data(self.tensor([outputs], 0.2, 0.0), self.device));
    }
}

/// Builds a U-Sleep with repeatable weights. Some of its norms' scales are negative, and its
/// output differs from epoch to epoch.
pub fn small_network(filters: &[usize], inputs: usize, taps: usize, device: &Device) -> USleep {
    let design =
        USleepDesign { inputs, filters: filters.to_vec(), taps, ..USleepDesign::full_size() };
    let mut network = USleep::init(&design, device);
    let decoder =
        network.decoder.iter_mut().flat_map(|level| [&mut level.upsample, &mut level.merge]);
    let mut blocks: Vec<_> = network.encoder.iter_mut().chain(decoder).collect();
    let mut filler = WeightFiller { seed: 0, device };
    for block in &mut blocks {
        filler.fill_norm(&mut block.norm);
    }
    filler.fill_conv(&mut network.dense, 2.0);
    filler.fill_conv(&mut network.hidden, 8.0);
    filler.fill_conv(&mut network.output, 4.0);
    for block in blocks {
        filler.fill_conv(&mut block.conv, 2.0);
    }
    network
}

/// Builds a U-Sleep model with nine narrow levels. Their odd widths test the kernels' edge cases.
pub fn small_model(inputs: usize, taps: usize) -> Model {
    let filters = [3, 5, 7, 13, 9, 4, 6, 8, 5, 17];
    let network = small_network(&filters, inputs, taps, &Device::flex());
    Model { card: ModelCard::default(), network: Network::USleep(network) }
}

/// Changes where a U-Sleep model pads the night.
pub fn with_padding(mut model: Model, padding: Padding) -> Model {
    let Network::USleep(network) = &mut model.network else { panic!("only U-Sleep has a padding") };
    network.padding = padding;
    model
}

/// Runs the burn module on a whole night at once, with burn's own operators. Returns the
/// probabilities as `[row][stage]`. The fused kernels are tested against this.
pub fn reference_probabilities(
    network: &USleep,
    signals: &[Vec<f32>],
    samples_per_row: usize,
    device: &Device,
) -> Vec<f32> {
    let samples_in_whole_epochs = signals[0].len() / EPOCH_SAMPLES * EPOCH_SAMPLES;
    let input_length = match network.padding {
        Padding::End => signals[0].len().next_multiple_of(1 << network.depth()),
        Padding::Start => samples_in_whole_epochs,
    };
    let input: Vec<f32> = signals
        .iter()
        .flat_map(|signal| signal.iter().copied().chain(std::iter::repeat(0.0)).take(input_length))
        .collect();
    let input = Tensor::from_data(TensorData::new(input, [1, signals.len(), input_length]), device);
    let network = network.clone().to_device(device);
    let scores = network.dense_scores(input, BurnOperators).narrow(2, 0, samples_in_whole_epochs);
    tensor_values(softmax(network.classify(scores, samples_per_row), 1).swap_dims(1, 2))
}

#[test]
fn u_time_has_the_papers_size() {
    let network =
        NetworkDesign::UTime(utime::UTimeDesign::as_in_paper(1, 16)).init(&Device::flex());
    let mut trainable_count = 0;
    parameters::for_each_parameter(&network, |name, _, values| {
        if !name.contains("running") {
            trainable_count += values.len();
        }
    });
    assert!((1_150_000..1_250_000).contains(&trainable_count), "{trainable_count}");
}
