//! The observed steps, with each class as its index. Of many steps it keeps some, evenly spaced.

use std::{collections::BTreeSet, ops::Range, sync::Arc};

use caw_base::{
    cancel::Cancel,
    error::{Result, require, setting},
    room::ensure_room,
};

use crate::{
    model::{
        found::{
            MOST_CLASSES,
            transitions::{Region, worths},
        },
        stages::{MOST_AXES, Offset},
    },
    tasks::discover::{Observed, Problem, Stretch},
};

/// A cell outside the domain, and one inside it that a frame lacks.
pub const OUTSIDE: u16 = MOST_CLASSES as u16;
pub const GAP: u16 = OUTSIDE + 1;
/// The most cells times steps that are kept of the training frames, and of the held-out ones.
const MOST_CELLS: [usize; 2] = [1 << 24, 1 << 22];
/// The fewest steps that are kept of each, if there are as many.
const LEAST_STEPS: [usize; 2] = [4, 1];
/// The side of a block for grids of 1, 2 and 3 axes. It is halved until there are enough blocks.
const BLOCK_SIDES: [usize; MOST_AXES] = [1024, 40, 12];
const LEAST_BLOCKS: usize = 64;
/// An axis with fewer cells has no rim, since too little would be left.
const LEAST_EXTENT: usize = 12;
const RIM_WIDTH: usize = 2;

pub struct Step {
    pub run: usize,
    /// The place of `now` in that run.
    pub frame: usize,
    pub now: Arc<[u16]>,
    pub next: Arc<[u16]>,
    /// Whether `now` has cells [`OUTSIDE`], and whether it has any [`GAP`].
    pub has_holes: bool,
    pub has_gaps: bool,
}

/// A cell in a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spot {
    pub step: u32,
    pub cell: u32,
}

/// Some of the steps, and of their blocks.
#[derive(Clone)]
pub struct Part {
    pub steps: Range<usize>,
    /// Whether it has only the blocks that are held out, or only the others.
    pub held_out_blocks: Option<bool>,
}

pub struct Record<'a> {
    pub observed: &'a Observed,
    /// Their values, in ascending order.
    pub classes: Vec<f32>,
    /// What each class adds to a sum, followed by 0 for the two marks.
    pub worths: Vec<u32>,
    pub steps: Vec<Step>,
    pub training: Part,
    pub testing: Option<Part>,
    pub is_sampled: bool,
    pub cancel: &'a Cancel,
    block_side: usize,
    /// For each block of a frame, if blocks are held out.
    is_held_out: Vec<bool>,
}

fn classes_in(observed: &Observed, cancel: &Cancel) -> Result<Vec<f32>> {
    let mut classes: Vec<f32> = Vec::new();
    for frame in observed.stretches.iter().flat_map(|stretch| &stretch.frames) {
        cancel.check()?;
        for value in frame.chunk_by(|a, b| a == b).map(|run| run[0] + 0.0).filter(|value| !value.is_nan()) {
            if let Err(place) = classes.binary_search_by(|class| class.total_cmp(&value)) {
                classes.insert(place, value);
                require!(
                    classes.len() <= MOST_CLASSES,
                    [
                        "the frames have over {MOST_CLASSES} values; if they are no classes, drop ",
                        setting("states")
                    ]
                );
            }
        }
    }
    Ok(classes)
}

/// At most so many of some items, evenly spaced.
pub fn thinned<T: Copy>(items: &[T], most: usize) -> impl ExactSizeIterator<Item = T> {
    let count = items.len().min(most);
    (0..count)
        .map(move |index| items[((2 * index + 1) as u64 * items.len() as u64 / (2 * count) as u64) as usize])
}

impl<'a> Record<'a> {
    pub fn new(problem: &Problem<'a>) -> Result<Self> {
        let (observed, cancel) = (problem.observed, &problem.session.cancel);
        require!(
            observed.fields.len() == 1,
            [setting("states"), " takes one field of classes; give the others as ", setting("inputs")]
        );
        require!(u32::try_from(observed.cells()).is_ok(), "a frame has over 2^32 cells; give a part of it");
        let classes = classes_in(observed, cancel)?;
        let mut worths = worths(&classes);
        worths.resize(usize::from(GAP) + 1, 0);
        let mut record = Self {
            observed,
            classes,
            worths,
            steps: Vec::new(),
            training: Part { steps: 0..0, held_out_blocks: None },
            testing: None,
            is_sampled: false,
            cancel,
            block_side: BLOCK_SIDES[observed.grid.len() - 1],
            is_held_out: Vec::new(),
        };
        record.training = record.add(&problem.training, 0)?;
        record.testing = Some(record.add(&problem.testing, 1)?).filter(|part| !part.steps.is_empty());
        while record.block_side > 2 && record.blocks() * record.training.steps.len() < LEAST_BLOCKS {
            record.block_side /= 2;
        }
        if record.testing.is_none() && problem.request.holdout > 0.0 {
            record.hold_out_blocks(problem.request.holdout);
        }
        Ok(record)
    }

