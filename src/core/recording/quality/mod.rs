//! Judges an EEG or EOG in each epoch. Staging, training, the report and the window all ask here.

mod lead;
mod mending;
pub mod notes;
mod reference;
mod seconds;
mod survey;
#[cfg(test)]
mod tests;
mod verdict;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

pub use self::lead::Lead;
use self::reference::Parts;
pub use self::seconds::{Seconds, runs};
pub use self::survey::MIN_RATE_HZ;
use self::survey::Survey;
use self::verdict::Verdict;
use super::{Channel, Recording};
use crate::time::{Epoch, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SignalFault {
    /// In a gap of the recording.
    Unrecorded,
    Missing,
    Flat,
    Railed,
    Noise,
    Loose,
    Mains,
    /// Of a reference.
    Noisy,
    /// Of a whole night.
    Unlike,
}

impl SignalFault {
    /// In words that follow "it is".
    pub fn name(self) -> &'static str {
        match self {
            Self::Unrecorded => "not recorded",
            Self::Missing => "missing",
            Self::Flat => "flat",
            Self::Railed => "saturated",
            Self::Noise => "only noise",
            Self::Loose => "swinging like a loose electrode",
            Self::Mains => "swamped by mains hum",
            Self::Noisy => "noisy",
            Self::Unlike => "nothing like an EEG or EOG",
        }
    }

    /// Whether there is no signal at all, as against a bad one.
    fn is_absence(self) -> bool {
        self <= Self::Railed
    }

    pub fn commonest(flaws: impl Iterator<Item = Self>) -> Option<Self> {
        let mut flaws: Vec<_> = flaws.collect();
        flaws.sort_unstable();
        flaws.chunk_by(PartialEq::eq).max_by_key(|same| same.len()).map(|same| same[0])
    }
}

pub struct Quality {
    /// For each whole epoch, why the channel cannot be used there.
    pub flaws: Vec<Option<SignalFault>>,
    /// Those epochs, and dropouts inside the others.
    pub dead: Seconds,
    /// Why it seems to be no EEG or EOG at all.
    pub doubt: Option<SignalFault>,
    /// The epochs that can be used, but are far taller than usual or have a dropout.
    pub artefacts: Vec<Epoch>,
    /// The channel itself, then what stands in for it where its reference is faulty.
    pub leads: Vec<Lead>,
    /// For each whole epoch.
    pub changes: Vec<Option<Change>>,
}

/// A faulty reference, and what is staged in place of its derivation.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    pub reference: String,
    pub flaw: SignalFault,
    pub stand_in: String,
}

impl Quality {
    fn of(recording: &Recording, channel: &Channel) -> Self {
        let judge = |channel: Channel, parts: Option<&Parts>| {
            let inherited = parts.map(|parts| parts.flaws(recording));
            let flaws: Vec<_> = (inherited.iter())
                .flat_map(|own| own.electrode.iter().zip(&own.reference))
                .map(|(electrode, reference)| electrode.or(reference.as_ref().map(|own| own.0)))
                .collect();
            let survey = recording.survey(&channel);
            (Verdict::of(&survey, &channel, &flaws), survey, channel, inherited)
        };
        let parts = Parts::of(recording, channel);
        let (verdict, survey, own, inherited) = judge(channel.clone(), parts.as_ref());
        let mut open = inherited.map_or(Vec::new(), |inherited| inherited.reference);
        open.iter_mut()
            .for_each(|faulty| drop(faulty.take_if(|own| own.0 == SignalFault::Unrecorded)));
        let serves = Seconds::of_epochs(verdict.flaws.iter().map(Option::is_none));
        let mut quality = Self {
            artefacts: verdict.artefacts(&survey),
            leads: vec![Lead::new(own, &survey, &verdict, serves)],
            changes: vec![None; verdict.flaws.len()],
            flaws: verdict.flaws,
            dead: verdict.dead,
            doubt: verdict.doubt,
        };
        for parts in parts.iter().flat_map(|parts| parts.stand_ins(recording)) {
            if open.iter().all(Option::is_none) {
                break;
            }
            let (verdict, survey, stand_in, _) =
                judge(parts.electrode.against(parts.references.clone()), Some(&parts));
            let taken = open.iter_mut().zip(&verdict.flaws);
            let taken: Vec<_> =
                taken.map(|(open, flaw)| open.take_if(|_| flaw.is_none())).collect();
            quality.take_over(taken, stand_in, &survey, &verdict);
        }
        let epochs = recording.epochs();
        quality.flaws.resize(epochs, None);
        quality.changes.resize(epochs, None);
        quality.artefacts.retain(|epoch| epoch.0 < epochs);
        quality
    }

