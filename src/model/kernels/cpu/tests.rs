//! Tests the CPU kernels against each other, against formulas, and against burn's own operators.

use burn::module::{Module, ModuleVisitor, Param};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::log_softmax;
use burn::tensor::{Device, Tensor, TensorData};
use hypnolens_core::scoring::STAGES;
use hypnolens_core::test_support::assert_close;

use super::activation::{ChannelAffine, activate};
use super::direct::DirectWeights;
use super::fourier::BlockFft;
use super::spectral::{SpectralWeights, TAPS};
use super::{ChannelRows, InstructionSet, MAX_LANES, stride_for};
use crate::kernels::TrainingOperators;
use crate::kernels::graph::Activation;
use crate::networks::parameters::tensor_values;
use crate::networks::tests::{pseudo_random, small_network};
use crate::networks::usleep::USleep;

const FILTERS: [usize; 6] = [3, 7, 9, 17, 6, 14];

/// Returns the cross-entropy against stage 0 in the first window, stage 1 in the second, and so on.
fn loss(network: &USleep, batch: usize, length: usize, operators: TrainingOperators) -> Tensor<1> {
    let device = Device::flex().autodiff();
    let signals = TensorData::new(pseudo_random(batch * 2 * length, 99), [batch, 2, length]);
    let one_hot = (0..batch * STAGES).map(|index| f32::from(index % STAGES == index / STAGES));
    let targets = TensorData::new(one_hot.collect(), [batch, STAGES, 1]);
    let scores = network.dense_scores(Tensor::from_data(signals, &device), operators);
    let logits = network.classify(scores, 16);
    -(log_softmax(logits, 1) * Tensor::from_data(targets, &device)).mean()
}

/// Lists the gradient of each parameter that it visits.
struct GradientCollector {
    gradients: GradientsParams,
    collected: Vec<Vec<f32>>,
}

impl ModuleVisitor for GradientCollector {
    fn visit_float<const D: usize>(&mut self, parameter: &Param<Tensor<D>>) {
        self.collected.extend(self.gradients.get::<D>(parameter.id).map(tensor_values));
    }
}

/// Returns every parameter's gradient after one batch, then the first norm's running statistics.
fn gradients_and_statistics(
    taps: usize,
    batch: usize,
    length: usize,
    operators: TrainingOperators,
) -> Vec<Vec<f32>> {
    let network = small_network(&FILTERS, 2, taps, &Device::flex().autodiff());
    let loss = loss(&network, batch, length, operators);
    let gradients = GradientsParams::from_grads(loss.backward(), &network);
    let mut collector = GradientCollector { gradients, collected: Vec::new() };
    network.visit(&mut collector);
    let norm = &network.encoder[0].norm;
    collector.collected.push(tensor_values(norm.running_mean.value_sync()));
    collector.collected.push(tensor_values(norm.running_var.value_sync()));
    collector.collected
}

/// Checks the spectral method against the direct one, on two sources with so many channels each.
fn assert_spectral_equals_direct(outputs: usize, source_channels: [usize; 2], columns: usize) {
    const UNTOUCHED: f32 = 7.0;
    let [first_channels, second_channels] = source_channels;
    let inputs = first_channels + second_channels;
    let stride = stride_for(columns + TAPS);
    let weights = pseudo_random(outputs * inputs * TAPS, 1);
    let filter = |output: usize, input: usize| {
        let taps = &weights[(output * inputs + input) * TAPS..][..TAPS];
        taps.iter().map(|weight| weight / (inputs as f32).sqrt())
    };
    let mut samples = pseudo_random(inputs * stride, 2);
    // These would spoil the result if a kernel used samples beyond those that it needs.
    for row in samples.chunks_mut(stride) {
        row[columns + TAPS - 1..].fill(f32::NAN);
    }
    let sources = [
        ChannelRows { data: &samples, stride, count: first_channels },
        ChannelRows { data: &samples[first_channels * stride..], stride, count: second_channels },
    ];
    let direct = DirectWeights::pack(outputs, inputs, TAPS, filter);
    let spectral = SpectralWeights::pack(outputs, inputs, filter);
    for instruction_set in InstructionSet::available() {
        let mut expected = vec![UNTOUCHED; outputs * stride];
        direct.convolve(instruction_set, &sources, &mut expected, stride, columns);
        for row in expected.chunks_mut(stride) {
            row[columns..].fill(UNTOUCHED);
        }
        let mut actual = vec![UNTOUCHED; outputs * stride];
        spectral.convolve(instruction_set, &sources, &mut actual, stride, columns);
        assert_close(
            &actual,
            &expected,
            2e-5,
            &format!("{inputs} to {outputs} with {}", instruction_set.name()),
        );
    }
}