    fn add(&mut self, stretches: &[Stretch], kind: usize) -> Result<Part> {
        let (cells, first) = (self.observed.cells(), self.steps.len());
        let all: Vec<(&Stretch, usize)> = stretches
            .iter()
            .flat_map(|stretch| (0..stretch.steps()).map(move |step| (stretch, step)))
            .collect();
        let kept = thinned(&all, (MOST_CELLS[kind] / cells).max(LEAST_STEPS[kind]));
        self.is_sampled |= kept.len() < all.len();
        ensure_room(4 * cells as u128 * kept.len() as u128, "these frames", "use smaller ones")?;
        for (stretch, step) in kept {
            self.cancel.check()?;
            let (run, frame) = (stretch.run, stretch.first + step);
            let before = self.steps.last().filter(|last| (last.run, last.frame + 1) == (run, frame));
            let now = before.map_or_else(|| self.indices(stretch, step), |before| before.next.clone());
            let (has_holes, has_gaps, next) =
                (now.contains(&OUTSIDE), now.contains(&GAP), self.indices(stretch, step + 1));
            self.steps.push(Step { run, frame, now, next, has_holes, has_gaps });
        }
        Ok(Part { steps: first..self.steps.len(), held_out_blocks: None })
    }

    /// Of a value that is not NaN.
    pub fn index_of(&self, value: f32) -> u16 {
        self.classes.partition_point(|&class| class < value) as u16
    }

    fn indices(&self, stretch: &Stretch, frame: usize) -> Arc<[u16]> {
        let index = |(&value, &inside): (&f32, &f32)| match (value.is_nan(), inside == 0.0) {
            (false, _) => self.index_of(value),
            (true, true) => OUTSIDE,
            (true, false) => GAP,
        };
        stretch.frames[frame].iter().zip(&self.observed.runs[stretch.run].inside).map(index).collect()
    }

    /// A single step has no other to test it. The golden ratio spreads the share evenly over the domain's blocks.
    fn hold_out_blocks(&mut self, share: f64) {
        let inside = (0..self.observed.cells()).filter(|&cell| self.steps[0].now[cell] < OUTSIDE);
        let used = BTreeSet::from_iter(inside.map(|cell| self.block_in_frame(cell)));
        self.is_held_out = vec![false; self.blocks()];
        for (rank, block) in used.into_iter().enumerate() {
            self.is_held_out[block] = (rank as f64 * std::f64::consts::GOLDEN_RATIO).fract() > 1.0 - share;
        }
        self.training.held_out_blocks = Some(false);
        self.testing = Some(Part { held_out_blocks: Some(true), ..self.training.clone() });
    }

    pub fn whole(&self) -> Part {
        Part { steps: 0..self.steps.len(), held_out_blocks: None }
    }

    pub fn axes(&self) -> usize {
        self.observed.grid.len()
    }

    #[inline]
    pub fn place(&self, cell: usize) -> [usize; MOST_AXES] {
        let (mut place, mut rest) = ([0; MOST_AXES], cell as u32);
        for (at, &extent) in place.iter_mut().zip(&self.observed.grid).skip(1).rev() {
            (*at, rest) = ((rest % extent as u32) as usize, rest / extent as u32);
        }
        place[0] = rest as usize;
        place
    }

    /// From a cell to each of its neighbours, among all cells in a row. At the rim they lead astray.
    pub fn distances(&self, region: Region) -> Vec<isize> {
        let flat = |offset: Offset| {
            self.observed
                .grid
                .iter()
                .zip(offset)
                .fold(0, |flat, (&extent, by)| flat * extent as isize + by as isize)
        };
        region.offsets(self.axes()).into_iter().map(flat).collect()
    }

    fn blocks(&self) -> usize {
        self.observed.grid.iter().map(|extent| extent.div_ceil(self.block_side)).product()
    }

    fn block_in_frame(&self, cell: usize) -> usize {
        let along = self.observed.grid.iter().zip(self.place(cell));
        along.fold(0, |block, (extent, at)| block * extent.div_ceil(self.block_side) + at / self.block_side)
    }

    /// Cells that are near each other do not change independently, so errors are judged across blocks of them.
    pub fn block(&self, spot: Spot) -> (u32, usize) {
        (spot.step, self.block_in_frame(spot.cell as usize))
    }

    pub fn has_cell(&self, part: &Part, cell: usize) -> bool {
        part.held_out_blocks.is_none_or(|wanted| self.is_held_out[self.block_in_frame(cell)] == wanted)
    }

    /// Whether the boundary matters much to it.
    pub fn is_on_rim(&self, spot: Spot) -> bool {
        let mut along = self.observed.grid.iter().zip(self.place(spot.cell as usize));
        along.any(|(&extent, at)| extent >= LEAST_EXTENT && !(RIM_WIDTH..extent - RIM_WIDTH).contains(&at))
    }

    /// Its present class and its next.
    #[inline]
    pub fn change(&self, spot: Spot) -> (usize, usize) {
        let step = &self.steps[spot.step as usize];
        (step.now[spot.cell as usize].into(), step.next[spot.cell as usize].into())
    }

    /// Takes every so many cells of a part, to take at most about `most`. It never falls in step with the rows.
    pub fn stride(&self, part: &Part, most: usize) -> usize {
        let cells = self.observed.cells();
        let is_coprime =
            |stride: &usize| (2..=*stride).all(|by| !stride.is_multiple_of(by) || !cells.is_multiple_of(by));
        ((part.steps.len() * cells).div_ceil(most).max(1)..).find(is_coprime).unwrap_or(1)
    }

    /// Those with a class in both frames. It ends early when the task is cancelled.
    pub fn spots(&self, part: &Part, stride: usize) -> impl Iterator<Item = Spot> {
        part.steps.clone().take_while(|_| !self.cancel.is_cancelled()).flat_map(move |step| {
            let Step { now, next, .. } = &self.steps[step];
            let cells = (step % stride..now.len()).step_by(stride);
            let known =
                cells.filter(move |&cell| now[cell].max(next[cell]) < OUTSIDE && self.has_cell(part, cell));
            known.map(move |cell| Spot { step: step as u32, cell: cell as u32 })
        })
    }
}
