//! Cuts the frames into *clips*: small lattices over a few frames. Small data are taken whole.
//!
//! A clip that passes the end of an axis has both ends of the lattice, with a cut in its middle. So any boundary
//! applies to it as it does to the whole.

use caw_base::{
    data::{Array, coordinates},
    error::Result,
    ranges::pieces,
};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::{
    model::stages::Driver,
    tasks::discover::{Observed, Stretch},
};

/// The most cells along an axis, for grids of 1, 2 and 3 axes.
const SIDES: [usize; 3] = [2048, 96, 36];
/// The most steps of a clip that is a sample.
const SAMPLED_STEPS: usize = 24;
/// So many cells beside a cut depend on what lies beyond it.
const CUT_MARGIN: usize = 7;
/// The most cells over which a taper rises, and those at each end that it leaves out.
const TAPER: usize = 10;
const TAPER_MARGIN: usize = 2;
/// A clip is taken where most happens, among so many places.
const PLACES_TRIED: usize = 8;

pub struct Clip {
    pub inside: Vec<f32>,
    /// 1 in the cells of the domain that lie clear of any cut, and 0 elsewhere.
    pub uncut: Vec<f32>,
    /// For each axis, whether each place along it is clear of any cut.
    clear: Vec<Vec<bool>>,
    /// With 0 outside the domain, and with gaps filled from the frames around them.
    pub frames: Vec<Vec<f32>>,
    /// For each frame, the places of the values that were filled.
    pub gaps: Vec<Vec<usize>>,
    /// Their first entries are those of the clip's first step.
    pub inputs: Vec<Driver>,
    pub run: usize,
    /// Its cells' places in the whole grid.
    pub cells: Vec<usize>,
}

pub struct Cutter<'a> {
    observed: &'a Observed,
    /// That of every clip.
    pub grid: Vec<usize>,
    seed: u64,
}

impl<'a> Cutter<'a> {
    /// Data of at most so many cells times steps are taken whole.
    pub fn new(observed: &'a Observed, budget: usize, seed: u64) -> Self {
        let steps: usize = observed.stretches.iter().map(Stretch::steps).sum();
        let (side, fits) = (SIDES[observed.grid.len() - 1], steps * observed.cells() <= budget);
        let cut = |&extent: &usize| if fits || extent <= side + 2 * CUT_MARGIN { extent } else { side };
        Self { observed, grid: observed.grid.iter().map(cut).collect(), seed }
    }

    /// About so many cells times steps, and whether they are only a sample.
    pub fn clips(&self, stretches: &[Stretch], budget: usize) -> Result<(Vec<Clip>, bool)> {
        let (steps, cells): (usize, usize) =
            (stretches.iter().map(Stretch::steps).sum(), self.grid.iter().product());
        if self.grid == self.observed.grid && steps * cells <= budget {
            let whole = |stretch| self.clip(stretch, &vec![0; self.grid.len()]);
            return Ok((stretches.iter().map(whole).collect::<Result<_>>()?, false));
        }
        let length = (budget / cells / 2).clamp(4, SAMPLED_STEPS);
        let parts_of = |stretch: &Stretch| {
            let even = stretch.steps().div_ceil(stretch.steps().div_ceil(length));
            pieces(0..stretch.steps(), even).map(|steps| stretch.part(steps)).collect::<Vec<_>>()
        };
        let parts: Vec<Stretch> = stretches.iter().flat_map(parts_of).collect();
        let places = self.observed.cells().div_ceil(cells);
        let count =
            (budget * parts.len() / (cells * steps).max(1)).clamp(2.min(parts.len()), parts.len() * places);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let clip = |index: usize| {
            let part = &parts[index * parts.len() / count];
            let start = |random: &mut Xoshiro256PlusPlus, axis: usize| {
                let (extent, side) = (self.observed.grid[axis], self.grid[axis]);
                // Some clips must show the boundary.
                let shows_ends = index % 2 == 1 && index / 2 % self.grid.len() == axis || index + 1 == count;
                if side == extent {
                    0
                } else if shows_ends {
                    extent - side / 2
                } else {
                    random.random_range(0..=extent - side)
                }
            };
            let corners = (0..PLACES_TRIED)
                .map(|_| (0..self.grid.len()).map(|axis| start(&mut random, axis)).collect::<Vec<_>>());
            let liveliest = corners
                .map(|corner| (self.activity(part, &corner), corner))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            self.clip(part, &liveliest.unwrap_or_default().1)
        };
        Ok(((0..count).map(clip).collect::<Result<_>>()?, true))
    }

