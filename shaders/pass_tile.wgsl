// A pass whose region is a *tile*: all its cells are loaded, take their steps together, and are stored.

// A step's tallies are summed in runs during the next, so two steps have theirs at a time. The runs follow them.
const FIRST_RUN = 2u * WORKGROUP;

// The first step is right where the plane has a rim.
fn margin() -> Place {
    let cells = REACH * (i32(step_count) - Place(i32(IS_LINE), 1));
    return Place((cells.x + i32(LANE) - 1) / i32(LANE) * i32(LANE), cells.y);
}

fn kept() -> Place {
    return SIZE - 2 * margin();
}

fn takes_step(level: u32) -> bool {
    return true;
}

fn keep_state(cells: Cells, state: Lanes) {
    planes[in_plane(cells.level + 1u, cells.seat)] = state;
}

fn last_state(seat: u32) -> Lanes {
    return planes[in_plane(step_count, seat)];
}

// The state that lies so many vectors after the tile's first, whose place is `corner`.
fn first_state(corner: Place, seat: i32) -> Lanes {
    // Whole rows are added, since drivers disagree about the remainder of a negative number.
    let shifted = u32(seat + i32(RIM * ACROSS));
    let in_rows = Place(i32(shifted % ACROSS), i32(shifted / ACROSS) - i32(RIM));
    let place = corner + select(in_rows, Place(seat, 0), IS_LINE) * Place(i32(LANE), 1);
    return with_fixed_boundary(place, state_behind(place));
}

// Both get every state, since no step writes the rims.
fn load_planes(corner: Place, thread: u32) {
    for (var turn = 0u; turn < (PLANE + WORKGROUP - 1u) / WORKGROUP; turn++) {
        let index = min(turn * WORKGROUP + thread, PLANE - 1u);
        let state = first_state(corner, i32(index) - i32(RIM));
        if turn * WORKGROUP + thread < PLANE {
            planes[index] = state;
            planes[PLANE + index] = state;
        }
    }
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
    let corner = region.kept_start - margin();
    let in_tile = select(vec2(thread % ACROSS, thread / ACROSS * PARTS), vec2(thread * PARTS, 0u), IS_LINE);
    let seat = in_tile.y * ACROSS + in_tile.x;
    let place = corner + Place(in_tile * vec2(LANE, 1u));
    load_shared_weights();
    load_patch(place);
    load_planes(corner, thread);
    workgroupBarrier();
    for (var level = 0u; level < step_count; level++) {
        let offers = level % 2u * WORKGROUP;
        offer(offers + thread, step_patch(region, Cells(place, seat, level, ZERO)));
        workgroupBarrier();
        if thread < TILE_RUNS {
            offer(FIRST_RUN + level * TILE_RUNS + thread, total_of(offers + thread, WORKGROUP / TILE_RUNS, TILE_RUNS));
        }
    }
    store_patch(region, place, seat);
    workgroupBarrier();
    if thread < step_count {
        publish(total_of(FIRST_RUN + thread * TILE_RUNS, TILE_RUNS, 1u), index, region.count, first_step + thread);
    }
}
