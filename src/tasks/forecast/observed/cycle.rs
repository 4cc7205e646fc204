//! Finds the period of a strong cycle in frames whose times do not give one.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DMatrixView, DVector};
use rustfft::{FftPlanner, num_complex::Complex};

use super::record::Record;

/// The cycle is sought in so many cells, in so many of the latest frames.
const MOST_CELLS: usize = 128;
const MOST_FRAMES: usize = 1 << 14;
/// A spectrum takes so many rows: the latest frames, or for a slow cycle the means of several.
const MOST_ROWS: usize = 1024;
/// Frequencies between two that the rows can tell apart.
const FINENESS: usize = 4;
const LEAST_CYCLES: usize = 3;
/// A cycle has a share of the variance, and so many times the power of the frequencies around it: one of these pairs.
const STRONG_AND_PEAKED: [(f32, f32); 2] = [(0.2, 10.0), (0.02, 20.0)];
/// Those lie up to so many whole frequencies away.
const AROUND: usize = 8;
/// Of peaks with this share of the greatest one's power, the slowest is taken, since a pulse has many alike.
const AS_STRONG: f32 = 0.7;
/// A peak may be up to this harmonic of a weaker one.
const HIGHEST_HARMONIC: usize = 4;
/// A whole period is taken if it explains less than the best by at most so many times the power around the peak.
const WITHIN_NOISE: f32 = 2.0;
/// Each narrows the frequency down by a third.
const REFINEMENTS: usize = 24;

/// A peak of the spectrum.
#[derive(Clone, Copy)]
pub struct Cycle {
    /// Turns a frame, and the frames in which that was measured.
    frequency: f64,
    frames: usize,
    /// Which harmonic of the cycle it is.
    harmonic: usize,
    /// The share of the variance that a frequency nearby has.
    around: f32,
}

