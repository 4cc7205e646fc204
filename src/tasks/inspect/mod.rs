//! Describes a rule.

use caw_base::{
    data::Levels,
    error::{Result, Warning, reported, warnings_in},
};
use serde::Serialize;

use crate::{
    engine::Session,
    model::{Description, Holdings, Learning, Plane},
    rule::Rule,
};

/// A memory may have billions of weights, each of which would have to be worked out.
const MOST_SPELLED: usize = 1 << 24;
const CELLS_TOGETHER: usize = 48;

/// What a rule is, and how it came about.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of the file that holds it.
    pub format_version: u32,
    /// Its lattice, neighbourhood and function.
    #[serde(flatten)]
    pub automaton: Description,
    /// Its patterns, if it is a memory.
    #[serde(flatten)]
    pub holdings: Option<Holdings>,
    /// Whether all cells share their weights.
    pub shared: bool,
    /// Whether it has a target.
    pub has_target: bool,
    /// The seed of its run.
    pub seed: u64,
    /// How its states stand for a picture or data.
    pub levels: Option<Levels>,
    /// The known system that it is, such as `eca:30`.
    pub system: Option<String>,
    /// The settings of its run.
    pub learning: Option<Learning>,
    /// The updates that it has had.
    pub steps: usize,
    /// E after the last of them.
    pub error: Option<f64>,
    /// The least weight.
    pub weights_min: f32,
    /// The greatest weight.
    pub weights_max: f32,
    /// Whether those two are of evenly spaced cells alone, as they are in a large memory.
    pub weights_are_sampled: bool,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// Describes a rule, which takes one pass over its weights.
///
/// ```
/// use caw_gpu::{Compute, Job, Session, inspect};
///
/// let rule = Job::new(&[10, 10]).start(&Compute::default())?.into_rule()?;
/// let report = inspect::run(&rule, &Session::new(&Compute::default())?)?;
/// assert!(report.automaton.neighbors == 9 && report.weights_max <= 1.0 / 9.0);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(rule: &Rule, session: &Session) -> Result<Report> {
    reported(|| {
        let spacing =
            if rule.notes.kind.memory().is_some() { rule.model.work().div_ceil(MOST_SPELLED) } else { 1 };
        let (mut weights_min, mut weights_max) = (f32::MAX, f32::MIN);
        session.task(|session| {
            let mut take = |weights: &mut [f32]| {
                weights_min = weights.iter().copied().fold(weights_min, f32::min);
                weights_max = weights.iter().copied().fold(weights_max, f32::max);
                session.cancel.check()
            };
            if spacing == 1 {
                return rule.scan(Plane::Weights, take);
            }
            let mut weights = vec![0.0; CELLS_TOGETHER.min(rule.model.cells()) * rule.model.neighbors()];
            for first in (0..=rule.model.work() - weights.len()).step_by(spacing * weights.len()) {
                rule.sources[&Plane::Weights].fill(first, &mut weights)?;
                take(&mut weights)?;
            }
            Ok(())
        })?;
        Ok(Report {
            format_version: rule.format_version(),
            holdings: rule.notes.kind.memory().map(|memory| Holdings::of(&memory.facts)),
            automaton: Description::of(&rule.model),
            shared: rule.model.form().is_shared(),
            has_target: rule.has(Plane::Target),
            seed: rule.notes.seed,
            levels: rule.notes.levels,
            system: rule.notes.kind.system().map(str::to_owned),
            learning: rule.notes.learning.clone(),
            steps: rule.errors().len(),
            error: rule.errors().last().copied(),
            weights_min,
            weights_max,
            weights_are_sampled: spacing > 1,
            warnings: Vec::new(),
        })
    })
}
