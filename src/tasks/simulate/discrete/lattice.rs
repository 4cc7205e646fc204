//! Sets a discrete automaton on the lattice that its user, its pattern's header, or its growth asks for.

use caw_base::{
    data::Stream,
    error::{Result, bad_input, setting, warning},
};
use caw_files::datasets::Pattern;

use super::{
    Discrete,
    scout::{Scout, Scouted},
};
use crate::{
    engine::Session,
    model::{Boundary, Plane},
    rule::{Field, Init, Rule, TruthTable},
};

/// The least number of empty cells around a pattern when no shape is given.
const MARGIN: usize = 32;

/// A bounded grid, as the end of a rule such as `B3/S23:T30,20` names it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// Rows and columns. `None` is unbounded.
    sides: [Option<usize>; 2],
    boundary: Boundary,
}

impl Grid {
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim();
        let refusal = |what: &str| {
            bad_input!(
                "the bounded grid {text:?} is {what}; use a plane or a torus, such as :P30,20 or :T30,20"
            )
        };
        let boundary = match text.chars().next().map(|letter| letter.to_ascii_uppercase()) {
            Some('P') => Boundary::Fixed(0.0),
            Some('T') if text.contains(['+', '-']) => return Err(refusal("a torus with a shift")),
            Some('T') => Boundary::Periodic,
            Some('K') => return Err(refusal("a Klein bottle")),
            Some('C') => return Err(refusal("a cross-surface")),
            Some('S') => return Err(refusal("a sphere")),
            _ => return Err(refusal("not known")),
        };
        let (columns, rows) = text[1..].split_once(',').unwrap_or((&text[1..], &text[1..]));
        let side = |text: &str| {
            text.trim()
                .parse::<u32>()
                .map(|side| (side > 0).then_some(side as usize))
                .map_err(|_| refusal("of no clear size"))
        };
        Ok(Self { sides: [side(rows)?, side(columns)?], boundary })
    }
}

/// What the user says about the lattice.
pub struct Scene<'a> {
    pub init: &'a Init,
    pub shape: Option<&'a [usize]>,
    pub boundary: Option<&'a [Boundary]>,
    pub steps: usize,
    pub seed: u64,
}

/// An automaton that is ready to be stepped.
pub struct Start {
    pub rule: Rule,
    /// The steps that its state has behind it, if an interruption came while its lattice was being sized.
    pub interrupted_at: Option<usize>,
}

impl From<Rule> for Start {
    fn from(rule: Rule) -> Self {
        Self { rule, interrupted_at: None }
    }
}

