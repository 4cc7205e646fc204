// A thread loads one cell at a time. `lanes_vector.wgsl` is the alternative.

alias Lanes = f32;
alias Indices = u32;
alias Flags = bool;
const LANE_INDEX = 0u;

fn sum_of(v: Lanes) -> f32 {
    return v;
}

fn least_of(v: Lanes) -> f32 {
    return v;
}

fn greatest_of(v: Lanes) -> f32 {
    return v;
}
