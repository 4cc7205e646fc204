//! The weights under which frames of two values are likeliest, by Newton's method. Each step is one pass.

use caw_base::error::Result;
use rayon::prelude::*;

use super::{
    least_squares::errors_of_all,
    solution::{Solution, undetermined_cells},
};
use crate::{
    model::Model,
    tasks::{
        fit::{
            equations::{self, GLANCE, Goal},
            samples::Samples,
        },
        regression::{Logistic, Solver},
    },
};

const MOST_PASSES: usize = 40;
/// The passes end once none adds this much to a log-likelihood. The last step then leaves about its square.
const LEAST_GAIN: f64 = 1e-5;
/// On squared weights, in all. Where the inputs decide the outcome, the likeliest weights would be infinite.
const PENALTY: f64 = 0.01;
/// The same where some states lie between the ends, and so bound the weights.
const LEAST_PENALTY: f64 = 1e-7;
/// The penalty holds the weights if the samples curve the likelihood by less than this many times as much.
const HELD_BY_PENALTY: f64 = 30.0;
/// No weight moves farther in a pass, which keeps Newton's method from overshooting.
const LONGEST_STEP: f64 = 4.0;

/// The model's function as a chance between two states, if it is one.
pub fn logistic(model: &Model) -> Option<Logistic> {
    match model.transition.texts[0].trim() {
        "tanh" => Some(Logistic { low: -1.0, high: 1.0 }),
        _ => model.transition.is_sigmoid().then_some(Logistic { low: 0.0, high: 1.0 }),
    }
}

pub fn solve(model: &Model, samples: &Samples<'_>, logistic: Logistic, ridge: f64) -> Result<Solution> {
    let (padding, unknowns, is_shared) =
        (equations::padding(model), model.unknowns(), model.form().is_shared());
    let least_penalty = if samples.share_at_ends(model)? == 1.0 { PENALTY } else { LEAST_PENALTY };
    let mut by_slot = vec![0.0f32; unknowns * if is_shared { 1 } else { padding.layout.slots() }];
    let mut weights = vec![0.0f32; unknowns * if is_shared { 1 } else { model.cells() }];
    let (mut undetermined, mut sample_count) = (0, 0.0);
    for pass in 1..=MOST_PASSES {
        let sums = equations::sum(model, &padding, samples, Goal::Likelihood(logistic, &by_slot), None)?;
        let scratch = || (Solver::new(unknowns), vec![0.0; equations::entries(model)]);
        let improve = |(solver, entries): &mut (Solver, Vec<f64>), (cell, weights): (usize, &mut [f32])| {
            sums.read(padding.layout.slot(cell), entries);
            let product = equations::products(entries);
            let count = product(unknowns, unknowns);
            let step = newton_step(solver, product, least_penalty + ridge * count, weights);
            let rank =
                if step.is_held_by_penalty && ridge == 0.0 { 0 } else { step.rank.min(count as usize) };
            (step.gain, undetermined_cells(model, samples, cell, rank))
        };
        let steps = weights.par_chunks_mut(unknowns).enumerate().map_init(scratch, improve);
        let (gain, open) = steps.reduce(|| (0.0, 0), |a, b| (a.0.max(b.0), a.1 + b.1));
        (undetermined, sample_count) = (open, equations::sample_count(model, &*sums));
        drop(sums);
        log::info!("pass {pass}: the log-likelihood gains up to {gain:e}");
        if gain < LEAST_GAIN {
            break;
        }
        for (cell, own) in weights.chunks(unknowns).enumerate() {
            by_slot[padding.layout.slot(cell) * unknowns..][..unknowns].copy_from_slice(own);
        }
    }
    let mut standard_errors = None;
    if is_shared && undetermined == 0 && ridge == 0.0 && equations::can_probe(model) {
        let reweigh = |sample: &mut [f64]| {
            let (inputs, state) = sample.split_at_mut(unknowns);
            let sum = inputs.iter().zip(&weights).map(|(input, &weight)| input * f64::from(weight)).sum();
            let (factor, goal) = logistic.linearised(sum, state[0]);
            inputs.iter_mut().for_each(|input| *input *= factor);
            state[0] = goal;
        };
        let groups = equations::probe(model, &padding, samples, None, 4 * GLANCE, &reweigh)?;
        standard_errors = errors_of_all(&groups, sample_count);
    }
    Ok(Solution { standard_errors, ..Solution::new(model, weights, undetermined) })
}

struct Step {
    gain: f64,
    rank: usize,
    is_held_by_penalty: bool,
}

fn newton_step(
    solver: &mut Solver,
    product: impl Fn(usize, usize) -> f64,
    penalty: f64,
    weights: &mut [f32],
) -> Step {
    let unknowns = weights.len();
    let weight = |input: usize| f64::from(weights[input]);
    let slope = |input: usize| product(unknowns, input) - penalty * weight(input);
    let rank = solver.solve_with_penalty(
        |row, column| if row == unknowns { slope(column) } else { product(row, column) },
        penalty,
    );
    let step = solver.weights();
    let gain = (0..unknowns).map(|input| slope(input) * step[input]).sum::<f64>() / 2.0;
    let pairs = (0..unknowns).flat_map(|row| (0..unknowns).map(move |column| (row, column)));
    let curvature: f64 = pairs.map(|(a, b)| weight(a) * weight(b) * product(a.max(b), a.min(b))).sum();
    let squares: f64 = (0..unknowns).map(|input| weight(input).powi(2)).sum();
    let scale = LONGEST_STEP / step.iter().fold(LONGEST_STEP, |longest, step| longest.max(step.abs()));
    weights.iter_mut().zip(step).for_each(|(weight, step)| *weight += (scale * step) as f32);
    Step { gain, rank, is_held_by_penalty: curvature < HELD_BY_PENALTY * penalty * squares }
}
