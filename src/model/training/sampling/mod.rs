//! Draws batches of training windows, from scored nights (`real`) and from the simulator
//! (`simulated`).

mod real;
mod simulated;

use anyhow::ensure;
use hypnolens_core::dsp::Quartiles;
use hypnolens_core::random::Random;
use hypnolens_core::scoring::{Label, Probabilities, Stage};
use hypnolens_core::warning::{Warning, WarningCode};
use rayon::prelude::*;

use super::source::SourceNight;
use super::teacher::Teacher;
use super::{Listener, Recipe, ScoredNight, TrainingEvent, augment, reshape};
use crate::networks::{CLIP_IQRS, InputFormat};
use crate::{DeviceChoice, Ensemble, Model, ModelTask, NetworkInterface, SAMPLE_RATE};

/// The share of augmented windows in which the EEG stands in for the EOG, as in a recording that
/// has none.
const WITHOUT_EOG_SHARE: f32 = 0.5;
/// The share of augmented windows that are scaled by their own spread, as a recording of a few
/// minutes is, and not by that of their night.
const EXCERPT_SHARE: f32 = 0.25;
/// The share of augmented windows in which a stretch is dead. It applies only with a teacher.
const OUTAGE_SHARE: f32 = 0.08;
/// The share of windows whose preceding context is partly silent, as at the start of a night.
const NIGHT_START_SHARE: f32 = 0.05;
/// The interquartile range of the EEG in a usual night.
const USUAL_EEG_SPREAD_UV: f32 = 22.0;

/// One training example: some minutes of signal, with what the network should give for them.
#[derive(Default)]
pub(super) struct TrainingWindow {
    /// An EEG and then an EOG, or else the model's fixed set of channels.
    pub signals: Vec<Vec<f32>>,
    /// The scorer's stage in each second.
    pub scored_stages: Vec<Label>,
    /// The stage that each second looks like, with arousals as wake. It is empty unless simulated.
    pub apparent_stages: Vec<Label>,
    /// The teacher's probabilities in each epoch.
    pub teacher_labels: Vec<Option<Probabilities>>,
    /// The teacher's weight in the target of an epoch that is scored too.
    pub teacher_share: f32,
    /// For a detector, whether each of its output rows is in an arousal.
    pub arousals: Vec<Option<bool>>,
}

impl TrainingWindow {
    /// Whether a second looks like wake. It is `None` outside simulated epochs of sleep.
    pub fn is_aroused_in(&self, second: usize) -> Option<bool> {
        let scored = (*self.scored_stages.get(second)?)?;
        let apparent = (*self.apparent_stages.get(second)?)?;
        (scored != Stage::W).then_some(apparent == Stage::W)
    }
}

/// Makes the batch of windows for each training step.
pub(super) struct Sampler<'a> {
    recipe: &'a Recipe,
    /// The usable nights of each data set.
    sets: Vec<Vec<SourceNight>>,
    /// How likely each data set is to supply a real window.
    set_weights: Vec<f32>,
    teacher: Option<Teacher>,
    interface: NetworkInterface,
    /// A window's length at the network's rate: its epochs, and what the network needs around them.
    network_samples: usize,
    /// The same length at [`SAMPLE_RATE`], at which the simulator and the augmentations work.
    augmented_samples: usize,
}

/// Where a window is in its night.
struct WindowPlacement {
    first_epoch: usize,
    /// The epoch that the window was chosen to contain.
    target_epoch: usize,
}

