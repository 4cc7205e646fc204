//! The kernels among which tuning chooses, as plain data and as things that take memory.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    backend::gpu::{
        commands::Shader,
        device::Device,
        kernel::Kernel,
        late_stores::{self, LateStores},
        lattice::Lattice,
        passes::{Coverage, Passes},
        setup::Setup,
        single_steps::SingleSteps,
        task::Task,
        walk::Variant,
    },
    error::Result,
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    /// Of the single steps, which every other way falls back on.
    pub variant: Variant,
    pub way: Way,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Way {
    SingleSteps,
    /// With tiles for up to so many steps, or for as many as are cheapest.
    Passes(Option<usize>),
    LateStores(usize),
}

/// A choice that has its buffers.
pub struct Opened {
    pub single_steps: SingleSteps,
    pub faster: Option<Faster>,
}

pub enum Faster {
    Passes(Passes),
    LateStores(LateStores),
}

/// Or why the job cannot have it.
pub type Possible<T> = std::result::Result<T, &'static str>;

impl Choice {
    pub fn open(self, setup: &Setup, device: &Device, lattice: &mut Lattice) -> Result<Possible<Opened>> {
        let single_steps = SingleSteps::new(&lattice.plan, self.variant);
        let faster = match self.way {
            Way::SingleSteps => Ok(None),
            Way::Passes(wanted) => passes(wanted, &single_steps, setup, device, lattice)?.map(Some),
            Way::LateStores(wanted) => late_stores(wanted, &single_steps, setup, device, lattice)?.map(Some),
        };
        Ok(faster.map(|faster| Opened { single_steps, faster }))
    }
}

impl Opened {
    pub fn kernel(&self) -> &dyn Kernel {
        match &self.faster {
            None => &self.single_steps,
            Some(Faster::Passes(passes)) => passes,
            Some(Faster::LateStores(late_stores)) => late_stores,
        }
    }

    pub fn shaders(&self, task: Task) -> Vec<Arc<Shader>> {
        self.kernel().shaders(task)
    }

    /// Takes so many steps together, if it was opened for as many.
    pub fn set_steps(&mut self, steps: usize) {
        match &mut self.faster {
            None => {}
            Some(Faster::Passes(passes)) => passes.coverage.steps = steps.clamp(2, passes.coverage.steps),
            Some(Faster::LateStores(late_stores)) => {
                late_stores.steps = steps.clamp(1, late_stores.most_steps())
            }
        }
    }

    /// Gives back the lattice's buffers that only other kernels need.
    pub fn release_others(&self, lattice: &mut Lattice) {
        if !matches!(self.faster, Some(Faster::Passes(_))) {
            lattice.drop_second_records();
        }
        if !matches!(self.faster, Some(Faster::LateStores(_))) {
            lattice.drop_older_states();
        }
    }
}

impl Faster {
    pub fn boxed(self) -> Box<dyn Kernel> {
        match self {
            Self::Passes(passes) => Box::new(passes),
            Self::LateStores(late_stores) => Box::new(late_stores),
        }
    }
}

fn passes(
    wanted: Option<usize>,
    single_steps: &SingleSteps,
    setup: &Setup,
    device: &Device,
    lattice: &mut Lattice,
) -> Result<Possible<Faster>> {
    const NO_ROOM: &str = "its memory cannot hold the weights twice";
    let plan = &lattice.plan;
    let coverage = match Coverage::best(plan, setup.capacity, wanted) {
        Ok(coverage) => coverage,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    if !setup.allows_growth(plan.bytes(), coverage.bytes(plan), plan.bytes()) {
        return Ok(Err(NO_ROOM));
    }
    let allocate =
        || (lattice.second_records(device), Passes::new(device, plan, coverage, single_steps.clone()));
    let Some((records, passes)) = device.try_allocating(plan.spare_bytes(), allocate)? else {
        return Ok(Err(NO_ROOM));
    };
    log::debug!("{coverage:?}");
    lattice.keep_second_records(records);
    Ok(Ok(Faster::Passes(passes)))
}

fn late_stores(
    wanted: usize,
    single_steps: &SingleSteps,
    setup: &Setup,
    device: &Device,
    lattice: &mut Lattice,
) -> Result<Possible<Faster>> {
    const NO_ROOM: &str = "its memory cannot hold the waiting corrections";
    let plan = &lattice.plan;
    let steps = match setup.steps_for_each_store(plan, wanted) {
        Ok(steps) => steps,
        Err(obstacle) => return Ok(Err(obstacle)),
    };
    if !setup.allows_growth(plan.bytes(), late_stores::bytes(plan, steps), plan.bytes()) {
        return Ok(Err(NO_ROOM));
    }
    let allocate = || {
        (lattice.older_states(device, steps - 1), LateStores::new(device, plan, steps, single_steps.clone()))
    };
    let Some((states, kernel)) = device.try_allocating(plan.spare_bytes(), allocate)? else {
        return Ok(Err(NO_ROOM));
    };
    lattice.keep_older_states(states);
    Ok(Ok(Faster::LateStores(kernel)))
}
