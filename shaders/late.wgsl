// Late stores: a step applies every correction since the last store in a register, and only some steps store.
//
// This extends `step.wgsl`. The first waiting correction is the record's own, with the state bound as `previous`.
// The host binds the states of the later ones as `later0`, `later1` and so on.

struct Late {
    // The corrections that wait behind the first.
    later: u32,
    // Whether this step stores the weights, and so leaves its own correction as the only one.
    @size(12) stores: u32,
}

@group(0) @binding(9) var<uniform> late: Late;
// Laid out as [correction][slot].
@group(0) @binding(10) var<storage, read_write> later_gains: array<Lanes>;

fn gain_index(cells: Cells, correction: u32) -> u32 {
    let slot = cells.row * ROW_SLOTS + cells.column - shard.first_slot;
    return (correction * shard.slots + slot) / LANE;
}

fn later_gain(cells: Cells, correction: u32) -> Lanes {
    if correction < late.later {
        return later_gains[gain_index(cells, correction)];
    }
    return ZERO;
}

fn end_late(part: Part) -> Tally {
    let outcome = conclude(part.cells, part.earlier + part.sum, part.lambda);
    if late.stores != 0u {
        set_field(part.cells, PENDING, outcome.gain);
    } else {
        later_gains[gain_index(part.cells, late.later)] = outcome.gain;
    }
    return outcome.tally;
}
