//! Notices a strong cycle in frames whose period is not known.

use std::f32::consts::TAU;

use nalgebra::DMatrix;

use super::record::Record;
use crate::error::{setting, warning};

/// The spectrum is that of so many cells, in so many of the latest frames.
const MOST_CELLS: usize = 128;
const MOST_FRAMES: usize = 1024;
/// Frequencies between two that the frames can tell apart.
const FINENESS: usize = 4;
const LEAST_CYCLES: usize = 3;
/// A strong cycle has this share of the variance, and so many times the power of the frequencies around it.
const STRONG: f32 = 0.2;
const PEAKED: f32 = 10.0;
/// Those lie up to so many whole frequencies away.
const AROUND: usize = 8;

/// A column for each of some cells, less its least-squares line. A gap is 0.
fn sample(record: &Record, frames: usize) -> DMatrix<f32> {
    let ranges = record.ranges(record.length());
    let moving: Vec<usize> = (0..record.cells()).filter(|&cell| ranges[cell].0 < ranges[cell].1).collect();
    let count = moving.len().min(MOST_CELLS);
    let unit = moving.iter().map(|&cell| ranges[cell].1 - ranges[cell].0).fold(0.0, f32::max);
    let mut columns = DMatrix::zeros(frames, count);
    for (index, column) in columns.as_mut_slice().chunks_mut(frames).enumerate() {
        let cell = moving[(2 * index + 1) * moving.len() / (2 * count)];
        let series = record.series(cell).skip(record.length() - frames).enumerate();
        let seen: Vec<(f32, f32)> = series
            .filter(|(_, value)| !value.is_nan())
            .map(|(time, value)| (time as f32, (value - ranges[cell].0) / unit))
            .collect();
        let mean = |term: &dyn Fn(&(f32, f32)) -> f32| seen.iter().map(term).sum::<f32>() / seen.len() as f32;
        let (middle, level) = (mean(&|point| point.0), mean(&|point| point.1));
        let slope = mean(&|point| (point.0 - middle) * (point.1 - level))
            / mean(&|point| (point.0 - middle).powi(2)).max(1.0);
        seen.iter()
            .for_each(|&(time, value)| column[time as usize] = value - level - slope * (time - middle));
    }
    columns
}

/// The period, and its share of the variance.
fn strongest(record: &Record) -> Option<(f64, f32)> {
    let frames = record.length().min(MOST_FRAMES);
    let columns = sample(record, frames);
    let turn = FINENESS * frames;
    let waves = DMatrix::from_fn(turn + 2, frames, |row, time| {
        let angle = TAU * (row / 2 * time % turn) as f32 / turn as f32;
        if row % 2 == 0 { angle.cos() } else { angle.sin() }
    });
    let (sums, variance) = (waves * &columns, columns.norm_squared());
    let share =
        |frequency: usize| 2.0 * sums.rows(2 * frequency, 2).norm_squared() / (frames as f32 * variance);
    let shares: Vec<f32> = (0..=turn / 2).map(share).collect();
    let peak = (LEAST_CYCLES * FINENESS..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b]))?;
    let median_of = |side: &mut dyn Iterator<Item = &f32>| {
        let mut near: Vec<f32> = side.skip(FINENESS).take(AROUND * FINENESS).copied().collect();
        near.sort_by(f32::total_cmp);
        near.get(near.len() / 2).copied().unwrap_or(0.0)
    };
    // Slow weather has power that only falls with the frequency, so the peak must stand above both sides.
    let around =
        median_of(&mut shares[peak..].iter()).max(median_of(&mut shares[FINENESS..=peak].iter().rev()));
    let period = turn as f64 / peak as f64;
    let is_whole = (turn as f64 / period.round() - peak as f64).abs() <= 1.0;
    let period = if is_whole { period.round() } else { (10.0 * period).round() / 10.0 };
    (shares[peak] > STRONG && shares[peak] > PEAKED * around).then_some((period, shares[peak].min(1.0)))
}

pub fn warn_of_cycle(record: &Record) {
    if let Some((period, share)) = strongest(record) {
        warning!(
            CYCLE,
            [
                format!(
                    "a cycle of about {period} frames makes up {:.0}% of the variance, but no period is known, so the baselines are too weak; give ",
                    100.0 * share
                ),
                setting("period").set_to(period),
                ", or ",
                setting("period").set_to(0),
                " if there is none"
            ]
        );
    }
}

#[test]
fn a_cycle_is_found_under_a_trend_and_none_in_a_random_walk() {
    use crate::data::{Source, Stream};
    for seed in 0..20 {
        let mut values =
            Source::random(-1.0, 1.0, seed, Stream::State).to_array(&[150, 6]).unwrap().into_values();
        (6..values.len()).for_each(|index| values[index] += values[index - 6]);
        assert_eq!(strongest(&Record { shape: vec![6], values: values.clone() }), None, "{seed}");
        let more = |frame: usize| frame as f32 + 5.0 * (TAU * frame as f32 / 12.0).sin();
        values.iter_mut().enumerate().for_each(|(index, value)| *value += more(index / 6));
        assert_eq!(strongest(&Record { shape: vec![6], values }).map(|found| found.0), Some(12.0), "{seed}");
    }
}
