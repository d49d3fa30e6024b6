//! Prepares each channel once, and says which go through the network together.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::prepare::prepare;
use super::staging::Tell;
use super::{Card, Event, Interface, StageError, Voters, voters};
use crate::recording::Recording;

/// Prepared signals by channel, and the channels of each run of the network.
pub type Runs = (BTreeMap<usize, Vec<f32>>, Vec<Vec<usize>>);

pub fn prepare_runs(
    recording: &Recording,
    voters: &Voters,
    interface: Interface,
    card: &Card,
    tell: Tell,
) -> Result<Runs, StageError> {
    recording.check()?;
    if !card.channels.is_empty() {
        return fixed_run(recording, &card.channels, interface, tell);
    }
    voters.notes.iter().try_for_each(|note| tell(Event::Notice(note.clone())))?;
    let eog_alone = Voters { eeg: voters.eog.clone(), ..Voters::default() };
    pair_runs(recording, if card.takes_eog { &eog_alone } else { voters }, interface, tell).map_err(
        |error| match error {
            StageError::NoEeg(channels) if card.takes_eog => StageError::NoEog(channels),
            error => error,
        },
    )
}

fn fixed_run(
    recording: &Recording,
    labels: &[String],
    interface: Interface,
    tell: Tell,
) -> Result<Runs, StageError> {
    let run = Voters::fixed(recording, labels)?;
    let prepared = |&index: &usize| {
        let channel = &recording.channels[index];
        let (signal, _) = prepare(recording, channel, interface.input)
            .map_err(|why| StageError::Unusable { label: channel.label.clone(), why })?;
        Ok((index, signal))
    };
    let signals = run.par_iter().map(prepared).collect::<Result<_, StageError>>();
    recording.check()?;
    tell(Event::Voters(vec![labels.join(" + ")]))?;
    Ok((signals?, vec![run]))
}

fn pair_runs(
    recording: &Recording,
    voters: &Voters,
    Interface { inputs, input, .. }: Interface,
    tell: Tell,
) -> Result<Runs, StageError> {
    let mut wanted = voters.runs(inputs).concat();
    wanted.sort_unstable();
    wanted.dedup();
    let mut signals = BTreeMap::new();
    for wave in wanted.chunks(rayon::current_num_threads()) {
        let prepared: Vec<_> = wave
            .par_iter()
            .map(|&channel| prepare(recording, &recording.channels[channel], input))
            .collect();
        recording.check()?;
        for (&channel, prepared) in wave.iter().zip(prepared) {
            match prepared {
                Ok((signal, _)) => signals.extend([(channel, signal)]),
                Err(why) => tell(Event::Notice(format!(
                    "\"{}\" is left out of staging: {why}.",
                    recording.channels[channel].label
                )))?,
            }
        }
        tell(Event::Progress(0.0))?;
    }
    let usable = |channels: &[usize]| {
        channels.iter().copied().filter(|channel| signals.contains_key(channel)).collect()
    };
    let voters = Voters { eeg: usable(&voters.eeg), eog: usable(&voters.eog), ..voters.clone() };
    if voters.eeg.is_empty() {
        return Err(StageError::NoEeg(voters::list_labels(recording)));
    }
    if voters.eog.is_empty() && inputs > 1 {
        tell(Event::Notice(
            "There is no EOG, so the model sees the EEG in its place. REM and N1 are less certain."
                .into(),
        ))?;
    }
    let mut runs = voters.runs(inputs);
    let describe = |run: &Vec<usize>| {
        let mut labels: Vec<_> =
            run.iter().map(|&channel| recording.channels[channel].label.as_str()).collect();
        labels.dedup();
        labels.join(" + ")
    };
    if runs.iter().any(|run| !voters.muted.contains(&describe(run))) {
        runs.retain(|run| !voters.muted.contains(&describe(run)));
    }
    tell(Event::Voters(runs.iter().map(describe).collect()))?;
    Ok((signals, runs))
}
