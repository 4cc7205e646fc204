//! Series of pictures: the pages of one file, or a file for each.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use caw_base::{
    data::Array,
    error::{Result, require, setting, warning},
};

use super::{cells::Layout, from_contents};
use crate::{
    datasets::luminance,
    io::{
        contents::Contents,
        raster::{Pages, Picture, delays},
        spool::Spool,
    },
    meaning::{Alignment, Standard, Use},
    series::{FrameOptions, Frames, Reader, Series},
};

enum Store {
    /// `None` is a gap.
    Files(Vec<Option<PathBuf>>),
    /// With how often each counts.
    Pages(Pages, Vec<usize>),
}

type Each<'a> = Box<dyn Iterator<Item = Result<Option<Picture>>> + 'a>;

impl Store {
    /// What a message calls a picture.
    fn name(&self, index: usize) -> String {
        match self {
            Self::Files(paths) => {
                format!("{:?}", paths[index].as_deref().and_then(Path::file_name).unwrap_or_default())
            }
            Self::Pages(..) => format!("page {}", index + 1),
        }
    }

    fn pictures(&self) -> Result<Each<'_>> {
        let only_page = |path: &PathBuf| {
            let pages = Pages::open(path)?;
            let count = pages.count()?;
            require!(
                count == 1,
                [
                    "it has {count} pages or frames; give it alone, or ",
                    setting("runs"),
                    " if each file is a run"
                ]
            );
            pages.first()?.into_frame()
        };
        let named = move |path: &PathBuf| {
            only_page(path).map_err(|error| error.about(path.file_name().unwrap_or_default().display()))
        };
        Ok(match self {
            Self::Files(paths) => {
                Box::new(paths.iter().map(move |path| path.as_ref().map(named).transpose()))
            }
            Self::Pages(pages, repeats) => {
                let frames = pages.pictures()?.map(|picture| picture?.into_frame().map(Some));
                Box::new(frames.zip(repeats).flat_map(|(frame, &count)| std::iter::repeat_n(frame, count)))
            }
        })
    }
}

/// Black or white in each pixel.
fn two_tone(picture: Picture) -> Result<Array> {
    let shape = picture.array.shape().to_vec();
    let greys = match shape.len() == 3 && !picture.has_bands {
        true => Array::new(&shape[..2], picture.array.values().chunks(3).map(luminance).collect())?,
        false => picture.array,
    };
    Ok(if picture.white.is_some() { greys.map(f32::round) } else { greys })
}

struct Pictures {
    store: Store,
    /// Of one picture.
    shape: Vec<usize>,
    per_frame: usize,
    /// How cells were drawn, if the pictures are rounded to black and white.
    layout: Option<Layout>,
    /// For the pictures that do not lie as the first does, by their index.
    alignments: HashMap<usize, Alignment>,
}

fn aligned(picture: Picture, alignment: Option<&Alignment>) -> Result<Picture> {
    let Some(alignment) = alignment.filter(|alignment| alignment.shape() == picture.array.shape()) else {
        return Ok(picture);
    };
    let mut values = picture.array.into_values();
    alignment.apply(&mut values);
    Ok(Picture { array: Array::new(&alignment.shape(), values)?, ..picture })
}

impl Series for Pictures {
    fn reader(&self) -> Result<Reader<'_>> {
        let mut pictures = self.store.pictures()?.enumerate();
        let size: usize = self.shape.iter().product();
        Ok(Box::new(move |frame| {
            frame.clear();
            for (index, picture) in pictures.by_ref().take(self.per_frame) {
                let picture =
                    picture?.map(|picture| aligned(picture, self.alignments.get(&index))).transpose()?;
                match (picture, &self.layout) {
                    (None, _) => frame.resize(frame.len() + size, f32::NAN),
                    (Some(picture), Some(layout)) => frame.extend(layout.cells(&two_tone(picture)?)),
                    // A grey frame among coloured ones.
                    (Some(picture), None) if picture.array.shape().len() < self.shape.len() => {
                        frame.extend(picture.array.values().iter().flat_map(|&grey| [grey; 3]));
                    }
                    (Some(picture), None) => frame.extend_from_slice(picture.array.values()),
                }
            }
            Ok(!frame.is_empty())
        }))
    }
}

