//! Stages a night: prepares each channel once, runs every pair tile by tile, and takes their mean.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};

use rayon::prelude::*;

use super::classifier::Classifier;
use super::engine::{DeviceChoice, Engine};
use super::graph::{Graph, Tile};
use super::prepare::prepare;
use super::{EPOCH_SAMPLES, Model, Rate, Voters, voters};
use crate::dsp::gcd;
use crate::recording::{OpenError, Recording};
use crate::scoring::{Prediction, Probabilities};

/// The most that dense scores are pooled before the classifier. It divides an epoch.
const MAX_POOLING: usize = 256;

#[derive(Debug, thiserror::Error)]
pub enum StageError {
    #[error("it has no channel \"{label}\". Its channels are: {available}")]
    NoSuchChannel { label: String, available: String },
    #[error("it has no usable EEG channel. Its channels are: {0}")]
    NoEeg(String),
    #[error("this model takes an EOG, and it has no usable one. Its channels are: {0}")]
    NoEog(String),
    #[error("it is shorter than one epoch of 30 s")]
    TooShort,
    #[error("the model gives no valid probabilities for it. The model file may be damaged")]
    InvalidOutput,
    #[error(transparent)]
    Unreadable(#[from] OpenError),
    #[error("staging was cancelled")]
    Cancelled,
}

pub enum Event {
    /// The device at work. It comes again if that changes.
    Device(String),
    /// The channels of each vote.
    Voters(Vec<String>),
    Notice(String),
    /// The share that is done.
    Progress(f32),
    /// The next epochs of one vote alone, if 30 s is among the rates.
    Vote(usize, Vec<Probabilities>),
    /// The next rows at each rate asked for. They are final.
    Rows(Vec<Vec<Probabilities>>),
}

/// A model on a device, ready for any number of nights.
pub struct Stager {
    graph: Graph,
    classifier: Classifier,
    takes_eog: bool,
    engine: Engine,
    /// Why the device is not the one that was meant, until the user has been told.
    notice: Option<String>,
}

/// A stretch of the night and the rows that begin in it, at each rate.
struct Stretch {
    samples: Range<usize>,
    rows: Vec<Range<usize>>,
}

impl Stager {
    pub fn new(model: &Model, device: DeviceChoice) -> Self {
        Self::with_engine(model, |graph| Engine::choose(graph, device))
    }

    pub(super) fn with_engine(
        model: &Model,
        choose: impl FnOnce(&Graph) -> (Engine, Option<String>),
    ) -> Self {
        let graph = Graph::of(&model.network);
        let (engine, notice) = choose(&graph);
        Self {
            graph,
            classifier: Classifier::of(&model.network),
            takes_eog: model.card.takes_eog,
            engine,
            notice,
        }
    }

    /// Reports to `listen`, which can cancel. Rows that lie mostly in a gap are NaN.
    pub fn stage(
        &mut self,
        recording: &Recording,
        voters: &Voters,
        rates: &[Rate],
        listen: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        self.stage_in_tiles(self.engine.tile_samples(), recording, voters, rates, listen)
    }

