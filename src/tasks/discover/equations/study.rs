//! Some clips, with what every trial of equations needs to know about them.

use caw_base::{cancel::Cancel, error::Result};
use fearless_simd::Level;

use super::{blur::Blur, clips::Clip};
use crate::{
    engine::{Key, cpu::stages::Window},
    model::{
        Boundary,
        found::{Equations, Ground, Pace, Quantity},
        stages::Stages,
    },
    tasks::{discover::Observed, stiffness::Stiffness},
};

/// Noise is measured on about so many values of each field.
const NOISE_SAMPLES: usize = 20_000;
/// Frames with less noise than this, as a share of their spread, are clean.
const LEAST_NOISE: f32 = 2e-3;
/// The median size of a standard normal number.
const MEDIAN_SIZE: f64 = 0.6745;
/// A sixth difference all but cancels a field that its grid resolves.
const DIFFERENCE: [f64; 7] = [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0];
/// For each band of scales that noise is taken from: the passes of a blur that end it, and those that measure its power.
const BANDS: [(usize, usize); 4] = [(1, 5), (2, 8), (8, 24), (32, 84)];
/// A band goes wherever its power is below so many times that of the noise in it.
const SHRINKAGE: f64 = 1.5;
/// More substeps than this are a sign of a wrong term.
const MOST_SUBSTEPS: usize = 400;

/// Equations with their boundary.
#[derive(Clone, Debug, PartialEq)]
pub struct Trial {
    pub equations: Equations,
    pub boundary: Vec<Boundary>,
}

pub struct Study<'a> {
    pub fields: &'a [Quantity],
    pub inputs: &'a [Quantity],
    pub ground: Ground,
    pub clips: Vec<Clip>,
    /// Each field's mean, its standard deviation, and that of its noise.
    pub means: Vec<f32>,
    pub spreads: Vec<f32>,
    pub noise: Vec<f32>,
    /// Whether that noise matters.
    pub is_noisy: bool,
    pub level: Level,
    pub cancel: &'a Cancel,
}

/// Takes the states of clips through stages.
pub struct Stepper {
    pub window: Window,
    cells: usize,
}

impl Stepper {
    pub fn new(stages: &Stages, level: Level) -> Self {
        Self { window: Window::whole(stages, level), cells: stages.cells() }
    }

    /// Gives it the clip's masks, and its inputs for a step.
    pub fn enter(&mut self, study: &Study<'_>, equations: &Equations, clip: &Clip, step: usize) {
        let masks = equations.masks(&study.ground, &clip.inside);
        let given = clip.inputs.iter().map(|input| input.entry(step)).chain(masks.iter().map(Vec::as_slice));
        given.enumerate().for_each(|(index, values)| self.window.give(index, values));
    }

    pub fn run(&mut self, clip: &Clip, step: usize, state: &[f32]) {
        for (index, input) in clip.inputs.iter().enumerate().filter(|(_, input)| input.is_series) {
            self.window.give(index, input.entry(step));
        }
        state.chunks(self.cells).enumerate().for_each(|(field, values)| self.window.write(field, values));
        self.window.run(Key::default());
    }

    pub fn step(&mut self, clip: &Clip, step: usize, state: &mut [f32]) {
        self.run(clip, step, state);
        state
            .chunks_mut(self.cells)
            .enumerate()
            .for_each(|(field, values)| self.window.read(field, 0, values));
    }
}

impl<'a> Study<'a> {
    pub fn new(
        observed: &'a Observed,
        grid: &[usize],
        clips: Vec<Clip>,
        level: Level,
        cancel: &'a Cancel,
    ) -> Self {
        let has_holes = clips.iter().any(|clip| clip.inside.contains(&0.0));
        let ground = Ground::new(grid, observed.inputs.iter().map(|input| input.is_map).collect(), has_holes);
        let (fields, inputs) = (&observed.fields[..], &observed.inputs[..]);
        let (means, spreads, noise) = Default::default();
        let mut study =
            Self { fields, inputs, ground, clips, means, spreads, noise, is_noisy: false, level, cancel };
        (study.means, study.spreads) = (0..fields.len()).map(|field| study.moments(field)).unzip();
        study.noise = (0..fields.len()).map(|field| study.noise_in(field)).collect();
        study.is_noisy =
            study.noise.iter().zip(&study.spreads).any(|(noise, spread)| *noise > LEAST_NOISE * spread);
        study
    }

    /// Other clips, which are measured by the same scales.
    pub fn of(&self, clips: Vec<Clip>) -> Self {
        let has_holes = clips.iter().any(|clip| clip.inside.contains(&0.0));
        let (means, spreads, noise) = (self.means.clone(), self.spreads.clone(), self.noise.clone());
        Self { ground: Ground { has_holes, ..self.ground.clone() }, clips, means, spreads, noise, ..*self }
    }

    pub fn stepper(&self, trial: &Trial) -> Stepper {
        Stepper::new(&trial.equations.step(&self.ground, &trial.boundary, self.fields.len()), self.level)
    }

