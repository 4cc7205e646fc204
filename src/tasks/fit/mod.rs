//! Finds the weights with which each observed frame predicts the next. `docs/fit.md` gives the methods.
//!
//! The data flow one way: frames, samples, equations, weights, scores.

mod advice;
mod blow_up;
mod equations;
mod masking;
mod report;
mod request;
mod rollout;
mod room;
mod samples;
mod scores;
mod weights;

use caw_base::{
    data::{Levels, Source},
    error::{Result, Warnings, reported},
};
use caw_files::series::Frames;
pub use report::{Candidate, Estimates, Report};
pub use request::{Request, Solver};
pub use rollout::Rollout;
use samples::{Samples, are_bits};
pub use scores::Score;
use weights::{Solved, votes};

use crate::{
    automaton::{Observer, Progress},
    engine::Session,
    model::{Boundary, Description, Model, Plane},
    rule::{Outcome, Rule},
    tasks::growth,
};

/// Errors that noise was taken out of are less sure, so more weights must lower them by this factor.
const CLEARLY_LOWER: f64 = 0.95;

/// Fits a rule, whose state is each cell's last observation.
///
/// ```
/// use caw_gpu::{Array, Compute, Form, Frames, Session, fit};
///
/// // Each frame is the last one moved left by a cell.
/// let values = (0..10).flat_map(|step| (0..30).map(move |cell| ((cell + step) % 30 * 7 % 11) as f32));
/// let frames = Frames::from_array(&Array::new(&[10, 30], values.collect())?, &Default::default())?;
///
/// let mut request = fit::Request::default();
/// request.structure.functions = vec!["linear".to_owned()];
/// request.structure.boundary = Some(vec![caw_gpu::Boundary::Periodic]);
/// request.structure.form = Some(Form::Shared);
/// let fitted = fit::run(&frames, &request, &Session::new(&Compute::default())?, &mut ())?;
/// assert!((fitted.rule.weights()?.values()[2] - 1.0).abs() < 1e-5);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(
    frames: &Frames,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Outcome<Report>> {
    reported(|| {
        request.check()?;
        frames.check_steps()?;
        let frames = match &request.structure.shape {
            Some(shape) => frames.clone().reshaped(shape)?,
            None => frames.clone(),
        };
        frames.meaning.check_axes(true)?;
        let is_brightness = frames.white.is_some() && !request.discrete;
        let models = request.models(&frames.shape, is_brightness && frames.shape.len() == 3)?;
        observer.prepare(&Rule::new(models[0].clone(), request.seed))?;
        let levels = match request.structure.levels {
            None if is_brightness && is_chance(&models[0], request) && are_bits(&frames)? => {
                Some(Levels::UNIT.for_data(0.0, 1.0))
            }
            // Brightness runs from 0 to 1 whatever the frames happen to hold.
            given if is_brightness => Some(given.unwrap_or(Levels::DEFAULT).for_data(0.0, 1.0)),
            given => given,
        };
        session.alone().task(|session| {
            room::check(&models, request)?;
            let samples = Samples::new(&frames, levels, request.holdout, &session.cancel)?;
            let Outcome { mut rule, report } = match request.discrete {
                true => fit_table(&samples, request, session)?,
                false => fit_weights(&models, &samples, request, session, observer)?,
            };
            if is_brightness {
                rule.notes.levels = rule.notes.levels.map(|levels| Levels { data: None, ..levels });
            }
            rule.notes.meaning = frames.meaning.clone();
            advice::give(&report, &rule.model, request, &samples);
            Ok(Outcome { rule: rule.with(Plane::State, Source::Array(samples.last_state)), report })
        })
    })
}

/// Whether black and white would be outcomes that the rule gives the chance of.
fn is_chance(model: &Model, request: &Request) -> bool {
    model.transition.is_sigmoid() && matches!(request.method, None | Some(Solver::Likelihood))
}

/// What every fit reports.
fn report_of(rule: &Rule, score: Score, rollout: Rollout, samples: &Samples<'_>) -> Report {
    Report {
        automaton: Description::of(&rule.model),
        score,
        rollout,
        missing_values: samples.missing_values,
        cells_never_observed: samples.cells_never_seen(),
        rule: None,
        unobserved: None,
        contradicted: None,
        growth: None,
        blow_up_steps: None,
        method: None,
        noise_rms: None,
        estimates: None,
        undetermined_cells: None,
        radii: Vec::new(),
        warnings: Vec::new(),
    }
}

