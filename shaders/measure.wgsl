// Finds how far a shard's states are from their targets. Each workgroup leaves one result, and the host joins them.

struct Misses {
    squares: f32,
    // Grows with the size of the largest miss. It is 0 only if the two values below are the same.
    size: u32,
    // The host subtracts these two itself, without rounding.
    state: f32,
    wanted: f32,
}

@group(0) @binding(0) var<uniform> shard: Shard;
@group(0) @binding(1) var<storage> states: array<f32>;
@group(0) @binding(2) var<storage> records: array<f32>;
@group(0) @binding(3) var<storage, read_write> results: array<Misses>;

var<workgroup> found: array<Misses, THREADS>;

fn join(a: Misses, b: Misses) -> Misses {
    let is_larger = b.size > a.size;
    let state = select(a.state, b.state, is_larger);
    return Misses(a.squares + b.squares, max(a.size, b.size), state, select(a.wanted, b.wanted, is_larger));
}

fn of_slot(slot: u32) -> Misses {
    let global = shard.first_slot + slot;
    if slot >= shard.slots || global % ROW_SLOTS >= COLUMNS {
        return Misses();
    }
    let state = states[position(global) - shard.window];
    let wanted = records[record_index(slot) + TARGET * BLOCK];
    let miss = state - wanted;
    // Sizes are in the order of their bits, with NaN above all. A device may flush the smallest to 0.
    let size = max(bitcast<u32>(miss) & 0x7fffffffu, u32(bitcast<u32>(state) != bitcast<u32>(wanted)));
    return Misses(miss * miss, size, state, wanted);
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let index = group_index(group, grid);
    var own = Misses();
    for (var turn = 0u; turn < BATCH; turn++) {
        own = join(own, of_slot((index * BATCH + turn) * THREADS + thread));
    }
    found[thread] = own;
    workgroupBarrier();
    if thread == 0u && index * BATCH * THREADS < shard.slots {
        for (var other = 1u; other < THREADS; other++) {
            own = join(own, found[other]);
        }
        results[index] = own;
    }
}
