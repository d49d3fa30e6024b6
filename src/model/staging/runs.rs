//! Prepares each channel once, and says which go through the network together, and where each run votes.

use std::collections::BTreeMap;
use std::ops::Range;

use hypnolens_core::memory::Buffer;
use hypnolens_core::recording::quality::{Seconds, SignalFault, notes};
use hypnolens_core::recording::selection;
use hypnolens_core::recording::{Channel, ChannelKind, Recording};
use hypnolens_core::time::Time;
use rayon::prelude::*;

use super::event::Tell;
use super::prepare::{Scale, Unusable, prepare};
use super::{ChannelSelection, StageError, StagingEvent};
use crate::networks::{Card, Interface};

pub struct Runs {
    /// Of the network that the signals are prepared for.
    pub interface: Interface,
    /// By channel.
    pub signals: BTreeMap<usize, Buffer<f32>>,
    pub runs: Vec<Run>,
}

/// One pass of the network over the night.
pub struct Run {
    pub channels: Vec<usize>,
    /// It has no vote on a row that lies mostly in any of these.
    silences: Vec<Seconds>,
}

impl Run {
    pub fn votes_on(&self, row: &Range<Time>) -> bool {
        !self.silences.iter().any(|silence| silence.fill_most_of(row))
    }

    pub fn is_ever_silent_in(&self, times: &Range<Time>) -> bool {
        self.silences.iter().any(|silence| silence.within(times) > Time::ZERO)
    }

    pub fn is_silent_throughout(&self, times: &Range<Time>) -> bool {
        self.silences.iter().any(|silence| silence.within(times) == times.end - times.start)
    }
}

pub struct Planner<'a> {
    pub recording: &'a Recording,
    pub interface: Interface,
    pub card: &'a Card,
    /// Whether drift and hum are removed.
    pub mends: bool,
}

