//! Room for a memory's large arrays.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

const HUGE_PAGE: usize = 2 << 20;

/// An array that lies in huge pages, if it is large and the system gives them. Faulting in small pages would take as
/// long as two steps of a memory, and missing them in the TLB a tenth of every step.
pub enum Pages<T> {
    Small(Vec<T>),
    /// With the bytes that are in use.
    Huge(MmapMut, usize),
}

impl<T: Pod> Pages<T> {
    pub fn zeroed(length: usize) -> Self {
        let bytes = length * size_of::<T>();
        // Linux aligns a mapping of whole huge pages.
        let mapped = (bytes >= HUGE_PAGE / 2).then(|| MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE)));
        let Some(Ok(memory)) = mapped else { return Self::Small(vec![T::zeroed(); length]) };
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Self::Huge(memory, bytes)
    }
}

impl<T: Pod> Clone for Pages<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeroed(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match self {
            Self::Small(values) => values,
            Self::Huge(memory, bytes) => bytemuck::cast_slice(&memory[..*bytes]),
        }
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Small(values) => values,
            Self::Huge(memory, bytes) => bytemuck::cast_slice_mut(&mut memory[..*bytes]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_of_any_size_starts_as_zeros_and_is_cloned_whole() {
        for length in [1, HUGE_PAGE / 8 - 1, HUGE_PAGE / 8, HUGE_PAGE / 4 + 3] {
            let mut first = Pages::<u32>::zeroed(length);
            assert_eq!(first[..], vec![0; length]);
            first[length - 1] = 7;
            let second = first.clone();
            first[length - 1] = 8;
            assert_eq!((second.len(), second[length - 1]), (length, 7));
        }
    }
}
