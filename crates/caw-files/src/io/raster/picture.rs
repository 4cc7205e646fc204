//! One decoded raster.

use caw_base::{
    data::Array,
    error::{Result, require},
};
use image::DynamicImage;

use crate::{
    datasets::{Dataset, Origin},
    meaning::Meaning,
};

#[derive(Clone, Debug)]
pub struct Picture {
    /// `[rows, columns]`, with a last axis for colours or bands. NaN is missing.
    pub array: Array,
    /// The stored value of white, if the values are brightnesses from 0 to 1 and not data in their own units.
    pub white: Option<f32>,
    /// Whether the last axis has measured bands, and not colours.
    pub has_bands: bool,
    pub meaning: Meaning,
    /// For each pixel, whether it is mostly transparent. Empty if none is.
    pub transparent: Vec<bool>,
    /// Whether that is where nothing was measured, as in a map.
    pub is_map: bool,
}

/// The nearest brightness that a picture with this stored value of white can have.
pub fn on_level(brightness: f32, white: f32) -> f32 {
    if white > 1.0 { (brightness.clamp(0.0, 1.0) * white).round() / white } else { brightness }
}

/// Rows and columns. Of the eight orientations, the last four swap them.
pub fn upright_sides((width, height): (u32, u32), orientation: u16) -> [usize; 2] {
    if (5..=8).contains(&orientation) { [width, height] } else { [height, width] }.map(|side| side as usize)
}

impl Picture {
    /// From each pixel's red, green, blue and alpha, over white. It is grey if every pixel is.
    pub fn from_pixels(sides: [usize; 2], pixel: impl Fn(usize) -> [f32; 4], white: f32) -> Result<Self> {
        let pixels = || (0..sides[0] * sides[1]).map(&pixel);
        let is_grey = |[red, green, blue, alpha]: [f32; 4]| {
            alpha == 0.0 || red.is_nan() || red == green && green == blue
        };
        let shape = [sides[0], sides[1], 3];
        let (shape, channels) = if pixels().all(is_grey) { (&shape[..2], 1) } else { (&shape[..], 3) };
        let mut values = Vec::with_capacity(shape.iter().product());
        let mut transparent = Vec::with_capacity(pixels().len());
        for [color @ .., alpha] in pixels() {
            let over_white = |value: f32| on_level(value * alpha + (1.0 - alpha), white);
            values.extend(&if alpha == 1.0 { color } else { color.map(over_white) }[..channels]);
            transparent.push(alpha < 0.5);
        }
        Ok(Self {
            transparent: if transparent.contains(&true) { transparent } else { Vec::new() },
            white: Some(white),
            ..Self::of_data(Array::new(shape, values)?)
        })
    }

    pub fn of_data(array: Array) -> Self {
        let meaning = Meaning::default();
        Self { array, white: None, has_bands: false, meaning, transparent: Vec::new(), is_map: false }
    }

    pub fn from_image(image: &DynamicImage) -> Result<Self> {
        let sides = [image.height() as usize, image.width() as usize];
        let (count, has_alpha) = (usize::from(image.color().channel_count()), image.color().has_alpha());
        let is_deep = usize::from(image.color().bytes_per_pixel()) > count;
        let bytes = image.as_bytes();
        let sample = |at: usize| match is_deep {
            true => f32::from(u16::from_ne_bytes([bytes[2 * at], bytes[2 * at + 1]])) / 65_535.0,
            false => f32::from(bytes[at]) / 255.0,
        };
        if !has_alpha && !is_deep {
            return Self::from_opaque_bytes(sides, bytes, count);
        }
        let stride = usize::from(image.color().has_color());
        let pixel = |pixel: usize| {
            let first = pixel * count;
            let alpha = if has_alpha { sample(first + count - 1) } else { 1.0 };
            [sample(first), sample(first + stride), sample(first + 2 * stride), alpha]
        };
        Self::from_pixels(sides, pixel, if is_deep { 65_535.0 } else { 255.0 })
    }

    /// The usual kind of picture, in passes that vectorise. `count` is 1 or 3 bytes a pixel.
    fn from_opaque_bytes([rows, columns]: [usize; 2], bytes: &[u8], count: usize) -> Result<Self> {
        let brightness = |byte: u8| f32::from(byte) / 255.0;
        let (colors, _) = bytes.as_chunks::<3>();
        let array = if count == 3 && colors.iter().all(|[red, green, blue]| red == green && green == blue) {
            Array::new(&[rows, columns], colors.iter().map(|color| brightness(color[0])).collect())
        } else {
            let shape = &[rows, columns, 3][..if count == 3 { 3 } else { 2 }];
            Array::new(shape, bytes.iter().copied().map(brightness).collect())
        };
        Ok(Self { white: Some(255.0), ..Self::of_data(array?) })
    }

    /// Where the mask is 0, colours are transparent and anything else is missing.
    pub fn masked(self, mask: &[f32]) -> Result<Self> {
        let shape = self.array.shape().to_vec();
        let pixels = shape[0] * shape[1];
        require!(
            [pixels, self.array.values().len()].contains(&mask.len()),
            "its mask band has another size; remove the mask, or make it again"
        );
        let is_color = shape.len() == 3 && !self.has_bands;
        let mut values = self.array.into_values();
        let mut transparent = self.transparent;
        transparent.resize(pixels, false);
        let per_mark = values.len() / mask.len();
        for mark in (0..mask.len()).filter(|&mark| mask[mark] == 0.0) {
            values[mark * per_mark..][..per_mark].fill(if is_color { 1.0 } else { f32::NAN });
            transparent[mark / (mask.len() / pixels)] |= is_color;
        }
        Ok(Self { array: Array::new(&shape, values)?, transparent, is_map: true, ..self })
    }

    /// In a series, what a map leaves transparent is missing.
    pub fn into_frame(self) -> Result<Self> {
        let shape = self.array.shape().to_vec();
        let mut values = self.array.into_values();
        let pixels = values.chunks_mut(shape[2..].iter().product()).zip(&self.transparent);
        pixels.filter(|(_, is_gap)| self.is_map && **is_gap).for_each(|(pixel, _)| pixel.fill(f32::NAN));
        Ok(Self { array: Array::new(&shape, values)?, ..self })
    }

    pub fn into_dataset(self, name: String) -> Result<Dataset> {
        // A white of 1 is that of single bits, and that of floats.
        let is_fine = |&value: &f32| value != on_level(value, 255.0);
        let origin = match self.white.filter(|_| self.bands().is_none()) {
            Some(1.0) => Origin::Picture { is_deep: self.array.values().iter().any(is_fine) },
            Some(white) => Origin::Picture { is_deep: white > 255.0 },
            None => Origin::Array,
        };
        let dataset = Dataset::in_memory(name, origin, self.array).with_meaning(self.meaning)?;
        Ok(Dataset { transparent: self.transparent.into(), ..dataset })
    }

    pub fn bands(&self) -> Option<usize> {
        self.array.shape().get(2).copied().filter(|_| self.has_bands)
    }
}
