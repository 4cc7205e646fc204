//! Proves that a rule relaxes to its target from every state, or finds a state from which it does not.

mod proof;
mod refutation;

use proof::Enclosure;
use rayon::prelude::*;
use serde::Serialize;

use crate::{
    automaton::{Observer, Progress},
    backend::Session,
    data::{Array, coordinates},
    error::{Result, bad_input},
    model::{Plane, Rule},
    settings::{Declared, declare},
};

const CELLS_LISTED: usize = 10;

declare! {
    /// What to prove.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// How far from the target a cell may end.
        #[check(tolerance > 0.0 && tolerance.is_finite(), "give a positive distance, such as 0.02")]
        pub tolerance: f64 = 0.02,
        /// The most steps of the proof, and of each trajectory in the search for a failure.
        pub steps: usize = 1000,
        /// Decides the random starts of that search.
        pub seed: u64,
    }
}

/// What was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// From every start, all cells come within the tolerance and stay there.
    Proved,
    /// A start was found from which they never do.
    Refuted,
    /// Neither.
    Unknown,
}

/// A verdict and its evidence.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What was found.
    pub verdict: Verdict,
    /// No cell is farther than this from the target, from step [`Self::steps`] on. It may be infinite.
    pub bound: f64,
    /// The steps of the proof.
    pub steps: usize,
    /// As it was asked for.
    pub tolerance: f64,
    /// The size of starting state up to which nothing overflows or is undefined, if there is one.
    pub largest_start: Option<f64>,
    /// The start that refutes the rule, in words.
    pub failing_start: Option<String>,
    /// The cells that end, or may end, outside the tolerance.
    pub cells_at_fault: usize,
    /// The coordinates of the ten worst of them.
    pub worst_cells: Vec<Vec<usize>>,
    /// How far from the target the very worst is.
    #[serde(skip)]
    pub worst_distance: Option<f64>,
    /// 1 for each cell at fault, and 0 for the rest.
    #[serde(skip)]
    pub faults: Array,
    /// The rule, in the state that refutes it.
    #[serde(skip)]
    pub counterexample: Option<Rule>,
}

/// Verifies a rule that has a target.
///
/// ```
/// use caw_gpu::{Compute, Job, Session, learn, verify};
///
/// let session = Session::new(&Compute::default())?;
/// let rule = learn::run(learn::Request::new(Job::new(&[40, 50])), &session, &mut ())?.rule;
/// let proof = verify::run(&rule, &verify::Request::default(), &session, &mut ())?;
/// assert_eq!(proof.verdict, verify::Verdict::Proved);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(rule: &Rule, request: &Request, session: &Session, observer: &mut dyn Observer) -> Result<Report> {
    request.check_values()?;
    let tolerance = request.tolerance;
    observer.prepare(rule)?;
    let target = rule
        .target()?
        .ok_or_else(|| bad_input!("this rule has no target to relax to; verify one that was learned"))?;
    session.alone().task(|session| {
        let proof = prove(rule, target.values(), request, session, observer)?;
        let search =
            || refutation::search(rule, target.values(), tolerance, request.steps, request.seed, session);
        let failure = if proof.bound <= tolerance { None } else { search()? };
        let verdict = match failure {
            _ if proof.bound <= tolerance => Verdict::Proved,
            Some(_) => Verdict::Refuted,
            None => Verdict::Unknown,
        };
        let distances = failure.as_ref().map_or(&proof.distances, |failure| &failure.distances);
        let mut at_fault: Vec<usize> =
            (0..distances.len()).filter(|&cell| distances[cell] > tolerance).collect();
        at_fault.par_sort_by(|&a, &b| distances[b].total_cmp(&distances[a]));
        Ok(Report {
            verdict,
            bound: proof.bound,
            steps: proof.steps,
            tolerance,
            largest_start: proof.largest_start,
            failing_start: failure.as_ref().map(|failure| failure.description.clone()),
            cells_at_fault: at_fault.len(),
            worst_cells: at_fault
                .iter()
                .take(CELLS_LISTED)
                .map(|&cell| coordinates(cell, rule.shape()))
                .collect(),
            worst_distance: at_fault.first().map(|&cell| distances[cell]),
            faults: Array::new(
                rule.shape(),
                distances.iter().map(|&distance| (distance > tolerance).into()).collect(),
            )?,
            counterexample: failure.map(|failure| rule.clone().with(Plane::State, failure.start)),
        })
    })
}

/// How far the intervals came.
struct Proof {
    bound: f64,
    steps: usize,
    largest_start: Option<f64>,
    /// How far each cell may be from its target.
    distances: Vec<f64>,
}

/// Steps until every cell is within the tolerance, the intervals stall, or the steps run out.
fn prove(
    rule: &Rule,
    target: &[f32],
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Proof> {
    let mut enclosure = Enclosure::new(rule, &session.cancel)?;
    let largest_start = enclosure.cover_intermediate_values()?;
    let mut shrinks = largest_start.is_some();
    loop {
        session.cancel.check()?;
        let steps = enclosure.steps;
        observer.progress(Progress::new("proving", steps, request.steps));
        let bound = enclosure.distances(target).reduce(|| 0.0, f64::max);
        if bound <= request.tolerance || !shrinks || steps >= request.steps {
            return Ok(Proof {
                bound,
                steps,
                largest_start,
                distances: enclosure.distances(target).collect(),
            });
        }
        shrinks = enclosure.step()?;
    }
}
