// The `advance` of `step.wgsl` for factored weights. The weighted box sums are bound as `previous`.

fn advance(cell: Cells) -> Tally {
    let first = (cell.corner + ORIGIN) * SUM_WORDS;
    let quads = (lanes_in_use(run, control.taken) + 3u) / 4u;
    var part = begin(cell, 0u);
    for (var partial = 0u; partial < min(quads, PARTIAL_SUMS); partial++) {
        part.sum += previous[first + partial];
    }
    part.sum = with_own_weight(part.sum, cell.corner);
    if NEEDS_LAMBDA {
        part.lambda = previous[first + PARTIAL_SUMS];
    }
    let tally = end(&part);
    if LEARNS {
        set_field(cell, PENDING, part.gain);
    }
    return tally;
}
