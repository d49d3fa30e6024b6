//! Cuts training windows from real nights.
//!
//! The recipe's `disguised_share` of them are augmented to look as if another recorder had made
//! them.

use hypnolens_core::dsp::Quartiles;
use hypnolens_core::random::Random;
use hypnolens_core::recording::{ReadError, Recording};
use hypnolens_core::scoring::Label;
use hypnolens_core::time::Epoch;

use super::{
    EXCERPT_SHARE, Sampler, TrainingWindow, WITHOUT_EOG_SHARE, estimate_quartiles, normalise,
    simulated,
};
use crate::networks::InputFormat;
use crate::training::augment;
use crate::training::source::{SourceChannel, SourceNight};
use crate::{ArousalDetection, EPOCH_SAMPLES, ModelTask, SAMPLE_RATE};

/// The part of a night that is chosen for a staging window, before its samples are read.
struct WindowPlan<'a> {
    /// An EEG and perhaps an EOG, or else the model's fixed set of channels.
    channels: Vec<&'a SourceChannel>,
    /// The window should have an EOG, but the night has no usable one there.
    lacks_wanted_eog: bool,
    first_epoch: usize,
    /// Where the window begins at [`SAMPLE_RATE`]. A disguised one begins inside its first epoch.
    first_sample: usize,
    /// How many times as fast as it was recorded the night is played.
    speed: f64,
}

