//! Forms the single weights of a factored rule on demand, a band of rows at a time, and never keeps them.

use std::{
    collections::BTreeMap,
    fmt,
    ops::Range,
    sync::{Mutex, PoisonError},
};

use caw_base::{
    data::{Source, Stored},
    error::Result,
    room::ensure_room,
};
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use rayon::prelude::*;

use super::{Grid, Model, Plane, Site};

const LANES: usize = 16;
/// Neighbours that share each load of the gains.
const TOGETHER: usize = 4;
/// Cells that take their turns at a few neighbours while those are in cache.
const TILE: usize = 4 * LANES;
/// A band holds about so many values, unless its halo alone is larger.
const BAND_VALUES: usize = 1 << 24;

pub struct Expansion {
    model: Model,
    grid: Grid,
    shape: Vec<usize>,
    /// Each neighbour's distance from the corner.
    offsets: Vec<usize>,
    terms: BTreeMap<Plane, Source>,
    band: Mutex<Band>,
}

/// Every term's gains and padded inputs over some rows.
#[derive(Default)]
struct Band {
    rows: Range<usize>,
    /// From one term to the next.
    spacing: usize,
    gains: Vec<f32>,
    inputs: Vec<f32>,
}

impl fmt::Debug for Expansion {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "weights of rank {}", self.model.factors().rank)
    }
}

impl Expansion {
    pub fn new(model: &Model, sources: &BTreeMap<Plane, Source>) -> Self {
        let grid = Grid::new(model);
        Self {
            shape: model.weights_shape(),
            offsets: grid.offsets(model),
            terms: model.factors().planes().map(|plane| (plane, sources[&plane].clone())).collect(),
            band: Mutex::default(),
            model: model.clone(),
            grid,
        }
    }

    fn most_rows(&self) -> usize {
        let rank = self.model.factors().rank.max(1);
        (BAND_VALUES / 2 / rank / self.grid.strides[0]).max(self.grid.reach[0]).max(1)
    }

    /// Reads the terms of a band that starts with the wanted rows. It goes beyond them once reads follow each other.
    fn fetch(&self, wanted: Range<usize>, band: &mut Band) -> Result<()> {
        let rank = self.model.factors().rank;
        let stride = self.grid.strides[0];
        let reach = self.grid.reach[0];
        let goes_on = (band.rows.start..=band.rows.end).contains(&wanted.start);
        let row_count = wanted.len().max(if goes_on { 4 * band.rows.len() } else { 0 }).min(self.most_rows());
        let rows = wanted.start..self.grid.shape[0].min(wanted.start + row_count);
        let padded = (rows.len() + 2 * reach) * stride;
        // An odd number of cache lines starts each term in another cache set.
        band.spacing = ((padded + TILE).div_ceil(LANES) | 1) * LANES;
        band.rows = 0..0;
        if band.inputs.capacity() < rank * band.spacing {
            ensure_room(
                8 * (rank * band.spacing) as u128,
                "forming these weights",
                "use a machine with more",
            )?;
        }
        band.gains.resize(rank * band.spacing, 0.0);
        band.inputs.resize(rank * band.spacing, 0.0);
        let planes = band.gains.chunks_mut(band.spacing).zip(band.inputs.chunks_mut(band.spacing));
        for (term, (gains, inputs)) in planes.enumerate() {
            self.place(Plane::Gains(term), rows.clone(), gains)?;
            self.fetch_inputs(term, &rows, &mut inputs[..padded])?;
        }
        band.rows = rows;
        Ok(())
    }

    /// Puts some rows of a plane at their cells' corners, counted from the first of them.
    fn place(&self, plane: Plane, rows: Range<usize>, out: &mut [f32]) -> Result<()> {
        let row_cells = self.model.row_cells();
        let mut values = vec![0.0; rows.len() * row_cells];
        self.terms[&plane].fill(rows.start * row_cells, &mut values)?;
        for (cells, corner) in self.grid.lines(0..values.len()) {
            out[corner..][..cells.len()].copy_from_slice(&values[cells]);
        }
        Ok(())
    }

