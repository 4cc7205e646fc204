// Adds a group's gains times its overlaps to each cell's sum. The last group turns that into the new state.

// The pixels from x up to y count towards the largest change.
@group(0) @binding(1) var<uniform> counted: vec4<u32>;
@group(0) @binding(2) var<storage, read> overlaps: array<vec4<f32>>;
// Laid out as [quad][cell].
@group(0) @binding(3) var<storage, read> gains: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read_write> sums: array<f32>;
@group(0) @binding(5) var<storage, read_write> states: array<f32>;
// For each step, 1 more than the bits of its largest change. Sizes are in the order of their bits.
@group(0) @binding(6) var<storage, read_write> changes: array<atomic<u32>>;

var<workgroup> largest: atomic<u32>;

fn weigh(cell: u32, cells: u32) {
    let pixel = part.first_pixel + cell / PLANES;
    var sum = 0.0;
    if part.first_quad > 0u {
        sum = sums[cell];
    }
    for (var quad = 0u; quad < part.quads; quad++) {
        let gain = gains[quad * cells + cell];
        let overlap = overlaps[quad * PIXELS + pixel];
        sum = fma(gain.w, overlap.w, fma(gain.z, overlap.z, fma(gain.y, overlap.y, fma(gain.x, overlap.x, sum))));
    }
    if part.first_quad + part.quads < ALL_QUADS {
        sums[cell] = sum;
        return;
    }
    // Some drivers overflow in tanh, and some round it to 0 near 0, where the sign would be lost.
    let steep = clamp(STEEPNESS * sum, -10.0, 10.0);
    let state = select(tanh(steep), steep, abs(steep) < 0.004);
    let counts = pixel >= counted.x && pixel < counted.y;
    atomicMax(&largest, bitcast<u32>(select(0.0, abs(state - states[cell]), counts)) + 1u);
    states[cell] = state;
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(global_invocation_id) id: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
) {
    if lane == 0u {
        atomicStore(&largest, 0u);
    }
    workgroupBarrier();
    let cell = thread_index(id, grid);
    let cells = part.pixels * PLANES;
    if cell < cells {
        weigh(cell, cells);
    }
    workgroupBarrier();
    if lane == 0u {
        atomicMax(&changes[first_step], atomicLoad(&largest));
    }
}
