//! Steps equations through the frames, and pulls their state a share of the way towards each.
//!
//! The state then averages the noise of many frames, while the equations' errors cannot pile up. What they still miss
//! judges them.

use super::{
    blur::Blur,
    clips::Clip,
    study::{Stepper, Study, Trial},
};

/// Of the blur on the misses. Noise is mostly at the scale of a cell, and a system's errors are mostly wider.
const BLUR_PASSES: usize = 2;
/// So many misses of clean frames are enough to choose terms by.
const CLEAN_SAMPLES: usize = 25_000;
/// A mean square of misses beyond this is a blow-up.
const BLOWN_UP: f64 = 1e4;

pub struct Tracker<'a> {
    pub study: &'a Study<'a>,
    /// The share of the way.
    pub gain: f32,
    /// So many cells at the ends of each axis just follow the frames.
    pub margins: Vec<usize>,
    views: Vec<View>,
}

/// How a clip is followed.
struct View {
    trusted: Vec<f32>,
    blur: Blur,
    /// The steps that are taken.
    steps: Vec<usize>,
    /// The first two frames without their noise.
    starts: [Vec<f32>; 2],
}

/// The frames that pull.
#[derive(Clone, Copy, PartialEq)]
pub enum Pulling {
    All,
    /// Only those with this remainder when they are counted in twos. The misses start at the third frame.
    Alternate(usize),
}

/// At each frame: the state, and the sum of the pulls so far.
pub struct Track {
    pub states: Vec<Vec<f32>>,
    pub pulled: Vec<Vec<f32>>,
}

impl<'a> Tracker<'a> {
    pub fn new(study: &'a Study<'a>, gain: f32, margins: Vec<usize>) -> Self {
        let view = |clip: &Clip| {
            let trusted = clip.trusted(&study.ground.grid, &margins);
            let blur = Blur::new(&study.ground.grid, &trusted, study.level);
            View {
                trusted,
                blur,
                steps: (0..clip.steps()).collect(),
                starts: [0, 1].map(|frame| study.denoised(clip, frame)),
            }
        };
        Self { study, gain, views: study.clips.iter().map(view).collect(), margins }
    }

    /// Clean frames pull all the way, so their steps stand alone, and a few of many will do. Those in which an input
    /// changes are all kept.
    pub fn sparingly(mut self) -> Self {
        let has_gaps = self.study.clips.iter().flat_map(|clip| &clip.gaps).any(|gaps| !gaps.is_empty());
        let spacing = if self.study.is_noisy || has_gaps {
            1
        } else {
            (self.samples() as usize / CLEAN_SAMPLES).clamp(1, 4)
        };
        for (view, clip) in self.views.iter_mut().zip(&self.study.clips) {
            let is_driven = |step: usize| {
                clip.inputs.iter().any(|input| input.is_series && input.entry(step) != input.entry(step - 1))
            };
            view.steps.retain(|&step| step % spacing == 0 || is_driven(step));
        }
        self
    }

    /// The number of misses that count.
    pub fn samples(&self) -> f64 {
        let of_view = |view: &View| view.steps.len() as f64 * f64::from(view.trusted.iter().sum::<f32>());
        (self.study.fields.len() as f64 * self.views.iter().map(of_view).sum::<f64>()).max(1.0)
    }

    /// The mean square of the misses. It is infinite once that passes the `limit`.
    pub fn loss(&self, trial: &Trial, limit: f64) -> f64 {
        self.follow(trial, Pulling::All, limit, |_| {})
            .map_or(f64::INFINITY, |squares| squares / self.samples())
    }

    /// In each field's spread. `None` after a blow-up.
    pub fn misses(&self, trial: &Trial, pulling: Pulling) -> Option<Vec<f32>> {
        let mut all =
            Vec::with_capacity(self.study.clips.iter().map(|clip| clip.steps() * clip.frames[0].len()).sum());
        self.follow(trial, pulling, BLOWN_UP, |misses| all.extend_from_slice(misses)).map(|_| all)
    }

