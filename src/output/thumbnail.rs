//! Scales a lattice down to a picture's size while reading it piece by piece.

use caw_base::{
    data::{Levels, join},
    error::Result,
    ranges::chunks,
};
use colorous::Gradient;
use image::{Rgb, RgbImage};

/// The most pixels on a side.
pub const SIDE: usize = 512;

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
        let mut pixels = vec![(0.0f64, 0usize); width * height * self.channels];
        let mut values = Vec::new();
        for row in 0..self.rows {
            let line = &mut pixels[row * height / self.rows * width * self.channels..];
            for columns in chunks(0..self.columns, self.channels) {
                values.resize(columns.len() * self.channels, 0.0);
                read(self.first + (row * self.columns + columns.start) * self.channels, &mut values)?;
                for (column, cell) in columns.zip(values.chunks(self.channels)) {
                    for (pixel, &value) in
                        line[column * width / self.columns * self.channels..].iter_mut().zip(cell)
                    {
                        *pixel = if value.is_nan() {
                            *pixel
                        } else if pooling == Pooling::Max {
                            (pixel.0.max(value.into()), 1)
                        } else {
                            (pixel.0 + f64::from(value), pixel.1 + 1)
                        };
                    }
                }
            }
        }
        let values = pixels.into_iter().map(|(sum, count)| (sum / count as f64) as f32).collect();
        Ok(Thumbnail { width, channels: self.channels, values })
    }

    /// Whether square cells leave the picture a usable shape.
    pub fn is_squarish(&self) -> bool {
        self.rows.max(self.columns) <= 4 * self.rows.min(self.columns)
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
}
