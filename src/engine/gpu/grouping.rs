//! How terms are laid out. A *group* holds a few *quads* of four terms for a shard.
//!
//! Where *tiles* sum both axes at once, each term is a plane. Otherwise the axes are summed in turn, and a group's terms
//! lie side by side in each position.

use caw_base::error::{Result, bad_input, require, setting};

use crate::engine::{
    Spec,
    gpu::{abi::ALIGN, scheme::MAX_TURNS},
    layout::Layout,
};

/// In a group: 64 contiguous bytes, where they lie side by side.
const MOST_QUADS: usize = 4;
/// The most words of a position in the buffer of sums. Its records take no more.
const SUM_WORDS: usize = MOST_QUADS + 1;
/// The longest window of a tile. Two blocks of it fit the 16 KiB of workgroup memory that every device has.
pub const TILED_WINDOW: usize = 45;

#[derive(Clone, Debug)]
pub struct Grouping {
    /// In a group. Fewer fit smaller buffers, and change no result.
    pub quads: usize,
    /// No cut may change it, since the two ways round differently.
    pub is_tiled: bool,
    /// The axes along which the box is summed, one a pass, unless it is tiled.
    pub axes: Vec<usize>,
    /// Whether a step also sums the neighbours' squares.
    pub needs_lambda: bool,
    /// Lanes before the first term's: 1 if the start weight needs one.
    pub first_lane: usize,
}

impl Grouping {
    /// The widest groups that buffers of so many words allow, and the slots of a shard: whole rows of the first axis.
    pub fn within(spec: &Spec, layout: &Layout, words: usize) -> Result<(Self, usize)> {
        let widest = layout.reach.iter().copied().max().unwrap_or(0);
        require!(
            4 * widest < MAX_TURNS,
            at = "radius",
            [
                format!(
                    "a radius of {widest} is more than the gpu back end's {}; use a smaller radius or ",
                    MAX_TURNS / 4 - 1
                ),
                setting("backend").set_to("cpu")
            ]
        );
        let mut axes: Vec<usize> = (0..layout.reach.len()).filter(|&axis| layout.reach[axis] > 0).collect();
        axes.extend(axes.is_empty().then_some(0));
        let (row_slots, row_positions) = match layout.last() {
            0 => (ALIGN, ALIGN),
            _ => (layout.slots() / layout.extent[0], layout.stride[0]),
        };
        let rows_within = |quads: usize| {
            (words / SUM_WORDS.max(4 * quads)).saturating_sub(2 * layout.origin) / row_positions
        };
        let all_rows = layout.slots() / row_slots;
        // A shard that is thinner than its halo would hold mostly that.
        let enough = (2 * layout.origin).div_ceil(row_positions).clamp(1, all_rows);
        let is_box_sum = spec.learner.is_none() && spec.model.factors().rank == 0;
        let suits = |&quads: &usize| !is_box_sum && rows_within(quads) >= enough;
        let quads = [MOST_QUADS, 2].into_iter().find(suits).unwrap_or(1);
        if rows_within(quads) == 0 {
            return Err(bad_input!([
                format!(
                    "this job needs GPU buffers of {} bytes but is limited to {}; raise ",
                    4 * SUM_WORDS * (2 * layout.origin + row_positions),
                    4 * words
                ),
                setting("max_buffer"),
                ", put the longest axis first, or use ",
                setting("backend").set_to("cpu")
            ])
            .at("max_buffer"));
        }
        let rows = all_rows.div_ceil(all_rows.div_ceil(rows_within(quads)));
        let first_lane = (spec.model.factors().start_weight != 0.0).into();
        let is_tiled = layout.reach.len() == 2 && 2 * widest < TILED_WINDOW;
        let needs_lambda = spec.learner.is_some_and(|learner| learner.needs_lambda());
        Ok((Self { quads, is_tiled, axes, needs_lambda, first_lane }, rows * row_slots))
    }

    pub fn lanes(&self) -> usize {
        4 * self.quads
    }

    /// The parts in which a cell's sum is taken. The quads of a group add to them at the same time.
    pub fn partial_sums(&self) -> usize {
        if self.is_tiled { 1 } else { MOST_QUADS }
    }

    /// Of a position in the buffer of sums.
    pub fn sum_words(&self) -> usize {
        self.partial_sums() + usize::from(self.needs_lambda)
    }

    /// A term's group, and its lane there.
    pub fn place_of(&self, term: usize) -> (usize, usize) {
        let lane = self.first_lane + term;
        (lane / self.lanes(), lane % self.lanes())
    }

    /// The groups for a job's terms, and for the next if it learns.
    pub fn groups_for(&self, spec: &Spec) -> usize {
        let terms = spec.model.factors().rank + usize::from(spec.learner.is_some());
        (self.first_lane + terms).div_ceil(self.lanes())
    }

    /// Buffers that carry sums from one pass to the next.
    pub fn relays(&self) -> usize {
        if self.is_tiled { 0 } else { (self.axes.len() - 1).min(2) }
    }

    /// The words of the buffer of sums, and of a relay. Shards, whose `windows` are so long, take turns with them.
    pub fn shared_words(&self, windows: &[usize]) -> (usize, usize) {
        (self.sum_words() * windows[0], self.lanes() * windows[0])
    }

    /// The gains and inputs of one group, over all shards.
    pub fn group_bytes(&self, windows: &[usize]) -> u128 {
        4 * (2 * self.lanes() * windows.iter().sum::<usize>()) as u128
    }

    pub fn bytes(&self, spec: &Spec, windows: &[usize]) -> u128 {
        let (sums, relay) = self.shared_words(windows);
        4 * (sums + self.relays() * relay) as u128 + self.groups_for(spec) as u128 * self.group_bytes(windows)
    }
}
