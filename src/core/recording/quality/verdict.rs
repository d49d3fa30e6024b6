//! Decides from one signal's survey what is wrong with it in each epoch. docs/internals.md gives
//! the rules. A "level" is a root mean square from 0.5 to 30 Hz, and a "height" is peak to peak.

use std::ops::Range;

use super::SignalFault;
use super::seconds::{SECONDS_PER_EPOCH, SecondSet, mark_confirmed_runs, runs};
use super::spectrum::SpectralFeatures;
use super::survey::{SecondContent, SecondSummary, SignalSurvey};
use crate::dsp::{Extent, median};
use crate::recording::{Channel, ChannelKind, MICROVOLTS};
use crate::time::Epoch;

/// Shorter dropouts stay in the signal, as the networks met them in training.
const MIN_DROPOUT_SECONDS: usize = 5;
/// Movements make a channel huge, or like noise, for up to three epochs. Those are staged, as wake.
pub const MIN_FAULTY_EPOCHS: usize = 4;
/// Ten minutes of EEG in a row show that a channel is one, whatever became of it later.
const CONVINCING_EPOCHS: usize = 20;

/// The levels of real EEG and EOG.
const PLAUSIBLE_MICROVOLTS: Range<f32> = 2.0..100.0;
/// A whole night at such a level is a loose electrode. Far more is a wrong unit, which does no harm.
const LOOSE_ALL_NIGHT_MICROVOLTS: Range<f32> = 250.0..3000.0;

// A good channel can be far from its usual level, if that is of wake or of N3. But it stays between
// the first of these levels and the one for its kind.
const FAINT_MICROVOLTS: f32 = 4.0;
const LOOSE_EEG_MICROVOLTS: f32 = 80.0;
const LOOSE_EOG_MICROVOLTS: f32 = 200.0;

// These are multiples of the channel's usual level.
const FAINT_LEVEL_RATIO: f32 = 0.125;
const FAINT_HEIGHT_RATIO: f32 = 0.25;
const LOOSE_LEVEL_RATIO: f32 = 5.0;
const SWAMPING_HUM_RATIO: f32 = 10.0;

/// A faint epoch has less than this share of the usual theta and alpha power.
const FAINT_THETA_ALPHA_RATIO: f32 = 0.06;
/// Slow waves and K-complexes stay under this many times the usual epoch's height.
const ARTEFACT_HEIGHT_RATIO: f32 = 8.0;

/// What is wrong with one signal.
pub struct SignalVerdict {
    /// The fault in each epoch of the survey.
    pub faults: Vec<Option<SignalFault>>,
    /// The seconds of the faulty epochs, and of dropouts inside the other epochs.
    pub unusable: SecondSet,
    /// The median level of the good epochs.
    pub usual_level: Option<f32>,
    /// Why it seems to be no EEG or EOG at all. Then `faults` holds only losses of the signal.
    pub not_eeg_reason: Option<SignalFault>,
}

impl SignalVerdict {
    /// Judges a surveyed signal. `electrode_faults` holds the fault in each epoch of the electrodes
    /// that it is derived from, and is empty if they are not known.
    pub fn compute(
        survey: &SignalSurvey,
        channel: &Channel,
        electrode_faults: &[Option<SignalFault>],
    ) -> Self {
        let electrode_fault = |epoch: usize| electrode_faults.get(epoch).copied().flatten();
        let spectra: Vec<_> = (survey.spectra.iter().enumerate())
            .map(|(epoch, spectrum)| spectrum.filter(|_| electrode_fault(epoch).is_none()))
            .collect();
        let usual = UsualSpectrum::estimate(&spectra, channel);
        let usual_level = usual.map(|usual| usual.level);
        let not_eeg_reason = usual_level.and_then(|level| not_eeg_reason(&spectra, level, channel));

        // What is usual for a signal that is no EEG says nothing about its faults.
        let usual_eeg = usual.filter(|_| not_eeg_reason.is_none());
        let spectral_faults = match usual_eeg {
            Some(usual) => spectral_faults(&spectra, usual, channel),
            None => vec![None; spectra.len()],
        };
        let losses = signal_losses(&survey.seconds, usual_eeg.map_or(0.0, |usual| usual.level));
        let faults: Vec<_> = (losses.chunks(SECONDS_PER_EPOCH).enumerate())
            .map(|(epoch, seconds)| match majority_fault(seconds) {
                Some(SignalFault::Unrecorded) => Some(SignalFault::Unrecorded),
                loss => electrode_fault(epoch).or(loss).or(spectral_faults[epoch]),
            })
            .collect();

        let faulty_epochs = SecondSet::from_epoch_flags(faults.iter().map(is_recorded_fault));
        let dropouts =
            mark_confirmed_runs(&losses, is_recorded_fault, is_recorded_fault, MIN_DROPOUT_SECONDS);
        let unusable = faulty_epochs.union(&SecondSet(dropouts));
        Self { faults, unusable, usual_level, not_eeg_reason }
    }

