mod faults;
mod preparation;

use std::ops::ControlFlow;

use burn::tensor::Device;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::Probabilities;
use hypnolens_core::test_support::{Edf, Signal, assert_close};
use hypnolens_core::time::Epoch;

use super::prepare::{Unusable, prepare};
use super::*;
use crate::kernels::cpu::{CpuEngine, Isa};
use crate::kernels::engine::{DeviceChoice, Engine};
use crate::kernels::gpu::{Gpu, GpuEngine};
use crate::networks::tests::{by_module, padded, small_model, small_network};
use crate::networks::usleep::Padding;
use crate::networks::{Card, EPOCH_SAMPLES, Input, Model, Network};

/// The agreement asked of every device with the authors' code.
pub const PARITY: f32 = 1e-3;
pub const UNTILED: usize = 1 << 30;

fn on_gpu(model: &Model, gpu: &Gpu) -> Stager {
    Stager::with_engine(model, model.network.usleep().unwrap(), |graph| {
        (Engine::Gpu(GpuEngine::new(graph, gpu).unwrap()), None)
    })
}

/// The model with every CPU kernel that runs here, and on wgpu.
pub fn every_device(model: &Model) -> Vec<Stager> {
    let on_cpu = |isa| {
        Stager::with_engine(model, model.network.usleep().unwrap(), |graph| {
            (Engine::Cpu(CpuEngine::new(graph, isa)), None)
        })
    };
    Isa::available()
        .into_iter()
        .map(on_cpu)
        .chain([on_gpu(model, &Gpu::shared().unwrap())])
        .collect()
}

/// RobustSleepNet with one CPU kernel and this stride.
pub fn sliding(model: &Model, isa: Isa, stride: usize) -> Stager {
    let mut own = sliding::Sliding::on_cpu(model.network.robust().unwrap(), isa);
    own.stride = Some(stride);
    Stager::with_runner(model, stager::Runner::Sliding(own), None)
}

#[derive(Default)]
pub struct Outcome {
    pub rows: Vec<Vec<Probabilities>>,
    pub devices: Vec<String>,
    channels: Vec<String>,
    voters: Vec<String>,
    pub notices: Vec<String>,
}

impl Outcome {
    pub fn take(&mut self, event: StagingEvent) -> ControlFlow<()> {
        match event {
            StagingEvent::Device(device) => self.devices.push(device),
            StagingEvent::Voters(voters) => self.voters = voters,
            StagingEvent::Notice(notice) => self.notices.push(notice),
            StagingEvent::Channels(channels) => self.channels = channels,
            StagingEvent::Progress(_)
            | StagingEvent::Stretch(_)
            | StagingEvent::Vote(..)
            | StagingEvent::Opinion(..) => {}
            StagingEvent::Rows(next) => {
                self.rows.resize(next.len(), Vec::new());
                self.rows.iter_mut().zip(next).for_each(|(rows, next)| rows.extend(next));
            }
        }
        ControlFlow::Continue(())
    }
}

pub fn stage(
    stager: &mut Stager,
    recording: &Recording,
    voters: &ChannelSelection,
    rates: &[Rate],
    tile_samples: usize,
) -> Outcome {
    let mut outcome = Outcome::default();
    stager
        .stage_in_tiles(tile_samples, recording, voters, rates, |event| outcome.take(event))
        .unwrap();
    assert_eq!(outcome.devices.len(), 1, "the device gave up: {:?}", outcome.notices);
    outcome
}

pub fn stage_on_cpu(model: &Model, recording: &Recording) -> Outcome {
    stage(
        &mut Stager::new(model, DeviceChoice::Cpu),
        recording,
        &all_voters(recording),
        &[Rate::EPOCH],
        UNTILED,
    )
}

pub fn all_voters(recording: &Recording) -> ChannelSelection {
    ChannelSelection::named(recording, &[], &[]).unwrap()
}

pub fn unstaged(rows: &[Probabilities]) -> Vec<std::ops::Range<usize>> {
    hypnolens_core::recording::quality::runs(rows, |row| row[0].is_nan()).collect()
}

