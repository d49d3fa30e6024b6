//! Draws training windows from scored nights, as the paper does, and from the simulator.

use std::ops::ControlFlow;

use anyhow::ensure;
use hypnolens_core::dsp::Quartiles;
use hypnolens_core::random::Random;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Label, Probabilities, Stage};
use hypnolens_core::simulation::course::{self, EPOCH_SECONDS};
use hypnolens_core::simulation::{self, Body, Lead, Sleeper};
use hypnolens_core::time::Epoch;
use rayon::prelude::*;

use super::source::{Source, Track};
use super::teacher::Teacher;
use super::{Event, Recipe, ScoredNight, augment, donors, reshape};
use crate::networks::{CLIP, Input};
use crate::{
    Detection, DeviceChoice, EPOCH_SAMPLES, Ensemble, Interface, Model, SAMPLE_RATE, Task,
};

/// The share of windows in which the EEG stands in for the EOG, as in a recording that has none.
const WITHOUT_EOG: f32 = 0.5;
/// The share that is scaled by itself, as a recording of a few minutes is, and not by its night.
const AS_EXCERPT: f32 = 0.25;
/// The share of a teacher's altered windows in which a stretch is dead.
const CUT_OUT: f32 = 0.08;
/// The interquartile range of a usual night's EEG, in µV.
const USUAL_SPREAD: f32 = 22.0;

#[derive(Default)]
pub struct Window {
    pub signals: Vec<Vec<f32>>,
    /// The scorer's stage in each second.
    pub scored: Vec<Label>,
    /// What each second looks like, arousals included. Only the simulator knows.
    pub appearances: Vec<Label>,
    /// The teacher's probabilities in each epoch.
    pub taught: Vec<Option<Probabilities>>,
    /// The teacher's part in the target of an epoch that is scored too.
    pub teacher_share: f32,
    /// For a detector, at its rate of output.
    pub arousals: Vec<Option<bool>>,
}

pub struct Sampler<'a> {
    recipe: &'a Recipe,
    sets: Vec<Vec<Source>>,
    weights: Vec<f32>,
    teacher: Option<Teacher>,
    interface: Interface,
    /// Of a window: its epochs, and what the network needs before and after them.
    own_samples: usize,
    /// The same at the rate of the simulator and the disguises.
    samples: usize,
}

impl<'a> Sampler<'a> {
    /// Reads each night once for its scale. Gives `None` if `listen` cancels.
    pub fn new(
        recipe: &'a Recipe,
        sets: &[Vec<ScoredNight>],
        teacher: Option<&Model>,
        interface: Interface,
        channels: &[String],
        listen: &mut dyn FnMut(Event) -> ControlFlow<()>,
    ) -> anyhow::Result<Option<Self>> {
        ensure!(
            channels.is_empty() || recipe.simulated_share + recipe.disguised_share == 0.0,
            "simulated_share and disguised_share must be 0 with a fixed set of channels, because simulation and augmentation make only an EEG and an EOG"
        );
        ensure!(
            teacher.is_none() || channels.is_empty() && interface.task == Task::Stages,
            "a teacher gives stages from an EEG and an EOG, so it cannot teach a detector or a model with a fixed set of channels"
        );
        let mut guide = teacher
            .map(|model| Ensemble::new(vec![model.clone()], DeviceChoice::Cpu, true))
            .transpose()?;
        let teacher = teacher.map(Teacher::new).transpose()?;
        let mut sources = Vec::new();
        for set in sets {
            let mut usable = Vec::new();
            for night in set {
                let path = night.path.display();
                let events = match Source::measure(night, interface, channels, guide.as_mut()) {
                    Ok((source, notes)) => {
                        usable.push(source);
                        let notes =
                            notes.iter().map(|note| Event::Notice(format!("{path}: {note}")));
                        notes.chain([Event::Read(night.path.clone())]).collect()
                    }
                    Err(why) => vec![Event::Notice(format!("{path} is left out: {why:#}."))],
                };
                if events.into_iter().any(|event| listen(event).is_break()) {
                    return Ok(None);
                }
            }
            sources.push(usable);
        }
        let nights = sources.iter().flatten().count() as f32;
        ensure!(
            nights > 0.0 || recipe.simulated_share == 1.0 && recipe.grafted_share.is_none(),
            "no night with usable channels is left to train on"
        );
        let weight = |(index, set): (usize, &Vec<Source>)| match recipe
            .data
            .get(index)
            .and_then(|set| set.weight)
        {
            _ if set.is_empty() => 0.0,
            Some(weight) => weight.max(f32::MIN_POSITIVE),
            None => 0.5 / sets.len() as f32 + 0.5 * set.len() as f32 / nights,
        };
        let weights = sources.iter().enumerate().map(weight).collect();
        let own_samples = interface.context
            + (recipe.window_epochs * interface.epoch_samples())
                .next_multiple_of(interface.granule);
        let samples = (own_samples * SAMPLE_RATE).div_ceil(interface.input.sample_rate);
        Ok(Some(Self { recipe, sets: sources, weights, teacher, interface, own_samples, samples }))
    }

