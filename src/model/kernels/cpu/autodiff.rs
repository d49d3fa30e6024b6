//! Makes a fused block one operation of burn's autodiff graph, on the CPU back end.

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::tensor::FloatTensor;
use burn::backend::{Autodiff, Flex};
use burn::nn::BatchNorm;
use burn::nn::conv::Conv1d;
use burn::tensor::{Tensor, TensorData};

use super::pointwise::NormGradient;
use super::training::{self, Plan};
use super::{Isa, spare};
use crate::kernels::graph::Activation;
use crate::networks::layers::Block;
use crate::networks::parameters::values;
use crate::networks::usleep::Wiring;

type Tracked = FloatTensor<Autodiff<Flex>>;

/// Two sources, weights, bias, and the norm's scale and shift. An operation has a fixed number
/// of parents, so one that lacks some of these names its weights again in their place.
const PARENTS: usize = 6;

#[derive(Debug)]
struct FusedBlock;

#[derive(Clone, Debug)]
struct Saved {
    plan: Plan,
    sources: Vec<FlexTensor>,
    weights: FlexTensor,
    activated: FlexTensor,
    norm: Option<Vec<ChannelNorm>>,
}

#[derive(Clone, Copy, Debug)]
struct ChannelNorm {
    mean: f64,
    variance: f64,
    inverse_deviation: f64,
    gamma: f64,
    /// The statistics are the running ones, so no gradient passes through them.
    frozen: bool,
}

/// Convolution, ELU and batch norm by the batch's own statistics, which go into the running ones.
/// A frozen norm uses the running ones.
pub fn train_block(isa: Isa, block: &Block, wiring: Wiring, sources: Vec<Tensor<3>>) -> Tensor<3> {
    apply(isa, &block.conv, Activation::Elu, Some(&block.norm), wiring, sources)
}

pub fn train_dense(isa: Isa, conv: &Conv1d, source: Tensor<3>) -> Tensor<3> {
    apply(isa, conv, Activation::Tanh, None, Wiring::Plain, vec![source])
}

fn apply(
    isa: Isa,
    conv: &Conv1d,
    activation: Activation,
    norm: Option<&BatchNorm>,
    wiring: Wiring,
    sources: Vec<Tensor<3>>,
) -> Tensor<3> {
    let ([batch, _, source_length], [outputs, _, taps]) = (sources[0].dims(), conv.weight.dims());
    let source_channels = sources.iter().map(|source| source.dims()[1]).collect();
    let plan =
        Plan { isa, wiring, activation, batch, source_channels, source_length, outputs, taps };
    let shape = [batch, outputs, plan.length()];

    let sources: Vec<_> = sources.into_iter().map(tracked).collect();
    let weights = tracked(conv.weight.val());
    let bias = tracked(conv.bias.as_ref().expect("the network's convolutions have a bias").val());
    let affine = norm.map(|norm| [tracked(norm.gamma.val()), tracked(norm.beta.val())]);
    let [gamma, beta] = affine.as_ref().map_or([&weights; 2], <[_; 2]>::each_ref);
    let parents = [&sources[0], sources.get(1).unwrap_or(&weights), &weights, &bias, gamma, beta]
        .map(Tracked::node);

    let sources: Vec<_> = sources.iter().map(contiguous).collect();
    let weights = contiguous(&weights);
    let mut activated = spare::take(shape);
    let sums = plan.forward(
        &sources.iter().map(floats).collect::<Vec<_>>(),
        floats(&weights),
        floats(&contiguous(&bias)),
        activated.storage_mut(),
    );
    let channels = norm
        .map(|norm| channel_norms(norm, &sums, batch * plan.length(), floats(&contiguous(gamma))));
    let output = channels.as_ref().map_or(activated.clone(), |channels| {
        let scale_and_shift = |(channel, &beta): (&ChannelNorm, &f32)| {
            let scale = channel.gamma * channel.inverse_deviation;
            [scale as f32, beta - (channel.mean * scale) as f32]
        };
        let scale_and_shift: Vec<_> =
            channels.iter().zip(floats(&contiguous(beta))).map(scale_and_shift).collect();
        let mut output = spare::take(shape);
        plan.normalise(floats(&activated), &scale_and_shift, output.storage_mut());
        output
    });
    Tensor::from_primitive::<Autodiff<Flex>>(
        match FusedBlock.prepare::<NoCheckpointing>(parents).compute_bound().stateful() {
            OpsKind::Tracked(operation) => operation
                .finish(Saved { plan, sources, weights, activated, norm: channels }, output),
            OpsKind::UnTracked(operation) => operation.finish(output),
        },
    )
}

