// The box sums of factored weights on two axes at once, for one group of terms. No partial sum leaves the workgroup.
//
// As in `boxes.wgsl`, each axis is cut into blocks as long as the window, at fixed places, and a window is one block's
// suffix sum plus the next one's prefix sum. A workgroup takes a *tile* of whole blocks through every term of the group.
// A thread has a column of the tile, whose states and weighted sums stay in its registers. For each term it sums down
// that column. The threads then share out the blocks of the rows, to sum across them.
//
// The tile's last block of columns is only read. The host appends the functions that name each row.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
// x: the number of this group's first quad.
@group(0) @binding(2) var<uniform> terms: vec4<u32>;
@group(0) @binding(3) var<storage> control: Control;
@group(0) @binding(4) var<storage> state: array<f32>;
// These two hold a plane as long as the state for each lane.
@group(0) @binding(5) var<storage> inputs: array<f32>;
@group(0) @binding(6) var<storage> gains: array<f32>;
// For each position: the weighted sum, then any sum of the neighbours' squares.
@group(0) @binding(7) var<storage, read_write> sums: array<f32>;

const KEPT_COLUMNS = WORKGROUP - WINDOW.x;
// From the corner of a window to its cell.
const CENTRE = WINDOW.y / 2u * PITCH + WINDOW.x / 2u;

// The sums down the columns, and then those of whole boxes. The last block reads one block past the end.
var<workgroup> tile: array<f32, ROWS * WORKGROUP + WINDOW.x>;

// A thread's column of a tile. Rows outside the shard are read too, but no cell's window holds them.
struct Column {
    thread: u32,
    // The position of the first row that it reads, and of the first that it keeps.
    top: u32,
    own: u32,
    // The index of that row in the shard, and how many rows the shard has.
    first_row: u32,
    shard_rows: u32,
    is_kept: bool,
}

struct Term {
    // Where its planes start.
    start: u32,
    // The start weight is a term whose inputs are 1.
    is_start: bool,
    // The lane of the term to come sums the squares of the state.
    is_next: bool,
}

fn state_at(column: Column, row: u32) -> f32 {
    return state[column.top + row * PITCH];
}

fn input_at(column: Column, term: Term, row: u32, x: f32) -> f32 {
    var input = inputs[term.start + column.top + row * PITCH];
    if HAS_START {
        input = select(input, 1.0, term.is_start);
    }
    if NEEDS_LAMBDA {
        input = select(input, x, term.is_next);
    }
    return input;
}

fn gain_at(column: Column, term: Term, row: u32) -> f32 {
    // The columns that are not kept all read the same few values.
    let gain = gains[select(0u, term.start + column.own, column.is_kept) + row * PITCH];
    return select(gain, START_WEIGHT, HAS_START && term.is_start);
}

fn in_tile(column: Column, row: u32) -> u32 {
    return row * WORKGROUP + column.thread;
}

// Where the block starts that a thread sums across in one of its turns.
fn block_in_turn(thread: u32, turn: u32) -> u32 {
    return min(turn * WORKGROUP + thread, ROWS * BLOCKS - 1u) * WINDOW.x;
}

fn keeps_block(thread: u32, turn: u32) -> bool {
    let block = turn * WORKGROUP + thread;
    return block < ROWS * BLOCKS && block % BLOCKS != BLOCKS - 1u;
}

fn sum_index(column: Column, row: u32) -> u32 {
    return (column.own + row * PITCH) * SUM_WORDS;
}

fn set_sum(column: Column, row: u32, word: u32, value: f32) {
    // Rows before the shard's first are huge.
    if column.is_kept && column.first_row + row < column.shard_rows {
        sums[sum_index(column, row) + word] = value;
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let shard_rows = shard.slots / ROW_SLOTS;
    let phase = (run.block_phase + shard.first_slot / ROW_SLOTS) % WINDOW.y;
    // Tiles that follow each other lie above each other, so that a cache has the rows that they share.
    let tiles_down = (shard_rows + phase + ROWS - 1u) / ROWS;
    let index = group_index(group, grid);
    let first_column = index / tiles_down * KEPT_COLUMNS;
    // The whole workgroup leaves, or none of it.
    if first_column >= COLUMNS || control.stopped != 0u {
        return;
    }
    let first_row = index % tiles_down * ROWS - phase;
    let top = ORIGIN - CENTRE + first_row * PITCH + first_column + thread;
    let is_kept = thread - WINDOW.x / 2u < min(KEPT_COLUMNS, COLUMNS - first_column);
    let column = Column(thread, top, top + WINDOW.y / 2u * PITCH, first_row, shard_rows, is_kept);

    let first_lane = 4u * terms.x;
    // The spare lanes of an old lavapipe read no steps taken, and would wrap round to more barriers than the rest.
    let next = max(lanes_in_use(run, control.taken), first_lane) - first_lane;
    let lanes = min(next + u32(NEEDS_LAMBDA && run.frozen == 0u), 4u * QUADS);
    load_states(column);
    if first_lane != 0u {
        load_sums(column);
    }
    for (var lane = 0u; lane < lanes; lane++) {
        let term = Term(lane * shard.positions, first_lane + lane == 0u, lane == next);
        sum_down(column, term);
        load_gains(column, term);
        workgroupBarrier();
        sum_across(thread);
        workgroupBarrier();
        put_boxes(thread);
        workgroupBarrier();
        if NEEDS_LAMBDA && term.is_next {
            store_squares(column);
        } else {
            weigh_boxes(column);
        }
    }
    store_sums(column);
}
