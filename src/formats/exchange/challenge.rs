//! Reads the `*-arousal.mat` files of the PhysioNet/CinC 2018 challenge, which label every sample.

use hdf5_pure::File;
use hypnolens_core::scoring::{Event, Hypnogram, Label, Stage, kinds};
use hypnolens_core::time::Time;

use super::error::{FilePosition, ReadProblem};
use super::events::{imported_event, with_events};
use super::reader::ScoringReader;
use super::spans::StageSpan;

/// The first bytes of a MATLAB file that is stored as HDF5.
pub const SIGNATURE: &[u8] = b"MATLAB 7.3";
/// The challenge's data are sampled at 200 Hz.
const SAMPLE_PERIOD: Time = Time::from_millis(5);
const MAX_SAMPLES: u64 = 48 * 3600 * 200;
const MAX_RUNS: usize = 500_000;
/// Each label has an array that is 1 while the label applies.
const STAGE_ARRAYS: [(&str, Label); 6] = [
    ("wake", Some(Stage::W)),
    ("nonrem1", Some(Stage::N1)),
    ("nonrem2", Some(Stage::N2)),
    ("nonrem3", Some(Stage::N3)),
    ("rem", Some(Stage::Rem)),
    ("undefined", None),
];

/// Consecutive samples that have the same value, which is not 0.
struct SampleRun {
    first_sample: usize,
    duration: Time,
    value: f32,
}

impl SampleRun {
    fn onset(&self) -> Time {
        SAMPLE_PERIOD * self.first_sample as i64
    }
}

pub fn read(reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let file = File::open(reader.path).map_err(ReadProblem::damaged)?;
    let mut spans = Vec::new();
    for (name, label) in STAGE_ARRAYS {
        for run in read_runs(&file, &format!("data/sleep_stages/{name}"))? {
            let at = FilePosition::new("sample", run.first_sample + 1);
            spans.push(StageSpan::new(run.onset(), Some(run.duration), label, at));
        }
    }
    let hypnogram = reader.hypnogram_from_spans(None, spans)?;

    let mut events = Vec::new();
    for run in read_runs(&file, "data/arousals")? {
        let kind = if run.value > 0.0 { kinds::AROUSAL } else { Event::AROUSALS_UNSCORED };
        events.push(imported_event(run.onset(), Some(run.duration), kind));
    }
    Ok(with_events(hypnogram, events))
}

fn read_runs(file: &File, array_path: &str) -> Result<Vec<SampleRun>, ReadProblem> {
    let array = file.dataset(array_path).map_err(|_| ReadProblem::NotAScoring)?;
    let shape = array.shape().map_err(ReadProblem::damaged)?;
    if shape.into_iter().fold(1, u64::saturating_mul) > MAX_SAMPLES {
        return Err(ReadProblem::Limit("48 hours"));
    }
    let values = array.read_f32().map_err(ReadProblem::damaged)?;
    let mut runs = Vec::new();
    let mut first_sample = 0;
    for samples in values.chunk_by(PartialEq::eq) {
        let value = samples[0];
        // This also leaves out NaN.
        if value.abs() > 0.0 {
            runs.push(SampleRun {
                first_sample,
                duration: SAMPLE_PERIOD * samples.len() as i64,
                value,
            });
        }
        if runs.len() == MAX_RUNS {
            return Err(ReadProblem::Limit("500,000 changes"));
        }
        first_sample += samples.len();
    }
    Ok(runs)
}
