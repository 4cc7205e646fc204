//! Proves what a memory holds and corrects.
//!
//! Call a cell's *shortfall* 1 less its state times its right sign. With k wrong bits, a cell's sum loses at most twice
//! its k largest weights, which bounds every shortfall after one step. Bounds on the shortfalls give bounds on the next
//! sums, by the sum of the weights' sizes or by Cauchy and Schwarz. Once the new bounds are no larger than the old, and
//! all are below 1, no sign can ever be wrong. Each sum is widened for the rounding of `f32`, as for other rules.

use caw_base::{
    data::{Array, coordinates},
    error::Result,
    room::ensure_room,
};
use rayon::prelude::*;

use super::{
    basin::{WeightSizes, shortfall},
    report::{CELLS_LISTED, PatternProof, Report, Request, Verdict},
};
use crate::{
    automaton::{Observer, Progress},
    engine::Session,
    model::{
        Plane,
        memory::{Memory, STEEPNESS, Window},
    },
    rule::Rule,
    tasks::memorize::holding::{Trial, Walk},
};

/// The most wrong cells in a window that a proof is sought for.
const MOST_WRONG: usize = 32;
/// More than the CPU's `tanh` is off.
const TANH_ERROR: f64 = 2e-6;

/// What the proof needs to know of each cell's weights.
#[derive(Default)]
struct Sizes {
    totals: Vec<f32>,
    norms: Vec<f32>,
    /// The sums of the 0, 1, 2 and more largest, in size.
    largest: Vec<[f32; MOST_WRONG + 1]>,
}

fn sizes_of_cell(weights: &mut [f32]) -> (f32, f32, [f32; MOST_WRONG + 1]) {
    weights.iter_mut().for_each(|weight| *weight = weight.abs());
    let total: f64 = weights.iter().copied().map(f64::from).sum();
    let square: f64 = weights.iter().map(|&weight| f64::from(weight).powi(2)).sum();
    let count = MOST_WRONG.min(weights.len());
    let falling = |weight: &f32| std::cmp::Reverse(weight.to_bits());
    weights.select_nth_unstable_by_key(count - 1, falling);
    weights[..count].sort_unstable_by_key(falling);
    let mut largest = [0.0; MOST_WRONG + 1];
    for wrong in 0..MOST_WRONG {
        largest[wrong + 1] = largest[wrong] + weights.get(wrong).unwrap_or(&0.0);
    }
    (total as f32, square.sqrt() as f32, largest)
}

fn sizes(rule: &Rule, session: &Session, observer: &mut dyn Observer) -> Result<Sizes> {
    let mut sizes = Sizes::default();
    rule.scan(Plane::Weights, |weights| {
        let cells: Vec<_> = weights.par_chunks_mut(rule.model.neighbors()).map(sizes_of_cell).collect();
        for (total, norm, largest) in cells {
            sizes.totals.push(total);
            sizes.norms.push(norm);
            sizes.largest.push(largest);
        }
        observer.progress(Progress::new("proving", sizes.totals.len(), rule.model.cells()));
        session.cancel.check()
    })?;
    Ok(sizes)
}

/// For each cell, how far rounding can move its sum on any back end, in any form of the weights.
fn roundings(memory: &Memory, window: &Window, totals: &[f32]) -> Vec<f32> {
    let factored_depth = window.planes + window.sides.iter().sum::<usize>() + memory.count() + 8;
    let rounding = |(cell, total): (usize, &f32)| {
        let gains: f32 = (0..memory.count()).map(|pattern| memory.terms.gain(cell, pattern).abs()).sum();
        f32::EPSILON / 2.0 * window.neighbors() as f32 * (gains * factored_depth as f32 + total)
    };
    totals.iter().enumerate().map(rounding).collect()
}

/// Lower bounds on each cell's margin at a pattern, from the states that one step makes of it.
fn margins(rule: &Rule, step: &Walk, roundings: &[f32]) -> Result<Vec<f32>> {
    let signs = rule.sources[&Plane::Inputs(step.due)].to_array(rule.shape())?;
    let margin = |((state, sign), rounding): ((&f32, &f32), &f32)| {
        let sum = (f64::from(state * sign) - TANH_ERROR).max(-0.5).atanh() as f32 / STEEPNESS;
        // Once for this step. Later steps and the weights' sizes round too, where a margin may count only by half.
        sum - 7.0 * rounding
    };
    Ok(step.states.iter().zip(signs.values()).zip(roundings).map(margin).collect())
}

