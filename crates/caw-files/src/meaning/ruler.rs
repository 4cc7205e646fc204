//! How to mark an axis in a picture.

use super::{Meaning, kind::Kind, places::Places};

#[derive(Clone, Debug, Default)]
pub struct Ruler {
    /// With any units. Empty if the axis has no name.
    pub title: String,
    /// One for each cell, or none.
    pub marks: Vec<String>,
    pub is_northward: bool,
    pub is_eastward: bool,
    /// Whether its coordinate grows with the index, if it is numbers.
    pub rises: Option<bool>,
}

/// With just the digits that tell neighbours apart.
fn marks(numbers: &[f64]) -> Vec<String> {
    let step = (numbers[numbers.len() - 1] - numbers[0]).abs() / numbers.len() as f64;
    let digits = (1.0 - step.log10()).ceil().clamp(0.0, 8.0) as i32;
    let rounded = |number: &f64| (number * 10f64.powi(digits)).round() / 10f64.powi(digits) + 0.0;
    numbers.iter().map(|number| rounded(number).to_string()).collect()
}

impl Meaning {
    pub fn ruler(&self, axis: usize) -> Ruler {
        let Some(axis) = self.axes.get(axis) else { return Ruler::default() };
        let coordinate = axis.coordinates.first();
        let name = coordinate
            .map(|coordinate| &coordinate.name)
            .filter(|name| !name.is_empty())
            .unwrap_or(&axis.name);
        let direction = Kind::of(name).direction().or(axis.kind().direction());
        let (marks, rises) = match coordinate.map(|coordinate| &coordinate.places) {
            // The first step tells, as longitudes may wrap round later.
            Some(Places::Numbers(numbers)) => {
                (marks(numbers), numbers.get(1).map(|second| *second > numbers[0]))
            }
            Some(Places::Names(names)) => (names.clone(), None),
            None => (Vec::new(), None),
        };
        let units =
            self.labels.text(Some(name), "units").map_or(String::new(), |units| format!(" ({units})"));
        Ruler {
            title: format!("{name}{units}"),
            marks,
            is_northward: direction == Some(Kind::Northing),
            is_eastward: direction == Some(Kind::Easting),
            rises,
        }
    }
}
