//! Scales a lattice down to a picture's size while reading it piece by piece.

use std::ops::Range;

use caw_base::{
    data::{Levels, join},
    error::Result,
    ranges::{overlap, pieces},
};
use colorous::Gradient;
use fearless_simd::{Level, dispatch};
use image::{Rgb, RgbImage};
use rayon::prelude::*;

/// The most pixels on a side.
pub const SIDE: usize = 512;
/// Those that are read at a time: enough for a GPU, and few enough to stay in cache.
const VALUES_TOGETHER: usize = 1 << 18;
/// So many are pooled sooner than another thread wakes.
const FEW_VALUES: usize = 1 << 15;

/// The part of a lattice that a picture shows: all of it, or the middle slice through its leading axes.
#[derive(Clone, Debug)]
pub struct View {
    first: usize,
    pub rows: usize,
    pub columns: usize,
    /// 3 for a colour picture, else 1.
    pub channels: usize,
    /// Empty unless it is a slice.
    pub slice: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Pooling {
    Mean,
    /// Keeps a single bad cell visible.
    Max,
}

#[derive(Clone, Debug, Default)]
pub struct Thumbnail {
    pub width: usize,
    pub channels: usize,
    pub values: Vec<f32>,
}

impl View {
    pub fn new(shape: &[usize]) -> Self {
        match *shape {
            [rows, columns, channels @ (1 | 3)] => {
                Self { channels, ..Self::without_colour(&[rows, columns]) }
            }
            _ => Self::without_colour(shape),
        }
    }

    /// A last axis of 3 is an axis like any other.
    pub fn without_colour(shape: &[usize]) -> Self {
        let (leading, rows, columns) = match *shape {
            [ref leading @ .., rows, columns] => (leading, rows, columns),
            _ => (&[][..], 1, shape[0]),
        };
        let middle: Vec<usize> = leading.iter().map(|extent| extent / 2).collect();
        let first =
            leading.iter().zip(&middle).fold(0, |index, (extent, at)| index * extent + at) * rows * columns;
        let slice =
            if leading.is_empty() { String::new() } else { format!(" [{}, :, :]", join(&middle, ", ")) };
        Self { first, rows, columns, channels: 1, slice }
    }

    /// The same cells, with so many values each.
    pub fn with_channels(&self, channels: usize) -> Self {
        Self { first: self.first / self.channels * channels, channels, ..self.clone() }
    }

    /// `read` fills the values from a cell on.
    pub fn sample(
        &self,
        pooling: Pooling,
        mut read: impl FnMut(usize, &mut [f32]) -> Result<()>,
    ) -> Result<Thumbnail> {
        let (mut height, mut width) = (self.rows.min(SIDE), self.columns.min(SIDE));
        if self.is_squarish() {
            let longest = self.rows.max(self.columns);
            [height, width] = [self.rows, self.columns].map(|side| side * longest.min(SIDE) / longest);
        }
        let (line, row_length) = (width * self.channels, self.columns * self.channels);
        let rows_together = (VALUES_TOGETHER / row_length).max(1);
        // Rows are read several at a time, unless one alone is too long.
        let parts: Vec<_> = pieces(0..self.columns, VALUES_TOGETHER / self.channels)
            .map(|columns| (covered(self.columns, width, &columns), columns))
            .collect();
        let (mut pools, mut values) = (Vec::new(), Vec::new());
        let mut pixels = Vec::with_capacity(height * line);
        for band in pieces(0..height, (rows_together * height / self.rows).max(1)) {
            pools.clear();
            pools.resize(band.len() * line, Pool::default());
            let [top, bottom] = [band.start, band.end].map(|pixel| (pixel * self.rows).div_ceil(height));
            for rows in pieces(top..bottom, rows_together) {
                let down = covered(self.rows, height, &rows);
                for (across, columns) in &parts {
                    let length = columns.len() * self.channels;
                    values.resize(rows.len() * length, 0.0);
                    read(self.first + rows.start * row_length + columns.start * self.channels, &mut values)?;
                    let lines = pools.chunks_mut(line).skip(down[0].0 - band.start).zip(&down).map(
                        |(pools, (_, rows))| Line {
                            pools,
                            values: &values[rows.start * length..rows.end * length],
                        },
                    );
                    Line::pool_all(lines.collect(), pooling, across, self.channels);
                }
            }
            pixels.extend(pools.iter().map(|pool| (pool.value / pool.count) as f32));
        }
        Ok(Thumbnail { width, channels: self.channels, values: pixels })
    }

