//! The choice between burn's operators and the fused kernels, for a U-Sleep under training.

use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;

use super::cpu::{self, Isa};
use crate::networks::layers::Block;
use crate::networks::usleep::{Arithmetic, Burn, Wiring};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operators {
    /// burn's own, on any device.
    Stock,
    /// Our kernels, on the CPU under burn's autodiff.
    FusedTraining(Isa),
}

impl Arithmetic for Operators {
    fn block(self, block: &Block, wiring: Wiring, sources: Vec<Tensor<3>>) -> Tensor<3> {
        match self {
            Self::Stock => Burn.block(block, wiring, sources),
            Self::FusedTraining(isa) => cpu::train_block(isa, block, wiring, sources),
        }
    }

    fn dense(self, conv: &Conv1d, features: Tensor<3>) -> Tensor<3> {
        match self {
            Self::Stock => Burn.dense(conv, features),
            Self::FusedTraining(isa) => cpu::train_dense(isa, conv, features),
        }
    }
}
