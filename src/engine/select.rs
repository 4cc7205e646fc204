//! Chooses a back end for a job and opens it.

use std::cell::Cell;

use caw_base::{
    error::{Reason, Result, setting, warning},
    room::Room,
};

use super::{
    Backend, Engine, Session, Spec,
    cpu::{Caches, Cpu, Factored, Recalling, stages::Bands},
    demand::Demand,
    gpu::{Gpu, Setup, Spilling, adapter, stages::Dispatcher, streaming::Streaming},
    reference::Reference,
    staged::{Plain, Staged},
};

/// Steps for each transfer at which a PCIe link keeps up with one CPU thread (`docs/scaling.md`).
const STREAMED_STEPS_PER_THREAD: usize = 5;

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
        Backend::Reference if let Some(course) = &spec.model.course => {
            Staged::open(spec, course, Plain::new(&course.stages, seat.room)?)?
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
    let threads = session.threads();
    if !is_named && !demand.suits_a_card(threads) {
        return on_cpu(demand.comparison(threads));
    }
    let adapters = session.adapters();
    if let Some(absence) = adapters.lack_of_hardware().filter(|_| !is_named) {
        adapters.unseen.iter().for_each(|unseen| warning!(ON_CPU, "using the CPU, because {unseen}"));
        return on_cpu(absence);
    }
    let adapter = session.adapter(seat.local_rank)?;
    let name = adapter::describe(&adapter);
    if adapter::is_software(&adapter) {
        warning!(
            ON_CPU,
            ["auto never takes a software adapter; add ", setting("backend").set_to("gpu"), " to use it"]
        );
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
            warning!(ON_CPU, ["using the CPU, because ", error]);
            return on_cpu(format!("{name} could not take the job"));
        }
    };
    if engine.placement().streamed_slabs.is_some()
        && engine.profile().stride <= STREAMED_STEPS_PER_THREAD * threads
    {
        drop(engine);
        return on_cpu(format!("the job exceeds the memory of {name}, and streaming it would be slower"));
    }
    let reason = match is_named {
        true => "the device was asked for".to_owned(),
        false => demand.comparison(threads),
    };
    Ok(Opened { engine, reason })
}

fn open_cpu(spec: &Spec, session: &Session, room: Room) -> Result<Box<dyn Engine>> {
    let level = session.compute.simd.level()?;
    if let Some(course) = &spec.model.course {
        return Staged::open(spec, course, Bands::new(&course.stages, session.threads(), level, room)?);
    }
    if spec.model.weights.is_memory() {
        return Ok(Box::new(Recalling::new(spec, session.threads(), level, room)?));
    }
    if spec.model.form().is_factored() {
        return Ok(Box::new(Factored::new(spec, session.threads(), level, room)?));
    }
    room.ensure(Cpu::bytes_needed(spec))?;
    let caches = caches_for(session.threads() * room.ranks(), session.compute.cache);
    Ok(Box::new(Cpu::new(spec, session.threads(), level, caches)?))
}

/// The last answer is kept, since finding it reads more files than a small job takes steps.
fn caches_for(threads: usize, wanted: Option<u64>) -> Caches {
    thread_local! {
        static LAST: Cell<Option<(usize, Option<u64>, Caches)>> = const { Cell::new(None) };
    }
    let known = LAST.get().filter(|last| (last.0, last.1) == (threads, wanted));
    let caches = known.map_or_else(|| Caches::for_threads(threads, wanted), |last| last.2);
    LAST.set(Some((threads, wanted, caches)));
    caches
}

/// Keeps the lattice on the device if it fits, and otherwise streams it.
pub fn open_gpu(spec: &Spec, setup: &Setup) -> Result<Box<dyn Engine>> {
    if let Some(course) = &spec.model.course {
        return Staged::open(spec, course, Dispatcher::new(&course.stages, setup)?);
    }
    if spec.model.weights.is_memory() {
        return Ok(Box::new(Gpu::for_memory(spec, setup)?));
    }
    Ok(match Gpu::new(spec, setup)? {
        Some(gpu) if spec.model.form().is_factored() => Box::new(Spilling::Resident(Box::new(gpu))),
        Some(gpu) => Box::new(gpu),
        None => Box::new(Streaming::new(spec, setup)?),
    })
}
