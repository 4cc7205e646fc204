//! Sums some cells' samples in independent groups, with instruments. That shows noise, and gives standard errors.
//!
//! With shared weights a group is a tile of cells over a stretch of time. Otherwise it is one cell.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::batch::Batch;
use crate::{
    engine::{cpu::prefetch, padded::Padding},
    model::{Model, Site},
    tasks::{
        fit::samples::Samples,
        regression::{Moments, Tally},
    },
};

/// The products that a first look may sum, which is a few hundredths of a second.
pub const GLANCE: usize = 1 << 26;
/// The same for weights that are found from the probe itself.
pub const CLOSE_LOOK: usize = 1 << 30;
const MOST_CELLS: usize = 1 << 21;
/// There are from one to a few times as many.
const GROUPS: usize = 40;
/// With weights for each cell.
const MOST_SINGLE_CELLS: usize = 1024;
/// Tiles that are narrower than this many radii depend on each other, so time is cut first.
const TILE_RADII: usize = 6;

/// Changes a sample's inputs and goal before they are summed.
pub type Reweigh<'a> = &'a (dyn Fn(&mut [f64]) + Sync);

pub struct Probe<'a> {
    model: &'a Model,
    samples: &'a Samples<'a>,
    padding: &'a Padding,
    /// Where runs have no earlier frame, the instruments are cells beyond the neighbourhood, this far from each input.
    outward: Option<Vec<isize>>,
    tiles: Vec<Tile>,
    pairs_seen: usize,
    pub is_partial: bool,
}

struct Tile {
    cells: Vec<Cell>,
    /// One for each stretch of time.
    tallies: Vec<Tally>,
}

struct Cell {
    index: usize,
    corner: usize,
    samples: usize,
    /// The whole radii between it and the nearest rim, up to 3.
    depth: u8,
}

pub fn bytes_needed(model: &Model) -> u128 {
    let width = 2 * model.unknowns() as u128 + 1;
    let (groups, cells) = match model.form().is_shared() {
        true => (4 * GROUPS, model.cells().min(MOST_CELLS)),
        false => (affordable_cells(model, 1, GLANCE).min(MOST_SINGLE_CELLS), 0),
    };
    groups as u128 * 8 * width * (2 * width + 64) + (cells * size_of::<Cell>()) as u128
}

fn affordable_cells(model: &Model, pairs: usize, work: usize) -> usize {
    let products = 2 * (model.unknowns() + 1).pow(2);
    // A cell's own weights need about this many samples anyway.
    let pairs = if model.form().is_shared() { pairs } else { pairs.max(4 * model.unknowns()) };
    let fewest = if model.form().is_shared() { 200 * model.unknowns() / pairs } else { 0 };
    (work / products / pairs).max(fewest).clamp(GROUPS, MOST_CELLS).min(model.cells())
}

/// Halves the longest side until a tile has at most so many cells.
fn tile_sides(shape: &[usize], most: usize) -> Vec<usize> {
    let mut sides = shape.to_vec();
    while sides.iter().product::<usize>() > most.max(1) {
        sides.iter_mut().max().into_iter().for_each(|longest| *longest = longest.div_ceil(2));
    }
    sides
}

/// So many of the numbers below `all`, spread evenly, and in step with no row.
fn spread(count: usize, all: usize) -> impl Iterator<Item = usize> {
    const GOLDEN: f64 = 0.618_033_988_75;
    (0..count).map(move |index| {
        let (first, end) = (index * all / count, (index + 1) * all / count);
        first + ((index as f64 * GOLDEN).fract() * (end - first) as f64) as usize
    })
}

impl<'a> Probe<'a> {
    pub fn new(model: &'a Model, samples: &'a Samples<'a>, padding: &'a Padding, work: usize) -> Self {
        let (pairs, runs, shape) = (samples.training_pairs, samples.training_runs, &model.shape);
        let affordable = affordable_cells(model, pairs, work);
        let is_partial = affordable < model.cells();
        let (cells, stretches, tile_cells) = if model.form().is_shared() {
            let reach = model.stencil.reach().iter().zip(shape);
            let roomy: usize = reach.map(|(reach, &extent)| (TILE_RADII * reach).clamp(1, extent)).product();
            let whole_runs = if is_partial { 1 } else { runs.min(GROUPS) };
            let stretches = whole_runs.max(GROUPS.div_ceil((affordable / roomy).max(1))).min(pairs);
            (affordable, stretches, affordable / GROUPS.div_ceil(stretches))
        } else {
            (affordable.min(MOST_SINGLE_CELLS), 1, 1)
        };
        let sides = tile_sides(shape, tile_cells);
        let all: usize = shape.iter().zip(&sides).map(|(extent, side)| extent.div_ceil(*side)).product();
        let count =
            if cells < model.cells() { all.min(cells / sides.iter().product::<usize>()) } else { all };
        let tile = |tile: usize| Tile {
            cells: cells_of_tile(model, padding, &sides, tile),
            tallies: (0..stretches).map(|_| Tally::new(model.unknowns())).collect(),
        };
        let lacks_earlier_frames = 4 * (pairs - runs) < pairs;
        Self {
            model,
            samples,
            padding,
            outward: lacks_earlier_frames.then(|| outward_steps(model, padding)),
            tiles: spread(count, all).map(tile).collect(),
            pairs_seen: 0,
            is_partial,
        }
    }

    pub fn has_earlier_frames(&self) -> bool {
        self.outward.is_none()
    }