impl Planner<'_> {
    pub fn plan(&self, voters: &ChannelSelection, tell: Tell) -> Result<Runs, StageError> {
        self.recording.check()?;
        if !self.card.channels.is_empty() {
            return self.fixed_run(tell);
        }
        let mut voters = voters.checked(self.recording);
        self.recording.check()?;
        tell_all(std::mem::take(&mut voters.notes), tell)?;
        if self.interface.takes_all {
            return self.joint_run(voters, tell);
        }
        if self.card.takes_eog {
            voters = ChannelSelection { eeg: voters.eog, ..ChannelSelection::default() };
        }
        self.pair_runs(voters, tell).map_err(|error| match error {
            StageError::NoEeg(channels) if self.card.takes_eog => StageError::NoEog(channels),
            error => error,
        })
    }

    fn channel(&self, index: usize) -> &Channel {
        &self.recording.channels[index]
    }

    fn prepare(&self, index: usize) -> Result<(Buffer<f32>, Scale), Unusable> {
        prepare(self.recording, self.channel(index), self.interface.input, self.mends)
    }

    fn fixed_run(&self, tell: Tell) -> Result<Runs, StageError> {
        let channels = ChannelSelection::fixed(self.recording, &self.card.channels)?;
        let prepared = |&index: &usize| {
            let label = self.channel(index).label.clone();
            Ok((index, self.prepare(index).map_err(|why| StageError::Unusable { label, why })?.0))
        };
        let signals = channels.par_iter().map(prepared).collect::<Result<_, StageError>>();
        self.recording.check()?;
        let signals = signals?;
        let of_kind = |kind| {
            Vec::from_iter(channels.iter().copied().filter(|&own| self.channel(own).kind == kind))
        };
        let (eeg, eog) = (of_kind(ChannelKind::Eeg), of_kind(ChannelKind::Eog));
        let chief = if eeg.is_empty() { &eog } else { &eeg };
        let silences = self.where_all_are_dead(chief);
        self.tell_findings(&[eeg.as_slice(), &eog].concat(), chief, tell)?;
        tell(StagingEvent::Channels(self.card.channels.clone()))?;
        tell(StagingEvent::Voters(vec![self.card.channels.join(" + ")]))?;
        Ok(Runs { interface: self.interface, signals, runs: vec![Run { channels, silences }] })
    }

    fn where_all_are_dead(&self, channels: &[usize]) -> Vec<Seconds> {
        let dead =
            channels.iter().map(|&own| self.recording.quality(self.channel(own)).dead.clone());
        Vec::from_iter(dead.reduce(|all, own| all.combined(&own, |all, own| all && own)))
    }

    /// One run of every channel that has a pair which is not muted.
    fn joint_run(&self, mut voters: ChannelSelection, tell: Tell) -> Result<Runs, StageError> {
        let in_pairs = distinct(self.pairs(&voters, 2).concat());
        let wanted = if in_pairs.is_empty() { voters.eog.clone() } else { in_pairs };
        let signals = self.prepare_all(&wanted, &mut voters, tell)?;
        let chief = if voters.eeg.is_empty() { &voters.eog } else { &voters.eeg };
        if chief.is_empty() {
            return Err(StageError::NoEeg(selection::list_labels(self.recording)));
        }
        let channels: Vec<_> = signals.keys().copied().collect();
        self.tell_findings(&channels, chief, tell)?;
        if voters.eeg.is_empty() {
            tell(StagingEvent::Notice("There is no usable EEG, so the stages come from the EOG alone, and are less certain.".into()))?;
        }
        let silences = self.where_all_are_dead(chief);
        self.announce(signals, vec![Run { channels, silences }], tell)
    }

    /// Leaves in `voters` only those of `channels` that can be prepared.
    fn prepare_all(
        &self,
        channels: &[usize],
        voters: &mut ChannelSelection,
        tell: Tell,
    ) -> Result<BTreeMap<usize, Buffer<f32>>, StageError> {
        let mut signals = BTreeMap::new();
        for wave in channels.chunks(rayon::current_num_threads()) {
            let prepared: Vec<_> = wave.par_iter().map(|&channel| self.prepare(channel)).collect();
            self.recording.check()?;
            for (&channel, prepared) in wave.iter().zip(prepared) {
                match prepared {
                    Ok((signal, _)) => signals.extend([(channel, signal)]),
                    Err(why) => tell(StagingEvent::Notice(format!(
                        "\"{}\" is left out of staging: {why}.",
                        self.channel(channel).label
                    )))?,
                }
            }
            tell(StagingEvent::Progress(0.0))?;
        }
        for channels in [&mut voters.eeg, &mut voters.eog] {
            channels.retain(|channel| signals.contains_key(channel));
        }
        Ok(signals)
    }

    /// Those that are not muted, unless all are.
    fn pairs(&self, voters: &ChannelSelection, inputs: usize) -> Vec<Vec<usize>> {
        let mut pairs = voters.runs(inputs);
        if !pairs.iter().all(|pair| self.is_muted(voters, pair)) {
            pairs.retain(|pair| !self.is_muted(voters, pair));
        }
        pairs
    }

    fn is_muted(&self, voters: &ChannelSelection, channels: &[usize]) -> bool {
        voters.is_muted(self.recording, channels)
    }

    fn pair_runs(&self, mut voters: ChannelSelection, tell: Tell) -> Result<Runs, StageError> {
        let inputs = self.interface.inputs;
        let signals =
            self.prepare_all(&distinct(voters.runs(inputs).concat()), &mut voters, tell)?;
        if voters.eeg.is_empty() {
            return Err(StageError::NoEeg(selection::list_labels(self.recording)));
        }
        let pairs = self.pairs(&voters, inputs);
        let (used, eegs) =
            (distinct(pairs.concat()), distinct(pairs.iter().map(|pair| pair[0]).collect()));
        self.tell_findings(&used, &eegs, tell)?;
        if voters.eog.is_empty() && inputs > 1 {
            tell(StagingEvent::Notice(format!("There is no EOG, so {WITHOUT_EOG}")))?;
        }
        let mut runs: Vec<_> = pairs.iter().map(|pair| self.pair_run(pair)).collect();
        let alone = eegs.iter().filter_map(|&eeg| self.run_alone(eeg, &pairs));
        let alone: Vec<_> = alone.filter(|run| !self.is_muted(&voters, &run.channels)).collect();
        if !alone.is_empty() {
            tell(StagingEvent::Notice(format!("Where no EOG is usable, {WITHOUT_EOG}")))?;
        }
        runs.extend(alone);
        self.announce(signals, runs, tell)
    }

    fn announce(
        &self,
        signals: BTreeMap<usize, Buffer<f32>>,
        runs: Vec<Run>,
        tell: Tell,
    ) -> Result<Runs, StageError> {
        let used = distinct(runs.iter().flat_map(|run| run.channels.clone()).collect());
        let leads =
            used.iter().flat_map(|&own| self.recording.quality(self.channel(own)).leads.clone());
        let serving = leads.filter(|lead| !lead.serves.is_empty());
        tell(StagingEvent::Channels(serving.map(|lead| lead.channel.label).collect()))?;
        tell(StagingEvent::Voters(
            runs.iter().map(|run| selection::describe(self.recording, &run.channels)).collect(),
        ))?;
        Ok(Runs { interface: self.interface, signals, runs })
    }

    /// An EOG's short dropouts silence nothing, since the networks learn to do without it.
    fn pair_run(&self, channels: &[usize]) -> Run {
        let eeg = self.recording.quality(self.channel(channels[0])).dead.clone();
        let eogs = channels[1..].iter().map(|&eog| Seconds::of_epochs(self.faulty_epochs(eog)));
        Run { channels: channels.into(), silences: [eeg].into_iter().chain(eogs).collect() }
    }

    /// An EEG in both inputs, for the epochs in which it is sound and none of its EOGs is.
    fn run_alone(&self, eeg: usize, pairs: &[Vec<usize>]) -> Option<Run> {
        let mut is_needed: Vec<_> = self.faulty_epochs(eeg).iter().map(|faulty| !faulty).collect();
        for pair in pairs.iter().filter(|pair| pair[0] == eeg) {
            let faulty = self.faulty_epochs(*pair.last()?);
            is_needed.iter_mut().zip(faulty).for_each(|(is_needed, faulty)| *is_needed &= faulty);
        }
        let mut run = self.pair_run(&[eeg, eeg]);
        run.silences.push(Seconds::of_epochs(is_needed.iter().map(|is_needed| !is_needed)));
        is_needed.contains(&true).then_some(run)
    }

    /// Gaps are no channel's fault.
    fn faulty_epochs(&self, channel: usize) -> Vec<bool> {
        let flaws = &self.recording.quality(self.channel(channel)).flaws;
        flaws.iter().map(|flaw| flaw.is_some_and(|flaw| flaw != SignalFault::Unrecorded)).collect()
    }

    /// Of the channels that are `used`. Nothing is scored where all the `chief` ones are faulty.
    fn tell_findings(&self, used: &[usize], chief: &[usize], tell: Tell) -> Result<(), StageError> {
        let channels = used.iter().map(|&own| self.channel(own));
        let qualities: Vec<_> = channels.clone().map(|own| self.recording.quality(own)).collect();
        let faults =
            channels.zip(&qualities).flat_map(|(own, quality)| notes::of_channel(own, quality));
        let leads = qualities.iter().flat_map(|quality| &quality.leads);
        let leads: Vec<_> = leads.filter(|lead| !lead.serves.is_empty()).collect();
        let outages = ChannelSelection { eeg: chief.into(), ..ChannelSelection::default() }
            .outages(self.recording);
        let unscored = outages.iter().any(Option::is_some).then(|| {
            let epochs = notes::epochs(&outages, Option::is_some);
            format!("The model gives no result in {epochs}, where it has no usable channel.")
        });
        tell_all(
            unscored.into_iter().chain(faults).chain(notes::of_mending(&leads, self.mends)),
            tell,
        )
    }
}

const WITHOUT_EOG: &str = "the model sees the EEG in its place. REM and N1 are less certain.";

fn tell_all(notes: impl IntoIterator<Item = String>, tell: Tell) -> Result<(), StageError> {
    notes.into_iter().try_for_each(|note| tell(StagingEvent::Notice(note)))
}

fn distinct(mut channels: Vec<usize>) -> Vec<usize> {
    channels.sort_unstable();
    channels.dedup();
    channels
}
