// The arithmetic of a cell, which `step.wgsl` and `pass.wgsl` share so that they give the same bits.

// What a cell holds besides its weights. Those that a job lacks are 0.
struct Given {
    old: Lanes,
    bias: Lanes,
    wanted: Lanes,
    goal: Lanes,
}

struct Transition {
    value: Lanes,
    slope: Lanes,
    curvature: Lanes,
}

struct Outcome {
    state: Lanes,
    gain: Lanes,
    tally: Tally,
}

fn is_counted(row: u32, columns: Indices) -> Flags {
    let first_axis = select(Indices(row / ROWS_PER_INDEX), columns, FIRST_AXIS_IS_ROW);
    return (first_axis >= Indices(run.counted_start)) & (first_axis < Indices(run.counted_end));
}

// `weighted` is the sum over the neighbours, and `neighbor_squares` that of their squares.
fn update(cells: Cells, given: Given, weighted: Lanes, neighbor_squares: Lanes, counts: Flags) -> Outcome {
    var lambda = neighbor_squares;
    if HAS_BIAS {
        lambda += ONE;
    }
    let sum = weighted + given.bias;
    let f = transition(cells, sum, given.bias);

    let wanted = select(given.old, given.wanted, HAS_TARGET);
    let miss = select(ZERO, wanted - f.value, wanted < Lanes(NO_TARGET));
    var gain = miss * f.slope;
    if LEARNS && HAS_GOAL {
        gain = (given.goal - sum) / (lambda + TINY);
    }

    let sound = (abs(sum) < Lanes(LARGEST_SUM)) & (abs(miss) < Lanes(1e15));
    var tally = EMPTY;
    tally.x = sum_of(select(ZERO, select(Lanes(BLOWN_UP), miss * miss, sound), counts));
    if !LEARNS {
        let change = abs(f.value - given.old);
        let is_finite = (abs(sum) < Lanes(LARGEST_SUM)) & (change < Lanes(LARGEST_CHANGE));
        tally.z = greatest_of(select(ZERO, select(Lanes(LARGEST), change, is_finite), counts));
    } else if DIAGNOSES {
        let square = f.slope * f.slope;
        tally.y = least_of(select(Lanes(LARGEST), square * lambda, counts));
        tally.z = greatest_of(select(Lanes(-LARGEST), (square - miss * f.curvature) * lambda, counts));
    }
    return Outcome(f.value, gain * run.eta, tally);
}

// Leaves the total of one of so many workgroups for `reduce.wgsl`.
fn publish(total: Tally, index: u32, count: u32, step: u32) {
    partials.tallies[index * ROUND + step % ROUND] = total;
    if index == 0u {
        partials.workgroups[step % ROUND] = count;
    }
}
