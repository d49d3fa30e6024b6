//! Which channels are given to the network, and in which pairs.

use super::StageError;
use crate::recording::{Kind, Recording};

/// Channels by their place in the recording.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Voters {
    pub eeg: Vec<usize>,
    pub eog: Vec<usize>,
}

impl Voters {
    /// Every EEG and EOG, given each channel's kind.
    pub fn of_kinds(kinds: impl Iterator<Item = Kind> + Clone) -> Self {
        let all = |wanted| {
            kinds
                .clone()
                .enumerate()
                .filter(|&(_, kind)| kind == wanted)
                .map(|(index, _)| index)
                .collect()
        };
        Self { eeg: all(Kind::Eeg), eog: all(Kind::Eog) }
    }

    /// The channels with these labels. Where none are named, all of that kind.
    pub fn named(
        recording: &Recording,
        eeg: &[String],
        eog: &[String],
    ) -> Result<Self, StageError> {
        let find_all = |labels: &[String]| {
            labels.iter().map(|label| find(recording, label)).collect::<Result<Vec<_>, _>>()
        };
        let (eeg, eog) = (find_all(eeg)?, find_all(eog)?);
        let recognised = Self::of_kinds(recording.channels.iter().map(|channel| channel.kind));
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
        })
    }

    /// The channels of each run of a network with one input or two. With no EOG, an EEG fills both.
    pub(super) fn runs(&self, inputs: usize) -> Vec<Vec<usize>> {
        if inputs == 1 || self.eog.is_empty() {
            return self.eeg.iter().map(|&eeg| vec![eeg; inputs]).collect();
        }
        self.eeg.iter().flat_map(|&eeg| self.eog.iter().map(move |&eog| vec![eeg, eog])).collect()
    }
}

/// By the whole label, else by the one label that differs only in case or in a prefix such as "EEG".
fn find(recording: &Recording, label: &str) -> Result<usize, StageError> {
    let labels = || recording.channels.iter().map(|channel| channel.label.as_str());
    let is_like = |own: &str| {
        [own, own.split_once(' ').map_or(own, |(_, rest)| rest)]
            .iter()
            .any(|own| own.eq_ignore_ascii_case(label.trim()))
    };
    let similar: Vec<_> = labels().enumerate().filter(|(_, own)| is_like(own)).collect();
    match (labels().position(|own| own == label), similar.as_slice()) {
        (Some(index), _) | (None, &[(index, _)]) => Ok(index),
        _ => Err(StageError::NoSuchChannel {
            label: label.to_owned(),
            available: list_labels(recording),
        }),
    }
}

pub(super) fn list_labels(recording: &Recording) -> String {
    let quoted: Vec<_> =
        recording.channels.iter().map(|channel| format!("\"{}\"", channel.label)).collect();
    if quoted.is_empty() { "none".into() } else { quoted.join(", ") }
}
