//! Derivatives as central differences. Each is a polynomial in the second difference, times the first if it is odd.
//!
//! A neighbour that is outside the domain counts as the cell itself, so nothing crosses the rim.

use super::{Factor, MOST_ORDER, Term};
use crate::model::{Boundary, expr::Id, stages::Builder};

/// For each order, the series in the second difference that makes the most of four neighbours on each side.
const WIDE: [&[f64]; MOST_ORDER] = [
    &[1.0, -1.0 / 6.0, 1.0 / 30.0, -1.0 / 140.0],
    &[1.0, -1.0 / 12.0, 1.0 / 90.0, -1.0 / 560.0],
    &[1.0, -1.0 / 4.0, 7.0 / 120.0],
    &[1.0, -1.0 / 6.0, 7.0 / 240.0],
];
/// The weights on the neighbour before, the cell, and the neighbour after.
const FIRST: [f64; 3] = [-0.5, 0.0, 0.5];
const SECOND: [f64; 3] = [1.0, -2.0, 1.0];

#[derive(Clone, Copy)]
pub struct Differences {
    pub is_wide: bool,
    /// 1 in the cells of the domain, if some are not.
    pub inside: Option<Id>,
}

/// A stencil's weights, from the farthest neighbour before the cell.
fn weights(order: usize, series: &[f64]) -> Vec<f64> {
    let times = |weights: Vec<f64>, by: [f64; 3]| {
        let mut product = vec![0.0; weights.len() + 2];
        for (place, weight) in weights.into_iter().enumerate() {
            product[place..].iter_mut().zip(by).for_each(|(sum, factor)| *sum += weight * factor);
        }
        product
    };
    let horner = |sum: Vec<f64>, &coefficient: &f64| {
        let mut sum = times(sum, SECOND);
        let middle = sum.len() / 2;
        sum[middle] += coefficient;
        sum
    };
    let polynomial = series.iter().rev().skip(1).fold(vec![series[series.len() - 1]], horner);
    let even = (0..order / 2).fold(polynomial, |weights, _| times(weights, SECOND));
    if order % 2 == 1 { times(even, FIRST) } else { even }
}

impl Differences {
    /// `values` are those of the fields and then the inputs. The `weight` comes first, so that a product of large
    /// values stays in range.
    pub fn term(self, builder: &mut Builder, weight: f64, term: &Term, values: &[Id]) -> Id {
        let factors: Vec<Id> =
            term.factors().iter().map(|&factor| self.factor(builder, factor, values)).collect();
        let one = builder.graph.constant(1.0);
        let (first, others) = factors.split_at(factors.len().min(3));
        let product = first.iter().fold(one, |product, &factor| builder.product(product, factor));
        let weighted = builder.weighted_sum([(weight, product)]);
        others.iter().fold(weighted, |product, &factor| builder.product(product, factor))
    }

    fn factor(self, builder: &mut Builder, factor: Factor, values: &[Id]) -> Id {
        let derivatives = factor.derivatives(builder.boundary().len());
        derivatives.fold(values[factor.quantity], |value, (axis, order)| {
            self.derivative(builder, value, axis, order)
        })
    }

    fn derivative(self, builder: &mut Builder, value: Id, axis: usize, order: usize) -> Id {
        if builder.is_uniform(value) {
            return builder.graph.constant(0.0);
        }
        let series = if self.is_wide { WIDE[order - 1] } else { &[1.0] };
        let weights = weights(order, series);
        let goes_on = matches!(builder.boundary()[axis], Boundary::Periodic | Boundary::Reflect);
        if self.inside.is_none() && (goes_on || weights.len() == 3) {
            let offsets = -(weights.len() as i32 / 2)..;
            let terms: Vec<_> =
                weights.into_iter().zip(offsets.map(|by| builder.along(value, axis, by))).collect();
            return builder.weighted_sum(terms);
        }
        // One difference at a time, so that each meets the rim.
        let mut powers = vec![value];
        while powers.len() < order / 2 + series.len() {
            powers.push(self.difference(builder, powers[powers.len() - 1], axis, SECOND));
        }
        let last = powers.len() - 1;
        powers[..last].iter_mut().for_each(|power| *power = builder.layered(*power));
        let even = builder.weighted_sum(series.iter().copied().zip(powers[order / 2..].iter().copied()));
        if order % 2 == 1 { self.difference(builder, even, axis, FIRST) } else { even }
    }

    fn difference(self, builder: &mut Builder, value: Id, axis: usize, [before, _, after]: [f64; 3]) -> Id {
        let value = builder.layered(value);
        let sides = [(before, -1), (after, 1)].map(|(weight, by)| {
            let neighbor = builder.along(value, axis, by);
            let rise = builder.weighted_sum([(1.0, neighbor), (-1.0, value)]);
            let is_open = self.inside.map(|inside| builder.along(inside, axis, by));
            (weight, is_open.map_or(rise, |is_open| builder.product(is_open, rise)))
        });
        builder.weighted_sum(sides)
    }
}

#[test]
fn a_wide_stencil_is_exact_for_polynomials_up_to_the_eighth_power() {
    for order in 1..=MOST_ORDER {
        let weights = weights(order, WIDE[order - 1]);
        assert_eq!(weights.len(), 9);
        for power in 0..=8 {
            let found: f64 =
                weights.iter().zip(-4..).map(|(weight, at)| weight * f64::from(at).powi(power)).sum();
            let wanted = if power as usize == order { (1..=order).product::<usize>() as f64 } else { 0.0 };
            assert!((found - wanted).abs() < 1e-9, "order {order}, power {power}: {found}");
        }
    }
}
