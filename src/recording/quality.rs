//! Channels that are faulty for most of the night, and artefacts that pass.

use std::f32::consts::TAU;

use super::{Channel, Filters, MICROVOLTS, Recording};
use crate::dsp::{Extent, Quartiles};
use crate::time::Epoch;

/// No scalp's EEG or EOG spreads this widely for most of a night.
const LOOSE_MICROVOLTS: f32 = 400.0;
/// Slow waves and K-complexes stay under this many times the usual epoch's height.
const ARTEFACT_HEIGHTS: f32 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Flaw {
    #[error("it is flat")]
    Flat,
    #[error("it is clipped")]
    Clipped,
    #[error("it is mostly mains hum")]
    Mains,
    #[error("it swings like a loose electrode")]
    Loose,
}

impl Flaw {
    /// What is wrong with an EEG or EOG in more than half of a glance at it.
    pub fn of(recording: &Recording, channel: &Channel) -> Option<Self> {
        let glance = recording.glance(channel);
        let stretches = glance.chunks(channel.samples.clamp(1, Recording::GLANCE_SAMPLES));
        let count = stretches.len();
        let flaws: Vec<_> =
            stretches.filter_map(|stretch| Self::of_stretch(stretch, channel)).collect();
        let commonest =
            flaws.iter().max_by_key(|&flaw| flaws.iter().filter(|&other| other == flaw).count());
        commonest.copied().filter(|_| 2 * flaws.len() > count)
    }

    fn of_stretch(values: &[f32], channel: &Channel) -> Option<Self> {
        let (Extent { min, max }, count) = (Extent::of(values), values.len() as f32);
        let mean = values.iter().sum::<f32>() / count;
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f32>() / count;
        let hum = |hertz: f32| {
            let phase = |at: usize| TAU * hertz * at as f32 / channel.rate_hz as f32;
            let along = |wave: fn(f32) -> f32| {
                values
                    .iter()
                    .enumerate()
                    .map(|(at, value)| (value - mean) * wave(phase(at)))
                    .sum::<f32>()
                    / count
            };
            2.0 * (along(f32::sin).powi(2) + along(f32::cos).powi(2))
        };
        let is_microvolts = channel.unit() == MICROVOLTS;
        if min == max {
            Some(Self::Flat)
        } else if [50.0, 60.0]
            .into_iter()
            .any(|hertz| f64::from(hertz) * 2.0 < channel.rate_hz && hum(hertz) > 0.7 * variance)
        {
            Some(Self::Mains)
        } else if values.iter().filter(|&&value| value == min || value == max).count() as f32
            > 0.2 * count
        {
            Some(Self::Clipped)
        } else {
            // Far larger values are a wrong unit, which does the model no harm.
            (is_microvolts && (LOOSE_MICROVOLTS..4000.0).contains(&variance.sqrt()))
                .then_some(Self::Loose)
        }
    }
}

/// The epochs in which an EEG or EOG is flat, or far taller than usual.
pub fn artefacts(recording: &Recording, channel: &Channel) -> Vec<Epoch> {
    let height = |epoch: Epoch| {
        let extent =
            Extent::of(&Filters::default().during(recording, channel, epoch.start()..epoch.end()));
        (!extent.is_empty()).then_some((epoch, extent.max - extent.min))
    };
    let heights: Vec<_> = (0..recording.epochs()).map(Epoch).filter_map(height).collect();
    let usual =
        Quartiles::of_few(&mut heights.iter().map(|(_, height)| *height).collect::<Vec<_>>())
            .map_or(0.0, |all| all.median);
    let is_odd = |height: f32| usual > 0.0 && (height == 0.0 || height > ARTEFACT_HEIGHTS * usual);
    heights.into_iter().filter(|&(_, height)| is_odd(height)).map(|(epoch, _)| epoch).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_support::{Edf, Signal, real_data};

    #[test]
    fn each_fault_is_named() {
        let noise = || Signal::noise("", 200, 1).values;
        let [hum, clipped, loose] = [noise(), noise(), noise()];
        let signals = vec![
            Signal::noise("C3", 200, 1),
            Signal::new("C4", 200, |at| if at < 2000 { at as f32 % 9.0 } else { 0.0 }),
            Signal::new("F3", 200, move |at| hum(at) + 200.0 * (TAU * at as f32 / 4.0).sin()),
            Signal::new("F4", 200, move |at| (10.0 * clipped(at)).clamp(-50.0, 50.0)),
            Signal::new("O1", 200, move |at| loose(at) + 900.0 * (at as f32 / 40.0).sin()),
        ];
        let (_folder, recording) = Edf::new(60, signals).open();
        let flaws: Vec<_> =
            recording.channels.iter().map(|channel| Flaw::of(&recording, channel)).collect();
        assert_eq!(
            flaws,
            [None, Some(Flaw::Flat), Some(Flaw::Mains), Some(Flaw::Clipped), Some(Flaw::Loose)]
        );
    }

    #[test]
    fn a_passing_artefact_marks_its_epoch_and_not_its_channel() {
        let Some(path) = real_data("excerpts/psg-10ch-25min.edf") else { return };
        let recording = Recording::open(&path).unwrap();
        for channel in &recording.channels[..8] {
            let marked: Vec<_> =
                artefacts(&recording, channel).into_iter().map(Epoch::number).collect();
            assert_eq!(Flaw::of(&recording, channel), None);
            assert_eq!(
                marked.iter().any(|number| [36, 37].contains(number)),
                channel.label == "EEG F4",
                "{} {marked:?}",
                channel.label
            );
        }
    }
}
