//! Which channels are given to the network, and in which pairs.

use std::sync::Arc;

use rayon::prelude::*;

use crate::recording::quality::{Quality, SignalFault};
use crate::recording::{ChannelKind, Recording};

#[derive(Debug, thiserror::Error)]
#[error("it has no channel \"{label}\". Its channels are: {available}")]
pub struct NoSuchChannel {
    label: String,
    available: String,
}

/// Channels by their place in the recording.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ChannelSelection {
    pub eeg: Vec<usize>,
    pub eog: Vec<usize>,
    /// Those that the user chose. They vote even if they do not look like an EEG or EOG.
    pub chosen: Vec<usize>,
    /// Runs that are left out, by the names that [`describe`] gives.
    pub muted: Vec<String>,
    /// Why channels were left out.
    pub notes: Vec<String>,
}

impl ChannelSelection {
    /// The EEGs and EOGs that `choice` does not refuse, each derivation once. No signal is read.
    pub fn choose(recording: &Recording, choice: impl Fn(usize) -> Option<bool>) -> Self {
        let channels = &recording.channels;
        let [eeg, eog] = [ChannelKind::Eeg, ChannelKind::Eog].map(|kind| {
            let mut open: Vec<_> = (0..channels.len())
                .filter(|&index| channels[index].kind == kind && choice(index) != Some(false))
                .collect();
            open.sort_by_key(|&index| choice(index).is_none());
            let mut taken: Vec<usize> = Vec::new();
            for index in open {
                if !taken.iter().any(|&other| channels[other].repeats(&channels[index])) {
                    taken.push(index);
                }
            }
            taken.sort_unstable();
            taken
        });
        let chosen = (0..channels.len()).filter(|&index| choice(index) == Some(true)).collect();
        Self { eeg, eog, chosen, ..Self::default() }
    }

    /// Without those that are dead all night or are no EEG or EOG. This reads through them.
    pub fn checked(&self, recording: &Recording) -> Self {
        let judge = |channels: &[usize]| -> Vec<(usize, Arc<Quality>)> {
            let quality = |&own: &usize| (own, recording.quality(&recording.channels[own]));
            channels.par_iter().map(quality).collect()
        };
        let (eeg, eog) = rayon::join(|| judge(&self.eeg), || judge(&self.eog));
        let is_fit = |(own, quality): &(usize, Arc<Quality>)| self.is_fit(*own, quality);
        // A doubtful signal is better than none, and one that is only odd is better than a known fault.
        let takes_any = !eeg.iter().any(is_fit);
        let mut notes = self.notes.clone();
        let [eeg, eog] = [eeg, eog].map(|judged| {
            let takes_any = takes_any && !judged.iter().any(is_fit);
            let live = judged.iter().filter(|(_, quality)| quality.sound_epochs() > 0);
            let doubts: Vec<_> = live.filter_map(|(_, quality)| quality.doubt).collect();
            let is_taken = |flaw: SignalFault| {
                takes_any && doubts.contains(&flaw) && (flaw == SignalFault::Unlike || !doubts.contains(&SignalFault::Unlike))
            };
            let stays = |judged: &(usize, Arc<Quality>)| {
                let Some(flaw) = judged.1.flaw_of_night() else { return true };
                let stays = is_fit(judged) || is_taken(flaw) && judged.1.sound_epochs() > 0;
                let (label, flaw) = (&recording.channels[judged.0].label, flaw.name());
                notes.push(match (stays, is_fit(judged)) {
                    (true, true) => format!("\"{label}\" is staged as you chose, though it is {flaw}."),
                    (true, false) => format!(
                        "\"{label}\" is {flaw}, but is all there is to stage from. Do not trust the stages."
                    ),
                    (false, _) => format!("\"{label}\" is left out of staging: it is {flaw}."),
                });
                stays
            };
            judged.into_iter().filter(stays).map(|(own, _)| own).collect()
        });
        Self { eeg, eog, notes, ..self.clone() }
    }

    fn is_fit(&self, channel: usize, quality: &Quality) -> bool {
        quality.sound_epochs() > 0 && (quality.doubt.is_none() || self.chosen.contains(&channel))
    }

    /// One pair that votes, or one EEG if no EOG is usable. This reads no more channels than it must.
    /// `None` if no EEG is beyond doubt.
    pub fn first_pair(&self, recording: &Recording) -> Option<Self> {
        let is_fit = |&own: &usize| self.is_fit(own, &recording.quality(&recording.channels[own]));
        let first = |channels: &[usize]| Vec::from_iter(channels.iter().copied().find(is_fit));
        let (mut eeg, mut eog) = rayon::join(|| first(&self.eeg), || first(&self.eog));
        if self.is_muted(
            recording,
            &[*eeg.first()?].into_iter().chain(eog.clone()).collect::<Vec<_>>(),
        ) {
            let pair = self
                .checked(recording)
                .runs(2)
                .into_iter()
                .find(|own| !self.is_muted(recording, own))?;
            (eeg, eog) = (vec![pair[0]], Vec::from_iter(eog.first().map(|_| pair[1])));
        }
        Some(Self { eeg, eog, ..self.clone() })
    }