#[test]
fn spectral_convolution_equals_direct_and_touches_nothing_beyond_its_columns() {
    assert_spectral_equals_direct(1, [3, 0], 1);
    assert_spectral_equals_direct(11, [4, 5], 1000);
    assert_spectral_equals_direct(7, [2, 2], 768);
    // This layer has so many weights that they are streamed.
    assert_spectral_equals_direct(29, [20, 13], 7000);
    // This one is streamed too, and is wide enough to take the short blocks.
    assert_spectral_equals_direct(160, [100, 60], 150);
}

/// Few processors have vectors this wide, so arrays stand in for them.
#[test]
fn the_inverse_transform_restores_the_samples_with_sixteen_lanes() {
    type WideFft = BlockFft<pulp::Scalar512b, 8>;
    const BLOCK_SAMPLES: f32 = 32.0;
    let mut fft = WideFft::new(pulp::Scalar512b, 1);
    let samples = pseudo_random(WideFft::WIDTH + TAPS - 1, 3);
    let mut bins = bytemuck::zeroed_vec(16);
    let mut restored = vec![0.0; WideFft::WIDTH];
    fft.forward(samples.as_chunks().0, &mut bins);
    fft.inverse(&bins, restored.as_chunks_mut().0);
    for sample in &mut restored {
        *sample /= BLOCK_SAMPLES;
    }
    assert_close(&restored, &samples[..WideFft::WIDTH], 1e-6, "samples");
}

#[test]
fn activations_follow_their_formulas_at_any_size_and_keep_nan() {
    let mut inputs: Vec<_> = (-3000..3000).map(|step| step as f32 / 97.0).collect();
    inputs.extend([-1e30, 1e30, -0.0, -100.0, f32::NAN, -f32::NAN]);
    inputs.resize(inputs.len().next_multiple_of(MAX_LANES), 0.0);
    let elu: fn(f32) -> f32 = |input| if input > 0.0 { input } else { input.exp_m1() };
    for (activation, formula) in [(Activation::Elu, elu), (Activation::Tanh, f32::tanh)] {
        for instruction_set in InstructionSet::available() {
            let mut outputs = inputs.clone();
            activate(
                instruction_set,
                activation,
                &[ChannelAffine::IDENTITY],
                &mut outputs,
                0,
                inputs.len(),
                None,
            );
            for (actual, expected) in outputs.into_iter().zip(inputs.iter().copied().map(formula)) {
                let is_close = (actual - expected).abs() <= 4e-7 * expected.abs().max(1.0);
                let both_are_nan = actual.is_nan() && expected.is_nan();
                assert!(is_close || both_are_nan, "{actual} for {expected}");
            }
        }
    }
}

#[test]
fn fused_gradients_equal_burns_with_every_kernel() {
    // Long windows are cut into strips, and short ones are put side by side.
    for (taps, batch, length) in [(9, 3, 2336), (4, 5, 96)] {
        let expected = gradients_and_statistics(taps, batch, length, TrainingOperators::Burn);
        // Each block has four parameters, three more layers have two, and two statistics follow.
        let blocks = 3 * FILTERS.len() - 2;
        assert_eq!(expected.len(), blocks * 4 + 3 * 2 + 2);
        for instruction_set in InstructionSet::available() {
            let fused = gradients_and_statistics(
                taps,
                batch,
                length,
                TrainingOperators::Fused(instruction_set),
            );
            assert_eq!(fused.len(), expected.len());
            for (index, (fused, expected)) in fused.iter().zip(&expected).enumerate() {
                let largest = expected.iter().map(|value| value.abs()).fold(0.0, f32::max);
                let case = format!("parameter {index} with {}", instruction_set.name());
                assert_close(fused, expected, 1e-3 * largest, &case);
            }
        }
    }
}

#[test]
fn burns_optimiser_takes_the_same_steps_through_the_fused_kernels() {
    let train = |operators| {
        let mut network = small_network(&FILTERS, 2, 9, &Device::flex().autodiff());
        let mut optimizer = AdamConfig::new().init();
        let mut losses = Vec::new();
        for _ in 0..6 {
            let loss = loss(&network, 4, 256, operators);
            let gradients = GradientsParams::from_grads(loss.backward(), &network);
            network = optimizer.step(1e-3, network, gradients);
            losses.extend(tensor_values(loss));
        }
        losses
    };
    let fused_losses = train(TrainingOperators::Fused(InstructionSet::best()));
    let burn_losses = train(TrainingOperators::Burn);
    assert!(fused_losses.is_sorted_by(|earlier, later| later < earlier), "{fused_losses:?}");
    assert_close(&fused_losses, &burn_losses, 1e-3 * burn_losses[0], "losses");
}
