//! An automaton on a back end, which learns and relaxes.

use std::time::Instant;

use serde::Serialize;

use super::target;
use crate::learn::{Learning, Method, Notes, Rule};
use crate::model::learning::SMALL_JOB;
use crate::{
    backend::{Backend, Compute, Engine, Mode, Plane, Stats, Stop, chunks},
    error::{Result, bad_input, failed},
    model::{Array, Field, Model, Source, Stream},
};

/// A frozen rule has settled once no state moves by more than this, a few `f32` ulps.
const SETTLED: f64 = 1e-6;

/// Why learning ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// E fell to epsilon.
    Converged,
    /// The steps ran out first.
    StepLimit,
    /// The user stopped the program.
    Interrupted,
}

/// How learning went.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Learned {
    /// Why it ended.
    pub status: Status,
    /// Updates since the start of learning.
    pub steps: usize,
    /// E, half the sum of squared errors.
    pub error: f64,
    /// The root mean square error of a cell.
    pub rms: f64,
    /// The largest error of a cell.
    pub max_error: f64,
    /// Time spent stepping.
    pub seconds: f64,
}

/// Where a frozen rule ended up.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Relaxed {
    /// Steps taken.
    pub steps: usize,
    /// Whether the last step left the state as it was.
    pub settled: bool,
    /// The largest distance of a cell from the target, if there is one.
    pub max_error: Option<f64>,
}

/// A lattice with its weights, resident on a back end.
pub struct Automaton {
    pub(crate) engine: Box<dyn Engine>,
    pub(crate) notes: Notes,
    seconds: f64,
}

impl std::fmt::Debug for Automaton {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Automaton")
            .field("shape", &self.shape())
            .field("device", &self.device())
            .finish_non_exhaustive()
    }
}

impl Automaton {
    pub(crate) fn frozen(rule: Rule, compute: &Compute) -> Result<Self> {
        Ok(Self { engine: rule.load(None, compute)?, notes: rule.notes, seconds: 0.0 })
    }

    pub(crate) fn learning(mut rule: Rule, learning: Learning, compute: &Compute) -> Result<Self> {
        let learner = learning.learner();
        if learner.is_some() {
            target::check(&rule, learning.method)?;
        }
        rule.notes.learning = Some(learning);
        Ok(Self { engine: rule.load(learner, compute)?, notes: rule.notes, seconds: 0.0 })
    }

    pub(crate) fn model(&self) -> &Model {
        &self.engine.spec().model
    }

