//! Runs candidate weights forward from many origins at once, one in each SIMD lane.

use std::{borrow::Cow, collections::VecDeque};

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::{equations::Weights, normal::Departures, wiring::Wiring};
use crate::{
    cancel::Cancel,
    error::Result,
    regression::{Disturbance, Misses, first_disturbance, growth},
};

pub const LANES: usize = 16;
/// Where there are gaps, a forecast starts this much earlier, and fills them with its own values.
pub const WARM_UP: usize = 6;
/// Sums that are kept apart, so that no addition waits for the one before it.
const CHAINS: usize = 4;
/// Products that one thread works out at a time.
const SHARE: usize = 1 << 15;

/// A value for each cell and each origin, and a last cell of zeros.
type Plane<const N: usize> = Vec<[f32; N]>;

/// The disturbance that grows fastest.
pub struct Growth {
    /// Its factor a step.
    pub factor: f64,
    /// Its size in each cell, as a share of the largest. `None` if it has died away or overflowed.
    pub sizes: Option<Vec<f32>>,
}

#[derive(Clone, Copy)]
pub struct Stepper<'a> {
    pub departures: &'a Departures,
    pub wiring: &'a Wiring,
    pub weights: &'a Weights,
}

impl Stepper<'_> {
    pub fn lags(self) -> usize {
        self.weights.inputs / self.wiring.neighbors
    }

    #[inline(always)]
    fn step_cells<const N: usize>(self, history: &VecDeque<Plane<N>>, first: usize, out: &mut [[f32; N]]) {
        for (cell, out) in (first..).zip(out) {
            if !self.departures.normal.is_known(cell) {
                continue;
            }
            let mut sums = [[0.0; N]; CHAINS];
            let (sources, last_sources) = self.wiring.sources(cell).as_chunks::<CHAINS>();
            for (plane, weights) in
                history.iter().zip(self.weights.of(cell).chunks_exact(self.wiring.neighbors))
            {
                let add = |sums: &mut [f32; N], source: u32, weight: f32| {
                    let values = &plane[source as usize];
                    (0..N).for_each(|lane| sums[lane] += weight * values[lane]);
                };
                let (weights, last_weights) = weights.as_chunks::<CHAINS>();
                for (sources, weights) in sources.iter().zip(weights) {
                    (0..CHAINS).for_each(|chain| add(&mut sums[chain], sources[chain], weights[chain]));
                }
                last_sources
                    .iter()
                    .zip(last_weights)
                    .for_each(|(&source, &weight)| add(&mut sums[0], source, weight));
            }
            *out = std::array::from_fn(|lane| sums.iter().map(|sums| sums[lane]).sum());
        }
    }

    /// `history` has the newest frame first.
    fn step<const N: usize>(self, history: &mut VecDeque<Plane<N>>) {
        let cells = self.departures.cells();
        let share = SHARE.div_ceil(self.weights.inputs);
        let mut next = vec![[0.0; N]; cells + 1];
        next[..cells].par_chunks_mut(share).enumerate().for_each(|(index, out)| {
            dispatch!(Level::new(), _ => self.step_cells(history, index * share, out));
        });
        history.pop_back();
        history.push_front(next);
    }

    /// Passes the distances from the normal at each lead up to `steps` to `visit`, as `[cells, LANES]`.
    pub fn roll(
        self,
        origins: &[usize],
        steps: usize,
        mut visit: impl FnMut(usize, &[[f32; LANES]]) -> Result<()>,
    ) -> Result<()> {
        let departures = self.departures;
        let time = |lane: usize, back: usize| origins[lane % origins.len()].saturating_sub(back);
        let plane = |back: usize| {
            let times: [usize; LANES] = std::array::from_fn(|lane| time(lane, back));
            (0..=departures.cells()).map(|cell| times.map(|time| departures.series(cell)[time])).collect()
        };
        let warm_up = if departures.has_gaps { WARM_UP } else { 0 };
        let mut history: VecDeque<Plane<LANES>> = (0..self.lags()).map(|lag| plane(warm_up + lag)).collect();
        for back in (0..warm_up).rev() {
            self.step(&mut history);
            for (cell, states) in history[0].iter_mut().enumerate() {
                let seen = (0..LANES).filter(|&lane| departures.seen(cell)[time(lane, back)]);
                seen.for_each(|lane| states[lane] = departures.series(cell)[time(lane, back)]);
            }
        }
        let basis = departures.normal.basis;
        let drifting = if basis.drift > 0.0 { departures.cells() } else { 0 };
        let mut levels: Plane<LANES> = (0..drifting)
            .map(|cell| std::array::from_fn(|lane| departures.level(cell, time(lane, 0))))
            .collect();
        (1..=steps).try_for_each(|lead| {
            self.step(&mut history);
            let mut states = Cow::from(&history[0][..departures.cells()]);
            if drifting > 0 {
                basis.add_levels(lead, states.to_mut().as_flattened_mut(), levels.as_flattened_mut());
            }
            visit(lead, &states)
        })
    }

    /// The RMS error in states at each lead, which are in rising order. It is infinite after a blow-up.
    pub fn errors(self, origins: &[usize], leads: &[usize], cancel: &Cancel) -> Result<Vec<f64>> {
        let mut sums = vec![Misses::default(); leads.len()];
        for origins in origins.chunks(LANES) {
            self.roll(origins, leads[leads.len() - 1], |lead, states| {
                let Ok(index) = leads.binary_search(&lead) else { return cancel.check() };
                for (cell, states) in states.iter().enumerate() {
                    let (series, seen) = (self.departures.series(cell), self.departures.seen(cell));
                    let observed = origins.iter().zip(states).filter(|(origin, _)| seen[*origin + lead]);
                    let misses = observed.map(|(origin, state)| {
                        series[origin + lead] + self.departures.level(cell, origin + lead) - state
                    });
                    let (squares, count) =
                        misses.fold((0.0, 0), |(squares, count), miss| (squares + miss * miss, count + 1));
                    sums[index].merge(Misses { count, squares: squares.into() });
                }
                cancel.check()
            })?;
        }
        let rms = |misses: Misses| match misses.rms() {
            _ if misses.count == 0 => 0.0,
            rms if rms.is_nan() => f64::INFINITY,
            rms => rms,
        };
        Ok(sums.into_iter().map(rms).collect())
    }

    /// Follows a disturbance for so many rounds of a few steps each.
    pub fn growth(self, rounds: usize, cancel: &Cancel) -> Result<Growth> {
        let cells = self.departures.cells();
        let history = vec![vec![[0.0]; cells + 1]; self.lags()].into();
        let mut disturbed = DisturbedHistory { stepper: self, history };
        first_disturbance(disturbed.history[0][..cells].as_flattened_mut())?;
        let factor = growth(&mut disturbed, rounds, cancel)?;
        let size_in = |cell: usize| disturbed.history.iter().map(|plane| plane[cell][0].abs()).sum::<f32>();
        let largest = (0..cells).map(size_in).fold(0.0, f32::max);
        let sizes = factor.is_normal().then(|| (0..cells).map(|cell| size_in(cell) / largest).collect());
        Ok(Growth { factor, sizes })
    }
}

/// The rule is linear, so a disturbance can be stepped by itself.
struct DisturbedHistory<'a> {
    stepper: Stepper<'a>,
    history: VecDeque<Plane<1>>,
}

impl Disturbance for DisturbedHistory<'_> {
    const STEPS: usize = 4;

    fn advance(&mut self) -> Result<f64> {
        (0..Self::STEPS).for_each(|_| self.stepper.step(&mut self.history));
        Ok(self.history.iter().flatten().map(|[state]| f64::from(*state).powi(2)).sum::<f64>().sqrt())
    }

    fn shrink(&mut self, size: f64) {
        for [state] in self.history.iter_mut().flatten() {
            let shrunk = *state / size as f32;
            // What has died away must not linger as subnormal numbers, which are slow.
            *state = if shrunk.abs() > 1e-12 { shrunk } else { 0.0 };
        }
    }
}
