// The five stages' confidence as stacked bands. Each instance is one pixel column.

struct Fragment {
    @builtin(position) position: vec4<f32>,
    @location(0) y: f32,
    @location(1) @interpolate(flat, either) edges: vec4<f32>,
}

// `edges` are the lower ends of the first four bands, from 0 to 1. They are negative where nothing is known.
@vertex
fn vertex(@builtin(vertex_index) corner: u32, @builtin(instance_index) column: u32, @location(0) edges: vec4<f32>) -> Fragment {
    let place = vec2(f32(column + corner % 2u) / canvas.size.x, f32(corner >= 2u && edges.x >= 0.0));
    return Fragment(clip_position(place), place.y * canvas.size.y, edges * canvas.size.y);
}

// Each band colours the share of the pixel that it covers.
@fragment
fn fragment(in: Fragment) -> @location(0) vec4<f32> {
    let above = clamp(in.edges - (in.y - 0.5), vec4(0.0), vec4(1.0));
    return canvas.colours[0] * above.x
        + canvas.colours[1] * (above.y - above.x)
        + canvas.colours[2] * (above.z - above.y)
        + canvas.colours[3] * (above.w - above.z)
        + canvas.colours[4] * (1.0 - above.w);
}
