mod faults;
mod networks;

use std::ops::ControlFlow;

use burn::module::{Module, Param, RunningState};
use burn::tensor::activation::softmax;
use burn::tensor::{Device, DeviceKind, Tensor, TensorData};

use super::cpu::{CpuEngine, Isa};
use super::engine::Engine;
use super::gpu::{Gpu, GpuEngine};
use super::prepare::{Unusable, prepare};
use super::usleep::{Architecture, Operators, Padding, USleep, values};
use super::*;
use crate::recording::Recording;
use crate::scoring::Probabilities;
use crate::test_support::{Edf, Signal, assert_close, frozen, read_npy, real_data};

/// The agreement asked of every device with the authors' code.
const PARITY: f32 = 1e-3;
const UNTILED: usize = 1 << 30;

/// Values between -1 and 1 that are the same in every run.
pub fn scattered(count: usize, seed: usize) -> Vec<f32> {
    (0..count)
        .map(|index| (((index + 1) * (index + 7919 * seed + 13) % 2003) as f32 - 1001.0) / 1001.0)
        .collect()
}

/// A small network with odd widths, some negative norm scales, and outputs that differ from epoch to epoch.
pub fn small_network(filters: &[usize], inputs: usize, taps: usize, device: &Device) -> USleep {
    let mut network =
        Architecture { inputs, filters: filters.to_vec(), taps, ..Architecture::full_size() }
            .init(device);
    let mut seed = 0;
    let mut next = |shape: &[usize], scale: f32, offset: f32| {
        seed += 1;
        TensorData::new(
            scattered(shape.iter().product(), seed)
                .iter()
                .map(|value| value * scale + offset)
                .collect(),
            shape.to_vec(),
        )
    };
    let decoder =
        network.decoder.iter_mut().flat_map(|level| [&mut level.upsample, &mut level.merge]);
    let mut convs =
        vec![(&mut network.dense, 2.0), (&mut network.hidden, 8.0), (&mut network.output, 4.0)];
    for block in network.encoder.iter_mut().chain(decoder) {
        let shape = [block.conv.weight.dims()[0]];
        block.norm.gamma = Param::from_data(next(&shape, 1.5, 0.3), device);
        block.norm.beta = Param::from_data(next(&shape, 0.3, 0.0), device);
        block.norm.running_mean =
            RunningState::new(Tensor::from_data(next(&shape, 0.3, 0.0), device));
        block.norm.running_var =
            RunningState::new(Tensor::from_data(next(&shape, 0.4, 0.8), device));
        convs.push((&mut block.conv, 2.0));
    }
    for (conv, gain) in convs {
        let shape = conv.weight.dims();
        conv.weight = Param::from_data(
            next(&shape, gain / ((shape[1] * shape[2]) as f32).sqrt(), 0.0),
            device,
        );
        conv.bias = Some(Param::from_data(next(&shape[..1], 0.2, 0.0), device));
    }
    network
}

fn small_model(inputs: usize, taps: usize) -> Model {
    Model {
        card: Card::default(),
        network: Network::USleep(small_network(
            &[3, 5, 7, 13, 9, 4, 6, 8, 5, 17],
            inputs,
            taps,
            &Device::flex(),
        )),
    }
}

fn padded(mut model: Model, padding: Padding) -> Model {
    let Network::USleep(network) = &mut model.network else { panic!() };
    network.padding = padding;
    model
}

fn padding_of(model: &Model) -> Padding {
    model.network.usleep().unwrap().padding
}

fn on_gpu(model: &Model, gpu: &Gpu) -> Stager {
    Stager::with_engine(model, model.network.usleep().unwrap(), |graph| {
        (Engine::Gpu(GpuEngine::new(graph, gpu).unwrap()), None)
    })
}

