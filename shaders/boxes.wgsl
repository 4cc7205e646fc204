// One axis of the box sums of factored weights, for one group of terms.
//
// The first pass multiplies each term's inputs by the state, and the last weighs the sums by the gains. The axis is
// cut into blocks as long as the window, at fixed places. A window is then one block's suffix sum plus the next
// one's prefix sum, so a cell costs the same at any radius and nothing is subtracted.
//
// A thread takes one block of one line, for a quad of terms. The host appends `place_of`.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
// x: the number of this group's first quad.
@group(0) @binding(2) var<uniform> terms: vec4<u32>;
@group(0) @binding(3) var<storage> control: Control;
@group(0) @binding(4) var<storage> state: array<f32>;
// These three hold QUADS quads for each position.
@group(0) @binding(5) var<storage> source: array<vec4<f32>>;
@group(0) @binding(6) var<storage> gains: array<vec4<f32>>;
@group(0) @binding(7) var<storage, read_write> passed_on: array<vec4<f32>>;
// For each position: PARTIAL_SUMS parts of the weighted sum, then any sum of the neighbours' squares.
@group(0) @binding(8) var<storage, read_write> sums: array<f32>;

struct Place {
    // The index on the first axis, or the block on it.
    first: u32,
    block: u32,
    // The position of the line's first cell.
    start: u32,
}

struct Quad {
    // Its place in the group.
    index: u32,
    // Its place among all quads, which fixes the order of a cell's sum whatever the size of a group.
    number: u32,
    is_term: vec4<bool>,
    // The start weight is a term whose inputs are 1.
    is_start: vec4<bool>,
    // The lane of the term to come sums the squares of the state.
    is_next: vec4<bool>,
}

fn load(quad: Quad, position: u32) -> vec4<f32> {
    var value = source[position * QUADS + quad.index];
    if IS_FIRST {
        let x = vec4(state[position]);
        if HAS_START {
            value = select(value, vec4(1.0), quad.is_start);
        }
        if NEEDS_LAMBDA {
            value = select(value, x, quad.is_next);
        }
        value *= x;
    }
    return value;
}

// Sets a cell's result, or adds to it.
fn emit(quad: Quad, position: u32, value: vec4<f32>, adds: bool) {
    let at = position * QUADS + quad.index;
    if !IS_LAST {
        var total = value;
        if adds {
            total += passed_on[at];
        }
        passed_on[at] = total;
        return;
    }
    var gain = gains[at];
    if HAS_START {
        gain = select(gain, vec4(START_WEIGHT), quad.is_start);
    }
    let weighted = select(vec4(0.0), gain * value, quad.is_term);
    var total = (weighted.x + weighted.y) + (weighted.z + weighted.w);
    let partial = position * SUM_WORDS + quad.number % PARTIAL_SUMS;
    if adds || quad.number >= PARTIAL_SUMS {
        total += sums[partial];
    }
    sums[partial] = total;
    if NEEDS_LAMBDA && any(quad.is_next) {
        let lambda = position * SUM_WORDS + PARTIAL_SUMS;
        var squares = dot(select(vec4(0.0), value, quad.is_next), vec4(1.0));
        if adds {
            squares += sums[lambda];
        }
        sums[lambda] = squares;
    }
}

fn sum_block(quad: Quad, start: u32, first: i32, cells: i32) {
    let corner = start - WINDOW / 2u * STRIDE;
    var suffix = vec4(0.0);
    for (var cell = first + i32(WINDOW) - 1; cell >= max(first, 0); cell--) {
        suffix += load(quad, corner + u32(cell) * STRIDE);
        if cell < cells {
            emit(quad, start + u32(cell) * STRIDE, suffix, false);
        }
    }
    var prefix = vec4(0.0);
    for (var cell = first + 1; cell < min(first + i32(WINDOW), cells); cell++) {
        prefix += load(quad, corner + u32(cell + i32(WINDOW) - 1) * STRIDE);
        if cell >= 0 {
            emit(quad, start + u32(cell) * STRIDE, prefix, true);
        }
    }
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    if control.stopped != 0u {
        return;
    }
    let next = lanes_in_use(run, control.taken);
    let lanes = next + u32(NEEDS_LAMBDA && run.frozen == 0u);
    let quads = min((lanes + 3u) / 4u - terms.x, QUADS);
    let index = group_index(group, grid) * THREADS + thread;
    let place = place_of(index / quads);

    let first_row = shard.first_slot / SLOTS_PER_INDEX;
    let rows = min(shard.slots / SLOTS_PER_INDEX, ALL_ROWS - first_row);
    let cells = select(EXTENT, rows, IS_FIRST_AXIS);
    let phase = select(0u, (run.block_phase + first_row) % WINDOW, IS_FIRST_AXIS);
    if place.first >= select(rows, (rows + phase + WINDOW - 1u) / WINDOW, IS_FIRST_AXIS) {
        return;
    }
    let number = terms.x + index % quads;
    let lane = vec4(4u * number) + vec4(0u, 1u, 2u, 3u);
    let quad = Quad(index % quads, number, lane < vec4(next), lane == vec4(0u), lane == vec4(next));
    sum_block(quad, place.start, i32(place.block * WINDOW) - i32(phase), i32(cells));
}
