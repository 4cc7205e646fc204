//! Holds the layers of a small lattice, or of some rows of a large one, and takes them through the stages.
//!
//! A *row* is all that shares one index of the first axis, and a *line* all that differs only in the last. Each layer
//! has a halo, so a stage sees only flat offsets. It also works out the halo between lines, which is then filled anew.

use std::ops::Range;

use caw_base::data::coordinates;
use fearless_simd::{Level, dispatch};

use super::{
    code::{Operation, Place, Scratch, compile},
    running::{self, Lots},
};
use crate::{
    engine::{
        cpu::{
            group::GROUP_LANES,
            math::{Aligned, LANES},
        },
        draws::Key,
    },
    model::{
        Boundary, Site,
        stages::{Given, Offset, Reading, Stages},
    },
};

/// Longer lines are padded, so that each starts on a cache line.
const ALIGNED_FROM: usize = 8 * LANES;

/// Where the cells of a layer lie.
struct Frame {
    shape: Vec<usize>,
    reach: Vec<usize>,
    strides: Vec<usize>,
    /// The first cell.
    origin: usize,
    /// From one layer to the next.
    length: usize,
}

/// Some positions of the halo, and those that they copy.
struct Stretch {
    to: usize,
    from: Range<usize>,
    is_fixed: bool,
}

struct Compiled {
    operations: Vec<Operation>,
    writes: Vec<usize>,
    /// The rows around a cell that the later stages of a repeat depend on.
    later_reach: usize,
}

pub struct Window {
    level: Level,
    frame: Frame,
    /// The start of each line.
    lines: Vec<usize>,
    halo: Vec<Stretch>,
    /// For each layer, whether a neighbour reads it.
    has_halo: Vec<bool>,
    outside: Vec<Option<f32>>,
    given: Vec<Given>,
    numbers: Vec<Place>,
    list: Vec<Compiled>,
    repeats: usize,
    repeat_reach: usize,
    lots: Lots,
    memory: Vec<Aligned>,
}

impl Frame {
    fn new(stages: &Stages, rows: usize) -> Self {
        let shape = [&[rows], &stages.shape[1..]].concat();
        let farthest = |axis| stages.list.iter().map(|stage| stages.reach(stage, axis)).max().unwrap_or(0);
        let reach: Vec<usize> = (0..shape.len()).map(farthest).collect();
        let (mut strides, mut positions) = (vec![1; shape.len()], 1usize);
        for axis in (0..shape.len()).rev() {
            strides[axis] =
                if positions >= ALIGNED_FROM { positions.next_multiple_of(LANES) } else { positions };
            positions = strides[axis] * (shape[axis] + 2 * reach[axis]);
        }
        let corner: usize = reach.iter().zip(&strides).map(|(reach, stride)| reach * stride).sum();
        let origin = corner.next_multiple_of(LANES);
        // An odd number of cache lines keeps the layers from all falling into the same sets of the cache.
        let length = ((origin - corner + positions + GROUP_LANES).div_ceil(LANES) | 1) * LANES;
        Self { shape, reach, strides, origin, length }
    }

    fn position(&self, place: impl IntoIterator<Item = isize>) -> usize {
        let distance = place.into_iter().zip(&self.strides).map(|(index, &stride)| index * stride as isize);
        self.origin.wrapping_add_signed(distance.sum())
    }

    /// The last axis comes first, so that the earlier ones copy whole slices with their halos.
    fn halo(&self, boundary: &[Boundary]) -> Vec<Stretch> {
        let mut halo = Vec::new();
        for axis in (0..self.shape.len()).rev() {
            let (extent, reach) = (self.shape[axis] as isize, self.reach[axis] as isize);
            for slice in 0..self.shape[..axis].iter().product() {
                let before = coordinates(slice, &self.shape[..axis]);
                let start = |index: isize| {
                    let after = self.reach[axis + 1..].iter().map(|&reach| -(reach as isize));
                    self.position(before.iter().map(|&at| at as isize).chain([index]).chain(after))
                };
                for index in (-reach..0).chain(extent..extent + reach) {
                    let site = boundary[axis].site(index, self.shape[axis]);
                    let nearest = index.clamp(0, extent - 1);
                    let from = start(if let Site::Cell(from) = site { from as isize } else { nearest });
                    let is_fixed = matches!(site, Site::Fixed(_));
                    halo.push(Stretch { to: start(index), from: from..from + self.strides[axis], is_fixed });
                }
            }
        }
        halo
    }

    /// From the first cell of some rows to their last, counted from the origin.
    fn positions(&self, rows: Range<usize>) -> Range<usize> {
        let last = [rows.end].into_iter().chain(self.shape[1..].iter().copied()).map(|end| end as isize - 1);
        rows.start * self.strides[0] / LANES * LANES..self.position(last) + 1 - self.origin
    }
}

impl Window {
    pub fn whole(stages: &Stages, level: Level) -> Self {
        Self::of_rows(stages, stages.shape[0], level)
    }

