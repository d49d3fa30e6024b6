//! Judges the signal quality of an EEG or EOG in each epoch. Staging, training, the report and
//! the window all use this one judgement.
//!
//! `survey` measures a signal, `verdict` turns the measurements into faults, and `reference` checks
//! the electrodes behind a derivation. A [`Lead`] then reads the signal without its faults.

mod cache;
mod interference;
mod lead;
pub mod notes;
mod reference;
mod seconds;
mod spectrum;
mod survey;
#[cfg(test)]
mod tests;
mod verdict;

use std::sync::Arc;

pub(super) use self::cache::QualityCache;
pub use self::lead::Lead;
use self::reference::{Electrodes, ReferenceFault};
pub use self::seconds::{SecondSet, runs};
pub use self::survey::MIN_RATE_HZ;
use self::survey::SignalSurvey;
use self::verdict::SignalVerdict;
use super::{Channel, ReadError, Recording};
use crate::time::Epoch;

/// Why a signal cannot be used. Where several faults are equally common, the last is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SignalFault {
    /// The recording has a gap here.
    Unrecorded,
    /// The file marks the samples as missing.
    Missing,
    /// The signal is constant, or far smaller than usual.
    Flat,
    /// The signal is stuck at the limit of the amplifier's range.
    Saturated,
    /// The signal is white noise.
    WhiteNoise,
    /// The signal has the huge swings of a loose electrode.
    LooseElectrode,
    /// Mains hum is far larger than the signal.
    MainsHum,
    /// A reference electrode is far larger than the scalp electrodes, or is large and faulty.
    NoisyReference,
    /// Taken over the whole night, the signal does not resemble an EEG or EOG.
    UnlikeEeg,
}

impl SignalFault {
    /// Describes the fault in words that can follow "it is".
    pub fn name(self) -> &'static str {
        match self {
            Self::Unrecorded => "not recorded",
            Self::Missing => "missing",
            Self::Flat => "flat",
            Self::Saturated => "saturated",
            Self::WhiteNoise => "only noise",
            Self::LooseElectrode => "swinging like a loose electrode",
            Self::MainsHum => "swamped by mains hum",
            Self::NoisyReference => "noisy",
            Self::UnlikeEeg => "nothing like an EEG or EOG",
        }
    }

    /// Whether there is no signal at all, as opposed to a bad one.
    fn is_signal_loss(self) -> bool {
        matches!(self, Self::Unrecorded | Self::Missing | Self::Flat | Self::Saturated)
    }

    /// The fault that occurs most often, or `None` if there are none.
    pub fn commonest(faults: impl Iterator<Item = Self>) -> Option<Self> {
        let mut faults: Vec<_> = faults.collect();
        faults.sort_unstable();
        faults.chunk_by(PartialEq::eq).max_by_key(|equal| equal.len()).map(|equal| equal[0])
    }
}

/// Where one channel can be used in a night, and what is wrong with it elsewhere.
pub struct ChannelQuality {
    /// For each whole epoch, why the channel cannot be used there.
    pub faults: Vec<Option<SignalFault>>,
    /// The seconds of the faulty epochs, and of dropouts inside the other epochs.
    pub unusable_seconds: SecondSet,
    /// Why the channel seems to be no EEG or EOG at all, if it does.
    pub not_eeg_reason: Option<SignalFault>,
    /// The epochs that can be used, but are far taller than usual or have a dropout.
    pub artefacts: Vec<Epoch>,
    /// The channel itself, followed by the derivations that replace it where its reference is faulty.
    pub leads: Vec<Lead>,
    /// For each whole epoch, the derivation that replaces the channel there, if any.
    pub reference_changes: Vec<Option<ReferenceChange>>,
}

/// A faulty reference, and what is staged in place of the derivation that uses it.
#[derive(Clone, Debug, PartialEq)]
pub struct ReferenceChange {
    /// The label of the faulty reference.
    pub reference: String,
    pub fault: SignalFault,
    /// The label of the derivation that is staged instead.
    pub substitute: String,
}

/// One derivation with all that has been found out about it.
struct JudgedSignal {
    channel: Channel,
    survey: Arc<SignalSurvey>,
    verdict: SignalVerdict,
    /// For each epoch, the fault of its reference. It is empty if the electrodes are not known.
    reference_faults: Vec<Option<ReferenceFault>>,
}

impl JudgedSignal {
    /// Judges a channel by its own signal, and by those of its electrodes if the file has them.
    fn compute(
        recording: &Recording,
        channel: Channel,
        electrodes: Option<&Electrodes>,
    ) -> Result<Self, ReadError> {
        let faults = match electrodes {
            Some(electrodes) => electrodes.faults(recording)?,
            None => reference::ElectrodeFaults::default(),
        };
        let survey = recording.survey(&channel)?;
        let verdict = SignalVerdict::compute(&survey, &channel, &faults.of_either());
        Ok(Self { channel, survey, verdict, reference_faults: faults.reference })
    }
}

