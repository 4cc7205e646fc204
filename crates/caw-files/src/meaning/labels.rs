//! Coordinates and attributes just as a file gave them, so that an output can have them too.

use std::sync::Arc;

use super::{Meaning, places::Places};
use crate::time::Times;

#[derive(Clone, Debug, PartialEq)]
pub enum Attribute {
    Text(String),
    Numbers(Vec<f64>),
}

pub type Attributes = Vec<(String, Attribute)>;

#[derive(Clone, Debug)]
pub struct Label {
    pub name: String,
    /// Those that it runs along, the first slowest.
    pub axes: Vec<usize>,
    pub places: Arc<Places>,
    pub bounds: Option<Bounds>,
}

/// The edges or the corners of a coordinate's cells.
#[derive(Clone, Debug)]
pub struct Bounds {
    pub name: String,
    /// The name of the axis that runs round a cell, which is the fastest.
    pub axis: String,
    pub places: Arc<Places>,
}

/// No comparison reads these, and no rule file holds them.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    pub coordinates: Vec<Label>,
    /// Each with the name of its coordinate or map projection, or with none if it is the data's own.
    pub attributes: Vec<(Option<String>, String, Attribute)>,
    /// The name of the axis along which the frames lay.
    pub time: Option<String>,
    /// The time of one frame, and when it starts and ends.
    pub span: Option<Times>,
}

impl Labels {
    pub(super) fn add(&mut self, name: &str, axes: &[usize], places: Places) {
        let axes = if places.len() == 1 { Vec::new() } else { axes.to_vec() };
        self.coordinates.push(Label { name: name.to_owned(), axes, places: Arc::new(places), bounds: None });
    }

    pub fn add_bounds(&mut self, coordinate: &str, bounds: Bounds) {
        if let Some(label) = self.coordinates.iter_mut().find(|label| label.name == coordinate) {
            label.bounds = Some(bounds);
        }
    }

    pub(super) fn drop_axes(&mut self, dropped: &[usize]) {
        self.coordinates.retain(|label| label.axes.iter().all(|axis| !dropped.contains(axis)));
        for axis in self.coordinates.iter_mut().flat_map(|label| &mut label.axes) {
            *axis = (0..*axis).filter(|earlier| !dropped.contains(earlier)).count();
        }
    }

    pub fn attributes_of(&self, owner: Option<&str>) -> Attributes {
        let own = self.attributes.iter().filter(|(other, ..)| other.as_deref() == owner);
        own.map(|(_, key, value)| (key.clone(), value.clone())).collect()
    }

    pub fn text(&self, owner: Option<&str>, key: &str) -> Option<&str> {
        self.attributes.iter().find_map(|attribute| match attribute {
            (other, name, Attribute::Text(text)) if other.as_deref() == owner && name == key => {
                Some(text.as_str())
            }
            _ => None,
        })
    }
}

impl Meaning {
    /// Notes an attribute of a coordinate or a map projection, or with `None` of the data, for outputs to repeat.
    pub fn with_text_attribute(self, owner: Option<&str>, key: &str, text: &str) -> Self {
        self.with_attribute(owner, key, Attribute::Text(text.to_owned()))
    }

    /// The same for an attribute that is numbers.
    pub fn with_numeric_attribute(self, owner: Option<&str>, key: &str, numbers: &[f64]) -> Self {
        self.with_attribute(owner, key, Attribute::Numbers(numbers.to_vec()))
    }

    fn with_attribute(mut self, owner: Option<&str>, key: &str, value: Attribute) -> Self {
        self.note(owner, key, &value);
        self.labels.attributes.push((owner.map(str::to_owned), key.to_owned(), value));
        self
    }

    /// All its coordinates. Those that come from a rule file each run along one axis.
    pub fn coordinates(&self) -> Vec<Label> {
        let mut all = self.labels.clone();
        if all.coordinates.is_empty() {
            for (index, axis) in self.axes.iter().enumerate() {
                let plain = axis.coordinates.iter().filter(|coordinate| !coordinate.is_mean);
                plain.for_each(|coordinate| all.add(&coordinate.name, &[index], coordinate.places.clone()));
            }
        }
        all.coordinates
    }
}
