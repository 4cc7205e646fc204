// A thread loads four adjacent cells at a time. `lanes_scalar.wgsl` is the alternative.

alias Lanes = vec4<f32>;
alias Indices = vec4<u32>;
alias Signed = vec4<i32>;
alias Flags = vec4<bool>;
const LANE_INDEX = vec4(0u, 1u, 2u, 3u);

fn first_of(v: Indices) -> u32 {
    return v.x;
}

fn sum_of(v: Lanes) -> f32 {
    return (v.x + v.y) + (v.z + v.w);
}

fn least_of(v: Lanes) -> f32 {
    return min(min(v.x, v.y), min(v.z, v.w));
}

fn greatest_of(v: Lanes) -> f32 {
    return max(max(v.x, v.y), max(v.z, v.w));
}
