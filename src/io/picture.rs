//! Pictures as arrays of brightness.

use std::{
    io::{Cursor, Read},
    path::Path,
};

use image::{
    DynamicImage, ExtendedColorType, ImageDecoder, ImageFormat, ImageReader, codecs::jpeg::JpegEncoder,
};

use super::{atomic::Output, rare_tiff};
use crate::{
    error::{Error, Result, bad_input, require},
    memory::ensure_room,
    model::{Array, show_shape},
};

const MAX_PIXELS: u64 = 1 << 28;
/// Pictures above [`ANY_FILE_PIXELS`] may not be packed tighter than this, which is beyond PNG's limit.
const PIXELS_PER_BYTE: u64 = 10_000;
const ANY_FILE_PIXELS: u64 = 1 << 24;

pub fn undecodable(error: impl std::fmt::Display) -> Error {
    bad_input!("it cannot be read as a picture ({error}); save it again as PNG")
}

/// Refuses a size before anything is allocated for it.
pub fn check_size((width, height): (u32, u32), file_bytes: u64) -> Result<()> {
    let (pixels, most) = (
        u64::from(width) * u64::from(height),
        (file_bytes * PIXELS_PER_BYTE).clamp(ANY_FILE_PIXELS, MAX_PIXELS),
    );
    require!(
        (1..=most).contains(&pixels),
        "it claims {width}x{height} pixels, and a file of {file_bytes} bytes may have from 1 to {most}; use a smaller picture, or .npy"
    );
    ensure_room(28 * u128::from(pixels), "this picture", "use a smaller one")
}

/// The JPEG decoder paints over missing data without a word.
fn check_jpeg_is_whole(bytes: &[u8]) -> Result<()> {
    let mut at = 2;
    while let Some(&[0xff, marker, high, low]) = bytes.get(at..at + 4) {
        match marker {
            0xda => break,
            0xff => at += 1,
            _ => at += 2 + usize::from(u16::from_be_bytes([high, low])),
        }
    }
    let ends = bytes.get(at..).is_some_and(|scans| scans.windows(2).any(|pair| pair == [0xff, 0xd9]));
    require!(ends, "this JPEG is cut short; copy or save it again");
    Ok(())
}

/// The picture, and whether it has more than 8 bits a channel.
pub fn read(path: &Path) -> Result<(Array, bool)> {
    let (image, deep) = decode(path)?;
    brightness(&image, false).map(|array| (array, deep))
}

pub fn decode(path: &Path) -> Result<(DynamicImage, bool)> {
    let (mut file, length) = super::open(path)?;
    ensure_room(length.into(), "this picture", "use a smaller one")?;
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map_err(undecodable)?;
    let format = image::guess_format(&bytes).map_err(undecodable)?;
    if format == ImageFormat::Jpeg {
        check_jpeg_is_whole(&bytes)?;
    }
    if format == ImageFormat::Tiff
        && let Some(picture) = rare_tiff::decode(&mut bytes)?
    {
        return Ok(picture);
    }
    let mut reader = ImageReader::with_format(Cursor::new(bytes), format);
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(16 * (length * PIXELS_PER_BYTE).clamp(ANY_FILE_PIXELS, MAX_PIXELS));
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(undecodable)?;
    check_size(decoder.dimensions(), length)?;
    let (orientation, color) = (decoder.orientation().map_err(undecodable)?, decoder.color_type());
    let mut image = DynamicImage::from_decoder(decoder).map_err(undecodable)?;
    image.apply_orientation(orientation);
    Ok((image, color.bytes_per_pixel() > color.channel_count()))
}

/// `[rows, columns, 3]`, or `[rows, columns]` if every pixel is grey and colour is not demanded.
pub fn brightness(image: &DynamicImage, in_color: bool) -> Result<Array> {
    let pixels = image.to_rgba32f();
    let is_grey = !in_color
        && pixels.pixels().all(|pixel| pixel[3] == 0.0 || pixel[0] == pixel[1] && pixel[1] == pixel[2]);
    let shape = [image.height() as usize, image.width() as usize, 3];
    let (shape, channels) = if is_grey { (&shape[..2], 1) } else { (&shape[..], 3) };
    let over_white = pixels
        .pixels()
        .flat_map(|pixel| pixel.0[..channels].iter().map(|value| value * pixel[3] + (1.0 - pixel[3])));
    let array = Array::new(shape, over_white.collect())?;
    array.check_finite().map(|()| array)
}

/// Width, height and channels.
pub fn dimensions(shape: &[usize], format: ImageFormat) -> Result<(u32, u32, usize)> {
    let (rows, columns, channels) = match *shape {
        [columns] => (1, columns, 1),
        [rows, columns] | [rows, columns, 1] => (rows, columns, 1),
        [rows, columns, 3] => (rows, columns, 3),
        _ => return Err(bad_input!("an array of {} is not a picture; write it as .npy", show_shape(shape))),
    };
    let side = if matches!(format, ImageFormat::Png | ImageFormat::Tiff) {
        MAX_PIXELS as usize
    } else {
        u16::MAX.into()
    };
    require!(
        rows.max(columns) <= side && (rows * columns) as u64 <= MAX_PIXELS,
        "{rows}x{columns} is too large for this picture format; write it as .npy"
    );
    Ok((columns as u32, rows as u32, channels))
}

/// `samples` run from 0 to 65,535. They keep that depth if it is wanted and the format has it.
pub fn write(
    out: &mut Output,
    format: ImageFormat,
    shape: &[usize],
    samples: Vec<u16>,
    deep: bool,
) -> Result<()> {
    let (width, height, channels) = dimensions(shape, format)?;
    let (bytes, color) = if deep && matches!(format, ImageFormat::Png | ImageFormat::Tiff) {
        (
            bytemuck::cast_slice(&samples).to_vec(),
            if channels == 1 { ExtendedColorType::L16 } else { ExtendedColorType::Rgb16 },
        )
    } else {
        let bytes = samples.iter().map(|&sample| ((u32::from(sample) + 128) / 257) as u8).collect();
        (bytes, if channels == 1 { ExtendedColorType::L8 } else { ExtendedColorType::Rgb8 })
    };
    let written = match format {
        ImageFormat::Jpeg => {
            JpegEncoder::new_with_quality(&mut out.writer, 98).encode(&bytes, width, height, color)
        }
        ImageFormat::Gif if channels == 1 => {
            let colored: Vec<u8> = bytes.iter().flat_map(|&grey| [grey; 3]).collect();
            image::write_buffer_with_format(
                &mut out.writer,
                &colored,
                width,
                height,
                ExtendedColorType::Rgb8,
                format,
            )
        }
        _ => image::write_buffer_with_format(&mut out.writer, &bytes, width, height, color, format),
    };
    written.map_err(|error| out.failure(error))
}
