//! Steps shared weights that are constant over a box as a box sum, which costs the same at any radius.
//!
//! They are factored weights of rank 0, so the factored engines do the work.
//!
//! A centre with its own weight is taken out again. If it could have rounded its neighbours away, they are summed one
//! by one.

use std::{ops::Range, sync::Arc};

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::{Result, failed},
};

use super::{Engine, Mode, Placement, Profile, Queue, Spec, Stats, Stop};
use crate::model::{Factors, Model, Plane, WeightForm, memory::SignedTerms};

/// With fewer, summing the neighbours one by one is as fast.
const LEAST_NEIGHBORS: usize = 100;

/// Shows the shared weights of the job, around an engine that holds them factored.
pub struct BoxSum {
    spec: Spec,
    weights: Vec<f32>,
    factored: Box<dyn Engine>,
}

impl BoxSum {
    /// Whether a job can be a box sum, if its weights are right.
    pub fn may_suit(spec: &Spec) -> bool {
        let unshared = Model { weights: WeightForm::Dense, ..spec.model.clone() };
        spec.model.form().is_shared()
            && spec.model.course.is_none()
            && spec.model.neighbors() >= LEAST_NEIGHBORS
            && unshared.obstacle_to_factors().is_none()
    }

    /// The same job with factored weights, if all its weights but the cell's own are equal.
    pub fn factored_spec(spec: &Spec, weights: &[f32]) -> Option<Spec> {
        let (common, centre) = (weights[0], weights.len() / 2);
        let is_box = weights.iter().enumerate().all(|(k, &weight)| weight == common || k == centre);
        let factors = Factors { start_weight: common, ..Factors::default() };
        (is_box && common != 0.0).then(|| Spec {
            model: Model { weights: WeightForm::Factored(factors), ..spec.model.clone() },
            own_weight: Some(weights[centre]).filter(|&own| own != common),
            ..spec.clone()
        })
    }

    pub fn new(spec: Spec, weights: Vec<f32>, factored: Box<dyn Engine>) -> Self {
        Self { spec, weights, factored }
    }
}

impl Engine for BoxSum {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        self.factored.placement()
    }

    fn profile(&self) -> Profile {
        self.factored.profile()
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        match plane {
            Plane::Weights if values == self.weights => Ok(()),
            Plane::Weights => Err(failed!("the weights of a box sum cannot change; open the rule again")),
            _ => self.factored.write(plane, first, values),
        }
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        if plane == Plane::Weights {
            out.copy_from_slice(&self.weights);
            return Ok(());
        }
        self.factored.read(plane, first, out)
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        match plane {
            Plane::Weights => self.write(plane, 0, source.to_array(&[self.weights.len()])?.values()),
            _ => self.factored.load_unless(plane, source, cancel),
        }
    }

    fn adopt(&mut self, terms: &Arc<SignedTerms>) -> bool {
        self.factored.adopt(terms)
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        self.factored.advance(mode, steps, stop)
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.factored.override_boundary(value)
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.factored.count_rows(rows);
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        self.factored.make_room(steps)
    }

    fn vacate_device(&mut self) -> Result<()> {
        self.factored.vacate_device()
    }

    fn finish(&mut self) -> Result<()> {
        self.factored.finish()
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        self.factored.queue()
    }
}
