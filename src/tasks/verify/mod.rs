//! Proves that a rule relaxes to its target from every state, or finds a state from which it does not.

mod basin;
mod majorant;
mod patterns;
mod proof;
mod refutation;
mod report;
mod rounding;

use proof::Enclosure;
use rayon::prelude::*;
use report::CELLS_LISTED;
pub use report::{PatternProof, Report, Request, Verdict};

use caw_base::{
    data::{Array, coordinates},
    error::{Result, bad_input, setting, warning},
    settings::Declared,
};

use crate::{
    automaton::{Observer, Progress},
    engine::Session,
    model::Plane,
    rule::Rule,
    tasks::growth,
};

/// Factored weights that take so few products are formed in a hundredth of a second.
const FEW_PRODUCTS: usize = 1 << 27;

/// Verifies a rule that has a target, or a [memory](crate::memorize).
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
    if let Some(memory) = rule.notes.kind.memory() {
        return session.alone().reported(|session| {
            if request.tolerance != Request::default().tolerance {
                warning!(
                    UNUSED_SETTING,
                    [
                        "a memory's patterns are right or wrong bit by bit, so ",
                        setting("tolerance"),
                        " has no effect"
                    ]
                );
            }
            patterns::prove(rule, memory, request, session, observer)
        });
    }
    let target = rule
        .target()?
        .ok_or_else(|| bad_input!("this rule has no target to relax to; verify one that was learned"))?;
    session.alone().reported(|session| {
        let proof = prove(rule, &target, request, session, observer)?;
        let search =
            || refutation::search(rule, target.values(), tolerance, request.steps, request.seed, session);
        let failure = if proof.bound <= tolerance { None } else { search()? };
        let steps = growth::steps_for(&rule.model);
        let growth =
            growth::at(growth::open(rule, session)?.as_mut(), target.values(), steps, &session.cancel)?;
        let verdict = Verdict::of(proof.bound <= tolerance, failure.is_some());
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
            growth: Some(growth),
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
            patterns: None,
            warnings: Vec::new(),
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

/// A majorant proves most large factored rules, and spares forming their weights in every step.
fn prove(
    rule: &Rule,
    target: &Array,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Proof> {
    if rule.model.work().saturating_mul(rule.model.factors().rank) > FEW_PRODUCTS {
        let proof = shrink(
            Enclosure::by_majorant(rule, target, session)?,
            target.values(),
            request,
            session,
            observer,
        )?;
        if proof.bound <= request.tolerance {
            return Ok(proof);
        }
    }
    shrink(Enclosure::new(rule, &session.cancel)?, target.values(), request, session, observer)
}

/// Steps until every cell is within the tolerance, the intervals stall, or the steps run out.
fn shrink(
    mut enclosure: Enclosure,
    target: &[f32],
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Proof> {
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
