//! Tries an engine's own kernels on a few stretches of its own lattice. `docs/architecture.md` gives the argument.
//!
//! Each step starts from states that the check wrote, so no rounding is amplified from step to step. Each result
//! must lie in an interval that holds whatever a correct driver may compute.

mod prediction;
#[cfg(test)]
mod tests;
mod trace;
mod trial;

use std::{collections::BTreeSet, ops::Range};

use prediction::Prediction;
pub use trace::{Trace, trace};
use trial::Trial;

use super::{Engine, Mode, Spec, Stats, copy_in};
use crate::{
    data::{Source, coordinates},
    error::{Result, setting, warning},
    model::{Model, Plane, Site, expr::Interval},
    ranges::chunks,
};

/// The weights in one stretch of probed cells.
const STRETCH_WEIGHTS: usize = 1 << 15;
/// About so many cells count towards the statistics.
const COUNTED_CELLS: usize = 1 << 16;
/// How far a sum of so many squares may be off.
const SUM_TOLERANCE: f64 = 1e-4;

/// Factored weights that are still to be learned are tried with this many terms, which fill more than one GPU buffer.
pub const TRIAL_RANK: usize = 17;

/// The largest distance of a result from its exact value, or what was wrong.
pub type Verdict = std::result::Result<f64, String>;

/// Spoils everything that the engine holds. `seams` are cells at which it has cut its lattice.
pub fn examine(engine: &mut dyn Engine, seams: &[usize]) -> Result<Verdict> {
    let spec = engine.spec().clone();
    let stretches = stretches(&spec.model, seams);
    let cells: Vec<usize> = stretches.iter().cloned().flatten().collect();
    let trial = Trial::most_telling(&spec, &cells, prediction::merit)?;
    let predictions =
        cells.iter().map(|&cell| Prediction::new(&spec, &trial, cell)).collect::<Result<Vec<_>>>()?;
    if predictions.iter().all(|prediction| prediction.steps[0].is_none()) {
        warning!([
            "the function is undefined on every value that the driver check tried, so its kernel is \
                 unchecked; compare a short run with ",
            setting("backend").set_to("reference")
        ]);
    }
    let mut exam = Exam { engine, spec, stretches, trial, predictions, verdict: Ok(0.0) };
    exam.run()?;
    Ok(exam.verdict)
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

struct Exam<'a> {
    engine: &'a mut dyn Engine,
    spec: Spec,
    stretches: Vec<Range<usize>>,
    trial: Trial,
    /// One for each cell of the stretches.
    predictions: Vec<Prediction>,
    verdict: Verdict,
}

