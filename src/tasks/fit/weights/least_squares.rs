//! Least squares for each cell or for all, with or without the bias that noise in the frames gives it.

use caw_base::error::Result;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::solution::{FoundNoise, Solution, undetermined_cells};
use crate::{
    engine::padded::Padding,
    model::Model,
    tasks::{
        fit::{
            equations::{self, CLOSE_LOOK, GLANCE, Goal, Probe, Sums},
            samples::Samples,
        },
        regression::{Equations, Moments, Noise, Problem, Solver, TOGETHER, standard_errors},
    },
};

pub struct LeastSquares<'a> {
    pub model: &'a Model,
    pub samples: &'a Samples<'a>,
    pub inverse: fn(f64) -> f64,
    pub ridge: f64,
    pub removes_noise: bool,
}

impl LeastSquares<'_> {
    pub fn solve(&self) -> Result<Solution> {
        let Self { model, samples, inverse, .. } = *self;
        let padding = equations::padding(model);
        let is_probed = equations::can_probe(model) && (self.removes_noise || model.form().is_shared());
        let mut probe = is_probed.then(|| Probe::new(model, samples, &padding, GLANCE));
        let sums = equations::sum(model, &padding, samples, Goal::Inverse(inverse), probe.as_mut())?;
        let Some(probe) = probe else { return Ok(self.solve_cells(&*sums, &padding, None)) };
        let (problem, is_partial) = (self.problem(&probe), probe.is_partial);
        let groups = probe.finish();
        if !model.form().is_shared() {
            return Ok(self.solve_cells(&*sums, &padding, problem.noise(&groups).as_ref()));
        }
        let mut plain = self.solve_cells(&*sums, &padding, None);
        let sample_count = equations::sample_count(model, &*sums);
        drop(sums);
        let mut estimate = self.removes_noise.then(|| problem.estimate(&groups)).flatten();
        if estimate.is_some() && is_partial {
            let groups = equations::probe(model, &padding, samples, Some(inverse), CLOSE_LOOK, &|_| ())?;
            estimate = problem.estimate(&groups);
        }
        // A ridge biases the weights by more than their errors would say.
        let has_errors = self.ridge == 0.0 && plain.undetermined == 0;
        let Some(estimate) = estimate else {
            plain.standard_errors = has_errors.then(|| errors_of_all(&groups, sample_count)).flatten();
            return Ok(plain);
        };
        let undetermined = if estimate.leans_on_prior { model.cells() } else { plain.undetermined };
        Ok(Solution {
            standard_errors: has_errors.then(|| estimate.standard_errors.as_slice().to_vec()),
            noise: Some(FoundNoise { rms: estimate.variance.map(f64::sqrt), share: estimate.noise_share }),
            ..Solution::new(
                model,
                estimate.weights.iter().map(|&weight| weight as f32).collect(),
                undetermined,
            )
        })
    }

    fn problem(&self, probe: &Probe<'_>) -> Problem {
        let is_adjacent = |offset: &[i32]| offset.iter().map(|by| by.abs()).sum::<i32>() <= 1;
        Problem {
            is_main: self
                .model
                .stencil
                .offsets()
                .map(is_adjacent)
                .chain(self.model.bias.then_some(true))
                .collect(),
            goal_noise: self.model.transition.steepest().powi(-2),
            allows_shared_noise: probe.has_earlier_frames(),
            ridge: self.ridge,
        }
    }

    fn solve_cells(&self, sums: &dyn Sums, padding: &Padding, noise: Option<&Noise>) -> Solution {
        let Self { model, samples, ridge, .. } = *self;
        let unknowns = model.unknowns();
        let mut solved = vec![0.0; unknowns * if model.form().is_shared() { 1 } else { model.cells() }];
        let scratch = || (Solver::new(unknowns), vec![0.0; equations::entries(model)]);
        let solve_some = |(solver, entries): &mut (Solver, Vec<f64>), (group, out): (usize, &mut [f32])| {
            let mut undetermined = [0; TOGETHER];
            let (mut noisy, mut sets) = (Vec::new(), Vec::new());
            for (index, out) in out.chunks_mut(unknowns).enumerate() {
                let cell = group * TOGETHER + index;
                sums.read(padding.layout.slot(cell), entries);
                let product = equations::products(entries);
                let count = product(unknowns, unknowns);
                let rank = solver.solve_with_penalty(product, ridge * count);
                put(solver.weights(), out);
                undetermined[index] = undetermined_cells(model, samples, cell, rank.min(count as usize));
                if noise.is_some() && count > 0.0 {
                    let equations = Equations {
                        inputs: DMatrix::from_fn(unknowns, unknowns, |a, b| product(a.max(b), a.min(b))),
                        goals: DVector::from_fn(unknowns, |input, _| product(unknowns, input)),
                        exposure: equations::exposure(model, samples, cell) * count,
                        count,
                    };
                    sets.push(equations.with_ridge(ridge));
                    noisy.push((index, out));
                }
            }
            let corrected = noise.map_or(Vec::new(), |noise| noise.remove(sets));
            for ((index, out), found) in noisy.into_iter().zip(corrected) {
                if found.weights.iter().all(|weight| weight.is_finite()) {
                    put(found.weights.as_slice(), out);
                    undetermined[index] = undetermined[index].max(found.leans_on_prior().into());
                }
            }
            undetermined.iter().sum::<usize>()
        };
        let undetermined =
            solved.par_chunks_mut(TOGETHER * unknowns).enumerate().map_init(scratch, solve_some).sum();
        Solution {
            noise: noise.map(|noise| FoundNoise { rms: Some(noise.variance.sqrt()), share: noise.share }),
            ..Solution::new(model, solved, undetermined)
        }
    }
}

fn put(weights: &[f64], out: &mut [f32]) {
    out.iter_mut().zip(weights).for_each(|(out, &weight)| *out = weight as f32);
}

/// The standard errors of least squares over so many samples, of which the groups hold some.
pub fn errors_of_all(groups: &[Moments], sample_count: f64) -> Option<Vec<f64>> {
    let share = groups.iter().map(|group| group.count).sum::<f64>() / sample_count;
    Some(standard_errors(groups)?.iter().map(|error| error * share.sqrt()).collect())
}
