//! Which form of the weights is the cheaper. It depends on the job alone, so that one command gives one result.

use caw_base::error::{Message, message, setting};

use super::{Method, Model, SMALL_JOB, WeightForm};

/// What a step pays for each cell and term of factored weights, in dense weight updates. Measured on `cpu`.
const TERM_COST: f64 = 3.3;
/// On a single axis, dense weights stay in cache for many steps, and an update costs half as much.
const ON_ONE_AXIS: f64 = 2.0;
/// What it pays for each cell whatever the rank, beyond what a dense step does.
const CELL_COST: f64 = 16.0;
/// The steps of an ordinary run. Folding takes several steps' time, which a run that is nearly over would not repay.
const ORDINARY_STEPS: usize = 64;

impl Method {
    /// The steps that a run usually takes to converge.
    pub(crate) fn usual_steps(self) -> usize {
        match self {
            Self::Delta => ORDINARY_STEPS,
            Self::Normalized => 16,
            Self::Direct => 1,
        }
    }
}

impl Model {
    /// Why the weights cannot be factored, whatever they start from, and what to do about it.
    pub fn obstacle_to_factors(&self) -> Option<Message> {
        if self.form().is_shared() {
            Some(message!(["the weights are shared; drop ", setting("shared")]))
        } else if !self.stencil.is_box() {
            Some(message!([
                "the neighbourhood is not a full box; use ",
                setting("neighborhood").set_to("moore")
            ]))
        } else if self.transition.reads_weights() {
            Some("the function reads single weights; write it in terms of s".into())
        } else {
            None
        }
    }

    /// Whether weights that are all 0 would move, and go on moving.
    pub fn learns_from_zero(&self, method: Method) -> bool {
        // The direct method starts from the target, and reads neither the function's value nor its slope.
        method == Method::Direct || self.transition.learns_from_zero(self.bias)
    }

    /// Every term is summed over the halo too.
    fn term_cost(&self) -> f64 {
        let padded = |(&extent, &reach): (&usize, &usize)| (extent + 2 * reach) as f64 / extent as f64;
        let unpadded = TERM_COST * if self.shape.len() == 1 { ON_ONE_AXIS } else { 1.0 };
        unpadded * self.shape.iter().zip(self.stencil.reach()).map(padded).product::<f64>()
    }

    /// How many times as fast an ordinary run is with factored weights as with dense ones. 0 if it cannot have them.
    pub fn gain_from_factors(&self, method: Method) -> f64 {
        if self.obstacle_to_factors().is_some() || self.work() <= SMALL_JOB {
            return 0.0;
        }
        // The other methods sum the neighbours' squares as one more term.
        let mean_terms = method.usual_steps() as f64 / 2.0 + if method == Method::Delta { 0.0 } else { 1.0 };
        self.neighbors() as f64 / (self.term_cost() * mean_terms + CELL_COST)
    }

    /// The rank at which factored weights are folded into dense ones, before the next step of learning.
    pub fn fold_rank(&self) -> usize {
        (((self.neighbors() as f64 - CELL_COST) / self.term_cost()) as usize).max(ORDINARY_STEPS)
    }

    /// What one step costs for the whole lattice, in dense weight updates.
    pub fn step_cost(&self) -> usize {
        if let Some(course) = &self.course {
            return course.stages.cells().saturating_mul(course.stages.operations());
        }
        match self.weights {
            WeightForm::Memory(patterns) => self.cells() * patterns,
            WeightForm::Factored(factors) => {
                (self.cells() as f64 * (self.term_cost() * (factors.rank + 1) as f64 + CELL_COST)) as usize
            }
            WeightForm::Dense | WeightForm::Shared => self.work(),
        }
    }
}
