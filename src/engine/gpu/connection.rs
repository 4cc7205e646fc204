//! An open GPU, which several engines may share. Every blocking wait is here, and every failure becomes an error.

use std::{
    any::Any,
    collections::HashMap,
    panic::{self, AssertUnwindSafe},
    sync::{Arc, Mutex, OnceLock, PoisonError},
    thread::{self, ThreadId},
};

use caw_base::error::{Error, Reason, Result, failed, setting, warning};
use wgpu::{Adapter, ErrorFilter, SubmissionIndex};

use super::{
    adapter::{describe, has_own_memory, without_budget},
    bounds::Speed,
    commands::Shader,
};

/// A session that goes through more shaders than this starts its collection afresh.
const MOST_KEPT_PIPELINES: usize = 256;

#[derive(Clone)]
pub struct Compiled {
    pub layout: wgpu::BindGroupLayout,
    pub pipeline: wgpu::ComputePipeline,
}

#[derive(Clone)]
pub struct Connection {
    pub adapter: Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub(super) speed: Arc<Speed>,
    pipelines: Arc<Mutex<HashMap<Shader, Compiled>>>,
    health: Arc<Health>,
    /// Rewrites each shader, to stand in for a driver that is sloppy or wrong.
    #[cfg(test)]
    pub tamper: fn(&str) -> String,
}

#[derive(Default)]
struct Health {
    /// What the driver said when the device was lost.
    loss: OnceLock<String>,
    /// The first other thing that went wrong.
    fault: OnceLock<String>,
    /// The threads that are inside wgpu's `poll`.
    waiting: Mutex<Vec<ThreadId>>,
}

