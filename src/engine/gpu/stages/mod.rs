//! The GPU's kernel for [stages](crate::model::stages): a dispatch each, over layers that have no halo.

mod source;

use std::sync::Arc;

use caw_base::{
    error::{Reason, Result, bad_input, setting},
    ranges::pieces,
    room::show_bytes,
};
use source::{OTHER_BINDINGS, WORKGROUP};
use wgpu::Buffer;

use super::{
    Setup, adapter,
    commands::{Access, Commands, Dispatch, Shader},
    device::Device,
    executor::Executor,
    pipeline::Clock,
    staging,
};
use crate::{
    engine::{
        Backend, Placement,
        draws::Key,
        staged::{Kernel, MOST_QUEUED, key_of_draw},
    },
    model::stages::{Given, Stages},
};

/// The clock's bindings follow these.
const MOST_BINDINGS: usize = 29;

pub struct Dispatcher {
    stages: Stages,
    executor: Executor,
    /// In the order of the shaders' bindings.
    buffers: Vec<Buffer>,
    layers_in_each: usize,
    shaders: Vec<Arc<Shader>>,
    tally: Arc<Shader>,
    numbers: Vec<u32>,
    queued: usize,
}

impl Dispatcher {
    pub fn new(stages: &Stages, setup: &Setup) -> Result<Self> {
        let (cells, layers) = (stages.cells(), stages.outside.len() + stages.fields);
        let bytes = 4 * cells as u128 * layers as u128;
        let too_large = || {
            let cause = format!("this lattice needs {} on the GPU, and is not streamed", show_bytes(bytes));
            bad_input!([cause, "; use ", setting("backend").set_to("cpu")]).because(Reason::Memory)
        };
        let layers_in_each = setup.buffer_bytes() / (4 * cells);
        let bindings =
            MOST_BINDINGS.min(setup.adapter().limits().max_storage_buffers_per_shader_stage as usize);
        if layers > layers_in_each * (bindings - OTHER_BINDINGS)
            || setup.max_memory.is_some_and(|cap| bytes > cap.into())
        {
            return Err(too_large());
        }
        if !adapter::has_own_memory(setup.adapter()) {
            setup.room.ensure(bytes)?;
        }
        let device = Device::new(&setup.connection);
        let allocated = device.try_allocating(staging::LARGEST, || {
            let words = device.storage("keys and numbers", 2 * stages.draws() + stages.given.len());
            let mut buffers = vec![words, device.storage("tallies", 2 * MOST_QUEUED)];
            buffers.extend(
                pieces(0..layers, layers_in_each).map(|own| device.storage("layers", own.len() * cells)),
            );
            (Clock::new(&device), buffers)
        })?;
        let (clock, buffers) = allocated.ok_or_else(too_large)?;
        let mut access = vec![Access::Write; buffers.len()];
        access[0] = Access::Read;
        let source = |stage| source::of_stage(stages, stage, buffers.len() - OTHER_BINDINGS, layers_in_each);
        let shaders: Vec<_> =
            stages.list.iter().map(|stage| Shader::new("stage", source(stage), &access)).collect();
        let tally = Shader::entry("tally", source(&stages.list[0]), &access);
        let executor = Executor::new(device, clock, setup.bounds());
        executor.compile(shaders.iter().chain([&tally]).cloned());
        executor.device.connection.check()?;
        let numbers = vec![0; stages.given.len()];
        Ok(Self {
            stages: stages.clone(),
            executor,
            buffers,
            layers_in_each,
            shaders,
            tally,
            numbers,
            queued: 0,
        })
    }

