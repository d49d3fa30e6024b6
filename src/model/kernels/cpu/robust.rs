//! One member of RobustSleepNet on the convolution kernels, with a lane for each epoch of each window.

use burn::nn::Linear;
use burn::nn::gru::{BiGru, Gru};
use hypnolens_core::scoring::{Probabilities, STAGES};

use super::{Isa, Kernel, LANES, Rows, pointwise};
use crate::kernels::graph::{Activation, Operation};
use crate::networks::robust::{Attention, BINS, FRAMES, Member, Windows};

pub struct RobustEngine {
    isa: Isa,
    bands: Layer,
    channel_attention: Vec<Pooling>,
    frame_gru: [Cell; 2],
    /// For one channel alone, which then is each of the virtual ones.
    lone_frame_gru: [Cell; 2],
    reduction: Layer,
    frame_attention: Pooling,
    sequence: Vec<(Layer, [Cell; 2])>,
    classifier: Layer,
}

/// Features in rows of `stride` values, of which the first `columns` count.
#[derive(Clone)]
struct Matrix {
    values: Vec<f32>,
    stride: usize,
    columns: usize,
}

impl Matrix {
    fn zeros(rows: usize, columns: usize) -> Self {
        let stride = columns.next_multiple_of(LANES);
        Self { values: vec![0.0; rows * stride], stride, columns }
    }

    fn rows(&self) -> Rows<'_> {
        Rows { data: &self.values, stride: self.stride, count: self.values.len() / self.stride }
    }

    fn stacked(mut self, below: &Self) -> Self {
        self.values.extend(&below.values);
        self
    }

    /// Every `step`th column from the `first`.
    fn every(&self, first: usize, step: usize) -> Self {
        let mut chosen = Self::zeros(self.rows().count, self.columns / step);
        for (out, row) in
            chosen.values.chunks_mut(chosen.stride).zip(self.values.chunks(self.stride))
        {
            let values = row[first..self.columns].iter().step_by(step);
            out.iter_mut().zip(values).for_each(|(slot, value)| *slot = *value);
        }
        chosen
    }
}

struct Layer {
    kernel: Kernel,
    outputs: usize,
}

impl Layer {
    fn new(operation: &Operation) -> Self {
        Self { kernel: Kernel::new(operation), outputs: operation.outputs }
    }

    fn of(linear: &Linear, activation: Activation) -> Self {
        Self::new(&Operation::of_linear(linear, activation))
    }

    fn run(&self, isa: Isa, sources: &[Rows], columns: usize) -> Matrix {
        let mut out = Matrix::zeros(self.outputs, columns);
        self.kernel.run(isa, sources, &mut out.values, out.stride, columns);
        out
    }

    fn on(&self, isa: Isa, source: &Matrix) -> Matrix {
        self.run(isa, &[source.rows()], source.columns)
    }
}

struct Pooling {
    context: Layer,
    score: Layer,
}

impl Pooling {
    fn of(attention: &Attention) -> Self {
        Self {
            context: Layer::of(&attention.context, Activation::Tanh),
            score: Layer::of(&attention.score, Activation::Linear),
        }
    }

    /// `biases` has a row for each item, or is empty.
    fn run(&self, isa: Isa, items: &[Matrix], biases: &[f32]) -> Matrix {
        let &Matrix { stride, columns, .. } = &items[0];
        let score = |item| self.score.on(isa, &self.context.on(isa, item)).values;
        let mut weights: Vec<_> = items.iter().flat_map(score).collect();
        weights.iter_mut().zip(biases).for_each(|(weight, bias)| *weight += bias);
        pointwise::softmax(isa, &mut weights, items.len(), stride, columns);
        let mut pooled = Matrix::zeros(items[0].rows().count, columns);
        isa.vectorise(
            #[inline(always)]
            || {
                for (item, weights) in items.iter().zip(weights.chunks(stride)) {
                    for (sums, row) in
                        pooled.values.chunks_mut(stride).zip(item.values.chunks(stride))
                    {
                        let terms = sums.iter_mut().zip(row).zip(weights);
                        terms.for_each(|((sum, value), weight)| *sum += value * weight);
                    }
                }
            },
        );
        pooled
    }
}

/// One direction of a GRU.
struct Cell {
    /// The reset gate, then the update gate, from the input and the state.
    gates: Layer,
    from_input: Layer,
    from_state: Layer,
}

impl Cell {
    /// Its input stands for so many `copies` of itself, one after another.
    fn both(gru: &BiGru, copies: usize) -> [Self; 2] {
        [&gru.forward, &gru.reverse].map(|gru| Self::of(gru, copies))
    }

    fn of(gru: &Gru, copies: usize) -> Self {
        let [reset, update, [from_input, from_state]] =
            [&gru.reset_gate, &gru.update_gate, &gru.new_gate].map(|gate| {
                let [input, state] = [&gate.input_transform, &gate.hidden_transform]
                    .map(|linear| Operation::of_linear(linear, Activation::Linear));
                [folded(input, copies), state]
            });
        // A sigmoid is a tanh at half the size.
        let (mut weights, mut bias) = (Vec::new(), Vec::new());
        for [input, state] in [&reset, &update] {
            let rows = input.weights.chunks(input.inputs).zip(state.weights.chunks(state.inputs));
            weights.extend(rows.flat_map(|(a, b)| a.iter().chain(b)).map(|weight| weight / 2.0));
            bias.extend(input.bias.iter().zip(&state.bias).map(|(a, b)| (a + b) / 2.0));
        }
        let halves = vec![0.5; bias.len()];
        let gates = Operation {
            inputs: from_input.inputs + from_state.inputs,
            outputs: bias.len(),
            taps: 1,
            weights: weights.into(),
            bias,
            activation: Activation::Tanh,
            scale: halves.clone(),
            shift: halves,
        };
        let [gates, from_input, from_state] = [&gates, &from_input, &from_state].map(Layer::new);
        Self { gates, from_input, from_state }
    }

