//! What training keeps of a night's signals: each channel's scale, and where it is sound.

use anyhow::ensure;
use hypnolens_core::recording::quality::{SignalFault, notes};
use hypnolens_core::recording::{ChannelKind, Recording};
use hypnolens_core::scoring::{Label, Stage};
use hypnolens_core::time::Epoch;
use rayon::prelude::*;

use super::{ScoredNight, evaluation};
use crate::staging::prepare::{Scale, prepare};
use crate::{ChannelSelection, Ensemble, Interface, Task};

pub struct Source {
    /// Without the labels of epochs that have no usable EEG.
    pub night: ScoredNight,
    /// The stages by which windows are placed: the scorer's, and the teacher's where those lack.
    pub guide: Vec<Label>,
    pub eeg: Vec<Track>,
    pub eog: Vec<Track>,
    /// In place of those, for a model with a fixed set of channels.
    pub fixed: Vec<Track>,
    outages: Vec<Option<SignalFault>>,
}

pub struct Track {
    channel: usize,
    pub scale: Scale,
    /// For each epoch. Only an EEG or EOG has any.
    flaws: Vec<Option<SignalFault>>,
}

impl Track {
    pub fn is_sound_in(&self, epoch: usize) -> bool {
        self.flaws.get(epoch).is_none_or(Option::is_none)
    }
}

impl Source {
    /// With notes on what is left out of it.
    pub fn measure(
        night: &ScoredNight,
        interface: Interface,
        channels: &[String],
        teacher: Option<&mut Ensemble>,
    ) -> anyhow::Result<(Self, Vec<String>)> {
        let recording = Recording::open(&night.path)?.with_derivations();
        let ChannelSelection { eeg, eog, mut notes, .. } = match channels {
            [] => ChannelSelection::choose(&recording, |_| None).checked(&recording),
            _ => ChannelSelection::default(),
        };
        let track = |index: usize| {
            let channel = &recording.channels[index];
            let (_, scale) = prepare(&recording, channel, interface.input, true).ok()?;
            let is_judged = matches!(channel.kind, ChannelKind::Eeg | ChannelKind::Eog);
            let flaws = is_judged.then(|| recording.quality(channel).flaws.clone());
            Some(Track { channel: index, scale, flaws: flaws.unwrap_or_default() })
        };
        let [eeg, eog, fixed]: [Vec<_>; 3] =
            [eeg, eog, ChannelSelection::fixed(&recording, channels)?]
                .map(|channels| channels.into_par_iter().filter_map(track).collect());
        recording.check()?;
        ensure!(fixed.len() == channels.len(), "one of the model's channels is unusable in it");
        ensure!(!eeg.is_empty() || !fixed.is_empty(), "it has no usable EEG");

        let is_eeg = |track: &&Track| recording.channels[track.channel].kind == ChannelKind::Eeg;
        let eegs: Vec<_> = eeg.iter().chain(&fixed).filter(is_eeg).collect();
        let voters = ChannelSelection {
            eeg: eegs.iter().map(|own| own.channel).collect(),
            ..ChannelSelection::default()
        };
        let (outages, mut night) = (voters.outages(&recording), night.clone());
        for (epoch, label) in night.labels.iter_mut().enumerate() {
            label.take_if(|_| !eegs.is_empty() && !eegs.iter().any(|own| own.is_sound_in(epoch)));
        }
        let mut guide = night.labels.clone();
        if let Some(teacher) =
            teacher.filter(|_| guide.len() < recording.epochs() || guide.contains(&None))
        {
            guide.resize(recording.epochs(), None);
            for (epoch, row) in evaluation::stage(teacher, &recording, drop)?.iter().enumerate() {
                let is_sound = eegs.iter().any(|own| own.is_sound_in(epoch));
                guide[epoch] = guide[epoch].or(Stage::most_likely(row).filter(|_| is_sound));
            }
        }
        ensure!(
            guide.iter().any(Option::is_some) || interface.task == Task::Arousals,
            "none of its scored epochs has a usable EEG"
        );
        let faults = notes::flaws(&outages);
        notes.extend(faults.map(|faults| format!("The EEG is {faults}. Nothing is learnt there.")));
        Ok((Self { night, guide, eeg, eog, fixed, outages }, notes))
    }

    pub fn open(&self) -> anyhow::Result<Recording> {
        let recording = Recording::open(&self.night.path)?;
        ensure!(
            recording.fingerprint() == self.night.fingerprint,
            "{} has changed since training began",
            self.night.path.display()
        );
        Ok(recording)
    }

    /// Whether no EEG is usable.
    pub fn is_out(&self, epoch: Epoch) -> bool {
        self.outages.get(epoch.0).is_some_and(Option::is_some)
    }
}
