//! Encloses every trajectory of a frozen rule in nested intervals. `docs/verify.md` gives the argument.

use rayon::prelude::*;

use crate::{
    backend::{Plane, padded::Padding},
    error::Result,
    learn::Rule,
    memory::ensure_room,
    model::{
        Model,
        expr::{Input, Interval, Program},
    },
};

/// Cells that one thread takes at a time.
const SHARE: usize = 2048;
/// The intervals have stalled once a step shrinks their total width by less than this share.
const STALL: f64 = 1e-5;

pub struct Enclosure {
    model: Model,
    program: Program,
    padding: Padding,
    weights: Vec<f32>,
    /// Empty if the rule has none.
    biases: Vec<f32>,
    choices: Vec<f32>,
    /// Each state's midpoint and radius, the radius widened to cover the rounding of any sum it enters.
    padded: Vec<[f64; 2]>,
    /// Holds every state from step [`Self::steps`] on, whatever the initial state was.
    pub intervals: Vec<Interval>,
    pub steps: usize,
}

pub fn values_of(rule: &Rule, plane: Plane) -> Result<Vec<f32>> {
    let Some(source) = rule.sources.get(&plane) else { return Ok(Vec::new()) };
    let spec = rule.spec(None);
    let mut values = vec![0.0; spec.cells(plane) * spec.width(plane)];
    // Pieces are checked while they are still in cache.
    values
        .par_chunks_mut(1 << 18)
        .enumerate()
        .try_for_each(|(index, piece)| source.fill(index << 18, piece))?;
    Ok(values)
}

impl Enclosure {
    /// One step takes any state into the function's range, where the intervals start.
    pub fn new(rule: &Rule) -> Result<Self> {
        let model = &rule.model;
        let bytes =
            4 * model.weights_shape().iter().product::<usize>() as u128 + 48 * Padding::positions(model, 1);
        ensure_room(bytes, "the proof", "run it on a machine with more")?;
        let ((low, high), padding) = (model.transition.range(), Padding::new(model, 1));
        Ok(Self {
            program: model.transition.program(0),
            weights: values_of(rule, Plane::Weights)?,
            biases: values_of(rule, Plane::Bias)?,
            choices: values_of(rule, Plane::Choice)?,
            padded: vec![[0.0; 2]; padding.layout.positions],
            intervals: vec![Interval { low, high }.widened(); model.cells()],
            steps: 1,
            padding,
            model: model.clone(),
        })
    }

    /// Says whether the intervals still shrink.
    pub fn step(&mut self) -> bool {
        // A sum of n terms in `f32`, in any order, is off by at most this share of the terms' absolute sum.
        let terms = (self.model.neighbors() + 3) as f64 / f64::from(1 << 24);
        let slack = terms / (1.0 - terms);
        let spread = |Interval { low, high }| {
            [low.midpoint(high), (high - low) / 2.0 + slack * low.abs().max(high.abs())]
        };
        self.padding.pad(
            |cell| spread(self.intervals[cell]),
            |value| spread(Interval::point(value)),
            &mut self.padded,
        );
        let mut intervals = std::mem::take(&mut self.intervals);
        let narrow = |(share, intervals): (usize, &mut [Interval])| {
            let (mut registers, mut widths, mut corner) = (Vec::new(), [0.0; 2], 0);
            for (cell, old) in (share * SHARE..).zip(intervals) {
                let starts_row = cell % SHARE == 0 || cell % self.padding.layout.columns() == 0;
                corner = if starts_row { self.padding.corner(cell) } else { corner + 1 };
                let new = self.image(cell, &self.padded[corner..], slack, &mut registers);
                widths[0] += old.high - old.low;
                *old = Interval { low: old.low.max(new.low), high: old.high.min(new.high) };
                widths[1] += old.high - old.low;
            }
            widths
        };
        let widths: Vec<_> = intervals.par_chunks_mut(SHARE).enumerate().map(narrow).collect();
        (self.intervals, self.steps) = (intervals, self.steps + 1);
        let [before, after] = [0, 1].map(|when| widths.iter().map(|widths| widths[when]).sum::<f64>());
        after < before * (1.0 - STALL)
    }

