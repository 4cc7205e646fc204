//! Large zeroed arrays, aligned and on huge pages.

use std::{
    marker::PhantomData,
    ops::{Deref, DerefMut},
};

use bytemuck::Pod;
use caw_base::error::Result;
use memmap2::MmapMut;

use crate::engine::cpu::buffer::map_touched;

pub struct Aligned<T>(MmapMut, PhantomData<T>);

impl<T> Aligned<T> {
    pub fn new(len: usize) -> Result<Self> {
        let memory = map_touched(len * size_of::<T>() / size_of::<f32>())?;
        Ok(Self(memory, PhantomData))
    }
}

impl<T: Pod> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
