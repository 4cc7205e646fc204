//! Chooses the settings by their errors in the last two quarters of the training frames.

use caw_base::error::Result;

use super::{
    choices::{Choices, Windows},
    fold::{Fold, Trial},
};
use crate::{
    model::Boundary,
    rule::forecasting::Basis,
    tasks::forecast::dynamics::{plan::Plan, window::Window},
};
use rayon::prelude::*;

const POOLINGS: [f64; 5] = [1.0, 0.9, 0.5, 0.1, 0.0];
/// Another normal, or other edges, must lower the error to the first share and win every fold, or else to the second.
const CLEAR_GAIN: f64 = 0.97;
const GREAT_GAIN: f64 = 0.9;
/// The error is raised by this share each time that the inputs double, and for each step to less pooling.
const COST_OF_FREEDOM: f64 = 0.001;
/// At most so many windows are averaged, of those whose error is within this factor of the least.
const MOST_MEMBERS: usize = 4;
const NEARLY_AS_GOOD: f64 = 1.03;
/// A window whose error is above the least by this factor is not saved by less pooling.
const HOPELESS: f64 = 1.1;
/// On a large lattice, weights for each cell must lower the error to this share.
const WORTH_THE_ROOM: f64 = 0.99;
pub const STAGES: usize = 3;

pub struct Search<'a> {
    pub choices: Choices<'a>,
    pub folds: &'a [Fold<'a>],
    /// Whether they have all the cells.
    pub is_whole: bool,
    /// The most weights of a rule in which each cell has its own.
    pub most_weights: usize,
}

/// A window with its best ridge.
#[derive(Clone)]
struct Tried {
    member: (Window, f64),
    /// In each fold, and their geometric mean.
    errors: Vec<f64>,
    error: f64,
}

fn geometric_mean(errors: &[f64]) -> f64 {
    errors.iter().map(|error| error.powf(1.0 / errors.len() as f64)).product()
}

fn least(errors: &[f64]) -> usize {
    (0..errors.len()).min_by(|&a, &b| errors[a].total_cmp(&errors[b])).unwrap_or(0)
}

