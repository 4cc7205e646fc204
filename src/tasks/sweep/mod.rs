//! Learns once for every combination of learning factor, radius and seed.

mod files;

use caw_base::{
    error::{Message, Result, Warning, unless_blown_up, warning, warnings_in},
    settings::declare,
};
use serde::Serialize;

use crate::{
    automaton::{Automaton, Observer, Progress, REPLAY_STEPS, Status, Trend},
    engine::Session,
    model::{Form, Plane},
    rule::{Field, Job, Structure},
    tasks::growth,
};

/// More steps of power iteration would take longer than a small run does.
const GROWTH_STEPS: usize = 48;

declare! {
    /// A grid of runs. An empty list stands for the job's own value.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// The learning factors to try.
        #[name("eta")]
        pub etas: Vec<f64>,
        /// The radii to try, each on all axes.
        #[name("radius")]
        pub radii: Vec<usize>,
        /// The seeds to try.
        pub seeds: Vec<u64>,
        /// The most steps of each run's frozen replay. 0 skips it.
        pub relax_steps: usize = REPLAY_STEPS,
    }
    others {
        /// What the runs have in common. Unless it says otherwise, they test for the stop after every update.
        pub job: Job,
    }
}

impl Request {
    /// A grid of this one job.
    pub fn new(job: Job) -> Self {
        Self { job, ..Self::default() }
    }

    /// One job for each learning factor and radius.
    fn grid(&self) -> Vec<Job> {
        let mut jobs = Vec::new();
        for eta in choices(&self.etas) {
            for radius in choices(&self.radii) {
                let mut job = self.job.clone();
                job.eta = eta.or(job.eta);
                // The usual default depends on the size, which would pass for an effect of the radius.
                job.check_every = job.check_every.or(Some(1));
                job.radius = radius.map_or(job.radius, |radius| vec![radius]);
                jobs.push(job);
            }
        }
        jobs
    }
}

/// The listed values, or one that is left open.
fn choices<T: Copy>(listed: &[T]) -> Vec<Option<T>> {
    if listed.is_empty() { vec![None] } else { listed.iter().copied().map(Some).collect() }
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RunStatus {
    /// E fell to epsilon.
    Converged,
    /// The steps ran out first.
    StepLimit,
    /// A sum or the error stopped being finite.
    BlewUp,
    /// Neither factored nor dense weights fitted the memory any more.
    MemoryLimit,
}

/// One run. After a blow-up it has no errors.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// Its learning factor.
    pub eta: f64,
    /// Its largest radius.
    pub radius: usize,
    /// Its seed.
    pub seed: u64,
    /// Its first weights, as in [`learn::Report`](crate::learn::Report). By default they depend on the radius.
    pub start_weights: String,
    /// Why it ended.
    pub status: RunStatus,
    /// The shape of its error curve.
    pub outcome: Trend,
    /// Its updates.
    pub steps: usize,
    /// How its weights were held at the end.
    pub form: Form,
    /// The last E.
    pub error: Option<f64>,
    /// The root mean square error of a cell.
    pub rms: Option<f64>,
    /// The largest error of a cell.
    pub max_error: Option<f64>,
    /// The same after the replay.
    pub relaxed_max_error: Option<f64>,
    /// The paper's least `a`, with diagnostics.
    pub a_min: Option<f64>,
    /// The paper's greatest C, with diagnostics.
    pub c_max: Option<f64>,
    /// The spectral radius of a step at the target, as in [`verify::Report`](crate::verify::Report).
    pub growth: Option<f64>,
}

/// Every run of a grid.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The seeds change fastest, and the learning factors slowest.
    pub results: Vec<Run>,
    /// As they were asked for.
    #[serde(skip)]
    pub etas: Vec<f64>,
    /// As they were asked for.
    #[serde(skip)]
    pub radii: Vec<usize>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// Runs the grid. A run that blows up is a result, and any other failure ends the sweep.
