//! Chooses among the kernels for dense weights, by the bytes that each would move. Nothing is timed.
//!
//! No choice changes a state or a weight.

use caw_base::error::{Result, warning};

use super::{
    device::Device,
    kernel::Kernel,
    late_stores::{self, LateStores},
    lattice::Lattice,
    passes::{Coverage, Passes},
    plan::Plan,
    scheme::Scheme,
    setup::Setup,
    single_steps::SingleSteps,
    task::Task,
    walk::Variant,
};

/// What a second kernel costs a run once the driver has it in its cache: loading it, and taking its memory.
const LEAST_SECONDS_SAVED: f64 = 0.002;
/// The same on a slower device, whose driver is slower too.
const LEAST_BYTES_SAVED: f64 = 1e9;
/// Weight updates in a step from which a software driver repays the compiling of wider threads.
const LARGE_STEP: usize = 1 << 24;
/// The same in a whole run, for passes.
const LONG_JOB: usize = 1 << 31;
/// Those that divide a round.
const STEPS_PER_STORE: [usize; 3] = [2, 4, 8];

/// A kernel that takes several steps together.
#[derive(Clone, Copy, Debug)]
enum Way {
    Passes(Coverage),
    LateStores(usize),
}

/// Or why the job cannot have it.
type Possible<T> = std::result::Result<T, &'static str>;

pub struct Chooser<'a> {
    pub setup: &'a Setup,
    pub device: &'a Device,
    pub lattice: &'a mut Lattice,
    /// The weight updates in a step of the whole job, of which this lattice may be a part.
    pub work: usize,
}

