//! Checks the electrodes behind a derivation, and finds other references for a faulty mastoid.

use super::SignalFault;
use super::seconds::mark_confirmed_runs;
use super::verdict::{MIN_FAULTY_EPOCHS, SignalVerdict};
use crate::dsp::median;
use crate::recording::sites::Derivation;
use crate::recording::{Channel, ChannelKind, ReadError, Recording};

/// A mastoid is noisy if its level is above this many times that of the largest scalp electrode.
const NOISY_RATIO: f32 = 1.5;
/// The limit for a mastoid that has its size from the recorder's reference, and so correlates
/// with the active electrode.
const NOISY_RATIO_IF_CORRELATED: f32 = 3.0;
/// The limit for a mastoid that was recorded against a scalp electrode such as Cz.
const NOISY_RATIO_AGAINST_SCALP: f32 = 4.5;
const MIN_CORRELATION: f32 = 0.2;
/// A mastoid is compared with the active electrode, and with up to this many other scalp electrodes.
const MAX_COMPARED_ELECTRODES: usize = 6;

/// The channels in the file whose difference makes a derivation.
pub struct Electrodes {
    active: Channel,
    references: Vec<Channel>,
}

/// The faults of a derivation's electrodes, with an entry for each epoch.
#[derive(Default)]
pub struct ElectrodeFaults {
    active: Vec<Option<SignalFault>>,
    pub reference: Vec<Option<ReferenceFault>>,
}

/// A fault, and the label of the reference that has it.
#[derive(Clone)]
pub struct ReferenceFault {
    pub label: String,
    pub fault: SignalFault,
}

impl ElectrodeFaults {
    /// For each epoch, the active electrode's fault, or else the reference's.
    pub fn of_either(&self) -> Vec<Option<SignalFault>> {
        (self.active.iter().zip(&self.reference))
            .map(|(active, reference)| {
                active.or(reference.as_ref().map(|reference| reference.fault))
            })
            .collect()
    }
}

/// How large the scalp electrodes are that a reference is compared with.
struct ScalpLevels {
    /// The largest level in each epoch, or NaN where all the electrodes are faulty.
    by_epoch: Vec<f32>,
    /// The largest of their usual levels.
    usual: f32,
}

impl Electrodes {
    /// Finds a channel's electrodes, if the file holds them as channels of their own.
    pub fn find(recording: &Recording, channel: &Channel) -> Result<Option<Self>, ReadError> {
        if channel.references.is_empty() {
            return Self::find_for_stored_derivation(recording, channel);
        }
        let active =
            recording.file_channels().iter().find(|stored| stored.signal == channel.signal);
        Ok(active
            .map(|active| Self { active: active.clone(), references: channel.references.clone() }))
    }

    /// Some recorders store the electrodes as well as the derivation that they made from them.
    fn find_for_stored_derivation(
        recording: &Recording,
        channel: &Channel,
    ) -> Result<Option<Self>, ReadError> {
        let Some(sites) = Derivation::parse(&channel.label) else { return Ok(None) };
        let candidates = recording.file_channels().iter().filter(|electrode| {
            electrode.kind.is_eeg_or_eog()
                && channel.can_be_referenced_to(electrode)
                && Derivation::parse(&electrode.label)
                    .is_some_and(|other| other.active == sites.active)
        });
        for active in candidates {
            for mastoid in recording.mastoids_for(active) {
                let electrodes = Self { active: active.clone(), references: vec![mastoid.clone()] };
                let derived = electrodes.derivation();
                if Derivation::parse(&derived.label).as_ref() == Some(&sites)
                    && have_same_waves(recording, channel, &derived)?
                {
                    return Ok(Some(electrodes));
                }
            }
        }
        Ok(None)
    }

    pub fn derivation(&self) -> Channel {
        self.active.referenced_to(self.references.clone())
    }

