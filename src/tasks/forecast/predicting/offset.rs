//! Takes a large offset out of the frames, and puts it back into the forecast.

use std::sync::Arc;

use caw_base::{
    data::Array,
    error::{Result, warning},
};
use caw_files::series::Frames;

use crate::{
    rule::RuleKind,
    tasks::forecast::{Forecast, Request},
};

/// `forecast` is given the frames and the request less any offset.
pub fn around(
    frames: &Frames,
    request: &Request,
    forecast: impl FnOnce(&Frames, &Request) -> Result<Forecast>,
) -> Result<Forecast> {
    let offset = match &request.model {
        Some(model) => model.notes.kind.forecaster().and_then(|forecaster| forecaster.offset),
        None => frames.large_offset()?,
    };
    let Some(offset) = offset else { return forecast(frames, request) };
    let bounds = request.bounds.map(|bounds| bounds.shifted(-offset));
    let mut less = forecast(&frames.less(offset)?, &Request { bounds, ..request.clone() })?;
    if let RuleKind::Forecast(forecaster) = &mut less.model.notes.kind {
        forecaster.set_offset(offset);
    }
    less.report.bounds = less.report.bounds.shifted(offset);
    warning!(OFFSET, "float32 would blur the changes, so the model and the plot hold the data less {offset}");
    let raised = |array: &Array| array.clone().map(|value| (f64::from(value) + offset) as f32);
    Ok(Forecast {
        frames: raised(&less.frames),
        lower: less.lower.as_ref().map(raised),
        upper: less.upper.as_ref().map(raised),
        hindcasts: less.hindcasts.as_ref().map(raised),
        less_offset: Some((Arc::new(less.clone()), offset)),
        ..less
    })
}

impl Forecast {
    /// Where a large offset leaves the arrays too few digits: the forecast without it, and the offset to add in `f64`.
    /// Otherwise this forecast and `None`. Files are written from these.
    pub fn less_offset(&self) -> (&Self, Option<f64>) {
        self.less_offset.as_ref().map_or((self, None), |(less, offset)| (less, Some(*offset)))
    }
}
