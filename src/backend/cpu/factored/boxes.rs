//! The hot loop: adds each term's gains times the box sums of its inputs times the state.
//!
//! Down the first axis, rows are cut into *blocks* as long as the window, at fixed places. A window is then one
//! block's suffix sum plus the next one's prefix sum. Nothing is subtracted, so nothing drifts.

use std::ops::Range;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use rayon::prelude::*;

use super::passes::{Passes, Tap};
use crate::{
    backend::cpu::{group::prefetch, math::LANES},
    model::Grid,
    ranges::pieces,
};

type Vector = [f32; LANES];

/// Shorter rows are summed in one flat array with the rest of the lattice.
const SHORTEST_ROW: usize = 4 * LANES;
/// A strip this long keeps a block of rows in the second-level cache.
const STRIP_LENGTH: usize = 1024;
const BAND_ROWS: usize = 256;

/// One of a term's planes.
#[derive(Clone, Copy)]
pub enum Factor<'a> {
    Plane(&'a [f32]),
    Constant(f32),
}

#[derive(Clone, Copy)]
pub struct Term<'a> {
    /// At each cell's corner.
    pub gains: Factor<'a>,
    /// With their halo.
    pub inputs: Factor<'a>,
}

/// How a lattice's box sums are taken. The cuts into bands and strips change no result.
pub struct Boxes {
    level: Level,
    passes: Passes,
    /// Rows in a window. 1 if the lattice is one flat row.
    window: usize,
    /// The place of the first row in its block.
    phase: usize,
    rows: usize,
    row_stride: usize,
    /// The corners in a row, in whole vectors.
    row_length: usize,
    band_rows: usize,
    strip_length: usize,
    threads: usize,
}

/// A band of rows within a strip of columns, and its sums.
struct Tile<'a> {
    first_row: usize,
    first_column: usize,
    sums: Vec<&'a mut [f32]>,
}

impl Boxes {
    pub fn new(grid: &Grid, phase: usize, threads: usize, level: Level) -> Self {
        let has_rows = grid.strides[0] >= SHORTEST_ROW;
        let sides = grid.reach.iter().zip(&grid.strides).map(|(reach, &stride)| (2 * reach + 1, stride));
        let passes = Passes::new(sides.skip(has_rows.into()).rev());
        let rows = if has_rows { grid.shape[0] } else { 1 };
        let row_length = (grid.corners() - (rows - 1) * grid.strides[0]).next_multiple_of(LANES);
        let window = if has_rows { 2 * grid.reach[0] + 1 } else { 1 };
        // Each strip and band sums its halo again.
        let strips = (row_length / STRIP_LENGTH.max(8 * passes.overhangs[0])).max(1);
        let bands = (rows / BAND_ROWS.max(6 * window)).max(1);
        let bands = if strips * bands < 8 * threads {
            bands.next_multiple_of(threads.div_ceil(strips))
        } else {
            bands
        };
        Self {
            level,
            passes,
            window,
            phase: phase % window,
            rows,
            row_stride: if has_rows { grid.strides[0] } else { row_length },
            row_length,
            band_rows: rows.div_ceil(bands),
            strip_length: row_length.div_ceil(strips).next_multiple_of(LANES),
            threads,
        }
    }

    /// Makes a small lattice take the paths of a large one.
    #[cfg(test)]
    pub fn with_tiny_tiles(self) -> Self {
        Self { band_rows: 2 + self.threads, strip_length: LANES * self.threads, ..self }
    }

    /// How far past its last position a plane may be read.
    pub fn slack(&self) -> usize {
        self.passes.overhangs[0] + 4 * LANES
    }