    /// A step's windows depend on nothing but the seed and the step's number.
    pub fn batch(&self, step: usize) -> anyhow::Result<Vec<Window>> {
        let window = |item: usize| {
            let random =
                &mut Random::new(self.recipe.seed, (step * self.recipe.batch + item) as u64 + 1);
            // Each batch has the same mix, which steadies the batch norms.
            let place = (item as f32 + random.between(0.0, 0.999)) / self.recipe.batch as f32;
            let mut window = if place < self.recipe.simulated_share {
                self.simulated(random)?
            } else {
                self.real(random)?
            };
            // Before the dropouts, which the network is to see through.
            if let Some(teacher) = &self.teacher {
                window.taught =
                    teacher.label(&window.signals, self.interface.input.sample_rate, random)?;
            }
            window.signals.resize(window.signals.len().max(2), window.signals[0].clone());
            if self.interface.task == Task::Stages {
                augment::blank(&mut window.signals, random);
            }
            // As at the start of a night.
            if self.interface.context > 0 && random.chance(0.05) {
                let epoch = self.interface.epoch_samples();
                let silent = epoch * (1 + random.below(self.interface.context / epoch));
                window.signals.iter_mut().for_each(|signal| signal[..silent].fill(0.0));
            }
            Ok(window)
        };
        (0..self.recipe.batch).into_par_iter().map(window).collect()
    }

    /// A stage, one of its epochs, and a place for that in the window. Gives that epoch and the window's first.
    fn place(&self, labels: &[Label], random: &mut Random) -> (usize, usize) {
        let stages: Vec<_> =
            Stage::ALL.into_iter().filter(|&stage| labels.contains(&Some(stage))).collect();
        let stage = Some(*random.pick(&stages));
        let epochs: Vec<_> = (0..labels.len()).filter(|&epoch| labels[epoch] == stage).collect();
        let context = self.interface.context / self.interface.epoch_samples();
        let epoch = *random.pick(&epochs);
        let first = epoch.saturating_sub(context + random.below(self.recipe.window_epochs));
        (epoch, first.min(labels.len().saturating_sub(context + self.recipe.window_epochs)))
    }

    fn colour(&self, signals: &mut [Vec<f32>], random: &mut Random) {
        if let Some(most) = self.recipe.colouring_db {
            reshape::colour(signals, most, random);
        }
    }

    /// The last alterations of a window that was made for U-Sleep. Gives it as this network takes it.
    fn finish(&self, mut window: Window, random: &mut Random) -> Window {
        let Window { signals, scored, appearances, .. } = &mut window;
        if self.teacher.is_some() && random.chance(CUT_OUT) {
            augment::cut_out(signals, [scored, appearances], random);
        }
        if self.interface.input != Input::USLEEP {
            for signal in signals {
                *signal = augment::convert(signal, SAMPLE_RATE, self.interface.input);
                signal.resize(self.own_samples, 0.0);
            }
        }
        window
    }

    /// Every other window has an arousal somewhere in it.
    fn around_arousal(
        &self,
        source: &Source,
        recording: &Recording,
        random: &mut Random,
    ) -> Window {
        let (per_row, night) =
            (Detection::RATE.first_sample(1), Detection::RATE.rows_before(recording.span()));
        let rows = self.own_samples.div_ceil(per_row);
        let inside = if random.chance(0.5) {
            Detection::RATE.rows_before(random.pick(&source.night.arousals.marked).start)
        } else {
            random.below(night.max(1))
        };
        let first = inside.saturating_sub(random.below(rows)).min(night.saturating_sub(rows));
        let mut arousals = source.night.arousals.truth(first..first + rows);
        let is_missing = |row: usize| {
            let times = Detection::RATE.times(row..row + 1);
            source.is_out(Epoch::at(times.start)) || !recording.covers(times)
        };
        (first..)
            .zip(&mut arousals)
            .filter(|(row, _)| is_missing(*row))
            .for_each(|(_, truth)| *truth = None);
        Window {
            signals: self.unaltered(source.fixed.iter(), recording, first * per_row),
            arousals,
            ..Window::default()
        }
    }

