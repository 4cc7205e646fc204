//! Finds the rule of an observed system: equations for its fields, or the chances with which its cells change class.
//! `docs/discover.md` gives the methods.

mod classes;
mod equations;
mod observed;
mod report;
mod request;
mod sketch;

use caw_base::{
    data::per_axis,
    error::{Result, warnings_in},
};
use caw_files::series::Frames;
pub use classes::ClassScores;
use observed::{Observed, Stretch};
pub use report::{Report, Rollout};
pub use request::Request;
use sketch::Sketch;

pub use crate::model::found::Findings;
use crate::{
    automaton::Observer,
    engine::Session,
    model::{Boundary, Description, found::Law},
    rule::Rule,
};

/// A rule, and the facts about it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Discovery {
    /// Its state is the last frame. [`relax`](crate::relax) steps it from a start of any size.
    pub rule: Rule,
    /// What the command prints.
    pub report: Report,
    sketch: Sketch,
}

warnings_in!(Discovery: report.warnings);

/// What either search works on.
struct Problem<'a> {
    observed: &'a Observed,
    training: Vec<Stretch>,
    testing: Vec<Stretch>,
    /// One for each axis, if it was given.
    boundary: Option<Vec<Boundary>>,
    request: &'a Request,
    session: &'a Session,
}

/// What either search gives.
struct Answer {
    law: Law,
    boundary: Vec<Boundary>,
    is_found: bool,
    is_sampled: bool,
    rollout: Option<Rollout>,
    classes: Option<ClassScores>,
}

/// Finds the rule behind some fields, each with its name.
///
/// ```
/// use caw_gpu::{Array, Compute, Frames, Session, discover};
///
/// // Two waves on a ring, which diffuse away.
/// let wave = |turns: f32, time: f32, cell: usize| {
///     let number = turns * std::f32::consts::TAU / 48.0;
///     (-0.2 * number * number * time).exp() * (number * cell as f32).sin()
/// };
/// let values = (0..30).flat_map(|time| (0..48).map(move |cell| wave(2.0, time as f32, cell) + wave(5.0, time as f32, cell)));
/// let frames = Frames::from_array(&Array::new(&[30, 48], values.collect())?, &Default::default())?;
///
/// let session = Session::new(&Compute::default())?;
/// let found = discover::run(&[("u".to_owned(), frames)], &discover::Request::default(), &session, &mut ())?;
/// assert_eq!(found.report.findings.equations, ["du/dt = 0.2 u_xx"]);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(
    fields: &[(String, Frames)],
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Discovery> {
    request.check()?;
    session.alone().reported(|session| {
        let observed = &Observed::read(fields, request, &session.cancel, observer)?;
        let boundary =
            request.boundary.as_ref().map(|given| per_axis(given, observed.grid.len(), "boundary"));
        let (training, testing) = observed.split(request.holdout);
        let problem =
            Problem { observed, training, testing, boundary: boundary.transpose()?, request, session };
        let answer = if request.states {
            classes::search(&problem, observer)?
        } else {
            equations::search(&problem, observer)?
        };
        let found = observed.found(answer.law, &answer.boundary);
        let last = &observed.stretches[observed.stretches.len() - 1];
        let rule = sketch::rule_at(found.clone(), observed, last, last.steps())?;
        let steps = |stretches: &[Stretch]| stretches.iter().map(Stretch::steps).sum();
        let report = Report {
            found: answer.is_found,
            automaton: Description::of(&rule.model),
            findings: Findings::of(&found),
            observed_steps: steps(&observed.stretches),
            held_out_steps: steps(&problem.testing),
            sampled: answer.is_sampled || observed.is_sampled,
            rollout: answer.rollout,
            classes: answer.classes,
            warnings: Vec::new(),
        };
        let sketch = Sketch::new(found, observed, problem.testing.last().unwrap_or(last))?;
        Ok(Discovery { rule, report, sketch })
    })
}
