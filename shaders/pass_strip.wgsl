// A pass whose region is a *strip* of columns, down which the workgroup marches. Only the columns overlap.
//
// The workgroup holds a *ring* of rows, with a thread for each cell. A row takes a step every PHASES turns, one turn
// after the row above it, so its neighbours are never more than a step apart from it. After DEPTH steps it is stored,
// and its threads take the next row that has none.

const RING = i32(DEPTH * PHASES);
// A row's *age* counts the turns since its first step.
const LAST_AGE = (DEPTH - 1u) * PHASES;
// It is exchanged while other rows step.
const RETIRING_AGE = LAST_AGE + 1u;

// Until a cell's last step, the first state of the one that follows it. After that, its own last state.
var<private> handover: Lanes;

fn margin() -> Place {
    return REACH * i32(DEPTH);
}

fn kept() -> Place {
    return KEPT;
}

// In a pass of fewer than DEPTH steps, the last levels only hand their states on.
fn takes_step(level: u32) -> bool {
    return level < step_count;
}

// Each end of the ring is repeated in the rim beyond the other, so that every neighbour lies at a fixed distance.
fn put_state(level: u32, seat: u32, state: Lanes) {
    let index = in_plane(level, seat);
    planes[index] = state;
    if seat < RIM {
        planes[index + SEATS] = state;
    }
    if seat >= SEATS - RIM {
        planes[index - SEATS] = state;
    }
}

// No neighbour needs a last state, so the next row's first takes its place.
fn keep_state(cells: Cells, state: Lanes) {
    var shown = state;
    if cells.level + 1u == DEPTH {
        shown = with_fixed_boundary(cells.place + Place(0, RING), handover);
        handover = state;
    }
    put_state(cells.level + 1u, cells.seat, shown);
}

fn last_state(seat: u32) -> Lanes {
    return handover;
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let index = group_index(group, grid);
    let region = region_at(index);
    // The whole workgroup leaves, or none of it.
    if index >= region.count || control.stopped != 0u {
        return;
    }
    // Adjacent threads step in the same turn.
    let first_row = thread / ACROSS % DEPTH * PHASES + thread / (ACROSS * DEPTH);
    let seat = first_row * ACROSS + thread % ACROSS;
    let top = region.kept_start - margin() + Place(i32(thread % ACROSS), 0);
    let rows_to_finish = region.kept_end.y - top.y;

    let first = top + Place(0, i32(first_row));
    put_state(0u, seat, with_fixed_boundary(first, state_behind(first)));
    offer(thread, EMPTY);
    load_shared_weights();
    // The rows before the first only retire, which loads the first.
    var row = i32(first_row) - RING;
    for (var turn = i32(RETIRING_AGE) - RING; turn < rows_to_finish + i32(RETIRING_AGE); turn++) {
        workgroupBarrier();
        let age = bitcast<u32>(turn - row);
        if row >= 0 && age <= LAST_AGE && age % PHASES == 0u {
            let level = age / PHASES;
            let tally = step_patch(region, Cells(top + Place(0, row), seat, level, ZERO));
            // In a turn, only one thread is at this level in this column.
            let share = level * ACROSS + seat % ACROSS;
            offer(share, merge(offered(share), tally));
        }
        if age == RETIRING_AGE {
            store_patch(region, top + Place(0, row), seat);
            row += RING;
            if row < rows_to_finish + margin().y {
                load_patch(top + Place(0, row));
                handover = state_behind(top + Place(0, row + RING));
            }
        }
    }
    workgroupBarrier();
    if thread < step_count {
        publish(total_of(thread * ACROSS, ACROSS, 1u), index, region.count, first_step + thread);
    }
}
