//! The streaming limit: how fast the device can read and write each weight once, and do nothing else.

use std::ops::Range;

use wgpu::{BindGroup, ComputePipeline};

use super::{
    Setup,
    device::{Access, Device},
    source,
};
use crate::{
    error::{Result, bad_input},
    ranges::pieces,
};

/// Vectors that a thread may take. The limit is the best of them.
pub const SHAPES: [usize; 2] = [4, 32];
/// Weights that one vector from every thread of a workgroup covers.
const ROUND: usize = 4 * 64;

pub struct Streamer {
    device: Device,
    pipelines: [ComputePipeline; 2],
    /// Each buffer, with the weights in it.
    buffers: Vec<(BindGroup, usize)>,
}

impl Streamer {
    pub fn new(weights: usize, setup: &Setup) -> Result<Self> {
        let device = Device::new(&setup.connection);
        let layout = device.layout(&[Access::Write]);
        let unit = ROUND * SHAPES[1];
        // Few enough workgroups for a one-dimensional grid.
        let most =
            (setup.buffer_bytes() / 4).clamp(unit, ROUND * SHAPES[0] * usize::from(u16::MAX)) / unit * unit;
        let buffer =
            |piece: Range<usize>| (device.bind(&layout, &[&device.storage(piece.len())]), piece.len());
        let buffers = device
            .try_allocating(0, || pieces(0..weights.next_multiple_of(unit), most).map(buffer).collect())?;
        let buffers = buffers.ok_or_else(|| {
            bad_input!("the GPU cannot hold this job beside its streaming limit; use a smaller lattice")
        })?;
        let pipelines = SHAPES.map(|vectors| device.pipeline(&layout, &source::stream(vectors), "main"));
        Ok(Self { device, pipelines, buffers })
    }

    pub fn pass(&self, shape: usize, passes: usize) -> Result<()> {
        for batch in pieces(0..passes, 16) {
            self.device.submit(self.device.encode(|pass| {
                for (bindings, weights) in batch.flat_map(|_| &self.buffers) {
                    pass.dispatch(&self.pipelines[shape], bindings, weights / (ROUND * SHAPES[shape]));
                }
            }));
        }
        self.device.wait()
    }
}
