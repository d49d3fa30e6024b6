mod authors;
mod downloads;
mod formats;
mod networks;
mod real_nights;
mod robust;

use crate::model::kernels::engine::DeviceChoice;
use crate::model::networks::{Model, Network};
use crate::model::staging::tests::{all_voters, prepared, stage_on_cpu};
use crate::model::staging::{Rate, Stager, Voters};
use crate::recording::Recording;
use crate::scoring::{Agreement, Label, Probabilities, Stage};
use crate::test_support::{Edf, Signal, assert_close, frozen, read_npy, real_data};

/// A real night, and its technologist's stages.
fn scored_night() -> Option<(Recording, Vec<Label>)> {
    let path = real_data("nights/ucddb018.edf")?;
    let scored = std::fs::read_to_string(path.with_extension("stages.txt")).unwrap();
    let stage_named = |name: &str| Stage::ALL.into_iter().find(|stage| stage.name() == name);
    Some((Recording::open(&path).unwrap(), scored.lines().map(stage_named).collect()))
}

fn kappa_of(scored: &[Label], rows: &[Probabilities]) -> f64 {
    Agreement::between(scored, &Vec::from_iter(rows.iter().map(Stage::most_likely)))
        .kappa()
        .unwrap()
}