impl Chooser<'_> {
    /// Single steps, and the faster kernel that is to be held to them, if there is one.
    pub fn choose(&mut self) -> Result<(SingleSteps, Option<Box<dyn Kernel>>)> {
        let single_steps = SingleSteps::new(&self.lattice.plan, self.variant());
        if let Some(wanted) = self.open_wanted(&single_steps)? {
            return Ok((single_steps, Some(wanted)));
        }
        for way in self.worth_taking() {
            if let Ok(faster) = self.open(way, &single_steps)? {
                return Ok((single_steps, Some(faster)));
            }
        }
        Ok((single_steps, None))
    }

    /// A software driver pays for each load of each thread, so it favours threads that take many cells.
    fn variant(&self) -> Variant {
        let suitable = Variant::candidates(&self.lattice.plan);
        if let Some(variant) = self.setup.variant {
            assert!(suitable.contains(&variant), "{variant:?} cannot walk this neighbourhood");
            return variant;
        }
        let widest = suitable.iter().copied().max_by_key(|variant| variant.width);
        widest.filter(|_| self.setup.capacity.is_software && self.work >= LARGE_STEP).unwrap_or(suitable[0])
    }

    /// The kernel that the user asked for, with as many of its steps as fit.
    fn open_wanted(&mut self, single_steps: &SingleSteps) -> Result<Option<Box<dyn Kernel>>> {
        let (setup, plan) = (self.setup, &self.lattice.plan);
        let (unit, wanted, way, limit) = match (setup.steps_per_pass, setup.steps_per_store) {
            (Some(steps @ 2..), _) => {
                let way = setup.coverage(plan, Some(steps)).map(Way::Passes);
                ("pass", steps, way, "no more fit a round or a workgroup")
            }
            (_, Some(steps @ 2..)) if plan.main_task() == Task::Learn => {
                let way = setup.steps_for_each_store(plan, steps).map(Way::LateStores);
                ("store", steps, way, "no more fit its bindings")
            }
            _ => return Ok(None),
        };
        let opened = match way {
            Ok(way) => self.open(way, single_steps)?,
            Err(obstacle) => Err(obstacle),
        };
        match &opened {
            Ok(kernel) => warn_of_fewer_steps(unit, kernel.steps_together(), wanted, limit),
            Err(obstacle) => warn_of_fewer_steps(unit, 1, wanted, obstacle),
        }
        Ok(opened.ok())
    }

    /// Of the ways that the user left open, those that repay their start. The quickest comes first.
    fn worth_taking(&self) -> Vec<Way> {
        let (setup, plan) = (self.setup, &self.lattice.plan);
        if plan.scheme == Scheme::Naive || setup.expected_steps < 2 {
            return Vec::new();
        }
        let passes = || {
            let coverage = setup.steps_per_pass.is_none().then(|| setup.coverage(plan, None).ok());
            coverage.flatten().map(Way::Passes)
        };
        if setup.capacity.is_software {
            let is_long = self.work.saturating_mul(setup.expected_steps) >= LONG_JOB;
            return (is_long && plan.layout.last() == 0).then(passes).flatten().into_iter().collect();
        }
        // No way saves more than all, so a small job needs no search, and no measuring of the device.
        if self.of_whole_job(setup.expected_steps, self.single_step()) <= LEAST_BYTES_SAVED {
            return Vec::new();
        }
        let late_stores = STEPS_PER_STORE.into_iter().filter(|_| setup.steps_per_store.is_none());
        let late_stores = late_stores.filter_map(|steps| setup.steps_for_each_store(plan, steps).ok());
        let least = LEAST_BYTES_SAVED.max(LEAST_SECONDS_SAVED * setup.bandwidth());
        let ways = passes().into_iter().chain(late_stores.map(Way::LateStores));
        let mut savings: Vec<_> = ways.map(|way| (self.saving(way), way)).collect();
        savings.retain(|&(saving, _)| saving > least);
        savings.sort_by(|a, b| b.0.total_cmp(&a.0));
        savings.into_iter().map(|(_, way)| way).collect()
    }

    /// The time that the whole job gains over single steps, as the bytes that the device could stream meanwhile.
    fn saving(&self, way: Way) -> f64 {
        let (plan, steps) = (&self.lattice.plan, self.setup.expected_steps);
        let (together, step) = match way {
            Way::Passes(coverage) => {
                // Late stores are priced by all their bytes, so passes get no credit for a cache against them.
                let moved: u64 =
                    plan.shards.iter().map(|shard| coverage.bytes_moved(plan, shard, plan.main_task())).sum();
                (
                    coverage.steps,
                    self.setup.costs(plan).of_step(&coverage).max(moved as f64 / coverage.usual_steps()),
                )
            }
            Way::LateStores(together) => (together, late_stores::cost(plan, together)),
        };
        self.of_whole_job(steps, self.single_step())
            - self.of_whole_job(steps.next_multiple_of(together), step)
    }

    /// The bytes that it moves on this lattice.
    fn single_step(&self) -> f64 {
        let plan = &self.lattice.plan;
        (plan.bytes_a_slot(plan.main_task()) * plan.layout.slots()) as f64
    }

    /// For so many steps, of which one costs so much on this lattice.
    fn of_whole_job(&self, steps: usize, step: f64) -> f64 {
        let parts = self.work as f64 / self.lattice.plan.spec.model.work() as f64;
        parts * steps as f64 * step
    }

    fn open(&mut self, way: Way, single_steps: &SingleSteps) -> Result<Possible<Box<dyn Kernel>>> {
        log::debug!("{way:?}");
        let (device, lattice) = (self.device, &*self.lattice);
        let (plan, single_steps) = (&lattice.plan, single_steps.clone());
        Ok(match way {
            Way::Passes(coverage) => {
                let allocate =
                    || (lattice.second_records(device), Passes::new(device, plan, coverage, single_steps));
                let Some((records, kernel)) = self.allocate(plan, coverage.bytes(plan), allocate)? else {
                    return Ok(Err("its memory cannot hold the weights twice"));
                };
                self.lattice.keep_second_records(records);
                Ok(Box::new(kernel))
            }
            Way::LateStores(steps) => {
                let allocate = || {
                    (
                        lattice.older_states(device, steps - 1),
                        LateStores::new(device, plan, steps, single_steps),
                    )
                };
                let Some((states, kernel)) =
                    self.allocate(plan, late_stores::bytes(plan, steps), allocate)?
                else {
                    return Ok(Err("its memory cannot hold the waiting corrections"));
                };
                self.lattice.keep_older_states(states);
                Ok(Box::new(kernel))
            }
        })
    }

    /// `None` if so many bytes more do not fit beside the plan's.
    fn allocate<T>(&self, plan: &Plan, bytes: u128, allocate: impl FnOnce() -> T) -> Result<Option<T>> {
        match self.setup.allows_growth(plan.bytes(), bytes, plan.bytes()) {
            true => self.device.try_allocating(plan.spare_bytes(), allocate),
            false => Ok(None),
        }
    }
}

