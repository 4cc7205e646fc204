//! Encloses every trajectory of a frozen rule in nested intervals. `docs/verify.md` gives the argument.

use std::sync::{Mutex, PoisonError};

use caw_base::{
    cancel::Cancel,
    data::{Array, Source},
    error::Result,
    ranges::pieces,
    room::ensure_room,
};
use rayon::prelude::*;

use super::{
    majorant::{Majorant, distance},
    rounding::{factored_roundings, largest_fixed, rounding_share},
};
use crate::{
    engine::{BLOW_UP, LARGEST_SUM, Session, padded::Padding},
    model::{
        Form, Model, Plane,
        expr::{Arithmetic, Input, Interval, Program, ULP},
    },
    rule::Rule,
};

/// Weights that one thread takes at a time.
const SHARE_WEIGHTS: usize = 1 << 15;
const SHARES_A_BATCH: usize = 128;
/// The intervals have stalled once a step shrinks their total width by less than this share.
const STALL: f64 = 1e-5;
/// The sizes of starting state that a proof may cover. The first is the largest that any input may have.
const START_SIZES: [f64; 4] = [1e30, 1e18, 1e12, 1e6];

pub struct Enclosure {
    model: Model,
    program: Program,
    padding: Padding,
    weights: Weights,
    /// For each cell, how far factored arithmetic may take a sum from that of its weights, for states of size 1.
    /// Empty for other forms.
    roundings: Vec<f32>,
    /// Empty if the rule has none.
    biases: Vec<f32>,
    choices: Vec<f32>,
    /// Each state's midpoint and radius, the radius widened to cover the rounding of any sum it enters.
    padded: Vec<[f64; 2]>,
    /// Holds every state from step [`Self::steps`] on, whatever the initial state was.
    pub intervals: Vec<Interval>,
    pub steps: usize,
    /// The size of the largest value in [`Self::padded`].
    largest_state: f64,
    cancel: Cancel,
}

enum Weights {
    /// Of every cell, or the one set that they share.
    Held(Vec<f32>),
    /// Formed anew in each step, a batch of cells at a time.
    Factored(Source),
    /// Never formed. The majorant gives the midpoint and the radius of each cell's sum.
    Bounded(Mutex<Majorant>, Vec<[f64; 2]>),
}

/// One cell's weights, and the further rounding of its sum.
#[derive(Clone, Copy)]
struct Cell<'a> {
    index: usize,
    weights: &'a [f32],
    rounding: f64,
}

/// Empty if the rule has no such plane.
fn values_of(rule: &Rule, plane: Plane) -> Result<Vec<f32>> {
    let Some(source) = rule.sources.get(&plane) else { return Ok(Vec::new()) };
    let mut values = vec![0.0; rule.model.shape_of(plane).iter().product()];
    // Pieces are checked while they are still in cache.
    for (index, piece) in values.chunks_mut(1 << 18).enumerate() {
        source.fill(index << 18, piece)?;
    }
    Ok(values)
}

/// The midpoint and the radius of a sum.
fn weighted_sum(weights: &[f32], offsets: &[usize], near: &[[f64; 2]]) -> [f64; 2] {
    // Separate sums keep the additions from waiting for each other.
    const SUMS: usize = 4;
    let mut sums = [[0.0; 2]; SUMS];
    let mut add = |weights: &[f32], offsets: &[usize]| {
        for ((sum, &weight), &offset) in sums.iter_mut().zip(weights).zip(offsets) {
            let [middle, radius] = near[offset];
            sum[0] += f64::from(weight) * middle;
            sum[1] += f64::from(weight).abs() * radius;
        }
    };
    let (weight_groups, other_weights) = weights.as_chunks::<SUMS>();
    let (offset_groups, other_offsets) = offsets.as_chunks::<SUMS>();
    weight_groups.iter().zip(offset_groups).for_each(|(weights, offsets)| add(weights, offsets));
    add(other_weights, other_offsets);
    [0, 1].map(|part| sums.iter().map(|sum| sum[part]).sum())
}

impl Enclosure {
    /// One step takes any state into the function's range, where the intervals start.
    pub fn new(rule: &Rule, cancel: &Cancel) -> Result<Self> {
        Self::holding(rule, cancel, || match rule.model.form() {
            Form::Factored => {
                Ok((Weights::Factored(rule.sources[&Plane::Weights].clone()), factored_roundings(rule)?))
            }
            _ => Ok((Weights::Held(values_of(rule, Plane::Weights)?), Vec::new())),
        })
    }

