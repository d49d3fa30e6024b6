//! Which EEG and EOG channels are given to the network for staging, and in which pairs.
//!
//! The network is run once for each pair, and the runs then vote on each epoch's stage.

use std::sync::Arc;

use rayon::prelude::*;

use crate::recording::quality::{ChannelQuality, SignalFault};
use crate::recording::{ChannelKind, ReadError, Recording};

/// A label was asked for that none of a recording's channels has.
#[derive(Debug, thiserror::Error)]
#[error("it has no channel \"{label}\". Its channels are: {available}")]
pub struct NoSuchChannel {
    label: String,
    available: String,
}

/// The channels to stage from, each given by its index in [`Recording::channels`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ChannelSelection {
    pub eeg: Vec<usize>,
    pub eog: Vec<usize>,
    /// The channels that the user chose. They vote even if they do not look like an EEG or EOG.
    pub chosen_by_user: Vec<usize>,
    /// The pairs that do not vote, named by their labels as in "C3-M2 + E1-M2".
    pub muted_pairs: Vec<String>,
    /// Sentences that say why channels were left out, or were kept despite a fault.
    pub notes: Vec<String>,
}

/// A selected channel with its signal quality.
struct AssessedChannel {
    index: usize,
    quality: Arc<ChannelQuality>,
    is_usable: bool,
}

impl ChannelSelection {
    /// Selects each EEG and EOG derivation once, without reading any signal. `user_choice` says
    /// whether the user has included or excluded a channel, or has left it open.
    pub fn from_choices(
        recording: &Recording,
        user_choice: impl Fn(usize) -> Option<bool>,
    ) -> Self {
        let indices = 0..recording.channels.len();
        Self {
            eeg: distinct_derivations(recording, ChannelKind::Eeg, &user_choice),
            eog: distinct_derivations(recording, ChannelKind::Eog, &user_choice),
            chosen_by_user: indices.filter(|&index| user_choice(index) == Some(true)).collect(),
            ..Self::default()
        }
    }

    /// Selects the channels with these labels. An empty list stands for all channels of its kind.
    pub fn from_labels(
        recording: &Recording,
        eeg_labels: &[String],
        eog_labels: &[String],
    ) -> Result<Self, NoSuchChannel> {
        let named_eeg = Self::find_channels(recording, eeg_labels)?;
        let named_eog = Self::find_channels(recording, eog_labels)?;
        let select = |kind, named: &[usize], named_as_other_kind: &[usize]| {
            let mut selected = named.to_vec();
            if named.is_empty() {
                selected = distinct_derivations(recording, kind, |_| None);
                selected.retain(|index| !named_as_other_kind.contains(index));
            }
            selected.sort_unstable();
            selected.dedup();
            selected
        };
        Ok(Self {
            eeg: select(ChannelKind::Eeg, &named_eeg, &named_eog),
            eog: select(ChannelKind::Eog, &named_eog, &named_eeg),
            chosen_by_user: [named_eeg, named_eog].concat(),
            ..Self::default()
        })
    }

    /// Finds the index of the channel with each label, as for a model with a fixed set of inputs.
    pub fn find_channels(
        recording: &Recording,
        labels: &[String],
    ) -> Result<Vec<usize>, NoSuchChannel> {
        labels.iter().map(|label| find_channel(recording, label)).collect()
    }

    /// This selection without the channels that are faulty all night or are no EEG or EOG. This
    /// reads all the selected channels.
    pub fn without_unusable(&self, recording: &Recording) -> Result<Self, ReadError> {
        let assess_all = |channels: &[usize]| -> Result<Vec<_>, ReadError> {
            channels.par_iter().map(|&index| self.assess(recording, index)).collect()
        };
        let (eeg, eog) = rayon::join(|| assess_all(&self.eeg), || assess_all(&self.eog));
        let eeg = eeg?;
        let eog = eog?;
        let has_usable_eeg = eeg.iter().any(|channel| channel.is_usable);
        let mut notes = self.notes.clone();
        let eeg = keep_usable(recording, &eeg, has_usable_eeg, &mut notes);
        let eog = keep_usable(recording, &eog, has_usable_eeg, &mut notes);
        Ok(Self { eeg, eog, notes, ..self.clone() })
    }

