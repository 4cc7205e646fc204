//! Turns weighted sums into new states, gains and statistics. Every array here is indexed by corner.

use fearless_simd::{f32x16, mask32x16, prelude::*, u32x16};

use crate::{
    engine::{
        DOMINANCE, Learner, Lots, Stats,
        cpu::{
            interpreter::{self, GROUP, Register},
            kernel::Function,
            math::{self, LANES, splat},
            tally::Tally,
            update::Update,
        },
    },
    model::expr::Input,
};

/// Positions that are concluded together.
pub const GROUP_LENGTH: usize = GROUP * LANES;

/// What a position is. The rest, between the lines, are 0.
pub const CELL: u8 = 1;
pub const COUNTED_CELL: u8 = 2;

/// The weights of a box sum whose cell weighs itself otherwise than its neighbours.
#[derive(Clone, Copy)]
pub struct OwnWeight {
    pub own: f32,
    pub others: f32,
}

/// What stays the same throughout a step. A plane that the job lacks is empty.
pub struct Conclusion<'a> {
    /// `None` for the sigmoid, which is inlined.
    pub function: Option<&'a Function>,
    /// With the learning factor. `None` when frozen.
    pub learner: Option<(Learner, f32)>,
    pub kinds: &'a [u8],
    /// With its halo, so that a cell is `origin` further on, and a neighbour its offset.
    pub state: &'a [f32],
    pub origin: usize,
    pub own_weight: Option<OwnWeight>,
    pub offsets: &'a [usize],
    pub targets: &'a [f32],
    pub goals: &'a [f32],
    pub choices: &'a [f32],
    pub lambdas: &'a [f32],
    /// The draws of a disturbed step.
    pub lots: Option<Lots>,
    /// Each cell's position among them.
    pub positions: &'a [u32],
}

/// One thread's share of the arrays that a step writes, from corner `first` on.
pub struct Stretch<'a> {
    pub first: usize,
    /// The sums, which learning replaces by the gains.
    pub sums: &'a mut [f32],
    pub next: &'a mut [f32],
    pub biases: Option<&'a mut [f32]>,
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> f32x16<S> {
    f32x16::from_slice(simd, &values[at..at + LANES])
}

#[inline(always)]
fn store<S: Simd>(values: &mut [f32], at: usize, vector: f32x16<S>) {
    values[at..at + LANES].copy_from_slice(&vector.to_array());
}

