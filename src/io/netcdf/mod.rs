//! NetCDF files, classic and NetCDF-4, read by the CF conventions.

mod slabs;
mod values;

use std::{collections::HashSet, panic::AssertUnwindSafe, path::Path, sync::Arc};

use netcdf_reader::{NcFile, NcGroup, NcOpenOptions, NcType, NcVariable};
use slabs::Slabs;
use values::Decoding;

use super::{
    contents::{Contents, choose},
    spool::check_unpacked,
    table::headings::Heading,
};
use crate::{
    data::{Dataset, MAX_DIMS},
    error::{Error, Result, bad_input, require},
    memory::ensure_room,
    series::FrameOptions,
    time::{DateOrder, Times},
};

/// A chunk of a file spans several frames, so those of so many frames stay unpacked.
const CACHED_FRAMES: usize = 64;
const LEAST_CACHE: usize = 16 << 20;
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

fn unreadable(error: netcdf_reader::Error) -> Error {
    let cause = error.to_string();
    match cause.contains("32015") || cause.to_lowercase().contains("zstd") {
        true => bad_input!("it is compressed with zstd, which cannot be read; convert it with nccopy -d 4"),
        false => {
            bad_input!("it cannot be read as NetCDF ({cause}); copy it again, or convert it with nccopy")
        }
    }
}

fn text(variable: &NcVariable, attribute: &str) -> Option<String> {
    let text = variable.attribute(attribute)?.value.as_string()?;
    Some(text.trim_matches(['\0', ' ']).to_owned())
}

/// Each with its path from the root.
fn variables_of<'a>(group: &'a NcGroup, prefix: &str) -> Vec<(String, &'a NcVariable)> {
    let own = group.variables.iter().map(|variable| (format!("{prefix}{}", variable.name), variable));
    own.chain(group.groups.iter().flat_map(|inner| variables_of(inner, &format!("{prefix}{}/", inner.name))))
        .collect()
}

fn is_numeric(variable: &NcVariable) -> bool {
    use NcType::{Byte, Double, Float, Int, Int64, Short, UByte, UInt, UInt64, UShort};
    matches!(variable.dtype, Byte | UByte | Short | UShort | Int | UInt | Int64 | UInt64 | Float | Double)
}

struct Catalogue<'a> {
    file: &'a NcFile,
    length: u64,
    variables: Vec<(String, &'a NcVariable)>,
}

impl<'a> Catalogue<'a> {
    /// Coordinates, bounds and cell areas count only if they are asked for.
    fn data(&self, wanted: Option<&str>) -> Result<(String, &'a NcVariable)> {
        let references =
            self.variables.iter().flat_map(|(_, variable)| REFERENCES.map(|key| text(variable, key)));
        let references: Vec<String> = references.flatten().collect();
        let describing: HashSet<&str> =
            references.iter().flat_map(|names| names.split_whitespace()).collect();
        let is_data = |(path, variable): &&(String, &NcVariable)| {
            let is_coordinate = matches!(&variable.dimensions[..], [only] if only.name == variable.name);
            let is_bounds = ["_bnds", "_bounds"].iter().any(|end| variable.name.ends_with(end));
            Some(path.as_str()) == wanted
                || !(is_coordinate || is_bounds || describing.contains(&*variable.name))
        };
        let data: Vec<_> = self.variables.iter().filter(is_data).collect();
        let arrays: Vec<_> =
            data.iter().map(|(path, variable)| (path.as_str(), long_axes(variable).len())).collect();
        Ok(data[choose(&arrays, wanted)?].clone())
    }

    /// The variable that gives the times along an axis, or with `None` the one time of all the data.
    fn clock(&self, data: &NcVariable, axis: Option<usize>) -> Option<&(String, &'a NcVariable)> {
        let listed = text(data, "coordinates").unwrap_or_default();
        let dimension = axis.map(|axis| &data.dimensions[axis]);
        let is_clock = |variable: &NcVariable| {
            let is_own = dimension.is_some_and(|dimension| dimension.name == variable.name);
            let is_dated = text(variable, "units").is_some_and(|units| Times::are_dates_in(&units));
            let is_named =
                Heading::of(&variable.name).tells_time() || text(variable, "axis").as_deref() == Some("T");
            variable.dimensions.iter().eq(dimension)
                && (is_own && is_named
                    || is_dated && (is_own || listed.split_whitespace().any(|name| name == variable.name)))
        };
        let clocks = self.variables.iter().filter(|(_, variable)| is_clock(variable));
        clocks.min_by_key(|(_, variable)| (variable.name.contains("reference"), variable.name.len()))
    }

