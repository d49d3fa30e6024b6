//! Sets weights directly: the random ones that a run starts from, and those that turn a coarsely
//! trained U-Sleep into a whole one.

use burn::module::{Param, RunningState};
use burn::tensor::{Device, Tensor, TensorData};
use hypnolens_core::random::Random;

use crate::networks::NetworkDefinition;
use crate::networks::layers::ConvBlock;
use crate::networks::parameters::{self, tensor_values};
use crate::networks::usleep::USleep;
use crate::{Network, NetworkDesign};

/// With this bias, a recurrent gate keeps its state for about an epoch, not for a few seconds.
const STATE_KEEPING_BIAS: f32 = 2.0;
/// Adding this lifts a channel to where the ELU is a straight line.
const ELU_LINEAR_OFFSET: f32 = 12.0;

/// Draws a network's initial weights, as one list. Unlike burn's, they depend on the seed alone.
pub(super) fn initial_weights(design: &NetworkDesign, seed: u64) -> Vec<f32> {
    let random = &mut Random::new(seed, 0);
    let device = Device::flex();
    let network = match design {
        NetworkDesign::USleep(architecture) => {
            let mut usleep = USleep::init(architecture, &device);
            randomise_usleep(&mut usleep, random);
            Network::USleep(usleep)
        }
        NetworkDesign::CnnGru(_) | NetworkDesign::RobustSleepNet(_) => {
            parameters::build_by_name(design, &device, |name, shape| {
                Some(draw_for_recurrent_network(name, shape, random))
            })
        }
        _ => parameters::build_by_name(design, &device, |name, shape| {
            draw_for_convolutional_network(name, shape, random)
        }),
    };
    parameters::flatten(&network)
}

/// Draws one parameter by He initialisation. Returns `None` for a norm, whose start is not random.
fn draw_for_convolutional_network(
    name: &str,
    shape: &[usize],
    random: &mut Random,
) -> Option<Vec<f32>> {
    let deviation = match *shape {
        [_, inputs, taps] => (2.0 / (inputs * taps) as f32).sqrt(),
        _ if name.ends_with("bias") => 0.0,
        _ => return None,
    };
    let size: usize = shape.iter().product();
    Some((0..size).map(|_| random.normal(deviation)).collect())
}

/// Draws one parameter. These networks have no norms, so larger weights would saturate their gates.
fn draw_for_recurrent_network(name: &str, shape: &[usize], random: &mut Random) -> Vec<f32> {
    let draw = |index: usize| match (name, shape) {
        // The spatial filter starts as the identity matrix.
        ("spatial.weight", &[inputs, ..]) => f32::from(index / inputs == index % inputs),
        ("gru.update_gate.input_transform.bias" | "lstm.forget_gate.input_transform.bias", _) => {
            STATE_KEEPING_BIAS
        }
        (_, &[_, inputs, taps]) => random.normal(((3 * inputs * taps) as f32).sqrt().recip()),
        (_, &[inputs, _]) => random.normal(((3 * inputs) as f32).sqrt().recip()),
        _ => 0.0,
    };
    (0..shape.iter().product()).map(draw).collect()
}

/// Gives every convolution random weights and a bias of zero.
fn randomise_usleep(network: &mut USleep, random: &mut Random) {
    let decoder_blocks =
        network.decoder.iter_mut().flat_map(|level| [&mut level.upsample, &mut level.merge]);
    let convolutions = (network.encoder.iter_mut().chain(decoder_blocks))
        .map(|block| &mut block.conv)
        .chain([&mut network.dense, &mut network.hidden, &mut network.output]);
    for (index, convolution) in convolutions.enumerate() {
        let shape @ [outputs, inputs, taps] = convolution.weight.lazy_shape().dims();
        let deviation = ((inputs * taps) as f32).sqrt().recip();
        let mut weights: Vec<_> =
            (0..outputs * inputs * taps).map(|_| random.normal(deviation)).collect();
        if index == 0 {
            // Slow waves would drown the faster rhythms in every random filter, so two thirds of the
            // first layer's kernels start blind to them.
            for kernel in weights.chunks_mut(taps).skip(inputs * outputs / 3) {
                make_high_pass(kernel);
            }
        }
        convolution.weight = Param::from_tensor(cpu_tensor(weights, shape));
        convolution.bias = Some(Param::from_tensor(cpu_tensor(vec![0.0; outputs], [outputs])));
    }
}