    /// Bounds a cell's next state. `near` starts at the corner of its neighbourhood.
    fn image(&self, cell: usize, near: &[[f64; 2]], slack: f64, registers: &mut Vec<Interval>) -> Interval {
        let offsets = &self.padding.offsets;
        let weights =
            &self.weights[if self.model.shared { 0 } else { cell * offsets.len() }..][..offsets.len()];
        let bias = self.biases.get(cell).map_or(0.0, |&bias| f64::from(bias));
        let mut sum = [bias, slack * bias.abs() + 1e-30];
        for (&weight, &offset) in weights.iter().zip(offsets) {
            let (weight, [middle, radius]) = (f64::from(weight), near[offset]);
            sum = [sum[0] + weight * middle, sum[1] + weight.abs() * radius];
        }
        let around = |[middle, radius]: [f64; 2]| match radius.is_finite() {
            true => Interval { low: middle - radius, high: middle + radius },
            false => Interval::ALL,
        };
        let input = |input| match input {
            Input::Sum => around(sum),
            Input::State => around(near[self.padding.layout.origin]),
            Input::Neighbor(k) => around(near[offsets[k]]),
            Input::Weight(k) => Interval::point(weights[k].into()),
            Input::Bias => Interval::point(bias),
            Input::Choice => Interval::point(self.choices[cell].into()),
        };
        self.program.bound(input, registers)
    }

    /// How far each cell may be from its target.
    pub fn distances<'a>(&'a self, target: &'a [f32]) -> impl IndexedParallelIterator<Item = f64> + 'a {
        let distance = |(interval, &target): (&Interval, &f32)| {
            (interval.high - f64::from(target)).max(f64::from(target) - interval.low)
        };
        self.intervals.par_iter().zip(target).map(distance)
    }

    /// Steps until every cell is within `tolerance`, the intervals stall, or `limit`. Returns the bound reached.
    pub fn tighten(&mut self, target: &[f32], tolerance: f64, limit: usize) -> f64 {
        let mut shrinks = true;
        loop {
            let bound = self.distances(target).reduce(|| 0.0, f64::max);
            if bound <= tolerance || !shrinks || self.steps >= limit {
                return bound;
            }
            shrinks = self.step();
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};

    use super::*;
    use crate::{
        backend::{Backend, Compute, Mode, conformance::Case},
        model::{Boundary, Source, Stream, expr::tests::random_expression},
    };

    #[test]
    fn no_trajectory_leaves_the_intervals() {
        let (mut random, mut tight) = (Random::seed_from_u64(5), 0);
        for seed in 0..200 {
            let expression = format!("tanh({})", random_expression(&mut random, 2));
            let function =
                ["sigmoid", "tanh", "clamp", "gaussian", "sign", "softsign", &expression][seed as usize % 7];
            let boundary = [Boundary::Fixed(0.7), Boundary::Periodic, Boundary::Reflect, Boundary::Edge]
                [random.random_range(0..4)];
            let shape = &[random.random_range(1..9), random.random_range(1..20)][random.random_range(0..2)..];
            let case = Case {
                bias: random.random(),
                ..Case::new(shape, &[random.random_range(0..3)]).with(&[boundary], &[function])
            };
            let model = case.model().unwrap();
            let spread = random.random_range(0.1..6.0) / model.neighbors() as f64;
            let mut rule = Rule::new(model, seed)
                .with(Plane::Weights, Source::random(-spread, spread, seed, Stream::Weights))
                .with(Plane::State, Source::random(-50.0, 50.0, seed, Stream::State));
            if case.bias {
                rule = rule.with(Plane::Bias, Source::random(-1.0, 1.0, seed, Stream::Target));
            }
            let mut engines = [Backend::Cpu, Backend::Reference]
                .map(|backend| rule.load(None, &Compute::on(backend)).unwrap());
            let mut enclosure = Enclosure::new(&rule).unwrap();
            for _ in 0..40 {
                for engine in &mut engines {
                    engine.step(Mode::Frozen, 1).unwrap();
                    for (state, interval) in
                        engine.read_all(Plane::State).unwrap().into_iter().zip(&enclosure.intervals)
                    {
                        assert!(
                            (interval.low..=interval.high).contains(&state.into()),
                            "{state} left {interval:?}: {case:?}"
                        );
                    }
                }
                enclosure.step();
            }
            tight +=
                usize::from(enclosure.intervals.iter().all(|interval| interval.high - interval.low < 1e-4));
        }
        assert!(tight > 50, "only {tight} enclosures were tight enough to test the rounding");
    }
}
