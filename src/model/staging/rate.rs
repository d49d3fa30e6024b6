//! The output rates that a network can give.

use super::{OutputRate, StageError};
use crate::networks::{Model, NetworkInterface, SAMPLE_RATE};

/// Expresses `rate` in the network's own samples. It fails if the network's scores are coarser.
pub(super) fn for_network(
    rate: OutputRate,
    interface: NetworkInterface,
) -> Result<OutputRate, StageError> {
    let sample_rate = interface.input.sample_rate;
    let converted = rate.with_sample_rate(sample_rate);
    let finest = OutputRate::new(interface.samples_per_score, sample_rate);
    if converted.hertz() <= finest.hertz() {
        Ok(converted)
    } else {
        Err(StageError::RateTooHigh { network: interface.name, finest, asked: rate })
    }
}

/// Finds the rate that has one row per epoch, and returns its index.
pub(super) fn epoch_rate_index(rates: &[OutputRate]) -> Option<usize> {
    rates.iter().position(|rate| rate.with_sample_rate(SAMPLE_RATE) == OutputRate::EPOCH)
}

impl Model {
    /// Lists the rates that are offered for this model, from its finest down to one row per epoch.
    pub fn usual_rates(&self) -> Vec<OutputRate> {
        let NetworkInterface { input, samples_per_score, .. } = self.interface();
        let second = input.sample_rate;
        // An eighth of a second is a whole number of samples only at U-Sleep's sample rate.
        let part_of_second = if second == SAMPLE_RATE { second / 8 } else { second / 10 };
        let samples_per_row = [1, 4, part_of_second, second, 5 * second, 30 * second];
        samples_per_row
            .into_iter()
            .filter(|&samples| samples >= samples_per_score)
            .map(|samples| OutputRate::new(samples, second))
            .collect()
    }

    /// Expresses `rate` in this model's own samples. It fails if the model's scores are coarser.
    pub fn supported_rate(&self, rate: OutputRate) -> Result<OutputRate, StageError> {
        for_network(rate, self.interface())
    }
}
