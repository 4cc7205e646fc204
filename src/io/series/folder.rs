//! Folders with a file for each frame, or an entry for each run.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashSet},
    path::{Path, PathBuf},
};

use image::ImageFormat;

use super::{names, pictures};
use crate::{
    data::show_shape,
    error::{Result, bad_input, doubt, require, setting, warning},
    io::{Format, contents::Contents, extension, name_of, spool::Spool},
    meaning::{Meaning, Standard, Use},
    series::{FrameOptions, Frames, mark_missing},
    time::{DateOrder, Times},
};

/// What systems put in folders unasked, besides names that start with a point.
const HIDDEN: [&str; 6] = ["thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "__macosx", "@eadir"];
const MOST_KINDS_NAMED: usize = 8;

fn quoted(path: &Path) -> String {
    format!("{:?}", name_of(path))
}

fn stem_of(path: &Path) -> String {
    // What follows the last point of `rain.20010131` is no extension.
    let has_extension = extension(path).starts_with(char::is_alphabetic) || Format::of(path).is_ok();
    let stem = if has_extension { path.file_stem() } else { path.file_name() };
    names::with_month_as_number(&stem.unwrap_or_default().to_string_lossy())
}

/// Copies and companions of a frame's file, which are in its format.
fn is_sidecar(path: &Path) -> bool {
    ["aux", "bak", "msk", "orig", "ovr", "part", "tmp", "caw-partial"].contains(&extension(path).as_str())
        || name_of(path).ends_with('~')
}

/// A note without an extension is no table, so only a format's mark counts here.
fn format_of(path: &Path) -> Option<Format> {
    match Format::of(path) {
        Ok(_) => Format::of_input(path).ok(),
        Err(_) if is_sidecar(path) => None,
        Err(_) => Format::marked_in(path),
    }
}

/// Without what the system hides.
fn visible(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(folder).map_err(|error| bad_input!("cannot read it ({error}); check the path"))?;
    let is_hidden = |name: String| name.starts_with('.') || HIDDEN.contains(&&*name.to_lowercase());
    let paths: Vec<PathBuf> =
        entries.flatten().map(|entry| entry.path()).filter(|path| !is_hidden(name_of(path))).collect();
    let names: Vec<String> = paths.iter().map(|path| name_of(path)).collect();
    Ok(names::natural_order(&names).into_iter().map(|index| paths[index].clone()).collect())
}

/// Folders and files of known kinds, in natural order.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    Ok(visible(folder)?.into_iter().filter(|path| path.is_dir() || format_of(path).is_some()).collect())
}

/// Every file that reading `path` as a series may open.
pub fn files_of(path: &Path) -> Vec<PathBuf> {
    let inside = |path: &Path| entries(path).unwrap_or_else(|_| vec![path.to_owned()]);
    inside(path).iter().flat_map(|entry| inside(entry)).collect()
}

/// Where one series comes in several formats, the others are previews of the one that holds the most.
fn fidelity(path: &Path) -> u8 {
    match format_of(path) {
        Some(Format::Picture(ImageFormat::Jpeg | ImageFormat::Gif | ImageFormat::WebP)) => 1,
        Some(Format::Picture(ImageFormat::Tiff)) => 3,
        Some(Format::Picture(_)) => 2,
        Some(Format::Table(_)) if extension(path) == "txt" => 0,
        _ => 4,
    }
}

/// The files whose names follow the commonest template.
fn series_among(files: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
    let mut groups = BTreeMap::<_, Vec<PathBuf>>::new();
    for path in &files {
        let key = (names::template(&stem_of(path)), fidelity(path), format!("{:?}", format_of(path)));
        groups.entry(key).or_default().push(path.clone());
    }
    let most = groups.values().map(Vec::len).max().unwrap_or(0);
    if most == 1 {
        // Names such as `a1`, `b2` and `c3` have nothing in common but their order.
        let is_picture = |path: &PathBuf| matches!(format_of(path), Some(Format::Picture(_)));
        let has_pictures = files.iter().any(is_picture);
        return Ok(files.into_iter().filter(|path| is_picture(path) || !has_pictures).collect());
    }
    let mut large: Vec<_> = groups.iter().filter(|(_, paths)| 2 * paths.len() > most).collect();
    large.sort_by_key(|((template, fidelity, _), paths)| {
        (!template.is_empty(), *fidelity, paths.len(), Reverse(name_of(&paths[0]).len()))
    });
    let Some(((template, fidelity, _), chosen)) = large.pop() else { return Ok(files) };
    let is_rival = |((other, its, _), _): &&(&(String, u8, String), _)| {
        let is_preview = ["preview", "thumb", "small"].iter().any(|word| other.contains(word));
        other != template && its == fidelity && !other.is_empty() && !is_preview
    };
    if let Some((_, rival)) = large.iter().find(is_rival) {
        let (own, other) = (quoted(&chosen[0]), quoted(&rival[0]));
        doubt!(
            MIXED_FOLDER,
            "it mixes several series, such as {own} and {other}",
            fix: "give each a folder of its own",
            guess: "the former is read",
        )?;
    }
    Ok(chosen.clone())
}

/// Names what is not `taken`. A file that seems to be a further frame is a doubt.
fn account_for_others(folder: &Path, taken: &[PathBuf]) -> Result<()> {
    let is_taken: HashSet<&PathBuf> = taken.iter().collect();
    // The reader of a raster looks for these itself.
    let is_read = |path: &Path| [".aux.xml", ".msk"].iter().any(|end| name_of(path).ends_with(end));
    let mut others = visible(folder)?;
    others.retain(|path| !is_taken.contains(path) && !is_read(path));
    let stems: Vec<String> = taken.iter().map(|path| stem_of(path)).collect();
    let would_extend = names::would_extend(&stems);
    let is_frame = |path: &&PathBuf| {
        let is_akin = |own: &PathBuf| {
            name_of(path).to_lowercase().contains(&format!(".{}", extension(own)))
                || names::template(&stem_of(own)) == names::template(&stem_of(path))
        };
        taken.first().is_some_and(is_akin) && !is_sidecar(path) && would_extend(&stem_of(path))
    };
    if let Some(other) = others.iter().find(is_frame) {
        let (own, other) = (quoted(&taken[0]), quoted(other));
        doubt!(
            MIXED_FOLDER,
            "{other} seems to belong with {own}, but has another kind of name or format",
            fix: "name and save it like the others, or move it away",
            guess: "it is left out",
        )?;
    }
    let mut kinds = BTreeMap::<String, Vec<&PathBuf>>::new();
    others.iter().for_each(|path| kinds.entry(extension(path)).or_default().push(path));
    let described = |paths: &Vec<&PathBuf>| match paths.len() {
        1 => quoted(paths[0]),
        count => format!("{count} like {}", quoted(paths[0])),
    };
    let named: Vec<String> = kinds.values().take(MOST_KINDS_NAMED).map(described).collect();
    if !others.is_empty() {
        warning!(
            LEFT_OUT,
            "the folder mixes more than one kind of entry; reading {} and leaving out {}: {}",
            taken.len(),
            others.len(),
            named.join(", ")
        );
    }
    Ok(())
}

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
        UNCLEAR_TIMES,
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
