//! Folders with a file for each frame, or an entry for each run.

mod copies;
mod files;

use std::path::{Path, PathBuf};

use files::{account_for_others, format_of, quoted, series_among, stem_of};
pub use files::{entries, files_of, one_of_each_kind, visible};

use caw_base::{
    data::show_shape,
    error::{Result, bad_input, doubt, require, setting},
};

use super::{names, pictures};
use crate::{
    io::{Format, contents::Contents, name_of, spool::Spool},
    meaning::{Meaning, Standard, Use},
    series::{FrameOptions, Frames, mark_missing},
    time::{DateOrder, Times},
};

pub fn open(folder: &Path, options: &FrameOptions) -> Result<Frames> {
    let (folders, files): (Vec<PathBuf>, Vec<PathBuf>) =
        entries(folder)?.into_iter().partition(|path| path.is_dir());
    require!(
        options.runs || !files.is_empty() || folders.is_empty(),
        ["it holds only folders; give one of them, or ", setting("runs"), " if each is a run"]
    );
    let files = if options.runs && !folders.is_empty() { folders } else { series_among(files)? };
    if let Some(other) = visible(folder)?.first().filter(|_| files.is_empty()) {
        let error =
            bad_input!("it has 0 frame(s), as files like {} are not read; convert them", quoted(other));
        return Err(error.at("frames"));
    }
    account_for_others(folder, &files)?;
    if options.runs {
        let one_run = FrameOptions { runs: false, ..options.clone() };
        // Each run loses its marker of missing values before its units are converted.
        return Frames::joined(files.iter().map(|path| Frames::open(path, &one_run)).collect::<Result<_>>()?);
    }
    require!(!files.is_empty(), at = "frames", "it has 0 frame(s) a run; give at least 2");
    copies::check(&files)?;
    if !matches!(format_of(&files[0]), Some(Format::Picture(_))) {
        return of_arrays(folder, &files, options);
    }
    let times = times_in_names(&files, options.date_order)?;
    require!(
        options.time_axis.is_none(),
        [setting("time_axis"), " has no axis to choose in a folder of pictures; drop it"]
    );
    let timeline = times.map(|times| times.timeline(|frame| quoted(&files[frame]))).transpose()?;
    let timed = Meaning::default().with_timeline(timeline.as_ref());
    let slots = timeline.map_or_else(|| (0..files.len()).map(Some).collect(), |timeline| timeline.slots);
    let paths = slots.into_iter().map(|slot| slot.map(|frame| files[frame].clone())).collect();
    let frames = pictures::in_files(paths, options)?;
    let places = frames.meaning.clone();
    Ok(Frames { meaning: timed, ..frames }.with_meaning(places))
}

/// Each file is a frame, unless it has a time axis of its own.
fn of_arrays(folder: &Path, files: &[PathBuf], options: &FrameOptions) -> Result<Frames> {
    let mut spool = Spool::new()?;
    let mut first: Option<(Standard, Vec<usize>)> = None;
    let mut own_times = Vec::new();
    let mut owners = Vec::new();
    for (file, path) in files.iter().enumerate() {
        let Contents { dataset, times, .. } =
            Contents::read(path, options).map_err(|error| error.about(name_of(path)))?;
        let count = times.as_ref().map_or(1, |times| times.values.len());
        let time_axes = if count > 1 { &[0][..] } else { &[] };
        let frame = &dataset.shape[time_axes.len()..];
        let meaning = dataset.meaning.without_axes(time_axes);
        let (standard, shape) = first.get_or_insert_with(|| {
            (Standard::new(meaning.clone(), quoted(path), Use::Series), frame.to_vec())
        });
        let alignment = standard.align(&meaning, frame, quoted(path))?;
        require!(
            alignment.shape() == *shape,
            "{} is {}, and the first {}; give them all one size",
            quoted(path),
            show_shape(frame),
            show_shape(shape)
        );
        let mut values = vec![0.0; frame.iter().product()];
        for index in 0..count {
            dataset.source.fill_with_gaps(index * values.len(), &mut values)?;
            if !alignment.keeps_units() {
                // A marker has no units, and must keep its value.
                mark_missing(&mut values, options.nodata.map(|nodata| nodata as f32));
            }
            alignment.apply(&mut values);
            spool.push(&values)?;
            owners.push(file);
        }
        own_times.push(times);
    }
    let times = times_of_frames(&own_times, files, &owners, options.date_order)?;
    let timeline = times.map(|times| times.timeline(|frame| quoted(&files[owners[frame]]))).transpose()?;
    let (meaning, shape) = first.map(|(standard, shape)| (standard.meaning, shape)).unwrap_or_default();
    let whole = [&[owners.len()], &shape[..]].concat();
    Ok(Frames::along(spool.finish(folder, &whole)?, &whole, false, timeline)?.with_meaning(meaning))
}

fn times_in_names(files: &[PathBuf], order: Option<DateOrder>) -> Result<Option<Times>> {
    let stems: Vec<String> = files.iter().map(|path| stem_of(path)).collect();
    if files.len() > 1 { names::times(&stems, order) } else { Ok(None) }
}

/// From the files' own times where they have them, and else from their names. `owners` gives each frame's file.
fn times_of_frames(
    own: &[Option<Times>],
    files: &[PathBuf],
    owners: &[usize],
    order: Option<DateOrder>,
) -> Result<Option<Times>> {
    let has_stacks = owners.len() > own.len();
    let joined = own[0]
        .clone()
        .and_then(|first| own[1..].iter().try_fold(first, |all, later| all.followed_by(later.as_ref()?)));
    // Dates that come twice are refused later, unless all are one, as from a template. Numbers may count each month's days.
    let are_telling = |times: &Times| {
        times.are_distinct()
            || times.calendar.is_some() && times.values.iter().any(|&time| time != times.values[0])
    };
    if joined.as_ref().is_some_and(are_telling) {
        return Ok(joined);
    }
    if !has_stacks {
        return times_in_names(files, order);
    }
    doubt!(
        TIMES,
        "the files' times start afresh or are not of one kind",
        fix: "give every file dates in one calendar",
        guess: "their frames follow each other in the order of the files' names",
    )?;
    let files = times_in_names(files, order)?.map_or_else(|| (0..own.len()).collect(), |named| named.order());
    let mut ranks = vec![0.0; owners.len()];
    let in_order = files.into_iter().flat_map(|file| {
        let start = owners.partition_point(|&owner| owner < file);
        own[file].as_ref().map_or(vec![0], Times::order).into_iter().map(move |frame| start + frame)
    });
    in_order.enumerate().for_each(|(rank, frame)| ranks[frame] = rank as f64);
    Ok(Some(Times::plain(&ranks).as_order()))
}
