//! A layer's convolution by the quickest method for its size, and the activation after it.

use super::direct::{Direct, Rows};
use super::spectral::{self, Spectral};
use super::{Ahead, Isa, Scratch, pointwise, stride_for};
use crate::kernels::graph::{Activation, Operation};

pub enum Weights {
    Direct(Direct),
    Spectral(Spectral),
}

impl Weights {
    /// `weights_of(output, input)` gives the taps between two channels.
    /// `columns` is about how many it will convolve in all.
    pub fn new<Taps: Iterator<Item = f32>>(
        [outputs, inputs, taps]: [usize; 3],
        columns: usize,
        weights_of: impl Fn(usize, usize) -> Taps,
    ) -> Self {
        if taps == spectral::TAPS && inputs > 2 && columns >= 1024 {
            Self::Spectral(Spectral::pack(outputs, inputs, weights_of))
        } else {
            Self::Direct(Direct::pack(outputs, inputs, taps, weights_of))
        }
    }

    /// From `[output][input][tap]`.
    pub fn forward(weights: &[f32], shape @ [_, inputs, taps]: [usize; 3], columns: usize) -> Self {
        Self::new(shape, columns, |output, input| {
            weights[(output * inputs + input) * taps..][..taps].iter().copied()
        })
    }

    /// Writes `columns` samples of every output channel, and may fill up the last vector.
    pub fn convolve(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        match self {
            Self::Direct(weights) => weights.convolve(isa, sources, out, out_stride, columns),
            Self::Spectral(weights) => weights.convolve(isa, sources, out, out_stride, columns),
        }
    }
}

/// An [`Operation`] ready to run.
pub struct Kernel {
    weights: Weights,
    activation: Activation,
    /// Bias, scale and shift of each output channel.
    finish: Vec<[f32; 3]>,
}

impl Kernel {
    pub fn new(operation: &Operation) -> Self {
        let shape = [operation.outputs, operation.inputs, operation.taps];
        Self::with(operation, Weights::forward(&operation.weights, shape, usize::MAX))
    }

    /// For two taps over samples that each come twice. See [`Self::convolve_repeated`].
    pub(super) fn repeated(operation: &Operation) -> Self {
        let (Operation { outputs, inputs, .. }, weights) = (operation, &*operation.weights);
        let by_tap = Weights::new([2 * outputs, *inputs, 1], usize::MAX, |row, input| {
            std::iter::once(weights[(row / 2 * inputs + input) * 2 + row % 2])
        });
        Self::with(operation, by_tap)
    }

    fn with(operation: &Operation, weights: Weights) -> Self {
        let Operation { outputs, bias, scale, shift, .. } = operation;
        let finish =
            (0..*outputs).map(|channel| [bias[channel], scale[channel], shift[channel]]).collect();
        Self { weights, activation: operation.activation, finish }
    }

    pub fn run(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        self.convolve(isa, sources, out, out_stride, columns);
        self.activate(isa, out, out_stride, columns, None);
    }

    pub(super) fn activate(
        &self,
        isa: Isa,
        rows: &mut [f32],
        stride: usize,
        columns: usize,
        ahead: Option<Ahead>,
    ) {
        pointwise::activate(isa, self.activation, &self.finish, rows, stride, columns, ahead);
    }

    pub(super) fn convolve(
        &self,
        isa: Isa,
        sources: &[Rows],
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        self.weights.convolve(isa, sources, out, out_stride, columns);
    }

    /// Multiplies each sample of `source` once by each tap, and adds those products in pairs.
    /// `odd` says that the input begins with its first sample's second copy.
    pub(super) fn convolve_repeated(
        &self,
        isa: Isa,
        (source, odd): (Rows, bool),
        scratch: &mut Scratch,
        out: &mut [f32],
        out_stride: usize,
        columns: usize,
    ) {
        let (pairs, odd) = (columns.div_ceil(2), usize::from(odd));
        let stride = stride_for(pairs + 1);
        let products = scratch.get(2 * self.finish.len() * stride);
        self.weights.convolve(isa, &[source], products, stride, pairs + 1);
        isa.vectorise(
            #[inline(always)]
            || {
                let rows = out.chunks_mut(out_stride).take(self.finish.len());
                for (out, products) in rows.zip(products.chunks(2 * stride)) {
                    let (left, right) = products.split_at(stride);
                    let firsts = left.iter().zip(&right[odd..]);
                    let seconds = left[odd..].iter().zip(&right[1..]);
                    for ((out, first), second) in
                        out.as_chunks_mut().0[..pairs].iter_mut().zip(firsts).zip(seconds)
                    {
                        *out = [first.0 + first.1, second.0 + second.1];
                    }
                }
            },
        );
    }
}
