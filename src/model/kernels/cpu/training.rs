//! A block's forward and backward pass on slices. Wiring, convolution, activation and the
//! batch norm's sums are done strip by strip; tensors are `[batch][channel][time]`.

use std::ops::Range;

use rayon::prelude::*;

use super::convolve::Weights;
use super::correlate::correlate;
use super::pointwise::{Backpropagate, NormGradient, sum_and_dot};
use super::strips::{self, Piece, Strip};
use super::{Isa, LANES, Rows, Scratch, pointwise, stride_for};
use crate::kernels::graph::{self, Activation};
use crate::networks::usleep::Wiring;

/// The sizes of one block's work on one batch.
#[derive(Clone, Debug)]
pub struct Plan {
    pub isa: Isa,
    pub wiring: Wiring,
    pub activation: Activation,
    pub batch: usize,
    pub source_channels: Vec<usize>,
    pub source_length: usize,
    pub outputs: usize,
    pub taps: usize,
}

pub struct Backward<'a> {
    pub sources: &'a [&'a [f32]],
    pub weights: &'a [f32],
    pub activated: &'a [f32],
    pub output_gradient: &'a [f32],
    pub norm: &'a [NormGradient],
}

/// What one thread keeps from strip to strip.
#[derive(Default)]
struct Bench {
    input: Scratch,
    output: Scratch,
    sums: Vec<f32>,
    totals: Vec<[f64; 2]>,
}

impl Plan {
    pub fn length(&self) -> usize {
        match self.wiring {
            Wiring::Plain => self.source_length,
            Wiring::Pooled => self.source_length / 2,
            Wiring::Repeated => self.source_length * 2,
        }
    }

    pub fn inputs(&self) -> usize {
        self.source_channels.iter().sum()
    }

    /// Fills `activated`, and gives each channel's sum and sum of squares.
    pub fn forward(
        &self,
        sources: &[&[f32]],
        weights: &[f32],
        bias: &[f32],
        activated: &mut [f32],
    ) -> Vec<[f64; 2]> {
        let shape = [self.outputs, self.inputs(), self.taps];
        let weights = Weights::forward(weights, shape, self.batch * self.length());
        let finish: Vec<_> = bias.iter().map(|&bias| [bias, 1.0, 0.0]).collect();
        let strips = self.strips();
        let hands = strips::deal(activated, self.outputs, &strips, |length| length);
        let benches = self.in_parallel(&strips, hands, |bench, strip, mut rows| {
            let stride = stride_for(strip.columns + self.taps);
            let input = self.gather(
                sources,
                strip,
                |times| graph::input_range(self.taps, times),
                bench.input.get(self.inputs() * stride),
                stride,
            );
            let out = bench.output.get(self.outputs * stride);
            weights.convolve(self.isa, &[input], out, stride, strip.columns);
            pointwise::activate(
                self.isa,
                self.activation,
                &finish,
                out,
                stride,
                strip.columns,
                None,
            );
            for (piece, rows) in strip.pieces.iter().zip(rows.chunks_mut(self.outputs)) {
                for ((row, out), total) in
                    rows.iter_mut().zip(out.chunks(stride)).zip(&mut bench.totals)
                {
                    row.copy_from_slice(&out[piece.column..][..row.len()]);
                    add(total, sum_and_dot(self.isa, row, row));
                }
            }
        });
        self.totals(benches.iter().map(|bench| bench.totals.as_slice()))
    }

    /// Fills `output` with `activated * scale + shift`.
    pub fn normalise(&self, activated: &[f32], scale_and_shift: &[[f32; 2]], output: &mut [f32]) {
        let rows = output.par_chunks_mut(self.length()).zip(activated.par_chunks(self.length()));
        rows.enumerate().for_each(|(row, (output, activated))| {
            let [scale, shift] = scale_and_shift[row % self.outputs];
            output
                .iter_mut()
                .zip(activated)
                .for_each(|(output, value)| *output = value * scale + shift);
        });
    }

    /// Each channel's sum of `gradient`, and of `gradient * activated`.
    pub fn gradient_sums(&self, gradient: &[f32], activated: &[f32]) -> Vec<[f64; 2]> {
        let row_total = |(gradient, activated): (&[f32], &[f32])| {
            let mut total = [0.0; 2];
            gradient
                .chunks(4096)
                .zip(activated.chunks(4096))
                .for_each(|(a, b)| add(&mut total, sum_and_dot(self.isa, a, b)));
            total
        };
        let rows: Vec<_> = gradient
            .par_chunks(self.length())
            .zip(activated.par_chunks(self.length()))
            .map(row_total)
            .collect();
        self.totals(rows.chunks(self.outputs))
    }

