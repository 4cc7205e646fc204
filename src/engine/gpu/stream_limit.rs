//! The streaming limit: how fast the device can read and write each weight once, and do nothing else.

use std::{ops::Range, time::Instant};

use caw_base::{
    error::{Result, bad_input},
    ranges::pieces,
};

use super::{
    Setup,
    bounds::Bounds,
    commands::{Access, Dispatch, Shader},
    device::Device,
    executor::Executor,
    pipeline::Clock,
    source::counts,
};

/// How a workgroup takes its weights.
#[derive(Clone, Copy)]
pub struct Shape {
    threads: usize,
    /// For each thread, in fours.
    vectors: usize,
}

/// It fills a card with threads that each have four loads under way.
pub const FOR_CARDS: Shape = Shape { threads: 256, vectors: 4 };
/// The limit is the best of them.
pub const SHAPES: [Shape; 3] =
    [FOR_CARDS, Shape { threads: 64, vectors: 4 }, Shape { threads: 64, vectors: 32 }];
/// A whole number of workgroups in every shape.
const UNIT: usize = 1 << 13;
const PASSES_PER_SUBMISSION: usize = 256;

impl Shape {
    fn weights(self) -> usize {
        4 * self.threads * self.vectors
    }

    pub(super) fn source(self) -> String {
        counts(&[("THREADS", self.threads), ("VECTORS", self.vectors)])
            + include_str!("../../../shaders/stream.wgsl")
    }
}

pub struct Streamer {
    executor: Executor,
    /// For each shape, those that cover all the weights.
    dispatches: Vec<Vec<Dispatch>>,
}

impl Streamer {
    /// In all of [`SHAPES`].
    pub fn new(weights: usize, setup: &Setup) -> Result<Self> {
        Self::in_shapes(&SHAPES, weights, setup, setup.bounds())
    }

    pub(super) fn in_shapes(shapes: &[Shape], weights: usize, setup: &Setup, bounds: Bounds) -> Result<Self> {
        let device = Device::new(&setup.connection);
        let most = (setup.buffer_bytes() / 4 / UNIT).max(1) * UNIT;
        let allocate = || {
            let buffer = |piece: Range<usize>| (device.storage("streamed weights", piece.len()), piece.len());
            let buffers: Vec<_> = pieces(0..weights.next_multiple_of(UNIT), most).map(buffer).collect();
            (Clock::new(&device), buffers)
        };
        let (clock, buffers) = device.try_allocating(0, allocate)?.ok_or_else(|| {
            bad_input!("the GPU cannot hold this job beside its streaming limit; use a smaller lattice")
        })?;
        let in_shape = |shape: &Shape| -> Vec<Dispatch> {
            let shader = Shader::new("stream", shape.source(), &[Access::Write]);
            let dispatch = |(buffer, weights): &(_, usize)| {
                Dispatch::new(&shader, &[buffer], weights / shape.weights()).each_doing(shape.weights())
            };
            buffers.iter().map(dispatch).collect()
        };
        Ok(Self {
            executor: Executor::new(device, clock, bounds),
            dispatches: shapes.iter().map(in_shape).collect(),
        })
    }

    /// The mean seconds of so many passes, with no wait between them. The device's own clock counts, if it has one.
    pub fn seconds(&self, shape: usize, passes: usize) -> Result<f64> {
        // The first pass also compiles, clears the buffers and wakes the device.
        self.executor.stop_timing();
        self.submit(shape, 1);
        if self.executor.start_timing() {
            self.submit(shape, passes);
            if let Some(seconds) = self.executor.lap()? {
                return Ok(seconds / passes as f64);
            }
        }
        self.executor.device.wait()?;
        let start = Instant::now();
        self.submit(shape, passes);
        self.executor.device.wait().map(|()| start.elapsed().as_secs_f64() / passes as f64)
    }

    fn submit(&self, shape: usize, passes: usize) {
        for batch in pieces(0..passes, PASSES_PER_SUBMISSION) {
            self.executor.submit(&batch.flat_map(|_| self.dispatches[shape].clone()).collect());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::gpu::tests::setup;

    #[test]
    fn every_shape_adds_to_each_weight_once_however_it_is_cut() {
        let setup = setup();
        let weights = 7 * UNIT;
        let streamer =
            Streamer::in_shapes(&SHAPES, weights, &setup, Bounds::for_dispatches_of(3 * UNIT)).unwrap();
        (0..SHAPES.len()).for_each(|shape| streamer.submit(shape, 2));
        let (device, buffer) = (&streamer.executor.device, &streamer.dispatches[0][0].buffers[0]);
        let mut found = vec![0.0f32; weights];
        device.redeem(device.submit_and_read(device.encoder(), buffer, 0..4 * weights), &mut found).unwrap();
        assert!(found.iter().all(|&weight| weight == 6.0));
    }
}
