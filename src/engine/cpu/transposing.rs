//! Copies between stored lanes and a row-major array, where the rows of one are the columns of the other.

#![allow(unsafe_code)]

use fearless_simd::{f32x4, prelude::*};

use super::buffer::Shared;

/// The side of a square that is transposed in registers.
const SIDE: usize = 4;

/// A float of a row-major array. An `f32` is copied into the lattice, and a [`Shared`] is filled from it.
pub trait Value: Sized + Sync {
    const IS_SOURCE: bool;

    fn exchange(&self, stored: &Shared);
}

impl Value for f32 {
    const IS_SOURCE: bool = true;

    #[inline(always)]
    fn exchange(&self, stored: &Shared) {
        stored.set(*self);
    }
}

impl Value for Shared {
    const IS_SOURCE: bool = false;

    #[inline(always)]
    fn exchange(&self, stored: &Shared) {
        self.set(stored.get());
    }
}

/// Pairs `stored[row * pitch + lane]` with `values[lane * spacing + row]`.
#[derive(Clone, Copy)]
pub struct Table {
    pub rows: usize,
    pub lanes: usize,
    pub pitch: usize,
    pub spacing: usize,
}

impl Table {
    /// No other thread may be at these places.
    #[inline(always)]
    pub fn exchange<S: Simd, T: Value>(self, simd: S, stored: &[Shared], values: &[T]) {
        let Self { rows, lanes, pitch, spacing } = self;
        if rows == 1 && spacing == 1 {
            return stored[..lanes].iter().zip(&values[..lanes]).for_each(|(own, value)| value.exchange(own));
        }
        if rows < SIDE || lanes < SIDE {
            for row in 0..rows {
                for (lane, own) in stored[row * pitch..][..lanes].iter().enumerate() {
                    values[lane * spacing + row].exchange(own);
                }
            }
            return;
        }
        const { assert!(size_of::<T>() == size_of::<f32>()) };
        let stored: *const f32 = stored[..(rows - 1) * pitch + lanes].as_ptr().cast();
        let values: *const f32 = values[..(lanes - 1) * spacing + rows].as_ptr().cast();
        // The last squares overlap those before them.
        for lane in (0..lanes.div_ceil(SIDE)).map(|square| (square * SIDE).min(lanes - SIDE)) {
            for row in (0..rows.div_ceil(SIDE)).map(|square| (square * SIDE).min(rows - SIDE)) {
                // SAFETY: the square lies within the table, whose last places were checked above. Only `Shared` is
                // written, which allows that, and this thread has these places to itself.
                unsafe {
                    let (own, given) = (stored.add(row * pitch + lane), values.add(lane * spacing + row));
                    match T::IS_SOURCE {
                        true => transpose(simd, given, spacing, own.cast_mut(), pitch),
                        false => transpose(simd, own, pitch, given.cast_mut(), spacing),
                    }
                }
            }
        }
    }
}

/// # Safety
/// Both squares, whose rows are a pitch apart, must be valid, and no other thread may be using them.
#[inline(always)]
unsafe fn transpose<S: Simd>(simd: S, from: *const f32, from_pitch: usize, to: *mut f32, to_pitch: usize) {
    let mut rows = [f32x4::splat(simd, 0.0); SIDE];
    for (index, row) in rows.iter_mut().enumerate() {
        // SAFETY: as the caller promises.
        *row = f32x4::load_array(simd, unsafe { from.add(index * from_pitch).cast::<[f32; SIDE]>().read() });
    }
    let (even, odd) = (rows[0].interleave(rows[2]), rows[1].interleave(rows[3]));
    let (left, right) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
    for (index, column) in [left.0, left.1, right.0, right.1].into_iter().enumerate() {
        // SAFETY: as the caller promises.
        unsafe { to.add(index * to_pitch).cast::<[f32; SIDE]>().write(column.to_array()) };
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::engine::cpu::levels;

    #[test]
    fn a_table_of_any_size_goes_in_and_out_and_touches_nothing_else() {
        let sizes = (1..=9).flat_map(|rows| (1..=9).map(move |lanes| (rows, lanes)));
        for (level, (rows, lanes)) in
            levels().into_iter().flat_map(|level| sizes.clone().map(move |size| (level, size)))
        {
            let table = Table { rows, lanes, pitch: lanes + 1, spacing: rows + lanes % 3 };
            let values: Vec<f32> = (1..=100).map(|value| value as f32).collect();
            let (mut stored, mut back) = ([0.0; 100], [0.0; 100]);
            dispatch!(level, simd => table.exchange(simd, Shared::view(&mut stored), &values));
            dispatch!(level, simd => table.exchange(simd, Shared::view(&mut stored), Shared::view(&mut back)));
            let (mut due_stored, mut due_back) = ([0.0; 100], [0.0; 100]);
            for (row, lane) in (0..rows * lanes).map(|index| (index / lanes, index % lanes)) {
                let place = lane * table.spacing + row;
                (due_stored[row * table.pitch + lane], due_back[place]) = (values[place], values[place]);
            }
            assert_eq!((stored, back), (due_stored, due_back), "{rows} by {lanes}");
        }
    }
}