    /// Lets a stand-in serve in the epochs that have a faulty reference in `taken`.
    fn take_over(
        &mut self,
        taken: Vec<Option<(SignalFault, String)>>,
        stand_in: Channel,
        survey: &Survey,
        verdict: &Verdict,
    ) {
        let serves = Seconds::of_epochs(taken.iter().map(Option::is_some));
        if serves.is_empty() {
            return;
        }
        if self.flaws.iter().all(Option::is_some) {
            self.doubt = verdict.doubt;
        }
        let live = serves.combined(&verdict.dead, |serves, is_dead| serves && !is_dead);
        self.dead = self.dead.combined(&live, |was_dead, is_live| was_dead && !is_live);
        let artefacts = verdict.artefacts(survey).into_iter();
        self.artefacts.extend(artefacts.filter(|epoch| taken[epoch.0].is_some()));
        for (epoch, faulty) in taken.into_iter().enumerate() {
            if let Some((flaw, reference)) = faulty {
                self.flaws[epoch] = None;
                self.changes[epoch] =
                    Some(Change { reference, flaw, stand_in: stand_in.label.clone() });
            }
        }
        self.leads.push(Lead::new(stand_in, survey, verdict, serves.widened(lead::MARGIN_SECONDS)));
    }

    pub fn sound_epochs(&self) -> usize {
        self.flaws.iter().filter(|flaw| flaw.is_none()).count()
    }

    /// Why nothing of it can be used, or should be.
    pub fn flaw_of_night(&self) -> Option<SignalFault> {
        let flaws =
            self.flaws.iter().flatten().copied().filter(|&flaw| flaw != SignalFault::Unrecorded);
        SignalFault::commonest(flaws).filter(|_| self.sound_epochs() == 0).or(self.doubt)
    }
}

/// What has been worked out for a file's channels, in any view of it.
#[derive(Default)]
pub(super) struct Findings {
    surveys: Memo<Survey>,
    qualities: Memo<Quality>,
}

/// A channel, where its epochs begin, and the result once a thread has it.
type Entry<T> = (Channel, Time, Arc<OnceLock<Arc<T>>>);

struct Memo<T>(Mutex<Vec<Entry<T>>>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Memo<T> {
    fn get(&self, channel: &Channel, offset: Time, make: impl FnOnce() -> T) -> Arc<T> {
        let mut entries = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = entries.iter().position(|(own, at, _)| own == channel && *at == offset);
        let place = known.unwrap_or_else(|| {
            entries.push((channel.clone(), offset, Arc::default()));
            entries.len() - 1
        });
        let cell = Arc::clone(&entries[place].2);
        drop(entries);
        Arc::clone(cell.get_or_init(|| Arc::new(make())))
    }
}

impl Recording {
    /// The first call for a channel reads through it, and through the electrodes that it is derived from.
    pub fn quality(&self, channel: &Channel) -> Arc<Quality> {
        self.findings.qualities.get(channel, self.offset, || Quality::of(self, channel))
    }

    fn survey(&self, channel: &Channel) -> Arc<Survey> {
        self.findings.surveys.get(channel, self.offset, || Survey::of(self, channel))
    }

    /// By a few epochs from all over the night.
    pub(super) fn resembles_eeg(&self, channel: &Channel) -> bool {
        const PROBES: usize = 8;
        let epochs = (0..self.epochs()).step_by(self.epochs().div_ceil(PROBES).max(1));
        Survey::of_epochs(self, channel, epochs.map(Epoch)).resembles_eeg()
    }
}