/// The model with every CPU kernel that runs here, and on wgpu.
fn every_device(model: &Model) -> Vec<Stager> {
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

#[derive(Default)]
struct Outcome {
    rows: Vec<Vec<Probabilities>>,
    devices: Vec<String>,
    channels: Vec<String>,
    voters: Vec<String>,
    notices: Vec<String>,
}

impl Outcome {
    fn take(&mut self, event: Event) -> ControlFlow<()> {
        match event {
            Event::Device(device) => self.devices.push(device),
            Event::Voters(voters) => self.voters = voters,
            Event::Notice(notice) => self.notices.push(notice),
            Event::Channels(channels) => self.channels = channels,
            Event::Progress(_) | Event::Vote(..) => {}
            Event::Rows(next) => {
                self.rows.resize(next.len(), Vec::new());
                self.rows.iter_mut().zip(next).for_each(|(rows, next)| rows.extend(next));
            }
        }
        ControlFlow::Continue(())
    }
}

fn stage(
    stager: &mut Stager,
    recording: &Recording,
    voters: &Voters,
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

fn stage_on_cpu(model: &Model, recording: &Recording) -> Outcome {
    stage(
        &mut Stager::new(model, DeviceChoice::Cpu),
        recording,
        &all_voters(recording),
        &[Rate::EPOCH],
        UNTILED,
    )
}

fn all_voters(recording: &Recording) -> Voters {
    Voters::named(recording, &[], &[]).unwrap()
}

/// The burn module on the whole night at once, with stock operators.
fn by_module(network: &USleep, signals: &[Vec<f32>], segment: usize, device: &Device) -> Vec<f32> {
    let padded = match network.padding {
        Padding::End => signals[0].len().next_multiple_of(1 << network.depth()),
        Padding::Start => signals[0].len() / EPOCH_SAMPLES * EPOCH_SAMPLES,
    };
    let input: Vec<f32> = signals
        .iter()
        .flat_map(|signal| signal.iter().copied().chain(std::iter::repeat(0.0)).take(padded))
        .collect();
    let network = network.clone().to_device(device);
    let scores = network.dense_scores(
        Tensor::from_data(TensorData::new(input, [1, signals.len(), padded]), device),
        Operators::Stock,
    );
    let whole_epochs = scores.narrow(2, 0, signals[0].len() / EPOCH_SAMPLES * EPOCH_SAMPLES);
    values(softmax(network.classify(whole_epochs, segment), 1).swap_dims(1, 2))
}

fn prepared(recording: &Recording, channels: &[usize]) -> Vec<Vec<f32>> {
    channels
        .iter()
        .map(|&channel| {
            prepare(recording, &recording.channels[channel], prepare::Input::USLEEP, true)
                .unwrap()
                .0
        })
        .collect()
}

#[test]
fn prepared_signals_match_scipy() {
    let Some(data) = real_data("") else { return };
    for (recording, channels, reference) in [
        ("reference/input-48-epochs.edf", &[0, 2][..], "reference/prepared-C3-EOG1.npy"),
        ("excerpts/sleepedf-cut1-PSG.edf", &[0], "reference/prepared-sleepedf-cut1-FpzCz.npy"),
    ] {
        let recording = Recording::open(&data.join(recording)).unwrap();
        assert_close(
            &prepared(&recording, channels).concat(),
            &read_npy(&data.join(reference)),
            PARITY,
            reference,
        );
    }
}

#[test]
fn keras_weights_give_the_authors_output_on_every_device() {
    let Some(reference) = real_data("reference") else { return };
    let recording = Recording::open(&reference.join("input-48-epochs.edf")).unwrap();
    let model = Model::load(&reference.join("keras-usleep-random.h5")).unwrap();
    let check = |found: &[f32], file: &str, device: &str| {
        assert_close(
            found,
            &read_npy(&reference.join(file)),
            PARITY,
            &format!("{file} on {device}"),
        )
    };
    let one_pair = Voters::named(&recording, &["EEG C3".into()], &["eog1".into()]).unwrap();
    for mut stager in every_device(&model) {
        let outcome = stage(
            &mut stager,
            &recording,
            &one_pair,
            &[Rate::EPOCH, Rate::every(128), Rate::every(1)],
            1 << 16,
        );
        for (rows, file) in outcome.rows.iter().zip([
            "keras-30s-C3-EOG1.npy",
            "keras-1hz-C3-EOG1.npy",
            "keras-128hz-C3-EOG1.npy",
        ]) {
            check(rows.as_flattened(), file, &outcome.devices[0]);
        }
        let outcome =
            stage(&mut stager, &recording, &all_voters(&recording), &[Rate::EPOCH], UNTILED);
        check(outcome.rows[0].as_flattened(), "keras-30s-four-pairs.npy", &outcome.devices[0]);
    }
    check(
        &by_module(
            model.network.usleep().unwrap(),
            &prepared(&recording, &[0, 2]),
            128,
            &Device::flex(),
        ),
        "keras-1hz-C3-EOG1.npy",
        "burn",
    );
}

#[test]
fn keras_weights_give_the_authors_output_on_a_night_that_needs_padding() {
    let Some(reference) = real_data("reference") else { return };
    let recording = Recording::open(&reference.join("input-46-epochs.edf")).unwrap();
    let model = Model::load(&reference.join("keras-usleep-random.h5")).unwrap();
    let expected = read_npy(&reference.join("keras-30s-46-epochs.npy"));
    for mut stager in every_device(&model) {
        for tile_samples in [UNTILED, 1 << 16] {
            let outcome = stage(
                &mut stager,
                &recording,
                &all_voters(&recording),
                &[Rate::EPOCH],
                tile_samples,
            );
            assert_close(outcome.rows[0].as_flattened(), &expected, PARITY, &outcome.devices[0]);
        }
    }
}

#[test]
fn pytorch_weights_give_their_authors_output_on_every_device() {
    let Some(data) = real_data("") else { return };
    let recording = Recording::open(&data.join("reference/input-48-epochs.edf")).unwrap();
    let model = Model::load(&data.join("weights/Depth10_CF05.ckpt")).unwrap();
    // That code pads the end of the night differently.
    let expected = &read_npy(&data.join("reference/torch-30s-C3-EOG1.npy"))[..40 * 5];
    for mut stager in every_device(&model) {
        let outcome = stage(
            &mut stager,
            &recording,
            &Voters { eeg: vec![0], eog: vec![2], ..Voters::default() },
            &[Rate::EPOCH],
            UNTILED,
        );
        assert_close(outcome.rows[0][..40].as_flattened(), expected, PARITY, &outcome.devices[0]);
    }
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
fn the_burn_module_gives_the_same_on_wgpu() {
    let network = small_network(&[3, 5, 4], 2, 9, &Device::flex());
    let signals = [scattered(EPOCH_SAMPLES, 1), scattered(EPOCH_SAMPLES, 2)];
    let [on_cpu, on_wgpu] = [Device::flex(), Gpu::shared().unwrap().device]
        .map(|device| by_module(&network, &signals, 128, &device));
    assert_close(&on_wgpu, &on_cpu, 1e-4, "wgpu");
}

#[test]
fn a_gpu_that_is_lost_halfway_hands_over_to_the_cpu_with_nothing_lost() {
    let (_folder, recording) =
        Edf::new(240, vec![Signal::eeg("C3", 1), Signal::eeg("LOC", 2)]).open();
    let model = small_model(2, 9);
    // A device of this test's own, on the software adapter.
    let gpu = Gpu::open(DeviceKind::Cpu).unwrap();
    let mut outcome = Outcome::default();
    let listen = |event| {
        if matches!(event, Event::Rows(_)) {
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
        prepare(&recording, &recording.channels[1], prepare::Input::USLEEP, true).err(),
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
fn a_large_offset_does_not_change_the_prepared_signal() {
    let wave =
        |offset: f32| Signal::new("C3", 128, move |sample| offset + (sample % 21) as f32 - 10.0);
    let (_folder, recording) = Edf::new(30, vec![wave(0.0), wave(2500.0)]).open();
    let signals = prepared(&recording, &[0, 1]);
    assert_close(&signals[1], &signals[0], 1e-3, "offset");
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
        pieces += usize::from(matches!(event, Event::Rows(_)));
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
fn a_saved_model_loads_with_its_card_and_its_output() {
    let (folder, recording) = Edf::night(2).open();
    let mut model = Model {
        card: Card { name: "net".into(), origin: "a test".into(), ..Card::default() },
        ..small_model(2, 9)
    };
    let Network::USleep(network) = &mut model.network else { panic!() };
    (network.classifier_elu, network.padding) = (false, Padding::Start);
    let path = folder.path().join("net.safetensors");
    model.save(&path).unwrap();
    let loaded = Model::load(&path).unwrap();
    assert_eq!((&loaded.card, padding_of(&loaded)), (&model.card, Padding::Start));
    assert_eq!(stage_on_cpu(&loaded, &recording).rows, stage_on_cpu(&model, &recording).rows);
}

#[test]
fn a_model_of_format_1_opens_and_gives_what_it_gave() {
    let (_folder, recording) = Edf::night(2).open();
    let model = Model::load(&frozen("format-1.safetensors")).unwrap();
    assert_eq!(model.card.name, "untrained-sample");
    let expected =
        [[0.00006, 0.89527, 0.0, 0.10466, 0.0], [0.07715, 0.67231, 0.01729, 0.22463, 0.00861]];
    assert_close(
        stage_on_cpu(&model, &recording).rows[0].as_flattened(),
        expected.as_flattened(),
        1e-4,
        "format 1",
    );
}

#[test]
fn a_model_of_format_2_opens_with_its_padding() {
    let (_folder, recording) = Edf::night(3).open();
    let [first, second] = ["format-1.safetensors", "format-2.safetensors"]
        .map(|name| Model::load(&frozen(name)).unwrap());
    assert_eq!([&first, &second].map(padding_of), [Padding::End, Padding::Start]);
    // It has the same weights.
    let first = padded(first, Padding::Start);
    assert_eq!(stage_on_cpu(&second, &recording).rows, stage_on_cpu(&first, &recording).rows);
}

#[test]
fn a_model_of_format_1_pads_as_keras_does_only_if_its_weights_came_from_there() {
    let bytes = std::fs::read(frozen("format-1.safetensors")).unwrap();
    let tensors = safetensors::SafeTensors::deserialize(&bytes).unwrap();
    let (_, header) = safetensors::SafeTensors::read_metadata(&bytes).unwrap();
    let mut metadata = header.metadata().clone().unwrap();
    let mut description: serde_json::Value = serde_json::from_str(&metadata["hypnolens"]).unwrap();
    for (origin, padding) in [
        ("Keras file best.h5", Padding::Start),
        ("U-Sleep as retrained and published by SLEEPYLAND", Padding::Start),
        ("Fine-tuned from best by hypnolens, 300 steps", Padding::End),
        ("PyTorch file best.ckpt", Padding::End),
    ] {
        description["card"]["origin"] = origin.into();
        metadata.insert("hypnolens".into(), description.to_string());
        let bytes = safetensors::serialize(tensors.tensors(), Some(metadata.clone())).unwrap();
        let model = Model::from_bytes(&bytes, std::path::Path::new(origin)).unwrap();
        assert_eq!(padding_of(&model), padding, "{origin}");
    }
}

#[test]
fn a_cut_or_foreign_model_file_is_refused_by_name() {
    let Some(data) = real_data("") else { return };
    let file = tempfile::NamedTempFile::new().unwrap();
    for source in [
        frozen("format-1.safetensors"),
        data.join("weights/Depth10_CF05.ckpt"),
        data.join("reference/keras-usleep-random.h5"),
        data.join("nights/ucddb018.edf"),
    ] {
        let bytes = std::fs::read(source).unwrap();
        for length in [0, 100, bytes.len() / 2] {
            std::fs::write(&file, &bytes[..length]).unwrap();
            assert!(
                Model::load(file.path())
                    .unwrap_err()
                    .to_string()
                    .contains(file.path().to_str().unwrap())
            );
        }
    }
}

#[test]
fn a_stretch_is_that_part_of_the_prepared_night_across_gaps_and_beyond_its_end() {
    let stamps = (0..90).map(|record| f64::from(record + 7 * (record / 40))).collect();
    let (_folder, recording) = Edf { stamps: Some(stamps), ..Edf::night(3) }.open();
    let (mut whole, scale) =
        prepare(&recording, &recording.channels[0], prepare::Input::USLEEP, true).unwrap();
    whole.resize(20_000, 0.0);
    for samples in [0..100, 4999..11_111, 5200..5300, 12_000..20_000] {
        assert_close(&scale.stretch(&recording, samples.clone()), &whole[samples], 1e-6, "stretch");
    }
}

#[test]
fn a_model_for_eog_gets_the_eog() {
    let (_folder, recording) = Edf::night(3).open();
    let model = Model { card: Card { takes_eog: true, ..Card::default() }, ..small_model(1, 9) };
    assert_eq!(stage_on_cpu(&model, &recording).voters, ["E1-M2"]);
}
