//! A page's samples as numbers, the right way up.

use caw_base::{data::extremes, error::Result, room::ensure_room};
use tiff::{
    decoder::{ChunkType, DecodingResult, Limits},
    tags::Tag,
};

use super::PageDecoder;
use crate::io::raster::limits::{check_pages, check_size, undecodable};

/// Values of the tags for a sample's format, the order of its bits, its place and its compression.
const UNSIGNED: u16 = 1;
const REAL: u16 = 3;
const LOWEST_BIT_FIRST: u16 = 2;
const PLANAR: u16 = 2;
const JPEG: u16 = 7;

pub struct Samples {
    /// Rows and columns.
    pub sides: [usize; 2],
    pub per_pixel: usize,
    pub bits: usize,
    /// Pixel after pixel. NaN is missing.
    pub values: Vec<f32>,
    /// `None` for data.
    pub white: Option<f32>,
}

pub fn first_of(decoder: &mut PageDecoder, tag: Tag) -> Result<Option<u16>> {
    Ok(decoder.find_tag_unsigned_vec(tag).map_err(undecodable)?.and_then(|values| values.first().copied()))
}

/// `row` is the samples in a row, which ends on a byte.
fn widened(stored: DecodingResult, bits: usize, row: usize) -> Result<Vec<f32>> {
    Ok(match stored {
        DecodingResult::U8(_) if bits > 8 => return Err(undecodable("its samples are of an unknown kind")),
        DecodingResult::U8(packed) => {
            let sample = |line: &[u8], at: usize| line[at * bits / 8] << (at * bits % 8) >> (8 - bits);
            let mut values = Vec::with_capacity(packed.len() * 8 / bits);
            for line in packed.chunks_exact((row * bits).div_ceil(8)) {
                values.extend((0..row).map(|at| f32::from(sample(line, at))));
            }
            values
        }
        DecodingResult::U16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::U32(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::U64(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::I8(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::I16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::I32(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::I64(values) => values.into_iter().map(|value| value as f32).collect(),
        DecodingResult::F16(values) => values.into_iter().map(f32::from).collect(),
        DecodingResult::F32(values) => values,
        DecodingResult::F64(values) => values.into_iter().map(|value| value as f32).collect(),
    })
}

impl Samples {
    pub fn read(mut decoder: PageDecoder, file_bytes: u64, nodata: Option<f64>) -> Result<Self> {
        let (width, height) = decoder.dimensions().map_err(undecodable)?;
        let sides = [height as usize, width as usize];
        let per_pixel = usize::from(first_of(&mut decoder, Tag::SamplesPerPixel)?.unwrap_or(1));
        let bits = usize::from(first_of(&mut decoder, Tag::BitsPerSample)?.unwrap_or(1));
        let is_tiled = decoder.get_chunk_type() == ChunkType::Tile;
        for (width, height) in
            [(width, height)].into_iter().chain(is_tiled.then(|| decoder.chunk_dimensions()))
        {
            check_size((width, height), file_bytes)?;
            let pixels = u64::from(width) * u64::from(height);
            check_pages(per_pixel, pixels, file_bytes)?;
            ensure_room(16 * u128::from(pixels) * per_pixel as u128, "this picture", "use a smaller one")?;
        }
        if !bits.is_power_of_two() {
            return Err(undecodable(format!("its samples have {bits} bits")));
        }
        let nodata = nodata.map(|nodata| nodata as f32);
        let values = vec![nodata.unwrap_or(0.0); sides[0] * sides[1] * per_pixel];
        let mut samples = Self { sides, per_pixel, bits, values, white: None };
        let format = first_of(&mut decoder, Tag::SampleFormat)?.unwrap_or(UNSIGNED);
        let orientation = first_of(&mut decoder, Tag::Orientation)?.unwrap_or(1);
        let mut limits = Limits::default();
        limits.decoding_buffer_size = limits.decoding_buffer_size.max(8 * samples.values.len());
        limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(8 * samples.values.len());
        samples.fill(
            &mut decoder.with_limits(limits),
            if is_tiled { Tag::TileOffsets } else { Tag::StripOffsets },
        )?;
        samples.values.iter_mut().filter(|value| Some(**value) == nodata).for_each(|value| *value = f32::NAN);
        // Filters overshoot a little. Anything farther out is a measurement.
        let are_brightnesses = |(low, high)| low >= -0.5 && high <= 1.5;
        samples.white = match format {
            UNSIGNED if bits <= 16 => Some(((1 << bits) - 1) as f32),
            REAL if are_brightnesses(extremes(&samples.values)) => Some(1.0),
            _ => None,
        };
        Ok(samples.upright(orientation))
    }

    /// Puts each strip or tile in its place. The crate's own assembly overruns on tiles of separate planes.
    fn fill(&mut self, decoder: &mut PageDecoder, offsets: Tag) -> Result<()> {
        let [rows, columns] = self.sides;
        let offsets = decoder.get_tag_u64_vec(offsets).map_err(undecodable)?;
        let planes =
            if first_of(decoder, Tag::PlanarConfiguration)? == Some(PLANAR) { self.per_pixel } else { 1 };
        decoder.inner().reverses_bits = first_of(decoder, Tag::FillOrder)? == Some(LOWEST_BIT_FIRST)
            && first_of(decoder, Tag::Compression)? != Some(JPEG);
        let (width, height) = decoder.chunk_dimensions();
        let across = columns.div_ceil(width as usize);
        let per_plane = across * rows.div_ceil(height as usize);
        // A tile's rows are read with their padding, since LZW can stall on smaller pieces.
        let row = width as usize * self.per_pixel / planes;
        // A sparse file leaves out the chunks without data.
        for chunk in (0..offsets.len()).filter(|&chunk| offsets[chunk] != 0) {
            let (plane, place) = (chunk / per_plane, chunk % per_plane);
            let (top, left) = (place / across * height as usize, place % across * width as usize);
            let mut stored = DecodingResult::U8(Vec::new());
            decoder
                .read_chunk_to_buffer(&mut stored, chunk as u32, (row * self.bits).div_ceil(8))
                .map_err(undecodable)?;
            let values = widened(stored, self.bits, row)?;
            for (line, out) in
                values.chunks(row).zip(self.values.chunks_mut(columns * self.per_pixel).skip(top))
            {
                let places = out[left * self.per_pixel + plane..].iter_mut().step_by(planes);
                places.zip(line).for_each(|(place, &value)| *place = value);
            }
        }
        Ok(())
    }

    /// Orientations count from 1. The last four swap rows and columns.
    fn upright(self, orientation: u16) -> Self {
        if !(2..=8).contains(&orientation) {
            return self;
        }
        let [rows, columns] = self.sides;
        let is_swapped = orientation >= 5;
        let sides = if is_swapped { [columns, rows] } else { self.sides };
        let stored = |index: usize| {
            let (pixel, sample) = (index / self.per_pixel, index % self.per_pixel);
            let (down, across) = (pixel / sides[1], pixel % sides[1]);
            let (row, column) = if is_swapped { (across, down) } else { (down, across) };
            let row = if matches!(orientation, 3 | 4 | 6 | 7) { rows - 1 - row } else { row };
            let column = if matches!(orientation, 2 | 3 | 7 | 8) { columns - 1 - column } else { column };
            self.values[(row * columns + column) * self.per_pixel + sample]
        };
        Self { values: (0..self.values.len()).map(stored).collect(), sides, ..self }
    }
}
