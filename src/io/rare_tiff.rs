//! The kinds of TIFF that the `image` crate leaves out: palette, grey with alpha, and grey of 2, 4 or 32 bits.

use std::io::Cursor;

use image::{DynamicImage, Rgba, Rgba32FImage, metadata::Orientation};
use tiff::{
    TiffResult,
    decoder::{Decoder, DecodingResult, Limits},
    tags::{ByteOrder, Tag},
};

use super::picture::{check_size, undecodable};
use crate::error::Result;

/// Values of the tag that says what a sample means.
const BLACK_IS_ZERO: u16 = 1;
const PALETTE: u16 = 3;

struct Kind {
    size: (u32, u32),
    bits: usize,
    samples: usize,
    /// All reds, then all greens, then all blues.
    palette: Option<Vec<u16>>,
    orientation: Orientation,
}

fn first_of(decoder: &mut Decoder<Cursor<&[u8]>>, tag: Tag) -> TiffResult<u16> {
    Ok(decoder.find_tag_unsigned_vec(tag)?.and_then(|values| values.first().copied()).unwrap_or(1))
}

fn rare_kind(bytes: &[u8]) -> TiffResult<Option<Kind>> {
    let decoder = &mut Decoder::new(Cursor::new(bytes))?;
    let (meaning, planes) =
        (first_of(decoder, Tag::PhotometricInterpretation)?, first_of(decoder, Tag::PlanarConfiguration)?);
    let (bits, samples) = (first_of(decoder, Tag::BitsPerSample)?, first_of(decoder, Tag::SamplesPerPixel)?);
    let is_rare = match (meaning, samples, bits) {
        (PALETTE, 1, 1 | 2 | 4 | 8 | 16) | (..=BLACK_IS_ZERO, 1, 2 | 4 | 32) => true,
        (BLACK_IS_ZERO, 2, 8 | 16) => planes == 1,
        _ => false,
    };
    let orientation = Orientation::from_exif(first_of(decoder, Tag::Orientation)? as u8);
    let kind = Kind {
        size: decoder.dimensions()?,
        bits: bits.into(),
        samples: samples.into(),
        palette: (meaning == PALETTE).then(|| decoder.get_tag_u16_vec(Tag::ColorMap)).transpose()?,
        orientation: orientation.unwrap_or(Orientation::NoTransforms),
    };
    Ok(is_rare.then_some(kind))
}

/// The decoder refuses palettes, so this relabels the indices as greys.
fn hide_palette(bytes: &mut [u8]) -> Option<()> {
    let mut decoder = Decoder::new(Cursor::new(&*bytes)).ok()?;
    let in_order =
        if decoder.byte_order() == ByteOrder::BigEndian { u16::to_be_bytes } else { u16::to_le_bytes };
    let directory = usize::try_from(decoder.ifd_pointer()?.0).ok()?;
    // BigTIFF widens the count of entries, and an entry's own count and value.
    let (count_bytes, word) = if bytes[2..4] == in_order(43) { (8, 8) } else { (2, 4) };
    let mut entries = bytes.get_mut(directory + count_bytes..)?.chunks_exact_mut(4 + 2 * word);
    let entry = entries.find(|entry| entry[..2] == in_order(Tag::PhotometricInterpretation.to_u16()))?;
    entry[4 + word..][..2].copy_from_slice(&in_order(BLACK_IS_ZERO));
    Some(())
}

