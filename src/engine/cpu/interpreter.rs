//! Runs a transition function's [`Program`] on several vectors at once, to spread the cost of each decision.

use fearless_simd::{f32x16, prelude::*};

use super::math::{self, LANES, splat};
use crate::model::expr::{Binary, Id, Node, Program, Unary};

/// The most vectors that the kernel handles together.
pub const GROUP: usize = 4;

/// One node's values.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Register(pub [[f32; LANES]; GROUP]);

/// Registers with the constants in place. The caller fills those of the inputs.
pub fn registers(program: &Program) -> Vec<Register> {
    let start =
        |node: &Node| if let Node::Constant(bits) = *node { f64::from_bits(bits) as f32 } else { 0.0 };
    program.nodes.iter().map(|node| Register([[start(node); LANES]; GROUP])).collect()
}

/// The function and its first two derivatives, once the inputs are in place. Those that it lacks are arbitrary.
#[inline(always)]
pub fn evaluate<S: Simd, const N: usize>(
    simd: S,
    program: &Program,
    registers: &mut [Register],
) -> [[f32x16<S>; 3]; N] {
    run::<S, N>(simd, program, registers);
    let mut values = [[splat(simd, 0.0); 3]; N];
    for order in 0..3 {
        let result = &registers[program.results[order.min(program.results.len() - 1)]];
        for (value, lanes) in values.iter_mut().zip(&result.0) {
            value[order] = f32x16::load_array_ref(simd, lanes);
        }
    }
    values
}

#[inline(never)]
fn run<S: Simd, const N: usize>(simd: S, program: &Program, registers: &mut [Register]) {
    simd.vectorize(
        #[inline(always)]
        || {
            for (id, node) in program.nodes.iter().enumerate() {
                let (known, rest) = registers.split_at_mut(id);
                apply::<S, N>(simd, *node, |operand, vector| known[operand].0[vector], &mut rest[0].0);
            }
        },
    );
}

/// `known` gives one of an operand's vectors.
#[inline(always)]
pub fn apply<S: Simd, const N: usize>(
    simd: S,
    node: Node,
    known: impl Fn(Id, usize) -> [f32; LANES],
    out: &mut [[f32; LANES]; GROUP],
) {
    // Binds each named operand to its vector and stores the result, for all N vectors.
    macro_rules! each {
        ($($operand:ident),+ => $result:expr) => {
            for vector in 0..N {
                $(let $operand = f32x16::load_array(simd, known($operand, vector));)+
                out[vector] = $result.to_array();
            }
        };
    }
    let (one, zero) = (splat(simd, 1.0), splat(simd, 0.0));
    match node {
        Node::Constant(_) | Node::Input(_) => {}
        Node::Unary(op, a) => match op {
            Unary::Negate => each!(a => -a),
            Unary::Abs => each!(a => a.abs()),
            Unary::Floor => each!(a => a.floor()),
            Unary::Sqrt => each!(a => a.sqrt()),
            Unary::Exp => each!(a => math::exp(simd, a)),
            Unary::Log => each!(a => math::log(simd, a)),
            Unary::Tanh => each!(a => math::tanh(simd, a)),
            Unary::Sigmoid => each!(a => math::sigmoid(simd, a)),
            Unary::Sin => each!(a => f32x16::load_array(simd, a.map(f32::sin))),
            Unary::Cos => each!(a => f32x16::load_array(simd, a.map(f32::cos))),
            Unary::Atan => each!(a => f32x16::load_array(simd, a.map(f32::atan))),
        },
        Node::Binary(op, a, b) => match op {
            Binary::Add => each!(a, b => a + b),
            Binary::Subtract => each!(a, b => a - b),
            Binary::Multiply => each!(a, b => a * b),
            Binary::Divide => each!(a, b => a / b),
            Binary::Min => each!(a, b => a.min(b)),
            Binary::Max => each!(a, b => a.max(b)),
            Binary::Less => each!(a, b => a.simd_lt(b).select(one, zero)),
            Binary::LessOrEqual => each!(a, b => a.simd_le(b).select(one, zero)),
            Binary::Equal => each!(a, b => a.simd_eq(b).select(one, zero)),
        },
        Node::Select(test, a, b) => each!(test, a, b => test.simd_eq(zero).select(b, a)),
    }
}