impl Scene<'_> {
    fn pattern(&self) -> Option<&Pattern> {
        if let Init::Field(Field::Pattern(pattern)) = self.init { Some(pattern) } else { None }
    }

    /// The automaton in its first state. Without a `given` one, it is the one that the pattern names.
    pub fn rule(&self, given: Option<(Discrete, Option<Grid>)>, session: &Session) -> Result<Start> {
        let stated = self.pattern().and_then(|pattern| pattern.rule.as_deref()).map(Discrete::planar);
        let (system, grid) = match (given, stated) {
            (None, stated) => stated.unwrap_or(Ok((Discrete::Table(TruthTable::LIFE), None)))?,
            (Some(given), None) => given,
            (Some((system, grid)), Some(stated)) => {
                let stated = stated.ok();
                if stated.as_ref().is_none_or(|stated| stated.0 != system) {
                    warning!(
                        OTHER_RULE,
                        [
                            "the pattern's header names another rule than {system}; use ",
                            setting("rule").set_to("life"),
                            " to follow the header"
                        ]
                    );
                }
                (system, grid.or(stated.and_then(|stated| stated.1)))
            }
        };
        let boundary = [grid.map_or(Boundary::Periodic, |grid| grid.boundary)];
        let boundary = self.boundary.unwrap_or(&boundary);
        let bounds = grid.map_or([None; 2], |grid| grid.sides);
        if system.fills_the_void() && grid.is_some() {
            warning!(
                UNLIKE_GOLLY,
                "{system} has B0, which is run as it is written; Golly emulates such a rule by inverting the cells, so \
                 its pictures differ at odd steps, or with S8 at all steps, and on a bounded plane so does the edge"
            );
        }
        if let Some(pattern) =
            self.pattern().filter(|_| system.dims() == 2 && self.shape.is_none_or(|shape| shape.len() == 2))
        {
            return self.with_pattern(&system, pattern, bounds, boundary, session);
        }
        let shape = match (self.shape, bounds) {
            (Some(shape), _) => shape.to_vec(),
            (None, [Some(rows), Some(columns)]) => vec![rows, columns],
            _ => self.shape_of_init(system.dims())?,
        };
        let rule = system.rule(&shape, boundary, self.seed)?;
        let state = self.init.source(&rule, self.seed, Stream::State)?;
        Ok(rule.with(Plane::State, state).into())
    }

    fn shape_of_init(&self, dims: usize) -> Result<Vec<usize>> {
        let dataset = match self.init {
            Init::Field(Field::Pattern(pattern)) => return Ok(vec![pattern.size[1] + 2 * MARGIN]),
            Init::Field(field) => field.dataset(),
            _ => None,
        };
        let dataset = dataset.ok_or_else(|| {
            bad_input!([
                "the lattice has no size; give ",
                setting("n"),
                ", ",
                setting("shape"),
                ", or a file as ",
                setting("init")
            ])
            .at("shape")
        })?;
        let sides = if dataset.is_picture() { &dataset.shape()[..2] } else { dataset.shape() };
        let is_one_row = sides.len() > dims && sides[0] == 1;
        Ok(sides[usize::from(is_one_row)..].to_vec())
    }

    fn with_pattern(
        &self,
        system: &Discrete,
        pattern: &Pattern,
        bounds: [Option<usize>; 2],
        boundary: &[Boundary],
        session: &Session,
    ) -> Result<Start> {
        let side = |axis: usize| {
            self.shape.map(|shape| shape[axis]).or(bounds[axis]).unwrap_or(pattern.size[axis] + 2 * MARGIN)
        };
        let sides = [0, 1].map(side);
        if (0..2).any(|axis| bounds[axis].is_some_and(|bound| bound != sides[axis])) {
            warning!(
                UNLIKE_GOLLY,
                [setting("shape"), " differs from the pattern's bounded grid; drop it to follow the header"]
            );
        }
        // Golly counts from the middle of a bounded grid, and rounds each half down.
        let corner = |axis: usize| match bounds[axis] {
            Some(_) => {
                (sides[axis] / 2) as i64
                    + pattern.position.map_or(-((pattern.size[axis] / 2) as i64), |at| at[axis])
            }
            None => (sides[axis].saturating_sub(pattern.size[axis]) / 2) as i64,
        };
        let is_open = bounds.map(|bound| bound.is_none());
        // This also refuses a lattice that cannot be made.
        system.rule(&sides, boundary, self.seed)?;
        let mut states = pattern.placed(sides, [0, 1].map(corner)).map_err(|error| error.at("init"))?;
        let may_grow = self.shape.is_none() && self.boundary.is_none();
        let scout = Scout { system, is_open, boundary: boundary[0], steps: self.steps, session };
        let mut interrupted_at = None;
        if system.fills_the_void() && is_open.contains(&true) {
            warning!(
                REACHES_EDGE,
                "under {system} empty space comes alive, so the pattern reaches the edge at once; give it \
                 a bounded grid"
            );
        } else {
            let scouted;
            (states, scouted) = scout.run(&states, may_grow)?;
            match scouted {
                Scouted::Fits => {}
                Scouted::Interrupted(step) => interrupted_at = Some(step),
                Scouted::ReachesEdge(step) => warning!(
                    REACHES_EDGE,
                    [
                        "the pattern reaches the edge of the lattice after {step} steps, and may differ from Golly's \
                 from then on; give a larger ",
                        setting("shape"),
                        ", or neither ",
                        setting("shape"),
                        " nor ",
                        setting("boundary")
                    ]
                ),
            }
        }
        let mut rule = system.rule(states.shape(), boundary, self.seed)?;
        rule.notes.is_unbounded = may_grow && is_open == [true; 2];
        let state = Init::Field(Field::Array(states)).source(&rule, self.seed, Stream::State)?;
        Ok(Start { rule: rule.with(Plane::State, state), interrupted_at })
    }
}
