//! Tests that load whole models from files or downloads and run them, and their shared helpers.

mod downloads;
mod ensembles;
mod formats;
mod other_networks;
mod real_nights;
mod robust_sleep_net;
mod usleep_parity;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Agreement, Label, Probabilities, Stage};
use hypnolens_core::test_support::{
    TestEdf, TestSignal, assert_close, frozen, read_npy, real_data,
};

use crate::kernels::engine::DeviceChoice;
use crate::networks::{Model, Network};
use crate::staging::tests::{all_channels, prepared_signals, stage_on_cpu};
use crate::staging::{ChannelSelection, OutputRate, Stager};

/// The factor that brings a prepared signal, which has no unit, back to the size of a usual EEG.
const USUAL_EEG_SCALE_UV: f32 = 28.0;

/// Loads one of the small networks in tests/frozen/networks.
fn load_frozen_network(file_name: &str) -> Model {
    Model::load(&frozen(&format!("networks/{file_name}"))).unwrap()
}

/// Opens a real night, and returns it with the stages that its technologist scored.
fn open_scored_night() -> (Recording, Vec<Label>) {
    let path = real_data("nights/ucddb018.edf");
    let stage_names = std::fs::read_to_string(path.with_extension("stages.txt")).unwrap();
    let parse_stage = |name: &str| Stage::ALL.into_iter().find(|stage| stage.name() == name);
    (Recording::open(&path).unwrap(), stage_names.lines().map(parse_stage).collect())
}

/// Stages a recording from all its channels on the CPU, and returns each epoch's probabilities.
fn stage_epochs(model: &Model, recording: &Recording) -> Vec<Probabilities> {
    stage_on_cpu(model, recording).rows.remove(0)
}

/// Writes `signals` to a recording of this many epochs, and stages it as [`stage_epochs`] does.
fn stage_signals(model: &Model, epochs: usize, signals: Vec<TestSignal>) -> Vec<Probabilities> {
    let (_folder, recording) = TestEdf::new(30 * epochs, signals).open();
    stage_epochs(model, &recording)
}

fn most_likely_stages(rows: &[Probabilities]) -> Vec<Label> {
    rows.iter().map(Stage::most_likely).collect()
}

/// Returns Cohen's kappa between a scoring and a model's most likely stages.
fn kappa_against(scored_stages: &[Label], rows: &[Probabilities]) -> f64 {
    Agreement::between(scored_stages, &most_likely_stages(rows)).kappa().unwrap()
}
