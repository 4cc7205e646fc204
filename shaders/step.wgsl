// One synchronous step: weighted update, weight correction and the first stage of the reduction, fused.
//
// A thread takes PARTS values of type `Lanes`, each of LANE adjacent cells. The host appends `transition` and
// `advance`, which walks the neighbourhood and calls `conclude` for each part.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
// The neighbours' offsets, then the bits of any shared weights.
@group(0) @binding(2) var<storage> table: array<u32>;
@group(0) @binding(3) var<storage> control: Control;
@group(0) @binding(4) var<storage> previous: array<Lanes>;
@group(0) @binding(5) var<storage> current: array<Lanes>;
@group(0) @binding(6) var<storage, read_write> next: array<Lanes>;
@group(0) @binding(7) var<storage, read_write> records: array<Lanes>;
@group(0) @binding(8) var<storage, read_write> partials: array<Tally>;

var<workgroup> tallies: array<Tally, WORKGROUP>;

const ZERO = Lanes(0.0);
const ONE = Lanes(1.0);
const FIELD_STRIDE = BLOCK / LANE;

// Adjacent cells. `record` and `corner` index arrays of `Lanes`; offsets count from the corner.
struct Cells {
    record: u32,
    corner: u32,
    row: u32,
    column: u32,
}

struct Transition {
    value: Lanes,
    slope: Lanes,
    curvature: Lanes,
}

struct Outcome {
    gain: Lanes,
    tally: Tally,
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

fn shared_weight(k: u32) -> Lanes {
    return Lanes(bitcast<f32>(table[NEIGHBORS + k]));
}

// Some drivers return NaN for large arguments.
fn safe_exp(x: Lanes) -> Lanes {
    return exp(clamp(x, Lanes(-EXP_LIMIT), Lanes(EXP_LIMIT)));
}

fn safe_tanh(x: Lanes) -> Lanes {
    return tanh(clamp(x, Lanes(-10.0), Lanes(10.0)));
}

fn sigmoid(x: Lanes) -> Lanes {
    return ONE / (ONE + safe_exp(-x));
}

// Turns a weighted sum into the new state, the gain of the correction, and the statistics.
fn conclude(cells: Cells, weighted: Lanes, squares: Lanes) -> Outcome {
    let own = cells.corner + ORIGIN / LANE;
    let columns = Indices(cells.column) + LANE_INDEX;
    let inside = columns < Indices(COLUMNS);
    var old = ZERO;
    if !LEARNS || !HAS_TARGET || COLUMNS != ROW_SLOTS {
        old = current[own];
    }
    var bias = ZERO;
    var lambda = squares;
    if HAS_BIAS {
        bias = field(cells, BIAS);
        lambda += ONE;
    }
    let sum = weighted + bias;
    let f = transition(cells, sum, bias);
    // The lanes past the end of a row lie over the halo, which they must keep.
    next[own] = select(old, f.value, inside);

    var wanted = old;
    if HAS_TARGET {
        wanted = field(cells, TARGET);
    }
    let miss = select(ZERO, wanted - f.value, wanted < Lanes(NO_TARGET));
    var gain = miss * f.slope;
    if LEARNS && HAS_GOAL {
        gain = (field(cells, GOAL) - sum) / (lambda + TINY);
    }
    gain = select(ZERO, gain * run.eta, inside);
    if LEARNS && HAS_BIAS {
        set_field(cells, BIAS, fma(gain, ONE, bias));
    }

    let first_axis = select(Indices(cells.row / ROWS_PER_INDEX), columns, FIRST_AXIS_IS_ROW);
    let counts = inside & (first_axis >= Indices(run.counted_start)) & (first_axis < Indices(run.counted_end));
    let sound = (abs(sum) < Lanes(1e37)) & (abs(miss) < Lanes(1e15));
    var tally = EMPTY;
    tally.x = sum_of(select(ZERO, select(Lanes(BLOWN_UP), miss * miss, sound), counts));
    if !LEARNS {
        tally.z = greatest_of(select(ZERO, abs(f.value - old), counts));
    } else if DIAGNOSES {
        let square = f.slope * f.slope;
        tally.y = least_of(select(Lanes(LARGEST), square * lambda, counts));
        tally.z = greatest_of(select(Lanes(-LARGEST), (square - miss * f.curvature) * lambda, counts));
    }
    return Outcome(gain, tally);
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
    tallies[thread] = tally;
    workgroupBarrier();
    if works && thread == 0u {
        for (var other = 1u; other < WORKGROUP; other++) {
            tally = merge(tally, tallies[other]);
        }
        partials[index] = tally;
    }
}
