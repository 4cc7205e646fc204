//! Describes a rule.

use std::ops::Range;

use caw_base::{
    data::{Levels, extremes},
    error::{Result, Warning, reported, warnings_in},
    ranges::chunks,
};
use serde::Serialize;

use crate::{
    engine::Session,
    model::{Description, Holdings, Learning, Model, Plane, found::Findings},
    rule::Rule,
};

/// Factored weights must be worked out, which may take far longer than reading their terms. So at most so many
/// products are, or else one for each number of the terms.
const FEW_PRODUCTS: usize = 1 << 27;
/// Putting a weight in its place takes as long as so many products.
const LEAST_COST: usize = 8;
/// The stretches of cells in a sample. They include both ends, where a fixed boundary leaves the largest weights.
const STRETCHES: usize = 4;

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
    /// Its terms, if `discover` found it. It then has no weights, and their extremes are 0.
    #[serde(flatten)]
    pub findings: Option<Findings>,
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
    /// Whether those two are of some cells alone, as they are for large factored weights and memories.
    pub weights_are_sampled: bool,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// Describes a rule.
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
        let sample = sample(&rule.model);
        let (weights_min, weights_max) = match rule.model.course {
            Some(_) => (0.0, 0.0),
            None => session.task(|session| extremes_in(rule, &sample, session))?,
        };
        Ok(Report {
            format_version: rule.format_version(),
            holdings: rule.notes.kind.memory().map(|memory| Holdings::of(&memory.facts)),
            findings: rule.findings(),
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
            weights_are_sampled: sample.len() > 1,
            warnings: Vec::new(),
        })
    })
}

/// The cells whose weights are looked at. One range has them all.
fn sample(model: &Model) -> Vec<Range<usize>> {
    let (cells, rank) = (if model.form().is_shared() { 1 } else { model.cells() }, model.factors().rank);
    let affordable = FEW_PRODUCTS.max(2 * rank * cells) / (rank.max(LEAST_COST) * model.neighbors());
    if !model.form().is_factored() || affordable >= cells || cells < STRETCHES {
        return std::iter::once(0..cells).collect();
    }
    let length = (affordable / STRETCHES).max(1);
    let firsts = (0..STRETCHES).map(|stretch| (cells - length) * stretch / (STRETCHES - 1));
    firsts.map(|first| first..first + length).collect()
}

fn extremes_in(rule: &Rule, sample: &[Range<usize>], session: &Session) -> Result<(f32, f32)> {
    let source = &rule.sources[&Plane::Weights];
    if let Some(known) = rule.notes.weight_extremes.as_ref().and_then(|extremes| extremes.of(source)) {
        return Ok(known);
    }
    let neighbors = rule.model.neighbors();
    let (mut least, mut greatest) = (f32::MAX, f32::MIN);
    let mut weights = Vec::new();
    for cells in sample.iter().flat_map(|cells| chunks(cells.clone(), neighbors)) {
        session.cancel.check()?;
        weights.resize(cells.len() * neighbors, 0.0);
        source.fill(cells.start * neighbors, &mut weights)?;
        let (low, high) = extremes(&weights);
        (least, greatest) = (least.min(low), greatest.max(high));
    }
    Ok((least, greatest))
}