    pub fn is_muted(&self, recording: &Recording, channels: &[usize]) -> bool {
        self.muted.contains(&describe(recording, channels))
    }

    /// For each recorded epoch in which no EEG is usable, the commonest reason.
    pub fn outages(&self, recording: &Recording) -> Vec<Option<SignalFault>> {
        let qualities = self.eeg.iter().map(|&own| recording.quality(&recording.channels[own]));
        let qualities: Vec<_> = qualities.collect();
        let outage = |epoch: usize| {
            let flaws: Option<Vec<_>> = qualities.iter().map(|own| own.flaws[epoch]).collect();
            SignalFault::commonest(flaws?.into_iter())
                .filter(|&flaw| flaw != SignalFault::Unrecorded)
        };
        (0..recording.epochs()).map(outage).collect()
    }

    /// As [`Self::outages`], of those that are [checked](Self::checked), or of all if none is left.
    pub fn outages_of_night(&self, recording: &Recording) -> Vec<Option<SignalFault>> {
        let sound = self.checked(recording);
        if sound.eeg.is_empty() { self } else { &sound }.outages(recording)
    }

    /// The EEG with the most sound epochs, and of those the first.
    pub fn chief(&self, recording: &Recording) -> Option<usize> {
        let sound = |&own: &usize| recording.quality(&recording.channels[own]).sound_epochs();
        self.eeg.iter().copied().rev().max_by_key(sound)
    }

    /// The inputs of a model that has a fixed set.
    pub fn fixed(recording: &Recording, labels: &[String]) -> Result<Vec<usize>, NoSuchChannel> {
        labels.iter().map(|label| find(recording, label)).collect()
    }

    /// The channels with these labels. Where none are named, all of that kind.
    pub fn named(
        recording: &Recording,
        eeg: &[String],
        eog: &[String],
    ) -> Result<Self, NoSuchChannel> {
        let (eeg, eog) = (Self::fixed(recording, eeg)?, Self::fixed(recording, eog)?);
        let has_names = |index: usize| {
            !if recording.channels[index].kind == ChannelKind::Eeg { &eeg } else { &eog }.is_empty()
        };
        let recognised = Self::choose(recording, |index| has_names(index).then_some(false));
        let choose = |named: &[usize], recognised: Vec<usize>, taken: &[usize]| {
            let mut chosen = if named.is_empty() {
                recognised.into_iter().filter(|index| !taken.contains(index)).collect()
            } else {
                named.to_vec()
            };
            chosen.sort_unstable();
            chosen.dedup();
            chosen
        };
        Ok(Self {
            eeg: choose(&eeg, recognised.eeg, &eog),
            eog: choose(&eog, recognised.eog, &eeg),
            chosen: [eeg, eog].concat(),
            ..Self::default()
        })
    }

    /// The channels of each run of a network with one input or two. With no EOG, an EEG fills both.
    pub fn runs(&self, inputs: usize) -> Vec<Vec<usize>> {
        if inputs == 1 || self.eog.is_empty() {
            return self.eeg.iter().map(|&eeg| vec![eeg; inputs]).collect();
        }
        self.eeg.iter().flat_map(|&eeg| self.eog.iter().map(move |&eog| vec![eeg, eog])).collect()
    }
}

/// By the whole label, else by the one label that differs only in case or in a prefix such as "EEG".
fn find(recording: &Recording, label: &str) -> Result<usize, NoSuchChannel> {
    let labels = || recording.channels.iter().map(|channel| channel.label.as_str());
    let is_like = |own: &str| {
        [own, own.split_once(' ').map_or(own, |(_, rest)| rest)]
            .iter()
            .any(|own| own.eq_ignore_ascii_case(label.trim()))
    };
    let similar: Vec<_> = labels().enumerate().filter(|(_, own)| is_like(own)).collect();
    match (labels().position(|own| own == label), similar.as_slice()) {
        (Some(index), _) | (None, &[(index, _)]) => Ok(index),
        _ => Err(NoSuchChannel { label: label.to_owned(), available: list_labels(recording) }),
    }
}

/// A run's name.
pub fn describe(recording: &Recording, channels: &[usize]) -> String {
    let mut labels: Vec<_> =
        channels.iter().map(|&own| recording.channels[own].label.as_str()).collect();
    labels.dedup();
    labels.join(" + ")
}

pub fn list_labels(recording: &Recording) -> String {
    let quoted: Vec<_> =
        recording.channels.iter().map(|channel| format!("\"{}\"", channel.label)).collect();
    if quoted.is_empty() { "none".into() } else { quoted.join(", ") }
}
