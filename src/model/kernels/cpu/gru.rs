//! A bidirectional GRU on the CPU kernels. It runs many sequences at once, one in each column.

use burn::nn::GateController;
use burn::nn::gru::{BiGru, Gru};

use super::InstructionSet;
use super::activation::{self, ChannelAffine};
use super::matrix::{FeatureMatrix, LinearKernel};
use crate::kernels::graph::{Activation, FusedConv};

/// One of burn's bidirectional GRUs, with its weights packed for the CPU.
pub struct BidirectionalGru {
    forward: GruCell,
    backward: GruCell,
}

/// The states of both directions at one step of the sequence.
pub struct GruStates {
    pub forward: FeatureMatrix,
    pub backward: FeatureMatrix,
}

impl BidirectionalGru {
    /// Packs `gru`. If its input is known to be several identical `input_copies` one after
    /// another, the packed GRU takes just one of them.
    pub fn new(gru: &BiGru, input_copies: usize) -> Self {
        Self {
            forward: GruCell::new(&gru.forward, input_copies),
            backward: GruCell::new(&gru.reverse, input_copies),
        }
    }

    /// Returns the states at each step of `inputs`.
    pub fn run(&self, instruction_set: InstructionSet, inputs: &[FeatureMatrix]) -> Vec<GruStates> {
        let backward = self.backward.run(instruction_set, inputs.iter().rev());
        let forward = self.forward.run(instruction_set, inputs.iter());
        let by_step = forward.into_iter().zip(backward.into_iter().rev());
        by_step.map(|(forward, backward)| GruStates { forward, backward }).collect()
    }
}

/// One direction of a GRU.
struct GruCell {
    /// This computes the reset gate and then the update gate from the input and the state.
    gates: LinearKernel,
    /// These compute the two terms of the candidate for the next state.
    candidate_from_input: LinearKernel,
    candidate_from_state: LinearKernel,
}

impl GruCell {
    fn new(gru: &Gru, input_copies: usize) -> Self {
        let reset = GateWeights::new(&gru.reset_gate, input_copies);
        let update = GateWeights::new(&gru.update_gate, input_copies);
        let candidate = GateWeights::new(&gru.new_gate, input_copies);
        Self {
            gates: LinearKernel::new(&fuse_sigmoid_gates(&reset, &update)),
            candidate_from_input: LinearKernel::new(&candidate.input),
            candidate_from_state: LinearKernel::new(&candidate.state),
        }
    }

    fn state_size(&self) -> usize {
        self.candidate_from_state.outputs
    }

    /// Returns the state after each of `inputs`, beginning from a state of zeros.
    fn run<'a>(
        &self,
        instruction_set: InstructionSet,
        inputs: impl Iterator<Item = &'a FeatureMatrix>,
    ) -> Vec<FeatureMatrix> {
        let mut states: Vec<FeatureMatrix> = Vec::new();
        for input in inputs {
            let next = match states.last() {
                Some(state) => self.step(instruction_set, input, state),
                None => self.step(
                    instruction_set,
                    input,
                    &FeatureMatrix::zeros(self.state_size(), input.columns),
                ),
            };
            states.push(next);
        }
        states
    }

    /// Returns the state that follows `state` with this `input`.
    fn step(
        &self,
        instruction_set: InstructionSet,
        input: &FeatureMatrix,
        state: &FeatureMatrix,
    ) -> FeatureMatrix {
        let gates =
            self.gates.apply_to_rows(instruction_set, &[input.rows(), state.rows()], state.columns);
        let (reset, update) = gates.values.split_at(state.values.len());

        let mut next = self.candidate_from_input.apply(instruction_set, input);
        let from_state = self.candidate_from_state.apply(instruction_set, state);
        for ((candidate, reset), from_state) in
            next.values.iter_mut().zip(reset).zip(&from_state.values)
        {
            *candidate += reset * from_state;
        }
        let affines = vec![ChannelAffine::IDENTITY; self.state_size()];
        let FeatureMatrix { stride, columns, .. } = next;
        activation::activate(
            instruction_set,
            Activation::Tanh,
            &affines,
            &mut next.values,
            stride,
            columns,
            None,
        );

        for ((candidate, update), previous) in next.values.iter_mut().zip(update).zip(&state.values)
        {
            *candidate += update * (previous - *candidate);
        }
        next
    }
}

/// The two linear maps whose sum goes into a gate.
struct GateWeights {
    input: FusedConv,
    state: FusedConv,
}

impl GateWeights {
    fn new(gate: &GateController, input_copies: usize) -> Self {
        let input = FusedConv::from_linear(&gate.input_transform, Activation::Linear);
        let state = FusedConv::from_linear(&gate.hidden_transform, Activation::Linear);
        Self { input: merge_input_copies(input, input_copies), state }
    }
}

/// Adds up the weights of inputs that are copies of each other, so that one copy does for all.
fn merge_input_copies(linear: FusedConv, copies: usize) -> FusedConv {
    let inputs = linear.inputs / copies;
    let mut weights = Vec::with_capacity(linear.outputs * inputs);
    for row in linear.weights.chunks(linear.inputs) {
        weights.extend((0..inputs).map(|input| row[input..].iter().step_by(inputs).sum::<f32>()));
    }
    FusedConv { inputs, weights: weights.into(), ..linear }
}

/// Makes one layer that computes both gates from the input followed by the state. It gets the
/// sigmoid from the kernels' tanh, as `sigmoid(x) = tanh(x / 2) / 2 + 1 / 2`.
fn fuse_sigmoid_gates(reset: &GateWeights, update: &GateWeights) -> FusedConv {
    let mut weights = Vec::new();
    let mut bias = Vec::new();
    for GateWeights { input, state } in [reset, update] {
        for (input_row, state_row) in
            input.weights.chunks(input.inputs).zip(state.weights.chunks(state.inputs))
        {
            weights.extend(input_row.iter().chain(state_row).map(|weight| weight / 2.0));
        }
        for (input_bias, state_bias) in input.bias.iter().zip(&state.bias) {
            bias.push((input_bias + state_bias) / 2.0);
        }
    }
    let outputs = bias.len();
    FusedConv {
        inputs: reset.input.inputs + reset.state.inputs,
        outputs,
        taps: 1,
        weights: weights.into(),
        bias,
        activation: Activation::Tanh,
        scale: vec![0.5; outputs],
        shift: vec![0.5; outputs],
    }
}
