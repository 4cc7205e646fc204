//! Numbers with a shape.

use std::sync::Arc;

use super::{coordinates, show_shape};
use crate::error::{Result, require};

/// An immutable row-major array of `f32`. Clones share their values.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    shape: Vec<usize>,
    values: Arc<Vec<f32>>,
}

impl Array {
    /// Wraps `values`, which must fill `shape` exactly, first axis slowest.
    pub fn new(shape: &[usize], values: Vec<f32>) -> Result<Self> {
        Self { shape: Vec::new(), values: Arc::new(values) }.reshaped(shape)
    }

    /// The extent of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Every value, first axis slowest.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    /// The values, which are copied only if a clone shares them.
    pub fn into_values(self) -> Vec<f32> {
        Arc::unwrap_or_clone(self.values)
    }

    pub fn reshaped(self, shape: &[usize]) -> Result<Self> {
        require!(
            shape.iter().try_fold(1usize, |count, &extent| count.checked_mul(extent))
                == Some(self.values.len()),
            "{} values do not fill the shape {}; give one value an entry",
            self.values.len(),
            show_shape(shape)
        );
        Ok(Self { shape: shape.to_vec(), ..self })
    }

    pub fn map(self, change: impl Fn(f32) -> f32) -> Self {
        let mut values = Arc::unwrap_or_clone(self.values);
        values.iter_mut().for_each(|value| *value = change(*value));
        Self { shape: self.shape, values: Arc::new(values) }
    }

    /// The least and the greatest value.
    pub fn extremes(&self) -> (f32, f32) {
        extremes(&self.values)
    }

    pub fn check_finite(&self) -> Result<()> {
        check_finite(&self.values, 0, &self.shape)
    }
}

/// The least and the greatest value that is not NaN.
pub fn extremes(values: &[f32]) -> (f32, f32) {
    const LANES: usize = 16;
    // Lanes without branches vectorise. NaN loses every comparison.
    let (mut lows, mut highs) = ([f32::MAX; LANES], [f32::MIN; LANES]);
    let mut see = |values: &[f32]| {
        for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(values) {
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
        }
    };
    let (whole, rest) = values.as_chunks::<LANES>();
    whole.iter().for_each(|lanes| see(lanes));
    see(rest);
    (lows.into_iter().fold(f32::MAX, f32::min), highs.into_iter().fold(f32::MIN, f32::max))
}

/// Checks `values`, which start at flat index `first` of an array of `shape`.
pub(super) fn check_finite(values: &[f32], first: usize, shape: &[usize]) -> Result<()> {
    let usable = |value: &f32| value.abs() < 1e30;
    // The scan without an early exit vectorises; the search runs only when it has something to find.
    if !values.iter().fold(true, |all, value| all & usable(value)) {
        let index = values.iter().take_while(|value| usable(value)).count();
        let place = coordinates(first + index, shape);
        require!(
            false,
            "the value at {place:?} is {:e}; replace it with a finite number below 1e30",
            values[index]
        );
    }
    Ok(())
}
