//! Builds [`Stages`] from expressions. A value gets a layer when a neighbour reads it, and a stage once it can.

use super::{Given, MOST_AXES, Offset, Reading, Stage, Stages};
use crate::model::{
    Boundary,
    expr::{Binary, Graph, Id, Input, Node},
};

const HERE: Offset = [0; MOST_AXES];

/// How one of a rule's axes lies in a grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heading {
    pub axis: usize,
    pub is_reversed: bool,
}

impl Heading {
    /// For a grid whose axes are the rule's own.
    pub fn unturned(axes: usize) -> Vec<Self> {
        (0..axes).map(|axis| Self { axis, is_reversed: false }).collect()
    }
}

/// A layer before it has been given one of the few that are held.
struct Sheet {
    outside: Option<f32>,
    /// `None` for a field or an input.
    value: Option<Id>,
    /// The stages that pass before it can be read.
    level: usize,
}

pub struct Builder {
    pub graph: Graph,
    shape: Vec<usize>,
    /// In the rule's order of axes, as offsets are.
    boundary: Vec<Boundary>,
    headings: Vec<Heading>,
    fields: usize,
    given: Vec<Given>,
    sheets: Vec<Sheet>,
    readings: Vec<Reading>,
}

impl Builder {
    pub fn new(shape: &[usize], boundary: &[Boundary], headings: &[Heading]) -> Self {
        Self {
            graph: Graph::default(),
            shape: shape.to_vec(),
            boundary: boundary.to_vec(),
            headings: headings.to_vec(),
            fields: 0,
            given: Vec::new(),
            sheets: Vec::new(),
            readings: Vec::new(),
        }
    }

    pub fn boundary(&self) -> &[Boundary] {
        &self.boundary
    }

    /// All fields come before anything else. `outside` is as in [`Stages::outside`].
    pub fn field(&mut self, outside: Option<f32>) -> Id {
        self.fields += 1;
        self.add_sheet(Sheet { outside, value: None, level: 0 })
    }

    pub fn given_map(&mut self, outside: Option<f32>) -> Id {
        self.given.push(Given::Layer(self.sheets.len()));
        self.add_sheet(Sheet { outside, value: None, level: 0 })
    }

    pub fn given_number(&mut self) -> Id {
        self.given.push(Given::Number);
        self.read(Reading::Number(self.given.len() - 1))
    }

    /// A random number that is independent of all others.
    pub fn draw(&mut self) -> Id {
        let earlier = self.readings.iter().filter(|reading| matches!(reading, Reading::Draw(_))).count();
        self.read(Reading::Draw(earlier))
    }

    pub fn product(&mut self, a: Id, b: Id) -> Id {
        self.graph.binary(Binary::Multiply, a, b)
    }

    pub fn weighted_sum(&mut self, terms: impl IntoIterator<Item = (f64, Id)>) -> Id {
        let zero = self.graph.constant(0.0);
        terms.into_iter().fold(zero, |sum, (weight, value)| {
            let term = self.graph.constant_with(weight, Binary::Multiply, value);
            self.graph.binary(Binary::Add, sum, term)
        })
    }

    /// Whether it is the same in every cell, as far as its form shows.
    pub fn is_uniform(&self, value: Id) -> bool {
        self.graph.value(value).is_some() || matches!(self.as_reading(value), Some(Reading::Number(_)))
    }

    /// The same value, from a layer. Later stages then need not work it out again.
    pub fn kept(&mut self, value: Id, outside: Option<f32>) -> Id {
        match self.as_reading(value) {
            Some(Reading::Layer(sheet, HERE)) if self.sheets[sheet].outside == outside => value,
            _ => {
                let sheet = self.sheet_for(value, outside);
                self.read(Reading::Layer(sheet, HERE))
            }
        }
    }

    /// The value in a layer, where it is 0 beyond a fixed boundary unless it has been given or [kept](Self::kept).
    pub fn layered(&mut self, value: Id) -> Id {
        if matches!(self.as_reading(value), Some(Reading::Layer(_, HERE))) || self.is_uniform(value) {
            return value;
        }
        self.kept(value, Some(0.0))
    }

    /// The value that a neighbour has.
    pub fn at(&mut self, value: Id, offset: &[i32]) -> Id {
        let layered = self.layered(value);
        let Some(Reading::Layer(sheet, _)) = self.as_reading(layered) else { return value };
        let mut turned = HERE;
        for (heading, &by) in self.headings.iter().zip(offset) {
            turned[heading.axis] = if heading.is_reversed { -by } else { by };
        }
        self.read(Reading::Layer(sheet, turned))
    }

    /// The same, for a neighbour along one axis.
    pub fn along(&mut self, value: Id, axis: usize, by: i32) -> Id {
        let mut offset = HERE;
        offset[axis] = by;
        self.at(value, &offset)
    }

    /// Stages that leave these values in [`Stages::results`], and the fields as they are.
    pub fn into_results(mut self, values: &[Id]) -> Stages {
        let results: Vec<usize> = values.iter().map(|&value| self.sheet_for(value, None)).collect();
        self.finish(&[], &results, 1)
    }