    pub(super) fn stage_in_tiles(
        &mut self,
        tile_samples: usize,
        recording: &Recording,
        voters: &Voters,
        rates: &[Rate],
        mut listen: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        let mut tell =
            |event| if listen(event).is_break() { Err(StageError::Cancelled) } else { Ok(()) };
        if recording.epochs() == 0 {
            return Err(StageError::TooShort);
        }
        self.notice.take().map_or(Ok(()), |notice| tell(Event::Notice(notice)))?;
        tell(Event::Device(self.engine.name()))?;
        voters.notes.iter().try_for_each(|note| tell(Event::Notice(note.clone())))?;
        let eog_alone = Voters { eeg: voters.eog.clone(), ..Voters::default() };
        let voters = if self.takes_eog { &eog_alone } else { voters };
        let (signals, runs) = prepare_runs(recording, voters, self.graph.channels(0), &mut tell)
            .map_err(|error| match error {
                StageError::NoEeg(channels) if self.takes_eog => StageError::NoEog(channels),
                error => error,
            })?;

        let stretches = stretches(recording.epochs(), tile_samples, self.engine.lanes(), rates);
        let pooling = rates
            .iter()
            .fold(MAX_POOLING as u64, |pooling, rate| gcd(pooling, rate.granule() as u64))
            as usize;
        let jobs: Vec<(&Stretch, usize)> = stretches
            .iter()
            .flat_map(|stretch| (0..runs.len()).map(move |run| (stretch, run)))
            .collect();
        let tile = |&(stretch, run): &(&Stretch, usize)| Tile {
            signals: runs[run].iter().map(|channel| signals[channel].as_slice()).collect(),
            samples: stretch.samples.clone(),
            pooling,
        };
        let tiles: Vec<_> = jobs.iter().map(tile).collect();
        let (mut sums, mut done, mut outcome) = (Vec::new(), 0, Ok(()));
        loop {
            let first = done;
            let classify = |index: usize, scores: &[f32]| -> Vec<_> {
                let (tile, (stretch, _)) = (&tiles[first + index], jobs[first + index]);
                rates
                    .iter()
                    .zip(&stretch.rows)
                    .map(|(&rate, rows)| self.classifier.run(tile, scores, rate, rows.clone()))
                    .collect()
            };
            let mut count = |vote: Vec<Vec<Probabilities>>| {
                let (stretch, run) = jobs[done];
                done += 1;
                if let Some(epochs) = rates.iter().position(|&rate| rate == Rate::EPOCH) {
                    tell(Event::Vote(run, vote[epochs].clone()))?;
                }
                add(&mut sums, vote);
                if run + 1 == runs.len() {
                    tell(Event::Rows(mean(
                        std::mem::take(&mut sums),
                        runs.len(),
                        stretch,
                        rates,
                        recording,
                    )?))?;
                }
                tell(Event::Progress(done as f32 / jobs.len() as f32))
            };
            let take = |vote| {
                outcome = count(vote);
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            let Err(cause) = self.engine.run(&self.graph, &tiles[first..], classify, take) else {
                return outcome;
            };
            self.engine = Engine::cpu(&self.graph);
            tell(Event::Notice(format!(
                "The GPU failed ({cause}), so staging goes on on the CPU."
            )))?;
            tell(Event::Device(self.engine.name()))?;
        }
    }
}

/// Prepared signals by channel, and the channels of each run of the network.
type Runs = (BTreeMap<usize, Vec<f32>>, Vec<Vec<usize>>);

fn prepare_runs(
    recording: &Recording,
    voters: &Voters,
    inputs: usize,
    tell: &mut impl FnMut(Event) -> Result<(), StageError>,
) -> Result<Runs, StageError> {
    recording.check()?;
    let mut wanted = voters.runs(inputs).concat();
    wanted.sort_unstable();
    wanted.dedup();
    let mut signals = BTreeMap::new();
    for wave in wanted.chunks(rayon::current_num_threads()) {
        let prepared: Vec<_> = wave
            .par_iter()
            .map(|&channel| prepare(recording, &recording.channels[channel]))
            .collect();
        recording.check()?;
        for (&channel, prepared) in wave.iter().zip(prepared) {
            match prepared {
                Ok((signal, _)) => signals.extend([(channel, signal)]),
                Err(why) => tell(Event::Notice(format!(
                    "\"{}\" is left out of staging: {why}.",
                    recording.channels[channel].label
                )))?,
            }
        }
        tell(Event::Progress(0.0))?;
    }
    let usable = |channels: &[usize]| {
        channels.iter().copied().filter(|channel| signals.contains_key(channel)).collect()
    };
    let voters = Voters { eeg: usable(&voters.eeg), eog: usable(&voters.eog), ..voters.clone() };
    if voters.eeg.is_empty() {
        return Err(StageError::NoEeg(voters::list_labels(recording)));
    }
    if voters.eog.is_empty() && inputs > 1 {
        tell(Event::Notice(
            "There is no EOG, so the model sees the EEG in its place. REM and N1 are less certain."
                .into(),
        ))?;
    }
    let mut runs = voters.runs(inputs);
    let describe = |run: &Vec<usize>| {
        let mut labels: Vec<_> =
            run.iter().map(|&channel| recording.channels[channel].label.as_str()).collect();
        labels.dedup();
        labels.join(" + ")
    };
    if runs.iter().any(|run| !voters.muted.contains(&describe(run))) {
        runs.retain(|run| !voters.muted.contains(&describe(run)));
    }
    tell(Event::Voters(runs.iter().map(describe).collect()))?;
    Ok((signals, runs))
}

/// Cuts the night at epochs into nearly equal stretches, as many as keep every lane busy.
fn stretches(epochs: usize, tile_samples: usize, lanes: usize, rates: &[Rate]) -> Vec<Stretch> {
    let night_end = epochs * EPOCH_SAMPLES;
    let needed = night_end.div_ceil(tile_samples);
    // Very short tiles would be mostly overlap.
    let count = needed.next_multiple_of(lanes).min(needed * 2).min(epochs);
    let stretch = |index: usize| {
        let own =
            index * epochs / count * EPOCH_SAMPLES..(index + 1) * epochs / count * EPOCH_SAMPLES;
        let rows: Vec<_> = rates.iter().map(|rate| rate.rows_in(&own, night_end)).collect();
        let end = rates
            .iter()
            .zip(&rows)
            .map(|(rate, rows)| rate.first_sample(rows.end))
            .fold(own.end, usize::max);
        Stretch { samples: own.start..end, rows }
    };
    (0..count).map(stretch).collect()
}

fn add(sums: &mut Vec<Vec<Probabilities>>, vote: Vec<Vec<Probabilities>>) {
    if sums.is_empty() {
        *sums = vote;
        return;
    }
    for (sums, vote) in sums.iter_mut().zip(&vote) {
        sums.as_flattened_mut()
            .iter_mut()
            .zip(vote.as_flattened())
            .for_each(|(sum, probability)| *sum += probability);
    }
}

fn mean(
    mut sums: Vec<Vec<Probabilities>>,
    votes: usize,
    stretch: &Stretch,
    rates: &[Rate],
    recording: &Recording,
) -> Result<Vec<Vec<Probabilities>>, StageError> {
    for ((sums, rows), rate) in sums.iter_mut().zip(&stretch.rows).zip(rates) {
        if sums.iter().any(|row| row[0].is_nan()) {
            return Err(StageError::InvalidOutput);
        }
        sums.as_flattened_mut().iter_mut().for_each(|sum| *sum /= votes as f32);
        if recording.segments.len() > 1 {
            let in_gaps = sums
                .iter_mut()
                .zip(rows.clone())
                .filter(|&(_, row)| !recording.covers(rate.onset(row)..rate.onset(row + 1)));
            in_gaps.for_each(|(probabilities, _)| *probabilities = Prediction::UNSTAGED);
        }
    }
    Ok(sums)
}
