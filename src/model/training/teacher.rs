//! A model that labels training windows as they are after augmentation.

use anyhow::{anyhow, ensure};
use hypnolens_core::random::Random;
use hypnolens_core::scoring::Probabilities;
use hypnolens_core::simulation::course::EPOCH_SECONDS;

use super::augment;
use crate::staging::WindowStager;
use crate::{Model, Task};

pub struct Teacher(WindowStager);

impl Teacher {
    pub fn new(model: &Model) -> anyhow::Result<Self> {
        ensure!(
            model.interface().task == Task::Stages
                && model.card.channels.is_empty()
                && !model.card.takes_eog,
            "{} cannot teach: a teacher gives stages from any EEG",
            model.card.name
        );
        Ok(Self(WindowStager::new(model)))
    }

    /// For each whole epoch of an EEG and perhaps an EOG at `rate`. One whose EEG is mostly dead gets no label.
    pub fn label(
        &self,
        signals: &[Vec<f32>],
        rate: usize,
        random: &mut Random,
    ) -> anyhow::Result<Vec<Option<Probabilities>>> {
        let live: Vec<_> =
            signals.iter().map(|signal| augment::live_seconds(signal, rate)).collect();
        let input = self.0.interface.input;
        let own: Vec<_> =
            signals.iter().map(|signal| augment::convert(signal, rate, input)).collect();
        let is_live = |channel: usize, second: usize| live[channel].get(second) == Some(&true);
        let rows = self
            .0
            .stage(&own, is_live, random)
            .map_err(|cause| anyhow!("the teacher failed: {cause}"))?;
        ensure!(
            rows.as_flattened().iter().all(|share| share.is_finite()),
            "the teacher gives no valid probabilities. Its file may be damaged"
        );
        let is_sound =
            |seconds: &[bool]| 2 * seconds.iter().filter(|&&live| live).count() > EPOCH_SECONDS;
        Ok(rows
            .into_iter()
            .zip(live[0].chunks(EPOCH_SECONDS))
            .map(|(row, live)| is_sound(live).then_some(row))
            .collect())
    }
}
