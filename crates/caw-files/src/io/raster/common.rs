//! The formats that the `image` crate decodes, animations included.

use std::{
    fs::File,
    io::{BufRead, BufReader},
    path::Path,
    time::Duration,
};

use caw_base::{
    error::{Result, require},
    room::ensure_room,
};
use image::{
    AnimationDecoder, DynamicImage, Frame, Frames, ImageDecoder, ImageFormat, ImageReader,
    codecs::{gif::GifDecoder, png::PngDecoder, webp::WebPDecoder},
    metadata::Orientation,
};

use super::{
    Picture, Pictures,
    limits::{check_pages, check_size, most_pixels, undecodable},
    picture::upright_sides,
};
use crate::io::open;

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

fn sniffed(path: &Path) -> Result<(BufReader<File>, u64, ImageFormat)> {
    let (file, length) = open(path)?;
    let mut file = BufReader::new(file);
    let format = image::guess_format(file.fill_buf().map_err(undecodable)?).map_err(undecodable)?;
    Ok((file, length, format))
}

/// That of the first picture, with the turn that sets it upright.
fn decoder(path: &Path) -> Result<(impl ImageDecoder, Orientation)> {
    let (file, length, format) = sniffed(path)?;
    if format == ImageFormat::Jpeg {
        ensure_room(3 * u128::from(length), "this picture", "use a smaller one")?;
    }
    let mut reader = ImageReader::with_format(file, format);
    let mut limits = image::Limits::default();
    limits.max_alloc = Some(16 * most_pixels(length));
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(undecodable)?;
    check_size(decoder.dimensions(), length)?;
    let exif = decoder.exif_metadata().map_err(undecodable)?.unwrap_or_default();
    // Some writers keep a JPEG's marker in other formats.
    let orientation = Orientation::from_exif_chunk(exif.strip_prefix(b"Exif\0\0").unwrap_or(&exif));
    Ok((decoder, orientation.unwrap_or(Orientation::NoTransforms)))
}

pub fn sides(path: &Path) -> Result<[usize; 2]> {
    let (decoder, orientation) = decoder(path)?;
    Ok(upright_sides(decoder.dimensions(), orientation.to_exif().into()))
}

/// `None` for a still picture.
fn animation(path: &Path) -> Result<Option<Frames<'static>>> {
    let (file, length, format) = sniffed(path)?;
    Ok(match format {
        ImageFormat::Gif => {
            let decoder = GifDecoder::new(file).map_err(undecodable)?;
            check_size(decoder.dimensions(), length)?;
            Some(decoder.into_frames())
        }
        ImageFormat::Png => {
            let decoder = PngDecoder::new(file).map_err(undecodable)?;
            check_size(decoder.dimensions(), length)?;
            let is_animated = decoder.is_apng().map_err(undecodable)?;
            is_animated
                .then(|| decoder.apng())
                .transpose()
                .map_err(undecodable)?
                .map(AnimationDecoder::into_frames)
        }
        ImageFormat::WebP => {
            let decoder = WebPDecoder::new(file).map_err(undecodable)?;
            check_size(decoder.dimensions(), length)?;
            decoder.has_animation().then(|| decoder.into_frames())
        }
        _ => None,
    })
}

/// A GIF is not drawn for this, so that a small file of vast frames is refused at once.
fn gif_delays(file: BufReader<File>, length: u64) -> Result<Vec<u32>> {
    let mut options = gif::DecodeOptions::new();
    options.skip_frame_decoding(true);
    let mut decoder = options.read_info(file).map_err(undecodable)?;
    let pixels = u64::from(decoder.width()) * u64::from(decoder.height());
    let mut delays = Vec::new();
    while let Some(frame) = decoder.read_next_frame().map_err(undecodable)? {
        delays.push(10 * u32::from(frame.delay));
    }
    check_pages(delays.len(), pixels, length).map(|()| delays)
}

pub fn delays(path: &Path) -> Result<Vec<u32>> {
    let (file, length, format) = sniffed(path)?;
    if format == ImageFormat::Gif {
        return gif_delays(file, length);
    }
    let Some(frames) = animation(path)? else { return Ok(vec![0]) };
    let delay = |(frame, count): (image::ImageResult<Frame>, usize)| {
        let frame = frame.map_err(undecodable)?;
        check_pages(count, frame.buffer().len() as u64 / 4, length)?;
        Ok(Duration::from(frame.delay()).as_millis() as u32)
    };
    frames.zip(1..).map(delay).collect()
}

pub fn pictures(path: &Path) -> Result<Pictures<'static>> {
    let (decoder, orientation) = decoder(path)?;
    let upright = move |mut image: DynamicImage| {
        image.apply_orientation(orientation);
        Picture::from_image(&image)
    };
    if let Some(frames) = animation(path)? {
        return Ok(Box::new(
            frames.map(move |frame| upright(frame.map_err(undecodable)?.into_buffer().into())),
        ));
    }
    if sniffed(path)?.2 == ImageFormat::Jpeg {
        check_jpeg_is_whole(&std::fs::read(path).map_err(undecodable)?)?;
    }
    Ok(Box::new(std::iter::once(upright(DynamicImage::from_decoder(decoder).map_err(undecodable)?))))
}
