//! Runs any list of commands. It compiles each shader once, and makes each bind group once.

use std::{cell::RefCell, collections::HashMap, sync::Arc};

use wgpu::{Buffer, CommandEncoder};

use super::{
    commands::{Command, Commands, Dispatch, Shader},
    device::{Device, Ticket},
    pipeline::{Clock, Pipeline},
};

pub struct Executor {
    pub device: Device,
    clock: Clock,
    /// By the address of their shader, which each keeps alive.
    pipelines: RefCell<HashMap<usize, Pipeline>>,
}

impl Executor {
    pub fn new(device: Device, clock: Clock) -> Self {
        Self { device, clock, pipelines: RefCell::default() }
    }

    /// Compiles ahead of time, so that no timing includes it.
    pub fn compile(&self, shaders: impl IntoIterator<Item = Arc<Shader>>) {
        for shader in shaders {
            self.with_pipeline(&shader, |_| ());
        }
    }

    pub fn submit(&self, commands: &Commands) {
        if !commands.list().is_empty() {
            self.device.submit(self.encode(commands));
        }
    }

    /// Submits the commands, followed by a read-back of the start of `source`.
    pub fn submit_and_read(&self, commands: &Commands, source: &Buffer, bytes: usize) -> Ticket {
        self.device.submit_and_read(self.encode(commands), source, bytes)
    }

    /// Bind groups keep their buffers alive, so call this after dropping a kernel or some of its buffers.
    pub fn release_unused(&self) {
        let mut pipelines = self.pipelines.borrow_mut();
        pipelines.retain(|_, pipeline| pipeline.is_wanted());
        pipelines.values_mut().for_each(Pipeline::forget_bindings);
    }

    fn with_pipeline(&self, shader: &Arc<Shader>, work: impl FnOnce(&mut Pipeline)) {
        let mut pipelines = self.pipelines.borrow_mut();
        let compile = || Pipeline::new(&self.device, shader);
        work(pipelines.entry(Arc::as_ptr(shader).addr()).or_insert_with(compile));
    }

    fn encode(&self, commands: &Commands) -> CommandEncoder {
        let mut encoder = self.device.encoder();
        let mut holds_work = false;
        let share_a_pass = |a: &Command, b: &Command| a.as_dispatch().is_some() && b.as_dispatch().is_some();
        for run in commands.list().chunk_by(share_a_pass) {
            match &run[0] {
                Command::Dispatch(_) => {
                    self.encode_pass(&mut encoder, run.iter().filter_map(Command::as_dispatch))
                }
                Command::Clear(buffer) => encoder.clear_buffer(buffer, 0, None),
                Command::Write(buffer, words) => {
                    // A write goes ahead of the next submission, so the work before it must be submitted first.
                    if holds_work {
                        self.device.submit(std::mem::replace(&mut encoder, self.device.encoder()));
                    }
                    self.device.write(buffer, 0, words);
                }
            }
            holds_work = !matches!(run[0], Command::Write(..));
        }
        encoder
    }

    fn encode_pass<'a>(&self, encoder: &mut CommandEncoder, dispatches: impl Iterator<Item = &'a Dispatch>) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for dispatch in dispatches {
            self.with_pipeline(&dispatch.shader, |pipeline| {
                pipeline.dispatch(&self.device, &self.clock, &mut pass, dispatch)
            });
        }
    }
}
