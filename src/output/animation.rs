//! Writes a film as a looping GIF.

use std::path::Path;

use caw_base::error::Result;
use caw_files::io::atomic;

use super::film::Film;

/// Small lattices are enlarged by a whole factor, up to this many pixels a side.
const SIDE: usize = 256;
/// In hundredths of a second.
const PAUSE: u16 = 120;
/// A growing space-time diagram takes about this many frames.
const LINE_FRAMES: usize = 64;

fn enlarged(shades: &[u8], width: usize, channels: usize, zoom: usize) -> Vec<u8> {
    let widened = |row: &[u8]| {
        row.chunks(channels).flat_map(|pixel| pixel.repeat(zoom)).collect::<Vec<u8>>().repeat(zoom)
    };
    shades.chunks(width * channels).flat_map(widened).collect()
}

pub fn write(path: &Path, film: &Film) -> Result<()> {
    let (channels, stacked) = (film.view.channels, film.stacked());
    let frame_len = stacked.len() / film.frames.len();
    // A 1-D film reveals its diagram from the top. Otherwise each frame is drawn over the last.
    let (piece, whole) = if film.is_line() {
        (frame_len * film.frames.len().div_ceil(LINE_FRAMES), stacked.len())
    } else {
        (frame_len, frame_len)
    };
    let rows = |len: usize| len / film.width / channels;
    let zoom = (SIDE / film.width.max(rows(whole))).max(1);
    let (width, count) = ((film.width * zoom) as u16, stacked.len().div_ceil(piece));
    let colors: Vec<u8> = (0..=u8::MAX).flat_map(|shade| film.palette.color(shade)).collect();
    let mut out = atomic::Output::create(path)?;
    let written = gif::Encoder::new(&mut out.writer, width, (rows(whole) * zoom) as u16, &colors).and_then(
        |mut encoder| {
            encoder.set_repeat(gif::Repeat::Infinite)?;
            for (index, shades) in stacked.chunks(piece).enumerate() {
                let mut shades = shades.to_vec();
                if index == 0 {
                    shades.resize(whole, 0);
                }
                let (pixels, height) =
                    (enlarged(&shades, film.width, channels, zoom), (rows(shades.len()) * zoom) as u16);
                let mut frame = match channels {
                    3 => gif::Frame::from_rgb_speed(width, height, &pixels, 20),
                    _ => gif::Frame::from_indexed_pixels(width, height, pixels, None),
                };
                frame.top = (rows(index * piece % whole) * zoom) as u16;
                frame.delay = if index + 1 == count { PAUSE } else { (500 / count).clamp(5, 40) as u16 };
                encoder.write_frame(&frame)?;
            }
            encoder.into_inner().map(drop)
        },
    );
    written.map_err(|error| out.failure(error))?;
    out.commit()
}
