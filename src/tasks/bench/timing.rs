//! Times a back end, beside the streaming limit of its own device. `docs/performance.md` gives the method.

use std::time::Instant;

use caw_base::{
    error::{Result, failed, setting},
    room::ensure_room,
};

use super::measurement::{Entrant, Measurement, Sample, Sampling, median};
use crate::{
    engine::{
        self, Backend, Engine, Mode, Placement, Session, Spec, Stop, check, cpu,
        gpu::{self, Gpu, Scheme, Setup, adapter, stream_limit::SHAPES},
    },
    model::Learning,
    rule::Rule,
};

/// Shorter work is repeated for a sample, which is then the mean.
const LEAST_SECONDS: f64 = 0.05;
/// The streaming limit is the same for all that far exceeds the caches.
const MOST_STREAMED: usize = 1 << 28;
/// Bounds the host's time where a pass over the weights takes a GPU next to none.
const MOST_PASSES: usize = 1024;

/// Does some work once, and again until so many seconds have passed. Gives its mean seconds, and its turns.
fn time(least_seconds: f64, mut work: impl FnMut() -> Result<()>) -> Result<(f64, f64)> {
    let start = Instant::now();
    let mut turns = 0.0;
    while turns == 0.0 || start.elapsed().as_secs_f64() < least_seconds {
        work()?;
        turns += 1.0;
    }
    Ok((start.elapsed().as_secs_f64() / turns, turns))
}

enum Streamer {
    Cpu(cpu::stream_limit::Streamer),
    Gpu(Box<gpu::stream_limit::Streamer>),
}

impl Streamer {
    /// The seconds of a pass over the weights, in the best shape of kernel.
    fn seconds(&mut self, weights: usize) -> Result<f64> {
        match self {
            Self::Cpu(streamer) => {
                // Enough to hide the waking of the threads.
                let passes = (MOST_STREAMED / 16 / weights).clamp(1, 256);
                let (seconds, _) = time(LEAST_SECONDS, || {
                    streamer.pass(passes);
                    Ok(())
                })?;
                Ok(seconds / passes as f64)
            }
            Self::Gpu(streamer) => (0..SHAPES.len()).try_fold(f64::INFINITY, |best, shape| {
                let passes = (LEAST_SECONDS / 2.0 / streamer.seconds(shape, 1)?) as usize;
                Ok(best.min(streamer.seconds(shape, passes.clamp(1, MOST_PASSES))?))
            }),
        }
    }
}

/// A GPU engine checks itself.
fn checked_on_gpu(engine: Box<dyn Engine>) -> Entrant {
    let Placement { kernel, distance, .. } = engine.placement();
    Entrant { kernel, distance: distance.unwrap_or_default(), engine }
}

/// The engine that `run` would take, still empty.
fn as_in_a_run(spec: &Spec, session: &Session, setup: Option<&Setup>) -> Result<Entrant> {
    if let Some(setup) = setup {
        return Ok(checked_on_gpu(engine::open_gpu(spec, setup)?));
    }
    let open = |spec: &Spec| engine::open(spec, usize::MAX, session).map(|opened| opened.engine);
    let mut tried = spec.clone();
    if spec.model.form().is_factored() {
        tried.model.weights = tried.model.weights.at_rank(check::TRIAL_RANK);
    }
    let check::Pass { distance, .. } = check::examine(open(&tried)?.as_mut(), &[])?.map_err(|flaw| {
        failed!("the {} kernel was not timed, because {flaw}; please report this", session.compute.backend)
    })?;
    let engine = open(spec)?;
    Ok(Entrant { kernel: engine.placement().kernel, engine, distance })
}

/// A job, and the session of a back end other than `auto`.
pub struct Timing<'a> {
    rule: &'a Rule,
    learning: &'a Learning,
    session: &'a Session,
    spec: Spec,
    sampling: Sampling,
    /// On the GPU.
    setup: Option<Setup>,
}

impl<'a> Timing<'a> {
    pub fn new(
        rule: &'a Rule,
        learning: &'a Learning,
        session: &'a Session,
        sampling: Sampling,
    ) -> Result<Self> {
        let open = || -> Result<Setup> {
            let setup = session.gpu(session.adapter(0)?)?;
            Ok(Setup { checks: true, expected_steps: sampling.steps, ..setup })
        };
        let setup = (session.compute.backend == Backend::Gpu).then(open).transpose()?;
        Ok(Self { rule, learning, session, spec: rule.spec(learning.learner()), sampling, setup })
    }

    pub fn device(&self) -> Result<String> {
        Ok(match &self.setup {
            Some(setup) => adapter::describe(setup.adapter()),
            None => cpu::describe(self.session.compute.simd.level()?, self.session.threads()),
        })
    }

    pub fn measure(&self, has_naive_kernel: bool) -> Result<Vec<Measurement>> {
        let mut core_speeds = Vec::new();
        let mut rows = match self.spec.model.form().is_factored() {
            true => vec![self.measure_from_the_start(&mut core_speeds)?],
            false => self.measure_beside_the_limit(has_naive_kernel, &mut core_speeds)?,
        };
        if self.setup.as_ref().is_none_or(|setup| setup.capacity.is_software) {
            rows.iter_mut().for_each(|row| row.core_speed = Some(median(&core_speeds)));
        }
        Ok(rows)
    }

