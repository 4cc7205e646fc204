//! One axis of an array, with what tells its cells apart.

use serde::{Deserialize, Serialize};

use super::{kind::Kind, places::Places};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    /// Empty if it has none.
    pub name: String,
    pub extent: usize,
    /// The most telling first.
    pub(super) coordinates: Vec<Coordinate>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Coordinate {
    pub name: String,
    pub places: Places,
    /// It is the mean of a coordinate that also runs along another axis.
    pub is_mean: bool,
}

impl Axis {
    pub(super) fn new(name: &str, extent: usize) -> Self {
        // xarray and HDF5 make up such names.
        let is_made_up = ["dim_", "phony_dim_"].iter().any(|start| name.starts_with(start));
        Self {
            name: if is_made_up { String::new() } else { name.to_owned() },
            extent,
            coordinates: Vec::new(),
        }
    }

    pub(super) fn kind(&self) -> Kind {
        Kind::of(&self.name)
    }

    pub(super) fn add(&mut self, name: &str, places: Places) {
        self.insert(Coordinate { name: name.to_owned(), places, is_mean: false });
    }

    pub(super) fn add_mean(&mut self, name: &str, profile: Option<Places>) {
        if let Some(places) = profile {
            self.insert(Coordinate { name: name.to_owned(), places, is_mean: true });
        }
    }

    fn insert(&mut self, coordinate: Coordinate) {
        self.coordinates.push(coordinate);
        let own = &self.name;
        // A count from 0 is the same in every file, however the stations behind it are ordered.
        self.coordinates.sort_by_key(|other| (other.places.is_count(), other.name != *own, other.is_mean));
    }

    pub(super) fn has_name_of(&self, other: &Self) -> bool {
        !self.name.is_empty() && self.name.eq_ignore_ascii_case(&other.name)
    }

    pub(super) fn has_direction_of(&self, other: &Self) -> bool {
        self.kind().direction().is_some_and(|direction| Some(direction) == other.kind().direction())
    }

    /// The coordinates that both axes have, the most telling first.
    pub(super) fn shared_with<'a>(&'a self, other: &'a Self) -> Vec<(&'a Coordinate, &'a Coordinate)> {
        let are_alike = |own: &Coordinate, theirs: &Coordinate| {
            let kind = Kind::of(&own.name);
            let are_of_axes = own.name == self.name && theirs.name == other.name;
            let are_named_alike = own.name.eq_ignore_ascii_case(&theirs.name)
                || kind != Kind::Other && kind == Kind::of(&theirs.name);
            own.is_mean == theirs.is_mean && (are_of_axes || are_named_alike)
        };
        let partner = |own| Some((own, other.coordinates.iter().find(|theirs| are_alike(own, theirs))?));
        self.coordinates.iter().filter_map(partner).collect()
    }
}
