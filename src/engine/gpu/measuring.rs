//! Measures on the device how far the states are from the target, so that they need not cross the bus.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use wgpu::Buffer;

use super::{
    commands::{
        Access::{Read, Uniform, Write},
        Commands, Dispatch, Shader,
    },
    device::Device,
    executor::Executor,
    lattice::{Lane, Lattice},
    plan::Plan,
    source::{common, counts},
};
use crate::{
    engine::{Later, Misses},
    model::Plane,
};

/// Fewer states are read back sooner than the shader is compiled.
pub const WORTH_MEASURING: usize = 1 << 17;
const THREADS: usize = 64;
/// Cells that a thread takes.
const BATCH: usize = 64;
/// The largest misses at which sums of squares neither vanish nor overflow in `f32`.
const SAFE_MISSES: std::ops::Range<f64> = 1e-12..1e15;

/// `Misses` of `shaders/measure.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Found {
    squares: f32,
    size: u32,
    state: f32,
    wanted: f32,
}

pub struct Measurer {
    shader: Arc<Shader>,
    /// One shard's at a time.
    results: Buffer,
}

pub fn source(plan: &Plan, target_field: usize) -> String {
    counts(&[("THREADS", THREADS), ("BATCH", BATCH), ("TARGET", target_field)])
        + &common(plan)
        + include_str!("../../../shaders/measure.wgsl")
}

fn workgroups(slots: usize) -> usize {
    slots.div_ceil(THREADS * BATCH)
}

/// `None` if the misses are beyond the range of `f32`.
fn join(all: &[Found]) -> Option<Misses> {
    let worst = all.iter().max_by_key(|found| found.size)?;
    let largest = (f64::from(worst.state) - f64::from(worst.wanted)).abs();
    let error = all.iter().map(|found| f64::from(found.squares)).sum::<f64>() / 2.0;
    (worst.size == 0 || SAFE_MISSES.contains(&largest)).then_some(Misses { largest, error })
}

impl Measurer {
    /// `None` for a job that has no target, or few cells.
    pub fn new(device: &Device, plan: &Plan) -> Option<Self> {
        let field =
            plan.record.field(Plane::Target).filter(|_| plan.spec.model.cells() >= WORTH_MEASURING)?;
        let words = workgroups(plan.shards[0].slots.len()) * size_of::<Found>() / 4;
        Some(Self {
            shader: Shader::new("measure", source(plan, field), &[Uniform, Read, Read, Write]),
            results: device.storage("misses", words),
        })
    }

    pub fn shader(&self) -> Arc<Shader> {
        self.shader.clone()
    }

    pub fn measure(
        &self,
        executor: &Executor,
        lattice: &Lattice,
        [states, targets]: [Lane<'_>; 2],
    ) -> Later<Option<Misses>> {
        let of_shard = |shard: usize| {
            let buffers = [
                &lattice.shards[shard].uniform,
                states.buffers[shard],
                targets.buffers[shard],
                &self.results,
            ];
            let count = workgroups(lattice.plan.shards[shard].slots.len());
            let dispatch = Dispatch::new(&self.shader, &buffers, count).each_doing(THREADS * BATCH);
            let commands = Commands::from_iter([dispatch]);
            (executor.submit_and_read(&commands, &self.results, count * size_of::<Found>()), count)
        };
        let tickets: Vec<_> = (0..lattice.shards.len()).map(of_shard).collect();
        let device = executor.device.clone();
        Box::new(move || {
            let mut all = Vec::new();
            // Waiting for the last is waiting for all.
            for (ticket, count) in tickets.into_iter().rev() {
                let mut found = vec![Found::zeroed(); count];
                device.redeem(ticket, &mut found)?;
                all.extend(found);
            }
            Ok(join(&all))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{
        Engine,
        conformance::Case,
        gpu::{Gpu, Setup, tests::setup},
    };
    use caw_base::data::{Source, Stream};

    #[test]
    fn the_device_finds_the_misses_that_the_host_does_or_leaves_them_to_it() {
        let setup = setup();
        let setup = Setup { max_buffer: Some(1 << 20), ..setup };
        let factored = Case { factored_from: Some(0.0), ..Case::new(&[2001, 67], &[1]) };
        for case in [Case::new(&[140_003], &[2]), Case::new(&[47_001, 3], &[1]), factored] {
            let spec = case.spec().unwrap();
            let mut gpu = Gpu::new(&spec, &setup).unwrap().unwrap();
            let mut measure = |states: &[f32], targets: &[f32]| {
                gpu.write(Plane::State, 0, states).unwrap();
                gpu.write(Plane::Target, 0, targets).unwrap();
                <dyn Engine>::misses(&mut gpu)().unwrap().map(|misses| (misses.largest, misses.error))
            };
            let random = |stream| Source::random(0.0, 1.0, 1, stream).to_array(&spec.model.shape).unwrap();
            let [states, targets] =
                [Stream::State, Stream::Target].map(|stream| random(stream).into_values());
            let misses = states.iter().zip(&targets).map(|(&a, &b)| (f64::from(a) - f64::from(b)).abs());
            let (largest, error) = measure(&states, &targets).unwrap();
            assert_eq!(largest, misses.clone().fold(0.0, f64::max));
            assert!((2.0 * error / misses.map(|miss| miss * miss).sum::<f64>() - 1.0).abs() < 1e-6);

            let mut states = vec![0.0; targets.len()];
            let targets = states.clone();
            assert_eq!(measure(&states, &targets), Some((0.0, 0.0)));
            for (last, found) in [(-3.0, Some((3.0, 4.5))), (1e-40, None), (1e25, None), (f32::NAN, None)] {
                states[targets.len() - 1] = last;
                assert_eq!(measure(&states, &targets), found, "{last}");
            }
        }
    }
}
