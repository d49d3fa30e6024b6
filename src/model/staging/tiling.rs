//! Cuts a night into tiles, and takes each through the network for every run.

use std::ops::{ControlFlow, Range};

use hypnolens_core::dsp::gcd;
use hypnolens_core::recording::Recording;
use hypnolens_core::time::Epoch;

use super::classifier::Classifier;
use super::event::Tell;
use super::runs::Runs;
use super::stock::Stock;
use super::{Rate, StageError, StagingEvent};
use crate::kernels::engine::{Engine, gpu_failed};
use crate::kernels::graph::{Graph, Tile};

/// The most that dense scores are pooled before the classifier. It divides an epoch.
const MAX_POOLING: usize = 256;

/// A stretch of the night and the rows that begin in it, at each rate.
pub struct Stretch {
    pub first: Epoch,
    samples: Range<usize>,
    pub rows: Vec<Range<usize>>,
}

/// How a night is taken.
#[derive(Clone, Copy, Default)]
pub struct Order {
    /// Its stretch comes first, then those after it, then those before.
    pub urgent: Epoch,
    /// In place of the engine's own.
    pub tile_samples: Option<usize>,
}

#[expect(clippy::large_enum_variant, reason = "there is one for each model")]
pub enum Tiling {
    Fused { graph: Graph, classifier: Classifier, engine: Engine },
    Stock(Stock),
}

/// One run of the network over one stretch.
type Job<'a> = (&'a Stretch, Vec<&'a [f32]>);

impl Tiling {
    pub fn name(&self) -> String {
        match self {
            Self::Fused { engine, .. } => engine.name(),
            Self::Stock(stock) => stock.name.clone(),
        }
    }

    /// Hands `take` each job's probabilities at each rate, in order, until it stops.
    fn run_jobs<'a>(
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

    /// Hands `count` each stretch's result for each run, which is empty for a later run that has no
    /// vote there. If the GPU fails, the CPU goes on from there.
    pub fn run(
        &mut self,
        Order { urgent, tile_samples }: Order,
        recording: &Recording,
        Runs { interface, signals, runs }: &Runs,
        rates: &[Rate],
        tell: Tell,
        mut count: impl FnMut(&Stretch, usize, Vec<Vec<f32>>, Tell) -> Result<(), StageError>,
    ) -> Result<(), StageError> {
        let (lanes, usual) = match &self {
            Self::Fused { engine, .. } => (engine.lanes(), engine.tile_samples()),
            Self::Stock(_) => (1, Stock::TILE_EPOCHS * interface.epoch_samples()),
        };
        let mut stretches = stretches(
            recording.epochs(),
            interface.epoch_samples(),
            tile_samples.unwrap_or(usual),
            lanes,
            rates,
        );
        let before = stretches.partition_point(|stretch| stretch.first <= urgent) - 1;
        stretches.rotate_left(before);
        let is_needed = |&(stretch, run): &(&Stretch, usize)| {
            let times = Rate::of(1, interface.input.sample_rate).times(stretch.samples.clone());
            run == 0 || !runs[run].is_silent_throughout(&times)
        };
        let turns =
            stretches.iter().flat_map(|stretch| (0..runs.len()).map(move |run| (stretch, run)));
        let turns: Vec<_> = turns.map(|turn| (turn, is_needed(&turn))).collect();
        let inputs = |run: usize| runs[run].channels.iter().map(|own| &*signals[own]).collect();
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
                outcome = counted
                    .and_then(|()| tell(StagingEvent::Progress(done as f32 / jobs.len() as f32)));
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            let Err(cause) = self.run_jobs(left, rates, take) else { return outcome };
            if !self.fall_back() {
                return Err(StageError::Failed(cause));
            }
            tell(StagingEvent::Notice(gpu_failed(&cause)))?;
            tell(StagingEvent::Device(self.name()))?;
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
        Stretch { first: Epoch(own.start / epoch_samples), samples: own.start..end, rows }
    };
    (0..count).map(stretch).collect()
}
