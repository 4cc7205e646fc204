// Corrects a box sum in which the cell has weighed itself as it does the others. `current` holds the states.
//
// The host appends `offset_of`, a neighbour's distance from the corner, and `run_from`, which adds up `other` for
// RUN neighbours. Runs keep the loop within the turns that lavapipe allows.

// A neighbour's state and its size. The cell itself, and any past the last, count as 0.
fn other(corner: u32, k: u32) -> vec2<f32> {
    if k == BOX / 2u || k >= BOX {
        return vec2(0.0);
    }
    let x = current[corner + offset_of(k)];
    return vec2(x, abs(x));
}

fn with_own_weight(whole: f32, corner: u32) -> f32 {
    let x = current[corner + ORIGIN];
    let sum = whole + OWN_EXCESS * x;
    let limit = abs(x) / DOMINANCE;
    // Only the driver check gives a box sum terms.
    if abs(sum) >= abs(OTHERS_WEIGHT) * limit || run.rank != 0u {
        return sum;
    }
    // A cell that dwarfs its neighbours may have rounded them away. No two such cells are neighbours.
    var others = vec2(0.0);
    for (var k = 0u; k < BOX; k += RUN) {
        others += run_from(corner, k);
        if others.y >= limit {
            return sum;
        }
    }
    return OTHERS_WEIGHT * others.x + OWN_WEIGHT * x;
}
