//! Labels training windows with a trained model, which sees them as they are after augmentation.

use anyhow::{anyhow, ensure};
use hypnolens_core::random::Random;
use hypnolens_core::scoring::Probabilities;
use hypnolens_core::simulation::course::EPOCH_SECONDS;

use super::augment;
use crate::staging::WindowStager;
use crate::{Model, ModelTask};

/// A trained model whose probabilities the new network learns to give.
pub(super) struct Teacher {
    stager: WindowStager,
}

impl Teacher {
    pub fn new(model: &Model) -> anyhow::Result<Self> {
        let stages_any_eeg = model.interface().task == ModelTask::Stages
            && model.card.channels.is_empty()
            && !model.card.takes_eog;
        ensure!(
            stages_any_eeg,
            "{} cannot be the teacher: a teacher must give stages from any EEG",
            model.card.name
        );
        Ok(Self { stager: WindowStager::new(model) })
    }

    /// Returns the probabilities of each whole epoch, or `None` where the EEG is mostly dead.
    ///
    /// `signals` are an EEG and perhaps an EOG.
    pub fn label(
        &self,
        signals: &[Vec<f32>],
        rate_hz: usize,
        random: &mut Random,
    ) -> anyhow::Result<Vec<Option<Probabilities>>> {
        let live_seconds: Vec<_> =
            signals.iter().map(|signal| augment::live_seconds(signal, rate_hz)).collect();
        let input = self.stager.interface.input;
        let inputs: Vec<_> =
            signals.iter().map(|signal| augment::convert_input(signal, rate_hz, input)).collect();
        let is_live =
            |channel: usize, second: usize| live_seconds[channel].get(second) == Some(&true);
        let epochs = self
            .stager
            .stage(&inputs, is_live, random)
            .map_err(|cause| anyhow!("the teacher failed: {cause}"))?;
        ensure!(
            epochs.as_flattened().iter().all(|probability| probability.is_finite()),
            "the teacher gives no valid probabilities. Its file may be damaged"
        );

        let eeg_by_epoch = live_seconds[0].chunks(EPOCH_SECONDS);
        Ok((epochs.into_iter().zip(eeg_by_epoch))
            .map(|(probabilities, seconds)| is_mostly_live(seconds).then_some(probabilities))
            .collect())
    }
}

fn is_mostly_live(seconds_of_epoch: &[bool]) -> bool {
    2 * seconds_of_epoch.iter().filter(|&&is_live| is_live).count() > EPOCH_SECONDS
}
