//! Writes a forecast's arrays.

use std::path::Path;

use super::Forecast;
use crate::{
    data::Array,
    error::{Result, bad_input, setting},
    io::guard::check_name,
    settings::Role,
};

impl Forecast {
    /// Writes the frames as `.npy`.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Frames)?;
        self.frames.write(path)
    }

    /// Writes the lower end of the interval alone.
    pub fn write_lower(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Frames)?;
        self.ends()?[0].write(path)
    }

    /// Writes the upper end alone.
    pub fn write_upper(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Frames)?;
        self.ends()?[1].write(path)
    }

    /// Writes the [hindcasts](Self::hindcasts).
    pub fn write_hindcasts(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Frames)?;
        scored(self.hindcasts.as_ref())?.write(path)
    }

    pub(crate) fn ends(&self) -> Result<[&Array; 2]> {
        let ends = self.lower.as_ref().zip(self.upper.as_ref()).map(Into::into);
        ends.ok_or_else(|| {
            bad_input!(["this ", setting("model"), " has no error bars; fit a new one to get them"])
        })
    }
}

fn scored(array: Option<&Array>) -> Result<&Array> {
    array.ok_or_else(|| bad_input!(["no forecast was scored and kept; give frames to ", setting("score")]))
}
