//! The model as a CAW, which has a plane for each frame that it remembers, and runs on any back end.

use caw_base::{
    data::{Array, Source, join},
    error::{Reason, Result, failed, message, setting},
    room::ensure_room,
};
use rayon::prelude::*;

use super::{edges, plan::Fitted, rollout::Dynamics};
use crate::{
    engine::{Engine, Mode, Placement, Session},
    model::{Model, Plane, Stencil},
    rule::Rule,
};

/// The first plane is the weighted sum of all, and each other takes over the states of the one before it.
pub fn rule(fitted: &Fitted, known: &[bool]) -> Result<Rule> {
    let Fitted { grid, weights, .. } = fitted;
    let (shape, lags) = (&grid.shape, weights.window.lags);
    let around = weights.window.offsets(shape);
    let newer = (lags > 1).then(|| [vec![-1], vec![0; shape.len()]].concat());
    let inputs =
        (0..lags as i32).flat_map(|lag| around.iter().map(move |offset| [&[lag], &offset[..]].concat()));
    let offsets = newer.clone().into_iter().chain(inputs).flatten().collect();
    let stencil = Stencil::from_offsets("lags", 1 + shape.len(), offsets)?;
    let lattice = [&[lags], &shape[..]].concat();
    let boundary = [&[edges::AS_NORMAL], &grid.boundary[..]].concat();
    let model = |functions: &[String]| Model::new(&lattice, stencil.clone(), &boundary, functions);
    let has_still_land = edges::has_still_land(&grid.boundary);
    let moves: Vec<bool> = known.iter().map(|&known| known || !has_still_land).collect();
    let mut rule = match weights.are_shared() {
        true => shared(model, fitted, newer, &moves)?,
        false => dense(model(&["linear".to_owned()])?, fitted, &moves)?,
    };
    let missing: Vec<f32> = known.iter().map(|&known| f32::from(!known)).collect();
    rule.notes.missing =
        known.contains(&false).then(|| Array::new(&lattice, missing.repeat(lags))).transpose()?;
    Ok(rule)
}

/// One set of weights. Functions of their own make the older planes copy, and keep the land still.
fn shared(
    model: impl Fn(&[String]) -> Result<Model>,
    fitted: &Fitted,
    newer: Option<Vec<i32>>,
    moves: &[bool],
) -> Result<Rule> {
    let mut functions = vec!["linear".to_owned()];
    functions.extend(newer.iter().map(|offset| format!("x[{}]", join(offset, ","))));
    let still = functions.len() as f32;
    functions.extend(moves.contains(&false).then(|| "0*s".to_owned()));
    let model = model(&functions)?;
    let weights = newer.iter().map(|_| 0.0).chain(fitted.weights.shared.iter().copied()).collect();
    let mut choices: Vec<f32> = moves.iter().map(|&moves| if moves { 0.0 } else { still }).collect();
    choices.resize(model.cells(), 1.0);
    let (choices, weights) = (Array::new(&model.shape, choices)?, Array::new(&[model.neighbors()], weights)?);
    let rule = Rule::shared(model, weights, 0);
    Ok(if functions.len() > 1 { rule.with(Plane::Choice, Source::Array(choices)) } else { rule })
}

fn dense(model: Model, fitted: &Fitted, moves: &[bool]) -> Result<Rule> {
    let fix = message!(["give a smaller ", setting("radius"), " or ", setting("lags")]);
    ensure_room(8 * model.work() as u128, "this model", fix)?;
    let (width, inputs) = (model.neighbors(), fitted.weights.shared.len());
    let mut all = vec![0.0; model.work()];
    let (newest, older) = all.split_at_mut(moves.len() * width);
    older.iter_mut().step_by(width).for_each(|weight| *weight = 1.0);
    let moving = newest.par_chunks_mut(width).enumerate().filter(|(cell, _)| moves[*cell]);
    moving.for_each(|(cell, own)| fitted.weights.spell_out(cell, &mut own[width - inputs..]));
    let all = Array::new(&model.weights_shape(), all)?;
    Ok(Rule::new(model, 0).with(Plane::Weights, Source::Array(all)))
}

/// A model's rule on a back end.
pub struct Loaded {
    engine: Box<dyn Engine>,
    reason: String,
    lags: usize,
    stand_ins: Vec<(usize, usize)>,
}

impl Loaded {
    pub fn new(rule: &Rule, known: &[bool], steps: usize, session: &Session) -> Result<Self> {
        let opened = rule.clone().with(Plane::State, Source::Constant(0.0)).load(None, steps, session)?;
        // In models before version 3, no weight leads from or to the land.
        let is_older = rule.notes.kind.forecaster().is_some_and(|forecaster| forecaster.version < 3);
        let stand_ins = match is_older || edges::has_still_land(&rule.model.boundary) {
            true => Vec::new(),
            false => edges::stand_ins(&rule.shape()[1..], known),
        };
        Ok(Self { engine: opened.engine, reason: opened.reason, lags: rule.shape()[0], stand_ins })
    }

    pub fn state(&mut self) -> Result<Vec<f32>> {
        self.engine.read_all(Plane::State)
    }

    pub fn placement(&self) -> Placement {
        Placement { backend_reason: self.reason.clone(), ..self.engine.placement() }
    }
}

impl Dynamics for Loaded {
    fn lags(&self) -> usize {
        self.lags
    }

    fn set(&mut self, lag: usize, frame: &[f32]) -> Result<()> {
        let mut frame = frame.to_vec();
        self.stand_ins.iter().for_each(|&(cell, nearest)| frame[cell] = frame[nearest]);
        self.engine.write(Plane::State, lag * frame.len(), &frame)
    }

    fn step(&mut self, newest: &mut [f32]) -> Result<()> {
        if self.engine.step(Mode::Frozen, 1)?[0].blew_up(Mode::Frozen) {
            let error = failed!("the forecast blew up; check that the frames are in the model's units");
            return Err(error.because(Reason::BlowUp));
        }
        self.engine.read(Plane::State, 0, newest)
    }
}
