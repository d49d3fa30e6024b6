//! What training remembers of a night's signals: each channel's scale, and where it is usable.
//!
//! Each night is read through once to measure these. A window then needs only its own samples.

use anyhow::ensure;
use hypnolens_core::recording::quality::{SignalFault, notes};
use hypnolens_core::recording::{ChannelKind, ReadError, Recording};
use hypnolens_core::scoring::{Label, Stage};
use hypnolens_core::time::Epoch;
use rayon::prelude::*;

use super::{ScoredNight, evaluation};
use crate::networks::InputFormat;
use crate::staging::prepare::{ChannelScale, PrepareError, prepare};
use crate::{ChannelSelection, Ensemble, ModelTask, NetworkInterface};

/// A night that has been measured, and from which training windows can be cut.
pub(super) struct SourceNight {
    /// The night, without the labels of epochs that have no usable EEG.
    pub night: ScoredNight,
    /// The stages by which windows are placed: the scorer's, or the teacher's where there are none.
    pub placement_stages: Vec<Label>,
    pub eeg: Vec<SourceChannel>,
    pub eog: Vec<SourceChannel>,
    /// The inputs of a model with a fixed set of channels. `eeg` and `eog` are then empty.
    pub fixed: Vec<SourceChannel>,
    /// For each epoch in which no EEG is usable, the reason.
    eeg_outages: Vec<Option<SignalFault>>,
    /// Sentences that tell the user what was left out of this night.
    pub notes: Vec<String>,
}

/// One usable channel of a [`SourceNight`].
pub(super) struct SourceChannel {
    /// Its index among the recording's channels.
    index: usize,
    pub scale: ChannelScale,
    /// The fault in each epoch, if any. It is empty for a channel that is neither EEG nor EOG.
    faults: Vec<Option<SignalFault>>,
}

impl SourceChannel {
    /// Measures the channels at these indices, and leaves out those that are unusable.
    fn measure_all(
        recording: &Recording,
        indices: &[usize],
        input: InputFormat,
    ) -> Result<Vec<Self>, ReadError> {
        indices
            .par_iter()
            .filter_map(|&index| Self::measure(recording, index, input).transpose())
            .collect()
    }

    /// Returns `None` for a channel that is unusable, such as a flat one.
    fn measure(
        recording: &Recording,
        index: usize,
        input: InputFormat,
    ) -> Result<Option<Self>, ReadError> {
        let channel = &recording.channels[index];
        let scale = match prepare(recording, channel, input, true) {
            Ok((_signal, scale)) => scale,
            Err(PrepareError::Read(error)) => return Err(error),
            Err(_) => return Ok(None),
        };
        let faults = match channel.kind {
            ChannelKind::Eeg | ChannelKind::Eog => recording.quality(channel)?.faults.clone(),
            _ => Vec::new(),
        };
        Ok(Some(Self { index, scale, faults }))
    }

    pub fn is_usable_in(&self, epoch: usize) -> bool {
        self.faults.get(epoch).is_none_or(Option::is_none)
    }
}

impl SourceNight {
    /// Reads a night through. `fixed_labels` name the model's channels, if it has a fixed set.
    pub fn measure(
        night: &ScoredNight,
        interface: NetworkInterface,
        fixed_labels: &[String],
        teacher: Option<&mut Ensemble>,
    ) -> anyhow::Result<Self> {
        let recording = night.reopen()?.with_derivations();
        let selection = if fixed_labels.is_empty() {
            ChannelSelection::from_choices(&recording, |_| None).without_unusable(&recording)?
        } else {
            ChannelSelection::default()
        };
        let fixed_indices = ChannelSelection::find_channels(&recording, fixed_labels)?;
        let eeg = SourceChannel::measure_all(&recording, &selection.eeg, interface.input)?;
        let eog = SourceChannel::measure_all(&recording, &selection.eog, interface.input)?;
        let fixed = SourceChannel::measure_all(&recording, &fixed_indices, interface.input)?;
        ensure!(fixed.len() == fixed_labels.len(), "one of the model's channels is unusable in it");
        ensure!(!eeg.is_empty() || !fixed.is_empty(), "it has no usable EEG");

        let all_eegs: Vec<_> = (eeg.iter().chain(&fixed))
            .filter(|channel| recording.channels[channel.index].kind == ChannelKind::Eeg)
            .collect();
        let eeg_selection = ChannelSelection {
            eeg: all_eegs.iter().map(|channel| channel.index).collect(),
            ..ChannelSelection::default()
        };
        let eeg_outages = eeg_selection.eeg_outages(&recording)?;

        let mut night = night.clone();
        for (epoch, label) in night.labels.iter_mut().enumerate() {
            if !all_eegs.is_empty() && !any_usable_in(&all_eegs, epoch) {
                *label = None;
            }
        }
        let mut placement_stages = night.labels.clone();
        if let Some(teacher) = teacher {
            fill_in_stages(&mut placement_stages, teacher, &recording, &all_eegs)?;
        }
        ensure!(
            placement_stages.iter().any(Option::is_some) || interface.task == ModelTask::Arousals,
            "none of its scored epochs has a usable EEG"
        );

        let mut notes = selection.notes;
        if let Some(faults) = notes::describe_faults(&eeg_outages) {
            notes.push(format!("The EEG is {faults}. Nothing is learnt there."));
        }
        Ok(Self { night, placement_stages, eeg, eog, fixed, eeg_outages, notes })
    }

    pub fn lacks_eeg_in(&self, epoch: Epoch) -> bool {
        self.eeg_outages.get(epoch.0).is_some_and(Option::is_some)
    }
}

fn any_usable_in(channels: &[&SourceChannel], epoch: usize) -> bool {
    channels.iter().any(|channel| channel.is_usable_in(epoch))
}

/// Gives the teacher's stage to every epoch that has none yet, and has a usable EEG.
fn fill_in_stages(
    stages: &mut Vec<Label>,
    teacher: &mut Ensemble,
    recording: &Recording,
    eegs: &[&SourceChannel],
) -> anyhow::Result<()> {
    if stages.len() >= recording.epoch_count() && !stages.contains(&None) {
        return Ok(());
    }
    stages.resize(recording.epoch_count(), None);
    let staged = evaluation::stage_epochs(teacher, recording, |_notice| {})?;
    for (epoch, probabilities) in staged.iter().enumerate() {
        if stages[epoch].is_none() && any_usable_in(eegs, epoch) {
            stages[epoch] = Stage::most_likely(probabilities);
        }
    }
    Ok(())
}
