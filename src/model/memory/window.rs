//! The neighbourhood in a memory: a box of pixels, across all their planes. Every axis wraps around.

use std::ops::{AddAssign, Sub};

use caw_base::{data::coordinates, error::Result};

use crate::model::{Boundary, Model, Stencil, WeightForm};

/// A cell's new state is `tanh` of so many times its sum. Steeper functions freeze before a fragment has spread.
pub const STEEPNESS: f32 = 2.5;

#[derive(Clone, Debug, PartialEq)]
pub struct Window {
    /// Pixels along each axis of the lattice.
    pub extents: Vec<usize>,
    /// Pixels along each axis of the window. A short axis is spanned, with each pixel once.
    pub sides: Vec<usize>,
    pub planes: usize,
}

impl Window {
    pub fn new(extents: &[usize], planes: usize, radius: usize) -> Self {
        let sides = extents.iter().map(|&extent| extent.min(radius.saturating_mul(2).saturating_add(1)));
        Self { extents: extents.to_vec(), sides: sides.collect(), planes }
    }

    /// That of a memory's model, or of a slab of it.
    pub fn of(model: &Model) -> Self {
        let axes = model.shape.len() - 1;
        let table = model.stencil.table();
        let last_offset = &table[table.len() - model.shape.len()..];
        Self {
            extents: model.shape[..axes].to_vec(),
            sides: (0..axes).map(|axis| (last_offset[axis] - table[axis] + 1) as usize).collect(),
            planes: model.shape[axes],
        }
    }

    /// The automaton that holds so many patterns.
    pub fn model(&self, patterns: usize) -> Result<Model> {
        let shape = [&self.extents[..], &[self.planes]].concat();
        let sides = [&self.sides[..], &[self.planes]].concat();
        let offsets = (0..self.neighbors()).flat_map(|index| {
            coordinates(index, &sides).into_iter().zip(&sides).map(|(at, side)| at as i32 - (side / 2) as i32)
        });
        let stencil = Stencil::from_offsets("moore", shape.len(), offsets.collect())?;
        let model = Model::new(&shape, stencil, &[Boundary::Periodic], &[format!("tanh({STEEPNESS}*s)")])?;
        Ok(Model { weights: WeightForm::Memory(patterns), ..model })
    }

    pub fn pixels(&self) -> usize {
        self.extents.iter().product()
    }

    /// The pixels that share one index of the first axis.
    pub fn row_pixels(&self) -> usize {
        self.extents[1..].iter().product()
    }

    /// K, in cells.
    pub fn neighbors(&self) -> usize {
        self.sides.iter().product::<usize>() * self.planes
    }

    /// The index at a place of a padded axis. The window of index `i` holds the places from `i` on.
    #[inline(always)]
    pub fn wrapped(&self, axis: usize, place: usize) -> usize {
        let extent = self.extents[axis];
        let mut index = place + extent - self.sides[axis] / 2;
        while index >= extent {
            index -= extent;
        }
        index
    }

    /// Visits each pixel in order, with the sums of its window along the axes from `axis` on.
    ///
    /// These are running sums, so they suit whole numbers and `f64`.
    pub fn visit_sums<T>(&self, axis: usize, values: &[T], visit: &mut impl FnMut(&[T]))
    where
        T: Copy + Default + AddAssign + Sub<Output = T>,
    {
        let Some(&extent) = self.extents.get(axis) else { return visit(values) };
        let side = self.sides[axis];
        let width = values.len() / extent;
        let at = |place: usize| &values[self.wrapped(axis, place) * width..][..width];
        let mut sums = vec![T::default(); width];
        for place in 0..side {
            sums.iter_mut().zip(at(place)).for_each(|(sum, &value)| *sum += value);
        }
        for index in 0..extent {
            self.visit_sums(axis + 1, &sums, visit);
            for ((sum, &entering), &leaving) in sums.iter_mut().zip(at(index + side)).zip(at(index)) {
                *sum += entering - leaving;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Site;

    #[test]
    fn running_sums_are_those_of_the_model_s_neighbours() {
        for (extents, radius) in [(&[9][..], 2), (&[4, 7], 2), (&[2, 1, 6], 1), (&[3, 4], 9), (&[5], 0)] {
            let window = Window::new(extents, 1, radius);
            let model = window.model(1).unwrap();
            assert_eq!(Window::of(&model), window);
            let values: Vec<i64> = (0..window.pixels()).map(|pixel| 1 << pixel).collect();
            let mut sums = Vec::new();
            window.visit_sums(0, &values, &mut |sum| sums.push(sum[0]));
            let value = |site| if let Site::Cell(cell) = site { values[cell] } else { 0 };
            for (cell, sum) in sums.into_iter().enumerate() {
                assert_eq!(sum, model.sites_around(cell).map(value).sum::<i64>());
                assert_eq!(sum.count_ones() as usize, window.neighbors());
            }
        }
    }
}