    /// Fills the sources' gradients, if any are given, and gives those of the weights and the bias.
    pub fn backward(
        &self,
        pass: &Backward,
        source_gradients: Vec<&mut [f32]>,
    ) -> (Vec<f32>, Vec<f32>) {
        let (inputs, outputs, taps) = (self.inputs(), self.outputs, self.taps);
        let columns = self.batch * self.length();
        let mirrored = Weights::new([inputs, outputs, taps], columns, |input, output| {
            pass.weights[(output * inputs + input) * taps..][..taps].iter().rev().copied()
        });
        let strips = self.strips();
        let mut hands: Vec<Vec<_>> = strips.iter().map(|_| Vec::new()).collect();
        for (gradient, &channels) in source_gradients.into_iter().zip(&self.source_channels) {
            let dealt = strips::deal(gradient, channels, &strips, |length| {
                length * self.source_length / self.length()
            });
            hands.iter_mut().zip(dealt).for_each(|(hand, rows)| hand.push(rows));
        }
        let benches = self.in_parallel(&strips, hands, |bench, strip, hand| {
            let stride = stride_for(strip.columns + taps);
            let gradient = self.convolution_gradient(
                pass,
                strip,
                bench.output.get(outputs * stride),
                stride,
                &mut bench.totals,
            );
            let scratch = bench.input.get(inputs * stride);
            bench.sums.resize(inputs * outputs * taps, 0.0);
            let input = self.gather(pass.sources, strip, Range::clone, scratch, stride);
            correlate(self.isa, input, gradient, taps, strip.columns, &mut bench.sums);
            if !hand.is_empty() {
                mirrored.convolve(self.isa, &[gradient], scratch, stride, strip.columns);
                self.scatter(pass.sources, strip, scratch, stride, hand);
            }
        });
        let mut weight_gradient = vec![0.0; outputs * inputs * taps];
        weight_gradient.par_chunks_mut(inputs * taps).enumerate().for_each(
            |(output, gradients)| {
                for bench in &benches {
                    for (input, gradients) in gradients.chunks_mut(taps).enumerate() {
                        let by_lag = &bench.sums[(input * outputs + output) * taps..][..taps];
                        gradients
                            .iter_mut()
                            .zip(by_lag.iter().rev())
                            .for_each(|(gradient, sum)| *gradient += sum);
                    }
                }
            },
        );
        let totals = self.totals(benches.iter().map(|bench| bench.totals.as_slice()));
        (weight_gradient, totals.iter().map(|[sum, _]| *sum as f32).collect())
    }

    fn strips(&self) -> Vec<Strip> {
        strips::cut(self.batch, self.length(), self.taps - 1)
    }

    /// Gives each thread a fixed share, so that sums come out the same in every run.
    fn in_parallel<Hand: Send>(
        &self,
        strips: &[Strip],
        hands: Vec<Hand>,
        work: impl Fn(&mut Bench, &Strip, Hand) + Sync,
    ) -> Vec<Bench> {
        let share = strips.len().div_ceil(rayon::current_num_threads());
        let new_bench = || Bench { totals: vec![[0.0; 2]; self.outputs], ..Bench::default() };
        let step = |mut bench, (strip, hand)| {
            work(&mut bench, strip, hand);
            bench
        };
        strips.par_iter().zip(hands).fold_chunks(share, new_bench, step).collect()
    }

