// One fused layer of the network. The host puts the constants WIRING and TAPS before this text.

const PLAIN = 0u;
const POOLED = 1u;
const REPEATED = 2u;
// The network's input, read from `outside` and not from the arena.
const INPUT = 3u;

// A thread makes this many time steps of eight output channels.
const STEPS = 4u;

struct Source {
    // The first sample needed, in the first channel.
    start: u32,
    stride: u32,
    channels: u32,
}

struct Job {
    sources: array<Source, 2>,
    // 1 if a repeated source begins with a sample's second copy.
    odd: u32,
    out_start: u32,
    outputs: u32,
    columns: u32,
    // Columns outside the night are zero.
    night_start: u32,
    night_end: u32,
    weights_start: u32,
    pooling: u32,
}

// Buffers may share one allocation, and then must all be bound alike.
@group(0) @binding(0) var<storage, read_write> job: Job;
// For each eight outputs, in pairs of vectors: bias, scale, shift, then [input][tap].
@group(0) @binding(1) var<storage, read_write> weights: array<vec4<f32>>;
// Every layer's output for the tile.
@group(0) @binding(2) var<storage, read_write> arena: array<f32>;
// What comes from the host or goes back to it.
@group(0) @binding(3) var<storage, read_write> outside: array<f32>;

fn fetch(row: u32, column: u32) -> f32 {
    if WIRING == INPUT {
        return outside[row + column];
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

fn weights_of(eight: u32) -> u32 {
    let inputs = job.sources[0].channels + job.sources[1].channels;
    return job.weights_start + eight * 2u * (3u + inputs * TAPS);
}

// Stores four channels by four time steps, one step in each column of `sums`.
fn finish(sums: mat4x4<f32>, parameters: u32, first_channel: u32, first_column: u32) {
    for (var step = 0u; step < STEPS; step++) {
        let column = first_column + step;
        let in_night = column >= job.night_start && column < job.night_end;
        let normed = elu(sums[step] + weights[parameters]) * weights[parameters + 2u] + weights[parameters + 4u];
        let value = select(vec4(0.0), normed, in_night);
        for (var lane = 0u; lane < 4u; lane++) {
            if column < job.columns && first_channel + lane < job.outputs {
                arena[job.out_start + (first_channel + lane) * job.columns + column] = value[lane];
            }
        }
    }
}

// Pooling or repeating, concatenation, convolution, ELU and batch norm.
@compute @workgroup_size(64)
fn block(@builtin(global_invocation_id) id: vec3<u32>) {
    let first = id.x * STEPS;
    if first >= job.columns {
        return;
    }
    let parameters = weights_of(id.y);
    let origin = first + job.odd;
    var next = parameters + 6u;
    var low = mat4x4<f32>();
    var high = mat4x4<f32>();
    for (var index = 0u; index < 2u; index++) {
        let source = job.sources[index];
        for (var channel = 0u; channel < source.channels; channel++) {
            let row = source.start + channel * source.stride;
            var window = vec4(0.0, fetch(row, origin), fetch(row, origin + 1u), fetch(row, origin + 2u));
            for (var tap = 0u; tap < TAPS; tap++) {
                window = vec4(window.yzw, fetch(row, origin + tap + 3u));
                let a = weights[next];
                let b = weights[next + 1u];
                low += mat4x4(a * window.x, a * window.y, a * window.z, a * window.w);
                high += mat4x4(b * window.x, b * window.y, b * window.z, b * window.w);
                next += 2u;
            }
        }
    }
    finish(low, parameters, id.y * 8u, first);
    finish(high, parameters + 1u, id.y * 8u + 4u, first);
}

// The dense scores of four channels, averaged over one bin.
@compute @workgroup_size(64)
fn dense(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= job.columns {
        return;
    }
    let parameters = weights_of(id.y / 2u) + id.y % 2u;
    let source = job.sources[0];
    var total = vec4(0.0);
    for (var column = id.x * job.pooling; column < (id.x + 1u) * job.pooling; column++) {
        var sum = weights[parameters];
        for (var channel = 0u; channel < source.channels; channel++) {
            sum += weights[parameters + 6u + 2u * channel] * arena[source.start + channel * source.stride + column];
        }
        // Some drivers' tanh overflows to NaN far from zero.
        total += tanh(clamp(sum, vec4(-15.0), vec4(15.0)));
    }
    for (var lane = 0u; lane < 4u; lane++) {
        if id.y * 4u + lane < job.outputs {
            outside[(id.y * 4u + lane) * job.columns + id.x] = total[lane] / f32(job.pooling);
        }
    }
}
