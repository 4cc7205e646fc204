// Adds a group's gains times its overlaps to each cell's sum. The last group turns that into the new state.

@group(0) @binding(2) var<uniform> run: Run;
@group(0) @binding(3) var<storage> overlaps: array<vec4<f32>>;
// Four gains of 16 bits, laid out as [quad][cell]. They count in their cell's scale, a power of two.
@group(0) @binding(4) var<storage> gains: array<vec2<u32>>;
@group(0) @binding(5) var<storage> scales: array<f32>;
@group(0) @binding(6) var<storage> current: array<f32>;
// Holds the sums from one group to the next.
@group(0) @binding(7) var<storage, read_write> next: array<f32>;
@group(0) @binding(8) var<storage, read_write> partials: Partials;

// The bits of the largest change. Sizes are in the order of their bits.
var<workgroup> largest: atomic<u32>;

fn is_last_group() -> bool {
    return part.first_quad + part.quads == ALL_QUADS;
}

// Gives the size of the cell's change, if it counts.
fn weigh(cell: u32, cells: u32) -> f32 {
    let pixel = part.first_pixel + cell / PLANES;
    let scale = scales[cell];
    var sum = 0.0;
    if part.first_quad > 0u {
        sum = next[cell];
    }
    for (var quad = 0u; quad < part.quads; quad++) {
        let halves = gains[quad * cells + cell].xxyy << vec4(16u, 0u, 16u, 0u);
        let gain = vec4<f32>(bitcast<vec4<i32>>(halves) >> vec4(16u)) * scale;
        let overlap = overlaps[quad * PIXELS + pixel];
        sum = fma(gain.w, overlap.w, fma(gain.z, overlap.z, fma(gain.y, overlap.y, fma(gain.x, overlap.x, sum))));
    }
    if !is_last_group() {
        next[cell] = sum;
        return 0.0;
    }
    // Some drivers overflow in tanh, and some round it to 0 near 0, where the sign would be lost.
    let steep = clamp(STEEPNESS * sum, -10.0, 10.0);
    let state = select(tanh(steep), steep, abs(steep) < 0.004);
    var kept = state;
    if DISTURBS {
        kept = disturbed(part.first_pixel * PLANES + cell, current[cell], state);
    }
    next[cell] = kept;
    let change = max(abs(state - current[cell]), abs(kept - current[cell]));
    let row = pixel / ROW_PIXELS;
    return select(0.0, change, row >= run.counted_start && row < run.counted_end);
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    if thread == 0u {
        atomicStore(&largest, 0u);
    }
    workgroupBarrier();
    let index = group_index(group, grid);
    let cells = part.pixels * PLANES;
    let workgroups = (cells + THREADS * BATCH - 1u) / (THREADS * BATCH);
    let works = index < workgroups && control.stopped == 0u;
    if works {
        var change = 0.0;
        let first = index * (THREADS * BATCH) + thread;
        for (var cell = first; cell < min(cells, first + THREADS * BATCH); cell += THREADS) {
            change = max(change, weigh(cell, cells));
        }
        atomicMax(&largest, bitcast<u32>(change));
    }
    workgroupBarrier();
    if works && thread == 0u && is_last_group() {
        // A memory has no target, and so no E.
        let tally = Tally(EMPTY.xy, bitcast<f32>(atomicLoad(&largest)));
        partials.tallies[index * ROUND + first_step % ROUND] = tally;
        if index == 0u {
            partials.workgroups[first_step % ROUND] = workgroups;
        }
    }
}
