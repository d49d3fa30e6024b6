//! Tests of working with other scorers, driven through the whole window, and their shared helpers.

mod adjudication;
mod consensus;
mod exports;
mod import;
mod takeover;

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::scoring::examples::stages;
use hypnolens_formats::exchange::ReadOptions;
use hypnolens_formats::review::ScoringFile;

use crate::tests::*;

/// Presses keys that are given by name, with spaces between.
fn press_named(window: &mut Window, names: &str) {
    let keys: Vec<_> = names.split(' ').map(|name| Key::from_name(name).unwrap()).collect();
    press(window, &keys);
}

/// Writes a list of stages, given with spaces between, to a file and adds it as a scorer.
fn add_stage_list(window: &mut Window, lab: &Lab, name: &str, labels: &str) {
    std::fs::write(lab.path(name), labels.replace(' ', "\n")).unwrap();
    add_scorer(window, &lab.path(name));
}

fn read_scoring(lab: &Lab, name: &str) -> Hypnogram {
    ScoringFile::read(&lab.path(name), &ReadOptions::default(), &mut Vec::new()).unwrap().hypnogram
}

fn read_text(lab: &Lab, name: &str) -> String {
    std::fs::read_to_string(lab.path(name)).unwrap()
}

/// The stages of the open night's consensus, with spaces between.
fn consensus_stages(window: &Window) -> String {
    stages(&night(window).scorers.vote.as_ref().unwrap().hypnogram)
}