    /// Stages that replace the fields by these values, so many times a step.
    pub fn into_step(mut self, values: &[Id], repeats: usize) -> Stages {
        let is_neighbor = |reading: &Reading| matches!(*reading, Reading::Layer(sheet, offset) if sheet < self.fields && offset != HERE);
        let mut values = values.to_vec();
        if self.readings_in(&values).iter().any(is_neighbor) {
            values.iter_mut().for_each(|value| *value = self.kept(*value, None));
        }
        self.finish(&values, &[], repeats)
    }

    fn read(&mut self, reading: Reading) -> Id {
        let known = self.readings.iter().position(|&known| known == reading);
        self.readings.extend(known.is_none().then_some(reading));
        self.graph.input(Input::Neighbor(known.unwrap_or(self.readings.len() - 1)))
    }

    fn add_sheet(&mut self, sheet: Sheet) -> Id {
        self.sheets.push(sheet);
        self.read(Reading::Layer(self.sheets.len() - 1, HERE))
    }

    fn as_reading(&self, value: Id) -> Option<Reading> {
        let Node::Input(Input::Neighbor(reading)) = self.graph.node(value) else { return None };
        Some(self.readings[reading])
    }

    fn readings_in(&self, values: &[Id]) -> Vec<Reading> {
        let reading = |node: Node| match node {
            Node::Input(Input::Neighbor(reading)) => Some(self.readings[reading]),
            _ => None,
        };
        self.graph.program(values).nodes.into_iter().filter_map(reading).collect()
    }

    fn sheets_in(&self, values: &[Id]) -> impl Iterator<Item = usize> + use<> {
        let sheet = |reading| if let Reading::Layer(sheet, _) = reading { Some(sheet) } else { None };
        self.readings_in(values).into_iter().filter_map(sheet)
    }

    fn level_for(&self, values: &[Id]) -> usize {
        1 + self.sheets_in(values).map(|sheet| self.sheets[sheet].level).max().unwrap_or(0)
    }

    fn sheet_for(&mut self, value: Id, outside: Option<f32>) -> usize {
        let known =
            self.sheets.iter().position(|sheet| (sheet.value, sheet.outside) == (Some(value), outside));
        known.unwrap_or_else(|| {
            self.sheets.push(Sheet { outside, value: Some(value), level: self.level_for(&[value]) });
            self.sheets.len() - 1
        })
    }

    /// The last level that reads each sheet, or 0 if none does.
    fn last_uses(&self, new_fields: &[Id], results: &[usize], last_level: usize) -> Vec<usize> {
        let mut uses = vec![0; self.sheets.len()];
        self.sheets_in(new_fields).for_each(|sheet| uses[sheet] = last_level);
        results.iter().for_each(|&sheet| uses[sheet] = usize::MAX);
        for (index, Sheet { value, level, .. }) in self.sheets.iter().enumerate().rev() {
            if uses[index] > 0 {
                self.sheets_in(value.as_slice()).for_each(|sheet| uses[sheet] = uses[sheet].max(*level));
            }
        }
        uses
    }

    /// A layer is used again once its value has been read for the last time, so that the caches hold few.
    fn finish(self, new_fields: &[Id], results: &[usize], repeats: usize) -> Stages {
        let last_level = results.iter().map(|&sheet| self.sheets[sheet].level).max();
        let last_level = last_level.unwrap_or_else(|| self.level_for(new_fields));
        let uses = self.last_uses(new_fields, results, last_level);
        let mut layer_of = vec![0; self.sheets.len()];
        // Each layer's value outside, and the last level that needs it.
        let mut layers: Vec<(Option<f32>, usize)> = Vec::new();
        let mut list = Vec::new();
        for level in 0..=last_level {
            let (mut values, mut writes) = (Vec::new(), Vec::new());
            let is_due =
                |&(index, sheet): &(usize, &Sheet)| sheet.level == level && (level == 0 || uses[index] > 0);
            for (index, sheet) in self.sheets.iter().enumerate().filter(is_due) {
                let free =
                    layers.iter().position(|&(outside, until)| outside == sheet.outside && until < level);
                layer_of[index] = free.unwrap_or(layers.len());
                layers.resize(layers.len().max(layer_of[index] + 1), (None, 0));
                layers[layer_of[index]] = (sheet.outside, if level == 0 { usize::MAX } else { uses[index] });
                values.extend(sheet.value);
                writes.push(layer_of[index]);
            }
            if level == last_level {
                values.extend(new_fields);
                writes.extend(0..new_fields.len());
            }
            list.extend((!values.is_empty()).then(|| Stage { program: self.graph.program(&values), writes }));
        }
        let mut boundary = self.boundary.clone();
        self.headings.iter().zip(&self.boundary).for_each(|(heading, &own)| boundary[heading.axis] = own);
        let reading = |&reading: &Reading| match reading {
            Reading::Layer(sheet, offset) => Reading::Layer(layer_of[sheet], offset),
            other => other,
        };
        let given = |&given: &Given| match given {
            Given::Layer(sheet) => Given::Layer(layer_of[sheet]),
            Given::Number => Given::Number,
        };
        Stages {
            shape: self.shape,
            boundary,
            fields: self.fields,
            given: self.given.iter().map(given).collect(),
            outside: layers.into_iter().map(|(outside, _)| outside).collect(),
            readings: self.readings.iter().map(reading).collect(),
            list,
            repeats,
            results: results.iter().map(|&sheet| layer_of[sheet]).collect(),
        }
    }
}
