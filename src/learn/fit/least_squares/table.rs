//! Large zeroed arrays, aligned and on huge pages.

use std::{
    marker::PhantomData,
    ops::{Deref, DerefMut},
};

use bytemuck::Pod;
use memmap2::MmapMut;
use rayon::prelude::*;

use crate::{backend::cpu::buffer::map_floats, error::Result};

pub struct Table<T>(MmapMut, PhantomData<T>);

impl<T> Table<T> {
    pub fn new(len: usize) -> Result<Self> {
        let mut memory = map_floats(len * size_of::<T>() / size_of::<f32>())?;
        // A page that is read before it is written faults twice.
        memory
            .par_chunks_mut(1 << 21)
            .for_each(|part| part.iter_mut().step_by(1 << 12).for_each(|byte| *byte = 0));
        Ok(Self(memory, PhantomData))
    }
}

impl<T: Pod> Deref for Table<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Table<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
