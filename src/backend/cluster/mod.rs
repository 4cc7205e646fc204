//! One lattice across the ranks of an MPI job.
//!
//! Rank 0 runs the program with a [`Cluster`] as its engine. That broadcasts each call as a command, which all
//! ranks, itself included, carry out on their own slabs.

mod command;
mod member;
mod partition;

use std::{
    mem::ManuallyDrop,
    ops::Range,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use command::{Command, Description, Recipe};
use member::Member;
use mpi::{environment::Universe, topology::SimpleCommunicator, traits::*};

use super::{Compute, Engine, Mode, Placement, Plane, Spec, Stats, chunks, copy_in};
use crate::{
    error::{Error, Result},
    interrupt,
    model::Source,
};

static LEADS: AtomicBool = AtomicBool::new(false);

fn world() -> SimpleCommunicator {
    SimpleCommunicator::world()
}

/// Whether engines opened here span several ranks.
pub fn leads() -> bool {
    LEADS.load(Relaxed)
}

/// This process's part in an MPI job.
pub struct Rank {
    /// A panic must not finalise MPI, which would wait for the other ranks.
    universe: ManuallyDrop<Universe>,
    /// How many ranks there are.
    pub on_this_machine: usize,
}

impl Rank {
    pub fn join() -> Option<Self> {
        let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled)?;
        let machine = world().split_shared(0);
        LEADS.store(world().rank() == 0 && world().size() > 1, Relaxed);
        Some(Self { universe: ManuallyDrop::new(universe), on_this_machine: machine.size() as usize })
    }

    pub fn is_first(&self) -> bool {
        world().rank() == 0
    }

    /// Rank 0 dismisses the others, which serve until then.
    pub fn finish(self) {
        if self.is_first() {
            Command::Exit.broadcast();
        } else {
            interrupt::listen();
            self.serve();
        }
        drop(ManuallyDrop::into_inner(self.universe));
    }

    fn serve(&self) {
        let mut member = None;
        loop {
            match Command::receive() {
                Command::Exit => return,
                Command::Close => member = None,
                Command::Open(description, compute) => {
                    member = Member::open(&description.spec(), &compute).ok().map(|opened| opened.0)
                }
                command => member.iter_mut().for_each(|member| drop(member.execute(&command, &[], &mut []))),
            }
        }
    }
}

/// Ends the whole job, whose other ranks would otherwise wait for this one.
fn abort(error: &Error) -> ! {
    eprintln!("error: rank {}: {error}", world().rank());
    world().abort(1)
}

pub struct Cluster {
    spec: Spec,
    member: Member,
    placement: Placement,
    stride: usize,
}

impl Cluster {
    pub fn new(spec: &Spec, compute: &Compute) -> Result<Self> {
        Command::Open(Description::of(spec), compute.clone()).broadcast();
        let (member, placement, stride) = Member::open(&Ok(spec.clone()), compute)?;
        Ok(Self { spec: spec.clone(), member, placement, stride })
    }

    fn order(&mut self, command: &Command, values: &[f32], out: &mut [f32]) -> Vec<Stats> {
        command.broadcast();
        self.member.execute(command, values, out)
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        Command::Close.broadcast();
    }
}

impl Engine for Cluster {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        self.placement.clone()
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        let width = self.spec.width(plane);
        for cells in chunks(0..values.len() / width, width) {
            let command = Command::Write(plane, first + cells.start..first + cells.end);
            self.order(&command, &values[cells.start * width..cells.end * width], &mut []);
        }
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        let width = self.spec.width(plane);
        for cells in chunks(0..out.len() / width, width) {
            let command = Command::Read(plane, first + cells.start..first + cells.end);
            self.order(&command, &[], &mut out[cells.start * width..cells.end * width]);
        }
        Ok(())
    }

    fn step(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        Ok(self.order(&Command::Step(mode, steps), &[], &mut []))
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.order(&Command::OverrideBoundary(value), &[], &mut []);
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.order(&Command::CountRows(rows), &[], &mut []);
    }

    fn stride(&self) -> usize {
        self.stride
    }

    fn finish(&mut self) -> Result<()> {
        self.order(&Command::Finish, &[], &mut []);
        Ok(())
    }

    /// Each rank makes its own constant and random values.
    fn load(&mut self, plane: Plane, source: &Source) -> Result<()> {
        match Recipe::of(source).filter(|_| !self.spec.is_shared(plane)) {
            Some(recipe) => drop(self.order(&Command::Load(plane, recipe), &[], &mut [])),
            None => copy_in(self, plane, 0..self.spec.cells(plane), source, 0)?,
        }
        Ok(())
    }
}
