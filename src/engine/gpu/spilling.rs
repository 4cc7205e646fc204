//! Keeps factored weights on the device until they outgrow it, and streams them from then on.

use std::{ops::Range, sync::Arc};

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::{ErrorKind, Result},
};

use crate::{
    engine::{
        Engine, Mode, Placement, Profile, Queue, Spec, Stats, Stop,
        gpu::{Gpu, streaming::Streaming},
        interface::out_of_room,
    },
    model::{Plane, memory::SignedTerms},
};

pub enum Spilling {
    Resident(Box<Gpu>),
    Streamed(Box<Streaming>),
}

impl Spilling {
    fn engine(&self) -> &dyn Engine {
        match self {
            Self::Resident(gpu) => gpu.as_ref(),
            Self::Streamed(streaming) => streaming.as_ref(),
        }
    }

    fn engine_mut(&mut self) -> &mut dyn Engine {
        match self {
            Self::Resident(gpu) => gpu.as_mut(),
            Self::Streamed(streaming) => streaming.as_mut(),
        }
    }

    /// Moves the lattice to the host, if that has room for it.
    fn spill(&mut self) -> Result<()> {
        let Self::Resident(gpu) = self else { return Ok(()) };
        match Streaming::taking_over(gpu) {
            Ok(streaming) => *self = Self::Streamed(Box::new(streaming)),
            Err(error) if error.kind() == ErrorKind::Input => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

impl Engine for Spilling {
    fn spec(&self) -> &Spec {
        self.engine().spec()
    }

    fn placement(&self) -> Placement {
        self.engine().placement()
    }

    fn profile(&self) -> Profile {
        self.engine().profile()
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        self.engine_mut().write(plane, first, values)
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        self.engine_mut().read(plane, first, out)
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        self.engine_mut().load_unless(plane, source, cancel)
    }

    fn adopt(&mut self, terms: &Arc<SignedTerms>) -> bool {
        self.engine_mut().adopt(terms)
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        let mut all = Vec::new();
        while all.len() < steps && !stop.cancel.is_cancelled() && !stop.is_met(mode, &all) {
            let (left, stop) = (steps - all.len(), Stop { done: stop.done + all.len(), ..stop.clone() });
            match if mode.learns() { self.make_room(left)? } else { left } {
                0 => return Err(out_of_room(self.spec())),
                count => all.extend(self.engine_mut().advance(mode.after(all.len()), count, &stop)?),
            }
        }
        Ok(all)
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.engine_mut().override_boundary(value)
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.engine_mut().count_rows(rows);
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        match self.engine_mut().make_room(steps)? {
            // Memory that the device shares with the host gains nothing from a move.
            0 if matches!(self, Self::Resident(gpu) if gpu.is_apart_from_host()) => {
                self.spill()?;
                self.engine_mut().make_room(steps)
            }
            room => Ok(room),
        }
    }

    fn vacate_device(&mut self) -> Result<()> {
        if matches!(self, Self::Resident(gpu) if gpu.is_apart_from_host()) {
            self.spill()?;
        }
        self.engine_mut().vacate_device()
    }

    fn finish(&mut self) -> Result<()> {
        self.engine_mut().finish()
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        self.engine_mut().queue()
    }
}