    pub(super) fn of_rows(stages: &Stages, rows: usize, level: Level) -> Self {
        let (frame, layers) = (Frame::new(stages, rows), stages.outside.len());
        let in_layer = |layer: usize, offset: Offset| {
            Place::in_layer(layer * frame.length + frame.position(offset.map(|by| by as isize)))
        };
        let has_indices = stages.draws() > 0;
        let mut scratch =
            Scratch::new((layers + usize::from(has_indices)) * frame.length, stages.given.len());
        let reaches: Vec<usize> = stages.list.iter().map(|stage| stages.reach(stage, 0)).collect();
        let list = stages.list.iter().enumerate().map(|(index, stage)| Compiled {
            operations: compile(stages, stage, &in_layer, &mut scratch),
            writes: stage.writes.clone(),
            later_reach: reaches[index + 1..].iter().sum(),
        });
        let list = list.collect();
        let mut has_halo = vec![false; layers];
        for reading in stages.list.iter().flat_map(|stage| stages.readings_of(stage)) {
            if let Reading::Layer(layer, offset) = reading {
                has_halo[layer] |= offset != Offset::default();
            }
        }
        let leading = &frame.shape[..frame.shape.len() - 1];
        let line = |line| frame.position(coordinates(line, leading).into_iter().map(|at| at as isize));
        let indices = in_layer(layers, Offset::default());
        let mut window = Self {
            level,
            lines: (0..leading.iter().product()).map(line).collect(),
            halo: frame.halo(&stages.boundary),
            has_halo,
            outside: stages.outside.clone(),
            given: stages.given.clone(),
            numbers: scratch.numbers,
            list,
            repeats: stages.repeats,
            repeat_reach: reaches.iter().sum(),
            lots: Lots { key: Key::default(), repeat: 0, indices, first: 0, cells: stages.cells() as u32 },
            memory: vec![Aligned::default(); scratch.end / LANES],
            frame,
        };
        scratch.constants.iter().for_each(|&(place, value)| window.fill(place, value));
        if has_indices {
            let indices: Vec<f32> = (0..window.cells() as u32).map(f32::from_bits).collect();
            window.write_part(layers, 0, &indices);
        }
        window
    }

    pub(super) fn cells(&self) -> usize {
        self.frame.shape.iter().product()
    }

    fn fill(&mut self, place: Place, value: f32) {
        bytemuck::cast_slice_mut(&mut self.memory)[place.at(0)..][..GROUP_LANES].fill(value);
    }

    /// Cuts some cells at the ends of lines. Gives where each piece lies in a layer, and among those cells.
    fn pieces(
        lines: &[usize],
        frame: &Frame,
        first: usize,
        count: usize,
    ) -> impl Iterator<Item = (usize, Range<usize>)> {
        let length = frame.shape[frame.shape.len() - 1];
        (first / length..(first + count).div_ceil(length)).map(move |line| {
            let cells = first.max(line * length)..(first + count).min((line + 1) * length);
            (lines[line] + cells.start - line * length, cells.start - first..cells.end - first)
        })
    }

    /// The halo is left as it is.
    pub(super) fn write_part(&mut self, layer: usize, first: usize, values: &[f32]) {
        let held: &mut [f32] = &mut bytemuck::cast_slice_mut(&mut self.memory)[layer * self.frame.length..];
        for (start, piece) in Self::pieces(&self.lines, &self.frame, first, values.len()) {
            held[start..][..piece.len()].copy_from_slice(&values[piece]);
        }
    }

    pub fn write(&mut self, layer: usize, values: &[f32]) {
        self.write_part(layer, 0, values);
        self.fill_halo(layer);
    }

    pub fn read(&self, layer: usize, first: usize, out: &mut [f32]) {
        let held: &[f32] = &bytemuck::cast_slice(&self.memory)[layer * self.frame.length..];
        for (start, piece) in Self::pieces(&self.lines, &self.frame, first, out.len()) {
            out[piece.clone()].copy_from_slice(&held[start..][..piece.len()]);
        }
    }

    /// Replaces one of the stages' given values by a map, or a single number.
    pub fn give(&mut self, index: usize, values: &[f32]) {
        match self.given[index] {
            Given::Layer(layer) => self.write(layer, values),
            Given::Number => self.fill(self.numbers[index], values[0]),
        }
    }

    pub(super) fn fill_halo(&mut self, layer: usize) {
        if !self.has_halo[layer] {
            return;
        }
        let held: &mut [f32] = &mut bytemuck::cast_slice_mut(&mut self.memory)[layer * self.frame.length..];
        for Stretch { to, from, is_fixed } in &self.halo {
            match (self.outside[layer].filter(|_| *is_fixed), from.len()) {
                (Some(value), 1) => held[*to] = value,
                (Some(value), count) => held[*to..][..count].fill(value),
                (None, 1) => held[*to] = held[from.start],
                (None, _) => held.copy_within(from.clone(), *to),
            }
        }
    }

    /// Takes a whole step.
    pub fn run(&mut self, key: Key) {
        self.run_part(key, 0..self.repeats, 0, 0..self.frame.shape[0]);
    }

    /// Only the `wanted` rows are right afterwards. `first` is the place of the window's first cell in the lattice.
    pub(super) fn run_part(&mut self, key: Key, repeats: Range<usize>, first: usize, wanted: Range<usize>) {
        for repeat in repeats.clone() {
            let lots = Lots { key, repeat, first: first as u32, ..self.lots };
            for stage in 0..self.list.len() {
                let Compiled { operations, later_reach, .. } = &self.list[stage];
                let margin = later_reach + (repeats.end - 1 - repeat) * self.repeat_reach;
                let rows =
                    wanted.start.saturating_sub(margin)..(wanted.end + margin).min(self.frame.shape[0]);
                let (memory, positions) =
                    (bytemuck::cast_slice_mut(&mut self.memory), self.frame.positions(rows));
                dispatch!(self.level, simd => running::run(simd, operations, memory, positions, &lots));
                for index in 0..self.list[stage].writes.len() {
                    self.fill_halo(self.list[stage].writes[index]);
                }
            }
        }
    }
}
