//! Steps ensembles from observed frames, with the very stages that a back end gets, and compares their last frames.

use std::ops::Range;

use caw_base::{data::Stream, error::Result};
use fearless_simd::Level;

use super::{
    gauge::View,
    record::{Part, thinned},
};
use crate::{
    engine::{Key, cpu::stages::Window},
    model::found::{
        Ground, Transitions,
        transitions::{NO_CLASS, Region},
    },
    tasks::discover::Stretch,
};

const MOST_STEPS: usize = 25;
const MOST_STARTS: usize = 8;
/// The members of each ensemble, at least and at most, and the cells times steps that all of them may take.
const MEMBERS: [usize; 2] = [2, 16];
const BUDGET: usize = 1 << 21;
/// A longer axis is cut to this, for grids of 1, 2 and 3 axes.
const SIDES: [usize; 3] = [1 << 16, 512, 64];

/// Means over the starts.
#[derive(Default)]
pub struct Outcome {
    /// Of the members' shares in each cell, without the part that is due to their small number.
    pub brier: f64,
    /// The share of cells that would have to change class for the ensemble's totals to be the observed ones.
    pub drift: f64,
    /// The same between one member and the next.
    pub spread: f64,
}

/// Some steps of a part of the lattice.
struct Scene<'a> {
    stretch: &'a Stretch,
    steps: usize,
    grid: Vec<usize>,
    /// Their places in the whole lattice.
    cells: Vec<usize>,
    /// The cells that are compared, each with its class in the last frame.
    truth: Vec<(usize, f32)>,
}

pub struct Ensembles<'a> {
    view: View<'a>,
    scenes: Vec<Scene<'a>>,
    level: Level,
    seed: u64,
}

/// Half the sum of the differences.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / 2.0
}

impl<'a> Scene<'a> {
    /// A large lattice is cut around a cell that changes. Cells that a cut can reach are not compared.
    fn new(view: View<'_>, stretch: &'a Stretch, part: &Part, reach: usize) -> Self {
        let (record, whole) = (view.record, &view.record.observed.grid);
        let side = SIDES[whole.len() - 1].max(4 * reach);
        let is_cut = whole.iter().any(|&extent| extent > side);
        let steps = stretch.steps().min(MOST_STEPS).min(if is_cut { side / 4 / reach } else { usize::MAX });
        let (first, last) = (&stretch.frames[0], &stretch.frames[steps]);
        let mut changed = (0..first.len()).filter(|&cell| (first[cell] - last[cell]).abs() > 0.0);
        let middle = record.place(changed.nth(changed.clone().count() / 2).unwrap_or(0));
        let range = |(&extent, middle): (&usize, usize)| {
            let start = middle.saturating_sub(side / 2).min(extent.saturating_sub(side));
            start..extent.min(start + side)
        };
        let ranges: Vec<Range<usize>> = whole.iter().zip(middle).map(range).collect();
        let cells = ranges.iter().zip(whole).fold(vec![0], |cells: Vec<usize>, (range, extent)| {
            cells.iter().flat_map(|cell| range.clone().map(move |at| cell * extent + at)).collect()
        });
        let is_clear = |cell: usize| {
            let (mut along, margin) = (ranges.iter().zip(whole).zip(record.place(cell)), reach * steps);
            along.all(|((range, &extent), at)| {
                range.len() == extent || (range.start + margin..range.end - margin).contains(&at)
            })
        };
        let is_compared = |cell: usize| {
            !(first[cell] + last[cell]).is_nan() && record.has_cell(part, cell) && is_clear(cell)
        };
        let compared = cells.iter().enumerate().filter(|&(_, &cell)| is_compared(cell));
        let truth = compared.map(|(own, &cell)| (own, record.index_of(last[cell]).into())).collect();
        Self { stretch, steps, grid: ranges.iter().map(Range::len).collect(), cells, truth }
    }
}

