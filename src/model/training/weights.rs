//! The first weights of a run, and the step from a coarse U-Sleep to the whole one.

use burn::module::{Param, RunningState};
use burn::tensor::{Device, Tensor, TensorData};
use hypnolens_core::random::Random;

use crate::networks::Definition;
use crate::networks::layers::Block;
use crate::networks::parameters::{self, values};
use crate::networks::usleep::USleep;
use crate::{Design, Network};

fn tensor<const D: usize>(values: Vec<f32>, shape: [usize; D]) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), &Device::flex())
}

/// Random weights that depend on the seed alone, unlike burn's.
pub fn seeded(design: &Design, seed: u64) -> Vec<f32> {
    let random = &mut Random::new(seed, 0);
    if let Design::USleep(architecture) = design {
        return parameters::flatten(&Network::USleep(seeded_usleep(
            USleep::init(architecture, &Device::flex()),
            random,
        )));
    }
    let draw = |name: &str, shape: &[usize]| {
        if let Design::CnnGru(_) | Design::RobustSleepNet(_) = design {
            return Some(seeded_recurrent(name, shape, random));
        }
        let deviation = match *shape {
            [_, inputs, taps] => (2.0 / (inputs * taps) as f32).sqrt(),
            // The norms' own start is not random.
            _ => name.ends_with("bias").then_some(0.0)?,
        };
        Some((0..shape.iter().product()).map(|_: usize| random.normal(deviation)).collect())
    };
    parameters::flatten(&parameters::fill(design, &Device::flex(), draw))
}

/// These networks have no norms, so larger weights would saturate their gates.
fn seeded_recurrent(name: &str, shape: &[usize], random: &mut Random) -> Vec<f32> {
    /// With this bias, a gate keeps the state for about an epoch, not for a few seconds.
    const KEEPING: f32 = 2.0;
    let value = |index: usize| match (name, shape) {
        ("spatial.weight", &[inputs, ..]) => f32::from(index / inputs == index % inputs),
        ("gru.update_gate.input_transform.bias" | "lstm.forget_gate.input_transform.bias", _) => {
            KEEPING
        }
        (_, &[_, inputs, taps]) => random.normal(((3 * inputs * taps) as f32).sqrt().recip()),
        (_, &[inputs, _]) => random.normal(((3 * inputs) as f32).sqrt().recip()),
        _ => 0.0,
    };
    (0..shape.iter().product()).map(value).collect()
}

fn seeded_usleep(mut network: USleep, random: &mut Random) -> USleep {
    let decoder =
        network.decoder.iter_mut().flat_map(|level| [&mut level.upsample, &mut level.merge]);
    let blocks = network.encoder.iter_mut().chain(decoder).map(|block| &mut block.conv);
    for (index, conv) in
        blocks.chain([&mut network.dense, &mut network.hidden, &mut network.output]).enumerate()
    {
        let shape @ [outputs, inputs, taps] = conv.weight.lazy_shape().dims();
        let deviation = ((inputs * taps) as f32).sqrt().recip();
        let mut weights: Vec<_> =
            (0..outputs * inputs * taps).map(|_| random.normal(deviation)).collect();
        if index == 0 {
            // Slow waves would drown the faster rhythms in every random filter, so some begin blind to them.
            for kernel in weights.chunks_mut(taps).skip(inputs * outputs / 3) {
                let mean = kernel.iter().sum::<f32>() / taps as f32;
                kernel.iter_mut().for_each(|weight| *weight = 4.0 * (*weight - mean));
            }
        }
        conv.weight = Param::from_tensor(tensor(weights, shape));
        conv.bias = Some(Param::from_tensor(tensor(vec![0.0; outputs], [outputs])));
    }
    network
}

/// Sets the decoder above `level` to hand that level's first channels up, smoothed, so that the whole
/// network gives what [`USleep::coarse_scores`] gave. Its other channels are left to learn.
pub fn bridge(network: &mut USleep, level: usize) {
    let (channels, first) = (network.dense.weight.dims()[1], network.depth() - level);
    let norm = &network.decoder[first - 1].merge.norm;
    let [deviations, means] =
        [&norm.gamma, &norm.beta].map(|part| values(part.val())[..channels].to_vec());
    for level in &mut network.decoder[first..] {
        let [skip_channels, _, taps] = level.merge.conv.weight.dims();
        let mut smoothing = vec![0.0; taps];
        smoothing[taps / 2 - 1..][..3].copy_from_slice(&[0.25, 0.5, 0.25]);
        pass_through(&mut level.upsample, 0, &[1.0, 0.0], &means, &deviations);
        pass_through(&mut level.merge, skip_channels, &smoothing, &means, &deviations);
    }
}

/// The norm is given the channels' own statistics, so it changes nothing in training either.
fn pass_through(
    block: &mut Block,
    first_input: usize,
    kernel: &[f32],
    means: &[f32],
    deviations: &[f32],
) {
    /// Lifts a channel to where the ELU is a straight line.
    const LIFT: f32 = 12.0;
    let shape @ [outputs, inputs, taps] = block.conv.weight.dims();
    let mut weights = values(block.conv.weight.val());
    for (channel, row) in weights.chunks_mut(inputs * taps).take(means.len()).enumerate() {
        row.fill(0.0);
        row[(first_input + channel) * taps..][..taps].copy_from_slice(kernel);
    }
    block.conv.weight = Param::from_tensor(tensor(weights, shape));
    let vector = |own: &dyn Fn(usize) -> f32, other: f32| {
        tensor(
            (0..outputs)
                .map(|channel| if channel < means.len() { own(channel) } else { other })
                .collect(),
            [outputs],
        )
    };
    let (variance, epsilon) =
        (|channel: usize| deviations[channel].powi(2), block.norm.epsilon as f32);
    block.conv.bias = Some(Param::from_tensor(vector(&|_| LIFT, 0.0)));
    block.norm.gamma =
        Param::from_tensor(vector(&|channel| (variance(channel) + epsilon).sqrt(), 1.0));
    block.norm.beta = Param::from_tensor(vector(&|channel| means[channel], 0.0));
    block.norm.running_mean = RunningState::new(vector(&|channel| means[channel] + LIFT, 0.0));
    block.norm.running_var = RunningState::new(vector(&variance, 1.0));
}
