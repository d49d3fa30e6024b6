//! CNN-GRU: the feature extractor of Chambon et al. (2018), followed by a recurrent layer. It
//! stages an epoch from that epoch and those before it, and sees nothing later.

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

use super::{
    InputFormat, Loss, NetworkDefinition, NetworkInterface, Preparation, RecurrentLayer,
    RequestedSizes,
};

const SAMPLE_RATE: usize = 100;
const EPOCH_SAMPLES: usize = 30 * SAMPLE_RATE;
/// The sizes of each of the two temporal convolutions, and of the pooling after each.
const FILTERS: usize = 8;
const TAPS: usize = 64;
const POOL: usize = 16;
const DROPOUT: f64 = 0.5;
const DEFAULT_PAST_EPOCHS: usize = 6;
const MAX_PAST_EPOCHS: usize = 10;
const DEFAULT_HIDDEN: usize = 64;
const MAX_HIDDEN: usize = 1024;
/// This keeps a flat window from being divided by zero.
const MIN_VARIANCE: f64 = 1e-12;

/// The sizes and variant of a CNN-GRU.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CnnGruDesign {
    pub inputs: usize,
    /// The number of epochs before the staged one that the network sees.
    pub past_epochs: usize,
    pub recurrent: RecurrentLayer,
    /// The size of the recurrent layer's state.
    pub hidden: usize,
}

/// A CNN-GRU with its weights. At most one of `gru` and `lstm` is present.
#[derive(Module, Debug)]
pub struct CnnGru {
    /// This mixes the input channels into as many virtual ones.
    spatial: Conv1d,
    /// These two convolutions filter in time. All channels share them.
    temporal: Vec<Conv1d>,
    dropout: Dropout,
    gru: Option<Gru>,
    lstm: Option<Lstm>,
    output: Linear,
    past_epochs: usize,
    hidden: usize,
}

impl NetworkDefinition for CnnGru {
    type Design = CnnGruDesign;

    const LOSS: Loss = Loss::WeightedCrossEntropy;

    fn design_for(sizes: &RequestedSizes) -> CnnGruDesign {
        CnnGruDesign {
            inputs: sizes.inputs,
            past_epochs: sizes.past_epochs.unwrap_or(DEFAULT_PAST_EPOCHS),
            recurrent: sizes.recurrent.unwrap_or_default(),
            hidden: DEFAULT_HIDDEN,
        }
    }

    fn has_valid_sizes(design: &CnnGruDesign) -> bool {
        design.past_epochs <= MAX_PAST_EPOCHS && (1..=MAX_HIDDEN).contains(&design.hidden)
    }

    fn interface(design: &CnnGruDesign) -> NetworkInterface {
        let input = InputFormat { sample_rate: SAMPLE_RATE, preparation: Preparation::BandPassed };
        NetworkInterface {
            length_multiple: EPOCH_SAMPLES,
            context_samples: design.past_epochs * EPOCH_SAMPLES,
            samples_per_score: EPOCH_SAMPLES,
            ..NetworkInterface::pointwise("CNN-GRU", design.inputs, input)
        }
    }

    fn init(design: &CnnGruDesign, device: &Device) -> Self {
        let features = design.inputs * FILTERS;
        let steps = (design.past_epochs + 1) * EPOCH_SAMPLES / POOL / POOL;
        let summary_size =
            if design.recurrent == RecurrentLayer::None { features * steps } else { design.hidden };
        let padding = PaddingConfig1d::Explicit(TAPS / 2 - 1, TAPS / 2);
        let temporal_conv = |inputs| {
            Conv1dConfig::new(inputs, FILTERS, TAPS).with_padding(padding.clone()).init(device)
        };
        Self {
            spatial: Conv1dConfig::new(design.inputs, design.inputs, 1)
                .with_bias(false)
                .init(device),
            temporal: [1, FILTERS].map(temporal_conv).into(),
            dropout: DropoutConfig::new(DROPOUT).init(),
            gru: (design.recurrent == RecurrentLayer::Gru)
                .then(|| GruConfig::new(features, design.hidden, true).init(device)),
            lstm: (design.recurrent == RecurrentLayer::Lstm)
                .then(|| LstmConfig::new(features, design.hidden, true).init(device)),
            output: LinearConfig::new(summary_size, STAGES).init(device),
            past_epochs: design.past_epochs,
            hidden: design.hidden,
        }
    }

    fn design(&self) -> CnnGruDesign {
        let recurrent = match (&self.gru, &self.lstm) {
            (Some(_), _) => RecurrentLayer::Gru,
            (_, Some(_)) => RecurrentLayer::Lstm,
            _ => RecurrentLayer::None,
        };
        CnnGruDesign {
            inputs: self.spatial.weight.dims()[0],
            past_epochs: self.past_epochs,
            recurrent,
            hidden: self.hidden,
        }
    }

    /// Returns the logits of every epoch whose past epochs are also in `signals`.
    fn scores(&self, signals: Tensor<3>) -> Tensor<3> {
        let [batch, _, samples] = signals.dims();
        let window_samples = (self.past_epochs + 1) * EPOCH_SAMPLES;
        let epochs = samples / EPOCH_SAMPLES - self.past_epochs;
        let window = |epoch| signals.clone().narrow(2, epoch * EPOCH_SAMPLES, window_samples);
        let windows = Tensor::cat((0..epochs).map(window).collect(), 0);
        let summaries = self.summarise(self.extract_features(standardise(windows)));
        self.output.forward(summaries).reshape([epochs, batch, STAGES]).permute([1, 2, 0])
    }

    fn batch_norms(&mut self) -> Vec<&mut BatchNorm> {
        Vec::new()
    }
}

impl CnnGru {
    /// Turns `[window, input, sample]` signals into `[window, step, feature]` sequences.
    fn extract_features(&self, windows: Tensor<3>) -> Tensor<3> {
        let [count, inputs, samples] = windows.dims();
        // Each channel becomes an item of the batch, so that all go through the same filters.
        let mut features = self.spatial.forward(windows).reshape([count * inputs, 1, samples]);
        for conv in &self.temporal {
            features = relu(max_pool1d(conv.forward(features), MaxPoolOptions::new([POOL])));
        }
        let [_, _, steps] = features.dims();
        self.dropout.forward(features.reshape([count, inputs * FILTERS, steps]).swap_dims(1, 2))
    }

    /// Reduces each window's sequence to the recurrent layer's last state, or else flattens it.
    fn summarise(&self, sequences: Tensor<3>) -> Tensor<2> {
        let [count, steps, features] = sequences.dims();
        if let Some(gru) = &self.gru {
            gru.forward(sequences, None).narrow(1, steps - 1, 1).reshape([count, self.hidden])
        } else if let Some(lstm) = &self.lstm {
            let (_, last_state) = lstm.forward(sequences, None);
            last_state.hidden
        } else {
            sequences.reshape([count, steps * features])
        }
    }
}

/// Gives each channel of each window a mean of 0 and a variance of 1. The night's statistics are
/// not used, because its later hours must not affect the result.
fn standardise(windows: Tensor<3>) -> Tensor<3> {
    let centred = windows.clone() - windows.mean_dim(2);
    centred.clone() / (centred.square().mean_dim(2) + MIN_VARIANCE).sqrt()
}