    /// Whether square cells leave the picture a usable shape.
    pub fn is_squarish(&self) -> bool {
        self.rows.max(self.columns) <= 4 * self.rows.min(self.columns)
    }
}

/// Each pixel of an axis that shows some of these cells, with the ones that it shows, counted from their first.
fn covered(cells: usize, pixels: usize, some: &Range<usize>) -> Vec<(usize, Range<usize>)> {
    let start = |pixel: usize| (pixel * cells).div_ceil(pixels);
    let shown = |pixel: usize| {
        let own = overlap(&(start(pixel)..start(pixel + 1)), some);
        (pixel, own.start - some.start..own.end - some.start)
    };
    (some.start * pixels / cells..=(some.end - 1) * pixels / cells).map(shown).collect()
}

/// A pixel's sum and the values in it, or their greatest and 1. Missing values do not count.
#[derive(Clone, Copy, Default)]
struct Pool {
    value: f64,
    count: f64,
}

/// A row of pixels, and some rows of the values that it shows.
struct Line<'a> {
    pools: &'a mut [Pool],
    values: &'a [f32],
}

impl Line<'_> {
    fn pool_all(lines: Vec<Self>, pooling: Pooling, across: &[(usize, Range<usize>)], channels: usize) {
        let values: usize = lines.iter().map(|line| line.values.len()).sum();
        let pool = |line: Self| dispatch!(Level::new(), _ => line.pool(pooling, across, channels));
        // Outside a pool of threads, parallel work would start the global one.
        match values > FEW_VALUES && rayon::current_thread_index().is_some() {
            true => lines.into_par_iter().for_each(pool),
            false => lines.into_iter().for_each(pool),
        }
    }

    #[inline(always)]
    fn pool(self, pooling: Pooling, across: &[(usize, Range<usize>)], channels: usize) {
        match pooling {
            Pooling::Mean => self.pool_by(|a, b| a + b, |a, b| a + b, across, channels),
            Pooling::Max => self.pool_by(f32::max, f64::max, across, channels),
        }
    }

    /// Columns are pooled first, which vectorises.
    #[inline(always)]
    fn pool_by(
        self,
        down: impl Fn(f32, f32) -> f32,
        along: impl Fn(f64, f64) -> f64,
        across: &[(usize, Range<usize>)],
        channels: usize,
    ) {
        let length = across[across.len() - 1].1.end * channels;
        let (mut pooled, mut counts) = (vec![0.0; length], vec![0.0; length]);
        for row in self.values.chunks(length) {
            for ((pooled, count), &value) in pooled.iter_mut().zip(&mut counts).zip(row) {
                *pooled = down(*pooled, if value.is_nan() { 0.0 } else { value });
                *count = down(*count, if value.is_nan() { 0.0 } else { 1.0 });
            }
        }
        for channel in 0..channels {
            for (pixel, columns) in across {
                let pool = &mut self.pools[pixel * channels + channel];
                let Pool { mut value, mut count } = *pool;
                for place in columns.clone().map(|column| column * channels + channel) {
                    value = along(value, pooled[place].into());
                    count = along(count, counts[place].into());
                }
                *pool = Pool { value, count };
            }
        }
    }
}

/// How values become colours.
#[derive(Clone, Copy)]
pub struct Palette {
    pub low: f32,
    pub high: f32,
    /// `None` runs from black to white.
    pub gradient: Option<Gradient>,
    /// Keeps the last shade for missing cells.
    pub has_gaps: bool,
}

/// No gradient here has this colour.
const GAP: [u8; 3] = [205, 190, 175];

impl Palette {
    /// A picture's own shades.
    pub fn grey(levels: Levels) -> Self {
        Self { low: levels.black, high: levels.white, gradient: None, has_gaps: false }
    }

    /// Perceptually uniform, over the range of the values.
    pub fn spanning(values: impl IntoIterator<Item = f32>) -> Self {
        let values: Vec<f32> = values.into_iter().collect();
        let finite = values.iter().copied().filter(|value| value.is_finite());
        let (low, high) =
            finite.fold((f32::MAX, f32::MIN), |(low, high), value| (low.min(value), high.max(value)));
        let has_gaps = values.iter().any(|value| value.is_nan());
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let margin = if high - low > 1e-5 * high.abs() { 0.0 } else { 0.05 * high.abs().max(1e-6) };
        Self { low: low - margin, high: high + margin, gradient: Some(colorous::VIRIDIS), has_gaps }
    }

