// A thread loads one cell at a time. `lanes_vector.wgsl` is the alternative.

alias Lanes = f32;
alias Indices = u32;
alias Signed = i32;
alias Flags = bool;
const LANE_INDEX = 0u;

fn first_of(v: Indices) -> u32 {
    return v;
}

fn sum_of(v: Lanes) -> f32 {
    return v;
}

fn least_of(v: Lanes) -> f32 {
    return v;
}

fn greatest_of(v: Lanes) -> f32 {
    return v;
}
