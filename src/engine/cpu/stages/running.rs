//! Runs a stage's operations, a group of cells at a time.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::code::{Operation, Place, Product};
use crate::{
    engine::{
        cpu::{
            draws,
            group::GROUP_LANES,
            interpreter::{GROUP, apply},
            math::{LANES, splat},
        },
        draws::Key,
        staged::key_of_draw,
    },
    model::expr::Node,
};

type Vectors<S> = [f32x16<S>; GROUP];

/// What decides the random numbers of one repeat.
#[derive(Clone, Copy)]
pub struct Lots {
    pub key: Key,
    pub repeat: usize,
    /// The layer whose bits are each cell's index in the window.
    pub indices: Place,
    /// The place of the window's first cell among all `cells` of the lattice. Later ones may lie past a periodic end.
    pub first: u32,
    pub cells: u32,
}

#[inline(always)]
fn blocks(memory: &[f32], at: usize) -> &[[f32; LANES]; GROUP] {
    bytemuck::cast_ref::<[f32; GROUP_LANES], _>(
        memory[at..at + GROUP_LANES].try_into().expect("it has that length"),
    )
}

#[inline(always)]
fn load<S: Simd>(simd: S, memory: &[f32], at: usize) -> Vectors<S> {
    let blocks = blocks(memory, at);
    let mut vectors = [splat(simd, 0.0); GROUP];
    for block in 0..GROUP {
        vectors[block] = f32x16::load_array_ref(simd, &blocks[block]);
    }
    vectors
}

#[inline(always)]
fn store<S: Simd>(memory: &mut [f32], at: usize, vectors: Vectors<S>) {
    let (blocks, _) = memory[at..at + GROUP_LANES].as_chunks_mut::<LANES>();
    for block in 0..GROUP {
        blocks[block] = vectors[block].to_array();
    }
}

#[inline(always)]
fn sum<S: Simd>(simd: S, memory: &[f32], position: usize, constant: f32, products: &[Product]) -> Vectors<S> {
    let mut sums = [splat(simd, constant); GROUP];
    // A loop of their own keeps the sums of plain terms in registers.
    let mut products = products;
    while let [Product { weight, count: 1, factors }, rest @ ..] = products {
        let (weight, a) = (splat(simd, *weight), load(simd, memory, factors[0].at(position)));
        for block in 0..GROUP {
            sums[block] = a[block].mul_add(weight, sums[block]);
        }
        products = rest;
    }
    for &Product { weight, count, ref factors } in products {
        let (weight, a) = (splat(simd, weight), load(simd, memory, factors[0].at(position)));
        if count == 1 {
            for block in 0..GROUP {
                sums[block] = a[block].mul_add(weight, sums[block]);
            }
        } else if count == 2 {
            let b = load(simd, memory, factors[1].at(position));
            for block in 0..GROUP {
                sums[block] = (a[block] * weight).mul_add(b[block], sums[block]);
            }
        } else {
            let (b, c) =
                (load(simd, memory, factors[1].at(position)), load(simd, memory, factors[2].at(position)));
            for block in 0..GROUP {
                sums[block] = (a[block] * weight * b[block]).mul_add(c[block], sums[block]);
            }
        }
    }
    sums
}

#[inline(always)]
fn draw<S: Simd>(simd: S, mut vectors: Vectors<S>, lots: &Lots, draw: usize) -> Vectors<S> {
    let mut positions = [u32x16::splat(simd, 0); GROUP];
    for block in 0..GROUP {
        let position = vectors[block].bitcast::<u32x16<S>>() + lots.first;
        positions[block] = position.simd_ge(lots.cells).select(position - lots.cells, position);
    }
    let bits = draws::bits(key_of_draw(lots.key, lots.repeat, draw), positions);
    for block in 0..GROUP {
        vectors[block] = draws::uniforms(bits[block]);
    }
    vectors
}

#[inline(always)]
fn any_is<S: Simd>(wanted: bool, tests: Vectors<S>) -> bool {
    let (mut least, mut greatest) = (tests[0].abs(), tests[0].abs());
    for test in &tests[1..] {
        (least, greatest) = (least.min(test.abs()), greatest.max(test.abs()));
    }
    if wanted { !greatest.simd_eq(0.0).all_true() } else { least.simd_eq(0.0).any_true() }
}

/// The last group may pass the end of the `positions`.
#[inline(always)]
pub fn run<S: Simd>(
    simd: S,
    operations: &[Operation],
    memory: &mut [f32],
    positions: Range<usize>,
    lots: &Lots,
) {
    for position in positions.step_by(GROUP_LANES) {
        let mut next = 0;
        while let Some(operation) = operations.get(next) {
            next += 1;
            match *operation {
                Operation::Sum { to, constant, ref products } => {
                    let sums = sum(simd, memory, position, constant, products);
                    store(memory, to.at(position), sums);
                }
                Operation::Apply { to, node, from: [a, b, c] } => {
                    let (a, b, c) = (
                        blocks(memory, a.at(position)),
                        blocks(memory, b.at(position)),
                        blocks(memory, c.at(position)),
                    );
                    let mut results = [[0.0; LANES]; GROUP];
                    // With constant operands, each is read straight from its place.
                    let operand = |operand: usize, block: usize| [a, b, c][operand][block];
                    match node {
                        Node::Unary(op, _) => {
                            apply::<S, GROUP>(simd, Node::Unary(op, 0), operand, &mut results)
                        }
                        Node::Binary(op, ..) => {
                            apply::<S, GROUP>(simd, Node::Binary(op, 0, 1), operand, &mut results)
                        }
                        _ => apply::<S, GROUP>(simd, Node::Select(0, 1, 2), operand, &mut results),
                    }
                    memory[to.at(position)..][..GROUP_LANES].copy_from_slice(results.as_flattened());
                }
                Operation::Draw { to, draw: index } => {
                    let values = draw(simd, load(simd, memory, lots.indices.at(position)), lots, index);
                    store(memory, to.at(position), values);
                }
                Operation::Skip { test, wanted, operations } => {
                    if !any_is(wanted, load(simd, memory, test.at(position))) {
                        next += operations;
                    }
                }
            }
        }
    }
}
