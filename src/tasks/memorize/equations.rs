//! Solves `(G + ridge I) g = t` for 16 pixels at a time, one in each lane. One Cholesky factor serves all their planes.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::distances::Distances;
use crate::{
    engine::cpu::math::{Aligned, LANES, load, splat},
    model::memory::{Window, scale_for},
};

/// The ridge, as a share of K. It keeps the weights small where patterns are much alike.
const RIDGE: f32 = 0.01;
/// Rows that share each load of another.
const TOGETHER: usize = 4;

/// The place for the gains of the pixels that are left, as [`Gains`](crate::model::memory::Gains) holds them.
pub struct Room<'a> {
    pub counts: &'a mut [i16],
    pub scales: &'a mut [f32],
}

impl Room<'_> {
    /// Takes that of the first cells away.
    pub fn split_off(&mut self, cells: usize, rank: usize) -> Self {
        Self {
            counts: self.counts.split_off_mut(..cells * rank).unwrap_or_default(),
            scales: self.scales.split_off_mut(..cells).unwrap_or_default(),
        }
    }
}

pub struct Equations<'a> {
    distances: &'a Distances,
    is_cycle: bool,
    neighbors: f32,
    planes: usize,
    /// The summed distances of the pixels that wait, one after another.
    waiting: Vec<i32>,
    count: usize,
    /// A row for each pattern and then for each plane, with a column for each pattern.
    matrix: Vec<Aligned>,
    /// The planes' rows as they were at first.
    targets: Vec<Aligned>,
    column: Vec<Aligned>,
    /// For each pattern, the least sum so far of any cell, times the sign that it should get.
    margins: Vec<Aligned>,
    /// The least margin so far of any cell, over the norm of its weights.
    stability: Aligned,
}

#[inline(always)]
fn transposed<S: Simd>(mut rows: [f32x16<S>; LANES]) -> [f32x16<S>; LANES] {
    for _ in 0..LANES.ilog2() {
        let before = rows;
        for index in 0..LANES / 2 {
            (rows[2 * index], rows[2 * index + 1]) = before[index].interleave(before[index + LANES / 2]);
        }
    }
    rows
}

/// The products of `shared` with the same stretch of some rows, the first of which starts at `start`.
#[inline(always)]
fn products<S: Simd>(
    simd: S,
    matrix: &[Aligned],
    start: usize,
    width: usize,
    shared: &[Aligned],
) -> [f32x16<S>; TOGETHER] {
    let row = |index: usize| &matrix[start + index * width..][..shared.len()];
    let rows = [row(0), row(1), row(2), row(3)];
    let mut sums = [splat(simd, 0.0); TOGETHER];
    for (column, shared) in shared.iter().enumerate() {
        let shared = load(simd, shared);
        for (sum, row) in sums.iter_mut().zip(rows) {
            *sum = load(simd, &row[column]).mul_add(shared, *sum);
        }
    }
    sums
}

impl<'a> Equations<'a> {
    pub fn new(distances: &'a Distances, window: &Window, is_cycle: bool) -> Self {
        let vectors = |rows: usize| vec![Aligned::default(); rows * distances.rank];
        Self {
            distances,
            is_cycle,
            neighbors: window.neighbors() as f32,
            planes: window.planes,
            waiting: vec![0; LANES * distances.len()],
            count: 0,
            matrix: vectors(distances.rank + window.planes + TOGETHER),
            targets: vectors(window.planes),
            column: vectors(1),
            margins: vec![Aligned([f32::MAX; LANES]); distances.rank],
            stability: Aligned([f32::MAX; LANES]),
        }
    }

    pub fn bytes_needed(distances: &Distances, planes: usize) -> u128 {
        let vectors = distances.len() + distances.rank * (distances.rank + 2 * planes + TOGETHER);
        size_of::<Aligned>() as u128 * vectors as u128
    }

    pub fn margin(&self, pattern: usize) -> f32 {
        self.margins[pattern].0.into_iter().fold(f32::MAX, f32::min)
    }

    pub fn stability(&self) -> f32 {
        self.stability.0.into_iter().fold(f32::MAX, f32::min)
    }

    /// Takes the next pixel's summed distances, and says whether all lanes are now taken.
    pub fn push(&mut self, sums: &[i32]) -> bool {
        self.waiting[self.count * sums.len()..][..sums.len()].copy_from_slice(sums);
        self.count += 1;
        self.count == LANES
    }

    /// Solves for the pixels that wait, and says how many there were.
    #[inline(always)]
    pub fn solve<S: Simd>(&mut self, simd: S, first_pixel: usize, room: &mut Room<'_>) -> usize {
        let pixels = std::mem::take(&mut self.count);
        if pixels > 0 {
            self.set_up(simd, first_pixel, pixels);
            self.factor(simd);
            self.substitute(simd);
            self.measure(simd);
            self.deliver(simd, room.split_off(pixels * self.planes, self.distances.rank));
        }
        pixels
    }

