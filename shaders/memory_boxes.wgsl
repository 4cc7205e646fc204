// Sums the overlaps over the window along one axis, which wraps around.
//
// A thread takes one block of one line. A window is that block's suffix sum plus the next one's prefix sum.

@group(0) @binding(2) var<storage, read> values: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> sums: array<vec4<f32>>;

// The window of index i holds the places from i on.
fn value_at(line: u32, place: u32) -> vec4<f32> {
    return values[line + (place + EXTENT - SIDE / 2u) % EXTENT * STRIDE];
}

@compute @workgroup_size(THREADS)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) grid: vec3<u32>) {
    let thread = thread_index(id, grid);
    let line = thread / (STRIDE * BLOCKS) * (STRIDE * EXTENT) + thread % STRIDE;
    let block_end = (thread / STRIDE % BLOCKS + 1u) * SIDE - PHASE;
    let start = max(block_end, SIDE) - SIDE;
    let end = min(block_end, EXTENT);
    if line >= part.quads * PIXELS || start >= end || control.stopped != 0u {
        return;
    }
    var suffix = vec4(0.0);
    for (var place = block_end; place > start; place--) {
        suffix += value_at(line, place - 1u);
        if place <= end {
            sums[line + (place - 1u) * STRIDE] = suffix;
        }
    }
    var prefix = vec4(0.0);
    for (var place = block_end; place + 1u < end + SIDE; place++) {
        prefix += value_at(line, place);
        if place + 1u >= start + SIDE {
            sums[line + (place + 1u - SIDE) * STRIDE] += prefix;
        }
    }
}
