//! How a lattice lies on the screen: its last two axes are the rows and the columns, and any colours are colours.

use std::collections::VecDeque;

use caw_base::error::Result;

use super::{
    message::{Look, Spot},
    units::Units,
};
use crate::{
    automaton::Automaton,
    engine::{Backend, Engine},
    model::{
        Plane,
        found::{Found, Quantity},
    },
    output::{ReadAhead, film::Film, thumbnail::Palette},
};

/// The most pixels of a frame, whatever a tab asks for. A 4K screen has as many.
const MOST_PIXELS: usize = 1 << 23;
/// The rows of a line's diagram, and the most values in all of them.
const HISTORY_ROWS: [usize; 2] = [16, 512];
const HISTORY_VALUES: usize = 1 << 24;

/// How the values of one field are shown.
pub struct Key {
    pub palette: Palette,
    pub units: Units,
}

pub struct Sheet {
    /// The extents of the axes that are not on the screen.
    pub leading: Vec<usize>,
    pub rows: usize,
    pub columns: usize,
    pub channels: usize,
    /// Several belong to the fields of a found rule, which lie along the first axis.
    pub keys: Vec<Key>,
    /// The last row is at the top, so that north is.
    pub is_flipped: bool,
    /// A line is drawn against time. These are its last states, the oldest first.
    pub history: Option<VecDeque<Vec<f32>>>,
}

/// Every `stride`th cell of a part of the sheet. What is unknown is NaN.
pub struct Samples {
    pub start: Spot,
    pub stride: Spot,
    pub size: Spot,
    pub values: Vec<f32>,
}

/// Reads values as the user sees them, but for any rescaling.
fn read_shown(automaton: &Automaton, engine: &mut dyn Engine, first: usize, out: &mut [f32]) -> Result<()> {
    let Some(memory) = automaton.notes.kind.memory() else {
        engine.read(Plane::State, first, out)?;
        automaton.notes.show_output(first, out);
        return Ok(());
    };
    let coding = &memory.facts.coding;
    let mut states = vec![0.0; out.len() * coding.bits];
    engine.read(Plane::State, first * coding.bits, &mut states)?;
    out.iter_mut().zip(coding.values(&states)).for_each(|(out, value)| *out = value);
    Ok(())
}

impl Key {
    /// The colours span what was observed, and the first state.
    fn of_fields(found: &Found, state: &[f32], has_gaps: bool) -> Vec<Self> {
        let key = |(field, values): (&Quantity, &[f32])| Self {
            palette: Palette { has_gaps, ..Palette::spanning(values.iter().copied().chain(field.range)) },
            units: Units::of_field(field),
        };
        found.fields.iter().zip(state.chunks(state.len() / found.fields.len())).map(key).collect()
    }
}

impl Sheet {
    pub fn new(automaton: &Automaton) -> Result<Self> {
        let rule = automaton.rule().shown()?;
        let (is_forecast, found) = (rule.notes.kind.forecaster().is_some(), rule.notes.kind.found());
        let is_colour = matches!(rule.shape(), [_, _, 3]) && !is_forecast && found.is_none();
        let axes = &rule.shape()[..rule.shape().len() - usize::from(is_colour)];
        let columns = axes[axes.len() - 1];
        let history_rows =
            (columns / 2).clamp(HISTORY_ROWS[0], HISTORY_ROWS[1]).min(HISTORY_VALUES / columns).max(2);
        // The meaning is that of one frame of a forecast, or of one field.
        let has_layers = is_forecast || found.is_some_and(|grounded| grounded.found.fields.len() > 1);
        let row_axis = axes.len().checked_sub(2 + usize::from(has_layers));
        let ruler = row_axis.map(|axis| rule.notes.meaning.ruler(axis));
        let palette = Film::new(&rule)?.palette;
        let (is_line, channels) = (row_axis.is_none(), if is_colour { 3 } else { 1 });
        let keys = match found {
            Some(grounded) => Key::of_fields(&grounded.found, rule.output()?.values(), palette.has_gaps),
            None => {
                let palette = if is_forecast { palette.centred() } else { palette };
                vec![Key { palette, units: Units::new(&automaton.notes, channels) }]
            }
        };
        let mut sheet = Self {
            leading: axes[..axes.len() - if is_line { 1 } else { 2 }].to_vec(),
            rows: if is_line { history_rows } else { axes[axes.len() - 2] },
            columns,
            channels,
            keys,
            is_flipped: ruler.is_some_and(|ruler| ruler.is_northward && ruler.rises == Some(true)),
            history: is_line.then(VecDeque::new),
        };
        sheet.remember(automaton).map(|()| sheet)
    }

    fn field(&self, slice: &[usize]) -> usize {
        slice.first().map_or(0, |&index| index.min(self.keys.len() - 1))
    }

    pub fn key(&self, slice: &[usize]) -> &Key {
        &self.keys[self.field(slice)]
    }

    /// Adds a line's present state to its diagram. That of a forecast is its newest frame, which comes first.
    pub fn remember(&mut self, automaton: &Automaton) -> Result<()> {
        let Some(history) = &mut self.history else { return Ok(()) };
        let oldest = if history.len() == self.rows { history.pop_front() } else { None };
        let mut row = oldest.unwrap_or_else(|| vec![0.0; self.keys.len() * self.columns]);
        automaton.resident.read(|engine| read_shown(automaton, engine, 0, &mut row))?;
        history.push_back(row);
        Ok(())
    }

