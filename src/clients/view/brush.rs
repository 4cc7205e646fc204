//! Strokes of the brush. Only the cells around one leave the back end.

use caw_base::{
    data::{Source, Stream},
    error::{Result, require},
};
use caw_files::datasets::luminance;

use super::{
    message::{Stroke, Tool},
    sheet::Sheet,
};
use crate::{automaton::Automaton, model::Plane};

impl Stroke {
    /// The same stroke on a line, which has only its present row.
    fn flattened(&self) -> Self {
        Self { from: [0.5, self.from[1]], to: [0.5, self.to[1]], ..self.clone() }
    }

    /// The indices along an axis that it may touch.
    fn span(&self, axis: usize, extent: usize) -> std::ops::Range<usize> {
        let (from, to) = (self.from[axis], self.to[axis]);
        let end = ((from.max(to) + self.radius).ceil() as usize).min(extent);
        ((from.min(to) - self.radius) as usize).min(end)..end
    }

    fn covers(&self, row: usize, column: usize) -> bool {
        let line = [0, 1].map(|axis| self.to[axis] - self.from[axis]);
        let offset = [row as f32 + 0.5 - self.from[0], column as f32 + 0.5 - self.from[1]];
        let along =
            (offset[0] * line[0] + offset[1] * line[1]) / (line[0].powi(2) + line[1].powi(2)).max(1e-9);
        let [down, across] = [0, 1].map(|axis| offset[axis] - along.clamp(0.0, 1.0) * line[axis]);
        down.hypot(across) <= self.radius
    }

    /// Gives one value its new states. `lots` are as many random numbers from 0 to 1.
    fn apply(&self, automaton: &Automaton, sheet: &Sheet, channel: usize, lots: &[f32], states: &mut [f32]) {
        let palette = sheet.key(&self.slice).palette;
        let (low, high) = (palette.low, palette.high);
        let colour = self.colour.map(|value| f32::from(value) / 255.0);
        let brightness = match self.tool {
            Tool::Noise => lots[0],
            _ if sheet.channels == 3 => colour[channel],
            _ => luminance(&colour),
        };
        let value = match self.tool {
            // Where the values have both signs, nothing is 0. Otherwise it is the darkest.
            Tool::Erase if low * high < 0.0 => 0.0,
            Tool::Erase => low,
            _ => low * (1.0 - brightness) + high * brightness,
        };
        match (automaton.notes.kind.memory(), self.tool) {
            (Some(_), Tool::Erase) => states.fill(0.0),
            (Some(_), Tool::Noise) => {
                states.iter_mut().zip(lots).for_each(|(state, lot)| *state = 2.0 * lot - 1.0)
            }
            (Some(memory), Tool::Paint) => {
                memory.facts.coding.spread(memory.facts.coding.code(value), states)
            }
            (None, _) if let Some(grounded) = automaton.notes.kind.found() => {
                states[0] = grounded.found.held_nearest(value)
            }
            (None, _) => {
                states[0] = automaton.notes.kind.states().map_or(value, |few| few.held(few.nearest(value)))
            }
        }
    }
}

/// `seed` decides the noise.
pub fn draw(automaton: &Automaton, sheet: &Sheet, stroke: &Stroke, seed: u64) -> Result<()> {
    let is_sound =
        stroke.from.iter().chain(&stroke.to).chain([&stroke.radius]).all(|number| number.abs() < 1e9);
    require!(is_sound && stroke.radius > 0.0, "a stroke needs places, and a radius above 0; reload the page");
    let (stroke, rows) =
        if sheet.history.is_some() { (&stroke.flattened(), 1) } else { (stroke, sheet.rows) };
    let planes = automaton.notes.kind.memory().map_or(1, |memory| memory.facts.coding.bits);
    let columns = stroke.span(1, sheet.columns);
    let noise = Source::random(0.0, 1.0, seed, Stream::State);
    let mut states = vec![0.0; columns.len() * sheet.channels * planes];
    let mut lots = states.clone();
    // A found rule tells its domain by what it holds there.
    let outside = automaton.notes.missing.as_ref().filter(|_| automaton.notes.kind.found().is_some());
    let is_outside = |index: usize| outside.is_some_and(|marks| marks.values()[index] != 0.0);
    automaton.resident.change(|engine| {
        for row in stroke.span(0, rows).filter(|_| !columns.is_empty()) {
            let first = planes * sheet.first_value(&stroke.slice, [row, columns.start]);
            engine.read(Plane::State, first, &mut states)?;
            noise.fill(first, &mut lots)?;
            for (index, (states, lots)) in states.chunks_mut(planes).zip(lots.chunks(planes)).enumerate() {
                if stroke.covers(row, columns.start + index / sheet.channels) && !is_outside(first + index) {
                    stroke.apply(automaton, sheet, index % sheet.channels, lots, states);
                }
            }
            engine.write(Plane::State, first, &states)?;
        }
        Ok(())
    })
}