    /// For factored weights. Its steps are far quicker, and its intervals somewhat wider.
    pub fn by_majorant(rule: &Rule, target: &Array, session: &Session) -> Result<Self> {
        Self::holding(rule, &session.cancel, || {
            let (majorant, roundings) = Majorant::new(rule, target, session)?;
            Ok((Weights::Bounded(Mutex::new(majorant), Vec::new()), roundings))
        })
    }

    /// `weights` gives their roundings too.
    fn holding(
        rule: &Rule,
        cancel: &Cancel,
        weights: impl FnOnce() -> Result<(Weights, Vec<f32>)>,
    ) -> Result<Self> {
        let model = &rule.model;
        let weight_count = if model.form().is_factored() {
            4 * model.cells()
        } else {
            model.weights_shape().iter().product()
        };
        let bytes = 4 * weight_count as u128 + 48 * Padding::positions(model, 1);
        ensure_room(bytes, "the proof", "run it on a machine with more")?;
        let ((low, high), padding) = (model.transition.range(), Padding::new(model, 1));
        let (weights, roundings) = weights()?;
        Ok(Self {
            program: model.transition.program(0),
            weights,
            roundings,
            largest_state: 0.0,
            cancel: cancel.clone(),
            biases: values_of(rule, Plane::Bias)?,
            choices: values_of(rule, Plane::Choice)?,
            padded: vec![[0.0; 2]; padding.layout.positions],
            intervals: vec![Interval { low, high }.widened(); model.cells()],
            steps: 1,
            padding,
            model: model.clone(),
        })
    }

    fn slack(&self) -> f64 {
        rounding_share(self.model.neighbors() + 3)
    }

    /// Spreads the cells' intervals, or `everywhere` in their place, over the lattice and its halo.
    fn pad(&mut self, everywhere: Option<Interval>) -> Result<()> {
        let slack = self.slack();
        let largest = everywhere.map_or_else(
            || self.intervals.par_iter().map(|states| states.size()).reduce(|| 0.0, f64::max),
            Interval::size,
        );
        self.largest_state = largest.max(largest_fixed(&self.model, None));
        let spread =
            |states: Interval| [states.middle(), (states.high - states.low) / 2.0 + slack * states.size()];
        self.padding.pad(
            |cell| spread(everywhere.unwrap_or(self.intervals[cell])),
            |value| spread(Interval::point(value)),
            &mut self.padded,
        );
        let Weights::Bounded(majorant, sums) = &mut self.weights else { return Ok(()) };
        let majorant = majorant.get_mut().unwrap_or_else(PoisonError::into_inner);
        self.largest_state = self.largest_state.max(majorant.largest_target);
        majorant.bound(|cell| everywhere.unwrap_or(self.intervals[cell]), sums)
    }

    /// The largest of [`START_SIZES`] from which no sum, nor any value within the function, overflows or is
    /// undefined. Later states lie in the function's range, which is tested with it.
    ///
    /// If there is none, nothing is known about any trajectory, and the intervals say so.
    pub fn cover_intermediate_values(&mut self) -> Result<Option<f64>> {
        let range = self.intervals[0].size();
        let is_measurable = 2.0 * range * range * (self.model.cells() as f64) < BLOW_UP;
        for size in START_SIZES.into_iter().filter(|_| is_measurable) {
            if self.stays_finite(size.max(range))? {
                return Ok(Some(size));
            }
        }
        self.intervals.fill(Interval::ALL);
        Ok(None)
    }

    fn stays_finite(&mut self, size: f64) -> Result<bool> {
        self.pad(Some(Interval { low: -size, high: size }))?;
        let [overflows, _] = self.for_each_cell(|enclosure, cell, near, _, registers| {
            let input = enclosure.inputs(cell, near);
            // The parts of a factored sum may be larger than the whole.
            let stays_finite = input(Input::Sum).size() < LARGEST_SUM
                && cell.rounding / ULP < LARGEST_SUM
                && enclosure.program.finite_bounds(Arithmetic::Cpu, input, registers).is_some();
            [(!stays_finite).into(), 0.0]
        })?;
        Ok(overflows == 0.0)
    }