impl<'a> Ensembles<'a> {
    /// A frame with gaps would step as if they were holes, so a stretch starts at its first frame without any.
    pub fn starts(view: View<'_>, stretches: &[Stretch]) -> Vec<Stretch> {
        let from_whole_frame = |stretch: &Stretch| {
            let inside = &view.record.observed.runs[stretch.run].inside;
            let is_whole = |&frame: &usize| {
                stretch.frames[frame]
                    .iter()
                    .zip(inside)
                    .all(|(value, &inside)| !value.is_nan() || inside == 0.0)
            };
            stretch.part((0..stretch.steps()).find(is_whole).unwrap_or(0)..stretch.steps())
        };
        let most = (BUDGET / view.record.observed.cells() / MOST_STEPS).clamp(1, MOST_STARTS);
        thinned(&Vec::from_iter(stretches), most).map(from_whole_frame).collect()
    }

    pub fn new(
        view: View<'a>,
        starts: &'a [Stretch],
        part: &Part,
        rule: &Transitions,
        level: Level,
        seed: u64,
    ) -> Self {
        let reach =
            rule.features().into_iter().filter_map(|feature| feature.region()).map(Region::reach).max();
        let scenes =
            starts.iter().map(|stretch| Scene::new(view, stretch, part, reach.unwrap_or(1) as usize));
        Self { view, scenes: scenes.filter(|scene| !scene.truth.is_empty()).collect(), level, seed }
    }

    /// Those of the longest run.
    pub fn steps(&self) -> usize {
        self.scenes.iter().map(|scene| scene.steps).max().unwrap_or(0)
    }

    pub fn run(&self, rule: &Transitions) -> Result<Outcome> {
        let work: usize = self.scenes.iter().map(|scene| scene.steps * scene.cells.len()).sum();
        let is_certain = rule.fates.iter().all(|fate| fate.is_certain());
        let members = if is_certain { 1 } else { (BUDGET / work.max(1)).clamp(MEMBERS[0], MEMBERS[1]) };
        let (mut outcome, scenes) = (Outcome::default(), self.scenes.len() as f64);
        for scene in &self.scenes {
            let ends = self.ends(rule, scene, members)?;
            let truth: Vec<f32> = scene.truth.iter().map(|&(_, class)| class).collect();
            let unlike = |a: &[f32], b: &[f32]| {
                a.iter().zip(b).filter(|(a, b)| a != b).count() as f64 / a.len() as f64
            };
            let shares = |classes: &[f32]| {
                let mut shares = vec![0.0; rule.classes.len()];
                classes.iter().for_each(|&class| shares[class as usize] += 1.0 / classes.len() as f64);
                shares
            };
            let count = members as f64;
            for (end, other) in ends.iter().zip(ends.iter().cycle().skip(1)) {
                outcome.brier += (2.0 * unlike(end, &truth) - unlike(end, other)) / count / scenes;
                outcome.spread += distance(&shares(end), &shares(other)) / count / scenes;
            }
            outcome.drift += distance(&shares(&ends.concat()), &shares(&truth)) / scenes;
        }
        Ok(outcome)
    }

    /// Each member's last classes in the cells that are compared.
    fn ends(&self, rule: &Transitions, scene: &Scene<'_>, members: usize) -> Result<Vec<Vec<f32>>> {
        let (record, stretch) = (self.view.record, scene.stretch);
        let inputs = &record.observed.runs[stretch.run].inputs;
        let ground = Ground::new(&scene.grid, inputs.iter().map(|input| input.is_map()).collect(), true);
        let mut window = Window::whole(&rule.step(&ground, self.view.boundary), self.level);
        let cut = |map: &[f32]| -> Vec<f32> { scene.cells.iter().map(|&cell| map[cell]).collect() };
        let held = |value: f32| if value.is_nan() { NO_CLASS } else { record.index_of(value).into() };
        let start: Vec<f32> = cut(&stretch.frames[0]).into_iter().map(held).collect();
        let (mut state, mut ends) = (start.clone(), Vec::new());
        for member in 0..members {
            window.write(0, &start);
            for step in 0..scene.steps {
                record.cancel.check()?;
                for (index, input) in
                    inputs.iter().enumerate().filter(|(_, input)| input.is_series || member + step == 0)
                {
                    match input.entry(stretch.first + step) {
                        everywhere @ [_] => window.give(index, everywhere),
                        map => window.give(index, &cut(map)),
                    }
                }
                window.run(Key::new(self.seed, Stream::Noise).at((member * MOST_STEPS + step) as u64));
            }
            window.read(0, 0, &mut state);
            ends.push(scene.truth.iter().map(|&(cell, _)| state[cell]).collect());
        }
        Ok(ends)
    }
}