impl Sampler<'_> {
    /// Draws a data set, one of its nights, and a window from that night.
    pub(super) fn real_window(&self, random: &mut Random) -> anyhow::Result<TrainingWindow> {
        let set_index = random.weighted_index(&self.set_weights);
        let source = random.pick(&self.sets[set_index]);
        let data_set = self.recipe.data.get(set_index);
        let recording = source.night.reopen()?;
        let mut window = match self.interface.task {
            ModelTask::Arousals => self.detector_window(source, &recording, random)?,
            ModelTask::Stages if random.chance(self.recipe.disguised_share) => {
                let lightened_share = data_set.and_then(|set| set.lightened_share);
                self.disguised_window(source, &recording, lightened_share, random)?
            }
            ModelTask::Stages => self.plain_window(source, &recording, random)?,
        };
        window.teacher_share =
            data_set.and_then(|set| set.teacher_share).unwrap_or(self.recipe.teacher_share());
        Ok(window)
    }

    /// Cuts a window for an arousal detector. Half of them are placed around an arousal.
    fn detector_window(
        &self,
        source: &SourceNight,
        recording: &Recording,
        random: &mut Random,
    ) -> Result<TrainingWindow, ReadError> {
        let samples_per_row = ArousalDetection::RATE.first_sample(1);
        let night_rows = ArousalDetection::RATE.rows_before(recording.end_time());
        let window_rows = self.network_samples.div_ceil(samples_per_row);
        let target_row = if random.chance(0.5) {
            ArousalDetection::RATE.rows_before(random.pick(&source.night.arousals.marked).start)
        } else {
            random.index_below(night_rows.max(1))
        };
        let latest_start = night_rows.saturating_sub(window_rows);
        let first_row =
            target_row.saturating_sub(random.index_below(window_rows)).min(latest_start);

        let mut arousals = source.night.arousals.row_labels(first_row..first_row + window_rows);
        for (row, label) in (first_row..).zip(&mut arousals) {
            let times = ArousalDetection::RATE.times(row..row + 1);
            if source.lacks_eeg_in(Epoch::containing(times.start)) || !recording.covers(times) {
                *label = None;
            }
        }
        let signals = self.read_signals(&source.fixed, recording, first_row * samples_per_row)?;
        Ok(TrainingWindow { signals, arousals, ..TrainingWindow::default() })
    }

    /// Cuts a staging window as it was recorded.
    fn plain_window(
        &self,
        source: &SourceNight,
        recording: &Recording,
        random: &mut Random,
    ) -> Result<TrainingWindow, ReadError> {
        let plan = self.plan_window(source, false, random);
        let scored_stages = self.stages_by_second(&source.night.labels, source, &plan);
        let first_sample = plan.first_epoch * self.interface.epoch_samples();
        let signals = self.read_signals(plan.channels, recording, first_sample)?;
        Ok(TrainingWindow { signals, scored_stages, ..TrainingWindow::default() })
    }

    /// Cuts a staging window, and augments it. In `lightened_share` of them, N3 is turned into N2.
    fn disguised_window(
        &self,
        source: &SourceNight,
        recording: &Recording,
        lightened_share: Option<f32>,
        random: &mut Random,
    ) -> Result<TrainingWindow, ReadError> {
        let plan = self.plan_window(source, true, random);
        let mut scored_stages = self.stages_by_second(&source.night.labels, source, &plan);
        let recorded_samples = (self.augmented_samples as f64 * plan.speed) as usize;
        let mut signals = Vec::new();
        for channel in &plan.channels {
            let samples = plan.first_sample..plan.first_sample + recorded_samples;
            let recorded = channel.scale.stretch_for(InputFormat::USLEEP, recording, samples)?;
            signals.push(augment::change_speed(&recorded, plan.speed, self.augmented_samples));
        }
        let mut live_seconds: Vec<_> =
            signals.iter().map(|signal| augment::live_seconds(signal, SAMPLE_RATE)).collect();

        if lightened_share.is_some_and(|share| random.chance(share)) {
            augment::turn_n3_into_n2(&mut signals, &mut scored_stages, random);
        }
        if plan.lacks_wanted_eog && self.recipe.simulated_share > 0.0 {
            let likely_stages = self.stages_by_second(&source.placement_stages, source, &plan);
            let stages: Vec<_> = (scored_stages.iter().zip(likely_stages))
                .map(|(scored, likely)| scored.or(likely))
                .collect();
            signals.push(simulated::eog_for_real_eeg(&signals[0], &stages, random));
            live_seconds.push(live_seconds[0].clone());
        }
        self.maybe_wander_spectrum(&mut signals, random);
        self.filter_and_rescale(&mut signals, &live_seconds, random);
        let window = TrainingWindow { signals, scored_stages, ..TrainingWindow::default() };
        Ok(self.finish_augmented(window, random))
    }

    /// Chooses where a staging window is, and which of the night's channels it has.
    fn plan_window<'a>(
        &self,
        source: &'a SourceNight,
        is_disguised: bool,
        random: &mut Random,
    ) -> WindowPlan<'a> {
        let speed = if is_disguised { f64::from(random.uniform(0.9, 1.1)) } else { 1.0 };
        let placement = self.place_window(&source.placement_stages, random);
        let offset = if is_disguised { random.index_below(EPOCH_SAMPLES / 2) } else { 0 };

        let mut channels: Vec<_> = source.fixed.iter().collect();
        if channels.is_empty() {
            channels.push(*random.pick(&usable_in(&source.eeg, placement.target_epoch)));
        }
        let wants_eog = !(is_disguised && random.chance(WITHOUT_EOG_SHARE));
        let usable_eogs = usable_in(&source.eog, placement.target_epoch);
        if wants_eog && !usable_eogs.is_empty() {
            channels.push(*random.pick(&usable_eogs));
        }
        WindowPlan {
            channels,
            lacks_wanted_eog: wants_eog && usable_eogs.is_empty(),
            first_epoch: placement.first_epoch,
            first_sample: placement.first_epoch * EPOCH_SAMPLES + offset,
            speed,
        }
    }

    /// Looks up each second of a window in a night's `epoch_stages`. A second in which the window's
    /// EEG is unusable gets no stage.
    fn stages_by_second(
        &self,
        epoch_stages: &[Label],
        source: &SourceNight,
        plan: &WindowPlan,
    ) -> Vec<Label> {
        let stage_at = |second: usize| {
            let middle = ((second as f64 + 0.5) * SAMPLE_RATE as f64 * plan.speed) as usize;
            let epoch = (plan.first_sample + middle) / EPOCH_SAMPLES;
            let has_signal = !source.fixed.is_empty() || plan.channels[0].is_usable_in(epoch);
            if has_signal { epoch_stages.get(epoch).copied().flatten() } else { None }
        };
        (0..self.window_seconds()).map(stage_at).collect()
    }

    /// Reads a window of these channels as the network takes them, without augmentation.
    fn read_signals<'a>(
        &self,
        channels: impl IntoIterator<Item = &'a SourceChannel>,
        recording: &Recording,
        first_sample: usize,
    ) -> Result<Vec<Vec<f32>>, ReadError> {
        let samples = first_sample..first_sample + self.network_samples;
        (channels.into_iter())
            .map(|channel| channel.scale.stretch(recording, samples.clone()))
            .collect()
    }

    /// Gives the signals another recorder's noise and filters, and then about their former size.
    fn filter_and_rescale(
        &self,
        signals: &mut [Vec<f32>],
        live_seconds: &[Vec<bool>],
        random: &mut Random,
    ) {
        // A window's size against the rest of its night must outlast the filters.
        let former_spreads: Vec<_> = (signals.iter().zip(live_seconds))
            .map(|(signal, live)| live_quartiles(signal, live).interquartile_range)
            .collect();
        self.maybe_colour_spectrum(signals, random);
        let is_excerpt = random.chance(EXCERPT_SHARE);
        for ((signal, live), former_spread) in
            signals.iter_mut().zip(live_seconds).zip(former_spreads)
        {
            augment::imitate_recorder(signal, 1.0, random);
            let filtered = live_quartiles(signal, live);
            let wanted_spread =
                if is_excerpt { 1.0 } else { former_spread * random.log_normal(1.1, 0.15) };
            normalise(
                signal,
                Quartiles {
                    interquartile_range: filtered.interquartile_range / wanted_spread,
                    ..filtered
                },
            );
            augment::zero_dead_seconds(signal, live);
        }
    }
}

fn usable_in(channels: &[SourceChannel], epoch: usize) -> Vec<&SourceChannel> {
    channels.iter().filter(|channel| channel.is_usable_in(epoch)).collect()
}

/// Estimates the quartiles of a signal's live seconds.
fn live_quartiles(signal: &[f32], live_seconds: &[bool]) -> Quartiles {
    let mut live_samples = Vec::with_capacity(signal.len());
    for (second, &is_live) in signal.chunks(SAMPLE_RATE).zip(live_seconds) {
        if is_live {
            live_samples.extend_from_slice(second);
        }
    }
    estimate_quartiles(&live_samples)
}
