//! What the normal leaves over, as states.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{
    normal::{BLOCK, Normal},
    record::Record,
};
use crate::{
    rule::forecasting::{Basis, Track},
    tasks::regression::Misses,
};

/// The share of a departure that is taken to last through a missing frame.
const MEMORY: f32 = 0.95;
/// The changes between so many of the latest frames show how restless the field is.
pub const UNREST_FRAMES: usize = 4;

/// What is known beforehand.
#[derive(Clone, Copy, Default)]
pub struct Footing<'a> {
    /// The record's first frame, counted from the normal's.
    pub first: i64,
    /// By default the RMS departure in the normal's own frames.
    pub scale: Option<f64>,
    /// A frame of the record, and the tracks before it.
    pub tracks: Option<(usize, &'a [Track])>,
}

pub struct Anomalies<'a> {
    pub record: &'a Record,
    pub normal: Normal,
    pub first: i64,
    /// The data's units in a state of 1.
    pub scale: f64,
    /// Which cells have a normal.
    pub known: Vec<bool>,
    /// `[length, cells]`. A gap holds what is left of the last departure.
    states: Vec<f32>,
    /// Those after some frames.
    tracks: BTreeMap<usize, Vec<Track>>,
}

impl<'a> Anomalies<'a> {
    /// Of the first `length` frames. Forecasts can start from the `origins`.
    pub fn new(
        record: &'a Record,
        length: usize,
        normal: Normal,
        footing: Footing<'_>,
        origins: &[usize],
    ) -> Self {
        let (cells, basis) = (record.cells(), normal.basis);
        let mut states = record.stretch(0..length).to_vec();
        states.par_chunks_mut(cells).enumerate().for_each(|(index, frame)| {
            let terms = basis.at(footing.first + index as i64, 0);
            for (value, usual) in frame.iter_mut().zip(normal.values(&terms)) {
                *value = (f64::from(*value) - usual) as f32;
            }
        });
        let tracks = take_tracks(&mut states, cells, basis, footing.tracks, origins);
        let scale = footing.scale.unwrap_or_else(|| spread(&states[..basis.frames * cells]));
        let mut last = vec![0.0; cells];
        for frame in states.chunks_mut(cells) {
            for (value, last) in frame.iter_mut().zip(&mut last) {
                *last = if value.is_nan() { MEMORY * *last } else { (f64::from(*value) / scale) as f32 };
                *value = *last;
            }
        }
        let known = normal.known();
        Self { record, normal, first: footing.first, scale, known, states, tracks }
    }

    /// From a normal fitted to the first `basis.frames` of them.
    pub fn fitted(record: &'a Record, length: usize, basis: Basis, origins: &[usize]) -> Self {
        Self::new(record, length, Normal::fit(record, basis), Footing::default(), origins)
    }

    pub fn cells(&self) -> usize {
        self.known.len()
    }

    /// The frames that train.
    pub fn training(&self) -> usize {
        self.normal.basis.frames
    }

    /// `[length, cells]`.
    pub fn states(&self) -> &[f32] {
        &self.states
    }

    pub fn frame(&self, index: usize) -> &[f32] {
        &self.states[index * self.cells()..][..self.cells()]
    }

    /// Whether each cell has a normal and a value.
    pub fn seen(&self, index: usize) -> impl Iterator<Item = bool> {
        self.record.frame(index).iter().zip(&self.known).map(|(value, &known)| known & !value.is_nan())
    }

    pub fn has_gaps(&self, index: usize) -> bool {
        !self.seen(index).eq(self.known.iter().copied())
    }

    /// Empty if the normal has none.
    pub fn tracks(&self, origin: usize) -> &[Track] {
        if self.normal.basis.has_tracks() { &self.tracks[&origin] } else { &[] }
    }

    /// The fixed part of the normal, in the data's units.
    pub fn usual(&self, origin: usize, lead: usize) -> Vec<f64> {
        self.normal.frame(self.first + origin as i64, lead)
    }

    /// The RMS change of a state in the last few frames up to `origin`, if any was seen.
    pub fn unrest(&self, origin: usize) -> Option<f64> {
        let mut all = Misses::default();
        for index in (origin + 1).saturating_sub(UNREST_FRAMES) + 1..=origin {
            let changes =
                self.frame(index).iter().zip(self.frame(index - 1)).map(|(after, before)| after - before);
            for (change, seen) in changes.zip(self.seen(index).zip(self.seen(index - 1))) {
                if seen == (true, true) {
                    all.add(change.into());
                }
            }
        }
        (all.count > 0).then(|| all.rms())
    }
}

/// Takes each cell's track out of its values, and gives the tracks after the `origins`.
fn take_tracks(
    values: &mut [f32],
    cells: usize,
    basis: Basis,
    given: Option<(usize, &[Track])>,
    origins: &[usize],
) -> BTreeMap<usize, Vec<Track>> {
    if !basis.has_tracks() {
        return BTreeMap::new();
    }
    let mut kept: BTreeMap<usize, Vec<Track>> = origins.iter().map(|&origin| (origin, Vec::new())).collect();
    let mut tracks = vec![Track::default(); cells];
    for (index, frame) in values.chunks_mut(cells).enumerate() {
        if let Some((_, given)) = given.filter(|(before, _)| *before == index) {
            tracks.copy_from_slice(given);
        }
        frame.par_iter_mut().zip(&mut tracks).with_min_len(16 * BLOCK).for_each(|(value, track)| {
            basis.follow(track, *value);
            *value -= track.level;
        });
        kept.entry(index).and_modify(|kept| kept.clone_from(&tracks));
    }
    kept
}

/// The root mean square, or 1 if that is 0.
fn spread(values: &[f32]) -> f64 {
    let all = Misses::of(values);
    if all.squares > 0.0 { all.rms() } else { 1.0 }
}
