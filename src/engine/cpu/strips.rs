//! The hot loop of learning with AVX2, on rows that are cut into strips.
//!
//! A cell's neighbours along the row are then whole registers, which the cells beside it need too. So each state is
//! loaded once for four registers of cells, and nothing is slid.

#![allow(unsafe_code)]

use fearless_simd::{Level, Simd, dispatch};

use super::{
    group::blocks_at_once,
    math::LANES,
    registers::{REGISTERS, Registers, WIDTH},
};
use crate::engine::{Spec, layout::Layout};

/// Wider neighbourhoods would crowd their weights out of the first cache, since strips spread the states.
const MOST_NEIGHBORS: usize = 512;
/// In shorter rows the strips' halos cost more than they gain. Longer ones leave the cache while they are copied.
const COLUMNS: std::ops::RangeInclusive<usize> = 128..=32_768;

/// The strips into which a job's rows are best cut.
pub fn best_count(spec: &Spec, level: Level) -> usize {
    let layout = Layout::new(&spec.model, LANES);
    let (columns, reach) = (layout.columns(), layout.reach[layout.last()]);
    let suits_job = spec.learner.is_some_and(|learner| !learner.needs_lambda())
        && spec.model.stencil.is_box()
        && spec.model.neighbors() <= MOST_NEIGHBORS;
    // The statistics count ranges of the first axis, which must stay ranges.
    let suits_rows = layout.first_axis() != layout.last()
        && COLUMNS.contains(&columns)
        && columns.is_multiple_of(WIDTH)
        && (1..=columns / WIDTH / 4).contains(&reach);
    if suits_job && suits_rows && dispatch!(level, simd => has_loop(simd)) { WIDTH } else { 1 }
}

#[inline(always)]
pub fn has_loop<S: Simd>(_: S) -> bool {
    Registers::<S>::suits(blocks_at_once::<S>())
}

impl<S: Simd> Registers<S> {
    /// Corrects and adds the next `side` weights, whose neighbours lie a register apart from `offset` on.
    ///
    /// # Safety
    /// As for [`super::kernel::Kernel::weigh`], and they must be a row of the neighbourhood, of 3 or more.
    #[inline(always)]
    pub unsafe fn weigh_strips(&mut self, offset: usize, side: usize) {
        const EDGE: usize = REGISTERS - 1;
        // SAFETY: a register's neighbours start at its own index, and each state is one of them.
        unsafe {
            for index in 0..EDGE {
                self.weigh_state(offset, index, 0..index + 1);
            }
            for index in EDGE..side {
                self.weigh_state(offset, index, 0..REGISTERS);
            }
            for beyond in 0..EDGE {
                self.weigh_state(offset, side + beyond, beyond + 1..REGISTERS);
            }
        }
        self.group = self.group.skipping(side);
    }

    /// Adds one register of states to the sums of those registers of cells that have it as a neighbour.
    ///
    /// # Safety
    /// As for [`Self::weigh_strips`].
    #[inline(always)]
    unsafe fn weigh_state(&mut self, offset: usize, index: usize, registers: std::ops::Range<usize>) {
        if registers.start == 0 {
            self.fetch();
        }
        // SAFETY: the same contract is passed on.
        unsafe {
            let states = self.states_at(offset + index * WIDTH);
            for register in registers {
                self.add_term(register, index - register, states);
            }
        }
    }
}
