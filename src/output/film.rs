//! Keeps evenly spaced frames of a run of any length, in bounded memory.

use std::ops::Range;

use caw_base::error::Result;

use super::thumbnail::{Palette, Pooling, Thumbnail, View};
use crate::{model::Plane, rule::Rule};

/// Once there are more, every second frame goes.
const MOST_LINES: usize = 512;
const MOST_PICTURES: usize = 128;

pub struct Film {
    pub view: View,
    pub palette: Palette,
    /// Pixels across.
    pub width: usize,
    /// Each with its step.
    pub frames: Vec<(usize, Vec<u8>)>,
    /// How long each is shown, in hundredths of a second. If it is empty, the animation chooses.
    pub delays: Vec<u16>,
    spacing: usize,
}

/// A plane as the user would see it.
pub fn thumbnail(rule: &Rule, view: &View, plane: Plane) -> Result<Thumbnail> {
    view.sample(Pooling::Mean, |first, out| {
        rule.sources[&plane].fill(first, out)?;
        rule.notes.show_output(first, out);
        Ok(())
    })
}

impl Film {
    /// The colours are fixed at the start: a picture's own, else over the function's range or the first values.
    pub fn new(rule: &Rule) -> Result<Self> {
        let found = rule.notes.kind.found().map(|grounded| &grounded.found);
        // Of several fields it shows the first.
        let view = if found.is_some() { View::without_colour(rule.grid()) } else { View::new(rule.shape()) };
        let mut first = thumbnail(rule, &view, Plane::State)?;
        let palette = match (rule.notes.levels, rule.model.transition.range()) {
            _ if let Some(found) = found => {
                Palette::spanning(first.values.into_iter().chain(found.fields[0].range))
            }
            (Some(levels), _) if levels.data.is_none() => Palette::grey(levels),
            (_, (low, high)) if (high - low).is_finite() => Palette::spanning([low as f32, high as f32]),
            _ => {
                if rule.has(Plane::Target) {
                    first.values.extend(thumbnail(rule, &view, Plane::Target)?.values);
                }
                Palette::spanning(first.values)
            }
        };
        let palette = Palette { has_gaps: rule.notes.missing.is_some(), ..palette };
        Ok(Self { view, palette, width: first.width, frames: Vec::new(), delays: Vec::new(), spacing: 1 })
    }

    /// From shades that were taken elsewhere, one for each value of the view.
    #[cfg(feature = "view")]
    pub fn of_frames(view: View, palette: Palette, frames: impl Iterator<Item = Vec<u8>>) -> Self {
        let frames = frames.enumerate().collect();
        Self { width: view.columns, view, palette, frames, delays: Vec::new(), spacing: 1 }
    }

    /// A 1-D lattice, whose frames stack into a space-time diagram.
    pub fn is_line(&self) -> bool {
        self.view.rows == 1
    }

    /// From that of the first frame to that of the last.
    pub fn steps(&self) -> Range<usize> {
        self.frames[0].0..self.frames[self.frames.len() - 1].0 + 1
    }

    pub fn steps_to_next(&self, step: usize) -> usize {
        self.frames.last().map_or(0, |(last, _)| (last + self.spacing).saturating_sub(step))
    }

    pub fn record(&mut self, rule: &Rule, step: usize) -> Result<()> {
        if self.frames.last().is_some_and(|(last, _)| *last == step) {
            return Ok(());
        }
        if self.frames.len() == if self.is_line() { MOST_LINES } else { MOST_PICTURES } {
            self.frames = std::mem::take(&mut self.frames).into_iter().step_by(2).collect();
            self.spacing *= 2;
        }
        self.frames.push((step, thumbnail(rule, &self.view, Plane::State)?.shades(&self.palette)));
        Ok(())
    }

    /// All frames, one after another.
    pub fn stacked(&self) -> Vec<u8> {
        self.frames.iter().flat_map(|(_, shades)| shades).copied().collect()
    }
}
