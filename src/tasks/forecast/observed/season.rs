//! Finds where in a model's cycle some frames lie, from their values.

use std::f64::consts::SQRT_2;

use super::{normal::Normal, record::Record};
use crate::{
    rule::forecasting::{Forecaster, Tensor},
    tasks::regression::Misses,
};

/// So many cells are compared with the normal, in so many of the latest frames.
const MOST_CELLS: usize = 256;
const MOST_FRAMES: usize = 64;
/// Those after the model's last frame that are tried. A period that is not whole meets new phases in each cycle.
const PLACES: usize = 512;
/// Places whose phases are fewer frames apart than this are in one season.
const SAME_SEASON: f64 = 0.75;
/// Every other season must have a misfit that is larger by this, which makes it a thousand times less likely.
const CLEARLY_WORSE: f64 = 14.0;
/// Frames whose changes have over so many times the usual mean square follow no season of the model.
const WORST_FIT: f64 = 4.0;

/// How far frames are from the normal at some place, in usual mean squares. The cells count as one, as they may be.
struct Misfit {
    total: f64,
    of_mean_change: f64,
}

impl Misfit {
    /// `anomalies` are in states, frame by frame.
    fn of(anomalies: &[Vec<f32>], model: &Forecaster) -> Self {
        let unrest = model.error_bars.as_ref().map_or(SQRT_2, |bars| bars.unrest);
        let change = |pair: &[Vec<f32>]| {
            let changes: Vec<f32> =
                pair[1].iter().zip(&pair[0]).map(|(after, before)| after - before).collect();
            (Misses::of(&changes).rms() / unrest).powi(2)
        };
        let changes: Vec<f64> = anomalies.windows(2).map(change).filter(|square| !square.is_nan()).collect();
        let of_changes: f64 = changes.iter().sum();
        // A departure lasts, so it counts once. With a track, the level may be anywhere by now.
        let of_level =
            if model.basis.has_tracks() { 0.0 } else { Misses::of(anomalies.iter().flatten()).rms().powi(2) };
        Self { total: of_changes + of_level, of_mean_change: of_changes / changes.len() as f64 }
    }
}

/// A place for the first frame that is in its season, if one season fits clearly best.
pub fn find(model: &Forecaster, record: &Record) -> Option<i64> {
    let period = model.basis.period.filter(|&period| period <= PLACES as f64)?;
    let (terms, all) = (model.basis.terms(), model.values(Tensor::Normal));
    let known: Vec<usize> = (0..record.cells()).filter(|cell| !all[cell * terms].is_nan()).collect();
    let cells: Vec<usize> = known.iter().copied().step_by(known.len().div_ceil(MOST_CELLS).max(1)).collect();
    let coefficients = cells.iter().flat_map(|cell| &all[cell * terms..][..terms]).copied().collect();
    let normal = Normal { basis: model.basis, coefficients };

    let frames = record.length().saturating_sub(MOST_FRAMES)..record.length();
    let first = model.basis.frames as i64;
    let usual: Vec<Vec<f64>> =
        (frames.start..frames.end + PLACES).map(|frame| normal.frame(first + frame as i64, 0)).collect();
    let misfit_at = |place: usize| {
        let anomalies = |(frame, usual): (usize, &Vec<f64>)| {
            let values = cells.iter().map(|&cell| f64::from(record.frame(frame)[cell]));
            values.zip(usual).map(|(value, usual)| ((value - usual) / model.scale) as f32).collect()
        };
        Misfit::of(&frames.clone().zip(&usual[place..]).map(anomalies).collect::<Vec<_>>(), model)
    };
    let places = if period.fract() == 0.0 { period as usize } else { PLACES };
    let misfits: Vec<Misfit> = (0..places).map(misfit_at).collect();

    let best = (0..places).min_by(|&a, &b| misfits[a].total.total_cmp(&misfits[b].total))?;
    let Misfit { total, of_mean_change } = misfits[best];
    let is_ruled_out = |place: usize| misfits[place].total > total + CLEARLY_WORSE * of_mean_change.max(1.0);
    let is_same_season = |place: usize| {
        let apart = place.abs_diff(best) as f64 % period;
        apart.min(period - apart) < SAME_SEASON
    };
    let is_clear = (0..places).all(|place| is_same_season(place) || is_ruled_out(place));
    (is_clear && of_mean_change <= WORST_FIT).then_some(first + best as i64)
}
