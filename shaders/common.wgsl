// Types and indexing that the stages share. The host puts the lattice's constants before this file.

// Settings that hold for one call of the engine.
struct Run {
    eta: f32,
    threshold: f32,
    // The stop test follows every so many steps. 0 never tests.
    every: u32,
    // Steps since the last test when the call began.
    phase: u32,
    frozen: u32,
    // The indices of the first axis that count towards the statistics.
    counted_start: u32,
    counted_end: u32,
    // Of factored weights: their rank when the call began, and the place of the first row in its block.
    rank: u32,
    block_phase: u32,
    // Whether every fixed boundary has the value `outside` for now.
    overrides: u32,
    @size(8) outside: f32,
    disturbance: Disturbance,
}

// See `src/engine/disturbance.rs`. Pairs have their low word first.
struct Disturbance {
    updates: vec2<u32>,
    noise: vec2<u32>,
    step: vec2<u32>,
    update_limit: u32,
    deviation: f32,
    // The position of the engine's first cell, and the cells of the whole lattice, both modulo 2^32.
    first: u32,
    cells: u32,
    // The engine's other cells lie across a periodic wrap.
    inside_start: u32,
    inside_end: u32,
}

// A range of slots with buffers of its own. Its states are so many `positions`, from position `window`.
struct Shard {
    first_slot: u32,
    slots: u32,
    window: u32,
    positions: u32,
    @size(16) is_last: u32,
}

// x: the sum of squared errors; y: the least a; z: the greatest C, or the largest change.
alias Tally = vec3<f32>;

struct Control {
    // Once set, queued steps do nothing, so the host can queue work without waiting for E.
    stopped: u32,
    taken: u32,
    history: array<Tally, HISTORY>,
}

// What each workgroup found in each step of a round.
struct Partials {
    workgroups: array<u32, ROUND>,
    // Laid out as [workgroup][step].
    tallies: array<Tally>,
}

@group(0) @binding(29) var<uniform> piece: u32;
// The dispatch's first step, counted modulo HISTORY, and how many it covers.
@group(0) @binding(30) var<uniform> first_step: u32;
@group(0) @binding(31) var<uniform> step_count: u32;

const LARGEST = 3.4028234e38f;
// Stands for NaN and infinity, which a GPU need not carry.
const BLOWN_UP = 1e30f;
const EMPTY = Tally(0.0, LARGEST, -LARGEST);

fn merge(a: Tally, b: Tally) -> Tally {
    return Tally(min(a.x + b.x, BLOWN_UP), min(a.y, b.y), max(a.z, b.z));
}

// The host cuts a long dispatch into equal pieces, so the last may have workgroups to spare.
fn group_index(group: vec3<u32>, grid: vec3<u32>) -> u32 {
    return piece * grid.x + group.x;
}

// The first field of a shard's slot, in records laid out as [block][field][lane].
fn record_index(slot: u32) -> u32 {
    return slot / BLOCK * (FIELDS * BLOCK) + slot % BLOCK;
}

fn position(slot: u32) -> u32 {
    return row_position(slot / ROW_SLOTS) + slot % ROW_SLOTS;
}
