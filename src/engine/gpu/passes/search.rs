//! Finds the cheapest way to cover a job with passes.

use super::{
    costs::{Costs, PROCESSORS},
    coverage::{Coverage, span},
    shape::{Shape, Wishes},
};
use crate::engine::gpu::{
    Scheme,
    abi::ROUND,
    plan::{Plan, most_neighbors_in_a_pass},
};

/// Those that cut a round into passes of nearly equal length.
const DEPTHS: [usize; 6] = [2, 3, 4, 6, 8, 16];
/// The most rows that a strip keeps. Taller ones gain nothing, and a workgroup should be short.
const TALLEST: usize = 512;

/// Why a job can have no passes on any device.
fn obstacle(plan: &Plan) -> Option<&'static str> {
    let model = &plan.spec.model;
    if !matches!(plan.scheme, Scheme::Held | Scheme::Deferred) {
        Some("the weights are not dense")
    } else if model.shape.len() > 2 {
        Some("the lattice has more than two axes")
    } else if model.transition.reads_weights() {
        Some("the function reads single weights")
    } else if model.neighbors() > most_neighbors_in_a_pass(&plan.layout) {
        Some("the neighbourhood is too large for a thread's registers")
    } else {
        // The shader doubles a signed place.
        (plan.layout.positions >= 1 << 30).then_some("the lattice is too long")
    }
}

impl Coverage {
    /// The cheapest for as many steps as fit, up to `wanted`, or with `None` for any number. The error says why
    /// not even two do.
    pub fn best(costs: &Costs<'_>, wishes: &Wishes, wanted: Option<usize>) -> Result<Self, &'static str> {
        let Costs { plan, capacity, .. } = *costs;
        if let Some(obstacle) = obstacle(plan) {
            return Err(obstacle);
        }
        let by_cost = |a: &Self, b: &Self| costs.of_step(a).total_cmp(&costs.of_step(b));
        let cheapest = |steps: usize| {
            let shapes = Shape::all(plan, capacity, wishes, steps).into_iter();
            let coverages = shapes.flat_map(|shape| Self::of_each_height(plan, shape, steps));
            coverages.filter(|coverage| coverage.fits(plan)).min_by(by_cost)
        };
        let best = match wanted {
            Some(wanted) => (2..=wanted.min(ROUND)).rev().find_map(cheapest),
            None => DEPTHS.into_iter().filter_map(cheapest).min_by(by_cost),
        };
        best.ok_or("the neighbourhood is too wide for the device's workgroups or buffers")
    }

    /// A tile has one. Strips are cut so that they fill the device a whole number of times.
    fn of_each_height(plan: &Plan, shape: Shape, steps: usize) -> Vec<Self> {
        if !shape.marches {
            return vec![Self { shape, height: shape.kept()[1], steps }];
        }
        let [columns, rows] = span(plan, &plan.shards[0]);
        let side_by_side = columns.div_ceil(shape.kept()[0]);
        let fewest_waves = (side_by_side * rows.div_ceil(TALLEST)).div_ceil(PROCESSORS);
        // Lower strips would be mostly margin.
        let lowest = 4 * shape.margin()[1].max(4);
        let height = |waves: usize| rows.div_ceil(waves * PROCESSORS / side_by_side).max(lowest);
        (fewest_waves..fewest_waves + 4).map(|waves| Self { shape, height: height(waves), steps }).collect()
    }

    fn fits(&self, plan: &Plan) -> bool {
        (plan.shards.len() == 1 || 2 * self.ghosts_a_side(plan) <= plan.ghost_slots)
            && plan.shards.iter().all(|shard| self.partial_words(plan, shard) <= plan.buffer_words)
    }
}
