//! Halves the memory traffic of neighbourhoods too wide for any time tile.
//!
//! A step that moves down the rows already has the new states of the rows above. So, while the weights on those
//! rows are in cache, it also does their part of the next step. That step moves up the rows and does the same
//! with the weights on the rows below. Each step then fetches only about half of the weights.

use std::ops::Range;

use caw_base::cancel::Cancel;
use fearless_simd::{Simd, dispatch};
use rayon::prelude::*;

use super::{
    Lattice,
    kernel::{HeadStart, ZIGZAG, ZIGZAG_IN_STRIPS},
    schedule::Axis,
    strips,
    tally::Tally,
};
use crate::engine::{Mode, Stats};

/// The parts of a sum that lie before and after the cell's own row.
const BEFORE: usize = 0;
const AFTER: usize = 2;

pub fn band_rows(extent: usize, bands: usize, band: usize) -> Range<usize> {
    extent * band / bands..extent * (band + 1) / bands
}

/// The part of the next step's sum that `step` takes in `row`. It reads only rows of the band that the step
/// has passed, never another thread's.
pub fn head_start(band: &Range<usize>, reach: usize, step: usize, row: usize) -> Option<usize> {
    match step % 2 {
        0 => (row >= band.start + reach).then_some(BEFORE),
        _ => (row + reach < band.end).then_some(AFTER),
    }
}

impl Lattice {
    /// Each thread takes one band of the first axis. Cancelling makes the next step the last.
    pub(super) fn zigzag(
        &mut self,
        axes: &[Axis],
        bands: usize,
        mode: Mode,
        steps: usize,
        cancel: &Cancel,
    ) -> Vec<Stats> {
        assert!(self.can_zigzag);
        let (kernel, Axis { extent, slope: reach, .. }) = (self.kernel(mode), axes[0]);
        let one_band = |step: usize, is_last: bool, band: usize| {
            let rows = band_rows(extent, bands, band);
            let head_start = |step: usize, row: usize| head_start(&rows, reach, step, row);
            let mut boxed: Vec<Range<isize>> = axes.iter().map(|axis| 0..axis.extent as isize).collect();
            let mut registers = kernel.registers();
            dispatch!(self.level, simd => {
                let mut tally = Tally::new(simd);
                for passed in 0..rows.len() {
                    let row = if step.is_multiple_of(2) { rows.start + passed } else { rows.end - 1 - passed };
                    let taken = step.checked_sub(1).and_then(|last| head_start(last, row));
                    let to_take = head_start(step, row).filter(|_| !is_last);
                    boxed[0] = row as isize..row as isize + 1;
                    let start = HeadStart { taken, to_take };
                    if strips::has_loop(simd) && kernel.strip_side.is_some() {
                        simd.vectorize(#[inline(always)] || self.tile::<_, ZIGZAG_IN_STRIPS>(simd, &kernel, step, &boxed, start, 0, &mut tally, &mut registers));
                    } else {
                        simd.vectorize(#[inline(always)] || self.tile::<_, ZIGZAG>(simd, &kernel, step, &boxed, start, 0, &mut tally, &mut registers));
                    }
                }
                tally.total()
            })
        };
        let mut all = Vec::new();
        for step in 0..steps {
            let is_last = step + 1 == steps || cancel.is_cancelled();
            let parts: Vec<Stats> =
                (0..bands).into_par_iter().map(|band| one_band(step, is_last, band)).collect();
            all.push(parts.into_iter().fold(Stats::EMPTY, Stats::merge));
            if is_last {
                break;
            }
        }
        self.turn += all.len();
        all
    }
}
