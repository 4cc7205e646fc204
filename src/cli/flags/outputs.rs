//! Output paths, checked together before the work starts, and the writing of arrays to them.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::{
    backend::{Plane, chunks},
    error::{Result, require},
    io::{self, Format, atomic},
    learn::{Automaton, Notes},
    model::{Levels, Source},
    render::{animation, figure},
    simulate::show_output,
};

#[derive(Args, Clone)]
#[command(next_help_heading = "Outputs")]
pub struct StateOutputs {
    /// Write the last state: .npy, .csv, .tsv, .txt or a picture
    #[arg(long, value_name = "FILE")]
    pub out_state: Option<PathBuf>,
    /// Write every state, the first included, as [steps + 1, *shape]
    #[arg(long, value_name = "FILE.npy")]
    pub frames: Option<PathBuf>,
    /// Draw the run as PNG or SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Write the run as an animation
    #[arg(long, value_name = "FILE.gif")]
    pub animate: Option<PathBuf>,
}

#[derive(Clone, Copy)]
pub enum Kind<'a> {
    Array(&'a [usize]),
    Frames,
    Plot,
    Animation,
    Rule,
    Csv,
}

/// The files that a command must not write over: its inputs, and the outputs checked so far.
pub struct Paths(Vec<PathBuf>);

impl Paths {
    pub fn sparing<'a>(inputs: impl IntoIterator<Item = &'a Path>) -> Self {
        Self(inputs.into_iter().map(atomic::resolve).collect())
    }

    pub fn check(&mut self, path: &Option<PathBuf>, kind: Kind<'_>) -> Result<&mut Self> {
        let Some(path) = path else { return Ok(self) };
        let (real, format, shown) = (atomic::resolve(path), Format::of(path).ok(), path.display());
        require!(
            !self.0.contains(&real),
            "{shown} is also an input or another output of this command; choose another name"
        );
        require!(
            !matches!(kind, Kind::Frames) || format == Some(Format::Npy),
            "{shown}: frames are one array; end its name in .npy"
        );
        require!(
            !matches!(kind, Kind::Rule) || format.is_none(),
            "{shown}: --out writes a rule file; end its name in .safetensors, or use --out-state"
        );
        require!(
            !matches!(kind, Kind::Csv) || matches!(format, None | Some(Format::Table(_))),
            "{shown}: this output is a table; end its name in .csv"
        );
        match kind {
            Kind::Array(shape) => io::check_output(path, shape)?,
            Kind::Plot => figure::check_path(path)?,
            Kind::Animation => animation::check_path(path)?,
            Kind::Frames | Kind::Rule | Kind::Csv => atomic::check(path)?,
        }
        self.0.push(real);
        Ok(self)
    }
}

impl StateOutputs {
    pub fn check<'a>(&self, paths: &'a mut Paths, shape: &[usize]) -> Result<&'a mut Paths> {
        paths
            .check(&self.out_state, Kind::Array(shape))?
            .check(&self.frames, Kind::Frames)?
            .check(&self.plot, Kind::Plot)?
            .check(&self.animate, Kind::Animation)
    }
}

pub fn levels_of(notes: &Notes) -> Levels {
    notes.levels.unwrap_or(Levels::DEFAULT)
}

/// Weights have no natural black and white, so a picture of them spans -1 to 1.
pub const WEIGHT_LEVELS: Levels = Levels::new(-1.0, 1.0);

/// Passes the state to `sink`, as the system shows it.
pub fn pour_state(automaton: &mut Automaton, sink: io::Sink<'_>) -> Result<()> {
    automaton.engine.scan(Plane::State, |_, values| {
        show_output(&automaton.notes, values);
        sink(values)
    })
}

pub fn write_source(path: &Path, shape: &[usize], levels: Levels, source: &Source) -> Result<()> {
    io::write(path, shape, levels, |sink| {
        chunks(0..shape.iter().product(), 1).try_for_each(|chunk| {
            let mut values = vec![0.0; chunk.len()];
            source.fill(chunk.start, &mut values).and_then(|()| sink(&values))
        })
    })
}

/// A table with a header, delimited by tabs if the name ends in `.tsv`.
pub fn write_csv<R: IntoIterator<Item: AsRef<[u8]>>>(
    path: &Path,
    header: &[&str],
    rows: impl IntoIterator<Item = R>,
) -> Result<()> {
    let mut out = atomic::Output::create(path)?;
    let mut table = csv::WriterBuilder::new()
        .delimiter(if io::extension(path) == "tsv" { b'\t' } else { b',' })
        .from_writer(&mut out.writer);
    let written = table
        .write_record(header)
        .and_then(|()| rows.into_iter().try_for_each(|row| table.write_record(row)));
    let written = written.and_then(|()| Ok(table.flush()?));
    drop(table);
    written.map_err(|error| out.failure(error))?;
    out.commit()
}
