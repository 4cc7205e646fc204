// What the stages of factored weights share.

// The start weight, if it is not 0, takes the first lane, and each step of learning one more.
fn lanes_in_use(run: Run, steps_taken: u32) -> u32 {
    return u32(HAS_START) + run.rank + select(0u, steps_taken, run.frozen == 0u);
}
