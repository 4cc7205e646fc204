//! NumPy's `.npz` archives.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Seek, Write},
    path::Path,
};

use caw_base::error::{Error, Result, bad_input};
use zip::ZipArchive;

use super::{
    contents::{Contents, choose},
    npy, npy_times,
    spool::{check_unpacked, no_room},
    table::headings::{Heading, axis_rank},
};
use crate::{datasets::Dataset, meaning::Meaning, series::FrameOptions, time::Times};

pub struct Archive<'a> {
    path: &'a Path,
    length: u64,
    zip: ZipArchive<BufReader<File>>,
    /// Those that may be data. Reading one that holds no real numbers refuses it.
    pub members: Vec<Member>,
    /// Those of one axis that are named as times, whatever they hold.
    clocks: Vec<Member>,
}

#[derive(Clone)]
pub struct Member {
    index: usize,
    pub name: String,
    pub shape: Vec<usize>,
}

fn damaged(error: impl std::fmt::Display) -> Error {
    bad_input!("it cannot be read as an archive ({error}); save it again with numpy.savez")
}

impl<'a> Archive<'a> {
    pub fn open(path: &'a Path) -> Result<Self> {
        let (file, length) = super::open(path)?;
        let mut zip = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
        let mut members = Vec::new();
        let mut clocks = Vec::new();
        let mut unpacked = 0;
        for index in 0..zip.len() {
            let entry = zip.by_index(index).map_err(damaged)?;
            let name = entry.name().map_err(damaged)?.trim_end_matches(".npy").to_owned();
            let is_array = entry.name().map_err(damaged)?.ends_with(".npy");
            unpacked += u128::from(entry.size());
            check_unpacked(unpacked, length)?;
            // Notes and the like may lie beside the arrays.
            if !is_array {
                continue;
            }
            let about = |error: Error| error.about(format!("its member {name:?}"));
            let (shape, holds_numbers) = npy::outline(entry).map_err(about)?;
            let member = Member { index, name, shape };
            clocks.extend(
                (member.shape.len() <= 1 && Heading::of(&member.name).tells_time()).then(|| member.clone()),
            );
            members.extend((holds_numbers || member.shape.len() > 1).then_some(member));
        }
        Ok(Self { path, length, zip, members, clocks })
    }

    /// Unpacks a member to a temporary file.
    pub fn dataset(&mut self, member: usize, offset: f64) -> Result<Dataset> {
        let entry = self.zip.by_index(self.members[member].index).map_err(damaged)?;
        let mut file = tempfile::tempfile().map_err(no_room)?;
        let claimed = entry.size();
        let name = format!("its member {:?}", self.members[member].name);
        // A failure to read is the archive's fault, and one to write is the disk's.
        let mut bytes = BufReader::with_capacity(1 << 16, entry.take(claimed + 1));
        while let piece @ [_, ..] = bytes.fill_buf().map_err(|error| damaged(error).about(&name))? {
            let length = piece.len();
            file.write_all(piece).map_err(no_room)?;
            bytes.consume(length);
        }
        let length = file.stream_position().map_err(no_room)?;
        check_unpacked(length.into(), self.length)?;
        file.rewind().map_err(no_room)?;
        npy::from_file(self.path, file, length, offset)
            .map(Dataset::stored)
            .map_err(|error| error.about(name))
    }

    /// The array that holds the data, with the times that a member such as `time` gives.
    pub fn contents(mut self, options: &FrameOptions) -> Result<Contents> {
        let arrays: Vec<_> =
            self.members.iter().map(|member| (member.name.as_str(), member.shape.len())).collect();
        let chosen = choose(&arrays, options.variable.as_deref())?;
        let shape = &self.members[chosen].shape;
        let axis = options.time_axis(shape.len())?.unwrap_or(options.runs.into());
        // The length of pickled objects is not known.
        let suits = |clock: &&Member| clock.shape.is_empty() || clock.shape.iter().eq(shape.get(axis));
        let clock = self.clocks.iter().find(suits).filter(|_| shape.len() > 1);
        let times = match clock {
            Some(clock) => {
                let entry = self.zip.by_index(clock.index).map_err(damaged)?;
                Times::or_doubt(
                    npy_times::read(entry, options.date_order).map_err(|error| error.about(&clock.name)),
                )?
            }
            None => None,
        };
        let meaning = self.meaning_of(chosen)?;
        Ok(Contents { times, ..self.dataset(chosen, options.offset)?.with_meaning(meaning)?.into() })
    }

    /// A member such as `lat` gives the places along the only axis that is as long as it.
    fn meaning_of(&mut self, data: usize) -> Result<Meaning> {
        let Member { name, shape, .. } = self.members[data].clone();
        let coordinate_of = |&extent: &usize| {
            let is_clear = shape.iter().filter(|&&other| other == extent).count() == 1 && shape.len() > 1;
            let is_coordinate =
                |member: &Member| member.shape == [extent] && axis_rank(&member.name).is_some();
            self.members.iter().position(is_coordinate).filter(|_| is_clear)
        };
        let coordinates: Vec<Option<usize>> = shape.iter().map(coordinate_of).collect();
        let name_of = |coordinate: &Option<usize>| coordinate.map_or("", |member| &self.members[member].name);
        let axes: Vec<(&str, usize)> = coordinates.iter().map(name_of).zip(shape).collect();
        let mut meaning = Meaning::new(Some(&name), None, &axes);
        for (axis, member) in coordinates.into_iter().enumerate() {
            let Some(member) = member else { continue };
            let places: Vec<f64> =
                self.dataset(member, 0.0)?.with_gaps()?.values().iter().map(|&place| place.into()).collect();
            meaning = meaning.with_numbers(&self.members[member].name, &[axis], &places);
        }
        Ok(meaning)
    }
}
