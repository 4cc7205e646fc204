// The streaming limit: reads and writes each weight once, coalesced, and does nothing else.

@group(0) @binding(0) var<storage, read_write> weights: array<vec4<f32>>;

const THREADS = 64u;

// The host makes the buffer a whole number of workgroups long, and sets VECTORS.
@compute @workgroup_size(THREADS)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let first = group.x * (THREADS * VECTORS) + thread;
    for (var index = 0u; index < VECTORS; index++) {
        weights[first + index * THREADS] += vec4(1.0);
    }
}
