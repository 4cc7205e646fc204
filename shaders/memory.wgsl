// What the stages of a memory's step share. A quad is one value for each of four patterns.

// One group of patterns in one shard, which holds whole pixels.
struct Part {
    first_pixel: u32,
    pixels: u32,
    first_quad: u32,
    quads: u32,
}

@group(0) @binding(0) var<uniform> part: Part;
@group(0) @binding(1) var<storage> control: Control;

// The host cuts a long dispatch into equal pieces, so the last may have threads to spare.
fn thread_index(id: vec3<u32>, grid: vec3<u32>) -> u32 {
    return piece * grid.x * THREADS + id.x;
}