/// A column for each of some cells, less its least-squares line, up to frame `end`. A gap is 0.
fn sample(record: &Record, end: usize) -> DMatrix<f32> {
    let (ranges, frames) = (record.ranges(end), end.min(MOST_FRAMES));
    let moving: Vec<usize> = (0..record.cells()).filter(|&cell| ranges[cell].0 < ranges[cell].1).collect();
    let count = moving.len().min(MOST_CELLS);
    let unit = moving.iter().map(|&cell| ranges[cell].1 - ranges[cell].0).fold(0.0, f32::max);
    let mut columns = DMatrix::zeros(frames, count);
    for (index, column) in columns.as_mut_slice().chunks_mut(frames).enumerate() {
        let cell = moving[(2 * index + 1) * moving.len() / (2 * count)];
        let series = record.series(cell).skip(end - frames).take(frames).enumerate();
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

/// Each frequency's share of the variance of some columns, in steps of one turn in `FINENESS` times their length.
fn spectrum(columns: DMatrixView<'_, f32>) -> Vec<f32> {
    let (rows, turn) = (columns.nrows(), FINENESS * columns.nrows());
    let transform = FftPlanner::new().plan_fft_forward(turn);
    let unit = 2.0 / (rows as f32 * columns.norm_squared());
    let mut shares = vec![0.0; turn / 2 + 1];
    for column in columns.column_iter() {
        let mut waves: Vec<Complex<f32>> = column.iter().map(Complex::from).collect();
        waves.resize(turn, Complex::ZERO);
        transform.process(&mut waves);
        shares.iter_mut().zip(waves).for_each(|(share, wave)| *share += unit * wave.norm_sqr());
    }
    shares
}

/// The strongest cycle in some columns, each of whose rows stands for `stride` frames.
fn strongest(columns: DMatrixView<'_, f32>, stride: usize) -> Option<Cycle> {
    let shares = spectrum(columns);
    let median_of = |side: &mut dyn Iterator<Item = &f32>| {
        let mut near: Vec<f32> = side.skip(FINENESS).take(AROUND * FINENESS).copied().collect();
        near.sort_by(f32::total_cmp);
        near.get(near.len() / 2).copied().unwrap_or(0.0)
    };
    // Slow weather has power that only falls with the frequency, so a peak must stand above both sides.
    let around = |at: usize| {
        median_of(&mut shares[at..].iter()).max(median_of(&mut shares[FINENESS..=at].iter().rev()))
    };
    let is_peak = |&at: &usize| {
        let is_top = shares[at - FINENESS..].iter().take(2 * FINENESS + 1).all(|&other| other <= shares[at]);
        let stands_out =
            |&(strong, peaked): &(f32, f32)| shares[at] > strong && shares[at] > peaked * around(at);
        is_top && STRONG_AND_PEAKED.iter().any(stands_out)
    };
    // The top of a peak may lie a step beside its true frequency.
    let peaks: Vec<usize> = (LEAST_CYCLES * FINENESS - 1..shares.len()).filter(is_peak).collect();
    let greatest = peaks.iter().map(|&at| shares[at]).reduce(f32::max)?;
    let peak = peaks.iter().copied().find(|&at| shares[at] >= AS_STRONG * greatest)?;
    let is_harmonic = |&harmonic: &usize| peaks.iter().any(|&at| (harmonic * at).abs_diff(peak) <= harmonic);
    let frames = stride * columns.nrows();
    Some(Cycle {
        frequency: peak as f64 / (FINENESS * frames) as f64,
        frames,
        harmonic: (1..=HIGHEST_HARMONIC).rfind(is_harmonic)?,
        around: around(peak),
    })
}

/// The sum of squares that a wave explains, beside a line.
fn explained(columns: DMatrixView<'_, f32>, frequency: f64) -> f32 {
    let terms: [&dyn Fn(f64) -> f64; 4] =
        [&|_| 1.0, &|time| time, &|time| (TAU * frequency * time).cos(), &|time| {
            (TAU * frequency * time).sin()
        }];
    let basis = DMatrix::from_fn(columns.nrows(), terms.len(), |row, term| terms[term](row as f64)).qr().q();
    let along = |term: usize| columns.tr_mul(&DVector::from(basis.column(term)).cast::<f32>()).norm_squared();
    along(2) + along(3)
}

/// The frequency within half a turn over the columns of a guess that explains most.
fn refined(columns: DMatrixView<'_, f32>, guess: f64) -> f64 {
    let reach = 0.5 / columns.nrows() as f64;
    let (mut low, mut high) = (guess - reach, (guess + reach).min(0.5));
    for _ in 0..REFINEMENTS {
        let third = (high - low) / 3.0;
        match explained(columns, low + third) < explained(columns, high - third) {
            true => low += third,
            false => high -= third,
        }
    }
    (low + high) / 2.0
}

fn latest(columns: &DMatrix<f32>, rows: usize) -> DMatrixView<'_, f32> {
    columns.rows_range(columns.nrows().saturating_sub(rows)..)
}

impl Cycle {
    /// In the first so many frames.
    pub fn find(record: &Record, frames: usize) -> Option<Self> {
        let columns = sample(record, frames);
        let stride = columns.nrows().div_ceil(MOST_ROWS);
        let slow = (stride > 1).then(|| {
            let mean = |row: usize, cell: usize| columns.view((row * stride, cell), (stride, 1)).mean();
            strongest(DMatrix::from_fn(columns.nrows() / stride, columns.ncols(), mean).as_view(), stride)
        });
        let fast = strongest(latest(&columns, MOST_ROWS), 1);
        // Means can show a fast cycle as a slow one, so both are measured in the frames themselves.
        let strength = |cycle: &Self| {
            let rows = latest(&columns, cycle.frames);
            explained(rows, cycle.frequency) / rows.norm_squared()
        };
        fast.into_iter().chain(slow.flatten()).max_by(|a, b| strength(a).total_cmp(&strength(b)))
    }

    /// As the first so many frames measure it. An error adds up over the cycles, so all of them are used.
    pub fn period(self, record: &Record, frames: usize) -> f64 {
        let columns = sample(record, frames);
        let mut rows = self.frames;
        let mut frequency = refined(latest(&columns, rows), self.frequency);
        while rows < columns.nrows() {
            rows *= 2;
            frequency = refined(latest(&columns, rows), frequency);
        }
        let period = self.harmonic as f64 / frequency;
        let share = |period: f64| {
            explained(columns.as_view(), self.harmonic as f64 / period) / columns.norm_squared()
        };
        let is_whole = share(period) - share(period.round()) <= WITHIN_NOISE * self.around;
        if is_whole { period.round() } else { (1e4 * period).round() / 1e4 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use caw_base::data::{Source, Stream};

    /// Of six random walks with something added to each frame.
    fn period_of(frames: usize, seed: u64, more: impl Fn(f64) -> f64) -> Option<f64> {
        let steps = Source::random(-1.0, 1.0, seed, Stream::State).to_array(&[frames, 6]);
        let mut values = steps.unwrap().into_values();
        (6..values.len()).for_each(|index| values[index] += values[index - 6]);
        values.iter_mut().enumerate().for_each(|(index, value)| *value += more((index / 6) as f64) as f32);
        let record = Record { shape: vec![6], values };
        Cycle::find(&record, frames).map(|cycle| cycle.period(&record, frames))
    }

    fn wave(time: f64, period: f64) -> f64 {
        (TAU * time / period).sin()
    }

    #[test]
    fn a_cycle_is_found_under_a_trend_and_none_in_a_random_walk() {
        for seed in 0..20 {
            assert_eq!(period_of(150, seed, |_| 0.0), None, "{seed}");
            assert_eq!(period_of(150, seed, |time| time + 5.0 * wave(time, 12.0)), Some(12.0), "{seed}");
        }
    }

    #[test]
    fn the_period_is_that_of_the_whole_cycle_however_long_or_odd() {
        let two_humps = |time: f64| 10.0 * wave(time, 24.0) + 20.0 * wave(time, 12.0);
        assert_eq!(period_of(200, 0, two_humps), Some(24.0));
        assert_eq!(period_of(140, 0, |time| if time % 7.0 == 0.0 { 30.0 } else { 0.0 }), Some(7.0));
        assert_eq!(period_of(100, 0, |time| 10.0 * (time % 2.0)), Some(2.0));
        for (frames, period) in [(200, 12.42), (1500, 12.42), (2000, 365.25)] {
            let found = period_of(frames, 0, |time| 200.0 * wave(time, period)).unwrap();
            assert!((found / period - 1.0).abs() < 2e-3, "{found}");
        }
    }
}
