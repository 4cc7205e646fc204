//! Sums a window along the axes that vectors run across, in a few passes of a few terms each.
//!
//! A window of 41 is five sums of 8 and one more value. Every cell is summed in the same order wherever it lies.

use crate::engine::cpu::math::LANES;

/// The most terms of one pass, whose places all stay in registers.
pub const MOST_TAPS: usize = 8;
/// What storing a pass's result costs, in loads.
const STORE_COST: usize = 2;
/// The search for the best cut of a longer window would take too long.
const LONGEST_SEARCHED: usize = 512;

/// A term of a pass: a row, from some distance on. Row 0 is the input, and pass n gives row n + 1.
#[derive(Clone, Copy, Debug)]
pub struct Tap {
    pub row: usize,
    pub distance: usize,
}

#[derive(Debug)]
pub struct Passes {
    /// The first pass sums [`MOST_TAPS`] adjacent values, which can be done in registers.
    pub starts_with_runs: bool,
    /// The taps of each pass. The last gives the sums.
    pub taps: Vec<Vec<Tap>>,
    /// For each row, how far past the last sum it is needed, in whole vectors.
    pub overhangs: Vec<usize>,
}

/// The cheapest cut of `count` values: the loads that it takes, and the size of its first groups.
fn best_cut(count: usize) -> (usize, usize) {
    let cost = |size: usize| size + STORE_COST + count % size + best_cut(count / size).0;
    if count <= MOST_TAPS {
        (count, 1)
    } else if count <= LONGEST_SEARCHED {
        (2..=MOST_TAPS).rev().map(|size| (cost(size), size)).min_by_key(|cut| cut.0).unwrap_or_default()
    } else {
        (cost(4), 4)
    }
}

impl Passes {
    /// For a box with these sides, each as a length and a stride.
    pub fn new(sides: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut taps = Vec::new();
        for (length, stride) in sides.into_iter().filter(|&(length, _)| length > 1) {
            add_window(&mut taps, length, stride);
        }
        if taps.is_empty() {
            taps.push(vec![Tap { row: 0, distance: 0 }]);
        }
        let mut overhangs = vec![0; taps.len() + 1];
        for (pass, taps) in taps.iter().enumerate().rev() {
            for tap in taps {
                let needed = (overhangs[pass + 1] + tap.distance).next_multiple_of(LANES);
                overhangs[tap.row] = needed.max(overhangs[tap.row]);
            }
        }
        let is_run = taps[0].iter().map(|tap| tap.distance).eq(0..MOST_TAPS);
        Self { starts_with_runs: is_run && taps.len() > 1, taps, overhangs }
    }
}

/// Sums `count` values of the last row, `stride` apart.
fn add_window(passes: &mut Vec<Vec<Tap>>, mut count: usize, mut stride: usize) {
    let taps = |row: usize, indices: std::ops::Range<usize>, stride: usize| {
        indices.map(move |index| Tap { row, distance: index * stride })
    };
    let mut rest = Vec::new();
    while count > MOST_TAPS {
        let size = if passes.is_empty() && stride == 1 { MOST_TAPS } else { best_cut(count).1 };
        rest.extend(taps(passes.len(), count / size * size..count, stride));
        passes.push(taps(passes.len(), 0..size, stride).collect());
        count /= size;
        stride *= size;
    }
    rest.extend(taps(passes.len(), 0..count, stride));
    while rest.len() > MOST_TAPS {
        passes.push(rest.drain(..MOST_TAPS).collect());
        rest.insert(0, Tap { row: passes.len(), distance: 0 });
    }
    passes.push(rest);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_place_of_a_window_is_counted_once() {
        for (length, stride) in (1..600).chain([4095, 100_001]).flat_map(|length| [(length, 1), (length, 3)])
        {
            let mut rows = vec![vec![0]];
            for taps in Passes::new([(length, stride)]).taps {
                assert!(taps.len() <= MOST_TAPS);
                rows.push(
                    taps.iter().flat_map(|tap| rows[tap.row].iter().map(|at| at + tap.distance)).collect(),
                );
            }
            let mut places = rows.pop().unwrap();
            places.sort_unstable();
            assert!(places.into_iter().eq((0..length).map(|index| stride * index)), "{length}");
        }
    }
}
