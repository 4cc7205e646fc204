//! Finds the bounds that the data sit on.

use super::record::Record;
use crate::rule::forecasting::Bounds;

/// The data sit on a value that this share of them have, in this share of the frames, and in at least so many.
const SHARE_OF_VALUES: f64 = 0.01;
const SHARE_OF_FRAMES: f64 = 0.05;
const LEAST_FRAMES: usize = 3;
/// With one bound found, the other extreme is one too if the data crowd within this share of their range from it.
const NEAR: f32 = 0.02;
/// Values are told apart to this share of the range.
const FINEST: f32 = 1.0 / 4096.0;
/// One count is clearly more than another if it is so many times as large.
const CLEARLY_MORE: usize = 2;

#[derive(Clone, Copy, Default)]
pub struct Limits {
    pub bounds: Bounds,
    /// The bound that most values sit on, and their share.
    pub rest: Option<f32>,
    pub share_at_rest: f64,
}

/// From the first so many frames. Cells that never change, such as a mask, do not count.
pub fn of(record: &Record, frames: usize) -> Limits {
    let ranges = record.ranges(frames);
    let (low, high) =
        ranges.iter().fold(ranges[0], |(low, high), range| (low.min(range.0), high.max(range.1)));
    let counts = |is_wanted: &dyn Fn(f32) -> bool| {
        let in_frame = |index: usize| {
            let cells = record.frame(index).iter().zip(&ranges);
            cells.filter(|&(&value, range)| range.0 < range.1 && is_wanted(value)).count()
        };
        (0..frames).map(in_frame).collect::<Vec<usize>>()
    };
    let all: usize = counts(&|value| !value.is_nan()).iter().sum();
    // The most values in a band of this share of the range, but for the bands at its ends.
    let fullest_between = |width: f32| {
        let mut bands = vec![0; width.recip().round() as usize];
        let last = bands.len() - 1;
        for (&value, range) in record.stretch(0..frames).iter().zip(ranges.iter().cycle()) {
            if range.0 < range.1 && !value.is_nan() {
                bands[(((value - low) / (high - low) / width) as usize).min(last)] += 1;
            }
        }
        bands[1..last].iter().copied().max().unwrap_or(0)
    };
    let crowd = |extreme: f32, within: f32| {
        let counts = counts(&|value| (value - extreme).abs() <= within * (high - low));
        let [early, late] =
            [&counts[..frames / 2], &counts[frames / 2..]].map(|half| half.iter().sum::<usize>());
        let share = (early + late) as f64 / all as f64;
        let frames_with_some = counts.iter().filter(|&&count| count > 0).count();
        let is_lasting = frames_with_some >= LEAST_FRAMES.max((SHARE_OF_FRAMES * frames as f64) as usize);
        // A trend also spends some frames on its last step, but only of late, and no more than on the others.
        let comes_back = early.max(late) <= CLEARLY_MORE * early.min(late);
        let piles_up = || early + late > CLEARLY_MORE * fullest_between(within.max(FINEST));
        (share >= SHARE_OF_VALUES && is_lasting && (comes_back || piles_up())).then_some((extreme, share))
    };
    let sat_on = [high, low].into_iter().filter_map(|extreme| crowd(extreme, 0.0));
    let Some((rest, share_at_rest)) = sat_on.max_by(|a, b| a.1.total_cmp(&b.1)) else {
        return Limits::default();
    };
    let bound = |extreme: f32| crowd(extreme, 0.0).or_else(|| crowd(extreme, NEAR)).map(|_| extreme);
    let bounds = [low, high].map(bound).into();
    Limits { bounds, rest: Some(rest), share_at_rest }
}

#[cfg(test)]
fn found(value: &dyn Fn(usize, usize) -> f32) -> [Option<f32>; 2] {
    let values = (0..300 * 20).map(|index| value(index / 20, index % 20)).collect();
    of(&Record { shape: vec![20], values }, 300).bounds.into()
}

#[test]
fn the_last_step_of_a_trend_is_no_bound_unless_the_data_stay_on_it() {
    let rising = |frame: usize, cell: usize| 0.02 * frame as f32 + 0.01 * cell as f32;
    assert_eq!(found(&|frame, cell| rising(frame, cell).round()), [None, None]);
    assert_eq!(found(&|frame, cell| rising(frame, cell).round().min(4.0)), [None, Some(4.0)]);
    let from_rest = |frame: usize, cell: usize| rising(frame, cell).sqrt().max(1.0);
    assert_eq!(found(&from_rest), [Some(1.0), None]);
}

#[test]
fn rain_has_a_floor_ice_has_a_ceiling_too_and_a_masked_trend_has_neither() {
    let wave = |frame: usize, cell: usize| (0.37 * (frame + 3 * cell) as f32).sin();
    assert_eq!(found(&|frame, cell| wave(frame, cell).max(0.0) * (1 + frame) as f32), [Some(0.0), None]);
    let ice = |frame: usize, cell: usize| (3.0 * wave(frame, cell)).clamp(0.0, 1.0 - 1e-4 * frame as f32);
    assert!(matches!(found(&ice), [Some(0.0), Some(0.999..=1.0)]));
    assert_eq!(found(&|frame, cell| if cell < 5 { 0.0 } else { 7.0 + frame as f32 }), [None, None]);
}
