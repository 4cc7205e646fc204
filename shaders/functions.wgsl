// The functions that an expression may call. The host adds EXP_LIMIT.

const ZERO = Lanes(0.0);
const ONE = Lanes(1.0);

// Some drivers return NaN for large arguments.
fn safe_exp(x: Lanes) -> Lanes {
    return exp(clamp(x, Lanes(-EXP_LIMIT), Lanes(EXP_LIMIT)));
}

fn safe_tanh(x: Lanes) -> Lanes {
    return tanh(clamp(x, Lanes(-10.0), Lanes(10.0)));
}

// WGSL bounds the errors of `sin` and `cos` only within pi of 0.
fn within_pi(x: Lanes) -> Lanes {
    const PI = 3.1415925f;
    // A turn in two parts, the first so short that its multiples are exact.
    const TURN_HIGH = 6.28125f;
    const TURN_LOW = 0.0019353072f;
    let turns = round(x * 0.15915494f);
    return clamp(fma(turns, Lanes(-TURN_LOW), fma(turns, Lanes(-TURN_HIGH), x)), Lanes(-PI), Lanes(PI));
}

fn safe_sin(x: Lanes) -> Lanes {
    return sin(within_pi(x));
}

fn safe_cos(x: Lanes) -> Lanes {
    return cos(within_pi(x));
}

fn sigmoid(x: Lanes) -> Lanes {
    return ONE / (ONE + safe_exp(-x));
}