    /// For each axis, the indices from the corner on and round the end, in ascending order.
    fn indices(&self, corner: &[usize]) -> Vec<Vec<usize>> {
        let along = |axis: usize| {
            let mut indices: Vec<usize> =
                (0..self.grid[axis]).map(|by| (corner[axis] + by) % self.observed.grid[axis]).collect();
            indices.sort_unstable();
            indices
        };
        (0..self.grid.len()).map(along).collect()
    }

    fn cells(&self, indices: &[Vec<usize>]) -> Vec<usize> {
        let extend = |cells: Vec<usize>, (indices, &extent): (&Vec<usize>, &usize)| {
            cells.iter().flat_map(|cell| indices.iter().map(move |index| cell * extent + index)).collect()
        };
        indices.iter().zip(&self.observed.grid).fold(vec![0], extend)
    }

    /// How much the fields change there, as shares of their ranges.
    fn activity(&self, stretch: &Stretch, corner: &[usize]) -> f64 {
        let (first, last, cells) =
            (&stretch.frames[0], &stretch.frames[stretch.steps()], self.cells(&self.indices(corner)));
        let of_field = |(field, quantity): (usize, &crate::model::found::Quantity)| {
            let changes = cells
                .iter()
                .map(|cell| field * self.observed.cells() + cell)
                .map(|at| (last[at] - first[at]).abs());
            let sum: f64 = changes.filter(|change| !change.is_nan()).map(f64::from).sum();
            sum / f64::from(quantity.range[1] - quantity.range[0]).max(f64::MIN_POSITIVE)
        };
        self.observed.fields.iter().enumerate().map(of_field).sum()
    }

    fn clip(&self, stretch: &Stretch, corner: &[usize]) -> Result<Clip> {
        let (observed, indices) = (self.observed, self.indices(corner));
        let (cells, run) = (self.cells(&indices), &observed.runs[stretch.run]);
        let inside: Vec<f32> = cells.iter().map(|&cell| run.inside[cell]).collect();
        let is_clear = |(axis, place): (usize, usize)| {
            let (own, extent) = (&indices[axis], observed.grid[axis]);
            let around = own[place].saturating_sub(CUT_MARGIN)..(own[place] + CUT_MARGIN + 1).min(extent);
            let has_one_end = (own[0] == 0) != (own[own.len() - 1] + 1 == extent);
            let is_at_end = place < CUT_MARGIN || place + CUT_MARGIN >= own.len();
            own.len() == extent
                || around.into_iter().all(|index| own.binary_search(&index).is_ok())
                    && !(has_one_end && is_at_end)
        };
        let clear: Vec<Vec<bool>> = (0..self.grid.len())
            .map(|axis| (0..self.grid[axis]).map(|place| is_clear((axis, place))).collect())
            .collect();
        let uncut = |(cell, &inside): (usize, &f32)| {
            if coordinates(cell, &self.grid).into_iter().zip(&clear).all(|(place, clear)| clear[place]) {
                inside
            } else {
                0.0
            }
        };
        let mut frames: Vec<Vec<f32>> =
            stretch.frames.iter().map(|frame| gather(frame, observed.cells(), &cells)).collect();
        let gaps = fill_gaps(&mut frames, &inside, observed);
        let steps = stretch.first..stretch.first + stretch.steps();
        let input = |(driver, quantity): (&Driver, &crate::model::found::Quantity)| {
            let own = driver.during(steps.clone());
            let width = if quantity.is_map { cells.len() } else { 1 };
            let values = match own.is_map() {
                true => gather(own.values.values(), observed.cells(), &cells),
                false => own.values.values().iter().flat_map(|&value| vec![value; width]).collect(),
            };
            Ok(Driver { values: Array::new(&[own.entries(), width], values)?, ..own })
        };
        let inputs = run.inputs.iter().zip(&observed.inputs).map(input).collect::<Result<_>>()?;
        let uncut = inside.iter().enumerate().map(uncut).collect();
        Ok(Clip { uncut, clear, inside, frames, gaps, inputs, run: stretch.run, cells })
    }
}

