// What the drawing shaders share. It is put before each of them.

struct Canvas {
    // In pixels.
    size: vec2<f32>,
    half_width: f32,
    // The stages', from the top band down.
    colours: array<vec4<f32>, 5>,
}

@group(0) @binding(0) var<uniform> canvas: Canvas;

// From a share of the canvas's width and height.
fn clip_position(place: vec2<f32>) -> vec4<f32> {
    return vec4(place.x * 2.0 - 1.0, 1.0 - place.y * 2.0, 0.0, 1.0);
}
