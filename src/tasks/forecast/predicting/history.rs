//! Places newer frames in a model's time, and joins them to the frames and the tracks that it holds.

use caw_base::{
    cancel::Cancel,
    error::{Result, bad_input, doubt, message, setting, warning},
};
use caw_files::series::Frames;

use crate::{
    rule::forecasting::{Basis, Forecaster, Tensor, Track},
    tasks::forecast::{
        Request,
        dynamics::rollout::WARM_UP,
        observed::{
            anomalies::{Anomalies, Footing},
            record::{self, Record},
            season,
        },
        training::fitting::normal_of,
    },
};

/// A track has forgotten its start, to within rounding, after so many times its memory.
const MEMORIES: f64 = 16.0 / 3.0;
/// It has made up for a gap after so many times its length.
const GAPS: usize = 4;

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
    let observed = last.iter().filter(|own| !own.is_nan()).count();
    let mut matches = Vec::new();
    record::scan(frames, cancel, |index, frame| {
        // A frame is still the same one if some of its cells have been masked, or filled in.
        let in_both = || frame.iter().zip(last).filter(|(given, own)| !given.is_nan() && !own.is_nan());
        if in_both().all(|(given, own)| given == own) && 2 * in_both().count() >= observed {
            // A dry frame, say, is like many others.
            let is_telling = in_both().any(|(_, &own)| !model.bounds.touch(own));
            matches.push((model.basis.frames as i64 - 1 - index as i64, is_telling));
        }
        Ok(())
    })?;
    Ok(match matches[..] {
        [(place, true)] => Some(place),
        _ => matches.iter().map(|&(place, _)| place).find(|&place| place == 0),
    })
}

/// A place for frames that nothing places, as good as the true one for the model's normal.
fn stand_in_place(model: &Forecaster, frames: &Frames, record: &Record) -> Result<i64> {
    let Basis { harmonics, has_trend, .. } = model.basis;
    let straight_on = model.basis.frames as i64;
    if harmonics == 0 && !has_trend {
        return Ok(straight_on);
    }
    if let Some(place) = (!has_trend).then(|| season::find(model, record)).flatten() {
        warning!(
            CYCLE,
            [
                "the frames' season was found from their values, since no times place them; give ",
                setting("first_frame"),
                " to set it"
            ]
        );
        return Ok(place);
    }
    let unknown = if has_trend { "how far its trend has come" } else { "the season" };
    let lacking = if frames.meaning.times.is_none() { "these frames" } else { "its training frames" };
    doubt!(
        SEASON,
        "the model cannot tell {unknown}, since {lacking} have no even times",
        fix: ["give ", setting("first_frame"), ", such as 0 if they start with its training frames, or {straight_on} if they follow them"],
        guess: "they are taken to follow them",
    )?;
    Ok(straight_on + (frames.count() - record.length()) as i64)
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
        let first = match place {
            Some(place) => place + skipped as i64,
            None => stand_in_place(model, frames, &record)?,
        };
        let mut history =
            Self { record, first, from_given: skipped as i64, is_placed: place.is_some(), tracks: None };
        let has_own_past = skipped > 0 || place.is_some_and(|first| first <= 0);
        let is_joined = has_own_past || history.join(model);
        history.check_length(model, is_joined)?;
        Ok(history)
    }

    /// The frames between the model's last and these, if that is known and they come later.
    fn gap(&self, model: &Forecaster) -> Option<usize> {
        usize::try_from(self.first - model.basis.frames as i64).ok().filter(|_| self.is_placed)
    }

    fn check_length(&self, model: &Forecaster, is_joined: bool) -> Result<()> {
        let (lags, length) = (model.tuning.lags, self.record.length());
        let outweighs_gap =
            self.gap(model).filter(|_| self.tracks.is_some()).map(|gap| gap.saturating_mul(GAPS));
        let for_tracks =
            if is_joined { 0 } else { model.basis.memory().min(outweighs_gap.unwrap_or(usize::MAX)) };
        let needed = lags.max(for_tracks);
        if length >= needed {
            return Ok(());
        }
        let or_join = match self.is_placed {
            true => message!("all since it was fitted"),
            false => message!([
                setting("first_frame").set_to(model.basis.frames),
                " if they follow its training frames"
            ]),
        };
        doubt!(
            SHORT_HISTORY,
            "the model looks back on {needed} frames, and these {length} do not join its own",
            fix: ["give {needed} or more, or ", or_join],
            guess: "the first frame and the model's last level stand for those that are missing",
        )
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
            self.record.values.reserve_exact(borrowed as usize * cells);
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
        for _ in 0..self.gap(model).unwrap_or(0).min(model.basis.memory()) {
            tracks.iter_mut().for_each(|track| model.basis.follow(track, f32::NAN));
        }
        self.tracks = Some((0, tracks));
        false
    }

    /// Forecasts can start from the `origins`, and from the last frame.
    pub fn anomalies(&self, model: &Forecaster, origins: &[usize]) -> Anomalies<'_> {
        let tracks = self.tracks.as_ref().map(|(before, tracks)| (*before, &tracks[..]));
        let footing = Footing { first: self.first, scale: Some(model.scale), tracks };
        let length = self.record.length();
        Anomalies::new(&self.record, length, normal_of(model), footing, &[origins, &[length - 1]].concat())
    }
}
