//! Puts a job on the device: its buffers, its kernel and the check of that kernel.

use std::{collections::HashSet, sync::Arc};

use caw_base::{
    error::{Reason, Result, bad_input, setting},
    room::show_bytes,
};

use super::{
    choice::{Chooser, warn_of_fewer_steps},
    commands::{Commands, Dispatch, Shader, distinct},
    device::Device,
    drawing::{Drawer, WORTH_DRAWING},
    engine::{Gpu, Traffic},
    executor::Executor,
    factored::Factored,
    kernel::{Kernel, Round},
    lattice::{Cursor, Lattice},
    measuring::Measurer,
    pacing::Pacing,
    pipeline::Clock,
    recalling::{Cut, Memory, Terms},
    setup::Setup,
    task::Task,
    transfers::Transfers,
};
use crate::engine::{Spec, Stop};

impl Gpu {
    /// `None` if the job does not fit the device's memory.
    pub fn new(spec: &Spec, setup: &Setup) -> Result<Option<Self>> {
        Self::for_part(spec, setup, spec.model.work())
    }

    /// A memory must fit whole.
    pub fn for_memory(spec: &Spec, setup: &Setup) -> Result<Self> {
        if let Some(gpu) = Self::new(spec, setup)? {
            return Ok(gpu);
        }
        let cut = Cut::new(spec, setup.buffer_bytes())?;
        let bytes = show_bytes(cut.plan(spec)?.bytes() + cut.bytes());
        let cause = format!("this memory needs {bytes} of the GPU's memory, and is not streamed");
        Err(bad_input!([cause, "; use ", setting("backend").set_to("cpu")]).because(Reason::Memory))
    }

    /// An engine for a part of a job that has `work` weight updates a step.
    pub(super) fn for_part(spec: &Spec, setup: &Setup, work: usize) -> Result<Option<Self>> {
        let cut = spec.model.weights.is_memory().then(|| Cut::new(spec, setup.buffer_bytes())).transpose()?;
        let plan = cut.as_ref().map_or_else(|| setup.plan(spec), |cut| cut.plan_within(spec, setup))?;
        let Some(plan) = plan else { return Ok(None) };
        let (bounds, tuning_seconds) = setup.timed_bounds();
        let device = Device::new(&setup.connection);
        let allocated = device.try_allocating(plan.spare_bytes(), || {
            let factored = plan
                .grouping
                .as_ref()
                .map(|grouping| Factored::new(&device, &plan, grouping, setup.capacity));
            let (transfers, drawer) = (Transfers::new(&device, &plan), Drawer::new(&device, &plan));
            let measurer = Measurer::new(&device, &plan);
            let terms = cut.map(|cut| Terms::new(&device, &cut));
            let factored: Option<Box<dyn Kernel>> = match &terms {
                Some(terms) => Some(Box::new(Memory::new(&device, &plan, terms))),
                None => factored.map(|factored| Box::new(factored) as _),
            };
            (Clock::new(&device), transfers, drawer, measurer, terms, factored, Lattice::new(&device, plan))
        })?;
        let Some((clock, transfers, drawer, measurer, terms, factored, mut lattice)) = allocated else {
            return Ok(None);
        };
        let executor = Executor::new(device, clock, bounds);

        let (kernel, faster): (Box<dyn Kernel>, _) = match factored {
            Some(factored) => {
                for (unit, wanted) in [("pass", setup.steps_per_pass), ("store", setup.steps_per_store)] {
                    warn_of_fewer_steps(unit, 1, wanted.unwrap_or(1), "the weights are not dense");
                }
                (factored, None)
            }
            None => {
                let mut chooser = Chooser { setup, device: &executor.device, lattice: &mut lattice, work };
                let (single_steps, faster) = chooser.choose()?;
                (Box::new(single_steps), faster)
            }
        };
        log::debug!("{} shard(s), {:?}", lattice.shards.len(), lattice.plan.scheme);
        let mut gpu = Self {
            spec: spec.clone(),
            setup: setup.clone(),
            executor,
            lattice,
            kernel,
            transfers,
            reading: Default::default(),
            drawer,
            measurer,
            terms,
            shared_weights: vec![0.0; if spec.model.form().is_shared() { spec.model.neighbors() } else { 0 }],
            outside: None,
            counted: 0..spec.model.shape[0],
            cursor: Cursor::START,
            traffic: Traffic::default(),
            pacing: Pacing::new(1, 1, 1),
            distance: None,
            disturbs_soundly: false,
            tuning_seconds,
        };
        gpu.start(faster).map(|()| Some(gpu))
    }