    /// Says whether the intervals still shrink.
    pub fn step(&mut self) -> Result<bool> {
        self.pad(None)?;
        let [before, after] = self.for_each_cell(|enclosure, cell, near, interval, registers| {
            let new = enclosure.program.bound(enclosure.inputs(cell, near), registers);
            let old = *interval;
            *interval = Interval { low: old.low.max(new.low), high: old.high.min(new.high) };
            [old.high - old.low, interval.high - interval.low]
        })?;
        self.steps += 1;
        Ok(after < before * (1.0 - STALL))
    }

    /// Sums what `visit` gives for each cell. It gets the states from the cell's corner on, the cell's interval to
    /// change, and scratch space.
    fn for_each_cell(
        &mut self,
        visit: impl Fn(&Self, Cell<'_>, &[[f64; 2]], &mut Interval, &mut Vec<Interval>) -> [f64; 2] + Sync,
    ) -> Result<[f64; 2]> {
        let neighbors = if matches!(self.weights, Weights::Bounded(..)) { 0 } else { self.model.neighbors() };
        let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
        let share = (SHARE_WEIGHTS / neighbors.max(1)).clamp(1, 2048);
        let mut intervals = std::mem::take(&mut self.intervals);
        let mut formed = Vec::new();
        let mut total = [0.0; 2];
        for cells in pieces(0..intervals.len(), share * SHARES_A_BATCH) {
            self.cancel.check()?;
            let spacing = if self.model.form().is_shared() { 0 } else { neighbors };
            let weights = match &self.weights {
                Weights::Held(weights) => &weights[cells.start * spacing..],
                Weights::Bounded(..) => &[],
                Weights::Factored(source) => {
                    formed.resize(cells.len() * neighbors, 0.0);
                    source.fill(cells.start * neighbors, &mut formed)?;
                    &formed[..]
                }
            };
            let visit_share = |(first, intervals): (usize, &mut [Interval])| {
                let mut registers = Vec::new();
                let mut total = [0.0; 2];
                let mut corner = 0;
                for (index, interval) in (first..).zip(intervals) {
                    let starts_line = index == first || index % self.padding.layout.columns() == 0;
                    corner = if starts_line { self.padding.corner(index) } else { corner + 1 };
                    let cell = Cell {
                        index,
                        weights: &weights[(index - cells.start) * spacing..][..neighbors],
                        rounding: self
                            .roundings
                            .get(index)
                            .map_or(0.0, |&rounding| f64::from(rounding) * self.largest_state),
                    };
                    total = add(total, visit(self, cell, &self.padded[corner..], interval, &mut registers));
                }
                total
            };
            let shares = cells
                .clone()
                .into_par_iter()
                .step_by(share)
                .zip(intervals[cells.clone()].par_chunks_mut(share));
            total = shares.map(visit_share).collect::<Vec<_>>().into_iter().fold(total, add);
        }
        self.intervals = intervals;
        Ok(total)
    }

    /// Bounds what a cell's function reads. `near` starts at the corner of its neighbourhood.
    fn inputs<'a>(&'a self, cell: Cell<'a>, near: &'a [[f64; 2]]) -> impl Fn(Input) -> Interval + 'a {
        let offsets = &self.padding.offsets;
        let bias = self.biases.get(cell.index).map_or(0.0, |&bias| f64::from(bias));
        let [middle, radius] = match &self.weights {
            Weights::Bounded(_, sums) => sums[cell.index],
            Weights::Held(_) | Weights::Factored(_) => weighted_sum(cell.weights, offsets, near),
        };
        let sum = [bias + middle, radius + self.slack() * bias.abs() + cell.rounding + 1e-30];
        let around = |[middle, radius]: [f64; 2]| match radius.is_finite() {
            true => Interval { low: middle - radius, high: middle + radius },
            false => Interval::ALL,
        };
        move |input| match input {
            Input::Sum => around(sum),
            Input::State => around(near[self.padding.layout.origin]),
            Input::Neighbor(k) => around(near[offsets[k]]),
            Input::Weight(k) => Interval::point(cell.weights[k].into()),
            Input::Bias => Interval::point(bias),
            Input::Choice => Interval::point(self.choices[cell.index].into()),
        }
    }

    /// How far each cell may be from its target.
    pub fn distances<'a>(&'a self, target: &'a [f32]) -> impl IndexedParallelIterator<Item = f64> + 'a {
        self.intervals.par_iter().zip(target).map(|(&states, &target)| distance(states, target))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};

    use super::*;
    use crate::{
        engine::{Backend, Compute, Mode, conformance::Case},
        model::{Boundary, Factors, WeightForm, expr::tests::random_expression},
    };
    use caw_base::data::Stream;

    fn random_case(random: &mut Random, seed: u64) -> Case {
        let expression = format!("tanh({})", random_expression(random, 2));
        let function =
            ["sigmoid", "tanh", "clamp", "gaussian", "sign", "softsign", &expression][seed as usize % 7];
        let boundary = [Boundary::Fixed(0.7), Boundary::Periodic, Boundary::Reflect, Boundary::Edge]
            [random.random_range(0..4)];
        let shape = &[random.random_range(1..9), random.random_range(1..20)][random.random_range(0..2)..];
        Case {
            bias: random.random(),
            ..Case::new(shape, &[random.random_range(0..3)]).with(&[boundary], &[function])
        }
    }

    fn far_off(model: Model, seed: u64) -> Rule {
        let bias = model.bias.then(|| (Plane::Bias, Source::random(-1.0, 1.0, seed, Stream::Target)));
        let mut rule =
            Rule::new(model, seed).with(Plane::State, Source::random(-50.0, 50.0, seed, Stream::State));
        rule.sources.extend(bias);
        rule
    }

    /// Holds the intervals to 40 steps of two back ends. Gives the last state, and the widest interval.
    fn follow(rule: &Rule, mut enclosure: Enclosure, case: &Case) -> (Vec<f32>, f64) {
        let mut engines = [Backend::Cpu, Backend::Reference].map(|backend| {
            rule.load(None, 40, &Session::new(&Compute::on(backend)).unwrap()).unwrap().engine
        });
        for _ in 0..40 {
            for engine in &mut engines {
                engine.step(Mode::Frozen, 1).unwrap();
                for (state, interval) in
                    engine.read_all(Plane::State).unwrap().into_iter().zip(&enclosure.intervals)
                {
                    assert!(interval.holds(state.into()), "{state} left {interval:?}: {case:?}");
                }
            }
            enclosure.step().unwrap();
        }
        let widths = enclosure.intervals.iter().map(|interval| interval.high - interval.low);
        (engines[0].read_all(Plane::State).unwrap(), widths.fold(0.0, f64::max))
    }

    #[test]
    fn no_trajectory_leaves_the_intervals() {
        let (mut random, mut tight) = (Random::seed_from_u64(5), 0);
        for seed in 0..200 {
            let case = random_case(&mut random, seed);
            let model = case.model().unwrap();
            let spread = random.random_range(0.1..6.0) / model.neighbors() as f64;
            let rule = far_off(model, seed)
                .with(Plane::Weights, Source::random(-spread, spread, seed, Stream::Weights));
            let (_, widest) = follow(&rule, Enclosure::new(&rule, &Cancel::default()).unwrap(), &case);
            tight += usize::from(widest < 1e-4);
        }
        assert!(tight > 50, "only {tight} enclosures were tight enough to test the rounding");
    }

    #[test]
    fn no_trajectory_leaves_the_intervals_of_a_majorant() {
        let (mut random, mut tight) = (Random::seed_from_u64(6), 0);
        let session = Session::new(&Compute::default()).unwrap();
        for seed in 0..140 {
            let case = random_case(&mut random, seed);
            let model = case.model().unwrap();
            let rank = [0, 1, 3, 21][random.random_range(0..4)];
            let spread = random.random_range(0.1..4.0) / (model.neighbors() * (rank + 1)) as f64;
            let start_weight = random.random_range(-spread..spread) as f32;
            let factors =
                Factors { start_weight, rank, first_boundary: random.random::<bool>().then_some(-2.0) };
            if model.obstacle_to_factors().is_some() {
                continue;
            }
            let mut rule = far_off(Model { weights: WeightForm::Factored(factors), ..model }, seed);
            // Terms of one sign leave the majorant no room for a mistake.
            let least = if random.random() { 0.9 } else { -1.0 };
            for plane in factors.planes() {
                let size = if let Plane::Gains(_) = plane { spread } else { 1.0 };
                rule.sources
                    .insert(plane, Source::random(least * size, size, random.random(), Stream::Weights));
            }
            let rule = rule.expanded();
            let around = |target: Vec<f32>| {
                let target = Array::new(rule.shape(), target).unwrap();
                follow(&rule, Enclosure::by_majorant(&rule, &target, &session).unwrap(), &case)
            };
            let (settled, _) = around(vec![0.3; rule.model.cells()]);
            tight += usize::from(around(settled).1 < 1e-3);
        }
        assert!(tight > 50, "only {tight} enclosures were tight enough to test the rounding");
    }
}
