// A pass also steps cells just outside its shard: GHOSTS_A_SIDE slots after it and as many before it, round the ends.
// Their records are first copied to the end of the shard's own, so that one series of loads serves any cell.
// With several banks, their states are copied too, to a buffer of their own.

const GHOSTS = 2u * GHOSTS_A_SIDE;

// Past its last slot. The padding of a line that wraps is no part of the cycle.
fn end_of(of_shard: Shard) -> u32 {
    return min(of_shard.first_slot + of_shard.slots, CYCLE);
}

fn holds(of_shard: Shard, slot: u32) -> bool {
    return slot - of_shard.first_slot < end_of(of_shard) - of_shard.first_slot;
}

// A slot that is farther away gets some other's ghost. No cell of the shard depends on it.
fn ghost_of(of_shard: Shard, slot: u32) -> u32 {
    let after = (slot + CYCLE - end_of(of_shard)) % CYCLE;
    let before = (of_shard.first_slot + CYCLE - 1u - slot) % CYCLE;
    return select(GHOSTS - 1u - min(before, GHOSTS_A_SIDE - 1u), after, after < GHOSTS_A_SIDE);
}

fn slot_of_ghost(of_shard: Shard, ghost: u32) -> u32 {
    if ghost < GHOSTS_A_SIDE {
        return (end_of(of_shard) + ghost) % CYCLE;
    }
    return (of_shard.first_slot + CYCLE - (GHOSTS - ghost)) % CYCLE;
}
