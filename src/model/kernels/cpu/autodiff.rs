//! Makes a fused block a single operation in burn's autodiff graph, on the CPU back end.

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

use super::activation::NormGradient;
use super::batch_norm::{self, ChannelNorm};
use super::training::{BackwardInputs, BlockPlan};
use super::{InstructionSet, tensor_pool};
use crate::kernels::graph::Activation;
use crate::networks::layers::ConvBlock;
use crate::networks::usleep::Wiring;

/// A tensor on the CPU that has a node in the autodiff graph.
type TrackedTensor = FloatTensor<Autodiff<Flex>>;

/// The operation's inputs are two sources, the weights, the bias, and the norm's gamma and beta.
/// Their number must be fixed, so a block that lacks some of them lists its weights in their place.
const PARENTS: usize = 6;

/// The operation in the autodiff graph.
#[derive(Debug)]
struct FusedBlock;

/// What the forward pass saves for the backward pass.
#[derive(Clone, Debug)]
struct ForwardState {
    plan: BlockPlan,
    sources: Vec<FlexTensor>,
    weights: FlexTensor,
    /// The activation's output, before the batch norm.
    activated: FlexTensor,
    /// This is `None` for a layer without a batch norm.
    channel_norms: Option<Vec<ChannelNorm>>,
}

/// Applies a block's convolution, ELU and batch norm during training. The norm uses the batch's
/// statistics and updates its running ones, unless it is frozen.
pub fn train_block(
    instruction_set: InstructionSet,
    block: &ConvBlock,
    wiring: Wiring,
    sources: Vec<Tensor<3>>,
) -> Tensor<3> {
    let plan = plan_block(instruction_set, &block.conv, Activation::Elu, wiring, &sources);
    forward(plan, &block.conv, Some(&block.norm), sources)
}

/// Applies the dense layer's convolution and tanh during training.
pub fn train_dense(instruction_set: InstructionSet, conv: &Conv1d, source: Tensor<3>) -> Tensor<3> {
    let sources = vec![source];
    let plan = plan_block(instruction_set, conv, Activation::Tanh, Wiring::Plain, &sources);
    forward(plan, conv, None, sources)
}

fn plan_block(
    instruction_set: InstructionSet,
    conv: &Conv1d,
    activation: Activation,
    wiring: Wiring,
    sources: &[Tensor<3>],
) -> BlockPlan {
    let [batch, _, source_length] = sources[0].dims();
    let [outputs, _, taps] = conv.weight.dims();
    let source_channels = sources.iter().map(|source| source.dims()[1]).collect();
    BlockPlan {
        instruction_set,
        wiring,
        activation,
        batch,
        source_channels,
        source_length,
        outputs,
        taps,
    }
}

/// Computes the block's output, and records the operation in the autodiff graph.
fn forward(
    plan: BlockPlan,
    conv: &Conv1d,
    norm: Option<&BatchNorm>,
    sources: Vec<Tensor<3>>,
) -> Tensor<3> {
    let sources: Vec<_> = sources.into_iter().map(tracked).collect();
    let weights = tracked(conv.weight.val());
    let bias = tracked(conv.bias.as_ref().expect("the network's convolutions have a bias").val());
    let gamma = norm.map(|norm| tracked(norm.gamma.val()));
    let beta = norm.map(|norm| tracked(norm.beta.val()));
    let gamma = gamma.as_ref().unwrap_or(&weights);
    let beta = beta.as_ref().unwrap_or(&weights);
    let second_source = sources.get(1).unwrap_or(&weights);
    let parents =
        [&sources[0], second_source, &weights, &bias, gamma, beta].map(TrackedTensor::node);

    let sources: Vec<_> = sources.iter().map(contiguous).collect();
    let source_values: Vec<_> = sources.iter().map(floats).collect();
    let weights = contiguous(&weights);
    let shape = [plan.batch, plan.outputs, plan.length()];
    let mut activated = tensor_pool::take(shape);
    let sums = plan.forward(
        &source_values,
        floats(&weights),
        floats(&contiguous(&bias)),
        activated.storage_mut(),
    );

    let channel_norms = norm.map(|norm| {
        batch_norm::channel_norms(
            norm,
            &sums,
            plan.values_per_channel(),
            floats(&contiguous(gamma)),
        )
    });
    let output = match &channel_norms {
        Some(channel_norms) => {
            let by_channel =
                batch_norm::scales_and_shifts(channel_norms, floats(&contiguous(beta)));
            let mut normalised = tensor_pool::take(shape);
            plan.normalise(floats(&activated), &by_channel, normalised.storage_mut());
            normalised
        }
        None => activated.clone(),
    };

    let output = match FusedBlock.prepare::<NoCheckpointing>(parents).compute_bound().stateful() {
        OpsKind::Tracked(operation) => operation
            .finish(ForwardState { plan, sources, weights, activated, channel_norms }, output),
        OpsKind::UnTracked(operation) => operation.finish(output),
    };
    Tensor::from_primitive::<Autodiff<Flex>>(output)
}

