//! The choice between burn's operators and the fused kernels, for a U-Sleep under training.

use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;

use super::cpu::{self, Isa};
use crate::networks::layers::Block;
use crate::networks::usleep::{BurnOperators, LayerOperators, Wiring};

/// The implementation of U-Sleep's layers that training uses.
#[derive(Clone, Copy, Debug, PartialEq)]
// RENAME: TrainingOperators
pub enum Operators {
    /// Burn's own operators, which run on any device.
    // RENAME: Burn
    Stock,
    /// The fused kernels, which run on the CPU under burn's autodiff.
    // RENAME: Fused
    FusedTraining(Isa),
}

impl LayerOperators for Operators {
    fn block(self, block: &Block, wiring: Wiring, sources: Vec<Tensor<3>>) -> Tensor<3> {
        match self {
            Self::Stock => BurnOperators.block(block, wiring, sources),
            Self::FusedTraining(isa) => cpu::train_block(isa, block, wiring, sources),
        }
    }

    fn dense(self, conv: &Conv1d, features: Tensor<3>) -> Tensor<3> {
        match self {
            Self::Stock => BurnOperators.dense(conv, features),
            Self::FusedTraining(isa) => cpu::train_dense(isa, conv, features),
        }
    }
}