    fn assess(&self, recording: &Recording, index: usize) -> Result<AssessedChannel, ReadError> {
        let quality = recording.quality(&recording.channels[index])?;
        let is_trusted = quality.not_eeg_reason.is_none() || self.chosen_by_user.contains(&index);
        let is_usable = is_trusted && quality.usable_epochs() > 0;
        Ok(AssessedChannel { index, quality, is_usable })
    }

    /// Narrows the selection to one pair that votes, or to one EEG if no EOG is usable. It is
    /// `None` if no EEG is beyond doubt. This reads no more channels than it must.
    pub fn first_usable_pair(&self, recording: &Recording) -> Result<Option<Self>, ReadError> {
        let (eeg, eog) = rayon::join(
            || self.first_usable(recording, &self.eeg),
            || self.first_usable(recording, &self.eog),
        );
        let eog = eog?;
        let Some(eeg) = eeg? else { return Ok(None) };
        let mut pair = vec![eeg];
        pair.extend(eog);
        if self.is_muted(recording, &pair) {
            let mut pairs = self.without_unusable(recording)?.input_combinations(2).into_iter();
            let Some(voting) = pairs.find(|pair| !self.is_muted(recording, pair)) else {
                return Ok(None);
            };
            pair = voting[..pair.len()].to_vec();
        }
        Ok(Some(Self { eeg: pair[..1].to_vec(), eog: pair[1..].to_vec(), ..self.clone() }))
    }

