//! Mixes real EEG into a simulated window, bout by bout, so that a little real sleep goes a long
//! way.
//!
//! The real EEG is called the donor, and mixing it in is called grafting.

use hypnolens_core::random::Random;
use hypnolens_core::recording::quality::runs;
use hypnolens_core::scoring::{Label, Stage};

use super::source::SourceNight;
use super::{augment, reshape};
use crate::networks::InputFormat;
use crate::{EPOCH_SAMPLES, SAMPLE_RATE};

/// Shorter bouts, and so all arousals, stay as they were simulated.
const MIN_BOUT_SECONDS: usize = 20;
/// A night with fewer epochs of a stage than this is less likely to be its donor.
const ENOUGH_EPOCHS: usize = 12;

/// Grafts real EEG onto each long bout of the simulated `eeg`, which has these `stages` by second.
///
/// Donors come from the `sets` of nights, each of which is as likely as its weight.
pub(super) fn graft_real_eeg(
    eeg: &mut [f32],
    stages: &[Label],
    sets: &[Vec<SourceNight>],
    set_weights: &[f32],
    random: &mut Random,
) -> anyhow::Result<()> {
    for stage in Stage::ALL {
        let bouts: Vec<_> = runs(stages, |label| *label == Some(stage))
            .filter(|seconds| seconds.len() >= MIN_BOUT_SECONDS)
            .collect();
        let choice = DonorChoice::draw(stage, random);
        let Some(night) = pick_night(sets, set_weights, choice.stage, random) else { continue };
        if bouts.is_empty() {
            continue;
        }
        let needed_samples = SAMPLE_RATE * bouts.iter().map(|bout| bout.len()).sum::<usize>();
        let Some(donor) = read_donor(night, choice.stage, needed_samples, random)? else {
            continue;
        };
        let mut used_samples = 0;
        for bout in bouts {
            let target = &mut eeg[bout.start * SAMPLE_RATE..bout.end * SAMPLE_RATE];
            reshape::graft(target, &donor[used_samples..][..target.len()], choice.power_share);
            used_samples += target.len();
        }
    }
    Ok(())
}

/// The stage of real EEG to graft, and how much of it.
struct DonorChoice {
    stage: Stage,
    power_share: f32,
}

impl DonorChoice {
    /// Chooses the simulated stage itself, or sometimes a similar one. That adds other people and
    /// recorders, and once it has the wanted spectrum it still looks like the simulated stage.
    fn draw(simulated: Stage, random: &mut Random) -> Self {
        let (similar, chance, max_share) = match simulated {
            Stage::N1 | Stage::Rem if random.chance(0.2) => (Stage::W, 1.0, 0.6),
            Stage::N1 => (Stage::Rem, 0.5, 0.8),
            Stage::N2 => (Stage::N3, 0.4, 0.9),
            Stage::W | Stage::N3 | Stage::Rem => (simulated, 0.0, 1.0),
        };
        if random.chance(chance) {
            Self { stage: similar, power_share: random.uniform(0.3, max_share) }
        } else {
            Self { stage: simulated, power_share: random.uniform(0.5, 1.0) }
        }
    }
}

/// Picks a night that has this stage, if there is one.
fn pick_night<'a>(
    sets: &'a [Vec<SourceNight>],
    set_weights: &[f32],
    stage: Stage,
    random: &mut Random,
) -> Option<&'a SourceNight> {
    let mut candidates = Vec::new();
    let mut weights = Vec::new();
    for (set, set_weight) in sets.iter().zip(set_weights) {
        for night in set {
            let epochs = night.placement_stages.iter().filter(|&&label| label == Some(stage));
            let weight = set_weight / set.len() as f32 * epochs.take(ENOUGH_EPOCHS).count() as f32;
            if weight > 0.0 {
                candidates.push(night);
                weights.push(weight);
            }
        }
    }
    if candidates.is_empty() {
        return None;
    }
    Some(candidates[random.weighted_index(&weights)])
}

/// Reads `samples` of a stage from one of a night's EEGs, at a random speed and polarity.
///
/// The epochs are taken in order from a random one, without their dead seconds, and are repeated if
/// they are too few. Returns `None` if that EEG has no live signal in the stage.
fn read_donor(
    source: &SourceNight,
    stage: Stage,
    samples: usize,
    random: &mut Random,
) -> anyhow::Result<Option<Vec<f32>>> {
    let recording = source.night.reopen()?;
    let channel = random.pick(&source.eeg);
    // Playing it faster uses up more samples.
    let samples_with_margin = samples * 9 / 8;
    let mut epochs: Vec<_> = (0..source.placement_stages.len())
        .filter(|&epoch| {
            source.placement_stages[epoch] == Some(stage) && channel.is_usable_in(epoch)
        })
        .collect();
    let first_index = random.index_below(epochs.len().max(1));
    epochs.rotate_left(first_index);
    epochs.truncate(samples_with_margin / EPOCH_SAMPLES + 2);

    let mut live_samples = Vec::new();
    for consecutive in epochs.chunk_by(|epoch, next| epoch + 1 == *next) {
        let start = consecutive[0] * EPOCH_SAMPLES;
        let end = start + consecutive.len() * EPOCH_SAMPLES;
        let signal = channel.scale.stretch_for(InputFormat::USLEEP, &recording, start..end)?;
        let live_seconds = augment::live_seconds(&signal, SAMPLE_RATE);
        for (second, is_live) in signal.chunks(SAMPLE_RATE).zip(live_seconds) {
            if is_live {
                live_samples.extend_from_slice(second);
            }
        }
    }

    let speed = f64::from(random.uniform(0.9, 1.1));
    let polarity = random.sign();
    let offset = random.index_below(EPOCH_SAMPLES);
    if live_samples.is_empty() {
        return Ok(None);
    }
    let repeated = live_samples.iter().cycle().skip(offset).take(samples_with_margin);
    let donor: Vec<f32> = repeated.map(|sample| polarity * sample).collect();
    Ok(Some(augment::change_speed(&donor, speed, samples)))
}
