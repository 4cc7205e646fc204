// Fills a shard's part of a plane with a constant, or with the very numbers that the host would draw.

struct Draw {
    // SplitMix64's key, the low half first.
    key: vec2<u32>,
    low: f32,
    // 0 gives `low` everywhere.
    scale: f32,
    // Values a cell, and where they start in a record, or STATE.
    width: u32,
    field: u32,
    // Always 0, which the compiler cannot know.
    @size(8) zero: u32,
}

const STATE = 0xffffffffu;
const GAMMA = vec2(0x7f4a7c15u, 0x9e3779b9u);

@group(0) @binding(0) var<uniform> draw: Draw;
@group(0) @binding(1) var<uniform> shard: Shard;
@group(0) @binding(2) var<storage, read_write> stored: array<f32>;

// WGSL has no 64-bit integers, so these work on halves.
fn add(a: vec2<u32>, b: vec2<u32>) -> vec2<u32> {
    let low = a.x + b.x;
    return vec2(low, a.y + b.y + u32(low < a.x));
}

fn multiply(a: vec2<u32>, b: vec2<u32>) -> vec2<u32> {
    let low = (a.x & 0xffffu) * (b.x & 0xffffu);
    let middle = (a.x >> 16u) * (b.x & 0xffffu) + (low >> 16u);
    let other_middle = (a.x & 0xffffu) * (b.x >> 16u) + (middle & 0xffffu);
    let carried = (a.x >> 16u) * (b.x >> 16u) + (middle >> 16u) + (other_middle >> 16u);
    return vec2(a.x * b.x, carried + a.x * b.y + a.y * b.x);
}

fn xor_shifted(a: vec2<u32>, bits: u32) -> vec2<u32> {
    return a ^ vec2((a.x >> bits) | (a.y << (32u - bits)), a.y >> bits);
}

fn value_at(counter: vec2<u32>) -> f32 {
    if draw.scale == 0.0 {
        return draw.low;
    }
    var mixed = multiply(xor_shifted(counter, 30u), vec2(0x1ce4e5b9u, 0xbf58476du));
    mixed = multiply(xor_shifted(mixed, 27u), vec2(0x133111ebu, 0x94d049bbu));
    // The host rounds the product and then the sum. The detour keeps a compiler from fusing the two.
    let product = bitcast<u32>(draw.scale * f32(mixed.y >> 8u)) ^ draw.zero;
    return draw.low + bitcast<f32>(product);
}

// A thread fills up to BATCH values of one cell.
@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let index = group_index(group, grid) * THREADS + thread;
    let first = index / shard.slots * BATCH;
    let slot = shard.first_slot + index % shard.slots;
    let row = slot / ROW_SLOTS;
    let column = slot % ROW_SLOTS;
    if first >= draw.width || column >= COLUMNS {
        return;
    }
    var at = position(slot) - shard.window;
    if draw.field != STATE {
        at = record_index(slot - shard.first_slot) + (draw.field + first) * BLOCK;
    }
    let cell = (row / TAIL * COLUMNS + column) * TAIL + row % TAIL;
    let earlier = add(multiply(vec2(cell, 0u), vec2(draw.width, 0u)), vec2(first, 0u));
    var counter = add(draw.key, multiply(earlier, GAMMA));
    for (var k = 0u; k < min(BATCH, draw.width - first); k++) {
        counter = add(counter, GAMMA);
        stored[at + k * BLOCK] = value_at(counter);
    }
}
