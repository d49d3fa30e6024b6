//! The forward and backward pass of one block during training, on plain slices.
//!
//! The wiring, the convolution, the activation and the batch norm's sums are done strip by strip,
//! in parallel. Tensors are `[window][channel][step]`.

use std::ops::Range;

use rayon::prelude::*;

use super::activation::{self, Backpropagate, ChannelAffine, NormGradient};
use super::convolve::{ConvShape, PackedWeights};
use super::correlate::correlate;
use super::pointwise::{self, SumAndDot, sum_and_dot};
use super::strips::{self, BatchStrip, StripPiece, StripRows};
use super::{ChannelRows, InstructionSet, MAX_LANES, ScratchBuffer, stride_for};
use crate::kernels::graph::{Activation, conv_input_range, overlap_indices};
use crate::networks::usleep::Wiring;

/// The number of values that are summed in `f32` before the result is added to an `f64` total.
const SUM_CHUNK: usize = 4096;

/// The sizes and settings of one block's work on one batch.
#[derive(Clone, Debug)]
pub struct BlockPlan {
    pub instruction_set: InstructionSet,
    pub wiring: Wiring,
    pub activation: Activation,
    /// The number of windows.
    pub batch: usize,
    /// The number of channels of each source.
    pub source_channels: Vec<usize>,
    /// The steps in each window of the sources, before pooling or repeating.
    pub source_length: usize,
    pub outputs: usize,
    pub taps: usize,
}

/// The tensors that a block's backward pass reads.
pub struct BackwardInputs<'a> {
    pub sources: &'a [&'a [f32]],
    pub weights: &'a [f32],
    /// The activation's output in the forward pass, before the batch norm.
    pub activated: &'a [f32],
    pub output_gradient: &'a [f32],
    /// The way back through the batch norm, for each channel.
    pub norm: &'a [NormGradient],
}

/// The gradients of a convolution's parameters.
pub struct ConvGradients {
    /// These are laid out as `[output][input][tap]`.
    pub weights: Vec<f32>,
    pub bias: Vec<f32>,
}

/// The factor and the offset by which a batch norm changes one channel.
#[derive(Clone, Copy)]
pub struct ScaleAndShift {
    pub scale: f32,
    pub shift: f32,
}

/// What one thread keeps from strip to strip.
#[derive(Default)]
struct ThreadScratch {
    input: ScratchBuffer,
    output: ScratchBuffer,
    /// This thread's part of the weights' gradient, as `[input][output][lag]`.
    correlations: Vec<f32>,
    /// This thread's part of each output channel's sums.
    channel_sums: Vec<SumAndDot<f64>>,
}

impl BlockPlan {
    /// Returns the steps in each window of the block's output.
    pub fn length(&self) -> usize {
        match self.wiring {
            Wiring::Plain => self.source_length,
            Wiring::Pooled => self.source_length / 2,
            Wiring::Repeated => self.source_length * 2,
        }
    }

    /// Returns the number of values that each output channel has in the whole batch.
    pub fn values_per_channel(&self) -> usize {
        self.batch * self.length()
    }

    /// Returns the number of input channels.
    pub fn inputs(&self) -> usize {
        self.source_channels.iter().sum()
    }

    /// Fills `activated` with the output of the convolution and the activation. Returns each
    /// channel's sum and its dot product with itself, from which the batch norm gets its
    /// statistics.
    pub fn forward(
        &self,
        sources: &[&[f32]],
        weights: &[f32],
        bias: &[f32],
        activated: &mut [f32],
    ) -> Vec<SumAndDot<f64>> {
        let Self { instruction_set, outputs, taps, .. } = *self;
        let shape = ConvShape { outputs, inputs: self.inputs(), taps };
        let weights = PackedWeights::from_slice(weights, shape, self.values_per_channel());
        let affines: Vec<_> =
            bias.iter().map(|&bias| ChannelAffine { bias, ..ChannelAffine::IDENTITY }).collect();
        let strips = self.strips();
        let rows_by_strip = strips::split_among(activated, outputs, &strips, |steps| steps);
        let threads = self.for_each_strip(&strips, rows_by_strip, |scratch, strip, mut rows| {
            let stride = stride_for(strip.columns + taps);
            let input = scratch.input.at_least(shape.inputs * stride);
            let input = self.gather_input(
                sources,
                strip,
                |steps| conv_input_range(taps, steps),
                input,
                stride,
            );
            let out = scratch.output.at_least(outputs * stride);
            weights.convolve(instruction_set, &[input], out, stride, strip.columns);
            activation::activate(
                instruction_set,
                self.activation,
                &affines,
                out,
                stride,
                strip.columns,
                None,
            );
            for (piece, piece_rows) in strip.pieces.iter().zip(rows.chunks_mut(outputs)) {
                let channels = piece_rows.iter_mut().zip(out.chunks(stride));
                for ((row, computed), sums) in channels.zip(&mut scratch.channel_sums) {
                    row.copy_from_slice(&computed[piece.column..][..row.len()]);
                    sums.add(sum_and_dot(instruction_set, row, row));
                }
            }
        });
        self.total_by_channel(threads.iter().map(|thread| thread.channel_sums.as_slice()))
    }

