//! Plans the runs of a network over a night. This prepares each channel once, decides which
//! channels go through the network together, and marks where each run abstains from the vote.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hypnolens_core::memory::AlignedBuffer;
use hypnolens_core::recording::quality::{ChannelQuality, SecondSet, SignalFault, notes};
use hypnolens_core::recording::{Channel, ChannelKind, ReadError, Recording, selection};
use hypnolens_core::time::Time;
use rayon::prelude::*;

use super::event::EventSink;
use super::prepare::{PrepareError, prepare};
use super::{ChannelSelection, StageError, StagingEvent};
use crate::networks::{ModelCard, NetworkInterface};

/// The end of each notice about staging without an EOG.
const WITHOUT_EOG: &str = "the model sees the EEG in its place. REM and N1 are less certain.";
const WITHOUT_EEG: &str =
    "There is no usable EEG, so the stages come from the EOG alone, and are less certain.";

/// Whole nights of prepared signal, by the channel's index in the recording.
type PreparedSignals = BTreeMap<usize, AlignedBuffer<f32>>;

/// The runs that a network is to make over a night, with their input.
pub struct RunPlan {
    /// The interface of the network that the signals are prepared for.
    pub interface: NetworkInterface,
    pub signals: PreparedSignals,
    pub runs: Vec<NetworkRun>,
}

/// One pass of the network over the night, which gives one vote on each row.
pub struct NetworkRun {
    /// The index in the recording of the channel for each of the network's inputs.
    pub channels: Vec<usize>,
    /// The run does not vote on a row that is mostly inside any one of these sets.
    abstentions: Vec<SecondSet>,
}

impl NetworkRun {
    pub fn votes_on(&self, row_times: &Range<Time>) -> bool {
        !self.abstentions.iter().any(|seconds| seconds.covers_most_of(row_times))
    }

    pub fn abstains_anywhere_in(&self, times: &Range<Time>) -> bool {
        self.abstentions.iter().any(|seconds| seconds.overlap_with(times) > Time::ZERO)
    }

    pub fn abstains_throughout(&self, times: &Range<Time>) -> bool {
        self.abstentions
            .iter()
            .any(|seconds| seconds.overlap_with(times) == times.end - times.start)
    }
}

/// Makes the [`RunPlan`] for one model and one recording.
pub struct RunPlanner<'a> {
    pub recording: &'a Recording,
    pub interface: NetworkInterface,
    pub card: &'a ModelCard,
    pub remove_drift_and_hum: bool,
}

