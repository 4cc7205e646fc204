//! Writes a film as a looping GIF.

use std::path::Path;

use caw_base::error::Result;
use caw_files::io::atomic;

use super::{
    film::Film,
    quantising::{self, Indexed, Quantiser},
};
use crate::engine::parallel;

/// Small lattices are enlarged by a whole factor, up to this many pixels a side.
const SIDE: usize = 256;
/// In hundredths of a second.
const PAUSE: u16 = 120;
/// A growing space-time diagram takes about this many frames.
const LINE_FRAMES: usize = 64;
/// So many coloured frames in a row may share a palette.
const GROUP: usize = 8;

/// The rows that a frame draws over those before it.
struct Patch<'a> {
    top: usize,
    shades: &'a [u8],
    /// What it covers, or nothing.
    before: &'a [u8],
}

/// How frames are drawn.
struct Canvas {
    width: usize,
    channels: usize,
    zoom: usize,
}

impl Canvas {
    fn row_length(&self) -> usize {
        self.width * self.channels
    }

    /// A 1-D film reveals its diagram from the top. The first frame is `blank` below its own rows.
    fn reveal<'a>(&self, diagram: &'a [u8], blank: &'a mut Vec<u8>) -> Vec<Patch<'a>> {
        let rows = (diagram.len() / self.row_length()).div_ceil(LINE_FRAMES);
        let pieces = diagram.chunks(rows * self.row_length()).enumerate();
        let mut patches: Vec<_> =
            pieces.map(|(index, shades)| Patch { top: index * rows, shades, before: &[] }).collect();
        blank.extend(patches[0].shades);
        blank.resize(diagram.len(), 0);
        patches[0].shades = blank;
        patches
    }

