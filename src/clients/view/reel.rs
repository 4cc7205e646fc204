//! What a page's GIF shows: the run from its start, at the page's speed and in its colours.

use caw_base::error::{Result, bad_input};

use super::{message::Spot, scene::Scene};
use crate::output::{
    film::Film,
    thumbnail::{Palette, View},
};

/// The frames that it keeps, and their most pixels a side. The page's button says the first.
const MOST_FRAMES: usize = 300;
const SIDE: usize = 256;
/// In seconds. Players slow down any briefer frame, and a still is cut to the time of the slowest step.
const BRIEFEST: f64 = 0.02;
const LONGEST: f64 = 1.0;
/// The start must be seen before it heals, and the end before it starts again.
const OPENING: f64 = 0.6;
const CLOSING: f64 = 1.2;

struct Shot {
    shades: Vec<u8>,
    palette: Palette,
    seconds: f64,
}

#[derive(Default)]
pub struct Reel {
    size: Spot,
    channels: usize,
    /// The place of its first cell, which tells the slice.
    corner: Vec<usize>,
    /// The version of the states that it last saw.
    version: u64,
    /// Each differs from the one before.
    shots: Vec<Shot>,
}

impl Reel {
    pub fn is_full(&self) -> bool {
        self.shots.len() >= MOST_FRAMES
    }

    /// The last frame has been on the screen for so much longer.
    pub fn pass(&mut self, seconds: f64) {
        self.shots.last_mut().into_iter().for_each(|shot| shot.seconds += seconds);
    }

    /// The next frame will not replace the last, however soon it comes.
    pub fn keep_last(&mut self) {
        self.shots.last_mut().into_iter().for_each(|shot| shot.seconds = shot.seconds.max(BRIEFEST));
    }

    /// Another slice starts it again.
    pub fn record(&mut self, scene: &Scene, slice: &[usize], version: u64) -> Result<()> {
        let sheet = &scene.sheet;
        let corner = sheet.place(slice, [0, 0]);
        if corner != self.corner {
            *self = Self { corner, ..Self::default() };
        }
        if self.is_full() || std::mem::replace(&mut self.version, version) == version {
            return Ok(());
        }
        let samples = sheet.sample(scene.automaton(), &sheet.overview(slice, SIDE))?;
        (self.size, self.channels) = (samples.size, sheet.channels);
        let (shades, palette) = sheet.shades(slice, &samples.values);
        self.add(shades, palette);
        Ok(())
    }

    fn add(&mut self, shades: Vec<u8>, palette: Palette) {
        let is_first = self.shots.len() == 1;
        let too_brief = self.shots.pop_if(|last| !is_first && last.seconds < BRIEFEST);
        let is_same = |last: &Shot| last.shades == shades && last.palette.has_gaps == palette.has_gaps;
        if !self.shots.last().is_some_and(is_same) {
            self.shots.push(Shot { shades, palette, seconds: 0.0 });
        }
        self.pass(too_brief.map_or(0.0, |shot| shot.seconds));
    }

    /// In hundredths of a second. What one loses in rounding, the next gets.
    fn delays(&self) -> Vec<u16> {
        let mut owed = 0.0;
        let delay = |(index, shot): (usize, &Shot)| {
            let seconds = shot.seconds.clamp(if index == 0 { OPENING } else { BRIEFEST }, LONGEST);
            owed += 100.0 * if index + 1 == self.shots.len() { CLOSING } else { seconds };
            let delay = owed.round().max(100.0 * BRIEFEST);
            owed -= delay;
            delay as u16
        };
        self.shots.iter().enumerate().map(delay).collect()
    }

    pub fn film(&self) -> Result<Film> {
        let first = self
            .shots
            .first()
            .ok_or_else(|| bad_input!("no frame has been shown yet; let the lattice run first"))?;
        // Frames share their palette, so if one has unknown cells, all leave the last shade to those.
        let has_gaps = self.channels == 1 && self.shots.iter().any(|shot| shot.palette.has_gaps);
        let shades = |shot: &Shot| {
            let most = u8::MAX - u8::from(has_gaps && !shot.palette.has_gaps);
            shot.shades.iter().map(|&shade| shade.min(most)).collect()
        };
        let view = View::new(&[self.size[0], self.size[1], self.channels]);
        let mut film =
            Film::of_frames(view, Palette { has_gaps, ..first.palette }, self.shots.iter().map(shades));
        film.delays = self.delays();
        Ok(film)
    }
}

#[test]
fn steps_too_fast_for_a_gif_are_skipped_and_keep_their_time() {
    let mut reel = Reel::default();
    for step in 0..=62 {
        reel.add(vec![step], Palette::spanning([]));
        reel.pass(1.0 / 60.0);
    }
    assert_eq!([0, 1, 2, 31].map(|index| reel.shots[index].shades[0]), [0, 2, 4, 62]);
    assert_eq!(reel.delays()[1..31].iter().sum::<u16>(), 100);
}
