//! Runs any list of commands. It compiles each shader once, and makes each bind group once.

use std::{cell::RefCell, collections::HashMap, sync::Arc};

use caw_base::error::Result;
use wgpu::{Buffer, CommandEncoder, ComputePass};

use super::{
    bounds::Bounds,
    commands::{Command, Commands, Dispatch, Shader, distinct},
    device::{Device, Ticket},
    pipeline::{Clock, Pipeline},
    stopwatch::Stopwatch,
};
use crate::engine::parallel;

pub struct Executor {
    pub device: Device,
    pub bounds: Bounds,
    clock: RefCell<Clock>,
    /// By the address of their shader, which each keeps alive.
    pipelines: RefCell<HashMap<usize, Pipeline>>,
    /// Only while dispatches are timed.
    stopwatch: RefCell<Option<Stopwatch>>,
}

fn address(shader: &Arc<Shader>) -> usize {
    Arc::as_ptr(shader).addr()
}

impl Executor {
    pub fn new(device: Device, clock: Clock, bounds: Bounds) -> Self {
        Self { device, bounds, clock: clock.into(), pipelines: RefCell::default(), stopwatch: None.into() }
    }

    /// Times the dispatches from now on, and says whether the device can.
    pub fn start_timing(&self) -> bool {
        self.stopwatch.replace(Stopwatch::new(&self.device));
        self.stopwatch.borrow().is_some()
    }

    pub fn stop_timing(&self) {
        self.stopwatch.take();
    }

    /// Waits for the timed dispatches since the last lap, and gives their seconds on the device.
    pub fn lap(&self) -> Result<Option<f64>> {
        self.stopwatch.borrow_mut().as_mut().map_or(Ok(None), |stopwatch| stopwatch.lap(&self.device))
    }

    /// Compiles ahead of time and side by side.
    pub fn compile(&self, shaders: impl IntoIterator<Item = Arc<Shader>>) {
        let mut pipelines = self.pipelines.borrow_mut();
        let new = distinct(shaders.into_iter().filter(|shader| !pipelines.contains_key(&address(shader))));
        let device = &self.device;
        pipelines.extend(parallel::map(&new, |shader| (address(shader), Pipeline::new(device, shader))));
    }

    /// Compiles and binds all that the commands need, so that no timing of them includes that.
    pub fn prepare(&self, commands: &Commands) {
        self.compile(commands.shaders());
        self.extend_clock(commands);
        for Dispatch { shader, buffers, .. } in commands.dispatches() {
            self.with_pipeline(shader, |pipeline| {
                pipeline.prepare(&self.device, &self.clock.borrow(), buffers)
            });
        }
    }

    pub fn submit(&self, commands: &Commands) {
        if !commands.list().is_empty() {
            self.device.submit(self.encode(commands));
        }
    }

    /// Submits the commands, followed by a read-back of the start of `source`.
    pub fn submit_and_read(&self, commands: &Commands, source: &Buffer, bytes: usize) -> Ticket {
        self.device.submit_and_read(self.encode(commands), source, 0..bytes)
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
        work(pipelines.entry(address(shader)).or_insert_with(compile));
    }

    /// Submits what cannot wait, and gives the rest.
    fn encode(&self, commands: &Commands) -> CommandEncoder {
        self.extend_clock(commands);
        let mut submission = Submission::new(&self.device);
        let share_a_pass = |a: &Command, b: &Command| a.as_dispatch().is_some() && b.as_dispatch().is_some();
        for run in commands.list().chunk_by(share_a_pass) {
            match &run[0] {
                Command::Dispatch(_) => {
                    self.encode_dispatches(&mut submission, run.iter().filter_map(Command::as_dispatch))
                }
                Command::Clear(buffer) => submission.encoder.clear_buffer(buffer, 0, None),
                Command::Write(buffer, words) => {
                    // A write goes ahead of the next submission, so the work before it must be submitted first.
                    if !submission.is_empty {
                        submission.renew(&self.device);
                    }
                    self.device.write(buffer, 0, words);
                }
            }
            submission.is_empty = matches!(run[0], Command::Write(..));
        }
        submission.encoder
    }

    fn extend_clock(&self, commands: &Commands) {
        let pieces = commands.dispatches().map(|dispatch| dispatch.pieces(self.bounds.dispatch).count);
        let numbers = pieces.max().unwrap_or(0);
        if numbers > self.clock.borrow().numbers() {
            self.clock.replace(Clock::counting_to(numbers, &self.device));
            self.pipelines.borrow_mut().values_mut().for_each(Pipeline::forget_bindings);
        }
    }

    fn begin_pass(&self, submission: &mut Submission) -> ComputePass<'static> {
        let mut stopwatch = self.stopwatch.borrow_mut();
        if let Some(stopwatch) = stopwatch.as_mut().filter(|stopwatch| stopwatch.is_full()) {
            submission.renew(&self.device);
            stopwatch.send_stamps(&self.device);
        }
        let timestamp_writes = stopwatch.as_mut().map(Stopwatch::stamps);
        let descriptor = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
        submission.encoder.begin_compute_pass(&descriptor).forget_lifetime()
    }

    fn encode_dispatches<'a>(
        &self,
        submission: &mut Submission,
        dispatches: impl Iterator<Item = &'a Dispatch>,
    ) {
        let clock = self.clock.borrow();
        let mut pass = self.begin_pass(submission);
        for dispatch in dispatches {
            let pieces = dispatch.pieces(self.bounds.dispatch);
            let work = pieces.workgroups * dispatch.work;
            for piece in 0..pieces.count {
                if submission.work > 0 && submission.work + work > self.bounds.submission {
                    drop(pass);
                    submission.renew(&self.device);
                    pass = self.begin_pass(submission);
                }
                submission.work += work;
                self.with_pipeline(&dispatch.shader, |pipeline| {
                    pipeline.dispatch(&self.device, &clock, &mut pass, dispatch, piece, pieces.workgroups)
                });
            }
        }
    }
}

/// Commands that are yet to be submitted.
struct Submission {
    encoder: CommandEncoder,
    work: usize,
    is_empty: bool,
}

impl Submission {
    fn new(device: &Device) -> Self {
        Self { encoder: device.encoder(), work: 0, is_empty: true }
    }

    /// Submits them, and starts again.
    fn renew(&mut self, device: &Device) {
        device.submit(std::mem::replace(self, Self::new(device)).encoder);
    }
}
