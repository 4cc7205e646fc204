//! The outputs of a run with members. Arrays gain a first axis, and the others show the first member.

use std::path::Path;

use caw_base::{
    data::{Array, Levels},
    error::{Reason, Result, failed, message, require, setting},
    room::ensure_room,
};
use caw_files::io::{Format, atomic::Output, is_netcdf, npy, write_array};

use crate::{
    automaton::{Members, Observer, Snapshot},
    rule::{Leading, Rule},
};

type Sink<'a> = &'a mut (dyn FnMut(&[f32]) -> Result<()> + Send);

/// The arrays that are wanted of every member.
pub struct Arrays<'a> {
    pub state: Option<&'a Path>,
    pub frames: Option<&'a Path>,
    pub keeps_frames: bool,
    /// Gives the coordinates and the names, if a file is NetCDF.
    pub rule: Option<&'a Rule>,
}

pub fn check_state_file(path: &Path) -> Result<()> {
    require!(
        !matches!(Format::for_output(path)?, Format::Picture(_) | Format::Rle),
        at = "out_state",
        [
            format!("{} can hold only one state; with ", path.display()),
            setting("members"),
            " write a .npy file"
        ]
    );
    Ok(())
}

/// Shows the first member to any observer `of_first`. Gives the frames, if they are to be kept.
pub fn write(
    arrays: &Arrays<'_>,
    of_first: Option<impl Observer>,
    members: &mut Members<'_>,
) -> Result<Option<Array>> {
    let ends = members.ends();
    let Some(path) = arrays.state else { return write_replays(arrays, of_first, members) };
    match arrays.rule.filter(|_| is_netcdf(path)) {
        Some(rule) => rule.write_netcdf(path, ends, &[Leading::Members])?,
        None => write_array(path, ends.shape(), Levels::UNIT, |sink| sink(ends.values()))?,
    }
    write_replays(arrays, of_first, members).map_err(|error| match error.reason() {
        Reason::Cancelled => {
            failed!("interrupted once {} was written; run it again for the other outputs", path.display())
                .because(Reason::Cancelled)
        }
        _ => error,
    })
}

fn write_replays(
    arrays: &Arrays<'_>,
    of_first: Option<impl Observer>,
    members: &mut Members<'_>,
) -> Result<Option<Array>> {
    let ends = members.ends();
    if let Some(mut observer) = of_first {
        members.replay(0, &mut observer)?;
    }
    let longest = members.each().iter().map(|member| member.steps).max().unwrap_or(0);
    let shape = [&[ends.shape()[0], longest + 1], &ends.shape()[1..]].concat();
    let as_netcdf = arrays.frames.filter(|path| is_netcdf(path)).zip(arrays.rule);
    if let Some(path) = arrays.frames.filter(|_| as_netcdf.is_none()) {
        let mut out = Output::create(path)?;
        out.put(&npy::header(&shape))?;
        scan_frames(members, longest, &mut |values| npy::put(&mut out, values, Levels::UNIT))?;
        out.commit()?;
    }
    if !arrays.keeps_frames && as_netcdf.is_none() {
        return Ok(None);
    }
    let fix = message!([
        "use fewer ",
        setting("members"),
        " or ",
        setting("steps"),
        ", or give ",
        setting("frames"),
        " a file"
    ]);
    ensure_room(4 * ends.values().len() as u128 * (longest as u128 + 1), "keeping every frame", fix)?;
    let mut all = Vec::with_capacity(shape.iter().product());
    scan_frames(members, longest, &mut |values| {
        all.extend(values);
        Ok(())
    })?;
    let frames = Array::new(&shape, all)?;
    if let Some((path, rule)) = as_netcdf {
        rule.write_netcdf(path, &frames, &[Leading::Members, Leading::Frames])?;
    }
    Ok(arrays.keeps_frames.then_some(frames))
}

/// A member that settles before the `longest` has ended stays in its last state.
fn scan_frames(members: &mut Members<'_>, longest: usize, sink: Sink<'_>) -> Result<()> {
    let (ends, each) = (members.ends().values(), members.each());
    for (member, end) in ends.chunks(ends.len() / each.len()).enumerate() {
        members.replay(member, &mut EveryFrame { sink: &mut *sink, taken: 0 })?;
        (each[member].steps..longest).try_for_each(|_| sink(end))?;
    }
    Ok(())
}

struct EveryFrame<'a> {
    sink: Sink<'a>,
    taken: usize,
}

impl Observer for EveryFrame<'_> {
    fn steps_to_frame(&self, _step: usize) -> usize {
        1
    }

    fn observe(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        // A run of no steps ends where it starts.
        if snapshot.step() < self.taken {
            return Ok(());
        }
        self.taken += 1;
        (self.sink)(snapshot.rule().output()?.values())
    }
}
