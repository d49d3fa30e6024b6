//! From one signal's survey to what is wrong with it in each epoch. docs/internals.md gives the rules.

use std::ops::Range;

use super::SignalFault;
use super::seconds::{PER_EPOCH, Seconds, runs, spells};
use super::survey::{Content, Second, Spectrum, Survey};
use crate::dsp::{Extent, median};
use crate::recording::{Channel, ChannelKind, MICROVOLTS};
use crate::time::Epoch;

/// Shorter dropouts stay in the signal, as the networks met them in training.
const LEAST_DEAD_SECONDS: usize = 5;
/// Movements make a channel huge, or like noise, for up to three epochs. Those are staged, as wake.
pub const LEAST_FAULTY_EPOCHS: usize = 4;
/// The levels of real EEG and EOG, in µV.
const PLAUSIBLE_LEVELS: Range<f32> = 2.0..100.0;
/// A whole night at such a level is a loose electrode. Far more is a wrong unit, which does no harm.
const LOOSE_LEVELS: Range<f32> = 250.0..3000.0;
/// In µV. A sound channel can be far from its usual level, if that is of wake or of N3, but stays within these.
const FAINT_MICROVOLTS: f32 = 4.0;
const LOOSE_EEG_MICROVOLTS: f32 = 80.0;
const LOOSE_EOG_MICROVOLTS: f32 = 200.0;
/// The following are times the channel's usual level.
const FAINT_LEVEL: f32 = 0.125;
const FAINT_HEIGHT: f32 = 0.25;
const LOOSE_LEVEL: f32 = 5.0;
const SWAMPING_HUM: f32 = 10.0;
/// Slow waves and K-complexes stay under this many times the usual epoch's height.
const ARTEFACT_HEIGHTS: f32 = 8.0;
/// Ten minutes of EEG show that a channel is one, whatever became of it.
const CONVINCING_EPOCHS: usize = 20;

pub struct Verdict {
    /// For each epoch of the survey.
    pub flaws: Vec<Option<SignalFault>>,
    /// Faulty epochs, and dropouts inside the others.
    pub dead: Seconds,
    /// The median level of the sound epochs.
    pub usual: Option<f32>,
    /// Why it seems to be no EEG or EOG at all. Only its lack of a signal is then among `flaws`.
    pub doubt: Option<SignalFault>,
}

impl Spectrum {
    /// Its power falls with frequency, but is not all in slow waves or in spikes.
    fn resembles_eeg(&self) -> bool {
        let falls = self.fast.is_nan() || self.rhythms > 2.0 * self.fast;
        falls && self.slow < 3000.0 * self.rhythms && self.kurtosis < 7.0
    }

    /// Whether all bands have the same power, within a factor.
    fn is_white(&self, factor: f32) -> bool {
        let is_even = |band: f32| (factor.recip()..factor).contains(&(band / self.rhythms));
        is_even(self.delta) && is_even(self.fast) && self.slow < 2.0 * factor * self.rhythms
    }

    fn loudest_hum(&self) -> f32 {
        self.hum.into_iter().fold(0.0, f32::max)
    }
}

impl Survey {
    pub fn resembles_eeg(&self) -> bool {
        let spectra = self.spectra.iter().flatten();
        2 * spectra.clone().filter(|spectrum| spectrum.resembles_eeg()).count() > spectra.count()
    }
}

