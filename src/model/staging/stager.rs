//! Stages a night: prepares each channel once, runs every pair tile by tile, and takes their mean.

use std::ops::{ControlFlow, Range};

use super::classifier::Classifier;
use super::event::{Tell, teller};
use super::runs::{Planner, Runs};
use super::stock::Stock;
use super::tally::Tally;
use super::{Event, Rate, StageError, Voters};
use crate::dsp::gcd;
use crate::model::kernels::engine::{DeviceChoice, Engine};
use crate::model::kernels::graph::{Graph, Tile};
use crate::model::networks::usleep::USleep;
use crate::model::networks::{Card, Interface, Model, SAMPLE_RATE, Task};
use crate::recording::Recording;
use crate::scoring::{Prediction, STAGES};

/// The most that dense scores are pooled before the classifier. It divides an epoch.
const MAX_POOLING: usize = 256;

/// A model on a device, ready for any number of nights.
pub struct Stager {
    runner: Runner,
    interface: Interface,
    card: Card,
    /// Why the device is not the one that was meant, until the user has been told.
    notice: Option<String>,
    /// Whether drift and hum are removed before the network.
    mends: bool,
}

/// A stretch of the night and the rows that begin in it, at each rate.
struct Stretch {
    samples: Range<usize>,
    rows: Vec<Range<usize>>,
}

#[expect(clippy::large_enum_variant, reason = "there is one for each model")]
enum Runner {
    Fused { graph: Graph, classifier: Classifier, engine: Engine },
    Stock(Stock),
}

/// One run of the network over one stretch.
type Job<'a> = (&'a Stretch, Vec<&'a [f32]>);

impl Runner {
    fn name(&self) -> String {
        match self {
            Self::Fused { engine, .. } => engine.name(),
            Self::Stock(stock) => stock.name.clone(),
        }
    }

    /// Hands `take` each job's probabilities at each rate, in order, until it stops.
    fn run<'a>(
        &self,
        jobs: &[Job<'a>],
        rates: &[Rate],
        mut take: impl FnMut(Vec<Vec<f32>>) -> ControlFlow<()>,
    ) -> Result<(), String> {
        match self {
            Self::Fused { graph, classifier, engine } => {
                let pooling = rates
                    .iter()
                    .fold(MAX_POOLING as u64, |pooling, rate| gcd(pooling, rate.granule() as u64))
                    as usize;
                let tile = |(stretch, signals): &Job<'a>| Tile {
                    signals: signals.clone(),
                    samples: stretch.samples.clone(),
                    pooling,
                };
                let tiles: Vec<_> = jobs.iter().map(tile).collect();
                let classify = |index: usize, scores: &[f32]| {
                    let by_rate = rates.iter().zip(&jobs[index].0.rows);
                    by_rate
                        .map(|(&rate, rows)| {
                            classifier
                                .run(&tiles[index], scores, rate, rows.clone())
                                .into_flattened()
                        })
                        .collect()
                };
                engine.run(graph, &tiles, classify, take)
            }
            Self::Stock(stock) => {
                for (stretch, signals) in jobs {
                    if take(stock.run(signals, &stretch.samples, rates, &stretch.rows)?).is_break()
                    {
                        break;
                    }
                }
                Ok(())
            }
        }
    }

    /// False if it was on the CPU already.
    fn fall_back(&mut self) -> bool {
        match self {
            Self::Fused { graph, engine, .. } => {
                matches!(std::mem::replace(engine, Engine::cpu(graph)), Engine::Gpu(_))
            }
            Self::Stock(stock) => stock.fall_back(),
        }
    }
}

impl Stager {
    pub fn new(model: &Model, device: DeviceChoice) -> Self {
        match model.network.usleep() {
            Some(network) => {
                Self::with_engine(model, network, |graph| Engine::choose(graph, device))
            }
            None => {
                let (stock, notice) = Stock::choose(&model.network, device);
                Self {
                    runner: Runner::Stock(stock),
                    interface: model.interface(),
                    card: model.card.clone(),
                    notice,
                    mends: true,
                }
            }
        }
    }

