//! A rule that was found for an observed system, on one grid.

pub(super) mod file;
pub mod inputs;
mod start;

use std::sync::Arc;

use caw_base::{
    data::{Array, Source, Stored},
    error::{Result, bad_input, require, setting},
    room::ensure_room,
};
pub use inputs::Inputs;
pub use start::Start;

use super::{Disturbances, Notes, Rule, RuleKind};
use crate::{
    engine::{Key, Session, cpu::stages::Window, no_weights},
    model::{
        Boundary, Model, Neighborhood, Plane, Stencil, WeightForm,
        found::{Findings, Found, Ground, Grounded, Law},
        stages::{Course, Driver},
    },
};

/// Whatever asks for them is told why there are none.
#[derive(Debug)]
struct NoWeights;

impl Stored for NoWeights {
    fn name(&self) -> String {
        "the weights".to_owned()
    }

    fn shape(&self) -> &[usize] {
        &[]
    }

    fn read(&self, _first: usize, _out: &mut [f32]) -> Result<()> {
        Err(no_weights())
    }
}

impl Grounded {
    /// Its lattice, with a neighbourhood and a function that describe the stages.
    fn model(&self, drivers: Vec<Driver>) -> Result<Model> {
        let stages = self.found.stages(&self.ground);
        let shape = self.found.lattice(&self.ground.grid);
        let leading = shape.len() - stages.shape.len();
        let reach = |axis| stages.list.iter().map(|stage| stages.reach(stage, axis)).max().unwrap_or(0);
        let radius: Vec<usize> =
            vec![0; leading].into_iter().chain((0..stages.shape.len()).map(reach)).collect();
        let boundary = [vec![Boundary::Edge; leading], stages.boundary.clone()].concat();
        let stencil = Stencil::new(&Neighborhood::Moore, &radius, shape.len())?;
        let mut model = Model::new(&shape, stencil, &boundary, &["x".to_owned()])?;
        model.transition.texts = vec![Findings::of(&self.found).equations.join("; ")];
        Ok(Model { weights: WeightForm::Shared, course: Some(Arc::new(Course { stages, drivers })), ..model })
    }
}

impl Rule {
    /// In a first state, and under inputs that suit it.
    pub(crate) fn of_found(found: Found, start: &Start, inputs: Vec<Driver>) -> Result<Self> {
        let (inside, cells) = (start.inside(), start.cells());
        let has_holes = inside.contains(&0.0);
        let ground = Ground::new(&start.grid, inputs.iter().map(Driver::is_map).collect(), has_holes);
        let ground = Ground { headings: start::headings(&found, &start.meaning), ..ground };
        let mask = |values| {
            Ok(Driver { name: String::new(), values: Array::new(&[1, cells], values)?, is_series: false })
        };
        let masks = found.masks(&ground, &inside).into_iter().map(mask).collect::<Result<Vec<_>>>()?;
        let grounded = Grounded { found, ground };
        let model = grounded.model([inputs, masks].concat())?;
        let outside = inside.iter().map(|inside| 1.0 - inside).collect::<Vec<f32>>();
        let missing =
            has_holes.then(|| Array::new(&model.shape, outside.repeat(grounded.found.fields.len())));
        let state =
            grounded.found.held(start.first_member(), &model.shape, missing.clone().transpose()?.as_ref())?;
        let notes = Notes {
            kind: RuleKind::Found(Arc::new(grounded)),
            missing: missing.transpose()?,
            meaning: start.meaning.clone(),
            ..Notes::default()
        };
        let sources =
            [(Plane::State, Source::Array(state)), (Plane::Weights, Source::Stored(Arc::new(NoWeights)))];
        Ok(Self { model, sources: sources.into(), notes })
    }

    /// What [`discover`](crate::discover) found, if that made this rule.
    pub fn findings(&self) -> Option<Findings> {
        self.notes.kind.found().map(|grounded| Findings::of(&grounded.found))
    }

    /// Those of a found rule, without its masks.
    pub(crate) fn drivers(&self) -> &[Driver] {
        let inputs = self.notes.kind.found().map_or(0, |grounded| grounded.found.inputs.len());
        self.model.course.as_ref().map_or(&[], |course| &course.drivers[..inputs])
    }

    /// Its present state, as the start of another run.
    pub(crate) fn as_start(&self, grounded: &Grounded) -> Result<Start> {
        Ok(Start::single(grounded.ground.grid.clone(), self.notes.meaning.clone(), self.output()?))
    }

    /// The chance of each class in each cell after a step from its state, as `[*shape, states]`.
    pub(crate) fn chances(&self, session: &Session) -> Result<Array> {
        let Some(Grounded { found: found @ Found { law: Law::Transitions(transitions), .. }, ground }) =
            self.notes.kind.found()
        else {
            return Err(bad_input!([
                "only a rule of classes has probabilities; find one with ",
                setting("states")
            ]));
        };
        let (stages, cells) = (transitions.chances(ground, &found.boundary()), ground.cells());
        let layers = stages.outside.len() + 2 * stages.results.len();
        ensure_room(
            4 * cells as u128 * layers as u128,
            "the probabilities of this lattice",
            "use a smaller one",
        )?;
        let (mut window, state) =
            (Window::whole(&stages, session.compute.simd.level()?), self.copy_of(Plane::State)?);
        window.write(0, state.values());
        self.drivers().iter().enumerate().for_each(|(index, driver)| window.give(index, driver.entry(0)));
        window.run(Key::default());
        let (mut chances, mut map) = (vec![0.0; cells * stages.results.len()], vec![0.0; cells]);
        for (class, &layer) in stages.results.iter().enumerate() {
            window.read(layer, 0, &mut map);
            let known = map
                .iter()
                .zip(state.values())
                .map(|(&chance, &held)| if held < 0.0 { f32::NAN } else { chance });
            chances[class..]
                .iter_mut()
                .step_by(stages.results.len())
                .zip(known)
                .for_each(|(out, chance)| *out = chance);
        }
        Array::new(&[self.shape(), &[stages.results.len()]].concat(), chances)
    }

    /// A found rule takes its disturbances into its stages.
    pub(crate) fn with_disturbances(mut self, disturbances: Disturbances) -> Result<Self> {
        let (Some(grounded), Some(course)) = (self.notes.kind.found(), &self.model.course) else {
            return Ok(self);
        };
        let Disturbances { update_rate, noise, drop_weights } = disturbances;
        let has_classes = grounded.found.classes().is_some();
        for (name, is_given, cause) in [
            ("drop_weights", drop_weights > 0.0, "has terms in place of weights"),
            ("noise", noise > 0.0 && has_classes, "has classes, between which no value lies"),
            ("update_rate", update_rate < 1.0 && !has_classes, "integrates all its cells together"),
        ] {
            require!(!is_given, [setting(name), " does not suit this rule, which {cause}; drop it"]);
        }
        if (grounded.ground.noise, grounded.ground.update_rate) != (noise, update_rate) {
            let grounded = Grounded {
                ground: Ground { noise, update_rate, ..grounded.ground.clone() },
                ..grounded.clone()
            };
            self.model = grounded.model(course.drivers.clone())?;
            self.notes.kind = RuleKind::Found(Arc::new(grounded));
        }
        Ok(self)
    }
}
