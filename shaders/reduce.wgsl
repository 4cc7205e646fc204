// Finishes a step's statistics in a fixed order, one shard a dispatch, and decides whether the run stops.

@group(0) @binding(0) var<uniform> run: Run;
@group(0) @binding(1) var<uniform> shard: Shard;
@group(0) @binding(2) var<storage> partials: array<Tally>;
@group(0) @binding(3) var<storage, read_write> control: Control;

const THREADS = 128u;
// Summing in short runs keeps the rounding error near that of a tree.
const RUN_LENGTH = 32u;

var<workgroup> tallies: array<Tally, THREADS>;

fn record_step(total: Tally) {
    control.history[control.taken % HISTORY] = total;
    control.taken += 1u;
    let measure = select(total.x / 2.0, total.z, run.frozen != 0u);
    let is_due = run.every != 0u && (run.phase + control.taken) % max(run.every, 1u) == 0u;
    control.stopped = u32(total.x / 2.0 >= BLOW_UP || (is_due && measure <= run.threshold));
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
    let count = (shard.slots + SLOTS_PER_GROUP - 1u) / SLOTS_PER_GROUP;
    var tally = EMPTY;
    for (var start = thread; start < count; start += THREADS * RUN_LENGTH) {
        var part = EMPTY;
        for (var index = start; index < min(count, start + THREADS * RUN_LENGTH); index += THREADS) {
            part = merge(part, partials[index]);
        }
        tally = merge(tally, part);
    }
    tallies[thread] = tally;
    workgroupBarrier();
    if thread != 0u || control.stopped != 0u {
        return;
    }
    for (var other = 1u; other < min(count, THREADS); other++) {
        tally = merge(tally, tallies[other]);
    }
    if shard.first_slot != 0u {
        tally = merge(control.running, tally);
    }
    control.running = tally;
    if shard.is_last != 0u {
        record_step(tally);
    }
}