impl Backward<Flex, PARENTS> for FusedBlock {
    type State = ForwardState;

    fn backward(
        self,
        ops: Ops<ForwardState, PARENTS>,
        gradients: &mut Gradients,
        _: &mut Checkpointer,
    ) {
        let ForwardState { plan, sources, weights, activated, channel_norms } = ops.state;
        // A parent that needs no gradient has no node.
        let [first_node, second_node, weight_node, bias_node, gamma_node, beta_node] = ops.parents;
        let output_gradient = gradients.consume::<Flex>(&ops.node).to_contiguous();
        let mut parent_gradients = Vec::new();

        let mut through_norm = vec![NormGradient::IDENTITY; plan.outputs];
        if let Some(channel_norms) = channel_norms {
            let sums = plan.gradient_sums(floats(&output_gradient), floats(&activated));
            let norm = batch_norm::backward(&channel_norms, &sums, plan.values_per_channel());
            parent_gradients.push((gamma_node, tensor(norm.gamma, &[plan.outputs])));
            parent_gradients.push((beta_node, tensor(norm.beta, &[plan.outputs])));
            through_norm = norm.activation;
        }

        let source_nodes: Vec<_> =
            [first_node, second_node].into_iter().take(sources.len()).collect();
        let mut source_gradients = Vec::new();
        if source_nodes.iter().any(Option::is_some) {
            for &channels in &plan.source_channels {
                source_gradients.push(tensor_pool::take([
                    plan.batch,
                    channels,
                    plan.source_length,
                ]));
            }
        }
        let inputs = BackwardInputs {
            sources: &sources.iter().map(floats).collect::<Vec<_>>(),
            weights: floats(&weights),
            activated: floats(&activated),
            output_gradient: floats(&output_gradient),
            norm: &through_norm,
        };
        let conv = plan
            .backward(&inputs, source_gradients.iter_mut().map(FlexTensor::storage_mut).collect());
        for finished in sources.into_iter().chain([activated, output_gradient]) {
            tensor_pool::recycle(finished);
        }

        let weight_shape = [plan.outputs, plan.inputs(), plan.taps];
        parent_gradients.push((weight_node, tensor(conv.weights, &weight_shape)));
        parent_gradients.push((bias_node, tensor(conv.bias, &[plan.outputs])));
        parent_gradients.extend(source_nodes.into_iter().zip(source_gradients));
        for (node, gradient) in parent_gradients {
            if let Some(node) = node {
                gradients.register::<Flex>(node.id, gradient);
            }
        }
    }
}

fn tracked<const D: usize>(tensor: Tensor<D>) -> TrackedTensor {
    tensor
        .try_into_primitive::<Autodiff<Flex>>()
        .expect("fused training runs on the CPU device with autodiff")
}

fn contiguous(tensor: &TrackedTensor) -> FlexTensor {
    tensor.primitive().to_contiguous()
}

fn floats(tensor: &FlexTensor) -> &[f32] {
    tensor.as_slice().expect("the tensor was made contiguous")
}

fn tensor(values: Vec<f32>, shape: &[usize]) -> FlexTensor {
    FlexTensor::from_data(TensorData::new(values, shape.to_vec()))
}
