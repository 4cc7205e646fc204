//! Archives with one array for all the frames, one for each run, or one for each frame.

use std::path::Path;

use caw_base::error::{Result, doubt, setting};

use super::{from_contents, names};
use crate::{
    io::{
        npz::{Archive, Member},
        spool::Spool,
        table::headings::{Heading, axis_rank},
    },
    series::{FrameOptions, Frames},
};

/// Fewer arrays than this with numbered names are more likely different quantities than frames.
const LEAST_FRAMES: usize = 3;
/// So many are frames without a doubt, unless their names or their axes tell of runs.
const MANY: usize = 8;
const RUNS: [&str; 5] = ["run", "member", "trial", "sim", "seed"];

pub fn open(path: &Path, options: &FrameOptions) -> Result<Frames> {
    let mut archive = Archive::open(path)?;
    let names: Vec<String> = archive.members.iter().map(|member| member.name.clone()).collect();
    let is_numbered = options.variable.is_none() && names.len() > 1 && names::follow_one_template(&names);
    if is_numbered && options.runs {
        let one_run = FrameOptions { runs: false, ..options.clone() };
        let runs = names::natural_order(&names).into_iter();
        let runs =
            runs.map(|member| from_contents(path, archive.dataset(member, options.offset)?.into(), &one_run));
        return Frames::joined(runs.collect::<Result<_>>()?);
    }
    let is_alike = archive.members.windows(2).all(|pair| pair[0].shape == pair[1].shape);
    if !(is_numbered && is_alike && names.len() >= LEAST_FRAMES) {
        return from_contents(path, archive.contents(options)?, options);
    }
    let times = names::times(&names, options.date_order)?;
    let stem = names[0].trim_end_matches(|sign: char| !sign.is_alphabetic());
    let are_timed =
        Heading::of(stem).tells_time() || times.as_ref().is_some_and(|times| times.calendar.is_some());
    let are_many_maps = names.len() >= MANY && archive.members[0].shape.len() <= 2 && !RUNS.contains(&stem);
    if !are_timed && !are_many_maps {
        doubt!(
            NUMBERED_ARRAYS,
            [format!("its {} numbered arrays may be frames, runs or quantities", names.len())],
            fix: ["give ", setting("runs"), " to fit each as a run, or ", setting("variable"), " for one"],
            guess: "each is a frame",
        )?;
    }
    let mut spool = Spool::new()?;
    for member in 0..names.len() {
        spool.push(archive.dataset(member, options.offset)?.with_gaps()?.values())?;
    }
    let shape = [&[names.len()], &archive.members[0].shape[..]].concat();
    Frames::stacked(spool.finish(path, &shape)?, &shape, false, times.as_ref())
}

/// The members that are neither coordinates nor numbered frames, each with its number of axes.
pub fn quantities(archive: &Archive<'_>) -> Vec<(String, usize)> {
    let names: Vec<String> = archive.members.iter().map(|member| member.name.clone()).collect();
    let is_coordinate = |member: &Member| {
        member.shape.len() == 1
            && names.len() > 1
            && (axis_rank(&member.name).is_some() || Heading::of(&member.name).tells_time())
    };
    let are_frames = names.len() >= LEAST_FRAMES && names::follow_one_template(&names);
    let data = archive.members.iter().filter(|member| !are_frames && !is_coordinate(member));
    data.map(|member| (member.name.clone(), member.shape.len())).collect()
}