    fn filled(&self, mut entrant: Entrant) -> Result<Entrant> {
        self.rule.fill(entrant.engine.as_mut(), &self.session.cancel)?;
        entrant.engine.finish().map(|()| entrant)
    }

    /// As a run with no test for the stop does.
    fn learn(&self, engine: &mut dyn Engine, steps: usize) -> Result<()> {
        let mode = Mode::Learn { eta: self.learning.eta };
        let stop = Stop { cancel: self.session.cancel.clone(), ..Stop::never() };
        let mut left = steps;
        while left > 0 {
            self.session.cancel.check()?;
            let batch = engine.make_room(left.min(engine.profile().stride))?;
            if batch == 0 {
                return Err(engine::out_of_room(engine.spec()));
            }
            let taken = engine.advance(mode, batch, &stop)?;
            if taken.iter().any(|stats| stats.blew_up(mode)) {
                return Err(failed!(["learning blew up while it was timed; lower ", setting("eta")]));
            }
            left -= taken.len();
        }
        engine.finish()
    }

    fn sample(&self, engine: &mut dyn Engine, least_seconds: f64) -> Result<Sample> {
        engine.queue().map_or(Ok(None), |queue| queue.lap())?;
        let (on_host, turns) = time(least_seconds, || self.learn(engine, self.sampling.steps))?;
        Ok(Sample {
            on_host,
            on_device: engine.queue().map_or(Ok(None), |queue| queue.lap())?.map(|seconds| seconds / turns),
        })
    }

    /// Each step of factored weights costs more than the last, so every sample is a run of its own.
    fn measure_from_the_start(&self, core_speeds: &mut Vec<f64>) -> Result<Measurement> {
        let steps = self.sampling.steps;
        self.rule.ensure_room_for_terms(self.spec.learner, steps)?;
        let mut samples = Vec::new();
        let mut turns = self.sampling.turns().skip(1);
        loop {
            let mut entrant = self.filled(as_in_a_run(&self.spec, self.session, self.setup.as_ref())?)?;
            core_speeds.push(cpu::stream_limit::core_speed());
            samples.push(self.sample(entrant.engine.as_mut(), 0.0)?);
            if turns.next().is_none() {
                return Ok(entrant.measurement(steps, samples, None));
            }
        }
    }

    fn entrants(&self, has_naive_kernel: bool) -> Result<Vec<Entrant>> {
        let mut entrants = vec![self.filled(as_in_a_run(&self.spec, self.session, self.setup.as_ref())?)?];
        if let Some(setup) = self.setup.as_ref().filter(|_| has_naive_kernel)
            && self.spec.model.neighbors() <= Scheme::Naive.max_neighbors()
        {
            let plain = Setup { steps_per_pass: Some(1), steps_per_store: Some(1), ..setup.clone() };
            if let Some(gpu) = Gpu::new(&self.spec, &Setup { scheme: Some(Scheme::Naive), ..plain })? {
                entrants
                    .push(self.filled(Entrant { kernel: super::NAIVE, ..checked_on_gpu(Box::new(gpu)) })?);
            }
        }
        Ok(entrants)
    }

    fn streamer(&self, weights: usize) -> Result<Streamer> {
        if !self.setup.as_ref().is_some_and(|setup| adapter::has_own_memory(setup.adapter())) {
            ensure_room(4 * weights as u128, "the streaming limit beside this job", "use a smaller lattice")?;
        }
        Ok(match &self.setup {
            Some(setup) => Streamer::Gpu(gpu::stream_limit::Streamer::new(weights, setup)?.into()),
            None => Streamer::Cpu(cpu::stream_limit::Streamer::new(weights)?),
        })
    }

    fn measure_beside_the_limit(
        &self,
        has_naive_kernel: bool,
        core_speeds: &mut Vec<f64>,
    ) -> Result<Vec<Measurement>> {
        let steps = self.sampling.steps;
        let mut entrants = self.entrants(has_naive_kernel)?;
        let streamed = self.spec.model.work().min(MOST_STREAMED);
        let mut streamer = self.streamer(streamed)?;
        streamer.seconds(streamed)?;
        for Entrant { engine, .. } in &mut entrants {
            self.learn(engine.as_mut(), steps.min(2))?;
        }
        let mut samples = vec![Vec::new(); entrants.len()];
        let mut streaming = Vec::new();
        // Taking turns lets noise fall on all alike.
        for _ in self.sampling.turns() {
            for (Entrant { engine, .. }, samples) in entrants.iter_mut().zip(&mut samples) {
                samples.push(self.sample(engine.as_mut(), LEAST_SECONDS)?);
            }
            core_speeds.push(cpu::stream_limit::core_speed());
            streaming.push(streamer.seconds(streamed)?);
        }
        let limit = Some(streamed as f64 / median(&streaming));
        Ok(entrants
            .iter()
            .zip(samples)
            .map(|(entrant, samples)| entrant.measurement(steps, samples, limit))
            .collect())
    }
}
