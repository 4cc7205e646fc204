//! Times learning beside the streaming limit of the same device.

mod measurement;
mod timing;

pub use measurement::Measurement;
use measurement::Sampling;
use serde::Serialize;
use timing::Timing;

use crate::{
    automaton::{Observer, Progress},
    backend::{Backend, Session, gpu::adapter},
    error::Result,
    model::{Job, Learning, Settings},
    settings::{Declared, declare},
};

/// Shapes and Moore radii.
const SUITE: [(&[usize], usize); 3] = [(&[1_000_000], 20), (&[2048, 2048], 1), (&[1024, 1024], 3)];
/// The suite's first axis is divided by this on the slow back ends, to end within a minute.
const SLOW_SHRINK: usize = 16;

declare! {
    /// What to time. The default is the suite.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// Steps in a sample. By default about a quarter of a second's worth, or with factored weights 64 from the start.
        #[check(steps > 0, "give 1 or more")]
        pub steps: Option<usize>,
        /// Samples, of which the median is reported.
        #[check(repeats > 0, "give 1 or more")]
        pub repeats: usize = 5,
    }
    others {
        /// Without a shape it is timed on a suite of three lattices, and without a radius at theirs, or else at 1.
        pub job: Job = Job { radius: Vec::new(), ..Job::default() },
    }
}

impl Request {
    fn jobs(&self, is_slow: bool) -> Vec<Job> {
        let with = |shape: Vec<usize>, radius: usize| {
            let radius = if self.job.radius.is_empty() { vec![radius] } else { self.job.radius.clone() };
            Job { shape, radius, steps: usize::MAX, ..self.job.clone() }
        };
        if !self.job.shape.is_empty() || self.job.target.dataset().is_some() {
            return vec![with(self.job.shape.clone(), 1)];
        }
        let shrink = if is_slow { SLOW_SHRINK } else { 1 };
        SUITE.map(|(shape, radius)| with([&[shape[0] / shrink], &shape[1..]].concat(), radius)).into()
    }
}

/// Every measurement.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// By back end, then job, then kernel.
    pub results: Vec<Measurement>,
}

/// Times the session's back end, or with `auto` the CPU and any GPU.
///
/// ```
/// use caw_gpu::{Backend, Compute, Job, Session, bench};
///
/// let mut request = bench::Request::default();
/// request.job = Job::new(&[100, 100]);
/// request.repeats = 1;
/// let report = bench::run(&request, &Session::new(&Compute::on(Backend::Cpu))?, &mut ())?;
/// assert!(report.results[0].weight_updates_per_second > 0.0);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(request: &Request, session: &Session, observer: &mut dyn Observer) -> Result<Report> {
    request.check_values()?;
    let sampling = Sampling { steps: request.steps, repeats: request.repeats };
    session.task(|session| {
        let mut jobs = Vec::new();
        for backend in backends(session) {
            let is_slow = match backend {
                Backend::Gpu => adapter::is_software(&session.adapter(0)?),
                other => other == Backend::Reference,
            };
            jobs.extend(request.jobs(is_slow).into_iter().map(|job| (backend, job)));
        }
        let mut results = Vec::new();
        for (done, (backend, job)) in jobs.iter().enumerate() {
            observer.progress(Progress::new("timing", done, jobs.len()));
            let session = session.on(*backend);
            let rule = session.rule_of(job)?;
            let rule = if *backend == Backend::Reference { rule.folded() } else { rule };
            let learning = Learning::new(&rule.model, Settings::default(), rule.notes.learning.clone())?;
            results.extend(Timing::new(&rule, &learning, &session)?.measure(sampling)?);
        }
        Ok(Report { results })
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