impl Verdict {
    /// `inherited` are the flaws of the electrodes that the signal is derived from, for each epoch.
    pub fn of(survey: &Survey, channel: &Channel, inherited: &[Option<SignalFault>]) -> Self {
        let inherited = |epoch: usize| inherited.get(epoch).copied().flatten();
        let spectra: Vec<_> = (survey.spectra.iter().enumerate())
            .map(|(epoch, spectrum)| spectrum.filter(|_| inherited(epoch).is_none()))
            .collect();
        let usual = usual_spectrum(&spectra, channel);
        let level = usual.map(|usual| usual.level);
        let is_microvolts = channel.unit() == MICROVOLTS;
        let doubt = match level {
            Some(level) if is_microvolts && LOOSE_LEVELS.contains(&level) => {
                Some(SignalFault::Loose)
            }
            Some(_) if is_convincing(&spectra, |own| own.resembles_eeg()) => None,
            Some(level)
                if is_convincing(&spectra, |own| own.loudest_hum() < SWAMPING_HUM * level) =>
            {
                Some(SignalFault::Unlike)
            }
            Some(_) => Some(SignalFault::Mains),
            None => None,
        };
        let by_spectrum = match usual.filter(|_| doubt.is_none()) {
            Some(usual) => spectral_flaws(&spectra, usual, channel),
            None => vec![None; spectra.len()],
        };
        let seconds =
            dead_seconds(&survey.seconds, level.filter(|_| doubt.is_none()).unwrap_or(0.0));
        let flaw =
            |(epoch, seconds): (usize, &[Option<SignalFault>])| match commonest_of_most(seconds) {
                Some(SignalFault::Unrecorded) => Some(SignalFault::Unrecorded),
                own => inherited(epoch).or(own).or(by_spectrum[epoch]),
            };
        let flaws: Vec<_> = seconds.chunks(PER_EPOCH).enumerate().map(flaw).collect();
        let is_fault =
            |flaw: &Option<SignalFault>| flaw.is_some_and(|flaw| flaw != SignalFault::Unrecorded);
        let dead = Seconds::of_epochs(flaws.iter().map(is_fault)).combined(
            &Seconds(spells(&seconds, is_fault, is_fault, LEAST_DEAD_SECONDS)),
            |in_epoch, in_dropout| in_epoch || in_dropout,
        );
        Self { flaws, dead, usual: level, doubt }
    }

    /// The sound epochs that are far taller than usual, or have a dropout.
    pub fn artefacts(&self, survey: &Survey) -> Vec<Epoch> {
        let height = |seconds: &[Second]| {
            let Extent { min, max } = extent_of(seconds.iter());
            max - min
        };
        let heights = survey.seconds.chunks(PER_EPOCH).map(height).enumerate();
        let sound = heights.filter(|&(epoch, _)| self.flaws[epoch].is_none());
        let usual = median(sound.clone().map(|(_, height)| height)).unwrap_or(0.0);
        let is_odd = |&(epoch, height): &(Epoch, f32)| {
            height > ARTEFACT_HEIGHTS * usual
                || self.dead.within(&(epoch.start()..epoch.end())).ticks() > 0
        };
        let sound = sound.map(|(epoch, height)| (Epoch(epoch), height));
        sound.filter(is_odd).map(|(epoch, _)| epoch).collect()
    }
}

/// Whether `holds` for a tenth of the epochs that have a signal, or for a long run of them.
fn is_convincing(spectra: &[Option<Spectrum>], holds: impl Fn(&Spectrum) -> bool) -> bool {
    let holds = |spectrum: &Option<Spectrum>| spectrum.as_ref().is_some_and(&holds);
    10 * spectra.iter().filter(|spectrum| holds(spectrum)).count()
        > spectra.iter().flatten().count()
        || runs(spectra, holds).any(|run| run.len() >= CONVINCING_EPOCHS)
}

/// Medians over the epochs that are likeliest to be sound.
#[derive(Clone, Copy)]
struct Usual {
    level: f32,
    rhythms: f32,
    fast: f32,
}

fn usual_spectrum(spectra: &[Option<Spectrum>], channel: &Channel) -> Option<Usual> {
    let is_plausible = |own: &Spectrum| {
        own.resembles_eeg() && channel.unit() == MICROVOLTS && PLAUSIBLE_LEVELS.contains(&own.level)
    };
    let tests: [&dyn Fn(&Spectrum) -> bool; 3] =
        [&is_plausible, &Spectrum::resembles_eeg, &|_| true];
    let is_likely = tests.into_iter().find(|test| is_convincing(spectra, test))?;
    let likely = spectra.iter().flatten().filter(|own| is_likely(own));
    // A long fault pulls the first median to the edge of the sound epochs.
    let rough = median(likely.clone().map(|own| own.level))?;
    let near =
        likely.filter(|own| (rough / LOOSE_LEVEL..=rough * LOOSE_LEVEL).contains(&own.level));
    let of = |value: fn(&Spectrum) -> f32| median(near.clone().map(value));
    let fast = of(|own| own.fast).unwrap_or(f32::NAN);
    Some(Usual { level: of(|own| own.level)?, rhythms: of(|own| own.rhythms)?, fast })
}