    fn step(&self, isa: Isa, input: &Matrix, state: &Matrix) -> Matrix {
        let gates = self.gates.run(isa, &[input.rows(), state.rows()], state.columns);
        let (reset, update) = gates.values.split_at(state.values.len());
        let (mut new, kept) = (self.from_input.on(isa, input), self.from_state.on(isa, state));
        let terms = new.values.iter_mut().zip(reset).zip(&kept.values);
        terms.for_each(|((new, reset), kept)| *new += reset * kept);
        let plain = vec![[0.0, 1.0, 0.0]; self.from_state.outputs];
        pointwise::activate(
            isa,
            Activation::Tanh,
            &plain,
            &mut new.values,
            new.stride,
            new.columns,
            None,
        );
        let terms = new.values.iter_mut().zip(update).zip(&state.values);
        terms.for_each(|((new, update), old)| *new += update * (old - *new));
        new
    }

    fn run<'a>(&self, isa: Isa, inputs: impl Iterator<Item = &'a Matrix>) -> Vec<Matrix> {
        let mut states: Vec<Matrix> = Vec::new();
        for input in inputs {
            states.push(match states.last() {
                Some(state) => self.step(isa, input, state),
                None => {
                    self.step(isa, input, &Matrix::zeros(self.from_state.outputs, input.columns))
                }
            });
        }
        states
    }
}

fn folded(operation: Operation, copies: usize) -> Operation {
    let inputs = operation.inputs / copies;
    let fold = |row: &[f32]| {
        Vec::from_iter((0..inputs).map(|at| row[at..].iter().step_by(inputs).sum::<f32>()))
    };
    let weights = Vec::from_iter(operation.weights.chunks(operation.inputs).flat_map(fold)).into();
    Operation { inputs, weights, ..operation }
}

/// The forward and the backward state at each step.
fn both_ways(isa: Isa, [forward, backward]: &[Cell; 2], inputs: &[Matrix]) -> Vec<[Matrix; 2]> {
    let backward = backward.run(isa, inputs.iter().rev()).into_iter().rev();
    forward.run(isa, inputs.iter()).into_iter().zip(backward).map(Into::into).collect()
}

impl RobustEngine {
    pub fn new(member: &Member, isa: Isa) -> Self {
        let plain = |linear| Layer::of(linear, Activation::Linear);
        let layers = member.sequence.iter();
        Self {
            isa,
            bands: plain(&member.bands),
            channel_attention: member.channel_attention.iter().map(Pooling::of).collect(),
            frame_gru: Cell::both(&member.frame_gru, 1),
            lone_frame_gru: Cell::both(&member.frame_gru, member.channel_attention.len()),
            reduction: plain(&member.reduction),
            frame_attention: Pooling::of(&member.frame_attention),
            sequence: layers.map(|own| (plain(&own.residual), Cell::both(&own.gru, 1))).collect(),
            classifier: plain(&member.classifier),
        }
    }

    /// For each epoch of each window.
    pub fn run(&self, windows: &Windows) -> Vec<Probabilities> {
        let (isa, features) = (self.isa, self.features(windows));
        let mut steps: Vec<_> =
            (0..windows.epochs).map(|epoch| features.every(epoch, windows.epochs)).collect();
        for (residual, gru) in &self.sequence {
            let states = both_ways(isa, gru, &steps);
            for (step, [forward, backward]) in steps.iter_mut().zip(states) {
                *step = residual.on(isa, step);
                let terms = step.values.iter_mut().zip(forward.stacked(&backward).values);
                terms.for_each(|(value, state)| *value = (*value + state) / 2.0);
            }
        }
        let mut rows = vec![Probabilities::default(); features.columns];
        for (epoch, step) in steps.iter().enumerate() {
            let Matrix { mut values, stride, columns } = self.classifier.on(isa, step);
            pointwise::softmax(isa, &mut values, STAGES, stride, columns);
            for (window, row) in rows[epoch..].iter_mut().step_by(windows.epochs).enumerate() {
                *row = std::array::from_fn(|stage| values[stage * stride + window]);
            }
        }
        rows
    }

    fn features(&self, windows: &Windows) -> Matrix {
        let &Windows { channels, stride, .. } = windows;
        let (isa, columns) = (self.isa, windows.count * windows.epochs);
        let frame = |frame: usize| {
            let bands = |channel: usize| {
                let data = &windows.spectra[(frame * channels + channel) * BINS * stride..];
                self.bands.run(isa, &[Rows { data, stride, count: BINS }], columns)
            };
            if channels == 1 {
                return bands(0);
            }
            let bands: Vec<_> = (0..channels).map(bands).collect();
            let biases = &windows.biases[frame * channels * stride..];
            let pooled = self.channel_attention.iter().map(|own| own.run(isa, &bands, biases));
            pooled.fold(Matrix::zeros(0, columns), |above, own| above.stacked(&own))
        };
        let gru = if channels == 1 { &self.lone_frame_gru } else { &self.frame_gru };
        let states = both_ways(isa, gru, &Vec::from_iter((0..FRAMES).map(frame)));
        let reduce = |[forward, backward]: &[Matrix; 2]| {
            self.reduction.run(isa, &[forward.rows(), backward.rows()], columns)
        };
        self.frame_attention.run(isa, &Vec::from_iter(states.iter().map(reduce)), &[])
    }
}
