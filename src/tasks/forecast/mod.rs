//! Forecasts a series of real frames with a learned local rule. `docs/forecast.md` gives the method and its scores.
//!
//! The work flows through the groups in this order: `observed`, `dynamics`, `scoring`, `training`, `predicting`.

mod dynamics;
mod files;
mod observed;
mod plot;
mod predicting;
mod report;
mod request;
mod scoring;
mod training;

use std::sync::Arc;

use predicting::sketch::Sketch;
use predicting::{new_model, offset, saved_model};
pub use report::{Report, Setup};
pub use request::Request;
pub use scoring::scores::Scores;
use serde::Serialize;

pub use crate::rule::forecasting::{Bounds, Edges, NormalKind, Share, Tuning};
use caw_base::{
    data::Array,
    error::{Result, warnings_in},
};
use caw_files::{meaning::Meaning, series::Frames};

use crate::{automaton::Observer, engine::Session, rule::Rule};

/// The frames to come, and the model that gave them. It serialises as its report.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
#[non_exhaustive]
pub struct Forecast {
    /// `[steps, *shape]`, in the data's units, and NaN where the data always are.
    #[serde(skip)]
    pub frames: Array,
    /// The lower end of the interval around each value. `None` if the model has no error bars.
    #[serde(skip)]
    pub lower: Option<Array>,
    /// The upper end.
    #[serde(skip)]
    pub upper: Option<Array>,
    /// The forecasts that were scored, as `[origins, leads, *shape]`, with [`Request::keeps_hindcasts`].
    #[serde(skip)]
    pub hindcasts: Option<Array>,
    /// Each cell's RMS error in those, over all leads. `None` if nothing was scored.
    #[serde(skip)]
    pub error_map: Option<Array>,
    /// Fitted to all the frames. Save it, and give it as [`Request::model`] with newer ones.
    #[serde(skip)]
    pub model: Rule,
    /// The facts that the command prints.
    pub report: Report,
    /// That of a frame, with the pace of those that were given.
    #[serde(skip)]
    meaning: Meaning,
    #[serde(skip)]
    sketch: Sketch,
    #[serde(skip)]
    less_offset: Option<(Arc<Self>, f64)>,
}

warnings_in!(Forecast: report.warnings);

/// Forecasts the frames that follow.
///
/// ```
/// use caw_gpu::{Array, Compute, Frames, Session, forecast};
///
/// // A wave that travels a cell a frame.
/// let wave = |frame: usize, cell: usize| (0.3 * (frame + cell) as f32).sin();
/// let values = (0..80).flat_map(|frame| (0..50).map(move |cell| wave(frame, cell)));
/// let frames = Frames::from_array(&Array::new(&[80, 50], values.collect())?, &Default::default())?;
///
/// let forecast = forecast::run(&frames, &forecast::Request::default(), &Session::new(&Compute::default())?, &mut ())?;
/// assert!((forecast.frames.values()[20] - wave(80, 20)).abs() < 0.02);
/// assert!(forecast.report.scores.has_skill[0]);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(
    frames: &Frames,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Forecast> {
    request.check()?;
    session.alone().reported(|session| {
        offset::around(frames, request, |frames, request| match &request.model {
            Some(model) => saved_model::run(model, frames, request, session, observer),
            None => new_model::run(frames, request, session, observer),
        })
    })
}
