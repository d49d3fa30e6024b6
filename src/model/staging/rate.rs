//! The output rates that a network can give.

use super::{Rate, StageError};
use crate::networks::{Interface, Model, SAMPLE_RATE};

/// The same rate on this network's samples, unless it is finer than the network's scores.
pub(super) fn for_network(rate: Rate, interface: Interface) -> Result<Rate, StageError> {
    let Interface { name, input, step, .. } = interface;
    let (converted, finest) = (rate.on(input.sample_rate), Rate::of(step, input.sample_rate));
    if converted.hertz() <= finest.hertz() {
        Ok(converted)
    } else {
        Err(StageError::TooFast { network: name, finest, asked: rate })
    }
}

impl Model {
    /// From its finest down to one for each epoch.
    pub fn usual_rates(&self) -> Vec<Rate> {
        let Interface { input, step, .. } = self.interface();
        let second = input.sample_rate;
        let samples = [
            1,
            4,
            if second == SAMPLE_RATE { 16 } else { second / 10 },
            second,
            5 * second,
            30 * second,
        ];
        samples
            .into_iter()
            .filter(|&samples| samples >= step)
            .map(|samples| Rate::of(samples, second))
            .collect()
    }

    /// A rate on this network's samples.
    pub fn rate(&self, rate: Rate) -> Result<Rate, StageError> {
        for_network(rate, self.interface())
    }
}
