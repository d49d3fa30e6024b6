mod authors;
mod downloads;
mod formats;
mod networks;
mod real_nights;
mod robust;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Agreement, Label, Probabilities, Stage};
use hypnolens_core::test_support::{
    TestEdf, TestSignal, assert_close, frozen, read_npy, real_data,
};

use crate::kernels::engine::DeviceChoice;
use crate::networks::{Model, Network};
use crate::staging::tests::{all_channels, prepared_signals, stage_on_cpu};
use crate::staging::{ChannelSelection, OutputRate, Stager};

/// A real night, and its technologist's stages.
fn scored_night() -> (Recording, Vec<Label>) {
    let path = real_data("nights/ucddb018.edf");
    let scored = std::fs::read_to_string(path.with_extension("stages.txt")).unwrap();
    let stage_named = |name: &str| Stage::ALL.into_iter().find(|stage| stage.name() == name);
    (Recording::open(&path).unwrap(), scored.lines().map(stage_named).collect())
}

fn kappa_of(scored: &[Label], rows: &[Probabilities]) -> f64 {
    Agreement::between(scored, &Vec::from_iter(rows.iter().map(Stage::most_likely)))
        .kappa()
        .unwrap()
}
