//! Tries an engine's own kernels on a few stretches of its own lattice.
//!
//! Each step starts from states that the check wrote, so no rounding is amplified from step to step. Each result
//! must lie in an interval that holds whatever a correct driver may compute. No step depends on a result, so the
//! engine is given all its work at once, and is waited for once.
//!
//! - Each step starts from states that the check wrote, so rounding does not build up.
//! - Each result must lie in an interval that holds whatever WGSL's error bounds allow. Those cover `sin` and `cos`
//!   only near 0, so shaders reduce their arguments. E must agree with the device's own states.
//! - Test values are sought at which the function is defined and a missing term would show. If there are none, a
//!   warning says so.
//! - Passes and late stores must then give the bits of single steps. Otherwise the job warns and takes single steps.

mod prediction;
#[cfg(test)]
mod tests;
mod trace;
mod trial;

use std::{collections::BTreeSet, ops::Range};

use prediction::Prediction;
pub use trace::{Trace, trace};
use trial::Trial;
pub use trial::signed_term;

use caw_base::{
    data::{Source, coordinates},
    error::{Result, setting, warning},
};

use super::{Engine, Later, Misses, Mode, Spec, Stats, copy_in, parallel};
use crate::model::{Model, Plane, Site, expr::Interval};

/// The weights in one stretch of probed cells.
const STRETCH_WEIGHTS: usize = 1 << 15;
/// About so many cells count towards the statistics.
const COUNTED_CELLS: usize = 1 << 16;
/// How far a sum of so many squares may be off.
const SUM_TOLERANCE: f64 = 1e-4;

/// Factored weights that are still to be learned are tried with this many terms, which fill more than one GPU buffer.
pub const TRIAL_RANK: usize = 17;

#[derive(Clone, Copy, Debug)]
pub struct Pass {
    /// The largest of a result from its exact value.
    pub distance: f64,
    /// Whether the function was undefined on all test values, so that the pass says nothing.
    pub is_blind: bool,
}

/// Or what was wrong.
pub type Verdict = std::result::Result<Pass, String>;

/// The engine must hold zeros, and is left spoiled. `seams` are cells at which it has cut its lattice.
pub fn examine(engine: &mut dyn Engine, seams: &[usize]) -> Result<Verdict> {
    let spec = engine.spec().clone();
    let stretches = stretches(&spec.model, seams);
    let cells: Vec<usize> = stretches.iter().cloned().flatten().collect();
    let trial = Trial::most_telling(&spec, &cells, prediction::merit)?;
    let answers = Exam { engine, spec: &spec, stretches: &stretches, trial: &trial }.set()?;
    let predictions = parallel::map(&cells, |&cell| Prediction::new(&spec, &trial, cell));
    let predictions = predictions.into_iter().collect::<Result<Vec<_>>>()?;
    let is_blind = predictions.iter().all(|prediction| prediction.steps[0].is_none());
    if is_blind {
        warning!(
            UNCHECKED_KERNEL,
            [
                "the function is undefined on every value that the driver check tried, so its kernel is \
                 unchecked; compare a short run with ",
                setting("backend").set_to("reference")
            ]
        );
    }
    engine.finish()?;
    let mut marking = Marking { spec, trial, predictions, verdict: Ok(0.0) };
    answers.into_iter().try_for_each(|answer| marking.mark(answer))?;
    Ok(marking.verdict.map(|distance| Pass { distance, is_blind }))
}

/// Both ends of the lattice, the end of a row in the middle, a place of no note, and the seams.
fn stretches(model: &Model, seams: &[usize]) -> Vec<Range<usize>> {
    let cells = model.cells();
    let half = (STRETCH_WEIGHTS / model.neighbors()).clamp(10, 1024) / 2;
    let middle_row = model.shape[0] / 2 * model.row_cells();
    let centres = [half, cells / 7 * 2, middle_row, cells.saturating_sub(half)]
        .into_iter()
        .chain(seams.iter().copied());
    joined(centres.flat_map(|centre| centre.saturating_sub(half)..cells.min(centre + half)))
}

/// The fewest ranges that hold exactly these numbers.
fn joined(numbers: impl IntoIterator<Item = usize>) -> Vec<Range<usize>> {
    let sorted: Vec<usize> = numbers.into_iter().collect::<BTreeSet<_>>().into_iter().collect();
    sorted.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
}

fn is_close(sum: f64, exact: f64) -> bool {
    (sum - exact).abs() <= SUM_TOLERANCE * exact + 1e-30
}

/// The values of these cells, one range after another.
fn read_later(engine: &mut dyn Engine, plane: Plane, ranges: &[Range<usize>]) -> Result<Later<Vec<f32>>> {
    let parts =
        ranges.iter().map(|cells| engine.read_later(plane, cells.clone())).collect::<Result<Vec<_>>>()?;
    Ok(Box::new(|| Ok(parts.into_iter().map(|part| part()).collect::<Result<Vec<_>>>()?.concat())))
}

