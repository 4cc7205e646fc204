//! The delta rule with observed frames as inputs and targets, on any back end.

use crate::fit::{Observations, Settings, Solution, samples::Masker, unknowns};
use crate::{
    backend::{Compute, Engine, Learner, Mode, NO_TARGET, Plane},
    error::{Result, failed},
    learn::Rule,
    model::{Array, Model, Source},
};

/// Passes end once one improves E by less than this share.
const STALL: f64 = 1e-3;

/// Gives every cell the mean of all cells' values, and returns it.
fn share(engine: &mut dyn Engine, plane: Plane) -> Result<Vec<f32>> {
    let (cells, mut sums) = (engine.spec().model.cells(), vec![0.0; engine.spec().width(plane)]);
    engine.scan(plane, |_, values| {
        values.iter().zip((0..sums.len()).cycle()).for_each(|(&value, k)| sums[k] += f64::from(value));
        Ok(())
    })?;
    let means: Vec<f32> = sums.iter().map(|sum| (sum / cells as f64) as f32).collect();
    engine.load(plane, &Source::Array(Array::new(&[means.len()], means.clone())?)).map(|()| means)
}

pub fn solve(
    model: &Model,
    observations: &Observations<'_>,
    settings: Settings,
    compute: &Compute,
) -> Result<Solution> {
    // Zero weights stay zero on an input that is always 0, which a missing neighbour needs.
    let rule = Rule::new(Model { shared: false, ..model.clone() }, settings.seed)
        .with(Plane::Weights, Source::Constant(0.0));
    let mut rule = rule.with(Plane::Target, Source::Constant(0.0));
    if model.transition.program(1).evaluate(|_| 0.0, &mut Vec::new())[1] == 0.0 {
        // A function that is flat at 0 would never leave it.
        rule = rule.with(Plane::Weights, Source::Constant(0.1 / model.neighbors() as f64));
    }
    let mut engine = rule.load(Some(Learner::default()), compute)?;
    let largest = f64::from(observations.extremes.0.abs().max(observations.extremes.1.abs()))
        .max(if model.bias { 1.0 } else { 1e-6 });
    let mode = Mode::Learn {
        eta: settings.eta.unwrap_or(model.transition.default_eta(unknowns(model)) / (largest * largest)),
    };
    let learned: Vec<Plane> =
        engine.spec().changing_planes(mode).filter(|&plane| plane != Plane::State).collect();

    let (mut masker, mut best) = (Masker::new(model, observations), f64::INFINITY);
    // For each cell: its last input, and how many samples brought a new one.
    let mut novelty = vec![(f32::NAN, 0usize); model.cells()];
    for epoch in 0..settings.epochs {
        let mut error = 0.0;
        observations.each_pair(|pair| {
            if pair.is_held_out {
                return Ok(());
            }
            let [state, target] = masker.apply(&pair);
            if epoch == 0 {
                let usable =
                    novelty.iter_mut().zip(state).zip(target).filter(|(_, target)| **target < NO_TARGET);
                usable.for_each(|((seen, &state), &target)| {
                    *seen = (state, seen.1 + usize::from(state != seen.0 || state != target))
                });
            }
            engine.write(Plane::State, 0, state)?;
            engine.write(Plane::Target, 0, target)?;
            let stats = engine.step(mode, 1)?[0];
            if stats.blew_up() {
                return Err(failed!("the fit blew up in pass {}; lower --eta", epoch + 1));
            }
            error += stats.error;
            learned
                .iter()
                .filter(|_| model.shared)
                .try_for_each(|&plane| share(engine.as_mut(), plane).map(drop))
        })?;
        log::info!("pass {}: E = {error:e}", epoch + 1);
        if error >= best * (1.0 - STALL) {
            break;
        }
        best = error;
    }

    let mut read = |plane| if model.shared { share(engine.as_mut(), plane) } else { engine.read_all(plane) };
    let (weights, biases) = (read(Plane::Weights)?, if model.bias { read(Plane::Bias)? } else { Vec::new() });
    let is_starved = |&cell: &usize| {
        let samples = novelty[cell].1;
        samples < unknowns(model)
            && !observations.is_never_seen(cell)
            && samples < observations.distinguishable(model, cell)
    };
    let undetermined = match model.shared {
        true if novelty.iter().map(|seen| seen.1).sum::<usize>() < unknowns(model) => model.cells(),
        true => 0,
        false => (0..model.cells()).filter(is_starved).count(),
    };
    Ok(Solution { weights, biases, undetermined })
}