///
/// ```
/// use caw_gpu::{Compute, Job, Session, sweep};
///
/// let mut request = sweep::Request::new(Job::new(&[50]));
/// request.etas = vec![0.1, 1.0];
/// request.radii = vec![1, 2, 3];
/// let grid = sweep::run(&request, &Session::new(&Compute::default())?, &mut ())?;
/// assert_eq!((grid.results[5].eta, grid.results[5].radius), (1.0, 3));
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(request: &Request, session: &Session, observer: &mut dyn Observer) -> Result<Report> {
    Structure::check_radius_is_used(Some(&request.job.neighborhood), !request.radii.is_empty())?;
    session.alone().reported(|session| {
        let grid = request.grid();
        // A bad value at the end of a list should not wait for all the runs before it.
        grid.iter().try_for_each(|job| session.rule_of(job).map(drop))?;
        let seeds = choices(&request.seeds);
        let mut results = Vec::new();
        let mut first_revival = None;
        for job in &grid {
            for seed in &seeds {
                observer.progress(Progress::new("sweeping", results.len(), grid.len() * seeds.len()));
                let job = Job { seed: seed.unwrap_or(job.seed), ..job.clone() };
                let (run, revival) = run_one(&job, request.relax_steps, session)?;
                results.push(run);
                first_revival = first_revival.or(revival);
                session.cancel.check()?;
            }
        }
        if let Some(revival) = first_revival {
            let stalled = results.iter().filter(|run| run.outcome == Trend::Stalled).count();
            let cause = format!("{stalled} run(s) stalled, because the states died out");
            warning!(STALLED, [cause, "; start the first of them again with ", revival]);
        }
        Ok(Report { results, etas: request.etas.clone(), radii: request.radii.clone(), warnings: Vec::new() })
    })
}

/// It leaves the lattice in another state.
fn growth_at_target(automaton: &Automaton, session: &Session) -> Result<f64> {
    let steps = growth::steps_for(&automaton.model).min(GROWTH_STEPS);
    let target = automaton.rule().copy_of(Plane::Target)?;
    automaton.resident.change(|engine| growth::at(engine, target.values(), steps, &session.cancel))
}

/// With the settings that would revive it, if it stalled.
fn run_one(job: &Job, relax_steps: usize, session: &Session) -> Result<(Run, Option<Message>)> {
    let rule = session.rule_of(job)?;
    let start_weights = job.start_weights(&rule.model);
    let mut automaton = Automaton::learning(rule, session)?;
    let learned = unless_blown_up(automaton.learn())?;
    let outcome = if learned.is_some() { automaton.trend()? } else { Trend::Divergent };
    let revival = (outcome == Trend::Stalled).then(|| automaton.revival()).transpose()?;
    let relaxed = match learned {
        Some(_) if relax_steps > 0 => unless_blown_up(automaton.replay(&Field::Noise, relax_steps, &mut ()))?,
        _ => None,
    };
    let learning = automaton.settings()?;
    let run = Run {
        eta: learning.eta,
        radius: automaton.model.stencil.reach().iter().copied().max().unwrap_or(0),
        seed: job.seed,
        start_weights,
        status: match learned.map(|learned| learned.status) {
            Some(Status::Converged) => RunStatus::Converged,
            Some(Status::MemoryLimit) => RunStatus::MemoryLimit,
            Some(_) => RunStatus::StepLimit,
            None => RunStatus::BlewUp,
        },
        outcome,
        steps: automaton.errors().len(),
        form: automaton.model.form(),
        error: learned.map(|learned| learned.error),
        rms: learned.map(|learned| learned.rms),
        max_error: learned.map(|learned| learned.max_error),
        relaxed_max_error: relaxed.and_then(|relaxed| relaxed.max_error),
        a_min: learned.and(learning.a_min),
        c_max: learned.and(learning.c_max),
        growth: learned.map(|_| growth_at_target(&automaton, session)).transpose()?,
    };
    Ok((run, revival))
}
