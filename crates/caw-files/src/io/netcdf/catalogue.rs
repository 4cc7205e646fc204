//! The variables of a file, and which of them describe which.

use std::{collections::HashSet, path::Path};

use caw_base::{
    data::MAX_DIMS,
    error::{Result, bad_input, require},
};
use netcdf_reader::{NcFile, NcGroup, NcType, NcVariable};

use super::{hdf5::Hdf5, texts, unreadable};
use crate::{
    io::{contents::choose, spool::check_unpacked},
    meaning::Kind,
    time::Times,
};

/// Attributes that name variables which describe others.
const REFERENCES: [&str; 7] = [
    "coordinates",
    "bounds",
    "climatology",
    "cell_measures",
    "grid_mapping",
    "ancillary_variables",
    "formula_terms",
];

/// Words in the names of variables that hold the edges of cells.
const BOUNDS: [&str; 4] = ["bnds", "bounds", "vertices", "corners"];
const GEOMETRY: [&str; 4] = ["projection_x_coordinate", "projection_y_coordinate", "cell_area", "time"];

#[derive(Clone)]
pub struct Entry {
    /// From the root, such as `daily/sst`.
    pub path: String,
    pub variable: NcVariable,
}

impl Entry {
    pub fn text(&self, attribute: &str) -> Option<String> {
        let text = self.variable.attribute(attribute)?.value.as_string()?;
        Some(text.trim_matches(['\0', ' ']).to_owned())
    }

    pub fn is_numeric(&self) -> bool {
        use NcType::{Byte, Double, Float, Int, Int64, Short, UByte, UInt, UInt64, UShort};
        matches!(
            self.variable.dtype,
            Byte | UByte | Short | UShort | Int | UInt | Int64 | UInt64 | Float | Double
        )
    }

    pub fn extents(&self) -> Vec<usize> {
        self.variable.dimensions.iter().map(|dimension| dimension.size as usize).collect()
    }

    pub fn long_axes(&self) -> Vec<usize> {
        let extents = self.extents();
        (0..extents.len()).filter(|&axis| extents[axis] != 1).collect()
    }

    /// Which of the data's axes it runs along. `None` if it has others, apart from that of a text's letters.
    pub fn axes_in(&self, data: &Self) -> Option<Vec<usize>> {
        let own = &self.variable.dimensions;
        let own = if self.variable.dtype == NcType::Char { own.split_last()?.1 } else { own };
        own.iter()
            .map(|dimension| data.variable.dimensions.iter().position(|other| other == dimension))
            .collect()
    }

    /// Whether it is named after its only axis.
    pub fn is_coordinate(&self) -> bool {
        self.variable.dimensions.first().is_some_and(|first| first.name == self.variable.name)
            && self.variable.dimensions.len() <= 1 + usize::from(self.variable.dtype == NcType::Char)
    }

    /// Whether it holds latitudes or longitudes, by its name or its attributes.
    pub fn is_angle(&self) -> bool {
        let is_named = |name: &str| Kind::of(name).is_angle();
        let is_of_globe = |units: String| {
            let direction = units.to_lowercase().replace("degrees", "").replace("degree", "");
            units.starts_with("degree")
                && ["north", "east", "n", "e"].contains(&direction.trim_matches(['_', ' ']))
        };
        is_named(&self.variable.name)
            || self.text("standard_name").is_some_and(|name| is_named(&name))
            || self.text("units").is_some_and(is_of_globe)
    }

    /// Whether it shows by itself that it says where or when other values lie.
    fn is_descriptive(&self) -> bool {
        let name = self.variable.name.to_lowercase();
        let is_bounds = name.split('_').any(|word| BOUNDS.contains(&word));
        let is_standard = self.text("standard_name").is_some_and(|name| GEOMETRY.contains(&name.as_str()));
        // A map of dates, such as those of the first frost, is data.
        let is_clock = self.long_axes().len() <= 1
            && self.text("units").is_some_and(|units| Times::are_dates_in(&units));
        let has_role =
            ["axis", "cf_role"].iter().any(|key| self.text(key).is_some()) && self.long_axes().len() <= 1;
        self.is_coordinate() || self.is_angle() || is_bounds || is_standard || is_clock || has_role
    }

    pub fn is_listed_by(&self, data: &Self) -> bool {
        let listed = data.text("coordinates").unwrap_or_default();
        listed.split_whitespace().any(|path| name_in(path) == self.variable.name)
    }

    /// The path of its group, with the slash that follows.
    fn group(&self) -> &str {
        &self.path[..self.path.len() - self.variable.name.len()]
    }
}

/// An attribute may give a variable's whole path.
pub fn name_in(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

fn entries_of(group: &NcGroup, prefix: &str) -> Vec<Entry> {
    let own = group
        .variables
        .iter()
        .map(|variable| Entry { path: format!("{prefix}{}", variable.name), variable: variable.clone() });
    let inner = group.groups.iter().flat_map(|inner| entries_of(inner, &format!("{prefix}{}/", inner.name)));
    own.chain(inner).collect()
}

pub struct Catalogue<'a> {
    pub file: &'a NcFile,
    path: &'a Path,
    /// `None` if the file is classic.
    hdf5: Option<Hdf5>,
    length: u64,
    entries: Vec<Entry>,
}

