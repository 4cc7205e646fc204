//! From a page's samples to a picture, or to data.

use tiff::{
    decoder::{DecodingResult, Limits},
    tags::Tag,
};

use super::{
    PageDecoder,
    geo::Declared,
    pages::{PALETTE, RGB},
};
use crate::{
    data::{Array, extremes},
    error::Result,
    io::raster::{
        Picture,
        limits::{check_pages, check_size, undecodable},
    },
    meaning::Meaning,
    memory::ensure_room,
};

/// What the first sample beyond the colours may be.
const PREMULTIPLIED_ALPHA: u16 = 1;
const ALPHA: u16 = 2;

pub struct Samples {
    /// Rows and columns.
    sides: [usize; 2],
    per_pixel: usize,
    bits: usize,
    /// Pixel after pixel. NaN is missing.
    values: Vec<f32>,
    /// `None` for data.
    white: Option<f32>,
    extra: Option<u16>,
    /// All reds, then all greens, then all blues.
    palette: Vec<u16>,
}

fn first_of(decoder: &mut PageDecoder, tag: Tag) -> Result<Option<u16>> {
    Ok(decoder.find_tag_unsigned_vec(tag).map_err(undecodable)?.and_then(|values| values.first().copied()))
}

/// The values, and that of white if they are brightnesses. `row` is the samples in a row, which ends on a byte.
fn widened(stored: DecodingResult, bits: usize, row: usize, nodata: Option<f64>) -> (Vec<f32>, Option<f32>) {
    let number = |value: f64| {
        if Some(value as f32) == nodata.map(|nodata| nodata as f32) { f32::NAN } else { value as f32 }
    };
    let top = Some(2f32.powi(bits as i32) - 1.0);
    let real = |values: Vec<f32>| {
        // Filters overshoot a little. Anything farther out is a measurement.
        let (low, high) = extremes(&values);
        (values, (low >= -0.5 && high <= 1.5).then_some(1.0))
    };
    match stored {
        DecodingResult::U8(packed) => {
            let sample = |line: &[u8], at: usize| {
                number((line[at * bits / 8] << (at * bits % 8) >> (8 - bits)).into())
            };
            let lines = packed.chunks_exact((row * bits).div_ceil(8));
            (lines.flat_map(|line| (0..row).map(move |at| sample(line, at))).collect(), top)
        }
        DecodingResult::U16(values) => (values.into_iter().map(|value| number(value.into())).collect(), top),
        DecodingResult::U32(values) => (values.into_iter().map(|value| number(value.into())).collect(), None),
        DecodingResult::U64(values) => (values.into_iter().map(|value| number(value as f64)).collect(), None),
        DecodingResult::I8(values) => (values.into_iter().map(|value| number(value.into())).collect(), None),
        DecodingResult::I16(values) => (values.into_iter().map(|value| number(value.into())).collect(), None),
        DecodingResult::I32(values) => (values.into_iter().map(|value| number(value.into())).collect(), None),
        DecodingResult::I64(values) => (values.into_iter().map(|value| number(value as f64)).collect(), None),
        DecodingResult::F16(values) => real(values.into_iter().map(|value| number(value.into())).collect()),
        DecodingResult::F32(values) => real(values.into_iter().map(|value| number(value.into())).collect()),
        DecodingResult::F64(values) => real(values.into_iter().map(number).collect()),
    }
}

impl Samples {
    pub fn read(mut decoder: PageDecoder, file_bytes: u64, nodata: Option<f64>) -> Result<Self> {
        let (width, height) = decoder.dimensions().map_err(undecodable)?;
        let sides = [height as usize, width as usize];
        let per_pixel = usize::from(first_of(&mut decoder, Tag::SamplesPerPixel)?.unwrap_or(1));
        let bits = usize::from(first_of(&mut decoder, Tag::BitsPerSample)?.unwrap_or(1));
        check_size((width, height), file_bytes)?;
        check_pages(per_pixel, (sides[0] * sides[1]) as u64, file_bytes)?;
        if !bits.is_power_of_two() || per_pixel == 0 {
            return Err(undecodable(format!("its samples have {bits} bits")));
        }
        let count = sides[0] * sides[1] * per_pixel;
        ensure_room(16 * count as u128, "this picture", "use a smaller one")?;
        let is_planar = first_of(&mut decoder, Tag::PlanarConfiguration)? == Some(2) && per_pixel > 1;
        let orientation = first_of(&mut decoder, Tag::Orientation)?.unwrap_or(1);
        let extra = first_of(&mut decoder, Tag::ExtraSamples)?;
        let palette = decoder.find_tag_unsigned_vec(Tag::ColorMap).map_err(undecodable)?.unwrap_or_default();
        let mut limits = Limits::default();
        limits.decoding_buffer_size = limits.decoding_buffer_size.max(8 * count);
        limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(8 * count);
        let mut stored = DecodingResult::U8(Vec::new());
        decoder.with_limits(limits).read_image_to_buffer(&mut stored).map_err(undecodable)?;
        if matches!(stored, DecodingResult::U8(_)) && bits > 8 {
            return Err(undecodable("its samples are of an unknown kind"));
        }
        let (values, white) = widened(stored, bits, sides[1] * if is_planar { 1 } else { per_pixel }, nodata);
        if values.len() != count {
            return Err(undecodable("it is cut short"));
        }
        Ok(Self { sides, per_pixel, bits, values, white, extra, palette }.upright(orientation, is_planar))
    }