pub fn warn_of_fewer_steps(unit: &str, steps: usize, wanted: usize, because: &str) {
    if steps < wanted {
        warning!(SLOWER_KERNEL, "the GPU takes {steps} step(s) a {unit}, not {wanted}, because {because}");
    }
}

#[cfg(test)]
mod tests {
    use crate::engine::{
        Engine,
        conformance::Case,
        gpu::{Gpu, Setup, tests::setup},
    };

    /// A device that seems to stream so many bytes a second.
    fn setup_at(bandwidth: f64) -> Setup {
        let setup = setup();
        _ = setup.connection.speed.bandwidth.set(bandwidth);
        setup
    }

    #[test]
    fn a_faster_card_needs_a_larger_job_to_repay_a_second_kernel() {
        let spec = Case::new(&[300_007], &[9]).spec().unwrap();
        for (bandwidth, kernel) in [(2e11, "passes"), (3e12, "single-steps")] {
            let setup = setup_at(bandwidth);
            let gpu = Gpu::new(&spec, &Setup { expected_steps: 64, ..setup }).unwrap().unwrap();
            assert_eq!(gpu.placement().kernel, kernel);
        }
    }

    #[test]
    fn an_ordinary_run_on_a_card_takes_the_kernel_that_moves_the_fewest_bytes() {
        let setup = setup_at(2e11);
        for (shape, radius, expected_steps, kernel, most_bytes) in [
            (&[1_000_000][..], 20, 64, "passes", 2.5),
            (&[300_007], 9, 64, "passes", 2.5),
            (&[2048, 2048], 1, 64, "passes", 2.5),
            (&[700, 901], 1, 64, "passes", 2.5),
            (&[1024, 1024], 3, 64, "", 6.0),
            (&[400, 400], 5, 64, "late-stores", 5.0),
            (&[96, 96, 96], 1, 64, "late-stores", 6.5),
            // These would not repay a second kernel.
            (&[1_000_000], 20, 1, "single-steps", 8.6),
            (&[1000], 20, 64, "single-steps", 8.6),
        ] {
            let spec = Case::new(shape, &[radius]).spec().unwrap();
            let found =
                Gpu::new(&spec, &Setup { expected_steps, ..setup.clone() }).unwrap().unwrap().placement();
            assert!(found.kernel.contains(kernel), "{shape:?}: {found:?}");
            assert!(found.bytes_per_update.unwrap() <= most_bytes, "{shape:?}: {found:?}");
        }
    }

    #[test]
    fn without_strips_radius_3_takes_late_stores() {
        let mut setup = Setup { expected_steps: 64, ..setup_at(2e10) };
        setup.capacity.suits_strips = false;
        let spec = Case::new(&[1024, 1024], &[3]).spec().unwrap();
        let found = Gpu::new(&spec, &setup).unwrap().unwrap().placement();
        assert!(found.kernel == "late-stores" && found.bytes_per_update.unwrap() <= 6.0, "{found:?}");
    }

    #[test]
    fn late_stores_stand_in_where_the_weights_do_not_fit_twice() {
        let setup = setup_at(2e11);
        let spec = Case::new(&[1_000_000], &[20]).spec().unwrap();
        let kernel = |megabytes: u64, steps_per_store| {
            let max_memory = Some(megabytes << 20);
            let setup = Setup { expected_steps: 64, max_memory, steps_per_store, ..setup.clone() };
            Gpu::new(&spec, &setup).unwrap().unwrap().placement().kernel
        };
        assert_eq!(
            [kernel(400, None), kernel(260, None), kernel(260, Some(1))],
            ["passes", "late-stores", "single-steps"]
        );
    }
}