    fn unaltered<'t>(
        &self,
        tracks: impl Iterator<Item = &'t Track>,
        recording: &Recording,
        first: usize,
    ) -> Vec<Vec<f32>> {
        tracks
            .map(|track| track.scale.stretch(recording, first..first + self.own_samples))
            .collect()
    }

    fn real(&self, random: &mut Random) -> anyhow::Result<Window> {
        let set = random.weighted(&self.weights);
        let source = random.pick(&self.sets[set]);
        let (recording, own) = (source.open()?, self.recipe.data.get(set));
        let window = match self.interface.task {
            Task::Arousals => self.around_arousal(source, &recording, random),
            Task::Stages => self.around_stage(
                source,
                &recording,
                own.and_then(|set| set.lightened_share),
                random,
            ),
        };
        recording.check()?;
        let teacher_share =
            own.and_then(|set| set.teacher_share).unwrap_or(self.recipe.teacher_share());
        Ok(Window { teacher_share, ..window })
    }

    fn around_stage(
        &self,
        source: &Source,
        recording: &Recording,
        lightened_share: Option<f32>,
        random: &mut Random,
    ) -> Window {
        let Source { night, guide, eeg, eog, fixed, .. } = source;
        let disguised = random.chance(self.recipe.disguised_share);
        let pace = if disguised { f64::from(random.between(0.9, 1.1)) } else { 1.0 };
        let (target, epoch) = self.place(guide, random);
        let first =
            epoch * EPOCH_SAMPLES + if disguised { random.below(EPOCH_SAMPLES / 2) } else { 0 };
        let [eeg, eog] = [eeg, eog]
            .map(|tracks| Vec::from_iter(tracks.iter().filter(|track| track.is_sound_in(target))));
        let mut channels =
            if fixed.is_empty() { vec![*random.pick(&eeg)] } else { fixed.iter().collect() };
        let label = |labels: &[Label], second: usize| {
            let sample = first + ((second as f64 + 0.5) * SAMPLE_RATE as f64 * pace) as usize;
            let epoch = sample / EPOCH_SAMPLES;
            let has_signal = !fixed.is_empty() || channels[0].is_sound_in(epoch);
            labels.get(epoch).copied().flatten().filter(|_| has_signal)
        };
        let [mut scored, likely] = [&night.labels, guide].map(|labels| {
            Vec::from_iter(
                (0..self.samples.div_ceil(SAMPLE_RATE)).map(|second| label(labels, second)),
            )
        });

        let wants_eog = !(disguised && random.chance(WITHOUT_EOG));
        if wants_eog && !eog.is_empty() {
            channels.push(*random.pick(&eog));
        }
        if !disguised {
            return Window {
                signals: self.unaltered(
                    channels.into_iter(),
                    recording,
                    epoch * self.interface.epoch_samples(),
                ),
                scored,
                ..Window::default()
            };
        }
        let read = |track: &Track| {
            let samples = first..first + (self.samples as f64 * pace) as usize;
            augment::stretch(
                &track.scale.stretch_for(Input::USLEEP, recording, samples),
                pace,
                self.samples,
            )
        };
        let mut signals: Vec<_> = channels.into_iter().map(read).collect();
        let live: Vec<_> =
            signals.iter().map(|own| augment::live_seconds(own, SAMPLE_RATE)).collect();
        if lightened_share.is_some_and(|share| random.chance(share)) {
            augment::lighten(&mut signals, &mut scored, random);
        }
        if wants_eog && eog.is_empty() && self.recipe.simulated_share > 0.0 {
            let stages: Vec<_> =
                scored.iter().zip(likely).map(|(own, likely)| own.or(likely)).collect();
            signals.push(invented_eog(&signals[0], &stages, random));
        }
        if self.recipe.wandering_share.is_some_and(|share| random.chance(share)) {
            reshape::wander(&mut signals, random);
        }
        // Its size against the rest of its night must outlast what follows.
        let sizes = signals.iter().zip(live.iter().cycle());
        let sizes: Vec<_> =
            sizes.map(|(signal, live)| spread_of_live(signal, live).spread).collect();
        self.colour(&mut signals, random);
        let is_excerpt = random.chance(AS_EXCERPT);
        for ((signal, live), before) in signals.iter_mut().zip(live.iter().cycle()).zip(sizes) {
            augment::disguise(signal, 1.0, random);
            let after = spread_of_live(signal, live);
            let spread = if is_excerpt { 1.0 } else { before * random.around(1.1, 0.15) };
            rescale(signal, Quartiles { spread: after.spread / spread, ..after });
            augment::silence(signal, live);
        }
        self.finish(Window { signals, scored, ..Window::default() }, random)
    }

    fn simulated(&self, random: &mut Random) -> anyhow::Result<Window> {
        let sleeper = Sleeper::draw(random);
        let night = course::night(&sleeper, 600 + random.below(400), random);
        let labels: Vec<_> = course::score(&night).into_iter().map(Some).collect();
        let (first, seconds) =
            (self.place(&labels, random).1 * EPOCH_SECONDS, self.samples.div_ceil(SAMPLE_RATE));
        let mut moments: Vec<_> =
            (first..first + seconds).map(|second| night[second.min(night.len() - 1)]).collect();
        let scored = course::score(&moments)
            .into_iter()
            .flat_map(|stage| [Some(stage); EPOCH_SECONDS])
            .collect();
        let appearances: Vec<_> = moments.iter().map(|moment| Some(moment.appearance())).collect();
        // Glimpses of the whole night follow the window, to scale it as the night would be.
        moments.extend(night.iter().step_by(night.len() / 20).flat_map(|&moment| [moment; 4]));

        let mut leads = vec![Lead::any_eeg(random)];
        if !random.chance(WITHOUT_EOG) {
            leads.push(Lead::any_eog(random));
        }
        let mut signals = simulation::head(
            &sleeper,
            &moments,
            &Body::new(&sleeper, &moments, random),
            &leads,
            random,
        );
        if self.recipe.grafted_share.is_some_and(|share| random.chance(share)) {
            donors::graft(&mut signals[0], &appearances, &self.sets, &self.weights, random)?;
        }
        if self.recipe.wandering_share.is_some_and(|share| random.chance(share)) {
            reshape::wander(&mut signals, random);
        }
        self.colour(&mut signals, random);
        let is_excerpt = random.chance(AS_EXCERPT);
        for signal in &mut signals {
            augment::disguise(signal, USUAL_SPREAD, random);
            let mut scale = spread_of(if is_excerpt { signal } else { &signal[self.samples..] });
            // As in a recording that is mostly of the day.
            scale.spread *= if random.chance(0.08) { random.between(1.0, 2.2) } else { 1.0 };
            signal.truncate(self.samples);
            rescale(signal, scale);
        }
        Ok(self.finish(
            Window {
                signals,
                scored,
                appearances,
                teacher_share: self.recipe.teacher_share(),
                ..Window::default()
            },
            random,
        ))
    }
}