impl RunPlanner<'_> {
    /// Plans the runs, and sends notices about the channels that are faulty or left out.
    pub fn plan(
        &self,
        selection: &ChannelSelection,
        emit: EventSink,
    ) -> Result<RunPlan, StageError> {
        if !self.card.channels.is_empty() {
            return self.plan_fixed_channels(emit);
        }
        let mut selection = selection.without_unusable(self.recording)?;
        emit_notices(std::mem::take(&mut selection.notes), emit)?;
        if self.interface.takes_all_channels {
            return self.plan_all_at_once(selection, emit);
        }
        if !self.card.takes_eog {
            return self.plan_pairs(selection, emit);
        }
        // For a network whose only input is an EOG, the EOGs take the EEGs' role.
        let eogs_as_eegs = ChannelSelection { eeg: selection.eog, ..ChannelSelection::default() };
        self.plan_pairs(eogs_as_eegs, emit).map_err(|error| match error {
            StageError::NoEeg(labels) => StageError::NoEog(labels),
            error => error,
        })
    }

    /// Plans the one run of a model whose card names its input channels.
    fn plan_fixed_channels(&self, emit: EventSink) -> Result<RunPlan, StageError> {
        let channels = ChannelSelection::find_channels(self.recording, &self.card.channels)?;
        let mut signals = PreparedSignals::new();
        for (&channel, prepared) in channels.iter().zip(self.prepare_in_parallel(&channels)?) {
            let label = self.channel(channel).label.clone();
            let signal = prepared.map_err(|cause| StageError::UnusableChannel { label, cause })?;
            signals.insert(channel, signal);
        }
        let with_kind = |kind| -> Vec<usize> {
            channels.iter().copied().filter(|&channel| self.channel(channel).kind == kind).collect()
        };
        let eegs = with_kind(ChannelKind::Eeg);
        let eogs = with_kind(ChannelKind::Eog);
        let essential = if eegs.is_empty() { &eogs } else { &eegs };
        let abstentions = self.abstentions_where_all_are_dead(essential)?;
        self.report_signal_quality(&[eegs.as_slice(), &eogs].concat(), essential, emit)?;
        emit(StagingEvent::Channels(self.card.channels.clone()))?;
        emit(StagingEvent::VoteLabels(vec![self.card.channels.join(" + ")]))?;
        let runs = vec![NetworkRun { channels, abstentions }];
        Ok(RunPlan { interface: self.interface, signals, runs })
    }

    /// Plans the one run of a network that takes all channels at once. It gets every channel that
    /// is in a pair which the user has not muted.
    fn plan_all_at_once(
        &self,
        mut selection: ChannelSelection,
        emit: EventSink,
    ) -> Result<RunPlan, StageError> {
        let paired = sorted_unique(self.unmuted_pairs(&selection, 2).concat());
        let wanted = if paired.is_empty() { selection.eog.clone() } else { paired };
        let signals = self.prepare_or_leave_out(&wanted, &mut selection, emit)?;
        let essential = if selection.eeg.is_empty() { &selection.eog } else { &selection.eeg };
        if essential.is_empty() {
            return Err(StageError::NoEeg(selection::list_labels(self.recording)));
        }
        let channels: Vec<_> = signals.keys().copied().collect();
        self.report_signal_quality(&channels, essential, emit)?;
        if selection.eeg.is_empty() {
            emit(StagingEvent::signal_notice(WITHOUT_EEG))?;
        }
        let abstentions = self.abstentions_where_all_are_dead(essential)?;
        self.announce_plan(signals, vec![NetworkRun { channels, abstentions }], emit)
    }

    /// Plans a run for each pair of an EEG and an EOG, or for each EEG if the network has one
    /// input.
    fn plan_pairs(
        &self,
        mut selection: ChannelSelection,
        emit: EventSink,
    ) -> Result<RunPlan, StageError> {
        let inputs = self.interface.inputs;
        let wanted = sorted_unique(selection.input_combinations(inputs).concat());
        let signals = self.prepare_or_leave_out(&wanted, &mut selection, emit)?;
        if selection.eeg.is_empty() {
            return Err(StageError::NoEeg(selection::list_labels(self.recording)));
        }
        let pairs = self.unmuted_pairs(&selection, inputs);
        let eegs = sorted_unique(pairs.iter().map(|pair| pair[0]).collect());
        self.report_signal_quality(&sorted_unique(pairs.concat()), &eegs, emit)?;
        if selection.eog.is_empty() && inputs > 1 {
            emit(StagingEvent::signal_notice(format!("There is no EOG, so {WITHOUT_EOG}")))?;
        }
        let mut runs = Vec::new();
        for pair in &pairs {
            runs.push(self.pair_run(pair)?);
        }
        for &eeg in &eegs {
            if let Some(run) = self.eeg_only_run(eeg, &pairs)?
                && !selection.is_muted(self.recording, &run.channels)
            {
                runs.push(run);
            }
        }
        let has_eeg_only_runs = runs.len() > pairs.len();
        if has_eeg_only_runs {
            emit(StagingEvent::signal_notice(format!("Where no EOG is usable, {WITHOUT_EOG}")))?;
        }
        self.announce_plan(signals, runs, emit)
    }

    fn channel(&self, index: usize) -> &Channel {
        &self.recording.channels[index]
    }

    fn quality(&self, channel: usize) -> Result<Arc<ChannelQuality>, ReadError> {
        self.recording.quality(self.channel(channel))
    }

    /// Returns each channel's prepared signal, or the fault that makes that channel unusable.
    /// A failed read is no fault of one channel, so it fails the whole call.
    fn prepare_in_parallel(
        &self,
        channels: &[usize],
    ) -> Result<Vec<Result<AlignedBuffer<f32>, PrepareError>>, ReadError> {
        let input = self.interface.input;
        let prepare_channel = |&channel: &usize| match prepare(
            self.recording,
            self.channel(channel),
            input,
            self.remove_drift_and_hum,
        ) {
            Ok((signal, _scale)) => Ok(Ok(signal)),
            Err(PrepareError::Read(error)) => Err(error),
            Err(fault) => Ok(Err(fault)),
        };
        channels.par_iter().map(prepare_channel).collect()
    }

    /// Prepares `channels`, with a notice for each one that is unusable. Afterwards `selection`
    /// holds only the channels that were prepared.
    fn prepare_or_leave_out(
        &self,
        channels: &[usize],
        selection: &mut ChannelSelection,
        emit: EventSink,
    ) -> Result<PreparedSignals, StageError> {
        let mut signals = PreparedSignals::new();
        for group in channels.chunks(rayon::current_num_threads()) {
            for (&channel, prepared) in group.iter().zip(self.prepare_in_parallel(group)?) {
                match prepared {
                    Ok(signal) => {
                        signals.insert(channel, signal);
                    }
                    Err(fault) => {
                        let label = &self.channel(channel).label;
                        let notice = format!("\"{label}\" is left out of staging: {fault}.");
                        emit(StagingEvent::signal_notice(notice))?;
                    }
                }
            }
            // This gives the listener a chance to cancel.
            emit(StagingEvent::Progress(0.0))?;
        }
        selection.eeg.retain(|channel| signals.contains_key(channel));
        selection.eog.retain(|channel| signals.contains_key(channel));
        Ok(signals)
    }

    /// Lists the pairs that the user has not muted. If all are muted, it lists them all.
    fn unmuted_pairs(&self, selection: &ChannelSelection, inputs: usize) -> Vec<Vec<usize>> {
        let mut pairs = selection.input_combinations(inputs);
        if !pairs.iter().all(|pair| selection.is_muted(self.recording, pair)) {
            pairs.retain(|pair| !selection.is_muted(self.recording, pair));
        }
        pairs
    }

    /// Makes a run that abstains where its EEG is dead and in the epochs in which its EOG is
    /// faulty. Short dropouts of the EOG do not count, since the networks learn to do without it.
    fn pair_run(&self, channels: &[usize]) -> Result<NetworkRun, ReadError> {
        let mut abstentions = vec![self.quality(channels[0])?.unusable_seconds.clone()];
        for &eog in &channels[1..] {
            abstentions.push(SecondSet::from_epoch_flags(self.faulty_epochs(eog)?));
        }
        Ok(NetworkRun { channels: channels.to_vec(), abstentions })
    }

    /// Makes a run with `eeg` in both inputs, which votes only in the epochs in which that EEG is
    /// usable and none of its EOGs is. Returns `None` if there is no such epoch.
    fn eeg_only_run(
        &self,
        eeg: usize,
        pairs: &[Vec<usize>],
    ) -> Result<Option<NetworkRun>, ReadError> {
        let mut abstains_by_epoch = self.faulty_epochs(eeg)?;
        let partners = pairs.iter().filter(|pair| pair[0] == eeg).filter_map(|pair| pair.last());
        for &partner in partners {
            for (abstains, is_faulty) in
                abstains_by_epoch.iter_mut().zip(self.faulty_epochs(partner)?)
            {
                *abstains |= !is_faulty;
            }
        }
        if abstains_by_epoch.iter().all(|&abstains| abstains) {
            return Ok(None);
        }
        let mut run = self.pair_run(&[eeg, eeg])?;
        run.abstentions.push(SecondSet::from_epoch_flags(abstains_by_epoch));
        Ok(Some(run))
    }

    /// Says for each epoch whether the channel is faulty. A gap in the recording is not a fault.
    fn faulty_epochs(&self, channel: usize) -> Result<Vec<bool>, ReadError> {
        let is_faulty = |fault: &Option<SignalFault>| {
            fault.is_some_and(|fault| fault != SignalFault::Unrecorded)
        };
        Ok(self.quality(channel)?.faults.iter().map(is_faulty).collect())
    }

    /// Makes a run abstain in the seconds in which none of `channels` has signal. With no
    /// channels, it never abstains.
    fn abstentions_where_all_are_dead(
        &self,
        channels: &[usize],
    ) -> Result<Vec<SecondSet>, ReadError> {
        let Some((&first, others)) = channels.split_first() else { return Ok(Vec::new()) };
        let mut all_dead = self.quality(first)?.unusable_seconds.clone();
        for &channel in others {
            all_dead = all_dead
                .combined(&self.quality(channel)?.unusable_seconds, |so_far, dead| so_far && dead);
        }
        Ok(vec![all_dead])
    }

    /// Sends notices about the faults, drift and hum of the `used` channels, and about the epochs
    /// that get no result because all the `essential` channels are faulty.
    fn report_signal_quality(
        &self,
        used: &[usize],
        essential: &[usize],
        emit: EventSink,
    ) -> Result<(), StageError> {
        let qualities: Vec<_> =
            used.iter().map(|&channel| self.quality(channel)).collect::<Result<_, _>>()?;
        let essential = ChannelSelection { eeg: essential.to_vec(), ..ChannelSelection::default() };
        let outages = essential.eeg_outages(self.recording)?;
        if outages.iter().any(Option::is_some) {
            let epochs = notes::describe_epochs(&outages, Option::is_some);
            emit(StagingEvent::signal_notice(format!(
                "The model gives no result in {epochs}, where it has no usable channel."
            )))?;
        }
        for (&channel, quality) in used.iter().zip(&qualities) {
            emit_notices(notes::describe_channel(self.channel(channel), quality), emit)?;
        }
        let leads = qualities.iter().flat_map(|quality| &quality.leads);
        let leads_in_use: Vec<_> = leads.filter(|lead| !lead.in_use.is_empty()).collect();
        emit_notices(notes::describe_drift_and_hum(&leads_in_use, self.remove_drift_and_hum), emit)
    }

    /// Sends the labels of the derivations in use and of the runs, and returns the finished plan.
    fn announce_plan(
        &self,
        signals: PreparedSignals,
        runs: Vec<NetworkRun>,
        emit: EventSink,
    ) -> Result<RunPlan, StageError> {
        let mut lead_labels = Vec::new();
        for channel in sorted_unique(runs.iter().flat_map(|run| run.channels.clone()).collect()) {
            let quality = self.quality(channel)?;
            let leads_in_use = quality.leads.iter().filter(|lead| !lead.in_use.is_empty());
            lead_labels.extend(leads_in_use.map(|lead| lead.channel.label.clone()));
        }
        emit(StagingEvent::Channels(lead_labels))?;
        let run_labels = runs.iter().map(|run| selection::run_name(self.recording, &run.channels));
        emit(StagingEvent::VoteLabels(run_labels.collect()))?;
        Ok(RunPlan { interface: self.interface, signals, runs })
    }
}

fn emit_notices(notices: Vec<String>, emit: EventSink) -> Result<(), StageError> {
    notices.into_iter().try_for_each(|notice| emit(StagingEvent::signal_notice(notice)))
}

fn sorted_unique(mut channels: Vec<usize>) -> Vec<usize> {
    channels.sort_unstable();
    channels.dedup();
    channels
}
