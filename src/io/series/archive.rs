//! Archives with one array for all the frames, one for each run, or one for each frame.

use std::path::Path;

use super::{from_contents, names};
use crate::{
    error::{Result, setting, warning},
    io::{npz::Archive, spool::Spool},
    series::{FrameOptions, Frames},
};

/// Fewer arrays than this with numbered names are more likely different quantities than frames.
const LEAST_FRAMES: usize = 3;

pub fn open(path: &Path, options: &FrameOptions) -> Result<Frames> {
    let mut archive = Archive::open(path)?;
    let names: Vec<String> = archive.members.iter().map(|member| member.name.clone()).collect();
    let is_numbered = options.variable.is_none() && names.len() > 1 && names::follow_one_template(&names);
    if is_numbered && options.runs {
        let one_run = FrameOptions { runs: false, ..options.clone() };
        let runs = names::natural_order(&names).into_iter();
        let runs = runs.map(|member| from_contents(path, archive.dataset(member)?.into(), &one_run));
        return Frames::joined(runs.collect::<Result<_>>()?);
    }
    let is_alike = archive.members.windows(2).all(|pair| pair[0].shape == pair[1].shape);
    if !(is_numbered && is_alike && names.len() >= LEAST_FRAMES) {
        return from_contents(path, archive.contents(options)?, options);
    }
    warning!(
        NUMBERED_ARRAYS,
        [
            format!("taking the {} numbered arrays for frames; give ", names.len()),
            setting("runs"),
            " if each is a run, or ",
            setting("variable"),
            " for one"
        ]
    );
    let mut spool = Spool::new()?;
    for member in 0..names.len() {
        spool.push(archive.dataset(member)?.with_gaps()?.values())?;
    }
    let shape = [&[names.len()], &archive.members[0].shape[..]].concat();
    Frames::stacked(
        spool.finish(path, &shape)?,
        &shape,
        false,
        names::times(&names, options.date_order)?.as_ref(),
    )
}
