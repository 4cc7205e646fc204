//! Times learning beside the streaming limit of the same device.

mod baseline;
mod files;
mod machine;
mod measurement;
mod request;
mod timing;

use baseline::Baseline;
use caw_base::error::{Error, ErrorKind, Reason, Result, Warning, require, setting, warning, warnings_in};
pub use machine::{Adapter, Machine};
pub use measurement::Measurement;
use measurement::Sampling;
pub use request::Request;
use request::Trial;
use serde::Serialize;
use timing::Timing;

use crate::{
    automaton::{Observer, Progress},
    engine::{Backend, Session, gpu::adapter},
    model::{Learning, Settings},
    rule::Rule,
};

/// How often a job that seems slower than its baseline is timed again. A busy machine seldom stays busy.
const SECOND_CHANCES: usize = 2;

/// The kernel that is timed only to show what the others gain.
const NAIVE: &str = "naive";

impl Measurement {
    /// Otherwise it is the kernel that a run takes, whatever its name.
    pub(crate) fn is_naive(&self) -> bool {
        self.kernel == NAIVE
    }
}

/// Every measurement.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What it ran on.
    pub machine: Machine,
    /// By back end, then job, then kernel.
    pub results: Vec<Measurement>,
    /// Says which rows could not be compared with the baseline, and why.
    pub not_compared: Vec<String>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

impl Report {
    /// Whether some row is slower than its baseline, by more than the tolerance and the noise.
    pub fn has_regressed(&self) -> bool {
        self.results.iter().any(Measurement::is_slower)
    }

    /// Whether every row was compared with the baseline, and none has regressed. True without a baseline.
    pub fn passes(&self) -> bool {
        self.not_compared.is_empty() && !self.has_regressed()
    }
}

/// Times the session's back end, or with `auto` the CPU and any GPU.
///
/// ```
/// use caw_gpu::{Backend, Compute, Session, bench};
///
/// let mut request = bench::Request::default();
/// request.shapes = vec![vec![50, 50], vec![100, 100]];
/// request.repeats = 1;
/// let report = bench::run(&request, &Session::new(&Compute::on(Backend::Cpu))?, &mut ())?;
/// assert!(report.results[0].weight_updates_per_second > 0.0);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(request: &Request, session: &Session, observer: &mut dyn Observer) -> Result<Report> {
    request.check()?;
    let baseline = request.baseline.as_deref().map(Baseline::read).transpose()?;
    session.reported(|session| {
        let backends = backends(session);
        let trials = match &baseline {
            Some(baseline) => baseline.trials(request, &backends),
            None => request.trials(&backends, has_slow_backend(&backends, session)?),
        };
        let rules: Vec<Rule> = trials.iter().map(|trial| rule_of(trial, session)).collect::<Result<_>>()?;
        let machine = Machine::of(session, backends.contains(&Backend::Gpu))?;
        let mut not_compared = Vec::new();
        if let Some(baseline) = &baseline {
            baseline.check(&trials, &rules, &machine)?;
            not_compared.extend(baseline.lost_backend(&backends, session.compute.backend));
        }
        if backends == [Backend::Cpu] && session.compute.backend == Backend::Auto {
            warning!(
                ON_CPU,
                ["the gpu back end has no adapter and is left out: ", session.adapters().absence()]
            );
        }
        let bench = Bench { request, baseline: baseline.as_ref(), session };
        let results = bench.time_all(&trials, &rules, observer)?;
        require!(
            baseline.is_none() || results.iter().flatten().any(|row| row.ratio.is_some()),
            [setting("baseline"), " has no job that could be timed here; make a new one on this machine"]
        );
        if let Some(baseline) = &baseline {
            not_compared
                .extend(trials.iter().zip(&results).filter_map(|(trial, rows)| baseline.gap(trial, rows)));
        }
        for why in &not_compared {
            warning!(BASELINE, "the comparison with the baseline does not pass: {why}");
        }
        Ok(Report { machine, results: results.concat(), not_compared, warnings: Vec::new() })
    })
}

fn backends(session: &Session) -> Vec<Backend> {
    match session.compute.backend {
        Backend::Auto if session.compute.device.is_none() && session.adapters().usable.is_empty() => {
            vec![Backend::Cpu]
        }
        Backend::Auto => vec![Backend::Cpu, Backend::Gpu],
        chosen => vec![chosen],
    }
}

fn has_slow_backend(backends: &[Backend], session: &Session) -> Result<bool> {
    let has_software_gpu = backends.contains(&Backend::Gpu) && adapter::is_software(&session.adapter(0)?);
    Ok(has_software_gpu || backends.contains(&Backend::Reference))
}

fn rule_of(trial: &Trial, session: &Session) -> Result<Rule> {
    let rule = session.on(trial.backend).rule_of(&trial.job)?;
    Ok(if trial.backend == Backend::Reference { rule.folded() } else { rule })
}

struct Bench<'a> {
    request: &'a Request,
    baseline: Option<&'a Baseline>,
    session: &'a Session,
}

impl Bench<'_> {
    /// The rows of each trial.
    fn time_all(
        &self,
        trials: &[Trial],
        rules: &[Rule],
        observer: &mut dyn Observer,
    ) -> Result<Vec<Vec<Measurement>>> {
        let mut results = vec![Vec::new(); trials.len()];
        for _ in 0..=SECOND_CHANCES {
            let is_due = |rows: &[Measurement]| rows.is_empty() || rows.iter().any(Measurement::is_slower);
            let due: Vec<usize> = (0..trials.len()).filter(|&index| is_due(&results[index])).collect();
            for (done, &index) in due.iter().enumerate() {
                observer.progress(Progress::new("timing", done, due.len()));
                let verb = if results[index].is_empty() { "timed" } else { "timed again" };
                results[index] = self.time(&trials[index], &rules[index])?;
                observer.note(&format!("{verb} {} of {}: {}", done + 1, due.len(), results[index][0]));
            }
        }
        Ok(results)
    }

    /// One row for each kernel.
    fn time(&self, trial: &Trial, rule: &Rule) -> Result<Vec<Measurement>> {
        let session = self.session.on(trial.backend);
        let learning = Learning::new(&rule.model, Settings::default(), rule.notes.learning.clone())?;
        let sampling = Sampling {
            steps: trial.steps,
            repeats: self.request.repeats,
            may_end_early: self.request.steps.is_none(),
        };
        let timing = Timing::new(rule, &learning, &session, sampling)?;
        let mut rows = match timing.measure(trial.has_naive_kernel) {
            Err(error) if self.request.has_several_jobs() && does_not_fit(&error) => {
                vec![Measurement::skipped(trial.backend, timing.device()?, &rule.model, trial.steps, error)]
            }
            rows => rows?,
        };
        if let Some(baseline) = self.baseline {
            rows.iter_mut().for_each(|row| baseline.compare(row, self.request.tolerance));
        }
        Ok(rows)
    }
}

/// The job itself has been checked, so what is refused now is its size.
fn does_not_fit(error: &Error) -> bool {
    error.reason() == Reason::Memory
        || error.kind() == ErrorKind::Input && error.reason() != Reason::Cancelled
}