    /// One for each clip. `None` after a blow-up.
    pub fn tracks(&self, trial: &Trial) -> Option<Vec<Track>> {
        let mut stepper = self.study.stepper(trial);
        let track = |(clip, view): (&Clip, &View)| {
            let (mut state, mut misses) = (self.start(clip, view, 0), vec![0.0; clip.frames[0].len()]);
            let mut track = Track { states: vec![state.clone()], pulled: vec![misses.clone()] };
            stepper.enter(self.study, &trial.equations, clip, 0);
            for step in 0..clip.steps() {
                let gain = self.gain_at(step + 1, Pulling::All);
                pull(&mut stepper, clip, view, step, gain, &mut state, &mut misses);
                track.pulled.push(
                    track.pulled[step].iter().zip(&misses).map(|(sum, miss)| sum + gain * miss).collect(),
                );
                track.states.push(state.iter().all(|value| value.is_finite()).then(|| state.clone())?);
            }
            Some(track)
        };
        self.study.clips.iter().zip(&self.views).map(track).collect()
    }

    fn start(&self, clip: &Clip, view: &View, frame: usize) -> Vec<f32> {
        if self.gain < 1.0 { view.starts[frame].clone() } else { clip.frames[frame].clone() }
    }

    /// The first frames pull harder, as the terms of a running mean do.
    fn gain_at(&self, frame: usize, pulling: Pulling) -> f32 {
        match pulling {
            Pulling::All => self.gain.max(1.0 / (frame + 1) as f32),
            Pulling::Alternate(first) if frame % 2 != first => 0.0,
            Pulling::Alternate(first) => {
                (1.0 - (1.0 - self.gain).powi(2)).max(2.0 / (frame + 2 - first) as f32)
            }
        }
    }

    /// Gives the sum of the misses' squares, unless their mean passes the `limit`.
    fn follow(
        &self,
        trial: &Trial,
        pulling: Pulling,
        limit: f64,
        mut take: impl FnMut(&[f32]),
    ) -> Option<f64> {
        let (study, limit) = (self.study, limit.min(BLOWN_UP) * self.samples());
        let (mut stepper, mut flows, mut squares) = (study.stepper(trial), Vec::new(), 0.0);
        let first = if let Pulling::Alternate(first) = pulling { first } else { 0 };
        for (clip, view) in study.clips.iter().zip(&self.views) {
            let (mut state, mut misses) = (self.start(clip, view, first), vec![0.0; clip.frames[0].len()]);
            stepper.enter(study, &trial.equations, clip, 0);
            for &step in view.steps.iter().filter(|&&step| step >= first) {
                if !study.is_noisy && clip.gaps[step].is_empty() {
                    state.copy_from_slice(&clip.frames[step]);
                }
                pull(
                    &mut stepper,
                    clip,
                    view,
                    step,
                    self.gain_at(step + 1, pulling),
                    &mut state,
                    &mut misses,
                );
                // A young state still has much of its own noise.
                let youth = if self.gain < 1.0 { (1.0 + 1.0 / (step + 1) as f32).sqrt() } else { 1.0 };
                for (misses, spread) in misses.chunks_mut(view.trusted.len()).zip(&study.spreads) {
                    let scale = (youth * spread).recip();
                    misses.iter_mut().for_each(|miss| *miss *= scale);
                    view.blur.apply(misses, BLUR_PASSES, &mut flows);
                }
                squares += sum_of_squares(&misses);
                if squares.is_nan() || squares > limit || study.cancel.is_cancelled() {
                    return None;
                }
                if pulling == Pulling::All || step > 0 {
                    take(&misses);
                }
            }
        }
        Some(squares)
    }
}

/// Takes a step, notes by how much the trusted cells miss the next frame, and pulls.
fn pull(
    stepper: &mut Stepper,
    clip: &Clip,
    view: &View,
    step: usize,
    gain: f32,
    state: &mut [f32],
    misses: &mut [f32],
) {
    stepper.step(clip, step, state);
    misses
        .iter_mut()
        .zip(&clip.frames[step + 1])
        .zip(&*state)
        .for_each(|((miss, seen), state)| *miss = seen - state);
    clip.gaps[step + 1].iter().for_each(|&index| misses[index] = 0.0);
    let cells = view.trusted.len();
    for (state, misses) in state.chunks_mut(cells).zip(misses.chunks_mut(cells)) {
        for ((state, miss), &trusted) in state.iter_mut().zip(misses).zip(&view.trusted) {
            *state += (1.0 - trusted * (1.0 - gain)) * *miss;
            *miss *= trusted;
        }
    }
}

pub fn sum_of_squares(values: &[f32]) -> f64 {
    // Separate sums vectorise.
    let (groups, rest) = values.as_chunks::<16>();
    let sums = groups.iter().fold([0.0; 16], |sums: [f32; 16], group| {
        std::array::from_fn(|lane| sums[lane] + group[lane] * group[lane])
    });
    sums.into_iter().chain(rest.iter().map(|value| value * value)).map(f64::from).sum()
}
