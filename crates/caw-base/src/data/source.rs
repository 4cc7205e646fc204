//! Values for a field, produced a range at a time so that no second copy of it is ever held.

use std::{fmt::Debug, panic::RefUnwindSafe, sync::Arc};

use fearless_simd::{Level, dispatch};
use rand::{Rng, SeedableRng, rngs::Xoshiro256PlusPlus};
use rayon::prelude::*;

use super::{Array, array::check_finite, show_shape};
use crate::{
    error::{Result, require},
    ranges::chunks,
};

/// Gives each field of a run its own random numbers. Stored seeds depend on these values.
#[derive(Clone, Copy, Debug)]
pub enum Stream {
    State = 0,
    Target = 1,
    Weights = 2,
    Replay = 3,
    Choice = 4,
    Updates = 5,
    Noise = 6,
    LostWeights = 8,
    Members = 9,
}

impl Stream {
    pub fn key(self, seed: u64) -> u64 {
        let mut keys = Xoshiro256PlusPlus::seed_from_u64(seed);
        (0..=self as usize).fold(0, |_, _| keys.next_u64())
    }
}

/// An array that is read on demand, such as one in a file or on a back end. Reading may take a lock and start
/// parallel work, so it must not be done from within any.
pub trait Stored: Debug + Send + Sync + RefUnwindSafe {
    /// What to call it in a message.
    fn name(&self) -> String;
    fn shape(&self) -> &[usize];
    fn read(&self, first: usize, out: &mut [f32]) -> Result<()>;

    /// Reads one index of the last axis for successive cells, if that is cheaper than reading them all.
    fn read_column(&self, _column: usize, _first_cell: usize, _out: &mut [f32]) -> Option<Result<()>> {
        None
    }
}

/// Reads any range of values through something that reads whole cells of `width` values, from a cell on.
pub fn in_whole_cells(
    width: usize,
    first: usize,
    out: &mut [f32],
    read: impl FnOnce(usize, &mut [f32]) -> Result<()>,
) -> Result<()> {
    let skipped = first % width;
    if skipped == 0 && out.len().is_multiple_of(width) {
        return read(first / width, out);
    }
    let mut cells = vec![0.0; (skipped + out.len()).next_multiple_of(width)];
    read(first / width, &mut cells)?;
    out.copy_from_slice(&cells[skipped..][..out.len()]);
    Ok(())
}

#[derive(Clone, Debug)]
pub enum Source {
    Constant(f64),
    Random {
        key: u64,
        low: f32,
        high: f32,
    },
    /// Repeats when it is shorter than the field.
    Array(Array),
    Stored(Arc<dyn Stored>),
    Mapped(Box<Source>, fn(f64) -> f64),
}

/// Values that one thread fills at a time.
const SHARE: usize = 1 << 15;

impl Source {
    pub fn random(low: f64, high: f64, seed: u64, stream: Stream) -> Self {
        Self::Random { key: stream.key(seed), low: low as f32, high: high as f32 }
    }

    /// Axes of extent 1 cannot change the order of the values, so they may come and go.
    pub fn check_shape(found: &[usize], wanted: &[usize]) -> Result<()> {
        require!(
            found.iter().filter(|&&extent| extent != 1).eq(wanted.iter().filter(|&&extent| extent != 1)),
            "its shape is {} but {} is needed; make the shapes agree",
            show_shape(found),
            show_shape(wanted)
        );
        Ok(())
    }

    /// Like [`Self::fill`], for values that may be missing.
    pub fn fill_with_gaps(&self, first: usize, out: &mut [f32]) -> Result<()> {
        match self {
            Self::Stored(stored) => stored.read(first, out),
            other => other.fill(first, out),
        }
    }

