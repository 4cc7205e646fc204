//! From a page's samples to a picture, or to data.

use caw_base::{
    data::{Array, extremes},
    error::Result,
};
use tiff::{decoder::ifd::Value, tags::Tag};

use super::{
    PageDecoder,
    geo::{self, Declared},
    pages::{CMYK, PALETTE, RGB, YCBCR},
    samples::{Samples, first_of},
};
use crate::io::raster::{Picture, limits::undecodable, picture::on_level};

/// What the first sample beyond the colours may be.
const PREMULTIPLIED_ALPHA: u16 = 1;
const ALPHA: u16 = 2;
const YCBCR_COEFFICIENTS: u16 = 529;
const REFERENCE_BLACK_WHITE: u16 = 532;

fn fractions<const N: usize>(decoder: &mut PageDecoder, tag: u16) -> Option<[f32; N]> {
    let Ok(Value::List(values)) = decoder.get_tag(Tag::from_u16_exhaustive(tag)) else { return None };
    let number = |value: Value| match value {
        Value::Rational(above, below @ 1..) => Some(above as f32 / below as f32),
        _ => None,
    };
    values.into_iter().map(number).collect::<Option<Vec<f32>>>()?.try_into().ok()
}

/// Gives red, green and blue from a pixel's luma and chroma, as section 21 of TIFF 6.0 says.
fn from_ycbcr(decoder: &mut PageDecoder, white: f32) -> impl Fn(&[f32]) -> [f32; 3] + use<> {
    let [of_red, of_green, of_blue] = fractions(decoder, YCBCR_COEFFICIENTS).unwrap_or([0.299, 0.587, 0.114]);
    let middle = (white + 1.0) / 2.0;
    let ends =
        fractions(decoder, REFERENCE_BLACK_WHITE).unwrap_or([0.0, white, middle, white, middle, white]);
    move |pixel| {
        let [luma, blue, red] =
            [0, 1, 2].map(|at| (pixel[at] - ends[2 * at]) / (ends[2 * at + 1] - ends[2 * at]));
        let reach = 2.0 * (middle - 1.0) / white;
        let (red, blue) = (luma + reach * red * (1.0 - of_red), luma + reach * blue * (1.0 - of_blue));
        [red, (luma - of_red * red - of_blue * blue) / of_green, blue].map(|value| on_level(value, white))
    }
}

impl Samples {
    /// A scale makes measurements of any samples. In those, and in a map, a transparent pixel is a missing one.
    pub fn into_picture(
        mut self,
        meaning: u16,
        declared: &Declared,
        decoder: &mut PageDecoder,
    ) -> Result<Picture> {
        let scales = declared.scales(self.per_pixel)?;
        let is_map = scales.is_some() || geo::is_georeferenced(decoder) || self.white.is_none();
        if is_map && self.per_pixel == 2 && first_of(decoder, Tag::ExtraSamples)? == Some(ALPHA) {
            let known = |&[value, alpha]: &[f32; 2]| if alpha == 0.0 { f32::NAN } else { value };
            self.values = self.values.as_chunks().0.iter().map(known).collect();
            self.per_pixel = 1;
        }
        let Some(scales) = scales else { return Ok(Picture { is_map, ..self.picture(meaning, decoder)? }) };
        for (value, (scale, offset)) in self.values.iter_mut().zip(scales[..self.per_pixel].iter().cycle()) {
            *value = (f64::from(*value) * scale + offset) as f32;
        }
        Self { white: None, ..self }.into_bands()
    }

    fn picture(self, meaning: u16, decoder: &mut PageDecoder) -> Result<Picture> {
        let colors = match meaning {
            PALETTE => {
                return self.through_palette(&decoder.get_tag_u16_vec(Tag::ColorMap).map_err(undecodable)?);
            }
            RGB | YCBCR => 3,
            CMYK => 4,
            _ => 1,
        };
        let extra = first_of(decoder, Tag::ExtraSamples)?;
        // Old writers give RGBA without saying so.
        let is_alpha = extra.map_or(meaning == RGB, |extra| matches!(extra, ALPHA | PREMULTIPLIED_ALPHA));
        let is_plain = self.per_pixel == colors || is_alpha && self.per_pixel == colors + 1;
        let Some(white) = self.white.filter(|_| is_plain) else { return self.into_bands() };
        let from_ycbcr = from_ycbcr(decoder, white);
        let pixel = |index: usize| {
            let pixel = &self.values[index * self.per_pixel..][..self.per_pixel];
            let alpha = pixel.get(colors).map_or(1.0, |alpha| alpha / white);
            let scale = if extra == Some(PREMULTIPLIED_ALPHA) && alpha > 0.0 { white * alpha } else { white };
            let unprinted = |ink: usize| 1.0 - pixel[ink] / scale;
            let [red, green, blue] = match meaning {
                YCBCR => from_ycbcr(pixel),
                CMYK => [0, 1, 2].map(|ink| on_level(unprinted(ink) * unprinted(3), white)),
                RGB => [0, 1, 2].map(|color| pixel[color] / scale),
                _ => [pixel[0] / scale; 3],
            };
            [red, green, blue, alpha]
        };
        Picture::from_pixels(self.sides, pixel, white)
    }

    fn into_bands(self) -> Result<Picture> {
        let has_bands = self.per_pixel > 1;
        let shape = &[self.sides[0], self.sides[1], self.per_pixel][..2 + usize::from(has_bands)];
        let array = Array::new(shape, self.values)?.map(|value| value / self.white.unwrap_or(1.0));
        Ok(Picture { white: self.white, has_bands, ..Picture::of_data(array) })
    }

    /// The palette has all reds, then all greens, then all blues.
    fn through_palette(self, palette: &[u16]) -> Result<Picture> {
        let entries = palette.len() / 3;
        let (low, high) = extremes(&self.values);
        if self.per_pixel != 1
            || self.bits > 16
            || entries != 1 << self.bits
            || low < 0.0
            || high >= entries as f32
        {
            return Err(undecodable("its palette is damaged"));
        }
        // Writers widen 8-bit colours by 256 or by 257, and some not at all.
        let shift = if palette.iter().any(|&value| value > 255) { 8 } else { 0 };
        let color = |pixel: usize| {
            let index = self.values[pixel];
            let part = |part: usize| f32::from(palette[part * entries + index as usize] >> shift) / 255.0;
            if index.is_nan() { [index, index, index, 1.0] } else { [part(0), part(1), part(2), 1.0] }
        };
        Picture::from_pixels(self.sides, color, if self.bits > 8 { 65_535.0 } else { 255.0 })
    }
}
