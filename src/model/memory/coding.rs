//! How a pattern's values become planes of +1 and -1, and back.
//!
//! A value is rounded to a *level*. Its *code* is that level in Gray code, where adjacent levels differ in one bit.

use std::ops::Not;

use caw_base::{
    data::{Array, Levels, MAX_DIMS, count_cells, is_usable},
    error::Result,
};
use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use serde::{Deserialize, Serialize};

use super::window::Window;

pub const MOST_BITS: usize = 16;
/// The loops over so many planes are unrolled.
const USUAL_BITS: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coding {
    /// Of one pattern.
    pub shape: Vec<usize>,
    /// Planes for each value, the highest bit first.
    pub bits: usize,
    /// The values of the first and the last level. The others lie evenly between them.
    pub low: f32,
    pub high: f32,
    /// Whether the values are brightnesses from 0 to 1.
    pub is_picture: bool,
    /// Whether those pictures had 16 bits.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub is_deep: bool,
    /// Whether some had transparent pixels, which are stored as white.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub is_clear: bool,
    /// Whether the patterns were fitted to their size, as a cue then is.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub is_fitted: bool,
}

pub fn code_of_level(level: u16) -> u16 {
    level ^ (level >> 1)
}

#[inline(always)]
pub fn level_of_code(code: u16) -> u16 {
    [1, 2, 4, 8].into_iter().fold(code, |level, shift| level ^ (level >> shift))
}

#[inline(always)]
fn spread(code: u16, states: &mut [f32]) {
    let top = 1 << (states.len() - 1);
    for (plane, state) in states.iter_mut().enumerate() {
        *state = if u32::from(code) & top >> plane == 0 { -1.0 } else { 1.0 };
    }
}

#[inline(always)]
fn usual_signs<S: Simd>(simd: S, states: &[f32; USUAL_BITS]) -> (u16, u16) {
    // The first plane is the highest bit.
    let states = f32x8::load_array_ref(simd, states).reverse();
    let (above, zero) = (states.simd_gt(0.0).to_bitmask() as u8, states.simd_eq(0.0).to_bitmask() as u8);
    (above.into(), (!zero).into())
}

fn signs(states: &[f32]) -> (u16, u16) {
    let top = 1u32 << (states.len() - 1);
    let mut both = 0;
    for (plane, &state) in states.iter().enumerate() {
        both |=
            if state > 0.0 { top >> plane } else { 0 } | if state != 0.0 { top << 16 >> plane } else { 0 };
    }
    (both as u16, (both >> 16) as u16)
}

impl Coding {
    pub fn is_sound(&self) -> bool {
        count_cells(&self.shape).is_ok()
            && self.extents().len() < MAX_DIMS
            && (1..=MOST_BITS).contains(&self.bits)
            && is_usable(self.low.into())
            && is_usable(self.high.into())
            && self.low < self.high
    }

    /// The values in a pixel: its three colours, or one.
    pub fn channels(&self) -> usize {
        if matches!(self.shape[..], [_, _, 3]) { 3 } else { 1 }
    }

    /// The shape without an axis of colours.
    pub fn extents(&self) -> &[usize] {
        &self.shape[..self.shape.len() - usize::from(self.channels() == 3)]
    }

    /// The values in a pattern.
    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn window(&self, radius: usize) -> Window {
        Window::new(self.extents(), self.channels() * self.bits, radius)
    }

    #[inline(always)]
    pub fn last_level(&self) -> u16 {
        u16::MAX >> (MOST_BITS - self.bits)
    }

    /// From 0 at the first level to 1 at the last.
    pub fn share(&self, value: f32) -> f64 {
        (f64::from(value) - f64::from(self.low)) / (f64::from(self.high) - f64::from(self.low))
    }

    pub fn code(&self, value: f32) -> u16 {
        code_of_level((self.share(value).clamp(0.0, 1.0) * f64::from(self.last_level()) + 0.5) as u16)
    }

    #[inline(always)]
    pub fn value(&self, code: u16) -> f32 {
        let (level, last) = (f64::from(level_of_code(code)), f64::from(self.last_level()));
        ((f64::from(self.low) * (last - level) + f64::from(self.high) * level) / last) as f32
    }

