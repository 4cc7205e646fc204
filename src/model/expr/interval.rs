//! Bounds on an expression, wide enough to hold both its exact value and its value in `f32`.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Binary, Input, Node, Program, Unary};

/// Relative widening for one operation: 8 `f32` ulps. The CPU kernel's functions stay within it.
const ROUNDING: f64 = 1.0 / (1 << 20) as f64;
/// Absolute widening, for results that `f32` flushes or saturates near 0.
const UNDERFLOW: f64 = 1e-36;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// An undefined corner, such as `inf - inf` or the root of a negative number, leaves nothing known.
    fn around(values: &[f64]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ALL;
        }
        let fold = |start, pick: fn(f64, f64) -> f64| values.iter().copied().fold(start, pick);
        Self { low: fold(f64::INFINITY, f64::min), high: fold(f64::NEG_INFINITY, f64::max) }
    }

    pub fn widened(self) -> Self {
        let slack = |value: f64| value.abs() * ROUNDING + UNDERFLOW;
        Self::around(&[self.low - slack(self.low), self.high + slack(self.high)])
    }

    fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn unary(self, op: Unary) -> Self {
        let ends = Self::around(&[op.apply(self.low), op.apply(self.high)]);
        match op {
            Unary::Abs if self.holds(0.0) => Self { low: 0.0, ..ends },
            Unary::Abs | Unary::Negate | Unary::Floor => ends,
            Unary::Sin | Unary::Cos => {
                let peak = if op == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                let reaches =
                    |phase: f64| ((self.low - phase) / TAU).ceil() <= ((self.high - phase) / TAU).floor();
                let low = if reaches(peak + PI) { -1.0 } else { ends.low };
                Self { low, high: if reaches(peak) { 1.0 } else { ends.high } }.widened()
            }
            _ => ends.widened(),
        }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let (a, b) = (self, other);
        let ends = |pairs: [(f64, f64); 2]| Self::around(&pairs.map(|(a, b)| op.apply(a, b)));
        let (aligned, crossed) = ([(a.low, b.low), (a.high, b.high)], [(a.low, b.high), (a.high, b.low)]);
        match op {
            Binary::Add => ends(aligned).widened(),
            Binary::Subtract => ends(crossed).widened(),
            Binary::Min | Binary::Max => ends(aligned),
            Binary::Less | Binary::LessOrEqual => ends(crossed),
            Binary::Divide if b.holds(0.0) => Self::ALL,
            Binary::Multiply | Binary::Divide => ends(aligned).hull(ends(crossed)).widened(),
            Binary::Equal => {
                let (always, ever) = (a == b && a.low == a.high, a.low <= b.high && b.low <= a.high);
                Self { low: always.into(), high: ever.into() }
            }
        }
    }

    fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }
}

impl Program {
    /// Bounds the first result over all inputs within their intervals. `registers` is scratch space.
    pub fn bound(&self, input: impl Fn(Input) -> Interval, registers: &mut Vec<Interval>) -> Interval {
        registers.clear();
        for node in &self.nodes {
            registers.push(match *node {
                Node::Constant(bits) => {
                    let value = f64::from_bits(bits);
                    Interval::around(&[value, (value as f32).into()])
                }
                Node::Input(which) => input(which),
                Node::Unary(op, a) => registers[a].unary(op),
                Node::Binary(op, a, b) => registers[a].binary(op, registers[b]),
                Node::Select(test, a, b) => match registers[test] {
                    test if !test.holds(0.0) => registers[a],
                    test if test.low == test.high => registers[b],
                    _ => registers[a].hull(registers[b]),
                },
            });
        }
        registers[self.results[0]]
    }
}
