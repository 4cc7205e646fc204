//! Opens the files that users give.

use std::{fs::File, path::Path};

use caw_base::error::{Reason, Result, bad_input, require};

/// Opens a regular file, and gives its length.
pub fn open(path: &Path) -> Result<(File, u64)> {
    let unreadable = |error| bad_input!("cannot read it ({error}); check the path").because(Reason::File);
    let about = std::fs::metadata(path).map_err(unreadable)?;
    require!(about.is_file(), "it is not a regular file; give the path of one");
    require!(about.len() > 0, "it is empty; give a file with data in it");
    let file = File::open(path).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    Ok((file, length))
}
