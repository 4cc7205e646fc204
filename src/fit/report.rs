//! What a fit has to say.

use serde::Serialize;

use super::{request::Solver, scores::Score};
use crate::{
    error::{Warning, message, setting, warning, warnings_in},
    model::{Description, Model},
};

/// Growth that a rule which conserves its states may seem to have.
const SAFE_GROWTH: f64 = 1.005;

/// What was found, and how well it predicts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The rule's lattice, neighbourhood and function.
    #[serde(flatten)]
    pub automaton: Description,
    /// Its errors.
    #[serde(flatten)]
    pub score: Score,
    /// The NaNs in the frames.
    pub missing_values: usize,
    /// The cells that are NaN in every frame.
    pub cells_never_observed: usize,
    /// The elementary or Life-like rule, such as `eca:110`, if one was asked for.
    pub rule: Option<String>,
    /// That rule's cases that no training sample shows, which it takes to 0.
    pub unobserved: Option<Vec<String>>,
    /// The share of the samples that it gets wrong.
    pub contradicted: Option<f64>,
    /// Otherwise, how the weights were found.
    pub method: Option<Solver>,
    /// The greatest factor by which the rule lets a small disturbance of the last frame grow in a step.
    pub growth: Option<f64>,
    /// The cells whose weights the data do not pin down.
    pub undetermined_cells: Option<usize>,
    /// Each radius that was tried.
    pub radii: Vec<Candidate>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// The fit at one radius.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    /// One an axis.
    pub radius: Vec<usize>,
    /// The error on the samples that it was fitted to.
    pub train_rms: f64,
    /// The error on those held out.
    pub test_rms: Option<f64>,
    /// The cells whose weights the data do not pin down.
    pub undetermined_cells: usize,
}

impl Report {
    /// Warns of whatever makes the fit less than it seems.
    pub(super) fn warn(&self, model: &Model) {
        let (floor, ceiling) = model.transition.range();
        if let Some(growth) =
            self.growth.filter(|&growth| growth > SAFE_GROWTH && !(ceiling - floor).is_finite())
        {
            warning!(
                GROWTH,
                [
                    "the rule has a growth of {growth:.3} a step, so it will blow up when it is run forward; try ",
                    setting("shared"),
                    " or ",
                    setting("ridge"),
                    ", or use `forecast`, which holds growth down"
                ]
            );
        }
        if self.method.is_some() && self.score.misses_momentum() {
            warning!(
                NEEDS_HISTORY,
                "one past frame cannot explain these data, since carrying on each cell's last change predicts them \
                 better; use `forecast`, which remembers several"
            );
        }
        if let Some(cases) = self.unobserved.as_ref().filter(|cases| !cases.is_empty()) {
            warning!(
                UNDETERMINED,
                "the rule is undetermined in the cases never observed ({}), which it takes to 0; add frames from \
                 random starts",
                cases.join(" ")
            );
        }
        if let Some(cells @ 1..) = self.undetermined_cells {
            let remedy = if self.automaton.form.is_shared() {
                message!(["a smaller ", setting("radius")])
            } else {
                message!([setting("shared"), ", a smaller ", setting("radius")])
            };
            warning!(
                UNDETERMINED,
                [
                    "the data leave the rule undetermined in {cells} cells; try ",
                    remedy.clone(),
                    ", or more varied frames"
                ]
            );
        }
        match self.score.test_rms {
            _ if !self.score.anything_changes => warning!(
                UNDETERMINED,
                "the frames never change as float32, so the rule is undetermined; give frames that show \
                 the system moving"
            ),
            None => warning!(
                NOT_SCORED,
                [
                    "nothing was held out, so the error may flatter the rule; give more frames and a ",
                    setting("holdout"),
                    " above 0"
                ]
            ),
            Some(rms) if rms >= self.score.persistence_rms => warning!(
                NO_SKILL,
                [
                    "the rule predicts no better than \"nothing changes\"; try ",
                    setting("shared"),
                    ", ",
                    setting("ridge"),
                    ", or another ",
                    setting("function"),
                    ", ",
                    setting("boundary"),
                    " or ",
                    setting("radius"),
                    ", or for real data use `forecast`"
                ]
            ),
            Some(_) => {}
        }
    }
}
