//! The engine of rank 0.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use caw_base::{cancel::Cancel, data::Source, error::Result, ranges::chunks};

use super::{
    command::{Command, Description, EngineNumber, Recipe},
    member::Member,
    world::world,
};
use crate::{
    engine::{
        Engine, Mode, Opened, Placement, Profile, Queue, Session, Spec, Stats, Stop, demand::Demand,
        in_strides, interface::copy_plane,
    },
    model::{Plane, memory::SignedTerms},
};
use mpi::traits::*;

static ENGINES_OPENED: AtomicUsize = AtomicUsize::new(0);

pub struct Cluster {
    number: EngineNumber,
    spec: Spec,
    member: Member,
}

impl Cluster {
    pub fn open(spec: &Spec, steps: usize, session: &Session) -> Result<Opened> {
        // Slabs differ a little in size, and every rank should choose alike.
        let demand = Demand::new(spec, steps, world().size() as usize);
        let number = ENGINES_OPENED.fetch_add(1, Ordering::Relaxed);
        Command::Open(Box::new(Description::of(spec)), demand, session.compute.clone()).broadcast(number);
        let member = Member::open(Ok((spec.clone(), session.clone())), demand)?;
        Ok(Opened {
            reason: member.reason.clone(),
            engine: Box::new(Self { number, spec: spec.clone(), member }),
        })
    }

    fn order(&mut self, command: &Command, values: &[f32], out: &mut [f32]) -> Vec<Stats> {
        command.broadcast(self.number);
        let stats = self.member.execute(command, values, out);
        self.spec.model.weights = self.member.weights();
        stats
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        Command::Close.broadcast(self.number);
    }
}

impl Engine for Cluster {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        self.member.placement()
    }

    fn profile(&self) -> Profile {
        Profile::new(self.spec(), self.member.stride())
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

    /// Each rank makes its own constant and random values.
    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        match Recipe::of(source).filter(|_| !self.spec.is_shared(plane)) {
            Some(recipe) => drop(self.order(&Command::Load(plane, recipe), &[], &mut [])),
            None => copy_plane(self, plane, source, cancel)?,
        }
        Ok(())
    }

    fn adopt(&mut self, _terms: &Arc<SignedTerms>) -> bool {
        false
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        in_strides(mode, steps, stop, self.profile().stride, |mode, steps| {
            Ok(self.order(&Command::Step(mode, steps), &[], &mut []))
        })
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.order(&Command::OverrideBoundary(value), &[], &mut []);
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.order(&Command::CountRows(rows), &[], &mut []);
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        if !self.spec.model.form().is_factored() {
            return Ok(steps);
        }
        self.order(&Command::MakeRoom(steps), &[], &mut []);
        Ok(self.member.room)
    }

    fn vacate_device(&mut self) -> Result<()> {
        self.order(&Command::VacateDevice, &[], &mut []);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.order(&Command::Finish, &[], &mut []);
        Ok(())
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        None
    }
}