/// Looks at every picture once. One coloured frame makes the whole series coloured.
fn measured(store: Store, per_frame: usize, options: &FrameOptions) -> Result<Frames> {
    let mut layout = options.two_tone.then(Layout::default);
    let mut shape: Vec<usize> = Vec::new();
    let mut kind = None;
    let mut are_brightnesses = true;
    let mut count = 0;
    let mut last = None;
    let mut standard = None;
    let mut alignments = HashMap::new();
    for picture in store.pictures()? {
        count += 1;
        let Some(picture) = picture? else { continue };
        let own_kind = (picture.array.shape()[..2].to_vec(), picture.white.unwrap_or(1.0), picture.bands());
        let (sides, white, bands) = kind.get_or_insert(own_kind.clone());
        require!(
            *sides == own_kind.0 && *bands == own_kind.2,
            "frame {count} has another size than the first; give them all one size"
        );
        let name = store.name(count - 1);
        let standard =
            standard.get_or_insert_with(|| Standard::new(picture.meaning.clone(), &name, Use::Series));
        let alignment = standard.align(&picture.meaning, picture.array.shape(), name)?;
        alignments.extend((!alignment.changes_nothing()).then_some((count - 1, alignment)));
        are_brightnesses &= picture.white.is_some();
        require!(
            are_brightnesses || *white == 1.0 && own_kind.1 == 1.0,
            "frame {count} holds another kind of number than the first; save them all alike"
        );
        let array = if layout.is_some() { two_tone(picture)? } else { picture.array };
        layout.iter_mut().for_each(|layout| layout.see(&array, last.as_ref()));
        if array.shape().len() > shape.len() {
            shape = array.shape().to_vec();
        }
        last = Some(array);
    }
    let white = kind.as_ref().map(|kind| kind.1).filter(|_| are_brightnesses);
    if let Some(bands) = kind.and_then(|kind| kind.2) {
        warning!(
            BANDS,
            "each frame has {bands} bands, which are read as a last axis; save one alone if it is all you want"
        );
    }
    if let Some((layout, last)) = layout.as_ref().zip(last) {
        shape = layout.shape(&shape);
        if layout.is_diagram() {
            let rows = Array::new(&shape, layout.cells(&last))?;
            return Ok(Frames { white, ..Frames::of_array(&rows, &FrameOptions::default())? });
        }
    }
    let frame = if per_frame > 1 { [&[per_frame], &shape[..]].concat() } else { shape.clone() };
    let frames = Frames::new(
        Pictures { store, shape, per_frame, layout, alignments },
        &frame,
        vec![count / per_frame],
    )?;
    Ok(Frames { white, ..frames.with_meaning(standard.map(|standard| standard.meaning).unwrap_or_default()) })
}

pub fn in_files(paths: Vec<Option<PathBuf>>, options: &FrameOptions) -> Result<Frames> {
    measured(Store::Files(paths), 1, options)
}

pub fn in_one_file(path: &Path, options: &FrameOptions) -> Result<Frames> {
    let pages = Pages::open(path)?;
    let repeats = delays::repeats(&pages.delays()?)?;
    let per_frame = pages.per_frame()?;
    if repeats.len() == 1 && (options.time_axis.is_some() || !options.two_tone) {
        return along_an_axis(path, pages.first()?.into_frame()?, options);
    }
    if per_frame > 1 {
        warning!(BANDS, "each frame has {per_frame} channels or slices, which are read as its first axis");
    }
    let frames = measured(Store::Pages(pages, repeats), per_frame, options)?;
    if options.time_axis.is_none_or(|axis| axis == 0) {
        return Ok(frames);
    }
    let mut spool = Spool::new()?;
    frames.scan(|_, frame| spool.push(frame))?;
    let shape = [&[frames.count()], frames.shape()].concat();
    let dataset = spool.into_dataset(path, &shape)?;
    from_contents(path, Contents { white: frames.white, ..dataset.into() }, options)
}

/// One raster is a series if it has a band for each time, or if one of its axes is said to be time.
fn along_an_axis(path: &Path, picture: Picture, options: &FrameOptions) -> Result<Frames> {
    let time_axis = options.time_axis.or(picture.bands().map(|_| 2));
    require!(
        time_axis.is_some(),
        at = "frames",
        [
            format!(
                "{} is one picture, not a series of frames; give its folder, or ",
                path.file_name().unwrap_or_default().display()
            ),
            setting("time_axis").set_to(0),
            " if each row is a step"
        ]
    );
    let options = FrameOptions { time_axis, meaning: Some(picture.meaning.clone()), ..options.clone() };
    let white = picture.white;
    let array = if options.two_tone { two_tone(picture)? } else { picture.array };
    Ok(Frames { white, ..Frames::of_array(&array, &options)? })
}
