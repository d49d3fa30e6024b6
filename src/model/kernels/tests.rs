use burn::tensor::Device;

use super::gpu::Gpu;
use crate::model::networks::EPOCH_SAMPLES;
use crate::model::networks::tests::{by_module, scattered, small_network};
use crate::test_support::assert_close;

#[test]
fn the_burn_module_gives_the_same_on_wgpu() {
    let network = small_network(&[3, 5, 4], 2, 9, &Device::flex());
    let signals = [scattered(EPOCH_SAMPLES, 1), scattered(EPOCH_SAMPLES, 2)];
    let [on_cpu, on_wgpu] = [Device::flex(), Gpu::shared().unwrap().device]
        .map(|device| by_module(&network, &signals, 128, &device));
    assert_close(&on_wgpu, &on_cpu, 1e-4, "wgpu");
}
