//! Cuts a night into stretches, and takes each stretch through the network once for every run.

use std::ops::{ControlFlow, Range};

use hypnolens_core::dsp::gcd;
use hypnolens_core::recording::Recording;
use hypnolens_core::time::Epoch;

use super::burn_runner::BurnRunner;
use super::classifier::SegmentClassifier;
use super::event::EventSink;
use super::runs::RunPlan;
use super::{OutputRate, StageError, StagingEvent};
use crate::kernels::engine::{Engine, gpu_failed_notice};
use crate::kernels::graph::{LayerGraph, Tile};

/// The most samples over which dense scores are pooled before the classifier. It divides an epoch.
const MAX_POOLING: usize = 256;

/// A part of the night that goes through the network as one tile.
pub struct NightStretch {
    pub first_epoch: Epoch,
    /// The samples to score. They reach to the end of the last row at every rate.
    samples: Range<usize>,
    /// The rows that begin in the stretch, at each rate.
    pub rows_by_rate: Vec<Range<usize>>,
}

/// Settings that change the order and size of the tiles, but not the results.
#[derive(Clone, Copy, Default)]
pub struct TileOptions {
    /// The stretch with this epoch comes first, then those after it, then those before it.
    pub priority_epoch: Epoch,
    /// A length of tile to use in place of the engine's own.
    pub tile_samples: Option<usize>,
}

/// The result of one run of the network on one stretch.
pub struct RunOutput<'a> {
    pub stretch: &'a NightStretch,
    pub run_index: usize,
    /// The probabilities at each rate, as `[row][class]`. This is empty if the run was skipped
    /// because it abstains throughout the stretch. The first run is never skipped.
    pub by_rate: Vec<Vec<f32>>,
}

/// One run of the network that has to be computed on one stretch.
struct TileJob<'a> {
    stretch: &'a NightStretch,
    run_index: usize,
    signals: Vec<&'a [f32]>,
    /// The runs straight after this one that are skipped on this stretch.
    skipped_runs: Vec<usize>,
}

/// A network on a device that takes a night one tile at a time.
#[expect(clippy::large_enum_variant, reason = "there is one for each model")]
pub enum TiledRunner {
    /// A U-Sleep on the fused kernels.
    Fused { graph: LayerGraph, classifier: SegmentClassifier, engine: Engine },
    /// Any other network, on burn's operators.
    Burn(BurnRunner),
}

impl TiledRunner {
    pub fn device_name(&self) -> String {
        match self {
            Self::Fused { engine, .. } => engine.device_name(),
            Self::Burn(runner) => runner.device_name.clone(),
        }
    }

    /// Passes `on_output` the result of each run on each stretch, one stretch after another. If
    /// the GPU fails, the CPU takes over at the tile that failed.
    pub fn run(
        &mut self,
        options: TileOptions,
        recording: &Recording,
        plan: &RunPlan,
        rates: &[OutputRate],
        emit: EventSink,
        mut on_output: impl FnMut(RunOutput, EventSink) -> Result<(), StageError>,
    ) -> Result<(), StageError> {
        let stretches =
            self.cut_night(options, recording.epoch_count(), plan.interface.epoch_samples(), rates);
        let jobs = list_jobs(&stretches, plan);
        let mut jobs_done = 0;
        loop {
            let remaining_jobs = &jobs[jobs_done..];
            let mut delivery = Ok(());
            let deliver = |by_rate| {
                let job = &jobs[jobs_done];
                jobs_done += 1;
                let progress = StagingEvent::Progress(jobs_done as f32 / jobs.len() as f32);
                delivery = job
                    .outputs(by_rate)
                    .try_for_each(|output| on_output(output, emit))
                    .and_then(|()| emit(progress));
                if delivery.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            };
            let Err(cause) = self.run_jobs(remaining_jobs, rates, deliver) else { return delivery };
            if !self.fall_back_to_cpu() {
                return Err(StageError::NetworkFailed(cause));
            }
            emit(StagingEvent::device_notice(gpu_failed_notice(&cause)))?;
            emit(StagingEvent::Device(self.device_name()))?;
        }
    }

