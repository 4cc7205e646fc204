//! Runs a discrete automaton such as Life, a Hopfield network or a cellular neural network as an ordinary rule.

mod asynchronous;
mod cnn;
mod discrete;
mod hopfield;
mod system;

use discrete::{Scene, Start};
use serde::Serialize;
use system::Kind;
pub use system::System;

use caw_base::{
    cancel::Cancel,
    data::{Array, Source, Stream, show_shape},
    error::{Result, bad_input, require, setting, warning, warnings_in},
    settings::{Declared, Role, declare},
};

use crate::{
    automaton::{Automaton, Duration, Ending, Observer, Stepped},
    engine::{Backend, Session},
    model::{Boundary, Plane},
    rule::{Field, Init, Outcome, Rule},
    tasks::members::{Ensemble, Launch, Stack, Starts},
};

const DEFAULT_STEPS: usize = 100;
const DEFAULT_DT: f64 = 0.2;
const MOST_EULER_STEPS: usize = 100_000;

declare! {
    /// A system, and where it starts.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// The system to run: `eca:N[,r=R][,k=K]`, `totalistic:N,k=K[,r=R]`, `life:B3/S23`, `generations:B2/S/C3`,
        /// `ltl:R5,C0,M1,S34..58,B34..45,NM`, `hopfield:PATTERNS.npy`, `cnn:TEMPLATE.json`, or `cnn:` with edge,
        /// hole-fill, corner, erosion, dilation or shadow. The default, `life`, follows the pattern's header.
        #[name("rule")]
        #[setting(reads(Role::Data))]
        pub system: System = System(Kind::LifeAsStated),
        /// The first state: a field, a Golly pattern, or "center" for one living cell. By default it is the centre for
        /// an elementary automaton, a template's own start, and otherwise noise.
        #[setting(reads(Role::State))]
        pub init: Option<Init> as Option<SystemStart>,
        /// Steps to take; for a cellular neural network the most. By default 100, and networks stop once settled.
        pub steps: Option<usize>,
        /// The picture that a cellular neural network works on. In an array, black is +1 and white -1.
        #[setting(reads(Role::Data), placeholder("FILE"))]
        pub input: Option<Field>,
        /// The Euler step of a cellular neural network. By default 0.2.
        #[check((1e-3..=1.0).contains(&dt), "give a time step from 0.001 to 1")]
        pub dt: Option<f64>,
        /// Change one cell of a Hopfield network at a time, in a random order. That always settles.
        pub asynchronous: bool,
        /// Step so many lattices under the one rule, each with its own random start. `init` may hold a
        /// start for each, as `[N, *shape]`. Arrays that are written gain a first axis, and pictures show the first member.
        #[setting(placeholder("N"))]
        #[check(members > 0, "give 1 or more, or drop it")]
        pub members: Option<usize>,
        /// Decides any noise.
        pub seed: u64,
    }
    others {
        /// The lattice of a discrete automaton. By default that of the first state; a pattern gets all the room it
        /// needs.
        pub shape: Option<Vec<usize>>,
        /// Its boundary. By default periodic, or for a cellular neural network its template's.
        pub boundary: Option<Vec<Boundary>>,
    }
}

/// Reads a system's first state, for which other words have a meaning than for a rule's.
pub(crate) struct SystemStart;

impl Request {
    /// The defaults for a system.
    pub fn new(system: System) -> Self {
        Self { system, ..Self::default() }
    }

    fn duration(&self) -> Duration {
        match (&self.system.0, self.steps) {
            (Kind::Cnn { .. }, steps) => Duration::UntilSettled(steps.unwrap_or(MOST_EULER_STEPS)),
            (Kind::Hopfield(_), None) => Duration::UntilSettled(DEFAULT_STEPS),
            (_, steps) => Duration::Exactly(steps.unwrap_or(DEFAULT_STEPS)),
        }
    }

    fn first_state(&self) -> Init {
        self.init.clone().unwrap_or(match &self.system.0 {
            Kind::Discrete(system, _) if system.dims() == 1 => Init::Center,
            Kind::Cnn { .. } => Init::Stored,
            _ => Init::Field(Field::Noise),
        })
    }