fn fit_table(samples: &Samples<'_>, request: &Request, session: &Session) -> Result<Outcome<Report>> {
    let boundary = request.structure.boundary.as_deref().unwrap_or(&[Boundary::Periodic]);
    let mut found = votes::recover(samples, boundary, request.seed)?;
    let score = Score::new(&found.rule, samples, session)?;
    found.rule.notes.missing = samples.missing_cells()?;
    let rollout = Rollout::new(growth::open(&found.rule, session)?.as_mut(), &found.rule.model, samples)?;
    let report = Report {
        rule: Some(found.table.to_string()),
        unobserved: Some(found.unobserved),
        contradicted: Some(found.contradicted),
        ..report_of(&found.rule, score, rollout, samples)
    };
    Ok(Outcome { rule: found.rule, report })
}

/// Keeps the best of the models.
fn fit_weights(
    models: &[Model],
    samples: &Samples<'_>,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Outcome<Report>> {
    // Equations have taken more memory than a second engine does, and reading the frames keeps only one thread busy.
    let steps_meanwhile = matches!(models, [only] if weights::sums_equations(only, request));
    let mut stepped = None;
    let mut radii = Vec::new();
    let mut attempt = |model: &Model| -> Result<(Solved, Score)> {
        observer.progress(Progress::new("fitting", radii.len(), models.len()));
        let mut solved = weights::solve(model, samples, request, session)?;
        solved.rule.notes.levels = samples.levels;
        solved.rule.notes.missing = samples.missing_cells()?;
        let warnings = Warnings::current();
        let (score, meanwhile) = rayon::join(
            || Score::new(&solved.rule, samples, session),
            || steps_meanwhile.then(|| warnings.during(|| Stepped::new(&solved.rule, samples, session))),
        );
        let score = score?;
        stepped = meanwhile;
        radii.push(Candidate {
            radius: model.stencil.reach().to_vec(),
            train_rms: score.train_rms,
            test_rms: score.test_rms,
            undetermined_cells: solved.undetermined,
        });
        Ok((solved, score))
    };
    let (mut best, mut best_score) = attempt(&models[0])?;
    for model in &models[1..] {
        let (solved, score) = attempt(model)?;
        if is_better((&solved, &score), (&best, &best_score)) {
            (best, best_score) = (solved, score);
        }
    }
    observer.progress(Progress::new("fitting", models.len(), models.len()));
    let Stepped { rollout, growth, blow_up_steps } =
        stepped.unwrap_or_else(|| Stepped::new(&best.rule, samples, session))?;
    let report = Report {
        growth: Some(growth),
        blow_up_steps,
        method: Some(best.solver),
        noise_rms: best.noise.and_then(|noise| noise.rms),
        estimates: best.estimates,
        undetermined_cells: Some(best.undetermined),
        radii,
        ..report_of(&best.rule, best_score, rollout, samples)
    };
    Ok(Outcome { rule: best.rule, report })
}

/// What a rule does when it is stepped on by itself.
struct Stepped {
    rollout: Rollout,
    growth: f64,
    blow_up_steps: Option<usize>,
}

impl Stepped {
    fn new(rule: &Rule, samples: &Samples<'_>, session: &Session) -> Result<Self> {
        let (mut engine, model, cancel) = (growth::open(rule, session)?, &rule.model, &session.cancel);
        let rollout = Rollout::new(engine.as_mut(), model, samples)?;
        let frame = samples.last_state.values();
        let growth =
            growth::measure(engine.as_mut(), frame, samples.extremes, growth::steps_for(model), cancel)?;
        let blow_up_steps = blow_up::steps_to_blow_up(engine.as_mut(), model, samples, growth, cancel)?;
        Ok(Self { rollout, growth, blow_up_steps })
    }
}

/// A wide rule can average away the noise of its inputs without being truer, so that noise does not count.
fn is_better(new: (&Solved, &Score), best: (&Solved, &Score)) -> bool {
    let is_noisy = new.0.noise.is_some() || best.0.noise.is_some();
    let neighbors = [new, best].map(|(solved, _)| solved.rule.model.neighbors());
    let error = |(solved, score): (&Solved, &Score)| {
        let is_narrower = solved.rule.model.neighbors() < neighbors[0].max(neighbors[1]);
        let favour = if is_noisy && is_narrower { CLEARLY_LOWER } else { 1.0 };
        favour * score.best_guide() * (1.0 - solved.noise.map_or(0.0, |noise| noise.share)).max(0.0).sqrt()
    };
    error(new) < error(best)
}