impl Exam<'_> {
    fn run(&mut self) -> Result<()> {
        for plane in self.spec.planes().filter(|&plane| plane != Plane::State) {
            let source = self.trial.plane(plane).clone();
            match plane {
                _ if self.spec.is_shared(plane) => self.engine.load(plane, &source)?,
                Plane::Inputs(_) => self.write(plane, &self.cells_to_set(&(0..0)), &source)?,
                _ => self.write(plane, &self.stretches.clone(), &source)?,
            }
        }
        let modes = self.trial.modes.clone();
        for (step, &mode) in modes.iter().enumerate() {
            // Reading weights applies a deferred correction, so it waits until a step has applied one too.
            if mode == Mode::Frozen && step > 0 {
                self.compare_weights()?;
            }
            self.take_step(step, mode)?;
        }
        Ok(())
    }

    fn write(&mut self, plane: Plane, ranges: &[Range<usize>], source: &Source) -> Result<()> {
        ranges.iter().try_for_each(|cells| copy_in(self.engine, plane, cells.clone(), source, cells.start))
    }

    /// The values of all probed cells.
    fn read(&mut self, plane: Plane) -> Result<Vec<f32>> {
        let mut values = Vec::new();
        for cells in &self.stretches {
            let start = values.len();
            values.resize(start + cells.len() * self.spec.width(plane), 0.0);
            self.engine.read(plane, cells.start, &mut values[start..])?;
        }
        Ok(values)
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

    fn take_step(&mut self, step: usize, mode: Mode) -> Result<()> {
        let counted_rows = self.counted_rows(step);
        let counted = self.cells_of(&counted_rows);
        self.write(Plane::State, &self.cells_to_set(&counted_rows), &self.trial.states[step].clone())?;
        if self.spec.target {
            self.write(
                Plane::Target,
                std::slice::from_ref(&counted),
                &self.trial.plane(Plane::Target).clone(),
            )?;
        }
        self.engine.count_rows(counted_rows);
        let stats = self.engine.step(mode, 1)?[0];
        for (index, found) in self.read(Plane::State)?.into_iter().enumerate() {
            let allowed = self.predictions[index].steps[step].map(|outcome| outcome.state);
            self.compare("the state", index, found, allowed);
        }
        // After the first step, the cells that are not probed have weights that nothing is known about.
        if step == 0 || !stats.has_overflowed() {
            self.compare_stats(step, mode, &counted, stats)?;
        }
        Ok(())
    }

    fn compare_weights(&mut self) -> Result<()> {
        let neighbors = self.spec.model.neighbors();
        if self.spec.model.form.is_factored() {
            self.compare_gains()?;
        } else {
            for (at, found) in self.read(Plane::Weights)?.into_iter().enumerate() {
                let allowed =
                    self.predictions[at / neighbors].learned.as_ref().map(|learned| learned[at % neighbors]);
                self.compare("a weight", at / neighbors, found, allowed);
            }
        }
        if self.spec.model.bias {
            for (index, found) in self.read(Plane::Bias)?.into_iter().enumerate() {
                let allowed = self.predictions[index].learned.as_ref().map(|learned| learned[neighbors]);
                self.compare("the bias", index, found, allowed);
            }
        }
        Ok(())
    }

    /// The new terms' inputs show in the steps that follow.
    fn compare_gains(&mut self) -> Result<()> {
        for (step, term) in (self.spec.model.factors.rank..self.engine.spec().model.factors.rank).enumerate()
        {
            for (index, found) in self.read(Plane::Gains(term))?.into_iter().enumerate() {
                let allowed = self.predictions[index].steps[step].and_then(|outcome| outcome.gain);
                self.compare("the gain", index, found, allowed);
            }
        }
        Ok(())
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

    /// Holds the statistics to the engine's own new states.
    fn compare_stats(&mut self, step: usize, mode: Mode, counted: &Range<usize>, stats: Stats) -> Result<()> {
        let mut error = 0.0;
        let mut largest_change = 0.0f64;
        for cells in chunks(counted.clone(), 1) {
            let [mut old, mut new, mut wanted] = [(); 3].map(|()| vec![0.0; cells.len()]);
            let target =
                if self.spec.target { self.trial.plane(Plane::Target) } else { &self.trial.states[step] };
            self.trial.states[step].fill(cells.start, &mut old)?;
            target.fill(cells.start, &mut wanted)?;
            self.engine.read(Plane::State, cells.start, &mut new)?;
            for ((old, new), wanted) in old.into_iter().zip(new).zip(wanted) {
                error += f64::from(wanted - new).powi(2) / 2.0;
                largest_change = largest_change.max((new - old).abs().into());
            }
        }
        if (Stats { error: 100.0 * error, ..stats }).has_overflowed() {
            return Ok(());
        }
        let is_close = |found: f64, exact: f64| (found - exact).abs() <= SUM_TOLERANCE * exact + 1e-30;
        let probed = self.predictions.iter().filter(|prediction| counted.contains(&prediction.cell));
        let mut diagnostics = probed.filter_map(|prediction| prediction.steps[step]?.diagnostics);
        let flaw = if !is_close(stats.error, error) {
            format!("E is {:.6e}, not {error:.6e}", stats.error)
        } else if mode == Mode::Frozen && !is_close(stats.greatest, largest_change) {
            format!("the largest change is {:.6e}, not {largest_change:.6e}", stats.greatest)
        } else if diagnostics.any(|[a, c]| stats.least > a.high || stats.greatest < c.low) {
            "its diagnostics miss a cell".to_owned()
        } else {
            return Ok(());
        };
        self.verdict = self.verdict.clone().and(Err(flaw));
        Ok(())
    }
}