    /// Sets each cell's sum, at its corner.
    pub fn sum(&self, terms: &[Term<'_>], state: &[f32], sums: &mut [f32]) {
        let tiles = self.tiles(sums);
        let least = tiles.len().div_ceil(8 * self.threads);
        tiles.into_par_iter().with_min_len(least).for_each_init(
            || Scratch::new(self),
            |scratch, tile| dispatch!(self.level, simd => self.sum_tile(simd, terms, state, tile, scratch)),
        );
    }

    fn tiles<'a>(&self, sums: &'a mut [f32]) -> Vec<Tile<'a>> {
        let mut rows = sums.chunks_mut(self.row_stride);
        let mut tiles = Vec::new();
        for band in pieces(0..self.rows, self.band_rows) {
            let first = tiles.len();
            let columns = (0..self.row_length).step_by(self.strip_length);
            tiles.extend(columns.map(|first_column| Tile {
                first_row: band.start,
                first_column,
                sums: Vec::new(),
            }));
            for row in rows.by_ref().take(band.len()) {
                for (tile, strip) in
                    tiles[first..].iter_mut().zip(row[..self.row_length].chunks_mut(self.strip_length))
                {
                    tile.sums.push(strip);
                }
            }
        }
        tiles
    }

    #[inline(always)]
    fn sum_tile<S: Simd>(
        &self,
        simd: S,
        terms: &[Term<'_>],
        state: &[f32],
        mut tile: Tile<'_>,
        scratch: &mut Scratch,
    ) {
        let length = tile.sums[0].len();
        let wide = length + self.passes.overhangs[0];
        let columns = |row: usize, count: usize| {
            let start = (tile.first_row + row) * self.row_stride + tile.first_column;
            start..start + count
        };
        let Scratch { block, prefix, rows, constants: [constant_gains, constant_inputs] } = scratch;
        tile.sums.iter_mut().for_each(|sums| sums.fill(0.0));
        let row_count = tile.sums.len() + self.window - 1;
        for (index, term) in terms.iter().enumerate() {
            term.gains.prepare(constant_gains);
            term.inputs.prepare(constant_inputs);
            for row in 0..row_count {
                let factors =
                    [term.inputs.at(columns(row, wide), constant_inputs), &state[columns(row, wide)]];
                let place = (tile.first_row + row + self.phase) % self.window;
                let done = (row + 1).checked_sub(self.window);
                // Each loop fetches what another will need, which keeps memory busy throughout.
                let gains = term.gains.at(columns(done.unwrap_or(0), length), constant_gains);
                let next_inputs = match terms.get(index + 1).filter(|_| row + 1 == row_count) {
                    Some(next) => next.inputs.at(columns(0, wide), constant_inputs).as_ptr(),
                    None => factors[0].as_ptr().wrapping_add(self.row_stride),
                };
                let next_state = factors[1].as_ptr().wrapping_add(self.row_stride);
                let ahead = if done.is_some() { gains.as_ptr() } else { next_inputs };
                match self.window {
                    1 => multiply(simd, factors, &mut rows[0], ahead),
                    _ => slide_down(simd, factors, place, block, prefix, &mut rows[0], ahead),
                }
                if let Some(done) = done {
                    self.sum_across(simd, rows, gains, tile.sums[done], [next_state, next_inputs]);
                }
            }
        }
    }

    /// Takes row 0 through the passes, and adds the gains times the result to the sums.
    #[inline(always)]
    fn sum_across<S: Simd>(
        &self,
        simd: S,
        rows: &mut [Row],
        gains: &[f32],
        sums: &mut [f32],
        [next_state, next_inputs]: [*const f32; 2],
    ) {
        if let (true, [values, runs, ..]) = (self.passes.starts_with_runs, &mut *rows) {
            sum_runs(simd, values, runs, (sums.len() + self.passes.overhangs[0]) / LANES, next_state);
        }
        let last = self.passes.taps.len() - 1;
        for (pass, taps) in self.passes.taps.iter().enumerate().skip(self.passes.starts_with_runs.into()) {
            let (earlier, later) = rows.split_at_mut(pass + 1);
            macro_rules! with_count {
                ($($count:literal)+) => {
                    match (taps.len(), pass == last) {
                        $(
                            ($count, true) => add_weighted::<S, $count>(simd, earlier, taps, gains, sums, next_inputs),
                            ($count, false) => {
                                let out = &mut later[0].floats_mut()[..sums.len() + self.passes.overhangs[pass + 1]];
                                add_taps::<S, $count>(simd, earlier, taps, out);
                            }
                        )+
                        _ => unreachable!("a pass has from 1 to MOST_TAPS taps"),
                    }
                };
            }
            with_count!(1 2 3 4 5 6 7 8);
        }
    }
}

