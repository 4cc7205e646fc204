// Fills the halo from a table, so that one stage serves every dimension, boundary and cut between shards.

struct Entry {
    to: u32,
    // A position, or the bits of a constant.
    source: u32,
}

@group(0) @binding(0) var<storage> entries: array<Entry>;
@group(0) @binding(1) var<storage> other: array<f32>;
@group(0) @binding(2) var<storage, read_write> state: array<f32>;

// The host keeps a table short enough for a one-dimensional grid.
const THREADS = 64u;

@compute @workgroup_size(THREADS)
fn fill(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < arrayLength(&entries) {
        state[entries[id.x].to] = bitcast<f32>(entries[id.x].source);
    }
}

@compute @workgroup_size(THREADS)
fn copy_within(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < arrayLength(&entries) {
        state[entries[id.x].to] = state[entries[id.x].source];
    }
}

@compute @workgroup_size(THREADS)
fn copy_between(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < arrayLength(&entries) {
        state[entries[id.x].to] = other[entries[id.x].source];
    }
}