/// Some `cells` of each of the maps that lie one after another in `values`.
pub fn gather(values: &[f32], map_cells: usize, cells: &[usize]) -> Vec<f32> {
    if cells.len() == map_cells {
        return values.to_vec();
    }
    values.chunks(map_cells).flat_map(|map| cells.iter().map(|&cell| map[cell])).collect()
}

/// Along a line between the frames around each gap. Gives the places of the gaps in each frame.
fn fill_gaps(frames: &mut [Vec<f32>], inside: &[f32], observed: &Observed) -> Vec<Vec<usize>> {
    let mut gaps = Vec::new();
    for frame in frames.iter_mut() {
        let mut own = Vec::new();
        for (index, value) in frame.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
            if inside[index % inside.len()] == 0.0 { *value = 0.0 } else { own.push(index) }
        }
        gaps.push(own);
    }
    for (time, own) in gaps.iter().enumerate() {
        for &index in own {
            let before = time.checked_sub(1).map(|earlier| frames[earlier][index]);
            let after = (time + 1..frames.len())
                .map(|later| (later, frames[later][index]))
                .find(|(_, value)| !value.is_nan());
            let [low, high] = observed.fields[index / inside.len()].range;
            frames[time][index] = match (before, after) {
                (Some(before), Some((later, after))) => before + (after - before) / (later - time + 1) as f32,
                (Some(only), None) | (None, Some((_, only))) => only,
                (None, None) => low.midpoint(high),
            };
        }
    }
    gaps
}

impl Clip {
    pub fn steps(&self) -> usize {
        self.frames.len() - 1
    }

    /// Weights on its cells that rise smoothly from any cut, and from a little beyond the `margins` at each end.
    pub fn tapered(&self, margins: &[usize]) -> Vec<f32> {
        let along = |(axis, clear): (usize, &Vec<bool>)| {
            let (extent, ramp) = (clear.len(), TAPER.min(clear.len() / 6));
            let margin = margins.get(axis).copied().unwrap_or(0).max(ramp.min(TAPER_MARGIN));
            let is_clear = |place: Option<usize>| {
                place.is_some_and(|place| (margin..extent - margin).contains(&place) && clear[place])
            };
            let weight = |place: usize| {
                let depth = (0..=ramp)
                    .take_while(|&by| is_clear(place.checked_sub(by)) && is_clear(Some(place + by)))
                    .count();
                let share = depth as f32 / (ramp + 1) as f32;
                share.powi(3) * (10.0 - 15.0 * share + 6.0 * share * share)
            };
            (0..extent).map(weight).collect::<Vec<f32>>()
        };
        let times = |all: Vec<f32>, own: Vec<f32>| {
            all.iter().flat_map(|weight| own.iter().map(move |factor| weight * factor)).collect()
        };
        let weights = self.clear.iter().enumerate().map(along).fold(vec![1.0], times);
        weights.into_iter().zip(&self.inside).map(|(weight, inside)| weight * inside).collect()
    }

    /// Its uncut cells, less so many at both ends of each axis.
    pub fn trusted(&self, grid: &[usize], margins: &[usize]) -> Vec<f32> {
        let mut trusted = self.uncut.clone();
        for (axis, &margin) in margins.iter().enumerate().filter(|(_, margin)| **margin > 0) {
            let stride: usize = grid[axis + 1..].iter().product();
            for (slice, values) in trusted.chunks_mut(stride).enumerate() {
                if !(margin..grid[axis] - margin).contains(&(slice % grid[axis])) {
                    values.fill(0.0);
                }
            }
        }
        trusted
    }
}
