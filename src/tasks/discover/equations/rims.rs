//! Chooses what lies beyond the ends of each axis.

use rayon::prelude::*;

use super::{clips::Clip, refining::Fitted, study::Study, tracking::Tracker};
use crate::{model::Boundary, tasks::discover::Stretch};

/// Each with whether the end cells keep their values.
const RIMS: [(Boundary, bool); 5] = [
    (Boundary::Edge, false),
    (Boundary::Periodic, false),
    (Boundary::Reflect, false),
    (Boundary::Fixed(0.0), false),
    (Boundary::Edge, true),
];
/// The cells that the widest stencil reaches.
const REACH: usize = 4;
/// The ends are open if leaving them out takes the loss down by this factor.
const OPEN: f64 = 2.0;

/// So many cells at both ends of each axis, if that leaves most of it.
fn margins_of(grid: &[usize], cells: usize) -> Vec<usize> {
    grid.iter().map(|&extent| if extent > 3 * cells { cells } else { 0 }).collect()
}

/// The cells at the first end of an axis.
fn first_end(grid: &[usize], axis: usize) -> impl Iterator<Item = usize> {
    let (stride, extent) = (grid[axis + 1..].iter().product::<usize>(), grid[axis]);
    (0..grid.iter().product()).filter(move |cell| (cell / stride).is_multiple_of(extent))
}

/// A domain that hardly touches the ends of an axis has a rim of its own there.
fn reaches_ends(study: &Study<'_>, axis: usize) -> bool {
    let grid = &study.ground.grid;
    let span = (grid[axis] - 1) * grid[axis + 1..].iter().product::<usize>();
    let touching = |clip: &Clip| {
        first_end(grid, axis).map(|cell| clip.inside[cell] + clip.inside[cell + span]).sum::<f32>()
    };
    grid[axis] > 2
        && study.clips.iter().any(|clip| 2.0 * touching(clip) >= first_end(grid, axis).count() as f32)
}

/// Periodic where the fields go on across the ends about as smoothly as beside them. Clips may show too little of that.
pub fn first_guess(grid: &[usize], stretches: &[Stretch], spreads: &[f32]) -> Vec<Boundary> {
    let cells = grid.iter().product();
    let guess = |axis: usize| {
        let stride: usize = grid[axis + 1..].iter().product();
        let (span, lines) = ((grid[axis] - 1) * stride, Vec::from_iter(first_end(grid, axis)));
        let (mut across, mut beside, mut known, mut unknown) = (0.0, 0.0, 0, 0);
        let frames = stretches.iter().flat_map(|stretch| &stretch.frames).filter(|_| grid[axis] > 2);
        for (values, spread) in frames.flat_map(|frame| frame.chunks(cells).zip(spreads)) {
            for first in &lines {
                let jump =
                    |a: usize, b: usize| f64::from((values[first + a] - values[first + b]) / spread).powi(2);
                match jump(0, stride) + jump(span - stride, span) {
                    inner if inner.is_nan() => unknown += 1,
                    inner => (across, beside, known) = (across + jump(0, span), beside + inner, known + 1),
                }
            }
        }
        if across < beside && known >= unknown { Boundary::Periodic } else { Boundary::Edge }
    };
    (0..grid.len()).map(guess).collect()
}

/// One axis after another. Another rim must do better by the `margin`, as a share of the loss.
pub fn best(tracker: &Tracker<'_>, mut best: Fitted, margin: f64) -> Fitted {
    for axis in (0..best.trial.boundary.len()).filter(|&axis| reaches_ends(tracker.study, axis)) {
        let attempt = |&(boundary, holds): &(Boundary, bool)| {
            let mut trial = best.trial.clone();
            (trial.boundary[axis], trial.equations.holds_ends[axis]) = (boundary, holds);
            let loss = if trial == best.trial {
                f64::INFINITY
            } else {
                tracker.loss(&trial, best.loss / (1.0 + margin))
            };
            Fitted { trial, loss }
        };
        let others: Vec<Fitted> = RIMS.par_iter().map(attempt).collect();
        best = others.into_iter().fold(best, |best, other| if other.loss < best.loss { other } else { best });
    }
    best
}

/// Frames that are a window on a larger system have ends that no boundary explains. Those are left out of the fit.
pub fn with_open_ends<'a>(mut tracker: Tracker<'a>, best: &mut Fitted) -> Tracker<'a> {
    let has_ends = (0..best.trial.boundary.len()).any(|axis| reaches_ends(tracker.study, axis));
    for cells in [REACH, 2 * REACH].into_iter().filter(|_| has_ends) {
        let margins = margins_of(&tracker.study.ground.grid, cells);
        let margins: Vec<usize> =
            margins.iter().zip(&tracker.margins).map(|(&new, &old)| new.max(old)).collect();
        let open = Tracker::new(tracker.study, tracker.gain, margins).sparingly();
        match open.loss(&best.trial, best.loss / OPEN) {
            f64::INFINITY => break,
            loss => (tracker, best.loss) = (open, loss),
        }
    }
    tracker
}
