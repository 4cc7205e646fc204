//! Writes arrays on one grid as a classic NetCDF file, with that grid's coordinates.

use std::{
    collections::{HashMap, HashSet},
    path::Path,
};

use caw_base::error::Result;

use super::{
    classic::{File, Values, Variable, text},
    mapping::{self, Mapping},
};
use crate::{
    io::atomic::Output,
    meaning::{Attribute, Attributes, Bounds, Kind, Label, Meaning, Places},
    time::{Calendar, DAY, Times},
};

/// The attributes that stay true of a coordinate or a variable once it is unpacked and stands alone.
const KEPT: [&str; 7] =
    ["units", "standard_name", "long_name", "axis", "positive", "cf_role", "cell_methods"];
/// In bytes. NetCDF allows 256, and a name may get a suffix.
const LONGEST_NAME: usize = 200;
/// Since 1970 began. The standard calendar is the Julian one until 1582.
const YEAR_1583: f64 = -141_349.0 * DAY;

fn numbers<'a>(numbers: Vec<f64>) -> Values<'a> {
    Values::Places(Places::Numbers(numbers).into())
}

/// Users' names may hold anything, and NetCDF's may not. Nor may a name in an attribute's list hold a space.
fn legal(name: &str) -> String {
    let sign = |sign: char| if sign.is_alphanumeric() || "_-.+@".contains(sign) { sign } else { '_' };
    let mut name: String = name.chars().map(sign).collect();
    name.truncate(name.floor_char_boundary(LONGEST_NAME));
    if name.starts_with(|first: char| first.is_alphanumeric() || first == '_') {
        name
    } else {
        format!("_{name}")
    }
}

pub struct Writer<'a> {
    file: File<'a>,
    meaning: &'a Meaning,
    /// Of dimensions and of variables.
    taken: HashSet<String>,
    /// The coordinates that are not named after a dimension.
    listed: Vec<String>,
    /// The words of that attribute.
    grid_mapping: Vec<String>,
    /// The first dimensions are those of a frame.
    frame_axes: usize,
    /// That of the data, which keep their name before all others.
    pub name: String,
}

impl<'a> Writer<'a> {
    /// `meaning` is that of one frame of this shape.
    pub fn new(meaning: &'a Meaning, shape: &[usize], default_name: &str) -> Self {
        let variable = meaning.variable.as_deref().and_then(|path| path.rsplit('/').next());
        let name = legal(variable.filter(|name| !name.is_empty()).unwrap_or(default_name));
        let attributes = vec![
            text("Conventions", "CF-1.8"),
            text("source", concat!("caw-gpu ", env!("CARGO_PKG_VERSION"))),
        ];
        let mut writer = Self {
            file: File { attributes, ..File::default() },
            meaning,
            taken: HashSet::from([name.clone()]),
            listed: Vec::new(),
            grid_mapping: Vec::new(),
            frame_axes: shape.len(),
            name,
        };
        writer.add_grid(shape);
        writer
    }