pub fn prove(
    rule: &Rule,
    memory: &Memory,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Report> {
    let (count, coding) = (memory.count(), &memory.facts.coding);
    let bytes = 4 * rule.model.cells() as u128 * (count + 2 * MOST_WRONG) as u128;
    ensure_room(bytes, "this proof", "use a machine with more")?;
    let window = coding.window(memory.facts.radius);
    let Sizes { totals, norms, largest } = sizes(rule, session, observer)?;
    let roundings = roundings(memory, &window, &totals);
    let mut trial = Trial::new(rule, memory, session)?;
    let at_patterns = (0..count).map(|pattern| margins(rule, &trial.walk(pattern, 1)?, &roundings));
    let at_patterns: Vec<Vec<f32>> = at_patterns.collect::<Result<_>>()?;
    // A cycle passes through every frame, so each cell can count only on its least margin.
    let least = |cell: usize| at_patterns.iter().map(|margins| margins[cell]).fold(f32::MAX, f32::min);
    let in_cycle: Option<Vec<f32>> = memory.facts.is_cycle.then(|| (0..totals.len()).map(least).collect());

    let sizes = WeightSizes { window: &window, totals: &totals, norms: &norms };
    let lasting = |own: &[f32], wrong: usize| {
        let first =
            own.iter().zip(&largest).map(|(margin, largest)| shortfall(margin - 2.0 * largest[wrong]));
        sizes.lasting_shortfall(in_cycle.as_deref().unwrap_or(own), first.collect())
    };
    let counts: Vec<usize> = (1..=MOST_WRONG).collect();
    let prove_one = |own: &Vec<f32>| {
        session.cancel.check()?;
        let corrects = || counts.partition_point(|&wrong| lasting(own, wrong).is_some());
        Ok(lasting(own, 0).map(|bound| (bound, corrects())))
    };
    let proofs: Vec<Option<(f32, usize)>> = at_patterns.par_iter().map(prove_one).collect::<Result<_>>()?;

    let most_steps = if memory.facts.is_cycle { request.steps.min(2 * count) } else { request.steps };
    let mut patterns = Vec::new();
    let mut failure = None;
    for (pattern, (name, proof)) in memory.facts.names.iter().zip(&proofs).enumerate() {
        let stray =
            proof.is_none().then(|| trial.walk(pattern, most_steps)).transpose()?.filter(Walk::has_strayed);
        let verdict = Verdict::of(proof.is_some(), stray.is_some());
        patterns.push(PatternProof { name: name.clone(), verdict, corrects: proof.map(|proof| proof.1) });
        failure = failure.or(stray.map(|walk| (pattern, walk.wrong)));
    }

    let wrong = failure.as_ref().map_or(vec![false; window.pixels()], |failure| failure.1.clone());
    let at_fault = (0..wrong.len()).filter(|&pixel| wrong[pixel]);
    let start = failure.map(|failure| failure.0);
    Ok(Report {
        verdict: Verdict::of(!proofs.contains(&None), start.is_some()),
        bound: proofs
            .iter()
            .map(|proof| proof.map_or(f64::INFINITY, |proof| proof.0.into()))
            .fold(0.0, f64::max),
        steps: 1,
        tolerance: request.tolerance,
        largest_start: None,
        growth: None,
        failing_start: start.map(|pattern| format!("the pattern {:?}", memory.facts.names[pattern])),
        cells_at_fault: at_fault.clone().count(),
        worst_cells: at_fault.take(CELLS_LISTED).map(|pixel| coordinates(pixel, coding.extents())).collect(),
        worst_distance: None,
        faults: Array::new(coding.extents(), wrong.iter().map(|&is_wrong| is_wrong.into()).collect())?,
        counterexample: start
            .map(|start| rule.clone().with(Plane::State, rule.sources[&Plane::Inputs(start)].clone())),
        patterns: Some(patterns),
        warnings: Vec::new(),
    })
}