    pub(super) fn with_engine(
        model: &Model,
        network: &USleep,
        choose: impl FnOnce(&Graph) -> (Engine, Option<String>),
    ) -> Self {
        let graph = Graph::of(network);
        let (engine, notice) = choose(&graph);
        let runner = Runner::Fused { graph, classifier: Classifier::of(network), engine };
        Self { runner, interface: model.interface(), card: model.card.clone(), notice, mends: true }
    }

    pub fn mending(self, mends: bool) -> Self {
        Self { mends, ..self }
    }

    pub fn task(&self) -> Task {
        self.interface.task
    }

    fn tile_samples(&self) -> usize {
        match &self.runner {
            Runner::Fused { engine, .. } => engine.tile_samples(),
            Runner::Stock(_) => Stock::TILE_EPOCHS * self.interface.epoch_samples(),
        }
    }

    /// Reports to `listen`, which can cancel. Rows with no usable signal are NaN.
    pub fn stage(
        &mut self,
        recording: &Recording,
        voters: &Voters,
        rates: &[Rate],
        listen: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        self.stage_in_tiles(self.tile_samples(), recording, voters, rates, listen)
    }

    pub(in crate::model) fn stage_in_tiles(
        &mut self,
        tile_samples: usize,
        recording: &Recording,
        voters: &Voters,
        rates: &[Rate],
        listen: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<(), StageError> {
        let tell = &mut teller(listen);
        let (epochs, rates) = (
            rates.iter().position(|&rate| rate.on(SAMPLE_RATE) == Rate::EPOCH),
            self.begin(Task::Stages, recording, rates, tell)?,
        );
        let runs = self.plan(recording, voters, tell)?;
        let mut tallies = Vec::new();
        self.run(tile_samples, recording, &runs, &rates, tell, |stretch, run, vote, tell| {
            if run == 0 {
                let by_rate = rates.iter().zip(&stretch.rows);
                tallies = by_rate.map(|(&rate, rows)| Tally::new(rate, rows.clone())).collect();
            }
            let mut own = epochs.map(|at| vec![Prediction::UNSTAGED; stretch.rows[at].len()]);
            for (rate, (tally, mut values)) in tallies.iter_mut().zip(vote).enumerate() {
                let rows = values.as_chunks_mut::<STAGES>().0;
                tally.add(&runs.runs[run], rows)?;
                own = if epochs == Some(rate) { Some(rows.into()) } else { own };
            }
            own.map_or(Ok(()), |own| tell(Event::Vote(run, own)))?;
            if run + 1 == runs.runs.len() {
                tell(Event::Rows(tallies.drain(..).map(|tally| tally.mean(recording)).collect()))?;
            }
            Ok(())
        })
    }

    /// The probability of arousal at each rate. `listen` gets no rows.
    pub fn detect(
        &mut self,
        recording: &Recording,
        rates: &[Rate],
        listen: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Vec<Vec<f32>>, StageError> {
        let tell = &mut teller(listen);
        let rates = self.begin(Task::Arousals, recording, rates, tell)?;
        let runs = self.plan(recording, &Voters::default(), tell)?;
        let mut found = vec![Vec::new(); rates.len()];
        self.run(self.tile_samples(), recording, &runs, &rates, tell, |_, _, vote, _| {
            for ((found, rate), vote) in found.iter_mut().zip(&rates).zip(vote) {
                let has_signal = |row: usize| {
                    let times = rate.times(row..row + 1);
                    runs.runs[0].votes_on(&times) && recording.covers(times)
                };
                found.extend((found.len()..).zip(vote.as_chunks().0).map(
                    |(row, &[_, arousal])| {
                        if has_signal(row) { arousal } else { f32::NAN }
                    },
                ));
            }
            Ok(())
        })?;
        Ok(found)
    }

    fn plan(&self, recording: &Recording, voters: &Voters, tell: Tell) -> Result<Runs, StageError> {
        let planner =
            Planner { recording, interface: self.interface, card: &self.card, mends: self.mends };
        planner.plan(voters, tell)
    }

    /// Gives the rates on the network's samples.
    fn begin(
        &mut self,
        task: Task,
        recording: &Recording,
        rates: &[Rate],
        tell: Tell,
    ) -> Result<Vec<Rate>, StageError> {
        if self.task() != task {
            return Err(StageError::OtherTask(self.task()));
        }
        if recording.epochs() == 0 {
            return Err(StageError::TooShort);
        }
        self.notice.take().map_or(Ok(()), |notice| tell(Event::Notice(notice)))?;
        tell(Event::Device(self.runner.name()))?;
        rates.iter().map(|&rate| rate.for_network(self.interface)).collect()
    }

    /// Hands `count` each stretch's result for each run, which is empty for a later run that has no
    /// vote there. If the GPU fails, the CPU goes on from there.
    fn run(
        &mut self,
        tile_samples: usize,
        recording: &Recording,
        Runs { signals, runs }: &Runs,
        rates: &[Rate],
        tell: Tell,
        mut count: impl FnMut(&Stretch, usize, Vec<Vec<f32>>, Tell) -> Result<(), StageError>,
    ) -> Result<(), StageError> {
        let lanes =
            if let Runner::Fused { engine, .. } = &self.runner { engine.lanes() } else { 1 };
        let stretches = stretches(
            recording.epochs(),
            self.interface.epoch_samples(),
            tile_samples,
            lanes,
            rates,
        );
        let is_needed = |&(stretch, run): &(&Stretch, usize)| {
            let times =
                Rate::of(1, self.interface.input.sample_rate).times(stretch.samples.clone());
            run == 0 || !runs[run].is_silent_throughout(&times)
        };
        let turns =
            stretches.iter().flat_map(|stretch| (0..runs.len()).map(move |run| (stretch, run)));
        let turns: Vec<_> = turns.map(|turn| (turn, is_needed(&turn))).collect();
        let inputs =
            |run: usize| runs[run].channels.iter().map(|own| signals[own].as_slice()).collect();
        let needed = turns.iter().filter(|(_, is_needed)| *is_needed);
        let jobs: Vec<Job> = needed.map(|&((stretch, run), _)| (stretch, inputs(run))).collect();
        // A job's turn, and the silent ones that follow it.
        let groups: Vec<_> = turns.chunk_by(|_, (_, is_needed)| !is_needed).collect();
        let (mut done, mut outcome) = (0, Ok(()));
        loop {
            let left = &jobs[done..];
            let take = |mut vote| {
                let counted = groups[done].iter().try_for_each(|&((stretch, run), _)| {
                    count(stretch, run, std::mem::take(&mut vote), tell)
                });
                done += 1;
                outcome =
                    counted.and_then(|()| tell(Event::Progress(done as f32 / jobs.len() as f32)));
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            let Err(cause) = self.runner.run(left, rates, take) else { return outcome };
            if !self.runner.fall_back() {
                return Err(StageError::Failed(cause));
            }
            tell(Event::Notice(format!(
                "The GPU failed ({cause}), so staging goes on on the CPU."
            )))?;
            tell(Event::Device(self.runner.name()))?;
        }
    }
}

/// Cuts the night at epochs into nearly equal stretches, as many as keep every lane busy.
fn stretches(
    epochs: usize,
    epoch_samples: usize,
    tile_samples: usize,
    lanes: usize,
    rates: &[Rate],
) -> Vec<Stretch> {
    let night_end = epochs * epoch_samples;
    let needed = night_end.div_ceil(tile_samples);
    // Very short tiles would be mostly overlap.
    let count = needed.next_multiple_of(lanes).min(needed * 2).min(epochs);
    let stretch = |index: usize| {
        let own =
            index * epochs / count * epoch_samples..(index + 1) * epochs / count * epoch_samples;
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
