// Several steps for one load and one store of each weight, on a lattice of one or two axes.
//
// A workgroup takes a *region* of cells. Each thread keeps the weights of a *patch* in its registers: PARTS vectors of
// LANE cells, below each other or along a line. The states lie in two *planes* of workgroup memory, one for even steps and one for odd. Wrong values creep in
// from a region's edges by one radius a step, so regions overlap, and each keeps only its middle. Another region may
// still need the old weights, which is why the new ones go to a second copy of the records.
//
// Places are (column, row), and may lie outside the lattice. `pass_tile.wgsl` or `pass_strip.wgsl` follows, with `main`,
// `margin`, `kept`, `takes_step`, `keep_state` and `last_state`. The host appends `transition`, and the functions that name each weight:
// `load_shared_weights`, `load_patch`, `step_patch` and `store_patch`.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
@group(0) @binding(2) var<storage> table: array<u32>;
@group(0) @binding(3) var<storage> control: Control;
@group(0) @binding(4) var<storage> current: array<Lanes>;
@group(0) @binding(5) var<storage> records: array<Lanes>;
@group(0) @binding(6) var<storage> ghost_states: array<Lanes>;
@group(0) @binding(7) var<storage, read_write> next: array<Lanes>;
@group(0) @binding(8) var<storage, read_write> next_records: array<Lanes>;
@group(0) @binding(9) var<storage, read_write> partials: Partials;

alias Place = vec2<i32>;

// The vectors of states that the workgroup holds. A plane has a rim beyond each end of them.
const SEATS = WORKGROUP * PARTS;
const PLANE = SEATS + 2u * RIM;
// From one vector of a patch to the next.
const PART_PLACES = select(Place(0, 1), Place(i32(LANE), 0), IS_LINE);
const PART_SEATS = select(ACROSS, 1u, IS_LINE);
const FIELD_STRIDE = BLOCK / LANE;

var<workgroup> planes: array<Lanes, 2u * PLANE>;

struct Region {
    // The cells that it keeps, if they are the shard's.
    kept_start: Place,
    kept_end: Place,
    // How many regions the shard has.
    count: u32,
}

// What stays with a vector of a patch besides its weights.
struct Held {
    given: Given,
    choice: Lanes,
}

// A vector of a patch as it takes a step.
struct Cells {
    place: Place,
    seat: u32,
    // The steps that they have taken in this pass.
    level: u32,
    choice: Lanes,
}

// The regions cover the shard's rows, or its columns if it lies within one row.
fn region_at(index: u32) -> Region {
    let last = end_of(shard) - 1u;
    var start = Place(i32(shard.first_slot % ROW_SLOTS), i32(shard.first_slot / ROW_SLOTS));
    var end = min(Place(i32(last % ROW_SLOTS), i32(last / ROW_SLOTS)) + 1, EXTENT);
    if end.y - start.y > 1 {
        start.x = 0;
        end.x = EXTENT.x;
    }
    let size = kept();
    let grid = vec2<u32>((end - start + size - 1) / size);
    let kept_start = start + size * Place(i32(index % grid.x), i32(index / grid.x));
    return Region(kept_start, min(kept_start + size, end), grid.x * grid.y);
}

fn slot_at(place: Place) -> u32 {
    return u32(place.y) * ROW_SLOTS + u32(place.x);
}

fn is_kept(region: Region, place: Place) -> bool {
    let is_within = all((place >= region.kept_start) & (place < region.kept_end));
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
    // One test serves a vector that cannot straddle the end.
    let columns = select(columns_at(place), Indices(bitcast<u32>(place.x)), COLUMNS % LANE == 0u);
    return Flags(!WRAPS.x) & (columns >= Indices(COLUMNS));
}

fn is_beyond_rows(place: Place) -> Flags {
    return Flags(!WRAPS.y && (place.y < 0 || place.y >= EXTENT.y));
}