impl<'a> Factor<'a> {
    fn prepare(self, constant: &mut Row) {
        if let Self::Constant(value) = self {
            constant.floats_mut().fill(value);
        }
    }

    #[inline(always)]
    fn at(self, positions: Range<usize>, constant: &'a Row) -> &'a [f32] {
        match self {
            Self::Plane(values) => &values[positions],
            Self::Constant(_) => &constant.floats()[..positions.len()],
        }
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Aligned(Vector);

/// Floats that start on a cache line.
#[derive(Clone)]
struct Row(Vec<Aligned>);

impl Row {
    #[inline(always)]
    fn floats(&self) -> &[f32] {
        bytemuck::cast_slice(&self.0)
    }

    #[inline(always)]
    fn floats_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// One thread's working rows.
struct Scratch {
    /// The products of this block's rows so far, and after them the suffix sums of the last block.
    block: Vec<Row>,
    /// The sum of this block's rows so far.
    prefix: Row,
    /// The input of each pass.
    rows: Vec<Row>,
    /// Stand in for the planes of a constant gain and input.
    constants: [Row; 2],
}

impl Scratch {
    fn new(boxes: &Boxes) -> Self {
        let row = Row(vec![Aligned([0.0; LANES]); (boxes.strip_length + boxes.passes.overhangs[0]) / LANES]);
        Self {
            block: vec![row.clone(); boxes.window + 1],
            rows: vec![row.clone(); boxes.passes.taps.len()],
            constants: [row.clone(), row.clone()],
            prefix: row,
        }
    }
}

#[inline(always)]
fn vectors(floats: &[f32], count: usize) -> &[Vector] {
    &floats.as_chunks().0[..count]
}

#[inline(always)]
fn vectors_mut(floats: &mut [f32], count: usize) -> &mut [Vector] {
    &mut floats.as_chunks_mut().0[..count]
}

/// Sums the runs of 8 adjacent values that start in so many vectors, by doubling. `ahead` is fetched meanwhile.
#[inline(always)]
fn sum_runs<S: Simd>(simd: S, values: &Row, runs: &mut Row, count: usize, ahead: *const f32) {
    let mut following = [f32x16::splat(simd, 0.0); 3];
    let both = vectors(values.floats(), count).iter().zip(vectors_mut(runs.floats_mut(), count));
    for (done, (values, runs)) in both.rev().enumerate() {
        prefetch(ahead.wrapping_add(done * LANES));
        let values = f32x16::load_array_ref(simd, values);
        let pairs = values + values.slide::<1>(following[0]);
        let fours = pairs + pairs.slide::<2>(following[1]);
        *runs = (fours + fours.slide::<4>(following[2])).to_array();
        following = [values, pairs, fours];
    }
}

/// The windows of a single row. `ahead` is fetched meanwhile.
#[inline(always)]
fn multiply<S: Simd>(simd: S, factors: [&[f32]; 2], windows: &mut Row, ahead: *const f32) {
    let count = factors[0].len() / LANES;
    let [inputs, state] = [vectors(factors[0], count), vectors(factors[1], count)];
    for (index, window) in vectors_mut(windows.floats_mut(), count).iter_mut().enumerate() {
        prefetch(ahead.wrapping_add(index * LANES));
        *window = (f32x16::load_array_ref(simd, &inputs[index])
            * f32x16::load_array_ref(simd, &state[index]))
        .to_array();
    }
}

/// Takes in the products of one more row, at this place in its block, and gives the sums of the windows that end with
/// it. `ahead` is fetched meanwhile.
#[inline(always)]
fn slide_down<S: Simd>(
    simd: S,
    factors: [&[f32]; 2],
    place: usize,
    block: &mut [Row],
    prefix: &mut Row,
    windows: &mut Row,
    ahead: *const f32,
) {
    let count = factors[0].len() / LANES;
    let load = |vector: &Vector| f32x16::load_array_ref(simd, vector);
    let inputs = vectors(factors[0], count);
    let state = vectors(factors[1], count);
    let prefix = vectors_mut(prefix.floats_mut(), count);
    let windows = vectors_mut(windows.floats_mut(), count);
    // A block is followed by a row of zeros: the empty suffix.
    let (so_far, to_come) = block.split_at_mut(place + 1);
    let products = vectors_mut(so_far[place].floats_mut(), count);
    let suffix = vectors(to_come[0].floats(), count);
    if place == 0 {
        prefix.fill([0.0; LANES]);
    }
    for index in 0..count {
        prefetch(ahead.wrapping_add(index * LANES));
        let product = load(&inputs[index]) * load(&state[index]);
        let sum = load(&prefix[index]) + product;
        windows[index] = (load(&suffix[index]) + sum).to_array();
        products[index] = product.to_array();
        prefix[index] = sum.to_array();
    }
    if to_come.len() == 1 {
        sum_suffixes(simd, so_far, count);
    }
}

/// Adds all later rows of a block to each row but the first, which no window needs.
#[inline(always)]
fn sum_suffixes<S: Simd>(simd: S, block: &mut [Row], count: usize) {
    for place in (2..block.len()).rev() {
        let (earlier, later) = block.split_at_mut(place);
        let sums = vectors_mut(earlier[place - 1].floats_mut(), count);
        for (sum, later) in sums.iter_mut().zip(vectors(later[0].floats(), count)) {
            *sum = (f32x16::load_array_ref(simd, sum) + f32x16::load_array_ref(simd, later)).to_array();
        }
    }
}

#[inline(always)]
fn tapped<'a, const N: usize>(rows: &'a [Row], taps: &[Tap], count: usize) -> [&'a [Vector]; N] {
    let mut sources = [&[][..]; N];
    for (source, tap) in sources.iter_mut().zip(taps) {
        *source = vectors(&rows[tap.row].floats()[tap.distance..], count);
    }
    sources
}

#[inline(always)]
fn total<S: Simd, const N: usize>(simd: S, sources: &[&[Vector]; N], index: usize) -> f32x16<S> {
    let mut total = f32x16::load_array_ref(simd, &sources[0][index]);
    for source in &sources[1..] {
        total += f32x16::load_array_ref(simd, &source[index]);
    }
    total
}

#[inline(always)]
fn add_taps<S: Simd, const N: usize>(simd: S, rows: &[Row], taps: &[Tap], out: &mut [f32]) {
    let count = out.len() / LANES;
    let sources = tapped::<N>(rows, taps, count);
    for (index, out) in vectors_mut(out, count).iter_mut().enumerate() {
        *out = total(simd, &sources, index).to_array();
    }
}

#[inline(always)]
fn add_weighted<S: Simd, const N: usize>(
    simd: S,
    rows: &[Row],
    taps: &[Tap],
    gains: &[f32],
    sums: &mut [f32],
    ahead: *const f32,
) {
    let count = sums.len() / LANES;
    let sources = tapped::<N>(rows, taps, count);
    for (index, (sum, gain)) in vectors_mut(sums, count).iter_mut().zip(vectors(gains, count)).enumerate() {
        prefetch(ahead.wrapping_add(index * LANES));
        let gain = f32x16::load_array_ref(simd, gain);
        *sum = gain.mul_add(total(simd, &sources, index), f32x16::load_array_ref(simd, sum)).to_array();
    }
}
