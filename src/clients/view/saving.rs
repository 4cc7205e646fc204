//! The files that a page downloads. The library's own writers make them, in a folder that goes with them.

use std::{io::Write, path::Path, sync::Arc};

use caw_base::{
    data::Array,
    error::{Error, Reason, Result, failed, require},
};
use caw_files::io::ArrayFile;

use super::{
    input::{Input, folder_in},
    message::Saved,
    plan,
    reel::Reel,
    scene::Scene,
};
use crate::{
    model::Plane,
    output::{
        animation,
        film::Film,
        thumbnail::{Palette, Thumbnail},
    },
    rule::Rule,
};

/// A download passes through the memory of both the program and the page.
const MOST_BYTES: u64 = 1 << 30;

/// A file that is yet to be written. It can go to another thread.
pub enum Download {
    Rule(Box<Rule>),
    State(Box<Rule>),
    Picture(Array),
    Gif(Box<Film>),
    Input(Arc<Input>),
}

impl Download {
    pub fn of(what: Saved, scene: &Scene, reel: &Reel, slice: &[usize]) -> Result<Self> {
        let sheet = &scene.sheet;
        Ok(match what {
            Saved::Rule => Self::Rule(Box::new(scene.made()?.rule)),
            Saved::State => Self::State(Box::new(scene.automaton().rule())),
            Saved::Picture => {
                let samples = sheet.sample(scene.automaton(), &sheet.overview(slice, usize::MAX))?;
                let palette = Palette {
                    has_gaps: samples.values.iter().any(|value| value.is_nan()),
                    ..sheet.key(slice).palette
                };
                let [rows, width] = samples.size;
                let picture =
                    Thumbnail { width, channels: sheet.channels, values: samples.values }.paint(&palette);
                Self::Picture(Array::new(
                    &[rows, width, 3],
                    picture.iter().map(|&value| f32::from(value) / 255.0).collect(),
                )?)
            }
            Saved::Gif => Self::Gif(Box::new(reel.film()?)),
            Saved::Input => {
                require!(
                    scene.plan.input.example.is_some(),
                    "only an example has files to save; you have your own"
                );
                Self::Input(scene.plan.input.clone())
            }
        })
    }

    /// Its name and its bytes.
    pub fn write(self, parent: &Path) -> Result<(&'static str, Vec<u8>)> {
        let name = match &self {
            Self::Rule(rule) => plan::file_name(rule),
            Self::State(_) => "state.npy",
            Self::Picture(_) => "state.png",
            Self::Gif(_) => "run.gif",
            Self::Input(_) => "example.zip",
        };
        let folder = folder_in(parent)?;
        let path = folder.path().join(name);
        match self {
            Self::Rule(rule) => {
                let is_factor = |plane: &&Plane| plane.is_factor();
                let planes = rule.sources.keys().filter(is_factor).count()
                    / (1 + usize::from(rule.notes.kind.memory().is_some()));
                let weights = if planes > 0 {
                    planes * rule.model.cells()
                } else {
                    rule.model.weights_shape().iter().product()
                };
                check_size(4 * weights as u64)?;
                rule.save(&path)?;
            }
            Self::State(rule) => rule.write_state(&path)?,
            Self::Picture(picture) => picture.write(&path)?,
            Self::Gif(film) => animation::write(&path, &film)?,
            Self::Input(input) => archive(&input, &path).map_err(unwritable)?,
        }
        check_size(path.metadata().map_err(unwritable)?.len())?;
        Ok((name, std::fs::read(path).map_err(unwritable)?))
    }
}

fn check_size(bytes: u64) -> Result<()> {
    require!(bytes <= MOST_BYTES, "a page saves at most 1 GiB; run the command that it shows instead");
    Ok(())
}

fn unwritable(error: std::io::Error) -> Error {
    failed!("cannot make the download ({error}); set TMPDIR to a folder with room").because(Reason::File)
}

fn archive(input: &Input, path: &Path) -> std::io::Result<()> {
    let mut archive = zip::ZipWriter::new(std::fs::File::create(path)?);
    for file in &input.files {
        archive.start_file(&file.name, zip::write::SimpleFileOptions::default())?;
        archive.write_all(&std::fs::read(&file.path)?)?;
    }
    archive.finish()?.flush()
}
