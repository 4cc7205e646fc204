//! Takes a rule of [stages](crate::model::stages) through its steps, on the kernel that a back end has for them.

mod reference;
#[cfg(test)]
mod tests;

use std::{ops::Range, sync::Arc};

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::{Error, Result, bad_input, require, setting},
};
pub use reference::Plain;

use super::{Engine, Mode, Placement, Profile, Queue, Spec, Stats, Stop, copy_plane, draws::Key, in_strides};
use crate::model::{Plane, memory::SignedTerms, stages::Course};

/// The most steps that a kernel takes before it is asked for their changes.
pub const MOST_QUEUED: usize = 64;
/// The operations in a batch of steps, between which a run answers to its user.
const BATCH_WORK: usize = 1 << 30;

/// The state is the fields one after another, each in row-major order.
pub trait Kernel: Send {
    fn placement(&self) -> Placement;

    fn write(&mut self, first: usize, values: &[f32]) -> Result<()>;

    fn read(&mut self, first: usize, out: &mut [f32]) -> Result<()>;

    /// Replaces one of [`Stages::given`](crate::model::stages::Stages::given) by a map, or a single number.
    fn give(&mut self, index: usize, values: &[f32]) -> Result<()>;

    /// [`key_of_draw`] turns the key into those of the step's random numbers.
    fn step(&mut self, key: Key) -> Result<()>;

    /// The largest change of a state in each step since the last call. It is NaN if any state is.
    fn changes(&mut self) -> Result<Vec<f32>>;
}

pub fn key_of_draw(step: Key, repeat: usize, draw: usize) -> Key {
    step.at((repeat as u64) << 32 | draw as u64)
}

/// Why a rule of stages has no other plane than its state.
pub fn no_weights() -> Error {
    bad_input!("a rule that `discover` found has terms in place of weights; `info` lists them")
}

pub struct Staged {
    spec: Spec,
    course: Arc<Course>,
    kernel: Box<dyn Kernel>,
}

impl Staged {
    pub fn open(
        spec: &Spec,
        course: &Arc<Course>,
        mut kernel: impl Kernel + 'static,
    ) -> Result<Box<dyn Engine>> {
        for (index, driver) in course.drivers.iter().enumerate().filter(|(_, driver)| !driver.is_series) {
            kernel.give(index, driver.entry(0))?;
        }
        Ok(Box::new(Self { spec: spec.clone(), course: course.clone(), kernel: Box::new(kernel) }))
    }

    fn take(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        let (key, first) = position_in(mode);
        for step in first..first + steps {
            for (index, driver) in
                self.course.drivers.iter().enumerate().filter(|(_, driver)| driver.is_series)
            {
                self.kernel.give(index, driver.entry(step))?;
            }
            self.kernel.step(key.at(step as u64))?;
        }
        let stats = |change: f32| {
            let greatest = if change.is_nan() { f64::INFINITY } else { change.into() };
            Stats { greatest, ..Stats::EMPTY }
        };
        Ok(self.kernel.changes()?.into_iter().map(stats).collect())
    }
}

/// The run's key, and the steps that it has behind it.
fn position_in(mode: Mode) -> (Key, usize) {
    mode.disturbance().map_or((Key::default(), 0), |chance| (chance.updates, chance.step as usize))
}

impl Engine for Staged {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        self.kernel.placement()
    }

    fn profile(&self) -> Profile {
        let stages = &self.course.stages;
        let stride = (BATCH_WORK / self.spec.model.step_cost().max(1)).clamp(1, MOST_QUEUED);
        let held_bytes = 4 * stages.cells() as u128 * stages.outside.len() as u128;
        Profile { stride, held_bytes, reads_alone: true, steps_alone: false }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        if plane == Plane::State { self.kernel.write(first, values) } else { Err(no_weights()) }
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        if plane == Plane::State { self.kernel.read(first, out) } else { Err(no_weights()) }
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        copy_plane(self, plane, source, cancel)
    }

    fn adopt(&mut self, _terms: &Arc<SignedTerms>) -> bool {
        false
    }

    fn advance(&mut self, mode: Mode, mut steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        if let Some(series) = self.course.shortest_series().filter(|_| steps > 0) {
            let (name, entries) = (&series.name, series.entries());
            steps = steps.min(entries.saturating_sub(position_in(mode).1));
            require!(
                steps > 0,
                [
                    "the input {name:?} ends after {entries} step(s); start again with longer ",
                    setting("inputs")
                ]
            );
        }
        in_strides(mode, steps, stop, self.profile().stride, |mode, steps| self.take(mode, steps))
    }

    fn override_boundary(&mut self, _value: Option<f64>) -> Result<()> {
        Err(no_weights())
    }

    /// Its lattice is never cut among ranks or slabs.
    fn count_rows(&mut self, _rows: Range<usize>) {}

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        Ok(steps)
    }

    fn vacate_device(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        None
    }
}
