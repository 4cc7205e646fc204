//! The sums of least squares on a small lattice, where a wide window meets the same pairs of cells again and again.
//!
//! Each pair's product is summed over time once. The sums of two inputs then add those of the pairs that they stand for.

use caw_base::{cancel::Cancel, error::Result};
use fearless_simd::{Level, dispatch};
use nalgebra::{DMatrix, DMatrixView};
use rayon::prelude::*;

use super::grid::Grid;
use crate::tasks::forecast::observed::anomalies::Anomalies;

/// What adding a value and laying one out cost, in the multiplications of a matrix product.
const ADDING_COST: f64 = 4.0;
const LAYING_COST: f64 = 30.0;
/// So many values may be held, or four for each of the sums.
const FEW_VALUES: usize = 1 << 21;

pub struct Covariances<'a> {
    pub anomalies: &'a Anomalies<'a>,
    pub grid: &'a Grid,
    pub lags: usize,
}

impl Covariances<'_> {
    fn times(&self) -> usize {
        self.anomalies.training() - self.lags
    }

    /// The positions from a cell's first neighbour to its last.
    fn span(&self) -> usize {
        2 * self.grid.offsets[0].unsigned_abs() + 1
    }

    /// Whether this is clearly quicker than the products of so many samples, and leaves out none that it should.
    pub fn beat(&self, samples: usize) -> bool {
        let (cells, neighbors) = (self.grid.cells(), self.grid.offsets.len());
        let (held, sums) =
            (cells.saturating_mul(cells + self.grid.plane_length()), (neighbors * self.lags).pow(2));
        let of_a_cell = (cells * self.times()) as f64
            + LAYING_COST * self.grid.plane_length() as f64
            + ADDING_COST * (neighbors * self.span()) as f64;
        let cost = (self.lags * (self.lags + 3) * cells) as f64 * of_a_cell;
        held <= FEW_VALUES.max(4 * sums)
            && 1.5 * cost < samples as f64 * sums as f64
            && !(0..self.anomalies.training()).any(|frame| self.anomalies.has_gaps(frame))
    }

    /// For each cell so many frames `back` from the target, a plane of its products with all cells of another frame.
    fn planes(&self, back: usize, other_back: usize) -> Vec<Vec<f32>> {
        let (cells, times) = (self.grid.cells(), self.times());
        let from = |back: usize| &self.anomalies.states()[(self.lags - back) * cells..][..times * cells];
        let others = DMatrixView::from_slice(from(other_back), cells, times);
        let products = others * DMatrixView::from_slice_with_strides(from(back), times, cells, cells, 1);
        let plane = |products: &[f32]| {
            let mut plane = self.grid.plane();
            self.grid.load(products, &mut plane);
            plane
        };
        products.as_slice().par_chunks(cells).map(plane).collect()
    }

    /// The sums of one value of a sample with each of the `neighbors`. `source` gives the cell that it comes from.
    fn sums(
        &self,
        planes: &[Vec<f32>],
        source: impl Fn(usize) -> Option<usize>,
        neighbors: &[isize],
    ) -> Vec<f64> {
        let first = neighbors[0];
        let mut sums = vec![0.0f32; (neighbors[neighbors.len() - 1] - first) as usize + 1];
        let cells = self.grid.positions().enumerate().filter(|&(cell, _)| self.anomalies.known[cell]);
        let products = |(cell, position): (usize, usize)| {
            Some(&planes[source(cell)?][position.wrapping_add_signed(first)..][..sums.len()])
        };
        let all: Vec<&[f32]> = cells.filter_map(products).collect();
        let (groups, others) = all.as_chunks::<8>();
        dispatch!(Level::new(), _ => {
            for &group in groups {
                add(&mut sums, group);
            }
            for &other in others {
                add(&mut sums, [other]);
            }
        });
        neighbors.iter().map(|offset| sums[(offset - first) as usize].into()).collect()
    }

    /// The lower triangle, over all samples. The target comes last.
    pub fn all_sums(&self, cancel: &Cancel) -> Result<DMatrix<f64>> {
        let (offsets, neighbors) = (&self.grid.offsets, self.grid.offsets.len());
        let target = self.lags * neighbors;
        let mut all = DMatrix::zeros(target + 1, target + 1);
        for other in 0..self.lags {
            let rows = other * neighbors..(other + 1) * neighbors;
            for lag in 0..=other {
                cancel.check()?;
                let planes = self.planes(lag + 1, other + 1);
                let columns = all.as_mut_slice()[lag * neighbors * (target + 1)..].par_chunks_mut(target + 1);
                columns.take(neighbors).enumerate().for_each(|(neighbor, column)| {
                    let skipped = if lag == other { neighbor } else { 0 };
                    let sums =
                        self.sums(&planes, |cell| self.grid.source(cell, neighbor), &offsets[skipped..]);
                    column[rows.start + skipped..rows.end].copy_from_slice(&sums);
                });
            }
            all.view_range_mut(target, rows).copy_from_slice(&self.sums(
                &self.planes(0, other + 1),
                Some,
                offsets,
            ));
        }
        let targets = (self.lags..self.anomalies.training()).flat_map(|frame| self.anomalies.frame(frame));
        let known = targets.zip(self.anomalies.known.iter().cycle()).filter(|(_, known)| **known);
        all[(target, target)] = known.map(|(&state, _)| f64::from(state).powi(2)).sum();
        Ok(all)
    }
}

#[inline(always)]
fn add<const N: usize>(sums: &mut [f32], parts: [&[f32]; N]) {
    let parts = parts.map(|part| &part[..sums.len()]);
    for (place, sum) in sums.iter_mut().enumerate() {
        let mut total = *sum;
        for part in parts {
            total += part[place];
        }
        *sum = total;
    }
}