    /// Cuts the night between epochs into nearly equal stretches, enough to keep every thread
    /// busy, and returns them in the order in which they are to run.
    fn cut_night(
        &self,
        options: TileOptions,
        epochs: usize,
        epoch_samples: usize,
        rates: &[OutputRate],
    ) -> Vec<NightStretch> {
        let (tiles_at_once, usual_tile_samples) = match self {
            Self::Fused { engine, .. } => (engine.tiles_at_once(), engine.tile_samples()),
            Self::Burn(_) => (1, BurnRunner::TILE_EPOCHS * epoch_samples),
        };
        let night_end = epochs * epoch_samples;
        let fewest = night_end.div_ceil(options.tile_samples.unwrap_or(usual_tile_samples));
        // Very short tiles would be mostly overlap, so their number is at most doubled.
        let count = fewest.next_multiple_of(tiles_at_once).min(fewest * 2).min(epochs);
        let first_epoch = |index: usize| index * epochs / count;
        let stretch = |index: usize| {
            let span = first_epoch(index) * epoch_samples..first_epoch(index + 1) * epoch_samples;
            let rows_by_rate: Vec<_> =
                rates.iter().map(|rate| rate.rows_in(&span, night_end)).collect();
            let row_ends =
                rates.iter().zip(&rows_by_rate).map(|(rate, rows)| rate.first_sample(rows.end));
            let samples = span.start..row_ends.fold(span.end, usize::max);
            NightStretch { first_epoch: Epoch(first_epoch(index)), samples, rows_by_rate }
        };
        let mut stretches: Vec<_> = (0..count).map(stretch).collect();
        let priority_index =
            stretches.partition_point(|stretch| stretch.first_epoch <= options.priority_epoch) - 1;
        stretches.rotate_left(priority_index);
        stretches
    }

    /// Passes `deliver` each job's probabilities at each rate, in order, until it breaks.
    fn run_jobs(
        &self,
        jobs: &[TileJob],
        rates: &[OutputRate],
        mut deliver: impl FnMut(Vec<Vec<f32>>) -> ControlFlow<()>,
    ) -> Result<(), String> {
        match self {
            Self::Fused { graph, classifier, engine } => {
                let pooling = common_pooling(rates);
                let tiles: Vec<_> = jobs.iter().map(|job| job.tile(pooling)).collect();
                let classify = |index: usize, scores: &[f32]| {
                    let classify_at_rate = |(&rate, rows): (&OutputRate, &Range<usize>)| {
                        classifier
                            .classify(&tiles[index], scores, rate, rows.clone())
                            .into_flattened()
                    };
                    rates
                        .iter()
                        .zip(&jobs[index].stretch.rows_by_rate)
                        .map(classify_at_rate)
                        .collect()
                };
                engine.run(graph, &tiles, classify, deliver)
            }
            Self::Burn(runner) => {
                for TileJob { stretch, signals, .. } in jobs {
                    let by_rate =
                        runner.run(signals, &stretch.samples, rates, &stretch.rows_by_rate)?;
                    if deliver(by_rate).is_break() {
                        break;
                    }
                }
                Ok(())
            }
        }
    }

    /// Moves to the CPU. Returns false if the network was there already.
    fn fall_back_to_cpu(&mut self) -> bool {
        match self {
            Self::Fused { engine: Engine::Cpu(_), .. } => false,
            Self::Fused { graph, engine, .. } => {
                *engine = Engine::on_cpu(graph);
                true
            }
            Self::Burn(runner) => runner.fall_back_to_cpu(),
        }
    }
}

impl<'a> TileJob<'a> {
    fn tile(&self, pooling: usize) -> Tile<'a> {
        Tile { signals: self.signals.clone(), samples: self.stretch.samples.clone(), pooling }
    }

    /// Returns this job's output, followed by an empty one for each run that is skipped after it.
    fn outputs(&self, by_rate: Vec<Vec<f32>>) -> impl Iterator<Item = RunOutput<'a>> {
        let stretch = self.stretch;
        let computed = RunOutput { stretch, run_index: self.run_index, by_rate };
        let skipped = move |&run_index| RunOutput { stretch, run_index, by_rate: Vec::new() };
        std::iter::once(computed).chain(self.skipped_runs.iter().map(skipped))
    }
}

/// Lists the work for each stretch and run. A run other than the first is skipped on a stretch
/// throughout which it abstains.
fn list_jobs<'a>(stretches: &'a [NightStretch], plan: &'a RunPlan) -> Vec<TileJob<'a>> {
    let sample_rate = OutputRate::new(1, plan.interface.input.sample_rate);
    let mut jobs: Vec<TileJob> = Vec::new();
    for stretch in stretches {
        let times = sample_rate.times(stretch.samples.clone());
        for (run_index, run) in plan.runs.iter().enumerate() {
            if run_index > 0
                && run.abstains_throughout(&times)
                && let Some(previous_job) = jobs.last_mut()
            {
                previous_job.skipped_runs.push(run_index);
            } else {
                let signals = run.channels.iter().map(|channel| &*plan.signals[channel]).collect();
                jobs.push(TileJob { stretch, run_index, signals, skipped_runs: Vec::new() });
            }
        }
    }
    jobs
}

/// Returns the largest pooling of the dense scores that divides every row at each of `rates`.
fn common_pooling(rates: &[OutputRate]) -> usize {
    let row_granules = rates.iter().map(|rate| rate.common_row_divisor() as u64);
    row_granules.fold(MAX_POOLING as u64, gcd) as usize
}
