//! What to time.

use std::path::PathBuf;

use caw_base::{
    error::{Result, require, setting},
    settings::{Declared, Role, Shapes, declare},
};

use crate::{
    engine::Backend,
    model::Form,
    rule::{Field, Job},
};

/// Shapes and Moore radii.
const SUITE: [(&[usize], usize); 3] = [(&[1_000_000], 20), (&[2048, 2048], 1), (&[1024, 1024], 3)];
/// Those of an ordinary run.
const STEPS: usize = 64;
/// If a slow back end takes part, every sample has these steps, and the suite's first axis is divided by so much.
const SLOW_STEPS: usize = 8;
const SLOW_SHRINK: usize = 4;

declare! {
    /// What to time. The default is the suite.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// Several lattices, such as 512x512,1024x1024. Each is timed at each radius, with dense and with factored weights.
        pub shapes: Vec<Vec<usize>> as Shapes,
        /// Several radii, such as 1,3,5.
        #[setting(placeholder("R,R,.."))]
        pub radii: Vec<usize>,
        /// Steps in a sample, the same in every row. By default 64, or 8 if a software adapter or the reference is timed.
        #[check(steps > 0, "give 1 or more")]
        pub steps: Option<usize>,
        /// Samples, of which the median is reported. Unless `steps` is given, a slow job ends after three.
        #[check(repeats > 0, "give 1 or more")]
        pub repeats: usize = 5,
        /// An earlier report in JSON, whose jobs are timed again and compared with it.
        #[setting(reads(Role::Data), placeholder("FILE.json"))]
        pub baseline: Option<PathBuf>,
        /// The share by which a row may be slower than its baseline, beyond the noise.
        #[check((0.0..1.0).contains(&tolerance), "give a share from 0 to below 1, such as 0.1")]
        pub tolerance: f64 = 0.1,
    }
    others {
        /// Without a shape it is timed on a suite of three lattices, and without a radius at theirs, or else at 1.
        pub job: Job = Job { radius: Vec::new(), ..Job::default() },
    }
}

/// One job on one back end.
pub struct Trial {
    pub backend: Backend,
    pub job: Job,
    pub steps: usize,
    /// Whether a GPU's naive kernel is timed too.
    pub has_naive_kernel: bool,
}

impl Request {
    pub(super) fn check(&self) -> Result<()> {
        require!(
            self.tolerance == Self::default().tolerance || self.baseline.is_some(),
            [setting("tolerance"), " has nothing to compare with; give ", setting("baseline")]
        );
        self.check_values()?;
        require!(
            self.shapes.is_empty() || !self.has_one_lattice(),
            [
                setting("shapes"),
                " and ",
                setting("shape"),
                " or a target both give the lattice; drop one of them"
            ]
        );
        require!(
            self.radii.is_empty() || self.job.radius.is_empty(),
            [setting("radii"), " and ", setting("radius"), " both give the radius; drop one of them"]
        );
        Ok(())
    }

    fn has_one_lattice(&self) -> bool {
        !self.job.shape.is_empty() || self.job.target.dataset().is_some()
    }

    fn is_grid(&self) -> bool {
        !self.shapes.is_empty() || !self.radii.is_empty()
    }

    pub(super) fn has_several_jobs(&self) -> bool {
        self.is_grid() || !self.has_one_lattice()
    }

    /// Whether it says itself which lattices or radii to time.
    pub(super) fn names_jobs(&self) -> bool {
        self.is_grid() || self.has_one_lattice() || !self.job.radius.is_empty()
    }

    /// The same jobs and steps on every back end.
    pub(super) fn trials(&self, backends: &[Backend], has_slow_backend: bool) -> Vec<Trial> {
        let steps = self.steps.unwrap_or(if has_slow_backend { SLOW_STEPS } else { STEPS });
        let jobs = self.jobs(if has_slow_backend { SLOW_SHRINK } else { 1 });
        let mut trials = Vec::new();
        for &backend in backends {
            let jobs = jobs.iter().flat_map(|job| self.in_each_form(job, backend));
            trials.extend(jobs.map(|job| Trial { backend, job, steps, has_naive_kernel: !self.is_grid() }));
        }
        trials
    }

    fn jobs(&self, shrink: usize) -> Vec<Job> {
        let lattices: Vec<(Vec<usize>, usize)> = match &self.shapes[..] {
            [] if self.has_one_lattice() => vec![(self.job.shape.clone(), 1)],
            [] => SUITE.map(|(shape, radius)| ([&[shape[0] / shrink], &shape[1..]].concat(), radius)).into(),
            shapes => shapes.iter().map(|shape| (shape.clone(), 1)).collect(),
        };
        let mut jobs = Vec::new();
        for (shape, usual_radius) in lattices {
            let radii = match &self.radii[..] {
                [] if self.job.radius.is_empty() => vec![vec![usual_radius]],
                [] => vec![self.job.radius.clone()],
                radii => radii.iter().map(|&radius| vec![radius]).collect(),
            };
            let job = |radius| Job { shape: shape.clone(), radius, steps: usize::MAX, ..self.job.clone() };
            jobs.extend(radii.into_iter().map(job));
        }
        jobs
    }

    /// A grid has each form that the job allows, unless one is named.
    fn in_each_form(&self, job: &Job, backend: Backend) -> Vec<Job> {
        match job.form {
            _ if !self.is_grid() => vec![job.clone()],
            Some(form) => vec![in_form(job, form)],
            None => {
                let can_be_factored = |job: &Job| backend != Backend::Reference && job.rule().is_ok();
                let factored = Some(in_form(job, Form::Factored)).filter(can_be_factored);
                [in_form(job, Form::Dense)].into_iter().chain(factored).collect()
            }
        }
    }
}

pub fn in_form(job: &Job, form: Form) -> Job {
    let start = form.is_factored().then_some(Field::Constant(0.0));
    Job { form: Some(form), weights: job.weights.clone().or(start), ..job.clone() }
}
