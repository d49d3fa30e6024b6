//! Which channels are given to the network, and in which pairs.

use super::StageError;
use crate::recording::quality::Flaw;
use crate::recording::{Kind, Recording};

/// Channels by their place in the recording.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Voters {
    pub eeg: Vec<usize>,
    pub eog: Vec<usize>,
    /// Runs that are left out, by their names in [`super::Event::Voters`].
    pub muted: Vec<String>,
    /// Why channels were left out.
    pub notes: Vec<String>,
}

impl Voters {
    /// The EEGs and EOGs that `choice` wants, and the sound ones of those that it leaves open.
    pub fn choose(recording: &Recording, choice: impl Fn(usize) -> Option<bool>) -> Self {
        let mut notes = Vec::new();
        let [eeg, eog] = [Kind::Eeg, Kind::Eog].map(|kind| {
            let channels =
                recording.channels.iter().enumerate().filter(|&(index, channel)| {
                    channel.kind == kind && choice(index) != Some(false)
                });
            let mut judged: Vec<_> = channels
                .map(|(index, channel)| {
                    (index, choice(index).map_or_else(|| Flaw::of(recording, channel), |_| None))
                })
                .collect();
            // A faulty EEG is better than none.
            let keeps_all = kind == Kind::Eeg && judged.iter().all(|(_, flaw)| flaw.is_some());
            judged.retain(|&(index, flaw)| {
                let (label, fate) = (
                    &recording.channels[index].label,
                    if keeps_all {
                        "is all there is to stage from, though"
                    } else {
                        "is left out of staging:"
                    },
                );
                notes.extend(flaw.map(|flaw| format!("\"{label}\" {fate} {flaw}.")));
                keeps_all || flaw.is_none()
            });
            judged.into_iter().map(|(index, _)| index).collect()
        });
        Self { eeg, eog, muted: Vec::new(), notes }
    }

    /// The inputs of a model that has a fixed set.
    pub fn fixed(recording: &Recording, labels: &[String]) -> Result<Vec<usize>, StageError> {
        labels.iter().map(|label| find(recording, label)).collect()
    }

    /// The channels with these labels. Where none are named, all of that kind.
    pub fn named(
        recording: &Recording,
        eeg: &[String],
        eog: &[String],
    ) -> Result<Self, StageError> {
        let (eeg, eog) = (Self::fixed(recording, eeg)?, Self::fixed(recording, eog)?);
        let has_names = |index: usize| {
            !if recording.channels[index].kind == Kind::Eeg { &eeg } else { &eog }.is_empty()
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
            notes: recognised.notes,
            muted: Vec::new(),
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
