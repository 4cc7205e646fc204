// Sums the tallies of a workgroup's threads in a fixed order:
//
//     offer(thread, tally);
//     workgroupBarrier();
//     sum_runs(thread);
//     workgroupBarrier();
//     let total = workgroup_total();

var<workgroup> squares: array<f32, WORKGROUP>;
// Plain learning has none.
var<workgroup> extremes: array<vec2<f32>, WORKGROUP>;
var<workgroup> runs: array<Tally, RUNS>;

fn offer(thread: u32, tally: Tally) {
    squares[thread] = tally.x;
    if HAS_EXTREMES {
        extremes[thread] = tally.yz;
    }
}

fn offered(thread: u32) -> Tally {
    if HAS_EXTREMES {
        return Tally(squares[thread], extremes[thread]);
    }
    return Tally(squares[thread], EMPTY.yz);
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