    /// The axis that the file marks as time. A long one comes before one of length 1.
    fn time_axis(&self, data: &NcVariable) -> Option<usize> {
        let is_time = |&axis: &usize| {
            self.clock(data, Some(axis)).is_some() || Heading::of(&data.dimensions[axis].name).tells_time()
        };
        (0..data.dimensions.len()).filter(is_time).min_by_key(|&axis| data.dimensions[axis].size == 1)
    }

    fn times(
        &self,
        data: &NcVariable,
        axis: Option<usize>,
        order: Option<DateOrder>,
    ) -> Result<Option<Times>> {
        let Some((path, clock)) = self.clock(data, axis) else { return Ok(None) };
        self.check_size(clock)?;
        let mut values = self.file.read_variable_as_f64(path).map_err(unreadable)?;
        let decoding = Decoding::of(clock);
        values.mapv_inplace(|stored| decoding.value(stored));
        let values: Vec<f64> = values.into_iter().collect();
        let units = text(clock, "units").filter(|units| Times::are_dates_in(units));
        let dated =
            units.map(|units| Times::since(&values, &units, &text(clock, "calendar").unwrap_or_default()));
        let dated = dated.and_then(|dated| dated.inspect_err(|error| log::warn!("{error}")).ok());
        dated.map_or_else(|| Times::numbered(&values, order), Ok).map(Some)
    }

    fn check_size(&self, variable: &NcVariable) -> Result<()> {
        let sizes = variable.dimensions.iter().map(|dimension| u128::from(dimension.size));
        let count = sizes.fold(1, u128::saturating_mul);
        require!(count > 0, "{:?} holds no values; give a file with data in it", variable.name);
        require!(
            variable.dimensions.len() <= MAX_DIMS + 2,
            "{:?} has too many axes; drop some",
            variable.name
        );
        check_unpacked(count.saturating_mul(if variable.dimensions.len() > 1 { 2 } else { 32 }), self.length)
    }
}

fn long_axes(variable: &NcVariable) -> Vec<usize> {
    (0..variable.dimensions.len()).filter(|&axis| variable.dimensions[axis].size != 1).collect()
}

fn open(path: &Path, chunk_cache_bytes: usize) -> Result<NcFile> {
    let options = NcOpenOptions { chunk_cache_bytes, chunk_cache_slots: 1 << 14, ..NcOpenOptions::default() };
    NcFile::open_with_options(path, options).map_err(unreadable)
}

/// The data, without axes of length 1, and with time first after any runs.
pub fn read(path: &Path, options: &FrameOptions) -> Result<Contents> {
    let length = super::open(path)?.1;
    let file = open(path, LEAST_CACHE)?;
    let mut variables = variables_of(file.root_group().map_err(unreadable)?, "");
    variables.retain(|(_, variable)| is_numeric(variable));
    let catalogue = Catalogue { file: &file, length, variables };
    let (name, data) = catalogue.data(options.variable.as_deref())?;
    catalogue.check_size(data)?;
    let any_axis = FrameOptions { runs: false, ..options.clone() };
    let time_axis = any_axis.time_axis(data.dimensions.len())?.or_else(|| catalogue.time_axis(data));
    let mut axes = long_axes(data);
    if let Some(place) = axes.iter().position(|&axis| Some(axis) == time_axis) {
        let time = axes.remove(place);
        axes.insert(usize::from(options.runs).min(axes.len()), time);
    }
    let extents: Vec<usize> = data.dimensions.iter().map(|dimension| dimension.size as usize).collect();
    let frame: usize = axes.iter().skip(1).map(|&axis| extents[axis]).product();
    ensure_room(32 * frame as u128, "a frame of this file", "use a smaller one")?;
    let slabs = Slabs {
        path: path.to_owned(),
        file: AssertUnwindSafe(open(path, LEAST_CACHE.max(4 * CACHED_FRAMES * frame).min(1 << 30))?),
        variable: name.clone(),
        decoding: Decoding::of(data),
        shape: if axes.is_empty() { vec![1] } else { axes.iter().map(|&axis| extents[axis]).collect() },
        stored_axes: extents.len(),
        axes,
    };
    Ok(Contents {
        is_in_order: true,
        times: catalogue.times(data, time_axis, options.date_order)?,
        units: text(data, "units").filter(|units| !units.is_empty()),
        variable: Some(name),
        ..Dataset::stored(Arc::new(slabs)).into()
    })
}
