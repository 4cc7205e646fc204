// The random numbers of a step, as `src/engine/draws.rs` defines them, and the disturbance that they decide.
// The host adds that file's constants, and its polynomials as `middle` and `tail`.

// That of this dispatch's step. The device has counted the steps of the earlier rounds.
fn key_of_step(stream: vec2<u32>) -> vec2<u32> {
    let taken = control.taken + (first_step - control.taken) % HISTORY;
    let step = run.disturbance.step.x + taken;
    let era = vec2(0u, run.disturbance.step.y + u32(step < taken));
    return vec2(first_of(random_bits(stream + era, Indices(step))), first_of(random_bits(stream.yx + era, Indices(step))));
}

fn positions_of(cells: Indices) -> Indices {
    let own = run.disturbance;
    let lap = Indices(own.cells);
    let before = select(Indices(0u), lap, cells < Indices(own.inside_start));
    let after = select(Indices(0u), lap, cells >= Indices(own.inside_end));
    return cells + own.first + before - after;
}

fn normal(bits: Indices) -> Lanes {
    let x = Lanes((bitcast<Signed>(bits) >> Indices(7u)) | Signed(1)) * 0x1p-24f;
    // A driver's logarithm of 1 may be a little above 0.
    let w = abs(log((1.0 - x) * (1.0 + x)));
    return select(tail(sqrt(w) - 3.0), middle(w - 2.5), w < Lanes(TAIL_START)) * (x * 1.4142135f);
}

// The states that these cells of the engine end the step in, if they would otherwise go from `old` to `computed`.
fn disturbed(cells: Indices, old: Lanes, computed: Lanes) -> Lanes {
    let own = run.disturbance;
    let positions = positions_of(cells);
    var state = computed;
    if own.update_limit != 0xffffffffu {
        state = select(old, state, random_bits(key_of_step(own.updates), positions) <= Indices(own.update_limit));
    }
    if own.deviation > 0.0 {
        state = fma(Lanes(own.deviation), normal(random_bits(key_of_step(own.noise), positions)), state);
    }
    return state;
}