fn state_behind(place: Place) -> Lanes {
    let slot = slot_behind(place);
    if HAS_GHOST_STATES && !holds(shard, slot) {
        return ghost_states[ghost_of(shard, slot) / LANE];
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

fn in_plane(level: u32, seat: u32) -> u32 {
    return level % 2u * PLANE + RIM + seat;
}

// `offset.x` counts in vectors. A patch is one cell long on an axis that is mirrored.
fn state_near(cells: Cells, offset: Place) -> Lanes {
    var shift = offset;
    if any(MIRRORS) {
        // A mirror image is never farther from a cell than the place that it fills.
        let to_image = clamp(mirrored(cells.place + offset) - cells.place, -REACH, REACH);
        shift = select(offset, to_image, MIRRORS);
    }
    return planes[in_plane(cells.level, cells.seat) + bitcast<u32>(shift.y * i32(ACROSS) + shift.x)];
}

fn record_behind(place: Place) -> u32 {
    let slot = slot_behind(place);
    let is_own = !HAS_GHOSTS || holds(shard, slot);
    return record_index(select(shard.slots + ghost_of(shard, slot), slot - shard.first_slot, is_own)) / LANE;
}

fn field(record: u32, index: u32) -> Lanes {
    return records[record + index * FIELD_STRIDE];
}

fn set_field(record: u32, index: u32, value: Lanes) {
    next_records[record + index * FIELD_STRIDE] = value;
}

fn shared_weight(k: u32) -> f32 {
    return bitcast<f32>(table[NEIGHBORS + k]);
}

fn load_held(record: u32) -> Held {
    var held: Held;
    if HAS_BIAS {
        held.given.bias = field(record, BIAS);
    }
    if HAS_TARGET {
        held.given.wanted = field(record, TARGET);
    }
    if LEARNS && HAS_GOAL {
        held.given.goal = field(record, GOAL);
    }
    if HAS_CHOICE {
        held.choice = field(record, CHOICE);
    }
    return held;
}

// Stores all of some kept cells but their weights, and gives their record. No correction is pending in either copy.
fn store_held(held: Held, place: Place, seat: u32) -> u32 {
    let slot = slot_at(place);
    let record = record_index(slot - shard.first_slot) / LANE;
    next[(position(slot) - shard.window) / LANE] = last_state(seat);
    if LEARNS {
        set_field(record, TARGET, held.given.wanted);
    }
    if LEARNS && HAS_BIAS {
        set_field(record, BIAS, held.given.bias);
    }
    if LEARNS && HAS_GOAL {
        set_field(record, GOAL, held.given.goal);
    }
    if LEARNS && HAS_CHOICE {
        set_field(record, CHOICE, held.choice);
    }
    return record;
}

fn part_of(cells: Cells, part: u32, held: Held) -> Cells {
    return Cells(cells.place + i32(part) * PART_PLACES, cells.seat + part * PART_SEATS, cells.level, held.choice);
}

// Turns a weighted sum into the new state, the gain of the correction, and the statistics.
fn conclude(region: Region, cells: Cells, held: ptr<private, Held>, old: Lanes, sum: Lanes, squares: Lanes) -> Outcome {
    let place = cells.place;
    let steps = !(is_beyond_columns(place) | is_beyond_rows(place)) & Flags(takes_step(cells.level));
    let counts = steps & Flags(is_kept(region, place)) & is_counted(u32(place.y), columns_at(place));
    var given = (*held).given;
    given.old = old;
    let outcome = update(cells, given, sum, squares, counts);
    if LEARNS && HAS_BIAS {
        (*held).given.bias = select(given.bias, fma(outcome.gain, ONE, given.bias), steps);
    }
    keep_state(cells, select(old, outcome.state, steps));
    return outcome;
}

// Of so many tallies that lie `spacing` apart.
fn total_of(first: u32, count: u32, spacing: u32) -> Tally {
    var total = offered(first);
    for (var index = 1u; index < count; index++) {
        total = merge(total, offered(first + index * spacing));
    }
    return total;
}