/// Simulated eyes that follow the scored stages, over some of the real EEG.
fn invented_eog(eeg: &[f32], scored: &[Label], random: &mut Random) -> Vec<f32> {
    let (sleeper, moments) = (Sleeper::draw(random), course::following(scored, random));
    let lead = Lead { brain: random.between(0.15, 0.4), ..Lead::any_eog(random) };
    let eyes = simulation::head(
        &sleeper,
        &moments,
        &Body::new(&sleeper, &moments, random),
        &[lead],
        random,
    )
    .remove(0);
    let share = random.between(0.4, 0.85);
    eeg.iter().zip(eyes).map(|(eeg, eyes)| share * eeg + eyes / USUAL_SPREAD).collect()
}

fn spread_of(signal: &[f32]) -> Quartiles {
    let mut few: Vec<_> = signal.iter().copied().step_by(signal.len() / 1000 + 1).collect();
    Quartiles::of_few(&mut few)
        .filter(|few| few.spread > 1e-6)
        .unwrap_or(Quartiles { median: 0.0, spread: 1.0 })
}

fn spread_of_live(signal: &[f32], live: &[bool]) -> Quartiles {
    let seconds = signal.chunks(SAMPLE_RATE).zip(live).filter(|(_, live)| **live);
    spread_of(&Vec::from_iter(seconds.map(|(second, _)| second)).concat())
}

fn rescale(signal: &mut [f32], Quartiles { median, spread }: Quartiles) {
    signal.iter_mut().for_each(|value| *value = ((*value - median) / spread).clamp(-CLIP, CLIP));
}
