use burn::module::{Module, ModuleVisitor, Param};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::log_softmax;
use burn::tensor::{Device, Tensor, TensorData};
use hypnolens_core::test_support::assert_close;

use super::direct::Direct;
use super::fourier::Transform;
use super::spectral::{self, Spectral};
use super::{Isa, LANES, Rows, pointwise, stride_for};
use crate::kernels::Operators;
use crate::kernels::graph::Activation;
use crate::networks::parameters::values;
use crate::networks::tests::{scattered, small_network};
use crate::networks::usleep::USleep;

const FILTERS: [usize; 6] = [3, 7, 9, 17, 6, 14];

/// Cross-entropy against stage 0 in the first window, stage 1 in the second, and so on.
fn loss(network: &USleep, batch: usize, length: usize, operators: Operators) -> Tensor<1> {
    let device = Device::flex().autodiff();
    let signals = Tensor::from_data(
        TensorData::new(scattered(batch * 2 * length, 99), [batch, 2, length]),
        &device,
    );
    let wanted: Vec<f32> = (0..batch * 5).map(|index| f32::from(index % 5 == index / 5)).collect();
    let logits = network.classify(network.dense_scores(signals, operators), 16);
    -(log_softmax(logits, 1) * Tensor::from_data(TensorData::new(wanted, [batch, 5, 1]), &device))
        .mean()
}

/// Every parameter's gradient, then the first norm's running statistics.
fn gradients(taps: usize, batch: usize, length: usize, operators: Operators) -> Vec<Vec<f32>> {
    struct Collect(GradientsParams, Vec<Vec<f32>>);
    impl ModuleVisitor for Collect {
        fn visit_float<const D: usize>(&mut self, parameter: &Param<Tensor<D>>) {
            self.1.extend(self.0.get::<D>(parameter.id).map(values));
        }
    }
    let network = small_network(&FILTERS, 2, taps, &Device::flex().autodiff());
    let mut collect = Collect(
        GradientsParams::from_grads(loss(&network, batch, length, operators).backward(), &network),
        Vec::new(),
    );
    network.visit(&mut collect);
    let norm = &network.encoder[0].norm;
    collect
        .1
        .extend([values(norm.running_mean.value_sync()), values(norm.running_var.value_sync())]);
    collect.1
}

#[test]
fn spectra_give_what_the_taps_do_and_touch_nothing_beyond_their_columns() {
    // The last two have so many weights that they are streamed, and the last takes the short blocks.
    for (outputs, counts, columns) in [
        (1, [3, 0], 1),
        (11, [4, 5], 1000),
        (7, [2, 2], 768),
        (29, [20, 13], 7000),
        (160, [100, 60], 150),
    ] {
        let (inputs, stride) = (counts[0] + counts[1], stride_for(columns + spectral::TAPS));
        let weights = scattered(outputs * inputs * spectral::TAPS, 1);
        let weights_of = |output: usize, input: usize| {
            let own = &weights[(output * inputs + input) * spectral::TAPS..][..spectral::TAPS];
            own.iter().map(|weight| weight / (inputs as f32).sqrt())
        };
        let mut samples = scattered(inputs * stride, 2);
        samples
            .chunks_mut(stride)
            .for_each(|row| row[columns + spectral::TAPS - 1..].fill(f32::NAN));
        let sources = [(0, counts[0]), (counts[0], counts[1])].map(|(first, count)| Rows {
            data: &samples[first * stride..],
            stride,
            count,
        });
        for isa in Isa::available() {
            let [mut expected, mut found] = [(); 2].map(|()| vec![7.0; outputs * stride]);
            Direct::pack(outputs, inputs, spectral::TAPS, weights_of).convolve(
                isa,
                &sources,
                &mut expected,
                stride,
                columns,
            );
            expected.chunks_mut(stride).for_each(|row| row[columns..].fill(7.0));
            Spectral::pack(outputs, inputs, weights_of)
                .convolve(isa, &sources, &mut found, stride, columns);
            assert_close(
                &found,
                &expected,
                2e-5,
                &format!("{inputs} to {outputs} with {}", isa.name()),
            );
        }
    }
}

