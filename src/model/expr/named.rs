//! The functions that have names.

/// A function with a name. It is an expression like any other, with a few more facts known about it.
#[derive(Debug)]
pub struct Named {
    pub name: &'static str,
    pub formula: &'static str,
    pub range: (f64, f64),
    pub inverse: Option<fn(f64) -> f64>,
}

const ALL: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const POSITIVE: (f64, f64) = (0.0, f64::INFINITY);

const fn named(
    name: &'static str,
    formula: &'static str,
    range: (f64, f64),
    inverse: Option<fn(f64) -> f64>,
) -> Named {
    Named { name, formula, range, inverse }
}

pub const NAMED: [Named; 14] = [
    named("sigmoid", "sigmoid(s)", (0.0, 1.0), Some(|y| (y / (1.0 - y)).ln())),
    named("tanh", "tanh(s)", (-1.0, 1.0), Some(f64::atanh)),
    named("linear", "s", ALL, Some(|y| y)),
    named("clamp", "clamp(s, -1, 1)", (-1.0, 1.0), Some(|y| if y.abs() <= 1.0 { y } else { f64::NAN })),
    named("relu", "max(s, 0)", POSITIVE, None),
    named("leaky_relu", "max(s, 0.01*s)", ALL, Some(|y| y.min(100.0 * y))),
    named(
        "elu",
        "s >= 0 ? s : exp(s) - 1",
        (-1.0, f64::INFINITY),
        Some(|y| if y >= 0.0 { y } else { y.ln_1p() }),
    ),
    named("softplus", "max(s, 0) + log(1 + exp(-abs(s)))", POSITIVE, Some(|y| y + (-(-y).exp_m1()).ln())),
    named("softsign", "s / (1 + abs(s))", (-1.0, 1.0), Some(|y| y / (1.0 - y.abs()).max(0.0))),
    named("silu", "s * sigmoid(s)", (-0.28, f64::INFINITY), None),
    named("hard_sigmoid", "clamp(s/4 + 0.5, 0, 1)", (0.0, 1.0), None),
    named("gaussian", "exp(-s*s)", (0.0, 1.0), None),
    named("sign", "s >= 0 ? 1 : -1", (-1.0, 1.0), None),
    named("step", "s >= 0", (0.0, 1.0), None),
];

pub fn find_named(name: &str) -> Option<&'static Named> {
    NAMED.iter().find(|named| named.name == name.trim().replace('-', "_"))
}
