//! From settings to a fitted model whose growth is held down.

use super::{
    equations::{Equations, Sampler, Weights},
    normal::Departures,
    rollout::{Growth, Stepper},
    wiring::{Window, Wiring},
};
use crate::{
    cancel::Cancel,
    error::Result,
    series::{Basis, Edges, Tuning},
};

/// The most growth that is left, a little below 1 because it is only estimated.
const HELD_GROWTH: f64 = 0.999;
/// Greater growth calls for a larger ridge. Less is removed by damping every mode alike.
const DAMPABLE_GROWTH: f64 = 1.02;
/// Rounds of power iteration for a first look, and for a model that will be used.
const GLANCE: usize = 10;
const CLOSE_LOOK: usize = 48;
/// Modes that grow almost alike take long to part, so the last look goes on for this many products, or rounds.
const LAST_LOOK_WORK: usize = 1 << 26;
const LONGEST_LOOK: usize = 2048;
/// Growth that fills less than this share of the lattice, as at an edge, is damped where it is, so many times.
const LOCAL_SHARE: f32 = 0.15;
const MOST_LOCAL_DAMPINGS: usize = 8;
/// What is left of it there.
const LOCAL_GROWTH: f64 = 0.95;
const RIDGE_FACTOR: f64 = 4.0;
const LEAST_USEFUL_RIDGE: f64 = 1e-5;

#[derive(Clone, Debug)]
pub struct Plan {
    pub basis: Basis,
    pub edges: Edges,
    /// The windows whose weights are averaged, each with its ridge, the best first.
    pub members: Vec<(Window, f64)>,
    pub pooling: f64,
    /// False if the user has fixed the ridge.
    pub may_raise_ridge: bool,
}

pub struct Fitted {
    pub wiring: Wiring,
    pub weights: Weights,
    pub tuning: Tuning,
}

impl Plan {
    pub fn window(&self) -> Window {
        self.members.iter().map(|member| member.0).fold(self.members[0].0, Window::union)
    }

    pub fn fit(&self, departures: &Departures, shape: &[usize], cancel: &Cancel) -> Result<Fitted> {
        let Window { radius, lags } = self.window();
        let wiring = Wiring::new(shape, radius, self.edges, &departures.normal);
        let sampler = Sampler { departures, wiring: &wiring, lags };
        let (weights, tuning) =
            self.solve(sampler, &Equations::pooled(sampler, cancel)?, CLOSE_LOOK, cancel)?;
        Ok(Fitted { wiring, weights, tuning })
    }

    /// Weights that are only to be compared. The sampler and the equations are those of the plan's window.
    pub fn try_out(
        &self,
        sampler: Sampler<'_>,
        equations: &Equations<'_>,
        cancel: &Cancel,
    ) -> Result<Weights> {
        self.solve(sampler, equations, GLANCE, cancel).map(|(weights, _)| weights)
    }

    fn solve(
        &self,
        sampler: Sampler<'_>,
        equations: &Equations<'_>,
        rounds: usize,
        cancel: &Cancel,
    ) -> Result<(Weights, Tuning)> {
        let Sampler { departures, wiring, lags } = sampler;
        let mut members = self.members.clone();
        loop {
            let ridge = members[0].1;
            let mut weights = equations.averaged(&members);
            if self.pooling < 1.0 {
                weights = equations.localised(&weights, self.pooling, ridge, cancel)?;
            }
            let growth = damp_local_growth(&mut weights, sampler, rounds, cancel)?;
            if growth > DAMPABLE_GROWTH && ridge < 1.0 && self.may_raise_ridge {
                members
                    .iter_mut()
                    .for_each(|(_, ridge)| *ridge = RIDGE_FACTOR * ridge.max(LEAST_USEFUL_RIDGE));
                continue;
            }
            let affordable = (LAST_LOOK_WORK / (departures.cells() * weights.inputs)).min(LONGEST_LOOK);
            let growth = match rounds == CLOSE_LOOK && affordable > CLOSE_LOOK {
                true => Stepper { departures, wiring, weights: &weights }.growth(affordable, cancel)?.factor,
                false => growth,
            };
            // A drifting level sums the states, so they must not outlast the series, or it would run far off.
            let fading =
                if departures.normal.basis.drift > 0.0 { 1.0 / departures.training() as f64 } else { 0.0 };
            let held = HELD_GROWTH.min(1.0 - fading);
            damp(&mut weights.values, sampler, (held / growth).min(1.0));
            let Self { pooling, edges, .. } = *self;
            let growth = growth.min(held);
            return Ok((weights, Tuning { radius: wiring.radius, lags, ridge, pooling, edges, growth }));
        }
    }
}