/// Removes a kernel's mean, and amplifies what is left.
fn make_high_pass(kernel: &mut [f32]) {
    let mean = kernel.iter().sum::<f32>() / kernel.len() as f32;
    for weight in kernel {
        *weight = 4.0 * (*weight - mean);
    }
}

/// The distribution of one channel as it leaves a batch norm.
struct ChannelStatistics {
    mean: f32,
    variance: f32,
}

/// Sets the decoder above `coarse_level` to pass that level's first channels up, smoothed, so that
/// the whole network gives what [`USleep::coarse_scores`] gave. The other channels are left to
/// learn.
pub(super) fn bypass_fine_decoder(network: &mut USleep, coarse_level: usize) {
    let [_, passed_channels, _] = network.dense.weight.dims();
    let first_fine_level = network.depth() - coarse_level;
    let norm = &network.decoder[first_fine_level - 1].merge.norm;
    let deviations = tensor_values(norm.gamma.val());
    let means = tensor_values(norm.beta.val());
    let passed: Vec<_> = (0..passed_channels)
        .map(|index| ChannelStatistics { mean: means[index], variance: deviations[index].powi(2) })
        .collect();

    for level in &mut network.decoder[first_fine_level..] {
        let [skip_channels, _, taps] = level.merge.conv.weight.dims();
        let mut smoothing = vec![0.0; taps];
        smoothing[taps / 2 - 1..][..3].copy_from_slice(&[0.25, 0.5, 0.25]);
        pass_through(&mut level.upsample, 0, &[1.0, 0.0], &passed);
        pass_through(&mut level.merge, skip_channels, &smoothing, &passed);
    }
}

/// Makes a block's first outputs copy the inputs from `first_input` on, filtered by `kernel`.
///
/// The norm is given the statistics of the `passed` channels, so it changes nothing in training
/// either.
fn pass_through(
    block: &mut ConvBlock,
    first_input: usize,
    kernel: &[f32],
    passed: &[ChannelStatistics],
) {
    let shape @ [outputs, inputs, taps] = block.conv.weight.dims();
    let mut weights = tensor_values(block.conv.weight.val());
    for (output, kernels) in weights.chunks_mut(inputs * taps).take(passed.len()).enumerate() {
        kernels.fill(0.0);
        kernels[(first_input + output) * taps..][..taps].copy_from_slice(kernel);
    }
    block.conv.weight = Param::from_tensor(cpu_tensor(weights, shape));

    let mut bias = vec![0.0; outputs];
    let mut gamma = vec![1.0; outputs];
    let mut beta = vec![0.0; outputs];
    let mut running_mean = vec![0.0; outputs];
    let mut running_variance = vec![1.0; outputs];
    for (output, channel) in passed.iter().enumerate().take(outputs) {
        bias[output] = ELU_LINEAR_OFFSET;
        gamma[output] = (channel.variance + block.norm.epsilon as f32).sqrt();
        beta[output] = channel.mean;
        running_mean[output] = channel.mean + ELU_LINEAR_OFFSET;
        running_variance[output] = channel.variance;
    }
    block.conv.bias = Some(Param::from_tensor(cpu_tensor(bias, [outputs])));
    block.norm.gamma = Param::from_tensor(cpu_tensor(gamma, [outputs]));
    block.norm.beta = Param::from_tensor(cpu_tensor(beta, [outputs]));
    block.norm.running_mean = RunningState::new(cpu_tensor(running_mean, [outputs]));
    block.norm.running_var = RunningState::new(cpu_tensor(running_variance, [outputs]));
}

fn cpu_tensor<const D: usize>(values: Vec<f32>, shape: [usize; D]) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), &Device::flex())
}