    fn totals<'a>(&self, parts: impl Iterator<Item = &'a [[f64; 2]]>) -> Vec<[f64; 2]> {
        let mut totals = vec![[0.0; 2]; self.outputs];
        for part in parts {
            totals.iter_mut().zip(part).for_each(|(total, &part)| add(total, part));
        }
        totals
    }

    /// The rows of one window of a source, in the order of the block's inputs.
    fn source_rows<'a>(
        &self,
        source: &'a [f32],
        channels: usize,
        piece: &Piece,
    ) -> impl Iterator<Item = &'a [f32]> + use<'a> {
        source.chunks_exact(self.source_length).skip(piece.item * channels).take(channels)
    }

    /// The block's input over `reach` of each piece's times, with zeros everywhere else.
    fn gather<'a>(
        &self,
        sources: &[&[f32]],
        strip: &Strip,
        reach: impl Fn(&Range<i64>) -> Range<i64>,
        scratch: &'a mut [f32],
        stride: usize,
    ) -> Rows<'a> {
        for piece in &strip.pieces {
            let range = reach(&(piece.times.start as i64..piece.times.end as i64));
            let present = graph::inside(&range, 0..self.length() as i64);
            let first = range.start.max(0);
            let source_first = self.wiring.source_range(first..first).start as usize;
            let rows = sources
                .iter()
                .zip(&self.source_channels)
                .flat_map(|(source, &channels)| self.source_rows(source, channels, piece));
            for (source, out) in rows.zip(scratch.chunks_mut(stride)) {
                let out = &mut out[piece.column..][..piece.times.len() + self.taps + LANES];
                out[..present.start].fill(0.0);
                out[present.end..].fill(0.0);
                pointwise::wire(
                    self.isa,
                    self.wiring,
                    &source[source_first..],
                    first & 1 == 1,
                    &mut out[present.clone()],
                );
            }
        }
        Rows { data: scratch, stride, count: self.inputs() }
    }

    /// The gradient of the convolution's output around each piece, as the mirrored taps read it.
    fn convolution_gradient<'a>(
        &self,
        pass: &Backward,
        strip: &Strip,
        scratch: &'a mut [f32],
        stride: usize,
        totals: &mut [[f64; 2]],
    ) -> Rows<'a> {
        let (before, after) = (self.taps / 2, (self.taps - 1) / 2);
        for piece in &strip.pieces {
            let range = piece.times.start as i64 - before as i64..(piece.times.end + after) as i64;
            let present = graph::inside(&range, 0..self.length() as i64);
            for (channel, (out, total)) in scratch.chunks_mut(stride).zip(&mut *totals).enumerate()
            {
                let out = &mut out[piece.column..][..piece.times.len() + self.taps + LANES];
                out[..present.start].fill(0.0);
                out[present.end..].fill(0.0);
                let first = (piece.item * self.outputs + channel) * self.length()
                    + range.start.max(0) as usize;
                self.isa.run(Backpropagate {
                    activation: self.activation,
                    norm: pass.norm[channel],
                    gradient: &pass.output_gradient[first..],
                    activated: &pass.activated[first..],
                    out: &mut out[present.clone()],
                });
                let own = &out[before..][..piece.times.len()];
                add(total, sum_and_dot(self.isa, own, own));
            }
        }
        Rows { data: scratch, stride, count: self.outputs }
    }

    /// Takes the gradient of the block's input back through the wiring to its sources.
    fn scatter(
        &self,
        sources: &[&[f32]],
        strip: &Strip,
        scratch: &[f32],
        stride: usize,
        hand: Vec<Vec<&mut [f32]>>,
    ) {
        let mut first_channel = 0;
        for ((mut rows, source), &channels) in
            hand.into_iter().zip(sources).zip(&self.source_channels)
        {
            for (piece, rows) in strip.pieces.iter().zip(rows.chunks_mut(channels)) {
                let gradients = scratch[first_channel * stride + piece.column..].chunks(stride);
                for ((out, gradient), source) in
                    rows.iter_mut().zip(gradients).zip(self.source_rows(source, channels, piece))
                {
                    self.isa.vectorise(
                        #[inline(always)]
                        || unwire(self.wiring, gradient, source, piece.times.start, out),
                    );
                }
            }
            first_channel += channels;
        }
    }
}

#[inline(always)]
fn unwire(wiring: Wiring, gradient: &[f32], source: &[f32], first: usize, out: &mut [f32]) {
    match wiring {
        Wiring::Plain => out.copy_from_slice(&gradient[..out.len()]),
        Wiring::Repeated => {
            out.iter_mut().zip(gradient.as_chunks().0).for_each(|(out, [a, b])| *out = a + b)
        }
        Wiring::Pooled => {
            let pairs = source[2 * first..].as_chunks().0;
            for ((out, &gradient), [a, b]) in
                out.as_chunks_mut().0.iter_mut().zip(gradient).zip(pairs)
            {
                let to_second = if b > a { gradient } else { 0.0 };
                *out = [gradient - to_second, to_second];
            }
        }
    }
}

fn add(total: &mut [f64; 2], part: [impl Into<f64>; 2]) {
    total.iter_mut().zip(part).for_each(|(total, part)| *total += part.into());
}
