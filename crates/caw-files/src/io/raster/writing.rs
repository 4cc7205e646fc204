//! Writes pictures.

use caw_base::{
    data::{PictureAxes, show_shape},
    error::{Result, bad_input, require},
    room::ensure_room,
};
use image::{ExtendedColorType, ImageFormat, codecs::jpeg::JpegEncoder};

use super::limits::MAX_PIXELS;
use crate::io::atomic::Output;

/// Refuses a shape that is no picture in this format, or too large to write.
pub fn dimensions(shape: &[usize], format: ImageFormat) -> Result<PictureAxes> {
    let axes @ PictureAxes { rows, columns, .. } = PictureAxes::of(shape)
        .ok_or_else(|| bad_input!("an array of {} is not a picture; write it as .npy", show_shape(shape)))?;
    let side = if matches!(format, ImageFormat::Png | ImageFormat::Tiff) {
        MAX_PIXELS as usize
    } else {
        u16::MAX.into()
    };
    require!(
        rows.max(columns) <= side && (rows * columns) as u64 <= MAX_PIXELS,
        "{rows}x{columns} is too large for this picture format; write it as .npy"
    );
    ensure_room(20 * (rows * columns * axes.channels) as u128, "writing this picture", "write it as .npy")?;
    Ok(axes)
}

/// `brightnesses` keep 16 bits if that is wanted and the format has them. A missing one is transparent, or else black.
pub fn write(
    out: &mut Output,
    format: ImageFormat,
    shape: &[usize],
    brightnesses: &[f32],
    deep: bool,
) -> Result<()> {
    let axes = dimensions(shape, format)?;
    let (width, height, channels) = (axes.columns as u32, axes.rows as u32, axes.channels);
    let interleaved: Option<Vec<f32>> =
        axes.is_planar.then(|| axes.places().map(|at| brightnesses[at]).collect());
    let brightnesses = interleaved.as_deref().unwrap_or(brightnesses);
    let has_gaps = format != ImageFormat::Jpeg && brightnesses.iter().any(|value| value.is_nan());
    let sample = |brightness: f32| (brightness * 65535.0).round() as u16;
    let with_alpha = |pixel: &[f32]| {
        let alpha = if pixel.iter().any(|value| value.is_nan()) { 0 } else { u16::MAX };
        [sample(pixel[0]), sample(pixel[1 % channels]), sample(pixel[2 % channels]), alpha]
    };
    let (samples, channels): (Vec<u16>, usize) = match has_gaps {
        true => (brightnesses.chunks(channels).flat_map(with_alpha).collect(), 4),
        false => (brightnesses.iter().copied().map(sample).collect(), channels),
    };
    let is_deep = deep && matches!(format, ImageFormat::Png | ImageFormat::Tiff);
    let color = match (channels, is_deep) {
        (1, false) => ExtendedColorType::L8,
        (1, true) => ExtendedColorType::L16,
        (3, false) => ExtendedColorType::Rgb8,
        (3, true) => ExtendedColorType::Rgb16,
        (_, false) => ExtendedColorType::Rgba8,
        (_, true) => ExtendedColorType::Rgba16,
    };
    let bytes: Vec<u8> = match is_deep {
        true => bytemuck::cast_slice(&samples).to_vec(),
        false => samples.iter().map(|&sample| ((u32::from(sample) + 128) / 257) as u8).collect(),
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
