//! Keeps the halo current by copying each cell to its images as soon as it is written.
//!
//! An image is only read by cells within one radius of its original, so time tiles need no separate pass.

use std::ops::Range;

use super::buffer::Shared;
use crate::{
    engine::layout::Layout,
    model::{Model, Site},
};

pub struct Halo {
    /// For each stored axis, sorted: a place, and how many positions away one of its images lies.
    images: Vec<Vec<(usize, isize)>>,
    has_images: bool,
}

impl Halo {
    pub fn new(model: &Model, layout: &Layout) -> Self {
        let along = |axis: usize| {
            let (extent, reach) = (layout.extent[axis] as isize, layout.reach[axis] as isize);
            let is_row = axis == layout.last();
            let image = |at: isize| {
                let index = if is_row { layout.column_at(at) } else { at };
                let Site::Cell(index) = model.boundary[layout.axes[axis]].site(index, extent as usize) else {
                    return None;
                };
                let place = if is_row { layout.place_of(index) } else { index };
                Some((place, (at - place as isize) * layout.stride[axis] as isize))
            };
            let mut images: Vec<_> = (-reach..0).chain(extent..extent + reach).filter_map(image).collect();
            images.sort_unstable();
            images
        };
        let images: Vec<_> = (0..layout.axes.len()).map(along).collect();
        Self { has_images: images.iter().any(|axis| !axis.is_empty()), images }
    }

    /// Copies `columns` of the row at `place`, whose first cell is at position `row`.
    #[inline]
    pub fn publish(&self, state: &[Shared], place: &[usize], row: usize, columns: Range<usize>) {
        if self.has_images {
            self.copy(state, place, 0, (row, row), &columns);
        }
    }

    fn images_of(&self, axis: usize, indices: Range<usize>) -> impl Iterator<Item = &(usize, isize)> {
        let images = &self.images[axis];
        images[images.partition_point(|image| image.0 < indices.start)..]
            .iter()
            .take_while(move |image| image.0 < indices.end)
    }

    fn copy(
        &self,
        state: &[Shared],
        place: &[usize],
        axis: usize,
        (from, to): (usize, usize),
        columns: &Range<usize>,
    ) {
        if axis + 1 < self.images.len() {
            self.copy(state, place, axis + 1, (from, to), columns);
            for &(_, shift) in self.images_of(axis, place[axis]..place[axis] + 1) {
                self.copy(state, place, axis + 1, (from, to.wrapping_add_signed(shift)), columns);
            }
            return;
        }
        if from != to {
            columns.clone().for_each(|column| state[to + column].set(state[from + column].get()));
        }
        for &(column, shift) in self.images_of(axis, columns.clone()) {
            state[(to + column).wrapping_add_signed(shift)].set(state[from + column].get());
        }
    }
}
