//! How far apart the cells and the frames of an array lie.

use super::{Kind, Meaning, Places, SYSTEM, TRANSFORM};
use crate::time::{DAY, Unit};

/// Steps of a coordinate that differ by less than this share are alike.
pub const SAME_SPACING: f64 = 0.02;

impl Meaning {
    /// The step of an axis's coordinate, with any units, if it is even. A mere count of the cells has none.
    pub fn spacing(&self, axis: usize) -> Option<(f64, Option<String>)> {
        let coordinate = self.axes.get(axis)?.coordinates.first().filter(|coordinate| !coordinate.is_mean)?;
        let Places::Numbers(places) = &coordinate.places else { return None };
        let units = self.labels.text(Some(&coordinate.name), "units").map(str::to_owned);
        let step = (places.last()? - places[0]) / (places.len() - 1) as f64;
        let is_even = places.windows(2).all(|pair| ((pair[1] - pair[0]) / step - 1.0).abs() < SAME_SPACING);
        (is_even && step.is_finite() && (units.is_some() || !coordinate.places.is_count()))
            .then_some((step, units))
    }

    /// The time from one frame to the next, with any units, if it is even.
    pub fn interval(&self) -> Option<(f64, Option<String>)> {
        let pace = self.pace?;
        let (length, units) = match pace.unit {
            Unit::Plain => {
                let units =
                    self.labels.time.as_deref().and_then(|time| self.labels.text(Some(time), "units"));
                (1.0, Some(units).filter(|units| units.is_some() || pace.step != 1.0)?)
            }
            Unit::Seconds(_) => {
                let mut units = [(DAY, Some("days")), (3600.0, Some("hours"))].into_iter();
                units.find(|&(length, _)| pace.step >= length).unwrap_or((1.0, Some("seconds")))
            }
            Unit::Months { .. } => (1.0, Some("months")),
            Unit::Parts(_) | Unit::Weekdays { .. } => return None,
        };
        Some((pace.step / length, units.map(str::to_owned)))
    }

    /// Which of its axes has this name, or else runs the way that the name says.
    pub fn axis_like(&self, name: &str) -> Option<usize> {
        let named =
            self.axes.iter().position(|axis| !name.is_empty() && axis.name.eq_ignore_ascii_case(name));
        let direction = Kind::of(name).direction();
        named.or_else(|| {
            self.axes.iter().position(|axis| direction.is_some() && axis.kind().direction() == direction)
        })
    }

    /// Where its cells lie, and nothing about its variable or its times, so that other variables can share it.
    pub fn of_places(&self) -> Self {
        let mut places = Self { axes: self.axes.clone(), labels: self.labels.clone(), ..Self::default() };
        let of_grid = self.fixed.iter().filter(|(key, _)| [SYSTEM, TRANSFORM].contains(&key.as_str()));
        places.fixed = of_grid.map(|(key, value)| (key.clone(), value.clone())).collect();
        places.labels.attributes.retain(|(owner, key, _)| owner.is_some() || key == "grid_mapping");
        places
    }
}
