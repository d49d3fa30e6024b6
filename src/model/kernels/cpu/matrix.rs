//! Matrices of features, and the linear layers that RobustSleepNet's kernels apply to them.

use burn::nn::Linear;

use super::{ChannelRows, ConvKernel, InstructionSet, MAX_LANES};
use crate::kernels::graph::{Activation, FusedConv};

/// A matrix with a row for each feature. Each row has `stride` values, of which the first
/// `columns` are in use and the rest fill up the last vector.
pub struct FeatureMatrix {
    pub values: Vec<f32>,
    pub stride: usize,
    pub columns: usize,
}

impl FeatureMatrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = columns.next_multiple_of(MAX_LANES);
        Self { values: vec![0.0; rows * stride], stride, columns }
    }

    pub fn rows(&self) -> ChannelRows<'_> {
        ChannelRows {
            data: &self.values,
            stride: self.stride,
            count: self.values.len() / self.stride,
        }
    }

    /// Appends the rows of a matrix that has the same number of columns.
    pub fn stack(mut self, below: &Self) -> Self {
        self.values.extend(&below.values);
        self
    }

    /// Copies the columns `first`, `first + step`, `first + 2 * step` and so on.
    pub fn every_nth_column(&self, first: usize, step: usize) -> Self {
        let mut selected = Self::zeros(self.rows().count, self.columns / step);
        for (out, row) in
            selected.values.chunks_mut(selected.stride).zip(self.values.chunks(self.stride))
        {
            for (out, &value) in out.iter_mut().zip(row[first..self.columns].iter().step_by(step)) {
                *out = value;
            }
        }
        selected
    }
}

/// A linear layer and its activation, run as a convolution with one tap.
pub struct LinearKernel {
    kernel: ConvKernel,
    pub outputs: usize,
}

impl LinearKernel {
    pub fn new(conv: &FusedConv) -> Self {
        Self { kernel: ConvKernel::new(conv), outputs: conv.outputs }
    }

    pub fn from_linear(linear: &Linear, activation: Activation) -> Self {
        Self::new(&FusedConv::from_linear(linear, activation))
    }

    /// Applies the layer to each column of `input`.
    pub fn apply(&self, instruction_set: InstructionSet, input: &FeatureMatrix) -> FeatureMatrix {
        self.apply_to_rows(instruction_set, &[input.rows()], input.columns)
    }

    /// Applies the layer to an input whose features are the rows of all `sources` together.
    pub fn apply_to_rows(
        &self,
        instruction_set: InstructionSet,
        sources: &[ChannelRows],
        columns: usize,
    ) -> FeatureMatrix {
        let mut out = FeatureMatrix::zeros(self.outputs, columns);
        self.kernel.run(instruction_set, sources, &mut out.values, out.stride, columns);
        out
    }
}
