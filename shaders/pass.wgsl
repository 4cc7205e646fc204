// Several steps for one load and one store of each weight, on a lattice of one or two axes.
//
// A workgroup takes a *tile* of cells, and each thread a *patch* of it, whose weights stay in registers. The
// tile's states lie in two *planes* of workgroup memory that take turns. Wrong values creep in from the tile's
// edges by one radius a step, so tiles overlap, and each keeps only its middle. Another tile may still need the old
// weights, which is why the new ones go to a second copy of the records.
//
// Places are (column, row), and may lie outside the lattice. The host appends `transition`, and the functions that
// name each cell and weight of a patch: `load_patch`, `step_patch`, `mirror_patch`, `store_patch`.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
@group(0) @binding(2) var<storage> table: array<u32>;
@group(0) @binding(3) var<storage> control: Control;
@group(0) @binding(4) var<storage> current: array<f32>;
@group(0) @binding(5) var<storage> records: array<f32>;
@group(0) @binding(6) var<storage> ghosts: array<f32>;
@group(0) @binding(7) var<storage, read_write> next: array<f32>;
@group(0) @binding(8) var<storage, read_write> next_records: array<f32>;
@group(0) @binding(9) var<storage, read_write> partials: Partials;

alias Place = vec2<i32>;

const TILE = THREADS * PATCH;
const PLANE = TILE + 2 * REACH;
const PLANE_SIZE = u32(PLANE.x * PLANE.y);
// From the corner of a cell's neighbourhood to the cell.
const CENTRE = u32(REACH.y * PLANE.x + REACH.x);
const NO_IMAGE = 0xffffffffu;

var<workgroup> planes: array<f32, 2u * PLANE_SIZE>;

struct Tile {
    // Its first cell.
    first: Place,
    // The cells that it keeps, if they are the shard's.
    kept_start: Place,
    kept_end: Place,
    // How many tiles the shard has.
    count: u32,
}

// Where a cell's record is: in `records` if it is the shard's own, and otherwise in `ghosts`.
struct Home {
    is_own: bool,
    index: u32,
}

// What stays with a cell throughout a pass, besides its weights.
struct Cell {
    given: Given,
    choice: f32,
    gain: f32,
    // It is a cell of the lattice, perhaps across a periodic boundary.
    is_real: bool,
    counts: bool,
    // If it mirrors a cell instead, where that is in a plane.
    image_of: u32,
}

// What `transition` reads.
struct Cells {
    corner: u32,
    choice: f32,
}

// The tiles cover the shard's rows, or its columns if it lies within one row.
fn tile_at(index: u32) -> Tile {
    let last = end_of(shard) - 1u;
    var start = Place(i32(shard.first_slot % ROW_SLOTS), i32(shard.first_slot / ROW_SLOTS));
    var end = min(Place(i32(last % ROW_SLOTS), i32(last / ROW_SLOTS)) + 1, EXTENT);
    if end.y - start.y > 1 {
        start.x = 0;
        end.x = EXTENT.x;
    }
    let margin = REACH * (i32(step_count) - 1);
    let kept = TILE - 2 * margin;
    let grid = vec2<u32>((end - start + kept - 1) / kept);
    let kept_start = start + kept * Place(i32(index % grid.x), i32(index / grid.x));
    return Tile(kept_start - margin, kept_start, min(kept_start + kept, end), grid.x * grid.y);
}

fn is_beyond(place: Place) -> vec2<bool> {
    return (place < Place(0)) | (place >= EXTENT);
}

// The cell that a place stands for. Beyond a fixed boundary there is none, and it gives the nearest.
fn cell_behind(place: Place) -> Place {
    if !any(is_beyond(place)) {
        return place;
    }
    let last = EXTENT - 1;
    // Drivers disagree about the remainder of a negative number.
    let wrapped = select(abs(place) % EXTENT, last - abs(place + 1) % EXTENT, place < Place(0));
    let reflected = last - abs(abs(place) % max(2 * last, Place(1)) - last);
    return select(select(clamp(place, Place(0), last), reflected, REFLECTS), wrapped, WRAPS);
}

fn slot_at(cell: Place) -> u32 {
    return u32(cell.y) * ROW_SLOTS + u32(cell.x);
}

fn state_at(place: Place) -> f32 {
    let is_fixed = is_beyond(place) & IS_FIXED;
    if any(is_fixed) {
        // In a corner, the model's later axis decides.
        let by_row = is_fixed.y && (ROWS_ARE_LATER || !is_fixed.x);
        return select(select(FIXED.x, FIXED.y, by_row), run.outside, run.overrides != 0u);
    }
    let slot = slot_at(cell_behind(place));
    if HAS_GHOSTS && !holds(shard, slot) {
        return ghosts[GHOST_STATES + ghost_of(shard, slot)];
    }
    return current[position(slot) - shard.window];
}

// Both get every state, since no step writes the rim or a fixed boundary.
fn load_planes(tile: Tile, thread: u32) {
    for (var index = thread; index < PLANE_SIZE; index += WORKGROUP) {
        let state = state_at(tile.first - REACH + Place(i32(index) % PLANE.x, i32(index) / PLANE.x));
        planes[index] = state;
        planes[PLANE_SIZE + index] = state;
    }
}

