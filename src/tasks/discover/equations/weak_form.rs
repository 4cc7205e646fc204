//! The weak form: a field's change and the integral of each term, both under one smooth window in space and time.
//!
//! The terms are formed first and smoothed after, so the equation holds for the smoothed sides as it does for the raw
//! ones, while noise averages out.

use caw_base::error::Result;
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{
    blur::Blur,
    clips::Clip,
    study::{Stepper, Study, Trial},
};
use crate::model::found::{Coefficient, Equations, Pace, Term};

/// The most steps on each side of a window's middle.
const HALF_WINDOW: usize = 5;
/// For grids of 1, 2 and 3 axes: the passes of the blur, and the cells from one sample to the next along each axis.
const SMOOTHING: [(usize, usize); 3] = [(18, 3), (8, 3), (4, 3)];

/// What to take for a clip's frames, and for the series whose changes are to be explained.
pub struct Series<'a> {
    pub frames: &'a [Vec<f32>],
    pub goals: &'a [Vec<f32>],
}

/// The sums of products of the terms and then the fields' changes, each in units of its field's spread.
pub struct Products {
    pub sums: DMatrix<f64>,
    pub samples: usize,
    /// What each term was multiplied by.
    pub weights: Vec<f64>,
}

/// The weights of some steps.
struct TimeWindow {
    first: usize,
    changes: Vec<f32>,
    /// Those of the terms at the start and at the end of each step.
    terms: Vec<[f32; 2]>,
}

fn time_windows(steps: usize, pace: Pace) -> Vec<TimeWindow> {
    let half = HALF_WINDOW.min((steps - 1) / 4);
    let bump = |by: isize| (1.0 - (by as f32 / (half + 1) as f32).powi(2)).max(0.0).powi(3);
    let offsets = || -(half as isize)..=half as isize;
    // Taking out the window's own bend makes the trapezoid rule one of fourth order.
    let bend = |by: isize| if half > 1 { (bump(by - 1) - 2.0 * bump(by) + bump(by + 1)) / 12.0 } else { 0.0 };
    let terms =
        |by: isize| if pace == Pace::Map { [bump(by), 0.0] } else { [(bump(by) - bend(by)) / 2.0; 2] };
    let window = |first| TimeWindow {
        first,
        changes: offsets().map(bump).collect(),
        terms: offsets().map(terms).collect(),
    };
    (0..steps - 2 * half).step_by(half.div_ceil(2).max(1)).map(window).collect()
}

fn add(sums: &mut [f32], weight: f32, values: &[f32]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
}

/// `like` gives the stencil, the pace and the boundary. So many cells at the ends of each axis are left out.
pub fn products(
    study: &Study<'_>,
    library: &[Term],
    like: &Trial,
    margins: &[usize],
    series: &[Series<'_>],
) -> Result<Products> {
    let size =
        |quantity: usize| study.fields.iter().chain(study.inputs).nth(quantity).map_or(1.0, |own| own.size());
    let weight = |term: &Term| {
        term.factors().iter().map(|factor| size(factor.quantity).recip()).product::<f64>().clamp(1e-37, 1e37)
    };
    let coefficient =
        |term: &Term| Coefficient { field: 0, term: term.clone(), value: weight(term), standard_error: 0.0 };
    let all = Equations { coefficients: library.iter().map(coefficient).collect(), ..like.equations.clone() };
    let stages = all.parts(&study.ground, &like.boundary, study.fields.len());
    let of_clip = |(clip, series): (&Clip, &Series<'_>)| {
        let mut stepper = Stepper::new(&stages, study.level);
        stepper.enter(study, &all, clip, 0);
        Integral { study, clip, series, stepper, layers: &stages.results }.products(all.pace, margins)
    };
    let each = study.clips.par_iter().zip(series).map(of_clip).collect::<Result<Vec<_>>>()?;
    let columns = library.len() + study.fields.len();
    let (sums, samples) = each
        .into_iter()
        .fold((DMatrix::zeros(columns, columns), 0), |all, one| (all.0 + one.0, all.1 + one.1));
    Ok(Products { sums, samples, weights: library.iter().map(weight).collect() })
}

struct Integral<'a> {
    study: &'a Study<'a>,
    clip: &'a Clip,
    series: &'a Series<'a>,
    stepper: Stepper,
    layers: &'a [usize],
}