impl ChannelQuality {
    fn compute(recording: &Recording, channel: &Channel) -> Result<Self, ReadError> {
        let electrodes = Electrodes::find(recording, channel)?;
        let signal = JudgedSignal::compute(recording, channel.clone(), electrodes.as_ref())?;
        let verdict = &signal.verdict;
        let usable = SecondSet::from_epoch_flags(verdict.faults.iter().map(Option::is_none));
        let mut quality = Self {
            faults: verdict.faults.clone(),
            unusable_seconds: verdict.unusable.clone(),
            not_eeg_reason: verdict.not_eeg_reason,
            artefacts: verdict.artefacts(&signal.survey),
            leads: vec![Lead::new(&signal, usable)],
            reference_changes: vec![None; verdict.faults.len()],
        };
        if let Some(electrodes) = electrodes {
            quality.replace_faulty_references(recording, &electrodes, signal.reference_faults)?;
        }
        // A survey also covers the rest after the last whole epoch.
        let epochs = recording.epoch_count();
        quality.faults.resize(epochs, None);
        quality.reference_changes.resize(epochs, None);
        quality.artefacts.retain(|epoch| epoch.0 < epochs);
        Ok(quality)
    }

    /// Tries other references in turn, until no epoch is left in `unresolved`.
    fn replace_faulty_references(
        &mut self,
        recording: &Recording,
        electrodes: &Electrodes,
        mut unresolved: Vec<Option<ReferenceFault>>,
    ) -> Result<(), ReadError> {
        for reference_fault in &mut unresolved {
            // No other reference helps in a gap of the recording.
            reference_fault.take_if(|reference| reference.fault == SignalFault::Unrecorded);
        }
        for alternative in electrodes.alternatives(recording) {
            if unresolved.iter().all(Option::is_none) {
                break;
            }
            let substitute =
                JudgedSignal::compute(recording, alternative.derivation(), Some(&alternative))?;
            let resolved = (unresolved.iter_mut().zip(&substitute.verdict.faults))
                .map(|(reference_fault, fault)| reference_fault.take_if(|_| fault.is_none()))
                .collect();
            self.add_substitute(&substitute, resolved);
        }
        Ok(())
    }

    /// Stages `substitute` in place of the channel in each epoch that has an entry in `resolved`.
    fn add_substitute(&mut self, substitute: &JudgedSignal, resolved: Vec<Option<ReferenceFault>>) {
        let in_use = SecondSet::from_epoch_flags(resolved.iter().map(Option::is_some));
        if in_use.is_empty() {
            return;
        }
        let verdict = &substitute.verdict;
        if self.faults.iter().all(Option::is_some) {
            self.not_eeg_reason = verdict.not_eeg_reason;
        }
        let recovered = in_use.without(&verdict.unusable);
        self.unusable_seconds = self.unusable_seconds.without(&recovered);
        let artefacts = verdict.artefacts(&substitute.survey).into_iter();
        self.artefacts.extend(artefacts.filter(|epoch| resolved[epoch.0].is_some()));
        for (epoch, reference_fault) in resolved.into_iter().enumerate() {
            if let Some(ReferenceFault { label, fault }) = reference_fault {
                self.faults[epoch] = None;
                self.reference_changes[epoch] = Some(ReferenceChange {
                    reference: label,
                    fault,
                    substitute: substitute.channel.label.clone(),
                });
            }
        }
        self.leads.push(Lead::new(substitute, in_use.widened(lead::MARGIN_SECONDS)));
    }

    /// The number of epochs that have no fault.
    pub fn usable_epochs(&self) -> usize {
        self.faults.iter().filter(|fault| fault.is_none()).count()
    }

    /// Why none of the channel can be used, or should be.
    pub fn whole_night_fault(&self) -> Option<SignalFault> {
        if self.usable_epochs() > 0 {
            return self.not_eeg_reason;
        }
        let faults = self.faults.iter().flatten().copied();
        SignalFault::commonest(faults.filter(|&fault| fault != SignalFault::Unrecorded))
            .or(self.not_eeg_reason)
    }
}

impl Recording {
    /// Judges an EEG or EOG. The first call for a channel reads all of it, and all of the
    /// electrodes that it is derived from. Later calls share that result.
    pub fn quality(&self, channel: &Channel) -> Result<Arc<ChannelQuality>, ReadError> {
        self.ensure_readable()?;
        let compute = || ChannelQuality::compute(self, channel);
        self.quality_cache.qualities.get_or_compute(channel, self.offset, compute)
    }

    fn survey(&self, channel: &Channel) -> Result<Arc<SignalSurvey>, ReadError> {
        let compute = || SignalSurvey::compute(self, channel, (0..=self.epoch_count()).map(Epoch));
        self.quality_cache.surveys.get_or_compute(channel, self.offset, compute)
    }

    /// Whether a channel looks like an EEG in a few epochs from all over the night.
    pub(super) fn resembles_eeg(&self, channel: &Channel) -> Result<bool, ReadError> {
        const PROBES: usize = 8;
        let epochs = (0..self.epoch_count()).step_by(self.epoch_count().div_ceil(PROBES).max(1));
        Ok(SignalSurvey::compute(self, channel, epochs.map(Epoch))?.resembles_eeg())
    }
}
