//! Times a back end, beside the streaming limit of its own device. `docs/performance.md` gives the method.

use std::time::Instant;

use super::measurement::{Entrant, Measurement, Rates, Sampling};
use crate::{
    backend::{
        self, Backend, Engine, Mode, Session, Spec, check, cpu,
        gpu::{self, Gpu, Scheme, Setup, adapter},
    },
    error::{Result, failed, setting},
    memory::ensure_room,
    model::{Learning, Rule},
};

/// Unless the steps are given, a sample is about this long.
const SAMPLE_SECONDS: f64 = 0.25;

/// Something that can take steps over all the weights, and the rates at which it has.
struct Contender<'a> {
    run: Box<dyn FnMut(usize) -> Result<()> + 'a>,
    steps: usize,
    rates: Rates,
}

impl<'a> Contender<'a> {
    /// Warms up, and finds how many steps make a sample: `least` times a power of two.
    fn new(steps: Option<usize>, least: usize, run: impl FnMut(usize) -> Result<()> + 'a) -> Result<Self> {
        let mut contender =
            Self { run: Box::new(run), steps: least.min(steps.unwrap_or(least)), rates: Rates::default() };
        contender.time()?;
        match steps {
            Some(steps) => contender.steps = steps,
            None => {
                while contender.time()? < SAMPLE_SECONDS / 2.0 && contender.steps < 1 << 20 {
                    contender.steps *= 2;
                }
            }
        }
        Ok(contender)
    }

    fn time(&mut self) -> Result<f64> {
        let start = Instant::now();
        (self.run)(self.steps).map(|()| start.elapsed().as_secs_f64())
    }
}

fn learn(engine: &mut dyn Engine, learning: &Learning, steps: usize) -> Result<()> {
    let mode = Mode::Learn { eta: learning.eta };
    match engine.step(mode, steps)?.iter().any(|stats| stats.blew_up(mode)) {
        true => Err(failed!(["learning blew up while it was timed; lower ", setting("eta")])),
        false => Ok(()),
    }
}

/// A GPU engine checks itself.
fn checked_on_gpu(kernel: &'static str, engine: Box<dyn Engine>) -> Entrant {
    Entrant { kernel, distance: engine.placement().distance.unwrap_or_default(), engine }
}

/// The engine that `run` would take, still empty.
fn tuned(spec: &Spec, session: &Session, setup: Option<&Setup>) -> Result<Entrant> {
    if let Some(setup) = setup {
        return Ok(checked_on_gpu("tuned", backend::open_gpu(spec, setup)?));
    }
    let open = |spec: &Spec| backend::open(spec, usize::MAX, session).map(|opened| opened.engine);
    let mut tried = spec.clone();
    if spec.model.form.is_factored() {
        tried.model.factors.rank = check::TRIAL_RANK;
    }
    let distance = check::examine(open(&tried)?.as_mut(), &[])?.map_err(|flaw| {
        failed!("the {} kernel was not timed, because {flaw}; please report this", session.compute.backend)
    })?;
    Ok(Entrant { kernel: "tuned", engine: open(spec)?, distance })
}

/// A job, and the session of a back end other than `auto`.
pub struct Timing<'a> {
    rule: &'a Rule,
    learning: &'a Learning,
    session: &'a Session,
    spec: Spec,
    /// On the GPU.
    setup: Option<Setup>,
}

impl<'a> Timing<'a> {
    pub fn new(rule: &'a Rule, learning: &'a Learning, session: &'a Session) -> Result<Self> {
        let open = || {
            session.gpu(session.adapter(0)?).map(|setup| Setup {
                checks: true,
                expected_steps: usize::MAX,
                ..setup
            })
        };
        let setup = (session.compute.backend == Backend::Gpu).then(open).transpose()?;
        Ok(Self { rule, learning, session, spec: rule.spec(learning.learner()), setup })
    }

    pub fn measure(&self, sampling: Sampling) -> Result<Vec<Measurement>> {
        match self.spec.model.form.is_factored() {
            true => self.measure_from_the_start(sampling).map(|measurement| vec![measurement]),
            false => self.measure_beside_the_limit(sampling),
        }
    }