    /// The coordinates in the lattice of the cell nearest to a spot.
    pub fn place(&self, slice: &[usize], [row, column]: Spot) -> Vec<usize> {
        let index =
            |(axis, extent): (usize, &usize)| slice.get(axis).map_or(0, |&index| index.min(extent - 1));
        let mut place: Vec<usize> = self.leading.iter().enumerate().map(index).collect();
        let row = row.min(self.rows - 1);
        place.extend(self.history.is_none().then_some(if self.is_flipped {
            self.rows - 1 - row
        } else {
            row
        }));
        place.push(column.min(self.columns - 1));
        place
    }

    /// The index of that cell's first value.
    pub fn first_value(&self, slice: &[usize], spot: Spot) -> usize {
        let rows = self.history.is_none().then_some(&self.rows);
        let extents = self.leading.iter().chain(rows).chain([&self.columns]);
        self.channels
            * extents.zip(self.place(slice, spot)).fold(0, |cell, (extent, index)| cell * extent + index)
    }

    /// The look that shows all of a slice in at most so many pixels a side.
    pub fn overview(&self, slice: &[usize], side: usize) -> Look {
        let end = [self.rows, self.columns];
        let common = [self.rows.max(self.columns).div_ceil(side); 2];
        let stride = if self.history.is_some() { end.map(|extent| extent.div_ceil(side)) } else { common };
        Look { end, stride, slice: slice.to_vec(), ..Look::default() }
    }

    /// Only the rows that are sampled leave the back end.
    pub fn sample(&self, automaton: &Automaton, look: &Look) -> Result<Samples> {
        let extents = [self.rows, self.columns];
        let start = [0, 1].map(|axis| look.start[axis].min(extents[axis] - 1));
        let lengths = [0, 1].map(|axis| look.end[axis].clamp(start[axis] + 1, extents[axis]) - start[axis]);
        let mut stride = [0, 1].map(|axis| look.stride[axis].clamp(1, extents[axis]));
        let size_at = |stride: Spot| [0, 1].map(|axis| lengths[axis].div_ceil(stride[axis]));
        while size_at(stride).iter().product::<usize>() > MOST_PIXELS {
            stride = stride.map(|stride| 2 * stride);
        }
        let size = size_at(stride);
        let mut values = vec![f32::NAN; size[0] * size[1] * self.channels];
        let mut rows: Vec<_> =
            (start[0]..).step_by(stride[0]).zip(values.chunks_mut(size[1] * self.channels)).collect();
        if self.is_flipped {
            rows.reverse();
        }
        let thin_out = |line: &[f32], out: &mut [f32]| match (self.channels, stride[1]) {
            (_, 1) => out.copy_from_slice(&line[..out.len()]),
            (1, stride) => {
                out.iter_mut().zip(line.iter().step_by(stride)).for_each(|(out, value)| *out = *value)
            }
            (channels, stride) => {
                let pixels = out.chunks_mut(channels).zip(line.chunks(channels).step_by(stride));
                pixels.for_each(|(out, pixel)| out.copy_from_slice(pixel));
            }
        };
        if let Some(history) = &self.history {
            let known = rows.into_iter().filter_map(|(row, out)| Some((history.get(row)?, out)));
            let first = self.field(&look.slice) * self.columns;
            known.for_each(|(line, out)| thin_out(&line[first..][start[1]..self.columns], out));
            return Ok(Samples { start, stride, size, values });
        }
        let all = automaton.notes.kind.output_shape(&automaton.model).iter().product();
        // Each read from a GPU is a wait, so there long ones are the faster.
        let mut ahead = (automaton.backend() == Backend::Gpu).then(|| ReadAhead::new(all));
        let mut line = vec![0.0; lengths[1] * self.channels];
        automaton.resident.read(|engine| {
            rows.into_iter().try_for_each(|(row, out)| {
                let first = self.first_value(&look.slice, [row, start[1]]);
                let mut read = |first: usize, out: &mut [f32]| read_shown(automaton, engine, first, out);
                match &mut ahead {
                    Some(ahead) => ahead.read(first, &mut line, read),
                    None => read(first, &mut line),
                }
                .map(|()| thin_out(&line, out))
            })
        })?;
        Ok(Samples { start, stride, size, values })
    }

    /// A byte for each value, with the palette that gives the colours of those that stand alone.
    pub fn shades(&self, slice: &[usize], values: &[f32]) -> (Vec<u8>, Palette) {
        let has_gaps = values.iter().fold(false, |any, value| any | value.is_nan());
        let palette = Palette { has_gaps, ..self.key(slice).palette };
        let mut shades: Vec<u8> = values.iter().map(|&value| palette.shade(value)).collect();
        if has_gaps && self.channels == 3 {
            let gaps = shades.chunks_mut(3).filter(|pixel| pixel.contains(&u8::MAX));
            gaps.for_each(|pixel| pixel.copy_from_slice(&palette.color(u8::MAX)));
        }
        (shades, palette)
    }
}