    fn fetch_inputs(&self, term: usize, rows: &Range<usize>, out: &mut [f32]) -> Result<()> {
        let Grid { shape, reach, strides, origin, .. } = &self.grid;
        let outside = self.model.factors().boundary_of(term);
        let margin = origin - reach[0] * strides[0];
        let places = rows.start as isize - reach[0] as isize..(rows.end + reach[0]) as isize;
        let sites: Vec<Site> = places.map(|place| self.model.boundary[0].site(place, shape[0])).collect();
        let follows = |a: &Site, b: &Site| matches!((a, b), (Site::Cell(a), Site::Cell(b)) if a + 1 == *b);
        let mut start = 0;
        for run in sites.chunk_by(follows) {
            match run[0] {
                Site::Cell(row) => {
                    self.place(Plane::Inputs(term), row..row + run.len(), &mut out[start + margin..])?
                }
                Site::Fixed(value) => out[start..][..strides[0]].fill(outside.unwrap_or(value) as f32),
            }
            start += run.len() * strides[0];
        }
        self.grid.pad_rows(out, outside);
        Ok(())
    }

    /// The weights at `offsets` of whole cells, from cell `first` on.
    fn form(&self, offsets: &[usize], mut first: usize, mut out: &mut [f32]) -> Result<()> {
        let band = &mut *self.band.lock().unwrap_or_else(PoisonError::into_inner);
        let row_cells = self.model.row_cells();
        while !out.is_empty() {
            let wanted = first / row_cells..(first + out.len() / offsets.len()).div_ceil(row_cells);
            // A short read is given one band, since it may come again for another offset.
            let straddles = wanted.end > band.rows.end && 2 * wanted.len() <= self.most_rows();
            if straddles || !band.rows.contains(&wanted.start) {
                self.fetch(wanted, band)?;
            }
            let start = first - band.rows.start * row_cells;
            let count = (out.len() / offsets.len()).min(band.rows.len() * row_cells - start);
            let mut tiles = Vec::new();
            for (cells, corner) in self.grid.lines(start..start + count) {
                let line = out.split_off_mut(..cells.len() * offsets.len()).unwrap_or_default();
                tiles.extend((corner..).step_by(TILE).zip(line.chunks_mut(TILE * offsets.len())));
            }
            let start_weight = self.model.factors().start_weight;
            let form_tile = |(corner, tile): (usize, &mut [f32])| {
                dispatch!(Level::new(), simd => band.form_tile(simd, start_weight, offsets, corner, tile));
            };
            // Outside a pool, parallel work would start the global one.
            match rayon::current_thread_index() {
                Some(_) => tiles.into_par_iter().for_each(form_tile),
                None => tiles.into_iter().for_each(form_tile),
            }
            first += count;
        }
        Ok(())
    }
}

impl Band {
    /// Adds the corrections in the order in which they were made.
    #[inline(always)]
    fn form_tile<S: Simd>(
        &self,
        simd: S,
        start_weight: f32,
        offsets: &[usize],
        corner: usize,
        out: &mut [f32],
    ) {
        let load = |values: &[f32], at: usize| f32x16::from_slice(simd, &values[at..at + LANES]);
        for (group, few) in offsets.chunks(TOGETHER).enumerate() {
            let padded: [usize; TOGETHER] = std::array::from_fn(|index| few[index.min(few.len() - 1)]);
            for (vector, cells) in out.chunks_mut(LANES * offsets.len()).enumerate() {
                let corner = corner + vector * LANES;
                let mut weights = [f32x16::splat(simd, start_weight); TOGETHER];
                for (gains, inputs) in
                    self.gains.chunks_exact(self.spacing).zip(self.inputs.chunks_exact(self.spacing))
                {
                    let gains = load(gains, corner);
                    for (weight, offset) in weights.iter_mut().zip(padded) {
                        *weight = gains.mul_add(load(inputs, corner + offset), *weight);
                    }
                }
                let weights = weights.map(|weight| weight.to_array());
                for (lane, cell) in cells.chunks_exact_mut(offsets.len()).enumerate() {
                    for (out, weight) in cell[group * TOGETHER..].iter_mut().zip(&weights) {
                        *out = weight[lane];
                    }
                }
            }
        }
    }
}

impl Stored for Expansion {
    fn name(&self) -> String {
        "the factored weights".to_owned()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        caw_base::data::in_whole_cells(self.offsets.len(), first, out, |cell, out| {
            self.form(&self.offsets, cell, out)
        })
    }

    fn read_column(&self, column: usize, first_cell: usize, out: &mut [f32]) -> Option<Result<()>> {
        Some(self.form(&self.offsets[column..=column], first_cell, out))
    }
}
