//! Finds the bounds that the data sit on.

use super::record::Record;
use crate::series::Bounds;

/// The data sit on a value that this share of them have, in this share of the frames, and in at least so many.
const SHARE_OF_VALUES: f64 = 0.01;
const SHARE_OF_FRAMES: f64 = 0.05;
const LEAST_FRAMES: usize = 3;
/// With one bound found, the other extreme is one too if the data crowd within this share of their range from it.
const NEAR: f32 = 0.02;

/// From the first so many frames. Cells that never change, such as a mask, do not count.
pub fn bounds_of(record: &Record, frames: usize) -> Bounds {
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
    let is_crowded = |extreme: f32, within: f32| {
        let counts = counts(&|value| (value - extreme).abs() <= within);
        let frames_with_some = counts.iter().filter(|&&count| count > 0).count();
        counts.iter().sum::<usize>() as f64 >= SHARE_OF_VALUES * all as f64
            && frames_with_some >= LEAST_FRAMES.max((SHARE_OF_FRAMES * frames as f64) as usize)
    };
    if !is_crowded(low, 0.0) && !is_crowded(high, 0.0) {
        return Bounds::default();
    }
    [low, high].map(|extreme| is_crowded(extreme, NEAR * (high - low)).then_some(extreme)).into()
}

#[test]
fn rain_has_a_floor_ice_has_a_ceiling_too_and_a_masked_trend_has_neither() {
    let found = |value: &dyn Fn(usize, usize) -> f32| {
        let values = (0..100 * 20).map(|index| value(index / 20, index % 20)).collect();
        <[Option<f32>; 2]>::from(bounds_of(&Record { shape: vec![20], values }, 100))
    };
    let wave = |frame: usize, cell: usize| (0.37 * (frame + 3 * cell) as f32).sin();
    assert_eq!(found(&|frame, cell| wave(frame, cell).max(0.0) * (1 + frame) as f32), [Some(0.0), None]);
    let ice = |frame: usize, cell: usize| (3.0 * wave(frame, cell)).clamp(0.0, 1.0 - 1e-4 * frame as f32);
    assert!(matches!(found(&ice), [Some(0.0), Some(0.999..=1.0)]));
    assert_eq!(found(&|frame, cell| if cell < 5 { 0.0 } else { 7.0 + frame as f32 }), [None, None]);
}