/// Few processors have vectors this wide, so arrays stand in for them.
#[test]
fn sixteen_lanes_come_back_from_their_spectra() {
    type Wide = Transform<pulp::Scalar512b, 8>;
    let (mut transform, samples) = (Wide::new(pulp::Scalar512b, 1), scattered(Wide::WIDTH + 8, 3));
    let (mut bins, mut back) = (bytemuck::zeroed_vec(16), vec![0.0; Wide::WIDTH]);
    transform.forward(samples.as_chunks().0, &mut bins);
    transform.inverse(&bins, back.as_chunks_mut().0);
    back.iter_mut().for_each(|value| *value /= 32.0);
    assert_close(&back, &samples[..Wide::WIDTH], 1e-6, "samples");
}

#[test]
fn activations_follow_their_formulas_at_any_size_and_keep_nan() {
    let mut inputs = Vec::from_iter((-3000..3000).map(|step| step as f32 / 97.0));
    inputs.extend([-1e30, 1e30, -0.0, -100.0, f32::NAN, -f32::NAN]);
    inputs.resize(inputs.len().next_multiple_of(LANES), 0.0);
    let elu: fn(f32) -> f32 = |x| if x > 0.0 { x } else { x.exp_m1() };
    for (activation, formula) in [(Activation::Elu, elu), (Activation::Tanh, f32::tanh)] {
        for isa in Isa::available() {
            let mut found = inputs.clone();
            pointwise::activate(
                isa,
                activation,
                &[[0.0, 1.0, 0.0]],
                &mut found,
                0,
                inputs.len(),
                None,
            );
            for (found, expected) in found.into_iter().zip(inputs.iter().copied().map(formula)) {
                let is_near = (found - expected).abs() <= 4e-7 * expected.abs().max(1.0);
                assert!(is_near || found.is_nan() && expected.is_nan(), "{found} for {expected}");
            }
        }
    }
}

#[test]
fn fused_gradients_equal_burns_with_every_kernel() {
    // Long windows are cut into strips, and short ones are put side by side.
    for (taps, batch, length) in [(9, 3, 2336), (4, 5, 96)] {
        let expected = gradients(taps, batch, length, Operators::Stock);
        assert_eq!(expected.len(), (3 * FILTERS.len() - 2) * 4 + 3 * 2 + 2);
        for isa in Isa::available() {
            let found = gradients(taps, batch, length, Operators::FusedTraining(isa));
            assert_eq!(found.len(), expected.len());
            for (index, (found, expected)) in found.iter().zip(&expected).enumerate() {
                let largest =
                    expected.iter().fold(0.0_f32, |largest, value| largest.max(value.abs()));
                assert_close(
                    found,
                    expected,
                    1e-3 * largest,
                    &format!("parameter {index} with {}", isa.name()),
                );
            }
        }
    }
}

#[test]
fn burns_optimiser_takes_the_same_steps_through_the_fused_kernels() {
    let losses = |operators| {
        let mut network = small_network(&FILTERS, 2, 9, &Device::flex().autodiff());
        let mut optimizer = AdamConfig::new().init();
        let mut losses = Vec::new();
        for _ in 0..6 {
            let loss = loss(&network, 4, 256, operators);
            let gradients = GradientsParams::from_grads(loss.backward(), &network);
            network = optimizer.step(1e-3, network, gradients);
            losses.extend(values(loss));
        }
        losses
    };
    let (fused, stock) = (losses(Operators::FusedTraining(Isa::best())), losses(Operators::Stock));
    assert!(fused.is_sorted_by(|earlier, later| later < earlier), "{fused:?}");
    assert_close(&fused, &stock, 1e-3 * stock[0], "losses");
}