/// The batch's statistics, which this also folds into the running ones.
fn channel_norms(
    norm: &BatchNorm,
    sums: &[[f64; 2]],
    count: usize,
    gamma: &[f32],
) -> Vec<ChannelNorm> {
    let frozen = !norm.training.is_enabled();
    let running =
        frozen.then(|| [&norm.running_mean, &norm.running_var].map(|state| values(state.value())));
    let channel = |(index, (&[sum, squares], &gamma)): (usize, (&[f64; 2], &f32))| {
        let mean = sum / count as f64;
        let [mean, variance] = match &running {
            Some(running) => running.each_ref().map(|statistic| statistic[index].into()),
            None => [mean, (squares / count as f64 - mean * mean).max(0.0)],
        };
        ChannelNorm {
            mean,
            variance,
            inverse_deviation: (variance + norm.epsilon).sqrt().recip(),
            gamma: gamma.into(),
            frozen,
        }
    };
    let channels: Vec<_> = sums.iter().zip(gamma).enumerate().map(channel).collect();
    if frozen {
        return channels;
    }
    let means: Vec<_> = channels.iter().map(|channel| channel.mean as f32).collect();
    let variances: Vec<_> = channels.iter().map(|channel| channel.variance as f32).collect();
    for (running, batch) in [(&norm.running_mean, means), (&norm.running_var, variances)] {
        let old = running.value_sync();
        let batch = Tensor::<1>::from_floats(batch.as_slice(), &old.device());
        running.update((old * (1.0 - norm.momentum) + batch * norm.momentum).detach());
    }
    channels
}

impl Backward<Flex, PARENTS> for FusedBlock {
    type State = Saved;

    fn backward(self, ops: Ops<Saved, PARENTS>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let Saved { plan, sources, weights, activated, norm } = ops.state;
        let [first_node, second_node, weight_node, bias_node, gamma_node, beta_node] = ops.parents;
        let output_gradient = gradients.consume::<Flex>(&ops.node).to_contiguous();
        let mut results = Vec::new();

        let mut norm_gradients =
            vec![NormGradient { gain: 1.0, slope: 0.0, offset: 0.0 }; plan.outputs];
        if let Some(channels) = norm {
            let count = (plan.batch * plan.length()) as f64;
            let (mut gamma_gradient, mut beta_gradient) = (Vec::new(), Vec::new());
            for ((channel, [sum, dot]), out) in channels
                .iter()
                .zip(plan.gradient_sums(floats(&output_gradient), floats(&activated)))
                .zip(&mut norm_gradients)
            {
                let with_normalised = (dot - channel.mean * sum) * channel.inverse_deviation;
                let gain = channel.gamma * channel.inverse_deviation;
                let share = if channel.frozen { 0.0 } else { gain / count };
                let slope = -share * with_normalised * channel.inverse_deviation;
                *out = NormGradient {
                    gain: gain as f32,
                    slope: slope as f32,
                    offset: (-share * sum - slope * channel.mean) as f32,
                };
                gamma_gradient.push(with_normalised as f32);
                beta_gradient.push(sum as f32);
            }
            results.extend([
                (gamma_node, tensor(gamma_gradient, &[plan.outputs])),
                (beta_node, tensor(beta_gradient, &[plan.outputs])),
            ]);
        }

        let source_nodes: Vec<_> =
            [first_node, second_node].into_iter().take(sources.len()).collect();
        let wanted = if source_nodes.iter().any(Option::is_some) { sources.len() } else { 0 };
        let gradient_for =
            |&channels: &usize| spare::take([plan.batch, channels, plan.source_length]);
        let mut source_gradients: Vec<_> =
            plan.source_channels[..wanted].iter().map(gradient_for).collect();
        let pass = training::Backward {
            sources: &Vec::from_iter(sources.iter().map(floats)),
            weights: floats(&weights),
            activated: floats(&activated),
            output_gradient: floats(&output_gradient),
            norm: &norm_gradients,
        };
        let (weight_gradient, bias_gradient) = plan
            .backward(&pass, source_gradients.iter_mut().map(FlexTensor::storage_mut).collect());
        sources.into_iter().chain([activated, output_gradient]).for_each(spare::give_back);

        results.push((
            weight_node,
            tensor(weight_gradient, &[plan.outputs, plan.inputs(), plan.taps]),
        ));
        results.push((bias_node, tensor(bias_gradient, &[plan.outputs])));
        results.extend(source_nodes.into_iter().zip(source_gradients));
        for (node, gradient) in results {
            if let Some(node) = node {
                gradients.register::<Flex>(node.id, gradient);
            }
        }
    }
}

fn tracked<const D: usize>(tensor: Tensor<D>) -> Tracked {
    tensor
        .try_into_primitive::<Autodiff<Flex>>()
        .expect("fused training runs on the CPU device with autodiff")
}

fn contiguous(tensor: &Tracked) -> FlexTensor {
    tensor.primitive().to_contiguous()
}

fn floats(tensor: &FlexTensor) -> &[f32] {
    tensor.as_slice().expect("the tensor was made contiguous")
}

fn tensor(values: Vec<f32>, shape: &[usize]) -> FlexTensor {
    FlexTensor::from_data(TensorData::new(values, shape.to_vec()))
}