    /// What can be used where a mastoid is faulty: the other mastoid, and then no reference.
    pub fn alternatives(&self, recording: &Recording) -> Vec<Self> {
        if self.references.iter().any(|reference| reference.kind != ChannelKind::Reference) {
            return Vec::new();
        }
        (recording.mastoids_for(&self.active).map(|mastoid| vec![mastoid.clone()]))
            .filter(|references| *references != self.references)
            .chain([Vec::new()])
            .map(|references| Self { active: self.active.clone(), references })
            .collect()
    }

    /// Judges each electrode by itself. Where several references are faulty, the first is reported.
    pub fn faults(&self, recording: &Recording) -> Result<ElectrodeFaults, ReadError> {
        let mut active = judge_alone(recording, &self.active)?.faults;
        let mut reference = vec![None; active.len()];
        for channel in &self.references {
            let verdict = judge_alone(recording, channel)?;
            let faults = self.reference_faults(recording, channel, &verdict)?;
            for (epoch, fault) in faults.into_iter().enumerate() {
                if reference[epoch].is_none() {
                    reference[epoch] =
                        fault.map(|fault| ReferenceFault { label: channel.label.clone(), fault });
                }
                // A fault that both have comes from the recorder's reference, and cancels.
                if verdict.faults[epoch] == active[epoch] {
                    active[epoch].take_if(|fault| !fault.is_signal_loss());
                }
            }
        }
        Ok(ElectrodeFaults { active, reference })
    }

    /// Finds a reference's fault in each epoch, given the `verdict` on it alone.
    fn reference_faults(
        &self,
        recording: &Recording,
        reference: &Channel,
        verdict: &SignalVerdict,
    ) -> Result<Vec<Option<SignalFault>>, ReadError> {
        let levels = epoch_levels(recording, reference)?;
        let scalp = self.scalp_levels(recording, reference, levels.len())?;
        let noisy = self.noisy_epochs(recording, reference, &levels, &scalp)?;
        let fault_in = |epoch: usize| match verdict.faults[epoch] {
            // A reference that is faint only beside its own noisy hours may be good.
            Some(SignalFault::Flat) if levels[epoch] > scalp.usual / 20.0 => None,
            Some(fault) if fault.is_signal_loss() => Some(fault),
            fault => {
                // A small reference does no harm, whatever it looks like.
                let is_large = levels[epoch] > scalp.usual / 2.0 && !scalp.by_epoch[epoch].is_nan();
                let looks_wrong = fault.or(verdict.not_eeg_reason).is_some();
                ((is_large && looks_wrong) || noisy[epoch]).then_some(SignalFault::NoisyReference)
            }
        };
        Ok((0..levels.len()).map(fault_in).collect())
    }

    fn scalp_levels(
        &self,
        recording: &Recording,
        reference: &Channel,
        epochs: usize,
    ) -> Result<ScalpLevels, ReadError> {
        // `max` ignores NaN, so these are replaced by the first real level.
        let mut scalp = ScalpLevels { by_epoch: vec![f32::NAN; epochs], usual: f32::NAN };
        for electrode in self.electrodes_to_compare(recording, reference) {
            let verdict = judge_alone(recording, electrode)?;
            if verdict.not_eeg_reason.is_some() {
                continue;
            }
            scalp.usual = scalp.usual.max(verdict.usual_level.unwrap_or(f32::NAN));
            let levels = epoch_levels(recording, electrode)?.into_iter().zip(verdict.faults);
            for (largest, (level, fault)) in scalp.by_epoch.iter_mut().zip(levels) {
                if fault.is_none() {
                    *largest = largest.max(level);
                }
            }
        }
        Ok(scalp)
    }

