//! Reads the patterns of a memory: files, folders, animations, or one array of all.

use std::path::{Path, PathBuf};

use super::{Format, name_of, raster::Pages, series};
use crate::{
    data::Dataset,
    error::{Result, require, warning},
    memory::ensure_room,
};

/// Each is named after its file. One array alone holds all the patterns, along its first axis.
pub fn read(paths: &[&Path]) -> Result<Vec<Dataset>> {
    if let [only] = paths
        && !only.is_dir()
        && !matches!(Format::of_input(only)?, Format::Picture(_) | Format::Rle)
    {
        return Dataset::unstacked(&Dataset::read(only)?.to_array()?);
    }
    let mut patterns = Vec::new();
    for path in paths {
        let files = if path.is_dir() { files_in(path) } else { Ok(vec![path.to_path_buf()]) };
        for file in files.map_err(|error| error.about(path.display()))? {
            patterns.extend(patterns_in(&file)?);
            let values: usize = patterns[patterns.len() - 1].shape().iter().product();
            ensure_room(8 * values as u128, "reading these patterns", "use fewer or smaller ones")?;
        }
    }
    Ok(patterns)
}

fn is_picture(path: &Path) -> bool {
    matches!(Format::of_input(path), Ok(Format::Picture(_)))
}

/// Whether it is a picture with several frames or pages.
#[cfg(feature = "view")]
pub fn is_animation(path: &Path) -> Result<bool> {
    let count = is_picture(path).then(|| Pages::open(path)?.count()).transpose();
    Ok(count.map_err(|error| error.about(path.display()))? > Some(1))
}

/// Its pictures, or if it has none, its other files of known kinds.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = series::entries(folder)?;
    let has_pictures = entries.iter().any(|path| path.is_file() && is_picture(path));
    let (files, others): (Vec<PathBuf>, Vec<PathBuf>) =
        entries.into_iter().partition(|path| path.is_file() && is_picture(path) == has_pictures);
    require!(!files.is_empty(), "it holds no picture or array; give a folder that does");
    if let Some(other) = others.first() {
        warning!(
            LEFT_OUT,
            "leaving out {} of the entries in {}, such as {:?}; name them if they are patterns too",
            others.len(),
            folder.display(),
            name_of(other)
        );
    }
    Ok(files)
}

fn patterns_in(file: &Path) -> Result<Vec<Dataset>> {
    if !is_picture(file) {
        return Ok(vec![Dataset { name: name_of(file), ..Dataset::read(file)? }]);
    }
    let read = || {
        let pages = Pages::open(file)?;
        let is_alone = pages.count()? == 1;
        let name = |page: usize| if is_alone { name_of(file) } else { format!("{}[{page}]", name_of(file)) };
        pages.pictures()?.enumerate().map(|(page, picture)| picture?.into_dataset(name(page))).collect()
    };
    let patterns: Result<Vec<Dataset>> = read();
    let patterns = patterns.map_err(|error| error.about(file.display()))?;
    require!(!patterns.is_empty(), "{} has no frame; give a picture that has", file.display());
    Ok(patterns)
}