    /// Only the rows that change are drawn again. The last frame stays longest, so it is whole and has its own colours.
    fn changes<'a>(&self, film: &'a Film) -> Vec<Patch<'a>> {
        let length = self.row_length();
        let patch = |index: usize| {
            let shades = &film.frames[index].1[..];
            if index == 0 || index + 1 == film.frames.len() {
                return Patch { top: 0, shades, before: &[] };
            }
            let before = &film.frames[index - 1].1;
            let rows = shades.chunks(length).zip(before.chunks(length));
            let top = rows.clone().position(|(new, old)| new != old).unwrap_or(0);
            let bottom = rows.clone().rposition(|(new, old)| new != old).unwrap_or(0);
            let changed = top * length..(bottom + 1) * length;
            Patch { top, shades: &shades[changed.clone()], before: &before[changed] }
        };
        (0..film.frames.len()).map(patch).collect()
    }

    fn enlarged(&self, pixels: Vec<u8>) -> Vec<u8> {
        let (zoom, wide) = (self.zoom, self.width * self.zoom);
        if zoom == 1 {
            return pixels;
        }
        let mut large = vec![0; pixels.len() * zoom * zoom];
        for (rows, row) in large.chunks_mut(wide * zoom).zip(pixels.chunks(self.width)) {
            rows.chunks_mut(zoom).zip(row).for_each(|(run, &pixel)| run.fill(pixel));
            (1..zoom).for_each(|copy| rows.copy_within(..wide, copy * wide));
        }
        large
    }

    fn compressed(
        &self,
        patch: &Patch<'_>,
        mut pixels: Vec<u8>,
        mut palette: Option<Vec<u8>>,
    ) -> gif::Frame<'static> {
        let transparent = match self.channels {
            1 => hide_unchanged::<1>(patch, &mut pixels),
            _ => hide_unchanged::<3>(patch, &mut pixels),
        };
        if let Some((palette, index)) = palette.as_mut().zip(transparent) {
            palette.resize(palette.len().max(3 * (usize::from(index) + 1)), 0);
        }
        let [top, width, height] =
            [patch.top, self.width, pixels.len() / self.width].map(|own| (own * self.zoom) as u16);
        let buffer = self.enlarged(pixels).into();
        let mut frame =
            gif::Frame { top, width, height, palette, transparent, buffer, ..gif::Frame::default() };
        frame.make_lzw_pre_encoded();
        frame
    }

    fn frames(&self, group: &[Patch<'_>]) -> Vec<gif::Frame<'static>> {
        if self.channels == 1 {
            return group.iter().map(|patch| self.compressed(patch, patch.shades.to_vec(), None)).collect();
        }
        let colors: Vec<&[[u8; 3]]> = group.iter().map(|patch| patch.shades.as_chunks().0).collect();
        let mut quantiser = None;
        let frame = |(patch, own): (&Patch<'_>, &&[[u8; 3]])| {
            let Indexed { pixels, palette } = quantising::exact(own)
                .unwrap_or_else(|| quantiser.get_or_insert_with(|| Quantiser::new(&colors)).index(own));
            self.compressed(patch, pixels, Some(palette))
        };
        group.iter().zip(&colors).map(frame).collect()
    }
}

/// Where most pixels stay as they are, it gives them one index that the others leave free. Its runs compress quickly.
fn hide_unchanged<const CHANNELS: usize>(patch: &Patch<'_>, pixels: &mut [u8]) -> Option<u8> {
    let pairs = patch.shades.as_chunks::<CHANNELS>().0.iter().zip(patch.before.as_chunks::<CHANNELS>().0);
    let stays: Vec<bool> = pairs.map(|(new, old)| new == old).collect();
    if 2 * stays.iter().filter(|&&stays| stays).count() <= pixels.len() {
        return None;
    }
    let mut is_used = [false; 257];
    for (&pixel, &stays) in pixels.iter().zip(&stays) {
        is_used[if stays { 256 } else { usize::from(pixel) }] = true;
    }
    let free = (0..=u8::MAX).find(|&index| !is_used[usize::from(index)])?;
    pixels.iter_mut().zip(stays).for_each(|(pixel, stays)| *pixel = if stays { free } else { *pixel });
    Some(free)
}

pub fn write(path: &Path, film: &Film) -> Result<()> {
    let (width, channels) = (film.width, film.view.channels);
    let height = if film.is_line() { film.frames.len() } else { film.frames[0].1.len() / width / channels };
    let canvas = Canvas { width, channels, zoom: (SIDE / width.max(height)).max(1) };
    let (diagram, mut blank) = (film.is_line().then(|| film.stacked()), Vec::new());
    let patches = match &diagram {
        Some(diagram) => canvas.reveal(diagram, &mut blank),
        None => canvas.changes(film),
    };
    let count = patches.len();
    let (others, last) = patches.split_at(count - 1);
    let groups: Vec<_> = others.chunks(if channels == 1 { 1 } else { GROUP }).chain([last]).collect();
    let frames = parallel::map(&groups, |group| canvas.frames(group));
    let delay = |index: usize| match film.delays.get(index) {
        Some(&given) => given,
        None if index + 1 == count => PAUSE,
        None => (500 / count).clamp(5, 40) as u16,
    };
    let colors: Vec<u8> = (0..=u8::MAX).flat_map(|shade| film.palette.color(shade)).collect();
    let [width, height] = [width, height].map(|side| (side * canvas.zoom) as u16);
    let mut out = atomic::Output::create(path)?;
    let written = gif::Encoder::new(&mut out.writer, width, height, &colors).and_then(|mut encoder| {
        encoder.set_repeat(gif::Repeat::Infinite)?;
        for (index, frame) in frames.into_iter().flatten().enumerate() {
            encoder.write_lzw_pre_encoded_frame(&gif::Frame { delay: delay(index), ..frame })?;
        }
        encoder.into_inner().map(drop)
    });
    written.map_err(|error| out.failure(error))?;
    out.commit()
}

#[cfg(all(test, feature = "view"))]
mod tests {
    use caw_base::data::Levels;
    use image::{AnimationDecoder, codecs::gif::GifDecoder};

    use super::*;
    use crate::output::thumbnail::{Palette, View};

    /// The mean error of a shade in the worst frame, as another library plays the film.
    fn worst_error(shape: &[usize], shade: impl Fn(usize, usize) -> u8) -> f64 {
        let (view, values) = (View::new(shape), shape.iter().product());
        let frame = |step: usize| (0..values).map(|index| shade(step, index)).collect();
        let mut film = Film::of_frames(view, Palette::grey(Levels::UNIT), (0..12).map(frame));
        film.delays = (1..=12).collect();
        let file = tempfile::tempdir().unwrap();
        write(&file.path().join("a.gif"), &film).unwrap();
        let bytes = std::io::Cursor::new(std::fs::read(file.path().join("a.gif")).unwrap());
        let played = GifDecoder::new(bytes).unwrap().into_frames().collect_frames().unwrap();
        assert!(played.iter().map(|frame| frame.delay().numer_denom_ms().0).eq((10..=120).step_by(10)));
        let (channels, zoom) = (film.view.channels, SIDE / shape[1]);
        let error = |(frame, (_, shades)): (&image::Frame, &(usize, Vec<u8>))| {
            let miss = |(x, y, pixel): (u32, u32, &image::Rgba<u8>)| {
                let cell = y as usize / zoom * shape[1] + x as usize / zoom;
                (0..3)
                    .map(|at| f64::from(pixel[at].abs_diff(shades[cell * channels + at % channels])))
                    .sum::<f64>()
            };
            frame.buffer().enumerate_pixels().map(miss).sum::<f64>()
                / (3 * shape[0] * shape[1] * zoom * zoom) as f64
        };
        played.iter().zip(&film.frames).map(error).fold(0.0, f64::max)
    }

    #[test]
    fn frames_play_back_exactly_unless_they_have_too_many_colours() {
        // A stripe moves down for eight steps, and then rests.
        let striped = |length: usize| {
            move |step: usize, index: usize| {
                if index / length == step.min(8) { 255 } else { (index % 60) as u8 }
            }
        };
        assert_eq!(worst_error(&[20, 50], striped(50)), 0.0);
        assert_eq!(worst_error(&[20, 50, 3], striped(150)), 0.0);
        let gradient =
            |step: usize, index: usize| [index / 3 % 128 * 2, index / 384 * 2, 100 + step][index % 3] as u8;
        let error = worst_error(&[100, 128, 3], gradient);
        assert!(error > 0.0 && error < 5.0, "{error}");
    }
}
