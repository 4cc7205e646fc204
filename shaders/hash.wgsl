// The hash of `src/engine/draws.rs`, whose constants the host adds.

// The second word of the key enters after a round.
fn random_bits(key: vec2<u32>, index: Indices) -> Indices {
    var bits = index + key.x;
    bits = ((bits ^ (bits >> Indices(SHIFT_0))) * FACTOR_0) ^ Indices(key.y);
    bits = (bits ^ (bits >> Indices(SHIFT_1))) * FACTOR_1;
    return (bits ^ (bits >> Indices(SHIFT_2))) * FACTOR_2;
}
