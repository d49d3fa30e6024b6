// Computes one fused layer of U-Sleep. The host puts the constants WIRING and TAPS before this
// text. Its side of the structs and of the weights' layout is in src/model/kernels/gpu/shader.rs.

// WIRING is one of these. It says how the layer's input is made from its sources.
const PLAIN = 0u;
const POOLED = 1u;
const REPEATED = 2u;
// The layer reads the network's input, which is in `host_data` and not in the arena.
const INPUT = 3u;

// A thread of `block` computes this many time steps of one group of eight output channels.
const STEPS = 4u;

// A group's parameters are pairs of vectors, with one value for each of its eight channels. The
// biases come first, and the rest begin at these offsets. The weights are [input][tap].
const SCALE_OFFSET = 2u;
const SHIFT_OFFSET = 4u;
const WEIGHTS_OFFSET = 6u;

// The place of one of the layer's sources in its buffer.
struct SourceRows {
    // The index of the first sample needed, in the first channel.
    start: u32,
    stride: u32,
    channels: u32,
}

struct LayerArguments {
    // An unused source has no channels.
    sources: array<SourceRows, 2>,
    // This is 1 if a repeated source begins with the second copy of a sample.
    starts_on_second_copy: u32,
    // The index in the arena of the output's first sample.
    out_start: u32,
    // The numbers of output channels and of columns in each.
    outputs: u32,
    columns: u32,
    // The columns that are inside the night. All others are set to zero.
    night_start: u32,
    night_end: u32,
    // The index in `weights` of the layer's first group.
    weights_start: u32,
    // The number of samples that `dense` averages into one column.
    pooling: u32,
}

// The buffers may share one allocation, so all of them must be bound as read_write.
@group(0) @binding(0) var<storage, read_write> layer: LayerArguments;
// The parameters of all layers.
@group(0) @binding(1) var<storage, read_write> weights: array<vec4<f32>>;
// The output of every block for the current tile.
@group(0) @binding(2) var<storage, read_write> arena: array<f32>;
// The network's input for `block`, or the pooled scores for `dense`.
@group(0) @binding(3) var<storage, read_write> host_data: array<f32>;

// Returns one column of the layer's input, from the source channel that begins at index `row`.
fn fetch(row: u32, column: u32) -> f32 {
    if WIRING == INPUT {
        return host_data[row + column];
    } else if WIRING == POOLED {
        return max(arena[row + 2u * column], arena[row + 2u * column + 1u]);
    } else if WIRING == REPEATED {
        return arena[row + column / 2u];
    }
    return arena[row + column];
}

fn elu(x: vec4<f32>) -> vec4<f32> {
    return select(exp(min(x, vec4(0.0))) - 1.0, x, x > vec4(0.0));
}

// Returns the index in `weights` of the parameters of a group of eight output channels.
fn group_start(output_group: u32) -> u32 {
    let inputs = layer.sources[0].channels + layer.sources[1].channels;
    return layer.weights_start + output_group * (WEIGHTS_OFFSET + 2u * inputs * TAPS);
}

// Applies the bias, the ELU and the norm to four channels of four time steps, and stores them.
// Each column of `sums` is one step.
fn activate_and_store(sums: mat4x4<f32>, parameters: u32, first_channel: u32, first_column: u32) {
    for (var step = 0u; step < STEPS; step++) {
        let column = first_column + step;
        let in_night = column >= layer.night_start && column < layer.night_end;
        let activated = elu(sums[step] + weights[parameters]);
        let normed = activated * weights[parameters + SCALE_OFFSET] + weights[parameters + SHIFT_OFFSET];
        let value = select(vec4(0.0), normed, in_night);
        for (var lane = 0u; lane < 4u; lane++) {
            if column < layer.columns && first_channel + lane < layer.outputs {
                arena[layer.out_start + (first_channel + lane) * layer.columns + column] = value[lane];
            }
        }
    }
}

// Computes a block: pooling or repeating, concatenation, convolution, ELU and batch norm.
@compute @workgroup_size(64)
fn block(@builtin(global_invocation_id) id: vec3<u32>) {
    let first_column = id.x * STEPS;
    if first_column >= layer.columns {
        return;
    }
    let parameters = group_start(id.y);
    let origin = first_column + layer.starts_on_second_copy;
    var weight_index = parameters + WEIGHTS_OFFSET;
    // These are the sums for the group's first four channels and for its last four.
    var low_sums = mat4x4<f32>();
    var high_sums = mat4x4<f32>();
    for (var index = 0u; index < 2u; index++) {
        let source = layer.sources[index];
        for (var channel = 0u; channel < source.channels; channel++) {
            let row = source.start + channel * source.stride;
            // The window holds the input of each of the four steps, and slides with the taps.
            var window = vec4(0.0, fetch(row, origin), fetch(row, origin + 1u), fetch(row, origin + 2u));
            for (var tap = 0u; tap < TAPS; tap++) {
                window = vec4(window.yzw, fetch(row, origin + tap + 3u));
                let low = weights[weight_index];
                let high = weights[weight_index + 1u];
                low_sums += mat4x4(low * window.x, low * window.y, low * window.z, low * window.w);
                high_sums += mat4x4(high * window.x, high * window.y, high * window.z, high * window.w);
                weight_index += 2u;
            }
        }
    }
    activate_and_store(low_sums, parameters, id.y * 8u, first_column);
    activate_and_store(high_sums, parameters + 1u, id.y * 8u + 4u, first_column);
}

// Computes the dense scores of four channels, averaged over one bin.
@compute @workgroup_size(64)
fn dense(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= layer.columns {
        return;
    }
    let parameters = group_start(id.y / 2u) + id.y % 2u;
    let source = layer.sources[0];
    var total = vec4(0.0);
    for (var column = id.x * layer.pooling; column < (id.x + 1u) * layer.pooling; column++) {
        var sum = weights[parameters];
        for (var channel = 0u; channel < source.channels; channel++) {
            let input = arena[source.start + channel * source.stride + column];
            sum += weights[parameters + WEIGHTS_OFFSET + 2u * channel] * input;
        }
        // Some drivers' tanh overflows to NaN far from zero.
        total += tanh(clamp(sum, vec4(-15.0), vec4(15.0)));
    }
    for (var lane = 0u; lane < 4u; lane++) {
        if id.y * 4u + lane < layer.outputs {
            host_data[(id.y * 4u + lane) * layer.columns + id.x] = total[lane] / f32(layer.pooling);
        }
    }
}