impl Integral<'_> {
    fn products(mut self, pace: Pace, margins: &[usize]) -> Result<(DMatrix<f64>, usize)> {
        let Self { study, clip, series, layers, .. } = self;
        let (grid, cells) = (&study.ground.grid, study.ground.cells());
        let (taper, (passes, spacing)) = (clip.tapered(margins), SMOOTHING[grid.len() - 1]);
        let is_on_lattice = |cell| {
            caw_base::data::coordinates(cell, grid)
                .iter()
                .zip(grid)
                .all(|(at, &extent)| at % spacing == 1 || extent < 4 * spacing)
        };
        let sampled: Vec<usize> =
            (0..cells).filter(|&cell| taper[cell] != 0.0 && is_on_lattice(cell)).collect();
        let (blur, columns) = (Blur::new(grid, &clip.inside, study.level), layers.len() + study.fields.len());
        let mut windows = time_windows(clip.steps(), pace).into_iter().peekable();
        let (mut open, mut flows): (Vec<(TimeWindow, Vec<f32>)>, _) = (Vec::new(), Vec::new());
        let (mut sums, mut count) = (DMatrix::zeros(columns, columns), 0);
        for frame in 0..=clip.steps() {
            study.cancel.check()?;
            open.extend(
                windows
                    .next_if(|window| window.first == frame)
                    .map(|window| (window, vec![0.0; columns * cells])),
            );
            let weight = |window: &TimeWindow, step: Option<usize>, end: usize| {
                step.and_then(|step| window.terms.get(step.checked_sub(window.first)?))
                    .map_or(0.0, |weights| weights[end])
            };
            let before = frame.checked_sub(1);
            let (earlier, later) = (frame.saturating_sub(1), frame.min(clip.steps() - 1));
            if clip.inputs.iter().all(|input| !input.is_series || input.entry(earlier) == input.entry(later))
            {
                self.add_terms(&mut open, frame, later, |window| {
                    weight(window, before, 1) + weight(window, Some(frame), 0)
                });
            } else {
                self.add_terms(&mut open, frame, earlier, |window| weight(window, before, 1));
                self.add_terms(&mut open, frame, later, |window| weight(window, Some(frame), 0));
            }
            for (window, sums) in &mut open {
                let Some(&weight) = window.changes.get(frame - window.first) else { continue };
                let changes =
                    series.goals[frame + 1].iter().zip(&series.goals[frame]).map(|(next, now)| next - now);
                sums[layers.len() * cells..]
                    .iter_mut()
                    .zip(changes)
                    .for_each(|(sum, change)| *sum += weight * change);
            }
            for (_, mut values) in
                open.extract_if(.., |(window, _)| window.first + window.terms.len() == frame)
            {
                for column in values.chunks_mut(cells) {
                    // A window that ended abruptly would keep the noise of high derivatives.
                    column.iter_mut().zip(&taper).for_each(|(value, weight)| *value *= weight);
                    blur.apply(column, passes, &mut flows);
                }
                let scale = |column: usize| {
                    column
                        .checked_sub(layers.len())
                        .map_or(1.0, |field| f64::from(study.spreads[field]).recip())
                };
                let samples = DMatrix::from_fn(sampled.len(), columns, |row, column| {
                    scale(column) * f64::from(values[column * cells + sampled[row]])
                });
                sums.gemm(1.0, &samples.transpose(), &samples, 1.0);
                count += sampled.len();
            }
        }
        Ok((sums, count))
    }

    /// Those of a frame, under the inputs of a step.
    fn add_terms(
        &mut self,
        open: &mut [(TimeWindow, Vec<f32>)],
        frame: usize,
        step: usize,
        weight: impl Fn(&TimeWindow) -> f32,
    ) {
        let weights: Vec<f32> = open.iter().map(|(window, _)| weight(window)).collect();
        if weights.iter().all(|&weight| weight == 0.0) {
            return;
        }
        self.stepper.run(self.clip, step, &self.series.frames[frame]);
        let mut values = vec![0.0; self.study.ground.cells()];
        for (column, &layer) in self.layers.iter().enumerate() {
            self.stepper.window.read(layer, 0, &mut values);
            fearless_simd::dispatch!(self.study.level, _ => {
                for ((_, sums), &weight) in open.iter_mut().zip(&weights) {
                    add(&mut sums[column * values.len()..], weight, &values);
                }
            });
        }
    }
}
