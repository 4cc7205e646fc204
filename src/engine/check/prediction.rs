//! What one cell may hold after each step of a trial, under any arithmetic that WGSL allows.

use caw_base::{data::Source, error::Result};

use super::trial::Trial;
use crate::{
    engine::{Mode, Spec, TINY},
    model::{
        Plane, Site,
        expr::{
            Arithmetic,
            Binary::{Add, Divide, Multiply, Subtract},
            Input, Interval, Program, ULP,
        },
        memory::Window,
    },
};

/// Whole numbers below this add and multiply exactly in `f32`.
const EXACT_BELOW: f64 = (1 << 24) as f64;

pub struct Prediction {
    pub cell: usize,
    /// `None` from where the function may overflow or be undefined.
    pub steps: Vec<Option<Outcome>>,
    /// The weights after learning, and then the bias.
    pub learned: Option<Vec<Interval>>,
}

#[derive(Clone, Copy)]
pub struct Outcome {
    pub state: Interval,
    /// The paper's `a` and `C`.
    pub diagnostics: Option<[Interval; 2]>,
    /// The gain of the correction, when learning.
    pub gain: Option<Interval>,
    /// Whether a sum that was off by one term would give another state.
    is_telling: bool,
}

#[derive(Clone, Copy)]
struct Weight {
    bounds: Interval,
    /// The sum of the sizes of its start and its corrections, on which scale it rounds.
    scale: f64,
}

impl Weight {
    fn exactly(value: f64) -> Self {
        Self { bounds: Interval::point(value), scale: value.abs() }
    }
}

/// One cell in the course of a trial.
struct Cell<'a> {
    spec: &'a Spec,
    /// The bias is the last, on an input of 1.
    weights: Vec<Weight>,
    target: Interval,
    choice: Interval,
}

pub fn value_at(source: &Source, index: usize) -> Result<f64> {
    let mut value = [0.0];
    source.fill(index, &mut value).map(|()| value[0].into())
}

/// The values of a plane around a cell. `outside` overrides the fixed boundaries.
fn around(sites: &[Site], source: &Source, outside: Option<f64>) -> Result<Vec<f64>> {
    let mut values = Vec::with_capacity(sites.len());
    let mut row = Vec::new();
    // A source gives a row of values for little more than the cost of one.
    for run in sites.chunk_by(|a, b| matches!((a, b), (Site::Cell(a), Site::Cell(b)) if a + 1 == *b)) {
        row.resize(run.len(), 0.0);
        match run[0] {
            Site::Cell(first) => source.fill(first, &mut row)?,
            Site::Fixed(value) => row.fill(outside.unwrap_or(value) as f32),
        }
        values.extend(row.iter().copied().map(f64::from));
    }
    Ok(values)
}

fn first_weights(spec: &Spec, trial: &Trial, cell: usize, sites: &[Site]) -> Result<Vec<Weight>> {
    let model = &spec.model;
    let mut values = vec![model.factors().start_weight; model.neighbors()];
    if !model.form().is_factored() {
        trial
            .plane(Plane::Weights)
            .fill(if model.form().is_shared() { 0 } else { cell * values.len() }, &mut values)?;
    }
    let mut weights: Vec<Weight> = values.into_iter().map(|value| Weight::exactly(value.into())).collect();
    if let Some(weight) = spec.own_weight {
        let own = &mut weights[model.neighbors() / 2];
        own.bounds = Interval::point(weight.into());
        own.scale += f64::from((weight - model.factors().start_weight).abs());
    }
    for term in 0..model.factors().rank {
        let gain = value_at(trial.plane(Plane::Gains(term)), cell)?;
        if gain == 0.0 {
            continue;
        }
        let inputs = around(sites, trial.plane(Plane::Inputs(term)), model.factors().boundary_of(term))?;
        for (weight, x) in weights.iter_mut().zip(inputs) {
            weight.bounds = Interval::point(weight.bounds.low + gain * x);
            weight.scale += (gain * x).abs();
        }
    }
    Ok(weights)
}

/// From 0 where nothing is known about a cell, to 1 where a wrong sum would show in every step.
pub fn merit(spec: &Spec, trial: &Trial, cell: usize) -> Result<f64> {
    let steps = Prediction::new(spec, trial, cell)?.steps;
    let merits = steps.iter().flatten().map(|outcome| if outcome.is_telling { 1.0 } else { 0.1 });
    Ok(merits.sum::<f64>() / steps.len() as f64)
}

