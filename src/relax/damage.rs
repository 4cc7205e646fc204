//! Spoils a part of a state, to see whether the rule heals it.

use std::ops::Range;

use crate::{
    backend::Engine,
    data::{Source, coordinates, show_shape},
    error::{Result, require, setting},
    model::Plane,
};

/// A part of the lattice.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Damage {
    /// A box in the middle with this share of the cells.
    Share(f64),
    /// A range for each of the first axes. An end of `usize::MAX` is that of the axis.
    Region(Vec<Range<usize>>),
}

impl Damage {
    /// A range for every axis.
    pub(super) fn region(&self, shape: &[usize]) -> Result<Vec<Range<usize>>> {
        let mut region: Vec<Range<usize>> = shape.iter().map(|&extent| 0..extent).collect();
        let is_sound = match *self {
            Self::Share(share) => {
                // All three colours of a pixel are damaged together.
                let axes = if matches!(shape, [_, _, 3]) { 2 } else { shape.len() };
                let share_of_side = share.clamp(0.0, 1.0).powf(1.0 / axes as f64);
                for range in &mut region[..axes] {
                    let side = (range.end as f64 * share_of_side).ceil() as usize;
                    *range = (range.end - side) / 2..(range.end + side) / 2;
                }
                share > 0.0 && share <= 1.0
            }
            Self::Region(ref ranges) => {
                for (range, given) in region.iter_mut().zip(ranges) {
                    *range = given.start..if given.end == usize::MAX { range.end } else { given.end };
                }
                ranges.len() <= shape.len()
            }
        };
        require!(
            is_sound
                && region.iter().zip(shape).all(|(range, &extent)| !range.is_empty() && range.end <= extent),
            [
                setting("damage"),
                format!(
                    " is not a region of {}; give START:END for each axis, or a share such as 0.25",
                    show_shape(shape)
                )
            ]
        );
        Ok(region)
    }
}

pub fn fill(engine: &mut dyn Engine, region: &[Range<usize>], noise: &Source) -> Result<()> {
    let shape = engine.spec().model.shape.clone();
    let sides: Vec<usize> = region.iter().map(Range::len).collect();
    // Axes that are damaged whole join the one before them into a single stretch.
    let last = (0..shape.len()).rfind(|&axis| sides[axis] < shape[axis]).unwrap_or(0);
    let mut values = vec![0.0; sides[last..].iter().product()];
    for stretch in 0..sides[..last].iter().product() {
        let place = coordinates(stretch * values.len(), &sides);
        let first =
            (0..shape.len()).fold(0, |cell, axis| cell * shape[axis] + region[axis].start + place[axis]);
        noise.fill(first, &mut values)?;
        engine.write(Plane::State, first, &values)?;
    }
    Ok(())
}
