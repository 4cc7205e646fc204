//! Fits pictures to a size. All of a picture is kept, so one of another shape is stretched.

use caw_base::{
    data::{Array, show_shape},
    error::{Result, bad_input, require, setting},
    room::ensure_room,
    settings::{Kind, Shape, Syntax, Value},
};
use image::{
    GenericImageView, Rgba,
    imageops::{self, FilterType},
};

use crate::datasets::{Dataset, Origin};

/// A new pixel is unknown if less than this share of what it covers is known.
const LEAST_KNOWN: f32 = 0.25;
const LONGEST_SIDE: usize = 1 << 16;

/// The kind of setting that a size is: rows and columns, or one side of a square.
pub struct Sides;

impl Kind for Sides {
    type Held = [usize; 2];

    fn syntax() -> Syntax {
        Syntax::new("ROWSxCOLUMNS", "a size", "rows and columns, such as 96x128", &Shape::syntax().accepts)
    }

    fn read(value: &Value) -> Result<Option<[usize; 2]>> {
        let sides = match Shape::read(value)?.as_deref() {
            Some(&[side]) => [side; 2],
            Some(&[rows, columns]) => [rows, columns],
            _ => return Ok(None),
        };
        Ok(Some(sides).filter(|sides| !sides.contains(&0)))
    }

    fn show([rows, columns]: &[usize; 2]) -> Option<String> {
        Some(format!("{rows}x{columns}"))
    }
}

/// Values as the resampler takes them: from 0 to 1, with an alpha of 0 where they are unknown.
struct Pixels<'a> {
    values: &'a [f32],
    sides: [usize; 2],
    channels: usize,
    low: f32,
    span: f32,
}

impl GenericImageView for Pixels<'_> {
    type Pixel = Rgba<f32>;

    fn dimensions(&self) -> (u32, u32) {
        (self.sides[1] as u32, self.sides[0] as u32)
    }

    fn get_pixel(&self, column: u32, row: u32) -> Rgba<f32> {
        let first = (row as usize * self.sides[1] + column as usize) * self.channels;
        let share = |at: usize| (self.values[first + at] - self.low) / self.span;
        let pixel = [share(0), share(self.channels / 2), share(self.channels - 1), 1.0];
        Rgba(if (pixel[0] + pixel[1] + pixel[2]).is_nan() { [0.0; 4] } else { pixel })
    }
}

impl Dataset {
    /// Its rows and columns, if it is shaped as a grey or a colour picture.
    pub fn sides(&self) -> Option<[usize; 2]> {
        match self.shape[..] {
            [rows, columns] | [rows, columns, 3] => Some([rows, columns]),
            _ => None,
        }
    }

    /// At this size. No value may be missing.
    pub fn fitted(self, size: [usize; 2]) -> Result<Self> {
        self.fitted_by(FilterType::Triangle, size)
    }

    /// The same for indices, which must not be blended.
    pub fn fitted_unblended(self, size: [usize; 2]) -> Result<Self> {
        self.fitted_by(FilterType::Nearest, size)
    }

    fn fitted_by(self, filter: FilterType, size: [usize; 2]) -> Result<Self> {
        if self.sides() == Some(size) {
            return Ok(self);
        }
        let values = self.resampled(&self.to_array()?, size, filter)?;
        Ok(Self::in_memory(self.name, self.origin, values))
    }

    /// `values` are its own, but for any NaN. They keep their depth: 8 or 16 bits, or whole numbers.
    pub fn resampled(&self, values: &Array, size: [usize; 2], filter: FilterType) -> Result<Array> {
        let sides = self.sides().ok_or_else(|| {
            let shape = show_shape(&self.shape);
            bad_input!([format!("{} is {shape}, which is no picture; drop ", self.name), setting("size")])
        })?;
        require!(
            size.iter().all(|side| (1..=LONGEST_SIDE).contains(side)),
            [setting("size"), " is out of range; give sides from 1 to {LONGEST_SIDE}"]
        );
        // The resampler shrinks the rows first.
        let pixels = size[0] as u128 * (sides[1] + 2 * size[1]) as u128;
        ensure_room(16 * pixels, "fitting this picture", "use a smaller size")?;
        let channels = self.shape[2..].iter().product();
        let (low, high) = values.extremes();
        let (low, span) = (low.min(0.0), high.max(1.0) - low.min(0.0));
        let pixels = Pixels { values: values.values(), sides, channels, low, span };
        let resized = imageops::resize(&pixels, size[1] as u32, size[0] as u32, filter);
        let steps = match self.origin {
            Origin::Picture { is_deep } => Some(if is_deep { 65_535.0 } else { 255.0 }),
            _ => values.values().iter().all(|value| value.is_nan() || value.fract() == 0.0).then_some(1.0),
        };
        let mut fitted = Vec::with_capacity(size[0] * size[1] * channels);
        for &Rgba([ref color @ .., known]) in resized.pixels() {
            let value = |share: &f32| if known < LEAST_KNOWN { f32::NAN } else { low + span * share / known };
            let rounded = |value: f32| steps.map_or(value, |steps: f32| (value * steps).round() / steps);
            fitted.extend(color[..channels].iter().map(value).map(rounded));
        }
        Array::new(&[&size[..], &self.shape[2..]].concat(), fitted)
    }
}