impl Conclusion<'_> {
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, mut stretch: Stretch<'_>) -> Stats {
        let mut registers =
            self.function.map_or_else(Vec::new, |function| interpreter::registers(&function.program));
        let mut tally = Tally::new(simd);
        for start in (0..stretch.sums.len()).step_by(GROUP_LENGTH) {
            let mut biases = [splat(simd, 0.0); GROUP];
            let mut sums = biases;
            for block in 0..GROUP {
                let at = start + block * LANES;
                if let Some(stored) = &stretch.biases {
                    biases[block] = load(simd, stored, at);
                }
                sums[block] = load(simd, stretch.sums, at);
                if let Some(weight) = self.own_weight {
                    sums[block] = self.with_own_weight(simd, weight, stretch.first + at, sums[block]);
                }
                sums[block] += biases[block];
            }
            let mut values = self.transition(simd, stretch.first + start, sums, biases, &mut registers);
            if let Some(lots) = &self.lots {
                self.disturb(simd, lots, stretch.first + start, &mut sums, &mut values, &mut tally);
            }
            for block in 0..GROUP {
                self.conclude(
                    simd,
                    &mut stretch,
                    start + block * LANES,
                    sums[block],
                    values[block],
                    &mut tally,
                );
            }
        }
        tally.total()
    }

    /// Corrects sums in which each cell has weighed itself as it does the others.
    #[inline(always)]
    fn with_own_weight<S: Simd>(
        &self,
        simd: S,
        weight: OwnWeight,
        corner: usize,
        whole: f32x16<S>,
    ) -> f32x16<S> {
        let states = load(simd, self.state, corner + self.origin);
        let sums = whole + states * (weight.own - weight.others);
        let doubtful = sums.abs().simd_lt((states * (weight.others / DOMINANCE)).abs());
        if !doubtful.any_true() {
            return sums;
        }
        let mut sums = sums.to_array();
        self.sum_again(weight, corner, &mut sums);
        f32x16::load_array(simd, sums)
    }

    /// Sums the neighbours of each cell that dwarfs them. No two such cells are neighbours, so it costs little in all.
    #[cold]
    fn sum_again(&self, weight: OwnWeight, first: usize, sums: &mut [f32]) {
        for (corner, sum) in (first..).zip(sums).filter(|&(corner, _)| self.kinds[corner] >= CELL) {
            let state = self.state[corner + self.origin];
            if sum.abs() < (state * (weight.others / DOMINANCE)).abs()
                && let Some(others) = self.sum_of_others(corner, state.abs() / DOMINANCE)
            {
                *sum = (f64::from(weight.others) * others + f64::from(weight.own) * f64::from(state)) as f32;
            }
        }
    }

    /// `None` as soon as their sizes add up to the `limit`.
    fn sum_of_others(&self, corner: usize, limit: f32) -> Option<f64> {
        let (mut sum, mut size) = (0.0, 0.0);
        for &offset in self.offsets.iter().filter(|&&offset| offset != self.origin) {
            let state = self.state[corner + offset];
            sum += f64::from(state);
            size += state.abs();
            if size >= limit {
                return None;
            }
        }
        Some(sum)
    }

    /// The function and its first two derivatives. Those that the step does not need are arbitrary.
    #[inline(always)]
    fn transition<S: Simd>(
        &self,
        simd: S,
        corner: usize,
        sums: [f32x16<S>; GROUP],
        biases: [f32x16<S>; GROUP],
        registers: &mut [Register],
    ) -> [[f32x16<S>; 3]; GROUP] {
        let Some(function) = self.function else { return math::sigmoids(simd, sums) };
        for &(id, input) in &function.inputs {
            for block in 0..GROUP {
                let corner = corner + block * LANES;
                let value = match input {
                    Input::Sum => sums[block],
                    Input::Bias => biases[block],
                    Input::State => load(simd, self.state, corner + self.origin),
                    Input::Neighbor(k) => load(simd, self.state, corner + self.offsets[k]),
                    Input::Choice => load(simd, self.choices, corner),
                    Input::Weight(_) => unreachable!("such a function keeps the weights dense"),
                };
                registers[id].0[block] = value.to_array();
            }
        }
        interpreter::evaluate(simd, &function.program, registers)
    }

    /// Disturbs the function's `values`, once the statistics have the change and any blow-up that they would bring.
    #[inline(always)]
    fn disturb<S: Simd>(
        &self,
        simd: S,
        lots: &Lots,
        first: usize,
        sums: &mut [f32x16<S>; GROUP],
        values: &mut [[f32x16<S>; 3]; GROUP],
        tally: &mut Tally<S>,
    ) {
        let zero = splat(simd, 0.0);
        let (mut positions, mut old, mut new) =
            ([u32x16::splat(simd, 0); GROUP], [zero; GROUP], [zero; GROUP]);
        for block in 0..GROUP {
            let corner = first + block * LANES;
            positions[block] = u32x16::from_slice(simd, &self.positions[corner..corner + LANES]);
            (old[block], new[block]) = (load(simd, self.state, corner + self.origin), values[block][0]);
            let [_, counts] = self.kinds_at(simd, corner);
            tally.greatest = tally.greatest.max(counts.select((new[block] - old[block]).abs(), zero));
            sums[block] = new[block].mul_add(zero, sums[block]);
        }
        for (values, state) in values.iter_mut().zip(lots.disturb(simd, positions, old, new)) {
            values[0] = state;
        }
    }

    /// Which positions of a block are cells, and which are cells that count.
    #[inline(always)]
    fn kinds_at<S: Simd>(&self, simd: S, corner: usize) -> [mask32x16<S>; 2] {
        let mut kinds = [0.0; LANES];
        for (kind, &stored) in kinds.iter_mut().zip(&self.kinds[corner..corner + LANES]) {
            *kind = stored.into();
        }
        let kinds = f32x16::load_array(simd, kinds);
        [kinds.simd_ge(f32::from(CELL)), kinds.simd_ge(f32::from(COUNTED_CELL))]
    }

    #[inline(always)]
    fn conclude<S: Simd>(
        &self,
        simd: S,
        stretch: &mut Stretch<'_>,
        at: usize,
        sum: f32x16<S>,
        [y, slope, curvature]: [f32x16<S>; 3],
        tally: &mut Tally<S>,
    ) {
        let zero = splat(simd, 0.0);
        let corner = stretch.first + at;
        let [is_cell, counts] = self.kinds_at(simd, corner);
        let old = load(simd, self.state, corner + self.origin);
        let target = if self.targets.is_empty() { old } else { load(simd, self.targets, corner) };
        let update = Update::new(simd, sum, y, slope, target);
        store(stretch.next, at, is_cell.select(y, zero));
        tally.add_squares(counts.select(update.add_square_to(zero), zero));
        let Some((learner, eta)) = self.learner else {
            tally.greatest = counts.select(tally.greatest.max((y - old).abs()), tally.greatest);
            return;
        };
        let mut lambda = splat(simd, stretch.biases.is_some().into());
        if learner.needs_lambda() {
            lambda += load(simd, self.lambdas, corner);
        }
        let gain = if learner.normalized {
            update.normalized_gain(load(simd, self.goals, corner), lambda, splat(simd, eta))
        } else {
            update.delta_gain(splat(simd, eta))
        };
        let gain = is_cell.select(gain, zero);
        store(stretch.sums, at, gain);
        if let Some(biases) = &mut stretch.biases {
            store(biases, at, load(simd, biases, at) + gain);
        }
        if learner.diagnostics {
            let (a, c) = update.diagnostics(curvature, lambda);
            tally.least = counts.select(tally.least.min(a), tally.least);
            tally.greatest = counts.select(tally.greatest.max(c), tally.greatest);
        }
    }
}
