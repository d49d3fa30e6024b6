//! Tests that every device and every length of tile gives the same probabilities.

use burn::tensor::Device;
use hypnolens_core::test_support::{TestEdf, TestSignal, assert_close};

use super::{
    StagingLog, UNTILED, all_channels, prepared_signals, stage, stage_on_cpu,
    stagers_on_every_device, usleep_on_gpu,
};
use crate::kernels::gpu::Gpu;
use crate::networks::tests::{reference_probabilities, small_model, small_network, with_padding};
use crate::networks::usleep::Padding;
use crate::networks::{EPOCH_SAMPLES, Model, Network};
use crate::staging::{OutputRate, StagingEvent};

fn model_with_padding(inputs: usize, taps: usize, padding: Padding) -> Model {
    let mut model = small_model(inputs, taps);
    if padding == Padding::Start {
        // With eleven levels, two in a row have an odd length in a night of seven epochs.
        let filters = [3, 5, 7, 13, 9, 4, 6, 8, 5, 17, 6, 7];
        model.network = Network::USleep(small_network(&filters, inputs, taps, &Device::flex()));
    }
    with_padding(model, padding)
}

#[test]
fn tiled_equals_untiled_and_the_burn_module_on_every_device() {
    // This is seven epochs and a bit, which is not a multiple of 2^depth samples.
    let (_folder, recording) = TestEdf::new(221, TestEdf::night(0).signals).open();
    let selection = all_channels(&recording);
    let samples_per_row = [EPOCH_SAMPLES, 896, 1];
    let rates = samples_per_row.map(OutputRate::from_samples_per_row);
    for (inputs, taps, padding) in
        [(2, 9, Padding::End), (1, 4, Padding::End), (2, 9, Padding::Start)]
    {
        let model = model_with_padding(inputs, taps, padding);
        let network = model.network.as_usleep().unwrap();
        let signals = prepared_signals(&recording, &[0, 1][..inputs]);
        let expected = samples_per_row
            .map(|samples| reference_probabilities(network, &signals, samples, &Device::flex()));
        for mut stager in stagers_on_every_device(&model) {
            // With only the two coarse rates, the device pools the scores itself.
            for (tile_samples, rate_count) in [(UNTILED, 3), (5000, 3), (5000, 2)] {
                let log =
                    stage(&mut stager, &recording, &selection, &rates[..rate_count], tile_samples);
                let case = format!("{} in tiles of {tile_samples}", log.devices[0]);
                for (rows, expected) in log.rows.iter().zip(&expected) {
                    assert_close(rows.as_flattened(), expected, 1e-4, &case);
                }
            }
        }
    }
}

#[test]
fn a_gpu_that_is_lost_halfway_hands_over_to_the_cpu_with_nothing_lost() {
    let signals = vec![TestSignal::eeg("C3", 1), TestSignal::eeg("LOC", 2)];
    let (_folder, recording) = TestEdf::new(240, signals).open();
    let selection = all_channels(&recording);
    let model = small_model(2, 9);
    let gpu = Gpu::disposable();
    let mut log = StagingLog::default();
    let destroy_gpu_at_first_rows = |event| {
        if matches!(event, StagingEvent::Rows(_)) {
            gpu.setup.device.destroy();
        }
        log.record(event)
    };
    usleep_on_gpu(&model, &gpu)
        .stage_in_tiles(
            2 * EPOCH_SAMPLES,
            &recording,
            &selection,
            &[OutputRate::EPOCH],
            destroy_gpu_at_first_rows,
        )
        .unwrap();

    assert!(log.notices[0].starts_with("The GPU failed"));
    assert!(log.devices[1].starts_with("CPU"));
    let on_cpu = stage_on_cpu(&model, &recording);
    assert_close(log.rows[0].as_flattened(), on_cpu.rows[0].as_flattened(), 1e-4, "after the loss");
}
