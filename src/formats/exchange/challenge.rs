//! The `*-arousal.mat` files of the PhysioNet/CinC 2018 challenge: stages and arousals for every sample.

use hdf5_pure::File;
use hypnolens_core::scoring::kinds;
use hypnolens_core::scoring::{Event, Hypnogram, Stage};
use hypnolens_core::time::Time;

use super::events::{event, with_events};
use super::fault::{At, ReadProblem};
use super::reader::Reader;
use super::stretches::Stretch;

pub const SIGNATURE: &[u8] = b"MATLAB 7.3";
const SAMPLE: Time = Time::from_millis(5);
const MAX_SAMPLES: u64 = 48 * 3600 * 200;
const MAX_RUNS: usize = 500_000;

pub fn read(reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let file = File::open(reader.path).map_err(ReadProblem::damaged)?;
    // Each run of one value other than 0: its onset, its duration, and whether it is positive.
    let runs = |name: &str| {
        let dataset =
            file.dataset(&format!("data/{name}")).map_err(|_| ReadProblem::NotAScoring)?;
        if dataset.shape().map_err(ReadProblem::damaged)?.into_iter().fold(1, u64::saturating_mul)
            > MAX_SAMPLES
        {
            return Err(ReadProblem::Limit("48 hours"));
        }
        let (values, mut end) = (dataset.read_f32().map_err(ReadProblem::damaged)?, Time::ZERO);
        let run = |run: &[f32]| {
            let duration = SAMPLE * run.len() as i64;
            end = end + duration;
            (run[0].abs() > 0.0).then_some((end - duration, Some(duration), run[0] > 0.0))
        };
        let runs: Vec<_> = values.chunk_by(|a, b| a == b).filter_map(run).take(MAX_RUNS).collect();
        if runs.len() == MAX_RUNS { Err(ReadProblem::Limit("500,000 changes")) } else { Ok(runs) }
    };
    let mut stretches = Vec::new();
    for (name, label) in ["wake", "nonrem1", "nonrem2", "nonrem3", "rem", "undefined"]
        .into_iter()
        .zip(Stage::ALL.map(Some).into_iter().chain([None]))
    {
        stretches.extend(runs(&format!("sleep_stages/{name}"))?.into_iter().map(
            |(onset, duration, _)| {
                let sample = onset.floor(SAMPLE) as usize + 1;
                Stretch::new(onset, duration, label, At("sample", sample))
            },
        ));
    }
    let arousal = |(onset, duration, is_target)| {
        event(onset, duration, if is_target { kinds::AROUSAL } else { Event::AROUSALS_UNSCORED })
    };
    Ok(with_events(
        reader.stretches(None, stretches)?,
        runs("arousals")?.into_iter().map(arousal).collect(),
    ))
}
