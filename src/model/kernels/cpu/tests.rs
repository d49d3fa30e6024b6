use burn::module::{Module, ModuleVisitor, Param};
use burn::optim::{AdamConfig, GradientsParams};
use burn::tensor::activation::log_softmax;
use burn::tensor::{Device, Tensor, TensorData};

use super::Isa;
use crate::model::kernels::Operators;
use crate::model::networks::parameters::values;
use crate::model::networks::tests::{scattered, small_network};
use crate::model::networks::usleep::USleep;
use crate::test_support::assert_close;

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