impl Health {
    fn with_waiting<T>(&self, work: impl FnOnce(&mut Vec<ThreadId>) -> T) -> T {
        work(&mut self.waiting.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// wgpu calls this from within `poll`, and then panics. Unwinding first reaches [`Connection::wait_for`]
    /// without the panic hook, which belongs to the program and would print.
    fn on_loss(&self, detail: String) {
        self.loss.get_or_init(|| detail);
        if cfg!(panic = "unwind") && self.with_waiting(|threads| threads.contains(&thread::current().id())) {
            panic::resume_unwind(Box::new(()));
        }
    }
}

impl Connection {
    pub fn open(adapter: Adapter) -> Result<Self> {
        let speed = Arc::new(Speed::from_variables()?);
        let descriptor = wgpu::DeviceDescriptor {
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: adapter.limits(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let request = |adapter: &Adapter| pollster::block_on(adapter.request_device(&descriptor));
        // A device that shares the host's memory loses nothing by passing its budget.
        let opened = match has_own_memory(&adapter).then(|| request(&adapter)) {
            Some(Err(error)) if error.to_string().contains("memory") => {
                warning!(
                    ADAPTERS,
                    [
                        format!(
                            "{} reports no free memory, so its budget is ignored; if the job crawls, close other programs \
                 or give ",
                            describe(&adapter)
                        ),
                        setting("max_memory")
                    ]
                );
                request(&without_budget(&adapter))
            }
            Some(opened) => opened,
            None => request(&without_budget(&adapter)),
        };
        let (device, queue) = opened.map_err(|error| {
            let reason = if error.to_string().contains("lost") { Reason::DeviceLost } else { Reason::Other };
            failed!([
                format!("cannot open {} ({error}); try another ", describe(&adapter)),
                setting("device"),
                ", or ",
                setting("backend").set_to("cpu")
            ])
            .because(reason)
        })?;
        let health = Arc::new(Health::default());
        let for_errors = health.clone();
        device.on_uncaptured_error(Arc::new(move |error| {
            for_errors.fault.get_or_init(|| error.to_string());
        }));
        let for_loss = health.clone();
        device.set_device_lost_callback(move |_, detail| for_loss.on_loss(detail));
        Ok(Self {
            adapter,
            device,
            queue,
            speed,
            pipelines: Arc::default(),
            health,
            #[cfg(test)]
            tamper: str::to_owned,
        })
    }

    /// The shader as the driver gets it.
    pub(super) fn as_sent(&self, shader: &Shader) -> Shader {
        #[cfg(test)]
        let shader = &Shader { source: (self.tamper)(&shader.source), ..shader.clone() };
        shader.clone()
    }

    /// Calls `compile` only if no engine has had this shader before.
    pub(super) fn pipeline(&self, shader: &Shader, compile: impl FnOnce(&Shader) -> Compiled) -> Compiled {
        let shader = self.as_sent(shader);
        let kept = || self.pipelines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(compiled) = kept().get(&shader) {
            return compiled.clone();
        }
        let compiled = compile(&shader);
        let mut kept = kept();
        if kept.len() == MOST_KEPT_PIPELINES {
            kept.clear();
        }
        kept.insert(shader, compiled.clone());
        compiled
    }

    /// Records a loss, unless the driver has reported one, and describes it.
    pub fn lost(&self, symptom: impl std::fmt::Display) -> Error {
        let detail = self.health.loss.get_or_init(|| symptom.to_string());
        let detail = if detail.is_empty() { String::new() } else { format!(" ({detail})") };
        let device = describe(&self.adapter);
        failed!([
            "the device {device} was lost{detail}; check the driver and go on from the last checkpoint, or use ",
            setting("backend").set_to("cpu")
        ])
        .because(Reason::DeviceLost)
    }

    /// A loss comes first, because it makes every later call fail in some other way.
    pub fn check(&self) -> Result<()> {
        if let Some(detail) = self.health.loss.get() {
            return Err(self.lost(detail));
        }
        match self.health.fault.get() {
            Some(fault) => Err(failed!([
                format!(
                    "the device {} reported an error ({fault}); check the driver, or use ",
                    describe(&self.adapter)
                ),
                setting("backend").set_to("cpu")
            ])),
            None => Ok(()),
        }
    }

    /// `None` if the device had no room for something that `allocate` asked for.
    pub fn try_allocating<T>(&self, allocate: impl FnOnce() -> T) -> Option<T> {
        // Using a buffer that could not be made is an error of the other kind.
        let misuse = self.device.push_error_scope(ErrorFilter::Validation);
        let shortage = self.device.push_error_scope(ErrorFilter::OutOfMemory);
        let made = allocate();
        let shortage = pollster::block_on(shortage.pop());
        let misuse = pollster::block_on(misuse.pop());
        if let (None, Some(error)) = (&shortage, misuse) {
            self.health.fault.get_or_init(|| error.to_string());
        }
        shortage.is_none().then_some(made)
    }

    /// Waits for one submission, or with `None` for all.
    pub fn wait_for(&self, submission_index: Option<SubmissionIndex>) -> Result<()> {
        self.attend(wgpu::PollType::Wait { submission_index, timeout: None })
    }

    /// Takes note of the work that is done, without waiting for any.
    pub fn poll(&self) -> Result<()> {
        self.attend(wgpu::PollType::Poll)
    }

    fn attend(&self, wait: wgpu::PollType) -> Result<()> {
        self.check()?;
        let this_thread = thread::current().id();
        self.health.with_waiting(|threads| threads.push(this_thread));
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| self.device.poll(wait)));
        self.health.with_waiting(|threads| threads.retain(|&thread| thread != this_thread));
        match outcome {
            Ok(Ok(_)) => self.check(),
            Ok(Err(error)) => Err(self.lost(error)),
            Err(panic) => Err(self.after_panic(panic.as_ref())),
        }
    }

    /// Only a panic that the driver's report or its own words put down to a loss is one.
    pub(super) fn after_panic(&self, panic: &(dyn Any + Send)) -> Error {
        let words =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        let words = words.unwrap_or("no message");
        if self.health.loss.get().is_some() || words.to_lowercase().contains("lost") {
            return self.lost("it stopped answering");
        }
        self.health.fault.get_or_init(|| words.to_owned());
        failed!([
            format!(
                "the wait for {} ended in a panic ({words}); please report this fault, and meanwhile use ",
                describe(&self.adapter)
            ),
            setting("backend").set_to("cpu")
        ])
    }
}