impl Prediction {
    pub fn new(spec: &Spec, trial: &Trial, cell: usize) -> Result<Self> {
        let model = &spec.model;
        let bias = if model.bias { value_at(trial.plane(Plane::Bias), cell)? } else { 0.0 };
        let sites: Vec<Site> = model.sites_around(cell).collect();
        let mut weights = first_weights(spec, trial, cell, &sites)?;
        weights.push(Weight::exactly(bias));
        let mut own = Cell {
            spec,
            weights,
            target: Interval::point(value_at(trial.plane(Plane::Target), cell)?),
            choice: Interval::point(value_at(trial.plane(Plane::Choice), cell)?),
        };
        let mut prediction = Self { cell, steps: vec![None; trial.modes.len()], learned: None };
        for (step, (&mode, states)) in trial.modes.iter().zip(&trial.states).enumerate() {
            if !mode.learns() {
                prediction.learned = own.weights.iter().map(|weight| weight.bounds.finite()).collect();
            }
            let mut inputs = around(&sites, states, None)?;
            inputs.push(model.bias.into());
            let Some(outcome) = own.step(mode, &inputs, value_at(states, cell)?) else { break };
            prediction.steps[step] = Some(outcome);
        }
        Ok(prediction)
    }
}

impl Cell<'_> {
    /// The weighted sum, and the size of a typical term.
    fn sum(&self, inputs: &[f64]) -> (Interval, f64) {
        let mut middle = 0.0;
        let mut radius = 0.0;
        let mut scale = 0.0;
        let mut is_whole = true;
        for (weight, x) in self.weights.iter().zip(inputs) {
            middle += weight.bounds.middle() * x;
            radius += (weight.bounds.high - weight.bounds.low) / 2.0 * x.abs();
            scale += weight.scale * x.abs();
            is_whole &= weight.bounds.middle().fract() == 0.0 && x.fract() == 0.0;
        }
        let terms = inputs.len() as f64;
        let model = &self.spec.model;
        // A memory's window may be vast, but it is summed over the planes and then along one axis at a time.
        let window = model.weights.is_memory().then(|| Window::of(model));
        let depth = window.map_or(inputs.len(), |window| window.planes + window.sides.iter().sum::<usize>());
        let additions = (depth + model.factors().rank + 12) as f64;
        let rounding = if is_whole && scale < EXACT_BELOW { 0.0 } else { additions * ULP * scale };
        (Interval::point(middle).padded(radius + rounding), scale / terms)
    }

    /// The function and its derivatives.
    fn transition(
        &self,
        program: &Program,
        sum: Interval,
        inputs: &[f64],
        state: f64,
    ) -> Option<[Interval; 3]> {
        let input = |input: Input| match input {
            Input::Sum => sum,
            Input::State => Interval::point(state),
            Input::Neighbor(k) => Interval::point(inputs[k]),
            Input::Weight(k) => self.weights[k].bounds,
            Input::Bias => self.weights[inputs.len() - 1].bounds,
            Input::Choice => self.choice,
        };
        program.finite_bounds(Arithmetic::Wgsl, input, &mut Vec::new())
    }

    fn step(&mut self, mode: Mode, inputs: &[f64], state: f64) -> Option<Outcome> {
        let learner = self.spec.learner.filter(|_| mode.learns());
        let program = self.spec.model.transition.program(learner.map_or(0, |learner| learner.order()));
        let (sum, term) = self.sum(inputs);
        let [y, slope, curvature] = self.transition(&program, sum.finite()?, inputs, state)?;
        let slipped = Interval::point(sum.middle() + term.max(sum.size() / 20.0));
        let is_telling = self
            .transition(&program, slipped, inputs, state)
            .is_some_and(|[other, ..]| other.high < y.low || y.high < other.low);
        let mut outcome = Outcome { state: y, diagnostics: None, gain: None, is_telling };
        let (Some(learner), Mode::Learn { eta }) = (learner, mode) else { return Some(outcome) };

        let squares: f64 = inputs.iter().map(|x| x * x).sum();
        let lambda = Interval::point(squares).padded((inputs.len() as f64 + 8.0) * ULP * squares);
        let miss = self.target.binary(Subtract, y);
        let pull = match learner.normalized {
            true => self
                .target
                .binary(Subtract, sum)
                .binary(Divide, lambda.binary(Add, Interval::point(TINY.into()))),
            false => miss.binary(Multiply, slope),
        };
        let gain = pull.binary(Multiply, Interval::point(eta)).finite()?;
        for (weight, &x) in self.weights.iter_mut().zip(inputs) {
            let correction = gain.binary(Multiply, Interval::point(x));
            weight.scale += correction.size();
            weight.bounds = weight.bounds.binary(Add, correction).padded(2.0 * ULP * weight.scale);
        }
        outcome.gain = Some(gain);
        let a = slope.squared().binary(Multiply, lambda);
        let c = slope.squared().binary(Subtract, miss.binary(Multiply, curvature)).binary(Multiply, lambda);
        outcome.diagnostics = a.finite().zip(c.finite()).filter(|_| learner.diagnostics).map(Into::into);
        Some(outcome)
    }
}
