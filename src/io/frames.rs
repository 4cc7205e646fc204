//! Series of frames, read one frame at a time: `.npy`, a folder of pictures, a GIF, or a table with a row a step.

use std::{
    io::BufReader,
    path::{Path, PathBuf},
    sync::Arc,
};

use image::{AnimationDecoder, DynamicImage, ImageDecoder, ImageFormat, codecs::gif::GifDecoder};

use super::{Format, npy, picture, table::Table};
use crate::{
    error::{Result, bad_input, require},
    fit::{Series, Visit},
    memory::ensure_room,
    model::{Array, Source, Stored, count_cells, show_shape},
};

enum Store {
    Npy(Arc<dyn Stored>),
    Folder(Vec<PathBuf>),
    Gif,
    Table,
}

pub struct FrameFile {
    path: PathBuf,
    store: Store,
    shape: Vec<usize>,
    runs: usize,
    length: usize,
    two_tone: bool,
}

fn pictures_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries =
        std::fs::read_dir(folder).map_err(|error| bad_input!("cannot read it ({error}); check the path"))?;
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let is_frame =
        |path: &PathBuf| matches!(Format::of(path), Ok(Format::Picture(_))) && !name(path).starts_with('.');
    let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).filter(is_frame).collect();
    // Runs of digits count as numbers, whatever their leading zeros.
    let unpadded = |path: &Path| {
        let name: Vec<char> = name(path).chars().collect();
        let trim = |run: &[char]| {
            run.iter()
                .skip(run[..run.len() - 1].iter().take_while(|&&c| c == '0').count())
                .collect::<String>()
        };
        name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(trim).collect::<String>()
    };
    paths.sort_by(|a, b| natord::compare_ignore_case(&unpadded(a), &unpadded(b)).then(a.cmp(b)));
    Ok(paths)
}

impl FrameFile {
    /// With `two_tone`, each pixel of a picture is rounded to black or white.
    pub fn open(path: &Path, has_runs: bool, two_tone: bool) -> Result<Self> {
        Self::survey(path, has_runs, two_tone).map_err(|error| error.about(path.display()))
    }

    fn survey(path: &Path, has_runs: bool, two_tone: bool) -> Result<Self> {
        let store = match Format::of(path) {
            _ if path.is_dir() => Store::Folder(pictures_in(path)?),
            Ok(Format::Npy) => Store::Npy(npy::open(path)?),
            Ok(Format::Table(_)) => Store::Table,
            Ok(Format::Picture(ImageFormat::Gif)) => Store::Gif,
            _ => {
                return Err(bad_input!(
                    "it is not a series of frames; give a .npy file, a folder of pictures, a GIF or a CSV"
                ));
            }
        };
        require!(!has_runs || matches!(store, Store::Npy(_)), "only .npy holds several runs; drop --runs");
        let (mut runs, mut length, mut shape) = (1, 0, Vec::new());
        let mut frames = Self { path: path.to_owned(), store, shape: Vec::new(), runs, length, two_tone };
        match &frames.store {
            Store::Npy(stored) => {
                let (leading, all) = (1 + usize::from(has_runs), stored.shape());
                require!(
                    all.len() > leading,
                    "its shape {} has no lattice; give [T, *shape], or [runs, T, *shape] with --runs",
                    show_shape(all)
                );
                (runs, length, shape) =
                    (if has_runs { all[0] } else { 1 }, all[leading - 1], all[leading..].to_vec());
            }
            Store::Table => frames.each_row(&mut |row| {
                (length, shape) = (length + 1, vec![row.len()]);
                Ok(())
            })?,
            // One coloured frame makes the whole series coloured.
            Store::Folder(_) | Store::Gif => frames.each_picture(false, &mut |frame| {
                require!(
                    length == 0 || frame.shape()[..2] == shape[..2],
                    "frame {} has another size than the first; give them all one size",
                    length + 1
                );
                length += 1;
                if frame.shape().len() > shape.len() {
                    shape = frame.shape().to_vec();
                }
                Ok(())
            })?,
        }
        require!(length >= 2, "it has {length} frame(s) a run; give at least 2");
        ensure_room(32 * count_cells(&shape)? as u128, "reading these frames", "use smaller ones")?;
        (frames.runs, frames.length, frames.shape) = (runs, length, shape);
        Ok(frames)
    }

    /// Their values are then brightnesses.
    pub fn are_pictures(&self) -> bool {
        matches!(self.store, Store::Folder(_) | Store::Gif)
    }

    /// Reads the frames as a lattice with the same cells, such as a table's rows as 2-D frames.
    pub fn reshape(&mut self, shape: &[usize]) -> Result<()> {
        if self.shape != [count_cells(shape)?] {
            Source::check_shape(&self.shape, shape).map_err(|error| error.about("each frame"))?;
        }
        self.shape = shape.to_vec();
        Ok(())
    }

    fn each_row(&self, visit: Visit<'_>) -> Result<()> {
        let (mut table, mut row) = (Table::open(&self.path, true)?, Vec::new());
        while table.read_row(&mut row)? {
            visit(&mut row)?;
            row.clear();
        }
        Ok(())
    }

    fn each_picture(&self, in_color: bool, visit: &mut dyn FnMut(Array) -> Result<()>) -> Result<()> {
        let mut visit = |image: DynamicImage| match self.two_tone {
            true => visit(picture::brightness(&image.grayscale(), false)?.map(f32::round)),
            false => visit(picture::brightness(&image, in_color)?),
        };
        if let Store::Folder(paths) = &self.store {
            let mut read = |path: &PathBuf| visit(picture::decode(path)?.0);
            return paths.iter().try_for_each(|path| {
                read(path).map_err(|error| error.about(path.file_name().unwrap_or_default().display()))
            });
        }
        let (file, length) = super::open(&self.path)?;
        let decoder = GifDecoder::new(BufReader::new(file)).map_err(picture::undecodable)?;
        picture::check_size(decoder.dimensions(), length)?;
        decoder.into_frames().try_for_each(|frame| {
            visit(DynamicImage::ImageRgba8(frame.map_err(picture::undecodable)?.into_buffer()))
        })
    }
}

impl Series for FrameFile {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn runs(&self) -> usize {
        self.runs
    }

    fn length(&self) -> usize {
        self.length
    }

    fn each_frame(&self, visit: Visit<'_>) -> Result<()> {
        let cells = self.shape.iter().product();
        let mut checked = |frame: &mut Vec<f32>| {
            require!(
                frame.len() == cells,
                "{} changed while it was read; run the fit again",
                self.path.display()
            );
            visit(frame)
        };
        let mut frame = Vec::new();
        match &self.store {
            Store::Npy(stored) => (0..self.runs * self.length).try_for_each(|index| {
                frame.resize(cells, 0.0);
                stored.read(index * cells, &mut frame)?;
                checked(&mut frame)
            }),
            Store::Table => self.each_row(&mut checked),
            Store::Folder(_) | Store::Gif => {
                self.each_picture(self.shape.len() == 3, &mut |frame| checked(&mut frame.values().to_vec()))
            }
        }
    }
}