    /// Compiles, checks, and changes from single steps to the `faster` kernel if there is one.
    fn start(&mut self, faster: Option<Box<dyn Kernel>>) -> Result<()> {
        // A software driver compiles on the cores that would otherwise step, so it gets only what is asked for.
        if !self.setup.capacity.is_software {
            let kernels = faster.iter().chain([&self.kernel]);
            self.executor.compile(kernels.flat_map(|kernel| self.shaders_with(kernel.as_ref())));
        }
        if self.setup.checks {
            self.distance = Some(self.check_driver()?);
        }
        if let Some(faster) = faster {
            self.change_to(faster)?;
        }
        self.make_ready()
    }

    /// All that the job may use with this kernel, unless it is disturbed.
    pub(super) fn shaders_with(&self, kernel: &dyn Kernel) -> Vec<Arc<Shader>> {
        let Self { lattice, spec, .. } = self;
        let mut shaders = Vec::new();
        for task in lattice.plan.tasks().filter(|task| matches!(task, Task::Learn | Task::Relax)) {
            shaders.extend(kernel.shaders(task));
            for steps in [kernel.steps_together(), 1] {
                let (mut cursor, rank) = (Cursor::START, spec.model.factors().rank);
                shaders.extend(
                    kernel.round(lattice, &mut cursor, Round { task, steps: 0..steps, rank }).shaders(),
                );
                shaders.extend(kernel.settling(lattice, &mut cursor).shaders());
            }
        }
        shaders.extend(lattice.shaders().chain(self.transfers.shaders()));
        shaders.extend((spec.model.work() >= WORTH_DRAWING).then(|| self.drawer.shader()));
        shaders.extend(self.measurer.as_ref().map(Measurer::shader));
        distinct(shaders)
    }

    fn make_ready(&mut self) -> Result<()> {
        self.executor.release_unused();
        // Until steps have been timed.
        self.pace(self.executor.bounds.dispatch / 2 / self.spec.model.step_cost());
        let first = self.first_commands();
        self.executor.prepare(&first);
        if self.setup.capacity.is_software {
            self.warm_up(&first);
        }
        self.reset();
        self.executor.device.stock();
        self.executor.device.connection.check()
    }

    /// What a run is likely to begin with, and then to end with.
    fn first_commands(&self) -> Commands {
        let (task, rank) = (self.lattice.plan.main_task(), self.spec.model.factors().rank);
        let room = if task == Task::Learn { self.kernel.capacity() - rank } else { usize::MAX };
        let steps = self.setup.expected_steps.max(self.kernel.steps_together()).min(room);
        let mut cursor = Cursor::START;
        let mut commands = Commands::default();
        for steps in self.pacing.submissions(steps, &Stop::never()).take(1).flatten() {
            commands.append(self.kernel.round(&self.lattice, &mut cursor, Round { task, steps, rank }));
            commands.append(self.kernel.settling(&self.lattice, &mut { cursor }));
        }
        commands
    }

    /// A software driver compiles a shader at its first dispatch, which would then count as stepping.
    fn warm_up(&self, commands: &Commands) {
        let mut seen = HashSet::new();
        let firsts = commands.dispatches().filter(|dispatch| seen.insert(Arc::as_ptr(&dispatch.shader)));
        self.executor.submit(&firsts.map(|whole| Dispatch { workgroups: 1, ..whole.clone() }).collect());
    }
}