impl<'a> Sampler<'a> {
    /// Reads each night once to measure it. Returns `None` if `listener` cancels.
    ///
    /// `fixed_channels` are the labels of the model's channels, if it has a fixed set.
    pub fn new(
        recipe: &'a Recipe,
        sets: &[Vec<ScoredNight>],
        teacher: Option<&Model>,
        interface: NetworkInterface,
        fixed_channels: &[String],
        listener: &mut Listener,
    ) -> anyhow::Result<Option<Self>> {
        ensure!(
            fixed_channels.is_empty() || recipe.simulated_share + recipe.disguised_share == 0.0,
            "simulated_share and disguised_share must be 0 with a fixed set of channels, because \
             simulation and augmentation make only an EEG and an EOG"
        );
        ensure!(
            teacher.is_none() || fixed_channels.is_empty() && interface.task == ModelTask::Stages,
            "a teacher gives stages from an EEG and an EOG, so it cannot teach a detector or a \
             model with a fixed set of channels"
        );
        let mut night_stager = teacher
            .map(|model| Ensemble::new(vec![model.clone()], DeviceChoice::Cpu, true))
            .transpose()?;
        let teacher = teacher.map(Teacher::new).transpose()?;
        let measure = |night: &ScoredNight| {
            SourceNight::measure(night, interface, fixed_channels, night_stager.as_mut())
        };
        let Some(sets) = measure_sets(sets, measure, listener) else { return Ok(None) };
        let needs_no_nights = recipe.simulated_share == 1.0 && recipe.grafted_share.is_none();
        ensure!(
            needs_no_nights || sets.iter().any(|set| !set.is_empty()),
            "no night with usable channels is left to train on"
        );

        let epoch_samples = recipe.window_epochs * interface.epoch_samples();
        let network_samples =
            interface.context_samples + epoch_samples.next_multiple_of(interface.length_multiple);
        Ok(Some(Self {
            recipe,
            set_weights: set_weights(recipe, &sets),
            sets,
            teacher,
            interface,
            network_samples,
            augmented_samples: (network_samples * SAMPLE_RATE)
                .div_ceil(interface.input.sample_rate),
        }))
    }

    /// Draws the windows of a step. They depend on nothing but the seed and the step's number.
    pub fn batch(&self, step: usize) -> anyhow::Result<Vec<TrainingWindow>> {
        (0..self.recipe.batch).into_par_iter().map(|index| self.draw_window(step, index)).collect()
    }

    fn draw_window(&self, step: usize, index_in_batch: usize) -> anyhow::Result<TrainingWindow> {
        // Stream 0 belongs to the initial weights.
        let stream = (step * self.recipe.batch + index_in_batch) as u64 + 1;
        let random = &mut Random::new(self.recipe.seed, stream);
        // The position decides, so that each batch has the same mix. That steadies the batch norms.
        let position =
            (index_in_batch as f32 + random.uniform(0.0, 0.999)) / self.recipe.batch as f32;
        let mut window = if position < self.recipe.simulated_share {
            self.simulated_window(random)?
        } else {
            self.real_window(random)?
        };
        // The teacher labels the window before the dropouts, which the network is to see through.
        if let Some(teacher) = &self.teacher {
            window.teacher_labels =
                teacher.label(&window.signals, self.interface.input.sample_rate, random)?;
        }
        if window.signals.len() == 1 {
            // The EEG stands in for the missing EOG.
            window.signals.push(window.signals[0].clone());
        }
        if self.interface.task == ModelTask::Stages {
            augment::add_dropouts(&mut window.signals, random);
        }
        if self.interface.context_samples > 0 && random.chance(NIGHT_START_SHARE) {
            let silent_epochs = 1 + random.index_below(self.context_epochs());
            for signal in &mut window.signals {
                signal[..silent_epochs * self.interface.epoch_samples()].fill(0.0);
            }
        }
        Ok(window)
    }

    /// Places a window as the U-Sleep paper does, so that rare stages are seen often: it picks a
    /// stage, then one of its epochs, and then where in the window that epoch is.
    fn place_window(&self, labels: &[Label], random: &mut Random) -> WindowPlacement {
        let present: Vec<_> =
            Stage::ALL.into_iter().filter(|&stage| labels.contains(&Some(stage))).collect();
        let stage = *random.pick(&present);
        let epochs: Vec<_> =
            (0..labels.len()).filter(|&epoch| labels[epoch] == Some(stage)).collect();
        let target_epoch = *random.pick(&epochs);
        let epochs_before = self.context_epochs() + random.index_below(self.recipe.window_epochs);
        let latest_start =
            labels.len().saturating_sub(self.context_epochs() + self.recipe.window_epochs);
        let first_epoch = target_epoch.saturating_sub(epochs_before).min(latest_start);
        WindowPlacement { first_epoch, target_epoch }
    }

    /// The epochs at a window's start that the network reads, but gives no scores for.
    fn context_epochs(&self) -> usize {
        self.interface.context_samples / self.interface.epoch_samples()
    }

