//! One decoded raster.

use image::DynamicImage;

use crate::{
    data::{Array, Dataset, Origin},
    error::{Result, warning},
    meaning::Meaning,
};

#[derive(Debug)]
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
}

impl Picture {
    /// From red, green, blue and alpha, over white. It is grey if every pixel is.
    pub fn from_pixels(sides: [usize; 2], pixels: &[[f32; 4]], white: f32) -> Result<Self> {
        let is_grey = |&[red, green, blue, alpha]: &[f32; 4]| {
            alpha == 0.0 || red.is_nan() || red == green && green == blue
        };
        let shape = [sides[0], sides[1], 3];
        let (shape, channels) = if pixels.iter().all(is_grey) { (&shape[..2], 1) } else { (&shape[..], 3) };
        let over_white = pixels
            .iter()
            .flat_map(|pixel| pixel[..channels].iter().map(|value| value * pixel[3] + (1.0 - pixel[3])));
        let is_transparent = |pixel: &[f32; 4]| pixel[3] < 0.5;
        let has_holes = pixels.iter().any(is_transparent);
        Ok(Self {
            transparent: if has_holes { pixels.iter().map(is_transparent).collect() } else { Vec::new() },
            array: Array::new(shape, over_white.collect())?,
            white: Some(white),
            has_bands: false,
            meaning: Meaning::default(),
        })
    }

    pub fn from_image(image: &DynamicImage) -> Result<Self> {
        let is_deep = image.color().bytes_per_pixel() > image.color().channel_count();
        let sides = [image.height() as usize, image.width() as usize];
        Self::from_pixels(sides, image.to_rgba32f().as_chunks().0, if is_deep { 65_535.0 } else { 255.0 })
    }

    /// Missing where the mask is 0. A colour picture is left whole, since a target may lack nothing.
    pub fn masked(self, mask: &[f32]) -> Result<Self> {
        let shape = self.array.shape().to_vec();
        let is_color = shape.len() == 3 && !self.has_bands;
        if is_color || mask.len() != shape[0] * shape[1] {
            if mask.contains(&0.0) {
                warning!(
                    MASK_BAND,
                    "the picture's mask band is not applied to colours, or at another size; save one band \
                     with a no-data value"
                );
            }
            return Ok(self);
        }
        let mut values = self.array.into_values();
        let pixels = values.chunks_mut(shape[2..].iter().product()).zip(mask);
        pixels.filter(|(_, mark)| **mark == 0.0).for_each(|(pixel, _)| pixel.fill(f32::NAN));
        Ok(Self { array: Array::new(&shape, values)?, ..self })
    }

    pub fn into_dataset(self, name: String) -> Result<Dataset> {
        let origin = match self.white {
            Some(white) if self.bands().is_none() => Origin::Picture { is_deep: white != 255.0 },
            _ => Origin::Array,
        };
        let dataset = Dataset::in_memory(name, origin, self.array).with_meaning(self.meaning)?;
        Ok(Dataset { transparent: self.transparent.into(), ..dataset })
    }

    pub fn bands(&self) -> Option<usize> {
        self.array.shape().get(2).copied().filter(|_| self.has_bands)
    }
}
