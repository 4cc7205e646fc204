//! The delta rule with observed frames as inputs and targets, on any back end.

use caw_base::{
    data::{Array, Source},
    error::{Reason, Result, failed, setting},
    room::available,
};

use super::solution::Solution;
use crate::{
    engine::{Engine, Learner, Mode, NO_TARGET, Session},
    model::{Model, Plane, WeightForm},
    rule::Rule,
    tasks::fit::{masking::Masker, samples::Samples},
};

/// Passes end once one improves E by less than this share.
const STALL: f64 = 1e-3;
const MOST_KEPT_BYTES: u128 = 256 << 20;

/// Gives every cell the mean of all cells' values, and returns it.
fn share(engine: &mut dyn Engine, plane: Plane) -> Result<Vec<f32>> {
    let (cells, mut sums) = (engine.spec().model.cells(), vec![0.0; engine.spec().width(plane)]);
    engine.scan(plane, |_, values| {
        for cell in values.chunks_exact(sums.len()) {
            sums.iter_mut().zip(cell).for_each(|(sum, &value)| *sum += f64::from(value));
        }
        Ok(())
    })?;
    let means: Vec<f32> = sums.iter().map(|sum| (sum / cells as f64) as f32).collect();
    engine.load(plane, &Source::Array(Array::new(&[means.len()], means.clone())?)).map(|()| means)
}

/// The rule from which the passes start.
fn start(model: &Model) -> Rule {
    // Zero weights stay zero on an input that is always 0, which a missing neighbour needs. But a function that is
    // flat at 0 would never leave it.
    let is_flat = model.transition.program(1).evaluate(|_| 0.0, &mut Vec::new())[1] == 0.0;
    let weight = if is_flat { 0.1 / model.neighbors() as f64 } else { 0.0 };
    Rule::new(Model { weights: WeightForm::Dense, ..model.clone() }, 0)
        .with(Plane::Weights, Source::Constant(weight))
        .with(Plane::Target, Source::Constant(0.0))
}

/// A stable factor for states of the samples' size.
fn default_eta(model: &Model, samples: &Samples<'_>) -> f64 {
    let (low, high) = samples.extremes;
    let largest = f64::from(low.abs().max(high.abs())).max(if model.bias { 1.0 } else { 1e-6 });
    model.transition.default_eta(model.unknowns()) / (largest * largest)
}

/// Counts the samples that bring each cell something new.
struct Novelty {
    last_inputs: Vec<f32>,
    counts: Vec<usize>,
}

impl Novelty {
    fn add(&mut self, state: &[f32], target: &[f32]) {
        for cell in (0..state.len()).filter(|&cell| target[cell] < NO_TARGET) {
            self.counts[cell] +=
                usize::from(state[cell] != self.last_inputs[cell] || state[cell] != target[cell]);
            self.last_inputs[cell] = state[cell];
        }
    }

    fn undetermined_cells(&self, model: &Model, samples: &Samples<'_>) -> usize {
        if model.form().is_shared() {
            return if self.counts.iter().sum::<usize>() < model.unknowns() { model.cells() } else { 0 };
        }
        let is_starved = |&(cell, &count): &(usize, &usize)| {
            count < model.unknowns()
                && !samples.is_never_seen(cell)
                && count < samples.distinguishable(model, cell)
        };
        self.counts.iter().enumerate().filter(is_starved).count()
    }
}

/// The training pairs again and again. Few enough are kept, so that they are decoded and masked only once.
struct Passes<'a> {
    model: &'a Model,
    samples: &'a Samples<'a>,
    keeps: bool,
    /// Each state, and then its target.
    kept: Vec<f32>,
}

impl<'a> Passes<'a> {
    fn new(model: &'a Model, samples: &'a Samples<'a>) -> Self {
        let values = 2 * model.cells().saturating_mul(samples.training_pairs);
        let keeps = 4 * values as u128 <= MOST_KEPT_BYTES.min(available() / 4);
        Self { model, samples, keeps, kept: Vec::with_capacity(if keeps { values } else { 0 }) }
    }

    fn take(&mut self, mut visit: impl FnMut(&[f32], &[f32]) -> Result<()>) -> Result<()> {
        let cells = self.model.cells();
        if !self.kept.is_empty() {
            return self.kept.chunks(2 * cells).try_for_each(|pair| visit(&pair[..cells], &pair[cells..]));
        }
        let mut masker = Masker::new(self.model, self.samples);
        let mut pairs = self.samples.training(self.model)?;
        while let Some(pair) = pairs.next()? {
            let [state, target] = masker.apply(&pair);
            if self.keeps {
                self.kept.extend(state.iter().chain(target));
            }
            visit(state, target)?;
        }
        Ok(())
    }
}

pub fn solve(
    model: &Model,
    samples: &Samples<'_>,
    eta: Option<f64>,
    epochs: usize,
    session: &Session,
) -> Result<Solution> {
    let steps = samples.training_pairs.saturating_mul(epochs);
    let mut engine = start(model).load(Some(Learner::default()), steps, session)?.engine;
    let mode = Mode::Learn { eta: eta.unwrap_or_else(|| default_eta(model, samples)) };
    let is_shared = model.form().is_shared();
    let learned: Vec<Plane> =
        engine.spec().changing_planes(mode.learns()).filter(|&plane| plane != Plane::State).collect();
    let mut novelty = Novelty { last_inputs: vec![f32::NAN; model.cells()], counts: vec![0; model.cells()] };
    let mut passes = Passes::new(model, samples);
    let mut best = f64::INFINITY;
    for epoch in 1..=epochs {
        let mut error = 0.0;
        passes.take(|state, target| {
            session.cancel.check()?;
            if epoch == 1 {
                novelty.add(state, target);
            }
            engine.write(Plane::State, 0, state)?;
            engine.write(Plane::Target, 0, target)?;
            let stats = engine.step(mode, 1)?[0];
            if stats.blew_up(mode) {
                return Err(failed!(["the fit blew up in pass {epoch}; lower ", setting("eta")])
                    .because(Reason::BlowUp)
                    .at("eta"));
            }
            error += stats.error;
            learned
                .iter()
                .filter(|_| is_shared)
                .try_for_each(|&plane| share(engine.as_mut(), plane).map(drop))
        })?;
        log::info!("pass {epoch}: E = {error:e}");
        if error >= best * (1.0 - STALL) {
            break;
        }
        best = error;
    }
    let mut read =
        |plane: Plane| if is_shared { share(engine.as_mut(), plane) } else { engine.read_all(plane) };
    Ok(Solution {
        weights: read(Plane::Weights)?,
        biases: if model.bias { read(Plane::Bias)? } else { Vec::new() },
        undetermined: novelty.undetermined_cells(model, samples),
        standard_errors: None,
        noise: None,
    })
}
