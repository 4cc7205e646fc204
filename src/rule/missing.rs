//! Keeps cells that were never observed out of their neighbours' sums.

use std::{panic::AssertUnwindSafe, sync::Arc};

use caw_base::{
    data::{Array, Source, Stored, in_whole_cells},
    error::Result,
};

use super::{Rule, RuleKind};
use crate::model::{Model, Plane, Site, WeightForm};

/// Weights for each cell, with none on a missing neighbour.
#[derive(Debug)]
struct Masked {
    model: Model,
    weights: AssertUnwindSafe<Source>,
    missing: Array,
    /// The place of the weight that takes over a missing neighbour's.
    heir: Option<usize>,
    shape: Vec<usize>,
}

impl Masked {
    fn mask(&self, cell: usize, weights: &mut [f32]) {
        let is_missing = |cell: usize| self.missing.values()[cell] != 0.0;
        if is_missing(cell) {
            return weights.fill(0.0);
        }
        for (index, site) in self.model.sites_around(cell).enumerate() {
            if matches!(site, Site::Cell(other) if is_missing(other)) {
                let weight = std::mem::take(&mut weights[index]);
                self.heir.into_iter().for_each(|heir| weights[heir] += weight);
            }
        }
    }
}

impl Stored for Masked {
    fn name(&self) -> String {
        "the weights".to_owned()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        let width = self.model.neighbors();
        in_whole_cells(width, first, out, |first_cell, out| {
            self.weights.fill(first_cell * width, out)?;
            (first_cell..).zip(out.chunks_mut(width)).for_each(|(cell, weights)| self.mask(cell, weights));
            Ok(())
        })
    }
}

impl Rule {
    /// The rule to step. Shared weights know no coast, so there a missing neighbour counts as the cell itself.
    pub(crate) fn around_missing_cells(mut self) -> Result<Self> {
        let missing = match self.notes.kind {
            // It has the coast in its own weights and functions.
            RuleKind::Forecast(_) | RuleKind::Found(_) => None,
            RuleKind::Plain | RuleKind::Discrete(_) | RuleKind::Network(_) | RuleKind::Memory(_) => {
                self.notes.missing.clone()
            }
        };
        let Some(missing) = missing else { return Ok(self) };
        let is_shared = self.model.form().is_shared();
        let weights = self.weights_of_each_cell()?;
        let centre = self.model.stencil.offsets().position(|offset| offset.iter().all(|&by| by == 0));
        self = self.folded();
        self.model.weights = WeightForm::Dense;
        let masked = Masked {
            shape: self.model.weights_shape(),
            model: self.model.clone(),
            weights: AssertUnwindSafe(weights),
            missing,
            // In a system of a few states, it counts as dead.
            heir: centre.filter(|_| is_shared && self.notes.kind.states().is_none()),
        };
        Ok(self.with(Plane::Weights, Source::Stored(Arc::new(masked))))
    }
}
