//! What the numbers of an array stand for, and the one comparison of two such accounts.

mod alignment;
mod axis;
mod comparison;
mod ensemble;
mod kind;
mod labels;
mod places;
mod ruler;
mod spacing;
mod units;

use std::collections::BTreeMap;

pub use alignment::Alignment;
use axis::{Axis, Coordinate};
pub use comparison::{Standard, Use};
pub use kind::Kind;
use labels::Labels;
pub use labels::{Attribute, Attributes, Bounds, Label};
pub use places::Places;
pub use ruler::Ruler;
use serde::{Deserialize, Serialize};
pub use spacing::SAME_SPACING;

use crate::time::{TimeAxis, Timeline, Times};

/// Single values under names with one of these in them differ from file to file, and are no part of a place.
const PASSING: [&str; 9] = ["time", "date", "period", "step", "expver", "year", "month", "day", "band"];

/// The keys under which a raster's place is fixed.
const SYSTEM: &str = "coordinate system";
const TRANSFORM: &str = "geotransform";

fn is_passing(name: &str) -> bool {
    let name = name.to_lowercase();
    name == "t" || PASSING.iter().any(|word| name.contains(word))
}

/// What an array's numbers stand for: the variable and its units, and where each cell lies.
///
/// Readers of files find this themselves. For an array in memory, give it in [`FrameOptions`](crate::FrameOptions).
///
/// ```
/// use caw_gpu::Meaning;
///
/// let sea = |latitudes: &[f64]| Meaning::new(Some("sst"), Some("K"), &[("lat", 3)]).with_numbers("lat", &[0], latitudes);
/// let alignment = sea(&[10.0, 20.0, 30.0]).alignment_of(&sea(&[30.0, 20.0, 10.0]));
/// assert_eq!(alignment.orders(), [[2, 1, 0]]);
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Meaning {
    pub variable: Option<String>,
    pub units: Option<String>,
    /// A usual value, if the units are those of a temperature. It tells temperatures from differences of them.
    pub level: Option<f32>,
    /// One for each axis of the array, or none.
    pub axes: Vec<Axis>,
    /// Coordinates with one value for all cells, such as a height or a map projection.
    pub fixed: BTreeMap<String, String>,
    /// The pace of a series, if it is even.
    #[serde(skip)]
    pub pace: Option<TimeAxis>,
    /// The time of each of its frames, which is NaN for one that fills a gap.
    #[serde(skip)]
    pub times: Option<Times>,
    #[serde(skip)]
    pub labels: Box<Labels>,
}