    /// Cuts some values of successive layers into what one transfer moves. Gives each piece's buffer, its start in
    /// that, and its place among the values.
    fn transfers(
        &self,
        first: usize,
        count: usize,
    ) -> impl Iterator<Item = (&Buffer, usize, std::ops::Range<usize>)> {
        let held = self.layers_in_each * self.stages.cells();
        (first / held..(first + count).div_ceil(held)).flat_map(move |buffer| {
            let own = first.max(buffer * held)..(first + count).min((buffer + 1) * held);
            pieces(own, staging::LARGEST / 4).map(move |piece| {
                (
                    &self.buffers[OTHER_BINDINGS + buffer],
                    piece.start % held,
                    piece.start - first..piece.end - first,
                )
            })
        })
    }

    fn upload(&self, first: usize, values: &[f32]) -> Result<()> {
        let device = &self.executor.device;
        self.transfers(first, values.len()).try_for_each(|(buffer, start, piece)| {
            device.write(buffer, start, &values[piece]);
            device.flush();
            device.keep_pace()
        })
    }

    fn workgroups(&self) -> usize {
        self.stages.cells().div_ceil(WORKGROUP)
    }

    fn dispatch(&self, shader: &Arc<Shader>, operations: usize) -> Dispatch {
        let dispatch = Dispatch::new(shader, &Vec::from_iter(&self.buffers), self.workgroups());
        dispatch.during(self.queued..self.queued + 1).each_doing(WORKGROUP * operations)
    }
}

impl Kernel for Dispatcher {
    fn placement(&self) -> Placement {
        Placement::new(Backend::Gpu, adapter::describe(&self.executor.device.connection.adapter), "stages")
    }

    fn write(&mut self, first: usize, values: &[f32]) -> Result<()> {
        self.upload(first, values)?;
        self.upload(self.stages.outside.len() * self.stages.cells() + first, values)
    }

    fn read(&mut self, first: usize, out: &mut [f32]) -> Result<()> {
        let device = &self.executor.device;
        self.transfers(first, out.len()).try_for_each(|(buffer, start, piece)| {
            let ticket =
                device.submit_and_read(device.encoder(), buffer, 4 * start..4 * (start + piece.len()));
            device.redeem(ticket, &mut out[piece])
        })
    }

    fn give(&mut self, index: usize, values: &[f32]) -> Result<()> {
        match self.stages.given[index] {
            Given::Layer(layer) => return self.upload(layer * self.stages.cells(), values),
            Given::Number => self.numbers[index] = values[0].to_bits(),
        }
        Ok(())
    }

    fn step(&mut self, key: Key) -> Result<()> {
        let (mut commands, draws) = (Commands::default(), self.stages.draws());
        if self.queued == 0 {
            commands.clear(&self.buffers[1]);
        }
        for repeat in 0..self.stages.repeats {
            if draws > 0 || repeat == 0 && !self.numbers.is_empty() {
                let keys = (0..draws).flat_map(|draw| key_of_draw(key, repeat, draw).0);
                commands.write(&self.buffers[0], &Vec::from_iter(keys.chain(self.numbers.iter().copied())));
            }
            for (shader, stage) in self.shaders.iter().zip(&self.stages.list) {
                commands.dispatch(self.dispatch(shader, stage.program.nodes.len()));
            }
        }
        commands.dispatch(self.dispatch(&self.tally, self.stages.fields));
        self.executor.submit(&commands);
        self.queued += 1;
        self.executor.device.keep_pace()
    }

    fn changes(&mut self) -> Result<Vec<f32>> {
        let (steps, device) = (std::mem::take(&mut self.queued), &self.executor.device);
        let mut tallies = vec![[0u32; 2]; steps];
        device
            .redeem(device.submit_and_read(device.encoder(), &self.buffers[1], 0..8 * steps), &mut tallies)?;
        // A watchdog can kill work and still report it done.
        match tallies.iter().position(|&[_, workgroups]| workgroups as usize != self.workgroups()) {
            Some(step) => Err(device.connection.lost(format!("it took {step} of {steps} steps"))),
            None => Ok(tallies.into_iter().map(|[bits, _]| f32::from_bits(bits)).collect()),
        }
    }
}
