// One stage of a step, or the tally that ends the step. The host adds the grid's constants, `load` and `store` for
// the layers, and `stage`. A grid has three axes here, the first of them perhaps one cell long.

// The keys of this repeat's draws, and then the given numbers.
@group(0) @binding(0) var<storage, read> words: array<u32>;
// For each step of a batch: the bits of its largest change, and the workgroups that have tallied it.
@group(0) @binding(1) var<storage, read_write> tallies: array<atomic<u32>>;
@group(0) @binding(29) var<uniform> piece: u32;
@group(0) @binding(30) var<uniform> first_step: u32;

var<workgroup> largest: atomic<u32>;

// A fixed boundary gives the nearest cell. LAPS are whole periods, which keep a remainder's operand positive.
fn neighbor(place: vec3<i32>) -> u32 {
    let last = EXTENT - 1;
    let wrapped = (place + LAPS) % PERIOD;
    let mirrored = last - abs(wrapped - last);
    let site = select(select(clamp(place, vec3(0), last), wrapped, IS_PERIODIC), mirrored, IS_MIRRORED);
    return u32((site.x * EXTENT.y + site.y) * EXTENT.z + site.z);
}

fn is_outside(place: vec3<i32>) -> bool {
    return any(IS_FIXED & ((place < vec3(0)) | (place >= EXTENT)));
}

fn draw(index: u32, cell: u32) -> f32 {
    let bits = random_bits(vec2(words[2u * index], words[2u * index + 1u]), cell);
    return f32((bits >> 8u) | 1u) * 0x1p-24f;
}

// The host cuts a long dispatch into equal pieces, so the last may have workgroups to spare.
fn group_index(group: vec3<u32>, grid: vec3<u32>) -> u32 {
    return piece * grid.x + group.x;
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let cell = group_index(group, grid) * WORKGROUP + thread;
    if cell < CELLS {
        let index = i32(cell);
        stage(cell, vec3(index / (EXTENT.y * EXTENT.z), index / EXTENT.z % EXTENT.y, index % EXTENT.z));
    }
}

// Each field has a copy, from FIRST_COPY on, of what it was before the step.
@compute @workgroup_size(WORKGROUP)
fn tally(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    if thread == 0u {
        atomicStore(&largest, 0u);
    }
    workgroupBarrier();
    let cell = group_index(group, grid) * WORKGROUP + thread;
    if cell < CELLS {
        var own = 0u;
        for (var field = 0u; field < FIELDS; field++) {
            let state = load(field, cell);
            // Sizes are in the order of their bits, with NaN last.
            own = max(own, bitcast<u32>(state - load(FIRST_COPY + field, cell)) & 0x7fffffffu);
            store(FIRST_COPY + field, cell, state);
        }
        atomicMax(&largest, own);
    }
    workgroupBarrier();
    if thread == 0u && cell < CELLS {
        atomicMax(&tallies[2u * first_step], atomicLoad(&largest));
        atomicAdd(&tallies[2u * first_step + 1u], 1u);
    }
}
