//! Gives the device what it needs to disturb its steps, and tries its driver on them.

use caw_base::{data::coordinates, error::Result};

use super::{abi, engine::Gpu, task::Task};
use crate::{
    engine::{Disturbance, Engine, Mode, Spec, draws::Positions},
    model::Plane,
};

/// The last so many cells are held to the host's draws.
const CHECKED_CELLS: usize = 1024;
/// Relative, for values above 1. WGSL's logarithm may move a draw by a few millionths.
const TOLERANCE: f64 = 1e-4;

impl abi::Disturbance {
    pub fn new(disturbance: Disturbance, spec: &Spec) -> Self {
        let Positions { first, cells } = Positions::new(spec, disturbance.cells);
        let own_cell = |place: isize| (place - first).clamp(0, i32::MAX as isize) as u32;
        Self {
            updates: disturbance.updates.0,
            noise: disturbance.noise.0,
            step: [disturbance.step as u32, (disturbance.step >> 32) as u32],
            update_limit: disturbance.update_limit,
            deviation: disturbance.deviation,
            first: first as u32,
            cells: cells as u32,
            inside_start: own_cell(0),
            inside_end: own_cell(cells),
        }
    }
}

impl Gpu {
    /// Disturbed steps have a shader of their own, which few jobs need. So its driver check comes before its first use.
    pub(super) fn check_disturbing(&mut self, mode: Mode) -> Result<()> {
        if mode.disturbance().is_none() || !self.setup.checks || self.disturbs_soundly {
            return Ok(());
        }
        let entry = self.entry("disturbance", &self.kernel.shaders(Task::Disturb), ());
        if entry.read() != Some(true) && self.examine_disturbing()? {
            entry.write(true);
        }
        self.disturbs_soundly = true;
        Ok(())
    }

    /// Holds a disturbed step to a plain one with the host's draws. Says whether any cell had a value to compare.
    fn examine_disturbing(&mut self) -> Result<bool> {
        let all_cells = self.spec.model.cells();
        let first = all_cells.saturating_sub(CHECKED_CELLS);
        let trial = Disturbance::new(0.5, 1.0, 1, all_cells).after(77);
        let mut old = vec![0.0; all_cells - first];
        self.read(Plane::State, first, &mut old)?;
        let plain = self.states_after(Mode::Frozen, first)?;
        let disturbed = self.states_after(Mode::Disturbed(trial), first)?;
        let lots = trial.lots(&self.spec);
        let mut has_compared = false;
        for (at, cell) in (first..all_cells).enumerate().filter(|&(at, _)| plain[at].is_finite()) {
            let (found, exact) = (disturbed[at], lots.disturb_cell(cell, old[at].into(), plain[at].into()));
            let is_close = (f64::from(found) - exact).abs() <= TOLERANCE * exact.abs().max(1.0);
            if !is_close && exact.is_finite() {
                let place = coordinates(cell, &self.spec.model.shape);
                let flaw = format!("the disturbed state of cell {place:?} is {found:.6e}, not {exact:.6e}");
                return Err(self.setup.failed_check(flaw));
            }
            has_compared = true;
        }
        Ok(has_compared)
    }

    /// Those from cell `first` on. A frozen step leaves the state before it whole, so the engine goes back to that.
    fn states_after(&mut self, mode: Mode, first: usize) -> Result<Vec<f32>> {
        self.settle();
        let standing = (self.cursor, self.traffic);
        self.queue_steps(mode, 1)()?;
        let mut states = vec![0.0; self.spec.model.cells() - first];
        self.read(Plane::State, first, &mut states)?;
        (self.cursor, self.traffic) = standing;
        self.reading = Default::default();
        Ok(states)
    }
}
