//! When and where a variable's values lie.

use caw_base::{error::Result, room::ensure_room};
use netcdf_reader::{NcSliceInfo, NcSliceInfoElem};

use super::{
    catalogue::{Catalogue, Entry, name_in},
    mapping, unreadable,
    values::{is_single, packing},
};
use crate::{
    io::table::headings::Heading,
    meaning::{Bounds, Meaning, Places},
    time::{DateOrder, Times},
};

impl Catalogue<'_> {
    /// The variable that gives the times along an axis, or with `None` the one time of all the data.
    fn clock(&self, data: &Entry, axis: Option<usize>) -> Option<&Entry> {
        let is_dated = |entry: &Entry| entry.text("units").is_some_and(|units| Times::are_dates_in(&units));
        let is_clock = |entry: &&Entry| {
            let is_named =
                Heading::of(&entry.variable.name).tells_time() || entry.text("axis").as_deref() == Some("T");
            let belongs = match entry.is_coordinate() {
                true => is_named || is_dated(entry),
                // WRF writes its times as text, and lists them nowhere.
                false => {
                    is_dated(entry) && entry.is_listed_by(data)
                        || is_named && !entry.is_numeric() && axis.is_some()
                }
            };
            belongs && entry.axes_in(data).is_some_and(|axes| axes.iter().eq(&axis))
        };
        let clocks = self.around(data).into_iter().filter(is_clock);
        clocks.min_by_key(|entry| {
            let name = &entry.variable.name;
            (!is_dated(entry), entry.is_numeric() && !is_dated(entry), name.contains("reference"), name.len())
        })
    }

    /// The axis that the file marks as time. A long one comes before one of length 1, and a dated one before others.
    pub fn time_axis(&self, data: &Entry) -> Option<usize> {
        let dimensions = &data.variable.dimensions;
        let is_time = |&axis: &usize| {
            self.clock(data, Some(axis)).is_some() || Heading::of(&dimensions[axis].name).tells_time()
        };
        let has_dates = |axis: usize| {
            self.clock(data, Some(axis))
                .and_then(|clock| clock.text("units"))
                .is_some_and(|units| Times::are_dates_in(&units))
        };
        (0..dimensions.len())
            .filter(is_time)
            .min_by_key(|&axis| (dimensions[axis].size == 1, !has_dates(axis)))
    }

    pub fn times(
        &self,
        data: &Entry,
        axis: Option<usize>,
        order: Option<DateOrder>,
    ) -> Result<Option<Times>> {
        let Some(clock) = self.clock(data, axis) else { return Ok(None) };
        if !clock.is_numeric() {
            return Times::or_doubt(Times::written(&self.texts(clock)?, order));
        }
        let values = self.numbers(clock, None)?;
        let units = clock.text("units").filter(|units| Times::are_dates_in(units));
        let calendar = clock.text("calendar").unwrap_or_default();
        let dated =
            units.map_or(Ok(None), |units| Times::or_doubt(Times::since(&values, &units, &calendar)))?;
        dated.map_or_else(|| Times::numbered(&values, order), Ok).map(Some)
    }

    /// All its values, or those at the start of one of its axes.
    fn numbers(&self, entry: &Entry, cut: Option<usize>) -> Result<Vec<f64>> {
        self.check(entry)?;
        let mut extents = entry.extents();
        cut.into_iter().for_each(|axis| extents[axis] = 1);
        ensure_room(
            24 * extents.iter().product::<usize>() as u128,
            "a coordinate of this file",
            "use a smaller one",
        )?;
        let whole = |&extent: &usize| NcSliceInfoElem::Slice { start: 0, end: extent as u64, step: 1 };
        let stored = match cut {
            None => self.file.read_variable_as_f64(&entry.path),
            Some(_) => {
                let selections = extents.iter().map(whole).collect();
                self.file.read_variable_slice_as_f64(&entry.path, &NcSliceInfo { selections })
            }
        };
        let decoding = packing(&entry.variable).plain_decoding(is_single(&entry.variable));
        Ok(stored.map_err(unreadable)?.into_iter().map(|stored| decoding.value(stored)).collect())
    }

    /// The variable that holds the edges of a coordinate's cells, along one more axis.
    fn bounds_of(&self, coordinate: &Entry) -> Option<&Entry> {
        let name = coordinate.text("bounds")?;
        self.around(coordinate).into_iter().find(|entry| {
            let axes = entry.variable.dimensions.split_last().map(|(_, axes)| axes);
            let suits = entry.is_numeric() && axes == Some(&coordinate.variable.dimensions[..]);
            entry.variable.name == name_in(&name) && suits && self.check(entry).is_ok()
        })
    }

    /// The last of a clock's times and its two bounds, if it has any.
    fn last_span(&self, clock: &Entry) -> Option<Times> {
        let bounds = self.numbers(self.bounds_of(clock)?, None).ok()?;
        let times = self.numbers(clock, None).ok().filter(|times| bounds.len() == 2 * times.len())?;
        let (&time, &[start, end]) = times.last().zip(bounds.last_chunk())?;
        match clock.text("units").filter(|units| Times::are_dates_in(units)) {
            Some(units) => {
                Times::since(&[time, start, end], &units, &clock.text("calendar").unwrap_or_default()).ok()
            }
            None => (start.is_finite() && end.is_finite()).then(|| Times::plain(&[time, start, end])),
        }
    }

    /// That of the data with only these of its axes, in this order.
    pub fn meaning(&self, data: &Entry, kept: &[usize], time_axis: Option<usize>) -> Result<Meaning> {
        let dimensions = &data.variable.dimensions;
        let axes: Vec<(&str, usize)> = kept
            .iter()
            .map(|&axis| (dimensions[axis].name.as_str(), dimensions[axis].size as usize))
            .collect();
        let mut meaning = Meaning::new(Some(&data.path), data.text("units").as_deref(), &axes);
        let mappings = mapping::named_in(&data.text("grid_mapping").unwrap_or_default());
        for entry in self.around(data) {
            let is_label = entry.text("cf_role").is_some()
                || !entry.is_numeric() && entry.variable.name.contains("name");
            // Plain HDF5 names no axes, so only their lengths would say where a coordinate belongs.
            let has_named_axes = entry.variable.dimensions.iter().all(|axis| !axis.name.starts_with("dim_"));
            let is_unlisted_place = entry.is_angle() && has_named_axes && data.text("coordinates").is_none();
            let is_mapped = mappings.iter().any(|mapping| mapping.coordinates.contains(&entry.variable.name));
            let describes = is_mapped
                || entry.is_coordinate()
                || entry.is_listed_by(data)
                || is_label
                || is_unlisted_place;
            let is_date = entry.text("units").is_some_and(|units| Times::are_dates_in(&units));
            let Some(along) = entry.axes_in(data).filter(|_| describes && !is_date) else { continue };
            let cut = along.iter().position(|&axis| Some(axis) == time_axis);
            let is_place = |axis: &&usize| Some(**axis) != time_axis;
            let own: Vec<usize> = along
                .iter()
                .filter(is_place)
                .filter_map(|axis| kept.iter().position(|other| other == axis))
                .collect();
            // Of those that change with time, only a curved grid tells where the cells are.
            if cut.is_some() && own.len() != 2 || own.len() > 2 || self.check_size(entry).is_err() {
                continue;
            }
            let name = &entry.variable.name;
            meaning = with_attributes(meaning, Some(name), entry);
            meaning = match entry.is_numeric() {
                true => meaning.with_numbers(name, &own, &self.numbers(entry, cut)?),
                false => meaning.with_names(name, own.first().copied(), &self.texts(entry)?),
            };
            if let Some(bounds) = self.bounds_of(entry) {
                let places = Places::Numbers(self.numbers(bounds, cut)?).into();
                let axis = bounds.variable.dimensions[entry.variable.dimensions.len()].name.clone();
                meaning.labels.add_bounds(name, Bounds { name: bounds.variable.name.clone(), axis, places });
            }
        }
        for mapping in mappings {
            if let Some(entry) =
                self.around(data).into_iter().find(|entry| entry.variable.name == mapping.name)
            {
                meaning = with_attributes(meaning, Some(&mapping.name), entry);
            }
        }
        if let Some(clock) = self.clock(data, time_axis) {
            let name = time_axis.map_or(&clock.variable.name, |axis| &dimensions[axis].name);
            meaning = with_attributes(meaning, Some(name), clock);
            meaning.labels.time = Some(name.clone());
            meaning.labels.span = self.last_span(clock);
        }
        Ok(with_attributes(meaning, None, data))
    }
}

fn with_attributes(meaning: Meaning, owner: Option<&str>, entry: &Entry) -> Meaning {
    entry.variable.attributes.iter().fold(meaning, |meaning, attribute| {
        match (entry.text(&attribute.name), attribute.value.as_f64_vec()) {
            (Some(text), _) => meaning.with_text_attribute(owner, &attribute.name, &text),
            (None, Some(numbers)) => meaning.with_numeric_attribute(owner, &attribute.name, &numbers),
            (None, None) => meaning,
        }
    })
}