    pub fn add(&mut self, batch: &Batch, reweigh: Reweigh<'_>) {
        let (offsets, unknowns) = (&self.padding.offsets, self.model.unknowns());
        let (origin, all_pairs) = (self.padding.layout.origin, self.samples.training_pairs);
        let (outward, pairs_seen) = (self.outward.as_deref(), self.pairs_seen);
        let gather = |frame: &[f32], corner: usize, out: &mut [f64]| {
            out.iter_mut().zip(offsets).for_each(|(out, offset)| *out = frame[corner + offset].into());
            // A bias is an input of 1.
            out[offsets.len()..].fill(1.0);
        };
        let scratch = || vec![0.0; 2 * unknowns + 1];
        self.tiles.par_iter_mut().for_each_init(scratch, |sample, Tile { cells, tallies }| {
            // A lone cell's samples lie a frame apart, where the processor would wait for each in turn.
            if let [Cell { corner, .. }] = cells[..] {
                for pair in 0..batch.pairs {
                    prefetch(batch.goals(pair)[corner + origin..].as_ptr());
                    offsets
                        .iter()
                        .for_each(|offset| prefetch(batch.inputs(pair)[corner + offset..].as_ptr()));
                }
            }
            for pair in 0..batch.pairs {
                let stretch = (pairs_seen + pair) * tallies.len() / all_pairs;
                let (inputs, goals, earlier) = (batch.inputs(pair), batch.goals(pair), batch.earlier(pair));
                for cell in cells.iter_mut() {
                    let (own, instruments) = sample.split_at_mut(unknowns + 1);
                    gather(inputs, cell.corner, &mut own[..unknowns]);
                    own[unknowns] = goals[cell.corner + origin].into();
                    if has_gap(own) {
                        continue;
                    }
                    reweigh(own);
                    match (outward, earlier) {
                        (None, Some(earlier)) => gather(earlier, cell.corner, instruments),
                        (Some(steps), _) if cell.depth == 3 => {
                            instruments.fill(1.0);
                            for ((out, offset), &step) in instruments.iter_mut().zip(offsets).zip(steps) {
                                let at =
                                    |steps| inputs[(cell.corner + offset).wrapping_add_signed(steps * step)];
                                *out = f64::from(at(1)) - f64::from(at(2));
                            }
                        }
                        _ => instruments.fill(0.0),
                    }
                    if has_gap(instruments) {
                        instruments.fill(0.0);
                    }
                    tallies[stretch].add(sample);
                    cell.samples += 1;
                }
            }
        });
        self.pairs_seen += batch.pairs;
    }

    /// The groups that have enough samples.
    pub fn finish(self) -> Vec<Moments> {
        let (model, unknowns) = (self.model, self.model.unknowns());
        let groups_of = |Tile { cells, tallies }| {
            let mut mean = DMatrix::zeros(unknowns, unknowns);
            let all = cells.iter().map(|cell| cell.samples).sum::<usize>().max(1) as f64;
            for cell in &cells {
                let share = cell.samples as f64 / all;
                match cell.depth > 0 && model.form().is_shared() {
                    true => (0..model.neighbors()).for_each(|input| mean[(input, input)] += share),
                    false => mean += exposure(model, self.samples, cell.index) * share,
                }
            }
            tallies.into_iter().map(move |tally| tally.finish(&mean))
        };
        let fewest = if model.form().is_shared() { 0 } else { unknowns + 1 };
        self.tiles.into_iter().flat_map(groups_of).filter(|group| group.count > fewest as f64).collect()
    }
}

fn has_gap(values: &[f64]) -> bool {
    values.iter().fold(false, |has_gap, value| has_gap | value.is_nan())
}

/// 1 where two of a cell's inputs are the same reading, and so have the same noise.
pub fn exposure(model: &Model, samples: &Samples<'_>, cell: usize) -> DMatrix<f64> {
    let is_reading = |site: &Site| matches!(site, Site::Cell(cell) if !samples.is_never_seen(*cell));
    let sites: Vec<Site> = model.sites_around(cell).collect();
    DMatrix::from_fn(model.unknowns(), model.unknowns(), |row, column| {
        f64::from(sites.get(row) == sites.get(column) && sites.get(row).is_some_and(is_reading))
    })
}

fn cells_of_tile(model: &Model, padding: &Padding, sides: &[usize], tile: usize) -> Vec<Cell> {
    let cell = |mut within: usize| {
        let (mut tile, mut index, mut stride, mut depth) = (tile, 0, 1, 3);
        for ((&extent, &side), &reach) in model.shape.iter().zip(sides).zip(model.stencil.reach()).rev() {
            let tiles = extent.div_ceil(side);
            let at = tile % tiles * side + within % side;
            let from_rim = at.min((extent - 1).checked_sub(at)?);
            depth = depth.min(from_rim.checked_div(reach).unwrap_or(depth));
            index += at * stride;
            (tile, within, stride) = (tile / tiles, within / side, stride * extent);
        }
        Some(Cell {
            index,
            corner: padding.corner(padding.layout.slot(index)),
            samples: 0,
            depth: depth as u8,
        })
    };
    (0..sides.iter().product()).filter_map(cell).collect()
}

/// For each neighbour, the positions to go one radius farther in its direction.
fn outward_steps(model: &Model, padding: &Padding) -> Vec<isize> {
    let step = |offset: &[i32]| {
        let axes = padding.layout.axes.iter().zip(&padding.layout.stride);
        axes.map(|(&axis, stride)| {
            offset[axis].signum() as isize * (model.stencil.reach()[axis] * stride) as isize
        })
        .sum()
    };
    model.stencil.offsets().map(step).collect()
}
