//! Tests that burn's own operators agree between the CPU and the GPU.

use burn::tensor::Device;
use hypnolens_core::test_support::assert_close;

use super::gpu::Gpu;
use crate::networks::EPOCH_SAMPLES;
use crate::networks::tests::{pseudo_random, reference_probabilities, small_network};

#[test]
fn the_burn_module_gives_the_same_on_wgpu() {
    let network = small_network(&[3, 5, 4], 2, 9, &Device::flex());
    let signals = [pseudo_random(EPOCH_SAMPLES, 1), pseudo_random(EPOCH_SAMPLES, 2)];
    let on_cpu = reference_probabilities(&network, &signals, 128, &Device::flex());
    let on_wgpu = reference_probabilities(&network, &signals, 128, &Gpu::shared().unwrap().device);
    assert_close(&on_wgpu, &on_cpu, 1e-4, "wgpu");
}
