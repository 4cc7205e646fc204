//! The random numbers of a step. Each depends on the seed, its stream, the step and the position alone.
//!
//! This is their definition. `cpu/draws.rs` and `shaders/draws.wgsl` give the same bits for several cells at once.
//! It takes only 32-bit integers, which every GPU and vector unit multiplies quickly.

use caw_base::data::Stream;
use serde::{Deserialize, Serialize};

use super::Spec;

/// The shifts and multipliers of Wellons's hash `triple32`.
pub const ROUNDS: [(u32, u32); 3] = [(17, 0xed5a_d4bb), (11, 0xac4c_1b51), (15, 0x3184_8bab)];

/// The inverse error function of Giles (2010) is `x` times a polynomial, highest power first. With
/// `w = -ln(1 - x^2)`, it is one in `w - 2.5` below [`TAIL_START`], and one in `sqrt(w) - 3` from there on.
pub const MIDDLE: [f32; 9] = [
    2.810_226_4e-8,
    3.432_739_4e-7,
    -3.523_387_7e-6,
    -4.391_506_5e-6,
    2.185_808_7e-4,
    -1.253_725e-3,
    -4.177_681_6e-3,
    0.246_640_73,
    1.501_409_4,
];
pub const TAIL: [f32; 9] = [
    -2.002_142_6e-4,
    1.009_505_6e-4,
    1.349_343_2e-3,
    -3.673_428_4e-3,
    5.739_507_7e-3,
    -7.622_461_3e-3,
    9.438_870_5e-3,
    1.001_674,
    2.832_976_8,
];
pub const TAIL_START: f32 = 5.0;

/// Gives every index its own 32 random bits.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Key(pub [u32; 2]);

impl Key {
    pub fn new(seed: u64, stream: Stream) -> Self {
        let key = stream.key(seed);
        Self([key as u32, (key >> 32) as u32])
    }

    /// The key of one step of a stream. Its indices are [`Positions`].
    pub fn at(self, step: u64) -> Self {
        let (Self([first, second]), era) = (self, (step >> 32) as u32);
        Self(
            [[first, second], [second, first]].map(|[a, b]| Self([a, b.wrapping_add(era)]).bits(step as u32)),
        )
    }

    /// The second word enters after a round, so that two keys do not give one sequence at two offsets.
    pub fn bits(self, index: u32) -> u32 {
        let round = |bits: u32, (shift, factor): (u32, u32)| (bits ^ bits >> shift).wrapping_mul(factor);
        let bits = round(index.wrapping_add(self.0[0]), ROUNDS[0]) ^ self.0[1];
        round(round(bits, ROUNDS[1]), ROUNDS[2])
    }
}

/// Strictly between 0 and 1, and exact in `f32`.
pub fn uniform(bits: u32) -> f64 {
    f64::from(bits >> 8 | 1) / f64::from(1 << 24)
}

/// The standard normal quantile of the first 24 bits. It is never beyond 5.5.
pub fn normal(bits: u32) -> f64 {
    let x = f64::from(bits as i32 >> 7 | 1) / f64::from(1 << 24);
    let w = -((1.0 - x) * (1.0 + x)).ln();
    let (coefficients, at) = if w < TAIL_START.into() { (MIDDLE, w - 2.5) } else { (TAIL, w.sqrt() - 3.0) };
    std::f64::consts::SQRT_2 * x * coefficients.into_iter().fold(0.0, |sum, next| sum * at + f64::from(next))
}

/// Numbers an engine's cells by their row-major place in the whole lattice, modulo 2^32.
#[derive(Clone, Copy, Debug)]
pub struct Positions {
    /// That of the engine's first cell. A slab's window may pass either end of a periodic axis.
    pub first: isize,
    /// Of the whole lattice.
    pub cells: isize,
}

impl Positions {
    pub fn new(spec: &Spec, cells: usize) -> Self {
        Self { first: spec.first_row * spec.model.row_cells() as isize, cells: cells as isize }
    }

    #[inline(always)]
    pub fn of(self, cell: usize) -> u32 {
        let place = self.first + cell as isize;
        let laps = isize::from(place >= self.cells) - isize::from(place < 0);
        (place - laps * self.cells) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normals_are_the_published_quantiles() {
        for (above_half, quantile) in [
            (0.25, 0.674_489_75),
            (0.475, 1.959_964),
            (0.495, 2.575_829_3),
            (0.499, 3.090_232_3),
            (0.4999, 3.719_016_5),
        ] {
            let bits = (above_half * 2f64.powi(32)) as u32;
            assert!((normal(bits) - quantile).abs() < 1e-4 && normal(!bits) == -normal(bits), "{quantile}");
        }
        assert!((normal(i32::MAX as u32) - 5.42).abs() < 0.01);
    }

    /// Pearson's test on the first four bits of both, which has 255 degrees of freedom.
    fn are_independent(pair: impl Fn(u32) -> [u32; 2]) -> bool {
        let mut counts = [0.0f64; 256];
        (0..1 << 16).map(pair).for_each(|[a, b]| counts[(a >> 28 << 4 | b >> 28) as usize] += 1.0);
        (165.0..365.0).contains(&counts.iter().map(|count| (count - 256.0).powi(2) / 256.0).sum())
    }

    #[test]
    fn draws_are_independent_across_cells_steps_streams_and_seeds() {
        let draw = |seed, stream, step: u64, cell| Key::new(seed, stream).at(step).bits(cell);
        let noise = |step, cell| draw(0, Stream::Noise, step, cell);
        for distance in [1, 3, 64, 4096] {
            assert!(are_independent(|at| [0, distance].map(|by| noise(5, at * (2 * distance + 1) + by))));
            assert!(are_independent(|at| [noise(0, at), noise(distance.into(), at)]));
            assert!(are_independent(|at| [
                noise(2 * u64::from(at), distance),
                noise(2 * u64::from(at) + 1, distance)
            ]));
        }
        assert!(are_independent(|at| [noise(7, at), noise(7 + (1 << 32), at)]));
        assert!(are_independent(|at| [noise(0, at), draw(0, Stream::Updates, 0, at)]));
        assert!(are_independent(|at| [noise(0, at), draw(1, Stream::Noise, 0, at)]));
        assert!(!are_independent(|at| [noise(0, at); 2]));
    }
}
