//! Lists the variables of a file, and reads one.

use std::path::Path;

use caw_base::error::{Result, require};

use super::{Format, collection, contents::Contents, netcdf, npz::Archive, series::quantities};
use crate::series::{FrameOptions, Frames, Variable};

impl Variable {
    /// Those of a NetCDF file or an archive, each with its number of axes. Other files hold one, which has no name.
    pub fn names_in(path: &Path) -> Result<Vec<(String, usize)>> {
        let names = match Format::of_input(path) {
            _ if !path.is_file() => Ok(Vec::new()),
            Ok(Format::NetCdf) => netcdf::names(path),
            Ok(Format::Npz) => Archive::open(path).map(|archive| quantities(&archive)),
            _ => Ok(Vec::new()),
        };
        names.map_err(|error| error.about(path.display()))
    }

    /// Reads the one of this name from a file, or else its only one. A folder or a stack of pictures is a series.
    pub fn read(path: impl AsRef<Path>, name: Option<&str>, options: &FrameOptions) -> Result<Self> {
        let path = path.as_ref();
        let known = Self::names_in(path)?;
        require!(
            name.is_none_or(|name| known.iter().any(|(known, _)| known == name)),
            "{} has no variable {:?}; give {}",
            path.display(),
            name.unwrap_or_default(),
            Vec::from_iter(known.iter().map(|(known, _)| format!("{known:?}, ")).take(20)).concat()
                + "or a file"
        );
        let options = FrameOptions {
            variable: name.map(str::to_owned),
            date_order: options.date_order,
            ..FrameOptions::default()
        };
        if path.is_dir() || collection::is_animation(path)? {
            // Such a series may well stand still for some frames.
            return Self::of_frames(
                path,
                &Frames::open(path, &FrameOptions { nodata: Some(f64::NAN), ..options })?,
            );
        }
        Format::of_input(path)?;
        let Contents { mut dataset, white, times, .. } =
            Contents::read(path, &options).map_err(|error| error.about(path.display()))?;
        dataset.name = path.display().to_string();
        let variable = Self::of_dataset(&dataset, white)?;
        Ok(Self {
            times,
            name: name.map_or(variable.name, str::to_owned),
            is_named: name.is_some(),
            ..variable
        })
    }
}
