//! Places newer frames in a model's time, and joins them to the frames and the tracks that it holds.

use super::{
    Request,
    departures::{Departures, Footing},
    fitting::normal_of,
    record::{self, Record},
    rollout::WARM_UP,
};
use crate::{
    cancel::Cancel,
    error::{Result, bad_input, setting, warning},
    series::{Basis, Forecaster, Frames, Tensor, Track},
};

/// A track has forgotten its start, to within rounding, after so many times its memory.
const MEMORIES: f64 = 16.0 / 3.0;

pub struct History {
    pub record: Record,
    /// Its first frame, counted from the model's first training frame, and from the first frame that was given.
    pub first: i64,
    pub from_given: i64,
    /// False if that place is only assumed.
    pub is_placed: bool,
    tracks: Option<(usize, Vec<Track>)>,
}

/// The frames that a forecast needs to see.
pub fn needed_frames(model: &Forecaster) -> usize {
    4 * WARM_UP + model.tuning.lags + (MEMORIES * model.basis.memory() as f64) as usize
}

/// The place of the first frame, counted from the model's first training frame, if anything tells it.
fn place(model: &Forecaster, frames: &Frames, request: &Request, cancel: &Cancel) -> Result<Option<i64>> {
    if request.first_frame.is_some() {
        return Ok(request.first_frame);
    }
    if let Some((own, theirs)) = model.time.zip(frames.meaning.times.as_ref()) {
        return own.place_of(theirs).map(Some).ok_or_else(|| {
            bad_input!([
                "the frames' times do not keep the model's pace; resample them, or give ",
                setting("first_frame")
            ])
            .at("frames")
        });
    }
    let Some(last) = model.values(Tensor::Recent).rchunks(frames.shape.iter().product()).next() else {
        return Ok(None);
    };
    let mut places = Vec::new();
    record::scan(frames, cancel, |index, frame| {
        if frame.iter().zip(last).all(|(given, own)| given == own || given.is_nan() && own.is_nan()) {
            places.push(model.basis.frames as i64 - 1 - index as i64);
        }
        Ok(())
    })?;
    // A dry frame, say, is like many others.
    let is_telling =
        places.len() == 1 && last.iter().any(|&value| !value.is_nan() && !model.bounds.touch(value));
    Ok(if places.contains(&0) { Some(0) } else { places.pop().filter(|_| is_telling) })
}

fn warn_of_unknown_place(basis: Basis, frames: &Frames) {
    let Basis { harmonics, has_trend, .. } = basis;
    if harmonics > 0 || has_trend {
        let unknown = if harmonics > 0 { "the season" } else { "how far its trend has come" };
        let lacking = if frames.meaning.times.is_none() { "these frames" } else { "its training frames" };
        warning!(
            SEASON,
            [
                "the model cannot tell {unknown}, since {lacking} have no even times, so it takes the first \
                 frame for its first training frame; give ",
                setting("first_frame")
            ]
        );
    }
}

impl History {
    /// Of the frames that the model was fitted to.
    pub fn whole(record: Record) -> Self {
        Self { record, first: 0, from_given: 0, is_placed: true, tracks: None }
    }

    /// Leaves out the first `skipped` frames.
    pub fn read(
        model: &Forecaster,
        frames: &Frames,
        skipped: usize,
        request: &Request,
        cancel: &Cancel,
    ) -> Result<Self> {
        let record = Record::read(frames, skipped, cancel)?;
        let place = place(model, frames, request, cancel)?;
        if place.is_none() {
            warn_of_unknown_place(model.basis, frames);
        }
        let first = place.unwrap_or(0) + skipped as i64;
        let mut history =
            Self { record, first, from_given: skipped as i64, is_placed: place.is_some(), tracks: None };
        let has_own_past = skipped > 0 || place.is_some_and(|first| first <= 0);
        let is_joined = has_own_past || history.join(model);
        let (lags, length) = (model.tuning.lags, history.record.length());
        if length < lags {
            warning!(
                SHORT_HISTORY,
                "the model remembers {lags} frames, so the first is repeated; give {lags} or more"
            );
        }
        if !is_joined && length < model.basis.memory() {
            warning!(
                SHORT_HISTORY,
                "the model's normal follows about the last {} frames, and these {length} do not join its own, so it may \
                 be out of date; give more, or all since it was fitted",
                model.basis.memory()
            );
        }
        Ok(history)
    }

    /// Takes what it can from the model. Gives whether that makes up for all the frames before these.
    fn join(&mut self, model: &Forecaster) -> bool {
        let (cells, end) = (self.record.cells(), model.basis.frames as i64);
        let (recent, start) = (model.values(Tensor::Recent), end - model.recent_frames as i64);
        let mut tracks: Vec<Track> = bytemuck::cast_slice(model.values(Tensor::Tracks)).to_vec();
        if recent.is_empty() || self.is_placed && self.first + self.record.length() as i64 <= start {
            return false;
        }
        if self.is_placed && self.first <= end {
            let borrowed = (self.first - start).max(0);
            self.record.values.splice(..0, recent[..borrowed as usize * cells].iter().copied());
            (self.first, self.from_given) = (self.first - borrowed, self.from_given - borrowed);
            self.tracks = Some(((start - self.first) as usize, tracks));
            return true;
        }
        // The frames come some time after the model's, so its last tracks are a better start than none.
        let normal = normal_of(model);
        for (index, frame) in (start..).zip(recent.chunks(cells)) {
            for ((track, &value), usual) in tracks.iter_mut().zip(frame).zip(normal.frame(index, 0)) {
                model.basis.follow(track, (f64::from(value) - usual) as f32);
            }
        }
        self.tracks = Some((0, tracks));
        false
    }

    /// Forecasts can start from the `origins`, and from the last frame.
    pub fn departures(&self, model: &Forecaster, origins: &[usize]) -> Departures<'_> {
        let tracks = self.tracks.as_ref().map(|(before, tracks)| (*before, &tracks[..]));
        let footing = Footing { first: self.first, scale: Some(model.scale), tracks };
        let length = self.record.length();
        Departures::new(&self.record, length, normal_of(model), footing, &[origins, &[length - 1]].concat())
    }
}
