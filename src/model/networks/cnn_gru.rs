//! The feature extractor of Chambon et al. (2018) under a recurrent layer. It sees an epoch and
//! those before it, and nothing later.

use burn::module::Module;
use burn::nn::conv::{Conv1d, Conv1dConfig};
use burn::nn::gru::{Gru, GruConfig};
use burn::nn::{Dropout, DropoutConfig, Linear, LinearConfig, Lstm, LstmConfig, PaddingConfig1d};
use burn::tensor::activation::relu;
use burn::tensor::module::max_pool1d;
use burn::tensor::ops::MaxPoolOptions;
use burn::tensor::{Device, Tensor};
use serde::{Deserialize, Serialize};

use crate::scoring::STAGES;

pub const SAMPLE_RATE: usize = 100;
pub const EPOCH: usize = 30 * SAMPLE_RATE;
const FILTERS: usize = 8;
const TAPS: usize = 64;
const POOL: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Recurrent {
    #[default]
    Gru,
    Lstm,
    /// The dense layer takes all the features.
    None,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub inputs: usize,
    pub past_epochs: usize,
    pub recurrent: Recurrent,
    pub hidden: usize,
}

#[derive(Module, Debug)]
pub struct CnnGru {
    spatial: Conv1d,
    /// Every channel goes through these same two.
    temporal: Vec<Conv1d>,
    dropout: Dropout,
    gru: Option<Gru>,
    lstm: Option<Lstm>,
    output: Linear,
    past_epochs: usize,
    hidden: usize,
}

impl Design {
    pub fn init(&self, device: &Device) -> CnnGru {
        let (features, steps) =
            (self.inputs * FILTERS, (self.past_epochs + 1) * EPOCH / POOL / POOL);
        let padding = PaddingConfig1d::Explicit(TAPS / 2 - 1, TAPS / 2);
        let temporal = |inputs| {
            Conv1dConfig::new(inputs, FILTERS, TAPS).with_padding(padding.clone()).init(device)
        };
        CnnGru {
            spatial: Conv1dConfig::new(self.inputs, self.inputs, 1).with_bias(false).init(device),
            temporal: [1, FILTERS].map(temporal).into(),
            dropout: DropoutConfig::new(0.5).init(),
            gru: (self.recurrent == Recurrent::Gru)
                .then(|| GruConfig::new(features, self.hidden, true).init(device)),
            lstm: (self.recurrent == Recurrent::Lstm)
                .then(|| LstmConfig::new(features, self.hidden, true).init(device)),
            output: LinearConfig::new(
                if self.recurrent == Recurrent::None { features * steps } else { self.hidden },
                STAGES,
            )
            .init(device),
            past_epochs: self.past_epochs,
            hidden: self.hidden,
        }
    }
}

impl CnnGru {
    pub fn design(&self) -> Design {
        let recurrent = match (&self.gru, &self.lstm) {
            (Some(_), _) => Recurrent::Gru,
            (_, Some(_)) => Recurrent::Lstm,
            _ => Recurrent::None,
        };
        Design {
            inputs: self.spatial.weight.dims()[0],
            past_epochs: self.past_epochs,
            recurrent,
            hidden: self.hidden,
        }
    }

    /// For every epoch that has its past epochs in `signals`.
    pub fn logits(&self, signals: Tensor<3>) -> Tensor<3> {
        let ([batch, inputs, samples], length) = (signals.dims(), (self.past_epochs + 1) * EPOCH);
        let epochs = samples / EPOCH - self.past_epochs;
        let joined = Tensor::cat(
            (0..epochs).map(|epoch| signals.clone().narrow(2, epoch * EPOCH, length)).collect(),
            0,
        );
        // By itself and not by the night, whose later hours must have no say.
        let centred = joined.clone() - joined.mean_dim(2);
        let scaled = centred.clone() / (centred.square().mean_dim(2) + 1e-12).sqrt();

        let count = epochs * batch;
        let apart = self.spatial.forward(scaled).reshape([count * inputs, 1, length]);
        let features = self.temporal.iter().fold(apart, |features, conv| {
            relu(max_pool1d(conv.forward(features), MaxPoolOptions::new([POOL])))
        });
        let steps = features.dims()[2];
        let sequence = self
            .dropout
            .forward(features.reshape([count, inputs * FILTERS, steps]).swap_dims(1, 2));
        let summary = match (&self.gru, &self.lstm) {
            (Some(gru), _) => {
                gru.forward(sequence, None).narrow(1, steps - 1, 1).reshape([count, self.hidden])
            }
            (_, Some(lstm)) => lstm.forward(sequence, None).1.hidden,
            _ => sequence.reshape([count, steps * inputs * FILTERS]),
        };
        self.output.forward(summary).reshape([epochs, batch, STAGES]).permute([1, 2, 0])
    }
}