    /// Orientations count from 1. The last four swap rows and columns.
    fn upright(self, orientation: u16, is_planar: bool) -> Self {
        if !(2..=8).contains(&orientation) && !is_planar {
            return self;
        }
        let [rows, columns] = self.sides;
        let is_swapped = (5..=8).contains(&orientation);
        let sides = if is_swapped { [columns, rows] } else { self.sides };
        let stored = |index: usize| {
            let (pixel, sample) = (index / self.per_pixel, index % self.per_pixel);
            let (down, across) = (pixel / sides[1], pixel % sides[1]);
            let (row, column) = if is_swapped { (across, down) } else { (down, across) };
            let row = if matches!(orientation, 3 | 4 | 6 | 7) { rows - 1 - row } else { row };
            let column = if matches!(orientation, 2 | 3 | 7 | 8) { columns - 1 - column } else { column };
            let pixel = row * columns + column;
            self.values
                [if is_planar { sample * rows * columns + pixel } else { pixel * self.per_pixel + sample }]
        };
        Self { values: (0..self.values.len()).map(stored).collect(), sides, ..self }
    }

    pub fn into_values(self) -> Vec<f32> {
        self.values
    }

    /// A scale makes measurements of any samples. In those, and in a map, a transparent pixel is a missing one.
    pub fn into_picture(mut self, meaning: u16, declared: &Declared, is_map: bool) -> Result<Picture> {
        let scales = declared.scales(self.per_pixel)?;
        let is_measured = scales.is_some() || is_map || self.white.is_none();
        if is_measured && self.per_pixel == 2 && self.extra == Some(ALPHA) {
            let known = |&[value, alpha]: &[f32; 2]| if alpha == 0.0 { f32::NAN } else { value };
            self.values = self.values.as_chunks().0.iter().map(known).collect();
            (self.per_pixel, self.extra) = (1, None);
        }
        let Some(scales) = scales else { return self.picture(meaning) };
        for (value, (scale, offset)) in self.values.iter_mut().zip(scales[..self.per_pixel].iter().cycle()) {
            *value = (f64::from(*value) * scale + offset) as f32;
        }
        Self { white: None, ..self }.into_bands()
    }

    fn picture(self, meaning: u16) -> Result<Picture> {
        if meaning == PALETTE {
            return self.through_palette();
        }
        let colors = if meaning == RGB { 3 } else { 1 };
        // Old writers give RGBA without saying so.
        let is_alpha =
            self.extra.map_or(meaning == RGB, |extra| matches!(extra, ALPHA | PREMULTIPLIED_ALPHA));
        let is_plain = self.per_pixel == colors || is_alpha && self.per_pixel == colors + 1;
        let Some(white) = self.white.filter(|_| is_plain) else { return self.into_bands() };
        let color = |pixel: &[f32]| {
            let alpha = pixel.get(colors).map_or(1.0, |alpha| alpha / white);
            let scale =
                if self.extra == Some(PREMULTIPLIED_ALPHA) && alpha > 0.0 { white * alpha } else { white };
            [pixel[0] / scale, pixel[1 % colors] / scale, pixel[2 % colors] / scale, alpha]
        };
        Picture::from_pixels(
            self.sides,
            &self.values.chunks(self.per_pixel).map(color).collect::<Vec<_>>(),
            white,
        )
    }

    fn into_bands(self) -> Result<Picture> {
        let has_bands = self.per_pixel > 1;
        let shape = &[self.sides[0], self.sides[1], self.per_pixel][..2 + usize::from(has_bands)];
        let array = Array::new(shape, self.values)?.map(|value| value / self.white.unwrap_or(1.0));
        Ok(Picture {
            array,
            white: self.white,
            has_bands,
            meaning: Meaning::default(),
            transparent: Vec::new(),
        })
    }

    fn through_palette(self) -> Result<Picture> {
        let entries = self.palette.len() / 3;
        let (low, high) = extremes(&self.values);
        if self.per_pixel != 1
            || self.bits > 16
            || entries != 1 << self.bits
            || low < 0.0
            || high >= entries as f32
        {
            return Err(undecodable("its palette is damaged"));
        }
        let color = |&index: &f32| {
            // Writers widen 8-bit colours by 256 or by 257.
            let part = |part: usize| f32::from(self.palette[part * entries + index as usize] >> 8) / 255.0;
            if index.is_nan() { [index, index, index, 1.0] } else { [part(0), part(1), part(2), 1.0] }
        };
        let white = if self.bits > 8 { 65_535.0 } else { 255.0 };
        Picture::from_pixels(self.sides, &self.values.iter().map(color).collect::<Vec<_>>(), white)
    }
}