    /// A name that nothing has yet.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = legal(wanted);
        while !self.taken.insert(name.clone()) {
            name.push('_');
        }
        name
    }

    fn add_dimension(&mut self, wanted: &str, extent: usize) -> usize {
        let name = self.fresh(wanted);
        self.file.dimensions.push((name, extent));
        self.file.dimensions.len() - 1
    }

    /// Of two attributes with one key, the first counts.
    fn add(&mut self, name: &str, dimensions: &[usize], values: Values<'a>, attributes: Attributes) {
        let mut keys = HashSet::new();
        let attributes = attributes.into_iter().map(|(key, value)| (legal(&key), value));
        let attributes = attributes.filter(|(key, _)| keys.insert(key.clone())).collect();
        let (name, dimensions) = (name.to_owned(), dimensions.to_vec());
        self.file.variables.push(Variable { name, dimensions, attributes, values });
    }

    fn kept(&self, owner: Option<&str>) -> Attributes {
        let mut all = self.meaning.labels.attributes_of(owner);
        all.retain(|(key, _)| KEPT.contains(&key.as_str()));
        all
    }

    fn add_grid(&mut self, shape: &[usize]) {
        let meaning = self.meaning;
        let mut labels = meaning.coordinates();
        let given = |axis: usize| meaning.axes.get(axis).map_or("", |axis| &axis.name);
        for (axis, &extent) in shape.iter().enumerate() {
            let made_up = format!("dim_{axis}");
            self.add_dimension(if given(axis).is_empty() { &made_up } else { given(axis) }, extent);
        }
        for (axis, _) in shape.iter().enumerate().filter(|&(_, &extent)| extent == 1) {
            // A single value lies along no axis, unless it is put there.
            let is_along = |name: &str| name == given(axis) || shape == [1] && Kind::of(name).is_angle();
            let single = labels.iter_mut().filter(|label| label.axes.is_empty() && is_along(&label.name));
            single.for_each(|label| label.axes = vec![axis]);
        }
        let mappings = mapping::mappings(meaning);
        labels.retain(|label| mappings.iter().all(|mapping| mapping.name != label.name));
        let mut names = HashMap::new();
        for label in &labels {
            let own_axis = (0..shape.len()).find(|&axis| label.name == given(axis) && label.axes == [axis]);
            let name = match own_axis {
                Some(axis) => self.file.dimensions[axis].0.clone(),
                None => self.fresh(if label.name.is_empty() { "name" } else { &label.name }),
            };
            self.add_label(&name, label, own_axis.is_some());
            self.listed.extend(own_axis.is_none().then(|| name.clone()));
            names.insert(&label.name, name);
        }
        // More tools read the short form, which says the same of a single mapping.
        let is_long = mappings.len() > 1;
        for Mapping { name, coordinates, attributes } in mappings {
            let name = self.fresh(&name);
            self.add(&name, &[], numbers(vec![0.0]), attributes);
            self.grid_mapping.push(if is_long { name + ":" } else { name });
            self.grid_mapping
                .extend(coordinates.iter().filter(|_| is_long).filter_map(|name| names.get(name).cloned()));
        }
    }

    fn add_label(&mut self, name: &str, label: &Label, is_axis: bool) {
        let mut dimensions = label.axes.clone();
        let mut attributes = self.kept(Some(&label.name));
        if attributes.iter().all(|(key, _)| key == "long_name") {
            attributes.extend(mapping::identity(self.meaning, label, is_axis));
        }
        if let Places::Names(names) = &*label.places {
            let longest = names.iter().map(String::len).fold(1, usize::max);
            dimensions.push(self.add_dimension(&format!("{name}_letters"), longest));
            attributes.push(text("_Encoding", "utf-8"));
        }
        if let Some(bounds) = &label.bounds {
            attributes.push(self.add_bounds(bounds, &dimensions));
        }
        self.add(name, &dimensions, Values::Places(label.places.clone()), attributes);
    }

    /// For a coordinate with these dimensions. Gives the attribute by which it names them.
    fn add_bounds(&mut self, bounds: &Bounds, dimensions: &[usize]) -> (String, Attribute) {
        let cells: usize = dimensions.iter().map(|&dimension| self.file.dimensions[dimension].1).product();
        let around = (bounds.axis.clone(), bounds.places.len() / cells);
        let known = self.file.dimensions.iter().skip(self.frame_axes).position(|other| *other == around);
        let around = known
            .map(|place| self.frame_axes + place)
            .unwrap_or_else(|| self.add_dimension(&around.0, around.1));
        let name = self.fresh(&bounds.name);
        self.add(&name, &[dimensions, &[around]].concat(), Values::Places(bounds.places.clone()), Vec::new());
        text("bounds", &name)
    }

    pub fn add_axis(&mut self, name: &str, places: Vec<f64>, attributes: Attributes) -> usize {
        let axis = self.add_dimension(name, places.len());
        self.add(&self.file.dimensions[axis].0.clone(), &[axis], numbers(places), attributes);
        axis
    }

    /// Adds an axis between those of time and of the grid. CDO takes one only as the sole axis of levels.
    pub fn add_levels(&mut self, name: &str, places: Vec<f64>, mut attributes: Attributes) -> usize {
        if self.frame_axes <= 2 {
            let is_vertical = |attribute: &(String, Attribute)| {
                attribute.0 == "positive" || *attribute == text("axis", "Z")
            };
            self.file
                .variables
                .iter_mut()
                .for_each(|other| other.attributes.retain(|attribute| !is_vertical(attribute)));
            attributes.push(text("axis", "Z"));
        }
        self.add_axis(name, places, attributes)
    }

    /// Adds the axis of some frames of the series. It has their times, or without a pace their numbers.
    pub fn add_frames(&mut self, frames: impl Iterator<Item = usize>, name: Option<&str>) -> usize {
        // This is how CDO knows the axis of time, and it lifts the limit on a variable's size.
        self.file.unlimited = Some(self.file.dimensions.len());
        let labels = &self.meaning.labels;
        let (own_name, Some(pace)) = (labels.time.as_deref(), self.meaning.pace) else {
            let attributes = vec![text("long_name", "frame, counted from the first that was given")];
            return self.add_axis(
                name.unwrap_or("frame"),
                frames.map(|frame| frame as f64).collect(),
                attributes,
            );
        };
        let given = |key: &str| own_name.and_then(|name| labels.text(Some(name), key));
        let frames: Vec<i64> = frames.map(|frame| frame as i64).collect();
        let known = labels.span.as_ref().and_then(|span| {
            let stamp = Times { values: vec![span.values[0]], ..span.clone() };
            Some((pace.place_of(&stamp)?, [span.values[1], span.values[2]]))
        });
        let mut times: Vec<f64> = frames.iter().map(|&frame| pace.time_at(frame)).collect();
        times.extend(frames.iter().filter_map(|&frame| pace.span_at(frame, known)).flatten());
        let mut attributes = vec![text("axis", "T")];
        match pace.calendar() {
            Some(calendar) => attributes.extend(as_dates(&mut times, calendar, given("calendar"))),
            None => attributes.extend(given("units").map(|units| text("units", units))),
        }
        let edges = times.split_off(frames.len());
        let axis = self.add_dimension(name.or(own_name).unwrap_or("time"), frames.len());
        let name = self.file.dimensions[axis].0.clone();
        if !edges.is_empty() {
            let places = Places::Numbers(edges).into();
            let bounds = Bounds { name: format!("{name}_bnds"), axis: "bnds".to_owned(), places };
            attributes.push(self.add_bounds(&bounds, &[axis]));
        }
        self.add(&name, &[axis], numbers(times), attributes);
        axis
    }

    /// Adds values, plus any offset, along these axes and then the grid. `attributes` come before those that the data had.
    pub fn add_variable(
        &mut self,
        name: &str,
        leading: &[usize],
        values: &'a [f32],
        offset: Option<f64>,
        mut attributes: Attributes,
    ) {
        attributes.extend(self.meaning.units.as_deref().map(|units| text("units", units)));
        if name == self.name {
            attributes.extend(self.kept(None));
        }
        for (key, words) in [("coordinates", &self.listed), ("grid_mapping", &self.grid_mapping)] {
            attributes.extend((!words.is_empty()).then(|| text(key, &words.join(" "))));
        }
        let dimensions: Vec<usize> = leading.iter().copied().chain(0..self.frame_axes).collect();
        self.add(
            name,
            &dimensions,
            offset.map_or(Values::Data(values), |offset| Values::Raised(values, offset)),
            attributes,
        );
    }

    pub fn write(self, path: &Path) -> Result<()> {
        let mut out = Output::create(path)?;
        self.file.write(&mut |bytes| out.put(bytes))?;
        out.commit()
    }
}

/// Turns seconds into the largest unit in which they are whole, and gives the attributes that say so.
fn as_dates(times: &mut [f64], calendar: Calendar, given_name: Option<&str>) -> Attributes {
    let is_old = times.iter().any(|&time| time < YEAR_1583);
    let is_usable =
        |name: &&str| Calendar::named(name) == Some(calendar) && ["standard", "gregorian"].contains(name);
    let calendar = given_name.filter(is_usable).filter(|_| !is_old).unwrap_or(calendar.name());
    let mut units = [("days", DAY), ("hours", 3600.0)].into_iter();
    let (unit, seconds) =
        units.find(|(_, unit)| times.iter().all(|time| time % unit == 0.0)).unwrap_or(("seconds", 1.0));
    times.iter_mut().for_each(|time| *time /= seconds);
    let units = format!("{unit} since 1970-01-01 00:00:00");
    vec![text("standard_name", "time"), text("units", &units), text("calendar", calendar)]
}