fn home_of(place: Place) -> Home {
    let slot = slot_at(cell_behind(place));
    if HAS_GHOSTS && !holds(shard, slot) {
        return Home(false, ghost_of(shard, slot));
    }
    return Home(true, record_index(slot - shard.first_slot));
}

fn own_field(home: Home, index: u32) -> f32 {
    return records[home.index + index * BLOCK];
}

fn ghost_field(home: Home, index: u32) -> f32 {
    return ghosts[home.index + index * GHOSTS];
}

fn field(home: Home, index: u32) -> f32 {
    if home.is_own {
        return own_field(home, index);
    }
    return ghost_field(home, index);
}

fn shared_weight(k: u32) -> f32 {
    return bitcast<f32>(table[NEIGHBORS + k]);
}

fn is_kept(tile: Tile, place: Place) -> bool {
    return all((place >= tile.kept_start) & (place < tile.kept_end)) && holds(shard, slot_at(place));
}

// A mirror image is never farther from a cell than the place that it fills, so the tile has every one that matters.
fn image_of(tile: Tile, place: Place) -> u32 {
    let source = select(cell_behind(place), place, WRAPS) - tile.first;
    if any(is_beyond(place) & IS_FIXED) || any((source < Place(0)) | (source >= TILE)) {
        return NO_IMAGE;
    }
    return u32(source.y * PLANE.x + source.x) + CENTRE;
}

fn load_cell(tile: Tile, place: Place, home: Home) -> Cell {
    var cell: Cell;
    cell.is_real = all(!is_beyond(place) | WRAPS);
    cell.counts = is_kept(tile, place) && is_counted(u32(place.y), u32(place.x));
    cell.image_of = select(image_of(tile, place), NO_IMAGE, cell.is_real);
    if HAS_BIAS {
        cell.given.bias = field(home, BIAS);
    }
    if HAS_TARGET {
        cell.given.wanted = field(home, TARGET);
    }
    if LEARNS && HAS_GOAL {
        cell.given.goal = field(home, GOAL);
    }
    if HAS_CHOICE {
        cell.choice = field(home, CHOICE);
    }
    return cell;
}

// `before` and `after` are the corner of the cell's neighbourhood in the two planes.
fn step_cell(cell: ptr<private, Cell>, before: u32, after: u32, sum: f32, neighbor_squares: f32) -> Tally {
    var given = (*cell).given;
    given.old = planes[before + CENTRE];
    let outcome = update(Cells(before, (*cell).choice), given, sum, neighbor_squares, (*cell).counts);
    if (*cell).is_real {
        planes[after + CENTRE] = outcome.state;
    }
    (*cell).gain = outcome.gain;
    if LEARNS && HAS_BIAS {
        (*cell).given.bias = fma(outcome.gain, ONE, given.bias);
    }
    return outcome.tally;
}

fn mirror_cell(cell: Cell, plane: u32, corner: u32) {
    if cell.image_of != NO_IMAGE {
        planes[plane + corner + CENTRE] = planes[plane + cell.image_of];
    }
}

fn set_field(record: u32, index: u32, value: f32) {
    next_records[record + index * BLOCK] = value;
}

// Stores all of a kept cell but its weights, and gives its record. No correction is pending in either copy.
fn store_cell(cell: Cell, place: Place, corner: u32) -> u32 {
    let slot = slot_at(place);
    let record = record_index(slot - shard.first_slot);
    next[position(slot) - shard.window] = planes[corner + CENTRE];
    if LEARNS {
        set_field(record, TARGET, cell.given.wanted);
    }
    if LEARNS && HAS_BIAS {
        set_field(record, BIAS, cell.given.bias);
    }
    if LEARNS && HAS_GOAL {
        set_field(record, GOAL, cell.given.goal);
    }
    if LEARNS && HAS_CHOICE {
        set_field(record, CHOICE, cell.choice);
    }
    return record;
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let index = group_index(group, grid);
    let tile = tile_at(index);
    // The whole workgroup leaves, or none of it.
    if index >= tile.count || control.stopped != 0u {
        return;
    }
    let in_tile = PATCH * Place(i32(thread) % THREADS.x, i32(thread) / THREADS.x);
    let corner = u32(in_tile.y * PLANE.x + in_tile.x);
    load_planes(tile, thread);
    load_patch(tile, tile.first + in_tile);
    workgroupBarrier();
    for (var step = 0u; step < step_count; step++) {
        let before = step % 2u * PLANE_SIZE;
        let after = PLANE_SIZE - before;
        offer(thread, step_patch(before + corner, after + corner));
        workgroupBarrier();
        mirror_patch(after, corner);
        sum_runs(thread);
        workgroupBarrier();
        if thread == 0u {
            publish(index, tile.count, first_step + step);
        }
    }
    store_patch(tile, tile.first + in_tile, step_count % 2u * PLANE_SIZE + corner);
}
