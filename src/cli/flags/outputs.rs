//! The outputs of every command that steps a lattice.

use std::path::PathBuf;

use crate::Outputs;
use clap::Args;

#[derive(Args, Clone)]
#[command(next_help_heading = "Outputs")]
pub struct StateOutputs {
    /// Write the last state: .npy, .csv, .tsv, .txt, .rle or a picture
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

impl StateOutputs {
    pub fn outputs(&self) -> Outputs {
        let mut outputs = Outputs::default();
        outputs.state = self.out_state.clone();
        outputs.frames = self.frames.clone();
        outputs.plot = self.plot.clone();
        outputs.animation = self.animate.clone();
        outputs
    }
}