/// Gives an engine its work.
struct Exam<'a> {
    engine: &'a mut dyn Engine,
    spec: &'a Spec,
    stretches: &'a [Range<usize>],
    trial: &'a Trial,
}

/// What an engine gives back. Values are those of the probed cells, unless they are named otherwise.
enum Answer {
    /// Before any step, when only the probed cells differ from 0.
    Misses(Later<Option<Misses>>),
    States {
        step: usize,
        values: Later<Vec<f32>>,
    },
    Stats {
        step: usize,
        stats: Later<Vec<Stats>>,
        counted: Range<usize>,
        counted_states: Later<Vec<f32>>,
    },
    /// Of the term that this step added. Its inputs show in the steps that follow.
    Gains {
        step: usize,
        values: Later<Vec<f32>>,
    },
    Weights(Later<Vec<f32>>),
    Bias(Later<Vec<f32>>),
}

impl Exam<'_> {
    fn set(&mut self) -> Result<Vec<Answer>> {
        for plane in self.spec.planes().filter(|&plane| plane != Plane::State) {
            let source = self.trial.plane(plane);
            match plane {
                _ if self.spec.is_shared(plane) => self.engine.load(plane, source)?,
                _ if matches!(source, Source::Constant(0.0)) => {}
                Plane::Inputs(_) => self.write(plane, &self.cells_to_set(&(0..0)), source)?,
                _ => self.write(plane, self.stretches, source)?,
            }
        }
        self.write(Plane::State, self.stretches, self.trial.plane(Plane::State))?;
        let mut answers = vec![Answer::Misses(self.engine.misses())];
        for (step, &mode) in self.trial.modes.iter().enumerate() {
            // Reading weights applies a deferred correction, so it waits until a step has applied one too.
            if !mode.learns() && step > 0 {
                answers.extend(self.ask_for_weights()?);
            }
            answers.extend(self.take_step(step, mode)?);
        }
        Ok(answers)
    }

    fn write(&mut self, plane: Plane, ranges: &[Range<usize>], source: &Source) -> Result<()> {
        ranges.iter().try_for_each(|cells| copy_in(self.engine, plane, cells.clone(), source, cells.start))
    }

    fn read(&mut self, plane: Plane) -> Result<Later<Vec<f32>>> {
        read_later(self.engine, plane, self.stretches)
    }

    /// The first rows count in the first step, and the last rows in the others.
    fn counted_rows(&self, step: usize) -> Range<usize> {
        let model = &self.spec.model;
        let count = (COUNTED_CELLS / model.row_cells()).clamp(1, model.shape[0]);
        if step == 0 { 0..count } else { model.shape[0] - count..model.shape[0] }
    }

    fn cells_of(&self, rows: &Range<usize>) -> Range<usize> {
        let row_cells = self.spec.model.row_cells();
        rows.start * row_cells..rows.end * row_cells
    }

    /// The counted rows, and every row that a probed cell reads.
    fn cells_to_set(&self, counted: &Range<usize>) -> Vec<Range<usize>> {
        let model = &self.spec.model;
        let reach = model.stencil.reach()[0] as isize;
        let row_of = |cell: usize| (cell / model.row_cells()) as isize;
        let places = self
            .stretches
            .iter()
            .flat_map(|cells| row_of(cells.start) - reach..=row_of(cells.end - 1) + reach);
        let rows = places.filter_map(|place| match model.boundary[0].site(place, model.shape[0]) {
            Site::Cell(row) => Some(row),
            Site::Fixed(_) => None,
        });
        joined(rows.chain(counted.clone())).iter().map(|rows| self.cells_of(rows)).collect()
    }

    fn take_step(&mut self, step: usize, mode: Mode) -> Result<[Answer; 2]> {
        let counted_rows = self.counted_rows(step);
        let counted = self.cells_of(&counted_rows);
        self.write(Plane::State, &self.cells_to_set(&counted_rows), &self.trial.states[step])?;
        if self.spec.target {
            self.write(Plane::Target, std::slice::from_ref(&counted), self.trial.plane(Plane::Target))?;
        }
        self.engine.count_rows(counted_rows);
        let stats = self.engine.step_later(mode, 1)?;
        let counted_states = self.engine.read_later(Plane::State, counted.clone())?;
        let values = self.read(Plane::State)?;
        Ok([Answer::States { step, values }, Answer::Stats { step, stats, counted, counted_states }])
    }

    fn ask_for_weights(&mut self) -> Result<Vec<Answer>> {
        let model = &self.spec.model;
        let mut answers = Vec::new();
        for (step, term) in (model.factors().rank..self.engine.spec().model.factors().rank).enumerate() {
            answers.push(Answer::Gains { step, values: self.read(Plane::Gains(term))? });
        }
        if !model.form().is_factored() {
            answers.push(Answer::Weights(self.read(Plane::Weights)?));
        }
        if model.bias {
            answers.push(Answer::Bias(self.read(Plane::Bias)?));
        }
        Ok(answers)
    }
}

