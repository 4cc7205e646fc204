//! Lists the GPU adapters, and checks them against the reference.

use std::fmt;

use caw_base::{
    error::{Reason, Result, Warning, warnings_in},
    room,
    settings::declare,
};
use serde::Serialize;
use wgpu::Adapter;

use crate::{
    automaton::{Observer, Progress},
    engine::{
        Session,
        conformance::{
            Case, STEPS, case_for_every_kernel, cases, exercise_gpu, factored_cases, memory_case, truth,
        },
        cpu,
        gpu::{Setup, adapter},
    },
};

declare! {
    /// What to find out about each adapter, or about the one that the session names.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// Run the conformance cases on each adapter, or on the one `device`, and compare them with the reference.
        pub check: bool,
    }
}

/// The machine's processors.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The CPU's threads and SIMD level.
    pub cpu: String,
    /// The memory that a job may take.
    pub available_bytes: u64,
    /// The adapters, the most capable first.
    pub devices: Vec<Device>,
    /// The environment variables that leave some card to other jobs.
    pub hidden_by: Vec<&'static str>,
    /// Says why a card that is present has no adapter, or which variable leaves none at all, and what to do about it.
    pub unseen: Option<String>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// One adapter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Device {
    /// What [`Compute::device`](crate::Compute::device) calls it.
    pub index: usize,
    /// Its own name.
    pub name: String,
    /// Such as `vulkan`.
    pub api: String,
    /// Such as `DiscreteGpu`.
    pub r#type: String,
    /// The driver's name and version.
    pub driver: String,
    /// Whether the CPU does its work.
    pub software: bool,
    /// The most that a shader can bind at once.
    pub max_binding_bytes: u64,
    /// The largest buffer.
    pub max_buffer_bytes: u64,
    /// The conformance cases, if they were asked for.
    pub checks: Option<Vec<Check>>,
}

/// One conformance case, in every kind of kernel that a job might take. A software driver compiles slowly, so it
/// takes only one case in every kind, and the others in their default kernel.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The job.
    pub case: String,
    /// Whether it agreed with the reference.
    pub passed: bool,
    /// The largest difference, if it ran to its end.
    pub distance: Option<f64>,
    /// Otherwise, why not.
    pub failure: Option<String>,
}

impl fmt::Display for Check {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let detail = self.distance.map(|distance| format!("{distance:.1e}")).or(self.failure.clone());
        let mark = if self.passed { "ok" } else { "FAILED" };
        write!(out, "{mark:<6} {}  {}", detail.unwrap_or_default(), self.case)
    }
}

/// Lists the adapters.
///
/// ```
/// use caw_gpu::{Compute, Session, devices};
///
/// let report = devices::run(&devices::Request::default(), &Session::new(&Compute::default())?, &mut ())?;
/// assert!(report.cpu.starts_with("CPU"));
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(request: &Request, session: &Session, observer: &mut dyn Observer) -> Result<Report> {
    session.alone().reported(|session| {
        let is_named = session.compute.device.is_some();
        // With nothing to check, this says how to get an adapter.
        let chosen = (request.check || is_named).then(|| session.adapter(0)).transpose()?;
        let adapters = session.adapters();
        let mut devices = Vec::new();
        for (index, adapter) in adapters.usable.iter().enumerate() {
            if !is_named || chosen.as_ref() == Some(adapter) {
                let checks = request.check.then(|| check_all(adapter, session, observer)).transpose()?;
                devices.push(describe(index, adapter, checks));
            }
        }
        Ok(Report {
            cpu: cpu::describe(session.compute.simd.level()?, session.threads()),
            available_bytes: room::available() as u64,
            devices,
            hidden_by: adapters.hidden_by.clone(),
            unseen: adapters.unseen.as_ref().map(ToString::to_string),
            warnings: Vec::new(),
        })
    })
}

fn describe(index: usize, adapter: &Adapter, checks: Option<Vec<Check>>) -> Device {
    let info = adapter.get_info();
    Device {
        index,
        api: info.backend.to_string(),
        r#type: format!("{:?}", info.device_type),
        driver: adapter::driver(adapter),
        name: info.name,
        software: adapter::is_software(adapter),
        max_binding_bytes: adapter.limits().max_storage_buffer_binding_size,
        max_buffer_bytes: adapter.limits().max_buffer_size,
        checks,
    }
}

fn check_all(adapter: &Adapter, session: &Session, observer: &mut dyn Observer) -> Result<Vec<Check>> {
    let cases = [cases(), factored_cases(), vec![memory_case(), case_for_every_kernel()]].concat();
    let mut checks = Vec::new();
    for case in &cases {
        session.cancel.check()?;
        observer.progress(Progress::new("checking", checks.len(), cases.len()));
        let tries_every_kernel = !adapter::is_software(adapter) || checks.len() + 1 == cases.len();
        let setup = Setup { checks: true, cache: None, ..session.gpu(adapter.clone())? };
        let distance = match distance(case, &setup, tries_every_kernel) {
            Err(error) if error.reason() == Reason::DeviceLost => return Err(error),
            outcome => outcome,
        };
        let check = Check {
            case: case.name(),
            passed: distance.as_ref().is_ok_and(|&distance| distance <= case.tolerance()),
            failure: distance.as_ref().err().map(ToString::to_string),
            distance: distance.ok(),
        };
        observer.note(&format!("check {:>2} of {}: {check}", checks.len() + 1, cases.len()));
        checks.push(check);
    }
    Ok(checks)
}

/// The farthest that any kernel ends from the reference.
fn distance(case: &Case, setup: &Setup, tries_every_kernel: bool) -> Result<f64> {
    let spec = case.spec()?;
    let truth = truth(&spec, STEPS)?;
    let mut setups = if case.patterns.is_some() { vec![setup.clone()] } else { setup.variants(&spec)? };
    if !tries_every_kernel {
        setups.truncate(1);
    }
    let mut farthest = 0.0f64;
    for setup in setups {
        farthest = farthest.max(exercise_gpu(&spec, &setup, STEPS)?.distance(&truth));
    }
    Ok(farthest)
}
