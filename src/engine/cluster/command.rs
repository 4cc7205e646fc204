//! What rank 0 tells the others.

use std::ops::Range;

use caw_base::{
    data::Source,
    error::{Result, failed},
};
use mpi::traits::*;
use serde::{Deserialize, Serialize};

use super::world::{abort, world};
use crate::{
    engine::{Compute, Learner, Mode, Spec, demand::Demand},
    model::{Model, Plane, Stencil, WeightForm},
};

#[derive(Serialize, Deserialize)]
pub enum Command {
    Open(Box<Description>, Demand, Compute),
    Load(Plane, Recipe),
    /// The values for these cells follow, to their owners.
    Write(Plane, Range<usize>),
    Read(Plane, Range<usize>),
    Step(Mode, usize),
    OverrideBoundary(Option<f64>),
    CountRows(Range<usize>),
    MakeRoom(usize),
    VacateDevice,
    Finish,
    Close,
    Exit,
}

/// Sends rank 0's bytes to every rank.
fn spread(mut bytes: Vec<u8>) -> Vec<u8> {
    let mut length = bytes.len() as u64;
    world().process_at_rank(0).broadcast_into(&mut length);
    bytes.resize(length as usize, 0);
    world().process_at_rank(0).broadcast_into(&mut bytes[..]);
    bytes
}

/// Tells the engines of a job apart. There are two while factored weights are folded.
pub type EngineNumber = usize;

impl Command {
    pub fn broadcast(&self, engine: EngineNumber) {
        spread(serde_json::json!((engine, self)).to_string().into_bytes());
    }

    pub fn receive() -> (EngineNumber, Self) {
        serde_json::from_slice(&spread(Vec::new())).unwrap_or_else(|error| {
            abort(&failed!("rank 0 cannot be understood ({error}); run the same build on every machine"))
        })
    }
}

/// A [`Spec`] that can travel.
#[derive(Serialize, Deserialize)]
pub struct Description {
    shape: Vec<usize>,
    offsets: Vec<i32>,
    boundary: Vec<String>,
    functions: Vec<String>,
    bias: bool,
    weights: WeightForm,
    target: bool,
    learner: Option<Learner>,
    own_weight: Option<f32>,
}

impl Description {
    pub fn of(Spec { model, target, learner, own_weight, .. }: &Spec) -> Self {
        Self {
            shape: model.shape.clone(),
            offsets: model.stencil.table().to_vec(),
            boundary: model.boundary.iter().map(ToString::to_string).collect(),
            functions: model.transition.texts.clone(),
            bias: model.bias,
            weights: model.weights,
            target: *target,
            learner: *learner,
            own_weight: *own_weight,
        }
    }

    pub fn spec(self) -> Result<Spec> {
        let boundary = self.boundary.iter().map(|text| text.parse()).collect::<Result<Vec<_>>>()?;
        let model = Model::new(
            &self.shape,
            Stencil::from_offsets("mask", self.shape.len(), self.offsets)?,
            &boundary,
            &self.functions,
        )?;
        Ok(Spec {
            model: Model { bias: self.bias, weights: self.weights, ..model },
            target: self.target,
            learner: self.learner,
            first_row: 0,
            own_weight: self.own_weight,
        })
    }
}

/// A [`Source`] that can travel.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Recipe {
    Constant(f64),
    Random(u64, f32, f32),
}

impl Recipe {
    pub fn of(source: &Source) -> Option<Self> {
        match *source {
            Source::Constant(value) => Some(Self::Constant(value)),
            Source::Random { key, low, high } => Some(Self::Random(key, low, high)),
            _ => None,
        }
    }

    pub fn source(self) -> Source {
        match self {
            Self::Constant(value) => Source::Constant(value),
            Self::Random(key, low, high) => Source::Random { key, low, high },
        }
    }
}
