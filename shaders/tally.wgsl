// Sums the tallies of a workgroup's threads in a fixed order:
//
//     offer(thread, tally);
//     workgroupBarrier();
//     sum_runs(thread);
//     workgroupBarrier();
//     let total = workgroup_total();

var<workgroup> squares: array<f32, OFFERS>;
// Plain learning has neither, and relaxing only the second.
var<workgroup> leasts: array<f32, select(1u, OFFERS, HAS_LEAST)>;
var<workgroup> greatests: array<f32, select(1u, OFFERS, HAS_GREATEST)>;
var<workgroup> runs: array<Tally, RUNS>;

fn offer(thread: u32, tally: Tally) {
    squares[thread] = tally.x;
    if HAS_LEAST {
        leasts[thread] = tally.y;
    }
    if HAS_GREATEST {
        greatests[thread] = tally.z;
    }
}

fn offered(thread: u32) -> Tally {
    var tally = Tally(squares[thread], EMPTY.yz);
    if HAS_LEAST {
        tally.y = leasts[thread];
    }
    if HAS_GREATEST {
        tally.z = greatests[thread];
    }
    return tally;
}

fn sum_runs(thread: u32) {
    if thread < RUNS {
        var tally = offered(thread);
        for (var other = RUNS; other < WORKGROUP; other += RUNS) {
            tally = merge(tally, offered(thread + other));
        }
        runs[thread] = tally;
    }
}

fn workgroup_total() -> Tally {
    var total = runs[0];
    for (var index = 1u; index < RUNS; index++) {
        total = merge(total, runs[index]);
    }
    return total;
}