impl<'a> Catalogue<'a> {
    pub fn new(file: &'a NcFile, path: &'a Path) -> Result<Self> {
        let mut entries = entries_of(file.root_group().map_err(unreadable)?, "");
        let hdf5 = file.as_classic().is_none().then(|| Hdf5::open(path)).transpose()?;
        let header = entries.iter().map(|entry| entry.variable.data_offset).min().unwrap_or(0);
        for Entry { path: own, variable } in &mut entries {
            match &hdf5 {
                Some(hdf5) => hdf5
                    .datasets
                    .get(own)
                    .into_iter()
                    .for_each(|dataset| texts::restore_from_dataset(variable, dataset)),
                None => texts::restore_from_header(variable, path, header)?,
            }
        }
        Ok(Self { file, path, hdf5, length: crate::io::open(path)?.1, entries })
    }

    /// Coordinates, bounds and cell areas count only if they are asked for.
    pub fn all_data(&self, wanted: Option<&str>) -> Vec<&Entry> {
        let references = self.entries.iter().flat_map(|entry| REFERENCES.map(|key| entry.text(key)));
        let references: Vec<String> = references.flatten().collect();
        let describing: HashSet<&str> =
            references.iter().flat_map(|paths| paths.split([' ', ':'])).map(name_in).collect();
        let is_data = |entry: &&Entry| {
            let describes = entry.is_descriptive() || describing.contains(entry.variable.name.as_str());
            entry.is_numeric() && (Some(entry.path.as_str()) == wanted || !describes)
        };
        self.entries.iter().filter(is_data).collect()
    }

    pub fn data(&self, wanted: Option<&str>) -> Result<Entry> {
        let data = self.all_data(wanted);
        let mut arrays: Vec<_> =
            data.iter().map(|entry| (entry.path.as_str(), entry.long_axes().len())).collect();
        let passed_over = self.hdf5.iter().flat_map(Hdf5::passed_over);
        arrays.extend(
            passed_over.map(|(path, shape)| (path, shape.iter().filter(|&&extent| extent != 1).count())),
        );
        let chosen = choose(&arrays, wanted)?;
        data.get(chosen).map(|&entry| entry.clone()).ok_or_else(|| {
            bad_input!(
                "{:?} has floats of neither 32 nor 64 bits, which cannot be read; save it as float32",
                arrays[chosen].0
            )
        })
    }

    /// The variables that the data's group sees: its own, then those of the groups above it that these do not hide.
    ///
    /// One in any other group counts only if no second has its name.
    pub fn around(&self, data: &Entry) -> Vec<&Entry> {
        let is_above = |entry: &Entry| data.group().starts_with(entry.group());
        let is_alone = |entry: &Entry| {
            self.entries.iter().filter(|other| other.variable.name == entry.variable.name).count() == 1
        };
        let has_axis_of_name = |entry: &Entry| {
            let axis = &entry.variable.name;
            let group = self.file.group(data.group().trim_end_matches('/'));
            group.is_ok_and(|group| group.dimensions.iter().any(|dimension| dimension.name == *axis))
        };
        let is_seen = |entry: &&Entry| {
            let is_hidden =
                entry.group() != data.group() && !data.group().is_empty() && has_axis_of_name(entry);
            entry.path != data.path && !is_hidden && (is_above(entry) || is_alone(entry))
        };
        let mut seen: Vec<&Entry> = self.entries.iter().filter(is_seen).collect();
        seen.sort_by_key(|entry| std::cmp::Reverse(entry.group().len()));
        let mut names = HashSet::new();
        seen.retain(|entry| names.insert(&entry.variable.name));
        seen
    }

    /// The extents of a NetCDF-4 variable's chunks, along the file's own axes.
    pub fn chunk_of(&self, entry: &Entry) -> Option<Vec<usize>> {
        let extents = self.hdf5.as_ref()?.datasets.get(&entry.path)?.chunks()?;
        Some(extents.into_iter().map(|extent| extent as usize).collect())
    }

    /// Empty if it is of a type that holds no text.
    pub fn texts(&self, entry: &Entry) -> Result<Vec<String>> {
        self.check(entry)?;
        let words = |letters: Vec<u8>| {
            letters.chunks(entry.extents().pop().unwrap_or(1)).map(<[u8]>::to_vec).collect()
        };
        let dataset = self.hdf5.as_ref().and_then(|hdf5| hdf5.datasets.get(&entry.path));
        let stored = || self.file.read_variable_raw_bytes(&entry.path).map_err(unreadable);
        let strings: Vec<Vec<u8>> = match (&entry.variable.dtype, dataset) {
            (NcType::Char, None) => words(texts::letters_of(&entry.variable, self.file, self.path)?),
            (NcType::Char, Some(_)) => words(stored()?),
            (NcType::String, Some(dataset)) => texts::strings_in(&stored()?, dataset)?,
            _ => Vec::new(),
        };
        let encoding = entry.text("_Encoding");
        Ok(strings.iter().map(|bytes| texts::decoded(bytes, encoding.as_deref())).collect())
    }

    /// Whether its values can be read, and rightly.
    pub fn check(&self, entry: &Entry) -> Result<()> {
        self.check_size(entry)?;
        self.hdf5.iter().try_for_each(|hdf5| hdf5.check(&entry.path, &entry.variable))
    }

    pub fn check_size(&self, entry: &Entry) -> Result<()> {
        let NcVariable { name, dimensions, .. } = &entry.variable;
        let count =
            dimensions.iter().map(|dimension| u128::from(dimension.size)).fold(1, u128::saturating_mul);
        require!(count > 0, "{name:?} holds no values; give a file with data in it");
        require!(dimensions.len() <= MAX_DIMS + 2, "{name:?} has too many axes; drop some");
        check_unpacked(count.saturating_mul(if dimensions.len() > 1 { 2 } else { 32 }), self.length)
    }
}
