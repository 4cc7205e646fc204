// Sums each pixel's states with each pattern's signs. A thread takes one quad of one pixel.

@group(0) @binding(2) var<storage, read> states: array<f32>;
// A bit for each pattern in which the cell is +1.
@group(0) @binding(3) var<storage, read> signs: array<u32>;
// Laid out as [quad][pixel].
@group(0) @binding(4) var<storage, read_write> overlaps: array<vec4<f32>>;

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) grid: vec3<u32>) {
    let thread = thread_index(id, grid);
    let pixel = thread / part.quads;
    let quad = thread % part.quads;
    if pixel >= part.pixels || control.stopped != 0u {
        return;
    }
    var sum = vec4(0.0);
    for (var plane = 0u; plane < PLANES; plane++) {
        let cell = pixel * PLANES + plane;
        let bits = vec4(signs[cell] >> (4u * quad)) & vec4(1u, 2u, 4u, 8u);
        let state = vec4(states[cell]);
        sum += select(-state, state, bits != vec4(0u));
    }
    overlaps[quad * PIXELS + part.first_pixel + pixel] = sum;
}
