//! Fits the coefficients through the stepped equations, by the method of Gauss and Newton, and drops idle terms.

use caw_base::error::Result;

use super::{
    slopes::{Linear, Slope, products},
    study::Trial,
    tracking::{Pulling, Tracker},
};
use crate::model::found::{Coefficient, Equations};

const MOST_ROUNDS: usize = 12;
/// The frames on which the substeps are chosen.
pub const PACING_FRAMES: usize = 2;
/// The mean square of the misses that rounding to `f32` causes.
pub const ROUNDING: f64 = 1e-12;
/// Times the logarithm of the samples, this is the square of the standard errors that a term must have.
const SIGNIFICANCE: f64 = 1.3;
/// A nominee is the best of many, so it must have so many times the merit.
const NEW_MERIT: f64 = 3.0;
/// A small term of clean data must take off so many times what is left, or it only mends a stencil.
const CLEAN_GAIN: f64 = 2.0;
/// A term that takes off this share of the frames' change is not small.
const LARGE_SHARE: f64 = 0.01;
/// Slopes are measured anew once a step's gain is off the expected one by this share.
const STALE: f64 = 0.3;

/// A trial with its loss.
#[derive(Clone)]
pub struct Fitted {
    pub trial: Trial,
    pub loss: f64,
}

pub struct Refiner<'a> {
    pub tracker: &'a Tracker<'a>,
    /// The loss of equations without terms.
    still_loss: f64,
    /// Each costs a run through the frames, and they change little from one trial to the next.
    slopes: Vec<Slope>,
}

impl<'a> Refiner<'a> {
    pub fn new(tracker: &'a Tracker<'a>, like: &Trial) -> Self {
        let still = Trial { equations: Equations::still(like.boundary.len()), ..like.clone() };
        Self { tracker, still_loss: tracker.loss(&still, f64::INFINITY), slopes: Vec::new() }
    }

    /// `sizes` are the usual ones of the coefficients.
    fn linearised(&mut self, trial: &Trial, sizes: &[f64]) -> Option<Linear> {
        let (misses, coefficients) =
            (self.tracker.misses(trial, Pulling::All)?, &trial.equations.coefficients);
        let is_unknown =
            |(place, _): &(usize, f64)| !self.slopes.iter().any(|slope| slope.is_of(&coefficients[*place]));
        let wanted: Vec<(usize, f64)> = sizes.iter().copied().enumerate().filter(is_unknown).collect();
        self.slopes.extend(Slope::measure(self.tracker, trial, &misses, &wanted, Pulling::All)?);
        let slope_of = |coefficient| self.slopes.iter().find(|slope| slope.is_of(coefficient));
        Linear::new(trial, &coefficients.iter().map(slope_of).collect::<Option<Vec<_>>>()?, &misses)
    }

    /// Drops terms one by one, until each that is left earns its place. Those from `first_new` on are nominees.
    fn prune(&self, linear: &mut Linear, first_new: usize) {
        let samples = self.tracker.samples();
        loop {
            let squares = linear.squares() + ROUNDING * samples;
            let least_harm = match self.tracker.study.is_noisy {
                true => 0.0,
                false => (CLEAN_GAIN * squares).min(LARGE_SHARE * self.still_loss * samples),
            };
            let merit = |(&place, (harm, sureness)): (&usize, (f64, f64))| {
                let sureness = sureness.min(harm * samples / squares) / (SIGNIFICANCE * samples.ln());
                let is_new = place >= first_new && self.tracker.study.is_noisy;
                (sureness.min(harm / least_harm) / if is_new { NEW_MERIT } else { 1.0 }).max(0.0)
            };
            let merits: Vec<f64> = linear.kept.iter().zip(linear.evidence()).map(merit).collect();
            let idlest = (0..merits.len()).min_by(|&a, &b| merits[a].total_cmp(&merits[b]));
            let Some(index) = idlest.filter(|&index| merits[index] < 1.0) else { return };
            linear.drop(index);
        }
    }

    /// The step that the linear function asks for, or else a shorter one. `None` if no loss is below the `limit`.
    fn step(&self, trial: &Trial, linear: &Linear, limit: f64, shares: &[f64]) -> Result<Option<Fitted>> {
        for &share in shares {
            let moved = self.tracker.study.paced(linear.moved(trial, share), PACING_FRAMES)?;
            let next = moved.map(|trial| Fitted { loss: self.tracker.loss(&trial, limit), trial });
            if let Some(next) = next.filter(|next| next.loss.is_finite()) {
                return Ok(Some(next));
            }
        }
        Ok(None)
    }