    /// Writes the values from flat index `first` on.
    pub fn fill(&self, first: usize, out: &mut [f32]) -> Result<()> {
        match self {
            Self::Constant(value) => out.fill(*value as f32),
            &Self::Random { key, low, high } => in_shares(out, |skipped, out| {
                dispatch!(Level::new(), _ => fill_random(key, low, high, first + skipped, out));
            }),
            Self::Array(array) => fill_cyclic(array.values(), first, out),
            Self::Stored(stored) => {
                stored.read(first, out)?;
                check_finite(out, first, stored.shape()).map_err(|error| error.about(stored.name()))?;
            }
            Self::Mapped(inner, change) => {
                inner.fill(first, out)?;
                in_shares(out, |_, out| {
                    out.iter_mut().for_each(|value| *value = change((*value).into()) as f32)
                });
            }
        }
        Ok(())
    }

    /// Writes value `column` of each cell's `width`, from a cell on.
    pub fn fill_column(&self, width: usize, column: usize, first_cell: usize, out: &mut [f32]) -> Result<()> {
        if let Self::Stored(stored) = self
            && let Some(outcome) = stored.read_column(column, first_cell, out)
        {
            return outcome;
        }
        let mut all = Vec::new();
        for cells in chunks(0..out.len(), width) {
            all.resize(cells.len() * width, 0.0);
            self.fill((first_cell + cells.start) * width, &mut all)?;
            out[cells].iter_mut().zip(all.chunks(width)).for_each(|(out, cell)| *out = cell[column]);
        }
        Ok(())
    }

    pub fn to_array(&self, shape: &[usize]) -> Result<Array> {
        let mut values = vec![0.0; shape.iter().product()];
        self.fill(0, &mut values)?;
        Array::new(shape, values)
    }
}

fn in_shares(out: &mut [f32], work: impl Fn(usize, &mut [f32]) + Sync) {
    // Outside a pool, parallel work would start the global one.
    if out.len() <= SHARE || rayon::current_thread_index().is_none() {
        return work(0, out);
    }
    out.par_chunks_mut(SHARE).enumerate().for_each(|(index, out)| work(index * SHARE, out));
}

fn fill_cyclic(values: &[f32], first: usize, out: &mut [f32]) {
    let rest = &values[first % values.len()..];
    let (head, tail) = out.split_at_mut(rest.len().min(out.len()));
    head.copy_from_slice(&rest[..head.len()]);
    tail.chunks_mut(values.len()).for_each(|part| part.copy_from_slice(&values[..part.len()]));
}

/// The distance between the values that a random source can give.
pub fn random_scale(low: f32, high: f32) -> f32 {
    (high - low) / (1 << 24) as f32
}

/// SplitMix64, which can jump to any position. `shaders/draw.wgsl` gives the same bits.
#[inline(always)]
fn fill_random(key: u64, low: f32, high: f32, first: usize, out: &mut [f32]) {
    const GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;
    let scale = random_scale(low, high);
    let mut counter = key.wrapping_add((first as u64).wrapping_mul(GAMMA));
    for value in out {
        counter = counter.wrapping_add(GAMMA);
        let mixed = (counter ^ (counter >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        *value = low + scale * (mixed >> 40) as i32 as f32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(source: &Source, first: usize, count: usize) -> Vec<f32> {
        let mut out = vec![0.0; count];
        source.fill(first, &mut out).unwrap();
        out
    }

    #[test]
    fn random_values_are_uniform_and_depend_on_position_alone() {
        let source = Source::random(0.0, 1.0, 7, Stream::State);
        let all = values(&source, 0, 100_000);
        assert_eq!(values(&source, 77_777, 5), all[77_777..][..5]);
        let mean = |power| all.iter().map(|&v| f64::from(v).powi(power)).sum::<f64>() / 1e5;
        assert!((mean(1) - 0.5).abs() < 0.005 && (mean(2) - 1.0 / 3.0).abs() < 0.005);
        assert_ne!(values(&Source::random(0.0, 1.0, 7, Stream::Target), 0, 5), all[..5]);
        assert_ne!(values(&source, 1 << 32, 5), all[..5]);
    }

    #[test]
    fn a_short_array_repeats() {
        let source = Source::Array(Array::new(&[3], vec![0.0, 1.0, 2.0]).unwrap());
        assert_eq!(values(&source, 4, 6), [1.0, 2.0, 0.0, 1.0, 2.0, 0.0]);
    }
}
