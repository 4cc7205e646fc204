//! Tells when a lattice has died, and how to start one that lives.
//!
//! A correction is in proportion to the neighbours' states, so where those have died out nothing is learned.

use caw_base::{
    error::{Message, Result, message, setting},
    ranges::chunks,
};

use super::{
    handle::Automaton,
    trend::{Trend, classify, is_flat},
};
use crate::model::{Learning, Method, Plane, Settings};

/// A cell is dead if its state is below this share of its target.
const DEAD: f32 = 1e-2;
/// The sum of first weights that keep a cell's sum positive, and the states bounded.
const LIVELY_SUM: f64 = 0.45;

impl Automaton {
    /// How learning has gone. The engine must still hold the learned state.
    pub(crate) fn trend(&self) -> Result<Trend> {
        let may_have_died = !self.model.transition.learns_from_zero(false)
            && !self.settings()?.is_within_epsilon()
            && is_flat(self.errors());
        if may_have_died && self.is_dead()? {
            return Ok(Trend::Stalled);
        }
        Ok(classify(self.errors(), self.model.cells()))
    }

    /// Whether dead cells make up most of the error.
    fn is_dead(&self) -> Result<bool> {
        let (mut of_dead, mut of_all) = (0.0, 0.0);
        for cells in chunks(0..self.model.cells(), 4) {
            let read = |plane| {
                let mut values = vec![0.0; cells.len()];
                self.resident.read(|engine| engine.read(plane, cells.start, &mut values)).map(|()| values)
            };
            for (state, target) in read(Plane::State)?.into_iter().zip(read(Plane::Target)?) {
                let square = f64::from(target - state).powi(2);
                of_all += square;
                of_dead += if state.abs() < DEAD * target.abs() { square } else { 0.0 };
            }
        }
        Ok(of_dead > of_all / 2.0)
    }

    /// The settings with which a new run of this stalled job lives.
    pub(crate) fn revival(&self) -> Result<Message> {
        let (model, eta) = (&self.model, self.settings()?.eta);
        let slope_below_zero = model.transition.program(1).evaluate(|_| -0.1, &mut Vec::new())[1];
        let bias_suffices = !model.bias && slope_below_zero != 0.0 && model.transition.learns_from_zero(true);
        let weight = format!("{:.1e}", LIVELY_SUM / model.neighbors() as f64);
        let usual_eta = self.usual_eta()?;
        let is_eta_odd = !(0.5 * usual_eta..=1.01 * usual_eta).contains(&eta);
        let changes = [
            (!model.bias).then(|| setting("bias")),
            (!bias_suffices).then(|| setting("weights").set_to(weight)),
            is_eta_odd.then(|| setting("eta").set_to(format!("{usual_eta:.2e}"))),
        ];
        Ok(Message::joined(changes.into_iter().flatten().map(|change| message!([change])), " "))
    }

    /// A stable learning factor for its method and its target.
    pub(crate) fn usual_eta(&self) -> Result<f64> {
        let learner =
            Settings { method: Some(self.settings()?.method), steps: Some(0), ..Settings::default() };
        let default = Learning::new(&self.model, learner, None)?;
        let target = self.survey_target()?;
        let largest = f64::from(target.low.abs().max(target.high.abs()));
        // The default suits states up to 1, and larger ones overshoot on their way.
        let is_large = default.method == Method::Delta && largest > 1.0;
        Ok(if is_large { default.eta / (2.0 * largest * largest) } else { default.eta })
    }
}
