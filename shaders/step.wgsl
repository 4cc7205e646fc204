// One synchronous step: weighted update, weight correction and the first stage of the reduction, fused.
//
// A thread takes PARTS parts, each of LANE adjacent cells. The host appends two functions: `transition`, the
// job's f, and `advance`, which is this for each part, with the neighbours written out:
//
//     var part = begin(first, 0u);
//     let w = weigh(&part, k, weight(..), previous[..], current[..]);    for each neighbour k
//     tally = merge(tally, end(&part));
//     correct(&part, k, w, current[..]);                                 for each neighbour k, unless it DEFERS

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
// The neighbours' offsets, then the bits of any shared weights.
@group(0) @binding(2) var<storage> table: array<u32>;
@group(0) @binding(3) var<storage> control: Control;
@group(0) @binding(4) var<storage> previous: array<Lanes>;
@group(0) @binding(5) var<storage> current: array<Lanes>;
@group(0) @binding(6) var<storage, read_write> next: array<Lanes>;
@group(0) @binding(7) var<storage, read_write> records: array<Lanes>;
@group(0) @binding(8) var<storage, read_write> partials: Partials;

const FIELD_STRIDE = BLOCK / LANE;
const SLOTS_PER_GROUP = WORKGROUP * PARTS * LANE;

// Adjacent cells. `record` and `corner` index arrays of `Lanes`; offsets count from the corner.
struct Cells {
    record: u32,
    corner: u32,
    row: u32,
    column: u32,
}

// Adjacent cells on their way through a step.
struct Part {
    cells: Cells,
    // The gain of a correction: the last step's while the sum is taken, and then this step's.
    gain: Lanes,
    // The weighted sum is `earlier + sum`. A long one moves to `earlier` now and then, which bounds its rounding.
    earlier: Lanes,
    sum: Lanes,
    // The sum of the neighbours' squares.
    lambda: Lanes,
}

fn locate(slot: u32) -> Cells {
    let global = shard.first_slot + slot;
    let corner = position(global) - ORIGIN - shard.window;
    return Cells(record_index(slot) / LANE, corner / LANE, global / ROW_SLOTS, global % ROW_SLOTS);
}

fn beside(cells: Cells, part: u32) -> Cells {
    return Cells(cells.record + part, cells.corner + part, cells.row, cells.column + part * LANE);
}

fn field(cells: Cells, index: u32) -> Lanes {
    return records[cells.record + index * FIELD_STRIDE];
}

fn set_field(cells: Cells, index: u32, value: Lanes) {
    records[cells.record + index * FIELD_STRIDE] = value;
}

fn weight(cells: Cells, k: u32) -> Lanes {
    if SHARES_WEIGHTS {
        return Lanes(bitcast<f32>(table[NEIGHBORS + k]));
    }
    return field(cells, k);
}

fn begin(first: Cells, index: u32) -> Part {
    let cells = beside(first, index);
    var pending = ZERO;
    if DEFERS {
        pending = field(cells, PENDING);
    }
    return Part(cells, pending, ZERO, ZERO, ZERO);
}

fn correct(part: ptr<function, Part>, k: u32, w: Lanes, x: Lanes) -> Lanes {
    let corrected = fma((*part).gain, x, w);
    set_field((*part).cells, k, corrected);
    return corrected;
}

fn add_term(part: ptr<function, Part>, w: Lanes, x: Lanes) {
    (*part).sum = fma(w, x, (*part).sum);
    if NEEDS_LAMBDA {
        (*part).lambda = fma(x, x, (*part).lambda);
    }
}

// Adds neighbour k to the sum, after any correction that the last step left. Gives its corrected weight.
fn weigh(part: ptr<function, Part>, k: u32, stored: Lanes, previous_x: Lanes, x: Lanes) -> Lanes {
    var w = stored;
    if DEFERS {
        w = correct(part, k, w, previous_x);
    }
    add_term(part, w, x);
    return w;
}

fn set_sum_aside(part: ptr<function, Part>) {
    (*part).earlier += (*part).sum;
    (*part).sum = ZERO;
}

// E is that of the disturbed states. The largest change is also that which the step would have made.
fn disturb(cells: Indices, given: Given, plain: Outcome, counts: Flags) -> Outcome {
    let state = disturbed(cells, given.old, plain.state);
    let wanted = select(given.old, given.wanted, HAS_TARGET);
    let miss = min(abs(wanted - state), Lanes(1e15));
    let squares = sum_of(select(ZERO, miss * miss, counts & (wanted < Lanes(NO_TARGET))));
    let change = greatest_of(select(ZERO, abs(state - given.old), counts));
    let greatest = select(plain.tally.z, max(plain.tally.z, change), plain.tally.z < LARGEST_CHANGE);
    return Outcome(state, ZERO, Tally(squares, plain.tally.y, greatest));
}

// Turns a weighted sum into the new state, the gain of the correction, and the statistics.
fn conclude(cells: Cells, weighted: Lanes, squares: Lanes) -> Outcome {
    let own = cells.corner + ORIGIN / LANE;
    let columns = Indices(cells.column) + LANE_INDEX;
    let inside = columns < Indices(COLUMNS);
    var given: Given;
    if !LEARNS || !HAS_TARGET || COLUMNS != ROW_SLOTS {
        given.old = current[own];
    }
    if HAS_BIAS {
        given.bias = field(cells, BIAS);
    }
    if HAS_TARGET {
        given.wanted = field(cells, TARGET);
    }
    if LEARNS && HAS_GOAL {
        given.goal = field(cells, GOAL);
    }
    let counts = inside & is_counted(cells.row, columns);
    var outcome = update(cells, given, weighted, squares, counts);
    if DISTURBS {
        outcome = disturb((cells.row / TAIL * COLUMNS + columns) * TAIL + cells.row % TAIL, given, outcome, counts);
    }
    // The lanes past the end of a row lie over the halo, which they must keep.
    next[own] = select(given.old, outcome.state, inside);
    outcome.gain = select(ZERO, outcome.gain, inside);
    if LEARNS && HAS_BIAS {
        set_field(cells, BIAS, fma(outcome.gain, ONE, given.bias));
    }
    return outcome;
}

// A dispatch that SETTLES only applies what is pending, and takes no step.
fn end(part: ptr<function, Part>) -> Tally {
    var outcome = Outcome(ZERO, ZERO, EMPTY);
    if !SETTLES {
        outcome = conclude((*part).cells, (*part).earlier + (*part).sum, (*part).lambda);
    }
    (*part).gain = outcome.gain;
    if DEFERS {
        set_field((*part).cells, PENDING, outcome.gain);
    }
    return outcome.tally;
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let index = group_index(group, grid);
    let slot = (index * WORKGROUP + thread) * (PARTS * LANE);
    let works = slot < shard.slots && control.stopped == 0u;
    var tally = EMPTY;
    // No early return: every thread has to reach the barrier.
    if works {
        tally = advance(locate(slot));
    }
    if SETTLES {
        return;
    }
    offer(thread, tally);
    workgroupBarrier();
    sum_runs(thread);
    workgroupBarrier();
    if works && thread == 0u {
        publish(workgroup_total(), index, (shard.slots + SLOTS_PER_GROUP - 1u) / SLOTS_PER_GROUP, first_step);
    }
}