    /// The epochs without a fault that are far taller than usual, or have a dropout.
    pub fn artefacts(&self, survey: &SignalSurvey) -> Vec<Epoch> {
        let heights: Vec<_> = (survey.seconds.chunks(SECONDS_PER_EPOCH))
            .map(|seconds| height(joint_extent(seconds.iter())))
            .collect();
        let usable = (0..heights.len()).filter(|&epoch| self.faults[epoch].is_none()).map(Epoch);
        let usual_height = median(usable.clone().map(|epoch| heights[epoch.0])).unwrap_or(0.0);
        let is_artefact = |epoch: &Epoch| {
            heights[epoch.0] > ARTEFACT_HEIGHT_RATIO * usual_height
                || self.unusable.overlap_with(&(epoch.start()..epoch.end())).ticks() > 0
        };
        usable.filter(is_artefact).collect()
    }
}

/// Whether there is a fault other than a gap in the recording.
fn is_recorded_fault(fault: &Option<SignalFault>) -> bool {
    fault.is_some_and(|fault| fault != SignalFault::Unrecorded)
}

/// Why a signal with this usual level is no EEG or EOG, or `None` if it is one.
fn not_eeg_reason(
    spectra: &[Option<SpectralFeatures>],
    level: f32,
    channel: &Channel,
) -> Option<SignalFault> {
    if channel.unit() == MICROVOLTS && LOOSE_ALL_NIGHT_MICROVOLTS.contains(&level) {
        Some(SignalFault::LooseElectrode)
    } else if holds_often(spectra, SpectralFeatures::resembles_eeg) {
        None
    } else if holds_often(spectra, |spectrum| spectrum.loudest_hum() < SWAMPING_HUM_RATIO * level) {
        Some(SignalFault::UnlikeEeg)
    } else {
        Some(SignalFault::MainsHum)
    }
}

/// Whether `test` holds for over a tenth of the epochs that have a signal, or for a long run of them.
fn holds_often(
    spectra: &[Option<SpectralFeatures>],
    test: impl Fn(&SpectralFeatures) -> bool,
) -> bool {
    let holds = |spectrum: &Option<SpectralFeatures>| spectrum.as_ref().is_some_and(&test);
    let passing = spectra.iter().filter(|spectrum| holds(spectrum)).count();
    10 * passing > spectra.iter().flatten().count()
        || runs(spectra, holds).any(|run| run.len() >= CONVINCING_EPOCHS)
}

/// A channel's median features, over the epochs that are likeliest to be good.
#[derive(Clone, Copy)]
struct UsualSpectrum {
    level: f32,
    theta_alpha: f32,
    beta: f32,
}

impl UsualSpectrum {
    fn estimate(spectra: &[Option<SpectralFeatures>], channel: &Channel) -> Option<Self> {
        let is_plausible_eeg = |spectrum: &SpectralFeatures| {
            spectrum.resembles_eeg()
                && channel.unit() == MICROVOLTS
                && PLAUSIBLE_MICROVOLTS.contains(&spectrum.rms_level)
        };
        // The strictest of these that enough epochs pass picks the epochs.
        let tests: [&dyn Fn(&SpectralFeatures) -> bool; 3] =
            [&is_plausible_eeg, &SpectralFeatures::resembles_eeg, &|_| true];
        let is_likely_good = tests.into_iter().find(|test| holds_often(spectra, test))?;
        let likely_good = spectra.iter().flatten().filter(|spectrum| is_likely_good(spectrum));

        // A long fault pulls the first median to the edge of the good epochs, so a second is taken.
        let rough_level = median(likely_good.clone().map(|spectrum| spectrum.rms_level))?;
        let near_levels = rough_level / LOOSE_LEVEL_RATIO..=rough_level * LOOSE_LEVEL_RATIO;
        let near = likely_good.filter(|spectrum| near_levels.contains(&spectrum.rms_level));
        let median_of = |feature: fn(&SpectralFeatures) -> f32| median(near.clone().map(feature));
        Some(Self {
            level: median_of(|spectrum| spectrum.rms_level)?,
            theta_alpha: median_of(|spectrum| spectrum.theta_alpha_density)?,
            beta: median_of(|spectrum| spectrum.beta_density).unwrap_or(f32::NAN),
        })
    }
}