impl Meaning {
    /// Each axis has a name, which may be empty, and an extent.
    pub fn new(variable: Option<&str>, units: Option<&str>, axes: &[(&str, usize)]) -> Self {
        let text =
            |text: Option<&str>| text.map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned);
        Self {
            variable: text(variable),
            units: text(units),
            axes: axes.iter().map(|&(name, extent)| Axis::new(name, extent)).collect(),
            ..Self::default()
        }
    }

    /// Adds a coordinate that runs along these axes, the first slowest. One that does not suit them is left out.
    pub fn with_numbers(mut self, name: &str, axes: &[usize], values: &[f64]) -> Self {
        let extents: Option<Vec<usize>> =
            axes.iter().map(|&axis| Some(self.axes.get(axis)?.extent)).collect();
        let suits = extents.is_some_and(|extents| extents.iter().product::<usize>() == values.len());
        if suits && (values.len() > 1 || !is_passing(name)) {
            self.labels.add(name, axes, Places::Numbers(values.to_vec()));
        }
        if !suits || values.iter().any(|value| !value.is_finite()) {
            return self;
        }
        match *axes {
            _ if values.len() == 1 => self.fix(name, (values[0] as f32).to_string()),
            [axis] => self.axes[axis].add(name, Places::Numbers(values.to_vec())),
            [down, across] => {
                for (axis, profile) in
                    [down, across].into_iter().zip(places::profiles(name, values, self.axes[across].extent))
                {
                    self.axes[axis].add_mean(name, profile);
                }
            }
            _ => {}
        }
        self
    }

    /// Adds the names of the cells along an axis, such as stations, or with `None` one name for all.
    pub fn with_names(mut self, name: &str, axis: Option<usize>, names: &[String]) -> Self {
        let suits = axis.and_then(|axis| self.axes.get(axis)).is_some_and(|axis| axis.extent == names.len());
        let is_kept = if names.len() == 1 { !is_passing(name) } else { suits };
        if is_kept {
            self.labels.add(name, axis.as_slice(), Places::Names(names.to_vec()));
        }
        match (names, axis.and_then(|axis| self.axes.get_mut(axis))) {
            ([only], _) => self.fix(name, only.clone()),
            (_, Some(axis)) if axis.extent == names.len() => axis.add(name, Places::Names(names.to_vec())),
            _ => {}
        }
        self
    }

    /// Notes that of its `x` and `y`: a code such as `EPSG:32632`, or WKT.
    pub fn with_coordinate_system(mut self, system: &str) -> Self {
        self.fix(SYSTEM, system.trim().to_owned());
        self
    }

    pub(crate) fn coordinate_system(&self) -> Option<&str> {
        self.fixed.get(SYSTEM).map(String::as_str)
    }

    /// Notes GDAL's six numbers for a rotated grid, whose axes have no coordinates of their own.
    pub(crate) fn with_transform(mut self, numbers: [f64; 6]) -> Self {
        self.fix(TRANSFORM, numbers.map(|number| number.to_string()).join(" "));
        self
    }

    pub fn transform(&self) -> Option<&str> {
        self.fixed.get(TRANSFORM).map(String::as_str)
    }

    fn fix(&mut self, name: &str, value: String) {
        if !is_passing(name) {
            self.fixed.insert(name.to_lowercase(), value);
        }
    }

    /// Whether it says nothing about any cell or value.
    pub fn is_empty(&self) -> bool {
        self.units.is_none()
            && self.axes.iter().all(|axis| axis.name.is_empty() && axis.coordinates.is_empty())
    }

    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.extent).collect()
    }

    /// Without what it says of the axes, unless they have this shape.
    pub fn suiting(mut self, shape: &[usize]) -> Self {
        if self.shape() != shape {
            self.labels.drop_axes(&(0..self.axes.len()).collect::<Vec<_>>());
            self.axes.clear();
        }
        self
    }

    /// With nameless axes of one cell after its own, until it has so many.
    pub(crate) fn with_axes(mut self, count: usize) -> Self {
        self.axes.resize(count, Axis::new("", 1));
        self
    }

    /// That of a slice across some axes, such as time.
    pub fn without_axes(mut self, dropped: &[usize]) -> Self {
        self.labels.drop_axes(dropped);
        let kept = self.axes.into_iter().enumerate().filter(|(axis, _)| !dropped.contains(axis));
        self.axes = kept.map(|(_, axis)| axis).collect();
        self
    }

    pub(crate) fn with_timeline(self, timeline: Option<&Timeline>) -> Self {
        Self {
            pace: timeline.and_then(|timeline| timeline.axis),
            times: timeline.and_then(|timeline| timeline.times.clone()),
            ..self
        }
    }

    /// Whether [`Self::with_level_of`] has any use for values.
    pub(crate) fn wants_level(&self) -> bool {
        self.level.is_none()
            && self.units.as_deref().is_some_and(|units| units::kelvin_at_zero(units).is_some())
    }

    /// Notes the median of some of the array's values.
    pub fn with_level_of(self, values: impl Iterator<Item = f32>) -> Self {
        if !self.wants_level() {
            return self;
        }
        let mut known: Vec<f32> = values.filter(|value| value.is_finite()).take(1 << 16).collect();
        known.sort_by(f32::total_cmp);
        Self { level: known.get(known.len() / 2).copied(), ..self }
    }

    /// Whether a stored account can be used with an array of this shape.
    pub fn is_sound_for(&self, shape: &[usize]) -> bool {
        let is_whole = |axis: &Axis| {
            axis.coordinates.iter().all(|Coordinate { places, .. }| places.len() == axis.extent)
        };
        (self.axes.is_empty() || self.shape() == shape) && self.axes.iter().all(is_whole)
    }
}