/// Scaling each lag by a further power of a factor scales the growth of every mode by just that factor.
fn damp(weights: &mut [f32], sampler: Sampler<'_>, factor: f64) {
    for (weights, lag) in weights.chunks_mut(sampler.wiring.neighbors).zip((1..=sampler.lags as i32).cycle())
    {
        weights.iter_mut().for_each(|weight| *weight *= factor.powi(lag) as f32);
    }
}

/// Spares the whole lattice a larger ridge for the sake of a few cells. Gives the growth that is left.
fn damp_local_growth(
    weights: &mut Weights,
    sampler: Sampler<'_>,
    rounds: usize,
    cancel: &Cancel,
) -> Result<f64> {
    let Sampler { departures, wiring, .. } = sampler;
    let mut dampings = 0;
    loop {
        let stepper = Stepper { departures, wiring, weights };
        let mut growth = stepper.growth(GLANCE, cancel)?;
        if rounds > GLANCE && growth.factor <= DAMPABLE_GROWTH {
            growth = stepper.growth(rounds, cancel)?;
        }
        let Growth { factor, sizes } = growth;
        let Some(sizes) = sizes else { return Ok(factor) };
        let filled = sizes.iter().sum::<f32>() / sizes.len() as f32;
        log::debug!("growth of {factor:.4} fills {filled:.3} of the lattice");
        let is_local = filled < LOCAL_SHARE;
        if factor <= DAMPABLE_GROWTH || !is_local || dampings == MOST_LOCAL_DAMPINGS {
            return Ok(factor);
        }
        if weights.values.len() == weights.inputs {
            weights.values = weights.values.repeat(sizes.len());
        }
        for (own, size) in weights.values.chunks_mut(weights.inputs).zip(sizes) {
            // The root reaches the places nearby that grow almost as fast.
            damp(own, sampler, (LOCAL_GROWTH / factor).powf(size.sqrt().into()));
        }
        dampings += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::{super::record::Record, *};
    use crate::{
        data::{Source, Stream},
        series::Frames,
    };

    #[test]
    fn growth_in_one_cell_is_damped_there_alone_and_growth_in_all_is_left_to_the_ridge() {
        let cancel = Cancel::default();
        let values = Source::random(0.0, 1.0, 0, Stream::State).to_array(&[10, 50]).unwrap();
        let record =
            Record::read(&Frames::from_array(&values, &Default::default()).unwrap(), 0, &cancel).unwrap();
        let basis = Basis { period: None, harmonics: 0, has_trend: false, drift: 0.0, frames: 10 };
        let departures = Departures::fitted(&record, 10, basis);
        let wiring = Wiring::new(&[50], 0, Edges::Normal, &departures.normal);
        let sampler = Sampler { departures: &departures, wiring: &wiring, lags: 1 };
        // At radius 0, a cell's one weight is its growth.
        let damped = |values: Vec<f32>| {
            let mut weights = Weights { inputs: 1, values };
            (damp_local_growth(&mut weights, sampler, GLANCE, &cancel).unwrap(), weights.values)
        };
        let (growth, weights) = damped([vec![1.5], vec![0.9; 49]].concat());
        assert!(growth < 1.0 && (weights[0] - 0.95).abs() < 1e-3, "{growth} {weights:?}");
        assert!(weights[1..].iter().all(|weight| (weight - 0.9).abs() < 1e-3));
        let (growth, weights) = damped(vec![1.5]);
        assert!((growth - 1.5).abs() < 1e-3 && weights == [1.5]);
    }
}
