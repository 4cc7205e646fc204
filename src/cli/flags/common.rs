//! The flags of every command.

use crate::{Backend, Compute, Simd};
use clap::Args;

use super::values::{AutoOrCount, auto_or_count, count, size};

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
    /// The CPU's vector instructions
    #[arg(long, global = true, value_enum, default_value_t)]
    pub simd: Simd,
    /// The cache that each CPU thread's tile may fill [default: half of its share, at most 5MiB]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, allow_hyphen_values = true)]
    pub cache: Option<u64>,
    /// Decides every random value [default: 0]
    #[arg(long, global = true, value_name = "N", allow_hyphen_values = true)]
    pub seed: Option<u64>,
    /// The most bytes in one GPU buffer, such as 4096, 64KiB or 2GiB
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, allow_hyphen_values = true)]
    pub max_buffer: Option<u64>,
    /// The most GPU memory; a larger lattice is streamed through it
    #[arg(long, global = true, value_name = "SIZE", value_parser = size, allow_hyphen_values = true)]
    pub max_memory: Option<u64>,
    /// Steps that a GPU takes for each load of the weights; auto times the choices on the device
    #[arg(long, global = true, value_name = "auto|N", default_value = "auto", value_parser = auto_or_count, allow_hyphen_values = true)]
    pub steps_per_pass: AutoOrCount,
}

impl Common {
    pub fn compute(&self) -> Compute {
        let mut compute = Compute::on(self.backend);
        compute.device = self.device.clone();
        compute.threads = self.threads;
        compute.max_buffer = self.max_buffer;
        compute.max_memory = self.max_memory;
        compute.steps_per_pass = self.steps_per_pass.0;
        compute.simd = self.simd;
        compute.cache = self.cache;
        compute
    }
}
