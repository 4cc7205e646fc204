// A thread loads two adjacent cells at a time, where the weights of four would not fit its registers.

alias Lanes = vec2<f32>;
alias Indices = vec2<u32>;
alias Signed = vec2<i32>;
alias Flags = vec2<bool>;
const LANE_INDEX = vec2(0u, 1u);

fn first_of(v: Indices) -> u32 {
    return v.x;
}

fn sum_of(v: Lanes) -> f32 {
    return v.x + v.y;
}

fn least_of(v: Lanes) -> f32 {
    return min(v.x, v.y);
}

fn greatest_of(v: Lanes) -> f32 {
    return max(v.x, v.y);
}
