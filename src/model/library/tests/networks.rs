//! U-Time, CNN-GRU and the detector against outputs that tests/peers/references.py has stored.

use std::ops::ControlFlow;

use super::*;
use crate::networks::{ModelTask, NetworkInterface};
use crate::staging::burn_runner::BurnRunner;
use crate::staging::prepare::prepare;
use crate::staging::tests::StagingLog;
use crate::staging::{ArousalDetection, StageError};

fn load(name: &str) -> Model {
    Model::load(&frozen(&format!("networks/{name}"))).unwrap()
}

#[test]
fn each_gives_the_output_of_utime_or_pytorch_on_the_cpu_and_on_wgpu_also_after_saving() {
    let folder = tempfile::tempdir().unwrap();
    for (name, samples, per_row) in [
        ("u-time.h5", 48_000, 100),
        ("u-time-relu.h5", 48_000, 3000),
        ("cnn-gru.safetensors", 12_000, 3000),
        ("cnn-lstm.safetensors", 12_000, 3000),
        ("cnn-none.safetensors", 12_000, 3000),
        ("arousal.safetensors", 20_480, 1),
    ] {
        load(name).save(&folder.path().join("copy")).unwrap();
        let model = Model::load(&folder.path().join("copy")).unwrap();
        let NetworkInterface { inputs, input, .. } = model.interface();
        let wave = |channel: usize| {
            Vec::from_iter((0..samples).map(|at| {
                ((at * (at + channel) / 50 % 211) as f32 - 105.0) / 60.0
                    * (1 + at / 3000 % 3) as f32
            }))
        };
        let signals: Vec<_> = (0..inputs).map(wave).collect();
        let expected = read_npy(&frozen(&format!("networks/{name}")).with_extension("npy"));
        for device in [DeviceChoice::Cpu, DeviceChoice::Gpu] {
            let (stock, notice) = BurnRunner::on_device(&model.network, device);
            let (rate, rows) = (OutputRate::new(per_row, input.sample_rate), 0..samples / per_row);
            let found = stock
                .run(
                    &Vec::from_iter(signals.iter().map(Vec::as_slice)),
                    &(0..samples),
                    &[rate],
                    &[rows],
                )
                .unwrap();
            assert_eq!(notice, None);
            assert_close(&found[0], &expected, 1e-3, &format!("{name} on {}", stock.device_name));
        }
    }
}

#[test]
fn tiles_give_what_the_whole_night_gives() {
    let (_folder, recording) = TestEdf::night(40).open();
    for name in ["u-time.h5", "cnn-gru.safetensors"] {
        let model = load(name);
        let [whole, tiled] = [40, 7].map(|epochs| {
            let (mut outcome, rates) = (StagingLog::default(), model.usual_rates());
            let mut stager = Stager::new(&model, DeviceChoice::Cpu);
            stager
                .stage_in_tiles(
                    epochs * 3000,
                    &recording,
                    &all_channels(&recording),
                    &rates,
                    |event| outcome.record(event),
                )
                .unwrap();
            assert_eq!(outcome.rows[0].len(), (1200.0 * rates[0].hertz()).round() as usize);
            outcome.rows.concat()
        });
        assert_close(tiled.as_flattened(), whole.as_flattened(), 1e-4, name);
    }
    let (model, signal) =
        (load("arousal.safetensors"), prepared_signals(&recording, &[0]).remove(0));
    let (stock, signals) =
        (BurnRunner::on_device(&model.network, DeviceChoice::Cpu).0, [signal.as_slice(); 2]);
    let [whole, part] = [0..150_000, 70_000..72_000].map(|samples| {
        stock
            .run(&signals, &samples, &[ArousalDetection::RATE], std::slice::from_ref(&(3500..3600)))
            .unwrap()
            .remove(0)
    });
    assert_close(&part, &whole, 1e-4, "detector");
}

#[test]
fn cnn_gru_gives_an_epoch_the_same_whatever_follows_it() {
    let [calm, wild] = [1.0, 30.0].map(|later| {
        let noise = TestSignal::noise("", 100, 1).values;
        let signal = TestSignal::new("C3", 100, move |sample| {
            noise(sample) * if sample < 9000 { 1.0 } else { later }
                + later * f32::from(sample >= 9000)
        });
        stage_on_cpu(&load("cnn-gru.safetensors"), &TestEdf::new(240, vec![signal]).open().1)
            .rows
            .remove(0)
    });
    assert_close(wild[..3].as_flattened(), calm[..3].as_flattened(), 1e-3, "the past");
    assert_ne!(wild[3], calm[3]);
}

#[test]
fn u_time_gets_zeros_for_an_epoch_with_a_wild_value() {
    let spiked =
        TestSignal::new(
            "C3",
            100,
            |sample| if sample == 4000 { 900.0 } else { (sample % 21) as f32 },
        );
    let (_folder, recording) = TestEdf::new(90, vec![spiked]).open();
    let (signal, _) =
        prepare(&recording, &recording.channels[0], load("u-time.h5").interface().input, true)
            .unwrap();
    assert_eq!(
        Vec::from_iter(signal.chunks(3000).map(|epoch| epoch.iter().all(|&value| value == 0.0))),
        [false, true, false]
    );
}

#[test]
fn a_rate_or_a_task_that_a_network_has_not_is_refused() {
    assert!(
        load("cnn-gru.safetensors")
            .supported_rate(OutputRate::every(128))
            .unwrap_err()
            .to_string()
            .contains("1/30 Hz at most")
    );
    assert!(
        load("u-time.h5")
            .supported_rate(OutputRate::every(1))
            .unwrap_err()
            .to_string()
            .contains("100 Hz at most")
    );
    let (_folder, recording) = TestEdf::night(1).open();
    let staged = Stager::new(&load("arousal.safetensors"), DeviceChoice::Cpu).stage(
        &recording,
        &all_channels(&recording),
        &[],
        |_| ControlFlow::Continue(()),
    );
    assert!(matches!(staged, Err(StageError::WrongTask(ModelTask::Arousals))));
}
