//! Sets of terms that are worth stepping, from a regression on the weak form.

use caw_base::error::Result;
use rayon::prelude::*;

use super::{
    study::{Study, Trial},
    tracking::Tracker,
    weak_form::{Products, Series, products},
};
use crate::{
    model::{
        Boundary,
        found::{Coefficient, Equations, Pace, Term},
    },
    tasks::regression::{Subset, Subsets},
};

/// Of one field's equation.
const MOST_TERMS: usize = 14;
/// Each gives a proposal: what a term must take off the logarithm of the unexplained share.
const PRICES: [f64; 3] = [0.6, 0.15, 0.04];
/// Frames that whole steps explain but for this share are clean, however rough they look.
const EXACT: f64 = 1e-5;
/// A share that is smaller than this tells of nothing but rounding.
const LEAST_UNEXPLAINED: f64 = 1e-7;
/// For each field in one round.
const NOMINEES: usize = 3;
/// What a nominee must explain of a field's remaining misses, in samples for each e-fold of their number.
const LEAST_GAIN: f64 = 12.0;

pub struct Proposals {
    pub trials: Vec<Trial>,
    /// Whether some explain the frames so well that those can have no noise.
    pub are_exact: bool,
}

impl Products {
    fn subsets(&self, field: usize) -> Subsets {
        Subsets::new(&self.sums, self.weights.len(), self.weights.len() + field)
    }

    /// From the weight of a scaled term.
    fn coefficient(
        &self,
        study: &Study<'_>,
        library: &[Term],
        field: usize,
        term: usize,
        weight: f64,
    ) -> Coefficient {
        let value = weight * self.weights[term] * f64::from(study.spreads[field]);
        Coefficient { field, term: library[term].clone(), value, standard_error: 0.0 }
    }
}

/// For each stencil and pace.
pub fn propose(study: &Study<'_>, library: &[Term], boundary: &[Boundary]) -> Result<Proposals> {
    let mut kinds = vec![(false, Pace::FEWEST), (false, Pace::Map)];
    kinds.extend(library.iter().any(|term| term.order() > 0).then_some((true, Pace::FEWEST)));
    let of_kind = |(is_wide, pace): (bool, Pace)| {
        let equations = Equations { is_wide, pace, ..Equations::still(boundary.len()) };
        propose_like(study, library, &Trial { equations, boundary: boundary.to_vec() })
    };
    let each = kinds.into_par_iter().map(of_kind).collect::<Result<Vec<_>>>()?;
    let are_exact = each.iter().any(|proposals| proposals.are_exact);
    Ok(Proposals { trials: each.into_iter().flat_map(|proposals| proposals.trials).collect(), are_exact })
}

fn propose_like(study: &Study<'_>, library: &[Term], like: &Trial) -> Result<Proposals> {
    let series: Vec<_> =
        study.clips.iter().map(|clip| Series { frames: &clip.frames, goals: &clip.frames }).collect();
    let products = products(study, library, like, &[], &series)?;
    let changes = |field: &usize| products.sums[(library.len() + field, library.len() + field)] > 0.0;
    let most = MOST_TERMS.min(products.samples / 4).max(1);
    let best_of = |field: usize| (field, products.subsets(field).best_of_each_size(most));
    let paths: Vec<(usize, Vec<Subset>)> = (0..study.fields.len()).filter(changes).map(best_of).collect();
    let mut trials = Vec::new();
    // A high price leaves most terms to be nominated, in case no larger set can be stepped.
    for price in
        PRICES.into_iter().chain((like.equations.pace != Pace::Map && !like.equations.is_wide).then_some(2.5))
    {
        let cost = |subset: &Subset| {
            (subset.unexplained + LEAST_UNEXPLAINED).ln() + price * subset.inputs.len() as f64
        };
        let mut coefficients = Vec::new();
        for (field, path) in &paths {
            let cheapest = path.iter().min_by(|a, b| cost(a).total_cmp(&cost(b)));
            let mut chosen: Vec<_> =
                cheapest.iter().flat_map(|subset| subset.inputs.iter().zip(&subset.weights)).collect();
            chosen.sort_by_key(|(term, _)| **term);
            coefficients.extend(
                chosen
                    .into_iter()
                    .map(|(&term, &weight)| products.coefficient(study, library, *field, term, weight)),
            );
        }
        let trial = Trial { equations: Equations { coefficients, ..like.equations.clone() }, ..like.clone() };
        let is_new = |known: &Trial| !known.has_terms_of(&trial);
        trials.extend(trials.iter().all(is_new).then_some(trial));
    }
    let least = |(_, path): &(usize, Vec<Subset>)| path.last().map_or(1.0, |subset| subset.unexplained);
    Ok(Proposals {
        trials,
        are_exact: like.equations.pace == Pace::Map && paths.iter().map(least).all(|share| share < EXACT),
    })
}

/// Further terms that might explain what a trial still misses. Each has the value at which it would be as large as that.
pub fn nominate(tracker: &Tracker<'_>, library: &[Term], trial: &Trial) -> Result<Vec<Coefficient>> {
    let study = tracker.study;
    let Some(tracks) = tracker.tracks(trial) else { return Ok(Vec::new()) };
    let series: Vec<_> =
        tracks.iter().map(|track| Series { frames: &track.states, goals: &track.pulled }).collect();
    let products = products(study, library, trial, &tracker.margins, &series)?;
    let mut nominees = Vec::new();
    for field in 0..study.fields.len() {
        let own = trial.equations.coefficients.iter().filter(|coefficient| coefficient.field == field);
        let chosen: Vec<usize> =
            own.filter_map(|own| library.iter().position(|term| *term == own.term)).collect();
        let subsets = products.subsets(field);
        let additions = subsets.additions(&chosen, NOMINEES.min(MOST_TERMS.saturating_sub(chosen.len())));
        let helpful = additions.into_iter().filter(|(_, share)| {
            share * products.samples as f64 > LEAST_GAIN * (products.samples as f64).ln()
        });
        nominees.extend(
            helpful.map(|(term, _)| products.coefficient(study, library, field, term, subsets.scales[term])),
        );
    }
    Ok(nominees)
}

impl Trial {
    pub fn has_terms_of(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.equations.coefficients, &other.equations.coefficients);
        own.len() == theirs.len()
            && own
                .iter()
                .all(|own| theirs.iter().any(|other| (own.field, &own.term) == (other.field, &other.term)))
    }
}
