//! Spoils a part of a state, to see whether the rule heals it.

use std::ops::Range;

use caw_base::{
    data::{Source, coordinates, show_shape},
    error::{Result, require, setting},
    ranges::chunks,
};
use caw_files::datasets::Dataset;

use crate::{engine::Engine, model::Plane, rule::Rule};

/// A part of the lattice.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Damage {
    /// A box in the middle with this share of the cells.
    Share(f64),
    /// A range for each of the first axes. An end of `usize::MAX` is that of the axis.
    Region(Vec<Range<usize>>),
    /// The cells that are not 0, or in a picture those that are bright. It may leave out an axis of colours.
    Mask(Dataset),
}

/// Damage that has been fitted to a shape.
pub(super) enum Part {
    /// A range for every axis.
    Region(Vec<Range<usize>>),
    /// Each stands for as many adjacent cells as it takes to cover the lattice.
    Marks(Vec<bool>),
}

fn marks(mask: &Dataset, shape: &[usize]) -> Result<Vec<bool>> {
    let is_grey = mask.is_picture() || mask.shape().len() == 2;
    let shape = if is_grey && matches!(shape, [_, _, 3]) { &shape[..2] } else { shape };
    let values = if mask.is_picture() { mask.picture_for(shape)? } else { mask.to_array()? };
    Source::check_shape(values.shape(), shape).map_err(|error| error.about(&mask.name))?;
    let is_marked = |&value: &f32| if mask.is_picture() { value >= 0.5 } else { value != 0.0 };
    let marks: Vec<bool> = values.values().iter().map(is_marked).collect();
    require!(marks.contains(&true), "the mask marks no cell; make those to damage white, or 1");
    Ok(marks)
}

impl Damage {
    /// In a memory it is given in the patterns' shape, and takes all the planes of a value.
    pub(super) fn within(&self, rule: &Rule) -> Result<Part> {
        let mut part = self.within_shape(rule.output_shape())?;
        if let (Part::Region(region), Some(memory)) = (&mut part, rule.notes.kind.memory()) {
            let coding = &memory.facts.coding;
            let channels = region.drain(coding.extents().len()..).next().unwrap_or(0..1);
            region.push(channels.start * coding.bits..channels.end * coding.bits);
        }
        Ok(part)
    }

    fn within_shape(&self, shape: &[usize]) -> Result<Part> {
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
            Self::Mask(ref mask) => {
                return marks(mask, shape).map(Part::Marks).map_err(|error| error.about_setting("damage"));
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
        Ok(Part::Region(region))
    }
}

impl Part {
    /// Gives its cells the states that `noise` has for them.
    pub fn fill(&self, engine: &mut dyn Engine, noise: &Source) -> Result<()> {
        match self {
            Self::Region(region) => fill_region(engine, region, noise),
            Self::Marks(marks) => fill_marks(engine, marks, noise),
        }
    }
}

fn fill_marks(engine: &mut dyn Engine, marks: &[bool], noise: &Source) -> Result<()> {
    let count = engine.spec().model.cells();
    for cells in chunks(0..count, 2) {
        let mut states = vec![0.0; cells.len()];
        let mut spoiled = states.clone();
        engine.read(Plane::State, cells.start, &mut states)?;
        noise.fill(cells.start, &mut spoiled)?;
        for ((state, spoiled), cell) in states.iter_mut().zip(spoiled).zip(cells.clone()) {
            *state = if marks[cell / (count / marks.len())] { spoiled } else { *state };
        }
        engine.write(Plane::State, cells.start, &states)?;
    }
    Ok(())
}

fn fill_region(engine: &mut dyn Engine, region: &[Range<usize>], noise: &Source) -> Result<()> {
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