/// For each of some candidates, its error in each fold.
fn by_candidate(
    trials: &[Trial<'_>],
    errors: impl Fn(&Trial<'_>) -> Result<Vec<f64>> + Send + Sync,
) -> Result<Vec<Vec<f64>>> {
    let all: Vec<Vec<f64>> = trials.par_iter().map(errors).collect::<Result<_>>()?;
    Ok((0..all[0].len()).map(|index| all.iter().map(|errors| errors[index]).collect()).collect())
}

/// The first of some choices, unless another is clearly better.
fn choose<T: Clone>(choices: &[T], try_out: impl Fn(&T) -> Result<Tried>) -> Result<T> {
    if let [only] = choices {
        return Ok(only.clone());
    }
    let tried: Vec<Tried> = choices.iter().map(try_out).collect::<Result<_>>()?;
    let plain = &tried[0];
    let error_if_clear = |other: &Tried| {
        let wins_each = other.errors.iter().zip(&plain.errors).all(|(own, plain)| own < plain);
        let needed = if wins_each { CLEAR_GAIN } else { GREAT_GAIN };
        if other.error < needed * plain.error { other.error } else { plain.error }
    };
    log::debug!("errors of the choices: {:.4?}", tried.iter().map(|tried| &tried.errors).collect::<Vec<_>>());
    Ok(choices[least(&tried.iter().map(error_if_clear).collect::<Vec<_>>())].clone())
}

impl<'a> Search<'a> {
    fn trials(&self, basis: Basis) -> Vec<Trial<'a>> {
        self.folds.par_iter().map(|fold| fold.with(basis)).collect()
    }

    fn try_windows(
        &self,
        trials: &[Trial<'_>],
        boundary: &[Boundary],
        windows: &[Window],
        ridges: &[f64],
    ) -> Result<Vec<Tried>> {
        if windows.is_empty() {
            return Ok(Vec::new());
        }
        let errors = by_candidate(trials, |trial| trial.errors_of_windows(boundary, windows, ridges))?;
        let best = |(&window, errors): (&Window, &[Vec<f64>])| {
            let means: Vec<f64> = errors.iter().map(|errors| geometric_mean(errors)).collect();
            let best = least(&means);
            let cost = 1.0 + COST_OF_FREEDOM * (window.inputs(self.choices.shape) as f64).log2();
            Tried { member: (window, ridges[best]), errors: errors[best].clone(), error: cost * means[best] }
        };
        Ok(windows.iter().zip(errors.chunks(ridges.len())).map(best).collect())
    }

    fn normal_and_boundary(&self, probe: Window) -> Result<(Basis, Vec<Boundary>)> {
        let try_out = |trials: &[Trial<'_>], boundary: &[Boundary]| {
            Ok(self.try_windows(trials, boundary, &[probe], &self.choices.few_ridges())?.remove(0))
        };
        let normals = self.choices.normals();
        let plain = self.trials(normals[0]);
        let boundary =
            choose(&self.choices.boundaries(self.is_whole)?, |boundary| try_out(&plain, boundary))?;
        drop(plain);
        let try_normal = |&basis: &Basis| try_out(&self.trials(basis), &boundary);
        let basis = choose(&self.choices.cycles(choose(&normals, try_normal)?), try_normal)?;
        Ok((basis, boundary))
    }

    /// The best first. Wider ones are tried if the widest wins, and deeper ones unless a wider one wins too.
    fn ranked(&self, trials: &[Trial<'_>], boundary: &[Boundary], windows: &Windows) -> Result<Vec<Tried>> {
        let mut tried: Vec<Tried> = Vec::new();
        let mut best_radius_with = |more: &[Window]| {
            let ridges =
                tried.first().map_or(self.choices.ridges(), |best| self.choices.ridges_near(best.member.1));
            tried.extend(self.try_windows(trials, boundary, more, &ridges)?);
            tried.sort_by(|a, b| a.error.total_cmp(&b.error));
            Result::Ok(tried[0].member.0.radius)
        };
        let widest = windows.usual.iter().map(|window| window.radius).max().unwrap_or(0);
        let is_wide =
            best_radius_with(&windows.usual)? == widest && best_radius_with(&windows.wide)? > widest;
        if !is_wide {
            best_radius_with(&windows.deep)?;
            tried.retain(|tried| tried.member.0.radius <= widest);
        }
        Ok(tried)
    }

    /// Averages the best of some windows, as far as `fits` lets their union grow.
    fn members(ranked: &[Tried], fits: impl Fn(Window) -> bool) -> Vec<(Window, f64)> {
        let mut members = Vec::new();
        let mut good_enough = HOPELESS * ranked[0].error;
        for tried in ranked {
            let union = members.iter().fold(tried.member.0, |union, &(window, _)| union.union(window));
            if members.len() < MOST_MEMBERS && tried.error <= good_enough && fits(union) {
                good_enough = if members.is_empty() { NEARLY_AS_GOOD * tried.error } else { good_enough };
                members.push(tried.member);
            }
        }
        members
    }

    /// `stage` hears of each of the [`STAGES`] as it starts.
    pub fn run(&self, stage: &mut dyn FnMut()) -> Result<Plan> {
        let windows = self.choices.windows()?;
        stage();
        let (basis, boundary) = self.normal_and_boundary(windows.probe)?;
        let trials = self.trials(basis);

        stage();
        let ranked = self.ranked(&trials, &boundary, &windows)?;
        // Without a normal, no cell is different by nature.
        let most_weights = if basis.rest.is_some() { 0 } else { self.most_weights };
        let is_small = |window: Window| window.dense_weights(self.choices.shape) <= most_weights;
        let mut shared = Plan {
            basis,
            boundary,
            members: Self::members(&ranked, |_| true),
            pooling: 1.0,
            may_raise_ridge: self.choices.request.ridge.is_none(),
            may_vary_by_cell: false,
        };
        shared.may_vary_by_cell = is_small(shared.window());

        stage();
        let own =
            Plan { members: Self::members(&ranked, is_small), may_vary_by_cell: true, ..shared.clone() };
        if own.members.is_empty() {
            return Ok(shared);
        }
        let errors_of = |plan: &Plan, poolings: &[f64]| {
            let errors = by_candidate(&trials, |trial| trial.errors_of_poolings(plan, poolings))?;
            let with_cost = |(index, errors): (i32, &Vec<f64>)| {
                geometric_mean(errors) * (1.0 + COST_OF_FREEDOM).powi(index)
            };
            Result::Ok((0..).zip(&errors).map(with_cost).collect::<Vec<f64>>())
        };
        let errors = errors_of(&own, &POOLINGS)?;
        let best = Some(least(&errors))
            .filter(|&best| self.is_whole || errors[best] < WORTH_THE_ROOM * errors[0])
            .unwrap_or(0);
        let is_better = shared.may_vary_by_cell || errors[best] < errors_of(&shared, &POOLINGS[..1])?[0];
        Ok(if is_better { Plan { pooling: POOLINGS[best], ..own } } else { shared })
    }
}
