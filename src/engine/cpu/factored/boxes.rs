//! The hot loop: adds each term's gains times the box sums of its inputs times the state.
//!
//! Down the first axis, rows are cut into *blocks* as long as the window, at fixed places. A window is then one
//! block's suffix sum plus the next one's prefix sum. Nothing is subtracted, so nothing drifts.

use std::ops::Range;

use caw_base::ranges::pieces;
use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use rayon::prelude::*;

use super::passes::{Passes, Tap};
use crate::{
    engine::cpu::{
        group::prefetch,
        math::{Aligned, LANES},
    },
    model::Grid,
};

type Vector = [f32; LANES];

/// Shorter rows are summed in one flat array with the rest of the lattice.
const SHORTEST_ROW: usize = 4 * LANES;
/// Memory is read fastest in stretches this long.
const STRIP_LENGTH: usize = 4096;
/// The states and sums of a tile stay in the last cache while the terms pass.
const TILE_CELLS: usize = 1 << 19;
/// The suffix sums of so many rows are carried in registers.
const SUFFIX_ROWS: usize = 4;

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
        let bands = (rows / (TILE_CELLS * strips / row_length).max(3 * window)).max(1);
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
                let next_inputs = match terms.get(index + 1).filter(|_| row + 1 == row_count) {
                    Some(next) => next.inputs.at(columns(0, wide), constant_inputs).as_ptr(),
                    None => factors[0].as_ptr().wrapping_add(self.row_stride),
                };
                let next_state = factors[1].as_ptr().wrapping_add(self.row_stride);
                let coming = Coming { inputs: next_inputs, state: next_state, wide };
                let Some(done) = done else {
                    take_in(simd, factors, place, block, prefix, coming);
                    continue;
                };
                let gains = term.gains.at(columns(done, length), constant_gains);
                let sums = &mut *tile.sums[done];
                let fetch = |turn: usize| coming.fetch_with([gains, sums], turn);
                match (self.window, self.passes.starts_with_runs) {
                    (1, false) => multiply::<S, false>(simd, factors, rows, fetch),
                    (1, true) => multiply::<S, true>(simd, factors, rows, fetch),
                    (_, false) => slide_down::<S, false>(simd, factors, place, block, prefix, rows, fetch),
                    (_, true) => slide_down::<S, true>(simd, factors, place, block, prefix, rows, fetch),
                }
                self.sum_across(simd, rows, gains, sums, coming);
            }
        }
    }

    /// Takes the rows through the passes that are left, and adds the gains times the result to the sums.
    #[inline(always)]
    fn sum_across<S: Simd>(
        &self,
        simd: S,
        rows: &mut [Row],
        gains: &[f32],
        sums: &mut [f32],
        coming: Coming,
    ) {
        let last = self.passes.taps.len() - 1;
        for (pass, taps) in self.passes.taps.iter().enumerate().skip(self.passes.starts_with_runs.into()) {
            let (earlier, later) = rows.split_at_mut(pass + 1);
            macro_rules! with_count {
                ($($count:literal)+) => {
                    match (taps.len(), pass == last) {
                        $(
                            ($count, true) => add_weighted::<S, $count>(simd, earlier, taps, gains, sums, coming),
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
            rows: vec![row.clone(); boxes.passes.taps.len().max(2)],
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

/// The next row's factors. Each turn of a loop fetches a share of what a later loop needs, which keeps memory busy.
#[derive(Clone, Copy)]
struct Coming {
    inputs: *const f32,
    state: *const f32,
    /// Their floats.
    wide: usize,
}

impl Coming {
    #[inline(always)]
    fn fetch_all(self, turn: usize) {
        prefetch(self.inputs.wrapping_add(turn * LANES));
        prefetch(self.state.wrapping_add(turn * LANES));
    }

    /// The later half of the inputs, and two rows that are needed before them.
    #[inline(always)]
    fn fetch_with(self, [gains, sums]: [&[f32]; 2], turn: usize) {
        prefetch(gains.as_ptr().wrapping_add(turn * LANES));
        prefetch(sums.as_ptr().wrapping_add(turn * LANES));
        prefetch(self.inputs.wrapping_add(self.wide / 2 + turn * (LANES / 2)));
    }

    #[inline(always)]
    fn fetch_rest(self, turn: usize) {
        prefetch(self.inputs.wrapping_add(turn * (LANES / 2)));
        prefetch(self.state.wrapping_add(turn * LANES));
    }
}

/// Sums runs of 8 adjacent values by doubling. It takes the vectors of a row from the last to the first.
struct Runs<S: Simd> {
    /// The values, pairs and fours of the last vector.
    following: [f32x16<S>; 3],
}

impl<S: Simd> Runs<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self { following: [f32x16::splat(simd, 0.0); 3] }
    }

    #[inline(always)]
    fn starting_in(&mut self, values: f32x16<S>) -> Vector {
        let pairs = values + values.slide::<1>(self.following[0]);
        let fours = pairs + pairs.slide::<2>(self.following[1]);
        let runs = fours + fours.slide::<4>(self.following[2]);
        self.following = [values, pairs, fours];
        runs.to_array()
    }
}

/// So many vectors of the first two rows: the windows, and their runs.
#[inline(always)]
fn windows_and_runs(rows: &mut [Row], count: usize) -> (&mut [Vector], &mut [Vector]) {
    let (windows, later) = rows.split_at_mut(1);
    (vectors_mut(windows[0].floats_mut(), count), vectors_mut(later[0].floats_mut(), count))
}

/// The windows of a single row, and perhaps their runs.
#[inline(always)]
fn multiply<S: Simd, const RUNS: bool>(
    simd: S,
    factors: [&[f32]; 2],
    rows: &mut [Row],
    fetch: impl Fn(usize),
) {
    let count = factors[0].len() / LANES;
    let load = |vector: &Vector| f32x16::load_array_ref(simd, vector);
    let [inputs, state] = [vectors(factors[0], count), vectors(factors[1], count)];
    let (windows, runs) = windows_and_runs(rows, count);
    let mut running = Runs::new(simd);
    for (done, index) in (0..count).rev().enumerate() {
        fetch(done);
        let window = load(&inputs[index]) * load(&state[index]);
        windows[index] = window.to_array();
        if RUNS {
            runs[index] = running.starting_in(window);
        }
    }
}

/// Takes in the products of a row with which no window ends, at this place in its block.
#[inline(always)]
fn take_in<S: Simd>(
    simd: S,
    factors: [&[f32]; 2],
    place: usize,
    block: &mut [Row],
    prefix: &mut Row,
    coming: Coming,
) {
    let count = factors[0].len() / LANES;
    let load = |vector: &Vector| f32x16::load_array_ref(simd, vector);
    let [inputs, state] = [vectors(factors[0], count), vectors(factors[1], count)];
    let prefix = prefix_at(place, prefix, count);
    let products = vectors_mut(block[place].floats_mut(), count);
    for index in 0..count {
        coming.fetch_all(index);
        let product = load(&inputs[index]) * load(&state[index]);
        products[index] = product.to_array();
        prefix[index] = (load(&prefix[index]) + product).to_array();
    }
    end_block_if_due(simd, place, block, count);
}

/// Takes in the products of one more row, and gives the sums of the windows that end with it, and perhaps their runs.
#[inline(always)]
fn slide_down<S: Simd, const RUNS: bool>(
    simd: S,
    factors: [&[f32]; 2],
    place: usize,
    block: &mut [Row],
    prefix: &mut Row,
    rows: &mut [Row],
    fetch: impl Fn(usize),
) {
    let count = factors[0].len() / LANES;
    let load = |vector: &Vector| f32x16::load_array_ref(simd, vector);
    let [inputs, state] = [vectors(factors[0], count), vectors(factors[1], count)];
    let prefix = prefix_at(place, prefix, count);
    let (windows, runs) = windows_and_runs(rows, count);
    // A block is followed by a row of zeros: the empty suffix.
    let (so_far, to_come) = block.split_at_mut(place + 1);
    let products = vectors_mut(so_far[place].floats_mut(), count);
    let suffix = vectors(to_come[0].floats(), count);
    let mut running = Runs::new(simd);
    for (done, index) in (0..count).rev().enumerate() {
        fetch(done);
        let product = load(&inputs[index]) * load(&state[index]);
        let sum = load(&prefix[index]) + product;
        let window = load(&suffix[index]) + sum;
        products[index] = product.to_array();
        prefix[index] = sum.to_array();
        windows[index] = window.to_array();
        if RUNS {
            runs[index] = running.starting_in(window);
        }
    }
    end_block_if_due(simd, place, block, count);
}

/// The sum of the block's rows before this place.
#[inline(always)]
fn prefix_at(place: usize, prefix: &mut Row, count: usize) -> &mut [Vector] {
    let prefix = vectors_mut(prefix.floats_mut(), count);
    if place == 0 {
        prefix.fill([0.0; LANES]);
    }
    prefix
}

/// After a block's last place, adds all later rows to each row but the first, which no window needs.
#[inline(always)]
fn end_block_if_due<S: Simd>(simd: S, place: usize, block: &mut [Row], count: usize) {
    if place + 2 < block.len() {
        return;
    }
    let mut summed = place;
    while summed > SUFFIX_ROWS {
        extend_suffixes::<S, SUFFIX_ROWS>(simd, &mut block[summed - SUFFIX_ROWS..=summed], count);
        summed -= SUFFIX_ROWS;
    }
    while summed > 1 {
        extend_suffixes::<S, 1>(simd, &mut block[summed - 1..=summed], count);
        summed -= 1;
    }
}

/// Turns `N` rows into suffix sums. The row after them is one already.
#[inline(always)]
fn extend_suffixes<S: Simd, const N: usize>(simd: S, rows: &mut [Row], count: usize) {
    let (earlier, later) = rows.split_at_mut(N);
    let mut earlier = earlier.iter_mut().rev();
    let mut sums: [&mut [Vector]; N] =
        std::array::from_fn(|_| vectors_mut(earlier.next().expect("N rows").floats_mut(), count));
    for (index, later) in vectors(later[0].floats(), count).iter().enumerate() {
        let mut suffix = f32x16::load_array_ref(simd, later);
        for sums in &mut sums {
            suffix += f32x16::load_array_ref(simd, &sums[index]);
            sums[index] = suffix.to_array();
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
    coming: Coming,
) {
    let count = sums.len() / LANES;
    let sources = tapped::<N>(rows, taps, count);
    for (index, (sum, gain)) in vectors_mut(sums, count).iter_mut().zip(vectors(gains, count)).enumerate() {
        coming.fetch_rest(index);
        let gain = f32x16::load_array_ref(simd, gain);
        *sum = gain.mul_add(total(simd, &sources, index), f32x16::load_array_ref(simd, sum)).to_array();
    }
}