    /// The active electrode, and an even spread of the EEGs that were recorded like `reference`.
    fn electrodes_to_compare<'a>(
        &'a self,
        recording: &'a Recording,
        reference: &Channel,
    ) -> Vec<&'a Channel> {
        let can_use_reference = |channel: &&Channel| {
            channel.kind == ChannelKind::Eeg
                && recording.mastoids_for(channel).any(|mastoid| mastoid == reference)
        };
        let eegs: Vec<_> = recording.file_channels().iter().filter(can_use_reference).collect();
        let stride = eegs.len().div_ceil(MAX_COMPARED_ELECTRODES).max(1);
        eegs.into_iter().step_by(stride).chain([&self.active]).collect()
    }

    /// Marks the epochs in which a reference with these `levels` is too large beside the scalp.
    fn noisy_epochs(
        &self,
        recording: &Recording,
        reference: &Channel,
        levels: &[f32],
        scalp: &ScalpLevels,
    ) -> Result<Vec<bool>, ReadError> {
        let epochs: Vec<_> = (0..levels.len()).collect();
        let epochs_above = |ratio: f32| -> Vec<usize> {
            let is_above = |&epoch: &usize| levels[epoch] > ratio * scalp.by_epoch[epoch];
            let marked = mark_confirmed_runs(&epochs, is_above, is_above, MIN_FAULTY_EPOCHS);
            epochs.iter().copied().filter(|&epoch| marked[epoch]).collect()
        };
        let ratio = if Derivation::parse(&reference.label)
            .is_some_and(|sites| sites.is_against_scalp())
        {
            NOISY_RATIO_AGAINST_SCALP
        } else if self.correlates_with_active(recording, reference, &epochs_above(NOISY_RATIO))? {
            NOISY_RATIO_IF_CORRELATED
        } else {
            NOISY_RATIO
        };
        let certain = epochs_above(ratio);
        // Slow waves on the scalp can be as large as the noise and hide it, though it goes on.
        let noise_level = median(certain.iter().map(|&epoch| levels[epoch])).unwrap_or(f32::NAN);
        let is_certain = |epoch: &usize| certain.binary_search(epoch).is_ok();
        let is_suspect = |epoch: &usize| is_certain(epoch) || levels[*epoch] > noise_level / 2.0;
        Ok(mark_confirmed_runs(&epochs, is_suspect, is_certain, 1))
    }

    /// Whether a reference shares its waves with the active electrode in these epochs.
    fn correlates_with_active(
        &self,
        recording: &Recording,
        reference: &Channel,
        epochs: &[usize],
    ) -> Result<bool, ReadError> {
        let reference_levels = epoch_levels(recording, reference)?;
        let active_levels = epoch_levels(recording, &self.active)?;
        let derived_levels =
            epoch_levels(recording, &self.active.referenced_to(vec![reference.clone()]))?;
        // The correlation of two signals follows from their variances and that of their difference.
        let correlation = |&epoch: &usize| {
            let reference = reference_levels[epoch];
            let active = active_levels[epoch];
            let derived = derived_levels[epoch];
            (reference * reference + active * active - derived * derived)
                / (2.0 * reference * active)
        };
        Ok(median(epochs.iter().map(correlation)).is_some_and(|typical| typical > MIN_CORRELATION))
    }
}

fn judge_alone(recording: &Recording, channel: &Channel) -> Result<SignalVerdict, ReadError> {
    let survey = recording.survey(channel)?;
    Ok(SignalVerdict::compute(&survey, channel, &[]))
}

/// A channel's level in each epoch, or NaN where it has no signal.
fn epoch_levels(recording: &Recording, channel: &Channel) -> Result<Vec<f32>, ReadError> {
    let survey = recording.survey(channel)?;
    Ok(survey
        .spectra
        .iter()
        .map(|spectrum| spectrum.map_or(f32::NAN, |spectrum| spectrum.rms_level))
        .collect())
}

/// Whether two channels hold the same waves. Their slopes are compared, so drift does not count.
fn have_same_waves(
    recording: &Recording,
    stored: &Channel,
    derived: &Channel,
) -> Result<bool, ReadError> {
    let stored = recording.sample_preview(stored)?;
    let derived = recording.sample_preview(derived)?;
    let slope = |pair: &[f32]| pair[1] - pair[0];
    let mut mismatch = 0.0;
    let mut total = 0.0;
    for (stored_slope, derived_slope) in
        stored.windows(2).map(slope).zip(derived.windows(2).map(slope))
    {
        mismatch += (stored_slope - derived_slope).abs();
        total += stored_slope.abs();
    }
    Ok(mismatch < 0.25 * total)
}