pub fn prepared(recording: &Recording, channels: &[usize]) -> Vec<Vec<f32>> {
    channels
        .iter()
        .map(|&channel| {
            prepare(recording, &recording.channels[channel], Input::USLEEP, true)
                .unwrap()
                .0
                .to_vec()
        })
        .collect()
}

#[test]
fn tiled_equals_untiled_and_the_burn_module_on_every_device() {
    // 7 epochs and a rest: no multiple of 2^depth. With eleven levels, two in a row are odd.
    let (_folder, recording) = Edf::new(221, Edf::night(0).signals).open();
    let segments = [EPOCH_SAMPLES, 896, 1];
    for (inputs, taps, padding) in
        [(2, 9, Padding::End), (1, 4, Padding::End), (2, 9, Padding::Start)]
    {
        let mut model = small_model(inputs, taps);
        if padding == Padding::Start {
            let filters = [3, 5, 7, 13, 9, 4, 6, 8, 5, 17, 6, 7];
            model.network = Network::USleep(small_network(&filters, inputs, taps, &Device::flex()));
        }
        let model = padded(model, padding);
        let signals = prepared(&recording, &[0, 1][..inputs]);
        let expected = segments.map(|segment| {
            by_module(model.network.usleep().unwrap(), &signals, segment, &Device::flex())
        });
        for mut stager in every_device(&model) {
            // With only the coarse rates, the device pools the scores itself.
            for (tile_samples, rates) in [(UNTILED, 3), (5000, 3), (5000, 2)] {
                let outcome = stage(
                    &mut stager,
                    &recording,
                    &all_voters(&recording),
                    &segments.map(Rate::every)[..rates],
                    tile_samples,
                );
                for (rows, expected) in outcome.rows.iter().zip(&expected) {
                    assert_close(
                        rows.as_flattened(),
                        expected,
                        1e-4,
                        &format!("{} in tiles of {tile_samples}", outcome.devices[0]),
                    );
                }
            }
        }
    }
}

#[test]
fn a_gpu_that_is_lost_halfway_hands_over_to_the_cpu_with_nothing_lost() {
    let (_folder, recording) =
        Edf::new(240, vec![Signal::eeg("C3", 1), Signal::eeg("LOC", 2)]).open();
    let model = small_model(2, 9);
    let gpu = Gpu::spare();
    let mut outcome = Outcome::default();
    let listen = |event| {
        if matches!(event, StagingEvent::Rows(_)) {
            gpu.setup.device.destroy();
        }
        outcome.take(event)
    };
    on_gpu(&model, &gpu)
        .stage_in_tiles(
            2 * EPOCH_SAMPLES,
            &recording,
            &all_voters(&recording),
            &[Rate::EPOCH],
            listen,
        )
        .unwrap();
    assert!(
        outcome.notices[0].starts_with("The GPU failed") && outcome.devices[1].starts_with("CPU")
    );
    assert_close(
        outcome.rows[0].as_flattened(),
        stage_on_cpu(&model, &recording).rows[0].as_flattened(),
        1e-4,
        "after the loss",
    );
}

#[test]
fn a_flat_channel_is_left_out_and_the_eeg_stands_in_for_a_missing_eog() {
    let (_folder, recording) =
        Edf::new(90, vec![Signal::eeg("C3", 1), Signal::new("LOC", 100, |_| 5.0)]).open();
    assert_eq!(
        prepare(&recording, &recording.channels[1], Input::USLEEP, true).err(),
        Some(Unusable::Flat)
    );
    let model = small_model(2, 9);
    let outcome = stage_on_cpu(&model, &recording);
    assert_eq!(outcome.voters, ["C3"]);
    assert!(
        outcome.notices[0].contains("\"LOC\" is left out") && outcome.notices[1].contains("no EOG")
    );
    assert_close(
        outcome.rows[0].as_flattened(),
        &by_module(
            model.network.usleep().unwrap(),
            &prepared(&recording, &[0, 0]),
            EPOCH_SAMPLES,
            &Device::flex(),
        ),
        1e-4,
        "EEG twice",
    );
}

