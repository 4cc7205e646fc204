//! Axes whose entries are other versions of the same cells, and so no neighbours.

use caw_base::error::{Result, doubt, message, setting};

use super::{Meaning, axis::Axis, kind::Kind};

const DURATIONS: [&str; 6] = ["months", "days", "hours", "minutes", "seconds", "nanoseconds"];

impl Meaning {
    /// That which a coordinate's attributes declare, if it is one of those that matter here.
    fn declared_kind(&self, coordinate: &str) -> Option<Kind> {
        let text = |key: &str| self.labels.text(Some(coordinate), key).unwrap_or_default();
        match (text("standard_name"), text("axis"), text("_CoordinateAxisType")) {
            ("realization", ..) | (_, "E" | "e", _) | (.., "Ensemble") => Some(Kind::Member),
            ("forecast_period", ..) => Some(Kind::LeadTime),
            _ => None,
        }
    }

    fn kind_of(&self, axis: &Axis) -> Kind {
        let declared = axis.coordinates.iter().find_map(|coordinate| self.declared_kind(&coordinate.name));
        let is_duration =
            self.labels.text(Some(&axis.name), "units").is_some_and(|units| DURATIONS.contains(&units));
        declared.unwrap_or(if is_duration { Kind::LeadTime } else { axis.kind() })
    }

    pub(crate) fn axis_of_members(&self) -> Option<usize> {
        self.axes.iter().position(|axis| self.kind_of(axis) == Kind::Member)
    }

    /// Doubts a frame's axis of members or lead times, and members that were taken for the frames.
    pub fn check_axes(&self, takes_runs: bool) -> Result<()> {
        let is_of_members = |name: &&str| self.declared_kind(name).unwrap_or(Kind::of(name)) == Kind::Member;
        if let Some(name) = self.labels.time.as_deref().filter(is_of_members) {
            doubt!(
                ENSEMBLE,
                "the frames lie along {name:?}, which seems to hold members of an ensemble",
                fix: ["name the axis of time with ", setting("time_axis")],
                guess: "they follow each other in time",
            )?;
        }
        for axis in self.axes.iter().filter(|axis| axis.extent > 1) {
            let (entries, fix) = match self.kind_of(axis) {
                Kind::Member if takes_runs => (
                    "members of an ensemble",
                    message!(["give ", setting("runs"), " to take each for a run"]),
                ),
                Kind::Member => ("members of an ensemble", message!("keep one of them or their mean")),
                Kind::LeadTime => ("lead times", message!("keep one of them")),
                _ => continue,
            };
            let name = &axis.name;
            doubt!(
                ENSEMBLE,
                "the axis {name:?} seems to hold {entries}",
                fix: [fix],
                guess: "they are neighbours on the lattice",
            )?;
        }
        Ok(())
    }
}