    /// A window's length in seconds, rounded up.
    fn window_seconds(&self) -> usize {
        self.augmented_samples.div_ceil(SAMPLE_RATE)
    }

    /// Lets the spectrum wander, in the share of windows that the recipe asks for.
    fn maybe_wander_spectrum(&self, signals: &mut [Vec<f32>], random: &mut Random) {
        if self.recipe.wandering_share.is_some_and(|share| random.chance(share)) {
            reshape::wander_spectrum(signals, random);
        }
    }

    /// Colours the spectrum, if the recipe asks for that.
    fn maybe_colour_spectrum(&self, signals: &mut [Vec<f32>], random: &mut Random) {
        if let Some(max_db) = self.recipe.colouring_db {
            reshape::colour_spectrum(signals, max_db, random);
        }
    }

    /// Perhaps adds an outage to an augmented window, and converts it from U-Sleep's input, in
    /// which it was made, to that of this network.
    fn finish_augmented(&self, mut window: TrainingWindow, random: &mut Random) -> TrainingWindow {
        if self.teacher.is_some() && random.chance(OUTAGE_SHARE) {
            augment::add_outage(&mut window, random);
        }
        if self.interface.input != InputFormat::USLEEP {
            for signal in &mut window.signals {
                *signal = augment::convert_input(signal, SAMPLE_RATE, self.interface.input);
                signal.resize(self.network_samples, 0.0);
            }
        }
        window
    }
}

/// Measures every night, and leaves out with a notice those that fail. Returns `None` if `listener`
/// cancels.
fn measure_sets(
    sets: &[Vec<ScoredNight>],
    mut measure: impl FnMut(&ScoredNight) -> anyhow::Result<SourceNight>,
    listener: &mut Listener,
) -> Option<Vec<Vec<SourceNight>>> {
    let mut report = |event: TrainingEvent| listener(event).continue_value();
    let mut measured_sets = Vec::new();
    for set in sets {
        let mut usable = Vec::new();
        for night in set {
            let path = night.path.display();
            match measure(night) {
                Ok(source) => {
                    for note in &source.notes {
                        report(TrainingEvent::Notice(
                            Warning::new(WarningCode::SignalUnusable, note).prefixed_with(&path),
                        ))?;
                    }
                    report(TrainingEvent::NightRead(night.path.clone()))?;
                    usable.push(source);
                }
                Err(error) => {
                    let text = format!("{path} is left out: {error:#}.");
                    report(TrainingEvent::Notice(Warning::new(WarningCode::FileLeftOut, text)))?;
                }
            }
        }
        measured_sets.push(usable);
    }
    Some(measured_sets)
}

/// The weight of each data set. Unless the recipe states it, half is shared evenly and half by
/// size.
fn set_weights(recipe: &Recipe, sets: &[Vec<SourceNight>]) -> Vec<f32> {
    let all_nights = sets.iter().flatten().count() as f32;
    let mut weights = Vec::new();
    for (index, nights) in sets.iter().enumerate() {
        let stated = recipe.data.get(index).and_then(|set| set.weight);
        weights.push(match stated {
            _ if nights.is_empty() => 0.0,
            Some(weight) => weight.max(f32::MIN_POSITIVE),
            None => 0.5 / sets.len() as f32 + 0.5 * nights.len() as f32 / all_nights,
        });
    }
    weights
}

/// Estimates a signal's quartiles from about 1,000 of its samples. A flat signal gets a median of 0
/// and a spread of 1, so that it is not amplified.
fn estimate_quartiles(signal: &[f32]) -> Quartiles {
    let mut subset: Vec<_> = signal.iter().copied().step_by(signal.len() / 1000 + 1).collect();
    Quartiles::from_slice(&mut subset)
        .filter(|quartiles| quartiles.interquartile_range > 1e-6)
        .unwrap_or(Quartiles { median: 0.0, interquartile_range: 1.0 })
}

/// Centres, scales and clips a signal as staging does.
fn normalise(signal: &mut [f32], quartiles: Quartiles) {
    for sample in signal {
        *sample = ((*sample - quartiles.median) / quartiles.interquartile_range)
            .clamp(-CLIP_IQRS, CLIP_IQRS);
    }
}