    fn moments(&self, field: usize) -> (f32, f32) {
        let (cells, quantity) = (self.ground.cells(), &self.fields[field]);
        let middle = quantity.range[0].midpoint(quantity.range[1]);
        let (mut count, mut sum, mut squares) = (f64::MIN_POSITIVE, 0.0, 0.0);
        for (clip, frame) in
            self.clips.iter().flat_map(|clip| clip.frames.iter().map(move |frame| (clip, frame)))
        {
            for (&value, &inside) in frame[field * cells..].iter().zip(&clip.inside) {
                let departure = f64::from(inside * (value - middle));
                (count, sum, squares) =
                    (count + f64::from(inside), sum + departure, squares + departure * departure);
            }
        }
        let spread = (squares / count - (sum / count).powi(2)).max(0.0).sqrt();
        (
            middle + (sum / count) as f32,
            if spread > 1e-7 * quantity.size() { spread } else { quantity.size() } as f32,
        )
    }

    /// From the median size of a high difference in space and time, as that of white noise.
    fn noise_in(&self, field: usize) -> f32 {
        let (grid, cells) = (&self.ground.grid, self.ground.cells());
        let axis = (0..grid.len()).max_by_key(|&axis| grid[axis]).unwrap_or(0);
        let stride: usize = grid[axis + 1..].iter().product();
        let in_space: &[f64] = if grid[axis] >= DIFFERENCE.len() { &DIFFERENCE } else { &[1.0] };
        let spacing = (self.clips.iter().map(|clip| clip.steps() * cells).sum::<usize>() / NOISE_SAMPLES) | 1;
        let mut sizes = Vec::new();
        for clip in &self.clips {
            let in_time: &[f64] = if clip.steps() > 1 { &[1.0, -2.0, 1.0] } else { &[1.0, -1.0] };
            let norm =
                [in_space, in_time].map(|weights| weights.iter().map(|weight| weight * weight).sum::<f64>());
            for place in (0..(clip.frames.len() + 1 - in_time.len()) * cells).step_by(spacing) {
                let (frame, cell) = (place / cells, place % cells);
                let line = || (cell..).step_by(stride).take(in_space.len());
                if cell / stride % grid[axis] + in_space.len() <= grid[axis]
                    && line().all(|cell| clip.uncut[cell] != 0.0)
                {
                    let along = |frame: &Vec<f32>| {
                        line()
                            .zip(in_space)
                            .map(|(cell, weight)| weight * f64::from(frame[field * cells + cell]))
                            .sum::<f64>()
                    };
                    let difference: f64 = clip.frames[frame..]
                        .iter()
                        .zip(in_time)
                        .map(|(frame, weight)| weight * along(frame))
                        .sum();
                    sizes.push(difference.abs() / (norm[0] * norm[1]).sqrt());
                }
            }
        }
        let middle = sizes.len() / 2;
        if sizes.is_empty() {
            0.0
        } else {
            (*sizes.select_nth_unstable_by(middle, f64::total_cmp).1 / MEDIAN_SIZE) as f32
        }
    }

    /// The frame less each band of its scales wherever that is no stronger than the noise.
    pub fn denoised(&self, clip: &Clip, frame: usize) -> Vec<f32> {
        if !self.is_noisy {
            return clip.frames[frame].clone();
        }
        let (blur, mut flows) = (Blur::new(&self.ground.grid, &clip.inside, self.level), Vec::new());
        let mut clean = clip.frames[frame].clone();
        for (clean, &noise) in
            clean.chunks_mut(clip.inside.len()).zip(&self.noise).filter(|(_, noise)| **noise > 0.0)
        {
            let (mut rest, mut taken) = (clean.to_vec(), 0);
            for (passes, measuring) in BANDS {
                let mut band = rest.clone();
                blur.apply(&mut rest, passes, &mut flows);
                band.iter_mut().zip(&rest).for_each(|(band, rest)| *band -= rest);
                let mut power: Vec<f32> = band.iter().map(|band| (band / noise).powi(2)).collect();
                blur.apply(&mut power, measuring, &mut flows);
                let (before, after) = (taken, taken + passes);
                let of_noise = blur.covariance(before, before) - 2.0 * blur.covariance(before, after)
                    + blur.covariance(after, after);
                for ((clean, band), power) in clean.iter_mut().zip(band).zip(power) {
                    *clean -= band * ((SHRINKAGE * of_noise) as f32 / power).abs().min(1.0);
                }
                taken = after;
            }
        }
        clean
    }

    /// With at least the substeps that some `frames` of a few clips need. `None` if those are too many.
    pub fn paced(&self, mut trial: Trial, frames: usize) -> Result<Option<Trial>> {
        let Pace::Substeps(mut count) = trial.equations.pace else { return Ok(Some(trial)) };
        let rates = trial.equations.rates(&self.ground, &trial.boundary, self.fields.len());
        let mut stiffness = Stiffness::new(&rates, self.fields, self.level);
        for index in 0..frames {
            let clip = &self.clips[index * self.clips.len() / frames];
            let step = index * (clip.steps() - 1) / (frames - 1).max(1);
            let masks = trial.equations.masks(&self.ground, &clip.inside);
            let given =
                clip.inputs.iter().map(|input| input.entry(step)).chain(masks.iter().map(Vec::as_slice));
            count = count.max(stiffness.substeps(&clip.frames[step], given)?);
        }
        trial.equations.pace = Pace::Substeps(count);
        Ok((count <= MOST_SUBSTEPS).then_some(trial))
    }
}