    /// The value of each code.
    pub fn values_of(&self, codes: &[u16]) -> Vec<f32> {
        let mut values = vec![0.0; codes.len()];
        dispatch!(Level::new(), _ => {
            for (value, &code) in values.iter_mut().zip(codes) {
                *value = self.value(code);
            }
        });
        values
    }

    /// What black and white stand for in a picture of such values.
    pub fn levels(&self) -> Levels {
        let (black, white) = if self.is_picture { (0.0, 1.0) } else { (self.low, self.high) };
        Levels { deep: self.is_deep || self.bits > 8, ..Levels::new(black, white) }
    }

    /// The states of one value's planes.
    pub fn spread(&self, code: u16, states: &mut [f32]) {
        match states.len() {
            USUAL_BITS => spread(code, &mut states[..USUAL_BITS]),
            _ => spread(code, states),
        }
    }

    /// For each value, the bits whose states are above 0, and those whose states are not 0.
    pub fn signs(&self, states: &[f32]) -> Vec<(u16, u16)> {
        if self.bits == 1 {
            return states.iter().map(|&state| ((state > 0.0).into(), (state != 0.0).into())).collect();
        }
        if self.bits != USUAL_BITS {
            return states.chunks_exact(self.bits).map(signs).collect();
        }
        let mut all = vec![(0, 0); states.len() / USUAL_BITS];
        dispatch!(Level::new(), simd => {
            for (signs, planes) in all.iter_mut().zip(states.as_chunks().0) {
                *signs = usual_signs(simd, planes);
            }
        });
        all
    }

    /// Takes the `old` states of each value that the `new` ones show alike.
    pub fn keep_unchanged(&self, old: &[f32], new: &mut [f32]) {
        let shown = |states: &[f32]| self.signs(states).into_iter().map(|(code, known)| (code, known == 0));
        let alike = shown(old).zip(shown(new)).map(|(old, new)| old == new);
        for ((old, new), is_alike) in old.chunks(self.bits).zip(new.chunks_mut(self.bits)).zip(alike) {
            if is_alike {
                new.copy_from_slice(old);
            }
        }
    }

    /// Those that some states show. A value of which nothing is known is NaN.
    pub fn values(&self, states: &[f32]) -> impl Iterator<Item = f32> {
        let signs = self.signs(states);
        let values = self.values_of(&signs.iter().map(|&(code, _)| code).collect::<Vec<u16>>());
        values.into_iter().zip(signs).map(|(value, (_, known))| if known == 0 { f32::NAN } else { value })
    }

    /// The pattern that a whole lattice shows.
    pub fn decode(&self, states: &[f32]) -> Result<Array> {
        Array::new(&self.shape, self.values(states).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signs_of_eight_planes_are_read_as_any_others() {
        let coding = Coding { shape: vec![1], bits: 8, low: 0.0, high: 1.0, ..Coding::default() };
        let states = [0.5, -1.0, 0.0, -0.0, 1e-30, -1e-30, 1.0, 1.0];
        assert_eq!(coding.signs(&states), [(0b1000_1011, 0b1100_1111)]);
        assert_eq!(signs(&states), (0b1000_1011, 0b1100_1111));
    }

    #[test]
    fn every_level_comes_back_and_differs_from_the_next_in_one_plane() {
        for (bits, low, high) in [(8, 0.0, 1.0), (8, 0.0, 255.0), (16, 0.0, 1.0), (12, -2048.0, 2047.0)] {
            let coding = Coding { shape: vec![1], bits, low, high, ..Coding::default() };
            let last = f32::from(coding.last_level());
            let mut before: Option<Vec<f32>> = None;
            for level in (0..=coding.last_level()).map(f32::from) {
                let value = if high == 1.0 { level / last } else { low + level };
                let mut states = vec![0.0; bits];
                coding.spread(coding.code(value), &mut states);
                assert_eq!(coding.decode(&states).unwrap().values(), [value]);
                let changes = |old: Vec<f32>| old.iter().zip(&states).filter(|(a, b)| a != b).count();
                assert_eq!(before.replace(states.clone()).map_or(1, changes), 1);
            }
        }
    }
}
