//! Writes arrays on one grid as a classic NetCDF file, with that grid's coordinates.

use std::{collections::HashSet, path::Path};

use netcdf_writer::{DimensionId, NcAttrValue, NcFileBuilder, NcWriteOptions, VariableId};

use crate::{
    error::{Error, Result, failed},
    io::atomic::Output,
    meaning::{Attribute, Attributes, Label, Meaning, Places},
    time::{Calendar, DAY},
};

/// The attributes that stay true of a coordinate or a variable once it is unpacked and stands alone.
const KEPT: [&str; 6] = ["units", "standard_name", "long_name", "axis", "positive", "cf_role"];
/// In bytes. NetCDF allows 256, and a name may get a suffix.
const LONGEST_NAME: usize = 200;
/// Since 1970 began. The standard calendar is the Julian one until 1582.
const YEAR_1583: f64 = -141_349.0 * DAY;

pub fn text(key: &str, text: &str) -> (String, Attribute) {
    (key.to_owned(), Attribute::Text(text.to_owned()))
}

fn refused(error: netcdf_writer::Error) -> Error {
    failed!("this cannot be written as NetCDF ({error}); write it as .npy")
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
    file: NcFileBuilder,
    meaning: &'a Meaning,
    /// Of dimensions and of variables.
    taken: HashSet<String>,
    grid: Vec<DimensionId>,
    /// The coordinates that are not named after a dimension.
    listed: Vec<String>,
    projection: Option<String>,
    /// That of the data, which keep their name before all others.
    pub name: String,
}

impl<'a> Writer<'a> {
    /// `meaning` is that of one frame of this shape.
    pub fn new(meaning: &'a Meaning, shape: &[usize], default_name: &str) -> Result<Self> {
        let variable = meaning.variable.as_deref().and_then(|path| path.rsplit('/').next());
        let name = legal(variable.filter(|name| !name.is_empty()).unwrap_or(default_name));
        let taken = HashSet::from([name.clone()]);
        let mut writer = Self {
            file: NcFileBuilder::new(),
            meaning,
            taken,
            grid: Vec::new(),
            listed: Vec::new(),
            projection: None,
            name,
        };
        for (key, value) in
            [("Conventions", "CF-1.8"), ("source", concat!("caw-gpu ", env!("CARGO_PKG_VERSION")))]
        {
            writer.file.add_attribute(key, NcAttrValue::Chars(value.to_owned())).map_err(refused)?;
        }
        writer.add_grid(shape)?;
        Ok(writer)
    }