/// Holds the answers to the predictions.
struct Marking {
    spec: Spec,
    trial: Trial,
    /// One for each probed cell.
    predictions: Vec<Prediction>,
    /// The largest distance so far, or the first flaw.
    verdict: std::result::Result<f64, String>,
}

impl Marking {
    fn mark(&mut self, answer: Answer) -> Result<()> {
        let neighbors = self.spec.model.neighbors();
        match answer {
            Answer::Misses(misses) => misses()?.map_or(Ok(()), |misses| self.compare_misses(misses))?,
            Answer::States { step, values } => {
                self.compare_all("the state", values()?, 1, |cell, _| Some(cell.steps[step]?.state));
            }
            Answer::Gains { step, values } => {
                self.compare_all("the gain", values()?, 1, |cell, _| cell.steps[step]?.gain);
            }
            Answer::Weights(values) => {
                self.compare_all("a weight", values()?, neighbors, |cell, k| Some(cell.learned.as_ref()?[k]));
            }
            Answer::Bias(values) => {
                self.compare_all("the bias", values()?, 1, |cell, _| Some(cell.learned.as_ref()?[neighbors]));
            }
            Answer::Stats { step, stats, counted, counted_states } => {
                let stats = stats()?[0];
                // After the first step, the cells that are not probed have weights that nothing is known about.
                if step == 0 || !stats.has_overflowed() {
                    self.compare_stats(step, &counted, counted_states()?, stats)?;
                }
            }
        }
        Ok(())
    }

    /// There are `width` values for each cell.
    fn compare_all(
        &mut self,
        what: &str,
        values: Vec<f32>,
        width: usize,
        allowed: impl Fn(&Prediction, usize) -> Option<Interval>,
    ) {
        for (at, found) in values.into_iter().enumerate() {
            self.compare(what, at / width, found, allowed(&self.predictions[at / width], at % width));
        }
    }

    fn compare(&mut self, what: &str, index: usize, found: f32, allowed: Option<Interval>) {
        let (Some(allowed), Ok(distance)) = (allowed, &self.verdict) else { return };
        let exact = allowed.middle();
        self.verdict = if allowed.holds(found.into()) {
            Ok(distance.max((f64::from(found) - exact).abs() / exact.abs().max(1.0)))
        } else {
            let place = coordinates(self.predictions[index].cell, &self.spec.model.shape);
            Err(format!("{what} of cell {place:?} is {found:.6e}, not {exact:.6e}"))
        };
    }

    fn compare_misses(&mut self, found: Misses) -> Result<()> {
        let mut exact = Misses::default();
        for &Prediction { cell, .. } in &self.predictions {
            let value = |plane| prediction::value_at(self.trial.plane(plane), cell);
            let miss = (value(Plane::State)? - value(Plane::Target)?).abs();
            exact = Misses { largest: exact.largest.max(miss), error: exact.error + miss * miss / 2.0 };
        }
        for (what, found, exact) in
            [("largest", found.largest, exact.largest), ("total", found.error, exact.error)]
        {
            if !is_close(found, exact) {
                self.fail(format!("the {what} error is {found:.6e}, not {exact:.6e}"));
            }
        }
        Ok(())
    }

    fn fail(&mut self, flaw: String) {
        self.verdict = self.verdict.clone().and(Err(flaw));
    }

    /// Holds the statistics to the engine's own new states.
    fn compare_stats(
        &mut self,
        step: usize,
        counted: &Range<usize>,
        new: Vec<f32>,
        stats: Stats,
    ) -> Result<()> {
        let mode = self.trial.modes[step];
        let [mut old, mut wanted] = [(); 2].map(|()| vec![0.0; counted.len()]);
        let target =
            if self.spec.target { self.trial.plane(Plane::Target) } else { &self.trial.states[step] };
        self.trial.states[step].fill(counted.start, &mut old)?;
        target.fill(counted.start, &mut wanted)?;
        let mut error = 0.0;
        let mut largest_change = 0.0f64;
        for ((old, new), wanted) in old.into_iter().zip(new).zip(wanted) {
            error += f64::from(wanted - new).powi(2) / 2.0;
            largest_change = largest_change.max((new - old).abs().into());
        }
        if (Stats { error: 100.0 * error, ..stats }).has_overflowed() {
            return Ok(());
        }
        let probed = self.predictions.iter().filter(|prediction| counted.contains(&prediction.cell));
        let mut diagnostics = probed.filter_map(|prediction| prediction.steps[step]?.diagnostics);
        // A memory has no E.
        let flaw = if !self.spec.model.weights.is_memory() && !is_close(stats.error, error) {
            format!("E is {:.6e}, not {error:.6e}", stats.error)
        } else if !mode.learns() && !is_close(stats.greatest, largest_change) {
            format!("the largest change is {:.6e}, not {largest_change:.6e}", stats.greatest)
        } else if diagnostics.any(|[a, c]| stats.least > a.high || stats.greatest < c.low) {
            "its diagnostics miss a cell".to_owned()
        } else {
            return Ok(());
        };
        self.fail(flaw);
        Ok(())
    }
}
