// Several steps for one load and one store of each weight, on a lattice of one or two axes.
//
// A workgroup marches down a *strip* of columns. It holds a *ring* of rows, and each thread keeps the weights of LANE
// cells of one row in its registers. A row takes a step every PHASES turns, one turn after the row above it, so its
// neighbours are never more than a step apart from it. Their states therefore fit two *planes* of workgroup memory,
// one for even steps and one for odd. After DEPTH steps a row is stored, and its threads take the next that has none.
// A line is folded into rows.
//
// Wrong values creep in from a strip's edges by one radius a step, so strips overlap, and each keeps only its middle.
// Another strip may still need the old weights, which is why the new ones go to a second copy of the records.
//
// Places are (column, row), and may lie outside the lattice. The host appends `transition`, and the functions that
// name each weight: `load_shared_weights`, `load_weights`, `step_cells` and `store_weights`.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
@group(0) @binding(2) var<storage> table: array<u32>;
@group(0) @binding(3) var<storage> control: Control;
@group(0) @binding(4) var<storage> current: array<Lanes>;
@group(0) @binding(5) var<storage> records: array<Lanes>;
@group(0) @binding(6) var<storage> ghosts: array<Lanes>;
@group(0) @binding(7) var<storage, read_write> next: array<Lanes>;
@group(0) @binding(8) var<storage, read_write> next_records: array<Lanes>;
@group(0) @binding(9) var<storage, read_write> partials: Partials;

alias Place = vec2<i32>;

const RING = i32(DEPTH * PHASES);
const WIDTH = i32(ACROSS * LANE);
// From a row of the strip to the next.
const DOWN = select(Place(0, 1), Place(WIDTH, 0), IS_LINE);
// Each end of the ring is repeated beyond the other, so that every neighbour lies at a fixed distance.
const PLANE = WORKGROUP + 2u * RIM;
const FIELD_STRIDE = BLOCK / LANE;
// A row's *age* counts the turns since its first step.
const LAST_AGE = (DEPTH - 1u) * PHASES;
// It is exchanged while other rows step.
const RETIRING_AGE = LAST_AGE + 1u;

var<workgroup> planes: array<Lanes, 2u * PLANE>;

// What a thread's cells hold besides their weights.
var<private> given: Given;
var<private> choice: Lanes;
// Until its cells' last step, the first states of those that follow them. After it, their own last states.
var<private> handover: Lanes;

struct Strip {
    // The cells that it keeps, if they are the shard's.
    kept_start: Place,
    kept_end: Place,
    // How many strips the shard has.
    count: u32,
}

// Where a record is: in `records` if it is the shard's own, and otherwise in `ghosts`.
struct Home {
    is_own: bool,
    index: u32,
}

// A thread's cells as they take a step.
struct Cells {
    place: Place,
    // Their index in the ring.
    seat: u32,
    // The steps that they have taken in this pass.
    level: u32,
}

// The strips cover the shard's rows, or its columns if it lies within one row.
fn strip_at(index: u32) -> Strip {
    let last = end_of(shard) - 1u;
    var start = Place(i32(shard.first_slot % ROW_SLOTS), i32(shard.first_slot / ROW_SLOTS));
    var end = min(Place(i32(last % ROW_SLOTS), i32(last / ROW_SLOTS)) + 1, EXTENT);
    if end.y - start.y > 1 {
        start.x = 0;
        end.x = EXTENT.x;
    }
    let grid = vec2<u32>((end - start + KEPT - 1) / KEPT);
    let kept_start = start + KEPT * Place(i32(index % grid.x), i32(index / grid.x));
    return Strip(kept_start, min(kept_start + KEPT, end), grid.x * grid.y);
}

fn slot_at(place: Place) -> u32 {
    return u32(place.y) * ROW_SLOTS + u32(place.x);
}

fn is_kept(strip: Strip, place: Place) -> bool {
    let is_within = all((place >= strip.kept_start) & (place < strip.kept_end));
    return is_within && (!HAS_GHOSTS || holds(shard, slot_at(place)));
}

