//! The streaming limit: how fast the device can read and write each weight once, and do nothing else.

use std::ops::Range;

use super::{
    Setup,
    commands::{Access, Dispatch, Shader},
    device::Device,
    executor::Executor,
    pipeline::Clock,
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
    executor: Executor,
    /// For each shape, those that cover all the weights.
    dispatches: [Vec<Dispatch>; 2],
}

impl Streamer {
    pub fn new(weights: usize, setup: &Setup) -> Result<Self> {
        let device = Device::new(&setup.connection);
        let unit = ROUND * SHAPES[1];
        // Few enough workgroups for a one-dimensional grid.
        let most =
            (setup.buffer_bytes() / 4).clamp(unit, ROUND * SHAPES[0] * usize::from(u16::MAX)) / unit * unit;
        let allocate = || {
            let buffer = |piece: Range<usize>| (device.storage("streamed weights", piece.len()), piece.len());
            let buffers: Vec<_> = pieces(0..weights.next_multiple_of(unit), most).map(buffer).collect();
            (Clock::new(&device), buffers)
        };
        let (clock, buffers) = device.try_allocating(0, allocate)?.ok_or_else(|| {
            bad_input!("the GPU cannot hold this job beside its streaming limit; use a smaller lattice")
        })?;
        let executor = Executor::new(device, clock);
        let dispatches = SHAPES.map(|vectors| {
            let shader = Shader::new("stream", source::stream(vectors), &[Access::Write]);
            executor.compile([shader.clone()]);
            buffers
                .iter()
                .map(|(buffer, weights)| Dispatch::new(&shader, &[buffer], weights / (ROUND * vectors)))
                .collect()
        });
        Ok(Self { executor, dispatches })
    }

    pub fn pass(&self, shape: usize, passes: usize) -> Result<()> {
        for batch in pieces(0..passes, 16) {
            self.executor.submit(&batch.flat_map(|_| self.dispatches[shape].clone()).collect());
        }
        self.executor.device.wait()
    }
}