    /// The first states, if one was given for each member.
    fn stack(&self) -> Result<Option<Stack>> {
        let (axes, shape) = match &self.system.0 {
            Kind::Discrete(system, _) => (system.dims(), self.shape.as_deref()),
            Kind::LifeAsStated | Kind::Cnn { .. } => (2, self.shape.as_deref()),
            Kind::Hopfield(patterns) => (patterns.shape().len() - 1, Some(&patterns.shape()[1..])),
        };
        Stack::of(&self.first_state(), self.members, shape.map_or(axes, <[usize]>::len), shape)
    }

    /// The system as a rule, in its first state.
    fn rule(&self, session: &Session) -> Result<Start> {
        let kind = &self.system.0;
        require!(
            matches!(kind, Kind::Cnn { .. }) || self.input.is_none() && self.dt.is_none(),
            [
                setting("input"),
                " and ",
                setting("dt"),
                " belong to cnn rules; use ",
                setting("init"),
                " for this one"
            ]
        );
        self.check_values()?;
        let is_hopfield = matches!(kind, Kind::Hopfield(_));
        require!(
            !is_hopfield || self.boundary.is_none(),
            at = "boundary",
            ["a network has its own boundary; drop ", setting("boundary")]
        );
        require!(
            is_hopfield || !self.asynchronous,
            [setting("asynchronous"), " belongs to hopfield rules; drop it"]
        );
        let init = self.first_state();
        let scene = Scene {
            init: &init,
            shape: self.shape.as_deref(),
            boundary: self.boundary.as_deref(),
            steps: self.duration().expected_steps(),
            seed: self.seed,
        };
        let rule = match kind {
            Kind::Discrete(system, grid) => return scene.rule(Some((system.clone(), *grid)), session),
            Kind::LifeAsStated => return scene.rule(None, session),
            Kind::Hopfield(patterns) => hopfield::rule(patterns, self.seed)?,
            Kind::Cnn { name, template } => {
                template.rule(name, &self.input()?, self.dt.unwrap_or(DEFAULT_DT), scene.boundary, session)?
            }
        };
        require!(
            self.shape.as_ref().is_none_or(|given| given == rule.shape()),
            at = "shape",
            [
                format!("this system's lattice is {}; drop ", show_shape(rule.shape())),
                setting("n"),
                " and ",
                setting("shape")
            ]
        );
        let state = init.source(&rule, self.seed, Stream::State)?;
        Ok(rule.with(Plane::State, state).into())
    }

    /// The same, with the steps that it was made for, unless the session was cancelled meanwhile.
    pub(crate) fn first_rule(&self, session: &Session) -> Result<(Rule, usize)> {
        let start = self.rule(session)?;
        session.cancel.check().map(|()| (start.rule, self.duration().expected_steps()))
    }

    fn input(&self) -> Result<Array> {
        let input = self.input.as_ref().and_then(Field::dataset);
        let input = input.ok_or_else(|| {
            bad_input!(["a cnn works on a picture; give ", setting("input"), " FILE"]).at("input")
        })?;
        match input.is_picture() {
            true => {
                Ok(input.picture_for(&input.shape()[..2])?.map(|brightness| cnn::LEVELS.state(brightness)))
            }
            false => input.to_array(),
        }
    }
}

/// How a simulation went.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The stepping.
    #[serde(flatten)]
    pub stepped: Stepped,
    /// The system, such as `life:B3/S23`.
    pub rule: String,
    /// The cells of a discrete automaton that are not in state 0.
    pub population: Option<usize>,
    /// The stored pattern that a Hopfield network ended closest to, or farthest from.
    pub pattern: Option<usize>,
    /// Their overlap, from -1 to 1.
    pub overlap: Option<f32>,
    /// With members, those three are given for each here instead.
    pub each_end: Option<Vec<End>>,
}

/// Where one member ended. The fields are those of the [`Report`].
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct End {
    pub population: Option<usize>,
    pub pattern: Option<usize>,
    pub overlap: Option<f32>,
}

impl End {
    /// Of a rule in its last state.
    fn of(kind: &Kind, rule: &Rule) -> Result<Self> {
        Ok(match kind {
            Kind::Discrete(..) | Kind::LifeAsStated => {
                Self { population: Some(population(rule)?), ..Self::default() }
            }
            Kind::Hopfield(patterns) => {
                let (pattern, overlap) = hopfield::nearest(patterns, rule.state()?.values());
                Self { pattern: Some(pattern), overlap: Some(overlap), population: None }
            }
            Kind::Cnn { .. } => Self::default(),
        })
    }

