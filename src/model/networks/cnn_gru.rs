//! The feature extractor of Chambon et al. (2018) under a recurrent layer. It sees an epoch and
//! those before it, and nothing later.

use burn::module::Module;
use burn::nn::conv::{Conv1d, Conv1dConfig};
use burn::nn::gru::{Gru, GruConfig};
use burn::nn::{
    BatchNorm, Dropout, DropoutConfig, Linear, LinearConfig, Lstm, LstmConfig, PaddingConfig1d,
};
use burn::tensor::activation::relu;
use burn::tensor::module::max_pool1d;
use burn::tensor::ops::MaxPoolOptions;
use burn::tensor::{Device, Tensor};
use hypnolens_core::scoring::STAGES;
use serde::{Deserialize, Serialize};

use super::{Definition, Input, Interface, Loss, Preparation, Recurrent, Sizes};

const SAMPLE_RATE: usize = 100;
const EPOCH: usize = 30 * SAMPLE_RATE;
const FILTERS: usize = 8;
const TAPS: usize = 64;
const POOL: usize = 16;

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

impl Definition for CnnGru {
    type Design = Design;

    const LOSS: Loss = Loss::WeightedCrossEntropy;

    fn design_for(sizes: &Sizes) -> Design {
        Design {
            inputs: sizes.inputs,
            past_epochs: sizes.past_epochs.unwrap_or(6),
            recurrent: sizes.recurrent.unwrap_or_default(),
            hidden: 64,
        }
    }

    fn is_sound(design: &Design) -> bool {
        design.past_epochs <= 10 && (1..=1024).contains(&design.hidden)
    }

    fn interface(design: &Design) -> Interface {
        let input = Input { sample_rate: SAMPLE_RATE, preparation: Preparation::BandPassed };
        Interface {
            granule: EPOCH,
            context: design.past_epochs * EPOCH,
            step: EPOCH,
            ..Interface::plain("CNN-GRU", design.inputs, input)
        }
    }

    fn init(design: &Design, device: &Device) -> Self {
        let (features, steps) =
            (design.inputs * FILTERS, (design.past_epochs + 1) * EPOCH / POOL / POOL);
        let padding = PaddingConfig1d::Explicit(TAPS / 2 - 1, TAPS / 2);
        let temporal = |inputs| {
            Conv1dConfig::new(inputs, FILTERS, TAPS).with_padding(padding.clone()).init(device)
        };
        Self {
            spatial: Conv1dConfig::new(design.inputs, design.inputs, 1)
                .with_bias(false)
                .init(device),
            temporal: [1, FILTERS].map(temporal).into(),
            dropout: DropoutConfig::new(0.5).init(),
            gru: (design.recurrent == Recurrent::Gru)
                .then(|| GruConfig::new(features, design.hidden, true).init(device)),
            lstm: (design.recurrent == Recurrent::Lstm)
                .then(|| LstmConfig::new(features, design.hidden, true).init(device)),
            output: LinearConfig::new(
                if design.recurrent == Recurrent::None { features * steps } else { design.hidden },
                STAGES,
            )
            .init(device),
            past_epochs: design.past_epochs,
            hidden: design.hidden,
        }
    }

    fn design(&self) -> Design {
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

    /// The logits of every epoch that has its past epochs in `signals`.
    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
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

    fn norms(&mut self) -> Vec<&mut BatchNorm> {
        Vec::new()
    }
}