    fn first_usable(
        &self,
        recording: &Recording,
        channels: &[usize],
    ) -> Result<Option<usize>, ReadError> {
        for &index in channels {
            if self.assess(recording, index)?.is_usable {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// Whether the user has taken the run with these channels out of the vote.
    pub fn is_muted(&self, recording: &Recording, channels: &[usize]) -> bool {
        self.muted_pairs.contains(&run_name(recording, channels))
    }

    /// Gives the commonest fault for each recorded epoch in which no selected EEG is usable, and
    /// `None` for every other epoch.
    pub fn eeg_outages(
        &self,
        recording: &Recording,
    ) -> Result<Vec<Option<SignalFault>>, ReadError> {
        let qualities = self.eeg_qualities(recording)?;
        let outage = |epoch: usize| {
            let faults: Option<Vec<_>> =
                qualities.iter().map(|quality| quality.faults[epoch]).collect();
            SignalFault::commonest(faults?.into_iter())
                .filter(|&fault| fault != SignalFault::Unrecorded)
        };
        Ok((0..recording.epoch_count()).map(outage).collect())
    }

    /// The [outages](Self::eeg_outages) of the EEGs that [`Self::without_unusable`] keeps, or of
    /// all EEGs if it keeps none.
    pub fn usable_eeg_outages(
        &self,
        recording: &Recording,
    ) -> Result<Vec<Option<SignalFault>>, ReadError> {
        let usable = self.without_unusable(recording)?;
        let selection = if usable.eeg.is_empty() { self } else { &usable };
        selection.eeg_outages(recording)
    }

    /// The EEG with the most usable epochs. Of several such, it is the first.
    pub fn best_eeg(&self, recording: &Recording) -> Result<Option<usize>, ReadError> {
        let channels = self.eeg.iter().zip(self.eeg_qualities(recording)?);
        let best = channels.rev().max_by_key(|(_, quality)| quality.usable_epochs());
        Ok(best.map(|(&index, _)| index))
    }

    fn eeg_qualities(&self, recording: &Recording) -> Result<Vec<Arc<ChannelQuality>>, ReadError> {
        self.eeg.iter().map(|&index| recording.quality(&recording.channels[index])).collect()
    }

    /// Lists the channels for each run of a network that has one input or two. With no EOG, an EEG
    /// fills both inputs.
    pub fn input_combinations(&self, inputs: usize) -> Vec<Vec<usize>> {
        if inputs == 1 || self.eog.is_empty() {
            return self.eeg.iter().map(|&eeg| vec![eeg; inputs]).collect();
        }
        self.eeg.iter().flat_map(|&eeg| self.eog.iter().map(move |&eog| vec![eeg, eog])).collect()
    }
}

/// The channels of one kind that the user has not excluded, each derivation once.
fn distinct_derivations(
    recording: &Recording,
    kind: ChannelKind,
    user_choice: impl Fn(usize) -> Option<bool>,
) -> Vec<usize> {
    let channels = &recording.channels;
    let mut candidates: Vec<_> = (0..channels.len())
        .filter(|&index| channels[index].kind == kind && user_choice(index) != Some(false))
        .collect();
    // Of two copies of a derivation, the one that the user chose is kept.
    candidates.sort_by_key(|&index| user_choice(index).is_none());
    let mut selected: Vec<usize> = Vec::new();
    for index in candidates {
        if !selected.iter().any(|&other| channels[other].is_same_derivation(&channels[index])) {
            selected.push(index);
        }
    }
    selected.sort_unstable();
    selected
}

/// Returns the channels of one kind that are to be staged, with a note on each faulty one.
fn keep_usable(
    recording: &Recording,
    channels: &[AssessedChannel],
    has_usable_eeg: bool,
    notes: &mut Vec<String>,
) -> Vec<usize> {
    // A doubtful signal is better than none, and one that is only odd is better than a known fault.
    let needs_last_resort = !has_usable_eeg && !channels.iter().any(|channel| channel.is_usable);
    let has_signal = |channel: &AssessedChannel| channel.quality.usable_epochs() > 0;
    let is_only_odd = |channel: &AssessedChannel| {
        has_signal(channel) && channel.quality.not_eeg_reason == Some(SignalFault::UnlikeEeg)
    };
    let any_is_only_odd = channels.iter().any(is_only_odd);

    let mut kept = Vec::new();
    for channel in channels {
        let Some(fault) = channel.quality.whole_night_fault() else {
            kept.push(channel.index);
            continue;
        };
        let label = &recording.channels[channel.index].label;
        let fault = fault.name();
        let is_best_left = if any_is_only_odd { is_only_odd(channel) } else { has_signal(channel) };
        if channel.is_usable {
            kept.push(channel.index);
            notes.push(format!("\"{label}\" is staged as you chose, though it is {fault}."));
        } else if needs_last_resort && is_best_left {
            kept.push(channel.index);
            notes.push(format!(
                "\"{label}\" is {fault}, but is all there is to stage from. Do not trust the stages."
            ));
        } else {
            notes.push(format!("\"{label}\" is left out of staging: it is {fault}."));
        }
    }
    kept
}

/// Finds the channel with exactly this label, or else the only one whose label differs just in
/// letter case or by a prefix such as "EEG".
fn find_channel(recording: &Recording, wanted: &str) -> Result<usize, NoSuchChannel> {
    let channels = &recording.channels;
    if let Some(index) = channels.iter().position(|channel| channel.label == wanted) {
        return Ok(index);
    }
    let is_similar = |label: &str| {
        let without_prefix = label.split_once(' ').map_or(label, |(_, rest)| rest);
        [label, without_prefix].iter().any(|form| form.eq_ignore_ascii_case(wanted.trim()))
    };
    let similar: Vec<_> =
        (0..channels.len()).filter(|&index| is_similar(&channels[index].label)).collect();
    match similar[..] {
        [index] => Ok(index),
        _ => Err(NoSuchChannel { label: wanted.to_owned(), available: list_labels(recording) }),
    }
}

/// Names a run by its channels' labels, as in "C3-M2 + E1-M2".
pub fn run_name(recording: &Recording, channels: &[usize]) -> String {
    let mut labels: Vec<_> =
        channels.iter().map(|&index| recording.channels[index].label.as_str()).collect();
    labels.dedup();
    labels.join(" + ")
}

/// Lists all of a recording's labels in quotes, for an error message.
pub fn list_labels(recording: &Recording) -> String {
    let quoted: Vec<_> =
        recording.channels.iter().map(|channel| format!("\"{}\"", channel.label)).collect();
    if quoted.is_empty() { "none".into() } else { quoted.join(", ") }
}
