//! How a cell's sum is cut into parts, and a part into windows.
//!
//! The parts depend on the neighbourhood alone, so every schedule and every slab rounds the same way.

use std::ops::Range;

use caw_base::ranges::pieces;

use super::math::LANES;
use crate::{
    engine::layout::Layout,
    model::{Model, Stencil},
};

/// Neighbourhoods of these sizes are summed as the rows before the cell's, its own, and those after it.
const IN_THREE: Range<usize> = 100..8192;
/// Other long sums are cut into parts of this many terms, which bounds their rounding error.
const TERMS_PER_PART: usize = 512;

/// Positions in 128 bits, within which every level can slide lanes cheaply.
pub const QUAD: usize = 4;

pub struct Part {
    pub neighbors: Range<usize>,
    /// The same neighbours, grouped. Empty if the neighbourhood does not extend along the row, or that has strips.
    pub windows: Vec<Window>,
    /// Their offsets, in runs of adjacent ones. Empty unless every run is longer than a quad.
    pub runs: Vec<Range<usize>>,
}

/// Consecutive neighbours that lie from 0 to 32 positions past one aligned offset.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub offset: usize,
    /// A bit for each distance at which there is a neighbour.
    pub shifts: u64,
}

/// The neighbours before, level with and after the cell on the first axis, if the sum is cut that way.
pub fn in_three(stencil: &Stencil) -> Option<[Range<usize>; 3]> {
    let sides: Vec<i32> = stencil.offsets().map(|offset| offset[0].signum()).collect();
    let [level, after] = [0, 1].map(|side| sides.partition_point(|&found| found < side));
    (IN_THREE.contains(&sides.len()) && stencil.dims() > 1 && sides.is_sorted()).then_some([
        0..level,
        level..after,
        after..sides.len(),
    ])
}

pub fn parts(model: &Model, layout: &Layout) -> Vec<Part> {
    let ranges = in_three(&model.stencil)
        .map_or_else(|| pieces(0..model.neighbors(), TERMS_PER_PART).collect(), Vec::from);
    let (offsets, margin) =
        (layout.offsets(model), layout.reach[layout.last()].next_multiple_of(LANES) as isize);
    let columns: Vec<isize> =
        model.stencil.offsets().map(|offset| offset[layout.axes[layout.last()]] as isize).collect();
    let part = |neighbors: Range<usize>| {
        let mut windows = Vec::<Window>::new();
        for k in neighbors.clone().filter(|_| margin > 0 && layout.strips == 1) {
            // No window reaches a block that the neighbourhood does not, so the bounds and the schedule hold.
            let start = (columns[k] & !(LANES as isize - 1)).min(margin - 2 * LANES as isize);
            let shift = (columns[k] - start) as usize;
            match windows.last_mut().map(|last| (offsets[k].wrapping_sub(last.offset), last)) {
                Some((shift @ ..=32, last)) if last.shifts >> shift == 0 => last.shifts |= 1 << shift,
                _ => windows.push(Window { offset: offsets[k] - shift, shifts: 1 << shift }),
            }
        }
        let adjacent = offsets[neighbors.clone()].chunk_by(|a, b| a + 1 == *b);
        let mut runs: Vec<_> = adjacent.map(|run| run[0]..run[0] + run.len()).collect();
        if runs.iter().any(|run| run.len() <= QUAD) {
            runs.clear();
        }
        Part { neighbors, windows, runs }
    };
    ranges.into_iter().map(part).collect()
}
