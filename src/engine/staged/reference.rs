//! The specification of stages: in `f64`, one cell at a time, with no halo.

use caw_base::{data::coordinates, error::Result, room::Room};

use super::{Kernel, key_of_draw};
use crate::{
    engine::{
        Placement,
        draws::{Key, uniform},
        reference,
    },
    model::{
        Site,
        stages::{Given, Offset, Reading, Stage, Stages},
    },
};

pub struct Plain {
    stages: Stages,
    /// One after another.
    layers: Vec<f64>,
    numbers: Vec<f64>,
    changes: Vec<f32>,
}

impl Plain {
    pub fn new(stages: &Stages, room: Room) -> Result<Self> {
        room.ensure(24 * stages.cells() as u128 * stages.outside.len() as u128)?;
        let layers = vec![0.0; stages.cells() * stages.outside.len()];
        Ok(Self {
            stages: stages.clone(),
            layers,
            numbers: vec![0.0; stages.given.len()],
            changes: Vec::new(),
        })
    }

    fn neighbor(&self, layer: usize, place: &[usize], offset: Offset) -> f64 {
        let Stages { shape, boundary, outside, .. } = &self.stages;
        let mut index = layer;
        for (axis, &extent) in shape.iter().enumerate() {
            let wanted = place[axis] as isize + offset[axis] as isize;
            let found = match (boundary[axis].site(wanted, extent), outside[layer]) {
                (Site::Cell(found), _) => found,
                (Site::Fixed(_), Some(value)) => return value.into(),
                (Site::Fixed(_), None) => wanted.clamp(0, extent as isize - 1) as usize,
            };
            index = index * extent + found;
        }
        self.layers[index]
    }

    fn layers_after(&self, stage: &Stage, key: Key, repeat: usize) -> Vec<f64> {
        let (cells, mut layers, mut registers) = (self.stages.cells(), self.layers.clone(), Vec::new());
        for cell in 0..cells {
            let place = coordinates(cell, &self.stages.shape);
            let input = |input| match self.stages.reading(input) {
                Reading::Layer(layer, offset) => self.neighbor(layer, &place, offset),
                Reading::Number(index) => self.numbers[index],
                Reading::Draw(draw) => uniform(key_of_draw(key, repeat, draw).bits(cell as u32)),
            };
            stage.program.evaluate(input, &mut registers);
            for (&layer, &result) in stage.writes.iter().zip(&stage.program.results) {
                layers[layer * cells + cell] = registers[result];
            }
        }
        layers
    }
}

impl Kernel for Plain {
    fn placement(&self) -> Placement {
        reference::placement()
    }

    fn write(&mut self, first: usize, values: &[f32]) -> Result<()> {
        self.layers[first..].iter_mut().zip(values).for_each(|(held, &value)| *held = value.into());
        Ok(())
    }

    fn read(&mut self, first: usize, out: &mut [f32]) -> Result<()> {
        out.iter_mut().zip(&self.layers[first..]).for_each(|(value, &held)| *value = held as f32);
        Ok(())
    }

    fn give(&mut self, index: usize, values: &[f32]) -> Result<()> {
        match self.stages.given[index] {
            Given::Layer(layer) => return self.write(layer * self.stages.cells(), values),
            Given::Number => self.numbers[index] = values[0].into(),
        }
        Ok(())
    }

    fn step(&mut self, key: Key) -> Result<()> {
        let before = self.layers[..self.stages.fields * self.stages.cells()].to_vec();
        for repeat in 0..self.stages.repeats {
            for stage in &self.stages.list {
                self.layers = self.layers_after(stage, key, repeat);
            }
        }
        let changes = before.iter().zip(&self.layers).map(|(old, new)| (new - old).abs() as f32);
        self.changes.extend(changes.max_by(f32::total_cmp));
        Ok(())
    }

    fn changes(&mut self) -> Result<Vec<f32>> {
        Ok(std::mem::take(&mut self.changes))
    }
}