// Of the cells that a place stands for. Beyond a boundary that does not wrap there are none, and it gives the nearest.
fn slot_behind(place: Place) -> u32 {
    let last = EXTENT - 1;
    // Drivers disagree about the remainder of a negative number.
    let wrapped = select(abs(place) % EXTENT, last - abs(place + 1) % EXTENT, place < Place(0));
    return slot_at(select(clamp(place, Place(0), last), wrapped, WRAPS)) / LANE * LANE;
}

// Those before the first are huge.
fn columns_at(place: Place) -> Indices {
    return Indices(bitcast<u32>(place.x)) + LANE_INDEX;
}

fn is_beyond_columns(place: Place) -> Flags {
    return Flags(!WRAPS.x) & (columns_at(place) >= Indices(COLUMNS));
}

fn is_beyond_rows(place: Place) -> Flags {
    return Flags(!IS_LINE && !WRAPS.y && (place.y < 0 || place.y >= EXTENT.y));
}

fn state_behind(place: Place) -> Lanes {
    let slot = slot_behind(place);
    if HAS_GHOSTS && !holds(shard, slot) {
        return ghosts[(GHOST_STATES + ghost_of(shard, slot)) / LANE];
    }
    return current[(position(slot) - shard.window) / LANE];
}

fn with_fixed_boundary(place: Place, state: Lanes) -> Lanes {
    let fixed = select(FIXED, vec2(run.outside), run.overrides != 0u);
    let by_column = is_beyond_columns(place) & Flags(IS_FIXED.x);
    // In a corner, the model's later axis decides.
    let by_row = is_beyond_rows(place) & Flags(IS_FIXED.y) & (Flags(ROWS_ARE_LATER) | !by_column);
    return select(select(state, Lanes(fixed.x), by_column), Lanes(fixed.y), by_row);
}

// The cell that `reflect` or `edge` shows at a place.
fn mirrored(place: Place) -> Place {
    let last = EXTENT - 1;
    let reflected = last - abs(abs(place) % max(2 * last, Place(1)) - last);
    return select(clamp(place, Place(0), last), reflected, REFLECTS);
}

// `offset.x` counts in vectors. Where columns are mirrored, a vector has one lane.
fn state_near(cells: Cells, offset: Place) -> Lanes {
    var shift = offset;
    if any(MIRRORS) {
        // A mirror image is never farther from a cell than the place that it fills.
        shift = select(offset, clamp(mirrored(cells.place + offset) - cells.place, -REACH, REACH), MIRRORS);
    }
    return planes[cells.level % 2u * PLANE + cells.seat + u32(i32(RIM) + shift.y * i32(ACROSS) + shift.x)];
}

fn put_state(plane: u32, seat: u32, state: Lanes) {
    let index = plane * PLANE + RIM + seat;
    planes[index] = state;
    if seat < RIM {
        planes[index + WORKGROUP] = state;
    }
    if seat >= WORKGROUP - RIM {
        planes[index - WORKGROUP] = state;
    }
}

fn home_of(place: Place) -> Home {
    let slot = slot_behind(place);
    if HAS_GHOSTS && !holds(shard, slot) {
        return Home(false, ghost_of(shard, slot) / LANE);
    }
    return Home(true, record_index(slot - shard.first_slot) / LANE);
}

fn own_field(home: Home, index: u32) -> Lanes {
    return records[home.index + index * FIELD_STRIDE];
}

fn ghost_field(home: Home, index: u32) -> Lanes {
    return ghosts[home.index + index * (GHOSTS / LANE)];
}

fn field(home: Home, index: u32) -> Lanes {
    if home.is_own {
        return own_field(home, index);
    }
    return ghost_field(home, index);
}

fn set_field(record: u32, index: u32, value: Lanes) {
    next_records[record + index * FIELD_STRIDE] = value;
}

fn shared_weight(k: u32) -> f32 {
    return bitcast<f32>(table[NEIGHBORS + k]);
}

fn load_cells(place: Place) {
    let home = home_of(place);
    load_weights(home);
    if HAS_BIAS {
        given.bias = field(home, BIAS);
    }
    if HAS_TARGET {
        given.wanted = field(home, TARGET);
    }
    if LEARNS && HAS_GOAL {
        given.goal = field(home, GOAL);
    }
    if HAS_CHOICE {
        choice = field(home, CHOICE);
    }
    handover = state_behind(place + RING * DOWN);
}

