// Moves values between the host's row-major order and a shard's states or records.

struct Transfer {
    first_cell: u32,
    cells: u32,
    // Values a cell.
    width: u32,
    // Where they start in a record, or STATE.
    field: u32,
    // Values a position, and which of them moves. Terms of factored weights lie side by side, or else in whole planes.
    spacing: u32,
    @size(12) lane: u32,
}

const STATE = 0xffffffffu;
const THREADS = 64u;
// Values that one thread moves, to spread the cost of finding its cell.
const BATCH = 16u;

@group(0) @binding(0) var<uniform> transfer: Transfer;
@group(0) @binding(1) var<uniform> shard: Shard;
@group(0) @binding(2) var<storage, read_write> host: array<f32>;
@group(0) @binding(3) var<storage, read_write> stored: array<f32>;

struct Share {
    host: u32,
    stored: u32,
    count: u32,
}

fn share_of(thread: u32) -> Share {
    let index = thread % transfer.cells;
    let first = thread / transfer.cells * BATCH;
    let cell = transfer.first_cell + index;
    let line = cell / TAIL;
    let slot = (line / COLUMNS * TAIL + cell % TAIL) * ROW_SLOTS + line % COLUMNS;
    if first >= transfer.width || slot < shard.first_slot || slot - shard.first_slot >= shard.slots {
        return Share(0u, 0u, 0u);
    }
    if transfer.field == STATE {
        let between_lanes = select(1u, shard.positions, transfer.spacing == 1u);
        return Share(index, (position(slot) - shard.window) * transfer.spacing + transfer.lane * between_lanes, 1u);
    }
    let record = record_index(slot - shard.first_slot) + (transfer.field + first) * BLOCK;
    return Share(index * transfer.width + first, record, min(BATCH, transfer.width - first));
}

@compute @workgroup_size(THREADS)
fn scatter(@builtin(global_invocation_id) id: vec3<u32>) {
    let share = share_of(id.x);
    for (var k = 0u; k < share.count; k++) {
        stored[share.stored + k * BLOCK] = host[share.host + k];
    }
}

@compute @workgroup_size(THREADS)
fn gather(@builtin(global_invocation_id) id: vec3<u32>) {
    let share = share_of(id.x);
    for (var k = 0u; k < share.count; k++) {
        host[share.host + k] = stored[share.stored + k * BLOCK];
    }
}