    /// The extent of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.model().shape
    }

    /// The back end in use; never [`Backend::Auto`].
    pub fn backend(&self) -> Backend {
        self.engine.placement().backend
    }

    /// The processor or adapter in use.
    pub fn device(&self) -> String {
        self.engine.placement().device
    }

    /// E after each update of learning.
    pub fn errors(&self) -> &[f64] {
        self.notes.learning.as_ref().map_or(&[], |learning| &learning.errors)
    }

    /// A copy of the states.
    pub fn state(&mut self) -> Result<Array> {
        let values = self.engine.read_all(Plane::State)?;
        Array::new(self.shape(), values)
    }

    /// A copy of the weights, shaped `[*shape, K]`, or `[K]` when all cells share them.
    pub fn weights(&mut self) -> Result<Array> {
        let values = self.engine.read_all(Plane::Weights)?;
        Array::new(&self.model().weights_shape(), values)
    }

    /// Corrects the weights until E falls to epsilon or the steps run out.
    pub fn learn(&mut self) -> Result<Learned> {
        loop {
            if let Some(status) = self.learn_for(self.engine.stride())? {
                return self.conclude(status);
            }
        }
    }

    /// Takes up to `steps` updates, and says why if learning has ended.
    pub(crate) fn learn_for(&mut self, steps: usize) -> Result<Option<Status>> {
        let engine = self.engine.as_mut();
        let can_learn =
            |learning: &&mut Learning| engine.spec().learner.is_some() || learning.step_limit == 0;
        let learning = self.notes.learning.as_mut().filter(can_learn);
        let learning =
            learning.ok_or_else(|| bad_input!("this automaton is frozen; start one from a Job to learn"))?;
        if let Some(status) = status(learning) {
            return Ok(Some(status));
        }
        let (start, mode) = (Instant::now(), Mode::Learn { eta: learning.eta });
        let taken = match learning.initial_boundary {
            _ if learning.method == Method::Direct => vec![solve_directly(engine)?],
            Some(value) if learning.steps() == 0 => {
                engine.override_boundary(Some(value))?;
                let first = engine.step(mode, 1)?;
                engine.override_boundary(None).map(|()| first)?
            }
            _ => engine.advance(mode, steps.min(learning.step_limit - learning.steps()), learning.stop())?,
        };
        self.seconds += start.elapsed().as_secs_f64();
        for stats in taken {
            if stats.blew_up() {
                return Err(failed!(
                    "learning blew up at step {}: a sum or the error is not finite; lower --eta (it was {}), or \
                     use a bounded --function",
                    learning.steps() + 1,
                    learning.eta
                ));
            }
            learning.errors.push(stats.error);
            if learning.diagnostics {
                learning.a_min = Some(learning.a_min.map_or(stats.least, |least| least.min(stats.least)));
                learning.c_max = Some(learning.c_max.map_or(stats.greatest, |most| most.max(stats.greatest)));
            }
        }
        let ended = if learning.is_within_epsilon() { Status::Converged } else { Status::StepLimit };
        Ok(if learning.method == Method::Direct { Some(ended) } else { status(learning) })
    }

    pub(crate) fn conclude(&mut self, status: Status) -> Result<Learned> {
        let start = Instant::now();
        self.engine.finish()?;
        self.seconds += start.elapsed().as_secs_f64();
        let (max_error, measured) = self.misses()?.unwrap_or_default();
        let error = self.errors().last().copied().unwrap_or(measured);
        let rms = (2.0 * error / self.model().cells() as f64).sqrt();
        Ok(Learned { status, steps: self.errors().len(), error, rms, max_error, seconds: self.seconds })
    }

    /// The largest error of a cell and E, if there is a target.
    pub(crate) fn misses(&mut self) -> Result<Option<(f64, f64)>> {
        if !self.engine.spec().target {
            return Ok(None);
        }
        let (mut worst, mut squares, mut pair) = (0.0f64, 0.0, [Vec::new(), Vec::new()]);
        for chunk in chunks(0..self.model().cells(), 4) {
            for (plane, values) in [Plane::State, Plane::Target].into_iter().zip(&mut pair) {
                values.resize(chunk.len(), 0.0);
                self.engine.read(plane, chunk.start, values)?;
            }
            for miss in
                pair[0].iter().zip(&pair[1]).map(|(&state, &target)| f64::from(state) - f64::from(target))
            {
                (worst, squares) = (worst.max(miss.abs()), squares + miss * miss);
            }
        }
        Ok(Some((worst, squares / 2.0)))
    }

    /// Replaces the state with `init`, then steps with frozen weights until it settles, at most `steps` times.
    pub fn relax(&mut self, init: &Field, steps: usize) -> Result<Relaxed> {
        self.engine.load(Plane::State, &Source::new(init, self.shape(), self.notes.seed, Stream::Replay)?)?;
        let mut relaxed = Relaxed::default();
        while relaxed.steps < steps && !relaxed.settled {
            let stride = self.engine.stride().min(steps - relaxed.steps);
            self.relax_for(&mut relaxed, stride, true)?;
        }
        Ok(Relaxed { max_error: self.misses()?.map(|misses| misses.0), ..relaxed })
    }

    /// Adds up to `steps` frozen steps to `so_far`, fewer if it `stops` once settled. Returns their statistics.
    pub(crate) fn relax_for(
        &mut self,
        so_far: &mut Relaxed,
        steps: usize,
        stops: bool,
    ) -> Result<Vec<Stats>> {
        // Testing every few steps lets a large lattice keep its time tiling.
        let every = if self.model().work() <= SMALL_JOB { 1 } else { 8 };
        let stop = Stop { threshold: SETTLED, every: if stops { every } else { 0 }, done: so_far.steps };
        let taken = self.engine.advance(Mode::Frozen, steps, stop)?;
        if let Some(step) = taken.iter().position(Stats::blew_up) {
            return Err(failed!(
                "the frozen rule blew up at step {}: a sum or a state is not finite; use a bounded --function, \
                 smaller weights or fewer steps",
                so_far.steps + step + 1
            ));
        }
        so_far.steps += taken.len();
        so_far.settled = taken.last().is_some_and(|last| last.greatest <= SETTLED);
        Ok(taken)
    }
}

fn status(learning: &Learning) -> Option<Status> {
    let is_last = learning.steps() >= learning.step_limit;
    if learning.is_within_epsilon() && (is_last || learning.steps().is_multiple_of(learning.check_every)) {
        return Some(Status::Converged);
    }
    is_last.then_some(Status::StepLimit)
}

/// One normalised step from the target with a factor of 1 is the direct solution. A frozen step then gives E.
fn solve_directly(engine: &mut dyn Engine) -> Result<Stats> {
    let mut from_target = |mode| {
        engine.copy(Plane::Target, Plane::State)?;
        engine.step(mode, 1).map(|taken| taken[0])
    };
    let learned = from_target(Mode::Learn { eta: 1.0 })?;
    Ok(if learned.blew_up() { learned } else { Stats { error: from_target(Mode::Frozen)?.error, ..learned } })
}
