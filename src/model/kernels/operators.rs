//! The choice between burn's operators and the fused kernels, for a U-Sleep under training.

use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;

use super::cpu::{self, InstructionSet};
use crate::networks::layers::ConvBlock;
use crate::networks::usleep::{BurnOperators, LayerOperators, Wiring};

/// The implementation of U-Sleep's layers that training uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TrainingOperators {
    /// Burn's own operators, which run on any device.
    Burn,
    /// The fused kernels, which run on the CPU under burn's autodiff.
    Fused(InstructionSet),
}

impl LayerOperators for TrainingOperators {
    fn block(self, block: &ConvBlock, wiring: Wiring, sources: Vec<Tensor<3>>) -> Tensor<3> {
        match self {
            Self::Burn => BurnOperators.block(block, wiring, sources),
            Self::Fused(instruction_set) => {
                cpu::train_block(instruction_set, block, wiring, sources)
            }
        }
    }

    fn dense(self, conv: &Conv1d, features: Tensor<3>) -> Tensor<3> {
        match self {
            Self::Burn => BurnOperators.dense(conv, features),
            Self::Fused(instruction_set) => cpu::train_dense(instruction_set, conv, features),
        }
    }
}