    fn report(
        self,
        Outcome { rule, report: stepped }: Outcome<Stepped>,
        each_end: Option<Vec<Self>>,
    ) -> Outcome<Report> {
        let Self { population, pattern, overlap } = self;
        let system = rule.notes.kind.system().unwrap_or_default().to_owned();
        Outcome { rule, report: Report { stepped, rule: system, population, pattern, overlap, each_end } }
    }
}

/// The order in which a system's cells change.
struct Updating {
    kind: Kind,
    is_asynchronous: bool,
}

impl Launch for Updating {
    fn open(&self, mut rule: Rule, seed: u64, steps: usize, session: &Session) -> Result<Automaton> {
        match &self.kind {
            Kind::Hopfield(patterns) if self.is_asynchronous => {
                rule.notes.seed = seed;
                let opened = asynchronous::open(&rule, patterns, session)?;
                Automaton::holding(rule, opened, session)
            }
            _ => Automaton::frozen(rule, steps, session),
        }
    }

    fn is_for_one_member(&self) -> bool {
        self.is_asynchronous
    }

    fn begin(&self, _automaton: &mut Automaton, _seed: u64) -> Result<()> {
        Ok(())
    }
}

warnings_in!(Report: stepped.warnings);

/// Simulates, and gives the system as a rule in its last state. With members that is the first one's, and the report
/// has all their [`ends`](Stepped::ends).
///
/// ```
/// use caw_gpu::{Compute, Session, simulate};
///
/// let mut request = simulate::Request::new(simulate::System::named("eca:90")?);
/// request.shape = Some(vec![101]);
/// request.steps = Some(31);
/// let triangle = simulate::run(request, &Session::new(&Compute::default())?, &mut ())?;
/// assert_eq!(triangle.report.population, Some(32));
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(request: Request, session: &Session, observer: &mut dyn Observer) -> Result<Outcome<Report>> {
    session.reported(|session| {
        if let Some(count) = request.members {
            return run_members(request, count, session, observer);
        }
        let Start { rule, interrupted_at } = request.rule(session)?;
        let duration = if interrupted_at.is_some() { Duration::Exactly(0) } else { request.duration() };
        // What was reached must still be loaded, to be written.
        let uncancelled = session.on(Backend::Cpu).cancelled_by(&Cancel::default());
        let session = if interrupted_at.is_some() { &uncancelled } else { session };
        let (is_asynchronous, seed) = (request.asynchronous, request.seed);
        // The file of the first state closes with the request, so that an output can replace it.
        let System(kind) = { request }.system;
        observer.prepare(&rule)?;
        let updating = Updating { kind, is_asynchronous };
        let mut automaton = updating.open(rule, seed, duration.expected_steps(), session)?;
        let mut stepped = automaton.run_frozen(duration, observer)?;
        if let Some(steps) = interrupted_at {
            warning!(
                INTERRUPTED,
                "interrupted at step {steps}, while the lattice was being sized, so the outputs show that \
                 step alone"
            );
            stepped = Stepped { steps, status: Ending::Interrupted, ..stepped };
        }
        let rule = automaton.rule();
        Ok(End::of(&updating.kind, &rule)?.report(Outcome { rule, report: stepped }, None))
    })
}

fn run_members(
    mut request: Request,
    count: usize,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Outcome<Report>> {
    request.check_values()?;
    let stack = request.stack()?;
    if let Some(stack) = &stack {
        request.init = Some(stack.init(0)?);
    }
    let (rule, _) = request.first_rule(session)?;
    let init = Some(request.first_state()).filter(Init::is_random).unwrap_or(Init::Stored);
    let starts = Starts::new(init, stack, &rule, Stream::State)?;
    let (duration, seed) = (request.duration(), request.seed);
    let launch = &Updating { is_asynchronous: request.asynchronous, kind: { request }.system.0 };
    observer.prepare(&rule)?;
    let judge = |_: &Source, states: &[f32]| {
        let last = Source::Array(Array::new(rule.shape(), states.to_vec())?);
        End::of(&launch.kind, &rule.clone().with(Plane::State, last))
    };
    let ensemble = Ensemble { rule: &rule, launch, starts, count, seed, duration };
    let (outcome, each) = ensemble.run(&judge, session, observer)?;
    Ok(End::default().report(outcome, Some(each)))
}

fn population(rule: &Rule) -> Result<usize> {
    let mut population = 0;
    rule.scan(Plane::State, |states| {
        population += states.iter().filter(|&&state| state != 0.0).count();
        Ok(())
    })?;
    Ok(population)
}
