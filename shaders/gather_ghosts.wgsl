// Copies those of a shard's ghosts that one other shard owns.

@group(0) @binding(0) var<uniform> shard: Shard;
@group(0) @binding(1) var<uniform> owner: Shard;
@group(0) @binding(2) var<storage> current: array<f32>;
@group(0) @binding(3) var<storage> records: array<f32>;
@group(0) @binding(4) var<storage, read_write> own_records: array<f32>;
@group(0) @binding(5) var<storage, read_write> ghost_states: array<f32>;

@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) grid: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let ghost = group_index(group, grid) * THREADS + thread;
    if ghost >= GHOSTS {
        return;
    }
    let slot = slot_of_ghost(shard, ghost);
    if !holds(owner, slot) {
        return;
    }
    let record = record_index(slot - owner.first_slot);
    let copy = record_index(shard.slots + ghost);
    for (var index = 0u; index < FIELDS; index++) {
        own_records[copy + index * BLOCK] = records[record + index * BLOCK];
    }
    if HAS_GHOST_STATES {
        ghost_states[ghost] = current[position(slot) - owner.window];
    }
}