/// The picture and whether it has more than 8 bits a channel, or `None` if it is not of a rare kind.
pub fn decode(bytes: &mut [u8]) -> Result<Option<(DynamicImage, bool)>> {
    let Ok(Some(Kind { size: (width, height), bits, samples, palette, orientation })) = rare_kind(bytes)
    else {
        return Ok(None);
    };
    check_size((width, height), bytes.len() as u64)?;
    if let Some(palette) = &palette {
        let whole = hide_palette(bytes).filter(|()| palette.len() == 3 << bits);
        whole.ok_or_else(|| undecodable("its palette is damaged"))?;
    }
    let mut limits = Limits::default();
    limits.decoding_buffer_size = limits.decoding_buffer_size.max(4 * width as usize * height as usize);
    let stored =
        Decoder::new(Cursor::new(&*bytes)).and_then(|decoder| decoder.with_limits(limits).read_image());
    let (row_samples, top) = (width as usize * samples, ((1u64 << bits) - 1) as f32);
    let (values, white): (Vec<f32>, f32) = match stored.map_err(undecodable)? {
        DecodingResult::U8(packed) => {
            let sample =
                |row: &[u8], at: usize| f32::from(row[at * bits / 8] << (at * bits % 8) >> (8 - bits));
            let rows = packed.chunks_exact((row_samples * bits).div_ceil(8));
            (rows.flat_map(|row| (0..row_samples).map(move |at| sample(row, at))).collect(), top)
        }
        DecodingResult::U16(values) => (values.into_iter().map(f32::from).collect(), top),
        DecodingResult::F32(values) => (values, 1.0),
        _ => return Err(undecodable("its samples are signed, or integers of 32 bits")),
    };
    let color = |pixel: &[f32]| match &palette {
        Some(palette) => {
            // Writers widen 8-bit colours by 256 or by 257.
            let [red, green, blue] =
                [0, 1, 2].map(|part| f32::from(palette[(part << bits) + pixel[0] as usize] >> 8) / 255.0);
            Rgba([red, green, blue, 1.0])
        }
        None => Rgba(
            [pixel[0], pixel[0], pixel[0], pixel.get(1).copied().unwrap_or(white)].map(|value| value / white),
        ),
    };
    let pixels = values.chunks_exact(samples).flat_map(|pixel| color(pixel).0).collect();
    let mut image = DynamicImage::from(
        Rgba32FImage::from_vec(width, height, pixels).ok_or_else(|| undecodable("it is cut short"))?,
    );
    image.apply_orientation(orientation);
    Ok(Some((image, bits > 8)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An uncompressed file of 3 by 2 pixels.
    fn file(
        big_endian: bool,
        [meaning, bits, samples, format]: [u16; 4],
        palette: &[u16],
        data: &[u8],
    ) -> Vec<u8> {
        let short = |value: u16| if big_endian { value.to_be_bytes() } else { value.to_le_bytes() };
        let long = |value: usize| {
            if big_endian { (value as u32).to_be_bytes() } else { (value as u32).to_le_bytes() }
        };
        let directory = 8 + data.len() + 2 * palette.len();
        let mut bytes =
            [if big_endian { &b"MM"[..] } else { b"II" }, &short(42), &long(directory), data].concat();
        bytes.extend(palette.iter().flat_map(|&value| short(value)));
        let tags = [
            (256, 3),
            (257, 2),
            (258, bits),
            (262, meaning),
            (273, 8),
            (277, samples),
            (279, data.len() as u16),
            (339, format),
        ];
        bytes.extend(short(tags.len() as u16 + u16::from(meaning == PALETTE)));
        for (tag, value) in tags {
            bytes.extend([&short(tag)[..], &short(3), &long(1), &short(value), &[0; 2]].concat());
        }
        if meaning == PALETTE {
            bytes.extend([&short(320)[..], &short(3), &long(palette.len()), &long(8 + data.len())].concat());
        }
        [bytes, vec![0; 4]].concat()
    }

    fn channel(mut bytes: Vec<u8>, part: usize) -> Vec<f32> {
        decode(&mut bytes).unwrap().unwrap().0.to_rgba32f().pixels().map(|pixel| pixel[part]).collect()
    }

    #[test]
    fn rare_kinds_give_their_values() {
        let (packed, thirds) =
            ([0b00_01_10_00, 0b11_10_00_00], [0.0, 1.0, 2.0, 3.0, 2.0, 0.0].map(|level| level / 3.0));
        let palette = [0, 21_845, 43_690, 65_535, 0, 0, 0, 0, 65_535, 0, 0, 0];
        for big_endian in [false, true] {
            let indexed = file(big_endian, [PALETTE, 2, 1, 1], &palette, &packed);
            assert_eq!(channel(indexed.clone(), 0), thirds);
            assert_eq!(channel(indexed, 2), [1.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
        }
        assert_eq!(channel(file(false, [1, 2, 1, 1], &[], &packed), 1), thirds);
        assert_eq!(
            channel(file(false, [1, 32, 1, 3], &[], &thirds.map(f32::to_le_bytes).concat()), 0),
            thirds
        );
        let faded = file(false, [1, 8, 2, 1], &[], &[9, 0, 9, 85, 9, 170, 9, 255, 9, 170, 9, 0]);
        assert_eq!(channel(faded, 3), thirds);
        assert!(decode(&mut file(false, [1, 8, 1, 1], &[], &[0; 6])).unwrap().is_none());
        assert!(decode(&mut file(false, [PALETTE, 2, 1, 1], &palette[..9], &packed)).is_err());
    }

    #[test]
    fn damaged_files_never_panic() {
        let whole = file(false, [PALETTE, 2, 1, 1], &[7; 12], &[27, 228]);
        let mut refused = 0;
        for (at, value) in
            (0..whole.len()).flat_map(|at| [0, 1, 3, 4, 8, 16, 32, 255].map(|value| (at, value)))
        {
            let mut bytes = whole.clone();
            bytes[at] = value;
            refused += usize::from(decode(&mut bytes).is_err());
        }
        assert!(refused > 0);
    }
}