fn spectral_flaws(
    spectra: &[Option<Spectrum>],
    Usual { level, rhythms, fast }: Usual,
    channel: &Channel,
) -> Vec<Option<SignalFault>> {
    let spell = |goes_on: &dyn Fn(&Spectrum) -> bool, is_plain: &dyn Fn(&Spectrum) -> bool| {
        spells(
            spectra,
            |own| own.as_ref().is_some_and(goes_on),
            |own| own.as_ref().is_some_and(is_plain),
            LEAST_FAULTY_EPOCHS,
        )
    };
    let has_microvolts = channel.unit() == MICROVOLTS && PLAUSIBLE_LEVELS.contains(&level);
    let (faint_limit, loose_limit) = match channel.kind {
        _ if !has_microvolts => (f32::MAX, 0.0),
        ChannelKind::Eog => (FAINT_MICROVOLTS, LOOSE_EOG_MICROVOLTS),
        _ => (FAINT_MICROVOLTS, LOOSE_EEG_MICROVOLTS),
    };
    // REM is faint beside N3, but keeps its fast waves.
    let is_subdued = |own: &Spectrum, share: f32| {
        has_microvolts && own.level < faint_limit.min(share * level) && own.fast < share * fast
    };
    let subdued = spell(&|own| is_subdued(own, 0.4), &|own| is_subdued(own, 0.25));
    let loose_level = (LOOSE_LEVEL * level).max(loose_limit);
    let loose = spell(&|own| own.level > 0.6 * loose_level, &|own| own.level > loose_level);
    let noise = spell(&|own| own.is_white(3.0), &|own| own.is_white(1.5) && own.kurtosis < 3.5);
    // Strong hum all night is the recorder's and can be removed. Where it sets in, a lead is off.
    let is_swamped = |own: &Spectrum| own.loudest_hum() > SWAMPING_HUM * level;
    let mains = spell(&is_swamped, &is_swamped);
    let is_ever_quiet = is_convincing(spectra, |own| own.loudest_hum() < level);
    let flaw = |(epoch, own): (usize, &Option<Spectrum>)| {
        let own = own.as_ref()?;
        let is_faint =
            own.level < faint_limit.min(FAINT_LEVEL * level) && own.rhythms < 0.06 * rhythms;
        let found = [
            (mains[epoch] && is_ever_quiet, SignalFault::Mains),
            (noise[epoch], SignalFault::Noise),
            (is_faint || subdued[epoch], SignalFault::Flat),
            (loose[epoch], SignalFault::Loose),
        ];
        found.into_iter().find_map(|(is_found, flaw)| is_found.then_some(flaw))
    };
    spectra.iter().enumerate().map(flaw).collect()
}

fn dead_seconds(seconds: &[Second], level: f32) -> Vec<Option<SignalFault>> {
    let is_faint = |second: &Second| second.extent.max - second.extent.min <= FAINT_HEIGHT * level;
    let reached = extent_of(
        seconds.iter().filter(|second| second.content == Content::Signal && !is_faint(second)),
    );
    let is_at_rail = |Extent { min, max }: Extent| {
        !reached.is_empty() && (max >= reached.max || min <= reached.min) && max.abs() > level
    };
    let flaw = |second: &Second| match second.content {
        Content::Unrecorded => Some(SignalFault::Unrecorded),
        Content::Missing => Some(SignalFault::Missing),
        content if content == Content::Constant || is_faint(second) => {
            Some(if is_at_rail(second.extent) { SignalFault::Railed } else { SignalFault::Flat })
        }
        content => (content == Content::Clipped).then_some(SignalFault::Railed),
    };
    seconds.iter().map(flaw).collect()
}

fn extent_of<'a>(seconds: impl Iterator<Item = &'a Second>) -> Extent {
    seconds.fold(Extent::EMPTY, |all, second| all.join(second.extent))
}

/// The commonest flaw, if more than half have one.
fn commonest_of_most(flaws: &[Option<SignalFault>]) -> Option<SignalFault> {
    let is_most = 2 * flaws.iter().flatten().count() > flaws.len();
    is_most.then(|| SignalFault::commonest(flaws.iter().flatten().copied())).flatten()
}
