//! The attributes by which other tools place a grid on the Earth.

use caw_base::error::warning;

use super::{catalogue::name_in, classic::text, projection::Projection};
use crate::meaning::{Attributes, Label, Meaning, Places};

/// A variable that describes a map projection.
pub struct Mapping {
    pub name: String,
    /// Those that it is for, if the data say.
    pub coordinates: Vec<String>,
    pub attributes: Attributes,
}

/// Those that a `grid_mapping` names, as `crs` or as `crs: x y wgs84: lat lon`. They have no attributes yet.
pub fn named_in(attribute: &str) -> Vec<Mapping> {
    let mut all: Vec<Mapping> = Vec::new();
    for word in attribute.replace(':', ": ").split_whitespace().map(name_in) {
        match all.last_mut().filter(|_| !word.ends_with(':')) {
            Some(last) => last.coordinates.push(word.to_owned()),
            None => {
                let name = word.trim_end_matches(':').to_owned();
                all.push(Mapping { name, coordinates: Vec::new(), attributes: Vec::new() });
            }
        }
    }
    all
}

/// That of a raster, if it says where it lies.
fn of_raster(meaning: &Meaning) -> Option<Mapping> {
    let mut attributes = Vec::from_iter(meaning.transform().map(|numbers| text("GeoTransform", numbers)));
    if let Some(system) = meaning.coordinate_system() {
        match Projection::of(system) {
            Some(projection) => attributes.extend(projection.attributes()),
            None => warning!(
                PROJECTION,
                "the frames' coordinate system ({system}) is not known here, so the NetCDF file has their \
                 coordinates without it; set it with gdal_translate -a_srs"
            ),
        }
    }
    (!attributes.is_empty()).then(|| Mapping { name: "crs".to_owned(), coordinates: Vec::new(), attributes })
}

pub fn mappings(meaning: &Meaning) -> Vec<Mapping> {
    let labels = &meaning.labels;
    // Arithmetic in xarray drops the attribute, and keeps the coordinate that it named.
    let unnamed = labels.attributes.iter().find(|(_, key, _)| key == "grid_mapping_name" || key == "crs_wkt");
    let named = labels.text(None, "grid_mapping").or(unnamed.and_then(|(owner, ..)| owner.as_deref()));
    let mut all = named_in(named.unwrap_or_default());
    for mapping in &mut all {
        mapping.attributes = labels.attributes_of(Some(&mapping.name));
        mapping.attributes.retain(|(key, _)| !key.starts_with('_'));
    }
    all.retain(|mapping| !mapping.attributes.is_empty());
    if all.is_empty() { Vec::from_iter(of_raster(meaning)) } else { all }
}

/// What a coordinate is, by the first word of its name, for one that comes without attributes.
pub fn identity(meaning: &Meaning, label: &Label, is_axis: bool) -> Attributes {
    let Places::Numbers(numbers) = &*label.places else { return Vec::new() };
    let are_within = |most: f64| !numbers.iter().any(|number| number.abs() > most);
    let name = label.name.to_lowercase();
    let (axis, by_name) = match name.split(|sign: char| !sign.is_alphanumeric()).next().unwrap_or_default() {
        "lat" | "latitude" if are_within(90.0) => ("Y", ["latitude", "degrees_north"].map(Some)),
        "lon" | "long" | "longitude" if are_within(720.0) => ("X", ["longitude", "degrees_east"].map(Some)),
        "y" | "northing" => ("Y", [None; 2]),
        "x" | "easting" => ("X", [None; 2]),
        _ => return Vec::new(),
    };
    let projection = meaning.coordinate_system().and_then(Projection::of);
    let [name, units] = projection.map_or(by_name, |projection| projection.axis(axis == "X"));
    let all = [("standard_name", name), ("units", units), ("axis", is_axis.then_some(axis))];
    all.into_iter().filter_map(|(key, value)| Some(text(key, value?))).collect()
}
