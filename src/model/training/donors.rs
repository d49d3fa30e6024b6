//! Lays real EEG into a simulated window, bout by bout, so that little real sleep goes a long way.

use hypnolens_core::random::Random;
use hypnolens_core::recording::quality::runs;
use hypnolens_core::scoring::{Label, Stage};

use super::source::Source;
use super::{augment, reshape};
use crate::networks::Input;
use crate::{EPOCH_SAMPLES, SAMPLE_RATE};

/// Shorter bouts, and so all arousals, stay as they were simulated.
const LEAST_SECONDS: usize = 20;

/// `stages` are those of `signal` in each second, and `weights` those of the `sets` of nights.
pub fn graft(
    signal: &mut [f32],
    stages: &[Label],
    sets: &[Vec<Source>],
    weights: &[f32],
    random: &mut Random,
) -> anyhow::Result<()> {
    for stage in Stage::ALL {
        let bouts = runs(stages, |own| *own == Some(stage));
        let bouts: Vec<_> = bouts.filter(|bout| bout.len() >= LEAST_SECONDS).collect();
        let samples = SAMPLE_RATE * bouts.iter().map(ExactSizeIterator::len).sum::<usize>();
        let (given, share) = donor_for(stage, random);
        let Some(source) = pick(sets, weights, given, random).filter(|_| samples > 0) else {
            continue;
        };
        let Some(donor) = read(source, given, samples, random)? else { continue };
        let mut rest = donor.as_slice();
        for bout in bouts {
            let own;
            (own, rest) = rest.split_at(bout.len() * SAMPLE_RATE);
            reshape::graft(&mut signal[bout.start * SAMPLE_RATE..][..own.len()], own, share);
        }
    }
    Ok(())
}

/// The stage of real EEG to take, and its share of the power. A neighbouring stage adds other
/// people and recorders, and with the wanted spectrum it is still like the wanted stage.
fn donor_for(stage: Stage, random: &mut Random) -> (Stage, f32) {
    let (neighbour, chance, most) = match stage {
        Stage::N1 | Stage::Rem if random.chance(0.2) => (Stage::W, 1.0, 0.6),
        Stage::N1 => (Stage::Rem, 0.5, 0.8),
        Stage::N2 => (Stage::N3, 0.4, 0.9),
        Stage::W | Stage::N3 | Stage::Rem => (stage, 0.0, 1.0),
    };
    match random.chance(chance) {
        true => (neighbour, random.between(0.3, most)),
        false => (stage, random.between(0.5, 1.0)),
    }
}

/// A night that has this stage. One with only a few epochs of it is less likely.
fn pick<'a>(
    sets: &'a [Vec<Source>],
    weights: &[f32],
    stage: Stage,
    random: &mut Random,
) -> Option<&'a Source> {
    const ENOUGH_EPOCHS: usize = 12;
    let nights = sets.iter().zip(weights).flat_map(|(set, weight)| {
        set.iter().map(move |source| {
            let epochs = source.guide.iter().filter(|&&own| own == Some(stage)).take(ENOUGH_EPOCHS);
            (source, weight / set.len() as f32 * epochs.count() as f32)
        })
    });
    let (nights, weights): (Vec<_>, Vec<_>) = nights.filter(|(_, weight)| *weight > 0.0).unzip();
    (!nights.is_empty()).then(|| nights[random.weighted(&weights)])
}

/// So many samples of one EEG's epochs of a stage, in their order from a random one, and repeated
/// if they are too few. Dead seconds are left out.
fn read(
    source: &Source,
    stage: Stage,
    samples: usize,
    random: &mut Random,
) -> anyhow::Result<Option<Vec<f32>>> {
    let (recording, track) = (source.open()?, random.pick(&source.eeg));
    let is_wanted = |&epoch: &usize| source.guide[epoch] == Some(stage) && track.is_sound_in(epoch);
    let mut epochs: Vec<_> = (0..source.guide.len()).filter(is_wanted).collect();
    let first = random.below(epochs.len().max(1));
    epochs.rotate_left(first);
    epochs.truncate(samples * 9 / 8 / EPOCH_SAMPLES + 2);
    let mut live = Vec::new();
    for run in epochs.chunk_by(|a, b| a + 1 == *b) {
        let span = run[0] * EPOCH_SAMPLES..(run[0] + run.len()) * EPOCH_SAMPLES;
        let signal = track.scale.stretch_for(Input::USLEEP, &recording, span);
        let seconds = signal.chunks(SAMPLE_RATE).zip(augment::live_seconds(&signal, SAMPLE_RATE));
        live.extend(seconds.filter(|(_, is_live)| *is_live).flat_map(|(second, _)| second));
    }
    recording.check()?;
    let (pace, sign) = (f64::from(random.between(0.9, 1.1)), random.sign());
    let repeated = live.iter().cycle().skip(random.below(EPOCH_SAMPLES)).take(samples * 9 / 8);
    let repeated: Vec<f32> = repeated.map(|value: &f32| sign * value).collect();
    Ok((!repeated.is_empty()).then(|| augment::stretch(&repeated, pace, samples)))
}