// No correction is pending in either copy of the records.
fn store_cells(place: Place) {
    let slot = slot_at(place);
    next[(position(slot) - shard.window) / LANE] = handover;
    if !LEARNS {
        return;
    }
    let record = record_index(slot - shard.first_slot) / LANE;
    store_weights(record);
    set_field(record, TARGET, given.wanted);
    if HAS_BIAS {
        set_field(record, BIAS, given.bias);
    }
    if HAS_GOAL {
        set_field(record, GOAL, given.goal);
    }
    if HAS_CHOICE {
        set_field(record, CHOICE, choice);
    }
}

// Turns a weighted sum into the new state and the statistics, and gives the gain of the correction.
// In a pass of fewer than DEPTH steps, the last levels only hand their states on.
fn conclude(strip: Strip, cells: Cells, sum: Lanes, neighbor_squares: Lanes) -> Lanes {
    let place = cells.place;
    let steps = !(is_beyond_columns(place) | is_beyond_rows(place)) & Flags(cells.level < step_count);
    let counts = steps & Flags(is_kept(strip, place)) & is_counted(u32(place.y), columns_at(place));
    given.old = planes[cells.level % 2u * PLANE + RIM + cells.seat];
    let outcome = update(cells, given, sum, neighbor_squares, counts);
    if LEARNS && HAS_BIAS {
        given.bias = select(given.bias, fma(outcome.gain, ONE, given.bias), steps);
    }

    var state = select(given.old, outcome.state, steps);
    if cells.level + 1u == DEPTH {
        let entering = with_fixed_boundary(place + RING * DOWN, handover);
        handover = state;
        state = entering;
    }
    put_state(1u - cells.level % 2u, cells.seat, state);

    // In a turn, only one thread is at this level in this column.
    let share = cells.level * ACROSS + cells.seat % ACROSS;
    offer(share, merge(offered(share), outcome.tally));
    return outcome.gain;
}

fn total_of_level(level: u32) -> Tally {
    var total = EMPTY;
    for (var column = 0u; column < ACROSS; column++) {
        total = merge(total, offered(level * ACROSS + column));
    }
    return total;
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let index = group_index(group, grid);
    let strip = strip_at(index);
    // The whole workgroup leaves, or none of it.
    if index >= strip.count || control.stopped != 0u {
        return;
    }
    // Adjacent threads step in the same turn.
    let first_row = thread / ACROSS % DEPTH * PHASES + thread / (ACROSS * DEPTH);
    let seat = first_row * ACROSS + thread % ACROSS;
    let top = strip.kept_start - MARGIN + Place(i32(thread % ACROSS * LANE), 0);
    let to_end = strip.kept_end - strip.kept_start + MARGIN;
    let rows_to_finish = select(to_end.y, (to_end.x + WIDTH - 1) / WIDTH, IS_LINE);

    let first = top + i32(first_row) * DOWN;
    put_state(0u, seat, with_fixed_boundary(first, state_behind(first)));
    offer(thread, EMPTY);
    load_shared_weights();
    // The rows before the first only retire, which loads the first.
    var row = i32(first_row) - RING;
    for (var turn = i32(RETIRING_AGE) - RING; turn < rows_to_finish + i32(RETIRING_AGE); turn++) {
        workgroupBarrier();
        let age = bitcast<u32>(turn - row);
        let place = top + row * DOWN;
        if row >= 0 && age <= LAST_AGE && age % PHASES == 0u {
            step_cells(strip, Cells(place, seat, age / PHASES));
        }
        if age == RETIRING_AGE {
            if is_kept(strip, place) {
                store_cells(place);
            }
            row += RING;
            if row < rows_to_finish + MARGIN_ROWS {
                load_cells(top + row * DOWN);
            }
        }
    }
    workgroupBarrier();
    if thread < step_count {
        publish(total_of_level(thread), index, strip.count, first_step + thread);
    }
}
