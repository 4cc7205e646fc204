//! Chooses a back end for a job and opens it.

use serde::{Deserialize, Serialize};

use super::{
    Backend, Engine, Session, Spec,
    cpu::{Caches, Cpu, Factored, Recalling},
    gpu::{Gpu, Setup, Spilling, adapter, streaming::Streaming},
    reference::Reference,
};
use crate::{
    error::{Reason, Result, setting, warning},
    memory::Room,
};

/// With fewer weight updates than this in all, the CPU is done before a GPU has started.
const LEAST_UPDATES: u128 = 1 << 31;
/// With fewer steps, sending the weights to a GPU takes longer than stepping them on the CPU.
const LEAST_STEPS: usize = 16;
/// With fewer weights, a GPU spends longer starting each step than the CPU spends taking it.
const LEAST_WEIGHTS: usize = 1 << 20;
/// Steps for each transfer at which a PCIe link keeps up with one CPU thread (`docs/scaling.md`).
const STREAMED_STEPS_PER_THREAD: usize = 5;

/// How much work one process expects.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Demand {
    pub weights: usize,
    pub steps: usize,
}

impl Demand {
    /// Why a GPU would be no faster, if it would not.
    fn objection(self) -> Option<String> {
        let Self { weights, steps } = self;
        if weights < LEAST_WEIGHTS {
            Some(format!("{weights} weights are too few to keep a GPU busy"))
        } else if steps < LEAST_STEPS {
            Some(format!("{steps} step(s) would not repay sending the weights to a GPU"))
        } else if (weights as u128) * (steps as u128) < LEAST_UPDATES {
            Some(format!("{weights} weights for about {steps} steps would not repay starting a GPU"))
        } else {
            None
        }
    }
}

/// Which of a machine's processes opens an engine.
#[derive(Clone, Copy)]
pub struct Seat {
    pub local_rank: usize,
    pub room: Room,
}

pub struct Opened {
    pub engine: Box<dyn Engine>,
    /// Why this back end was taken.
    pub reason: String,
}

/// Opens an engine in this process.
pub(super) fn open_here(spec: &Spec, demand: Demand, session: &Session, seat: Seat) -> Result<Opened> {
    let engine: Box<dyn Engine> = match session.compute.backend {
        Backend::Auto => return open_best(spec, demand, session, seat),
        Backend::Cpu => open_cpu(spec, session, seat.room)?,
        Backend::Gpu => {
            let setup = session.gpu(session.adapter(seat.local_rank)?)?;
            open_gpu(spec, &Setup { room: seat.room, expected_steps: demand.steps, ..setup })?
        }
        Backend::Reference => {
            seat.room.ensure(Reference::bytes_needed(spec))?;
            Box::new(Reference::new(spec))
        }
    };
    Ok(Opened { engine, reason: "it was asked for".to_owned() })
}

fn open_best(spec: &Spec, demand: Demand, session: &Session, seat: Seat) -> Result<Opened> {
    let on_cpu = |reason: String| Ok(Opened { engine: open_cpu(spec, session, seat.room)?, reason });
    let is_named = session.compute.device.is_some();
    if let Some(objection) = demand.objection().filter(|_| !is_named) {
        return on_cpu(objection);
    }
    let adapters = session.adapters();
    if let Some(absence) = adapters.lack_of_hardware().filter(|_| !is_named) {
        adapters.unseen.iter().for_each(|unseen| warning!("using the CPU, because {unseen}"));
        return on_cpu(absence);
    }
    let adapter = session.adapter(seat.local_rank)?;
    let name = adapter::describe(&adapter);
    if adapter::is_software(&adapter) {
        warning!([
            "auto never takes a software adapter; add ",
            setting("backend").set_to("gpu"),
            " to use it"
        ]);
        return on_cpu(format!("{name} is no hardware GPU"));
    }
    if !is_named && !adapter::outruns_cpu(&adapter) {
        return on_cpu(format!("{name} shares the CPU's memory bus, where the CPU does better"));
    }
    let gpu = session
        .gpu(adapter)
        .and_then(|setup| open_gpu(spec, &Setup { room: seat.room, expected_steps: demand.steps, ..setup }));
    let engine = match gpu {
        Ok(engine) => engine,
        Err(error) if is_named || error.reason() == Reason::DeviceLost => return Err(error),
        Err(error) => {
            warning!(["using the CPU, because ", error]);
            return on_cpu(format!("{name} could not take the job"));
        }
    };
    let threads = session.threads();
    if engine.placement().streamed_slabs.is_some() && engine.stride() <= STREAMED_STEPS_PER_THREAD * threads {
        drop(engine);
        return on_cpu(format!("the job exceeds the memory of {name}, and streaming it would be slower"));
    }
    let reason = match is_named {
        true => "the device was asked for".to_owned(),
        false => format!("{} weights for about {} steps repay starting a GPU", demand.weights, demand.steps),
    };
    Ok(Opened { engine, reason })
}

fn open_cpu(spec: &Spec, session: &Session, room: Room) -> Result<Box<dyn Engine>> {
    let level = session.compute.simd.level()?;
    if spec.model.factors.is_memory {
        return Ok(Box::new(Recalling::new(spec, session.threads(), level, room)?));
    }
    if spec.model.form.is_factored() {
        return Ok(Box::new(Factored::new(spec, session.threads(), level, room)?));
    }
    room.ensure(Cpu::bytes_needed(spec))?;
    let caches = Caches::for_threads(session.threads() * room.ranks(), session.compute.cache);
    Ok(Box::new(Cpu::new(spec, session.threads(), level, caches)?))
}

/// Keeps the lattice on the device if it fits, and otherwise streams it.
pub fn open_gpu(spec: &Spec, setup: &Setup) -> Result<Box<dyn Engine>> {
    if spec.model.factors.is_memory {
        return Ok(Box::new(Gpu::for_memory(spec, setup)?));
    }
    Ok(match Gpu::new(spec, setup)? {
        Some(gpu) if spec.model.form.is_factored() => Box::new(Spilling::Resident(Box::new(gpu))),
        Some(gpu) => Box::new(gpu),
        None => Box::new(Streaming::new(spec, setup)?),
    })
}