    /// The `nominees` join it at 0. It gives up as soon as it cannot expect to get below the loss `to_beat`.
    pub fn refine(&mut self, mut best: Fitted, mut nominees: &[Coefficient], to_beat: f64) -> Result<Fitted> {
        for _ in 0..MOST_ROUNDS {
            let (mut trial, had_slopes) = (best.trial.clone(), !self.slopes.is_empty());
            let own = trial.equations.coefficients.len();
            let sizes: Vec<f64> =
                trial.equations.coefficients.iter().chain(nominees).map(|own| own.value.abs()).collect();
            trial
                .equations
                .coefficients
                .extend(nominees.iter().map(|nominee| Coefficient { value: 0.0, ..nominee.clone() }));
            let linear = (!sizes.is_empty()).then(|| self.linearised(&trial, &sizes)).flatten();
            self.tracker.study.cancel.check()?;
            let Some(mut linear) = linear else { break };
            self.prune(&mut linear, own);
            let (expected, is_the_same) =
                (linear.squares() / self.tracker.samples(), linear.kept.iter().copied().eq(0..own));
            if expected > to_beat || is_the_same && !nominees.is_empty() {
                break;
            }
            let is_nearly_done = is_the_same && expected > 0.99 * best.loss - ROUNDING;
            // Dropping a term costs something, which is allowed for.
            let limit = if is_the_same {
                best.loss
            } else {
                best.loss.max(expected + (expected - best.loss).abs()) * 1.001 + ROUNDING
            };
            let shares: &[f64] = if is_nearly_done || had_slopes { &[1.0] } else { &[1.0, 0.5, 0.2] };
            let mut next = self.step(&trial, &linear, limit, shares)?;
            let surprise = next.as_ref().map_or(f64::INFINITY, |next| (next.loss - expected).abs());
            let is_stale = surprise > STALE * (best.loss - expected).abs() + 1e-5 * best.loss + ROUNDING;
            // Noise in the slopes makes a step too short, and it then gains more than was expected.
            for share in [3.0, 9.0].into_iter().filter(|_| is_the_same && is_stale) {
                let Some(limit) = next.as_ref().map(|next| next.loss).filter(|&loss| loss < expected) else {
                    break;
                };
                next = self.step(&trial, &linear, limit, &[share])?.or(next);
            }
            let has_converged = next
                .as_ref()
                .is_none_or(|next| surprise < 2e-4 * next.loss + ROUNDING || is_nearly_done && !is_stale);
            match next {
                Some(next) => (best, nominees) = (next, &[]),
                None if had_slopes && !is_nearly_done => {
                    self.slopes.clear();
                    continue;
                }
                None if is_the_same => best.trial = linear.moved(&trial, 0.0),
                None => {}
            }
            if has_converged {
                break;
            }
            if is_stale {
                self.slopes.clear();
            }
        }
        Ok(best)
    }
}

/// The state has noise from the same frames that it is held to, which biases a fit. So the slopes of a run that the even
/// frames pull are set against the misses of one that the odd frames pull, and the reverse. `None` if that fails.
pub fn without_bias(tracker: &Tracker<'_>, best: &Fitted) -> Option<Trial> {
    let wanted: Vec<(usize, f64)> =
        best.trial.equations.coefficients.iter().map(|own| own.value.abs()).enumerate().collect();
    // Slopes need not be exact, and the narrow stencil is far the quicker on a ragged domain.
    let mut quick = best.trial.clone();
    quick.equations.is_wide &= !tracker.study.ground.has_holes;
    let run = |pulling| {
        let rough = tracker.misses(&quick, pulling)?;
        let mut slopes = Slope::measure(tracker, &quick, &rough, &wanted, pulling)?;
        for (slope, (_, size)) in slopes.iter_mut().zip(&wanted) {
            let in_sizes = (size / slope.nudge) as f32;
            slope.values.iter_mut().for_each(|value| *value *= in_sizes);
        }
        let misses = if quick == best.trial { rough } else { tracker.misses(&best.trial, pulling)? };
        Some(slopes.into_iter().map(|slope| slope.values).chain([misses]).collect::<Vec<_>>())
    };
    let (even, odd, count) = (run(Pulling::Alternate(0))?, run(Pulling::Alternate(1))?, wanted.len());
    let [even, odd] = [&even, &odd].map(|columns| Vec::from_iter(columns.iter().map(Vec::as_slice)));
    let crossed = products(&even, &odd, 0..even[0].len());
    let both = &crossed + crossed.transpose();
    let steps =
        both.view((0, 0), (count, count)).clone_owned().cholesky()?.solve(&both.view((0, count), (count, 1)));
    let mut trial = best.trial.clone();
    trial
        .equations
        .coefficients
        .iter_mut()
        .zip(steps.iter())
        .for_each(|(own, step)| own.value += own.value.abs() * step);
    // The bias is small, so a much worse loss is a failure of the method.
    tracker.loss(&trial, 1.05 * best.loss).is_finite().then_some(trial)
}