    /// Fills `output` with `activated * scale + shift`, using each channel's own values.
    pub fn normalise(&self, activated: &[f32], by_channel: &[ScaleAndShift], output: &mut [f32]) {
        let rows = output.par_chunks_mut(self.length()).zip(activated.par_chunks(self.length()));
        rows.enumerate().for_each(|(row, (output, activated))| {
            let ScaleAndShift { scale, shift } = by_channel[row % self.outputs];
            for (output, value) in output.iter_mut().zip(activated) {
                *output = value * scale + shift;
            }
        });
    }

    /// Returns each channel's sum of `gradient`, and its dot product with `activated`.
    pub fn gradient_sums(&self, gradient: &[f32], activated: &[f32]) -> Vec<SumAndDot<f64>> {
        let sum_row = |(gradient, activated): (&[f32], &[f32])| {
            let mut sums = SumAndDot::<f64>::default();
            for (gradient, activated) in gradient.chunks(SUM_CHUNK).zip(activated.chunks(SUM_CHUNK))
            {
                sums.add(sum_and_dot(self.instruction_set, gradient, activated));
            }
            sums
        };
        let rows = gradient.par_chunks(self.length()).zip(activated.par_chunks(self.length()));
        let row_sums: Vec<_> = rows.map(sum_row).collect();
        self.total_by_channel(row_sums.chunks(self.outputs))
    }

    /// Returns the gradients of the weights and the bias, and fills `source_gradients`. That has
    /// a tensor for each source, or is empty if the sources need no gradient.
    pub fn backward(
        &self,
        pass: &BackwardInputs,
        source_gradients: Vec<&mut [f32]>,
    ) -> ConvGradients {
        let Self { instruction_set, outputs, taps, .. } = *self;
        let inputs = self.inputs();
        // The input's gradient is a convolution with the channels swapped and the taps reversed.
        let transposed_shape = ConvShape { outputs: inputs, inputs: outputs, taps };
        let transposed =
            PackedWeights::new(transposed_shape, self.values_per_channel(), |input, output| {
                pass.weights[(output * inputs + input) * taps..][..taps].iter().rev().copied()
            });
        let strips = self.strips();
        let rows_by_strip = self.split_source_gradients(source_gradients, &strips);
        let threads =
            self.for_each_strip(&strips, rows_by_strip, |scratch, strip, rows_by_source| {
                let stride = stride_for(strip.columns + taps);
                let gradient = scratch.output.at_least(outputs * stride);
                let gradient = self.convolution_gradient(
                    pass,
                    strip,
                    gradient,
                    stride,
                    &mut scratch.channel_sums,
                );
                let buffer = scratch.input.at_least(inputs * stride);
                let input = self.gather_input(pass.sources, strip, Range::clone, buffer, stride);
                scratch.correlations.resize(inputs * outputs * taps, 0.0);
                correlate(
                    instruction_set,
                    input,
                    gradient,
                    taps,
                    strip.columns,
                    &mut scratch.correlations,
                );
                if !rows_by_source.is_empty() {
                    // The input is no longer needed, so its gradient takes its place.
                    transposed.convolve(
                        instruction_set,
                        &[gradient],
                        buffer,
                        stride,
                        strip.columns,
                    );
                    self.scatter_gradient(pass.sources, strip, buffer, stride, rows_by_source);
                }
            });
        let sums =
            self.total_by_channel(threads.iter().map(|thread| thread.channel_sums.as_slice()));
        ConvGradients {
            weights: self.weight_gradient(&threads),
            bias: sums.iter().map(|channel| channel.sum as f32).collect(),
        }
    }

    fn strips(&self) -> Vec<BatchStrip> {
        strips::cut_batch(self.batch, self.length(), self.taps - 1)
    }

