//! Hopfield networks: on a periodic lattice, one offset reaches each other cell.

use std::sync::Arc;

use caw_base::{
    data::{Array, Levels, Source, Stored, coordinates},
    error::{Result, require},
};

use crate::{
    model::{Boundary, Model, Plane, Site, Stencil},
    rule::{Rule, RuleKind},
};

/// Weights that are worked out as they are loaded. Without the usual 1/N they are whole, so sums are exact.
#[derive(Debug)]
struct Hebbian {
    model: Model,
    patterns: Array,
    shape: Vec<usize>,
}

impl Stored for Hebbian {
    fn name(&self) -> String {
        "the Hebbian weights".to_owned()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        let cells = self.model.cells();
        let pairs =
            (first / cells..).flat_map(|cell| self.model.sites_around(cell).map(move |site| (cell, site)));
        for (weight, (cell, site)) in out.iter_mut().zip(pairs.skip(first % cells)) {
            *weight = match site {
                Site::Cell(other) if other != cell => {
                    self.patterns.values().chunks(cells).map(|pattern| pattern[cell] * pattern[other]).sum()
                }
                _ => 0.0,
            };
        }
        Ok(())
    }
}

/// `patterns` is `[P, *shape]`.
pub fn rule(patterns: &Array, seed: u64) -> Result<Rule> {
    if let Some(index) = patterns.values().iter().position(|value| value.abs() != 1.0) {
        let (place, value) = (coordinates(index, patterns.shape()), patterns.values()[index]);
        require!(
            false,
            "the patterns' value at {place:?} is {value}; use only +1 and -1 (2*p - 1 turns 0 and 1 into them)"
        );
    }
    let shape = &patterns.shape()[1..];
    let cells: usize = shape.iter().product();
    require!(
        cells <= 1 << 20,
        "patterns of {cells} cells would need {cells} weights a cell; use smaller ones"
    );
    let offsets = (0..cells).flat_map(|index| {
        coordinates(index, shape).into_iter().zip(shape).map(|(at, extent)| at as i32 - (extent / 2) as i32)
    });
    let model = Model::new(
        shape,
        Stencil::from_offsets("all", shape.len(), offsets.collect())?,
        &[Boundary::Periodic],
        &["sign".to_owned()],
    )?;
    let weights = Hebbian { shape: model.weights_shape(), model: model.clone(), patterns: patterns.clone() };
    let mut rule = Rule::new(model, seed).with(Plane::Weights, Source::Stored(Arc::new(weights)));
    (rule.notes.kind, rule.notes.levels) =
        (RuleKind::Discrete("hopfield".to_owned()), Some(Levels::new(-1.0, 1.0)));
    Ok(rule)
}

/// The pattern that a state is closest to, or farthest from, and their overlap from -1 to 1.
pub fn nearest(patterns: &Array, state: &[f32]) -> (usize, f32) {
    let overlap =
        |pattern: &[f32]| pattern.iter().zip(state).map(|(a, b)| a * b).sum::<f32>() / state.len() as f32;
    patterns
        .values()
        .chunks(state.len())
        .map(overlap)
        .enumerate()
        .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
        .unwrap_or_default()
}
