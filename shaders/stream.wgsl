// The streaming limit: reads and writes each weight once, coalesced, and does nothing else.

@group(0) @binding(0) var<storage, read_write> weights: array<vec4<f32>>;
@group(0) @binding(29) var<uniform> piece: u32;

// The host makes the buffer a whole number of workgroups long, and sets THREADS and VECTORS.
@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let first = (piece * grid.x + group.x) * (THREADS * VECTORS) + thread;
    if first >= arrayLength(&weights) {
        return;
    }
    for (var index = 0u; index < VECTORS; index += 4u) {
        // A compiler would not move a load ahead of a store by itself.
        let at = first + (index + vec4(0u, 1u, 2u, 3u)) * THREADS;
        let loaded = mat4x4(weights[at.x], weights[at.y], weights[at.z], weights[at.w]);
        weights[at.x] = loaded[0] + 1.0;
        weights[at.y] = loaded[1] + 1.0;
        weights[at.z] = loaded[2] + 1.0;
        weights[at.w] = loaded[3] + 1.0;
    }
}
