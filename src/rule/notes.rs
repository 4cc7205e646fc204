//! What is known about an automaton besides its model and its arrays.

use caw_base::{
    data::{Array, Levels},
    error::Result,
};
use caw_files::meaning::Meaning;

use super::{RuleKind, extremes::Extremes};
use crate::model::Learning;

#[derive(Clone, Debug, Default)]
pub struct Notes {
    pub seed: u64,
    /// How states turn back into the user's picture or values.
    pub levels: Option<Levels>,
    pub learning: Option<Learning>,
    pub kind: RuleKind,
    /// 1 in the cells that were never observed, if there are any. A back end holds some finite number there.
    pub missing: Option<Array>,
    /// That of the target, or of a frame that it was fitted to.
    pub meaning: Meaning,
    /// The lattice stands for an unbounded plane. Files do not keep this, since later steps may reach the edge.
    pub is_unbounded: bool,
    /// Of the weights that a file holds.
    pub weight_extremes: Option<Extremes>,
}

impl Notes {
    pub fn errors(&self) -> &[f64] {
        self.learning.as_ref().map_or(&[], |learning| &learning.errors)
    }

    pub fn levels(&self) -> Levels {
        self.levels.unwrap_or(Levels::DEFAULT)
    }

    /// Turns what a back end holds, from cell `first` on, into states.
    pub fn show_states(&self, first: usize, values: &mut [f32]) {
        self.kind.show_states(values);
        if let Some(missing) = &self.missing {
            let marked = values.iter_mut().zip(&missing.values()[first..]).filter(|(_, mark)| **mark != 0.0);
            marked.for_each(|(value, _)| *value = f32::NAN);
        }
    }

    /// All that a back end holds, as the user's own data would show it.
    pub fn output(&self, states: Array) -> Result<Array> {
        if let Some(memory) = self.kind.memory() {
            return memory.facts.coding.decode(states.values());
        }
        let (shape, mut values) = (states.shape().to_vec(), states.into_values());
        self.show_output(0, &mut values);
        let levels = self.levels();
        Ok(Array::new(&shape, values)?.map(|state| levels.datum_of_state(state)))
    }

    /// Turns it into what the system shows.
    pub fn show_output(&self, first: usize, values: &mut [f32]) {
        self.show_states(first, values);
        self.kind.show_output(values);
    }
}