    /// Returns, for each strip, its rows of each source's gradient.
    fn split_source_gradients<'a>(
        &self,
        source_gradients: Vec<&'a mut [f32]>,
        strips: &[BatchStrip],
    ) -> Vec<Vec<StripRows<'a>>> {
        let source_steps = |steps| steps * self.source_length / self.length();
        let mut by_strip: Vec<Vec<_>> = strips.iter().map(|_| Vec::new()).collect();
        for (gradient, &channels) in source_gradients.into_iter().zip(&self.source_channels) {
            let split = strips::split_among(gradient, channels, strips, source_steps);
            for (by_source, rows) in by_strip.iter_mut().zip(split) {
                by_source.push(rows);
            }
        }
        by_strip
    }

    /// Calls `work` in parallel with each strip and its output, and returns each thread's scratch.
    /// Each thread gets a fixed range of strips, so that the sums come out the same in every run.
    fn for_each_strip<Output: Send>(
        &self,
        strips: &[BatchStrip],
        outputs: Vec<Output>,
        work: impl Fn(&mut ThreadScratch, &BatchStrip, Output) + Sync,
    ) -> Vec<ThreadScratch> {
        let strips_per_thread = strips.len().div_ceil(rayon::current_num_threads());
        let new_scratch = || ThreadScratch {
            channel_sums: vec![SumAndDot::default(); self.outputs],
            ..ThreadScratch::default()
        };
        let work_on_strip = |mut scratch, (strip, output)| {
            work(&mut scratch, strip, output);
            scratch
        };
        strips
            .par_iter()
            .zip(outputs)
            .fold_chunks(strips_per_thread, new_scratch, work_on_strip)
            .collect()
    }

    /// Adds up `parts`, each of which has sums for every output channel.
    fn total_by_channel<'a>(
        &self,
        parts: impl Iterator<Item = &'a [SumAndDot<f64>]>,
    ) -> Vec<SumAndDot<f64>> {
        let mut totals = vec![SumAndDot::<f64>::default(); self.outputs];
        for part in parts {
            for (total, &sums) in totals.iter_mut().zip(part) {
                total.add(sums);
            }
        }
        totals
    }

    /// Adds up the threads' correlations, and rearranges them as `[output][input][tap]`.
    fn weight_gradient(&self, threads: &[ThreadScratch]) -> Vec<f32> {
        let Self { outputs, taps, .. } = *self;
        let inputs = self.inputs();
        let mut gradient = vec![0.0; outputs * inputs * taps];
        gradient.par_chunks_mut(inputs * taps).enumerate().for_each(|(output, filters)| {
            for thread in threads {
                for (input, filter) in filters.chunks_mut(taps).enumerate() {
                    let by_lag = &thread.correlations[(input * outputs + output) * taps..][..taps];
                    for (tap_gradient, correlation) in filter.iter_mut().zip(by_lag.iter().rev()) {
                        *tap_gradient += correlation;
                    }
                }
            }
        });
        gradient
    }

    /// Returns each channel of the window of `source` that `piece` belongs to.
    fn source_rows<'a>(
        &self,
        source: &'a [f32],
        channels: usize,
        piece: &StripPiece,
    ) -> impl Iterator<Item = &'a [f32]> + use<'a> {
        source.chunks_exact(self.source_length).skip(piece.window * channels).take(channels)
    }

    /// Returns a piece's part of a strip's `row`, after zeroing all of it that is outside
    /// `in_window`. The part includes the margin that the taps and whole vectors read.
    fn zero_padded<'a>(
        &self,
        row: &'a mut [f32],
        piece: &StripPiece,
        in_window: &Range<usize>,
    ) -> &'a mut [f32] {
        let part = &mut row[piece.column..][..piece.steps.len() + self.taps + MAX_LANES];
        part[..in_window.start].fill(0.0);
        part[in_window.end..].fill(0.0);
        part
    }

    /// Fills `buffer` with the block's input for a strip, pooled or repeated as its wiring says.
    /// `steps_to_read` widens a piece's steps to those that are wanted. All else is zero.
    fn gather_input<'a>(
        &self,
        sources: &[&[f32]],
        strip: &BatchStrip,
        steps_to_read: impl Fn(&Range<i64>) -> Range<i64>,
        buffer: &'a mut [f32],
        stride: usize,
    ) -> ChannelRows<'a> {
        for piece in &strip.pieces {
            let steps = steps_to_read(&(piece.steps.start as i64..piece.steps.end as i64));
            let in_window = overlap_indices(&steps, 0..self.length() as i64);
            let first_step = steps.start.max(0);
            let starts_on_second_copy = first_step & 1 == 1;
            let source_start = self.wiring.source_range(first_step..first_step).start as usize;
            let source_rows = sources
                .iter()
                .zip(&self.source_channels)
                .flat_map(|(source, &channels)| self.source_rows(source, channels, piece));
            for (source, row) in source_rows.zip(buffer.chunks_mut(stride)) {
                let out = &mut self.zero_padded(row, piece, &in_window)[in_window.clone()];
                pointwise::apply_wiring(
                    self.instruction_set,
                    self.wiring,
                    &source[source_start..],
                    starts_on_second_copy,
                    out,
                );
            }
        }
        ChannelRows { data: buffer, stride, count: self.inputs() }
    }

    /// Fills `buffer` with the gradient of the convolution's output, over each piece and the
    /// margin that the reversed taps read. Each channel's sum goes into `channel_sums`.
    fn convolution_gradient<'a>(
        &self,
        pass: &BackwardInputs,
        strip: &BatchStrip,
        buffer: &'a mut [f32],
        stride: usize,
        channel_sums: &mut [SumAndDot<f64>],
    ) -> ChannelRows<'a> {
        let margin_before = self.taps / 2;
        let margin_after = (self.taps - 1) / 2;
        for piece in &strip.pieces {
            let steps = piece.steps.start as i64 - margin_before as i64
                ..(piece.steps.end + margin_after) as i64;
            let in_window = overlap_indices(&steps, 0..self.length() as i64);
            for (channel, (row, sums)) in
                buffer.chunks_mut(stride).zip(&mut *channel_sums).enumerate()
            {
                let out = self.zero_padded(row, piece, &in_window);
                let row_start = (piece.window * self.outputs + channel) * self.length();
                let start = row_start + steps.start.max(0) as usize;
                self.instruction_set.run(Backpropagate {
                    activation: self.activation,
                    norm: pass.norm[channel],
                    gradient: &pass.output_gradient[start..],
                    activated: &pass.activated[start..],
                    out: &mut out[in_window.clone()],
                });
                let without_margin = &out[margin_before..][..piece.steps.len()];
                sums.add(sum_and_dot(self.instruction_set, without_margin, without_margin));
            }
        }
        ChannelRows { data: buffer, stride, count: self.outputs }
    }

    /// Takes the gradient of the block's input back through the wiring to its sources.
    fn scatter_gradient(
        &self,
        sources: &[&[f32]],
        strip: &BatchStrip,
        input_gradient: &[f32],
        stride: usize,
        rows_by_source: Vec<StripRows>,
    ) {
        let mut first_channel = 0;
        for (index, mut rows) in rows_by_source.into_iter().enumerate() {
            let channels = self.source_channels[index];
            for (piece, piece_rows) in strip.pieces.iter().zip(rows.chunks_mut(channels)) {
                let gradients =
                    input_gradient[first_channel * stride + piece.column..].chunks(stride);
                let source_rows = self.source_rows(sources[index], channels, piece);
                for ((out, gradient), source) in
                    piece_rows.iter_mut().zip(gradients).zip(source_rows)
                {
                    self.instruction_set.vectorise(
                        #[inline(always)]
                        || {
                            backpropagate_wiring(
                                self.wiring,
                                gradient,
                                source,
                                piece.steps.start,
                                out,
                            )
                        },
                    );
                }
            }
            first_channel += channels;
        }
    }
}

/// Turns the `gradient` of one input row, which begins at `first_step`, into that of its `source`.
#[inline(always)]
fn backpropagate_wiring(
    wiring: Wiring,
    gradient: &[f32],
    source: &[f32],
    first_step: usize,
    out: &mut [f32],
) {
    match wiring {
        Wiring::Plain => out.copy_from_slice(&gradient[..out.len()]),
        Wiring::Repeated => {
            for (out, [first_copy, second_copy]) in out.iter_mut().zip(gradient.as_chunks().0) {
                *out = first_copy + second_copy;
            }
        }
        Wiring::Pooled => {
            // The whole gradient goes to the sample that was the larger of its pair.
            let pairs = source[2 * first_step..].as_chunks().0;
            let out_pairs = out.as_chunks_mut().0;
            for ((out, &gradient), [first, second]) in out_pairs.iter_mut().zip(gradient).zip(pairs)
            {
                let to_second = if second > first { gradient } else { 0.0 };
                *out = [gradient - to_second, to_second];
            }
        }
    }
}