    /// From blue through white at 0 to red, and wide enough for its values.
    pub fn centred(self) -> Self {
        let size = self.low.abs().max(self.high.abs());
        // This gradient starts with red.
        Self { low: size, high: -size, gradient: Some(colorous::RED_BLUE), ..self }
    }

    pub fn shade(&self, value: f32) -> u8 {
        let shade = ((value - self.low) / (self.high - self.low) * 255.0 + 0.5) as u8;
        match self.has_gaps {
            true if value.is_nan() => u8::MAX,
            true => shade.min(u8::MAX - 1),
            false => shade,
        }
    }

    pub fn color(&self, shade: u8) -> [u8; 3] {
        match self.gradient {
            _ if self.has_gaps && shade == u8::MAX => GAP,
            Some(gradient) => gradient.eval_rational(shade.into(), 256).into_array(),
            None => [shade; 3],
        }
    }

    /// `shades` has one or three for each pixel.
    pub fn paint(&self, width: usize, channels: usize, shades: &[u8]) -> RgbImage {
        let colors: Vec<[u8; 3]> = (0..=u8::MAX).map(|shade| self.color(shade)).collect();
        RgbImage::from_fn(width as u32, (shades.len() / width / channels) as u32, |x, y| {
            let pixel = &shades[(y as usize * width + x as usize) * channels..][..channels];
            let is_gap = self.has_gaps && pixel.contains(&u8::MAX);
            Rgb(if is_gap { GAP } else { pixel.try_into().unwrap_or(colors[usize::from(pixel[0])]) })
        })
    }
}

impl Thumbnail {
    pub fn shades(&self, palette: &Palette) -> Vec<u8> {
        self.values.iter().map(|&value| palette.shade(value)).collect()
    }

    pub fn paint(&self, palette: &Palette) -> RgbImage {
        palette.paint(self.width, self.channels, &self.shades(palette))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_slice_is_pooled_from_the_middle() {
        let view = View::new(&[5, 1024, 2048]);
        let read = |first: usize, out: &mut [f32]| {
            out.iter_mut()
                .zip(first..)
                .for_each(|(value, cell)| *value = (cell / (1024 * 2048) * 10_000 + cell % 2048) as f32);
            Ok(())
        };
        let (mean, max) =
            (view.sample(Pooling::Mean, read).unwrap(), view.sample(Pooling::Max, read).unwrap());
        assert_eq!(
            (mean.width, mean.values.len() / mean.width, view.slice.as_str()),
            (512, 256, " [2, :, :]")
        );
        assert_eq!((mean.values[1], max.values[1]), (20_005.5, 20_007.0));
    }

    #[test]
    fn each_pixel_is_the_mean_of_its_cells_however_the_reads_are_cut() {
        let value = |index: usize| if index % 11 < 2 { f32::NAN } else { (index * 7 % 13) as f32 };
        for shape in [&[5, 7][..], &[700, 601, 3], &[2, 1_100_003], &[400_000, 3]] {
            let view = View::new(shape);
            let read = |first: usize, out: &mut [f32]| {
                out.iter_mut().zip(first..).for_each(|(out, index)| *out = value(index));
                Ok(())
            };
            let Thumbnail { width, channels, values } = view.sample(Pooling::Mean, read).unwrap();
            let height = values.len() / width / channels;
            let mut sums = vec![(0.0, 0.0); values.len()];
            for index in (0..shape.iter().product()).filter(|&index| !value(index).is_nan()) {
                let (row, column) = (index / channels / shape[1], index / channels % shape[1]);
                let pixel = row * height / shape[0] * width + column * width / shape[1];
                let (sum, count) = &mut sums[pixel * channels + index % channels];
                (*sum, *count) = (*sum + value(index), *count + 1.0);
            }
            for (found, (sum, count)) in values.into_iter().zip(sums) {
                assert!((found - sum / count).abs() < 1e-5 || found.is_nan() && count == 0.0, "{shape:?}");
            }
        }
    }
}