    #[inline(always)]
    fn set_up<S: Simd>(&mut self, simd: S, first_pixel: usize, pixels: usize) {
        let distances = self.distances;
        let rank = distances.rank;
        let waiting = self.waiting.as_chunks::<LANES>().0;
        for (pattern, row) in self.matrix.chunks_mut(rank).take(rank).enumerate() {
            for (group, entries) in row[..pattern].chunks_mut(LANES).enumerate() {
                let mut vectors = [splat(simd, 0.0); LANES];
                for (lane, vector) in vectors.iter_mut().enumerate() {
                    // Spare lanes repeat the last pixel.
                    let start = lane.min(pixels - 1) * distances.len() + distances.start_of(pattern);
                    *vector = i32x16::load_array_ref(simd, &waiting[start / LANES + group]).to_float();
                }
                for (entry, distance) in entries.iter_mut().zip(transposed(vectors)) {
                    entry.0 = distance.mul_add(-2.0, self.neighbors).to_array();
                }
            }
        }
        for pattern in 0..rank {
            self.matrix[pattern * (rank + 1)].0 = splat(simd, (1.0 + RIDGE) * self.neighbors).to_array();
            let goal = (pattern + usize::from(self.is_cycle)) % rank;
            let bits = self.planes / distances.channels;
            for channel in 0..distances.channels {
                let code = |lane: usize| distances.code(first_pixel + lane.min(pixels - 1), channel, goal);
                let codes: [u32; LANES] = std::array::from_fn(code);
                for plane in 0..bits {
                    let signs = &mut self.targets[(channel * bits + plane) * rank + pattern].0;
                    for (sign, code) in signs.iter_mut().zip(codes) {
                        *sign = if code >> (bits - 1 - plane) & 1 == 1 { 1.0 } else { -1.0 };
                    }
                }
            }
        }
        self.matrix[rank * rank..][..self.targets.len()].copy_from_slice(&self.targets);
    }

    /// Leaves the lower factor, with the inverse of its diagonal. The planes' rows are substituted forwards on the way.
    #[inline(always)]
    fn factor<S: Simd>(&mut self, simd: S) {
        let rank = self.distances.rank;
        for column in 0..rank {
            let mut inverse = splat(simd, 0.0);
            for first_row in (column..rank + self.planes).step_by(TOGETHER) {
                let own_row = &self.matrix[column * rank..][..column];
                let known = products(simd, &self.matrix, first_row * rank, rank, own_row);
                for (row, known) in (first_row..).zip(known) {
                    let entry = &mut self.matrix[row * rank + column];
                    let rest = load(simd, entry) - known;
                    if row == column {
                        // But for rounding, it is at least the ridge.
                        inverse = splat(simd, 1.0) / rest.max(RIDGE / 2.0 * self.neighbors).sqrt();
                    }
                    entry.0 = if row == column { inverse } else { rest * inverse }.to_array();
                }
            }
        }
    }

    #[inline(always)]
    fn substitute<S: Simd>(&mut self, simd: S) {
        let rank = self.distances.rank;
        for column in (0..rank).rev() {
            for row in column..rank {
                self.column[row] = self.matrix[row * rank + column];
            }
            let inverse = load(simd, &self.column[column]);
            for first_row in (rank..rank + self.planes).step_by(TOGETHER) {
                let start = first_row * rank + column;
                let known = products(simd, &self.matrix, start + 1, rank, &self.column[column + 1..]);
                for (index, known) in known.into_iter().enumerate() {
                    let entry = &mut self.matrix[start + index * rank];
                    entry.0 = ((load(simd, entry) - known) * inverse).to_array();
                }
            }
        }
    }

    /// The sums at the patterns are `G g = t - ridge g`, so the margins and the norms need no weights.
    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S) {
        let rank = self.distances.rank;
        for (gains, targets) in self.matrix[rank * rank..].chunks(rank).zip(self.targets.chunks(rank)) {
            let (mut least, mut square) = (splat(simd, f32::MAX), splat(simd, 0.0));
            for ((gain, target), margin) in gains.iter().zip(targets).zip(&mut self.margins) {
                let (gain, target) = (load(simd, gain), load(simd, target));
                let sum = gain.mul_add(-RIDGE * self.neighbors, target);
                margin.0 = load(simd, margin).min(sum * target).to_array();
                least = least.min(sum * target);
                square = sum.mul_add(gain, square);
            }
            self.stability.0 = load(simd, &self.stability).min(least / square.max(1e-18).sqrt()).to_array();
        }
    }

    #[inline(always)]
    fn deliver<S: Simd>(&mut self, simd: S, room: Room<'_>) {
        /// Adding this rounds to a whole number, which lands in the low bits.
        const ROUNDER: f32 = 12_582_912.0;
        let rank = self.distances.rank;
        let solved = &mut self.matrix[rank * rank..][..self.targets.len()];
        for (plane, gains) in solved.chunks_mut(rank).enumerate() {
            let mut largest = splat(simd, 0.0);
            for gain in &*gains {
                largest = largest.max(load(simd, gain).abs());
            }
            let scales = largest.to_array().map(scale_for);
            let inverse = splat(simd, 1.0) / f32x16::load_array(simd, scales);
            for gain in gains {
                let count = (load(simd, gain) * inverse).min(f32::from(i16::MAX)).max(-f32::from(i16::MAX));
                gain.0 = (count + ROUNDER).to_array();
            }
            room.scales[plane..]
                .iter_mut()
                .step_by(self.planes)
                .zip(scales)
                .for_each(|(own, scale)| *own = scale);
        }
        for (lane, counts) in room.counts.chunks_mut(solved.len()).enumerate() {
            counts
                .iter_mut()
                .zip(&*solved)
                .for_each(|(count, solved)| *count = solved.0[lane].to_bits() as i16);
        }
    }
}
