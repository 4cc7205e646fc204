//! The flags that several commands share, and their conversion to typed options.

pub mod automaton;
pub mod field;
pub mod learning;
pub mod outputs;

use clap::Args;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::{
    backend::{Backend, Compute},
    error::{Result, bad_input},
    model::count_cells,
};

#[derive(Args, Clone)]
#[command(next_help_heading = "Everywhere")]
pub struct Common {
    /// Print one JSON object on stdout and nothing else
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no summary and no progress; warnings and errors still go to stderr
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// What does the arithmetic
    #[arg(long, global = true, value_enum, default_value_t)]
    pub backend: Backend,
    /// The GPU to use, as `devices` lists it
    #[arg(long, global = true, value_name = "INDEX|NAME")]
    pub device: Option<String>,
    /// CPU threads [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = count, allow_hyphen_values = true)]
    pub threads: Option<usize>,
    /// Decides every random value [default: 0]
    #[arg(long, global = true, value_name = "N", allow_hyphen_values = true)]
    pub seed: Option<u64>,
    /// The most bytes in one GPU buffer, such as 4096, 64KiB or 2GiB
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, allow_hyphen_values = true)]
    pub max_buffer: Option<u64>,
    /// The most GPU memory; a larger lattice is streamed through it
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, allow_hyphen_values = true)]
    pub max_memory: Option<u64>,
}

impl Common {
    pub fn compute(&self) -> Compute {
        Compute {
            backend: self.backend,
            device: self.device.clone(),
            threads: self.threads,
            max_buffer: self.max_buffer,
            max_memory: self.max_memory,
        }
    }

    pub fn seed(&self) -> u64 {
        self.seed.unwrap_or(0)
    }

    /// Draws only on a terminal, and clears itself.
    pub fn progress(&self, what: &'static str, done: usize, total: usize) -> ProgressBar {
        let style = ProgressStyle::with_template("{prefix} {bar:30} {pos}/{len} {msg} {elapsed}")
            .ok()
            .filter(|_| !self.quiet);
        let bar =
            style.map_or_else(ProgressBar::hidden, |style| ProgressBar::new(total as u64).with_style(style));
        bar.with_prefix(what).with_position(done as u64).with_finish(ProgressFinish::AndClear)
    }
}

/// A whole number that is not negative. `1e6` and `1_000_000` will do.
pub fn count(text: &str) -> Result<usize> {
    let digits = text.trim().replace('_', "");
    let scientific =
        || digits.parse::<f64>().ok().filter(|number| number.fract() == 0.0 && (0.0..9e15).contains(number));
    let number = digits.parse().ok().or_else(|| scientific().map(|number| number as usize));
    number.ok_or_else(|| bad_input!("it is negative, too large or not a whole number; give one such as 20"))
}

#[derive(Clone, Debug)]
pub struct Shape(pub Vec<usize>);

pub fn shape(text: &str) -> Result<Shape> {
    let extents = text.split(['x', 'X', '×', ',']).map(count).collect::<Result<Vec<_>>>();
    let extents = extents
        .map_err(|_| bad_input!("an extent is not a usable whole number; write a shape like 512x512"))?;
    count_cells(&extents).map(|_| Shape(extents))
}

pub fn line(text: &str) -> Result<Shape> {
    let cells = vec![count(text)?];
    count_cells(&cells).map(|_| Shape(cells))
}

fn size(text: &str) -> Result<u64> {
    let bytes = text.parse::<bytesize::ByteSize>().ok().map(|size| size.0).filter(|&bytes| bytes > 0);
    bytes.ok_or_else(|| bad_input!("it is not a size; write one like 4096, 64KiB or 2GiB"))
}
