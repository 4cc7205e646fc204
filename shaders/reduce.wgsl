// Finishes the statistics of a round in a fixed order, and decides whether the run stops.
// A dispatch takes one shard, and a workgroup one step.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
@group(0) @binding(2) var<storage> partials: Partials;
@group(0) @binding(3) var<storage, read_write> control: Control;

// Summing in short stretches keeps the rounding error near that of a tree.
const STRETCH = 32u * WORKGROUP;
// One workgroup reads a whole shard's tallies, so it must not wait for each in turn.
const IN_FLIGHT = 8u;

fn share_of(thread: u32, step: u32) -> Tally {
    let count = partials.workgroups[step % ROUND];
    var tally = EMPTY;
    for (var start = thread; start < count; start += STRETCH) {
        var part = EMPTY;
        for (var first = start; first < min(count, start + STRETCH); first += IN_FLIGHT * WORKGROUP) {
            for (var load = 0u; load < IN_FLIGHT; load++) {
                let index = first + load * WORKGROUP;
                let found = partials.tallies[min(index, count - 1u) * ROUND + step % ROUND];
                part = merge(part, select(EMPTY, found, index < count));
            }
        }
        tally = merge(tally, part);
    }
    return tally;
}

// The host ends a round wherever a stop test is due.
fn end_round(last: Tally) {
    if control.stopped != 0u {
        return;
    }
    control.taken += step_count;
    let measure = select(last.x / 2.0, last.z, run.frozen != 0u);
    let is_due = run.every != 0u && (run.phase + control.taken) % max(run.every, 1u) == 0u;
    let has_blown_up = measure >= select(f32(BLOW_UP), f32(LARGEST_CHANGE), run.frozen != 0u);
    control.stopped = u32(has_blown_up || (is_due && measure <= run.threshold));
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(workgroup_id) group: vec3<u32>, @builtin(local_invocation_index) thread: u32) {
    let step = (first_step + group.x) % HISTORY;
    offer(thread, share_of(thread, step));
    workgroupBarrier();
    sum_runs(thread);
    workgroupBarrier();
    if thread != 0u {
        return;
    }
    var total = workgroup_total();
    if shard.first_slot != 0u {
        total = merge(control.history[step], total);
    }
    control.history[step] = total;
    if shard.is_last != 0u && group.x + 1u == step_count {
        end_round(total);
    }
}
