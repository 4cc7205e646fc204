//! Bounds on an expression, wide enough to hold both its exact value and its value in `f32`.

use std::{
    cell::Cell,
    f64::consts::{FRAC_PI_2, PI, TAU},
};

use super::{Binary, EXP_LIMIT, Id, Input, Node, Program, Unary};

/// Relative widening for one operation: 8 `f32` ulps. The CPU kernel's functions stay within it.
const ROUNDING: f64 = 1.0 / (1 << 20) as f64;
/// Absolute widening, for results that `f32` flushes or saturates near 0.
const UNDERFLOW: f64 = 1e-36;

/// One `f32` ulp, as a share of the value.
pub const ULP: f64 = f32::EPSILON as f64;

/// Whose rounding errors a bound must hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arithmetic {
    /// The `cpu` back end's.
    Cpu,
    /// Those of any driver within the accuracy that the WGSL specification demands.
    Wgsl,
}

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

    /// Rounding never changes a sign.
    pub fn widened(self) -> Self {
        let slack = |value: f64| value.abs() * ROUNDING + UNDERFLOW;
        let floor = if self.low >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        let wide = Self::around(&[self.low - slack(self.low), self.high + slack(self.high)]);
        Self { low: wide.low.max(floor), ..wide }
    }

    pub fn padded(self, margin: f64) -> Self {
        Self { low: self.low - margin, high: self.high + margin }
    }

    pub fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// The largest absolute value.
    pub fn size(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    pub fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    /// `None` if some value overflows `f32` or is undefined.
    pub fn finite(self) -> Option<Self> {
        let largest = f64::from(f32::MAX);
        (self.low >= -largest && self.high <= largest).then_some(self)
    }

    /// A product of two equal factors is never negative.
    pub fn squared(self) -> Self {
        let size = self.unary(Unary::Abs);
        size.binary(Binary::Multiply, size)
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

    pub fn binary(self, op: Binary, other: Self) -> Self {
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

/// What WGSL allows a function beyond [`ROUNDING`], from the specification's table of accuracies.
fn wgsl_error(op: Unary, argument: Interval, result: Interval) -> f64 {
    let exp_share = (3.0 + 2.0 * argument.size().min(EXP_LIMIT)) * ULP;
    match op {
        Unary::Negate | Unary::Abs | Unary::Floor | Unary::Sqrt => 0.0,
        Unary::Exp | Unary::Sigmoid => exp_share * result.size(),
        Unary::Log => 4.0 * ULP,
        // The second term is the rounding of the shader's reduction to within pi of 0.
        Unary::Sin | Unary::Cos => 4096.0 * ULP + 4.0 * ULP * argument.size(),
        Unary::Atan => 4096.0 * ULP * result.size(),
        Unary::Tanh => 1e-5 + 64.0 * ULP * result.size(),
    }
}

impl Node {
    fn bound(self, input: impl Fn(Input) -> Interval, operand: impl Fn(Id) -> Interval) -> Interval {
        match self {
            Self::Constant(bits) => {
                let value = f64::from_bits(bits);
                Interval::around(&[value, (value as f32).into()])
            }
            Self::Input(which) => input(which),
            Self::Unary(op, a) => operand(a).unary(op),
            Self::Binary(Binary::Multiply, a, b) if a == b => operand(a).squared(),
            Self::Binary(op, a, b) => operand(a).binary(op, operand(b)),
            Self::Select(test, a, b) => match operand(test) {
                test if !test.holds(0.0) => operand(a),
                test if test.low == test.high => operand(b),
                _ => operand(a).hull(operand(b)),
            },
        }
    }

    /// A driver may also regroup a chain of additions, which then rounds on the scale of its terms.
    fn wgsl_error(self, registers: &[Interval], result: Interval) -> f64 {
        match self {
            Self::Unary(op, a) => wgsl_error(op, registers[a], result),
            Self::Binary(Binary::Add | Binary::Subtract, a, b) => {
                2.0 * ULP * (registers[a].size() + registers[b].size())
            }
            _ => 0.0,
        }
    }
}

impl Program {
    /// Bounds the first result over all inputs within their intervals. `registers` is scratch space.
    ///
    /// Values on the way may be infinite or undefined, which [`Self::finite_bounds`] rules out.
    pub fn bound(&self, input: impl Fn(Input) -> Interval, registers: &mut Vec<Interval>) -> Interval {
        registers.clear();
        for node in &self.nodes {
            registers.push(node.bound(&input, |id| registers[id]));
        }
        registers[self.results[0]]
    }

    /// Bounds each result, padded with zeros. `None` if a value that one depends on may overflow or be undefined.
    pub fn finite_bounds(
        &self,
        arithmetic: Arithmetic,
        input: impl Fn(Input) -> Interval,
        registers: &mut Vec<Interval>,
    ) -> Option<[Interval; 3]> {
        registers.clear();
        for node in &self.nodes {
            // A saturating function would hide a spoiled operand. A branch that is never taken does no harm.
            let is_spoiled = Cell::new(false);
            let operand = |id: Id| {
                is_spoiled.set(is_spoiled.get() || registers[id].finite().is_none());
                registers[id]
            };
            let mut bounds = node.bound(&input, operand);
            if arithmetic == Arithmetic::Wgsl {
                bounds = bounds.padded(node.wgsl_error(registers, bounds));
            }
            registers.push(bounds.finite().filter(|_| !is_spoiled.get()).unwrap_or(Interval::ALL));
        }
        let mut results = [Interval::point(0.0); 3];
        for (result, &id) in results.iter_mut().zip(&self.results) {
            *result = registers[id].finite()?;
        }
        Some(results)
    }
}