    /// A name that nothing has yet.
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = legal(wanted);
        while !self.taken.insert(name.clone()) {
            name.push('_');
        }
        name
    }

    fn kept(&self, owner: Option<&str>) -> Attributes {
        let mut all = self.meaning.labels.attributes_of(owner);
        all.retain(|(key, _)| KEPT.contains(&key.as_str()));
        all
    }

    fn add_grid(&mut self, shape: &[usize]) -> Result<()> {
        let meaning = self.meaning;
        let mut labels = meaning.coordinates();
        for (axis, &extent) in shape.iter().enumerate() {
            let given = meaning.axes.get(axis).map_or("", |axis| &axis.name);
            let name = self.fresh(&if given.is_empty() { format!("dim_{axis}") } else { given.to_owned() });
            self.grid.push(self.file.add_dimension(&name, extent as u64).map_err(refused)?);
            if let Some(own) = labels.iter().position(|label| label.name == given && label.axes == [axis]) {
                self.add_label(&name, &labels.remove(own))?;
            }
        }
        let projection = meaning.labels.text(None, "grid_mapping");
        for label in labels.iter().filter(|label| Some(label.name.as_str()) != projection) {
            let name = self.fresh(if label.name.is_empty() { "name" } else { &label.name });
            self.add_label(&name, label)?;
            self.listed.push(name);
        }
        let mut attributes = projection.map_or(Vec::new(), |name| meaning.labels.attributes_of(Some(name)));
        attributes.retain(|(key, _)| !key.starts_with('_'));
        if let Some(name) = projection.filter(|_| !attributes.is_empty()).map(|name| self.fresh(name)) {
            self.add_numbers(&name, &[], &[0.0], attributes)?;
            self.projection = Some(name);
        }
        Ok(())
    }

    fn add_label(&mut self, name: &str, label: &Label) -> Result<()> {
        let mut dimensions: Vec<DimensionId> = label.axes.iter().map(|&axis| self.grid[axis]).collect();
        let mut attributes = self.kept(Some(&label.name));
        let names = match &*label.places {
            Places::Numbers(numbers) => return self.add_numbers(name, &dimensions, numbers, attributes),
            Places::Names(names) => names,
        };
        let longest = names.iter().map(String::len).fold(1, usize::max);
        let letters = self.fresh(&format!("{name}_letters"));
        dimensions.push(self.file.add_dimension(letters, longest as u64).map_err(refused)?);
        let variable = self.file.add_char_variable(name, &dimensions).map_err(refused)?;
        self.file.write_char_variable_strings(variable, names).map_err(refused)?;
        attributes.push(text("_Encoding", "utf-8"));
        self.describe(variable, attributes)
    }

    fn add_numbers(
        &mut self,
        name: &str,
        dimensions: &[DimensionId],
        numbers: &[f64],
        attributes: Attributes,
    ) -> Result<()> {
        let variable = self.file.add_variable::<f64>(name, dimensions).map_err(refused)?;
        self.file.write_variable(variable, numbers).map_err(refused)?;
        self.describe(variable, attributes)
    }

    /// Of two with one key, the first counts.
    fn describe(&mut self, variable: VariableId, attributes: Attributes) -> Result<()> {
        let mut keys = HashSet::new();
        for (key, value) in attributes.into_iter().filter(|(key, _)| keys.insert(legal(key))) {
            let value = match value {
                Attribute::Text(text) => NcAttrValue::Chars(text),
                Attribute::Numbers(numbers) => NcAttrValue::Doubles(numbers),
            };
            self.file.add_variable_attribute(variable, legal(&key), value).map_err(refused)?;
        }
        Ok(())
    }

    /// Adds an axis that comes before those of the grid.
    pub fn add_axis(&mut self, name: &str, places: &[f64], attributes: Attributes) -> Result<DimensionId> {
        let name = self.fresh(name);
        let dimension = self.file.add_dimension(&name, places.len() as u64).map_err(refused)?;
        self.add_numbers(&name, &[dimension], places, attributes).map(|()| dimension)
    }

    /// Adds the axis of some frames of the series. It has their times, or without a pace their numbers.
    pub fn add_frames(
        &mut self,
        frames: impl Iterator<Item = usize>,
        name: Option<&str>,
    ) -> Result<DimensionId> {
        let labels = &self.meaning.labels;
        let (own_name, Some(pace)) = (labels.time.as_deref(), self.meaning.pace) else {
            let numbers: Vec<f64> = frames.map(|frame| frame as f64).collect();
            let attributes = vec![text("long_name", "frame, counted from the first that was given")];
            return self.add_axis(name.unwrap_or("frame"), &numbers, attributes);
        };
        let given = |key: &str| own_name.and_then(|name| labels.text(Some(name), key));
        let mut times: Vec<f64> = frames.map(|frame| pace.time_at(frame as i64)).collect();
        let mut attributes = vec![text("axis", "T")];
        match pace.calendar() {
            Some(calendar) => attributes.extend(as_dates(&mut times, calendar, given("calendar"))),
            None => attributes.extend(given("units").map(|units| text("units", units))),
        }
        self.add_axis(name.or(own_name).unwrap_or("time"), &times, attributes)
    }

    /// Adds values along these axes and then the grid. `attributes` come before those that the data had.
    pub fn add_variable(
        &mut self,
        name: &str,
        leading: &[DimensionId],
        values: &[f32],
        mut attributes: Attributes,
    ) -> Result<()> {
        let variable =
            self.file.add_variable::<f32>(name, &[leading, &self.grid].concat()).map_err(refused)?;
        self.file.write_variable(variable, values).map_err(refused)?;
        let missing = NcAttrValue::Floats(vec![f32::NAN]);
        self.file.add_variable_attribute(variable, "_FillValue", missing).map_err(refused)?;
        attributes.extend(self.meaning.units.as_deref().map(|units| text("units", units)));
        if name == self.name {
            attributes.extend(self.kept(None));
        }
        attributes.extend((!self.listed.is_empty()).then(|| text("coordinates", &self.listed.join(" "))));
        attributes.extend(self.projection.as_deref().map(|name| text("grid_mapping", name)));
        self.describe(variable, attributes)
    }

    pub fn write(self, path: &Path) -> Result<()> {
        let mut out = Output::create(path)?;
        self.file.write(&mut out.writer, NcWriteOptions::default()).map_err(|error| out.failure(error))?;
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
