//! Cellular neural networks: `dx/dt = -x + A*y + B*u + I` with `y = clamp(x, -1, 1)`, by Euler steps.
//!
//! The weights are A. The input never changes, so `B*u + I` is each cell's bias.

use caw_base::{
    data::{Array, Levels, Source, is_usable, join},
    error::{Result, bad_input, require, setting},
};
use serde::Deserialize;

use crate::{
    engine::{Backend, Mode, Session},
    model::{Boundary, Model, Neighborhood, Plane, Stencil},
    rule::{Rule, RuleKind},
};

/// Black is +1.
pub const LEVELS: Levels = Levels::new(1.0, -1.0);
const WHITE: Boundary = Boundary::Fixed(-1.0);
/// A full template of this side still fits the length limit of an expression.
const MAX_SIDE: usize = 11;

const BUILT_IN: [(&str, &str); 6] = [
    ("edge", r#"{"A": [[1]], "B": [[-1,-1,-1], [-1,8,-1], [-1,-1,-1]], "bias": -1}"#),
    ("hole-fill", r#"{"A": [[0,1,0], [1,3,1], [0,1,0]], "B": [[4]], "bias": -1, "start": 1}"#),
    ("corner", r#"{"A": [[1]], "B": [[-1,-1,-1], [-1,4,-1], [-1,-1,-1]], "bias": -5}"#),
    ("erosion", r#"{"A": [[1]], "B": [[1,1,1], [1,1,1], [1,1,1]], "bias": -8}"#),
    ("dilation", r#"{"A": [[1]], "B": [[1,1,1], [1,1,1], [1,1,1]], "bias": 8}"#),
    ("shadow", r#"{"A": [[0,2,2]], "B": [[2]], "bias": 0, "start": 1}"#),
];

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Template {
    #[serde(rename = "A", alias = "a")]
    feedback: Vec<Vec<f32>>,
    #[serde(rename = "B", alias = "b")]
    control: Vec<Vec<f32>>,
    #[serde(alias = "I", alias = "z")]
    bias: f32,
    #[serde(default, alias = "init")]
    start: f64,
    /// For both the input and the states. By default white.
    boundary: Option<Edge>,
    #[serde(default, rename = "name", alias = "description")]
    _name: String,
}

/// A fixed value, or a boundary's name.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged)]
enum Edge {
    Value(f64),
    Named(String),
}

impl Edge {
    fn boundary(&self) -> Result<Boundary> {
        match self {
            Self::Value(value) => Ok(Boundary::Fixed(*value)),
            Self::Named(name) if ["zero-flux", "zeroflux"].contains(&name.as_str()) => "edge".parse(),
            Self::Named(name) => name.parse(),
        }
    }
}

pub fn built_in(name: &str) -> Result<&'static str> {
    let known = || BUILT_IN.map(|template| template.0).join(", ");
    let found = BUILT_IN.iter().find(|template| template.0 == name.replace('_', "-"));
    found
        .map(|template| template.1)
        .ok_or_else(|| bad_input!("no template is called {name:?}; use {}, or a .json file", known()))
}

/// A rule whose shared weights are `matrix`.
fn correlation(
    shape: &[usize],
    boundary: &[Boundary],
    name: &str,
    matrix: &[Vec<f32>],
    function: impl Fn(&Stencil, &[f32]) -> String,
) -> Result<Rule> {
    let (sides, weights) = ([matrix.len(), matrix.first().map_or(0, Vec::len)], matrix.concat());
    require!(
        sides.iter().all(|&side| side % 2 == 1 && side <= MAX_SIDE)
            && matrix.iter().all(|row| row.len() == sides[1]),
        "the template's {name} is not a rectangle with odd sides of at most {MAX_SIDE}; write it like \
         [[0,1,0],[1,3,1],[0,1,0]]"
    );
    let stencil = Stencil::new(&Neighborhood::Moore, &sides.map(|side| side / 2), 2)?;
    let model = Model::new(shape, stencil.clone(), boundary, &[function(&stencil, &weights)])?;
    let weights = Array::new(&[weights.len()], weights)?;
    weights.check_finite().map_err(|error| error.about(name))?;
    Ok(Rule::shared(model, weights, 0))
}

impl Template {
    pub fn parse(json: &str) -> Result<Self> {
        let template: Self = serde_json::from_str(json).map_err(|error| {
            bad_input!(r#"it is not a template ({error}); write {{"A": [[..]], "B": [[..]], "bias": 0}}"#)
        })?;
        require!(
            is_usable(template.bias.into()) && is_usable(template.start),
            "its bias or start is not usable; keep them below 1e30"
        );
        Ok(template)
    }

    pub fn rule(
        &self,
        name: &str,
        input: &Array,
        dt: f64,
        boundary: Option<&[Boundary]>,
        session: &Session,
    ) -> Result<Rule> {
        let own = [self
            .boundary
            .as_ref()
            .map_or(Ok(WHITE), Edge::boundary)
            .map_err(|error| error.about("the template's boundary"))?];
        let boundary = boundary.unwrap_or(&own);
        let (shape, (low, high)) = (input.shape(), input.extremes());
        require!(
            shape.len() == 2,
            [setting("input"), format!(" has {} axes; give a picture or a 2-D array", shape.len())]
        );
        require!(
            low >= -1.0 && high <= 1.0,
            [setting("input"), " runs from {low} to {high}; scale it from -1 (white) to +1 (black)"]
        );
        let drive = correlation(shape, boundary, "B", &self.control, |_, _| format!("s + {:?}", self.bias))?;
        let mut engine = drive
            .with(Plane::State, Source::Array(input.clone()))
            .load(None, 1, &session.on(Backend::Cpu))?
            .engine;
        engine.step(Mode::Frozen, 1)?;
        let biases = Array::new(shape, engine.read_all(Plane::State)?)?;

        let mut rule = correlation(shape, boundary, "A", &self.feedback, |stencil, weights| {
            let coupled = stencil.offsets().zip(weights).filter(|(_, weight)| **weight != 0.0);
            let feedback: String =
                coupled.map(|(offset, _)| format!(" + w[{0}]*clamp(x[{0}])", join(offset, ","))).collect();
            format!("x + {dt:?}*(b - x{feedback})")
        })?;
        rule.model.bias = true;
        (rule.notes.kind, rule.notes.levels) = (RuleKind::Network(format!("cnn:{name}")), Some(LEVELS));
        Ok(rule.with(Plane::Bias, Source::Array(biases)).with(Plane::State, Source::Constant(self.start)))
    }
}