/// Finds the fault that each epoch's spectrum shows when compared with the usual one.
fn spectral_faults(
    spectra: &[Option<SpectralFeatures>],
    usual: UsualSpectrum,
    channel: &Channel,
) -> Vec<Option<SignalFault>> {
    let has_plausible_unit =
        channel.unit() == MICROVOLTS && PLAUSIBLE_MICROVOLTS.contains(&usual.level);
    let faint_limit = if has_plausible_unit { FAINT_MICROVOLTS } else { f32::MAX };
    // REM is faint beside N3, but keeps its fast waves.
    let is_attenuated = |spectrum: &SpectralFeatures, ratio: f32| {
        has_plausible_unit
            && spectrum.rms_level < faint_limit.min(ratio * usual.level)
            && spectrum.beta_density < ratio * usual.beta
    };
    let attenuated = lasting_fault(
        spectra,
        |spectrum| is_attenuated(spectrum, 0.4),
        |spectrum| is_attenuated(spectrum, 0.25),
    );
    let is_faint = |spectrum: &SpectralFeatures| {
        spectrum.rms_level < faint_limit.min(FAINT_LEVEL_RATIO * usual.level)
            && spectrum.theta_alpha_density < FAINT_THETA_ALPHA_RATIO * usual.theta_alpha
    };
    let loose = loose_epochs(spectra, usual.level, has_plausible_unit, channel.kind);
    let white_noise = lasting_fault(
        spectra,
        |spectrum| spectrum.is_white(3.0),
        |spectrum| spectrum.is_white(1.5) && spectrum.kurtosis < 3.5,
    );
    let swamped = swamped_epochs(spectra, usual.level);

    let fault_in = |epoch: usize| {
        let spectrum = spectra[epoch].as_ref()?;
        if swamped[epoch] {
            Some(SignalFault::MainsHum)
        } else if white_noise[epoch] {
            Some(SignalFault::WhiteNoise)
        } else if is_faint(spectrum) || attenuated[epoch] {
            Some(SignalFault::Flat)
        } else {
            loose[epoch].then_some(SignalFault::LooseElectrode)
        }
    };
    (0..spectra.len()).map(fault_in).collect()
}

/// Marks the epochs that are as large as a loose electrode makes them.
fn loose_epochs(
    spectra: &[Option<SpectralFeatures>],
    usual_level: f32,
    has_plausible_unit: bool,
    kind: ChannelKind,
) -> Vec<bool> {
    let least_level = match kind {
        _ if !has_plausible_unit => 0.0,
        ChannelKind::Eog => LOOSE_EOG_MICROVOLTS,
        _ => LOOSE_EEG_MICROVOLTS,
    };
    let limit = (LOOSE_LEVEL_RATIO * usual_level).max(least_level);
    lasting_fault(
        spectra,
        |spectrum| spectrum.rms_level > 0.6 * limit,
        |spectrum| spectrum.rms_level > limit,
    )
}

/// Marks the epochs in which hum has set in and swamps the signal, as when a lead comes off.
fn swamped_epochs(spectra: &[Option<SpectralFeatures>], usual_level: f32) -> Vec<bool> {
    // Strong hum all night is the recorder's, and can be removed.
    if !holds_often(spectra, |spectrum| spectrum.loudest_hum() < usual_level) {
        return vec![false; spectra.len()];
    }
    let is_swamped =
        |spectrum: &SpectralFeatures| spectrum.loudest_hum() > SWAMPING_HUM_RATIO * usual_level;
    lasting_fault(spectra, is_swamped, is_swamped)
}

/// Marks each run of suspect epochs in which the fault is certain for longer than a movement lasts.
fn lasting_fault(
    spectra: &[Option<SpectralFeatures>],
    is_suspect: impl Fn(&SpectralFeatures) -> bool,
    is_certain: impl Fn(&SpectralFeatures) -> bool,
) -> Vec<bool> {
    mark_confirmed_runs(
        spectra,
        |spectrum| spectrum.as_ref().is_some_and(&is_suspect),
        |spectrum| spectrum.as_ref().is_some_and(&is_certain),
        MIN_FAULTY_EPOCHS,
    )
}

/// Says for each second why it has no signal, if it has none.
fn signal_losses(seconds: &[SecondSummary], usual_level: f32) -> Vec<Option<SignalFault>> {
    let is_faint =
        |second: &SecondSummary| height(second.extent) <= FAINT_HEIGHT_RATIO * usual_level;
    let signal_range =
        joint_extent(seconds.iter().filter(|second| second.has_signal() && !is_faint(second)));
    // A flat line at or beyond the edge of all real signal is a saturated amplifier.
    let is_at_limit = |Extent { min, max }: Extent| {
        !signal_range.is_empty()
            && (max >= signal_range.max || min <= signal_range.min)
            && max.abs() > usual_level
    };
    let loss_in = |second: &SecondSummary| match second.content {
        SecondContent::Unrecorded => Some(SignalFault::Unrecorded),
        SecondContent::Missing => Some(SignalFault::Missing),
        SecondContent::Signal if !is_faint(second) => None,
        SecondContent::Clipped if !is_faint(second) => Some(SignalFault::Saturated),
        _ if is_at_limit(second.extent) => Some(SignalFault::Saturated),
        _ => Some(SignalFault::Flat),
    };
    seconds.iter().map(loss_in).collect()
}

fn height(extent: Extent) -> f32 {
    extent.max - extent.min
}

fn joint_extent<'a>(seconds: impl Iterator<Item = &'a SecondSummary>) -> Extent {
    seconds.fold(Extent::EMPTY, |joint, second| joint.join(second.extent))
}

/// The commonest fault, if more than half of the entries have one.
fn majority_fault(faults: &[Option<SignalFault>]) -> Option<SignalFault> {
    let present = faults.iter().flatten().copied();
    if 2 * present.clone().count() > faults.len() { SignalFault::commonest(present) } else { None }
}