    fn filled(&self, mut entrant: Entrant) -> Result<Entrant> {
        self.rule.fill(entrant.engine.as_mut(), &self.session.cancel).map(|()| entrant)
    }

    fn rate(&self, steps: usize, seconds: f64) -> f64 {
        self.spec.model.work() as f64 * steps as f64 / seconds
    }

    /// Each step of factored weights costs more than the last, so every sample is a run of its own.
    fn measure_from_the_start(&self, sampling: Sampling) -> Result<Measurement> {
        let steps = sampling.steps.unwrap_or(self.learning.method.usual_steps());
        let mut rates = Rates::default();
        let mut turns = sampling.turns().skip(1);
        loop {
            let mut entrant = self.filled(tuned(&self.spec, self.session, self.setup.as_ref())?)?;
            entrant.engine.finish()?;
            let start = Instant::now();
            for _ in 0..steps {
                self.session.cancel.check()?;
                learn(entrant.engine.as_mut(), self.learning, 1)?;
            }
            rates.add(self.rate(steps, start.elapsed().as_secs_f64()));
            if turns.next().is_none() {
                return Ok(entrant.measurement(steps, &rates, None));
            }
        }
    }

    fn entrants(&self) -> Result<Vec<Entrant>> {
        let mut entrants = vec![tuned(&self.spec, self.session, self.setup.as_ref())?];
        if let Some(setup) = &self.setup
            && self.spec.model.neighbors() <= Scheme::Naive.max_neighbors()
        {
            let naive = Gpu::new(
                &self.spec,
                &Setup {
                    scheme: Some(Scheme::Naive),
                    steps_per_pass: Some(1),
                    steps_per_store: Some(1),
                    ..setup.clone()
                },
            )?;
            entrants.extend(naive.map(|gpu| checked_on_gpu("naive", Box::new(gpu))));
        }
        entrants.into_iter().map(|entrant| self.filled(entrant)).collect()
    }

    fn measure_beside_the_limit(&self, sampling: Sampling) -> Result<Vec<Measurement>> {
        let weights = self.spec.model.work();
        let setup = self.setup.as_ref();
        if !setup.is_some_and(|setup| adapter::has_own_memory(setup.adapter())) {
            let copies = if setup.is_some() { 3 } else { 2 };
            ensure_room(
                4 * copies * weights as u128,
                "timing this job beside its streaming limit",
                "use a smaller lattice",
            )?;
        }
        let mut entrants = self.entrants()?;
        let gpu_streamer = setup.map(|setup| gpu::stream_limit::Streamer::new(weights, setup)).transpose()?;
        let mut contenders = Vec::new();
        for Entrant { engine, .. } in &mut entrants {
            let placement = engine.placement();
            let least = placement.steps_per_pass.max(placement.steps_per_store).unwrap_or(1);
            contenders.push(Contender::new(sampling.steps, least, |steps| {
                learn(engine.as_mut(), self.learning, steps)
            })?);
        }
        let kernels = contenders.len();
        if let Some(streamer) = &gpu_streamer {
            for shape in 0..gpu::stream_limit::SHAPES.len() {
                contenders.push(Contender::new(None, 1, move |passes| streamer.pass(shape, passes))?);
            }
        } else {
            let mut streamer = cpu::stream_limit::Streamer::new(weights)?;
            contenders.push(Contender::new(None, 1, move |passes| {
                streamer.pass(passes);
                Ok(())
            })?);
        }

        // Taking turns lets noise fall on all alike.
        for _ in sampling.turns() {
            for contender in &mut contenders {
                self.session.cancel.check()?;
                let seconds = contender.time()?;
                contender.rates.add(self.rate(contender.steps, seconds));
            }
        }
        let limit = contenders[kernels..].iter().map(|streamer| streamer.rates.median()).fold(0.0, f64::max);
        let timed: Vec<_> =
            contenders.into_iter().map(|contender| (contender.steps, contender.rates)).collect();
        let timed = entrants.iter().zip(timed);
        Ok(timed.map(|(entrant, (steps, rates))| entrant.measurement(steps, &rates, Some(limit))).collect())
    }
}
