//! Steps candidate weights on the CPU, without the cost of opening a back end.

use std::collections::VecDeque;

use caw_base::{cancel::Cancel, error::Result};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::{
    grid::{CHUNK, Grid},
    rollout::Dynamics,
    weights::{Corrections, Weights},
};
use crate::tasks::regression::{Disturbance, first_disturbance, growth};

/// Products that one thread works out at a time.
const SHARE: usize = 1 << 20;
/// What has died away must not linger as subnormal numbers, which are slow.
const NEGLIGIBLE: f32 = 1e-24;

/// The inputs from one frame, each with its offset.
#[derive(Default)]
struct Lag {
    shared: Vec<(isize, f32)>,
    /// With a weight for each position.
    own: Vec<(isize, Vec<f32>)>,
}

/// Weights, laid out for a grid of their radius.
pub struct Wired<'a> {
    grid: &'a Grid,
    lags: Vec<Lag>,
    /// One for each position, or none.
    damping: Vec<f32>,
    inputs: usize,
}

/// The disturbance that grows fastest.
pub struct Growth {
    /// Its factor a step.
    pub factor: f64,
    /// Its size in each cell, as a share of the largest. `None` if it has died away or overflowed.
    pub sizes: Option<Vec<f32>>,
}

impl<'a> Wired<'a> {
    pub fn new(grid: &'a Grid, weights: &Weights) -> Self {
        let neighbors = grid.offsets.len();
        let placed = |values: &mut dyn Iterator<Item = &f32>| {
            let mut plane = grid.plane();
            grid.positions().zip(values).for_each(|(position, &value)| plane[position] = value);
            plane
        };
        let mut lags: Vec<Lag> = (0..weights.window.lags).map(|_| Lag::default()).collect();
        for (input, &weight) in weights.shared.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            lags[input / neighbors].shared.push((grid.offsets[input % neighbors], weight));
        }
        if let Some(Corrections { places, values }) = &weights.own {
            for (index, input) in places.iter().enumerate() {
                let plane = placed(&mut values[index..].iter().step_by(places.len()));
                lags[input / neighbors].own.push((grid.offsets[input % neighbors], plane));
            }
        }
        let damping =
            if weights.damping.is_empty() { Vec::new() } else { placed(&mut weights.damping.iter()) };
        Self { grid, lags, damping, inputs: weights.shared.len() }
    }

    pub fn stepper(&self) -> Stepper<'_> {
        Stepper {
            wired: self,
            planes: vec![self.grid.plane(); self.lags.len()].into(),
            spare: self.grid.plane(),
        }
    }

    #[inline(always)]
    fn step_chunks(&self, planes: &VecDeque<Vec<f32>>, first: usize, out: &mut [f32]) {
        for (index, out) in out.as_chunks_mut::<CHUNK>().0.iter_mut().enumerate() {
            let at = first + index * CHUNK;
            let mut sums = [0.0f32; CHUNK];
            // From the oldest frame on, so that each is damped once more than the next.
            for (lag, plane) in self.lags.iter().zip(planes).rev() {
                for &(offset, weight) in &lag.shared {
                    let states = &plane[at.wrapping_add_signed(offset)..][..CHUNK];
                    (0..CHUNK).for_each(|lane| sums[lane] += weight * states[lane]);
                }
                for (offset, weights) in &lag.own {
                    let (states, weights) =
                        (&plane[at.wrapping_add_signed(*offset)..][..CHUNK], &weights[at..][..CHUNK]);
                    (0..CHUNK).for_each(|lane| sums[lane] += weights[lane] * states[lane]);
                }
                if let Some(factors) = self.damping.get(at..at + CHUNK) {
                    (0..CHUNK).for_each(|lane| sums[lane] *= factors[lane]);
                }
            }
            (0..CHUNK)
                .for_each(|lane| out[lane] = if sums[lane].abs() < NEGLIGIBLE { 0.0 } else { sums[lane] });
        }
    }

    /// Follows a disturbance for so many rounds of a few steps each.
    pub fn growth(&self, rounds: usize, cancel: &Cancel) -> Result<Growth> {
        let mut stepper = self.stepper();
        let mut sizes = vec![0.0; self.grid.cells()];
        first_disturbance(&mut sizes)?;
        stepper.set(0, &sizes)?;
        let factor = growth(&mut stepper, rounds, cancel)?;
        for (size, position) in sizes.iter_mut().zip(self.grid.positions()) {
            *size = stepper.planes.iter().map(|plane| plane[position].abs()).sum();
        }
        let largest = sizes.iter().copied().fold(0.0, f32::max);
        Ok(Growth {
            factor,
            sizes: factor.is_normal().then(|| sizes.iter().map(|size| size / largest).collect()),
        })
    }
}

pub struct Stepper<'a> {
    wired: &'a Wired<'a>,
    /// The newest first.
    planes: VecDeque<Vec<f32>>,
    spare: Vec<f32>,
}

impl Stepper<'_> {
    fn turn(&mut self) {
        let Self { wired, planes, spare } = self;
        let (first, length) = wired.grid.span();
        let share = SHARE.div_ceil(wired.inputs).next_multiple_of(CHUNK);
        spare[first..][..length].par_chunks_mut(share).enumerate().for_each(|(index, out)| {
            dispatch!(Level::new(), _ => wired.step_chunks(planes, first + index * share, out));
        });
        wired.grid.fill_halo(spare);
        planes.rotate_right(1);
        std::mem::swap(&mut planes[0], spare);
    }
}

impl Dynamics for Stepper<'_> {
    fn lags(&self) -> usize {
        self.planes.len()
    }

    fn set(&mut self, lag: usize, frame: &[f32]) -> Result<()> {
        self.wired.grid.load(frame, &mut self.planes[lag]);
        Ok(())
    }

    fn step(&mut self, newest: &mut [f32]) -> Result<()> {
        self.turn();
        self.wired.grid.unload(&self.planes[0], newest);
        Ok(())
    }
}

/// The rule is linear, so a disturbance can be stepped by itself.
impl Disturbance for Stepper<'_> {
    const STEPS: usize = 4;

    fn advance(&mut self) -> Result<f64> {
        (0..Self::STEPS).for_each(|_| self.turn());
        let squares = |plane: &Vec<f32>| {
            self.wired.grid.positions().map(|at| f64::from(plane[at]).powi(2)).sum::<f64>()
        };
        Ok(self.planes.iter().map(squares).sum::<f64>().sqrt())
    }

    fn shrink(&mut self, size: f64) {
        self.planes.iter_mut().for_each(|plane| plane.iter_mut().for_each(|state| *state /= size as f32));
    }
}
