// Moves one term of factored weights between its lane in a group and a state.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
@group(0) @binding(2) var<storage> control: Control;
@group(0) @binding(3) var<storage> records: array<f32>;
@group(0) @binding(4) var<storage, read_write> state: array<f32>;
// These two hold LANES terms for each position.
@group(0) @binding(5) var<storage, read_write> inputs: array<f32>;
@group(0) @binding(6) var<storage, read_write> gains: array<f32>;

const LANES = 4u * QUADS;

struct Thread {
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
}

fn index_of(thread: Thread) -> u32 {
    return group_index(thread.group, thread.grid) * THREADS + thread.local;
}

fn in_lane(position: u32) -> u32 {
    let lane = lanes_in_use(run, control.taken) % LANES;
    return select(position * LANES + lane, lane * shard.positions + position, IS_TILED);
}

fn is_cell(slot: u32) -> bool {
    return slot < shard.slots && (shard.first_slot + slot) % ROW_SLOTS < COLUMNS;
}

fn position_here(slot: u32) -> u32 {
    return position(shard.first_slot + slot) - shard.window;
}

fn keep_state(position: u32) {
    if position < shard.positions {
        inputs[in_lane(position)] = state[position];
    }
}

// Keeps the correction of the step just taken: the state with its halo, and the gains.
@compute @workgroup_size(THREADS)
fn append(thread: Thread) {
    if control.stopped != 0u {
        return;
    }
    let index = index_of(thread);
    keep_state(index);
    if is_cell(index) {
        gains[in_lane(position_here(index))] = records[record_index(index) + PENDING * BLOCK];
    }
}

// Inputs from the host have no halo. They get one in a spare state, between these two.
@compute @workgroup_size(THREADS)
fn take_out(thread: Thread) {
    let slot = index_of(thread);
    if is_cell(slot) {
        state[position_here(slot)] = inputs[in_lane(position_here(slot))];
    }
}

@compute @workgroup_size(THREADS)
fn put_back(thread: Thread) {
    keep_state(index_of(thread));
}
