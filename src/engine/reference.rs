//! The specification: the model's equations in `f64`, one cell at a time, with no halo and no tiles.

use std::{ops::Range, sync::Arc};

use caw_base::{cancel::Cancel, data::Source, error::Result};

use super::{
    Backend, Engine, Mode, NO_TARGET, Placement, Profile, Queue, Spec, Stats, Stop, TINY, in_strides,
    interface::copy_plane,
};
use crate::model::{Plane, Site, expr::Input, memory::SignedTerms};

pub struct Reference {
    spec: Spec,
    planes: [Vec<f64>; 6],
    outside: Option<f64>,
    counted: Range<usize>,
}

pub fn placement() -> Placement {
    Placement::new(Backend::Reference, "one CPU thread, f64".to_owned(), "reference")
}

impl Reference {
    pub fn bytes_needed(spec: &Spec) -> u128 {
        8 * spec.model.cells() as u128 * (spec.values_per_cell() as u128 + 1)
    }

    pub fn new(spec: &Spec) -> Self {
        let mut planes: [Vec<f64>; 6] = Default::default();
        for plane in spec.planes() {
            planes[plane.index()] = vec![0.0; spec.cells(plane) * spec.width(plane)];
        }
        Self { spec: spec.clone(), planes, outside: None, counted: 0..spec.model.shape[0] }
    }

    fn one_step(&mut self, mode: Mode) -> Stats {
        let model = &self.spec.model;
        let [state, weights, biases, targets, goals, choices] = &mut self.planes;
        let program = model.transition.program(2);
        let (old, k) = (state.clone(), model.neighbors());
        let lots = mode.disturbance().map(|disturbance| disturbance.lots(&self.spec));
        let (mut stats, mut near, mut registers) = (Stats::EMPTY, Vec::new(), Vec::new());
        for cell in 0..old.len() {
            near.clear();
            near.extend(model.sites_around(cell).map(|site| match site {
                Site::Cell(neighbor) => old[neighbor],
                Site::Fixed(value) => self.outside.unwrap_or(value),
            }));
            let w = &mut weights[if model.form().is_shared() { 0 } else { cell * k }..][..k];
            let bias = biases.get(cell).copied().unwrap_or(0.0);
            let s = bias + w.iter().zip(&near).map(|(w, x)| w * x).sum::<f64>();
            let input = |input| match input {
                Input::Sum => s,
                Input::State => old[cell],
                Input::Neighbor(u) => near[u],
                Input::Weight(u) => w[u],
                Input::Bias => bias,
                Input::Choice => choices[cell],
            };
            let [y, slope, curvature] = program.evaluate(input, &mut registers);
            let new = lots.map_or(y, |lots| lots.disturb_cell(cell, old[cell], y));
            let d = targets.get(cell).copied().unwrap_or(old[cell]);
            let miss = if d < NO_TARGET.into() { d - new } else { 0.0 };
            let error = if s.is_finite() && !y.is_nan() { miss * miss / 2.0 } else { f64::NAN };
            let greatest = (y - old[cell]).abs().max((new - old[cell]).abs());
            let mut own = Stats { error, greatest, ..Stats::EMPTY };
            if let Mode::Learn { eta } = mode {
                let lambda = near.iter().map(|x| x * x).sum::<f64>() + f64::from(model.bias);
                let gain =
                    eta * goals.get(cell).map_or(miss * slope, |t| (t - s) / (lambda + f64::from(TINY)));
                w.iter_mut().zip(&near).for_each(|(w, x)| *w += gain * x);
                biases.get_mut(cell).into_iter().for_each(|bias| *bias += gain);
                own.least = slope * slope * lambda;
                own.greatest = (slope * slope - miss * curvature) * lambda;
            }
            state[cell] = new;
            if self.counted.contains(&(cell / model.row_cells())) {
                stats = stats.merge(own);
            }
        }
        stats
    }
}

impl Engine for Reference {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        placement()
    }

    fn profile(&self) -> Profile {
        Profile {
            held_bytes: Self::bytes_needed(&self.spec),
            ..Profile::new(self.spec(), ((1 << 23) / self.spec.model.work()).clamp(1, 1024))
        }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        let stored = &mut self.planes[plane.index()][first * self.spec.width(plane)..];
        stored.iter_mut().zip(values).for_each(|(stored, &value)| *stored = value.into());
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        let stored = &self.planes[plane.index()][first * self.spec.width(plane)..];
        out.iter_mut().zip(stored).for_each(|(value, &stored)| *value = stored as f32);
        Ok(())
    }

    /// Keeps constants in `f64`, which the digits of a chaotic run depend on.
    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        let Source::Constant(value) = *source else {
            return copy_plane(self, plane, source, cancel);
        };
        self.planes[plane.index()].fill(value);
        Ok(())
    }

    fn adopt(&mut self, _terms: &Arc<SignedTerms>) -> bool {
        false
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        in_strides(mode, steps, stop, self.profile().stride, |mode, steps| {
            Ok((0..steps).map(|step| self.one_step(mode.after(step))).collect())
        })
    }

    fn override_boundary(&mut self, value: Option<f64>) -> Result<()> {
        self.outside = value;
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        self.counted = rows;
    }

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
