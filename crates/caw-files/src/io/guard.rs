//! The one check of a command's paths, made before any work: no output may replace an input or another output.

use std::path::{Path, PathBuf};

use caw_base::{
    error::{Reason, Result, bad_input, message, require, setting},
    settings::Role,
};

use super::{Format, atomic, extension, is_netcdf, pattern, series};

/// The files that a piece of work reads and writes.
///
/// ```
/// use caw_gpu::{Files, Role};
///
/// let files = Files::default().reading(Some("target.npy"), Role::Data).writing(Some("./target.npy"), Role::State);
/// assert!(files.check().is_err());
/// ```
#[derive(Clone, Debug, Default)]
pub struct Files {
    inputs: Vec<(PathBuf, Role)>,
    outputs: Vec<(PathBuf, Role)>,
}

impl Files {
    /// Adds an input, if there is one.
    pub fn reading(mut self, path: Option<impl AsRef<Path>>, role: Role) -> Self {
        self.inputs.extend(path.map(|path| (path.as_ref().to_owned(), role)));
        self
    }

    /// Adds an output, if there is one.
    pub fn writing(mut self, path: Option<impl AsRef<Path>>, role: Role) -> Self {
        self.outputs.extend(path.map(|path| (path.as_ref().to_owned(), role)));
        self
    }

    /// Checks that each output has a fitting name, can be written, and replaces nothing that would be lost.
    pub fn check(&self) -> Result<()> {
        let inputs = self.input_files();
        for (index, (path, role)) in self.outputs.iter().enumerate() {
            if *role == Role::Folder {
                prepare_folder(path)?;
                continue;
            }
            // A NetCDF file may hold much more than the state that was read from it.
            let may_update = matches!(role, Role::Rule | Role::State | Role::Weights) && !is_netcdf(path);
            let spared = inputs.iter().filter(|input| !(may_update && input.1 == *role));
            require!(
                !spared.chain(&self.outputs[..index]).any(|(other, _)| is_same_file(path, other)),
                "{} is also an input or another output of this command; choose another name",
                path.display()
            );
            check_name(path, *role)?;
            atomic::check(path)?;
        }
        Ok(())
    }

    /// Whether a file of this name is a picture, which holds values only to its depth in bits.
    pub fn is_picture(path: impl AsRef<Path>) -> bool {
        matches!(Format::of(path.as_ref()), Ok(Format::Picture(_)))
    }

    /// Whether anything is written.
    pub fn has_outputs(&self) -> bool {
        !self.outputs.is_empty()
    }

    /// Removes what this process has written of outputs that are not whole yet. For use just before it exits.
    pub fn discard_unfinished(&self) {
        self.outputs.iter().for_each(|(path, _)| atomic::discard_unfinished(path));
    }

    /// The inputs, with each folder's frames in its place.
    fn input_files(&self) -> Vec<(PathBuf, Role)> {
        let files = |(path, role): &(PathBuf, Role)| {
            let paths = series::files_of(path);
            paths.into_iter().map(|path| (path, *role)).collect::<Vec<_>>()
        };
        self.inputs.iter().flat_map(files).collect()
    }
}

/// Sees through links, `..`, mounts, and file systems that ignore case.
fn is_same_file(a: &Path, b: &Path) -> bool {
    if a.is_file()
        && b.is_file()
        && let Ok(is_same) = same_file::is_same_file(a, b)
    {
        return is_same;
    }
    let [a, b] = [a, b].map(atomic::resolve);
    a == b || cfg!(any(windows, target_os = "macos")) && a.as_os_str().eq_ignore_ascii_case(&b)
}

pub fn prepare_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| {
        bad_input!("cannot make the folder {} ({error}); choose another", path.display())
            .because(Reason::File)
    })?;
    atomic::check(&path.join("file"))
}

pub fn check_name(path: &Path, role: Role) -> Result<()> {
    let format = Format::for_output(path);
    // An output in a format of its own must not pass for, or replace, data that can only be read.
    let is_data = Format::of(path).is_ok() || pattern::is_pattern(path) || Format::marked_in(path).is_some();
    let (fits, advice) = match role {
        Role::Folder => return Ok(()),
        Role::State if is_netcdf(path) => return Ok(()),
        Role::State | Role::Weights | Role::Data => return format.map(drop),
        Role::Rule => (
            !is_data,
            message!([
                setting("out"),
                " writes a rule file; end its name in .safetensors, or use ",
                setting("out_state")
            ]),
        ),
        Role::Frames => (
            matches!(Format::of(path), Ok(Format::Npy | Format::NetCdf)),
            message!("frames are one array; end its name in .npy or .nc"),
        ),
        Role::Map => (
            ["png", "svg"].contains(&&*extension(path))
                || is_netcdf(path)
                || matches!(format, Ok(Format::Npy | Format::Table(_))),
            message!("a map is a figure or an array; end its name in .png, .svg, .npy, .csv or .nc"),
        ),
        Role::Table => (
            !is_data || matches!(format, Ok(Format::Table(_))),
            message!("this output is a table; end its name in .csv"),
        ),
        Role::Animation => {
            (extension(path) == "gif", message!("an animation is a GIF; end its name in .gif"))
        }
        Role::Plot => (
            ["png", "svg"].contains(&&*extension(path)),
            message!("a plot is PNG or SVG; end its name in .png or .svg"),
        ),
    };
    if fits { Ok(()) } else { Err(bad_input!([advice]).about(path.display())) }
}
