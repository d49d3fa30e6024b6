// Signal traces. Each instance is one pixel column of one channel, already reduced to where the
// signal enters it, leaves it, and its highest and lowest point, so nothing aliases at any zoom.

struct Fragment {
    @builtin(position) position: vec4<f32>,
    // In pixels, from the column's left edge and the canvas's top.
    @location(0) point: vec2<f32>,
    @location(1) @interpolate(flat, either) before: vec4<f32>,
    @location(2) @interpolate(flat, either) current: vec4<f32>,
    @location(3) @interpolate(flat, either) after: vec4<f32>,
    @location(4) @interpolate(flat, either) colour: vec4<f32>,
}

// A column is (left, right, top, bottom). In a gap, its top lies below its bottom.
@vertex
fn vertex(
    @builtin(vertex_index) corner: u32,
    @builtin(instance_index) instance: u32,
    @location(0) before_eighths: vec4<i32>,
    @location(1) current_eighths: vec4<i32>,
    @location(2) after_eighths: vec4<i32>,
    @location(3) colour: vec4<f32>,
) -> Fragment {
    let before = vec4<f32>(before_eighths) / 8.0;
    let current = vec4<f32>(current_eighths) / 8.0;
    let after = vec4<f32>(after_eighths) / 8.0;
    // Each channel has an empty column after its last, which keeps it from joining the next channel.
    let column = f32(instance % (u32(canvas.size.x) + 1u));
    let reach = canvas.half_width + 0.5;
    let top = min(current.z, min(before.z, after.z)) - reach;
    let bottom = max(current.w, max(before.w, after.w)) + reach;
    let y = select(top, bottom, corner >= 2u && current.z <= current.w);
    let point = vec2(f32(corner % 2u), clamp(y, 0.0, canvas.size.y));
    let place = (point + vec2(column, 0.0)) / canvas.size;
    return Fragment(clip_position(place), point, before, current, after, colour);
}

// A line from edge to edge, and an upright stroke if the signal turns within the column.
fn distance_to(column: vec4<f32>, point: vec2<f32>) -> f32 {
    if column.z > column.w {
        return 1e6;
    }
    let along = vec2(1.0, column.y - column.x);
    let offset = point - vec2(0.0, column.x);
    let to_line = length(offset - along * clamp(dot(offset, along) / dot(along, along), 0.0, 1.0));
    let to_stroke = length(point - vec2(0.5, clamp(point.y, column.z, column.w)));
    let turns = column.w - column.z > abs(along.y) + 0.25;
    return select(to_line, min(to_line, to_stroke), turns);
}

@fragment
fn fragment(in: Fragment) -> @location(0) vec4<f32> {
    let beside = min(distance_to(in.before, in.point + vec2(1.0, 0.0)), distance_to(in.after, in.point - vec2(1.0, 0.0)));
    let nearest = min(distance_to(in.current, in.point), beside);
    return in.colour * clamp(canvas.half_width + 0.5 - nearest, 0.0, 1.0);
}