#[test]
fn epochs_in_a_gap_are_not_staged_and_those_after_it_stay_in_place() {
    let stamps =
        (0..120).map(|record| f64::from(if record < 60 { record } else { record + 60 })).collect();
    let (_folder, recording) = Edf { stamps: Some(stamps), ..Edf::night(4) }.open();
    let staged: Vec<_> = stage_on_cpu(&small_model(2, 9), &recording).rows[0]
        .iter()
        .map(|row| !row[0].is_nan())
        .collect();
    assert_eq!(staged, [true, true, false, false, true, true]);
    let signal = &prepared(&recording, &[0])[0];
    assert!(
        signal[2 * EPOCH_SAMPLES..4 * EPOCH_SAMPLES].iter().all(|&value| value == 0.0)
            && signal[4 * EPOCH_SAMPLES] != 0.0
    );
}

#[test]
fn a_cancelled_staging_sends_nothing_more() {
    let (_folder, recording) = Edf::night(8).open();
    let mut pieces = 0;
    let listen = |event| {
        pieces += usize::from(matches!(event, StagingEvent::Rows(_)));
        if pieces > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let result = Stager::new(&small_model(2, 9), DeviceChoice::Cpu).stage_in_tiles(
        EPOCH_SAMPLES,
        &recording,
        &all_voters(&recording),
        &[Rate::EPOCH],
        listen,
    );
    assert!(matches!((result, pieces), (Err(StageError::Cancelled), 1)));
}

#[test]
fn the_first_pair_is_the_first_that_is_usable_and_not_muted() {
    let flat = |label| Signal::new(label, 128, |_| 5.0);
    let signals = vec![
        flat("F3"),
        Signal::eeg("C3", 1),
        Signal::eeg("C4", 2),
        flat("LOC"),
        Signal::eeg("ROC", 3),
    ];
    let (_folder, recording) = Edf::new(90, signals).open();
    let first = |voters: ChannelSelection| {
        voters.first_pair(&recording).map(|pair| [pair.eeg, pair.eog].concat())
    };
    let all = || all_voters(&recording);
    assert_eq!(first(all()), Some(vec![1, 4]));
    assert_eq!(
        first(ChannelSelection { muted: vec!["C3 + ROC".into()], ..all() }),
        Some(vec![2, 4])
    );
    assert_eq!(
        first(ChannelSelection { eog: vec![3], muted: vec!["C3".into()], ..all() }),
        Some(vec![2])
    );
    assert_eq!(first(ChannelSelection { eeg: vec![0], ..all() }), None);
}

#[test]
fn models_together_give_the_same_rows_wherever_they_begin() {
    let (_folder, recording) = Edf::night(300).open();
    let rates = [Rate::every(1000), Rate::EPOCH];
    let mut ensemble =
        Ensemble::new(vec![small_model(2, 9), small_model(1, 4)], DeviceChoice::Cpu, true).unwrap();
    let [from_start, from_end] = [0, 299].map(|urgent| {
        let (mut first, mut stretches) = (Epoch(0), Vec::new());
        ensemble.begin_at(Epoch(urgent));
        let listen = |event| {
            match event {
                StagingEvent::Stretch(epoch) => first = epoch,
                StagingEvent::Rows(rows) => stretches.push((first, rows)),
                _ => {}
            }
            ControlFlow::Continue(())
        };
        ensemble.stage(&recording, &all_voters(&recording), &rates, listen).unwrap();
        stretches
    });
    assert!(from_start.len() > 2 && from_end[0] == from_start[from_start.len() - 1]);
    assert!(from_end[1..] == from_start[..from_start.len() - 1]);
}

#[test]
fn a_model_for_eog_gets_the_eog() {
    let (_folder, recording) = Edf::night(3).open();
    let model = Model { card: Card { takes_eog: true, ..Card::default() }, ..small_model(1, 9) };
    assert_eq!(stage_on_cpu(&model, &recording).voters, ["E1-M2"]);
}
