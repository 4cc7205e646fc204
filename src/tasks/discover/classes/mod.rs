//! Finds the chances with which cells change class.

use caw_base::error::{Result, require, setting};
use serde::Serialize;

use super::{Answer, Problem, Stretch};
use crate::{
    automaton::Observer,
    model::{
        Boundary,
        found::{Law, MOST_CLASSES, Transitions},
    },
};

/// How well the next class of a cell is predicted, in nats for each cell and step.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClassScores {
    /// By its present class alone.
    pub markov_log_loss: f64,
}

/// How often each class was followed by each.
fn changes(stretches: &[Stretch], classes: &[f32]) -> Vec<Vec<f64>> {
    let mut counts = vec![vec![0.0; classes.len()]; classes.len()];
    let index = |value: &f32| classes.iter().position(|class| class == value);
    for pair in stretches.iter().flat_map(|stretch| stretch.frames.windows(2)) {
        let known = pair[0].iter().zip(pair[1].iter()).filter_map(|(now, next)| index(now).zip(index(next)));
        known.for_each(|(now, next)| counts[now][next] += 1.0);
    }
    counts
}

/// A class that was never followed by any stays as it is.
fn markov_chain(stretches: &[Stretch], classes: &[f32]) -> Vec<Vec<f64>> {
    let mut chain = changes(stretches, classes);
    for (class, counts) in chain.iter_mut().enumerate() {
        counts[class] += f64::from(counts.iter().all(|&count| count == 0.0));
        let total: f64 = counts.iter().sum();
        counts.iter_mut().for_each(|count| *count /= total);
    }
    chain
}

pub(super) fn search(problem: &Problem<'_>, _observer: &mut dyn Observer) -> Result<Answer> {
    let observed = problem.observed;
    require!(
        observed.fields.len() == 1,
        [setting("states"), " takes one field of classes; give the others as ", setting("inputs")]
    );
    let mut classes: Vec<f32> = Vec::new();
    for &value in observed.stretches.iter().flat_map(|stretch| &stretch.frames).flat_map(|frame| frame.iter())
    {
        classes.extend((!value.is_nan() && !classes.contains(&value)).then_some(value));
        require!(
            classes.len() <= MOST_CLASSES,
            ["the frames have over {MOST_CLASSES} values; if they are no classes, drop ", setting("states")]
        );
    }
    classes.sort_by(f32::total_cmp);
    let scored = if problem.testing.is_empty() { &problem.training } else { &problem.testing };
    let (counts, chances) =
        (changes(scored, &classes).concat(), markov_chain(&problem.training, &classes).concat());
    let nats: f64 = counts.iter().zip(chances).map(|(count, chance)| -count * chance.max(1e-6).ln()).sum();
    Ok(Answer {
        law: Law::Transitions(Transitions { markov: markov_chain(&observed.stretches, &classes), classes }),
        boundary: problem.boundary.clone().unwrap_or(vec![Boundary::Fixed(0.0); observed.grid.len()]),
        is_found: false,
        is_sampled: false,
        rollout: None,
        classes: Some(ClassScores { markov_log_loss: nats / counts.iter().sum::<f64>() }),
    })
}
