//! Tells a damaged pattern from a cue that was never stored, which may end in a pattern all the same.
//!
//! Unrelated pictures share their tone and layout, so it compares *detail*: each known value less the one before.
//! Related ones share some detail too, so the cue must also have what sets the pattern apart from the other patterns.

use caw_base::{error::Result, ranges::pieces};

use crate::model::memory::Memory;

/// The share of a pattern's ups and downs that a cue must have. Paint over a quarter, or a blur, leaves more.
const LEAST_SHARE_OF_SIGNS: f64 = 0.45;
/// Noise drowns the signs, but keeps the detail on average. A third of flipped cells keep this much.
const LEAST_SHARE_IN_NOISE: f64 = 0.3;
/// The correlation of adjacent misses from which they are another picture, and not noise.
const MOST_CORRELATION: f64 = 0.5;
/// Of the patterns, so many show what they have in common.
const SAMPLE: usize = 8;
/// The cells whose detail is worked out together.
const STRETCH: usize = 256;

/// The cue is in the patterns' own values, and NaN where it is unknown.
pub fn resembles(cue: &[f32], memory: &Memory, pattern: usize) -> Result<bool> {
    let (count, channels) = (memory.count(), memory.facts.coding.channels());
    let mut known = Vec::with_capacity(cue.len());
    for channel in 0..channels {
        known.extend((channel..cue.len()).step_by(channels).filter(|&cell| !cue[cell].is_nan()));
    }
    let where_known = |values: &[f32]| known.iter().map(|&cell| values[cell]).collect::<Vec<f32>>();
    let sampled =
        (0..count).step_by(count.div_ceil(SAMPLE)).map(|ahead| memory.pattern((pattern + ahead) % count));
    let sample: Vec<Vec<f32>> = sampled.map(|one| Ok(where_known(one?.values()))).collect::<Result<_>>()?;
    let given = where_known(cue);
    // Chance gives some pattern so many standard errors about once in a hundred cues.
    let least_evidence = (2.0 * (15.0 * count as f64).ln()).sqrt();
    let have = |least_share: f64, likenesses: Vec<Likeness>| {
        likenesses.iter().all(|likeness| likeness.is_at_least(least_share, least_evidence))
    };
    Ok(have(LEAST_SHARE_OF_SIGNS, likenesses(&given, &sample, sign))
        || misses_are_noise(&given, &sample[0])
            && have(LEAST_SHARE_IN_NOISE, likenesses(&given, &sample, |step| step))
        || given == sample[0] && shows_what_differs(cue, memory, pattern)?)
}

fn sign(value: f32) -> f32 {
    (if value > 0.0 { 1.0 } else { 0.0 }) - (if value < 0.0 { 1.0 } else { 0.0 })
}

/// How much of some detail a cue has.
#[derive(Default)]
struct Likeness {
    whole: f64,
    shared: f64,
    shared_squares: f64,
}

impl Likeness {
    fn add(&mut self, given: &[f32; STRETCH], own: &[f32; STRETCH]) {
        // Several sums side by side, which the compiler vectorises.
        let [mut whole, mut shared, mut squares] = [[0.0; 4]; 3];
        for (given, own) in given.as_chunks::<4>().0.iter().zip(own.as_chunks::<4>().0) {
            for lane in 0..4 {
                let (product, own) = (f64::from(given[lane]) * f64::from(own[lane]), f64::from(own[lane]));
                whole[lane] += own * own;
                shared[lane] += product;
                squares[lane] += product * product;
            }
        }
        self.whole += whole.iter().sum::<f64>();
        self.shared += shared.iter().sum::<f64>();
        self.shared_squares += squares.iter().sum::<f64>();
    }

    /// One strong edge is no more evidence than one cell.
    fn is_at_least(&self, share: f64, standard_errors: f64) -> bool {
        self.shared >= share * self.whole && self.shared > standard_errors * self.shared_squares.sqrt()
    }
}

/// To the first of the patterns: in all its detail, and in that which is not the patterns' mean.
fn likenesses(cue: &[f32], patterns: &[Vec<f32>], detail: impl Fn(f32) -> f32) -> Vec<Likeness> {
    let (mut plain, mut distinct) = (Likeness::default(), Likeness::default());
    for cells in pieces(1..cue.len(), STRETCH) {
        // Past the last cell there is no detail.
        let of = |values: &[f32]| {
            let mut details = [0.0; STRETCH];
            let pairs = values[cells.clone()].iter().zip(&values[cells.start - 1..]);
            details.iter_mut().zip(pairs).for_each(|(own, (value, before))| *own = detail(value - before));
            details
        };
        let mut total = [0.0; STRETCH];
        for pattern in patterns {
            total.iter_mut().zip(&of(pattern)).for_each(|(total, detail)| *total += detail);
        }
        let (mut given, mut own) = (of(cue), of(&patterns[0]));
        plain.add(&given, &own);
        for ((given, own), total) in given.iter_mut().zip(&mut own).zip(&total) {
            let common = total / patterns.len() as f32;
            (*given, *own) = (*given - common, *own - common);
        }
        distinct.add(&given, &own);
    }
    if patterns.len() == 1 { vec![plain] } else { vec![plain, distinct] }
}

fn misses_are_noise(cue: &[f32], pattern: &[f32]) -> bool {
    let misses: Vec<f32> = cue.iter().zip(pattern).map(|(given, own)| sign(given - own)).collect();
    let alike: f64 = misses.windows(2).map(|pair| f64::from(pair[0] * pair[1])).sum();
    alike < MOST_CORRELATION * misses.iter().filter(|&&miss| miss != 0.0).count() as f64
}

/// Whether half of the cells in which the pattern differs from each other one are known. Small or flat patterns have
/// too little detail for any other test.
fn shows_what_differs(cue: &[f32], memory: &Memory, pattern: usize) -> Result<bool> {
    let own = memory.pattern(pattern)?;
    for other in 0..memory.count() {
        let other = memory.pattern(other)?;
        let differing = (0..cue.len()).filter(|&cell| own.values()[cell] != other.values()[cell]);
        if 2 * differing.clone().filter(|&cell| cue[cell].is_nan()).count() > differing.count() {
            return Ok(false);
        }
    }
    Ok(cue.iter().any(|value| !value.is_nan()))
}
